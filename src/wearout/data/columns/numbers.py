"""Numbers as people write them: with decimal commas, thousands separators or a unit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from wearout.core import units
from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.data import limits, names
from wearout.data.columns.durations import LIKE_A_DURATION, in_hours
from wearout.data.files.cells import Cells, Mask, distinct, folded, matches, pc, replaced, to_numpy
from wearout.data.files.sheet import Column

LIKE_A_NUMBER = r"^[-+−]?[.,]?\d[\d.,'’\s\pZ]*([eE][-+]?\d+)?\s*[A-Za-z]*$"
LIKE_AN_AGE = r"^[-+−<>≤≥(\[]?=?\s*[.,]?\d[\d.,'’\s\pZ]*([eE][-+]?\d+)?\s*[A-Za-z]*\s*([-+*]|[-–;]\s*\d[\d.,]*)?[)\]]?$"
_PLAIN = r"^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)$"
_WRITTEN = {
    mark: rf"^[-+]?((\d+|[1-9]\d{{0,2}}(\{other}\d\d)*(\{other}\d{{3}})+)(\{mark}\d*)?|\{mark}\d+)(e[-+]?\d+)?$"
    for mark, other in (".,", ",.")
}
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_MISSING = r"^(|-|–|na|n/a|#n/a|nan|nat|null|none)$"


def missing(column: Column) -> Mask:
    """The cells that are empty, or say that they are."""
    return matches(column.cells, f"(?i){_MISSING}")


def numbers(column: Column, *, required: Mask | bool = True, endless: bool = False) -> Array:
    """A column's numbers, NaN where a cell that is not required is empty. `endless` allows infinity."""
    return _checked(column, _parsed(column, column.cells), required, endless)


def measures(column: Column, *, required: bool = True) -> Array:
    """Numbers that may have a unit, such as m or %, if all have the same. It changes nothing: 70% is 70."""
    unit, cells = r"(?P<digit>\d)\s*(?P<unit>%|\pL+²?|m2|ft2)$", column.cells
    found = pc.extract_regex(cells.filter(~missing(column)), unit)
    if not found.null_count and len(pc.unique(found.flatten()[1])) == 1:
        cells = replaced(cells, unit, r"\1")
    return _checked(column, _parsed(column, cells), required, False)


def counts(column: Column, *, required: Mask | bool = True) -> Array:
    """Whole numbers, with 0 for an empty cell that is not required."""
    values = np.nan_to_num(numbers(column, required=required))
    column.refuse((values < 0) | (values != np.round(values)), "is not a count. Give a whole number, 0 or more.")
    return values


def glance(column: Column) -> Array | None:
    """A column's numbers, with NaN for an empty cell, or None if it holds anything else. It notes nothing."""
    if not column.mostly(f"{LIKE_A_NUMBER}|{LIKE_A_DURATION}"):
        return None
    column = column.within(column.sheet.afresh())
    try:
        if matches(column.cells[:1000], f"{LIKE_A_DURATION}|\\d hours$").any():
            return times(column, "hours", required=False, endless=True)
        return numbers(column, required=False, endless=True)
    except InputError:
        return None


def whole(column: Column) -> Array | None:
    """As `glance`, for a column that could hold counts. An empty cell is 0."""
    values = glance(column)
    if values is None or np.isinf(values).any():
        return None
    values = np.nan_to_num(values)
    return values if ((values >= 0) & (values % 1 == 0)).all() else None


def unit_of(column: Column) -> str | None:
    """The unit that a column's cells or its name state."""
    cells = in_hours(column.cells[:1000].filter(~column.blank[:1000])[:1])
    suffix = _suffixes(folded(cells))[0].as_py() if len(cells) else ""
    return names.unit_named(suffix) or names.unit_in(column.name)


def times(
    column: Column, unit: str, *, required: Mask | bool = True, endless: bool = False, cells: Cells | None = None
) -> Array:
    """Ages or durations. A bare number is in `unit`; a cell with its own unit, such as "3 days", is converted.

    `cells` stand in for the column's own, where marks have been taken off them.
    """
    cells, factor = in_hours(column.cells if cells is None else cells), np.ones(1)
    emptied = to_numpy(pc.equal(cells, "")) & ~column.blank
    if matches(cells, r"\d\s*[A-Za-z]+$").any():
        cells = folded(cells)
        suffixes, suffix = distinct(_suffixes(cells))
        factor = np.array([_factor(word, unit) for word in suffixes.to_pylist()])[suffix]
        column.refuse(np.isnan(factor), f"is not a number of {unit}. Give the number alone.")
        cells = replaced(cells, r"(\d)\s*[a-z]+$", r"\1")
    values = _checked(column, _parsed(column, cells) * factor, required, endless, emptied)
    column.refuse(
        values < 0,
        "is negative, which a time cannot be. Correct it. If the sign marks a unit that has not failed, give its "
        + ("age as the lower bound and leave this cell empty." if endless else "age with a plus after it, as 459+."),
    )
    return values + 0.0


def _suffixes(cells: Cells) -> Cells:
    return pc.extract_regex(cells, r"\d\s*(?P<unit>[a-z]+)$").flatten()[0].fill_null("")


