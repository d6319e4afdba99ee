"""The keys of [monitoring]."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from wearout.core.schema import Keys, Number, Positive, Probability
from wearout.core.units import Duration
from wearout.models.spec import LifeSpec


def _life_or_fixed_time(value: Any) -> Any:
    """A number, a duration or a prior stands for a time that is the same for every fault."""
    is_table = isinstance(value, LifeSpec) or (
        isinstance(value, Mapping) and value.keys().isdisjoint(("dist", "between"))
    )
    return value if is_table else {"family": "fixed", "value": value}


def _table_or_interval(value: Any) -> Any:
    return value if isinstance(value, Mapping | Keys) else {"interval": value}


def _above_zero(chance: float) -> float:
    if chance == 0:
        raise ValueError("must be greater than 0")
    return chance


class PresentPractice(Keys):
    main_keys = ("interval", "alarm")

    interval: Duration | None = Field(None, title="Interval", description="Today's time between inspections.")
    alarm: Number | None = Field(None, description="With wear: the reading at which a part is replaced today.")


class MonitoringSpec(Keys):
    main_keys = ("inspection_cost", "planned_cost", "failure_cost", "pf_interval", "current")
    default_applies_with: ClassVar = {"detection": ("pf_interval",)}

    inspection_cost: Positive = Field(description="The whole cost of one inspection of one asset.")
    planned_cost: Positive = Field(description="The whole cost of one planned replacement.")
    failure_cost: Positive = Field(description="The whole cost of one failure, with its replacement and its downtime.")
    pf_interval: Annotated[LifeSpec, BeforeValidator(_life_or_fixed_time)] | None = Field(
        None, title="P-F interval", description="How long a fault shows before it fails. Not needed with wear."
    )
    detection: Annotated[Probability, AfterValidator(_above_zero)] = Field(
        1.0, description="With a P-F interval: the chance that an inspection finds a fault that shows."
    )
    current: Annotated[PresentPractice, BeforeValidator(_table_or_interval)] | None = Field(
        None, title="Present practice", description="Today's interval, or with wear {interval=180, alarm=8}."
    )
    min_saving: Probability = Field(0.01, description="Advise running to failure unless a plan saves this share of it.")

    @model_validator(mode="after")
    def _keys_make_sense_together(self) -> Self:
        if self.pf_interval is None and self.detection < 1:
            raise ValueError("detection needs pf_interval. With wear, reading_error says how well an inspection sees")
        if self.current and self.current.alarm is not None:
            if self.current.interval is None:
                raise ValueError("current has an alarm, and needs its interval too")
            if self.pf_interval is not None:
                raise ValueError("current has an alarm, which a P-F interval has no use for. Leave out one of the two")
        return self
