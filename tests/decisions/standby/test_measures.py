"""Closed forms, rare failures, heavy tails, and what the spare and training are worth."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import wearout as wo

life = wo.Life.from_draws


def exponential(rate):
    return life("exponential", rate=rate)


def close(value, rel=2e-5):
    return pytest.approx(value, rel=rel, abs=0)


def test_the_case_that_eq_41_gets_wrong():
    stages = {"repair": exponential(0.25), "instruction": exponential(2), "second_repair": exponential(0.1)}
    advice = wo.standby(exponential(0.05), unaided=0.7, **stages)
    in_time = 0.25 / 0.3 * (0.7 + 0.3 * 2 / 2.05 * 0.1 / 0.15)
    assert advice.availability.mean == close(20 / (in_time * 20 + 4 + 0.3 * 10.5), 1e-7)
    assert round(advice.availability.mean, 4) == 0.9063
    assert advice.mtsf.mean == close(20 * (1 + 1 / (1 - in_time)), 1e-7)


@pytest.mark.parametrize("rate", [1e3, 1, 1e-3, 1e-6, 1e-12])
def test_the_plain_two_unit_system_at_any_ratio(rate):
    advice = wo.standby(exponential(rate), repair=exponential(1))
    assert advice.mtsf.mean == close((2 * rate + 1) / rate**2, 1e-7)
    assert advice.unavailability.mean == close(rate**2 / (1 + rate + rate**2), 1e-7)
    assert advice.single_unit.unavailability.mean == close(rate / (1 + rate))
    assert advice.expert_visits.mean == advice.expert_busy.mean == 0
    assert advice.trained is None


@pytest.mark.parametrize(("shape", "scale"), [(0.5, 1e6), (2, 1e6), (5, 1e6), (3, 1e9)])
def test_rare_failures_of_an_ageing_unit(shape, scale):
    """Gamma stages of one scale add up to a gamma, whose moments give the answer where failures are rare."""
    repair, instruction, second = (life("gamma", shape=stage_shape, scale=2) for stage_shape in (0.5, 1.2, 3))
    unit = life("weibull", shape=shape, scale=scale)
    advice = wo.standby(unit, unaided=0, repair=repair, instruction=instruction, second_repair=second)

    def mean_of_series(extra):
        powers = shape * np.arange(1, 5) + extra
        terms = special.poch(4.7, powers) * (2 / scale) ** powers / special.factorial(np.arange(1, 5))
        return (terms * [1, -1, 1, -1] * (scale / powers) ** extra).sum()

    mean_life = unit.mean()[0]
    assert advice.mtsf_from_repair.mean == close(mean_life / mean_of_series(0))
    assert advice.unavailability.mean == close(mean_of_series(1) / (mean_life + mean_of_series(1)))


@pytest.mark.parametrize("shape", [1.01, 1.2, 1.5, 2, 4])
def test_rare_failures_with_a_heavy_tailed_repair(shape):
    advice = wo.standby(life("fixed", value=1e6), repair=life("loglogistic", shape=shape, scale=1))
    downtime = sum((-1) ** (n + 1) * 1e6 ** (1 - n * shape) / (n * shape - 1) for n in (1, 2, 3))
    assert advice.mtsf_from_repair.mean == close(1e6 * (1 + 1e6**shape))
    assert advice.unavailability.mean == close(downtime / (1e6 + downtime))


def test_a_narrow_stage_added_to_a_wide_one():
    wide, narrow = stats.lognorm(2, scale=1), stats.lognorm(0.01, scale=50)
    stages = [life("lognormal", sigma=2, median=1), 0, life("lognormal", sigma=0.01, median=50)]
    keys = dict(zip(["repair", "instruction", "second_repair"], stages, strict=True))
    for length in (52, 80, 1e5):
        overrun = integrate.quad(lambda t, x=length: narrow.pdf(t) * wide.sf(x - t), 46, 54, points=[50, 52])[0]
        advice = wo.standby(life("fixed", value=length), unaided=0, **keys)
        assert advice.mtsf_from_repair.mean == close(length / overrun, 1e-4)


times = st.builds(
    lambda family, shape, scale: (
        {
            "fixed": {"value": scale},
            "exponential": {"rate": 1 / scale},
            "lognormal": {"sigma": 1 / shape, "median": scale},
        }.get(family, {"shape": shape, "scale": scale})
        | {"family": family}
    ),
    st.sampled_from(["fixed", "exponential", "lognormal", "weibull", "loglogistic"]),
    st.floats(0.4, 20),
    st.floats(-3, 6).map(lambda power: 10**power),
).map(lambda keys: life(**keys))


@given(st.floats(-2, 7), times, times, times, st.floats(0, 1))
def test_summing_the_stages_agrees_with_the_memoryless_shortcut(power, repair, instruction, second, unaided):
    keys = {"unaided": unaided, "repair": repair, "instruction": instruction, "second_repair": second}
    summed, short = (
        wo.standby(x, **keys) for x in (life("weibull", shape=1, scale=10**power), exponential(10**-power))
    )
    assert summed.mtsf.mean == close(short.mtsf.mean, 1e-4)
    assert summed.unavailability.mean == close(short.unavailability.mean, 1e-4)


@given(times, times, times, times, st.floats(0, 1))
def test_a_spare_and_training_never_hurt(unit, repair, instruction, second, unaided):
    advice = wo.standby(unit, unaided=unaided, repair=repair, instruction=instruction, second_repair=second)
    slack = 1e-4 * advice.unavailability.mean
    assert advice.trained.unavailability.mean - slack <= advice.unavailability.mean
    assert 0 <= advice.unavailability.mean <= advice.single_unit.unavailability.mean + slack
    assert advice.repairer_busy.mean + advice.expert_busy.mean <= 1 + 1e-4
    assert advice.mtsf.mean >= advice.mtsf_from_repair.mean >= unit.mean()[0]


def test_fixed_times_that_never_overlap():
    advice = wo.standby(life("fixed", value=10), repair=10)
    assert (advice.availability.mean, advice.mtsf.mean, advice.to_dict()["mtsf"]["mean"]) == (1, np.inf, None)
    assert "never outlasts" in advice.warnings[0]
    assert wo.standby(life("fixed", value=10), repair=16).availability.mean == close(10 / 16, 1e-7)


def test_an_infinite_mean_repair_time_is_reported():
    heavy = life("loglogistic", shape=[0.9] * 2 + [3] * 98, scale=2)
    advice = wo.standby(exponential(0.001), repair=heavy)
    assert advice.infinite_repair_probability == 0.02
    assert advice.to_dict()["mean_repair_time"]["mean"] is None
    assert "infinite in 2 of 100 draws" in advice.warnings[0]
    assert advice.availability.mean == close(0.98 * advice.availability.median)
    assert np.isfinite(advice.mtsf.mean)
    unused = wo.standby(exponential(0.001), repair=2, unaided=1, instruction=heavy, second_repair=heavy)
    assert unused.infinite_repair_probability == 0 and unused.availability.low > 0.999


@pytest.mark.parametrize("scale", [300, 1e7])
def test_many_draws_agree_with_each_draw_alone(scale):
    rng = np.random.default_rng(0)
    spreads = np.exp(0.25 * rng.normal(size=(8, 120)))
    lives = {
        "life": life("weibull", shape=2 * spreads[0], scale=scale * spreads[1]),
        "repair": life("lognormal", sigma=0.8 * spreads[2], median=4 * spreads[3]),
        "instruction": life("gamma", shape=2 * spreads[4], scale=spreads[5]),
        "second_repair": life("weibull", shape=1.5 * spreads[6], scale=9 * spreads[7]),
    }
    together = pickle.loads(pickle.dumps(wo.standby(**lives, unaided=0.7))).posterior
    for draw in (0, 50, 119):
        alone = wo.standby(
            **{key: distribution.take(np.array([draw])) for key, distribution in lives.items()}, unaided=0.7
        )
        assert together.mtsf[draw] == close(alone.mtsf.mean, 3e-3)
        assert together.unavailability[draw] == close(alone.unavailability.mean, 3e-3)


def test_target_spare_and_training():
    keys = {"repair": 4, "instruction": 1, "second_repair": 9, "revenue": 1000, "visit_cost": 300}
    unit, counts = life("weibull", shape=2, scale=30), {"alone": 15, "helped": 5}
    before, after = (wo.standby(unit, unaided=p, trained_unaided=0.9, **keys) for p in (0.7, 0.9))
    assert before.training_gain.profit.mean == close(after.profit.mean - before.profit.mean)
    single = (1000 * unit.mean()[0] - 300 * 0.3) / (unit.mean()[0] + 4 + 0.3 * 10)
    assert before.spare_gain.profit.mean == close(before.profit.mean - single)

    advice = wo.standby(unit, unaided=counts, availability_target=before.availability.mean, **keys)
    assert advice.target_probability == pytest.approx(stats.beta(15.5, 5.5).sf(0.7), abs=1e-3)
    assert [influence.input for influence in advice.importance] == ["unaided"]


def test_the_sweep_is_mtsf_at_each_rate_and_p():
    keys = {"repair": life("lognormal", median=2, sigma=1), "instruction": 1, "second_repair": exponential(0.1)}
    sweep = wo.standby(life("weibull", shape=2, scale=500), unaided=0.6, **keys).sweep
    assert list(sweep) == [0.25, 0.5, 0.75]
    for unaided, curve in sweep.items():
        unit = life("weibull", shape=2, scale=1 / curve.x[1] / special.gamma(1.5))
        assert curve.median[1] == close(wo.standby(unit, unaided=unaided, **keys).mtsf.mean)
