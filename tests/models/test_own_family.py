"""A user's own family, fitted and used in every decision."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wearout as wo

Parameter = wo.Family.Parameter


class PlainWeibull(wo.Family):
    """The Weibull from its cumulative hazard alone, so that the built-in one can check all that is derived."""

    name = "plain-weibull"
    parameters = (
        Parameter("power", prior={"dist": "lognormal", "median": 1.8, "sigma": 0.6}),
        Parameter("life", unit="time"),
    )

    def cumulative_hazard(self, log_age, values, math):
        return math.exp(values["power"] * (log_age - math.log(values["life"])))


class SomeFail(wo.Family):
    name = "some-fail"
    parameters = (Parameter("shape"), Parameter("scale", unit="time"), Parameter("share", support="probability"))

    def cumulative_hazard(self, log_age, values, math):
        weak = math.exp(values["shape"] * (log_age - math.log(values["scale"])))
        return -math.log1p(values["share"] * math.expm1(-weak))


DECISIONS = {
    "age": lambda life: wo.replacement(life, planned_cost=1, failure_cost=10).interval,
    "block": lambda life: wo.replacement(life, planned_cost=1, failure_cost=10, policy="block").interval,
    "repair": lambda life: wo.replacement(life, planned_cost=3, failure_cost=1, policy="minimal-repair").interval,
    "proof test": lambda life: wo.proof_test(life, target=0.02, service_life=200, phase_duration=0.1).interval,
    "standby": lambda life: wo.standby(life, repair=life.stretched(0.1)).mtsf.median,
    "renewal": lambda life: wo.renewal(
        [life, life], failure_cost=9, replacement_cost=4, time_unit="hours"
    ).optimal.cost[0],
}


@pytest.mark.parametrize("name", DECISIONS)
def test_every_decision_gives_what_the_built_in_family_does(name):
    shapes, scales = [2.0, 2.5, 3.0], [80.0, 100, 90]
    ours = wo.Life.from_draws(PlainWeibull, power=shapes, life=scales, time_unit="hours")
    built_in = wo.Life.from_draws("weibull", shape=shapes, scale=scales, time_unit="hours")
    assert DECISIONS[name](ours) == pytest.approx(DECISIONS[name](built_in), rel=1e-3)


def test_what_is_derived_from_the_cumulative_hazard():
    ours = wo.Life.from_draws(PlainWeibull, power=[0.5, 1, 3], life=7)
    built_in = wo.Life.from_draws("weibull", shape=[0.5, 1, 3], scale=7)
    assert ours.mean() == pytest.approx(built_in.mean(), rel=1e-5)
    assert ours.final_hazard() == pytest.approx(built_in.final_hazard(), rel=1e-5)
    assert ours.hazard([1, 30]) == pytest.approx(built_in.hazard([1, 30]), rel=1e-6)
    assert ours.quantile([0.001, 0.9]) == pytest.approx(built_in.quantile([0.001, 0.9]), rel=1e-8)


def test_it_is_fitted_reported_stored_and_grouped(root, bearings, tmp_path, wearout):
    life = {"family": PlainWeibull, "data": root / "data/ball_bearings.csv"}
    result = wo.run({"engine": "exact", "life": life, "replacement": {"planned_cost": 1, "failure_cost": 10}})
    assert result.life.b10.median == pytest.approx(bearings.b10.median, rel=0.01)
    stored = wo.load(result.write(tmp_path / "out").parent)
    assert np.array_equal(stored.life.survival([50]), result.life.survival([50]))
    unknown = wearout("verify", tmp_path / "out")
    assert unknown.returncode == 2
    remedy = unknown.stderr.split('"')[1].replace("my_family", Path(__file__).stem)
    command = [sys.executable, "-c", " ".join(remedy.split()), "verify", tmp_path / "out"]
    assert "identical" in subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, text=True).stdout
    parts = wo.fit(root / "data/plant_simulated.csv", family=PlainWeibull, power=2, group="part", engine="exact")
    assert {each.parameters["power"].median for each in parts.values()} == {2}


@pytest.mark.sampling
def test_three_parameters_and_units_that_never_fail(tmp_path):
    rng = np.random.default_rng(0)
    ages = np.where(rng.random(600) < 0.3, 50 * rng.weibull(3, 600), np.inf)
    log = pd.DataFrame({"hours": np.minimum(ages, 150), "failed": ages < 150})
    with pytest.raises(wo.InputError, match="no exact posterior"):
        wo.fit(log, family=SomeFail, engine="exact")
    study = {"life": {"family": SomeFail, "data": log}, "replacement": {"planned_cost": 1, "failure_cost": 10}}
    result = wo.run(study)
    for name, truth in {"shape": 3, "scale": 50, "share": 0.3}.items():
        assert abs(result.life.parameters[name].mean - truth) < 3.5 * result.life.parameters[name].sd
    assert (result.ok, result.life.wear_out_probability, result.replacement.advice) == (True, 1, "run-to-failure")
    assert "of units ever fail" in result.write(tmp_path / "out").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({"name": "weibull"}, "built-in"),
        ({"name": "x", "parameters": (Parameter("shape"),)}, "one of them with a unit"),
        ({"name": "x", "parameters": (Parameter("scale", unit="time"),)}, "cumulative_hazard"),
    ],
)
def test_a_family_that_lacks_something_is_refused(body, words):
    with pytest.raises(wo.InputError, match=words):
        type("Mine", (wo.Family,), body)


def test_its_keys_are_checked_like_any_others():
    with pytest.raises(wo.InputError, match="share: must be between 0 and 1"):
        wo.fit(family=SomeFail, shape=2, scale=5, share=1.5)
    with pytest.raises(wo.InputError, match="Did you mean 'share'"):
        wo.fit(family=SomeFail, shape=2, scale=5, shar=0.5)
