"""The list of priorities against closed forms, brute force and hand-counted backtests."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from simulate_water import mains

import wearout as wo
from wearout.decisions.priorities.allocation import fill, upper_bound
from wearout.workflows.pages.budget import without_keys
from wearout.workflows.runner import Options
from wearout.workflows.verification.verdict import verify

REGISTER = pd.DataFrame(
    {
        "asset": list("ABCD"),
        "laid": [0, 10, 20, 25],
        "length": [100, 400, 100, 1],
        "weight": [1, 1, 10, 1],
        "street": ["High St", "Low Rd", "", "007"],
    }
)
BREAKS = pd.DataFrame({"asset": list("AAAB"), "age": [12, 20, 28, 29]})
READING = {"asset": "asset", "age": "age", "repair": "minimal", "size": "length", "observed_until": 30}
DRIVES = pd.DataFrame(
    {
        "model": ["poor"] * 3 + ["good"] * 2,
        "hours": [500, 1000, 1500, 800, 2000],
        "failed": [1, 1, 0, 1, 0],
        "count": [20, 20, 60, 2, 200],
    }
)


def fit_pipes(register=REGISTER, **life):
    return wo.fit(
        BREAKS, **READING, register={"file": register, "installed": "laid"}, **{"shape": 2, "scale": 20} | life
    )


def by_name(advice, field):
    return dict(zip(advice.assets.asset, getattr(advice.assets, field), strict=True))


def test_the_benefit_is_the_failures_if_kept_less_those_of_a_new_one():
    life = fit_pipes(frailty_variance=2)
    advice = wo.priorities(life, horizon=5, budget=160, fixed_cost=50, cost_by_size=1, columns=["street"])
    age, size = 30 - REGISTER.laid.to_numpy(), REGISTER.length.to_numpy() / 100
    frailty = (0.5 + np.array([3, 1, 0, 0])) / (0.5 + size * age**2 / 400)
    avoided = frailty * size * ((age + 5) ** 2 - age**2) / 400 - size * 25 / 400
    assert [by_name(advice, "failures_avoided")[name] for name in "ABCD"] == pytest.approx(avoided)
    assert advice.assets.asset == list(REGISTER.asset[np.argsort(-avoided / (50 + 100 * size))])
    assert (advice.chosen, advice.spend, advice.failures_avoided.mean) == (1, 150, pytest.approx(avoided[0]))
    kept, new = stats.nbinom(3.5, 2.75 / (2.75 + 325 / 400)), stats.poisson(25 / 400)
    assert advice.failures_avoided.sd == pytest.approx(np.hypot(kept.std(), new.std()), rel=0.06)
    assert by_name(advice, "past_failures")["A"] == 3 and by_name(advice, "last_failure")["A"].startswith("28")
    assert advice.details["street"] == dict(zip(REGISTER.asset, REGISTER.street, strict=True))


def test_consequence_weights_the_ranking_and_a_bad_cell_is_named():
    keys = {"horizon": 5, "budget": 1, "fixed_cost": 1, "consequence": "weight"}
    advice = wo.priorities(fit_pipes(), **keys)
    assert advice.assets.asset[0] == "C" and advice.benefit == pytest.approx(10 * advice.failures_avoided.mean)
    life = fit_pipes(REGISTER.assign(weight=[1, -1, None, 1]))
    with pytest.raises(wo.InputError, match=r"row 3, column 'weight'.*default_consequence"):
        wo.priorities(life, **keys)
    assert by_name(wo.priorities(life, **keys, default_consequence=7), "consequence") == {
        "A": 1,
        "B": 7,
        "C": 7,
        "D": 1,
    }
    with pytest.raises(wo.InputError, match=r"no column 'wieght'.*weight"):
        wo.priorities(life, **keys | {"consequence": "wieght"})


@pytest.mark.parametrize("successor", [{"shape": 1, "scale": 20}, wo.Life.from_draws("exponential", rate=0.05)])
def test_a_replacement_may_have_a_life_of_its_own(successor):
    advice = wo.priorities(fit_pipes(), horizon=5, fixed_cost=1, replace_with=successor)
    assert by_name(advice, "failures_avoided")["B"] == pytest.approx(4 * ((25**2 - 20**2) / 400 - 5 / 20))
    assert advice.chosen == 3 and not by_name(advice, "chosen")["D"]  # D is so young that it fails less than a new one


def test_no_money_is_spent_where_age_does_not_matter():
    advice = wo.priorities(wo.fit(DRIVES, family="exponential", engine="exact"), horizon=9000, budget=50, fixed_cost=1)
    assert advice.spend == 0 and advice.page.verdicts[0].sentence.startswith("Spend nothing")


@given(
    st.lists(st.tuples(st.integers(1, 9), st.integers(1, 9), st.integers(1, 3)), min_size=1, max_size=4),
    st.integers(1, 40),
)
@settings(derandomize=True, deadline=None)
def test_the_budget_is_kept_and_the_bound_is_above_every_choice(rows, budget):
    cost, benefit, units = np.array(rows, float).T
    order, left, one_by_one = np.argsort(-benefit / cost), budget, np.zeros(len(rows))
    for row in order.repeat(units[order].astype(int)):
        if cost[row] <= left:
            left, one_by_one[row] = left - cost[row], one_by_one[row] + 1
    assert fill(order, cost, units, budget).tolist() == one_by_one.tolist()
    choices = np.array(list(itertools.product(*(range(int(count) + 1) for count in units))))
    assert (choices @ benefit)[choices @ cost <= budget].max() <= upper_bound(
        order, cost, benefit, units, budget
    ) + 1e-9


def test_groups_share_one_budget_and_one_may_replace_another(tmp_path):
    life = {"family": "exponential", "data": {"file": DRIVES, "group": "model"}}
    keys = {"horizon": 1000, "budget": 2550, "fixed_cost": 100, "replace_with": "Good"}
    result = wo.run({"engine": "exact", "life": life, "priorities": keys})
    assert {name: group.priorities.chosen for name, group in result.groups.items()} == {"poor": 25, "good": 0}
    assert result.priorities.spend == 2500 and result.priorities.assets.units_chosen.tolist() == [25, 0]
    poor, good = (result.groups[name].life.draws["rate"].mean() for name in ("poor", "good"))
    assert result.priorities.failures_avoided.mean == pytest.approx(25 * 1000 * (poor - good), rel=0.02)
    assert result.priorities.failures_avoided.sd > np.sqrt(25 * 1000 * poor)  # luck is that of 25 drives, and not of 60
    assert verify(result.write(tmp_path / "report").parent, Options()).verdict == "identical"
    with pytest.raises(wo.InputError, match=r"no group or condition 'god'.*good"):
        wo.run({"engine": "exact", "life": life, "priorities": keys | {"replace_with": "god"}})


@pytest.fixture(scope="module")
def water():
    breaks, register = mains(np.random.default_rng(1), 300)
    data = {"file": breaks, "asset": "Main", "date": "Date", "repair": "minimal", "size": "Length (m)"}
    data |= {"covariates": ["Material"], "register": {"file": register, "installed": "Laid"}}
    data |= {"observed_from": "2005-01-01", "observed_until": "2024-06-30"}
    keys = {"horizon": 3, "budget": 3000, "cost_by_size": 1, "replace_with": "pvc", "backtest_from": "2018-01-01"}
    study = {"time_unit": "years", "draws": 1000, "life": {"shape": 1.8, "data": data}}
    study |= {"priorities": keys | {"columns": ["Ward"]}}
    costs = {"planned_cost": 100, "failure_cost": 150, "replace_with": {"Material": "PVC"}}
    return breaks, register.set_index("Main"), wo.run(study | {"replacement": costs})


@pytest.mark.sampling
def test_a_replacement_may_have_other_conditions(water):
    _, register, result = water
    assets, size = result.priorities.assets, register["Length (m)"]
    new_failures = result.life.at(Material="PVC").cumulative_hazard(3).mean() * size[assets.asset] / size.median()
    assert assets.expected_failures - assets.failures_avoided == pytest.approx(new_failures.to_numpy(), rel=0.02)
    assert "Ward" not in result.log.register.unused_columns and "Criticality" in result.log.register.unused_columns


@pytest.mark.sampling
def test_the_backtest_counts_the_later_breaks_of_what_each_ranking_buys(water):
    breaks, register, result = water
    breaks, backtest = breaks[breaks.Date <= "2024-06-30"], result.priorities.backtest
    past, later = (
        breaks.Main[rows].value_counts().reindex(register.index, fill_value=0)
        for rows in (breaks.Date < "2018", breaks.Date >= "2018")
    )
    left, covered = 3000, 0
    for name in register.assign(value=-past / register["Length (m)"]).sort_values(["value", "Laid"]).index:
        if (cost := register["Length (m)"][name]) <= left:
            left, covered = left - cost, covered + later[name]
    assert (backtest.observed, backtest.baselines["past_failures"].failures) == (later.sum(), covered)
    assert backtest.failures > 2 * backtest.observed * 3000 / register["Length (m)"].sum()


@pytest.mark.sampling
def test_the_first_screen_has_the_answer_and_no_key(water, tmp_path):
    result = water[2]
    header = (
        result.write(tmp_path / "report").read_text(encoding="utf-8").partition("<header>")[2].partition("</header>")[0]
    )
    text = re.sub(r"<[^>]*>", " ", header)
    assert result.page.verdicts[0].sentence.startswith(f"Replace {result.priorities.chosen} of the 300 assets for")
    assert any("observed_until" in warning for warning in result.warnings) and "the end of the records" in text
    assert not re.findall(r"[a-z]+_[a-z]+| = ", text)


def test_a_warning_keeps_its_doubt_when_it_loses_its_remedy():
    warning = 'Skipped 4 rows of a_b.csv. The rest look too reliable; unregistered = "keep" counts them. So does this.'
    assert without_keys(warning) == "Skipped 4 rows of a_b.csv. The rest look too reliable."


@pytest.mark.sampling
def test_repair_or_replace_takes_another_kind_and_ranks_by_the_saving_for_the_money(water):
    _, register, result = water
    ranking = result.replacement.repair_or_replace
    assets, sizes = ranking.assets, (register["Length (m)"] / register["Length (m)"].median())
    assert (np.diff(assets.saving / assets.planned_cost) <= 0).all() and (np.diff(assets.saving) > 0).any()
    # A new PVC main is best kept for as long as PVC has been seen to serve.
    repairs = result.life.at(Material="PVC").cumulative_hazard(ranking.longest_service).mean()
    expected = sizes[assets.asset].to_numpy() * (100 + 150 * repairs) / ranking.longest_service
    assert 40 < ranking.longest_service < 45 and assets.new_cost_rate == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "needs a cost"),
        ({"cost_by_size": 1}, "needs each asset's size"),
        ({"fixed_cost": 1, "replace_with": {"make": "X"}}, "'make' is not a covariate"),
        ({"fixed_cost": 1, "backtest_from": 5}, "needs a whole log of asset histories"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(wo.InputError, match=message):
        wo.priorities(wo.fit(DRIVES, shape=2, scale=3000), horizon=100, **keys)
