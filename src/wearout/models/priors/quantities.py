"""Times and rates in words with a unit, such as "between 2 and 5 years, 90% sure" and "2e-6 per hour"."""

import re
from typing import Any, NamedTuple

from wearout.core.errors import InputError
from wearout.core.units import converts, in_unit, singular
from wearout.data.names import unit_of_word
from wearout.models.priors.spec import NUMBER, RANGE_IN_WORDS, UNIT, PriorSpec, number_or_prior

_ONE_VALUE = re.compile(rf"\s*({NUMBER})\s*(?!e[-+]?\d)({UNIT})\s*", re.IGNORECASE)
_MULTIPLES = {"thousand": 1e3, "million": 1e6, "billion": 1e9}
_PER = re.compile(
    rf"(?:failures?\s*)?(?:per\s|an?\s|/)\s*(?:({'|'.join(_MULTIPLES)})|10\^(\d\d?)|({NUMBER}))?\s*([^\W\d].*)",
    re.IGNORECASE,
)
_HOURS_OF_RATE = {"fit": 1e9, "fits": 1e9, "fpmh": 1e6}  # failures in time, and failures per million hours


class Unit(NamedTuple):
    """A unit of time, or a rate per `size` of them."""

    name: str
    size: float = 1.0
    is_rate: bool = False

    def factor_to(self, time_unit: str, key: str) -> float:
        """What a figure in this unit is multiplied by, to be in `time_unit` or per `time_unit`."""
        length = self.size * in_unit(f"1 {self.name}", time_unit, key)
        return 1 / length if self.is_rate else length

    def __str__(self) -> str:
        if not self.is_rate:
            return self.name
        return f"per {singular(self.name)}" if self.size == 1 else f"per {self.size:,.0f} {self.name}"


class Quantity(NamedTuple):
    value: float | PriorSpec
    unit: Unit
    text: str  # as it was written

    def factor_to(self, time_unit: str, key: str) -> float:
        """As for its unit, but an error quotes the whole text."""
        try:
            return self.unit.factor_to(time_unit, key)
        except InputError as error:
            raise error.worded(str(error).replace(repr(f"1 {self.unit.name}"), repr(self.text))) from None


def unit_from(words: str) -> Unit:
    """The unit that words such as "yrs", "per million hours" or "FIT" stand for."""
    words = words.strip()
    if words.casefold() in _HOURS_OF_RATE:
        return Unit("hours", _HOURS_OF_RATE[words.casefold()], is_rate=True)
    if not (rate := _PER.fullmatch(words)):
        return Unit(unit_of_word(words) or words)
    multiple, power, number, name = rate.groups()
    count = _MULTIPLES[multiple.lower()] if multiple else 10.0 ** int(power) if power else float(number or 1)
    if not 0 < count < 1e30:
        raise ValueError(f"cannot be a rate {words}")
    return Unit(unit_of_word(name) or unit_of_word(f"{name}s") or name, count, is_rate=True)


def quantity_in(text: str) -> Quantity | None:
    """The number or range in the text, with its unit. None if the text is not of that form, or has no unit."""
    if one_value := _ONE_VALUE.fullmatch(text):
        return Quantity(number_or_prior(one_value[1]), unit_from(one_value[2]), text)
    words = RANGE_IN_WORDS.fullmatch(text)
    if not words or (words["high_unit"] or words["low_unit"]) in (None, "%"):
        return None
    unit = unit_from(words["high_unit"] or words["low_unit"])
    low, low_unit = float(words["low"]), unit_from(words["low_unit"]) if words["low_unit"] else unit
    if low_unit != unit:
        if low_unit.is_rate != unit.is_rate or not converts(low_unit.name, unit.name):
            raise ValueError(f"has its ends in units that do not convert to each other: {text!r}")
        low *= low_unit.factor_to(unit.name, "") / unit.factor_to(unit.name, "")
    return Quantity(number_or_prior(f"between {low!r} and {words['high']}, {words['sure'] or 90}% sure"), unit, text)


def _with_unit_or_prior(value: Any, *, is_rate: bool) -> "float | str | PriorSpec":
    if not isinstance(value, str) or (quantity := quantity_in(value)) is None:
        return number_or_prior(value)
    if quantity.unit.is_rate != is_rate:
        wanted = 'a rate, such as "2e-6 per hour"' if is_rate else 'a time, such as "2 years"'
        raise ValueError(f"must be {wanted}, not {value!r}")
    return value


def time_or_prior(value: Any) -> "float | str | PriorSpec":
    """Check a time or its prior. Text with a unit is returned as it is, since the study's unit is not yet known."""
    return _with_unit_or_prior(value, is_rate=False)


def rate_or_prior(value: Any) -> "float | str | PriorSpec":
    """Check a rate or its prior. Text with a unit is returned as it is."""
    return _with_unit_or_prior(value, is_rate=True)
