"""Parses numbers as people write them: with decimal commas, thousands separators or a unit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from wearout.core import units
from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.data import limits, names
from wearout.data.columns.durations import LIKE_A_DURATION, in_hours
from wearout.data.files.cells import (
    Cells,
    Mask,
    distinct_with_index,
    matches,
    normalise_text,
    pc,
    regex_replace,
    to_numpy,
)
from wearout.data.files.sheet import SheetColumn

LIKE_A_NUMBER = r"^[-+−]?[.,]?\d[\d.,'’\s\pZ]*([eE][-+]?\d+)?\s*[A-Za-z]*$"
LIKE_AN_AGE = r"^[-+−<>≤≥(\[]?=?\s*[.,]?\d[\d.,'’\s\pZ]*([eE][-+]?\d+)?\s*[A-Za-z]*\s*([-+*]|[-–;]\s*\d[\d.,]*)?[)\]]?$"
_PLAIN_NUMBER = r"^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)$"
# For each decimal mark, the numbers that are valid with it. The other mark may separate thousands.
_VALID_WITH_MARK = {
    mark: rf"^[-+]?((\d+|[1-9]\d{{0,2}}(\{other}\d\d)*(\{other}\d{{3}})+)(\{mark}\d*)?|\{mark}\d+)(e[-+]?\d+)?$"
    for mark, other in (".,", ",.")
}
_AMBIGUOUS_MARK = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"  # such as 1,450 or 1.450
_MISSING = r"^(|-|–|na|n/a|#n/a|nan|nat|null|none)$"


def missing(column: SheetColumn) -> Mask:
    """The cells that are empty or hold a code for no value, such as N/A."""
    return matches(column.cells, f"(?i){_MISSING}")


def numbers(column: SheetColumn, *, required: Mask | bool = True, allow_infinite: bool = False) -> Array:
    """A column's numbers, with NaN for an empty cell that is not required."""
    return _checked_numbers(column, _parse_numbers(column, column.cells), required, allow_infinite)


def amounts_without_signs(column: SheetColumn, digits: Cells) -> Array:
    """The numbers in `digits`, which are the column's cells without their currency. NaN for an empty cell."""
    # Money has no third decimal, so the mark in 1.450 or 1,450 separates thousands unless another cell says otherwise.
    is_ambiguous = matches(digits, _AMBIGUOUS_MARK) & ~column.numeric
    if column.sheet.decimal is None and is_ambiguous.any() and not _evident_marks(digits.filter(~column.numeric)):
        example = digits[int(is_ambiguous.argmax())].as_py()
        text = f"Read {example} in {column.name!r} as {example[:-4]}{example[-3:]}; the key decimal changes that."
        column.sheet.notes.assume("decimal-mark", "decimal", text)
        digits = pc.if_else(is_ambiguous, regex_replace(digits, "[.,]", ""), digits)
    return _checked_numbers(column, _parse_numbers(column, digits), False, False, to_numpy(pc.equal(digits, "")))


def measurements(column: SheetColumn, *, required: bool = True) -> Array:
    """Numbers that may all have the same unit, such as m or %. The unit is dropped, so 70% gives 70."""
    unit_pattern = r"(?P<digit>\d)\s*(?P<unit>%|\pL+²?|m2|ft2)$"
    cells = column.cells
    unit_matches = pc.extract_regex(cells.filter(~missing(column)), unit_pattern)
    if not unit_matches.null_count and len(pc.unique(unit_matches.flatten()[1])) == 1:
        cells = regex_replace(cells, unit_pattern, r"\1")
    return _checked_numbers(column, _parse_numbers(column, cells), required, False)


def counts(column: SheetColumn, *, required: Mask | bool = True) -> Array:
    """Whole numbers, with 0 for an empty cell that is not required."""
    values = np.nan_to_num(numbers(column, required=required))
    column.refuse((values < 0) | (values != np.round(values)), "is not a count. Give a whole number, 0 or more.")
    return values


def try_numbers(column: SheetColumn) -> Array | None:
    """A column's numbers, with NaN for an empty cell, or None if it holds anything else. It adds no notices."""
    if not column.mostly(f"{LIKE_A_NUMBER}|{LIKE_A_DURATION}"):
        return None
    column = column.within(column.sheet.with_separate_notes())
    try:
        if matches(column.cells[:1000], f"{LIKE_A_DURATION}|\\d hours$").any():
            return times(column, "hours", required=False, allow_infinite=True)
        return numbers(column, required=False, allow_infinite=True)
    except InputError:
        return None


