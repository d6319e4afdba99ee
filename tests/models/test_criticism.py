import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearout as wo
from wearout.data.observations import Observations
from wearout.models.criticism.nonparametric import step_hazards, turnbull_hazards
from wearout.models.criticism.prior_influence import other_priors


def watched(lives, rng, longest):
    until = rng.uniform(0.3, 1, len(lives)) * longest
    return pd.DataFrame({"hours": np.minimum(lives, until), "failed": lives < until})


@pytest.mark.parametrize("family", ["weibull", "auto"])
def test_a_log_where_only_a_fraction_can_fail_is_flagged_first(family):
    rng = np.random.default_rng(0)
    lives = np.where(rng.uniform(size=200) < 0.3, 100 * rng.weibull(2.5, 200), np.inf)
    life = wo.fit(watched(lives, rng, 1000), family=family, engine="exact")
    assert 'set family = "weibull-fraction"' in life.warnings[0]
    assert "only a fraction of the units can fail" in life.warnings[1]


def test_logs_that_do_fit_are_seldom_flagged():
    rng = np.random.default_rng(1)
    lives = [wo.fit(watched(100 * rng.weibull(2, 60), rng, 150), engine="exact", cache=False) for _ in range(40)]
    assert sum(not life.fit.criticism.predictive_check.ok for life in lives) <= 2


def misfits(failures, hours, **keys):
    log = pd.DataFrame({"hours": hours, "failures": failures})
    life = wo.fit(log, family="exponential", exposure="hours", failures="failures", engine="exact", cache=False, **keys)
    return [each for each in life.warnings if each.code == "misfit"]


def test_totals_at_unlike_rates_are_flagged():
    # Gaver and O'Muircheartaigh's (1987) ten pumps, in thousands of hours.
    hours = [94.32, 15.72, 62.88, 125.76, 5.24, 31.44, 1.048, 1.048, 2.096, 10.48]
    (warning,) = misfits([5, 1, 5, 14, 3, 19, 1, 1, 4, 22], hours)
    assert warning.key == "group"
    assert "row 11 has 22 failures, where the average rate expects 2.2" in warning


@pytest.mark.parametrize(("rows", "rate"), [(3, 5), (12, 0.3), (40, 2), (3000, 0.05)])
def test_totals_at_one_rate_are_seldom_flagged(rows, rate):
    rng = np.random.default_rng(2)
    logs = [rng.lognormal(0, 1, rows) for _ in range(40)]
    assert sum(len(misfits(rng.poisson(rate * hours), hours)) for hours in logs) <= 3


def test_a_spread_too_small_to_matter_is_not_flagged():
    assert not misfits([9500, 10_000, 10_500], [1.0, 1.0, 1.0])


def test_inspections_that_level_off_are_flagged():
    log = pd.DataFrame({"hours": [10, 20, 40, 80, 160, 320], "tested": 200, "found": [2, 20, 75, 80, 78, 81]})
    assert not wo.fit(
        log, time="hours", tested="tested", found_failed="found", engine="exact"
    ).fit.criticism.predictive_check.ok


def test_kaplan_meier_agrees_with_scipy(root):
    fans = pd.read_csv(root / "data/generator_fans.csv")
    ages, hazards = step_hazards(Observations.of_lifetimes(fans.hours, fans.status))
    twin = stats.ecdf(stats.CensoredData.right_censored(fans.hours, fans.status == 0)).sf
    assert np.cumprod(1 - hazards) == pytest.approx(twin.evaluate(ages))


def test_turnbull_gives_the_shares_found_failed_when_they_rise():
    ages, found = np.array([10.0, 20, 30]), np.array([1.0, 4, 7])
    rows = Observations(
        np.zeros(6),
        np.r_[0, 0, 0, ages],
        np.r_[ages, [np.inf] * 3],
        np.r_[found, 10 - found],
        np.arange(6),
        np.zeros(6, bool),
    )
    assert 1 - np.cumprod(1 - turnbull_hazards(rows)[1]) == pytest.approx(found / 10, abs=0.001)


def test_reweighting_to_another_prior_agrees_with_fitting_under_it():
    log = pd.DataFrame({"hours": [40, 55, 90, 100, 100], "failed": [1, 1, 1, 0, 0]})
    life = wo.fit(log, engine="exact")
    higher = life.take(dict(other_priors(life, 1000))["higher shape"]).parameters["shape"]
    refit = wo.fit(log, engine="exact", shape={"dist": "lognormal", "median": 1.8 * np.exp(0.6745 * 0.6), "sigma": 0.6})
    assert higher.mean == pytest.approx(refit.parameters["shape"].mean, rel=0.01)
    assert higher.mean > 1.1 * life.parameters["shape"].mean


def test_the_prior_is_blamed_only_when_the_data_are_thin(bearings):
    assert bearings.warnings == ()
    thin = wo.fit(pd.DataFrame({"hours": [900, 2100, 4000], "failed": [0, 1, 0]}), engine="exact")
    assert "prior, more than the data" in thin.warnings[0]


def test_a_prior_that_the_log_contradicts_is_not_put_down_to_thin_data():
    log = pd.DataFrame({"hours": 1000 * np.random.default_rng(0).weibull(2.5, 30)})
    clash = " ".join(wo.fit(log, scale="between 10 and 20", engine="exact").warnings)
    assert "the stated prior disagree: the log pulls scale" in clash and "(scale, from" not in clash
    assert not wo.fit(log, scale="between 500 and 2000", engine="exact").warnings


def test_the_exact_engine_does_not_recommend_itself():
    vague = {"family": "exponential", "rate": {"dist": "gamma", "shape": 0.001, "rate": 0.001}}
    log = pd.DataFrame({"hours": [100, 200], "failed": 0})
    result = wo.run({"engine": "exact", "life": vague | {"data": {"file": log}}})
    assert "too vague" in result.failed_checks[0]
    with np.errstate(divide="raise"):
        assert result.page.charts
