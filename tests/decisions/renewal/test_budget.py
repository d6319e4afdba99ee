import tomllib
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wearout as wo
from wearout import Life
from wearout.data.inspections.sightings import Inspections, Readings, Sightings, Stock
from wearout.decisions.renewal import wear
from wearout.decisions.renewal.budget import allocation, report
from wearout.decisions.renewal.budget.simulator import BudgetSimulator
from wearout.decisions.renewal.inputs import RenewalInputs
from wearout.decisions.renewal.solve import advise
from wearout.decisions.renewal.terms import ACTIONS, REHABILITATE, REPLACE, Economics
from wearout.reports.figures import figure_of
from wearout.reports.page import Page


def just_seen(state, age, **attributes):
    """Assets that were in state 1 a period ago, so that their stays are known."""
    state, age, assets = np.array(state), np.array(age, float), np.arange(len(state))
    readings = Readings(
        assets.repeat(2), np.column_stack([age - 1, age]).ravel(), np.column_stack([0 * state, state]).ravel()
    )
    stock = Stock(
        assets,
        assets,
        state,
        age,
        age,
        readings,
        **{name: np.array(values, float) for name, values in attributes.items()},
    )
    return Inspections("log.csv", [["1"], ["2"], ["3"]], Sightings(assets, age, state, 3), stock, len(state), {})


def brute_force(stays, terms, stock, limits):
    """The least cost of all assets together after each set of first actions, by trying every action and outcome."""
    predictive = wear.by_stay(stays, 20)[0]

    def outcomes(asset, action):
        (state, age, _), success = asset, terms.rehabilitation_success
        after = {REPLACE: [(1, (0, 0, 0))], REHABILITATE: [(success, (0, age, 0)), (1 - success, asset)]}
        for chance, (state, age, stay) in after.get(action, [(1, asset)]):
            for next_state, transition in enumerate(predictive.transitions[predictive.row(state, age, stay), :, 0]):
                if transition:
                    yield chance * transition, (next_state, age + 1, (stay + 1) * (next_state == state == 1))

    @cache
    def costs(epoch, assets):
        failure_cost = terms.failure_cost * (stock.size * stock.consequence) @ [state == 2 for state, _, _ in assets]
        by_actions = {}
        for actions in product(range(3), repeat=len(assets)):
            if (paid := stock.size @ terms.prices[list(actions)]) <= limits[epoch]:
                by_actions[actions] = failure_cost + paid
                for ways in product(*map(outcomes, assets, actions)) if epoch + 1 < terms.horizon else ():
                    chances, later = zip(*ways, strict=True)
                    by_actions[actions] += terms.discount * np.prod(chances) * min(costs(epoch + 1, later).values())
        return by_actions

    return costs(0, tuple((state, int(age), 0) for state, age in zip(stock.state, stock.age_now, strict=True)))


@pytest.mark.parametrize(
    ("size", "limits"),
    [([1, 1, 1], [50] * 4), ([1, 2, 1.5], [80, 45, 100, 45]), ([1, 1, 1], [25] * 4), ([1, 2, 1], [500] * 3)],
)
def test_the_true_optimum_of_three_assets_lies_between_the_bound_and_the_plan(size, limits):
    stays = [Life.from_draws("weibull", shape=2, scale=scale) for scale in (4, 2.5)]
    terms, inspections = (
        Economics(len(limits), 0.9, 100, 40, 20, 0.6),
        just_seen([2, 1, 1], [5, 3, 3], size=size, consequence=[1, 3, 1]),
    )
    advice = advise(RenewalInputs(stays, terms, inspections=inspections, budget=np.array(limits, float)))
    costs, budget = brute_force(stays, terms, inspections.stock, limits), advice.budget
    best, first = min(costs.values()), tuple(map(ACTIONS.index, advice.plan.action[np.argsort(advice.plan.asset)]))
    assert budget.unlimited_cost <= budget.lower_bound <= best * (1 + 1e-9)
    assert costs[first] - best <= budget.cost - budget.lower_bound + 1e-6
    # Where one job takes a whole period's money the plan can miss, and must then say so.
    assert costs[first] <= 1.02 * best or "plan-far-from-bound" in [warning.code for warning in advice.warnings]
    if min(limits) == 500:
        assert budget.cost == pytest.approx(best) == budget.lower_bound


