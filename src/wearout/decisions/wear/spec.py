"""The keys of [wear]."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from wearout.core.schema import Keys, Number, finite, within
from wearout.core.units import Duration
from wearout.data.wear.spec import SurveySpec
from wearout.models.priors.spec import Uncertain, UncertainRate


def _number_or_column(value: Any) -> float | str:
    try:
        return finite(value)
    except ValueError:
        if isinstance(value, str) and value.strip() and value.strip().casefold() not in ("nan", "inf"):
            return value
        raise


_Positive = Annotated[Uncertain, within(0, ends=False)]


class WearModelSpec(Keys):
    """The keys that bear on the readings and their model."""

    limit: Annotated[float | str, PlainValidator(_number_or_column)] | None = Field(
        None, description="The reading at which an asset is worn out, or the column that has each asset's own."
    )
    path: Literal["linear", "power", "exponential"] | None = Field(
        None, description="How wear grows with age. Default: the one that best predicts the later readings."
    )
    start: Uncertain | None = Field(None, description="The reading when new: a number or a prior.")
    rate: _Positive | None = Field(None, description="The median asset's wear per time unit: a number or a prior.")
    rate_spread: UncertainRate | None = Field(None, description="The sigma of the logarithms of the assets' rates.")
    start_spread: UncertainRate | None = Field(None, description="The standard deviation of new assets about start.")
    wander: UncertainRate | None = Field(
        None, description="The standard deviation that true wear gains about its line in one time unit."
    )
    reading_error: UncertainRate | None = Field(None, description="The standard deviation of one reading's error.")
    exponent: _Positive | None = Field(None, description="The power of age on a power path: a number or a prior.")
    source: str | None = Field(None, description="Where the parameters or priors come from.")
    data: SurveySpec | None = Field(
        None, title="Readings", description="A file of readings. Without one, state the parameters."
    )

    @model_validator(mode="after")
    def _keys_make_sense_together(self) -> Self:
        if self.exponent is not None and self.path not in (None, "power"):
            raise ValueError(f'a {self.path} path has no exponent. Leave it out, or set path = "power"')
        if self.data is None and not isinstance(self.limit, float):
            raise ValueError("limit is missing. Give the reading at which an asset is worn out, as a number")
        if isinstance(self.limit, str) and self.data and self.data.limit is not None:
            raise ValueError("limit names a column both in [wear] and in [wear.data]. Keep one of them")
        return self


class WearSpec(WearModelSpec):
    main_keys = ("limit", "horizon", "max_interval", "path")

    horizon: Duration | None = Field(
        None, description="Give the chance of passing the limit within this time. Default: the usual gap of readings."
    )
    risk: Annotated[Number, within(0.001, 0.5, ends=True)] = Field(
        0.01, description="The accepted chance of passing the limit before the next inspection."
    )
    max_interval: Duration | None = Field(
        None, title="Longest interval", description="The longest time between inspections, such as a code requires."
    )
