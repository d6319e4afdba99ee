"""Imperfect repair, size and frailty, against loops, integrals and published figures."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from simulate_repairs import history

import wearout as wo
from wearout.core.schema import validated
from wearout.models.criticism.growth import mean_cumulative
from wearout.models.inference.formulation import formulate
from wearout.models.inference.scores import asset_log_likelihood
from wearout.models.processes.expected_repairs import ExpectedRepairs
from wearout.models.spec import LifeSpec

KEYS = {"asset": "asset", "age": "age", "event": "event", "failed": "failure", "cache": False}
KNOWN = {"shape": 2.3, "scale": 1.2}


def simulated(seed, assets, end=3.0, variance=0.0, sizes=(1,), **repair):
    rng, rows = np.random.default_rng(seed), []
    for asset, size in enumerate(np.resize(sizes, assets)):
        multiplier = size * (rng.gamma(1 / variance, variance) if variance else 1)
        events = history(rng, end, *KNOWN.values(), multiplier=multiplier, **repair)
        rows += [(f"A{asset}", size, age, event) for age, event in [*events, (end, "end")]]
    return pd.DataFrame(rows, columns=["asset", "size", "age", "event"])


def codes(life):
    return {each.code for each in life.warnings}


def by_a_loop(log, restoration, kijima, variance):
    law, total, typical = (
        stats.weibull_min(KNOWN["shape"], scale=KNOWN["scale"]),
        0,
        log.groupby("asset")["size"].first().median(),
    )
    for _, rows in log.groupby("asset"):
        size, virtual, last, expected, count = rows["size"].iloc[0] / typical, 0, 0, 0, 0
        for age, event in zip(rows.age, rows.event, strict=True):
            run, last = age - last, age
            expected += size * (law.logsf(virtual) - law.logsf(virtual + run))
            if event == "failure":
                total, count = total + np.log(size) + law.logpdf(virtual + run) - law.logsf(virtual + run), count + 1
            kept = 1 - restoration
            virtual = 0 if event == "overhaul" else virtual + kept * run if kijima == 1 else kept * (virtual + run)
        if variance is None:
            total -= expected
            continue
        frailty = stats.gamma(1 / variance, scale=variance)
        total += np.log(
            integrate.quad(
                lambda z, n=count, m=expected, g=frailty: z**n * np.exp(-z * m) * g.pdf(z),
                0,
                60,
                epsabs=0,
                points=[0.1, 1, 5],
            )[0]
        )
    return total


@given(st.integers(0, 99), st.sampled_from([0.0, 0.3, 0.8, 1.0]), st.sampled_from([1, 2]), st.sampled_from([None, 0.4]))
def test_the_likelihood_is_that_of_a_walk_along_each_history(seed, restoration, kijima, variance):
    log = simulated(seed, 3, 5, sizes=(1, 2, 0.7), restoration=0.5, overhaul=3.5)
    keys = {"kijima": kijima} | ({} if variance is None else {"frailty_variance": variance})
    data = {"repair": "imperfect", "size": "size", "renewed": "overhaul"}
    life = wo.fit(log, **KEYS, **KNOWN, **keys, **data, restoration=restoration)
    seen, wanted = life.fit.data.observations, by_a_loop(log, restoration, kijima, variance)
    assert asset_log_likelihood(life, seen).sum() == pytest.approx(wanted, rel=1e-6)
    # The sampler's leaves out the sizes of the failed assets, which no parameter changes.
    wanted -= np.log(seen.relative_size[seen.failed]).sum()
    for stated in ({}, {"restoration": restoration}):
        problem = formulate(
            validated(LifeSpec, keys | stated | {"data": data | {"file": ""}}), seen, "hours", None
        ).problem
        values = {name: np.array([value]) for name, value in (KNOWN | {"restoration": restoration}).items()}
        assert problem.log_likelihood(values)[0] == pytest.approx(wanted, rel=1e-6)


def test_sizes_weigh_the_time_at_risk():
    log = simulated(0, 9, sizes=(10, 30, 200), restoration=1).query("size < 100 or event == 'end'")
    life = wo.fit(log, **KEYS, size="size", repair="minimal", family="exponential", engine="exact")
    posterior = stats.gamma(0.5 + life.data.failures, scale=1 / (3 * 3 * (10 + 30 + 200) / 30))
    assert life.to_dict()["typical_size"] == 30
    assert life.parameters["rate"].median == pytest.approx(posterior.median(), rel=1e-3)


def test_an_assets_own_posterior_is_a_gamma():
    log = simulated(1, 30, variance=0.8)
    assets = wo.fit(log, **KEYS, **KNOWN, repair="minimal", frailty_variance=0.8).assets
    counts = log.query("event == 'failure'").asset.value_counts()
    own = stats.gamma(1.25 + counts.iloc[0], scale=1 / (1.25 + (3 / 1.2) ** 2.3))
    assert (assets.asset[0], assets.failures[0]) == (counts.index[0], counts.iloc[0])
    assert assets.frailty[0] == pytest.approx(own.mean())
    assert (assets.low[0], assets.high[0]) == pytest.approx(own.ppf([0.05, 0.95]), rel=0.03)
    middle = stats.gamma(1.25 + assets.failures[12], scale=1 / (1.25 + (3 / 1.2) ** 2.3))
    assert assets.worse_probability[12] == pytest.approx(middle.sf(1), abs=0.03)


@pytest.fixture(scope="module")
def engines():
    log = simulated(2, 60, variance=0.5, sizes=(0.5, 1, 2), restoration=0.6, kijima=2, overhaul=2)
    keys = KEYS | {"repair": "imperfect", "kijima": 2, "frailty": True, "size": "size", "renewed": "overhaul"}
    return log, keys, wo.fit(log, **keys)


@pytest.mark.sampling
def test_the_truth_is_found_and_the_other_repairs_predict_worse(engines):
    life = engines[2]
    assert life.diagnostics.ok
    assert life.exact_check.ok
    for name, truth in (KNOWN | {"restoration": 0.6, "frailty_variance": 0.5}).items():
        assert abs(life.parameters[name].median - truth) < 3 * life.parameters[name].sd
    scores = life.repairs_compared
    assert max(scores["as new"].elpd, scores["as old"].elpd) < scores["Kijima II"].elpd - 2
    assert not codes(life)


@pytest.mark.sampling
def test_arviz_and_the_open_model_have_the_same_likelihood(engines):
    log, keys, life = engines
    model = wo.model(log, **{key: value for key, value in keys.items() if key != "cache"})
    likelihood = model.compile_fn(model.replace_rvs_by_values(model.potentials)[0], inputs=model.value_vars)
    first = {name: draws[0] for name, draws in life.draws.items()}
    point = {f"{name}_log__": np.log(value) for name, value in first.items() if name != "restoration"}
    point["restoration_share_logodds__"] = np.log(first["restoration"] / (1 - first["restoration"]))
    seen, idata = life.fit.data.observations, life.idata
    constant = np.log(seen.relative_size[seen.failed]).sum()
    assert float(idata.log_likelihood["age"][0, 0].sum()) == pytest.approx(likelihood(point) + constant)
    assert float(idata.posterior_predictive["age"].mean()) == pytest.approx(seen.lower.mean(), rel=0.05)


@pytest.mark.sampling
def test_one_short_history_cannot_tell():
    log = simulated(3, 1, 2.0, restoration=0.5)
    assert "restoration-unknown" in codes(wo.fit(log, **KEYS, repair="imperfect"))


def test_repairs_before_the_records_are_owned_up_to():
    keys = KEYS | KNOWN | {"repair": "imperfect", "restoration": 0.5}
    log = simulated(4, 10)
    assert "repairs-unrecorded" in codes(wo.fit(log[log.age > 1], **keys, observed_from=1))
    assert "repairs-unrecorded" not in codes(wo.fit(log, **keys, observed_from=1)) | codes(wo.fit(log, **keys))


def test_assets_that_differ_are_noticed_and_the_trend_test_offers_the_comparison():
    keys = KEYS | {"engine": "exact"}
    assert "assets-differ" in codes(wo.fit(simulated(5, 30, variance=1), **keys, repair="minimal"))
    assert "assets-differ" not in codes(wo.fit(simulated(5, 30), **keys, repair="minimal"))
    assert "assets-differ" not in codes(wo.fit(simulated(5, 30, variance=1), **keys, repair="minimal", frailty=False))
    (trend,) = [each for each in wo.fit(simulated(5, 30), **keys).warnings if each.code == "trend"]
    assert 'repair = "imperfect"' in trend


def test_the_valve_seats_mean_cumulative_function(root):
    """Nelson and Doganaksoy's estimate ends at 1.543, with a standard error of 0.312."""
    life = wo.run(root / "workflows/valve_seats.toml", engine="exact").life
    curve = mean_cumulative(life, life.fit.data.observations)
    assert curve.nelson[-1] == pytest.approx(1.543, abs=0.001)
    assert np.log(curve.high[-1] / curve.nelson[-1]) * curve.nelson[-1] / 1.645 == pytest.approx(0.312, abs=0.002)
    assert curve.fitted[60] == pytest.approx(life.central().cumulative_hazard(curve.ages[60]).item(), rel=1e-6)


