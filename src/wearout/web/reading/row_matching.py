"""Matches rows by their contents: where a row of one file is in the next, and how two files differ."""

import tomllib
from collections import Counter
from pathlib import Path

import numpy as np

from wearout.data.files.cells import pc, to_numpy
from wearout.data.files.sheet import Sheet
from wearout.data.files.source import Source
from wearout.reports.numbers import counted
from wearout.web.reading.attempt import cached_attempt, read_all_rows
from wearout.web.reading.messages import ReadRequest
from wearout.web.study.comparison import Line
from wearout.web.study.drafts import RowContents

_MAX_LINES, _MAX_QUOTED = 40, 3
_SEPARATOR = "\x1f"


def _with_skipped_rows(sheet: Sheet) -> Sheet:
    return Sheet(sheet.name, sheet.label, sheet.grid, np.arange(len(sheet.grid.columns[0])), _texts=sheet._texts)


def _matching_rows(sheet: Sheet, cells: tuple[str, ...]) -> list[int]:
    """The numbers of the rows that have exactly these cells."""
    if len(cells) != len(sheet.columns):
        return []
    for index, cell in enumerate(cells):
        if len(sheet):
            sheet = sheet.take(to_numpy(pc.equal(sheet.columns[index].cells, cell)))
    return list(sheet.rows.tolist())


def row_contents(sheet: Sheet, row: int) -> RowContents | None:
    """The contents of the row with this number; None if there is no such row."""
    full_sheet = _with_skipped_rows(sheet)
    if not len(single_row := full_sheet.take(full_sheet.rows == row)):
        return None
    cells = tuple(column.cells[0].as_py() for column in single_row.columns)
    matching_rows = _matching_rows(full_sheet, cells)
    return RowContents(cells, len(matching_rows), matching_rows.index(row))


def locate_rows(
    request: ReadRequest, key: str, rows: tuple[tuple[int, RowContents | None], ...]
) -> dict[int, tuple[int, RowContents]] | None:
    """Each row's present number and contents, by its earlier number; None while the file cannot be opened.

    A row whose contents were not recorded keeps its number. One that the file no longer holds is left out.
    """
    if (sheet := cached_attempt(request).sheets.get(key)) is None:
        return None
    new_locations = {}
    for row, contents in rows:
        if contents is None:
            if contents := row_contents(sheet, row):
                new_locations[row] = row, contents
        # If the number of identical rows has changed, the skipped one may be the one that has gone.
        elif len(matching_rows := _matching_rows(_with_skipped_rows(sheet), contents.cells)) == contents.copies:
            new_locations[row] = matching_rows[contents.place], contents
    return new_locations


def _row_counts(sheet: Sheet) -> Counter[str]:
    return Counter(pc.binary_join_element_wise(*(column.cells for column in sheet.columns), _SEPARATOR).to_pylist())


def _by_first_cell(rows: Counter[str], all_rows: Counter[str]) -> dict[str, list[str]]:
    """Each of `rows` as a list of cells, keyed by its first cell. Rows whose first cell is not unique are omitted."""
    names = Counter(row.partition(_SEPARATOR)[0] for row in all_rows.elements())
    return {cells[0]: cells for row in rows if names[(cells := row.split(_SEPARATOR))[0]] == 1}


def _summary(unique_rows: Counter[str], total: int) -> str:
    """The size of a file, with a few of the rows that only it has."""
    if not unique_rows:
        return counted(total, "row")
    examples = "; ".join(
        RowContents(tuple(row.split(_SEPARATOR)), 1, 0).words for row in list(unique_rows)[:_MAX_QUOTED]
    )
    more = " and more" if len(unique_rows) > _MAX_QUOTED else ""
    return f"{counted(total, 'row')}, with {unique_rows.total():,} that the other lacks: {examples}{more}"


def differences(key: str, *files: tuple[Path, str]) -> list[Line]:
    """How two files differ: cell by cell where the first column identifies the rows, and otherwise by whole rows.

    Each file is given as its path and its keys in TOML.
    """
    sheets = [read_all_rows(Source.from_path(path, path.name), key, tomllib.loads(table)) for path, table in files]
    left, right = map(_row_counts, sheets)
    only_left, only_right, lines = left - right, right - left, list[Line]()
    if (names := [column.name for column in sheets[0].columns]) != [column.name for column in sheets[1].columns]:
        lines.append(Line("Columns", *(", ".join(sheet.names) for sheet in sheets)))
        only_left = only_right = Counter()
    before, after = _by_first_cell(only_left, left), _by_first_cell(only_right, right)
    for name in [first_cell for first_cell in before if first_cell in after][:_MAX_LINES]:
        cells = zip(names, before[name], after[name], strict=False)
        lines += [Line(f"{name} › {column}", old, new) for column, old, new in cells if old != new]
        del only_left[_SEPARATOR.join(before[name])], only_right[_SEPARATOR.join(after[name])]
    if only_left or only_right or left.total() != right.total():
        lines.append(Line("Rows", _summary(only_left, left.total()), _summary(only_right, right.total())))
    return lines or [Line("Rows", counted(left.total(), "row"), "The same rows, in another order or format")]
