"""What falls due: each running unit's risk over a horizon, and the work, spend and spares to expect."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.summary import NOT_STORED, Array, Summary
from wearout.core.units import HOURS_IN
from wearout.data.observations import Observations
from wearout.decisions.replacement.policies import Costs
from wearout.models.life import Life, quietly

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


def _simulated(
    life: Life, ages: Array, interval: float, horizon: float, costs: Costs, minimal: bool, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Each scenario's failures, planned replacements and cost of failures, and the failures that its hazards imply."""
    age = np.tile(ages, (SCENARIOS, 1))
    left, totals, implied = np.full(age.shape, horizon), np.zeros((3, SCENARIOS)), np.zeros(SCENARIOS)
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
    """The outlook for the log's running units. Spend is not discounted."""
    running = observed.take(observed.running)
    running = running.take(np.argsort(-running.lower, kind="stable"))
    draws = life.take(np.arange(SCENARIOS) * life.size // SCENARIOS)
    cycle = min(interval or np.inf, np.inf if minimal_repair else float(np.quantile(draws.quantile(0.6), 0.01)))
    if horizon > _MAX_CYCLES * cycle:
        raise InputError(
            f"horizon: {horizon:g} {life.time_unit} spans over {_MAX_CYCLES} lives of the part. Shorten it."
        )

    count = round(running.weight.sum())
    simulated = min(count, _MAX_SIMULATED_UNITS)
    picked = np.searchsorted(np.cumsum(running.weight), (np.arange(simulated) + 0.5) * count / max(simulated, 1))
    totals, implied = _simulated(draws, running.lower[picked], interval or np.inf, horizon, costs, minimal_repair, rng)
    if count > simulated:
        # An even sample stands for the fleet. Its luck is scaled as a square root, and its risk in proportion.
        factor, price = count / simulated, totals[2].sum() / totals[0].sum() if totals[0].any() else costs.failure
        failures = np.maximum(factor * implied + np.sqrt(factor) * (totals[0] - implied), 0).round()
        totals = np.array([failures, (factor * totals[1]).round(), failures * price])
    totals[2] += costs.planned * totals[1]

    due_in = np.maximum((interval or np.nan) - running.lower, 0)
    units = Units(
        [""] * len(running) if running.asset is None else running.asset.tolist(),
        running.row,
        running.weight,
        running.lower,
        _risk(life, running.lower, horizon),
        np.full(len(running), interval or np.nan),
        due_in,
        _dates(due_in, as_of, life.time_unit),
    )
    parts = totals[1] if minimal_repair else totals[0] + totals[1]
    failures_seen, replacements, spend = (Summary.of(each, life.credible) for each in totals)
    spares = int(np.quantile(parts, service_level, method="inverted_cdf"))
    return Due(horizon, count, failures_seen, replacements, spend, service_level, spares, units, totals)
