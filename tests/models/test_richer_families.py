"""The families that are built on the Weibull, as distributions and in decisions. Twins are made with SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import wearout as wo

MAIN = {"shape": 5, "scale": 1000}
LIVES = {
    "weibull-threshold": {"shape": 1.3, "scale": 600, "threshold": 400},
    "weibull-fraction": {"shape": 1.3, "scale": 600, "fraction": 0.3},
    "weibull-mixture": MAIN | {"early_shape": 4, "early_scale": 200, "early_share": 0.2},
    "bathtub": MAIN | {"early_shape": 0.5, "early_scale": 9000},
}
ALWAYS_FAIL = [name for name in LIVES if name != "weibull-fraction"]
AGES = np.r_[0, np.geomspace(1e-4, 1e5, 60_000)]


def survival(t, shape, scale, threshold=0, fraction=1, early_shape=None, early_scale=None, early_share=None):
    main = 1 - fraction * stats.weibull_min.cdf(t, shape, threshold, scale)
    if early_shape is None:
        return main
    early = stats.weibull_min.sf(t, early_shape, scale=early_scale)
    return main * early if early_share is None else early_share * early + (1 - early_share) * main


def known(family, **changes):
    return wo.Life.from_draws(family, time_unit="hours", **LIVES[family] | changes)


def age_costs(parameters, ratio):
    lasting = survival(AGES, **parameters)
    return (ratio * (1 - lasting) + lasting)[1:] / integrate.cumulative_trapezoid(lasting, AGES)


def drawn(family, rng, size):
    return np.interp(rng.uniform(size=size), 1 - survival(AGES, **LIVES[family]) + 1e-18 * np.arange(len(AGES)), AGES)


@pytest.mark.parametrize("family", LIVES)
def test_each_agrees_with_its_twin(family):
    life, ages = known(family), np.array([30.0, 250, 450, 900, 1300])
    slope = (survival(ages * 0.99999, **LIVES[family]) - survival(ages * 1.00001, **LIVES[family])) / (2e-5 * ages)
    assert life.survival(ages)[0] == pytest.approx(survival(ages, **LIVES[family]), rel=1e-9)
    assert life.density(ages)[0] == pytest.approx(slope, rel=1e-5)
    assert life.stretched(3).survival(3 * ages) == pytest.approx(life.survival(ages))
    mean = np.trapezoid(survival(AGES, **LIVES[family]), AGES) if family in ALWAYS_FAIL else np.inf
    assert life.mean()[0] == pytest.approx(mean, rel=1e-5)


def test_a_mixture_is_exact_in_both_tails():
    first, last = known("weibull-mixture").cumulative_hazard([0.01, 5000])[0]
    assert first == pytest.approx(0.2 * (0.01 / 200) ** 4 + 0.8 * (0.01 / 1000) ** 5, rel=1e-9)
    assert last == pytest.approx(5**5 - np.log(0.8))


@given(
    st.booleans(), st.floats(0.3, 12), st.floats(0.3, 12), st.floats(-8, 2), st.floats(0.01, 0.99), st.floats(-20, 4)
)
def test_age_at_inverts_the_cumulative_hazard(mixed, shape, early_shape, log_ratio, share, log_hazard):
    keys = {"shape": shape, "early_shape": early_shape, "early_scale": 1000 * np.exp(log_ratio)}
    life = known("weibull-mixture", **keys, early_share=share) if mixed else known("bathtub", **keys)
    assert np.log(life.cumulative_hazard(life.age_at(np.exp(log_hazard))))[0, 0] == pytest.approx(log_hazard, abs=1e-6)


@given(st.floats(2, 10), st.floats(0.5, 8), st.floats(20, 500), st.floats(0.05, 0.7), st.floats(3, 100))
def test_the_search_finds_the_lowest_of_several_minima(shape, early_shape, early_scale, share, ratio):
    keys = MAIN | {"shape": shape, "early_shape": early_shape, "early_scale": early_scale, "early_share": share}
    # Many equal draws take the coarser path that a posterior does.
    life = wo.Life.from_draws("weibull-mixture", **keys | {"scale": np.full(60, 1000)})
    advice, costs = wo.replacement(life, planned_cost=1, failure_cost=ratio, min_saving=0), age_costs(keys, ratio)
    assert np.interp(advice.interval or np.inf, AGES[1:], costs) == pytest.approx(costs.min(), rel=1e-3)
    assert advice.cost_rate.mean == pytest.approx(costs.min(), rel=1e-3)


def test_the_other_minimum_is_named_and_serves_under_a_limit_on_risk():
    costs, life = age_costs(LIVES["weibull-mixture"], 10), known("weibull-mixture")
    first = AGES[1:][costs[AGES[1:] < 200].argmin()]
    advice = wo.replacement(life, planned_cost=1, failure_cost=10)
    assert advice.interval == pytest.approx(AGES[1:][costs.argmin()], rel=1e-3)
    assert [each.interval for each in advice.other_minima] == [pytest.approx(first, rel=1e-3)]
    limited = wo.replacement(life, planned_cost=1, failure_cost=10, max_failure_probability=0.15)
    assert limited.interval == pytest.approx(first, rel=1e-3) and first < limited.risk_limit.longest_interval


@pytest.mark.parametrize("shape", [0.7, 1, 2])
def test_a_threshold_puts_a_corner_in_the_cost(shape):
    advice = wo.replacement(known("weibull-threshold", shape=shape), planned_cost=1, failure_cost=10)
    costs = age_costs(LIVES["weibull-threshold"] | {"shape": shape}, 10)
    assert advice.cost_rate.mean == pytest.approx(costs.min(), rel=1e-3)
    assert advice.interval == pytest.approx(AGES[1:][costs.argmin()], rel=1e-3)


def test_what_early_failures_cost():
    advice = wo.replacement(known("bathtub"), planned_cost=1, failure_cost=10)
    rng = np.random.default_rng(0)
    early = (9000 * rng.weibull(0.5, 10**6) < 1000 * rng.weibull(5, 10**6)).mean()
    saving = 1 - age_costs(MAIN, 10).min() / age_costs(LIVES["bathtub"], 10).min()
    assert advice.early_failures.share.median == pytest.approx(early, abs=0.002)
    assert advice.early_failures.saving_without == pytest.approx(saving, abs=0.001)
    said = advice.page.verdicts[0].reason
    assert f"About {early:.0%} of these parts fail early" in said
    assert f"will not cure that; without them the cost would be {saving:.0%} lower" in said
    assert advice.wear_out_probability == 1


def test_an_interval_that_forestalls_the_weak_ones_says_so():
    advice = wo.replacement(known("weibull-mixture"), planned_cost=1, failure_cost=200)
    assert advice.interval < 100 and "in order to forestall" in advice.page.verdicts[0].reason


def test_a_limit_on_risk_that_brings_more_failures():
    advice = wo.replacement(known("bathtub"), planned_cost=1, failure_cost=10, max_failure_probability=0.1)
    assert [warning.code for warning in advice.warnings] == ["limit-brings-failures"]


def test_what_is_infinite_is_said_to_be():
    life = known("weibull-fraction", fraction=0.05)
    advice = wo.replacement(life, planned_cost=1, failure_cost=10, max_failure_probability=0.1)
    assert (advice.interval, advice.cost_rate.mean, life.quantile(0.06)[0, 0]) == (None, 0, np.inf)
    assert {fact.value for fact in advice.page.verdicts[0].facts} == {"0", "infinite", "never"}
    assert "Fewer than one in ten ever fails, and the mean life is infinite." in life._repr_html_()
    assert life.to_dict()["mean_life"]["median"] is None and life.to_dict()["failing_share"]["median"] == 0.05


def test_minimal_repair_leaves_a_weak_unit_weak():
    ages = AGES[1:]
    costs = (2 * (0.2 * (ages / 200) ** 4 + 0.8 * (ages / 1000) ** 5) + 1) / ages
    life = known("weibull-mixture")
    advice = wo.replacement(life, planned_cost=1, failure_cost=2, policy="minimal-repair")
    assert advice.interval == pytest.approx(ages[costs.argmin()], rel=1e-3)
    weak = 0.2 * np.exp(-1) / survival(200, **LIVES["weibull-mixture"])
    repairs = life.repairs_between(200, 300, (np.arange(10_000) + 0.5) / 10_000).mean()
    assert repairs == pytest.approx(weak * (1.5**4 - 1) + (1 - weak) * (0.3**5 - 0.2**5), rel=2e-3)


@pytest.mark.parametrize("family", ALWAYS_FAIL)
def test_blocks_and_standby_pairs_agree_with_simulation(family):
    rng = np.random.default_rng(1)
    lives = drawn(family, rng, (200_000, 10))
    block = wo.replacement(known(family), planned_cost=1, failure_cost=10, policy="block", current=1500)
    rates = (1 + 10 * (lives.cumsum(axis=1) < 1500).sum(axis=1)) / 1500
    assert block.current.cost_rate.mean == pytest.approx(rates.mean(), abs=4 * rates.std() / len(rates) ** 0.5)
    # Each run ends when the other unit's repair does, if that is later.
    down = np.maximum(rng.exponential(300, lives.shape) - lives, 0)
    pair = wo.standby(known(family), repair=wo.Life.from_draws("exponential", rate=1 / 300))
    assert pair.unavailability.mean == pytest.approx(down.sum() / (down + lives).sum(), rel=0.01)


@pytest.mark.parametrize("family", ALWAYS_FAIL)
def test_proof_tests_agree_with_simulation(family):
    lives = drawn(family, np.random.default_rng(2), 10**6)
    found = np.ceil(lives / 250) * 250
    advice = wo.proof_test(known(family), intervals=[250])
    assert advice.table[0].pfd_avg.mean == pytest.approx(1 - lives.sum() / found.sum(), rel=0.005)


def test_long_run_measures_of_units_that_never_fail_are_refused():
    life = known("weibull-fraction")
    with pytest.raises(wo.InputError, match="Give service_life"):
        wo.proof_test(life, target=0.05)
    assert 0 < wo.proof_test(life, target=0.05, service_life=3000).interval < 3000
    with pytest.raises(wo.InputError, match="some units never fail"):
        wo.standby(life, repair=wo.Life.from_draws("exponential", rate=0.01))


def test_priors_alone_are_cut_to_their_order():
    wide = {"dist": "lognormal", "median": 100, "sigma": 1}
    life = wo.fit(family="weibull-mixture", scale=wide, early_scale=wide)
    assert (life.draws["early_scale"] < life.draws["scale"]).all()
    # The greater of two independent normal variables has a mean of 1 / sqrt(pi).
    assert np.log(life.draws["scale"] / 100).mean() == pytest.approx(1 / special.gamma(0.5), abs=0.05)
    with pytest.raises(wo.InputError, match="early_scale: must be less than scale"):
        wo.fit(family="weibull-mixture", scale=10, early_scale=20)