@given(st.integers(0, 999), st.floats(0, 3000), st.sampled_from([0, 20, 90, np.inf]))
def test_work_keeps_to_the_limit_and_leaves_nothing_worthwhile_that_fits(seed, limit, rehabilitation):
    rng, prices = np.random.default_rng(seed), np.array([0, rehabilitation, 60.0])
    savings, size = rng.uniform(0, 150, (40, 2)), rng.lognormal(0, 1, 40)
    action = allocation.best_value_actions(savings, size, prices, limit)
    left, gains = limit - size @ prices[action], np.column_stack([np.zeros(40), savings - prices[1:]])
    assert left >= -1e-8
    assert (gains[np.arange(40), action] >= 0).all()
    assert not ((gains[:, 1:] > 0) & (np.outer(size, prices[1:]) < left - 1e-8))[action == 0].any()


STAYS = [Life.from_draws("weibull", shape=2.2, scale=scale) for scale in (12, 7)]
TERMS = Economics(24, 0.95, 120, 100, 40, 0.7)


@pytest.fixture(scope="module")
def inputs():
    rng = np.random.default_rng(0)
    attributes = {"size": rng.lognormal(0, 0.4, 150), "consequence": rng.lognormal(0, 0.6, 150)}
    inspections = just_seen(rng.choice(3, 150, p=[0.55, 0.35, 0.1]), rng.integers(2, 16, 150), **attributes)
    return RenewalInputs(STAYS, TERMS, inspections=inspections, budget=np.full(24, 800.0))


@pytest.fixture(scope="module")
def advice(inputs):
    return advise(inputs)


def test_on_continuous_stays_no_period_overspends_and_the_cost_is_the_plans(inputs, advice):
    """The plan's choices are applied to deterioration, prices and accounts that this test computes independently."""
    programme = advise(replace(inputs, whole_file=inputs.inspections)).details.programme
    simulator, stock, rng, costs = BudgetSimulator([programme], TERMS, 0), programme.stock, np.random.default_rng(1), []
    action_savings = simulator.price_budget(inputs.budget, simulator.unlimited()[0].multipliers, 5).action_savings
    assert set(
        np.flatnonzero(allocation.best_value_actions(action_savings.first, stock.size, TERMS.prices, 800.0))
    ) == set(advice.plan.asset[advice.plan.action != "leave"])

    def remaining_stay(scale, lasted):
        return scale * ((lasted / scale) ** 2.2 + rng.exponential(size=150)) ** (1 / 2.2) - lasted

    for _ in range(300):
        state, age, stay, cost = stock.state.copy(), stock.age_now.astype(int), np.zeros(150, int), 0
        left = np.where(state == 0, remaining_stay(12, age), remaining_stay(7, rng.random(150)))
        for epoch in range(24):
            savings = action_savings.later[
                epoch, simulator.groups[0].chain.node(state, age, stay), simulator.assets.below
            ]
            above = action_savings.later[
                epoch,
                simulator.groups[0].chain.node(state, age, stay),
                np.minimum(simulator.assets.below + 1, action_savings.later.shape[2] - 1),
            ]
            action = allocation.best_value_actions(
                savings + simulator.assets.share[:, None] * (above - savings), stock.size, TERMS.prices, 800.0
            )
            spent = stock.size @ np.array([0, 40, 100])[action]
            assert spent <= 800 + 1e-6
            cost += 0.95**epoch * (spent + 120 * (stock.size * stock.consequence)[state == 2].sum())
            age[action == REPLACE] = 0
            renewed = (action == REPLACE) | ((action == REHABILITATE) & (rng.random(150) < 0.7))
            state[renewed], left[renewed] = 0, remaining_stay(12, age)[renewed]
            age, stay, left = age + 1, stay + 1, left - 1
            for worn in (0, 1):
                moved = (state == worn) & (left <= 0)
                state[moved], stay[moved], left[moved] = worn + 1, 0, (left + remaining_stay(7, 0))[moved]
        costs.append(cost)
    error = np.std(costs) / np.sqrt(300)
    assert abs(np.mean(costs) - advice.budget.cost) < 4 * error < 0.04 * advice.budget.cost


