"""Joins a study's new export to the rows of the earlier report, so that every order is in the log once."""

import json
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wearout.core.errors import InputError
from wearout.core.notices import Notes
from wearout.core.schema import validated
from wearout.core.summary import plain
from wearout.data.columns.dates import DAY, moment, parse_date_key
from wearout.data.exports.coverage import Covers, day, gap_between, rows_to_keep
from wearout.data.exports.export import Export, footers
from wearout.data.exports.matching import RowMatch
from wearout.data.exports.merging import merged_csv
from wearout.data.files.cells import Mask, count_with_noun, quoted
from wearout.data.files.source import Source
from wearout.data.spec import FileSpec
from wearout.workflows.folders.packed import PackedReport
from wearout.workflows.study import Study, UpdateSpec
from wearout.workflows.study_keys import with_sources, with_values
from wearout.workflows.update_record import ExportAccount
from wearout.workflows.updating.logs import EarlierLog, columns_read, file_spec_of, main_kind, refuse_missing_columns

ACCOUNT = "export.json"  # in the packed report: what the export that followed it was found to be
_PACKED_NAME = "earlier-report.zip"
END_KEYS = ("observed_until", "as_of")
_LAYOUTS_OF_RECORDS = ("lifetimes", "bounds", "tests", "histories")  # in the others, a row is a running total


def _opened(earlier: EarlierLog, source: Source, spec: FileSpec, notes: Notes) -> tuple[Export, FileSpec]:
    """The new export, and its keys without a sheet or a header row that only the earlier one had."""
    try:
        export = earlier.newer_export(source, spec)
        refuse_missing_columns(earlier, export, spec)
        return export, spec
    except InputError as error:
        if error.code == "no-rows":
            return earlier.export.take(np.zeros(len(earlier.export), bool)), spec
        if spec.sheet is None and spec.header_row is None:
            raise
        unplaced = spec.model_copy(update={"sheet": None, "header_row": None})
        try:
            export = earlier.newer_export(source, unplaced)
            refuse_missing_columns(earlier, export, unplaced)
        except InputError:
            raise error from None
    text = (
        f"The table of {source.name} is not on the sheet or at the row of the earlier export's, and was searched for."
    )
    notes.assume("table-moved", "sheet", text)
    return export, unplaced


def _rows_left_out(match: RowMatch, spec: FileSpec, notes: Notes) -> list[int]:
    """The new export's numbers of the rows that were left out before, unless a cell that is read has been corrected."""
    read = [name for _, name in columns_read(spec, match.newer)]
    corrected = match.differs(only=[column.name for name in read if (column := match.newer.sheet.get(name))])
    left_out = match.earlier.left_out & match.found
    if (back_in_use := np.flatnonzero(left_out & corrected)).size:
        rows = match.newer.sheet.rows[match.partner[back_in_use]].tolist()
        notes.warn(
            "left-out-row-corrected",
            "skip_rows",
            f"Row {rows[0]} of {match.newer.sheet.name} was left out before. It has been corrected "
            f"({match.corrections(int(back_in_use[0]))}), so it is used now. To leave it out still, set skip_rows = "
            f"{rows}.",
        )
    still_left_out: list[int] = match.newer.sheet.rows[match.partner[left_out & ~corrected]].tolist()
    return still_left_out


def _moved_end(earlier: EarlierLog, newer: Export, spec: FileSpec, notes: Notes) -> dict[str, Any]:
    """The earlier end of the records, if the study gives none. One fixed moment moves to the new export's last date."""
    key = next((key for key in END_KEYS if getattr(earlier.spec, key, None) is not None), None)
    if key is None or getattr(spec, key) is not None:
        return {}
    stated = getattr(earlier.spec, key)
    if "date" not in earlier.export.roles:
        if isinstance(stated, str) and not stated[:1].isdigit():
            return {key: stated}
        text = f"The records ended at {stated}, and now end at each asset's last reading."
        notes.warn("end-moved", key, f"{text} Set {key} if they run further.")
        return {}
    end, last = parse_date_key(stated, key, spec.day_first), newer.last_date
    if end is None or last <= end:  # None for a column, or "last record"
        return {key: stated}
    if key == "as_of":
        return {}
    new_end: date = moment(last).date() if end % DAY == 0 else moment(last)
    text = f"The end of the records moved from {day(end)} to {day(last)}, the last date in {newer.sheet.name}."
    if had_later_rows := (earlier.export.dates[~earlier.export.left_out] >= end + DAY).any():
        text += " The earlier export had rows after its stated end, such as work that is only planned."
    notes.assume("end-moved", key, f"{text} The key {key} changes that.", doubtful=had_later_rows)
    return {key: new_end}


def _unfinished(earlier: EarlierLog, export: Export) -> Mask:
    """The rows that a later export may give anew: ages of running units, and counts."""
    if earlier.log is None:
        return np.zeros(len(export), bool)
    observed = earlier.log.observations
    return np.isin(export.sheet.rows, observed.row[observed.running | (observed.weight > 1)])


