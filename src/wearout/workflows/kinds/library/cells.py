"""Turns a library's cell into a life key's value: a number or a range, in any usual notation, or an inline table."""

import re
from collections.abc import Iterable
from typing import Any

from wearout.core.typed_text import is_inline, value_of
from wearout.models.priors.quantities import Unit, quantity_in
from wearout.models.priors.spec import NUMBER, UNIT

_WRITTEN_NUMBER = re.compile(r"\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?(?!\d)|\d+(?:[.,]\d+)*")
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # such as 1,450
_SURE = re.compile(r"[,;\s]\s*\(?\s*(\d+(?:[.,]\d+)?)\s*%\s*sure\s*\)?$", re.IGNORECASE)
_SHORT_RANGE = re.compile(rf"({NUMBER})\s*(?:to|[-–—…]|\.\.+)\s*({NUMBER}\s*(?:%|{UNIT})?)", re.IGNORECASE)


class UnclearMarkError(ValueError):
    """A number's point or comma may be a decimal mark or a thousands separator."""


def _mark_of(number: str) -> str | None:
    """The decimal mark that a number proves by itself, as 1,5 and 1.200.000 prove the comma."""
    marks = re.findall("[.,]", number)
    if not marks or _AMBIGUOUS.fullmatch(number):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return "," if marks[0] == "." else "."
    return str(marks[-1])


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of these cells, if they prove one and not the other."""
    numbers = (
        number for cell in cells if not is_inline(cell) for number in _WRITTEN_NUMBER.findall(_SURE.sub("", cell))
    )
    marks = set(filter(None, map(_mark_of, numbers)))
    return marks.pop() if len(marks) == 1 else None


def _plain_number(number: str, mark: str | None) -> str:
    if (mark := _mark_of(number) or mark) is None and _AMBIGUOUS.fullmatch(number):
        raise UnclearMarkError(number)
    return re.sub(rf"[^\d{mark or '.'}]", "", number).replace(",", ".")


def cell_value(text: str, mark: str | None, unit: Unit | None) -> Any:
    """The value as a study would give it. `mark` settles numbers such as 1,450, and `unit` is that of a bare number."""
    if is_inline(text):
        return value_of(text, "the cell")
    sure = _SURE.search(text)
    figures = _WRITTEN_NUMBER.sub(lambda number: _plain_number(number[0], mark), _SURE.sub("", text)).strip(" ,")
    if short_range := _SHORT_RANGE.fullmatch(figures):
        figures = f"between {short_range[1]} and {short_range[2]}"
    if percentage := re.fullmatch(rf"({NUMBER})\s*%", figures):
        return float(percentage[1]) / 100
    if unit is not None and quantity_in(figures) is None and figures[-1:].isdigit():
        figures += f" per {unit.size:g} {unit.name}" if unit.is_rate and unit.size != 1 else f" {unit}"
    if figures.lower().startswith("between") or sure:
        return f"{figures}, {sure[1].replace(',', '.') if sure else 90}% sure"
    return value_of(figures, "the cell")
