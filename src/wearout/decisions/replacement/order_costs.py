"""What a part's changes have really cost, and warnings where the study or the advice is far from that."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from wearout.core.notices import Notice
from wearout.core.results.fields import Counted, Nested, Unit
from wearout.core.summary import NOT_STORED, Array
from wearout.data.orders.book import Job, OrderBook
from wearout.decisions.decision import SuppliedInput
from wearout.reports.numbers import counted, number

_FAR_APART = 3.0  # the factor between a stated cost and the orders' mean that gets a warning
_FAR_APART_IF_UNNAMED = 10.0  # the same, where the study does not name the column of costs
_YEARLY_FAR_APART = 2.0


@dataclass(frozen=True)
class ChangeCost:
    """The mean cost of one kind of change, with its priced downtime. Orders for the same change are added first."""

    mean: Annotated[float, Counted("Mean cost", Unit.COST)]
    orders: Annotated[int, Counted("Orders", Unit.NUMBER)]
    changes: Annotated[int, Counted("Changes", Unit.NUMBER)]
    sd: float = field(default=0.0, metadata=NOT_STORED)
    free: int = field(default=0, metadata=NOT_STORED)  # the changes that were booked at no cost


@dataclass(frozen=True)
class OrderCosts:
    """One group's costs by its orders. A kind of change that no order with a cost records is None."""

    failure: Annotated[ChangeCost | None, Nested("A failure")]
    planned: Annotated[ChangeCost | None, Nested("A planned change")]
    cost_rate: Annotated[float | None, Counted("What changes have cost for one part", Unit.COST_RATE)]
    column: str = field(default="", metadata=NOT_STORED)
    is_stated: bool = field(default=True, metadata=NOT_STORED)  # whether the study names that column


def _change_cost(cost: Array, event: Array) -> ChangeCost | None:
    if not len(cost):
        return None
    by_change = np.bincount(np.unique(event, return_inverse=True)[1], cost)
    sd = float(by_change.std(ddof=1)) if len(by_change) > 1 else 0.0
    return ChangeCost(float(by_change.mean()), len(cost), len(by_change), sd, int((by_change == 0).sum()))


def costs_by_group(book: OrderBook, downtime_cost_per_hour: float) -> dict[str, OrderCosts]:
    cost = book.cost_with_downtime(downtime_cost_per_hour)
    changes = np.flatnonzero((book.job != Job.SMALL_JOB) & ~np.isnan(cost))
    changes = changes[np.argsort(book.group[changes], kind="stable")]
    ends = np.searchsorted(book.group[changes], np.arange(1, len(book.groups)))
    by_group = {}
    for name, places in zip(book.groups, np.split(changes, ends), strict=True):
        if parts := book.parts.get(name):
            failures, planned = (places[book.job[places] == job] for job in (Job.FAILURE, Job.PLANNED_CHANGE))
            by_group[name] = OrderCosts(
                _change_cost(cost[failures], book.event[failures]),
                _change_cost(cost[planned], book.event[planned]),
                float(cost[places] @ book.is_observed[places] / parts.service_time)
                if parts.service_time and len(places)
                else None,
                book.cost_column,
                book.cost_is_stated,
            )
    return by_group


def completed_costs(stated: dict[str, float | None], orders: OrderCosts | None) -> dict[str, float | None]:
    """The planned and the failure cost: as stated, or else by the orders.

    Where nothing gives one of the two, the orders' other cost stands in, and a warning says so.
    """
    costs = {key: stated[key] for key in ("planned_cost", "failure_cost")}
    if orders is None or not orders.is_stated:
        return costs
    means = {"planned_cost": orders.planned, "failure_cost": orders.failure}
    measured = {key: kind.mean for key, kind in means.items() if kind and kind.mean > 0}
    stand_in = next(iter(measured.values()), None)
    return {key: value or measured.get(key, stand_in) for key, value in costs.items()}


def costs_from_orders(stated: dict[str, float | None], orders: OrderCosts | None) -> dict[str, SuppliedInput]:
    """The costs that `completed_costs` fills in, with where each comes from."""
    supplied = {}
    for key, cost in completed_costs(stated, orders).items():
        if orders and cost and stated[key] is None:
            measured = orders.planned if key == "planned_cost" else orders.failure
            if measured and measured.mean > 0:
                source = f"the mean of {counted(measured.changes, 'change')} by {orders.column!r}, with priced downtime"
                supplied[key] = SuppliedInput(cost, "measured", source)
            else:
                supplied[key] = SuppliedInput(cost, "default", "no order gives it, so the part's other cost stands in")
    return supplied


def cost_warnings(stated: dict[str, float | None], orders: OrderCosts) -> Iterator[Notice]:
    """Warnings on costs that the orders contradict, or cannot give."""
    kinds = (("failure_cost", "failure", orders.failure), ("planned_cost", "planned change", orders.planned))
    factor = _FAR_APART if orders.is_stated else _FAR_APART_IF_UNNAMED
    for key, noun, measured in kinds:
        if (value := stated[key]) is not None:
            if measured and measured.mean > 0 and not 1 / factor <= value / measured.mean <= factor:
                cause = (
                    "If the difference is not lost production, small jobs are being counted as changes: set min_cost."
                    if value > measured.mean
                    else f"Check {key}, and that it is in the orders' currency."
                )
                yield Notice(
                    "mixed-jobs",
                    "min_cost",
                    f"{key} is {number(value)}, but by {orders.column!r} a {noun} has cost {number(measured.mean)} on "
                    f"average, over {counted(measured.orders, 'order')}. {cause}",
                )
        elif not orders.is_stated:
            continue
        elif measured is None or measured.mean <= 0:
            yield Notice(
                "cost-unknown",
                key,
                f"No order gives the cost of a {noun}, so it is taken to be what the part's other changes cost. "
                f"If it is not, give {key}, or a table of costs.",
            )
        elif 5 * measured.free > measured.changes:
            yield Notice(
                "changes-at-no-cost",
                key,
                f"Of {counted(measured.changes, noun)}, {measured.free:,} were booked at no cost, which lowers the "
                f"mean to {number(measured.mean)}. If those changed nothing, set min_cost; otherwise give {key}.",
            )


def yearly_cost_warning(orders: OrderCosts, advised_rate: float, todays_rate: float, year: float) -> Notice | None:
    """A warning if one part's advised cost is far above what its changes have cost, or today's cost far below."""
    if not orders.cost_rate or not orders.is_stated:
        return None
    if advised_rate > _YEARLY_FAR_APART * orders.cost_rate:
        subject, rate = "The advice costs", advised_rate
    elif _YEARLY_FAR_APART * todays_rate < orders.cost_rate:
        subject, rate = "By the fitted life, doing as today costs", todays_rate
    else:
        return None
    return Notice(
        "yearly-cost-unlike-orders",
        "failure_cost",
        f"{subject} {number(rate * year, 2)} a year for each part, but by the orders its changes have cost "
        f"{number(orders.cost_rate * year, 2)}. Unless stated costs explain that, the life rests on too few changes, "
        "or on a wrong date of installation.",
    )
