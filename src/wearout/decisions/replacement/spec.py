"""The keys of [replacement]."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from wearout.core.schema import ONE_OR_MANY, Keys, Number, OpenProbability, Positive, finite, within
from wearout.core.units import Duration, is_rate
from wearout.data.spec import FileSpec
from wearout.decisions.replacement.policies import POLICIES


def _discount_rate(value: Any) -> float | str:
    if is_rate(value):
        return str(value)
    try:
        return finite(value)
    except ValueError:
        raise ValueError(f'must be a rate per time_unit, or text such as "5% per year", not {value!r}') from None


if TYPE_CHECKING:
    _Policy = str
else:
    _Policy = Literal[(*POLICIES,)]


class CostTable(FileSpec):
    group: str | None = Field(None, description="The cost table's column of groups, if it is named unlike the log's.")


class ReplacementSpec(Keys):
    main_keys = ("planned_cost", "failure_cost", "current")

    planned_cost: Positive | None = Field(None, description="The whole cost of one planned replacement.")
    failure_cost: Positive | None = Field(
        None, description="The whole cost of one failure, with its replacement or repair and its downtime."
    )
    policy: _Policy = Field(
        "age",
        description="Replace each part by its age, all parts as a block, or a repaired asset periodically. The "
        "default follows the log's repair.",
    )
    discount_rate: Annotated[float | str, PlainValidator(_discount_rate), within(0, ends=True)] = Field(
        0.0, description='Continuous rate per time unit, or text such as "5% per year".'
    )
    min_saving: Annotated[Number, within(0, 1, ends=True)] = Field(
        0.01, description="Advise running to failure unless replacing saves this share of its cost."
    )
    current: Duration | None = Field(None, title="Current interval", description="Today's interval, to compare with.")
    max_failure_probability: OpenProbability | None = Field(
        None, description="The highest acceptable probability that a part fails before it is replaced."
    )
    confidence: OpenProbability = Field(0.9, description="How sure to be of keeping max_failure_probability.")
    mode_costs: dict[str, Positive] = Field({}, description="MODE=COST: a failure cost of that mode's own.")
    scales_with_size: Annotated[list[Literal["planned_cost", "failure_cost", "none"]], ONE_OR_MANY] = Field(
        ["planned_cost"],
        description="The costs that are stated for the median size, and in proportion to size (default planned_cost).",
    )
    costs: CostTable | None = Field(
        None,
        title="Costs by group",
        description="A table with a row for each group: planned_cost, failure_cost and, if wanted, current.",
    )
    horizon: Duration | None = Field(None, description="List what falls due among running units within this time.")
    service_level: OpenProbability = Field(0.95, description="The probability that the spares last the horizon.")

    @model_validator(mode="after")
    def _has_costs(self) -> Self:
        for key in ("planned_cost", "failure_cost"):
            if getattr(self, key) is None and self.costs is None:
                raise ValueError(f"{key} is missing. Give it as a key, or as the flag --{key.replace('_', '-')}")
        return self
