"""How a study states a prior: its keys and their validation."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, StrictInt, model_validator

from wearout.core.errors import InputError
from wearout.core.schema import Keys, Number, OpenProbability, Positive, finite, validated, within

MAX_CELLS = 1000
_PRIOR_KEYS = {
    "gamma": [{"shape", "rate"}],
    "lognormal": [{"median", "sigma"}, {"median", "error_factor"}],
    "beta": [{"a", "b"}, {"a", "b", "lower", "upper"}, {"a", "b", "lower", "upper", "cells"}],
    "exponential": [{"rate"}],
    "uniform": [{"lower", "upper"}],
}
NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
UNIT = r"(?:[^\W\d]|/)[^,%]*?"
RANGE_IN_WORDS = re.compile(
    rf"\s*between\s+(?P<low>[-+]?{NUMBER})\s*(?P<low_unit>%|{UNIT})??\s+and\s+(?P<high>[-+]?{NUMBER})"
    rf"\s*(?P<high_unit>%|{UNIT})??\s*(?:[,\s]\s*(?P<sure>[\d.]+)\s*%\s*sure)?\s*",
    re.IGNORECASE,
)


def _range_keys(words: re.Match[str]) -> dict[str, Any]:
    """The keys of a range in words. Its ends may be in per cent."""
    units = {words["low_unit"], words["high_unit"]} - {None}
    if units - {"%"}:
        raise ValueError(f"is neither a time nor a rate, so its range takes no unit: {words[0]!r}")
    ends = [finite(words[end]) / (100 if units else 1) for end in ("low", "high")]
    return {"between": ends, "sure": finite(words["sure"] or 90) / 100}


def number_or_prior(value: Any) -> "float | PriorSpec":
    if isinstance(value, PriorSpec):
        return value
    if isinstance(value, str) and (words := RANGE_IN_WORDS.fullmatch(value)):
        value = _range_keys(words)
    if isinstance(value, Mapping):
        try:
            return validated(PriorSpec, value)
        except InputError as error:
            raise ValueError(str(error)) from None
    try:
        return finite(value)
    except ValueError:
        if isinstance(value, str) and value.strip().endswith("%") and len(value) < 8:
            raise ValueError(f"must be a plain number, such as 0.2 for 20%, not {value!r}") from None
        raise ValueError(
            f'must be a number, a range such as "between 1.5 and 3, 90% sure", or a prior such as '
            f'{{dist="lognormal", median=2, sigma=0.5}}, not {value!r}'
        ) from None


class PriorSpec(Keys):
    """A distribution, or a range with how sure of it one is. A parameter that is a prior is shared by all groups."""

    dist: Literal["gamma", "lognormal", "beta", "exponential", "uniform"] | None = None
    shape: Annotated[Any, PlainValidator(number_or_prior), within(0, ends=True)] = None
    rate: Annotated[Any, PlainValidator(number_or_prior), within(0, ends=True)] = None
    median: Annotated[Any, PlainValidator(number_or_prior), within(0, ends=False)] = None
    sigma: Annotated[Any, PlainValidator(number_or_prior), within(0, ends=False)] = None
    a: Annotated[Any, PlainValidator(number_or_prior), within(0, ends=False)] = None
    b: Annotated[Any, PlainValidator(number_or_prior), within(0, ends=False)] = None
    error_factor: Annotated[Number, within(1, ends=False)] | None = None
    lower: Annotated[Number, within(0, ends=True)] | None = None
    upper: Positive | None = None
    cells: Annotated[StrictInt, Field(ge=1, le=MAX_CELLS)] | None = None
    between: tuple[Positive, Positive] | None = None
    sure: OpenProbability = 0.9
    source: str | None = None  # where the figures come from; printed in the report

    @model_validator(mode="after")
    def _keys_fit_the_distribution(self) -> Self:
        given_keys = self.model_fields_set - {"dist", "source"}
        if self.between is not None:
            if given_keys - {"between", "sure"} or self.dist not in (None, "lognormal"):
                raise ValueError("between takes only sure and source beside it")
            if self.between[0] >= self.between[1]:
                raise ValueError(f"between needs the smaller number first, not {list(self.between)}")
            return self
        if self.dist is None:
            raise ValueError(f"a prior needs dist ({', '.join(_PRIOR_KEYS)}) or between = [low, high]")
        if given_keys not in _PRIOR_KEYS[self.dist]:
            forms = "; or ".join(", ".join(sorted(keys)) for keys in _PRIOR_KEYS[self.dist])
            raise ValueError(
                f"a {self.dist} prior takes {forms}. This one has {', '.join(sorted(given_keys)) or 'none'}"
            )
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise ValueError(f"lower ({self.lower:g}) must be less than upper ({self.upper:g})")
        if self.dist == "exponential" and self.rate == 0:
            raise ValueError("rate: must be greater than 0, not 0")
        return self


# A known number or a prior. draw_input turns either into draws.
Uncertain = Annotated[float | PriorSpec, PlainValidator(number_or_prior)]
UncertainRate = Annotated[Uncertain, within(0, ends=True)]
UncertainProbability = Annotated[Uncertain, within(0, 1, ends=True)]
