"""Compares two lines of text, apart from their numbers and then by their numbers."""

import math
import re
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

_NUMBER = re.compile(
    r"(?<![\w.])(?:(?P<bound>over|under) )?"
    r"(?P<digits>[-−]?\d+(?:,\d{3}(?![\d.]*\d{2}\b))*(?:\.\d+)?)(?P<power>e[-+]?\d+)?"
)
_TOLERANCE = 1e-3  # relative: another processor or library finds an optimum this little apart


class Likeness(IntEnum):
    """From the least alike to the most."""

    OTHER_WORDS = 0
    OTHER_FIGURES = 1
    ONE_DIGIT_OFF = 2  # no number differs by more than 1 in the last of two or more digits
    SAME = 3


def wording_of(text: str) -> str:
    """The text with # for each number, and no plural after one."""
    return re.sub(r"(# \w+)s\b", r"\1", _NUMBER.sub("#", text))


class _Number(NamedTuple):
    value: float
    step: float  # the size of its last significant digit; 0 for a number of one digit
    is_whole: bool  # as a year, a count or part of an asset's name is
    bound: str | None  # "over" or "under"


def _numbers(text: str) -> Iterator[_Number]:
    for match in _NUMBER.finditer(text):
        digits, scale = match["digits"].replace(",", "").replace("−", "-"), float(f"1{match['power'] or ''}")
        whole, _, decimals = digits.lstrip("-").partition(".")
        zeros = min(len(whole) - len(whole.rstrip("0")), max(len(whole) - 2, 0))
        step = 10.0 ** (-len(decimals) if decimals else zeros) if len(whole + decimals) > 1 else 0.0
        yield _Number(float(digits) * scale, step * scale, not (decimals or match["power"]), match["bound"])


def _number_likeness(first: _Number, second: _Number) -> Likeness:
    if {first.bound, second.bound} == {"over", "under"}:
        return Likeness.OTHER_FIGURES
    tolerance = 0.0 if first.is_whole and second.is_whole else _TOLERANCE
    if first.bound == second.bound and math.isclose(first.value, second.value, rel_tol=tolerance, abs_tol=1e-12):
        return Likeness.SAME
    close = abs(first.value - second.value) <= 1.001 * min(first.step, second.step)
    return Likeness.ONE_DIGIT_OFF if close else Likeness.OTHER_FIGURES


def likeness(stored: str, rendered: str) -> Likeness:
    if stored == rendered:
        return Likeness.SAME
    if wording_of(stored) != wording_of(rendered):
        return Likeness.OTHER_WORDS
    return min(map(_number_likeness, _numbers(stored), _numbers(rendered)), default=Likeness.SAME)


def is_reworded(stored: str, rendered: str) -> bool:
    """Whether two texts share most of their words."""
    first, second = (set(re.findall(r"\w+", wording_of(text))) for text in (stored, rendered))
    return 2 * len(first & second) >= 0.6 * (len(first) + len(second))