@pytest.mark.parametrize("repair", ["minimal", "renew"])
def test_crow_amsaa_is_the_closed_form_for_equal_times(repair):
    log = simulated(6, 40)
    trend, ages = wo.fit(log, **KEYS, repair=repair, engine="exact").trend, log.query("event == 'failure'").age
    beta = len(ages) / np.log(3 / ages).sum()
    assert trend.beta.median == pytest.approx(beta, rel=0.01)
    assert trend.current_mtbf.median == pytest.approx(40 * 3 / len(ages) / beta, rel=0.01)
    assert trend.cumulative_mtbf == pytest.approx(40 * 3 / len(ages))


@pytest.mark.parametrize("kijima", [1, 2])
@pytest.mark.parametrize(("shape", "restoration"), [(0.7, 0.4), (2.5, 0.05), (2.5, 0.6), (5, 1.0)])
def test_expected_repairs_agree_with_a_simulation(kijima, shape, restoration):
    rng, (age, now), times = np.random.default_rng(0), np.zeros((2, 20_000)), []
    for _ in range(120):
        run = (age**shape + rng.exponential(size=len(age)) / 1.5) ** (1 / shape) - age
        age, now = (1 - restoration) * (age + run) if kijima == 2 else age + (1 - restoration) * run, now + run
        times.append(now)
    ends = np.median(times, axis=1)[[0, 3, 15, 60]]
    counts = np.array([(np.array(times) <= end).sum(axis=0) for end in ends])
    life = wo.Life.from_draws("weibull", shape=shape, scale=1, restoration=restoration, kijima=kijima)
    miss = ExpectedRepairs(life, 1.5).by(ends)[0] - counts.mean(axis=1)
    assert (np.abs(miss) < 0.015 * counts.mean(axis=1) + 3 * counts.std(axis=1) / np.sqrt(len(age))).all()


