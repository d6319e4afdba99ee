"""Overhauls under imperfect repair, and repair or replace for each asset."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from simulate_repairs import history

import wearout as wo

COSTS = {"planned_cost": 4, "failure_cost": 1}


def known(restoration, kijima=1):
    return wo.Life.from_draws("weibull", shape=2.5, scale=10, restoration=restoration, kijima=kijima)


@pytest.mark.parametrize("rate", [0, 0.02])
def test_its_ends_are_minimal_repair_and_block_replacement(rate):
    plain, costs = (
        wo.Life.from_draws("weibull", shape=2.5, scale=10),
        {"planned_cost": 1, "failure_cost": 8, "discount_rate": rate},
    )
    for restoration, policy in ((0, "minimal-repair"), (1, "block")):
        ours, other = wo.replacement(known(restoration), **costs), wo.replacement(plain, policy=policy, **costs)
        assert ours.policy == "overhaul"
        assert ours.interval == pytest.approx(other.interval, rel=0.005)
        assert ours.cost_rate.mean == pytest.approx(other.cost_rate.mean, rel=0.002)


@pytest.mark.parametrize("kijima", [1, 2])
def test_no_other_interval_is_cheaper_in_a_simulation(kijima):
    advice, rng = wo.replacement(known(0.25, kijima), planned_cost=1.5, failure_cost=1), np.random.default_rng(0)
    intervals = advice.interval * np.array([0.7, 1, 1.4])
    cycles = [
        [age for age, _ in history(rng, intervals[-1], 2.5, 10, restoration=0.25, kijima=kijima)] for _ in range(8000)
    ]
    rates = (1.5 + np.array([np.searchsorted(ages, intervals) for ages in cycles])) / intervals
    assert rates.mean(axis=0).argmin() == 1
    assert abs(advice.cost_rate.mean - rates[:, 1].mean()) < 3 * stats.sem(rates[:, 1])
    assert advice.simulation_check.ok
    assert advice.simulation_check.simulated == pytest.approx(advice.cost_rate.mean * advice.interval - 1.5, rel=0.01)


def test_good_enough_repairs_need_no_overhaul():
    advice = wo.replacement(known(0.8, 2), **COSTS)
    failures = len(list(history(np.random.default_rng(0), 1e5, 2.5, 10, restoration=0.8, kijima=2)))
    assert advice.interval is None
    assert advice.cost_rate.mean == pytest.approx(failures / 1e5, rel=0.01)


def test_the_policy_follows_the_repairs_unless_it_is_stated():
    assert wo.replacement(known(0.3), policy="minimal-repair", **COSTS).policy == "overhaul"
    stated = wo.replacement(known(0.3), policy="age", **COSTS)
    assert stated.policy == "age"
    assert "typical-asset" in [each.code for each in stated.warnings]


MAINS = {"bad": (100, 30, 14), "long": (400, 30, 8), "sound": (100, 30, 1), "young": (50, 5, 0), "oldest": (100, 60, 3)}


def mains(**keys):
    rows = [
        (name, size, age, event)
        for name, (size, end, count) in MAINS.items()
        for age, event in [*((each, "failure") for each in np.linspace(0, end, count + 2)[1:-1]), (end, "end")]
    ]
    log = pd.DataFrame(rows, columns=["asset", "metres", "age", "event"])
    keys = {"repair": "minimal", "frailty_variance": 0.5} | keys
    return wo.fit(log, asset="asset", age="age", failed="failure", size="metres", shape=2, scale=20, **keys)


@pytest.mark.parametrize("scaled", [["planned_cost"], ["none"], ["planned_cost", "failure_cost"]])
def test_each_assets_saving_is_the_closed_form(scaled):
    ranking = wo.replacement(mains(), scales_with_size=scaled, **COSTS).repair_or_replace
    savings, for_the_money = {}, {}
    for name, (size, age, count) in MAINS.items():
        size /= 100
        planned, failure = 4 * size ** ("planned_cost" in scaled), size ** ("failure_cost" in scaled)
        frailty = (2 + count) / (2 + size * (age / 20) ** 2)
        kept = failure * size * frailty * ((age + ranking.period) ** 2 - age**2) / 400 / ranking.period
        best = optimize.minimize_scalar(
            lambda t, p=planned, f=failure * size: (p + f * (t / 20) ** 2) / t, bounds=(1, 60)
        )
        savings[name] = kept - best.fun
        for_the_money[name] = savings[name] / planned
    assert ranking.assets.asset == sorted(savings, key=for_the_money.get, reverse=True)
    assert ranking.assets.saving == pytest.approx([savings[name] for name in ranking.assets.asset], abs=0.003)
    assert ranking.assets.action == ["replace" if savings[name] > 0 else "repair" for name in ranking.assets.asset]
    assert ranking.frailty_stays is False


def test_the_chance_of_a_saving_is_that_of_the_frailty():
    ranking = wo.replacement(mains(), **COSTS).repair_or_replace
    assets, place = ranking.assets, ranking.assets.asset.index("long")
    frailty = stats.gamma(10, scale=1 / (2 + 4 * 2.25))
    needed = frailty.mean() * assets.new_cost_rate[place] / assets.keep_cost_rate[place]
    assert assets.saving_probability[place] == pytest.approx(frailty.sf(needed), abs=0.03)


def test_imperfect_repair_that_restores_nothing_ranks_as_minimal_repair_does():
    ours, theirs = (
        wo.replacement(life, discount_rate=0.03, **COSTS).repair_or_replace.assets
        for life in (mains(repair="imperfect", restoration=1e-6), mains())
    )
    assert ours.new_cost_rate[np.argsort(ours.asset)] == pytest.approx(
        theirs.new_cost_rate[np.argsort(theirs.asset)], rel=0.01
    )
    assert ours.keep_cost_rate[np.argsort(ours.asset)] == pytest.approx(
        theirs.keep_cost_rate[np.argsort(theirs.asset)], rel=0.04
    )


def test_the_due_list_follows_the_ranking_and_shares_the_forecasts_risks():
    life = mains()
    advice, forecast = wo.replacement(life, horizon=2, **COSTS), wo.forecast(life, horizon=2)
    units, ranking = advice.due.units, advice.repair_or_replace
    assert {name for name, wait in zip(units.asset, units.due_in, strict=True) if not wait} == set(
        ranking.assets.asset[: ranking.replace]
    )
    assert advice.due.spend.mean == pytest.approx(ranking.outlay + advice.due.failures.mean)
    assert sorted(units.failure_probability) == pytest.approx(sorted(forecast.assets.failure_probability))


def test_a_constant_hazard_needs_no_overhaul():
    life = wo.Life.from_draws("exponential", rate=np.linspace(0.1, 0.2, 60), restoration=0.5)
    assert wo.replacement(life, **COSTS).interval is None


def test_an_asset_that_its_next_repair_will_make_young_is_kept():
    """It fails often just now, but a new one would spare fewer failures than it costs."""
    log = pd.DataFrame({"asset": "A", "age": [30, 60, 80], "event": ["failure", "failure", "end"]})
    life = wo.fit(log, age="age", repair="imperfect", shape=3, scale=10, restoration=0.5, kijima=2)
    advice = wo.replacement(life, planned_cost=6, failure_cost=1)
    ranking = advice.repair_or_replace
    assert wo.forecast(life, horizon=ranking.period).failures.mean / ranking.period > ranking.assets.new_cost_rate[0]
    assert (advice.interval, ranking.assets.action) == (None, ["repair"])
