"""Parses ages that carry their own censoring mark: 459+, >459, <100 and 100-200, and open bounds such as *."""

from dataclasses import dataclass

import numpy as np

from wearout.core.summary import Array
from wearout.data.columns.numbers import times
from wearout.data.files.cells import Mask, matches, pc, regex_replace
from wearout.data.files.sheet import SheetColumn

_RIGHT_CENSORED = r"^[>≥]=?\s*[\dP]|\d.*[+*]$"
_LEFT_CENSORED = r"^[<≤]=?\s*[.\d]|\d\s*-$"
_MARKS = r"^[<>≤≥]=?\s*|\s*[-+*]$"
_RANGE = r"^[(\[]?\s*(\d[\d.,]*)\s*(?:[-–;]|to|, )\s*(\d[\d.,]*)\s*([A-Za-z]*)[)\]]?$"
_NO_BOUND = (
    r"(?i)^([*.?–-]|[-+−]?(∞|inf\.?|infinity)|open|[-−](1|9+)([.,]0+)?)$"  # programs write -1 or -999 for no bound
)


@dataclass(frozen=True)
class MarkedAges:
    """The bounds on the age at failure that each cell gives. Without a mark, `lower` and `upper` are equal."""

    lower: Array  # 0 if left-censored
    upper: Array  # infinite if right-censored

    @property
    def right_censored(self) -> Mask:
        return np.isinf(self.upper)

    @property
    def interval_censored(self) -> Mask:
        return (self.lower < self.upper) & ~self.right_censored

    @property
    def last_seen(self) -> Array:
        return np.where(self.right_censored, self.lower, self.upper)


def marked_ages(column: SheetColumn, unit: str) -> MarkedAges:
    """Read a column of ages, in `unit`, whose cells may have censoring marks."""
    cells = column.cells
    if not matches(cells, r"[-–;<>≤≥+*]|to|, ").any():
        ages = times(column, unit)
        return MarkedAges(ages, ages)
    is_range, right_censored, left_censored = (
        matches(cells, pattern) for pattern in (_RANGE, _RIGHT_CENSORED, _LEFT_CENSORED)
    )
    unmarked_cells = pc.if_else(right_censored | left_censored, regex_replace(cells, _MARKS, ""), cells)
    lower = upper = times(column, unit, cells=regex_replace(unmarked_cells, _RANGE, r"\1\3"))
    if is_range.any():
        upper = times(column, unit, cells=regex_replace(unmarked_cells, _RANGE, r"\2\3"))
        column.refuse(upper < lower, "is a range that runs backwards. Write the lower age first.")
    for rows, meaning in (
        (right_censored, "a unit that had not failed at that age"),
        (left_censored, "a failure at some time before that age"),
        (is_range, "a failure between the two ages"),
    ):
        if rows.any():
            example = cells[int(rows.argmax())].as_py()
            text = f"In {column.name!r}, took a cell such as {example!r} as {meaning}."
            (column.sheet.notes.assume if example[-1] in "*-" else column.sheet.notes.choose)("age-marks", None, text)
    return MarkedAges(np.where(left_censored, 0.0, lower), np.where(right_censored, np.inf, upper))


def open_ends(column: SheetColumn) -> Mask:
    """The cells that give no bound: empty ones, and codes such as inf, * and -1."""
    return matches(column.cells, _NO_BOUND) | matches(column.cells, r"(?i)^(|na|n/a|nan|null|none)$")


def read_bound(column: SheetColumn, unit: str) -> Array:
    """A column of lower or upper bounds, with NaN where there is no bound."""
    return times(
        column, unit, required=False, allow_infinite=True, cells=pc.if_else(open_ends(column), "", column.cells)
    )
