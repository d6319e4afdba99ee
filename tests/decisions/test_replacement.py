import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

import wearout as wo
from wearout.decisions.replacement.report import verdict
from wearout.models.fitted import FittedModes
from wearout.workflows.life import as_life


def weibull(shape, scale):
    return wo.Life.from_draws("weibull", shape=shape, scale=scale, time_unit="hours")


def cycle(age, shape, scale, failure_cost):
    """A Weibull's expected cost and length of a cycle, in closed form, for a planned cost of 1."""
    hazard = (age / scale) ** shape
    length = scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazard)
    return failure_cost + (1 - failure_cost) * np.exp(-hazard), length


def least(rate, low, high):
    return optimize.minimize_scalar(rate, bounds=(low, high), options={"xatol": low * 1e-7})


@pytest.mark.parametrize("discount", [0, 0.01])
@pytest.mark.parametrize(
    ("family", "parameters", "twin"),
    [
        ("weibull", {"shape": 2.5, "scale": 100}, stats.weibull_min(2.5, scale=100)),
        ("weibull", {"shape": 40, "scale": 100}, stats.weibull_min(40, scale=100)),
        ("lognormal", {"median": 100, "sigma": 0.4}, stats.lognorm(0.4, scale=100)),
        ("loglogistic", {"shape": 4, "scale": 100}, stats.fisk(4, scale=100)),
        ("gamma", {"shape": 4, "scale": 25}, stats.gamma(4, scale=25)),
    ],
)
def test_age_replacement_against_direct_integration(family, parameters, twin, discount):
    def rate(age):
        failing = integrate.quad(lambda t: np.exp(-discount * t) * twin.pdf(t), 0, age)[0]
        working = integrate.quad(lambda t: np.exp(-discount * t) * twin.sf(t), 0, age)[0]
        return (8 * failing + np.exp(-discount * age) * twin.sf(age)) / working

    advice = wo.replacement(
        wo.Life.from_draws(family, **parameters), planned_cost=1, failure_cost=8, discount_rate=discount
    )
    best = least(rate, 10, 100)
    assert advice.interval == pytest.approx(best.x, rel=1e-3)
    assert advice.cost_rate.mean == pytest.approx(best.fun, rel=1e-5)
    assert [rate(advice.near_optimal.low), rate(advice.near_optimal.high)] == pytest.approx(
        [1.05 * best.fun] * 2, rel=1e-3
    )
    if not discount:
        assert advice.run_to_failure_cost_rate.mean == pytest.approx(8 / twin.mean())


@given(st.floats(1.05, 12), st.floats(-7, 21), st.floats(0.05, 1e4))
def test_minimal_repair_has_its_closed_form(shape, log_scale, ratio):
    scale = np.exp(log_scale)
    advice = wo.replacement(weibull(shape, scale), planned_cost=1, failure_cost=ratio, policy="minimal-repair")
    assert advice.interval == pytest.approx(scale * (ratio * (shape - 1)) ** (-1 / shape), rel=1e-4)
    assert advice.to_dict()["run_to_failure_cost_rate"]["mean"] is None


def test_discounted_minimal_repair_against_direct_integration():
    def rate(age):
        repairs = integrate.quad(lambda t: np.exp(-0.01 * t) * 2 * t / 100**2, 0, age)[0]
        return 0.01 * (3 * repairs + np.exp(-0.01 * age)) / -np.expm1(-0.01 * age)

    advice = wo.replacement(
        weibull(2, 100), planned_cost=1, failure_cost=3, policy="minimal-repair", discount_rate=0.01
    )
    best = least(rate, 10, 300)
    assert (advice.interval, advice.cost_rate.mean) == pytest.approx((best.x, best.fun), rel=1e-4)


@given(st.floats(1.3, 10), st.floats(-7, 21), st.floats(4, 1e6))
def test_the_interval_follows_the_time_unit_and_shrinks_as_failures_get_dearer(shape, log_scale, ratio):
    def interval(scale, cost):
        return wo.replacement(weibull(shape, scale), planned_cost=1, failure_cost=cost, min_saving=0).interval

    assert interval(np.exp(log_scale), ratio) == pytest.approx(np.exp(log_scale) * interval(1, ratio), rel=1e-4)
    assert interval(1, 2 * ratio) < interval(1, ratio)
    cost, length = cycle(interval(1, ratio), shape, 1, ratio)
    # At the optimum, the cost rate equals the extra cost of a failure times the hazard.
    assert cost / length == pytest.approx((ratio - 1) * shape * interval(1, ratio) ** (shape - 1), rel=2e-3)


