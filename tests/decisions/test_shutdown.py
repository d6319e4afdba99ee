"""Planned work that waits for a shutdown, allowed intervals, and money by the year."""

import math

import numpy as np
import pytest
from scipy import integrate

import wearout as wo
from wearout.decisions.replacement.policies.age import AgeReplacement
from wearout.decisions.replacement.policies.base import Costs
from wearout.decisions.replacement.policies.shutdown import ShutdownReplacement

SHAPE, SCALE, COSTS = 2.5, 900, {"planned_cost": 1000, "failure_cost": 8000}


@pytest.fixture(scope="module")
def part():
    return wo.Life.from_draws("weibull", shape=SHAPE, scale=SCALE, time_unit="days")


def simulated_rate(interval, period, discount_rate):
    """Follows 4,000 positions through 250 lives each, from a shutdown."""
    rng, now, spent = np.random.default_rng(0), np.zeros(4000), 0.0
    for _ in range(250):
        failure = now + SCALE * rng.weibull(SHAPE, len(now))
        shutdown = period * np.ceil((now + interval) / period - 1e-9)
        now = np.minimum(failure, shutdown)
        spent += (np.where(failure < shutdown, 8000, 1000) * np.exp(-discount_rate * now)).sum()
    return spent * discount_rate / len(now) if discount_rate else spent / now.sum()


@pytest.mark.parametrize(
    ("interval", "period", "discount_rate"),
    [(300, 200, 0), (400, 200, 0), (333, 365, 0), (100, 1500, 0), (350, 7, 0), (300, 200, 3e-4)],
)
def test_the_cost_rate_at_shutdowns_agrees_with_a_simulation(part, interval, period, discount_rate):
    policy = ShutdownReplacement(part, Costs(1000, 8000, discount_rate), period)
    tolerance = 0.02 if discount_rate else 0.005  # about four standard errors of the simulation
    assert policy.cycle([interval]).rate[0, 0] == pytest.approx(
        simulated_rate(interval, period, discount_rate), rel=tolerance
    )


def test_waiting_for_a_shutdown_costs_more_than_age_replacement_and_less_than_failures(part):
    by_age = wo.replacement(part, **COSTS).cost_rate.mean
    rates = [wo.replacement(part, policy="shutdown", shutdown_every=every, **COSTS) for every in (1, 200, "2 years")]
    assert rates[0].cost_rate.mean == pytest.approx(by_age, rel=0.005)
    assert by_age < rates[1].cost_rate.mean < rates[2].cost_rate.mean < rates[2].run_to_failure_cost_rate.mean
    assert rates[1].cost_rate.mean == pytest.approx(4.8335, rel=0.005)
    assert rates[1].other_policy.cost_rate == pytest.approx(by_age)


def test_a_due_list_puts_every_planned_change_on_a_shutdown(root):
    life = wo.fit(
        root / "data/pump_orders_simulated.csv",
        contains={"Description": "seal"},
        failed="Breakdown",
        renewed="Overhaul",
        engine="exact",
    )
    keys = {"policy": "shutdown", "shutdown_every": 200, "next_shutdown": 50, "intervals": [10], "min_saving": 0}
    advice = wo.replacement(life, planned_cost=1, failure_cost=1000, horizon=420, **keys)
    assert set(advice.due.units.due_in) == {50}
    # Each part is changed at both shutdowns, unless it failed in the ten days before one.
    assert advice.due.replacements.high == 2 * advice.due.running
    assert advice.due.replacements.mean == pytest.approx(2 * advice.due.running, rel=0.02)


def test_only_allowed_intervals_are_advised_and_money_is_by_the_year(part):
    advice = wo.replacement(part, intervals=["3 months", "6 months", "1 year", "2 years"], units=12, **COSTS)
    survival = math.exp(-((365 / SCALE) ** SHAPE))
    length = integrate.quad(lambda age: math.exp(-((age / SCALE) ** SHAPE)), 0, 365)[0]
    cost, to_failure = (8000 - 7000 * survival) / length, 8000 / (SCALE * math.gamma(1 + 1 / SHAPE))
    assert advice.interval == advice.plug_in.interval == advice.predictive.interval == 365
    assert advice.yearly.cost.mean == pytest.approx(12 * 365 * cost, rel=1e-4)
    assert advice.yearly.saving.mean == pytest.approx(12 * 365 * (to_failure - cost), rel=1e-4)
    assert "Cost a year, for 12 parts" in advice._repr_html_()

    against_today = wo.replacement(part, intervals=[365], current=100, **COSTS).yearly
    assert against_today.today.mean == pytest.approx(
        365 * AgeReplacement(part, Costs(1000, 8000)).cycle([100]).rate[0, 0]
    )
    assert wo.replacement(part, intervals=[10], **COSTS).advice == "run-to-failure"
    assert wo.replacement(part, intervals=[100, 200, 365], max_failure_probability=0.05, **COSTS).interval == 200


def test_there_is_no_year_in_kilometres():
    tyre = wo.Life.from_draws("weibull", shape=3, scale=40_000, time_unit="km")
    assert wo.replacement(tyre, units=4, **COSTS).yearly is None


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"policy": "shutdown"}, "shutdown_every is missing"),
        ({"shutdown_every": 200}, 'needs policy = "shutdown"'),
        ({"intervals": [700], "max_failure_probability": 0.01}, "none keeps max_failure_probability"),
        ({"downtime_cost": "300 per hour"}, "Name their columns with cost and downtime"),
        ({"units": 2.5}, "whole number"),
    ],
)
def test_keys_that_cannot_work_are_refused(part, keys, words):
    with pytest.raises(wo.InputError, match=words):
        wo.replacement(part, **COSTS, **keys)
