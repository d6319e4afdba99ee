"""The costs of monitoring, against closed forms and step-by-step simulations."""

import numpy as np
import pytest

import wearout as wo
from wearout.models.processes.delay_time import pf_cycle

COSTS = {"inspection_cost": 0.02, "planned_cost": 1, "failure_cost": 12}
RANDOM = wo.Life.from_draws("exponential", rate=1 / 1500, time_unit="days")
WEAR = {"limit": 10, "rate": 0.01, "rate_spread": 0.4, "wander": 0.05, "reading_error": 0.2, "start_spread": 0.3}


@pytest.mark.parametrize(("interval", "detection"), [(5, 0.3), (30, 0.85), (200, 1), (3000, 0.9)])
def test_a_pf_cycle_equals_a_simulation(interval, detection):
    rng, size = np.random.default_rng(0), 400_000
    life, warning = 1500 * rng.weibull(1.3, size), rng.lognormal(np.log(60), 0.5, size)
    first_chance = np.maximum(np.ceil((life - warning) / interval), 1)
    found_at = (first_chance + rng.geometric(detection, size) - 1) * interval
    length = np.minimum(found_at, life)
    cycle = pf_cycle(
        wo.Life.from_draws("weibull", shape=1.3, scale=1500),
        wo.Life.from_draws("lognormal", median=60, sigma=0.5),
        detection,
        interval,
    )
    assert cycle.failures == pytest.approx((found_at > life).mean(), abs=0.004)
    assert cycle.inspections == pytest.approx(np.floor(length / interval + 1e-9).mean(), rel=0.015)
    assert cycle.length == pytest.approx(length.mean(), rel=0.005)


def test_a_fixed_pf_interval_is_best_looked_at_once_and_not_twice():
    advice = wo.monitoring(RANDOM, pf_interval="60 days", current=30, **COSTS)
    # Every fault is found at the last inspection before it fails, but for those that fail before the first.
    early = 1 - np.exp(-60 / 1500)
    inspections = (1 - early) / early
    length = 60 * inspections + 1500 * early - 60 * (1 - early)
    assert (advice.advice, advice.interval, advice.alarm) == ("monitor", 60, None)
    assert advice.cost_rate.mean == pytest.approx((1 + 11 * early + 0.02 * inspections) / length, rel=1e-3)
    assert advice.current.saving.share > 0.1


def test_dear_inspections_lose_to_the_other_tasks():
    keys = COSTS | {"inspection_cost": 3, "pf_interval": 6}
    assert wo.monitoring(RANDOM, **keys).cost_rate.mean == pytest.approx(12 / 1500)
    worn = wo.Life.from_draws("weibull", shape=5, scale=1500)
    advice, by_age = wo.monitoring(worn, **keys), wo.replacement(worn, planned_cost=1, failure_cost=12)
    assert (advice.advice, advice.interval, advice.cost_rate) == ("replace", by_age.interval, by_age.cost_rate)


def test_an_uncertain_pf_interval_gives_the_cost_a_range():
    advice = wo.monitoring(RANDOM, pf_interval="between 30 and 120", **COSTS)
    assert advice.interval < 50 and advice.cost_rate.low < advice.cost_rate.mean < advice.cost_rate.high


def stepwise_cost_rate(interval, alarm):
    """Follows paths in small steps, with the chance that each crossed the limit within a step."""
    rng, size, steps = np.random.default_rng(0), 60_000, 6
    step, rate, wear = interval / steps, 0.01 * rng.lognormal(0, 0.4, size), rng.normal(0, 0.3, size)
    cost = time = 0.0
    while len(wear):
        for _ in range(steps):
            later = wear + rng.normal(rate * step, 0.05 * np.sqrt(step))
            crossed = rng.uniform(size=len(wear)) < np.exp(
                -2 * (10 - wear) * np.maximum(10 - later, 0) / (0.05**2 * step)
            )
            cost, time = cost + 10 * crossed.sum(), time + step * (len(wear) - crossed.sum() / 2)
            wear, rate = later[~crossed], rate[~crossed]
        raised = wear + rng.normal(0, 0.2, len(wear)) >= alarm
        cost += 0.03 * len(wear) + raised.sum()
        wear, rate = wear[~raised], rate[~raised]
    return cost / time


def test_an_alarm_costs_what_a_stepwise_simulation_says_whichever_way_readings_go():
    costs = {"inspection_cost": 0.03, "planned_cost": 1, "failure_cost": 10}
    rising = wo.monitoring(wo.wear(**WEAR), current={"interval": 180, "alarm": 8}, **costs)
    assert rising.current.cost_rate.mean == pytest.approx(stepwise_cost_rate(180, 8), rel=0.015)
    assert rising.cost_rate.mean == pytest.approx(stepwise_cost_rate(rising.interval, rising.alarm), rel=0.015)
    assert rising.cost_rate.mean < min(stepwise_cost_rate(rising.interval, rising.alarm + move) for move in (-1, 1))
    falling = wo.monitoring(wo.wear(**WEAR | {"start": 13, "limit": 3}), **costs)
    assert (falling.interval, falling.alarm) == (rising.interval, pytest.approx(13 - rising.alarm))
    assert "or less" in repr(falling) and "or more" in repr(rising)


@pytest.mark.parametrize(
    ("wear", "keys", "words"),
    [
        (False, {}, "pf_interval: is missing"),
        (False, {"pf_interval": 0}, "greater than 0"),
        (False, {"pf_interval": 9, "current": {"interval": 3, "alarm": 2}}, "has no use for"),
        (True, {"current": 100}, "current.alarm: is missing"),
        (True, {"current": {"interval": 100, "alarm": 11}}, "not between the start"),
        (True, {"detection": 0.5}, "detection needs pf_interval"),
    ],
)
def test_keys_that_do_not_fit_are_refused(wear, keys, words):
    with pytest.raises(wo.InputError, match=words):
        wo.monitoring(wo.wear(**WEAR) if wear else RANDOM, **COSTS, **keys)
