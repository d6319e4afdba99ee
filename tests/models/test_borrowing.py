"""Stated sizes and borrowed priors, against grids and closed forms that are worked out here."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import wearout as wo
from wearout.models.criticism.borrowing import times_as_long
from wearout.models.families import FAMILIES
from wearout.models.families.matching import in_family

HOURS = np.array([8451, 11294, 6198, 10526, 10826, 7073, 11506, 9120, 3980.0])
FAILED = np.array([0, 0, 1, 0, 0, 1, 0, 1, 0], bool)
LOG = pd.DataFrame({"hours": HOURS, "failed": FAILED})
LOG_SHAPE, LOG_SCALE = np.meshgrid(np.linspace(-2, 3, 500), np.linspace(5, 16, 1100), indexing="ij")


def lognormal(median, sigma):
    return {"dist": "lognormal", "median": median, "sigma": sigma}


def borrowed(**prior):
    return {"key": "learn_from", "origin": "elsewhere", "priors": [prior]}


def fit(log=LOG, **keys):
    return wo.fit(log, **{"engine": "exact", "cache": False} | keys)


@pytest.fixture(scope="module")
def likelihood():
    shape, ages = np.exp(LOG_SHAPE)[..., None], np.log(HOURS) - LOG_SCALE[..., None]
    with np.errstate(over="ignore"):
        return np.exp((FAILED * (np.log(shape / HOURS) + shape * ages) - np.exp(shape * ages)).sum(axis=-1))


def assert_follows(life, density, within=0.02):
    """The shares of the draws below the grid's 5%, 50% and 95% points."""
    for axis, (name, logs) in enumerate({"shape": LOG_SHAPE[:, 0], "scale": LOG_SCALE[0]}.items()):
        masses = density.sum(axis=1 - axis) / density.sum()
        points = np.interp([0.05, 0.5, 0.95], np.cumsum(masses) - masses / 2, logs)
        assert (np.log(life.draws[name])[:, None] < points).mean(axis=0) == pytest.approx([0.05, 0.5, 0.95], abs=within)


@pytest.mark.parametrize("size", ["b10", "mtbf"])
def test_a_stated_size_has_its_prior_whatever_the_shape(likelihood, size):
    shape = np.exp(LOG_SHAPE)
    log_size = LOG_SCALE + (np.log(-np.log(0.9)) / shape if size == "b10" else special.gammaln(1 + 1 / shape))
    prior = stats.norm.pdf(LOG_SHAPE, np.log(2), 0.5) * stats.norm.pdf(log_size, np.log(9000), 0.3)
    life = fit(shape=lognormal(2, 0.5), **{size: lognormal(9000, 0.3)})
    assert_follows(life, prior * likelihood, 0.005)
    assert list(life.parameters) == ["shape", "scale"]


@pytest.mark.parametrize("family", [name for name, family in FAMILIES.items() if family.log_sizes])
def test_a_known_size_is_the_lifes_own(family):
    for size in FAMILIES[family].log_sizes:
        life = fit(None, family=family, time_unit="hours", **{size: "2 years"})
        ages = life.mean() if size == "mtbf" else life.age_at(-np.log(0.9))
        assert ages == pytest.approx(np.full(ages.shape, 17_520))


def test_a_known_size_beside_a_log_is_warned_of_with_a_range():
    (warning,) = (warning for warning in fit(mtbf=20_000).warnings if warning.code == "known-value")
    assert 'mtbf = "between 10000 and 40000, 90% sure"' in warning
    assert not fit(None, shape=2, mtbf=20_000).warnings


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"b10": 1, "mtbf": 2}, "mtbf and b10 would both"),
        ({"family": "exponential", "rate": 1, "mtbf": 2}, "rate and mtbf would both"),
        ({"family": "bathtub", "b10": 1}, "b10 cannot be stated for family 'bathtub'"),
        ({"shape": "between 2 and 3 years"}, "takes no unit"),
        ({"mtbf": "2 per hour"}, "must be a time"),
        ({"family": "exponential", "rate": "between 2 and 3 years"}, "must be a rate"),
        ({"b10": "between 2 and 3 km"}, "'between 2 and 3 km' cannot be converted to the time_unit, hours"),
        ({"b10": "between 2 km and 3 years"}, "do not convert"),
        ({"b10": "between 2 years and 3 months"}, "smaller number first"),
        ({"trust": 0.5}, "trust is in a library"),
    ],
)
def test_what_cannot_be_stated_is_refused(keys, words):
    with pytest.raises(wo.InputError, match=words):
        fit(**keys)


