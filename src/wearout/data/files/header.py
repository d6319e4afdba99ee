"""Finds the row of column names, under any titles."""

import re
from collections.abc import Collection, Sequence
from statistics import median_high
from typing import NamedTuple

from wearout.core.errors import InputError
from wearout.data import names
from wearout.data.files.cells import column_number

SEARCHED_ROWS = 100
_VALUE = re.compile(
    r"[-+<>≥≤]?=? ?[.,]?\d[\d\s.,:/+*\-eETZ]*|\d{1,2}[- ]\w{3,9}[- ]\d{2,4}.*|\w{3,9} \d{1,2}, \d{4}.*"
    r"|P(\d+D)?T\d[\d.HMS]+"
)
_NO_BOUND = re.compile(r"(?i)[-+]?inf|\*|na|nan")
_NAME_THEM = "Set header_row to the row that holds them, or to 0 if there is none."


class Header(NamedTuple):
    place: int  # among the file's rows, from 0; without column names, that of the row above the first record
    names: list[str]
    numbered: bool = False  # the file has no column names


def find_header(rows: Sequence[Sequence[str]], expected: Collection[str], stated: int | None, label: str) -> Header:
    """The header among a file's first rows. `expected` are the columns that the user named."""
    filled = {place: cells for place, row in enumerate(rows) if (cells := [c.strip() for c in row if c.strip()])}
    if not filled:
        raise InputError(f"{label}: is empty. A log has a row of column names, and a row for each record.")
    wanted = {names.key(name) for name in expected}
    if stated == 0:
        return _numbered(rows, min(filled))
    if stated is not None:
        if stated - 1 not in filled:
            raise InputError(f"{label}: row {stated} is empty. Set header_row to the row of the column names.")
        if wanted.isdisjoint(map(names.key, filled[stated - 1])) and _is_a_record(rows, stated - 1):
            return _numbered(rows, stated - 1)
        return Header(stated - 1, list(rows[stated - 1]))
    width = median_high([len(cells) for cells in filled.values()][len(filled) // 2 :])
    values = {place: sum(bool(_VALUE.fullmatch(cell)) for cell in cells) for place, cells in filled.items()}
    for place, cells in filled.items():
        # A warranty chart's headings are dates or ages.
        if len(cells) > 2 and _heads_a_chart(cells, wanted):
            values[place] = 0
            break
    places = list(filled)
    # The table is the block of adjoining rows that holds the first record. Titles stand above a gap, or are narrow.
    top = next((place for place in places if values[place] and len(filled[place]) >= width), places[-1])
    top = max((place for place in places if place < top), default=top)
    while top - 1 in filled:
        top -= 1
    scores: dict[int, tuple[int, bool, int, bool, int]] = {}
    records = 0
    for place, cells in filled.items():
        named = len(wanted.intersection(map(names.key, cells)))
        wide = 2 * len(cells) > width and (len(cells) > 1 or width == 1)
        usual = sum(map(_is_usual, cells)) if 2 * values[place] <= len(cells) else 0
        if named or not values[place] or (not scores and usual > values[place]):
            scores[place] = (named, wide, usual, place >= top, min(len(cells), width - 1))
        # Once the records have begun, a row of words is a bad record, not a better header.
        records = records + 1 if values[place] and len(cells) >= width else 0
        begun = any(score[1] for score in scores.values()) and records >= (3 if width == 2 else 1)
        if (wide and named == len(wanted)) if wanted else begun:
            break
    best = max(scores, key=lambda place: scores[place], default=None)
    above = [place for place in places if best is None or place < best]
    first = next((place for place in places if values[place] and len(filled[place]) >= width), None)
    only_titles = all(2 * len(filled[place]) <= width and not scores[place][0] for place in scores)
    if first is not None and only_titles and (best is None or len(rows[best]) < width or first > best + 1):
        if first == places[0] and _counts_columns(filled[first]):
            return Header(first, _numbered(rows, first).names, True)
        if _is_a_record(rows, first) and not any(values[place] for place in places if place < first):
            return _numbered(rows, first)
    if best is None or any(values[place] == len(filled[place]) >= width for place in above):
        raise InputError(f"{label}: row {(above or places)[0] + 1} has no column names above its values. {_NAME_THEM}")
    return Header(best, list(rows[best]))


def _numbered(rows: Sequence[Sequence[str]], first_record: int) -> Header:
    width = max(map(len, rows[first_record:]))
    return Header(first_record - 1, list(map(column_number, range(width))), True)


def _counts_columns(cells: Sequence[str]) -> bool:
    """pandas heads columns that have no names with 0, 1, 2."""
    return [cell.strip() for cell in cells if cell.strip()] == [str(place) for place in range(len(cells))]


def _is_a_record(rows: Sequence[Sequence[str]], place: int) -> bool:
    """Whether a row has a value wherever the rows below have values, and a word wherever they have words."""
    cells, values = [cell.strip() for cell in rows[place]], 0
    for column, cell in enumerate(cells):
        below = [text for row in rows[place + 1 :] for text in row[column : column + 1] if text.strip()]
        below = [text for text in below if not _NO_BOUND.fullmatch(text.strip())]
        of_values = 2 * sum(bool(_VALUE.fullmatch(text.strip())) for text in below) > len(below)
        if (
            cell
            and below
            and not _NO_BOUND.fullmatch(cell)
            and (of_values != bool(_VALUE.fullmatch(cell)) or _is_usual(cell))
        ):
            return False
        values += bool(cell and of_values)
    return values > 0 and not _counts_columns([cell for cell in cells if cell])


def _heads_a_chart(cells: Sequence[str], wanted: set[str]) -> bool:
    labelled = any(names.key(cell) in wanted or names.is_shipped(cell) for cell in cells[:3])
    return labelled and not _VALUE.fullmatch(cells[0]) and all(map(_VALUE.fullmatch, cells[3:-1] or cells[-1:]))


def _is_usual(cell: str) -> bool:
    return names.key(cell) in names.HEADINGS or (len(names.words(cell)) <= 3 and bool(names.unit_in(cell)))
