import numpy as np
import pytest

import wearout as wo
from wearout.decisions.standby.report import sections, verdict

life = wo.Life.from_draws
UNSURE = life("exponential", rate=np.geomspace(1e-3, 4e-3, 50), time_unit="hours")
EXPERT = {"unaided": "between 0.5 and 0.9", "instruction": 1, "second_repair": 9, "revenue": 100}


def test_a_high_availability_is_not_rounded_to_100_per_cent():
    advice = wo.standby(life("exponential", rate=1e-3), repair=life("exponential", rate=1))
    assert verdict(advice).sentence.startswith("With its spare the system is up 99.9999")


@pytest.mark.parametrize(
    ("unit", "keys", "words", "chart"),
    [
        (
            UNSURE,
            {"repair": 4, "availability_target": 0.9999, **EXPERT},
            "the chance that it meets",
            "standby-measures",
        ),
        (UNSURE, {"repair": life("loglogistic", shape=[0.8, 2, 3], scale=2)}, "for a single unit", "standby-measures"),
        (life("exponential", rate=0.1), {"repair": 4, "availability_target": 0.99}, "misses the", "standby-sweep"),
        (life("fixed", value=10), {"repair": 4}, "up 100% of the time", "standby-downtime"),
    ],
)
def test_every_kind_of_result_can_be_shown(unit, keys, words, chart):
    advice = wo.standby(unit, **keys)
    assert words in verdict(advice).sentence
    assert advice.plot().axes and advice.plot(chart).axes
    assert sections(advice)[-1].title == "What the standby model assumes"