def try_counts(column: SheetColumn) -> Array | None:
    """A column's whole numbers, with 0 for an empty cell, or None if it holds anything else. It adds no notices."""
    values = try_numbers(column)
    if values is None or np.isinf(values).any():
        return None
    values = np.nan_to_num(values)
    return values if ((values >= 0) & (values % 1 == 0)).all() else None


def unit_of(column: SheetColumn) -> str | None:
    """The unit that a column's cells or its name state."""
    cells = in_hours(column.cells[:1000].filter(~column.blank[:1000])[:1])
    suffix = _unit_suffixes(normalise_text(cells))[0].as_py() if len(cells) else ""
    return names.unit_of_word(suffix) or names.unit_in_name(column.name)


def times(
    column: SheetColumn,
    unit: str,
    *,
    required: Mask | bool = True,
    allow_infinite: bool = False,
    cells: Cells | None = None,
) -> Array:
    """Ages or durations. A bare number is in `unit`; a cell with its own unit, such as "3 days", is converted.

    `cells` are read in place of the column's own, when the caller has removed censoring marks from them.
    """
    cells = in_hours(column.cells if cells is None else cells)
    factor = np.ones(1)
    blanked_by_caller = to_numpy(pc.equal(cells, "")) & ~column.blank
    if matches(cells, r"\d\s*[A-Za-z]+$").any():
        cells = normalise_text(cells)
        suffixes, suffix_index = distinct_with_index(_unit_suffixes(cells))
        factor = np.array([_conversion_factor(word, unit) for word in suffixes.to_pylist()])[suffix_index]
        column.refuse(np.isnan(factor), f"is not a number of {unit}. Give the number alone.")
        cells = regex_replace(cells, r"(\d)\s*[a-z]+$", r"\1")
    values = _checked_numbers(
        column, _parse_numbers(column, cells) * factor, required, allow_infinite, blanked_by_caller
    )
    column.refuse(
        values < 0,
        "is negative, which a time cannot be. Correct it. If the sign marks a unit that has not failed, give its "
        + (
            "age as the lower bound and leave this cell empty."
            if allow_infinite
            else "age with a plus after it, as 459+."
        ),
    )
    return values + 0.0


def _unit_suffixes(cells: Cells) -> Cells:
    return pc.extract_regex(cells, r"\d\s*(?P<unit>[a-z]+)$").flatten()[0].fill_null("")


def _conversion_factor(word: str, unit: str) -> float:
    """The factor from the unit `word` to `unit`, or NaN if they cannot be converted."""
    cell_unit = names.unit_of_word(word) or word
    if not word or cell_unit.casefold() == unit.casefold():
        return 1.0
    return units.HOURS_IN.get(cell_unit, np.nan) / units.HOURS_IN.get(unit, np.nan)


def _checked_numbers(
    column: SheetColumn, values: Array, required: Mask | bool, allow_infinite: bool, blanked_by_caller: Any = False
) -> Array:
    """The values, after raising an error for any unreadable or huge one.

    `blanked_by_caller` marks the cells that were emptied on purpose, which are no error.
    """
    if (unreadable := np.isnan(values) & ~np.asarray(blanked_by_caller)).any():
        column.require(required)
        bad_rows = unreadable & (required | ~missing(column))
        rows_with_status_text = bad_rows & matches(
            column.cells, r"(?i)running|service|working|surviv|cens|susp|fail|\bok\b|\d\s*\+|>"
        )
        column.refuse(
            rows_with_status_text, "is not a number. Keep the row: give the number alone, and the status in a column."
        )
        units_row = ", as for a row of units" if bad_rows[0] and bad_rows.sum() == 1 else ""
        column.refuse(bad_rows, f"is not a number. Correct it{column.skip_rows_advice(bad_rows)}{units_row}.")
    is_too_large = (np.abs(values) > limits.NUMBER) & ~(np.isposinf(values) & allow_infinite)
    column.refuse(is_too_large, f"is over the limit of {limits.NUMBER:g}. Correct it, or use a larger unit.")
    return values


