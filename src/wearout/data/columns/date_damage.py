"""Detects what databases and spreadsheets do to dates: placeholders for no date, and days swapped with months."""

import numpy as np

from wearout.core.summary import Array
from wearout.data.files.cells import Cells, Mask, matches

DAY = 86_400.0  # seconds
_MIDNIGHT = r"([ tT]+(0?0[:.]00([:.]00([.,]0+)?)?|12:00(:00)? ?[aA][mM]))? ?([zZ]|[-+]00:?(00)?)?$"
_TIME = r"([ tT].*)?$"


def _date_pattern(year: str, month: int, day: int, month_names: str) -> str:
    """A regular expression for one date, with its parts in any of the usual orders."""
    months = f"(0?{month}|(?i:{month_names})\\pL*)"
    days = f"0?{day}(st)?"
    gap = r"[-/., ]+"
    orders = ((year, months, days), (days, months, year), (months, days, year))
    return "(" + "|".join([*(gap.join(order) for order in orders), f"{year}{month:02}{day:02}"]) + ")"


# Placeholders for "not yet": far dates such as 9999-12-31, which overflows to 1816 if stored in nanoseconds.
_FAR_FUTURE = "|".join(
    [
        _date_pattern(r"(20|2[1-9]|[3-9]\d)99", 12, 31, "dec|dez") + _TIME,
        _date_pattern("4712", 12, 31, "dec|dez") + _TIME,
        r"9999[-/.]\d\d[-/.]\d\d" + _TIME,
        r"\d\d?[-/.]\d\d?[-/.]9999" + _TIME,
        r"1816-03-(29|30)[ tT]05:56:0.*|2958465$",
    ]
)
# Placeholders for "not known": zeros, or the earliest date that a program allows, such as 1753-01-01.
_UNKNOWN_DATE = "|".join(
    [
        r"0+[-/.]0+[-/.]0+" + _TIME,
        r"00:00(:00)?$|00000000$",
        _date_pattern("0001", 1, 1, "jan") + _TIME,
        _date_pattern("1753", 1, 1, "jan") + _MIDNIGHT,
        _date_pattern("1899", 12, 30, "dec|dez") + _MIDNIGHT,
        _date_pattern("1899", 12, 31, "dec|dez") + _MIDNIGHT,
        _date_pattern("1900", 1, 0, "jan") + _MIDNIGHT,
    ]
)
_FIRST_OF_1900 = _date_pattern("1900", 1, 1, "jan") + _MIDNIGHT
_PLACEHOLDER_YEAR = r"[2-9]\d99|4712|1816|2958465|1753|1899|1900|0001|^0+[-/.:]0+\b|^0+$"
_NEAR_1900 = r"(^|\D)(18[89]\d|190[1-9]|191\d)(\D|$|\d{4}$)"


def is_far_future(spellings: Cells) -> Mask:
    """The cells that mean that something has not happened yet, such as 9999-12-31."""
    return matches(spellings, f"^({_FAR_FUTURE})")


def placeholders(spellings: Cells) -> Mask:
    """Which cells hold a placeholder for no date, such as 9999-12-31 or 0000-00-00.

    1900-01-01 is taken as a real date if others lie near it, as they may in a register of water mains.
    """
    if not matches(spellings, _PLACEHOLDER_YEAR).any():  # the full patterns are slow to compile
        return np.zeros(len(spellings), bool)
    is_placeholder = matches(spellings, f"^({_FAR_FUTURE}|{_UNKNOWN_DATE})")
    if (first_of_1900 := matches(spellings, f"^{_FIRST_OF_1900}")).any():
        has_dates_near_1900 = matches(spellings.filter(~is_placeholder), _NEAR_1900).any()
        return is_placeholder if has_dates_near_1900 else is_placeholder | first_of_1900
    return is_placeholder


def chance_of_swap_pattern(converted: Array, still_text: Array) -> float:
    """The probability that, by chance alone, all `converted` dates have a day up to 12 and no `still_text` date has.

    A spreadsheet that expects the other order of day and month leaves that pattern. It converts the dates whose day
    could be a month, swapping the two, and leaves the others as text. The result is 1 if the pattern is absent.
    """
    if (
        not len(converted)
        or not len(still_text)
        or (_day_of_month(converted) > 12).any()
        or (_day_of_month(still_text) <= 12).any()
    ):
        return 1.0
    if (_day_of_month(converted) == 1).all():
        return 1.0  # months, written as their first days
    return float((12 / 30.4) ** len(converted) * (18.4 / 30.4) ** len(still_text))


def swap_day_and_month(seconds: Array) -> Array:
    """Dates with their day and month exchanged."""
    months = _as_days(seconds).astype("datetime64[M]").astype(np.int64)
    start = (months - months % 12 + _day_of_month(seconds) - 1).astype("datetime64[M]").astype("datetime64[D]")
    return np.asarray((start.astype(float) + months % 12) * DAY + seconds % DAY)


def _as_days(seconds: Array) -> np.ndarray:
    return (seconds // DAY).astype(np.int64).astype("datetime64[D]")


def _day_of_month(seconds: Array) -> np.ndarray:
    days = _as_days(seconds)
    return np.asarray((days - days.astype("datetime64[M]")).astype(np.int64) + 1)
