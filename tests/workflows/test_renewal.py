import numpy as np
import pandas as pd
import pytest

import wearout as wo
from wearout.workflows.runner import Options
from wearout.workflows.verification.verdict import verify

COSTS = {"failure_cost": 200, "replacement_cost": 100, "rehabilitation_cost": 80, "rehabilitation_success": 0.7}
JUDGED = [{"survival": [[half, 0.5], [tenth, 0.1]]} for half, tenth in [(15, 25), (25, 35), (10, 20), (10, 15)]]
KNOWN = [{"shape": 2, "scale": 15}, {"shape": 3, "scale": 10}]
FRAME = pd.DataFrame({"pipe": ["A", "A", "B"], "age": [5, 22, 40], "grade": [1, 2, 3]})
INSPECTED = {"data": FRAME, "states": [1, 2, 3]}


def test_the_papers_fixed_periods_are_reproduced():
    advice = wo.renewal(JUDGED, discount=0.99, matrices="hazard", compare_periods=[15, "30 years"], **COSTS)
    assert [advice.fixed_period[period][0] for period in (15, 30)] == pytest.approx([369.54, 174.50], abs=0.1)
    assert advice.optimal.cost[0] < advice.periodic.cost[0] < advice.replace_on_failure[0]


def test_the_cap_on_the_period_binds():
    free, capped = (wo.renewal(JUDGED, discount=0.99, max_period=cap, **COSTS).periodic for cap in (None, 50))
    assert max(capped.period) <= 50 < free.period[0]
    assert capped.cost[0] > free.cost[0]


def test_lives_and_tables_agree_whatever_the_lifes_unit():
    first = wo.Life.from_draws("weibull", shape=2, scale=15 * 12, time_unit="months")
    mixed = wo.renewal([first, KNOWN[1]], horizon=40, **COSTS)
    assert mixed.optimal.cost == pytest.approx(wo.renewal(KNOWN, horizon=40, **COSTS).optimal.cost)


def test_an_unsure_judgement_gives_a_band_and_the_same_result_each_time():
    stays = [JUDGED[0] | {"survival_error_factor": 1.5}, KNOWN[1]]
    advice, again = (wo.renewal(stays, horizon=30, **COSTS) for _ in range(2))
    assert advice.bands.optimal[0].low < advice.optimal.cost[0] < advice.bands.optimal[0].high
    assert advice.to_dict() == again.to_dict()


def test_a_log_of_stays_is_fitted():
    stays = pd.DataFrame({"years": 15 * np.random.default_rng(0).weibull(2, 300)})
    fitted = wo.renewal([{"data": {"file": stays, "time": "years"}}, KNOWN[1]], horizon=40, engine="exact", **COSTS)
    band = fitted.bands.optimal[0]
    assert abs(band.mean - wo.renewal(KNOWN, horizon=40, **COSTS).optimal.cost[0]) < 3 * band.sd


def test_known_stays_plan_for_inspected_assets_without_sampling():
    advice = wo.renewal(KNOWN, engine="exact", horizon=40, **INSPECTED, **COSTS)
    assert (advice.plan.asset[0], advice.plan.action[0]) == ("B", "replace")
    assert advice.plan.agreement is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"failure_cost": -1}, "failure_cost: must be 0 or more"),
        ({"replacement_cost": None}, "replacement_cost: is missing"),
        ({"rehabilitation_success": 70}, "between 0 and 1"),
        ({"rehabilitation_success": None}, "Give both"),
        ({"discount": 1.03}, "discount: must be above 0 and at most 1"),
        ({"horizon": 0}, "horizon: must be greater than 0"),
        ({"horizon": 2.5}, "whole number of years"),
        ({"horizon": 1e9}, "at most 1,200"),
        ({"compare_periods": [0.5]}, "compare_periods: must be a whole number"),
        ({"sojourns": []}, "needs to know how assets wear"),
        ({"sojourns": KNOWN * 20}, "at most 24"),
        ({"horizn": 50}, "Did you mean 'horizon'"),
        (INSPECTED | {"sojourns": KNOWN[:1]}, "need 2 sojourns"),
        (INSPECTED | {"sojourns": [{}, {"family": "fixed", "value": 3}]}, r"sojourns\[2\]: inspections cannot fit"),
        (INSPECTED | {"sojourns": [{}, {"data": FRAME}]}, "cannot have a log too"),
        (INSPECTED | {"sojourns": None, "engine": "exact"}, "no exact posterior"),
        (INSPECTED | {"data": FRAME.assign(age=9000), "time_unit": "days"}, "longer time_unit"),
        ({"budget": 100}, "budget: needs inspections"),
        ({"misgrading": 0.1}, "misgrading: needs inspections"),
        (INSPECTED | {"budget": -5}, "must be 0 or more"),
        (INSPECTED | {"budget": [5, 5, 5], "horizon": 2}, "has 3 periods"),
        (INSPECTED | {"budget": 5, "matrices": "exact"}, 'needs matrices = "stays"'),
        (INSPECTED | {"misgrading": 15}, "between 0 and 1"),
        (INSPECTED | {"misgrading": {"dist": "gamma", "shape": 1, "rate": 9}}, "a prior between 0 and 1"),
        ({"data": FRAME}, "states: is missing"),
    ],
)
def test_nonsense_is_a_clear_error(keys, message):
    with pytest.raises(wo.InputError, match=message):
        wo.renewal(**{"sojourns": KNOWN, **COSTS, **keys})