def test_each_rule_on_a_posterior(bearings):
    shape, scale = bearings.draws["shape"], bearings.draws["scale"]

    def rates(age):
        return np.divide(*cycle(age, shape, scale, 10))

    advice = wo.replacement(bearings, planned_cost=1, failure_cost=10, current=60)
    best = least(lambda age: rates(age).mean(), 5, 100)
    assert (advice.interval, advice.cost_rate.mean) == pytest.approx((best.x, best.fun), rel=5e-4)
    assert advice.cost_rate.low == pytest.approx(np.quantile(rates(best.x), 0.05), rel=1e-3)
    paper = least(lambda age: np.divide(*np.mean(cycle(age, shape, scale, 10), axis=1)), 5, 100)
    assert (advice.predictive.interval, advice.predictive.cost_rate) == pytest.approx((paper.x, paper.fun), rel=5e-4)
    plug_in = least(lambda age: np.divide(*cycle(age, np.median(shape), np.median(scale), 10)), 5, 100)
    assert advice.plug_in.interval == pytest.approx(plug_in.x, rel=5e-4)
    assert advice.plug_in.expected_cost_rate == pytest.approx(rates(plug_in.x).mean(), rel=1e-4)
    assert advice.saving.share == pytest.approx(1 - best.fun / rates(1e6).mean(), rel=1e-3)
    assert advice.current.saving.probability == pytest.approx((rates(best.x) < rates(60)).mean(), abs=0.002)
    assert advice.wear_out_probability == (shape > 1).mean()
    informed = rates(np.geomspace(5, 300, 200)[:, None]).min(axis=0).mean()
    assert advice.perfect_information.rate == pytest.approx(best.fun - informed, rel=0.15)


def test_a_limit_on_risk_is_kept_with_the_stated_confidence(bearings):
    keys = {"planned_cost": 1, "failure_cost": 10, "confidence": 0.95}
    limited = wo.replacement(bearings, max_failure_probability=0.02, **keys)
    assert limited.reason == "risk-limit"
    assert (bearings.failure_probability(limited.interval) <= 0.02).mean() == pytest.approx(0.95, abs=0.001)
    assert (
        wo.replacement(bearings, max_failure_probability=0.9, **keys).interval
        == wo.replacement(bearings, **keys).interval
    )
    memoryless = wo.replacement(weibull(1, 100), max_failure_probability=0.1, **keys)
    assert memoryless.interval == pytest.approx(-100 * np.log(0.9))


@pytest.mark.parametrize(
    ("shape", "keys", "reason"),
    [
        (0.8, {}, "no-wear-out"),
        (1.0, {}, "no-wear-out"),
        (1.0, {"policy": "minimal-repair"}, "no-wear-out"),
        (0.6, {"policy": "minimal-repair"}, "no-wear-out"),
        (1.0, {"discount_rate": 0.01}, "no-wear-out"),
        (1.15, {}, "saving-too-small"),
        (3.0, {"planned_cost": 5}, "failure-is-cheap"),
    ],
)
def test_running_to_failure_has_a_reason(shape, keys, reason):
    advice = wo.replacement(weibull(shape, 100), **{"planned_cost": 1, "failure_cost": 5} | keys)
    assert (advice.advice, advice.interval, advice.reason) == ("run-to-failure", None, reason)
    assert advice.predictive.interval is None


def test_the_generator_fans_are_run_to_failure(root):
    life = wo.fit(root / "data/generator_fans.csv", engine="exact")
    advice = wo.replacement(life, planned_cost=1, failure_cost=10)
    rates = np.divide(*cycle(np.geomspace(500, 1e7, 200)[:, None], life.draws["shape"], life.draws["scale"], 10)).mean(
        axis=1
    )
    assert rates.min() > 0.99 * rates[-1]
    assert advice.advice == "run-to-failure"
    assert 0.4 < advice.wear_out_probability < 0.8


def test_an_interval_beyond_the_log_is_said_to_be():
    life = wo.fit(
        pd.DataFrame({"hours": [100, 120], "failed": [0, 0]}), shape=3, scale="between 900 and 1100", engine="exact"
    )
    assert any(
        "beyond the oldest age" in text for text in wo.replacement(life, planned_cost=1, failure_cost=5).warnings
    )


