"""A file's cells, with each column's role and each row's fate."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from wearout.data.files.cells import Places
from wearout.data.files.sheet import Column, Sheet
from wearout.data.log import Log
from wearout.web.reading.attempt import Attempt, attempt_at
from wearout.web.reading.shown import PAGE_ROWS, Asked, Heading, Row, Rows
from wearout.web.study import keys, roles

_MOST_COLUMNS, _MOST_CHARACTERS = 120, 200
_SKIPPED = "Skipped: "


def _account(attempt: Attempt, key: str) -> tuple[dict[str, Places], tuple[str, ...]]:
    """The file's skipped rows by reason, and its unused columns."""
    read: Any = attempt.read
    own = read if key == attempt.key else read.side_files[keys.last(key)]
    return own.skipped_rows, own.unused_columns


def _outcomes(log: Log) -> Iterator[tuple[str, Places]]:
    """Where a row is one life's end. In a table of counts it is many."""
    seen = log.observations
    if log.layout in ("lifetimes", "bounds", "histories"):
        yield "Not failed (censored)", seen.row[~seen.failed]
        if log.timeline is not None:
            yield "Planned renewal", seen.row[log.timeline.renewed]
        yield "Failure", seen.row[seen.failed]


def _fates(attempt: Attempt, key: str, numbers: Places) -> tuple[list[str], Places]:
    """The different fates, and each row's place among them."""
    if attempt.read is None:
        return [""], np.zeros(len(numbers), np.int64)
    told = list(_outcomes(attempt.read)) if isinstance(attempt.read, Log) and key == attempt.key else []
    told += [(_SKIPPED + reason, rows) for reason, rows in _account(attempt, key)[0].items()]
    fate = np.zeros(len(numbers), np.int64)
    for place, (_, rows) in enumerate(told, 1):
        fate[np.isin(numbers, rows)] = place
    return ["Used", *(words for words, _ in told)], fate


def _unused(attempt: Attempt, key: str) -> Collection[str]:
    """Until the file can be read, only those that its keys rule out."""
    return attempt.sheets[key].ignored if attempt.read is None else _account(attempt, key)[1]


def _heading(attempt: Attempt, key: str, column: Column) -> Heading:
    table, name, offered = attempt.table(key), column.name, roles.offered(key)
    stated = [each for each in roles.stated(key, table, name) if each != roles.UNUSED]
    found = [each for each, taken in attempt.found(key).items() if taken == name and each in offered]
    role = next(iter(stated + found), roles.UNUSED) if name else roles.UNUSED
    unused = role == roles.UNUSED and (not name or name in _unused(attempt, key))
    selects = any(roles.same(each, name) for how in ("where", "contains") for each in keys.table_at(table, how))
    remark = "found by wearout" if found and not stated else "selects the rows" if selects else ""
    if role == roles.UNUSED and not (unused or remark or attempt.read is None):
        remark = "used, in no role of its own"
    warned = [each.column for each in attempt.notices if each.level == "warning"]
    doubted = name in (warned if attempt.error is None else [attempt.error.column])
    return Heading(name, role, remark, unused and not selects, doubted)


def page_of(asked: Asked, key: str, wanted: str, start: int | None) -> Rows | None:
    """The rows from `start` on, of the fate wanted or of all. With no `start`, those around a bad cell."""
    attempt = attempt_at(asked)
    if (sheet := attempt.sheets.get(key)) is None:
        return None
    # The rows that skip_rows lists have left the sheet, but are still to be shown.
    early = [rows - sheet.grid.header_row - 1 for rows in sheet.skipped.values()]
    places = np.unique(np.concatenate([sheet.places, *early]))
    numbers = places + sheet.grid.header_row + 1
    names, fate = _fates(attempt, key, numbers)
    counts = {name: int(count) for name, count in zip(names, np.bincount(fate), strict=False) if count and name}
    picked = np.flatnonzero(fate == names.index(wanted)) if wanted in counts else np.arange(len(fate))
    error = attempt.error if attempt.failed_in == key else None
    if start is None:
        at_a_cell = error is not None and error.row is not None and error.code in ("bad-cell", "total-row")
        start = max(int(np.searchsorted(numbers, error.row or 0)) - 3, 0) if error and at_a_cell else 0
    start = min(max(start, 0), max(len(picked) - 1, 0))
    shown = picked[start : start + PAGE_ROWS]
    columns = Sheet(sheet.name, sheet.label, sheet.grid, places[shown]).columns[:_MOST_COLUMNS]
    cells = zip(*([cell[:_MOST_CHARACTERS] for cell in column.cells.to_pylist()] for column in columns), strict=True)
    bad = next((column.place for column in columns if error and column.name == error.column), None)
    rows = [
        Row(
            number,
            names[own],
            names[own].startswith(_SKIPPED),
            list(texts),
            bad if error and number == error.row else None,
        )
        for number, own, texts in zip(numbers[shown].tolist(), fate[shown].tolist(), cells, strict=True)
    ]
    headings = [_heading(attempt, key, column) for column in columns]
    wanted = wanted if wanted in counts else ""
    return Rows(headings, rows, counts, wanted, start, len(picked), len(sheet.columns) - len(columns))