@given(st.floats(1.1, 8), st.floats(0, 0.9), st.floats(0.02, 0.1), st.sampled_from([1, 2]))
def test_a_better_repair_of_a_wearing_asset_brings_fewer_failures(shape, restoration, more, kijima):
    life = wo.Life.from_draws(
        "weibull", shape=shape, scale=1, restoration=[restoration, restoration + more] * 30, kijima=kijima
    )
    worse, better, *_ = ExpectedRepairs(life).by(np.geomspace(0.01, 1e4, 200))
    assert (np.diff(worse) > 0).all()
    assert (better <= 1.005 * worse).all()


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"restoration": 0.5}, 'Set repair = "imperfect"'),
        ({"repair": "imperfect", "kijima": 3}, "must be 1 or 2"),
        ({"repair": "imperfect", "restoration": 1.5}, "between 0 and 1"),
        ({"repair": "imperfect", "family": "weibull-mixture"}, 'use family = "bathtub"'),
        ({"repair": "imperfect", "engine": "exact"}, 'Use engine = "pymc"'),
        ({"frailty": True, "mode": "event"}, "with group instead"),
        ({"frailty": False, "frailty_variance": 1}, "Leave out one"),
        ({"size": "weight"}, "weight"),
    ],
)
def test_refusals_name_a_remedy(keys, said):
    with pytest.raises(wo.InputError, match=said):
        wo.fit(simulated(7, 5), **KEYS, **keys)


