"""The check that respects censoring, the prior predictive, and a pool's one `idata`."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import wearout as wo


def censored_log(seed, units=800, shape=2.5, late_entry=False):
    """About one in seven fails."""
    rng = np.random.default_rng(seed)
    lives, ends = 100 * rng.weibull(shape, units), rng.uniform(5, 75, units)
    entry = ends * rng.uniform(0, 0.8, units) if late_entry else np.zeros(units)
    log = pd.DataFrame({"hours": np.minimum(lives, ends), "failed": lives < ends, "entry": entry})
    return log[lives > entry]


def exact_fit(log, **keys):
    return wo.fit(log, engine="exact", draws=1000, **keys)


@pytest.mark.parametrize("late_entry", [False, True])
def test_a_right_model_is_uniform_and_a_wrong_one_is_not(late_entry):
    log = censored_log(0, late_entry=late_entry)
    right, wrong = (exact_fit(log, family=family).loo_pit() for family in ("weibull", "exponential"))
    assert (~log.failed).mean() > 0.8
    assert stats.chisquare(np.histogram(right.values, 10, (0, 1))[0]).pvalue > 0.01
    assert right.p_value > 0.05
    assert wrong.p_value < 0.01
    assert len(wrong.plot().axes) == 2


def test_each_range_is_that_of_a_fit_without_the_asset():
    """An exponential life under a gamma prior has a Lomax predictive."""
    log = censored_log(1, 40, shape=1)
    pit = wo.fit(log, family="exponential", rate={"dist": "gamma", "shape": 2, "rate": 150}, engine="exact").loo_pit()
    left_out = stats.lomax(2 + log.failed.sum() - log.failed, scale=150 + log.hours.sum() - log.hours)
    assert pit.low == pytest.approx(left_out.cdf(log.hours), abs=0.01)
    assert pit.high == pytest.approx(np.where(log.failed, pit.low, 1))


def other_logs():
    rng, count = np.random.default_rng(2), 400
    lives, ages = rng.exponential(100, count), rng.uniform(10, 200, count)
    lower = 40 * np.minimum(lives // 40, 4)
    yield pd.DataFrame({"lower": lower, "upper": np.where(lower < 160, lower + 40, np.nan)}), {}
    found = (lives < ages) & (rng.random(count) < 0.6)
    tests = pd.DataFrame({"hours": ages, "tested": 1, "found": found.astype(int)})
    yield tests, {"time": "hours", "tested": "tested", "found_failed": "found", "detection": 0.6}
    yield pd.DataFrame({"hours": ages, "n": rng.poisson(ages / 100)}), {"exposure": "hours", "failures": "n"}
    other = rng.exponential(200, count)
    cause = np.where(np.minimum(lives, other) > ages, "", np.where(lives < other, "wear", "shock"))
    by_mode = pd.DataFrame({"hours": np.min([lives, other, ages], axis=0), "failed": cause != "", "cause": cause})
    yield by_mode, {"mode": "cause"}


@pytest.mark.parametrize(("log", "keys"), list(other_logs()), ids=["intervals", "tests", "totals", "modes"])
def test_other_kinds_of_censoring(log, keys):
    life = exact_fit(log, family="exponential", **keys)
    assert stats.kstest(life.loo_pit().values, "uniform").pvalue > 0.01
    assert len(life.loo_pit().values) == life.idata.observed_data.sizes["unit"]
    too_long = exact_fit(log, family="exponential", rate={"between": [0.00199, 0.002]}, **keys)
    assert too_long.loo_pit().p_value < 0.01


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.integers(20, 60), st.floats(1e-3, 1e3))
def test_the_ranges_do_not_depend_on_the_unit_of_time(seed, units, factor):
    log = censored_log(seed, units, late_entry=True)
    first, second = (
        wo.fit(log.assign(hours=log.hours * k, entry=log.entry * k), shape=2, scale=90 * k).loo_pit()
        for k in (1, factor)
    )
    assert first.low == pytest.approx(second.low)
    assert ((first.low >= 0) & (first.low <= first.values) & (first.values <= first.high) & (first.high <= 1)).all()


def test_the_prior_predictive_ignores_the_log():
    log = censored_log(3, 60)
    life = wo.fit(log, shape=2, scale={"dist": "lognormal", "median": 30, "sigma": 0.5}, engine="exact")
    density = stats.lognorm(0.5, scale=30).pdf

    def survival(age):
        return integrate.quad(lambda scale: density(scale) * np.exp(-((age / scale) ** 2)), 1, 500)[0]

    assert life.prior_predictive().survival([40]).mean() == pytest.approx(survival(40), abs=0.002)
    predictive, running = life.idata.prior_predictive, ~log.failed.to_numpy()
    assert float((predictive["life"] > 40).mean()) == pytest.approx(survival(40), abs=0.03)
    still_running = (predictive["age"].to_numpy() == log.hours.to_numpy()).mean(axis=(0, 1))
    assert still_running[running] == pytest.approx([survival(age) for age in log.hours[running]], abs=0.04)


def test_what_cannot_be_predicted_or_checked():
    improper = exact_fit(censored_log(4, 60), family="exponential", rate={"dist": "gamma", "shape": 0.5, "rate": 0})
    assert not hasattr(improper.idata, "prior_predictive")
    with pytest.raises(wo.InputError, match="improper"):
        improper.prior_predictive()
    with pytest.raises(wo.InputError, match="holds none"):
        wo.Life.from_draws("weibull", shape=2, scale=100).loo_pit()


@pytest.mark.sampling
def test_a_pool_has_one_idata(root):
    import arviz as az

    pool = wo.fit(root / "data/plant_simulated.csv", group="part", pooling="partial")
    idata, (name, last) = pool.idata, list(pool.items())[-1]
    assert idata.posterior["shape"].dims == idata.prior["shape"].dims == ("chain", "draw", "group")
    assert az.loo(idata, pointwise=True).pareto_k.size == len(pool.loo_pit().values) == 211
    of_last = idata.log_likelihood["age"].to_numpy()[..., idata.log_likelihood["unit_group"].to_numpy() == name]
    assert of_last == pytest.approx(last.idata.log_likelihood["age"].to_numpy())
    assert (idata.sample_stats["energy"] == last.idata.sample_stats["energy"]).all()
    # The groups' priors are drawn jointly: about the pool's median, by the pool's spread.
    scores = np.log(idata.prior["scale"] / idata.prior["scale_median"]) / idata.prior["scale_sigma"]
    assert float(scores.std()) == pytest.approx(1, abs=0.02)
