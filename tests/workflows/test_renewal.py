import numpy as np
import pandas as pd
import pytest

import wearout as wo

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
    ],
)
def test_nonsense_is_a_clear_error(keys, message):
    with pytest.raises(wo.InputError, match=message):
        wo.renewal(**{"sojourns": KNOWN, **COSTS, **keys})
