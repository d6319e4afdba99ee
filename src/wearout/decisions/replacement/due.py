"""What falls due: each running asset's risk over a horizon, and the work, spend and spares to expect."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Annotated, Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.results.fields import Chosen, Counted, Estimated, Stated, Unit
from wearout.core.summary import NOT_STORED, Array, Summary, wild_counts_capped
from wearout.core.units import dates_after
from wearout.data.observations import Observations
from wearout.decisions.replacement.policies.base import Costs, Policy
from wearout.decisions.replacement.ranking import Ranking
from wearout.models.assets.demand import (
    MOST_REPAIRS,
    SCENARIOS_UNDER_A_PLAN,
    demand_under_plan,
    spares_needed,
    too_many_failures,
)
from wearout.models.assets.demand_simulation import Prices, ReplacementPlan
from wearout.models.assets.histories import in_chunks
from wearout.models.assets.register import AssetsInService
from wearout.models.families.distribution import quietly
from wearout.models.fitted import Fitted
from wearout.models.processes.simulation import Shutdowns

_MAX_CYCLES = 200  # the most lives or replacement intervals that a horizon may span
_MAX_EXACT_AGES = 400  # with more distinct ages, the risks are interpolated
_MOST_VALUES = 5_000_000  # caps the size of an array shaped (draws, rows)
_BY_RANKING = " Those worth replacing are due now. The others are kept for a while, and then follow the interval."
_BY_CONDITION = (
    " Each is due when its own wear gives it the chance of failure that the interval accepts for a new one. Its"
    " successors follow the interval."
)
_ONE_INTERVAL = " The plan is the one interval for all, whatever an asset's size and record; its risk allows for both."


@dataclass(frozen=True)
class DueAssets:
    """The running assets, soonest due first. A row may stand for several."""

    asset: list[str]
    row: Any  # each asset's row number in the log
    count: Array
    age: Array
    failure_probability: Array  # within the horizon, if left in service
    replace_at: Array  # an age; NaN where the advice is to run to failure
    due_in: Array  # 0 if overdue
    due_date: list[str | None]
    interval: Array  # between its later planned replacements


@dataclass(frozen=True)
class DueTotals:
    """Totals over the horizon if the advice is followed, including the failures and replacements of new parts."""

    horizon: Annotated[float, Stated("Horizon", Unit.TIME)]
    running: Annotated[int, Counted("Assets in service", Unit.NUMBER)]
    failures: Annotated[Summary, Estimated("Failures", Unit.NUMBER, lumpy=True)]
    replacements: Annotated[Summary, Estimated("Planned replacements", Unit.NUMBER, lumpy=True)]
    spend: Annotated[Summary, Estimated("Undiscounted spend", Unit.COST, lumpy=True)]
    service_level: Annotated[float, Stated("Service level", Unit.SHARE)]
    spares: Annotated[int, Chosen("Spares", Unit.NUMBER)]


@dataclass(frozen=True)
class DueList(DueTotals):
    """The totals for one life, with the list of its running assets in `units`."""

    units: DueAssets = field(metadata=NOT_STORED)
    scenarios: Array = field(metadata=NOT_STORED)  # failures, replacements and spend, shaped (3, scenarios)
    repairs_in_place: bool = field(default=False, metadata=NOT_STORED)  # if so, a failure uses no spare
    plan_words: str = field(default="", metadata=NOT_STORED)  # the report's sentences on what the plan assumes
    # Whether extreme scenarios were capped at the 99th percentile in the means.
    capped: bool = field(default=False, metadata=NOT_STORED)
    shutdowns: Shutdowns | None = field(default=None, metadata=NOT_STORED)


def fleet_totals(due_lists: Sequence[DueList], credible: float) -> DueTotals:
    """The totals over several groups. Scenarios are added draw by draw, so that pooled groups' errors do not cancel."""
    scenarios = np.sum([due.scenarios for due in due_lists], axis=0)
    failures, replacements, spend = (
        replace(Summary.of(totals, credible), mean=sum(getattr(due, name).mean for due in due_lists))
        for name, totals in zip(("failures", "replacements", "spend"), scenarios, strict=True)
    )
    running_count, spares = sum(due.running for due in due_lists), sum(due.spares for due in due_lists)
    return DueTotals(
        due_lists[0].horizon, running_count, failures, replacements, spend, due_lists[0].service_level, spares
    )


