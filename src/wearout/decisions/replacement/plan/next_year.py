"""What a site will spend in the year after its log, beside what recent years cost."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np

from wearout.core.results.fields import Counted, Estimated, Unit
from wearout.core.summary import NOT_STORED, Array, Summary
from wearout.data.orders.book import Job, OrderBook
from wearout.decisions.replacement.advice import ReplacementAdvice
from wearout.decisions.replacement.order_costs import ChangeCost
from wearout.decisions.replacement.yearly import DRAWS, year_in

_YEAR = 365 * 86_400.0
_RECENT_YEARS = 3
_SHORTEST_SERVICE = 0.25  # years; a newer asset's first few orders would give a wild rate


@dataclass(frozen=True)
class NextYear:
    """`cost` is the sum of `components`, `small_jobs` and `other`. Recent years count the assets still in service."""

    cost: Annotated[Summary, Estimated("Cost of next year", Unit.COST, lumpy=True)]
    components: Annotated[Summary, Estimated("Changes of the planned components", Unit.COST, lumpy=True)]
    small_jobs: Annotated[float | None, Counted("Small jobs on them, at their recent rate", Unit.COST)]
    other: Annotated[float | None, Counted("All other orders, at their recent rate", Unit.COST)]
    recent_years: Annotated[list[float], Counted("What recent years cost, the latest last", Unit.COST)]
    by_group: dict[str, float] = field(metadata=NOT_STORED)  # the mean of `components`
    by_orders: tuple[str, ...] = field(metadata=NOT_STORED)  # the groups that are carried at their orders' own rate


def _gamma_factor(shape: Array | float, rng: np.random.Generator) -> Array:
    """Draws with a mean of 1 and a variance of 1 / shape."""
    shape = np.clip(np.broadcast_to(shape, DRAWS), 1e-3, 1e9)
    return np.asarray(rng.gamma(shape) / shape)


def _scatter_of_costs(counts: Array, measured: ChangeCost | None, rng: np.random.Generator) -> Array:
    """By scenario, how far these many changes may cost more or less than the mean, which is itself uncertain."""
    if measured is None or measured.mean <= 0 or not measured.sd:
        return np.zeros(DRAWS)
    shape = (measured.mean / measured.sd) ** 2
    factor = _gamma_factor(shape * counts, rng) * _gamma_factor(shape * measured.changes, rng)
    return np.asarray(counts * measured.mean * (factor - 1))


def _changes(advice: ReplacementAdvice, rng: np.random.Generator) -> tuple[Array, float]:
    """One group's spend on changes in each scenario, and its mean.

    Parts of known age are simulated from that age. The others change at random, at the long-run rate.
    """
    assert advice.yearly is not None and advice.units is not None
    failures, planned, spend, mean, simulated = *np.zeros((3, DRAWS)), 0.0, 0
    if (due := advice.next_year) and due.running:
        share, simulated = min(advice.units / due.running, 1), min(advice.units, due.running)
        failures, planned, spend = share * due.scenarios[:, np.arange(DRAWS) * due.scenarios.shape[1] // DRAWS]
        mean = share * due.spend.mean
    if simulated < advice.units:
        share = 1 - simulated / advice.units
        failing = advice.failure_probability.mean if advice.failure_probability else 1.0
        inspecting = 0.0
        if task := advice.monitored:
            year = year_in(advice.time_unit) or 0.0
            failing, inspecting = task.failure_share, advice.units * year / task.interval * task.inspection_cost
        mean_cost = failing * advice.failure_cost + (1 - failing) * advice.planned_cost
        cost_of_changes = np.maximum(advice.yearly.draws[0] - inspecting, 0)
        changes = rng.poisson(np.minimum(np.nan_to_num(share * cost_of_changes / mean_cost), 1e12))
        more_failures = rng.binomial(changes, failing)
        failures, planned = failures + more_failures, planned + changes - more_failures
        spend = spend + more_failures * advice.failure_cost + (changes - more_failures) * advice.planned_cost
        spend = spend + share * inspecting
        mean += share * advice.yearly.cost.mean
    if orders := advice.from_orders:
        for key, counts, measured in (
            ("failure_cost", failures, orders.failure),
            ("planned_cost", planned, orders.planned),
        ):
            if key not in advice.stated_keys:
                spend = spend + _scatter_of_costs(counts, measured, rng)
    return np.maximum(spend, 0), mean


def _life_says_little(advice: ReplacementAdvice, failures_at_known_age: int) -> bool:
    """Whether most failures ended a life whose start is not known, which leaves the fit with the short lives only."""
    failures = advice.from_orders.failure if advice.from_orders else None
    is_scheduled = advice.interval or advice.monitored
    return bool(failures and not is_scheduled and 2 * failures_at_known_age <= failures.changes)


def _changes_as_in_the_log(
    name: str, advice: ReplacementAdvice, book: OrderBook, rng: np.random.Generator
) -> tuple[Array, float]:
    """One group's spend in each scenario and its mean, if its parts go on being changed as often as they were."""
    assert advice.from_orders and advice.units is not None
    share = advice.units * (year_in(advice.time_unit) or 0) / book.parts[name].service_time
    of_group, spend, mean = (book.group == book.groups.index(name)) & book.is_observed, np.zeros(DRAWS), 0.0
    for job, key, measured in (
        (Job.FAILURE, "failure_cost", advice.from_orders.failure),
        (Job.PLANNED_CHANGE, "planned_cost", advice.from_orders.planned),
    ):
        if changes := len(np.unique(book.event[of_group & (book.job == job)])):
            counts = rng.poisson(share * changes * _gamma_factor(changes, rng)).astype(float)
            scatter = _scatter_of_costs(counts, None if key in advice.stated_keys else measured, rng)
            spend, mean = spend + counts * getattr(advice, key) + scatter, mean + share * changes * getattr(advice, key)
    return np.maximum(spend, 0), mean


