"""Units of time, and durations written as text."""

import math
import re
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Annotated, Any

from pydantic import PlainValidator

from wearout.core.errors import InputError
from wearout.core.schema import finite

UNNAMED = "time units"
HOURS_IN = {"seconds": 1 / 3600, "minutes": 1 / 60, "hours": 1, "days": 24, "weeks": 168, "months": 730, "years": 8760}
# Sets of units that convert to each other, with their relative sizes.
_CONVERTIBLE = (
    HOURS_IN | {"kilohours": 1000},
    {"km": 1, "miles": 1.609344},
    {"cycles": 1, "kilocycles": 1e3, "megacycles": 1e6},
)
_SPELLINGS = {
    "seconds": "s sec secs second",
    "minutes": "min mins minute",
    "hours": "h hr hrs hour",
    "days": "d day",
    "weeks": "w wk wks week",
    "months": "mo month",
    "years": "y yr yrs year",
}
_CANONICAL = {word: unit for unit, words in _SPELLINGS.items() for word in [unit, *words.split()]}
_DURATION = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d].*?)?\s*")


def canonical(unit: str) -> str:
    """The plural name of a calendar unit; any other unit as it was written."""
    return _CANONICAL.get(unit.strip().casefold(), unit.strip())


def singular(unit: str) -> str:
    """The unit as it reads after "per"."""
    return unit[:-1] if unit in HOURS_IN or unit.endswith(("cycles", "miles", "units", "starts", "demands")) else unit


def amount(unit: str, value: float, text: str) -> str:
    """The `text` of a number followed by its unit, which is singular if the number is 1."""
    return f"{text} {singular(unit) if value == 1 or text == '1' else unit}"


def duration(value: Any) -> float | str:
    """Check a duration of 0 or more. Returns a bare number as a float, and one with a unit as the same text."""
    parts = _DURATION.fullmatch(value) if isinstance(value, str) else None
    if isinstance(value, str) and not parts:
        raise ValueError(f'must be a number or a duration such as "2 years", not {value!r}')
    number = finite(parts[1] if parts else value)
    if number < 0:
        raise ValueError(f"must not be negative, but is {value!r}")
    return value if parts and parts[2] else number


def _positive_duration(value: Any) -> float | str:
    checked = duration(value)
    if (_number_and_unit(checked)[0] if isinstance(checked, str) else checked) == 0:
        raise ValueError(f"must be greater than 0, not {value!r}")
    return checked


def _number_and_unit(text: str) -> tuple[float, str]:
    parts = _DURATION.fullmatch(text)
    assert parts is not None
    return float(parts[1]), canonical(parts[2] or "")


Duration = Annotated[float | str, PlainValidator(_positive_duration)]
DurationOrZero = Annotated[float | str, PlainValidator(duration)]


def converts(unit: str, to: str) -> bool:
    return any(unit in sizes and to in sizes for sizes in _CONVERTIBLE)


def in_unit(duration: float | str, time_unit: str, key: str) -> float:
    """A checked duration as a number of `time_unit`. A year is 8,760 hours and a month a twelfth of that."""
    if not isinstance(duration, str):
        return duration
    number, unit = _number_and_unit(duration)
    if not unit or singular(unit).casefold() == singular(time_unit).casefold():
        return number
    if converts(unit, time_unit):
        sizes = next(sizes_by_unit for sizes_by_unit in _CONVERTIBLE if unit in sizes_by_unit)
        return number * sizes[unit] / sizes[time_unit]
    if time_unit == UNNAMED:
        raise InputError(
            f"{key}: {duration!r} needs the study's unit. Set time_unit, or give a bare number.",
            code="no-unit",
            key="time_unit",
        )
    raise InputError(f"{key}: {duration!r} cannot be converted to the time_unit, {time_unit}. Give it in {time_unit}.")


def has_a_unit(value: Any) -> bool:
    """Whether a value is a duration in one of the units that convert."""
    parts = _DURATION.fullmatch(value) if isinstance(value, str) else None
    return bool(parts) and converts(unit := _number_and_unit(value)[1], unit)


_RATE = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*(%?)\s*(?:per|an?\s|/)\s*([^\W\d].*?)\s*")


def is_rate(value: Any) -> bool:
    """Whether a value is a rate in words, such as "0.1 per year" or "5% a year"."""
    return isinstance(value, str) and bool(_RATE.fullmatch(value))


def rate_in_unit(rate: str, time_unit: str, key: str) -> float:
    """A rate in words as a continuous rate per `time_unit`. A percentage is compounded once in its period."""
    parts = _RATE.fullmatch(rate)
    assert parts is not None
    per_period = math.log1p(float(parts[1]) / 100) if parts[2] else float(parts[1])
    return per_period / in_unit(f"1 {parts[3]}", time_unit, key)


def dates_after(waits: Iterable[float], start: datetime | None, time_unit: str) -> list[str | None]:
    """The ISO date on which each wait from `start` ends. None without a start or a calendar unit, or if too far off."""
    if start is None or time_unit not in HOURS_IN:
        return [None for _ in waits]
    hours, max_hours = (wait * HOURS_IN[time_unit] for wait in waits), (9990 - start.year) * 8760
    return [(start + timedelta(hours=wait)).date().isoformat() if wait < max_hours else None for wait in hours]
