"""The keys of [replacement]."""

from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from wearout.core.schema import ONE_OR_MANY, Keys, Number, OpenProbability, Positive, finite, within
from wearout.core.units import Duration, is_rate
from wearout.data.spec import FileSpec, Moment
from wearout.decisions.replace_with import DESCRIPTION, ReplaceWith
from wearout.decisions.replacement.policies import POLICIES


def _discount_rate(value: Any) -> float | str:
    if is_rate(value):
        return str(value)
    try:
        return finite(value)
    except ValueError:
        raise ValueError(f'must be a rate per time_unit, or text such as "5% per year", not {value!r}') from None


def _cost_for_a_time(value: Any) -> float | str:
    if is_rate(value) and "%" not in value:
        return str(value)
    try:
        return finite(value)
    except ValueError:
        raise ValueError(f'must be a cost for a time, such as "300 per hour", not {value!r}') from None


def _units(value: Any) -> int:
    if (count := finite(value)) != int(count) or not 1 <= count <= 1e9:
        raise ValueError(f"must be a whole number of 1 or more, not {value!r}")
    return int(count)


CostForATime = Annotated[float | str, PlainValidator(_cost_for_a_time), within(0, ends=True)]
PartCount = Annotated[int, PlainValidator(_units)]

if TYPE_CHECKING:
    _Policy = str
else:
    _Policy = Literal[(*POLICIES,)]


class CostTable(FileSpec):
    group: str | None = Field(None, description="The cost table's column of groups, if it is named unlike the log's.")


class ReplacementSpec(Keys):
    main_keys = ("planned_cost", "failure_cost", "current")
    default_applies_with: ClassVar = {
        "confidence": ("max_failure_probability",),
        "service_level": ("horizon",),
        "next_shutdown": ("shutdown_every",),
        "scales_with_size": ("life.data.size",),
    }

    planned_cost: Positive | None = Field(None, description="The whole cost of one planned replacement.")
    failure_cost: Positive | None = Field(
        None, description="The whole cost of one failure, with its replacement or repair and its downtime."
    )
    downtime_cost: CostForATime | None = Field(
        None, description='The cost of the orders\' downtime, such as "300 per hour", for costs that come from them.'
    )
    units: PartCount | None = Field(
        None, description="The parts in service, for the cost a year. Default: those running in the log, or one."
    )
    intervals: Annotated[list[Duration], ONE_OR_MANY, Field(max_length=200)] = Field(
        [], title="Allowed intervals", description="The only intervals that may be advised."
    )
    policy: _Policy = Field(
        "age",
        description="Replace each part by its age, all parts as a block, old parts at a shutdown, or a repaired asset "
        "periodically. The default follows the log's repair.",
    )
    shutdown_every: Duration | None = Field(None, description="The time between shutdowns, for that policy.")
    next_shutdown: Moment | None = Field(
        None, description="The date of a shutdown, or the time until the next. Default: one whole period."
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
    replace_with: ReplaceWith | None = Field(None, description=f"For repair or replace. {DESCRIPTION}")
    costs: CostTable | None = Field(
        None,
        title="Costs by group",
        description="A table with a row for each group: planned_cost, failure_cost and, if wanted, current, units, "
        "and pf_interval with inspection_cost.",
    )
    horizon: Duration | None = Field(None, description="List what falls due among running units within this time.")
    service_level: OpenProbability = Field(0.95, description="The probability that the spares last the horizon.")
    orders_have_costs: bool = Field(False, exclude=True)  # no key: the study sets it from its log's keys

    @model_validator(mode="after")
    def _has_shutdowns(self) -> Self:
        if self.policy == "shutdown" and self.shutdown_every is None:
            raise ValueError("shutdown_every is missing. Give it as a key, or as the flag --shutdown-every")
        if self.policy == "shutdown" and self.max_failure_probability is not None:
            raise ValueError(
                'max_failure_probability cannot be kept by a part that waits for a shutdown. Use policy = "age"'
            )
        for key in ("shutdown_every", "next_shutdown"):
            if getattr(self, key) is not None and self.policy != "shutdown":
                raise ValueError(f'{key} needs policy = "shutdown"')
        return self

    @model_validator(mode="after")
    def _has_costs(self) -> Self:
        for key in ("planned_cost", "failure_cost"):
            if getattr(self, key) is None and self.costs is None and not self.orders_have_costs:
                raise ValueError(f"{key} is missing. Give it as a key, or as the flag --{key.replace('_', '-')}")
        return self
