"""The posteriors of the richer families, against brute force on their priors."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import wearout as wo
from wearout.data.observations import Observations
from wearout.models.families import FAMILIES
from wearout.models.inference import importance, several_peaks
from wearout.models.inference.compression import compressions
from wearout.models.inference.evidence import FamilyTrials
from wearout.models.inference.formulation import formulate
from wearout.models.inference.likelihood import Terms
from wearout.models.inference.peaks import peaks
from wearout.models.inference.space import ParameterSpace
from wearout.models.spec import LifeSpec
from wearout.reports.life.checks import check_blocks


def lognormal(median, sigma):
    return {"dist": "lognormal", "median": median, "sigma": sigma}


MAIN = {"shape": lognormal(2, 0.5), "scale": lognormal(100, 0.5)}
PRIORS = {
    "weibull-threshold": MAIN | {"threshold": {"dist": "uniform", "lower": 0, "upper": 30}},
    "weibull-fraction": MAIN | {"fraction": {"dist": "beta", "a": 2, "b": 2}},
    "weibull-mixture": MAIN
    | {
        "early_shape": lognormal(2, 0.5),
        "early_scale": lognormal(60, 0.8),
        "early_share": {"dist": "beta", "a": 2, "b": 3},
    },
    "bathtub": MAIN | {"early_shape": lognormal(1.2, 0.6), "early_scale": lognormal(300, 1)},
}
# Exact, right-, left- and interval-censored, and late entries.
ENTRY = np.array([0, 0, 0, 20, 0, 0, 50, 0, 0, 30.0])
LOWER = np.array([12, 19, 70, 88, 104, 120, 150, 0, 60, 95.0])
UPPER = np.array([12, 19, 70, 88, 104, np.inf, np.inf, 40, 90, 130])
LOG = Observations(ENTRY, LOWER, UPPER, np.ones(10), np.arange(10), np.isinf(UPPER))


def survival(t, shape, scale, threshold=0, fraction=1, early_shape=None, early_scale=None, early_share=None):
    main = 1 + fraction * np.expm1(-((np.maximum(t - threshold, 0) / scale) ** shape))
    if early_shape is None:
        return main
    early = np.exp(-((t / early_scale) ** early_shape))
    return main * early if early_share is None else early_share * early + (1 - early_share) * main


def brute_force(priors, ordered, lower=LOWER, upper=UPPER, entry=ENTRY, size=300_000):
    """Draws of the priors in their order, and the likelihood of each."""
    rng = np.random.default_rng(0)
    draw = {
        "lognormal": lambda p: p["median"] * rng.lognormal(0, p["sigma"], size),
        "beta": lambda p: rng.beta(p["a"], p["b"], size),
        "uniform": lambda p: rng.uniform(p["lower"], p["upper"], size),
    }
    values = {k: draw[p["dist"]](p) if isinstance(p, dict) else np.full(size, p) for k, p in priors.items()}
    if ordered:
        values = {name: each[values[ordered[0]] < values[ordered[1]]] for name, each in values.items()}
    likelihood = 1.0
    for start, low, high in zip(entry, lower, upper, strict=True):
        width = 1e-4 * (low == high)
        chance = survival(low - width, **values) - (survival(high + width, **values) if high < np.inf else 0)
        likelihood = likelihood * chance / (2 * width or 1) / np.maximum(survival(start, **values), 1e-300)
    return values, likelihood


def assert_agrees(draws, values, likelihood, effective):
    weights = likelihood / likelihood.sum()
    for name in draws:
        logs = np.log(values[name])
        mean = weights @ logs
        error = np.sqrt(weights @ (logs - mean) ** 2 / effective + ((weights * (logs - mean)) ** 2).sum())
        assert abs(np.log(draws[name]).mean() - mean) < 4 * error, name


def space_of(family, log=LOG, **priors):
    return ParameterSpace(formulate(LifeSpec(family=family, **priors), log, "hours", None).problem)


@pytest.mark.parametrize(
    ("family", "changes"), [*((family, {}) for family in PRIORS), ("weibull-mixture", {"early_scale": 90.0})]
)
def test_importance_sampling_gives_the_posterior_and_the_evidence(family, changes):
    priors, rng = PRIORS[family] | changes, np.random.default_rng(1)
    space = space_of(family, **priors)
    found = importance.weighted_sample(space, importance.adapted_proposal(space, peaks(space, rng), rng), 4000, rng)
    values, likelihood = brute_force(priors, FAMILIES[family].ordered)
    assert found.log_evidence == pytest.approx(np.log(likelihood.mean()), abs=0.07)
    assert_agrees(space.values(found.resampled(4000, rng)), values, likelihood, 2000)


# Three tight clusters and two populations: the middle one can join either side.
CLUSTERS = np.concatenate([centre * np.geomspace(0.9, 1.1, 12) for centre in (10, 40, 171)])
TWO_WAYS = {
    "shape": lognormal(4, 1),
    "scale": lognormal(100, 1),
    "early_shape": lognormal(4, 1),
    "early_scale": lognormal(20, 1),
    "early_share": {"dist": "beta", "a": 2, "b": 2},
}


@pytest.fixture(scope="module")
def two_peaks():
    return wo.fit(pd.DataFrame({"hours": CLUSTERS}), family="weibull-mixture", **TWO_WAYS)


@pytest.mark.sampling
def test_peaks_that_nuts_cannot_cross_get_their_own_weights(two_peaks):
    assert two_peaks.diagnostics.ok and two_peaks.exact_check.ok
    assert two_peaks.diagnostics.peaks >= 2 and two_peaks.diagnostics.jumped
    assert (two_peaks.draws["early_scale"] < two_peaks.draws["scale"]).all()
    # Each peak's mass by plain importance sampling about its own draws, with SciPy's densities.
    free = np.column_stack([np.log(two_peaks.draws[name]) for name in list(TWO_WAYS)[:4]])
    free = np.c_[free, special.logit(two_peaks.draws["early_share"])]
    narrow, masses = free[:, 3] < np.log(14), []
    for side in (True, False):
        proposal = stats.multivariate_t(free[narrow == side].mean(axis=0), np.cov(free[narrow == side].T), 5, seed=0)
        x = proposal.rvs(30_000)
        shape, scale, early_shape, early_scale = np.exp(x[:, :4]).T[:, :, None]
        share = special.expit(x[:, 4:])
        with np.errstate(all="ignore"):
            density = share * stats.weibull_min.pdf(CLUSTERS, early_shape, scale=early_scale)
            density += (1 - share) * stats.weibull_min.pdf(CLUSTERS, shape, scale=scale)
            height = np.log(density).sum(axis=1) + 2 * np.log(share * (1 - share))[:, 0]
        height += stats.norm.logpdf(x[:, :4], np.log([4, 100, 4, 20])).sum(axis=1)
        own = (x[:, 3] < x[:, 1]) & ((x[:, 3] < np.log(14)) == side) & np.isfinite(height)
        masses.append(special.logsumexp((height - proposal.logpdf(x))[own]))
    assert 0.1 < narrow.mean() < 0.9
    assert narrow.mean() == pytest.approx(special.softmax(masses)[0], abs=0.04)


@pytest.mark.sampling
def test_without_jumps_the_checks_catch_those_chains(monkeypatch):
    monkeypatch.setattr(several_peaks, "_MOST_ROUNDS", 0)
    life = wo.fit(pd.DataFrame({"hours": CLUSTERS}), family="weibull-mixture", cache=False, **TWO_WAYS)
    assert not life.diagnostics.ok


@pytest.mark.sampling
def test_the_check_catches_a_wrong_model(monkeypatch):
    """NUTS is given another prior than the importance sampler, and its chains agree with each other."""
    right = several_peaks.pymc_models.continuous

    def wrong(problem):
        return right(replace(problem, priors=problem.priors | {"shape": replace(problem.priors["shape"], median=1.5)}))

    monkeypatch.setattr(several_peaks, "_MOST_ROUNDS", 0)
    monkeypatch.setattr(several_peaks.pymc_models, "continuous", wrong)
    log = pd.DataFrame({"hours": [12, 19, 70, 88, 104]})
    assert wo.fit(log, family="weibull-mixture", cache=False, **PRIORS["weibull-mixture"]).exact_check.ok is False


@pytest.mark.sampling
def test_nuts_keeps_a_threshold_below_the_first_failure():
    hours, priors = np.array([21.0, 23, 40, 70, 88, 150]), PRIORS["weibull-threshold"]
    life = wo.fit(pd.DataFrame({"hours": hours}), family="weibull-threshold", **priors)
    assert life.diagnostics.ok and life.exact_check.ok and life.draws["threshold"].max() < 21
    assert_agrees(life.draws, *brute_force(priors, None, hours, hours, 0 * hours), life.diagnostics.ess)


def test_a_tie_at_the_first_failure_leaves_the_posterior_proper():
    space = space_of("weibull-threshold", Observations.of_lifetimes([5, 5, 5, 6, 8, 30, 90, 400, 2000, 7000]))
    heights = space.log_density(np.array([[np.log(0.3), np.log(100), far] for far in (10, 20, 30.0)]))
    assert np.diff(heights) == pytest.approx([-10, -10], abs=0.01)


def test_a_long_log_is_compressed_without_moving_its_threshold():
    log = Observations.of_lifetimes(400 + 600 * np.random.default_rng(0).weibull(1.3, 50_000))
    problem = space_of("weibull-threshold", log).problem
    short = next(compressions(Terms.of(log), sharp_start=True))
    at = {"shape": np.full(3, 1.3), "scale": np.full(3, 600.0), "threshold": log.lower.min() - np.array([0.01, 0.2, 1])}
    assert len(short) < 500 and np.ptp(problem.log_likelihood(at) - problem.log_likelihood(at, short)) < 0.02


@pytest.mark.parametrize("family", PRIORS)
def test_default_priors_do_not_depend_on_the_unit(family):
    hours, days = (FamilyTrials(LOG.stretched(factor), None).rough(FAMILIES[family]).log_value for factor in (1000, 1))
    assert days - hours == pytest.approx((LOWER == UPPER).sum() * np.log(1000), abs=1e-4)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"family": "weibull-threshold", "threshold": 15}, "row 2 has a failure by age 12"),
        ({"family": "bathtub", "shape": 1, "early_shape": 2}, "early_shape: must be less than shape"),
        ({"family": "weibull-mixture", "engine": "exact"}, 'no exact posterior. Use engine = "pymc"'),
        ({"family": "weibull-fraction", "fraction": lognormal(0.5, 1)}, "is a probability"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(wo.InputError, match=words):
        wo.fit(pd.DataFrame({"hours": [12, 19, 70]}), **keys)


def test_populations_are_refused_for_repairs_in_place(root):
    with pytest.raises(wo.InputError, match='family = "bathtub"'):
        wo.fit(root / "data/valve_seats.csv", repair="minimal", family="weibull-mixture")


@pytest.mark.sampling
def test_jumps_are_on_record_with_the_divergences_before_them(monkeypatch):
    def diverging(*arguments, really=several_peaks.nuts.chains, **options):
        points, stats, *rest = really(*arguments, **options)
        stats["diverging"] = np.arange(stats["diverging"].size).reshape(stats["diverging"].shape) < 7
        return points, stats, *rest

    monkeypatch.setattr(several_peaks.nuts, "chains", diverging)
    life = wo.fit(pd.DataFrame({"hours": CLUSTERS}), family="weibull-mixture", cache=False, **TWO_WAYS)
    assert (life.diagnostics.engine, life.diagnostics.divergences) == ("pymc, then Metropolis jumps", 4 * 7)
    assert life.diagnostics.ok and "never diverge" not in str(check_blocks({"": life}))
