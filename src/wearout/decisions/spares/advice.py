"""The result of a decision on spares."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from wearout.core.results.fields import Chosen, Counted, Estimated, Naming, Nested, Stated, Unit
from wearout.core.summary import NOT_STORED, Summary
from wearout.decisions.advice import Advice
from wearout.reports.page import Headline


@dataclass(frozen=True)
class ByStock:
    """The stocks around the advised one."""

    stock: Annotated[list[int], Naming("Stock", Unit.NUMBER)]
    fill_rate: Annotated[list[float], Estimated("Fill rate", Unit.SHARE)]
    mean_wait: Annotated[list[float], Estimated("Mean wait of a failure", Unit.TIME)]
    yearly_cost: Annotated[list[float] | None, Estimated("Cost a year of holding and waiting", Unit.COST)]


@dataclass(frozen=True)
class OtherStock:
    stock: Annotated[int, Chosen("Stock", Unit.NUMBER)]
    fill_rate: Annotated[float, Estimated("Its fill rate", Unit.SHARE)]


@dataclass(frozen=True)
class Costing:
    """The costs that the cheapest stock is chosen by."""

    price: Annotated[float, Stated("Price", Unit.COST)]
    holding_rate: Annotated[float, Stated("Holding rate a year", Unit.SHARE)]
    waiting_cost: Annotated[float, Stated("Cost of waiting", Unit.COST_RATE)]
    cheapest: Annotated[int, Chosen("Cheapest stock", Unit.NUMBER)]
    yearly_cost: Annotated[float, Estimated("Cost a year of the advised stock", Unit.COST)]


@dataclass(frozen=True)
class BusyPeriod:
    """The busiest of the next few lead times, by the parts' present ages."""

    starts_in: Annotated[float, Chosen("Starts in", Unit.TIME)]
    failures: Annotated[float, Estimated("Failures to expect in it", Unit.NUMBER)]
    stock: Annotated[int, Chosen("Stock for it", Unit.NUMBER)]


@dataclass(frozen=True, kw_only=True, repr=False)
class SparesAdvice(Advice):
    """The stock to hold, where each part that is used is reordered at once. Times are in `time_unit`.

    Attributes
    ----------
    stock : int or None
        The parts on the shelf and on order together. None for a group that has no lead time.
    fill_rate : float or None
        The long-run share of failures that find a part, averaged over the posterior.
    reason : {"service-level", "cheapest", "no-lead-time"}
    demand : Summary or None
        The mean failures in one lead time, under the replacement `interval` (None for running to failure).
    by_stock : table of equal arrays
        The `fill_rate`, `mean_wait` and any `yearly_cost` of each `stock`.
    for_service_level, poisson_rule : OtherStock
        The least stock that reaches `service_level`, and what the Poisson rule at a point estimate would hold.
    costing : Costing or None
        With a price: the `cheapest` stock, and the `yearly_cost` of the advice.
    busy_period : BusyPeriod or None
        Set if the present ages make one of the next lead times need more stock than the long run.

    See Also
    --------
    wearout.spares : Returns this result, and has an example.
    """

    stock: Annotated[int | None, Chosen("Stock", Unit.NUMBER, main=True)] = None
    fill_rate: Annotated[float | None, Estimated("Fill rate", Unit.SHARE)] = None
    reason: Annotated[Literal["service-level", "cheapest", "no-lead-time"], Chosen("Reason")] = "no-lead-time"
    units: Annotated[int | None, Counted("Parts in service", Unit.NUMBER)] = None
    lead_time: Annotated[float | None, Stated("Lead time", Unit.TIME)] = None
    service_level: Annotated[float, Stated("Service level", Unit.SHARE)]
    policy: Annotated[str | None, Chosen("Replacement policy")] = None
    interval: Annotated[float | None, Chosen("Replacement interval", Unit.TIME)] = None
    demand: Annotated[Summary | None, Estimated("Failures in one lead time")] = None
    by_stock: Annotated[ByStock | None, Nested("At each stock")] = None
    for_service_level: Annotated[OtherStock | None, Nested("For the service level")] = None
    poisson_rule: Annotated[OtherStock | None, Nested("By the Poisson rule at a point estimate")] = None
    costing: Annotated[Costing | None, Nested("By cost")] = None
    busy_period: Annotated[BusyPeriod | None, Nested("The busiest lead time ahead")] = None
    basis: str = field(default="", metadata=NOT_STORED)  # the report's sentence on how the failures were counted

    @property
    def headline(self) -> Headline:
        return headline(self.stock)


def headline(stock: int | None) -> Headline:
    return Headline("Stock", stock, "parts", "no lead time")
