"""Dates in the usual spellings, as seconds since 1970. Whole seconds are exact in a float, and NaN is no date."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from itertools import product

import numpy as np
import pyarrow as pa

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.data.columns.date_damage import DAY, chance_of_split, far_off, placeholders, swapped_back
from wearout.data.columns.numbers import missing
from wearout.data.files.cells import Cells, Mask, distinct, folded, matches, pc, quoted, replaced, some, texts, to_numpy
from wearout.data.files.sheet import Column

LIKE_A_DATE = r"^(\d{1,4}[-/. ]+\w{1,9}[-/., ]+\d{1,4}|\pL{3,9}[ ,.].*\d\d|\d{4,5}([.,]\d+)?$|\d{8}$|\d{4}-\d\d$)"
_TIME = (
    r"(?:(?:t|[ ,:]+)(?P<hour>\d{1,2})[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,]\d+)?)? ?(?P<half>[ap]m)?)?"
    r" ?(?P<zone>z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?$"
)
_WEEKDAY = r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_NUMERIC = r"^(?P<first>\d{1,2})[-/.] ?(?P<next>\d{1,2})[-/.] ?(?P<year>\d{4}|\d\d)"
_SPELLINGS = (
    r"^(?P<year>\d{4})[-/.](?P<month>\d{1,2})[-/.](?P<day>\d{1,2})",
    _NUMERIC,
    _WEEKDAY + r"(?P<day>\d{1,2})(?:st|nd|rd|th|\.)?[-/ ]?(?P<name>[\pL\pM]{3,10})\.?[-/, ]*(?P<year>\d{4}|\d\d)",
    _WEEKDAY + r"(?P<name>[\pL\pM]{3,10})\.?[-/ ](?P<day>\d{1,2})(?:st|nd|rd|th)?[-/, ]+(?P<year>\d{4}|\d\d)",
    r"^(?P<year>\d{4})[-/ ](?P<name>[\pL\pM]{3,10})[-/ ](?P<day>\d{1,2})",
    r"^(?P<year>(?:18|19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)(?:\.0)?",
)
_PERIODS = (r"^(?P<year>\d{4})[-/](?P<month>\d\d)$", r"^(?P<year>(?:18|19|20)\d\d)(?:\.0)?$")
_MONTH_NAMES = (
    "jan january januar|feb february februar|mar march mrz ma\u0308r ma\u0308rz|apr april|may mai|jun june juni|"
    "jul july juli|aug august|sep sept september|oct october okt oktober|nov november|dec december dez dezember"
)
MONTHS = {name: number for number, spellings in enumerate(_MONTH_NAMES.split("|"), 1) for name in spellings.split()}
_SERIAL_OF_1970 = 25_569
_YEARS = (1700, 2200)


def day_order(columns: Sequence[Column], day_first: bool | None) -> bool | None:
    """Whether the day comes first in a file's dates: as stated, or as some date such as 15/08/2021 shows."""
    if day_first is not None:
        return day_first
    for column, rows in product(columns, (1000, None)):
        parts = pc.extract_regex(pc.unique(column.cells[:rows]), _NUMERIC + r"\b").drop_null().flatten()
        first, following = (to_numpy(part.cast(pa.int64())) for part in parts[:2])
        days, months = ((first > 12) & (following <= 12)).sum(), ((following > 12) & (first <= 12)).sum()
        if days or months:
            order = "day" if days >= months else "month"
            column.sheet.notes.choose(
                "day-order", "day_first", f"Dates in {column.sheet.name} have the {order} first, as some show."
            )
            return bool(days >= months)
    return None


