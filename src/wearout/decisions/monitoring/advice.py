"""The result of [monitoring]."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from wearout.core.results.fields import Chosen, Estimated, Nested, Stated, Unit
from wearout.core.summary import NOT_STORED, Array, Band, Summary
from wearout.core.units import singular
from wearout.decisions.advice import Advice
from wearout.decisions.replacement.advice import Saving
from wearout.reports.page import Headline

Task = Literal["monitor", "replace", "run-to-failure"]


@dataclass(frozen=True)
class MaintenanceOption:
    """One task at its best interval."""

    interval: Annotated[float | None, Chosen("Interval", Unit.TIME)]  # between inspections, or the replacement age
    alarm: Annotated[float | None, Chosen("Alarm level")]
    cost_rate: Annotated[Summary, Estimated("Cost rate", Unit.COST_RATE)]
    failure_share: Annotated[float, Estimated("Share of parts that fail", Unit.SHARE)]


@dataclass(frozen=True)
class CurrentMonitoring:
    """Today's inspections, and what the advice saves on them."""

    interval: Annotated[float, Stated("Today's interval", Unit.TIME)]
    alarm: Annotated[float | None, Stated("Today's alarm level")]
    cost_rate: Annotated[Summary, Estimated("Cost rate", Unit.COST_RATE)]
    failure_share: Annotated[float, Estimated("Share of parts that fail", Unit.SHARE)]
    saving: Annotated[Saving, Nested("Saving")]


@dataclass(frozen=True)
class MonitoringCurve:
    """The cost rate at each interval that was tried, with that interval's best alarm if there is wear."""

    cost_rate: Band
    alarms: Array | None


@dataclass(frozen=True, kw_only=True, repr=False)
class MonitoringAdvice(Advice):
    """The cheapest of monitoring, replacing by age and running to failure. Cost rates are per `time_unit`."""

    advice: Annotated[Task, Chosen("Advice")]
    # Between inspections; the age, if the advice is to replace; None for running to failure.
    interval: Annotated[float | None, Chosen("Interval", Unit.TIME, main=True)]
    alarm: Annotated[float | None, Chosen("Alarm level")]  # a reading; None unless wear is monitored
    cost_rate: Annotated[Summary, Estimated("Cost rate", Unit.COST_RATE)]
    saving: Annotated[Saving, Nested("Saving on running to failure")]
    # By task. One that has no best interval is absent.
    options: Annotated[dict[str, MaintenanceOption], Nested("Options")]
    current: Annotated[CurrentMonitoring | None, Nested("Present practice")]
    inspection_cost: Annotated[float, Stated("Cost of an inspection", Unit.COST)]
    planned_cost: Annotated[float, Stated("Cost of a planned replacement", Unit.COST)]
    failure_cost: Annotated[float, Stated("Cost of a failure", Unit.COST)]
    cost_rate_draws: Array = field(metadata=NOT_STORED)
    curve: MonitoringCurve = field(metadata=NOT_STORED)
    pf_interval: float | None = field(metadata=NOT_STORED)  # its median
    detection: float = field(metadata=NOT_STORED)
    start_and_limit: tuple[float, float] | None = field(metadata=NOT_STORED)  # the readings that the alarm lies between

    limits_differ: bool = field(default=False, metadata=NOT_STORED)  # between the assets

    @property
    def headline(self) -> Headline:
        return headline(self.cost_rate.mean, self.time_unit)


def headline(cost_rate: float, time_unit: str) -> Headline:
    return Headline("Cost rate of the best task", cost_rate, f"per {singular(time_unit)}")
