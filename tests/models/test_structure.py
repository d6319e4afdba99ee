"""Pooling, covariates, failure modes and the choice of family."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import wearout as wo
from wearout.models.inference.choice import stacking_weights


@pytest.mark.sampling
def test_a_shared_gamma_prior_agrees_with_integration_over_it():
    failures, hours = np.array([0, 2, 9, 4, 15]), np.array([3.0, 10, 8, 20, 9])
    rates = np.geomspace(1e-3, 200, 4000)[:, None]
    # With the Gamma's shape known, each group's count is negative binomial given the shared rate.
    mass = special.softmax(
        stats.nbinom.logpmf(failures, 2, rates / (rates + hours)).sum(axis=1) + (np.log(rates) - 0.5 * rates)[:, 0]
    )
    prior = {"dist": "gamma", "shape": 2, "rate": {"dist": "exponential", "rate": 0.5}}
    log = pd.DataFrame({"pump": list("abcde"), "failures": failures, "exposure": hours})
    lives = wo.fit(log, group="pump", failures="failures", exposure="exposure", family="exponential", rate=prior)
    for life, mean in zip(lives.values(), mass @ ((2 + failures) / (rates + hours)), strict=True):
        assert life.diagnostics.ok
        assert abs(life.parameters["rate"].mean - mean) < 4 * life.parameters["rate"].sd / life.diagnostics.ess**0.5


@pytest.mark.sampling
def test_a_group_without_failures_borrows_the_fleets_shape(tmp_path):
    rng = np.random.default_rng(3)
    parts = [
        pd.DataFrame({"part": f"p{n}", "hours": 100 * (n + 1) * rng.weibull(4, 15), "failed": 1}) for n in range(6)
    ]
    log = pd.concat([*parts, pd.DataFrame({"part": "young", "hours": [20, 30], "failed": 0})])
    study = {
        "life": {"pooling": "partial", "data": {"file": log, "group": "part"}},
        "replacement": {"planned_cost": 1, "failure_cost": 10},
    }
    result = wo.run(study)
    assert result.ok
    assert 3 < result.groups["young"].life.parameters["shape"].median < 5
    assert result.shared.parameters["shape_median"].low < 4 < result.shared.parameters["shape_median"].high
    assert result.new_group.life.parameters["scale"].sd > result.groups["p2"].life.parameters["scale"].sd
    stored = wo.load(result.write(tmp_path / "report").parent)
    assert stored.new_group.replacement.interval == result.new_group.replacement.interval
    assert np.array_equal(stored.groups["young"].life.draws["shape"], result.groups["young"].life.draws["shape"])
    assert stored.idata.posterior["shape"].sizes["group"] == 7


def test_pooling_has_no_exact_engine(root):
    with pytest.raises(wo.InputError, match='engine = "pymc"'):
        wo.fit(root / "data/plant_simulated.csv", group="part", pooling="partial", engine="exact")


@pytest.fixture(scope="module")
def capacitors(root):
    wide = {"dist": "lognormal", "median": 2, "sigma": 3}
    return wo.fit(root / "data/capacitors.csv", covariates=["temperature", "voltage"], shape=wide, effect_sigma=10)


@pytest.mark.sampling
def test_capacitors_agree_with_lifelines(capacitors):
    """The estimates and standard errors are those of WeibullAFTFitter in lifelines 0.30.3."""
    effects = capacitors.to_dict()["effects"]
    for name, estimate, error in (("temperature", -0.028905, 0.012897), ("voltage", -0.0059108, 0.0010398)):
        assert abs(effects[name]["median"] - estimate) < 0.3 * error
        assert effects[name]["sd"] == pytest.approx(error, rel=0.2)
    # A maximum-likelihood shape is the joint mode's. The marginal, which allows for the other unknowns, is lower.
    at_the_mode = np.argsort(-capacitors.idata.sample_stats["lp"].to_numpy().ravel())[:100]
    assert abs(np.log(capacitors.draws["shape"][at_the_mode]).mean() - 1.0111) < 0.5 * 0.15234


@pytest.mark.sampling
def test_other_conditions_stretch_the_life(capacitors):
    mild, harsh = capacitors.at(voltage=200), capacitors.at(voltage=200).at(voltage=300)
    assert np.log(harsh.mean() / mild.mean()) == pytest.approx(100 * capacitors.fit.effects.per_unit["voltage"])
    with pytest.raises(wo.InputError, match="Did you mean 'voltage'"):
        capacitors.at(volts=1)


@pytest.mark.sampling
def test_a_category_has_an_effect_against_the_commonest():
    rng = np.random.default_rng(4)
    lining = np.repeat(["bare", "epoxy"], [250, 150])
    log = pd.DataFrame({"hours": np.where(lining == "bare", 100, 300) * rng.weibull(2, 400), "lining": lining})
    life = wo.fit(log, covariates="lining", at={"lining": "Epoxy"})
    effect = life.to_dict()["effects"]["lining=epoxy"]
    assert abs(effect["mean"] - np.log(3)) < 3.5 * effect["sd"]
    assert life.parameters["scale"].median == pytest.approx(300, rel=0.15)
    assert life.fit.criticism.predictive_check.ok


def test_each_mode_is_fitted_with_the_others_as_censoring():
    rng = np.random.default_rng(6)
    wear, shock = 100 * rng.weibull(4, 600), rng.exponential(250, 600)
    log = pd.DataFrame({"hours": np.minimum(wear, shock), "cause": np.where(wear < shock, "wear", "shock")})
    life = wo.fit(log, mode="cause", engine="exact")
    for mode, shape in (("wear", 4), ("shock", 1)):
        found = life.parts[mode].parameters["shape"]
        assert abs(found.mean - shape) < 3.5 * found.sd
    assert life.survival(80).mean() == pytest.approx((log.hours > 80).mean(), abs=0.03)
    assert life.data.failures == 600


def test_stacking_weights_maximise_the_log_score():
    rng = np.random.default_rng(0)
    scores, units = rng.normal(size=(2, 30)), rng.integers(1, 5, 30).astype(float)
    best = optimize.minimize_scalar(lambda w: -units @ np.log(np.array([w, 1 - w]) @ np.exp(scores)), bounds=(0, 1))
    assert stacking_weights(scores, units)[0] == pytest.approx(best.x, abs=0.002)


@pytest.mark.sampling  # PSIS comes from ArviZ, which differs between the two stacks
def test_leave_one_out_counts_units_and_refits_what_it_cannot_reweight():
    hours, count, failed = np.array([5.0, 9, 14, 20, 900]), np.array([3, 2, 4, 3, 1]), np.array([1, 1, 1, 0, 1])
    life = wo.fit(pd.DataFrame({"hours": hours, "count": count, "failed": failed}), family="auto", engine="exact")
    # Without one unit, the exponential's predictive is a Lomax.
    shape, rate = 0.5 + count @ failed - failed, count @ hours - hours
    truth = count @ np.where(
        failed, stats.lomax.logpdf(hours, shape, scale=rate), stats.lomax.logsf(hours, shape, scale=rate)
    )
    row = life.to_dict()["comparison"]["exponential"]
    assert row["refitted"] == row["high_pareto_k"] >= 1
    assert row["elpd"] == pytest.approx(truth, abs=0.3)


@pytest.mark.exhaustive
def test_auto_favours_the_family_that_made_the_log():
    log = pd.DataFrame({"hours": 100 * np.random.default_rng(2).weibull(5, 500)})
    result = wo.run(
        {
            "engine": "exact",
            "life": {"family": "auto", "data": {"file": log}},
            "replacement": {"planned_cost": 1, "failure_cost": 5},
        }
    )
    record = result.to_dict()
    assert record["life"]["comparison"]["weibull"]["weight"] > 0.7
    assert record["each_family"]["exponential"]["replacement"] is None
    assert record["each_family"]["weibull"]["replacement"] == pytest.approx(result.replacement.interval, rel=0.05)


def test_close_families_that_disagree_are_a_warning(root):
    result = wo.run(root / "workflows/automotive.toml", engine="exact")
    assert result.replacement.advice == "run-to-failure"
    assert any("depends on the family" in text and "weibull alone gives" in text for text in result.warnings)
