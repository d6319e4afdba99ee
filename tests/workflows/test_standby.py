"""[standby] from Python and from a study: the forms of a stage, units and bad input."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearout as wo

PUMP = wo.Life.from_draws("weibull", shape=2, scale=30, time_unit="hours")


@pytest.mark.parametrize(
    "repair",
    [
        6,
        "0.25 days",
        {"family": "fixed", "value": "360 minutes"},
        wo.Life.from_draws("fixed", value=0.25, time_unit="days"),
    ],
)
def test_every_form_of_a_fixed_stage(repair):
    assert wo.standby(PUMP, repair=repair).mean_repair_time.mean == pytest.approx(6)


def test_a_stage_is_fitted_to_a_log():
    log = pd.DataFrame({"hours": [1, 2, 3] * 100})
    advice = wo.standby(PUMP, repair={"family": "exponential", "data": log}, engine="exact")
    assert advice.mean_repair_time.median == pytest.approx(2, rel=0.01)
    assert [each.input for each in advice.importance] == ["repair"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"unaided": 1.5}, "unaided.*between 0 and 1"),
        ({"unaided": 0.7, "instruction": 1}, "need second_repair"),
        ({"instruction": 1, "second_repair": 2}, "need unaided"),
        ({"unaided": {"alone": 3}}, "both keys"),
        ({"unaided": {"alone": 2.5, "helped": 1}}, "whole number"),
        ({"unaided": {"alone": 2, "helped": -1}}, "helped.*0 or more"),
        ({"unaided": 0.7, "instruction": 1, "second_repair": 2, "trained_unaided": 0.5}, "below unaided"),
        ({"trained_unaided": 0.9}, "needs unaided"),
        ({"availability_target": 99.5}, "availability_target.*between 0 and 1"),
        ({"repair": -1}, "repair.*0 or more"),
        ({"repair": "5 km"}, "cannot be converted"),
        ({"repair": wo.Life.from_draws("fixed", value=5, time_unit="km")}, "repair: is in km"),
        ({"repair": pd.DataFrame({"km": [60, 90]})}, "in km and the study in hours"),
        ({"repair": "no-such-log.csv"}, "cannot be read"),
    ],
)
def test_bad_keys(keys, words):
    with pytest.raises(wo.InputError, match=words):
        wo.standby(PUMP, **{"repair": 4, **keys})


def test_the_example_centres_on_the_maximum_likelihood_answer(root):
    result = wo.run(root / "workflows/standby_pumps.toml", engine="exact")
    runs, repairs = (pd.read_csv(root / f"data/pump_{name}_simulated.csv") for name in ("runs", "repairs"))
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData.right_censored(runs.hours, runs.status != "failed"), floc=0
    )
    first, second = (np.log(stage.hours) for _, stage in repairs.groupby("stage"))
    plug_in = wo.standby(
        wo.Life.from_draws("weibull", shape=shape, scale=scale),
        repair={"family": "lognormal", "median": np.exp(first.mean()), "sigma": first.std()},
        unaided=1 - len(second) / len(first),
        instruction=4,
        second_repair={"family": "lognormal", "median": np.exp(second.mean()), "sigma": second.std()},
    )
    advice = result.standby
    assert advice.unavailability.median == pytest.approx(plug_in.unavailability.mean, rel=0.15)
    assert advice.single_unit.target_probability < advice.target_probability < advice.trained.target_probability


def test_a_repair_log_in_another_calendar_unit_is_converted():
    repair = {"family": "exponential", "data": {"file": pd.DataFrame({"minutes": [30, 90, 240]})}}
    life = {"family": "exponential", "data": {"file": pd.DataFrame({"hours": [500, 900]})}}
    result = wo.run({"engine": "exact", "life": life, "standby": {"repair": repair}})
    assert result.to_dict()["lives"]["standby.repair"]["data"]["exposure"] == pytest.approx(6)
