"""The keys of [replacement] in the study's unit, with each group's own costs."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time

from wearout.core import units
from wearout.core.errors import InputError
from wearout.core.typed_text import folded
from wearout.data.orders.book import OrderBook
from wearout.decisions.decision import Context
from wearout.decisions.replacement.order_costs import OrderCosts, costs_by_group
from wearout.decisions.replacement.spec import ReplacementSpec
from wearout.decisions.successors import successor_for
from wearout.models.assets.successor import Successor
from wearout.models.processes.simulation import Shutdowns


@dataclass(frozen=True)
class ReplacementInputs:
    spec: ReplacementSpec
    values: dict[str, float | None]  # planned_cost, failure_cost, current and units, where they are stated
    discount_rate: float
    horizon: float | None
    as_of: datetime | None
    seed: int
    by_group: dict[str, dict[str, float]] = field(default_factory=dict)
    # Whether the whole log is of assets repaired in place; used for a group with no records.
    repaired_in_place: bool = False
    group: str | None = None
    intervals: tuple[float, ...] = ()
    shutdowns: Shutdowns | None = None
    downtime_cost_per_hour: float = 0.0
    plans_next_year: bool = False
    # By the log's work orders, and by group. A study with no groups has one, named "".
    order_costs: dict[str, OrderCosts] = field(default_factory=dict)
    part_counts: dict[str, int] = field(default_factory=dict)
    successor: Successor | None = None  # None for a part's like

    @property
    def from_orders(self) -> OrderCosts | None:
        return self.order_costs.get(self.group or "")

    @property
    def parts_in_service(self) -> int | None:
        return self.part_counts.get(self.group or "")

    def for_group(self, name: str) -> "ReplacementInputs":
        """With only this group's entries, since each group's inputs may be sent to another process."""
        own = name if self.part_counts.keys() != {""} else ""
        return replace(
            self,
            values=self.values | self.by_group.get(folded(name), {}),
            by_group={},
            group=name,
            successor=self.successor and self.successor.for_group(name),
            order_costs={name: self.order_costs[own]} if own in self.order_costs else {},
            part_counts={name: self.part_counts[own]} if own in self.part_counts else {},
        )


def _downtime_cost_per_hour(spec: ReplacementSpec, book: OrderBook | None, context: Context) -> float:
    if spec.downtime_cost is None:
        return 0.0
    if book is None or not (book.downtime_unit and book.cost_is_stated):
        raise InputError(
            "downtime_cost: prices the downtime of work orders. Name their columns with cost and downtime, or put "
            "lost production into failure_cost.",
            key="downtime_cost",
        )
    if spec.planned_cost and spec.failure_cost:
        text = "downtime_cost is not added to a stated planned_cost or failure_cost, each of which is a whole cost."
        context.notes.warn("downtime-not-added", "downtime_cost", text)
    if isinstance(spec.downtime_cost, str):
        return units.rate_in_unit(spec.downtime_cost, "hours", "downtime_cost")
    unit = units.singular(book.downtime_unit)
    text = f'Took downtime_cost to be per {unit}, the unit of the downtime. Text such as "300 per day" gives another.'
    context.notes.assume("downtime-cost-unit", "downtime_cost", text)
    return spec.downtime_cost / units.HOURS_IN[book.downtime_unit]


def _shutdowns(spec: ReplacementSpec, context: Context, *, lists_dates: bool) -> Shutdowns | None:
    if spec.shutdown_every is None:
        return None
    every, given = context.duration(spec.shutdown_every, "shutdown_every"), spec.next_shutdown
    if given is None:
        if lists_dates:
            text = "The next shutdown is taken to be one whole period after the log ends. Give it in next_shutdown."
            context.notes.warn("next-shutdown-unknown", "next_shutdown", text)
        return Shutdowns(every, every)
    if isinstance(given, str):
        with suppress(ValueError):
            given = date.fromisoformat(given.strip())
    if not isinstance(given, date):
        try:
            return Shutdowns(context.duration(units.duration(given), "next_shutdown"), every)
        except ValueError as error:
            raise InputError(f"next_shutdown: {error}. A date is written 2021-03-15.", key="next_shutdown") from None
    if context.log is None or context.log.as_of is None:
        raise InputError(
            "next_shutdown: is a date, but there is no dated log. Give the time until it.", key="next_shutdown"
        )
    hours = (datetime.combine(given, time()) - datetime.combine(context.log.as_of, time())).total_seconds() / 3600
    wait = hours / units.HOURS_IN[context.time_unit]
    return Shutdowns(wait if wait >= 0 else wait % every, every)


def _successor(spec: ReplacementSpec, context: Context) -> Successor | None:
    if spec.replace_with is None:
        return None
    if context.log is None or not context.log.observations.repaired_in_place:
        raise InputError(
            "replace_with: here it serves the choice between repairing and replacing, which needs a log of assets that "
            "are repaired in place. To rank any other assets for replacement by another kind, use priorities.",
            key="replace_with",
        )
    if spec.horizon is not None:
        text = "The due list counts the later failures of a replacement as if it were like the old asset."
        context.notes.warn("due-list-like-for-like", "replace_with", text)
    return successor_for(spec.replace_with, "replacement", context)


def prepare(spec: ReplacementSpec, context: Context) -> ReplacementInputs:
    log, rate = context.log, spec.discount_rate
    book, site_orders = (log.orders, log.site_orders) if log else (None, None)
    if isinstance(rate, str):
        rate = units.rate_in_unit(rate, context.time_unit, "discount_rate")
    current, horizon = (
        None if value is None else context.duration(value, key)
        for key, value in (("current", spec.current), ("horizon", spec.horizon))
    )
    plans_next_year = bool(site_orders and site_orders.dates and context.group_column)
    downtime_cost = _downtime_cost_per_hour(spec, book, context)
    return ReplacementInputs(
        spec,
        {"planned_cost": spec.planned_cost, "failure_cost": spec.failure_cost, "current": current, "units": spec.units},
        rate,
        horizon,
        log.as_of if log else None,
        context.sampling.seed,
        context.records("replacement.costs").by_group if spec.costs else {},
        bool(log and log.observations.repaired_in_place),
        intervals=tuple(sorted({context.duration(interval, "intervals") for interval in spec.intervals})),
        shutdowns=_shutdowns(spec, context, lists_dates=plans_next_year or horizon is not None),
        downtime_cost_per_hour=downtime_cost,
        plans_next_year=plans_next_year,
        order_costs=costs_by_group(book, downtime_cost) if book and book.cost_column else {},
        part_counts={name: parts.count for name, parts in book.parts.items()} if book else {},
        successor=_successor(spec, context),
    )
