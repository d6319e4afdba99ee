"""One page of a file's rows, with each column's role and what became of each row (its fate)."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from wearout.data.files.cells import Places
from wearout.data.files.sheet import Sheet, SheetColumn
from wearout.data.log import Log
from wearout.web.reading.attempt import Attempt, cached_attempt
from wearout.web.reading.messages import PAGE_ROWS, Heading, ReadRequest, Row, Rows
from wearout.web.study import keys, roles

_MAX_COLUMNS, _MAX_CHARACTERS = 120, 200
_SKIPPED = "Skipped: "


def _skipped_and_unused(attempt: Attempt, key: str) -> tuple[dict[str, Places], tuple[str, ...]]:
    """The file's skipped rows by reason, and its unused columns."""
    records: Any = attempt.records
    file_records = records if key == attempt.key else records.side_files[keys.last(key)]
    return file_records.skipped_rows, file_records.unused_columns


def _outcomes(log: Log) -> Iterator[tuple[str, Places]]:
    """The rows of each outcome. None are given for a table of counts, where a row stands for many lives."""
    observations = log.observations
    if log.layout in ("lifetimes", "bounds", "histories"):
        yield "Not failed (censored)", observations.row[~observations.failed]
        if log.timeline is not None:
            yield "Planned renewal", observations.row[log.timeline.renewed]
        yield "Failure", observations.row[observations.failed]


def _fates(attempt: Attempt, key: str, numbers: Places) -> tuple[list[str], Places]:
    """The possible fates of a row, such as "Failure" or "Skipped: no date", and each row's index into them."""
    if attempt.records is None:
        return [""], np.zeros(len(numbers), np.int64)
    rows_by_fate = list(_outcomes(attempt.records)) if isinstance(attempt.records, Log) and key == attempt.key else []
    rows_by_fate += [(_SKIPPED + reason, rows) for reason, rows in _skipped_and_unused(attempt, key)[0].items()]
    fate = np.zeros(len(numbers), np.int64)
    for index, (_, rows) in enumerate(rows_by_fate, 1):
        fate[np.isin(numbers, rows)] = index
    return ["Used", *(words for words, _ in rows_by_fate)], fate


def _unused_columns(attempt: Attempt, key: str) -> Collection[str]:
    """The unused columns. Until the file can be read, these are only the ones that its keys ignore."""
    return attempt.sheets[key].ignored if attempt.records is None else _skipped_and_unused(attempt, key)[1]


def _heading(attempt: Attempt, key: str, column: SheetColumn) -> Heading:
    table, name, role_labels = attempt.table(key), column.name, roles.role_labels_for(key)
    stated_roles = [candidate for candidate in roles.stated_roles_of(key, table, name) if candidate != roles.UNUSED]
    detected_roles = [
        candidate
        for candidate, column_name in attempt.detected_columns(key).items()
        if column_name == name and candidate in role_labels
    ]
    role = next(iter(stated_roles + detected_roles), roles.UNUSED) if name else roles.UNUSED
    unused = role == roles.UNUSED and (not name or name in _unused_columns(attempt, key))
    is_in_filter = any(
        roles.names_column(filter_column, name)
        for how in ("where", "contains")
        for filter_column in keys.table_at(table, how)
    )
    remark = "found by wearout" if detected_roles and not stated_roles else "selects the rows" if is_in_filter else ""
    if role == roles.UNUSED and not (unused or remark or attempt.records is None):
        remark = "used, in no role of its own"
    columns_with_warnings = [notice.column for notice in attempt.notices if notice.level == "warning"]
    is_doubted = name in (columns_with_warnings if attempt.error is None else [attempt.error.column])
    return Heading(name, role, remark, unused and not is_in_filter, is_doubted)


def page_of_rows(request: ReadRequest, key: str, wanted: str, start: int | None) -> Rows | None:
    """The rows from `start` on that have the fate `wanted`, or any fate. With no `start`, those around a bad cell."""
    attempt = cached_attempt(request)
    if (sheet := attempt.sheets.get(key)) is None:
        return None
    # Rows listed in skip_rows were removed from the sheet. Add them back, since the page shows them.
    skipped_places = [rows - sheet.grid.header_row - 1 for rows in sheet.skipped.values()]
    places = np.unique(np.concatenate([sheet.places, *skipped_places]))
    numbers = places + sheet.grid.header_row + 1
    names, fate = _fates(attempt, key, numbers)
    counts = {name: int(count) for name, count in zip(names, np.bincount(fate), strict=False) if count and name}
    matching_rows = np.flatnonzero(fate == names.index(wanted)) if wanted in counts else np.arange(len(fate))
    error = attempt.error if attempt.failed_in == key else None
    if start is None:
        error_has_cell = error is not None and error.row is not None and error.code in ("bad-cell", "total-row")
        start = max(int(np.searchsorted(numbers, error.row or 0)) - 3, 0) if error and error_has_cell else 0
    start = min(max(start, 0), max(len(matching_rows) - 1, 0))
    page_rows = matching_rows[start : start + PAGE_ROWS]
    columns = Sheet(sheet.name, sheet.label, sheet.grid, places[page_rows]).columns[:_MAX_COLUMNS]
    cells = zip(*([cell[:_MAX_CHARACTERS] for cell in column.cells.to_pylist()] for column in columns), strict=True)
    bad_column = next((column.place for column in columns if error and column.name == error.column), None)
    rows = [
        Row(
            number,
            names[fate_index],
            names[fate_index].startswith(_SKIPPED),
            list(texts),
            bad_column if error and number == error.row else None,
        )
        for number, fate_index, texts in zip(numbers[page_rows].tolist(), fate[page_rows].tolist(), cells, strict=True)
    ]
    headings = [_heading(attempt, key, column) for column in columns]
    wanted = wanted if wanted in counts else ""
    return Rows(headings, rows, counts, wanted, start, len(matching_rows), len(sheet.columns) - len(columns))
