"""PyMC's posteriors, and the checks on them."""

import runpy
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import wearout as wo
from wearout.data.observations import Observations
from wearout.models.inference import nuts as sampling
from wearout.models.inference import pymc_models
from wearout.models.inference.diagnostics import diagnose
from wearout.models.inference.exact_check import exact_check
from wearout.models.inference.likelihood import Terms
from wearout.models.inference.problem import Problem
from wearout.models.inference.quadrature import exact_posterior
from wearout.models.posterior import Sampling
from wearout.models.priors.distributions import Beta, Gamma, LogNormal

pytestmark = pytest.mark.sampling

LARGE_TIMES = 20_000 * np.random.default_rng(1).weibull(2.6, 300)
GRID = {"dist": "beta", "a": 2, "b": 2, "lower": 1, "upper": 5, "cells": 20}


def sound(life):
    return life.diagnostics.ok and life.exact_check.ok and life.diagnostics.engine == "pymc"


@pytest.mark.parametrize("family", ["weibull", "exponential", "weibull-grid", "lognormal", "loglogistic", "gamma"])
def test_nuts_agrees_with_the_exact_posterior(root, family):
    assert sound(wo.fit(root / "data/generator_fans.csv", family=family))


@pytest.mark.parametrize(
    ("hours", "failed"),
    [
        ([900, 1500, 4000], [0, 0, 0]),
        ([900, 1500, 4000], [0, 1, 0]),
        ([50] * 8, [1] * 8),
        ([1e-3, 2e-3, 2.5e-3, 4e-3], [1, 1, 0, 1]),
        ([1e9, 2e9, 2.5e9, 4e9], [1, 1, 0, 1]),
    ],
    ids=["no failure", "one failure", "all ties", "tiny", "huge"],
)
def test_hard_logs_have_sound_posteriors(hours, failed):
    assert sound(wo.fit(pd.DataFrame({"hours": hours, "failed": failed})))


@pytest.mark.long
def test_a_fleet_of_tiny_logs_samples_cleanly():
    rng = np.random.default_rng(0)
    log = pd.DataFrame(
        {"part": rng.integers(0, 11, 30), "hours": rng.uniform(300, 2000, 30), "failed": np.arange(30) < 2}
    )
    assert all(map(sound, wo.fit(log, group="part").values()))


def test_the_grid_does_not_stick_in_one_cell_when_times_are_large():
    alpha = {"dist": "gamma", "shape": 0.1, "rate": 1e6}
    life = wo.fit(pd.DataFrame({"hours": LARGE_TIMES}), family="weibull-grid", shape=GRID, alpha=alpha)
    assert sound(life)
    assert len(np.unique(life.draws["shape"])) >= 3


def test_the_exact_check_fails_chains_that_agree_on_the_wrong_cell():
    priors = {"shape": Beta(2, 2, 1, 5, 20), "alpha": Gamma(0.1, 1e6)}
    exact = exact_posterior(Problem("weibull-grid", priors, Terms.of(Observations.of_lifetimes(LARGE_TIMES)), {}))
    shapes, masses = exact.marginals["shape"].discrete
    stuck = shapes[masses.argmax() - 1]
    alpha = np.random.default_rng(0).gamma(300.1, 1 / (1e6 + (LARGE_TIMES**stuck).sum()), (4, 1000))
    draws = {"shape": np.full((4, 1000), stuck), "alpha": alpha}
    assert diagnose(draws)["ok"] and round(diagnose(draws)["r_hat"], 2) == 1.00
    assert not exact_check(draws, exact, 0.9)["ok"]


@pytest.fixture(scope="module")
def problem():
    terms = Terms.of(Observations.of_lifetimes(LARGE_TIMES[:30]))
    return Problem(
        "weibull", {"shape": LogNormal(1.8, 0.6), "scale": LogNormal(2e4, 2.0)}, terms, {"shape": 1.0, "scale": 2e4}
    )


def test_a_converged_sampler_of_the_wrong_model_is_caught_after_resampling(problem):
    wrong = pymc_models.continuous(replace(problem, terms=Terms.of(Observations.of_lifetimes(1.02 * LARGE_TIMES[:30]))))
    exact = exact_posterior(problem)
    posterior = sampling.sample(
        wrong, Sampling(), np.random.default_rng(0), lambda draws: exact_check(draws, exact, 0.9)
    )
    assert posterior.diagnostics["ok"] and posterior.diagnostics["r_hat"] < 1.005
    assert not posterior.exact_check["ok"]
    assert "a failed exact check" in posterior.diagnostics["resampled"][0]