@pytest.fixture(scope="module")
def network():
    rng = np.random.default_rng(0)
    age = rng.integers(2, 35, 60)
    grade = 1 + (np.cumsum(rng.weibull([2, 3], (60, 2)) * [15, 10], axis=1) <= age[:, None]).sum(axis=1)
    attributes = {"kind": rng.choice(["<b>iron</b>", "=PVC"], 60), "length": rng.uniform(1, 3, 60), "risk": 1 + age % 3}
    data = {"file": pd.DataFrame({"pipe": range(60), "age": age, "grade": grade} | attributes), "states": [1, 2, 3]}
    data |= {"group": "kind", "size": "length", "consequence": "risk"}
    return {"sojourns": KNOWN, "horizon": 12, "discount": 0.95, "data": data, **COSTS}


def test_groups_have_one_work_list_which_is_that_of_the_whole_file_where_they_wear_alike(network):
    grouped, whole = wo.renewal(**network), wo.renewal(**network | {"data": network["data"] | {"group": None}})
    assert set(grouped.groups) == set(grouped.plan.group) == {"<b>iron</b>", "=PVC"}
    assert grouped.plan.saving == pytest.approx(whole.plan.saving)
    assert grouped.spend.replacement == pytest.approx(whole.spend.replacement)


def test_one_budget_covers_all_groups_in_a_report_that_loads_and_verifies(network, tmp_path):
    result = wo.run({"time_unit": "years", "renewal": network | {"budget": [900, 500]}})
    plan, budget = result.renewal.plan, result.renewal.budget
    assert 800 < plan.cost.sum() <= 900 < plan.needed_cost.sum()
    assert set(plan.group[plan.action != "leave"]) == set(result.groups)
    assert budget.limit == [900] + [500] * 11
    assert all(group.renewal.plan is None for group in result.groups.values())
    page = result.write(tmp_path / "out")
    assert "<b>iron" not in page.read_text(encoding="utf-8")
    stored = wo.load(page.parent)
    assert stored.renewal.budget.cost == budget.cost
    assert stored.groups["=PVC"].renewal.optimal.cost == result.groups["=PVC"].renewal.optimal.cost
    assert verify(page.parent, Options()).verdict == "identical"


def test_a_group_with_nothing_to_fit_stays_in_the_plan_with_a_warning(network):
    frame = network["data"]["file"].copy()
    frame.loc[0, ["kind", "age", "grade"]] = "new", 0, 1
    advice = wo.renewal(**network | {"data": network["data"] | {"file": frame}})
    assert len(advice.plan.asset) == 60
    assert [warning.code for warning in advice.warnings if warning.startswith("Group new")] == ["group-not-inspected"]


def test_policies_are_shown_for_the_median_consequence():
    frame = FRAME.assign(served=[1000, 1000, 3000])
    advice = wo.renewal(
        KNOWN, horizon=30, data=frame, states=[1, 2, 3], consequence="served", **COSTS | {"failure_cost": 0.1}
    )
    assert advice.optimal.cost == pytest.approx(wo.renewal(KNOWN, horizon=30, **COSTS).optimal.cost)


@pytest.mark.sampling
@pytest.mark.long
def test_a_misgrading_is_fitted_beside_known_stays_and_stored():
    rng = np.random.default_rng(1)
    age = rng.integers(2, 30, 1500)
    state = (np.cumsum(rng.weibull([2, 3], (1500, 2)) * [15, 10], axis=1) <= age[:, None]).sum(axis=1)
    frame = pd.DataFrame({"age": age, "grade": np.where((state < 2) & (rng.random(1500) < 0.1), 1 - state, state)})
    keys = {"sojourns": KNOWN, "horizon": 30, "misgrading": True, "data": {"file": frame, "states": [0, 1, 2]}}
    result = wo.run({"time_unit": "years", "renewal": keys | COSTS})
    misgrading = result.renewal.misgrading
    assert abs(misgrading.mean - 0.2) < 3 * misgrading.sd < 0.25
    assert result.idata.posterior["renewal_sojourns_1_misgrading"].mean() == pytest.approx(misgrading.mean)
    assert any("read one step off" in str(section.blocks[0]) for section in result.page.sections)
