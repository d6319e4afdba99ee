"""What falls due: each running unit's risk over a horizon, and the work, spend and spares to expect."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.summary import NOT_STORED, Array, Summary
from wearout.core.units import HOURS_IN
from wearout.data.observations import Observations
from wearout.decisions.replacement.policies.base import Costs
from wearout.models.families.composite import Blend
from wearout.models.fitted import Life, quietly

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
class Due:
    """Totals over the horizon if the advice is followed, replacements of replacements included."""

    horizon: float
    running: int
    failures: Summary
    replacements: Summary  # planned ones
    spend: Summary
    service_level: float
    spares: int
    units: Units = field(metadata=NOT_STORED)
    scenarios: Array = field(metadata=NOT_STORED)  # failures, replacements and spend, shaped (3, SCENARIOS)


def _risk(life: Life, ages: Array, horizon: float) -> Array:
    """The posterior probability of failing within the horizon. A long list is interpolated."""
    knots = np.unique(ages)
    if len(knots) > _MAX_EXACT_AGES:
        knots = np.union1d(
            knots[:: 2 * len(knots) // _MAX_EXACT_AGES], np.linspace(knots[0], knots[-1], _MAX_EXACT_AGES // 2)
        )
    hazard = np.nan_to_num(life.cumulative_hazard(knots + horizon) - life.cumulative_hazard(knots), nan=np.inf)
    return np.interp(ages, knots, -np.expm1(-hazard).mean(axis=0)) if len(ages) else ages


def _stretch(life: Life, positions: Any, conditions: Mapping[str, Any]) -> Array:
    """How much longer each unit lasts under its own conditions than under the life's, shaped (draws, units)."""
    if isinstance(life, Blend):
        each = [_stretch(member, positions, conditions) for member in life.members.values()]
        return np.choose(life.choice[positions, None], each)
    assert life.fit is not None and life.fit.effects is not None
    return np.exp(replace(life.fit.effects, draws=life.fit.effects.draws[positions]).log_stretch(conditions))


def _under_own_conditions(life: Life, running: Observations, horizon: float) -> tuple[Array, Array]:
    """Each unit's median stretch, and its posterior probability of failing within the horizon."""
    size = min(life.size, SCENARIOS if len(running) <= 5000 else 200)
    positions = np.arange(size) * life.size // size
    draws, found = life.take(positions), []
    for start in range(0, len(running), 5000):
        part = running.take(np.arange(start, min(start + 5000, len(running))))
        stretch = _stretch(life, positions, part.covariates)
        now, then = (draws.cumulative_hazard(age / stretch) for age in (part.lower, part.lower + horizon))
        found.append([np.median(stretch, axis=0), -np.expm1(-np.nan_to_num(then - now, nan=np.inf)).mean(axis=0)])
    typical, risk = np.concatenate(found, axis=1)
    return typical, risk


def _simulated(
    life: Life, ages: Array, interval: Any, horizon: Any, costs: Costs, minimal: bool, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Each scenario's failures, planned replacements and cost of failures, and the failures that its hazards imply.

    Ages, interval and horizon are on the life's own clock, and may differ by scenario and by unit.
    """
    age = np.broadcast_to(ages, (SCENARIOS, ages.shape[-1]))
    left, totals, implied = np.broadcast_to(horizon, age.shape), np.zeros((3, SCENARIOS)), np.zeros(SCENARIOS)
    while (left > 0).any():
        start = life.cumulative_hazard(age)
        to_plan = np.maximum(interval - age, 0)
        to_failure = np.inf if minimal else np.fmax(life.age_at(start + rng.exponential(size=age.shape)) - age, 0)
        step = np.minimum(np.minimum(to_plan, to_failure), left)
        hazard = np.minimum(np.nan_to_num(life.cumulative_hazard(age + step) - start), 1e12)
        failed = rng.poisson(hazard) if minimal else (to_failure < np.minimum(to_plan, left)).astype(int)
        price: Any = costs.failure
        for name, cost in costs.by_mode.items():
            mode = life.parts[name]
            own = (
                mode.cumulative_hazard(age + step) - mode.cumulative_hazard(age) if minimal else mode.hazard(age + step)
            )
            price = price + (cost - costs.failure) * np.nan_to_num(
                own / (hazard if minimal else life.hazard(age + step))
            )
        totals += np.sum([failed, (left > 0) & (to_plan <= step), failed * price], axis=2)
        implied += hazard.sum(axis=1)
        age, left = np.zeros(age.shape), left - step
    return totals, implied


def _dates(due_in: Array, as_of: datetime | None, time_unit: str) -> list[str | None]:
    if as_of is None or time_unit not in HOURS_IN:
        return [None] * len(due_in)
    hours, room = due_in * HOURS_IN[time_unit], (9990 - as_of.year) * 8760
    return [(as_of + timedelta(hours=wait)).date().isoformat() if wait < room else None for wait in hours.tolist()]


@quietly
def due(
    life: Life,
    observed: Observations,
    interval: float | None,
    *,
    horizon: float,
    service_level: float,
    costs: Costs,
    minimal_repair: bool,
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
    # The best interval stretches with the life, so each unit has its own.
    replace_at = (interval or np.nan) * typical
    order = np.lexsort((-running.lower / typical, np.nan_to_num(replace_at - running.lower)))
    running, typical, risk, replace_at = running.take(order), typical[order], risk[order], replace_at[order]
    positions = np.arange(SCENARIOS) * life.size // SCENARIOS
    draws = life.take(positions)
    cycle = min(interval or np.inf, np.inf if minimal_repair else float(np.quantile(draws.quantile(0.6), 0.01)))
    if horizon > _MAX_CYCLES * cycle * typical.min(initial=1):
        raise InputError(
            f"horizon: {horizon:g} {life.time_unit} spans over {_MAX_CYCLES} lives of the part. Shorten it."
        )

    count = round(running.weight.sum())
    simulated = min(count, _MAX_SIMULATED_UNITS)
    picked = np.searchsorted(np.cumsum(running.weight), (np.arange(simulated) + 0.5) * count / max(simulated, 1))
    stretch = _stretch(life, positions, running.take(picked).covariates) if conditioned else np.ones(1)
    stretch = np.maximum(stretch, typical[picked] / 30)  # or one wild draw could take for ever
    planned = (interval or np.inf) * typical[picked] / stretch
    totals, implied = _simulated(
        draws, running.lower[picked] / stretch, planned, horizon / stretch, costs, minimal_repair, rng
    )
    if count > simulated:
        # An even sample stands for the fleet. Its luck is scaled as a square root, and its risk in proportion.
        factor, price = count / simulated, totals[2].sum() / totals[0].sum() if totals[0].any() else costs.failure
        failures = np.maximum(factor * implied + np.sqrt(factor) * (totals[0] - implied), 0).round()
        totals = np.array([failures, (factor * totals[1]).round(), failures * price])
    totals[2] += costs.planned * totals[1]

    due_in = np.maximum(replace_at - running.lower, 0)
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
    parts = totals[1] if minimal_repair else totals[0] + totals[1]
    failures_seen, replacements, spend = (Summary.of(each, life.credible) for each in totals)
    spares = int(np.quantile(parts, service_level, method="inverted_cdf"))
    return Due(horizon, count, failures_seen, replacements, spend, service_level, spares, units, totals)
