import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import wearout as wo
from wearout.models.families.composite import Blend, Competing

TWINS = {
    "weibull": ({"shape": 2.3, "scale": 40}, stats.weibull_min(2.3, scale=40)),
    "exponential": ({"rate": 0.02}, stats.expon(scale=50)),
    "weibull-grid": ({"shape": 1.5, "alpha": 0.001}, stats.weibull_min(1.5, scale=100)),
    "lognormal": ({"median": 30, "sigma": 0.8}, stats.lognorm(0.8, scale=30)),
    "loglogistic": ({"shape": 3, "scale": 25}, stats.fisk(3, scale=25)),
    "gamma": ({"shape": 2.5, "scale": 12}, stats.gamma(2.5, scale=12)),
}
AGES = np.array([0.01, 3, 30, 200])


@pytest.mark.parametrize("family", TWINS)
def test_each_family_agrees_with_scipy(family):
    parameters, twin = TWINS[family]
    life = wo.Life.from_draws(family, **parameters)
    assert life.cumulative_hazard(AGES)[0] == pytest.approx(-twin.logsf(AGES), rel=1e-5)
    assert life.density(AGES)[0] == pytest.approx(twin.pdf(AGES), rel=1e-9)
    assert life.quantile([0.001, 0.5, 0.99])[0] == pytest.approx(twin.ppf([0.001, 0.5, 0.99]), rel=1e-9)
    assert life.mean()[0] == pytest.approx(twin.mean(), rel=1e-9)
    assert life.stretched(3).survival(3 * AGES) == pytest.approx(life.survival(AGES))


@pytest.mark.parametrize("family", TWINS)
def test_far_tail_censoring_has_a_finite_likelihood(family):
    hazards = wo.Life.from_draws(family, **TWINS[family][0]).cumulative_hazard([1e5, 1e7, 1e9])[0]
    assert np.isfinite(hazards).all() and (np.diff(hazards) > 0).all()


@given(
    st.sampled_from(["weibull", "loglogistic", "gamma"]),
    st.floats(0.3, 15),
    st.floats(-7, 20),
    st.floats(1e-6, 1 - 1e-6),
)
def test_quantile_inverts_failure_probability(family, shape, log_scale, share):
    life = wo.Life.from_draws(family, shape=shape, scale=np.exp(log_scale))
    assert life.failure_probability(life.quantile(share))[0, 0] == pytest.approx(share, rel=1e-7)


def test_competing_modes_are_the_first_of_their_lives():
    early, late = (
        wo.Life.from_draws("weibull", shape=0.7, scale=300),
        wo.Life.from_draws("lognormal", median=80, sigma=0.3),
    )
    life = Competing("competing", {}, members={"early": early, "late": late})

    def survival(age):
        return stats.weibull_min.sf(age, 0.7, scale=300) * stats.lognorm.sf(age, 0.3, scale=80)

    assert survival(life.quantile([0.01, 0.5, 0.999])[0]) == pytest.approx([0.99, 0.5, 0.001], rel=1e-6)
    assert life.mean()[0] == pytest.approx(integrate.quad(survival, 0, 2000, points=[80])[0], rel=1e-5)


def test_a_blend_takes_each_draw_from_its_own_family():
    members = {
        "a": wo.Life.from_draws("exponential", rate=[1, 2, 4]),
        "b": wo.Life.from_draws("gamma", shape=2, scale=[5, 6, 7]),
    }
    blend = Blend("auto", {}, members=members, choice=np.array([0, 1, 0]))
    assert blend.mean() == pytest.approx([1, 12, 0.25])
    assert blend.take(np.array([1, 1, 2])).mean() == pytest.approx([12, 12, 0.25])
    assert blend.survival(np.array([[1], [6], [1]]))[:, 0] == pytest.approx([np.exp(-1), 2 / np.e, np.exp(-4)])


@pytest.mark.parametrize(
    ("family", "parameters", "words"),
    [
        ("weibul", {}, "Did you mean 'weibull'"),
        ("weibull", {"shape": 2}, "takes shape and scale"),
        ("weibull", {"shape": [1, 2], "scale": [1, 2, 3]}, "same number of draws"),
        ("weibull", {"shape": [1, np.nan], "scale": 1}, "shape: every draw"),
        ("exponential", {"rate": np.ones((2, 3, 4))}, "one life's draws"),
    ],
)
def test_bad_draws_are_refused(family, parameters, words):
    with pytest.raises(wo.InputError, match=words):
        wo.Life.from_draws(family, **parameters)


def test_a_fixed_time_says_that_it_has_no_chart():
    with pytest.raises(wo.InputError, match="nothing to plot"):
        wo.Life.from_draws("fixed", value=4).plot()
