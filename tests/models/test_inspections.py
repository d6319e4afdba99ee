from itertools import combinations_with_replacement, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from wearout import InputError, Life
from wearout.data.inspections.sightings import Sightings
from wearout.models.inference.nuts import log_density
from wearout.models.inspections.histories import lay_out_histories
from wearout.models.inspections.paths import grid_step, lay_out_paths
from wearout.models.inspections.stays import (
    Grading,
    Stay,
    fit_stays,
    record_probabilities,
    sparse_state_warnings,
    target,
)
from wearout.models.posterior import Sampling
from wearout.models.priors.distributions import Beta, LogNormal

pytestmark = pytest.mark.sampling
STAYS = np.array([[2.0, 15.0], [3.0, 12.0], [0.8, 6.0]])
LIVES = [Life.from_draws("weibull", shape=shape, scale=scale) for shape, scale in STAYS]


def sightings_of(records, states=4):
    rows = [(record, age, state) for record, readings in enumerate(records) for age, state in readings]
    record, age, state = np.array(rows).T
    return Sightings(record.astype(int), age.astype(float), state.astype(int), states)


def simulated_states(ages, assets, seed):
    changes = np.cumsum(STAYS[:, 1] * np.random.default_rng(seed).weibull(STAYS[:, 0], (assets, 3)), axis=1)
    return (changes[:, None] <= np.asarray(ages)[..., None]).sum(axis=2)


def every_history(ages):
    histories = list(combinations_with_replacement(range(4), len(ages)))
    return histories, sightings_of([list(zip(ages, states, strict=True)) for states in histories])


@pytest.mark.parametrize("ages", [[30], [0, 12], [22, 25, 27, 38], [8.3, 31.7, 33.1]])
def test_every_history_is_as_likely_as_in_a_simulation(ages):
    histories, sightings = every_history(ages)
    possible = np.array([ages[0] > 0 or states[0] == 0 for states in histories])
    probability = record_probabilities(sightings, LIVES, 1 / 32)[0][possible]
    assets, digits = 1_000_000, 4 ** np.arange(len(ages))
    counts = np.bincount(simulated_states(ages, assets, 1) @ digits, minlength=4 ** len(ages))
    counted = counts[np.array(histories)[possible] @ digits]
    assert (abs(counted - assets * probability) < 4.5 * np.sqrt(assets * probability) + 1).all()


def test_a_long_stay_matches_direct_integration_and_is_not_memoryless():
    first, second = (stats.weibull_min(shape, scale=scale) for shape, scale in STAYS[:2])
    records = [[(10, 0), (14, 1), (25, 1), (28, 2)], [(25, 1), (28, 2)], [(10, 0), (14, 1), (25, 1)], [(25, 1)]]

    def direct(low, high):
        def density(leaving, entering):
            still = stats.weibull_min.sf(28 - leaving, STAYS[2, 0], scale=STAYS[2, 1])
            return first.pdf(entering) * second.pdf(leaving - entering) * still

        return integrate.dblquad(density, low, high, 25, 28, epsrel=1e-4, epsabs=0)[0]

    sightings = sightings_of(records)
    probability = record_probabilities(sightings, LIVES, grid_step(sightings))[0]
    assert probability[:2] == pytest.approx([direct(10, 14), direct(0, 25)], rel=1e-3)
    assert probability[0] / probability[2] > 1.2 * probability[1] / probability[3]


@given(st.lists(st.floats(0.5, 70), min_size=1, max_size=4))
def test_the_histories_at_any_ages_add_up_to_one(ages):
    _, sightings = every_history(sorted({round(age * 2) / 2 for age in ages}))
    assert record_probabilities(sightings, LIVES, 0.5).sum() == pytest.approx(1)


@given(st.integers(0, 1000))
def test_sharing_sums_between_records_changes_nothing(seed):
    ages = np.cumsum(np.random.default_rng(seed).uniform(0.01, 1, (25, 3)) * [40, 5, 5], axis=1)
    records = [list(zip(*pair, strict=True)) for pair in zip(ages, simulated_states(ages, 25, seed), strict=True)]
    alone = [record_probabilities(sightings_of([record]), LIVES, 2.0)[0, 0] for record in records]
    assert min(alone) > 0
    assert record_probabilities(sightings_of(records), LIVES, 2.0)[0] == pytest.approx(alone, rel=1e-10)


@pytest.fixture(scope="module")
def panel():
    ages = np.cumsum(np.random.default_rng(2).integers([3, 2, 2], [40, 7, 7], (400, 3)), axis=1)
    return Sightings(np.repeat(np.arange(400), 3), ages.ravel() * 1.0, simulated_states(ages, 400, 3).ravel(), 4)


# Mixed families, out of order, with one known value: every branch of the model in one compilation.
MIXED = [
    Stay("weibull", {"shape": LogNormal(1.8, 0.6), "scale": LogNormal(10, 2)}),
    Stay("lognormal", {"sigma": LogNormal(0.5, 0.6), "median": LogNormal(10, 2)}),
    Stay("weibull", {"shape": 0.8, "scale": LogNormal(10, 2)}),
]


def test_the_compiled_density_is_prior_times_likelihood_and_its_gradient_is_right(panel):
    density, start, _ = log_density(target(MIXED, lay_out_paths(panel, 0.25)))
    priors = [prior for stay in MIXED for prior in stay.unknown.values()]

    def by_hand(point):
        shape, scale, sigma, median, last = np.exp(point)
        lives = [
            Life.from_draws("weibull", shape=shape, scale=scale),
            Life.from_draws("lognormal", sigma=sigma, median=median),
            Life.from_draws("weibull", shape=0.8, scale=last),
        ]
        prior = sum(distribution.log_density(free) for distribution, free in zip(priors, point, strict=True))
        return prior + np.log(record_probabilities(panel, lives, 0.25)).sum()

    assert density(start + 0.2)[0] - density(start)[0] == pytest.approx(by_hand(start + 0.2) - by_hand(start))
    slopes = [(by_hand(start + step) - by_hand(start - step)) / 2e-5 for step in np.eye(5) * 1e-5]
    assert density(start)[1] == pytest.approx(slopes, rel=1e-5)


