"""Means that a few draws would decide. All logs are simulated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wearout as wo
from wearout.core.summary import cap_on_wild_draws

COSTS = {"planned_cost": 5, "failure_cost": 1, "policy": "minimal-repair"}


def codes(advice):
    return [each.code for each in advice.warnings]


@given(st.integers(0, 10**6), st.floats(0.01, 1), st.floats(1e-100, 1e100))
def test_a_mean_that_its_draws_can_estimate_is_left_alone(seed, sigma, scale):
    draws = scale * np.random.default_rng(seed).lognormal(0, sigma, 4000)
    assert cap_on_wild_draws(draws) is None
    assert cap_on_wild_draws(np.r_[draws, 4000 * draws.mean()]) < draws.max()


@pytest.mark.parametrize("wild_scale", [3.0, 40.0])
def test_one_draw_in_four_thousand_does_not_move_the_interval(wild_scale):
    scales = np.random.default_rng(0).lognormal(np.log(1000), 0.1, 4000)
    calm = wo.replacement(wo.Life.from_draws("weibull", shape=3, scale=scales), **COSTS)
    assert calm.interval == pytest.approx((5 / 2 / np.mean(scales**-3)) ** (1 / 3), rel=1e-3)
    wild = wo.replacement(wo.Life.from_draws("weibull", shape=3, scale=np.r_[scales[1:], wild_scale]), **COSTS)
    assert wild.interval == pytest.approx(calm.interval, rel=0.01)
    assert "mean-of-wild-draws" in set(codes(wild)) - set(codes(calm))


def test_a_forecast_far_beyond_a_short_log_holds_from_seed_to_seed():
    log = pd.DataFrame({"pump": [*"AAB"], "date": ["2023-07-01", "2023-12-01", "2023-10-15"]})
    keys = {"asset": "pump", "installed": "2023-01-01", "observed_until": "2024-01-01", "repair": "minimal"}
    lives = [wo.fit(log, engine="exact", seed=seed, **keys) for seed in range(4)]
    forecasts = [wo.forecast(life, horizon="4 years", seed=seed) for seed, life in enumerate(lives)]
    means = [each.failures.mean for each in forecasts]
    assert max(means) < 1.25 * min(means)
    assert all("mean-of-wild-draws" in codes(each) for each in forecasts)
    assert forecasts[0].periods.mean.sum() == pytest.approx(means[0])


@pytest.mark.sampling
@pytest.mark.long
def test_a_pools_new_group_gets_the_policy_and_about_the_interval_of_its_sisters():
    rng, start, orders, register = np.random.default_rng(0), pd.Timestamp("2010-01-01"), [], []
    for tag in range(24):
        ages = 1000 * np.cumsum(rng.exponential(size=60)) ** 0.5
        orders += [(tag, (start + pd.Timedelta(days=age)).date()) for age in ages[ages < 3000]]
        register.append((tag, f"kind {tag % 3}", start.date()))
    data = {"file": pd.DataFrame(orders, columns=["tag", "date"]), "asset": "tag", "group": "kind", "repair": "minimal"}
    data["register"] = {"file": pd.DataFrame(register, columns=["tag", "kind", "installed"]), "asset": "tag"}
    life = {"pooling": "partial", "data": data | {"observed_until": "2018-03-20"}}
    study = {"life": life, "replacement": {"planned_cost": 5, "failure_cost": 1}}
    advice = [wo.run(study, seed=seed).new_group.replacement for seed in (1, 2, 3)]
    intervals = [each.interval for each in advice]
    assert {each.policy for each in advice} == {"minimal-repair"}
    assert intervals == pytest.approx([1000 * 5**0.5] * 3, rel=0.4)
    assert max(intervals) < 1.2 * min(intervals)
