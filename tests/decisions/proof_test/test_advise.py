"""The advice: which interval, how sure, and why there may be none."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import wearout as wo

LEVELS = (np.random.default_rng(0).permutation(1000) + 0.5) / 1000
RATES = stats.lognorm(0.6, scale=2e-6)
COSTS = {"demand_rate": "0.1 per year", "failed_demand_cost": 5e6, "test_cost": 2000}


def exponential(rate=None):
    return wo.Life.from_draws("exponential", rate=RATES.ppf(LEVELS) if rate is None else rate, time_unit="hours")


@given(st.floats(1e-3, 0.5), st.floats(0.05, 0.99))
def test_the_interval_is_the_longest_that_meets_the_confidence(target, confidence):
    keys = {"target": target, "confidence": confidence, "test_error": {"dist": "beta", "a": 2, "b": 18}}
    interval = wo.proof_test(exponential(), **keys).interval
    at, beyond = wo.proof_test(exponential(), intervals=[interval, interval * 1.0001], **keys).table
    assert at.target_probability >= confidence - 1e-9
    assert beyond.target_probability < confidence


def test_the_interval_follows_the_rates_quantile_and_a_point_estimate_its_median():
    advice = wo.proof_test(exponential(), target=1e-3)
    assert advice.interval == pytest.approx(2e-3 / RATES.ppf(0.9), rel=3e-3)
    assert advice.point_estimate_interval == pytest.approx(2e-3 / RATES.median(), rel=1e-3)
    assert advice.point_estimate_probability == 0.5
    assert [row.interval / advice.interval for row in advice.table] == [0.5, 1, 2]


def test_sil_probabilities():
    bands = wo.proof_test(exponential(), intervals=1000).table[0].sil_probabilities
    assert list(bands) == ["none", "1", "2", "3", "4"]
    assert bands["3"] == pytest.approx(0.5, abs=2e-3)
    assert bands["2"] == pytest.approx(0.5, abs=2e-3)
    assert sum(bands.values()) == pytest.approx(1)


@pytest.mark.parametrize(
    ("keys", "why"),
    [
        ({"target": 0.1, "test_error": 1}, "never finds"),
        ({"target": 0.1, "repair_error": 1, "phase_duration": 0}, "never succeeds"),
        ({"target": 1e-6, **COSTS}, "as long as the test itself takes"),
        ({"target": 1e-4, "service_life": "30 years"}, "500 tests"),
    ],
)
def test_a_target_that_cannot_be_met_says_why(keys, why):
    advice = wo.proof_test(exponential(2e-6), **keys)
    assert advice.interval is None and advice.least_risk_interval is None
    assert why in advice.no_interval_reason


@pytest.mark.parametrize(("shape", "target"), [(3, 0.03), (2, 0.004), (8, 0.06), (0.7, 0.05)])
def test_every_shorter_interval_meets_the_target_in_every_cycle(shape, target):
    life = wo.Life.from_draws("weibull", shape=shape, scale=33, time_unit="years")
    keys = {"target": target, "service_life": 30, "test_error": 0.1}
    interval = wo.proof_test(life, **keys).interval
    *shorter, longer = wo.proof_test(
        life, intervals=interval * np.append(np.linspace(0.4, 1, 60), 1.00001), **keys
    ).table
    assert max(row.pfd_avg.mean for row in shorter) <= target < longer.pfd_avg.mean


def test_a_valve_that_needs_no_test_in_its_service_life():
    advice = wo.proof_test(exponential(1e-8), target=0.01, service_life="20 years")
    assert advice.interval == 20 * 8760
    assert "no test within the service life" in advice.warnings[0]


def test_least_risk_is_the_square_root_rule_where_failures_are_rare():
    advice = wo.proof_test(exponential(), phase_duration=0, **COSTS)
    assert advice.least_risk_interval == pytest.approx(np.sqrt(2 * 2000 / (0.1 / 8760 * 5e6 * RATES.mean())), rel=0.015)


@pytest.mark.parametrize("keys", [{}, {"service_life": "25 years"}, {"voting": "1oo2", "common_cause": 0.3}])
def test_least_risk_beats_its_neighbours_and_stays_within_the_target(keys):
    keys = {**COSTS, "leak_cost": 5e4, "isolation_error": 0.05, **keys}
    best = wo.proof_test(exponential(), **keys).least_risk_interval
    rows = wo.proof_test(exponential(), intervals=[best, best * 0.9, best * 1.1], **keys).table
    assert rows[0].risk.mean < min(row.risk.mean for row in rows[1:])
    bound = wo.proof_test(exponential(), target=rows[0].pfd_avg.median / 2, **keys)
    assert bound.least_risk_interval == bound.interval < best


def test_tests_that_cost_more_than_they_save():
    advice = wo.proof_test(exponential(2e-6), demand_rate=1e-6, failed_demand_cost=1, test_cost=1e6)
    assert advice.least_risk_interval is None
    assert "do not pay" in advice.warnings[0]


def test_the_sawtooth_averages_to_each_cycles_pfd():
    life = wo.Life.from_draws("weibull", shape=2, scale=20, time_unit="years")
    advice = wo.proof_test(life, intervals=3, service_life=14, test_error=0.2, voting="1oo2", common_cause=0.1)
    times, values = (np.reshape(curve, (5, -1)) for curve in (advice.sawtooth.x, advice.sawtooth.median))
    averages = np.trapezoid(values, times) / np.ptp(times, axis=1)
    assert averages == pytest.approx([cycle.pfd_avg.mean for cycle in advice.cycles], rel=5e-3)


@pytest.mark.parametrize("keys", [{}, {"service_life": 20}])
def test_each_draw_is_worked_out_as_if_alone_and_the_advice_pickles(keys):
    keys = {"intervals": 0.5, "voting": "2oo3", "common_cause": 0.1, **keys}
    lives = [
        wo.Life.from_draws("weibull", shape=shape, scale=30, time_unit="years")
        for shape in ([0.8] * 700 + [3] * 300, 0.8, 3)
    ]
    both, first, second = (pickle.loads(pickle.dumps(wo.proof_test(life, **keys))).detail.pfd_avg for life in lives)
    assert both.mean == pytest.approx(0.7 * first.mean + 0.3 * second.mean, rel=1e-9)


@pytest.mark.parametrize(("shape", "warned"), [(0.6, True), (2, False)])
def test_a_long_run_that_flatters_a_new_valve_is_pointed_out(shape, warned):
    advice = wo.proof_test(wo.Life.from_draws("weibull", shape=shape, scale=50, time_unit="years"), intervals=1)
    assert "give service_life" in advice.warnings[0]
    assert any("Young valves" in warning for warning in advice.warnings) == warned
