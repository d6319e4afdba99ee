"""The simulation of demand, by period and by asset, against closed forms and a plain event-by-event simulation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearout as wo
from wearout.data.observations import Observations
from wearout.models.assets.demand import demand_under_plan, demand_without_plan
from wearout.models.assets.demand_simulation import Prices, ReplacementPlan
from wearout.models.assets.register import AssetsInService
from wearout.models.processes.simulation import Shutdowns

SHAPE, SCALE, INTERVAL, KEPT = 2.5, 100.0, 90.0, 0.4
AGES, EDGES = np.array([10.0, 60.0, 120.0]), np.array([0.0, 45.0, 125.0, 250.0])


def in_service(ages, weight=1.0):
    return AssetsInService(Observations.of_lifetimes(ages, failed=False, weight=weight))


def events_of_one_asset(age, due, repair, by_calendar, rng):
    """The time of each event, and whether it is planned. Imperfect repair is Kijima II."""
    now = 0.0
    while True:
        run = SCALE * ((age / SCALE) ** SHAPE + rng.exponential()) ** (1 / SHAPE) - age
        if min(now + run, due) > EDGES[-1]:
            return
        if due <= now + run:
            now, age, due = due, 0.0, due + INTERVAL
            yield now, True
            continue
        now, age = now + run, (age + run) * {"renew": 0, "minimal": 1, "imperfect": KEPT}[repair]
        if repair == "renew" and not by_calendar:
            due = now + INTERVAL
        yield now, False


@pytest.mark.parametrize(
    ("repair", "by_calendar"), [("renew", False), ("renew", True), ("minimal", False), ("imperfect", False)]
)
def test_demand_under_a_plan_against_a_plain_simulation(repair, by_calendar):
    rng, runs = np.random.default_rng(0), 4000
    due_in = np.full(3, 20.0) if by_calendar else np.maximum(INTERVAL - AGES, 0)
    counts = np.zeros((2, runs, len(AGES), len(EDGES) - 1))  # failures and replacements
    for run in range(runs):
        for asset, (age, due) in enumerate(zip(AGES, due_in, strict=True)):
            for time, planned in events_of_one_asset(age, due, repair, by_calendar, rng):
                counts[int(planned), run, asset, np.searchsorted(EDGES[1:-1], time)] += 1

    traits = {"restoration": 1 - KEPT, "kijima": 2} if repair == "imperfect" else {}
    life, assets = wo.Life.from_draws("weibull", shape=SHAPE, scale=SCALE, **traits), in_service(AGES)
    plan = ReplacementPlan(assets.running, due_in, np.full(3, INTERVAL), by_calendar)
    prices = Prices(np.array([1.0, 2, 3]), np.array([10.0, 20, 40]), {})
    demand = demand_under_plan(life, assets, plan, repair, EDGES, rng, prices)

    def assert_agrees(mean, plain):
        error = plain.std(axis=0) * np.sqrt(1 / runs + 1 / len(demand.failures))
        assert (np.abs(mean - plain.mean(axis=0)) <= 4 * error + 1e-9).all()

    for by_period, by_asset, spend, price, plain in (
        (demand.failures, demand.expected_failures, demand.failure_spend, prices.failure, counts[0]),
        (demand.replacements, demand.expected_replacements, demand.planned_spend, prices.planned, counts[1]),
    ):
        assert_agrees(by_period.mean(axis=0), plain.sum(axis=1))
        assert_agrees(by_asset, plain.sum(axis=2))
        assert_agrees(spend.mean(), plain.sum(axis=2) @ price)
    assert demand.failures.std(axis=0) == pytest.approx(counts[0].sum(axis=1).std(axis=0), rel=0.15)


def test_merged_rows_keep_their_own_demand():
    ages = np.random.default_rng(0).uniform(0, 100, 3000)
    life, assets = wo.Life.from_draws("weibull", shape=1, scale=1000), in_service(ages)
    plan = ReplacementPlan(assets.running, 100 - ages, np.full(len(ages), 100.0))
    demand = demand_under_plan(life, assets, plan, "minimal", np.array([0.0, 30]), np.random.default_rng(1))
    assert demand.expected_replacements == pytest.approx((ages >= 70).astype(float))
    assert demand.expected_failures.sum() == pytest.approx(3000 * 0.03, rel=0.02)


@pytest.mark.parametrize(("shape", "oldest"), [(0.5, 100), (6, 100), (6, 3000)])
def test_merged_rows_fail_as_the_assets_themselves_would(shape, oldest):
    ages = np.r_[np.random.default_rng(0).uniform(0, 100, 3000), oldest]
    life, assets = wo.Life.from_draws("weibull", shape=shape, scale=110), in_service(ages)
    never = np.full(len(ages), np.inf)
    plan = ReplacementPlan(assets.running, never, never)
    demand = demand_under_plan(life, assets, plan, "renew", np.array([0.0, 10]), np.random.default_rng(1))
    chances = -np.expm1((ages / 110) ** shape - ((ages + 10) / 110) ** shape)
    assert demand.failure_probability.sum() == pytest.approx(chances.sum(), rel=0.002)
    assert demand.assets_failing.std() == pytest.approx(np.sqrt(chances @ (1 - chances)), rel=4 / np.sqrt(2000))


@pytest.mark.parametrize("shutdowns", [None, Shutdowns(first=3.0, every=7.0)])
def test_merged_rows_fall_due_as_often_as_the_assets_themselves(shutdowns):
    ages = np.random.default_rng(0).uniform(0, 80, 900)
    life, assets = wo.Life.from_draws("weibull", shape=3, scale=1e9), in_service(ages)
    due_in = np.maximum(70 - ages, 0)
    due_in = shutdowns.at_or_after(due_in) if shutdowns else due_in
    plan = ReplacementPlan(assets.running, due_in, np.full(len(ages), 70.0), shutdowns=shutdowns)
    demand = demand_under_plan(life, assets, plan, "renew", np.array([0.0, 100]), np.random.default_rng(1))
    assert set(demand.replacements[:, 0]) == {(due_in <= 100).sum() + (due_in + 70 <= 100).sum()}


def test_merged_rows_that_fall_due_at_the_horizon_itself_are_counted():
    life, assets = wo.Life.from_draws("weibull", shape=3, scale=1e9), in_service(np.linspace(0, 80, 900))
    plan = ReplacementPlan(assets.running, np.full(900, 0.1), np.full(900, 70.0), by_calendar=True)
    demand = demand_under_plan(life, assets, plan, "renew", np.array([0.0, 0.1]), np.random.default_rng(1))
    assert set(demand.replacements[:, 0]) == {900}


def test_a_sample_of_a_large_fleet_has_its_mean_and_scatter():
    life, assets = wo.Life.from_draws("exponential", rate=0.01), in_service(np.linspace(0, 50, 5000))
    never = np.full(5000, np.inf)
    plan = ReplacementPlan(assets.running, never, never)
    failures = demand_under_plan(life, assets, plan, "renew", np.array([0.0, 50]), np.random.default_rng(1)).failures
    assert failures.mean() == pytest.approx(2500, abs=4 * 50 / np.sqrt(1000))
    assert failures.std() == pytest.approx(50, rel=4 / np.sqrt(2000))


def test_periods_keep_their_poisson_scatter_where_only_a_sample_of_repairs_is_timed():
    life, assets = wo.Life.from_draws("weibull", shape=2, scale=10), in_service([20.0], weight=20_000)
    edges = np.array([0.0, 10, 20])
    demand = demand_without_plan(life, assets.ahead(life, 20), "minimal", edges, np.random.default_rng(0))
    means, scenarios = 20_000 * np.diff((20 + edges) ** 2) / 100, demand.failures_by_asset.shape[1]
    assert demand.failures.mean(axis=0) == pytest.approx(means, abs=4 * np.sqrt(means.max() / scenarios))
    assert demand.failures.std(axis=0) == pytest.approx(np.sqrt(means), rel=4 / np.sqrt(2 * scenarios))


def test_a_new_asset_draws_its_own_frailty_unless_it_keeps_the_old_ones():
    life = wo.Life.from_draws("exponential", rate=1, frailty_variance=0.5)
    assets, edges = in_service([0.0]), np.array([0.0, 20, 40])
    plan = ReplacementPlan(assets.running, np.array([20.0]), np.array([100.0]))
    correlations = []
    for keeps_frailty in (True, False):
        own_plan = replace(plan, keeps_frailty=keeps_frailty)
        demand = demand_under_plan(life, assets, own_plan, "minimal", edges, np.random.default_rng(0))
        correlations.append(np.corrcoef(demand.failures.T)[0, 1])
    assert correlations == pytest.approx([200 / 220, 0], abs=4 / np.sqrt(1000))


def test_spares_mean_the_same_in_a_forecast_and_a_due_list():
    log = pd.DataFrame({"hours": [10, 700], "failed": 0, "count": 20})
    life, costs = wo.fit(log, family="exponential", rate=0.002), {"planned_cost": 1, "failure_cost": 5}
    for result in (wo.forecast(life, horizon=400), wo.replacement(life, horizon=400, **costs).due):
        assert abs(result.spares - stats.poisson(32).ppf(0.95)) <= 1

    pump = pd.DataFrame({"asset": "P", "age": [6, 15], "event": ["failure", "end"]})
    keys = {"asset": "asset", "age": "age", "event": "event", "failed": "failure", "repair": "minimal"}
    repaired = wo.fit(pump, family="exponential", rate=0.5, **keys)
    forecast, due = wo.forecast(repaired, horizon=20), wo.replacement(repaired, horizon=20, **costs).due
    assert forecast.spares == due.spares == 0
    assert abs(forecast.repairs_to_allow_for - stats.poisson(10).ppf(0.95)) <= 1