def _factor(word: str, unit: str) -> float:
    named = names.unit_named(word) or word
    if not word or named.casefold() == unit.casefold():
        return 1.0
    return units.HOURS_IN.get(named, np.nan) / units.HOURS_IN.get(unit, np.nan)


def _checked(column: Column, values: Array, required: Mask | bool, endless: bool, emptied: Any = False) -> Array:
    if (unread := np.isnan(values) & ~np.asarray(emptied)).any():
        column.require(required)
        bad = unread & (required | ~missing(column))
        survivors = bad & matches(column.cells, r"(?i)running|service|working|surviv|cens|susp|fail|\bok\b|\d\s*\+|>")
        column.refuse(survivors, "is not a number. Keep the row: give the number alone, and the status in a column.")
        column.refuse(
            bad,
            "is not a number. Correct "
            f"it{column.or_skip(bad)}{', as for a row of units' * int(bad[0] and bad.sum() == 1)}.",
        )
    huge = (np.abs(values) > limits.NUMBER) & ~(np.isposinf(values) & endless)
    column.refuse(huge, f"is over the limit of {limits.NUMBER:g}. Correct it, or use a larger unit.")
    return values


def _parsed(column: Column, cells: Cells) -> Array:
    """NaN where a cell is no number."""
    stored = column.numeric
    try:
        values = to_numpy(cells.cast(pa.float64()))
        # One cell such as 17.88 shows that the point is a decimal point, and spares a large log the patterns below.
        start = cells[:1000]
        settled = column.sheet.decimal is None and (matches(start, r"\.") & ~matches(start, _EITHER)).any()
        if settled or stored.all() or not pc.any(pc.match_substring(cells, ".")).as_py():
            return values
    except pa.ArrowInvalid:
        pass
    cells = replaced(folded(cells), "−", "-")
    spaced = matches(cells, r"^[-+]?\d{1,3}([ '’]\d{3})+([.,]\d*)?$")
    cells = pc.if_else(spaced, replaced(cells, "[ '’]", ""), cells)
    mark = column.sheet.decimal or _decimal_mark(column, cells, ~stored)
    fits = matches(cells, _WRITTEN[mark])
    other = "," if mark == "." else "."
    column.refuse(
        ~stored & ~fits & matches(cells, _WRITTEN[other]),
        f'does not have {mark!r} as its decimal mark, unlike the rest. Write all alike, or set decimal = "{other}".',
        of_file=True,
        code="decimal-mark",
        key="decimal",
    )
    bare = pc.replace_substring(pc.replace_substring(cells, other, ""), mark, ".")
    cells = pc.if_else(fits & ~stored, bare, cells)
    return to_numpy(pc.if_else(matches(cells, _PLAIN), cells, "nan").cast(pa.float64()))


def _shown_marks(cells: Cells) -> list[str]:
    """The decimal marks that some cell can only be read with, the commoner first."""
    point, comma = (matches(cells, _WRITTEN[mark]) for mark in ".,")
    shown = {".": (point & ~comma).sum(), ",": (comma & ~point).sum()}
    return sorted((mark for mark in shown if shown[mark]), key=lambda mark: -shown[mark])


def _decimal_mark(column: Column, cells: Cells, typed: Mask) -> str:
    sheet = column.sheet
    doubtful = matches(cells, _EITHER) & typed
    if shown := _shown_marks(cells.filter(typed)):
        return shown[0]
    if not doubtful.any():
        return "."
    example = cells[int(doubtful.argmax())].as_py()
    seen, unseen = example[-4], "," if example[-4] == "." else "."
    mark = _likely_mark(column, cells, doubtful, seen, unseen)
    if mark is None:
        column.refuse(
            doubtful,
            f'may have a decimal mark or a thousands separator. Set decimal = "{seen}" if it is about '
            f'{example[:-4]}, or decimal = "{unseen}" if it is {example.replace(seen, "")}.',
            of_file=True,
            code="decimal-mark",
            key="decimal",
        )
    if (seen, mark) != (".", "."):
        value = example.replace(seen, "." if mark == seen else "")
        sheet.notes.assume(
            "decimal-mark", "decimal", f"Read {example} in {column.name!r} as {value}; the key decimal changes that."
        )
    return mark or "."


def _likely_mark(column: Column, cells: Cells, doubtful: Mask, seen: str, unseen: str) -> str | None:
    """The decimal mark of a column whose only marks are as in 1,450, from the rest of the file."""
    grid = column.sheet.grid
    if matches(cells, r"^\d{4,}$").any():
        return seen
    # No number format writes both 820 and 1.450 for decimals.
    grouped = matches(cells, r"^\d{3}$").any() and matches(cells.filter(doubtful), "0$").any()
    if seen == "." and grid.separator != ";":
        return None if grouped else "."
    start = replace(column.sheet, places=np.arange(min(len(grid.columns[0]), 1000)))
    others = [each.cells.filter(~each.numeric) for each in start.columns if each.mostly(LIKE_A_NUMBER)]
    shown = {mark for each in others for mark in _shown_marks(each)}
    if len(shown) == 1:
        return shown.pop()
    if grouped or (seen, grid.separator) == (",", ","):
        return unseen
    return "," if (seen, grid.separator) == (",", ";") else None
