"""What falls due: each running unit's risk over a horizon, and the work, spend and spares to expect."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.summary import NOT_STORED, Array, Summary
from wearout.core.units import dates_after
from wearout.data.observations import Observations
from wearout.decisions.replacement.policies.base import Costs, Policy
from wearout.decisions.replacement.ranking import Ranking
from wearout.models.assets.conditions import Conditions
from wearout.models.assets.frailties import frailty_stays
from wearout.models.assets.histories import has_traits
from wearout.models.assets.in_service import InService, running_on
from wearout.models.families.distribution import quietly
from wearout.models.families.traits import FRAILTY
from wearout.models.fitted import Fitted
from wearout.models.processes.process import State

SCENARIOS = 1000
_MAX_SIMULATED_UNITS = 1000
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


def _of_each_unit(life: Fitted, observed: Observations, running: Observations, horizon: float) -> tuple[Array, Array]:
    """Its median stretch, and its posterior probability of failing within the horizon."""
    if not len(running) or not (running.covariates or has_traits(life)):
        return np.ones(len(running)), _risk(life, running.lower, horizon)
    units = InService(life, observed, running_on(running, horizon))
    typical = np.median(units.conditions.stretch(life.thinned(max(_MOST_VALUES // len(running), 20))), axis=0)
    return typical, units.risks(life.thinned(SCENARIOS if len(running) <= 5000 else 200))


def _states(life: Fitted, observed: Observations, sample: Observations, rng: np.random.Generator) -> tuple[State, Any]:
    """Where these units stand in each draw, and the multipliers of their hazards once they are replaced."""
    if not len(sample) or not has_traits(life):
        return State(sample.lower), 1.0
    units = InService(life, observed, running_on(sample, 0))
    start = units.whole_start(life)
    now = renewed = units.frailties(start, rng) * sample.relative_size
    if (variance := life.trait(FRAILTY.name)) is not None and not frailty_stays(observed):
        renewed = rng.gamma(1 / variance[:, None], variance[:, None], now.shape) * sample.relative_size
    return State(start.age, start.repaired, now), renewed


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
    ranking: Ranking | None,
    as_of: datetime | None,
    rng: np.random.Generator,
) -> Due:
    """The outlook for the log's running units, each under its own conditions. Spend is not discounted."""
    running = observed.take(observed.running)
    (typical, risk), drawn = _of_each_unit(life, observed, running, horizon), life.resized(SCENARIOS)
    policy = kind(drawn, costs)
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
    sample = running.take(picked)
    stretch = np.maximum(
        Conditions(sample).stretch(drawn), typical[picked] / 30
    )  # or one wild draw could take for ever
    now, renewed = _states(drawn, observed, sample, rng)
    now = State(now.age / stretch, now.repaired / stretch, now.multiplier)
    first, planned = (each[picked] / stretch for each in (due_in, intervals))
    scales = costs.scales(sample.relative_size)
    totals, implied = policy.simulated(now, renewed, first, planned, horizon / stretch, scales, rng)
    if count > simulated:
        # An even sample stands for the fleet. Its luck is scaled as a square root, and its risk in proportion.
        factor, price = count / simulated, totals[2].sum() / totals[0].sum() if totals[0].any() else costs.failure
        # A few bad actors can hold most of the risk, which a sample would then misjudge.
        share = risk @ running.weight / (factor * risk[picked].sum()) if has_traits(life) and risk[picked].any() else 1
        failures = np.maximum(share * factor * implied + np.sqrt(share * factor) * (totals[0] - implied), 0).round()
        totals = np.array([failures, (factor * totals[1]).round(), failures * price, factor * totals[3]])
    totals = np.array([totals[0], totals[1], totals[2] + totals[3]])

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
        not renews,
        _BY_RANKING if ranking else (policy.plan_words + _ONE_INTERVAL * has_traits(life)) * bool(interval),
    )
