"""What databases and spreadsheets do to dates: placeholders for no date, and days swapped with months."""

import numpy as np

from wearout.core.summary import Array
from wearout.data.files.cells import Cells, Mask, matches

DAY = 86_400.0
_MIDNIGHT = r"([ tT]+(0?0[:.]00([:.]00([.,]0+)?)?|12:00(:00)? ?[aA][mM]))? ?([zZ]|[-+]00:?(00)?)?$"
_TIME = r"([ tT].*)?$"


def _spelled(year: str, month: int, day: int, names: str) -> str:
    """A pattern for one date, in any order of its parts."""
    months, days, gap = f"(0?{month}|(?i:{names})\\pL*)", f"0?{day}(st)?", r"[-/., ]+"
    orders = ((year, months, days), (days, months, year), (months, days, year))
    return "(" + "|".join([*(gap.join(order) for order in orders), f"{year}{month:02}{day:02}"]) + ")"


# What is stored for "not yet": the last day of a calendar, or that day wrapped round in nanoseconds.
_NEVER = "|".join(
    [
        _spelled(r"(20|2[1-9]|[3-9]\d)99", 12, 31, "dec|dez") + _TIME,
        _spelled("4712", 12, 31, "dec|dez") + _TIME,
        r"9999[-/.]\d\d[-/.]\d\d" + _TIME,
        r"\d\d?[-/.]\d\d?[-/.]9999" + _TIME,
        r"1816-03-(29|30)[ tT]05:56:0.*|2958465$",
    ]
)
# What is stored for "not known": zeros, or the first day of a calendar.
_ZERO = "|".join(
    [
        r"0+[-/.]0+[-/.]0+" + _TIME,
        r"00:00(:00)?$|00000000$",
        _spelled("0001", 1, 1, "jan") + _TIME,
        _spelled("1753", 1, 1, "jan") + _MIDNIGHT,
        _spelled("1899", 12, 30, "dec|dez") + _MIDNIGHT,
        _spelled("1899", 12, 31, "dec|dez") + _MIDNIGHT,
        _spelled("1900", 1, 0, "jan") + _MIDNIGHT,
    ]
)
_FIRST_OF_1900 = _spelled("1900", 1, 1, "jan") + _MIDNIGHT
_SOME_SUCH_YEAR = r"[2-9]\d99|4712|1816|2958465|1753|1899|1900|0001|^0+[-/.:]0+\b|^0+$"
_NEAR_1900 = r"(^|\D)(18[89]\d|190[1-9]|191\d)(\D|$|\d{4}$)"


def far_off(spellings: Cells) -> Mask:
    """The cells that mean that something has not happened yet, such as 9999-12-31."""
    return matches(spellings, f"^({_NEVER})")


def placeholders(spellings: Cells) -> Mask:
    """The cells that mean no date. Among other dates of its time, as in a register of mains, 1900-01-01 is one."""
    if not matches(spellings, _SOME_SUCH_YEAR).any():  # the full patterns are slow to compile
        return np.zeros(len(spellings), bool)
    found = matches(spellings, f"^({_NEVER}|{_ZERO})")
    if (first_of_1900 := matches(spellings, f"^{_FIRST_OF_1900}")).any():
        of_its_time = matches(spellings.filter(~found), _NEAR_1900).any()
        return found if of_its_time else found | first_of_1900
    return found


def chance_of_split(converted: Array, typed: Array) -> float:
    """The chance that dates fall as they do when a spreadsheet expects the other order of day and month.

    It converts the dates whose day could be a month, swapping the two, and leaves the others as text.
    """
    if not len(converted) or not len(typed) or (_days(converted) > 12).any() or (_days(typed) <= 12).any():
        return 1.0
    if (_days(converted) == 1).all():
        return 1.0  # months, written as their first days
    return float((12 / 30.4) ** len(converted) * (18.4 / 30.4) ** len(typed))


def swapped_back(seconds: Array) -> Array:
    """Dates with their day and month exchanged."""
    months = _calendar(seconds).astype("datetime64[M]").astype(np.int64)
    start = (months - months % 12 + _days(seconds) - 1).astype("datetime64[M]").astype("datetime64[D]")
    return np.asarray((start.astype(float) + months % 12) * DAY + seconds % DAY)


def _calendar(seconds: Array) -> np.ndarray:
    return (seconds // DAY).astype(np.int64).astype("datetime64[D]")


def _days(seconds: Array) -> np.ndarray:
    """The day of the month."""
    days = _calendar(seconds)
    return np.asarray((days - days.astype("datetime64[M]")).astype(np.int64) + 1)
