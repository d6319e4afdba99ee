"""Finds the row of column names, which may lie below titles."""

import re
from collections.abc import Collection, Sequence
from statistics import median_high
from typing import NamedTuple

from wearout.core.errors import InputError
from wearout.data import names
from wearout.data.files.cells import numbered_column_name

SEARCHED_ROWS = 100
_VALUE = re.compile(
    r"[-+<>≥≤]?=? ?[.,]?\d[\d\s.,:/+*\-eETZ]*|\d{1,2}[- ]\w{3,9}[- ]\d{2,4}.*|\w{3,9} \d{1,2}, \d{4}.*"
    r"|P(\d+D)?T\d[\d.HMS]+"
)
_DATE_OR_YEAR = re.compile(r"(19|20)\d\d([-/.]\d\d?([-/.]\d.*)?)?|\d\d?[-/. ]\w{1,9}[-/. ]\d{2,4}|\d\d?/(19|20)\d\d")
_OPEN_BOUND = re.compile(r"(?i)[-+]?inf|\*|na|nan")
_HEADER_REMEDY = "Set header_row to the row that holds them, or to 0 if there is none."


class Header(NamedTuple):
    place: int  # the row's index, from 0; with no column names, the index of the row above the first record
    names: list[str]
    numbered: bool = False  # the file has no column names