def dates(
    column: Column, day_first: bool | None = None, *, required: Mask | bool = True, checked: Mask | bool = True
) -> Array:
    """Dates as seconds since 1970, NaN where a cell is empty and not `required`, or bad and not `checked`."""
    column.require(required)
    day_first = day_order([column], day_first)
    spellings, spelling = column.spellings
    seconds, doubtful, remarks = _parsed(folded(spellings), day_first)
    none = placeholders(spellings)
    column.refuse(
        (needed := none[spelling] & required),
        f"is not a date, but what a database writes for none. Give the true one{column.or_skip(needed)}.",
    )
    seconds[none], doubtful[none] = np.nan, False
    _note_placeholders(column, none[spelling] & checked)
    column.refuse(
        doubtful[spelling],
        "may have the day or the month first, and no date in the file shows which. Set day_first to true or false.",
        of_file=True,
        code="day-order",
        key="day_first",
    )
    if (unread := (np.isnan(seconds) & ~none)[spelling] & checked).any():
        bad = unread & (required | ~missing(column))
        if day_first is not None:
            swapped = ~np.isnan(_parsed(folded(spellings), not day_first)[0])[spelling]
            order = "day" if day_first else "month"
            column.refuse(
                bad & swapped,
                f"is not a date with the {order} first. Write all alike, or set day_first.",
                of_file=True,
                code="day-order",
                key="day_first",
            )
        column.refuse(
            bad,
            f"is not a date from {_YEARS[0]} to {_YEARS[1]}. Write it as 2021-03-15{column.or_skip(bad)}. "
            "A column of meter readings is named with age, not date.",
        )
    for remark in remarks:
        column.sheet.notes.assume("date-spelling", None, f"In {column.name!r}, {remark}.")
    return _unswapped(column, seconds)[spelling]


def likely_dates(column: Column) -> Array | None:
    """A column's dates in their likelier order, or None if over a tenth of its cells are none. It notes nothing."""
    column = column.within(column.sheet.afresh())
    spellings, spelling = column.spellings
    seconds = _parsed(folded(spellings), day_order([column], None) is not False)[0][spelling]
    seconds[none := undated(column)] = np.nan
    return seconds if (~none).any() and np.isnan(seconds[~none]).mean() <= 0.1 else None


def undated(column: Column) -> Mask:
    """The rows that give no date: the cell is empty, or holds a placeholder such as 9999-12-31."""
    spellings, spelling = column.spellings
    return np.asarray(missing(column) | placeholders(spellings)[spelling])


def _note_placeholders(column: Column, rows: Mask) -> None:
    if rows.any():
        found = pc.unique(column.cells.filter(rows))
        column.sheet.notes.assume(
            "placeholder-dates",
            None,
            f"In {column.name!r} of {column.sheet.name}, {quoted(found.to_pylist(), 2)} is taken as no date "
            f"({some(rows.sum(), 'row')}), since databases write it for an empty one. Fill in any date that is known.",
            doubtful=not far_off(found).all(),
            column=column.name,
        )


def _unswapped(column: Column, seconds: Array) -> Array:
    """The dates of a column's spellings, mended if a spreadsheet has taken some days for months."""
    spellings, spelling = column.spellings
    known = ~np.isnan(seconds)
    if not (typed := matches(spellings, _NUMERIC) & known).any():
        return seconds
    converted = known & ~typed
    if (chance := chance_of_split(seconds[converted], seconds[typed])) > 0.1:
        return seconds
    mended = seconds.copy()
    mended[converted] = swapped_back(seconds[converted])
    if not (changed := converted & (mended != seconds)).any():
        return seconds
    first, certain = int(changed.argmax()), chance < 0.01
    example = f"{moment(seconds[first]):%Y-%m-%d} {'is' if certain else 'would be'} {moment(mended[first]):%Y-%m-%d}"
    column.sheet.notes.warn(
        "dates-swapped",
        None,
        f"In {column.name!r}, only the dates with a day over 12 are still text, so a spreadsheet "
        f"{'has' if certain else 'may have'} swapped the day and the month of the others "
        f"({some(changed[spelling].sum(), 'row')}). They were {'swapped back' if certain else 'left as they are'}: "
        f"{example}. To be sure, give wearout the export as it was before a spreadsheet opened it.",
        column=column.name,
    )
    return mended if certain else seconds


def one_date(value: date | str | float, key: str, day_first: bool | None = None) -> float | None:
    """A key's date in seconds, or None if it is no date."""
    text = str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
    if day_first is None and (parts := re.match(_NUMERIC, text)) and max(int(parts[1]), int(parts[2])) > 12:
        day_first = int(parts[1]) > 12
    seconds, doubtful, _ = _parsed(folded(texts([text])), day_first)
    if doubtful[0]:
        raise InputError(f"{key}: {text!r} may have the day or the month first. Write it as 2021-03-15.")
    return None if np.isnan(seconds[0]) else float(seconds[0])


def moment(seconds: float) -> datetime:
    return (datetime.fromtimestamp(0, UTC) + timedelta(seconds=seconds)).replace(tzinfo=None)