def _keys_for_columns(earlier: EarlierLog, newer: Export, spec: FileSpec, notes: Notes) -> dict[str, Any]:
    """Among other columns, those that were found by their names might not be found again, so they are named."""
    if new_columns := [name for name in newer.sheet.names if earlier.export.sheet.get(name) is None]:
        text = f"{newer.sheet.name} has columns that the earlier export lacked: {quoted(new_columns)}."
        notes.choose("new-columns", None, text)
    if newer.sheet.names == earlier.export.sheet.names:
        return {}
    return {key: name for key, name in earlier.found.items() if getattr(spec, key, "") is None}


def _earlier_rows_kept(earlier: EarlierLog, match: RowMatch, covers: Covers | None, notes: Notes) -> Mask:
    if covers is None and earlier.log is not None and earlier.log.layout not in _LAYOUTS_OF_RECORDS:
        covers = "whole"
    rows_are_anonymous = match.order is None and {"date", "age"}.isdisjoint(match.earlier.roles)
    if covers == "period" and rows_are_anonymous:
        match.partner[:] = -1  # lives of equal length are no sign of one unit
    kept = rows_to_keep(match, _unfinished(earlier, match.earlier), covers)
    if kept.any() and rows_are_anonymous and match.found.any():
        notes.warn(
            "rows-alike",
            "covers",
            f"{count_with_noun(match.found.sum(), 'row')} of {match.newer.sheet.name} equal earlier ones, and count "
            'once. If they are other units, set covers = "period".',
        )
    return kept


class _Joined(NamedTuple):
    keys: dict[str, Any]  # of the log's table, where they change
    account: ExportAccount


def _joined(earlier: EarlierLog, source: Source, spec: FileSpec, update: UpdateSpec, notes: Notes) -> _Joined:
    newer, opened_with = _opened(earlier, source, spec, notes)
    if not len(newer):
        notes.warn("empty-export", None, f"{source.name} has no rows. Check the export, unless no work was done.")
        keys = {key: getattr(earlier.spec, key) or None for key in ("skip_rows", "sheet")}
        keys |= {"file": earlier.source, "header_row": earlier.spec.header_row} | _moved_end(
            earlier, newer, spec, notes
        )
        return _Joined(keys, ExportAccount(source.name, "period", 0, 0, len(earlier.export), [], spec.sheet))

    earlier_footers, newer_footers = footers(earlier.export, newer)
    match = RowMatch(earlier.export.take(~earlier_footers), newer.take(~newer_footers), update.order_column)
    kept = _earlier_rows_kept(earlier, match, update.covers, notes)
    match.pair_corrected(~match.found & ~kept)

    skip_rows = {*spec.skip_rows, *newer.sheet.rows[newer_footers].tolist(), *_rows_left_out(match, spec, notes)}
    if 0 in earlier.spec.skip_rows:
        skip_rows.add(0)  # the answer that no row is a total
    keys = {"sheet": opened_with.sheet, "header_row": opened_with.header_row}
    keys |= _moved_end(earlier, replace(newer, left_out=np.isin(newer.sheet.rows, list(skip_rows))), spec, notes)
    keys |= _keys_for_columns(earlier, newer, spec, notes)
    gaps = []
    if kept.any():
        content, first_kept = merged_csv(match.earlier, newer, kept, match.partner_row)
        keys |= {"file": Source(f"{Path(source.name).stem}-with-earlier.csv", source.label, content), "sheet": None}
        skip_rows.update((first_kept + np.flatnonzero(match.earlier.left_out[kept])).tolist())
        if gap := gap_between(match):
            gaps.append([day(gap.start), day(gap.end)])
    counts = len(match.newer), int(match.found.sum()), int(kept.sum())
    account = ExportAccount(source.name, "period" if kept.any() else "whole", *counts, gaps, opened_with.sheet)
    return _Joined(keys | {"skip_rows": sorted(skip_rows) or None}, account)


def joined_study(table: dict[str, Any], sources: Mapping[str, Source], report: PackedReport) -> dict[str, Any]:
    """A gathered study whose [update] names a report, as one that holds that report and the whole history.

    Each `file` of the new table is a Source.
    """
    study, notes = validated(Study, table), Notes()
    assert study.update is not None
    table, account = with_sources(table, sources), None
    listing, earlier = main_kind(study), EarlierLog.of(report)
    if (listing and listing.name) != (earlier and earlier.listing.name):
        raise InputError(f"{report.label}: is of another kind of data than this study, so it cannot be updated by it.")
    if listing is not None and earlier is not None:
        spec = file_spec_of(study, listing)
        joined = _joined(earlier, sources[spec.file], spec, study.update, notes)
        account = joined.account
        table = with_values(
            table, {(listing.table, listing.file_field, key): value for key, value in joined.keys.items()}
        )
    of_export = {"export": plain(account), "notices": [notice.record() for notice in notes.notices]}
    packed = replace(report, files={**report.files, ACCOUNT: json.dumps(of_export, indent=1).encode()})
    file = Source(_PACKED_NAME, report.label, packed.zipped())
    return with_values(table, {("update", "report"): None, ("update", "covers"): None, ("update", "file"): file})
