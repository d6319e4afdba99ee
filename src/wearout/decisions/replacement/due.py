"""What falls due: each running unit's risk over a horizon, and the work, spend and spares to expect."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.summary import NOT_STORED, Array, Summary, wild_counts_capped
from wearout.core.units import dates_after
from wearout.data.observations import Observations
from wearout.decisions.replacement.demand import SCENARIOS, Plan, simulated
from wearout.decisions.replacement.policies.base import Costs, Policy
from wearout.decisions.replacement.ranking import Ranking
from wearout.models.assets.futures import MOST_REPAIRS, too_many_failures
from wearout.models.assets.register import AssetsInService
from wearout.models.families.distribution import quietly
from wearout.models.fitted import Fitted

_TOTALS = ("failures", "replacements", "spend")
_MAX_CYCLES = 200
_MAX_EXACT_AGES = 400
_MOST_VALUES = 5_000_000
_BY_RANKING = " Those worth replacing are due now. The others are kept for a while, and then follow the interval."
_ONE_INTERVAL = " The plan is the one interval for all, whatever an asset's size and record; its risk allows for both."


@dataclass(frozen=True)
class Units:
    """The running units, soonest due first. A row may stand for several."""

    asset: list[str]
    row: Any
    count: Array
    age: Array
    failure_probability: Array  # within the horizon, if left in service
    replace_at: Array  # NaN where the advice is to run to failure
    due_in: Array  # 0 if overdue
    due_date: list[str | None]


@dataclass(frozen=True)
class Outlook:
    """Totals over the horizon if the advice is followed, replacements of replacements included."""

    horizon: float
    running: int
    failures: Summary
    replacements: Summary  # planned ones
    spend: Summary
    service_level: float
    spares: int


@dataclass(frozen=True)
class Due(Outlook):
    units: Units = field(metadata=NOT_STORED)
    scenarios: Array = field(metadata=NOT_STORED)  # failures, replacements and spend, shaped (3, SCENARIOS)
    repairs_in_place: bool = field(default=False, metadata=NOT_STORED)  # and those take no spare
    plan_words: str = field(default="", metadata=NOT_STORED)
    capped: bool = field(default=False, metadata=NOT_STORED)  # the means count wild scenarios at the 99th percentile


def total(dues: Sequence[Due], credible: float) -> Outlook:
    """Scenarios are added draw by draw, so that pooled groups err together. Means are the sums of the groups' own."""
    failures, replacements, spend = (
        replace(Summary.of(scenarios, credible), mean=sum(getattr(due, name).mean for due in dues))
        for name, scenarios in zip(_TOTALS, np.sum([due.scenarios for due in dues], axis=0), strict=True)
    )
    running, spares = sum(due.running for due in dues), sum(due.spares for due in dues)
    return Outlook(dues[0].horizon, running, failures, replacements, spend, dues[0].service_level, spares)