def test_diagnostics_fail_chains_that_disagree_or_diverge():
    draws = np.random.default_rng(0).lognormal(size=(4, 1000))
    assert diagnose({"x": draws})["ok"]
    assert not diagnose({"x": draws * [[1], [1], [1], [2]]})["ok"]
    assert not diagnose({"x": draws}, divergences=1)["ok"]
    assert diagnose({"x": draws * 1e-30})["parameters"]["x"]["mcse"] == pytest.approx(
        1e-30 * draws.std() / 4000**0.5, rel=0.1, abs=0
    )


@pytest.mark.parametrize(("length", "digits"), [(1000, 12), (251, 1)], ids=["distinct", "odd, with ties"])
def test_rank_diagnostics_equal_those_of_arviz(length, digits):
    import arviz

    draws = np.random.default_rng(0).normal(size=(4, length)).cumsum(axis=1).round(digits) * [[1], [1], [1], [2]]
    ours = diagnose({"x": draws})["parameters"]["x"]
    assert ours["r_hat"] == pytest.approx(float(arviz.rhat(draws)), rel=1e-12)
    assert ours["ess_bulk"] == pytest.approx(float(arviz.ess(draws, method="bulk")), rel=1e-9)


def test_pytensors_special_functions_agree_with_scipy():
    import pytensor
    import pytensor.tensor as pt

    from wearout.models.inference.tensor_math import TENSOR

    shape, at = pt.dvector(), pt.dvector()
    both = pytensor.function(
        [shape, at],
        [TENSOR.log_gamma_survival(shape, pt.log(at)), TENSOR.log_normal_survival(shape)],
        mode="FAST_COMPILE",
    )
    shapes, tail = (
        each.ravel()
        for each in np.meshgrid([0.1, 0.7, 2, 9, 14, 30, 120, 400], [1e-80, 1e-6, 0.01, 0.3, 0.6, 0.93, 0.999])
    )
    assert both(shapes, special.gammainccinv(shapes, tail))[0] == pytest.approx(np.log(tail), rel=1e-4, abs=1e-6)
    scores = np.array([-9, -1, 0, 3, 24, 26, 300.0])
    with np.errstate(all="ignore"):
        assert both(scores, np.ones(7))[1] == pytest.approx(stats.norm.logsf(scores), rel=1e-7)


def test_the_posterior_goes_straight_into_arviz(root):
    import arviz as az

    life = wo.fit(root / "data/generator_fans.csv")
    assert list(az.summary(life.idata).index) == ["shape", "scale"]
    assert float(az.ess(life.idata)["shape"]) == pytest.approx(life.diagnostics.parameters.shape.ess_bulk)
    predicted = life.idata.posterior_predictive["life"].to_numpy()
    assert (predicted > 20_000).mean() == pytest.approx(life.survival(20_000).mean(), abs=0.03)
    assert not life.idata.sample_stats["diverging"].any()


def test_a_users_own_model_feeds_a_decision(root):
    done = subprocess.run([sys.executable, root / "workflows/own_model.py"], capture_output=True, text=True, check=True)
    assert 22 < float(done.stdout.splitlines()[-1].split()[2]) < 35


def test_a_users_own_family_is_compared_and_feeds_a_decision(root):
    done = subprocess.run(
        [sys.executable, root / "workflows/own_family.py"], capture_output=True, text=True, check=True
    )
    gompertz, weibull = (float(line.split()[3]) for line in done.stdout.splitlines()[-2:])
    assert "elpd" in done.stdout
    assert 22 < weibull < gompertz < 60


@pytest.mark.parametrize("model", ["weibull", "late-entry-and-bounds"])
@pytest.mark.long
@pytest.mark.exhaustive
def test_a_slice_of_the_calibration(root, model):
    one_run = runpy.run_path(str(root / "benchmarks/calibration.py"))["one_run"]
    ranks = pd.DataFrame([one_run(model, number)[0] for number in range(40)])
    for _, column in ranks.items():
        assert stats.kstest(column, "uniform").pvalue > 0.001
        assert column.between(0.05, 0.95).sum() >= stats.binom.ppf(0.001, 40, 0.9)


@pytest.mark.sampling
def test_a_log_that_no_parameters_allow_is_one_clear_error():
    log = pd.DataFrame({"hours": [1e6, 2e6, 3e6, 4e6], "duty": [*"aabb"]})
    with pytest.raises(wo.InputError, match="no parameters under which this log is possible"):
        wo.fit(log, covariates="duty", shape=400, scale={"dist": "uniform", "lower": 1, "upper": 2})