@pytest.mark.parametrize(
    ("key", "text", "low", "high"),
    [
        ("mtbf", "between 2 and 5 years, 90% sure", 17_520, 43_800),
        ("mtbf", "Between 6 months and 2 yrs", 4380, 17_520),
        ("mtbf", "between 1e3h and 2e3h 90% sure", 1000, 2000),
        ("rate", "2e-6 per hour", 2e-6, 2e-6),
        ("rate", "between 0.1 and 1 per year, 90% sure", 0.1 / 8760, 1 / 8760),
        ("rate", "between 1 and 4 failures per million hours", 1e-6, 4e-6),
        ("rate", "between 100 and 900 FIT", 1e-7, 9e-7),
        ("rate", "3 / 1000 days", 3 / 24_000, 3 / 24_000),
    ],
)
def test_words_take_a_unit(key, text, low, high):
    life = fit(None, family="exponential", time_unit="hours", **{key: text})
    summary = life.mean_life if key == "mtbf" else life.parameters["rate"]
    assert (summary.low, summary.high) == pytest.approx((low, high), rel=0.002)


def mixture_on_grid(likelihood, scale, trust, correlation=-0.6):
    covariance = [[0.2**2, correlation * 0.2 * 0.3], [correlation * 0.2 * 0.3, 0.3**2]]
    trusted = stats.multivariate_normal(np.log([3, scale]), covariance).pdf(np.dstack([LOG_SHAPE, LOG_SCALE]))
    wide = stats.norm.pdf(LOG_SHAPE, np.log(1.8), 0.6) * stats.norm.pdf(LOG_SCALE, np.log(scale), 2)
    parts = trust * trusted * likelihood, (1 - trust) * wide * likelihood
    keys = borrowed(shape=lognormal(3, 0.2), scale=lognormal(scale, 0.3), correlation=correlation)
    return {"borrowed": keys, "trust": trust}, parts[0].sum() / sum(parts).sum(), sum(parts)


@pytest.mark.parametrize(("scale", "trust"), [(13_000, 0.8), (45_000, 0.8), (3000, 0.8), (45_000, 0.3), (45_000, 1)])
def test_the_posterior_is_that_of_the_mixture(likelihood, scale, trust):
    keys, weight, density = mixture_on_grid(likelihood, scale, trust)
    life = fit(**keys)
    assert life.borrowed.weight == pytest.approx(weight, abs=0.002)
    assert_follows(life, density)
    assert life.exact_check.ok
    assert life.exact_check.parameters["scale"]["median"] == pytest.approx(life.parameters["scale"].median, rel=0.02)


@pytest.mark.sampling
def test_nuts_gives_both_peaks_their_weight(likelihood):
    keys, weight, density = mixture_on_grid(likelihood, 32_000, 0.8)
    life = fit(engine="pymc", **keys)
    assert 0.25 < weight < 0.75
    assert life.diagnostics.ok and life.exact_check.ok and life.diagnostics.engine == "pymc"
    assert life.borrowed.weight == pytest.approx(weight, abs=0.002)
    assert_follows(life, density, 0.04)


@pytest.mark.parametrize("failures", [0, 2, 12])
def test_a_known_rate_is_weighed_against_the_count(failures):
    rates = 2e-5 * np.exp(2 * special.ndtri((np.arange(200_000) + 0.5) / 200_000))
    trusted, wide = 0.8 * stats.poisson.pmf(failures, 2), 0.2 * stats.poisson.pmf(failures, rates * 1e5).mean()
    totals = pd.DataFrame({"failures": [failures], "hours": [1e5]})
    life = fit(totals, exposure="hours", borrowed=borrowed(family="exponential", rate=2e-5))
    assert life.borrowed.weight == pytest.approx(trusted / (trusted + wide), abs=1e-3)
    assert (life.draws["rate"] == 2e-5).mean() == pytest.approx(life.borrowed.weight, abs=1e-3)
    assert [warning.code for warning in life.warnings] == ["prior-conflict" if failures == 12 else "known-value"]


def test_a_conflict_is_told_in_words_even_under_full_trust():
    keys = borrowed(shape=lognormal(3, 0.1), scale=lognormal(65_000, 0.1))
    for trust, ending in ((0.8, "rests almost wholly on your log"), (1, "set trust = 0.8")):
        (warning,) = (each for each in fit(borrowed=keys, trust=trust).warnings if each.code == "prior-conflict")
        assert ending in warning
        assert "Your log contradicts elsewhere: lives here are about a fifth as long." in warning


