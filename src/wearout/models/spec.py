"""The keys of a life table and of a prior."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, StrictInt, model_validator

from wearout.core.errors import InputError
from wearout.core.schema import Keys, Number, OpenProbability, Positive, finite, validated, within
from wearout.core.units import Duration
from wearout.data.spec import DataSpec

MAX_CELLS = 1000
PARAMETERS = {
    "weibull": ("shape", "scale"),
    "exponential": ("rate",),
    "weibull-grid": ("shape", "alpha"),
    "lognormal": ("sigma", "median"),
    "loglogistic": ("shape", "scale"),
    "gamma": ("shape", "scale"),
    "fixed": ("value",),
    "auto": (),
}
_PRIOR_KEYS = {
    "gamma": [{"shape", "rate"}],
    "lognormal": [{"median", "sigma"}, {"median", "error_factor"}],
    "beta": [{"a", "b"}, {"a", "b", "lower", "upper"}, {"a", "b", "lower", "upper", "cells"}],
    "exponential": [{"rate"}],
    "uniform": [{"lower", "upper"}],
}
_IN_WORDS = re.compile(r"\s*between\s+(\S+)\s+and\s+([^\s,]+)\s*(?:,?\s*([\d.]+)\s*%\s*sure)?\s*", re.IGNORECASE)


def _number_or_prior(value: Any) -> "float | PriorSpec":
    if isinstance(value, PriorSpec):
        return value
    if isinstance(value, str) and (words := _IN_WORDS.fullmatch(value)):
        value = {"between": [words[1], words[2]], "sure": finite(words[3] or 90) / 100}
    if isinstance(value, Mapping):
        try:
            return validated(PriorSpec, value)
        except InputError as error:
            raise ValueError(str(error)) from None
    try:
        return finite(value)
    except ValueError:
        raise ValueError(
            f'must be a number, a range such as "between 1.5 and 3, 90% sure", or a prior such as '
            f'{{dist="lognormal", median=2, sigma=0.5}}, not {value!r}'
        ) from None


def _parameter(value: Any) -> "float | str | PriorSpec":
    """A parameter in units of time may also be a duration in words."""
    if isinstance(value, str) and re.fullmatch(r"\s*[\d.]+(?:[eE][-+]?\d+)?\s*(?![eE][-+]?\d)[^\W\d].*", value):
        return value
    return _number_or_prior(value)


class PriorSpec(Keys):
    """A distribution, or a range with how sure of it one is. A parameter that is a prior is shared by all groups."""

    dist: Literal["gamma", "lognormal", "beta", "exponential", "uniform"] | None = None
    shape: Annotated[Any, PlainValidator(_number_or_prior), within(0, ends=True)] = None
    rate: Annotated[Any, PlainValidator(_number_or_prior), within(0, ends=True)] = None
    median: Annotated[Any, PlainValidator(_number_or_prior), within(0, ends=False)] = None
    sigma: Annotated[Any, PlainValidator(_number_or_prior), within(0, ends=False)] = None
    a: Annotated[Any, PlainValidator(_number_or_prior), within(0, ends=False)] = None
    b: Annotated[Any, PlainValidator(_number_or_prior), within(0, ends=False)] = None
    error_factor: Annotated[Number, within(1, ends=False)] | None = None
    lower: Annotated[Number, within(0, ends=True)] | None = None
    upper: Positive | None = None
    cells: Annotated[StrictInt, Field(ge=1, le=MAX_CELLS)] | None = None
    between: tuple[Positive, Positive] | None = None
    sure: OpenProbability = 0.9
    source: str | None = None  # where the figures come from; printed in the report

    @model_validator(mode="after")
    def _keys_fit_the_distribution(self) -> Self:
        given = self.model_fields_set - {"dist", "source"}
        if self.between is not None:
            if given - {"between", "sure"} or self.dist not in (None, "lognormal"):
                raise ValueError("between takes only sure and source beside it")
            if self.between[0] >= self.between[1]:
                raise ValueError(f"between needs the smaller number first, not {list(self.between)}")
            return self
        if self.dist is None:
            raise ValueError(f"a prior needs dist ({', '.join(_PRIOR_KEYS)}) or between = [low, high]")
        if given not in _PRIOR_KEYS[self.dist]:
            forms = "; or ".join(", ".join(sorted(keys)) for keys in _PRIOR_KEYS[self.dist])
            raise ValueError(f"a {self.dist} prior takes {forms}. This one has {', '.join(sorted(given)) or 'none'}")
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise ValueError(f"lower ({self.lower:g}) must be less than upper ({self.upper:g})")
        if self.dist == "exponential" and self.rate == 0:
            raise ValueError("rate: must be greater than 0, not 0")
        return self


# A known number or a prior. models.priors.draw_input turns either into draws.
Uncertain = Annotated[float | PriorSpec, PlainValidator(_number_or_prior)]
UncertainRate = Annotated[Uncertain, within(0, ends=True)]
UncertainProbability = Annotated[Uncertain, within(0, 1, ends=True)]
_Parameter = Annotated[Uncertain, within(0, ends=False)] | None
_Time = Annotated[float | str | PriorSpec, PlainValidator(_parameter), within(0, ends=False)] | None
_Fixed = Annotated[float | str | PriorSpec, PlainValidator(_parameter), within(0, ends=True)] | None

Family = Literal["weibull", "exponential", "weibull-grid", "lognormal", "loglogistic", "gamma", "fixed", "auto"]


class LifeSpec(Keys):
    """A time to failure, a stay in a condition state or a repair time."""

    family: Family = Field("weibull", description="The life's distribution.")
    shape: _Parameter = Field(None, description='A number, a prior, or "between 1.5 and 3, 90% sure".')
    scale: _Time = Field(None, description="Characteristic life: a number or a prior.")
    rate: _Parameter = Field(None, description="Exponential failure rate: a number or a prior.")
    alpha: _Parameter = Field(None, description="weibull-grid's alpha: a number or a Gamma prior.")
    median: _Time = Field(None, description="Lognormal median: a number or a prior.")
    sigma: _Parameter = Field(None, description="Lognormal spread: a number or a prior.")
    value: _Fixed = Field(None, description="The length of a fixed time.")
    survival: tuple[tuple[Duration, OpenProbability], tuple[Duration, OpenProbability]] | None = Field(
        None, description="Two judgements of age and share surviving, which set a Weibull life."
    )
    survival_error_factor: Annotated[Number, within(1, ends=False)] | None = Field(
        None, description="Makes the judgements a prior: 90% sure that shape and scale are right within this factor."
    )
    pooling: Literal["none", "partial"] | None = Field(None, description="Whether groups learn from each other.")
    at: dict[str, float | str] = Field({}, description="COVARIATE=VALUE: the operating conditions to advise on.")
    effect_sigma: Positive = Field(1.0, description="Prior spread of a covariate's effect on log life.")
    source: str | None = Field(None, description="Where the parameters or priors come from.")
    data: DataSpec | None = None

    @model_validator(mode="after")
    def _keys_fit_the_family(self) -> Self:
        own = PARAMETERS[self.family]
        for name in dict.fromkeys(name for names in PARAMETERS.values() for name in names):
            if getattr(self, name) is not None and name not in own:
                has = f"its parameters are {' and '.join(own)}" if own else "it uses each family's default priors"
                owners = " or ".join(f'"{family}"' for family, names in PARAMETERS.items() if name in names)
                raise ValueError(
                    f"{name} is not a parameter of family {self.family!r}: {has}. "
                    f"Leave it out, or set family = {owners}"
                )
        if self.survival is not None and (self.family != "weibull" or self.shape is not None or self.scale is not None):
            raise ValueError("survival sets a Weibull's shape and scale, so leave out shape, scale and family")
        if self.survival_error_factor is not None and self.survival is None:
            raise ValueError("survival_error_factor needs survival")
        if self.family == "fixed" and (self.value is None or self.data is not None):
            raise ValueError("family 'fixed' takes a value and no data")
        if self.family == "auto" and self.data is None:
            raise ValueError("family 'auto' is chosen by the data, so it needs a log")
        if self.pooling == "partial" and (self.data is None or self.data.group is None):
            raise ValueError("pooling = 'partial' needs group, the log's column that names each row's group")
        if self.at and (self.data is None or not self.data.covariates):
            raise ValueError("at states the values of covariates, so it needs covariates")
        return self
