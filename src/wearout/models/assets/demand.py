"""Future demand from the assets in service: failures and planned replacements, by period and by asset.

Forecasts, backtests and due lists all take their scenarios from here, and their spares from `spares_needed`.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.summary import Array, wild_counts_capped
from wearout.data.observations import Repair
from wearout.models.assets.demand_simulation import MOST_AT_ONCE, DemandSimulation, Prices, ReplacementPlan, Tally
from wearout.models.assets.histories import in_chunks
from wearout.models.assets.register import AssetsInService
from wearout.models.assets.spans import ServiceSpans
from wearout.models.families.distribution import quietly
from wearout.models.fitted import Fitted
from wearout.models.processes.simulation import MOST_FAILURES

SCENARIOS = 4000
SCENARIOS_UNDER_A_PLAN = 1000
MOST_REPAIRS = 10_000  # the most minimal repairs that one asset may be expected to need within a horizon
_FEWEST_DRAWS = 200
_WORK_LIMIT = 30_000_000  # the limit on draws × rows; each failure that is simulated counts as four rows
_WORK_LIMIT_UNDER_A_PLAN = 20_000_000  # the limit on draws × rows
_MOST_FOLLOWED_UNDER_A_PLAN = 1000  # the most assets simulated past their first event in one scenario
_MOST_AGES = 300  # under a plan, more rows than this are merged by age
_AGE_STEP = 0.03  # merged ages differ by this share at most, which changes the failures by about 0.1% at a shape of 6


@dataclass(frozen=True, eq=False)
class Demand:
    """Simulated scenarios of future demand. For a very large fleet, fewer are simulated and each is repeated.

    Scenarios are in the order of the life's draws, so those of pooled groups can be added one by one.
    """

    failures: Array  # shaped (scenarios, periods)
    replacements: Array  # planned replacements, shaped (scenarios, periods)
    failure_spend: Array  # by scenario, undiscounted; 0 without prices
    planned_spend: Array
    assets_failing: Array  # by scenario: how many of today's assets fail before their planned replacement
    expected_failures: Array  # by asset
    expected_replacements: Array
    failure_probability: Array  # by asset: the probability of failing before any planned replacement
    failures_by_asset: Any = None  # shaped (assets, distinct scenarios); not kept under a plan
    capped: bool = False  # `expected_failures` counts the highest 1% of the scenarios as the 99th percentile

    @classmethod
    def empty(cls, scenarios: int, periods: int) -> "Demand":
        by_period, totals, by_asset = np.zeros((2, scenarios, periods)), np.zeros((3, scenarios)), np.zeros((3, 0))
        return cls(*by_period, *totals, *by_asset, np.zeros((0, 1)))  # type: ignore[call-arg]


def count_at_service_level(counts: Array, service_level: float) -> int:
    """The smallest number that is at least the count in a share `service_level` of the scenarios."""
    return int(np.quantile(counts, service_level, method="inverted_cdf"))


def spares_needed(failures: Array, replacements: Array | float, repair: Repair, service_level: float) -> int:
    """The new parts that last the horizon with the probability `service_level`, with no resupply.

    Each planned replacement takes one, and so does each failure that is not repaired in place. The counts are each
    scenario's totals.
    """
    takes_a_part = repair in ("renew", "none")
    return count_at_service_level(replacements + failures * takes_a_part, service_level)


def too_many_failures(most: int, horizon: float, time_unit: str) -> InputError:
    return InputError(f"horizon: a unit would fail over {most:,} times in {horizon:g} {time_unit}. Shorten it.")


def _scale_up_sample(tally: Tally, price: float, rng: np.random.Generator) -> Array:
    """Scale the failures, replacements and spending after first events from the simulated sample to all assets."""
    unsampled_per_sampled = tally.stands_for - 1
    if not unsampled_per_sampled.any():
        return tally.later
    failures, replacements, failure_spend, planned_spend = tally.later
    # The unsampled assets' failures can be estimated from the sample's cumulative hazard or from its failure count.
    # Both are unbiased, so use the one that adds less scatter to the total.
    by_hazard, by_count = (
        rng.poisson(np.minimum(unsampled_per_sampled * tally.later_hazard, 1e15)),
        (unsampled_per_sampled * failures).round(),
    )
    is_count_steadier = failures.mean() > 1 and np.var(failures + by_count) < np.var(failures + by_hazard)
    unsampled_failures: Any = by_count if is_count_steadier else by_hazard
    mean_price = failure_spend.sum() / failures.sum() if failures.any() else price
    replacements, planned_spend = (tally.stands_for * replacements).round(), tally.stands_for * planned_spend
    return np.array(
        [failures + unsampled_failures, replacements, failure_spend + unsampled_failures * mean_price, planned_spend]
    )


def _failures_by_period(tally: Tally, totals: Array, rng: np.random.Generator) -> Array:
    """Failures shaped (scenarios, periods). If only a sample was given times, the total is split in its ratios."""
    if len(tally.failures_by_period) == 1:
        return totals[:, None]
    by_period = tally.failures_by_period.T.copy()
    if tally.sampled.any():
        shares = by_period[tally.sampled] + 1e-9
        shares /= shares.sum(axis=1, keepdims=True)
        by_period[tally.sampled] = rng.multinomial(totals[tally.sampled].astype(np.int64), shares)
    return by_period


def _simulate(simulation: DemandSimulation, life: Fitted, values_per_draw: float, scenarios: int) -> Demand:
    """A scenario for each draw of the life, repeated to make up `scenarios`."""
    asset_count, rng = len(simulation.spans.assets.first_rows), simulation.rng
    failures_by_asset = None if simulation.plan else np.empty((asset_count, life.size), np.float32)
    tallies, means, draws_done = [], np.zeros((3, asset_count)), 0
    for chunk in in_chunks(life, values_per_draw):
        tally, by_asset = simulation.run(chunk)
        tallies.append(tally)
        means += np.array(by_asset[1:]) / life.size
        if failures_by_asset is not None:
            failures_by_asset[:, draws_done : draws_done + chunk.size] = by_asset.failures.T.round()
        draws_done += chunk.size

    tally, (expected_failures, expected_replacements, failure_probability) = Tally.joined(tallies), means
    price = float(simulation.prices.failure.mean()) if simulation.prices else 0.0
    failures, _, failure_spend, planned_spend = tally.first + _scale_up_sample(tally, price, rng)
    if (cap_factor := wild_counts_capped(failures)) is not None:
        overall_factor = (cap_factor * failures).sum() / failures.sum()
        expected_failures = (
            expected_failures * overall_factor
            if failures_by_asset is None
            else failures_by_asset @ cap_factor / life.size
        )
    replacements = np.diff(np.cumsum(tally.replacements_by_period.T, axis=1).round(), prepend=0)
    scenario_index = np.arange(scenarios) * life.size // scenarios
    return Demand(
        _failures_by_period(tally, failures, rng)[scenario_index],
        replacements[scenario_index],
        failure_spend[scenario_index],
        planned_spend[scenario_index],
        tally.assets_failing[scenario_index],
        expected_failures,
        expected_replacements,
        failure_probability,
        failures_by_asset,
        capped=cap_factor is not None,
    )


def _failures_at_median_parameters(simulation: DemandSimulation, life: Fitted) -> float:
    """The failures in one trial scenario. Refuses a horizon in which an asset fails too often to be followed."""
    spans, repair, horizon, median_life = simulation.spans, simulation.repair, simulation.edges[-1], life.central()
    most_failures, is_followed = MOST_FAILURES // 3, repair in ("renew", "imperfect")
    if repair == "minimal" and np.median(spans.state(median_life).hazard) > MOST_REPAIRS:
        raise too_many_failures(MOST_REPAIRS, horizon, life.time_unit)
    # Without wear-out, imperfectly repaired assets outlast new ones, so the new life cannot bound their failures.
    if repair == "renew" or (is_followed and median_life.wears_out().all()):
        length = np.median(spans.lengths[None] / spans.conditions.stretch(median_life))
        if length > most_failures * median_life.quantile(0.6):
            raise too_many_failures(most_failures, horizon, life.time_unit)
    failures = simulation.run(median_life)[1].failures[0]
    if is_followed and (failures / spans.assets.sums(spans.rows.weight)).max() > most_failures:
        raise too_many_failures(most_failures, horizon, life.time_unit)
    return float(failures.sum())


@quietly
def demand_without_plan(
    life: Fitted,
    spans: ServiceSpans,
    repair: Repair,
    edges: Array,
    rng: np.random.Generator,
    *,
    offsets: Array | None = None,
    mean_only: bool = False,
    draws: int | None = None,
) -> Demand:
    """The demand over these spans if nothing is replaced before it fails. Assets are in the order of `spans.assets`.

    `repair` says what follows a failure, and `edges` bound the periods. `offsets` say when each span starts; by
    default all start at 0. `mean_only` takes few draws, which are enough for a mean. `draws` sets their number, so
    that two demands can be compared draw by draw.
    """
    if not len(spans):
        return Demand.empty(SCENARIOS, len(edges) - 1)
    # The total of minimal repairs is drawn directly. Single repairs are timed only to split it among the periods.
    most_followed = MOST_AT_ONCE // 10 if repair == "minimal" else MOST_AT_ONCE
    offsets = np.zeros(len(spans)) if offsets is None else offsets
    simulation = DemandSimulation(spans, repair, edges, offsets, most_followed, rng)
    work = spans.values_per_draw + 4 * min(_failures_at_median_parameters(simulation, life), most_followed)
    affordable = int(np.clip(_WORK_LIMIT // work, _FEWEST_DRAWS, SCENARIOS))
    draws = draws or (max(affordable // 16, 50) if mean_only else affordable)
    return _simulate(simulation, life.resized(draws), work, SCENARIOS)


def _merge_rows_by_age(plan: ReplacementPlan, edges: Array) -> tuple[ReplacementPlan, Any, Any]:
    """Merge rows of nearly equal age. Returns the new plan, each new row's first old row, and each old row's new row.

    Merged rows first fall due in the same period, and equally often within the horizon if they do not fail.
    """
    rows, horizon = plan.rows, edges[-1]
    youth = 0.1 * max(min(edges[1], rows.lower.max()), 1e-300)  # differences of age far below this hardly matter
    age_bin = np.floor(np.log(rows.lower + youth) / _AGE_STEP)
    is_due = plan.due_in <= horizon
    due_bin = np.where(is_due, plan.due_in if plan.shutdowns else np.ceil(plan.due_in / horizon / _AGE_STEP), -1)
    times_due = np.where(is_due, np.floor((horizon - plan.due_in) / plan.intervals), -1)
    keys = np.column_stack([-age_bin, due_bin, np.searchsorted(edges, plan.due_in), times_due, np.isinf(plan.due_in)])
    _, first, merged_row = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    merged_row = merged_row.ravel()
    weight = np.bincount(merged_row, rows.weight)

    def means(times: Array) -> Array:
        # From differences, so that rounding cannot move equal dates across the end of a period.
        return (
            times[first]
            + np.bincount(merged_row, rows.weight * np.nan_to_num(times - times[first][merged_row])) / weight
        )

    ages, due_in = means(rows.lower), means(plan.due_in)
    merged_rows = replace(rows.take(first), lower=ages, weight=weight)
    return replace(plan, rows=merged_rows, due_in=due_in, intervals=plan.intervals[first]), first, merged_row


@quietly
def demand_under_plan(
    life: Fitted,
    assets: AssetsInService,
    plan: ReplacementPlan,
    repair: Repair,
    edges: Array,
    rng: np.random.Generator,
    prices: Prices | None = None,
) -> Demand:
    """The demand if the plan is followed, with that of the new assets too. The arrays by asset follow `plan.rows`.

    `repair` says what follows a failure, and cannot be "none". `edges` bound the periods. In a fleet so large that
    only a sample is followed, the ranges of single periods come out wider than they should.
    """
    if not len(plan.rows):
        return Demand.empty(SCENARIOS_UNDER_A_PLAN, len(edges) - 1)
    weight, span_of_row = plan.rows.weight, np.arange(len(plan.rows))
    if len(plan.rows) > _MOST_AGES and not (plan.rows.covariates or assets.differ(life)):
        plan, first, span_of_row = _merge_rows_by_age(plan, edges)
        prices = prices and prices._replace(planned=prices.planned[first], failure=prices.failure[first])
    spans = assets.ahead(life, np.minimum(plan.due_in, edges[-1]), plan.rows)
    offsets = np.zeros(len(spans))
    simulation = DemandSimulation(spans, repair, edges, offsets, _MOST_FOLLOWED_UNDER_A_PLAN, rng, plan, prices)
    draws = int(np.clip(_WORK_LIMIT_UNDER_A_PLAN // spans.values_per_draw, _FEWEST_DRAWS, SCENARIOS_UNDER_A_PLAN))
    # Four times the true size, for chunks that fit the processor's cache.
    work = 4 * (spans.values_per_draw + min(weight.sum(), _MOST_FOLLOWED_UNDER_A_PLAN))
    demand = _simulate(simulation, life.resized(draws), work, SCENARIOS_UNDER_A_PLAN)

    asset = spans.assets.of_row[span_of_row]
    share = weight / np.bincount(asset, weight)[asset]
    return replace(
        demand,
        expected_failures=demand.expected_failures[asset] * share,
        expected_replacements=demand.expected_replacements[asset] * share,
        failure_probability=demand.failure_probability[asset],
    )
