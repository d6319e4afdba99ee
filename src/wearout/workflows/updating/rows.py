"""The rows that were added, corrected and removed, and the names and labels that no earlier answer covers."""

from collections.abc import Iterator, Sequence

import numpy as np

from wearout.core.notices import Notice
from wearout.data.exports.coverage import day
from wearout.data.exports.export import Export, footers
from wearout.data.exports.matching import ColumnPair, RowMatch
from wearout.data.files.cells import count_with_noun, quoted
from wearout.data.spec import LABEL_KEYS, FileSpec
from wearout.workflows.update_record import ChangedRow, RowChanges
from wearout.workflows.updating.logs import columns_read

_MOST_LISTED = 5000  # of each kind of change
_MANY_REMOVED = 0.05
_LABEL_ROLES = ("event", "mode", "state")


def matched(earlier: Export, now: Export, order_column: str | None) -> RowMatch:
    """The rows of two whole histories."""
    earlier_footers, footers_now = footers(earlier, now)
    match = RowMatch(earlier.take(~earlier_footers), now.take(~footers_now), order_column)
    match.pair_corrected(~match.found)
    return match


def _cells_gained(match: RowMatch, columns: Sequence[str]) -> dict[int, str]:
    """By earlier row, in words: what it now holds in those of these columns that are new, such as a new survey's."""
    gained: dict[int, str] = {}
    for column in match.newer.sheet.columns:
        if column.name in columns and all(pair.newer is not column for pair in match.columns):
            cells = column.cells.to_pylist()
            for place in np.flatnonzero(match.found & ~column.blank[match.partner]).tolist():
                gained[place] = f"{gained.get(place, '')}; {column.name}: {cells[match.partner[place]][:60]!r}"
    return gained


def row_changes(match: RowMatch, columns_read: Sequence[str]) -> RowChanges:
    gained = _cells_gained(match, columns_read)
    added, corrected, removed = (np.flatnonzero(rows).tolist() for rows in (match.added, match.differs(), ~match.found))
    corrected = sorted({*corrected, *gained})
    earlier, now = match.earlier, match.newer
    listed = [
        ChangedRow(
            "corrected",
            int(now.sheet.rows[match.partner[place]]),
            earlier.words(place),
            (match.corrections(place) + gained.get(place, "")).removeprefix("; "),
        )
        for place in corrected[:_MOST_LISTED]
    ]
    listed += [
        ChangedRow("removed", int(earlier.sheet.rows[place]), earlier.words(place)) for place in removed[:_MOST_LISTED]
    ]
    listed += [ChangedRow("added", int(now.sheet.rows[place]), now.words(place)) for place in added[:_MOST_LISTED]]
    return RowChanges(len(added), len(corrected), len(removed), match.order.name if match.order else None, listed)


def _new_values(match: RowMatch, column: ColumnPair, answered: Sequence[str] = ()) -> tuple[list[str], int]:
    """The column's values that the earlier export lacked, and the number of rows that have them."""
    is_new = ~np.isin(column.newer_codes, column.earlier_codes) & ~match.newer.left_out & ~column.newer.among(answered)
    first_rows = np.flatnonzero(is_new)[np.unique(column.newer_codes[is_new], return_index=True)[1]]
    return [cell or "(empty)" for cell in column.newer.cells.take(first_rows).to_pylist()], int(is_new.sum())


def _column_named(match: RowMatch, name: str | None) -> ColumnPair | None:
    column = match.newer.sheet.get(name) if name else None
    return next((pair for pair in match.columns if pair.newer is column), None)


def _new_labels(match: RowMatch, spec: FileSpec) -> Iterator[Notice]:
    answered = [label for key in LABEL_KEYS for label in getattr(spec, key, ())]
    label_columns = {match.newer.roles[role]: role for role in _LABEL_ROLES if role in match.newer.roles}
    label_columns |= dict.fromkeys(getattr(spec, "covariates", ()), "covariates")
    if "position" in match.newer.roles and not getattr(spec, "position_words", None):
        label_columns[match.newer.roles["position"]] = "position"
    label_columns = dict.fromkeys(spec.where, "where") | label_columns
    for name, role in label_columns.items():
        column = _column_named(match, name)
        if column is None or (role in ("covariates", "state") and column.earlier.mostly(r"^[-+]?[\d.,]+$")):
            continue
        labels, rows = _new_values(match, column, [*answered, *spec.where.get(name, ())])
        if not labels:
            continue
        text = f"New in {column.name!r}: {quoted(labels)}, in {count_with_noun(rows, 'row')}. "
        if role == "event" and getattr(spec, "failed", None):
            text += "They count as neither failures nor renewals. If they are, add them to failed or renewed."
        elif role == "where":
            text += "They are left out. If they belong to this study, add them to where."
        else:
            text += "Check that they are not new spellings of earlier ones, and that they are read as they are meant."
        yield Notice("new-labels", "failed" if role == "event" else role, text, column=column.name)


def warnings_on_rows(match: RowMatch, spec: FileSpec, known_assets: Sequence[str]) -> Iterator[Notice]:
    """`known_assets` are those that the earlier register named."""
    yield from _new_labels(match, spec)
    for key, name in columns_read(spec, match.newer):
        column = _column_named(match, name)
        was_filled = column is not None and column.earlier.blank.mean() < 0.2
        if column and was_filled and match.added.sum() >= 3 and column.newer.blank[match.added].all():
            text = f"{column.name!r}, which {key} reads, is empty in every new row. Check the export."
            yield Notice("column-emptied", key, text, column=column.name)
    assets = _column_named(match, match.newer.roles.get("asset"))
    if assets is not None and assets is not match.order and (new := _new_values(match, assets, known_assets)[0]):
        remedy = "and that the register has them" if getattr(spec, "register", None) else "and that they belong here"
        text = (
            f"The earlier export had no row of {count_with_noun(len(new), 'asset')}: {quoted(new)}. Check that they "
            f"are not new names for earlier ones, {remedy}."
        )
        yield Notice("new-assets", "asset", text, column=assets.name)
    removed = int((~match.found).sum())
    can_be_told = match.order is not None or not {"date", "age"}.isdisjoint(match.newer.roles)
    if can_be_told and removed > max(_MANY_REMOVED * len(match.earlier), 2):
        yield Notice(
            "many-rows-removed",
            "covers",
            f"{removed:,} of the earlier export's {len(match.earlier):,} rows are gone. Check that the export was made "
            "with the same filters.",
        )


def open_gaps(gaps: Sequence[Sequence[str]], now: Export) -> list[list[str]]:
    """The gaps between exports in which the log still has no row."""
    days = np.array([day(seconds) for seconds in np.unique(now.dates[~np.isnan(now.dates)])], str)
    return [[start, end] for start, end in gaps if not ((days > start) & (days < end)).any()]


def gap_warning(start: str, end: str) -> Notice:
    return Notice(
        "gap-between-exports",
        None,
        f"There is a gap between two exports: no row lies between {start} and {end}. That time counts as service "
        "without a failure, which makes lives look too long. Update with an export that covers it.",
    )
