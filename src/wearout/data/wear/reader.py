"""Reads a file of surveys, and accounts for every row and column."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.notices import Noted, Notes, Notice
from wearout.core.summary import plain
from wearout.data.files.cells import count_with_noun, quoted
from wearout.data.files.sheet import Sheet
from wearout.data.wear.assembly import Finding, PathRules, assemble
from wearout.data.wear.columns import Readings, SurveyLayout, readings_in
from wearout.data.wear.paths import Positions, WearPaths
from wearout.data.wear.spec import SurveySpec

MAX_GROUPS = 500


@dataclass(frozen=True, eq=False)
class Surveys(Noted):
    """A file of readings, or one group of it."""

    name: str
    layout: SurveyLayout
    paths: WearPaths | None  # None for a whole file that has groups
    assets: int
    readings: int  # that were used
    findings: tuple[Finding, ...]
    rows_read: int
    skipped_rows: dict[str, Positions]
    unused_columns: tuple[str, ...]
    notices: tuple[Notice, ...]
    groups: dict[str, "Surveys"] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        record = {
            "file": self.name,
            "layout": "a column for each survey" if self.layout.surveys else "a row for each reading",
            "time_unit": self.layout.time_unit,
            "assets": self.assets,
            "readings": self.readings,
            "groups": list(self.groups),
            "rows_read": self.rows_read,
            "skipped": {reason: len(rows) for reason, rows in self.skipped_rows.items()},
            "findings": self.findings,
            "unused_columns": self.unused_columns,
            "notices": [notice.record() for notice in self.notices],
        }
        stored: dict[str, Any] = plain(record)
        return stored


def _without_gaps(readings: Readings, sheet: Sheet, layout: SurveyLayout) -> tuple[Readings, dict[str, Positions]]:
    has_value, has_time = np.isfinite(readings.value), np.isfinite(readings.time)
    usable, clock = has_value & has_time, "date" if layout.dated else "age"
    if not usable.any():
        raise InputError(f"{sheet.label}: has no reading with its {clock}. Check the columns' roles.")
    if layout.surveys and not has_value.all():
        text = f"{count_with_noun((~has_value).sum(), 'cell')} of the surveys had no reading."
        sheet.notes.choose("survey-gaps", None, text)
    if (untimed := has_value & ~has_time).any():
        text = f"Left out {count_with_noun(untimed.sum(), 'reading')} with no {clock}"
        sheet.notes.warn("reading-untimed", None, f"{text}, from row {readings.row[untimed][0]}. Fill that in.")
    if unread := sorted(set(readings.asset) - set(readings.asset[usable])):
        text = f"There is no advice for {count_with_noun(len(unread), 'asset')} with no reading: {quoted(unread)}."
        sheet.notes.warn("assets-unread", None, text)
    return readings.take(usable), {"no reading": readings.row[~has_value], f"no {clock}": readings.row[untimed]}


def _skipped_rows(cells_by_row: Positions, left_out: dict[str, Positions]) -> dict[str, Positions]:
    """The rows of which no reading was used, each under one reason."""
    unused = np.bincount(np.concatenate(list(left_out.values())), minlength=len(cells_by_row)) == cells_by_row
    skipped = {}
    for reason, rows in left_out.items():
        if len(rows := np.unique(rows[unused[rows]])):
            skipped[reason], unused[rows] = rows, False
    return skipped


def _note_restarted_ages(readings: Readings, notes: Notes) -> None:
    """In a file that is otherwise in order, an age that falls may be that of a new part under the old name."""
    order = np.argsort(readings.asset, kind="stable")
    asset, steps = readings.asset[order], np.diff(readings.time[order])
    is_same = (asset[1:] == asset[:-1]) & (readings.group[order][1:] == readings.group[order][:-1])
    if 0 < (falls := is_same & (steps < 0)).sum() < is_same.sum() / 5:
        text = (
            f"The ages of {quoted(np.unique(asset[1:][falls]).tolist())} fall from one row to the next, and were "
            "sorted. If the part was replaced there, give the new one a name of its own."
        )
        notes.warn("ages-sorted", None, text)


def _note_stray_time(readings: Readings, notes: Notes) -> None:
    """A mistyped year would pass for the latest survey, and make all other assets look overdue."""
    latest = np.argsort(readings.time)[-2:]
    if len(readings) >= 10 and np.diff(readings.time[latest])[0] > readings.time[latest[0]] - readings.time.min() > 0:
        place = f"{readings.asset[latest[1]]} (row {readings.row[latest[1]]})"
        notes.warn("stray-time", None, f"The reading of {place} is far later than all others. Check its date or age.")


def read_surveys(
    sheet: Sheet, spec: SurveySpec, time_unit: str | None, *, limit: float | None, start: float | None
) -> Surveys:
    """The readings of an open file. `limit` and `start` are the study's, for assets that have none of their own."""
    sheet = sheet.select(spec.where, spec.contains)
    cells, layout = readings_in(sheet, spec, time_unit, has_limit=limit is not None)
    readings, left_out = _without_gaps(cells, sheet, layout)
    _note_stray_time(readings, sheet.notes)
    if not layout.dated and not layout.surveys:
        _note_restarted_ages(readings, sheet.notes)
    names, group_of_reading = np.unique(readings.group, return_inverse=True)
    if len(names) > MAX_GROUPS:
        raise InputError(f"group: there are {len(names):,} groups, and the limit is {MAX_GROUPS:,}. Check the column.")
    rules = PathRules(sheet.label, layout, limit, start, spec.keep_all, float(readings.time.max()))
    groups, notes_by_group = {}, {}
    for number, name in enumerate(names.tolist()):
        own, notes_by_group[name] = readings.take(group_of_reading == number), Notes()
        assembled = assemble(own, rules, notes_by_group[name])
        for reason, rows in assembled.left_out.items():
            left_out[reason] = np.r_[left_out.get(reason, rows[:0]), rows]
        paths, findings = assembled.paths, tuple(assembled.findings)
        used = len(own) - sum(map(len, assembled.left_out.values()))
        groups[name] = Surveys(sheet.name, layout, paths, int(paths.in_service.sum()), used, findings, 0, {}, (), ())
    for name, notes in notes_by_group.items():
        for notice in notes.notices:
            is_general = all(notice in others.notices for others in notes_by_group.values())
            sheet.notes.add(notice if is_general else notice.about(f"Group {name}"))
    sheet.refuse_broken()
    whole = Surveys(
        name=sheet.name,
        layout=layout,
        paths=None,
        assets=sum(group.assets for group in groups.values()),
        readings=sum(group.readings for group in groups.values()),
        findings=tuple(finding for group in groups.values() for finding in group.findings),
        rows_read=sheet.rows_read,
        skipped_rows=sheet.skipped | _skipped_rows(np.bincount(cells.row), left_out),
        unused_columns=sheet.unused(),
        notices=(*sheet.notes.notices, *sheet.unused_notice()),
    )
    return replace(whole, paths=groups[""].paths) if "" in groups else replace(whole, groups=groups)