def test_an_asset_with_no_size_is_left_out_and_counted():
    log = simulated(8, 8)
    log.loc[log.asset == "A3", "size"] = 0
    life = wo.fit(log, **KEYS, repair="minimal", size="size", engine="exact")
    assert life.fit.data.log.skipped["its asset has a cell that cannot be used"] == (log.asset == "A3").sum()
    assert "'A3'" in life.warnings[0]
    assert "is no size above 0" in life.warnings[0]


def test_an_unused_column_of_lengths_is_asked_about():
    log = simulated(9, 9, sizes=(0.5, 1, 2)).rename(columns={"size": "Length (m)"})
    keys = KEYS | {"repair": "minimal", "engine": "exact"}
    assert [each for each in wo.fit(log, **keys).warnings if 'set size = "Length (m)"' in each]
    assert not wo.fit(log, **keys, size="Length (m)").warnings


def test_a_richer_family_takes_a_restoration():
    from wearout.models.inference.peaks import peaks
    from wearout.models.inference.space import ParameterSpace

    seen = wo.fit(
        simulated(10, 80, restoration=0.5), **KEYS, **KNOWN, repair="imperfect", restoration=0.5
    ).fit.data.observations
    spec = validated(LifeSpec, {"family": "bathtub", "data": {"file": "", "repair": "imperfect"}})
    space = ParameterSpace(formulate(spec, seen, "hours", None).problem)
    assert space.values(peaks(space)[0].point[None])["restoration"] == pytest.approx(0.5, abs=0.2)
    known = KNOWN | {"early_shape": 0.5, "early_scale": 1e6, "restoration": 0.5}
    assert not wo.fit(
        simulated(10, 80, restoration=0.5), **KEYS, **known, family="bathtub", repair="imperfect"
    ).warnings


@pytest.mark.parametrize("kijima", [1, 2])
def test_repairs_before_the_time_observed_set_the_virtual_age(kijima):
    days = [200, 350, 420, 600, 700]
    log = pd.DataFrame({"pump": "A", "date": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")})
    keys = {"asset": "pump", "installed": "2020-01-01", "observed_from": "2021-05-15", "observed_until": "2022-03-11"}
    prior = {"dist": "lognormal", "median": 300, "sigma": 0.5}
    life = wo.fit(log, repair="imperfect", kijima=kijima, restoration=0.6, shape=2, scale=prior, engine="exact", **keys)
    # Watched from day 500 to day 800.
    age, exposure = 0.0, 0.0
    for start, end in zip([0, *days], [*days, 800], strict=True):
        exposure += (age + end - start) ** 2 - (age + max(500 - start, 0)) ** 2 if end > 500 else 0
        age = age + 0.4 * (end - start) if kijima == 1 else 0.4 * (age + end - start)
    scales = np.geomspace(20, 5000, 4000)
    weights = np.exp(-0.5 * (np.log(scales / 300) / 0.5) ** 2 - exposure / scales**2) / scales**4
    assert life.parameters["scale"].mean == pytest.approx(np.average(scales, weights=weights), rel=0.02)
