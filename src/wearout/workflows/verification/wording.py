"""Compares two lines of text, apart from their numbers and then by their numbers."""

import math
import re
from enum import IntEnum

_NUMBER = re.compile(
    r"(?<![\w.])(?:(?:over|under) )?(?P<digits>[-−]?\d+(?:,\d{3}(?![\d.]*\d{2}\b))*(?:\.\d+)?)(?P<power>e[-+]?\d+)?"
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


def _numbers(text: str) -> list[tuple[float, float]]:
    """Each number, and the size of its last significant digit; 0 for a number of one digit."""
    numbers = []
    for match in _NUMBER.finditer(text):
        digits, scale = match["digits"].replace(",", "").replace("−", "-"), float(f"1{match['power'] or ''}")
        whole, _, decimals = digits.lstrip("-").partition(".")
        zeros = min(len(whole) - len(whole.rstrip("0")), max(len(whole) - 2, 0))
        step = 10.0 ** (-len(decimals) if decimals else zeros)
        numbers.append((float(digits) * scale, step * scale if len(whole + decimals) > 1 else 0.0))
    return numbers


def likeness(stored: str, rendered: str) -> Likeness:
    if stored == rendered:
        return Likeness.SAME
    if wording_of(stored) != wording_of(rendered):
        return Likeness.OTHER_WORDS
    worst = Likeness.SAME
    for (first, step), (second, other_step) in zip(_numbers(stored), _numbers(rendered), strict=False):
        if not math.isclose(first, second, rel_tol=_TOLERANCE, abs_tol=1e-12):
            close = abs(first - second) <= 1.001 * min(step, other_step)
            worst = min(worst, Likeness.ONE_DIGIT_OFF if close else Likeness.OTHER_FIGURES)
    return worst


def is_reworded(stored: str, rendered: str) -> bool:
    """Whether two texts share most of their words."""
    first, second = (set(re.findall(r"\w+", wording_of(text))) for text in (stored, rendered))
    return 2 * len(first & second) >= 0.6 * (len(first) + len(second))