def _risk_by_age(life: Fitted, ages: Array, horizon: float) -> Array:
    """The posterior probability of failing within the horizon, for assets that differ only in age."""
    knots = np.unique(ages)
    if len(knots) > _MAX_EXACT_AGES:
        knots = np.union1d(
            knots[:: 2 * len(knots) // _MAX_EXACT_AGES], np.linspace(knots[0], knots[-1], _MAX_EXACT_AGES // 2)
        )
    risks = np.zeros(len(knots))
    for chunk in in_chunks(life, 12 * len(knots)):  # small enough for the processor's cache
        hazard = chunk.cumulative_hazard(knots + horizon) - chunk.cumulative_hazard(knots)
        risks -= np.expm1(-np.fmin(hazard, np.inf)).sum(axis=0)
    return np.interp(ages, knots, risks / life.size) if len(ages) else ages


def _stretches_and_risks(
    life: Fitted, assets: AssetsInService, running: Observations, interval: float | None, horizon: float
) -> tuple[Array, Array]:
    """For each row, the median factor by which its conditions lengthen life, and its risk within the horizon."""
    if not len(running) or not (running.covariates or assets.differ(life)):
        return np.ones(len(running)), _risk_by_age(life, running.lower, horizon)
    spans = assets.ahead(life, horizon, running)
    risks = spans.failure_probabilities(life.thinned(SCENARIOS_UNDER_A_PLAN if len(running) <= 5000 else 200))
    if not life.modes:
        return np.median(spans.conditions.stretch(life.thinned(max(_MOST_VALUES // len(running), 20))), axis=0), risks
    # Conditions scale each failure mode's life differently, so there is no single factor. Use the one that gives the
    # asset the same cumulative hazard as the baseline life has at the interval.
    median_life, rows = life.central(), np.arange(len(running))
    age = interval or float(median_life.failure_age_at(0.1)[0, 0])
    by_row = spans.conditions.life_of_pairs(median_life, np.zeros_like(rows), rows)
    age_of_equal_risk = by_row.age_at(median_life.cumulative_hazard(age))[:, 0]
    return np.where(np.isfinite(age_of_equal_risk), age_of_equal_risk / age, 1), risks


def _refuse_too_long_a_horizon(horizon: float, policy: Policy, interval: float | None, least_stretch: float) -> None:
    life = policy.life
    short_life = float(np.quantile(np.minimum(life.quantile(0.6), 1e300), 0.01)) if policy.renews() else np.inf
    if horizon > _MAX_CYCLES * min(interval or np.inf, short_life) * least_stretch:
        raise InputError(
            f"horizon: {horizon:g} {life.time_unit} spans over {_MAX_CYCLES} lives of the part. Shorten it."
        )
    if not policy.renews() and interval is None and np.median(life.repairs(horizon / least_stretch)) > MOST_REPAIRS:
        raise too_many_failures(MOST_REPAIRS, horizon, life.time_unit)


def _prices(costs: Costs, rows: Observations) -> Prices:
    planned_costs, failure_costs = costs.at_sizes(rows.relative_size)
    return Prices(planned_costs, failure_costs, {mode: cost / costs.failure for mode, cost in costs.by_mode.items()})


def _is_by_condition(assets: AssetsInService, interval: float | None, policy: Policy) -> bool:
    return bool(interval) and assets.known_by_condition and not policy.by_calendar


def _plan_words(policy: Policy, interval: float | None, ranking: Ranking | None, *, assets_differ: bool) -> str:
    if ranking:
        return _BY_RANKING
    if not interval:
        return ""
    return policy.plan_words + (_ONE_INTERVAL if assets_differ else "")


@quietly
def waits_until_due(
    life: Fitted, assets: AssetsInService, interval: float | None, policy: Policy, ranking: Ranking | None
) -> Array:
    """The time until each running asset's planned replacement, as a due list has it. Infinite if there is none."""
    running = assets.running
    if interval and _is_by_condition(assets, interval, policy):
        return assets.time_to_risk(life, running, float(life.failure_probability(interval).mean()))
    life_factor = np.ones(len(running))
    if running.covariates and not policy.by_calendar:
        life_factor = _stretches_and_risks(life, assets, running, interval, interval or 1.0)[0]
    due_in = policy.first_due(running.lower, (interval or np.inf) * life_factor)
    return np.where(ranking.pays, 0, np.maximum(due_in, ranking.period)) if ranking else due_in


@quietly
def due_list(
    life: Fitted,
    assets: AssetsInService,
    interval: float | None,
    *,
    horizon: float,
    service_level: float,
    costs: Costs,
    policy_class: type[Policy],
    ranking: Ranking | None,
    as_of: datetime | None,
    rng: np.random.Generator,
    shutdowns: Shutdowns | None = None,
) -> DueList:
    """What falls due among the running assets, each under its own conditions. `interval` is None to run to failure."""
    running, policy = assets.running, policy_class(life.resized(SCENARIOS_UNDER_A_PLAN), costs)
    life_factor, risk = _stretches_and_risks(life, assets, running, interval, horizon)
    # An asset's interval is scaled by the same factor as its life, unless all are replaced together.
    intervals = (interval or np.inf) * (np.ones(len(running)) if policy.by_calendar else life_factor)
    due_in = policy.first_due(running.lower, intervals)
    margin = intervals - running.lower  # negative where overdue
    if by_condition := _is_by_condition(assets, interval, policy):
        margin = due_in = waits_until_due(life, assets, interval, policy, None)
    due_in = shutdowns.at_or_after(due_in) if shutdowns else due_in
    if ranking:
        margin = due_in = np.where(ranking.pays, 0, np.maximum(due_in, ranking.period))
    order = np.lexsort((-running.lower / life_factor, np.nan_to_num(margin, posinf=np.inf if ranking else 0)))
    running, risk, intervals, due_in = running.take(order), risk[order], intervals[order], due_in[order]
    _refuse_too_long_a_horizon(horizon, policy, interval, float(life_factor.min(initial=1)))

    plan = ReplacementPlan(running, due_in, intervals, policy.by_calendar, assets.frailty_survives_renewal, shutdowns)
    demand = demand_under_plan(life, assets, plan, policy.repair, np.array([0, horizon]), rng, _prices(costs, running))
    scenarios = np.array(
        [demand.failures[:, 0], demand.replacements[:, 0], demand.failure_spend + demand.planned_spend]
    )
    failures, replacements, spend = (Summary.of(totals, life.credible) for totals in scenarios)
    if (capping_factor := wild_counts_capped(scenarios[0])) is not None:
        failures = replace(failures, mean=float((capping_factor * scenarios[0]).mean()))
        spend = replace(spend, mean=float((capping_factor * demand.failure_spend + demand.planned_spend).mean()))

    replace_at = running.lower + due_in if policy.by_calendar or ranking or shutdowns or by_condition else intervals
    replace_at, due_in = (np.where(np.isfinite(times), times, np.nan) for times in (replace_at, due_in))
    names = [""] * len(running) if running.asset is None else running.asset.tolist()
    dates = dates_after(due_in, as_of, life.time_unit)
    return DueList(
        horizon=horizon,
        running=round(running.weight.sum()),
        failures=failures,
        replacements=replacements,
        spend=spend,
        service_level=service_level,
        spares=spares_needed(scenarios[0], scenarios[1], policy.repair, service_level),
        units=DueAssets(names, running.row, running.weight, running.lower, risk, replace_at, due_in, dates, intervals),
        scenarios=scenarios,
        repairs_in_place=not policy.renews(),
        plan_words=_BY_CONDITION
        if by_condition
        else _plan_words(policy, interval, ranking, assets_differ=assets.differ(life)),
        capped=capping_factor is not None,
        shutdowns=shutdowns,
    )