def test_the_fit_recovers_the_stays(panel):
    first, _, last = lives = fit_stays(panel, [Stay(), *MIXED[1:]], Sampling(), "years")
    assert first.fit.posterior.diagnostics["ok"]
    assert first.fit.priors.defaults == ("shape", "scale")
    for summary, truth in [
        (first.parameters["shape"], 2),
        (first.parameters["scale"], 15),
        (last.parameters["scale"], 6),
    ]:
        assert abs(summary.median - truth) < 3 * summary.sd
        assert summary.sd / summary.median < 0.6 / 3  # far inside the narrowest prior, so the data did it
    assert last.parameters["shape"].sd == 0
    assert not list(sparse_state_warnings(panel, lives))


def test_states_that_the_inspections_never_show_are_warned_of():
    unsure = [Life.from_draws("weibull", shape=[1, 2], scale=10)] * 3
    warnings = list(sparse_state_warnings(sightings_of([[(5, 0), (30, 2)]] * 12), unsure))
    assert len(warnings) == 2
    assert "never show state 2, so the prior decides" in warnings[0]
    assert "never show the failed state" in warnings[1]


def test_the_exact_engine_is_refused(panel):
    with pytest.raises(InputError, match='engine = "pymc"'):
        fit_stays(panel, MIXED, Sampling(engine="exact"), "years")


def misread(states, chance, seed):
    step = np.random.default_rng(seed).choice([-1, 0, 1], states.shape, p=[chance / 2, 1 - chance, chance / 2])
    return np.where(states < 3, np.clip(states + step, 0, 2), states)


@pytest.mark.parametrize("ages", [[30], [22, 25, 27, 38], [8.3, 31.7, 33.1]])
def test_every_misread_history_is_as_likely_as_in_a_simulation(ages):
    histories = list(product(range(4), repeat=len(ages)))
    sightings = sightings_of([list(zip(ages, states, strict=True)) for states in histories])
    probability, assets = record_probabilities(sightings, LIVES, 1 / 32, misgrading=0.3)[0], 1_000_000
    grades = misread(simulated_states(ages, assets, 1), 0.3, 2)
    counted = np.bincount(grades @ 4 ** np.arange(len(ages))[::-1], minlength=len(histories))
    assert probability.sum() == pytest.approx(1)
    assert (abs(counted - assets * probability) < 4.5 * np.sqrt(assets * probability) + 1).all()


def test_with_no_misgrading_the_two_likelihoods_agree(panel):
    exact = record_probabilities(panel, LIVES, 0.5)
    assert record_probabilities(panel, LIVES, 0.5, misgrading=0) == pytest.approx(exact, rel=1e-10)


@pytest.fixture(scope="module")
def flawed():
    """Misread, and without the assets that had failed before their first inspection."""
    ages = np.cumsum(np.random.default_rng(4).integers([3, 2, 2], [45, 6, 6], (900, 3)), axis=1)
    states = misread(simulated_states(ages, 900, 5), 0.15, 6)
    ages, states = ages[states[:, 0] < 3], states[states[:, 0] < 3]
    return Sightings(np.repeat(np.arange(len(ages)), 3), ages.ravel() * 1.0, states.ravel(), 4)


UNSURE = [Stay("weibull", {"shape": LogNormal(1.8, 0.6), "scale": LogNormal(10, 2)})] * 3


def test_the_density_of_survivors_is_divided_by_their_chance_and_its_gradient_is_right(flawed):
    density, start, _ = log_density(
        target(UNSURE, lay_out_histories(flawed, 0.5, survivors_only=True), 0.8, Beta(1, 5))
    )
    priors = [*(prior for stay in UNSURE for prior in stay.unknown.values()), Beta(1, 5)]
    failed_by_then = sightings_of([[(age, 3)] for age in flawed.age[flawed.first]])

    def by_hand(point):
        lives = [Life.from_draws("weibull", shape=a, scale=b) for a, b in np.exp(point[:6]).reshape(3, 2)]
        prior = sum(distribution.log_density(free) for distribution, free in zip(priors, point, strict=True))
        chances = record_probabilities(flawed, lives, 0.5, misgrading=1 / (1 + np.exp(-point[6])))
        return prior + np.log(chances / (1 - record_probabilities(failed_by_then, lives, 0.5))).sum()

    assert density(start + 0.2)[0] - density(start)[0] == pytest.approx(by_hand(start + 0.2) - by_hand(start))
    slopes = [(by_hand(start + step) - by_hand(start - step)) / 2e-5 for step in np.eye(7) * 1e-5]
    assert density(start)[1] == pytest.approx(slopes, rel=1e-5)


@pytest.mark.long
def test_the_fit_recovers_the_stays_and_the_misgrading_from_survivors(flawed):
    lives = fit_stays(flawed, UNSURE, Sampling(draws=2000), "years", Grading(Beta(1, 5), survivors_only=True))
    assert lives[0].fit.posterior.diagnostics["ok"]
    drawn = [life.draws[name] for life in lives for name in ("shape", "scale")]
    for draws, truth in zip([*drawn, lives[0].fit.priors.draws["misgrading"]], [*STAYS.ravel(), 0.15], strict=True):
        assert abs(np.median(draws) - truth) < 3 * draws.std() < 0.75 * truth
