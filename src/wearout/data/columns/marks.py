"""Ages that carry their own censoring: 459+, >459, <100 and 100-200, and open ends such as *."""

from dataclasses import dataclass

import numpy as np

from wearout.core.summary import Array
from wearout.data.columns.numbers import times
from wearout.data.files.cells import Mask, matches, pc, replaced
from wearout.data.files.sheet import Column

_BEYOND = r"^[>≥]=?\s*[\dP]|\d.*[+*]$"
_BEFORE = r"^[<≤]=?\s*[.\d]|\d\s*-$"
_MARKS = r"^[<>≤≥]=?\s*|\s*[-+*]$"
_RANGE = r"^[(\[]?\s*(\d[\d.,]*)\s*(?:[-–;]|to|, )\s*(\d[\d.,]*)\s*([A-Za-z]*)[)\]]?$"
_OPEN = r"(?i)^([*.?–-]|[-+−]?(∞|inf\.?|infinity)|open|[-−](1|9+)([.,]0+)?)$"  # programs write -1 or -999 for no bound


@dataclass(frozen=True)
class Ages:
    """What each cell says by itself. Unmarked, `lower` and `upper` are the same age."""

    lower: Array  # 0 before an age
    upper: Array  # infinite beyond an age

    @property
    def beyond(self) -> Mask:
        return np.isinf(self.upper)

    @property
    def between(self) -> Mask:
        return (self.lower < self.upper) & ~self.beyond

    @property
    def last(self) -> Array:
        return np.where(self.beyond, self.lower, self.upper)


def marked_ages(column: Column, unit: str) -> Ages:
    cells = column.cells
    if not matches(cells, r"[-–;<>≤≥+*]|to|, ").any():
        ages = times(column, unit)
        return Ages(ages, ages)
    ranged, beyond, before = (matches(cells, pattern) for pattern in (_RANGE, _BEYOND, _BEFORE))
    bare = pc.if_else(beyond | before, replaced(cells, _MARKS, ""), cells)
    lower = upper = times(column, unit, cells=replaced(bare, _RANGE, r"\1\3"))
    if ranged.any():
        upper = times(column, unit, cells=replaced(bare, _RANGE, r"\2\3"))
        column.refuse(upper < lower, "is a range that runs backwards. Write the lower age first.")
    for rows, meaning in (
        (beyond, "a unit that had not failed at that age"),
        (before, "a failure at some time before that age"),
        (ranged, "a failure between the two ages"),
    ):
        if rows.any():
            example = cells[int(rows.argmax())].as_py()
            text = f"In {column.name!r}, took a cell such as {example!r} as {meaning}."
            (column.sheet.notes.assume if example[-1] in "*-" else column.sheet.notes.choose)("age-marks", None, text)
    return Ages(np.where(before, 0.0, lower), np.where(beyond, np.inf, upper))


def open_ends(column: Column) -> Mask:
    return matches(column.cells, _OPEN) | matches(column.cells, r"(?i)^(|na|n/a|nan|null|none)$")


def bound(column: Column, unit: str) -> Array:
    """A lower or an upper bound, NaN for an open end."""
    return times(column, unit, required=False, endless=True, cells=pc.if_else(open_ends(column), "", column.cells))