def find_header(rows: Sequence[Sequence[str]], expected: Collection[str], stated_row: int | None, label: str) -> Header:
    """Find the header among a file's first rows.

    `expected` are the columns that the user named, and `stated_row` is the key `header_row`. Rows are ranked by, in
    turn: the expected names that they hold, spanning most of the table, usual column names, adjoining the records, and
    their width.
    """
    cells_by_row = {
        place: cells for place, row in enumerate(rows) if (cells := [cell.strip() for cell in row if cell.strip()])
    }
    if not cells_by_row:
        raise InputError(f"{label}: is empty. A log has a row of column names, and a row for each record.")
    expected_keys = {names.key(name) for name in expected}
    if stated_row == 0:
        return _numbered_header(rows, min(cells_by_row))
    if stated_row is not None:
        if stated_row - 1 not in cells_by_row:
            raise InputError(f"{label}: row {stated_row} is empty. Set header_row to the row of the column names.")
        if expected_keys.isdisjoint(map(names.key, cells_by_row[stated_row - 1])) and _is_a_record(
            rows, stated_row - 1
        ):
            return _numbered_header(rows, stated_row - 1)
        return Header(stated_row - 1, list(rows[stated_row - 1]))
    width = median_high([len(cells) for cells in cells_by_row.values()][len(cells_by_row) // 2 :])
    value_counts = {place: sum(bool(_VALUE.fullmatch(cell)) for cell in cells) for place, cells in cells_by_row.items()}
    for place, cells in cells_by_row.items():
        # The headings of a warranty chart or of surveys are dates or ages, so do not mistake them for a record.
        if len(cells) > 2 and (_is_warranty_chart_header(cells, expected_keys) or _heads_surveys(rows, place)):
            value_counts[place] = 0
            break
    places = list(cells_by_row)
    # The table is the block of adjoining rows that holds the first record. Title rows have fewer cells, or an empty row
    # below them.
    table_top = next(
        (place for place in places if value_counts[place] and len(cells_by_row[place]) >= width), places[-1]
    )
    table_top = max((place for place in places if place < table_top), default=table_top)
    while table_top - 1 in cells_by_row:
        table_top -= 1
    scores: dict[int, tuple[int, bool, int, bool, int]] = {}
    records_in_a_run = 0
    for place, cells in cells_by_row.items():
        named_count = len(expected_keys.intersection(map(names.key, cells)))
        is_wide = 2 * len(cells) > width and (len(cells) > 1 or width == 1)
        # A word such as "hours" that comes again in the next row, or for the last row in the one before, is a value.
        neighbour = cells_by_row.get(place - 1 if place == places[-1] else place + 1, ())
        unrepeated = set(cells) - set(neighbour) or cells
        usual_cells = [cell for cell in cells if cell in unrepeated and _is_usual_heading(cell)]
        usual_count = len(usual_cells) if 2 * value_counts[place] <= len(cells) else 0
        if named_count or not value_counts[place] or (not scores and usual_count > value_counts[place]):
            scores[place] = (named_count, is_wide, usual_count, place >= table_top, min(len(cells), width - 1))
        # Once the records have begun, a row of words is a bad record, not a better header.
        records_in_a_run = records_in_a_run + 1 if value_counts[place] and len(cells) >= width else 0
        records_have_begun = any(score[1] for score in scores.values()) and records_in_a_run >= (3 if width == 2 else 1)
        if (is_wide and named_count == len(expected_keys)) if expected_keys else records_have_begun:
            break
    best_row = max(scores, key=lambda place: scores[place], default=None)
    rows_above = [place for place in places if best_row is None or place < best_row]
    first_record = next((place for place in places if value_counts[place] and len(cells_by_row[place]) >= width), None)
    only_titles = all(2 * len(cells_by_row[place]) <= width and not scores[place][0] for place in scores)
    if (
        first_record is not None
        and only_titles
        and (best_row is None or len(rows[best_row]) < width or first_record > best_row + 1)
    ):
        if first_record == places[0] and _is_pandas_numbering(cells_by_row[first_record]):
            return Header(first_record, _numbered_header(rows, first_record).names, True)
        if _is_a_record(rows, first_record) and not any(
            value_counts[place] for place in places if place < first_record
        ):
            return _numbered_header(rows, first_record)
    if best_row is None or any(value_counts[place] == len(cells_by_row[place]) >= width for place in rows_above):
        raise InputError(
            f"{label}: row {(rows_above or places)[0] + 1} has no column names above its values. {_HEADER_REMEDY}"
        )
    return Header(best_row, list(rows[best_row]))


def _numbered_header(rows: Sequence[Sequence[str]], first_record: int) -> Header:
    width = max(map(len, rows[first_record:]))
    return Header(first_record - 1, list(map(numbered_column_name, range(width))), True)


def _is_pandas_numbering(cells: Sequence[str]) -> bool:
    """Whether the cells are 0, 1, 2 and so on, which pandas writes above columns that have no names."""
    return [cell.strip() for cell in cells if cell.strip()] == [str(place) for place in range(len(cells))]


def _is_a_record(rows: Sequence[Sequence[str]], place: int) -> bool:
    """Whether a row looks like those below it: numbers or dates where they have those, and words elsewhere."""
    cells = [cell.strip() for cell in rows[place]]
    value_count = 0
    for column, cell in enumerate(cells):
        below = [text for row in rows[place + 1 :] for text in row[column : column + 1] if text.strip()]
        below = [text for text in below if not _OPEN_BOUND.fullmatch(text.strip())]
        column_holds_values = 2 * sum(bool(_VALUE.fullmatch(text.strip())) for text in below) > len(below)
        if (
            cell
            and below
            and not _OPEN_BOUND.fullmatch(cell)
            and (column_holds_values != bool(_VALUE.fullmatch(cell)) or _is_usual_heading(cell))
        ):
            return False
        value_count += bool(cell and column_holds_values)
    return value_count > 0 and not _is_pandas_numbering([cell for cell in cells if cell])


def _is_warranty_chart_header(cells: Sequence[str], wanted: set[str]) -> bool:
    """Whether a row has labels such as "shipped" in its first cells, and then dates or ages."""
    labelled = any(names.key(cell) in wanted or names.is_shipped(cell) for cell in cells[:3])
    return labelled and not _VALUE.fullmatch(cells[0]) and all(map(_VALUE.fullmatch, cells[3:-1] or cells[-1:]))


def _heads_surveys(rows: Sequence[Sequence[str]], place: int) -> bool:
    """Whether a row starts with a word and has several dates or years, where the rows below have other numbers."""
    cells = [cell.strip() for cell in rows[place]]
    dated = [column for column, cell in enumerate(cells) if _DATE_OR_YEAR.fullmatch(cell)]
    if len(dated) < 2 or dated[0] == 0 or _VALUE.fullmatch(cells[0]):
        return False
    below = [row[column].strip() for row in rows[place + 1 :] for column in dated if column < len(row)]
    values = [cell for cell in below if _VALUE.fullmatch(cell)]
    return len(values) > 1 and 10 * sum(bool(_DATE_OR_YEAR.fullmatch(cell)) for cell in values) < len(values)


def _is_usual_heading(cell: str) -> bool:
    return names.key(cell) in names.HEADINGS or (len(names.words(cell)) <= 3 and bool(names.unit_in_name(cell)))