@pytest.mark.parametrize(("scale", "codes"), [(40_000, ["source-too-hopeful"]), (16_000, []), (5500, [])])
def test_a_source_with_far_longer_lives_is_doubted_before_it_is_refuted(scale, codes):
    keys = borrowed(shape=lognormal(2.5, 0.15), scale=lognormal(scale, 0.4))
    life = fit(borrowed=keys)
    assert life.borrowed.weight > 0.2
    assert [warning.code for warning in life.warnings] == codes
    assert all("lives here look about a third as long" in warning for warning in life.warnings)
    assert not fit(borrowed=keys, trust=0).warnings


def test_little_trust_is_no_conflict():
    life = fit(borrowed=borrowed(shape=lognormal(3, 0.2), scale=lognormal(13_000, 0.3)), trust=0.01)
    assert life.borrowed.weight < 0.2 and not life.warnings


@pytest.mark.parametrize(
    ("ratio", "words"), [(0.21, "a fifth"), (0.5, "half"), (2.1, "twice"), (5.04, "5 times"), (0.013, "1.3%")]
)
def test_a_ratio_in_words(ratio, words):
    assert times_as_long(ratio) == f"{words} as long"


def test_what_the_study_states_holds_in_both_parts():
    keys = borrowed(shape=lognormal(3, 0.2), scale=lognormal(30_000, 0.3))
    assert set(fit(borrowed=keys, shape=2).draws["shape"]) == {2}
    assert fit(borrowed=keys, b10=5000).age_at(-np.log(0.9)) == pytest.approx(5000)
    with pytest.raises(wo.InputError, match="nothing to borrow"):
        fit(borrowed=keys, shape=2, b10=5000)


def test_without_a_log_the_life_is_the_mixture_and_says_so():
    life = fit(None, borrowed=borrowed(family="exponential", rate=1e-3, time_unit="days"))
    is_trusted = life.draws["rate"] == 1e-3
    assert (life.time_unit, is_trusted.mean(), life.borrowed.weight) == ("days", 0.8, 0.8)
    assert np.log(life.draws["rate"][~is_trusted]).std() == pytest.approx(2, rel=0.1)
    assert [warning.code for warning in life.warnings] == ["borrowed-alone"]


@given(st.floats(0.5, 8), st.floats(1e-3, 1e6), st.sampled_from(["lognormal", "loglogistic", "gamma"]))
def test_another_family_has_the_same_b10_and_median(shape, scale, family):
    life = wo.Life.from_draws("weibull", shape=shape, scale=scale)
    matched = wo.Life.from_draws(family, **in_family(life, FAMILIES[family])[0])
    hazards = -np.log([0.9, 0.5])
    assert matched.age_at(hazards) == pytest.approx(life.age_at(hazards), rel=1e-3)


def test_a_richer_family_says_why_it_cannot_borrow_a_plain_life():
    with pytest.raises(wo.InputError, match="does not say what the parameters of a bathtub one are"):
        fit(family="bathtub", borrowed=borrowed(shape=2, scale=9000))
    with pytest.raises(wo.InputError, match="does not say what the parameters of a bathtub life are"):
        fit(family="bathtub", learn_from={"shape": 2, "scale": 9000})


@pytest.mark.sampling
def test_a_pool_weighs_the_prior_of_its_median_as_a_grid_does():
    rng = np.random.default_rng(3)
    log = pd.DataFrame({"part": list("abc") * 6, "hours": rng.exponential(1000, 18)})
    log_rate = np.linspace(-12, -2, 400)
    # Each group's own rate scatters about the median, by the default prior of that scatter.
    scatter = 0.8 * np.exp(0.8 * special.ndtri((np.arange(40) + 0.5) / 40))
    offsets = special.ndtri((np.arange(200) + 0.5) / 200)
    rates = np.exp(log_rate[:, None, None] + scatter[:, None] * offsets)
    by_group = [
        ((1000 * rates) ** 6 * np.exp(-rates * rows.hours.sum())).mean(axis=2) for _, rows in log.groupby("part")
    ]
    by_rate = np.prod(by_group, axis=0).mean(axis=1)
    trusted, wide = (by_rate @ stats.norm.pdf(log_rate, np.log(3e-4), sigma) for sigma in (0.3, 2))
    keys = {"group": "part", "pooling": "partial", "engine": "pymc"}
    lives = fit(log, borrowed=borrowed(family="exponential", rate=lognormal(3e-4, 0.3)), **keys)
    assert lives["a"].diagnostics.ok
    assert lives["a"].borrowed.weight == pytest.approx(0.8 * trusted / (0.8 * trusted + 0.2 * wide), abs=0.05)
