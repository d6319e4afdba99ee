"""What falls due: each running unit's risk over a horizon, and the work, spend and spares to expect."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.summary import NOT_STORED, Array, Summary
from wearout.core.units import HOURS_IN
from wearout.data.observations import Observations
from wearout.decisions.replacement.policies.base import Costs, Policy
from wearout.models.families.composite import Blend
from wearout.models.families.distribution import quietly
from wearout.models.fitted import Fitted

SCENARIOS = 1000
_MAX_SIMULATED_UNITS = 1000
_MAX_CYCLES = 200
_MAX_EXACT_AGES = 400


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
    plan_words: str = field(default="", metadata=NOT_STORED)


def total(dues: Sequence[Due], credible: float) -> Outlook:
    """Scenarios are added draw by draw, so that pooled groups err together."""
    failures, replacements, spend = (
        Summary.of(each, credible) for each in np.sum([due.scenarios for due in dues], axis=0)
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


def _stretch(life: Fitted, positions: Any, conditions: Mapping[str, Any]) -> Array:
    """How much longer each unit lasts under its own conditions than under the life's, shaped (draws, units)."""
    if isinstance(life, Blend):
        each = [_stretch(member, positions, conditions) for member in life.members.values()]
        return np.choose(life.choice[positions, None], each)
    assert life.fit is not None and life.fit.effects is not None
    return np.exp(replace(life.fit.effects, draws=life.fit.effects.draws[positions]).log_stretch(conditions))


def _under_own_conditions(life: Fitted, running: Observations, horizon: float) -> tuple[Array, Array]:
    """Each unit's median stretch, and its posterior probability of failing within the horizon."""
    positions = life.spaced(min(life.size, SCENARIOS if len(running) <= 5000 else 200))
    draws, found = life.take(positions), []
    for start in range(0, len(running), 5000):
        part = running.take(np.arange(start, min(start + 5000, len(running))))
        stretch = _stretch(life, positions, part.covariates)
        now, then = (draws.cumulative_hazard(age / stretch) for age in (part.lower, part.lower + horizon))
        found.append([np.median(stretch, axis=0), -np.expm1(-np.nan_to_num(then - now, nan=np.inf)).mean(axis=0)])
    typical, risk = np.concatenate(found, axis=1)
    return typical, risk


def _dates(due_in: Array, as_of: datetime | None, time_unit: str) -> list[str | None]:
    if as_of is None or time_unit not in HOURS_IN:
        return [None] * len(due_in)
    hours, room = due_in * HOURS_IN[time_unit], (9990 - as_of.year) * 8760
    return [(as_of + timedelta(hours=wait)).date().isoformat() if wait < room else None for wait in hours.tolist()]


@quietly
def due(
    life: Fitted,
    observed: Observations,
    interval: float | None,
    *,
    horizon: float,
    service_level: float,
    costs: Costs,
    kind: type[Policy],
    as_of: datetime | None,
    rng: np.random.Generator,
) -> Due:
    """The outlook for the log's running units, each under its own conditions. Spend is not discounted."""
    running = observed.take(observed.running)
    conditioned = bool(running.covariates) and len(running) > 0
    if conditioned:
        typical, risk = _under_own_conditions(life, running, horizon)
    else:
        typical, risk = np.ones(len(running)), _risk(life, running.lower, horizon)
    positions = life.spaced(SCENARIOS)
    policy = kind(life.take(positions), costs)
    renews = policy.process.renews
    # The best interval stretches with the life, so each unit has its own, unless all are replaced together.
    intervals = (interval or np.inf) * (np.ones(len(running)) if policy.by_calendar else typical)
    due_in = policy.first_due(running.lower, intervals)
    order = np.lexsort((-running.lower / typical, np.nan_to_num(intervals - running.lower, posinf=0)))
    running, (typical, risk, intervals, due_in) = (
        running.take(order),
        np.array([typical, risk, intervals, due_in])[:, order],
    )
    cycle = min(
        interval or np.inf, float(np.quantile(np.minimum(policy.life.quantile(0.6), 1e300), 0.01)) if renews else np.inf
    )
    if horizon > _MAX_CYCLES * cycle * typical.min(initial=1):
        raise InputError(
            f"horizon: {horizon:g} {life.time_unit} spans over {_MAX_CYCLES} lives of the part. Shorten it."
        )

    count = round(running.weight.sum())
    simulated = min(count, _MAX_SIMULATED_UNITS)
    picked = np.searchsorted(np.cumsum(running.weight), (np.arange(simulated) + 0.5) * count / max(simulated, 1))
    stretch = _stretch(life, positions, running.take(picked).covariates) if conditioned else np.ones(1)
    stretch = np.maximum(stretch, typical[picked] / 30)  # or one wild draw could take for ever
    ages, first, planned = (each[picked] / stretch for each in (running.lower, due_in, intervals))
    totals, implied = policy.simulated(ages, first, planned, horizon / stretch, rng)
    if count > simulated:
        # An even sample stands for the fleet. Its luck is scaled as a square root, and its risk in proportion.
        factor, price = count / simulated, totals[2].sum() / totals[0].sum() if totals[0].any() else costs.failure
        failures = np.maximum(factor * implied + np.sqrt(factor) * (totals[0] - implied), 0).round()
        totals = np.array([failures, (factor * totals[1]).round(), failures * price])
    totals[2] += costs.planned * totals[1]

    replace_at = running.lower + due_in if policy.by_calendar else intervals
    replace_at, due_in = (each if interval else np.full(len(each), np.nan) for each in (replace_at, due_in))
    units = Units(
        [""] * len(running) if running.asset is None else running.asset.tolist(),
        running.row,
        running.weight,
        running.lower,
        risk,
        replace_at,
        due_in,
        _dates(due_in, as_of, life.time_unit),
    )
    parts = totals[1] + renews * totals[0]
    failures_seen, replacements, spend = (Summary.of(each, life.credible) for each in totals)
    spares = int(np.quantile(parts, service_level, method="inverted_cdf"))
    return Due(
        horizon,
        count,
        failures_seen,
        replacements,
        spend,
        service_level,
        spares,
        units,
        totals,
        policy.plan_words * bool(interval),
    )
