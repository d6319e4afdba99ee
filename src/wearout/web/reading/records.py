"""Rows by what they hold: where a row of one file is in the next, and how two files differ."""

import tomllib
from collections import Counter
from pathlib import Path

import numpy as np

from wearout.data.files.cells import pc, to_numpy
from wearout.data.files.sheet import Sheet
from wearout.data.files.source import Source
from wearout.reports.numbers import counted
from wearout.web.reading.attempt import attempt_at, records
from wearout.web.reading.shown import Asked
from wearout.web.study.comparison import Line
from wearout.web.study.drafts import Record

_MOST_LINES, _MOST_QUOTED = 40, 3
_SEPARATOR = "\x1f"


def _whole(sheet: Sheet) -> Sheet:
    """With the rows that were skipped."""
    return Sheet(sheet.name, sheet.label, sheet.grid, np.arange(len(sheet.grid.columns[0])), _texts=sheet._texts)


def _holding(sheet: Sheet, cells: tuple[str, ...]) -> list[int]:
    if len(cells) != len(sheet.columns):
        return []
    for place, cell in enumerate(cells):
        if len(sheet):
            sheet = sheet.take(to_numpy(pc.equal(sheet.columns[place].cells, cell)))
    return list(sheet.rows.tolist())


def record_at(sheet: Sheet, row: int) -> Record | None:
    whole = _whole(sheet)
    if not len(own := whole.take(whole.rows == row)):
        return None
    cells = tuple(column.cells[0].as_py() for column in own.columns)
    alike = _holding(whole, cells)
    return Record(cells, len(alike), alike.index(row))


def found_again(
    asked: Asked, key: str, rows: tuple[tuple[int, Record | None], ...]
) -> dict[int, tuple[int, Record]] | None:
    """Each row's number now and its record; None while the file cannot be opened.

    A row with no record yet is taken as it stands. One that the file no longer holds is missing from the result.
    """
    if (sheet := attempt_at(asked).sheets.get(key)) is None:
        return None
    found = {}
    for row, record in rows:
        if record is None:
            if record := record_at(sheet, row):
                found[row] = row, record
        # With a copy fewer, the one that was left out may be the one that has gone.
        elif len(alike := _holding(_whole(sheet), record.cells)) == record.copies:
            found[row] = alike[record.place], record
    return found


def _rows(sheet: Sheet) -> Counter[str]:
    return Counter(pc.binary_join_element_wise(*(each.cells for each in sheet.columns), _SEPARATOR).to_pylist())


def _by_name(rows: Counter[str], whole: Counter[str]) -> dict[str, list[str]]:
    """Those of the rows that their first cell tells from all others of the file."""
    names = Counter(row.partition(_SEPARATOR)[0] for row in whole.elements())
    return {cells[0]: cells for row in rows if names[(cells := row.split(_SEPARATOR))[0]] == 1}


def _summary(own: Counter[str], total: int) -> str:
    if not own:
        return counted(total, "row")
    quoted = "; ".join(Record(tuple(row.split(_SEPARATOR)), 1, 0).words for row in list(own)[:_MOST_QUOTED])
    more = " and more" * (len(own) > _MOST_QUOTED)
    return f"{counted(total, 'row')}, with {own.total():,} that the other lacks: {quoted}{more}"


def differences(key: str, *files: tuple[Path, str]) -> list[Line]:
    """Cell by cell where the first column names the rows, and else by whole rows. Each file has its keys as TOML."""
    sheets = [records(Source.from_path(path, path.name), key, tomllib.loads(table)) for path, table in files]
    left, right = map(_rows, sheets)
    only_left, only_right, lines = left - right, right - left, list[Line]()
    if (names := [each.name for each in sheets[0].columns]) != [each.name for each in sheets[1].columns]:
        lines.append(Line("Columns", *(", ".join(sheet.names) for sheet in sheets)))
        only_left = only_right = Counter()
    before, after = _by_name(only_left, left), _by_name(only_right, right)
    for name in [each for each in before if each in after][:_MOST_LINES]:
        cells = zip(names, before[name], after[name], strict=False)
        lines += [Line(f"{name} › {column}", old, new) for column, old, new in cells if old != new]
        del only_left[_SEPARATOR.join(before[name])], only_right[_SEPARATOR.join(after[name])]
    if only_left or only_right or left.total() != right.total():
        lines.append(Line("Rows", _summary(only_left, left.total()), _summary(only_right, right.total())))
    return lines or [Line("Rows", counted(left.total(), "row"), "The same rows, in another order or format")]
