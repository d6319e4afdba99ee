"""The model of wear, against brute force, closed forms and plain simulation."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import wearout as wo
from wearout.models.families.wear import WEAR_FAMILIES
from wearout.models.wear.approximate import posterior_mode
from wearout.models.wear.criticism import check_predictions, choose_path
from wearout.models.wear.priors import wear_priors
from wearout.models.wear.series import WearSeries, as_vector
from wearout.workflows.registry import KINDS
from wearout.workflows.single_file import read_single_file

TRUTH = {"rate": 0.3, "rate_spread": 0.4, "start": 1.0, "start_spread": 0.1, "wander": 0.1, "reading_error": 0.15}


def simulated(assets=30, readings=6, exponent=1.0, seed=0, bend=lambda wear, ages: 1 + wear):
    rng = np.random.default_rng(seed)
    ages = np.cumsum(rng.uniform(1, 3, (assets, readings)), axis=1) * 6 / readings
    clock = 12 * (ages / 12) ** exponent
    wear = rng.normal(0, 0.1, (assets, 1)) + 0.3 * rng.lognormal(0, 0.4, (assets, 1)) * clock
    wear += np.cumsum(rng.normal(0, 0.1 * np.sqrt(np.diff(clock, prepend=0))), axis=1) + rng.normal(0, 0.15, ages.shape)
    names = np.repeat([f"A{number:02}" for number in range(assets)], readings)
    return pd.DataFrame({"asset": names, "age": ages.ravel(), "reading": bend(wear, ages).ravel()})


def paths_of(frame, limit=9):
    return read_single_file(
        KINDS["wear"], {"wear": {"limit": limit, "data": {"file": frame, "keep_all": True}}}
    ).records.paths


def by_brute_force(ages, wear, values):
    """A grid of rates, their joint log density with one asset's readings, and the readings' covariance."""
    clock, scores = ages ** values.get("exponent", 1), np.linspace(-9, 9, 6001)
    rates = values["rate"] * np.exp(values["rate_spread"] * scores)
    covariance = values["start_spread"] ** 2 + values["wander"] ** 2 * np.minimum.outer(clock, clock)
    covariance += values["reading_error"] ** 2 * np.eye(len(ages))
    likelihood = stats.multivariate_normal(cov=covariance).logpdf(wear - rates[:, None] * clock)
    return rates, likelihood + stats.norm.logpdf(scores) + np.log(scores[1] - scores[0]), covariance


@pytest.mark.parametrize("path", WEAR_FAMILIES)
@pytest.mark.parametrize("changes", [{}, {"reading_error": 3.0, "rate_spread": 1.0}, {"rate_spread": 0.0}])
def test_the_likelihood_and_its_gradient_equal_brute_force(path, changes):
    frame, values = simulated(4), TRUTH | changes | ({"exponent": 1.3} if path == "power" else {})
    series = WearSeries(paths_of(frame), WEAR_FAMILIES[path])
    frame["wear"] = np.log(frame.reading) if path == "exponential" else frame.reading - 1
    expected = sum(
        special.logsumexp(by_brute_force(own.age.to_numpy(), own.wear.to_numpy(), values)[1])
        for _, own in frame.groupby("asset")
    )
    point = as_vector(values)
    total, gradient = series.log_likelihood(point)
    assert total == pytest.approx(expected, abs=0.02)
    slopes = [
        (series.log_likelihood(point + step)[0] - series.log_likelihood(point - step)[0]) / 2e-5
        for step in 1e-5 * np.eye(7)
    ]
    compared = point > 0
    assert gradient[compared] == pytest.approx(np.array(slopes)[compared], rel=0.02, abs=0.05)


def test_remaining_life_equals_a_plain_simulation_from_the_exact_posterior():
    frame, rng, size = simulated(3), np.random.default_rng(1), 20_000
    assets = wo.wear(frame, limit=12, horizon=20, path="linear", **TRUTH).assets
    own = frame[frame.asset == "A01"]
    ages, wear = own.age.to_numpy(), own.reading.to_numpy() - 1
    grid, log_density, covariance = by_brute_force(ages, wear, TRUTH)
    rate = rng.choice(grid, size, p=special.softmax(log_density))
    with_last = 0.1**2 + 0.1**2 * ages
    weights = np.linalg.solve(covariance, with_last)
    now = rng.normal(
        rate * ages[-1] + (wear - rate[:, None] * ages) @ weights, np.sqrt(with_last[-1] - with_last @ weights)
    )
    remaining = rng.wald((11 - now) / rate, ((11 - now) / 0.1) ** 2)
    row = assets.asset.index("A01")
    found = [
        getattr(assets, name)[row] for name in ("next_inspection", "remaining_low", "remaining_life", "remaining_high")
    ]
    assert found == pytest.approx(np.quantile(remaining, [0.01, 0.05, 0.5, 0.95]), rel=0.015)
    assert assets.limit_probability[row] == pytest.approx((remaining <= 20).mean(), abs=0.015)


def test_the_life_has_the_closed_forms_at_its_two_ends():
    shares = np.array([1e-4, 0.1, 0.5, 0.99])
    lognormal = wo.wear(rate=0.02, rate_spread=0.3, limit=8).life
    assert lognormal.quantile(shares)[0] == pytest.approx(stats.lognorm(0.3, scale=400).ppf(shares), rel=1e-4)
    falling = wo.wear(rate=0.02, wander=0.1, start=10, limit=2).life
    assert falling.quantile(shares)[0] == pytest.approx(stats.invgauss(400 / 6400, scale=6400).ppf(shares), rel=1e-5)


@pytest.mark.parametrize(("spread", "wander"), [(0.5, 0.05), (0.15, 0.3), (0.3, 0.6), (1.0, 0.3)])
def test_the_life_between_them_equals_a_simulation(spread, wander):
    rng, size = np.random.default_rng(0), 400_000
    life = wo.wear(rate=0.3, rate_spread=spread, start_spread=0.5, wander=wander, exponent=1.5, limit=8).life
    margin = rng.normal(8, 0.5, size)
    ages = rng.wald(margin / (0.3 * rng.lognormal(0, spread, size)), (margin / wander) ** 2) ** (1 / 1.5)
    assert life.quantile([0.01, 0.1, 0.5, 0.9])[0] == pytest.approx(np.quantile(ages, [0.01, 0.1, 0.5, 0.9]), rel=0.01)
    assert life.mean() == pytest.approx(ages.mean(), rel=0.005)
    assert life.stretched(24).quantile(0.1) == pytest.approx(24 * life.quantile(0.1))


@given(st.floats(0, 1.2), st.floats(0, 1), st.floats(0, 1), st.floats(1e-6, 20))
def test_the_age_at_a_hazard_inverts_the_hazard(spread, wander, start_spread, hazard):
    values = {"rate": 0.3, "rate_spread": spread, "wander": wander, "start_spread": start_spread}
    draws = {name: np.array([value]) for name, value in (TRUTH | values | {"limit": 9.0}).items()}
    life = wo.Life("linear-wear", draws)
    assert life.cumulative_hazard(life.age_at(hazard)) == pytest.approx(hazard, rel=0.02)


@pytest.mark.parametrize("path", WEAR_FAMILIES)
def test_default_priors_do_not_depend_on_the_units(path):
    def b10(frame, limit):
        series = WearSeries(paths_of(frame, limit), WEAR_FAMILIES[path])
        mode = posterior_mode(series, wear_priors(series, {})) | {"limit": limit}
        return wo.Life(series.family.name, {name: np.array([value]) for name, value in mode.items()}).b10.median

    frame = simulated(5, 3)
    assert b10(frame.assign(age=frame.age * 8760, reading=frame.reading / 25.4), 9 / 25.4) == pytest.approx(
        8760 * b10(frame, 9), rel=2e-3
    )


def test_the_search_for_the_mode_reaches_a_steep_power():
    series = WearSeries(paths_of(simulated(60, exponent=1.7), 99), WEAR_FAMILIES["power"])
    assert posterior_mode(series, wear_priors(series, {}))["exponent"] == pytest.approx(1.7, abs=0.1)


@pytest.mark.parametrize(
    ("path", "keys"),
    [("linear", {}), ("power", {"exponent": 0.5}), ("exponential", {"bend": lambda wear, ages: np.exp(wear / 2)})],
)
def test_prediction_chooses_the_true_path(path, keys):
    assert choose_path(paths_of(simulated(**keys), 99), list(WEAR_FAMILIES), {})[0] == path


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({}, None),
        ({"exponent": 2.0, "assets": 60}, "worse than predicted"),
        ({"assets": 4, "readings": 150, "bend": lambda wear, ages: 1 + wear - 1.5 * (ages % 3 < 0.15)}, "jump"),
    ],
)
def test_the_check_passes_a_true_model_and_says_how_another_fails(keys, fault):
    series = WearSeries(paths_of(simulated(**keys), 99), WEAR_FAMILIES["linear"])
    check = check_predictions(series, {}, posterior_mode(series, wear_priors(series, {})))
    assert check.inside + check.worse + check.better == check.predicted == keys.get("assets", 30)
    assert fault in " ".join(check.faults) if fault else check.ok and check.inside >= 24
