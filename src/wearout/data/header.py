"""Finds the row of column names, under any titles."""

import re
from collections.abc import Collection, Sequence
from statistics import median_high

from wearout.data import names
from wearout.errors import InputError

SEARCHED_ROWS = 100
_VALUE = re.compile(r"[-+]?[.,]?\d[\d\s.,:/+\-eETZ]*|\d{1,2}[- ]\w{3,9}[- ]\d{2,4}.*|\w{3,9} \d{1,2}, \d{4}.*")


def find_header(rows: Sequence[Sequence[str]], expected: Collection[str], stated: int | None, label: str) -> int:
    """The header's place among a file's first rows. `expected` are the columns that the user named."""
    filled = {place: cells for place, row in enumerate(rows) if (cells := [c.strip() for c in row if c.strip()])}
    if not filled:
        raise InputError(f"{label}: is empty. A log has a row of column names, and a row for each record.")
    if stated is not None:
        if stated - 1 not in filled:
            raise InputError(f"{label}: row {stated} is empty. Set header_row to the row of the column names.")
        return stated - 1
    wanted = {names.key(name) for name in expected}
    width = median_high([len(cells) for cells in filled.values()][len(filled) // 2 :])
    values = {place: sum(bool(_VALUE.fullmatch(cell)) for cell in cells) for place, cells in filled.items()}
    places = list(filled)
    scores: dict[int, tuple[int, bool, int, bool]] = {}
    records = 0
    for place, below in zip(places, [*places[1:], None], strict=True):
        cells = filled[place]
        named = len(wanted.intersection(map(names.key, cells)))
        if named or 2 * values[place] < len(cells):
            usual = sum(names.key(cell) in names.HEADINGS or bool(names.unit_in(cell)) for cell in cells)
            wide = 2 * len(cells) > width and (len(cells) > 1 or width == 1)
            if named or not values[place] or (not scores and usual > values[place]):
                scores[place] = (named, wide, usual if width > 1 else 0, below is not None and values[below] > 0)
        if wanted and named == len(wanted) and 2 * len(cells) > width and len(cells) > 1:
            break
        # Once the records have begun, a row of words is a bad record, not a better header.
        records = records + 1 if values[place] and len(cells) >= width else 0
        if any(score[1] for score in scores.values()) and records >= (3 if width == 2 else 1) and not wanted:
            break
    best = max(scores, key=lambda place: scores[place], default=None)
    above = [place for place in places if best is None or place < best]
    if best is None or any(values[place] == len(filled[place]) >= width for place in above):
        raise InputError(
            f"{label}: row {(above or places)[0] + 1} has no column names above its values. "
            "Add a row of names such as hours,status, or set header_row to the row that holds them."
        )
    return best