def _fields(cells: Cells, pattern: str) -> tuple[Mask, dict[str, Array]]:
    """The cells that match, and the numbers in their named parts: NaN where a part is absent."""
    found = pc.extract_regex(cells, pattern)
    hits = to_numpy(found.is_valid())
    codes = {
        "name": MONTHS,
        "half": {"am": 0, "pm": 12},
        "sign": {"+": 1, "-": -1},
        "zone": {"z": 0, "utc": 0, "gmt": 0},
    }
    parts = {}
    for field, part in zip(found.type, found.drop_null().flatten(), strict=True):
        spellings, spelling = distinct(part)
        read = codes[field.name].get if field.name in codes else lambda text: int(text) if text else None
        parts[field.name] = np.array([read(text) for text in spellings.to_pylist()], float)[spelling]
        if field.name == "year":
            parts["short"] = to_numpy(pc.utf8_length(part)) == 2
    return hits, parts


def _parsed(cells: Cells, day_first: bool | None) -> tuple[Array, Mask, list[str]]:
    """Seconds, the cells whose day and month cannot be told apart, and what had to be assumed."""
    local, offset = np.full(len(cells), np.nan), np.zeros(len(cells))
    doubtful, remarks = np.zeros(len(cells), bool), []
    left = np.arange(len(cells))
    for pattern in (*(spelling + _TIME for spelling in _SPELLINGS), *_PERIODS):
        hits, parts = _fields(cells.take(left), pattern)
        places, left = left[hits], left[~hits]
        if not len(places):
            continue
        if "first" in parts:
            first, following = parts["first"], parts["next"]
            parts["day"], parts["month"] = (following, first) if day_first is False else (first, following)
            doubtful[places] = (day_first is None) & (first != following) & (np.maximum(first, following) <= 12)
            doubtful[places] &= np.minimum(first, following) > 0
        if parts["short"].any():
            parts["year"] += parts["short"] * np.where(parts["year"] < 50, 2000, 1900)
            remarks.append("a year of two digits is taken to come last, and to lie from 1950 to 2049")
        if pattern in _PERIODS:
            remarks.append(f"a {'month' if 'month' in parts else 'year'} alone is taken as its first day")
        local[places], offset[places] = _seconds(parts)
        if not len(left):
            break
    rest = replaced(cells.take(left), ",", ".")
    serial = matches(rest, r"^\d{4,5}(\.\d+)?$")
    days = to_numpy(rest.filter(serial).cast(pa.float64()))
    local[left[serial]] = np.where((days > 2200) & (days < 80_000), np.round((days - _SERIAL_OF_1970) * DAY), np.nan)
    if serial.any():
        remarks.append("a plain number is taken as an Excel serial date, so that 44197 is 2021-01-01")
    # Midnight in every zone is a calendar date that an export has dressed up, and must not slip to the day before.
    if (local[offset != 0] % DAY).any():
        remarks.append("times with a zone are converted to UTC, and dates without one are taken as UTC")
        local -= offset
    return local, doubtful, list(dict.fromkeys(remarks))


def _seconds(parts: dict[str, Array]) -> tuple[Array, Array]:
    """The local time, NaN if there is no such time, and its offset from UTC."""
    year = parts["year"]
    month, day = parts.get("month", parts.get("name", np.ones_like(year))), parts.get("day", np.ones_like(year))
    hour, minute, second, sign, hours, minutes = (
        np.nan_to_num(parts.get(name, np.zeros_like(year)))
        for name in ("hour", "minute", "second", "sign", "hours", "minutes")
    )
    half = parts.get("half", np.full_like(year, np.nan))
    valid = (year >= _YEARS[0]) & (year <= _YEARS[1]) & (month >= 1) & (month <= 12) & (day >= 1) & (hours <= 14)
    valid &= (minute < 60) & (second <= 60) & (hour * 60 + minute <= 1440) & (np.isnan(half) | (hour <= 12))
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    start, end = (each.astype("datetime64[M]").astype("datetime64[D]").astype(float) for each in (months, months + 1))
    clock = np.where(np.isnan(half), hour, hour % 12 + half) * 3600 + minute * 60 + second
    local = np.where(valid & (day <= end - start), (start + day - 1) * DAY + clock, np.nan)
    return local, sign * (hours * 3600 + minutes * 60)