def _risk(life: Fitted, ages: Array, horizon: float) -> Array:
    """The posterior probability of failing within the horizon. A long list is interpolated."""
    knots = np.unique(ages)
    if len(knots) > _MAX_EXACT_AGES:
        knots = np.union1d(
            knots[:: 2 * len(knots) // _MAX_EXACT_AGES], np.linspace(knots[0], knots[-1], _MAX_EXACT_AGES // 2)
        )
    hazard = np.nan_to_num(life.cumulative_hazard(knots + horizon) - life.cumulative_hazard(knots), nan=np.inf)
    return np.interp(ages, knots, -np.expm1(-hazard).mean(axis=0)) if len(ages) else ages


def _of_each_unit(
    life: Fitted, assets: AssetsInService, running: Observations, interval: float | None, horizon: float
) -> tuple[Array, Array]:
    """Its median stretch, and its posterior probability of failing within the horizon."""
    if not len(running) or not (running.covariates or assets.differ(life)):
        return np.ones(len(running)), _risk(life, running.lower, horizon)
    units = assets.ahead(life, horizon, running)
    risks = units.risks(life.thinned(SCENARIOS if len(running) <= 5000 else 200))
    if not life.modes:
        return np.median(units.conditions.stretch(life.thinned(max(_MOST_VALUES // len(running), 20))), axis=0), risks
    # Each mode has its own stretch, so the unit's is the one that keeps its risk at the interval the same.
    middle, rows = life.central(), np.arange(len(running))
    age = interval or float(middle.failure_age_at(0.1)[0, 0])
    reached = units.conditions.paired(middle, 0 * rows, rows).age_at(middle.cumulative_hazard(age))[:, 0]
    return np.where(np.isfinite(reached), reached / age, 1), risks


def _refuse_absurd(horizon: float, policy: Policy, interval: float | None, shortest: float) -> None:
    """`shortest` is the least stretch of any unit's life."""
    life, renews = policy.life, policy.process.renews
    lives = float(np.quantile(np.minimum(life.quantile(0.6), 1e300), 0.01)) if renews else np.inf
    if horizon > _MAX_CYCLES * min(interval or np.inf, lives) * shortest:
        raise InputError(
            f"horizon: {horizon:g} {life.time_unit} spans over {_MAX_CYCLES} lives of the part. Shorten it."
        )
    if not renews and interval is None and np.median(life.repairs(horizon / shortest)) > MOST_REPAIRS:
        raise too_many_failures(MOST_REPAIRS, horizon, life.time_unit)


@quietly
def due(
    life: Fitted,
    assets: AssetsInService,
    interval: float | None,
    *,
    horizon: float,
    service_level: float,
    costs: Costs,
    kind: type[Policy],
    ranking: Ranking | None,
    as_of: datetime | None,
    rng: np.random.Generator,
) -> Due:
    """The outlook for the log's running units, each under its own conditions. Spend is not discounted."""
    running = assets.running
    typical, risk = _of_each_unit(life, assets, running, interval, horizon)
    policy = kind(life.resized(SCENARIOS), costs)
    renews = policy.process.renews
    # The best interval stretches with the life, so each unit has its own, unless all are replaced together.
    intervals = (interval or np.inf) * (np.ones(len(running)) if policy.by_calendar else typical)
    due_in = policy.first_due(running.lower, intervals)
    left = intervals - running.lower
    if ranking:
        left = due_in = np.where(ranking.pays, 0, np.maximum(due_in, ranking.period))
    order = np.lexsort((-running.lower / typical, np.nan_to_num(left, posinf=np.inf if ranking else 0)))
    running, (typical, risk, intervals, due_in) = (
        running.take(order),
        np.array([typical, risk, intervals, due_in])[:, order],
    )
    _refuse_absurd(horizon, policy, interval, float(typical.min(initial=1)))
    demand = simulated(life, assets, Plan(running, due_in, intervals, horizon, kind, costs), rng)
    totals = np.array([demand.failures, demand.replacements, demand.failure_spend + demand.planned_spend])
    failures, replacements, spend = (Summary.of(each, life.credible) for each in totals)
    if (factor := wild_counts_capped(demand.failures)) is not None:
        failures = replace(failures, mean=float((factor * demand.failures).mean()))
        spend = replace(spend, mean=float((factor * demand.failure_spend + demand.planned_spend).mean()))

    replace_at = running.lower + due_in if policy.by_calendar or ranking else intervals
    replace_at, due_in = (np.where(np.isfinite(each), each, np.nan) for each in (replace_at, due_in))
    units = Units(
        [""] * len(running) if running.asset is None else running.asset.tolist(),
        running.row,
        running.weight,
        running.lower,
        risk,
        replace_at,
        due_in,
        dates_after(due_in, as_of, life.time_unit),
    )
    parts = totals[1] + renews * totals[0]
    spares = int(np.quantile(parts, service_level, method="inverted_cdf"))
    return Due(
        horizon,
        round(running.weight.sum()),
        failures,
        replacements,
        spend,
        service_level,
        spares,
        units,
        totals,
        not renews,
        _BY_RANKING if ranking else (policy.plan_words + _ONE_INTERVAL * assets.differ(life)) * bool(interval),
        factor is not None,
    )
