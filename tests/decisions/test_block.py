"""Block replacement, against the Erlang renewal function and against plain simulation."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize

import wearout as wo
from wearout.decisions.replacement.policies import POLICIES, policy_named
from wearout.decisions.replacement.policies.base import Costs, Policy
from wearout.decisions.replacement.policies.block import BlockReplacement
from wearout.models.families.composite import Competing

ERLANG = wo.Life.from_draws("gamma", shape=2, scale=1)


def renewal_density(time):
    return (1 - np.exp(-2 * time)) / 2


@pytest.mark.parametrize("draws", [1, 4000])
@pytest.mark.parametrize("discount", [0, 0.3])
def test_the_erlang_optimum(draws, discount):
    def rate(interval):
        failures = integrate.quad(lambda time: renewal_density(time) * np.exp(-discount * time), 0, interval)[0]
        waited = integrate.quad(lambda time: np.exp(-discount * time), 0, interval)[0]
        return (np.exp(-discount * interval) + 10 * failures) / waited

    best = optimize.minimize_scalar(rate, bounds=(0.1, 3))
    advice = wo.replacement(
        ERLANG.resized(draws), planned_cost=1, failure_cost=10, policy="block", discount_rate=discount, current=30
    )
    assert (advice.interval, advice.predictive.interval) == pytest.approx((best.x, best.x), rel=3e-3)
    assert (advice.cost_rate.mean, advice.current.cost_rate.mean) == pytest.approx((best.fun, rate(30)), rel=5e-4)


def test_a_block_that_never_pays_points_to_age_replacement():
    advice = wo.replacement(ERLANG, planned_cost=1, failure_cost=3.9, policy="block", min_saving=0)
    assert (advice.advice, advice.run_to_failure_cost_rate.mean) == ("run-to-failure", pytest.approx(1.95))
    by_age = wo.replacement(ERLANG, planned_cost=1, failure_cost=3.9, min_saving=0)
    assert (advice.other_policy.interval, advice.other_policy.cost_rate) == (by_age.interval, by_age.cost_rate.mean)
    assert "With age-based preventive replacement instead" in advice._repr_html_()


@pytest.mark.parametrize("shape", [0.7, 3, 10])
def test_two_priced_modes_against_simulation(shape):
    modes = {"a": wo.Life.from_draws("weibull", shape=shape, scale=1), "b": wo.Life.from_draws("exponential", rate=0.3)}
    rng, times = np.random.default_rng(0), np.array([0.6, 1.3, 2.4])
    first, second = rng.weibull(shape, (40_000, 30)), rng.exponential(1 / 0.3, (40_000, 30))
    ends, price = np.minimum(first, second).cumsum(axis=1), np.where(first < second, 5, 2)
    simulated = np.array([(price * (ends < time)).sum(axis=1) for time in times])
    policy = BlockReplacement(Competing("competing", {}, members=modes), Costs(1, 5, by_mode={"b": 2}))
    errors = (policy.cycle(times).failures[0] - simulated.mean(axis=1)) / simulated.std(axis=1) * 200
    assert np.abs(errors).max() < 4


@given(st.floats(1.2, 8), st.floats(2, 200), st.floats(1e-3, 1e6))
def test_a_block_costs_between_age_replacement_and_running_to_failure(shape, ratio, scale):
    life = wo.Life.from_draws("weibull", shape=shape, scale=scale)
    advice = wo.replacement(life, planned_cost=1, failure_cost=ratio, policy="block", min_saving=0)
    assert advice.other_policy.cost_rate * (1 - 1e-4) <= advice.cost_rate.mean <= advice.run_to_failure_cost_rate.mean


def test_all_units_fall_due_together_and_failures_do_not_move_the_date(tmp_path):
    log = pd.DataFrame({"hours": [0.0] * 49 + [0.2], "failed": 0})
    life = {"family": "gamma", "shape": 2, "scale": 1, "data": log}
    result = wo.run(
        {"life": life, "replacement": {"planned_cost": 1, "failure_cost": 10, "policy": "block", "horizon": 2}}
    )
    advice, interval = result.replacement, result.replacement.interval
    assert advice.due.units.due_in == pytest.approx([interval - 0.2] * 50)
    assert (advice.due.replacements.low, advice.due.replacements.high) == (150, 150)
    stints = [interval - 0.2, interval, interval, 2.2 - 3 * interval]
    expected = 50 * sum(integrate.quad(renewal_density, 0, each)[0] for each in stints)
    assert abs(advice.due.failures.mean - expected) < 4 * advice.due.failures.sd / 1000**0.5
    assert "Replace all units together every 0.688" in result.write(tmp_path / "out").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", POLICIES)
def test_every_listed_policy_loads_and_words_its_advice(name):
    assert issubclass(policy_named(name), Policy)
    assert "{}" in policy_named(name).sentence