class _RecentOrders:
    """The last few years of orders on the assets that are still in service."""

    def __init__(self, book: OrderBook, downtime_cost_per_hour: float) -> None:
        assert book.dates is not None
        start, end = book.dates
        # The first order comes some time after the log begins, so a year that lacks a month still counts.
        self.year_count = int(min(_RECENT_YEARS, (end - start) / _YEAR + 1 / 12))
        length = self.year_count * _YEAR or max(end - start, _YEAR / 12)
        years_ago = (end + 86_400 - book.time) / _YEAR
        self.is_recent = (years_ago > 0) & (years_ago * _YEAR <= length + 86_400 * (not self.year_count))
        self.is_recent &= book.asset_in_service[book.asset]
        self.year = np.ceil(np.nan_to_num(years_ago)).astype(int) - 1
        self.cost = np.nan_to_num(book.cost) + downtime_cost_per_hour * np.nan_to_num(book.downtime)
        in_service_for = np.fmax(np.fmin(end - book.asset_installed, length), min(_SHORTEST_SERVICE * _YEAR, length))
        self.yearly_share = self.cost * _YEAR / in_service_for[book.asset]
        self.years = length / _YEAR

    def totals(self, orders: np.ndarray) -> Array:
        """What these orders cost in each recent year, the latest last."""
        orders = orders & self.is_recent
        return np.bincount(self.year[orders], self.cost[orders], self.year_count)[: self.year_count][::-1]

    def rate(self, orders: np.ndarray) -> float:
        """Net of credits, which can outweigh the small jobs if they reverse a change."""
        return round(float(self.yearly_share[orders & self.is_recent].sum()), 6)

    def variance(self, orders: np.ndarray) -> float:
        """Of next year's total about the rate: from the sizes of the orders, or from the years if they differ more."""
        of_orders = float((self.cost[orders & self.is_recent] ** 2).sum()) / self.years
        of_years = float(self.totals(orders).var(ddof=1)) if self.year_count > 1 else 0.0
        return max(of_orders, of_years) * (1 + 1 / self.years)


def next_year(
    groups: Mapping[str, ReplacementAdvice], failures: Mapping[str, int], book: OrderBook, rng: np.random.Generator
) -> NextYear:
    """`failures` has each group's number of failures at a known age."""
    first = next(iter(groups.values()))
    by_orders = tuple(
        name
        for name, advice in groups.items()
        if _life_says_little(advice, failures[name]) and book.parts[name].service_time
    )
    by_group = {
        name: _changes_as_in_the_log(name, groups[name], book, rng)
        if name in by_orders
        else _changes(groups[name], rng)
        for name in sorted(groups)
    }
    scenarios = np.sum([spend for spend, _ in by_group.values()], axis=0)
    means = {name: by_group[name][1] for name in groups}
    components = replace(Summary.of(scenarios, first.credible), mean=sum(means.values()))
    if not book.cost_is_stated:
        return NextYear(components, components, None, None, [], means, by_orders)
    recent = _RecentOrders(book, first.downtime_cost_per_hour)
    has_a_task = np.array([name in groups for name in book.groups])[book.group]
    is_small, is_other = has_a_task & (book.job == Job.SMALL_JOB), ~has_a_task
    small_jobs, other = recent.rate(is_small), recent.rate(is_other)
    if (carried := small_jobs + other) > 0:
        scenarios = scenarios + carried * _gamma_factor(carried**2 / recent.variance(is_small | is_other), rng)
    else:
        scenarios = np.maximum(scenarios + carried, 0)
    cost = replace(Summary.of(scenarios, first.credible), mean=max(components.mean + carried, 0))
    recent_years = recent.totals(np.ones(len(book), bool)).round(6).tolist()
    return NextYear(cost, components, small_jobs, other, recent_years, means, by_orders)
