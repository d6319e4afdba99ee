"""The keys of [forecast]."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, model_validator

from wearout.core.schema import Keys, OpenProbability, finite, within
from wearout.core.units import Duration
from wearout.data.spec import Moment


def _count(value: Any) -> int:
    if (number := finite(value)) != int(number) or number < 1:
        raise ValueError(f"must be a number of assets, 1 or more, not {value!r}")
    return int(number)


class ForecastSpec(Keys):
    main_keys = ("horizon", "service_level")
    default_applies_with: ClassVar = {"top": ("backtest_from",)}

    horizon: Duration = Field(description="How far ahead to look, from the end of the records.")
    period: Duration | None = Field(None, description="The length of each period; by default a round one.")
    service_level: Annotated[OpenProbability, within(0, 0.999, ends=True)] = Field(
        0.95, description="The probability that the spares last the horizon."
    )
    replaced: bool | None = Field(
        None, description="Whether a new unit, which can fail too, follows each that fails. A history's repair says so."
    )
    backtest_from: Moment | None = Field(
        None, description="Also fit only what was known before this date or reading, and score it on what followed."
    )
    top: Annotated[int, BeforeValidator(_count)] | None = Field(
        None, description="How many of the worst assets the backtest looks at; by default a tenth."
    )

    @model_validator(mode="after")
    def _top_needs_a_backtest(self) -> Self:
        if self.top is not None and self.backtest_from is None:
            raise ValueError("top is for a backtest. Give backtest_from too, or leave top out")
        return self
