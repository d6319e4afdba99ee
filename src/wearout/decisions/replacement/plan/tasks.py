"""The groups' advice as one list of tasks, with their totals."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated

from wearout.core.notices import Notice
from wearout.core.results.fields import Chosen, Counted, Estimated, Naming, Nested, Stated, Unit
from wearout.core.summary import NOT_STORED
from wearout.data.log import Log
from wearout.data.orders.book import OrderBook
from wearout.decisions.replacement.advice import ReplacementAdvice
from wearout.decisions.replacement.plan.cautions import plan_warnings
from wearout.decisions.replacement.plan.next_year import NextYear, next_year
from wearout.decisions.replacement.yearly import Yearly, total_of
from wearout.models.posterior import Sampling


@dataclass(frozen=True)
class Tasks:
    """One entry for each group, the greatest saving first."""

    group: Annotated[list[str], Naming("Component")]
    task: Annotated[list[str], Chosen("Task")]
    interval: Annotated[list[float | None], Chosen("Interval", Unit.TIME)]
    units: Annotated[list[int | None], Counted("Parts in service", Unit.NUMBER)]
    planned_cost: Annotated[list[float], Stated("Cost of a planned replacement", Unit.COST)]
    failure_cost: Annotated[list[float], Stated("Cost of a failure", Unit.COST)]
    planned_orders: Annotated[list[int], Counted("Orders behind the planned cost", Unit.NUMBER)]
    failure_orders: Annotated[list[int], Counted("Orders behind the failure cost", Unit.NUMBER)]
    yearly_cost: Annotated[list[float | None], Estimated("Cost a year", Unit.COST)]
    yearly_saving: Annotated[list[float | None], Estimated("Saving a year", Unit.COST)]
    yearly_cost_today: Annotated[list[float | None], Estimated("Cost a year of doing as today", Unit.COST)]
    spares: Annotated[list[int | None], Chosen("Spares for the next year", Unit.NUMBER)]
    stock: Annotated[list[int | None], Chosen("Stock to hold, with resupply", Unit.NUMBER)]


@dataclass(frozen=True)
class Plan:
    """The replacement advice of a study with groups, as one plan. Money is in the costs' currency.

    Attributes
    ----------
    tasks : table of equal arrays
        For each `group`: its `task`, `interval` (in `time_unit`), `units`, `planned_cost`, `failure_cost`,
        `yearly_cost` and `yearly_saving`. The greatest saving comes first.
    yearly : Yearly or None
        The long-run `cost` and `saving` of all tasks in a year. None in a unit such as km.
    next_year : NextYear or None
        The whole site's `cost` in the year after the log, from the parts' present ages. Only for dated work orders
        with `cost` or `group_words`.

    Examples
    --------
    >>> import wearout as wo
    >>> wo.run("workflows/site_plan.toml").plan.tasks.task[0]  # doctest: +SKIP
    'replace'
    """

    tasks: Annotated[Tasks, Nested("Tasks")]
    yearly: Annotated[Yearly | None, Nested("In a year, in the long run")]
    next_year: Annotated[NextYear | None, Nested("Next year")]
    advice: dict[str, ReplacementAdvice] = field(metadata=NOT_STORED, repr=False)  # in the tasks' order
    failures: Mapping[str, int] = field(metadata=NOT_STORED, repr=False)  # at a known age
    book: OrderBook | None = field(metadata=NOT_STORED, repr=False)
    as_of: datetime | None = field(metadata=NOT_STORED, repr=False)
    warnings: tuple[Notice, ...] = field(metadata=NOT_STORED, repr=False)


def _rank(advice: ReplacementAdvice) -> tuple[float, float]:
    """The greatest saving first, and the dearest first among those that save nothing."""
    saving, cost = (advice.monitored or advice.current or advice).saving.rate.mean, advice.cost_rate.mean
    return tuple(0.0 if math.isnan(rate) else -rate * (advice.units or 0) for rate in (saving, cost))  # type: ignore[return-value]


def _tasks(groups: Mapping[str, ReplacementAdvice], stocks: Mapping[str, int | None]) -> Tasks:
    rows = list(groups.values())
    return Tasks(
        group=list(groups),
        task=["monitor" if advice.monitored else advice.advice for advice in rows],
        interval=[(advice.monitored or advice).interval for advice in rows],
        units=[advice.units for advice in rows],
        planned_cost=[advice.planned_cost for advice in rows],
        failure_cost=[advice.failure_cost for advice in rows],
        planned_orders=[advice.orders_behind("planned_cost") for advice in rows],
        failure_orders=[advice.orders_behind("failure_cost") for advice in rows],
        yearly_cost=[advice.yearly.cost.mean if advice.yearly else None for advice in rows],
        yearly_saving=[advice.yearly.saving.mean if advice.yearly else None for advice in rows],
        yearly_cost_today=[advice.yearly.today.mean if advice.yearly else None for advice in rows],
        spares=[advice.next_year.spares if advice.next_year else None for advice in rows],
        stock=[stocks.get(name) for name in groups],
    )


def site_plan(
    groups: Mapping[str, ReplacementAdvice],
    failures: Mapping[str, int],
    stocks: Mapping[str, int | None],
    log: Log | None,
    seed: int,
) -> Plan:
    """By group, `failures` counts those that its life was fitted to, and `stocks` has the advice of [spares]."""
    ranked = dict(sorted(groups.items(), key=lambda item: _rank(item[1])))
    credible = next(iter(groups.values())).credible
    yearly = [advice.yearly for advice in ranked.values() if advice.yearly]
    book = log.site_orders if log else None
    year = next_year(ranked, failures, book, Sampling(seed=seed).rng("next year")) if book and book.dates else None
    return Plan(
        _tasks(ranked, stocks),
        total_of(yearly, credible) if yearly else None,
        year,
        ranked,
        failures,
        book,
        log.as_of if log else None,
        tuple(plan_warnings(ranked, book, year)),
    )