def test_a_fixed_life_is_replaced_just_before_it_ends():
    advice = wo.replacement(wo.Life.from_draws("fixed", value=50), planned_cost=1, failure_cost=5)
    assert 49.99 < advice.interval < 50


def test_modes_with_their_own_costs_against_a_simulation():
    life = as_life(FittedModes("competing", {}, members={"wear": weibull(4, 100), "shock": weibull(0.9, 300)}))
    advice = wo.replacement(life, planned_cost=1, failure_cost=3, mode_costs={"Wear": 30})
    rng = np.random.default_rng(0)
    wear, shock = 100 * rng.weibull(4, 2_000_000), 300 * rng.weibull(0.9, 2_000_000)
    for age, rate in ((advice.interval, advice.cost_rate.mean), (np.inf, advice.run_to_failure_cost_rate.mean)):
        first = np.minimum(wear, shock)
        costs = np.where(first > age, 1, np.where(wear < shock, 30, 3))
        assert rate == pytest.approx(costs.mean() / np.minimum(first, age).mean(), rel=0.006)


def test_a_yearly_discount_is_converted():
    part, keys = weibull(2.5, 50_000), {"planned_cost": 1, "failure_cost": 5}
    in_words = wo.replacement(part, discount_rate="5% per year", **keys)
    assert in_words.interval == pytest.approx(wo.replacement(part, discount_rate=np.log(1.05) / 8760, **keys).interval)
    assert "5% per year" in wo.replacement(part, discount_rate=0.05, **keys).warnings[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"planned_cost": 0}, "planned_cost: must be greater than 0"),
        ({"failure_cost": float("nan")}, "failure_cost: must be a finite number"),
        ({"failure_cost": True}, "must be a number"),
        ({"policy": "blocks"}, "'age', 'block', 'shutdown', 'minimal-repair' or 'overhaul'"),
        ({"current": "3 km"}, "cannot be converted"),
        ({"max_failure_probability": 5}, "between 0 and 1"),
        ({"mode_costs": {"a": 1}}, "no mode 'a'"),
        ({"horizon": 10}, "needs a log"),
    ],
)
def test_bad_costs_are_refused(keys, words):
    with pytest.raises(wo.InputError, match=words):
        wo.replacement(weibull(2, 10), **{"planned_cost": 1, "failure_cost": 5} | keys)


def test_draws_with_a_shape_far_below_one_keep_their_costs():
    shapes = np.geomspace(0.04, 0.3, 4000)
    advice = wo.replacement(weibull(shapes, 1e3), planned_cost=1, failure_cost=10, current=5e4)
    cost, length = cycle(5e4, shapes, 1e3, 10)
    assert advice.advice == "run-to-failure"
    assert advice.current.cost_rate.mean == pytest.approx((cost / length).mean(), rel=1e-3)


def test_minimal_repair_warns_where_a_falling_tail_decides():
    costs = {"planned_cost": 1, "failure_cost": 10, "policy": "minimal-repair"}
    advice = wo.replacement(wo.Life.from_draws("lognormal", median=100, sigma=0.5), **costs)
    assert "falls again at great ages" in advice.warnings[0]
    assert not wo.replacement(weibull(0.7, 100), **costs).warnings


def test_a_risk_limit_that_costs_more_than_today_is_not_called_a_saving():
    advice = wo.replacement(
        weibull(2.5, 1000), planned_cost=1, failure_cost=10, current=400, max_failure_probability=0.001
    )
    assert verdict(advice).facts[-1].label == "Extra cost on today's 400 hours"


def test_an_interval_set_by_a_risk_limit_is_rounded_down():
    advice = wo.replacement(weibull(1, 1000), planned_cost=1, failure_cost=10, max_failure_probability=0.3)
    assert advice.interval == pytest.approx(356.67, abs=0.01)
    assert "356 hours" in verdict(advice).sentence


@pytest.mark.parametrize(("unit", "text", "value"), [("km", "100 miles", 160.9344), ("kilohours", "2 days", 0.048)])
def test_a_duration_in_a_related_unit_is_converted(unit, text, value):
    life = wo.Life.from_draws("weibull", shape=2, scale=value, time_unit=unit)
    assert wo.replacement(life, planned_cost=1, failure_cost=5, current=text).current.interval == pytest.approx(value)