@pytest.mark.exhaustive
def test_the_sewer_plan_is_within_three_per_cent_of_its_bound(root):
    study = tomllib.loads((root / "workflows/sewer_renewal.toml").read_text())["renewal"]
    study["data"]["file"] = root / "workflows" / study["data"]["file"]
    simulated_from = [{"shape": shape, "scale": scale} for shape, scale in [(2, 24), (2.6, 21), (1.8, 16), (2.2, 11)]]
    budget = wo.renewal(simulated_from, **study).budget
    assert 1.05 * budget.unlimited_cost < budget.lower_bound < budget.cost < 1.03 * budget.lower_bound


def test_the_plan_lies_between_its_bound_and_worst_first(advice):
    budget = advice.budget
    assert 1.1 * budget.unlimited_cost < budget.lower_bound < budget.cost < 0.9 * budget.worst_first.cost
    for way in (budget, budget.worst_first):
        assert abs(way.cost_range.mean - way.cost) < 4 * way.cost_range.sd / np.sqrt(budget.runs / 2)
        assert max(summary.high for summary in way.spend) <= 800 + 1e-6
    assert (np.diff(budget.curve.cost) < 0).all()
    assert (budget.curve.lower_bound <= budget.curve.cost * (1 + 1e-6)).all()


def test_the_holding_budget_holds_todays_condition_and_a_tenth_less_does_not(inputs, advice):
    assert advice.budget.held_by == "plan"
    for share, holds in ((1.1, True), (0.9, False)):
        other = advise(replace(inputs, budget=np.full(24, share * advice.budget.holding_budget))).budget
        ahead = [summary.mean for summary in other.condition[1:13]]
        assert (max(np.mean(ahead), ahead[-1]) <= other.condition_today) == holds


def test_a_young_network_is_held_only_by_work_that_does_not_pay():
    inspections = just_seen([0] * 27 + [1] * 3, [4] * 30)
    budget = advise(
        RenewalInputs(STAYS, replace(TERMS, failure_cost=20), inspections=inspections, budget=np.zeros(24))
    ).budget
    assert budget.held_by == "worst-first"
    assert budget.holding_budget > 0
    assert budget.cost == pytest.approx(budget.lower_bound, rel=1e-3)


def test_a_job_beyond_any_budget_is_warned_of():
    inspections = just_seen([2, 0], [20, 2], size=[1, 50])
    advice = advise(RenewalInputs(STAYS, replace(TERMS, horizon=6), inspections=inspections, budget=np.full(6, 150.0)))
    assert any("pay to replace 1," in warning for warning in advice.warnings)
    assert advice.budget.curve.budget[-1] > 50 * 100
    assert list(advice.plan.asset[advice.plan.action != "leave"]) == [0]


def test_the_backlog_is_the_work_that_waits_and_ample_money_leaves_none():
    inspections = just_seen([2] * 12, [20] * 12, consequence=np.geomspace(1, 1e4, 12))
    terms = Economics(6, 0.95, 120, 100)
    short, ample = (
        advise(RenewalInputs(STAYS, terms, inspections=inspections, budget=np.full(6, limit))) for limit in (300.0, 1e9)
    )
    assert [summary.mean for summary in short.budget.backlog[:2]] == pytest.approx([900, 600], abs=10)
    assert not any(summary.high for summary in ample.budget.backlog)


def test_the_budgets_charts_draw(advice):
    page = Page("", [], sections=[report.section(advice.budget, "years", 0.9)])
    assert [len(figure_of(page, chart.name).axes) for chart in page.charts] == [3, 1]
