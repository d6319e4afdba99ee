"""The exact engine against answers worked out here by other means."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import wearout as wo

HOURS = np.array([12.0, 30, 41, 41, 58, 77, 90, 130])
FAILED = np.array([1, 1, 0, 1, 1, 0, 1, 0], bool)
ENTRY = np.array([0.0, 0, 10, 0, 20, 0, 50, 5])
COUNT = np.array([1, 2, 3, 1, 1, 4, 1, 2])
LOG = pd.DataFrame({"hours": HOURS, "failed": FAILED, "entry": ENTRY, "count": COUNT})
KEYS = {"time": "hours", "event": "failed", "entry": "entry", "count": "count", "engine": "exact"}
FIRST, SECOND = {"dist": "lognormal", "median": 1.5, "sigma": 0.5}, {"dist": "lognormal", "median": 70, "sigma": 1}


def brute_force(log_likelihood):
    """Both parameters' posterior means, from a fine, fixed grid."""
    first, second = np.meshgrid(1.5 * np.exp(np.linspace(-3, 3, 301)), 70 * np.exp(np.linspace(-6, 7, 601)))
    with np.errstate(all="ignore"):
        density = np.nan_to_num(
            log_likelihood(first[..., None], second[..., None]).sum(axis=-1), nan=-np.inf, posinf=-np.inf
        )
    mass = special.softmax(density - np.log(first / 1.5) ** 2 / 0.5 - np.log(second / 70) ** 2 / 2)
    return (mass * first).sum(), (mass * second).sum()


def test_the_exponential_is_equation_3():
    life = wo.fit(LOG, family="exponential", rate={"dist": "gamma", "shape": 2, "rate": 100}, **KEYS)
    truth = stats.gamma(2 + COUNT[FAILED].sum(), scale=1 / (100 + (COUNT * (HOURS - ENTRY)).sum()))
    exact = life.exact_check.parameters.rate
    assert (exact.mean, exact.sd, exact.low) == pytest.approx((truth.mean(), truth.std(), truth.ppf(0.05)), rel=1e-9)
    assert stats.kstest(life.draws["rate"], truth.cdf).statistic < 0.001


def test_the_grid_is_equations_17_and_18():
    shapes, failures = np.arange(1.25, 4, 0.5), COUNT[FAILED].sum()
    rates = 500 + np.array([(COUNT * (HOURS**shape - ENTRY**shape)).sum() for shape in shapes])
    masses = np.diff(stats.beta(2, 3).cdf(np.linspace(0, 1, 7))) * shapes**failures
    masses *= np.prod(HOURS[FAILED] ** COUNT[FAILED]) ** (shapes - 1) / rates ** (0.5 + failures)
    masses /= masses.sum()
    grid = {"dist": "beta", "a": 2, "b": 3, "lower": 1, "upper": 4, "cells": 6}
    life = wo.fit(LOG, family="weibull-grid", shape=grid, alpha={"dist": "gamma", "shape": 0.5, "rate": 500}, **KEYS)
    assert life.exact_check.parameters.shape.mean == pytest.approx(masses @ shapes, rel=1e-9)
    assert life.exact_check.parameters.alpha.mean == pytest.approx(masses @ ((0.5 + failures) / rates), rel=1e-9)
    assert [np.isclose(life.draws["shape"], shape).mean() for shape in shapes] == pytest.approx(masses, abs=0.001)
    assert any("end cell" in text and "lower" in text for text in life.warnings)


@pytest.mark.parametrize(
    ("family", "names", "twin"),
    [
        ("weibull", ("shape", "scale"), stats.weibull_min),
        ("lognormal", ("sigma", "median"), stats.lognorm),
        ("loglogistic", ("shape", "scale"), stats.fisk),
        ("gamma", ("shape", "scale"), stats.gamma),
    ],
)
def test_quadrature_with_censoring_counts_and_late_entry(family, names, twin):
    def log_likelihood(first, second):
        ending = np.where(FAILED, twin.logpdf(HOURS, first, scale=second), twin.logsf(HOURS, first, scale=second))
        return COUNT * (ending - twin.logsf(ENTRY, first, scale=second))

    life = wo.fit(LOG, family=family, **dict(zip(names, (FIRST, SECOND), strict=True)), **KEYS)
    for name, mean in zip(names, brute_force(log_likelihood), strict=True):
        assert life.exact_check.parameters[name].mean == pytest.approx(mean, rel=1e-3)
        assert life.parameters[name].mean == pytest.approx(mean, rel=0.01)


def test_quadrature_with_failures_known_between_two_ages():
    lower, upper, entry = np.array([0.0, 20, 40, 90]), np.array([20, 40, 90, np.inf]), np.array([0.0, 10, 0, 30])

    def log_likelihood(shape, scale):
        survival = stats.weibull_min(shape, scale=scale).sf
        return 3 * np.log((survival(lower) - survival(upper)) / survival(entry))

    log = pd.DataFrame({"a": lower, "b": [20, 40, 90, None], "entry": entry, "n": 3})
    found = wo.fit(
        log, lower="a", upper="b", entry="entry", count="n", shape=FIRST, scale=SECOND, engine="exact"
    ).exact_check.parameters
    assert (found.shape.mean, found.scale.mean) == pytest.approx(brute_force(log_likelihood), rel=1e-3)


def test_quadrature_with_tests_that_miss_failures():
    hours, found = np.array([20.0, 50, 120]), np.array([2, 9, 14])
    log = pd.DataFrame({"hours": hours, "tested": 20, "stuck": found})
    keys = {"time": "hours", "tested": "tested", "found_failed": "stuck", "detection": 0.8, "engine": "exact"}
    exact = wo.fit(log, shape=FIRST, scale=SECOND, **keys).exact_check.parameters
    means = brute_force(
        lambda shape, scale: stats.binom.logpmf(found, 20, 0.8 * stats.weibull_min.cdf(hours, shape, scale=scale))
    )
    assert (exact.shape.mean, exact.scale.mean) == pytest.approx(means, rel=1e-3)


@settings(max_examples=15)
@given(st.sampled_from(["weibull", "exponential", "weibull-grid", "lognormal"]), st.floats(-12, 18))
def test_default_priors_do_not_depend_on_the_time_unit(family, log_factor):
    factor = np.exp(log_factor)
    lives = [
        wo.fit(LOG.assign(hours=HOURS * k, entry=ENTRY * k), family=family, cache=False, **KEYS) for k in (1, factor)
    ]
    medians = [np.median(life.quantile([0.1, 0.5]), axis=0) for life in lives]
    assert medians[1] / factor == pytest.approx(medians[0], rel=0.02)


def test_a_log_without_failures_says_that_the_prior_decides():
    life = wo.fit(pd.DataFrame({"hours": [900, 2000], "failed": [0, 0]}), engine="exact")
    assert "the prior, not the data" in life.warnings[0]
    assert life.parameters["scale"].median > 2000


def test_an_improper_posterior_is_refused():
    log = pd.DataFrame({"hours": [900, 2000], "failed": [0, 0]})
    with pytest.raises(wo.InputError, match="needs at least one failure"):
        wo.fit(log, family="exponential", rate={"dist": "gamma", "shape": 0, "rate": 0}, engine="exact")
