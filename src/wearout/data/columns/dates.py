"""Parses dates in the usual spellings into seconds since 1970. A float holds whole seconds exactly; NaN is no date."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from itertools import product

import numpy as np
import pyarrow as pa

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.data.columns.date_damage import (
    DAY,
    chance_of_swap_pattern,
    is_far_future,
    placeholders,
    swap_day_and_month,
)
from wearout.data.columns.numbers import missing
from wearout.data.files.cells import (
    Cells,
    Mask,
    count_with_noun,
    distinct_with_index,
    matches,
    normalise_text,
    pc,
    quoted,
    regex_replace,
    text_array,
    to_numpy,
)
from wearout.data.files.sheet import SheetColumn

LIKE_A_DATE = r"^(\d{1,4}[-/. ]+\w{1,9}[-/., ]+\d{1,4}|\pL{3,9}[ ,.].*\d\d|\d{4,5}([.,]\d+)?$|\d{8}$|\d{4}-\d\d$)"
_TIME = (
    r"(?:(?:t|[ ,:]+)(?P<hour>\d{1,2})[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,]\d+)?)? ?(?P<half>[ap]m)?)?"
    r" ?(?P<zone>z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?$"
)
_WEEKDAY = r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_NUMERIC_DATE = r"^(?P<first>\d{1,2})[-/.] ?(?P<next>\d{1,2})[-/.] ?(?P<year>\d{4}|\d\d)"
_DATE_PATTERNS = (
    r"^(?P<year>\d{4})[-/.](?P<month>\d{1,2})[-/.](?P<day>\d{1,2})",
    _NUMERIC_DATE,
    _WEEKDAY + r"(?P<day>\d{1,2})(?:st|nd|rd|th|\.)?[-/ ]?(?P<name>[\pL\pM]{3,10})\.?[-/, ]*(?P<year>\d{4}|\d\d)",
    _WEEKDAY + r"(?P<name>[\pL\pM]{3,10})\.?[-/ ](?P<day>\d{1,2})(?:st|nd|rd|th)?[-/, ]+(?P<year>\d{4}|\d\d)",
    r"^(?P<year>\d{4})[-/ ](?P<name>[\pL\pM]{3,10})[-/ ](?P<day>\d{1,2})",
    r"^(?P<year>(?:18|19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)(?:\.0)?",
)
_MONTH_OR_YEAR_PATTERNS = (r"^(?P<year>\d{4})[-/](?P<month>\d\d)$", r"^(?P<year>(?:18|19|20)\d\d)(?:\.0)?$")
_MONTH_NAMES = (
    "jan january januar|feb february februar|mar march mrz ma\u0308r ma\u0308rz|apr april|may mai|jun june juni|"
    "jul july juli|aug august|sep sept september|oct october okt oktober|nov november|dec december dez dezember"
)
MONTHS = {name: number for number, spellings in enumerate(_MONTH_NAMES.split("|"), 1) for name in spellings.split()}
_EXCEL_SERIAL_OF_1970 = 25_569
_YEAR_RANGE = (1700, 2200)


def day_order(columns: Sequence[SheetColumn], day_first: bool | None) -> bool | None:
    """Whether a file's dates have the day before the month, or None if nothing shows it.

    `day_first` decides if it is given. Otherwise an unambiguous date, such as 15/08/2021, does.
    """
    if day_first is not None:
        return day_first
    for column, rows in product(columns, (1000, None)):
        parts = pc.extract_regex(pc.unique(column.cells[:rows]), _NUMERIC_DATE + r"\b").drop_null().flatten()
        first, second = (to_numpy(part.cast(pa.int64())) for part in parts[:2])
        day_first_count = ((first > 12) & (second <= 12)).sum()
        month_first_count = ((second > 12) & (first <= 12)).sum()
        if day_first_count or month_first_count:
            order = "day" if day_first_count >= month_first_count else "month"
            column.sheet.notes.choose(
                "day-order", "day_first", f"Dates in {column.sheet.name} have the {order} first, as some show."
            )
            return bool(day_first_count >= month_first_count)
    return None


def dates(
    column: SheetColumn, day_first: bool | None = None, *, required: Mask | bool = True, checked: Mask | bool = True
) -> Array:
    """A column's dates as seconds since 1970.

    An empty cell is an error in the `required` rows, and an unreadable one in the `checked` rows. Elsewhere they give
    NaN.
    """
    column.require(required)
    day_first = day_order([column], day_first)
    spellings, spelling_index = column.spellings
    seconds, ambiguous, remarks = _parse_dates(normalise_text(spellings), day_first)
    is_placeholder = placeholders(spellings)
    column.refuse(
        (needed_but_missing := is_placeholder[spelling_index] & required),
        "is not a date, but what a database writes for none. Give the true "
        f"one{column.skip_rows_advice(needed_but_missing)}.",
    )
    seconds[is_placeholder], ambiguous[is_placeholder] = np.nan, False
    _note_placeholders(column, is_placeholder[spelling_index] & checked)
    column.refuse(
        ambiguous[spelling_index],
        "may have the day or the month first, and no date in the file shows which. Set day_first to true or false.",
        of_file=True,
        code="day-order",
        key="day_first",
    )
    if (unreadable := (np.isnan(seconds) & ~is_placeholder)[spelling_index] & checked).any():
        bad_rows = unreadable & (required | ~missing(column))
        if day_first is not None:
            valid_if_swapped = ~np.isnan(_parse_dates(normalise_text(spellings), not day_first)[0])[spelling_index]
            order = "day" if day_first else "month"
            column.refuse(
                bad_rows & valid_if_swapped,
                f"is not a date with the {order} first. Write all alike, or set day_first.",
                of_file=True,
                code="day-order",
                key="day_first",
            )
        column.refuse(
            bad_rows,
            f"is not a date from {_YEAR_RANGE[0]} to {_YEAR_RANGE[1]}. "
            f"Write it as 2021-03-15{column.skip_rows_advice(bad_rows)}. "
            "A column of meter readings is named with age, not date.",
        )
    for remark in remarks:
        column.sheet.notes.assume("date-spelling", None, f"In {column.name!r}, {remark}.")
    return _correct_swapped_dates(column, seconds)[spelling_index]


def likely_dates(column: SheetColumn) -> Array | None:
    """A column's dates as seconds since 1970, or None if over a tenth are unreadable.

    The day is taken to come first unless some date shows otherwise. No notices are added.
    """
    column = column.within(column.sheet.with_separate_notes())
    spellings, spelling_index = column.spellings
    seconds = _parse_dates(normalise_text(spellings), day_order([column], None) is not False)[0][spelling_index]
    seconds[no_date := undated_rows(column)] = np.nan
    return seconds if (~no_date).any() and np.isnan(seconds[~no_date]).mean() <= 0.1 else None


def undated_rows(column: SheetColumn) -> Mask:
    """The rows that give no date: the cell is empty, or holds a placeholder such as 9999-12-31."""
    spellings, spelling_index = column.spellings
    return np.asarray(missing(column) | placeholders(spellings)[spelling_index])


def _note_placeholders(column: SheetColumn, rows: Mask) -> None:
    if rows.any():
        spellings = pc.unique(column.cells.filter(rows))
        column.sheet.notes.assume(
            "placeholder-dates",
            None,
            f"In {column.name!r} of {column.sheet.name}, {quoted(spellings.to_pylist(), 2)} is taken as no date "
            f"({count_with_noun(rows.sum(), 'row')}), since databases write it for an empty one. "
            "Fill in any date that is known.",
            doubtful=not is_far_future(spellings).all(),
            column=column.name,
        )


def _correct_swapped_dates(column: SheetColumn, seconds: Array) -> Array:
    """The date of each distinct cell, corrected if a spreadsheet has almost certainly swapped days and months."""
    spellings, spelling_index = column.spellings
    is_date = ~np.isnan(seconds)
    if not (still_text := matches(spellings, _NUMERIC_DATE) & is_date).any():
        return seconds
    was_converted = is_date & ~still_text
    if (chance := chance_of_swap_pattern(seconds[was_converted], seconds[still_text])) > 0.1:
        return seconds
    corrected_seconds = seconds.copy()
    corrected_seconds[was_converted] = swap_day_and_month(seconds[was_converted])
    if not (is_changed := was_converted & (corrected_seconds != seconds)).any():
        return seconds
    first, is_certain = int(is_changed.argmax()), chance < 0.01
    example = (
        f"{moment(seconds[first]):%Y-%m-%d} {'is' if is_certain else 'would be'} "
        f"{moment(corrected_seconds[first]):%Y-%m-%d}"
    )
    column.sheet.notes.warn(
        "dates-swapped",
        None,
        f"In {column.name!r}, only the dates with a day over 12 are still text, so a spreadsheet "
        f"{'has' if is_certain else 'may have'} swapped the day and the month of the others "
        f"({count_with_noun(is_changed[spelling_index].sum(), 'row')}). They were "
        f"{'swapped back' if is_certain else 'left as they are'}: {example}. To be sure, give wearout the export as it "
        "was before a spreadsheet opened it.",
        column=column.name,
    )
    return corrected_seconds if is_certain else seconds


def parse_date_key(value: date | str | float, key: str, day_first: bool | None = None) -> float | None:
    """A date given in the study, as seconds since 1970, or None if the value is not a date."""
    text = str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
    if day_first is None and (parts := re.match(_NUMERIC_DATE, text)) and max(int(parts[1]), int(parts[2])) > 12:
        day_first = int(parts[1]) > 12
    seconds, ambiguous, _ = _parse_dates(normalise_text(text_array([text])), day_first)
    if ambiguous[0]:
        raise InputError(f"{key}: {text!r} may have the day or the month first. Write it as 2021-03-15.")
    return None if np.isnan(seconds[0]) else float(seconds[0])


def moment(seconds: float) -> datetime:
    """Seconds since 1970 as a datetime with no time zone."""
    return (datetime.fromtimestamp(0, UTC) + timedelta(seconds=seconds)).replace(tzinfo=None)


def _extract_parts(cells: Cells, pattern: str) -> tuple[Mask, dict[str, Array]]:
    """Which cells match the pattern, and the numbers in its named groups, with NaN where a group is absent."""
    regex_groups = pc.extract_regex(cells, pattern)
    is_match = to_numpy(regex_groups.is_valid())
    codes = {
        "name": MONTHS,
        "half": {"am": 0, "pm": 12},
        "sign": {"+": 1, "-": -1},
        "zone": {"z": 0, "utc": 0, "gmt": 0},
    }
    parts = {}
    for field, part in zip(regex_groups.type, regex_groups.drop_null().flatten(), strict=True):
        spellings, spelling_index = distinct_with_index(part)
        to_number = codes[field.name].get if field.name in codes else lambda text: int(text) if text else None
        parts[field.name] = np.array([to_number(text) for text in spellings.to_pylist()], float)[spelling_index]
        if field.name == "year":
            parts["short"] = to_numpy(pc.utf8_length(part)) == 2
    return is_match, parts


def _parse_dates(cells: Cells, day_first: bool | None) -> tuple[Array, Mask, list[str]]:
    """Seconds since 1970, which cells could have the day or the month first, and remarks on what was assumed."""
    local_seconds, utc_offset = np.full(len(cells), np.nan), np.zeros(len(cells))
    ambiguous, remarks = np.zeros(len(cells), bool), []
    unmatched = np.arange(len(cells))
    for pattern in (*(spelling + _TIME for spelling in _DATE_PATTERNS), *_MONTH_OR_YEAR_PATTERNS):
        is_match, parts = _extract_parts(cells.take(unmatched), pattern)
        places, unmatched = unmatched[is_match], unmatched[~is_match]
        if not len(places):
            continue
        if "first" in parts:
            first, second = parts["first"], parts["next"]
            parts["day"], parts["month"] = (second, first) if day_first is False else (first, second)
            ambiguous[places] = (day_first is None) & (first != second) & (np.maximum(first, second) <= 12)
            ambiguous[places] &= np.minimum(first, second) > 0
        if parts["short"].any():
            parts["year"] += parts["short"] * np.where(parts["year"] < 50, 2000, 1900)
            remarks.append("a year of two digits is taken to come last, and to lie from 1950 to 2049")
        if pattern in _MONTH_OR_YEAR_PATTERNS:
            remarks.append(f"a {'month' if 'month' in parts else 'year'} alone is taken as its first day")
        local_seconds[places], utc_offset[places] = _seconds_from_parts(parts)
        if not len(unmatched):
            break
    unmatched_cells = regex_replace(cells.take(unmatched), ",", ".")
    is_excel_serial = matches(unmatched_cells, r"^\d{4,5}(\.\d+)?$")
    days = to_numpy(unmatched_cells.filter(is_excel_serial).cast(pa.float64()))
    local_seconds[unmatched[is_excel_serial]] = np.where(
        (days > 2200) & (days < 80_000), np.round((days - _EXCEL_SERIAL_OF_1970) * DAY), np.nan
    )
    if is_excel_serial.any():
        remarks.append("a plain number is taken as an Excel serial date, so that 44197 is 2021-01-01")
    # If all times with a zone are midnight, they are calendar dates, which conversion could move to the day before.
    if (local_seconds[utc_offset != 0] % DAY).any():
        remarks.append("times with a zone are converted to UTC, and dates without one are taken as UTC")
        local_seconds -= utc_offset
    return local_seconds, ambiguous, list(dict.fromkeys(remarks))


def _seconds_from_parts(parts: dict[str, Array]) -> tuple[Array, Array]:
    """The local time in seconds (NaN if there is no such date or time), and its offset from UTC."""
    year = parts["year"]
    month = parts.get("month", parts.get("name", np.ones_like(year)))
    day = parts.get("day", np.ones_like(year))
    hour, minute, second, sign, hours, minutes = (
        np.nan_to_num(parts.get(name, np.zeros_like(year)))
        for name in ("hour", "minute", "second", "sign", "hours", "minutes")
    )
    half = parts.get("half", np.full_like(year, np.nan))
    valid = (
        (year >= _YEAR_RANGE[0]) & (year <= _YEAR_RANGE[1]) & (month >= 1) & (month <= 12) & (day >= 1) & (hours <= 14)
    )
    valid &= (minute < 60) & (second <= 60) & (hour * 60 + minute <= 1440) & (np.isnan(half) | (hour <= 12))
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    start, end = (
        month_index.astype("datetime64[M]").astype("datetime64[D]").astype(float)
        for month_index in (months, months + 1)
    )
    time_of_day = np.where(np.isnan(half), hour, hour % 12 + half) * 3600 + minute * 60 + second
    local = np.where(valid & (day <= end - start), (start + day - 1) * DAY + time_of_day, np.nan)
    return local, sign * (hours * 3600 + minutes * 60)
