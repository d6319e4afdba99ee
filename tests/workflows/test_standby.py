"""[standby] from Python and from a study: the forms of a stage, units and bad input."""

import pandas as pd
import pytest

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


def test_a_stage_is_fitted_to_a_log_in_its_own_unit():
    log = pd.DataFrame({"minutes": [60, 120, 180] * 100})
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
        ({"repair": "no-such-log.csv"}, "cannot be read"),
    ],
)
def test_bad_keys(keys, words):
    with pytest.raises(wo.InputError, match=words):
        wo.standby(PUMP, **{"repair": 4, **keys})


def test_the_example_covers_the_truth_that_its_logs_were_simulated_from(root):
    advice = wo.run(root / "workflows/standby-pumps.toml", engine="exact").standby
    truth = wo.standby(
        wo.Life.from_draws("weibull", shape=1.4, scale=600),
        repair={"family": "lognormal", "median": 20, "sigma": 0.7},
        unaided=0.75,
        instruction=4,
        second_repair={"family": "lognormal", "median": 60, "sigma": 0.5},
    )
    assert advice.availability.low < truth.availability.mean < advice.availability.high
    assert advice.mtsf.low < truth.mtsf.mean < advice.mtsf.high
    assert advice.single_unit.target_probability < advice.target_probability < advice.trained.target_probability