def _parse_numbers(column: SheetColumn, cells: Cells) -> Array:
    """The cells as numbers, with NaN where a cell is not one."""
    stored_as_number = column.numeric
    try:
        values = to_numpy(cells.cast(pa.float64()))
        # One cell such as 17.88 shows that the point is decimal, which spares a large file the slow patterns below.
        first_cells = cells[:1000]
        point_is_decimal = (
            column.sheet.decimal is None
            and (matches(first_cells, r"\.") & ~matches(first_cells, _AMBIGUOUS_MARK)).any()
        )
        if point_is_decimal or stored_as_number.all() or not pc.any(pc.match_substring(cells, ".")).as_py():
            return values
    except pa.ArrowInvalid:
        pass
    cells = regex_replace(normalise_text(cells), "−", "-")
    has_spaced_thousands = matches(cells, r"^[-+]?\d{1,3}([ '’]\d{3})+([.,]\d*)?$")
    cells = pc.if_else(has_spaced_thousands, regex_replace(cells, "[ '’]", ""), cells)
    mark = column.sheet.decimal or _decimal_mark(column, cells, ~stored_as_number)
    valid = matches(cells, _VALID_WITH_MARK[mark])
    thousands_mark = "," if mark == "." else "."
    column.refuse(
        ~stored_as_number & ~valid & matches(cells, _VALID_WITH_MARK[thousands_mark]),
        f"does not have {mark!r} as its decimal mark, unlike the rest. Write all alike, or set "
        f'decimal = "{thousands_mark}".',
        of_file=True,
        code="decimal-mark",
        key="decimal",
    )
    plain_numbers = pc.replace_substring(pc.replace_substring(cells, thousands_mark, ""), mark, ".")
    cells = pc.if_else(valid & ~stored_as_number, plain_numbers, cells)
    return to_numpy(pc.if_else(matches(cells, _PLAIN_NUMBER), cells, "nan").cast(pa.float64()))


def _evident_marks(cells: Cells) -> list[str]:
    """The decimal marks that some cell proves, as 1,5 proves the comma. The commoner comes first."""
    point, comma = (matches(cells, _VALID_WITH_MARK[mark]) for mark in ".,")
    evidence = {".": (point & ~comma).sum(), ",": (comma & ~point).sum()}
    return sorted((mark for mark in evidence if evidence[mark]), key=lambda mark: -evidence[mark])


def _decimal_mark(column: SheetColumn, cells: Cells, is_text: Mask) -> str:
    """The column's decimal mark, from the cells stored as text, or else from the rest of the file."""
    sheet = column.sheet
    ambiguous = matches(cells, _AMBIGUOUS_MARK) & is_text
    if evident_marks := _evident_marks(cells.filter(is_text)):
        return evident_marks[0]
    if not ambiguous.any():
        return "."
    example = cells[int(ambiguous.argmax())].as_py()
    used_mark = example[-4]
    other_mark = "," if example[-4] == "." else "."
    mark = _likely_mark(column, cells, ambiguous, used_mark, other_mark)
    if mark is None:
        column.refuse(
            ambiguous,
            f'may have a decimal mark or a thousands separator. Set decimal = "{used_mark}" if it is about '
            f'{example[:-4]}, or decimal = "{other_mark}" if it is {example.replace(used_mark, "")}.',
            of_file=True,
            code="decimal-mark",
            key="decimal",
        )
    if (used_mark, mark) != (".", "."):
        value = example.replace(used_mark, "." if mark == used_mark else "")
        sheet.notes.assume(
            "decimal-mark", "decimal", f"Read {example} in {column.name!r} as {value}; the key decimal changes that."
        )
    return mark or "."


def _likely_mark(column: SheetColumn, cells: Cells, ambiguous: Mask, used_mark: str, other_mark: str) -> str | None:
    """The decimal mark of a column whose marks are all ambiguous, as in 1,450. None if nothing settles it."""
    grid = column.sheet.grid
    if matches(cells, r"^\d{4,}$").any():
        return used_mark
    # No number format writes both 820 and 1.450 with a decimal point, so that mark separates thousands.
    separates_thousands = matches(cells, r"^\d{3}$").any() and matches(cells.filter(ambiguous), "0$").any()
    if used_mark == "." and grid.separator != ";":
        return None if separates_thousands else "."
    first_rows = replace(column.sheet, places=np.arange(min(len(grid.columns[0]), 1000)))
    other_columns_cells = [
        other.cells.filter(~other.numeric) for other in first_rows.columns if other.mostly(LIKE_A_NUMBER)
    ]
    evident_marks = {mark for other in other_columns_cells for mark in _evident_marks(other)}
    if len(evident_marks) == 1:
        return evident_marks.pop()
    if separates_thousands or (used_mark, grid.separator) == (",", ","):
        return other_mark
    return "," if (used_mark, grid.separator) == (",", ";") else None
