import json

import numpy as np
import pytest

import wearout as wo
from wearout.decisions.proof_test.report import sections, verdict
from wearout.reports.figures import figure
from wearout.reports.numbers import in_words
from wearout.reports.page import Page

KNOWN = wo.Life.from_draws("exponential", rate=2.1e-6, time_unit="hours")
UNSURE = wo.Life.from_draws("exponential", rate=np.geomspace(1e-6, 4e-6, 50), time_unit="hours")
AGEING = wo.Life.from_draws("weibull", shape=np.linspace(1.5, 3, 50), scale=40, time_unit="years")
COSTS = {"demand_rate": "0.1 per year", "failed_demand_cost": 5e6, "test_cost": 2000}


def test_the_longest_interval_is_rounded_down():
    advice = wo.proof_test(KNOWN, target=0.04, test_error=0.1)
    assert 27_250 < advice.interval < 27_300
    assert verdict(advice).sentence == "Test at least once every 27,200 hours (3.11 years)."


@pytest.mark.parametrize(
    ("life", "keys", "words"),
    [
        (UNSURE, {"target": 0.04, "isolation_error": 0.1, "test_error": "between 0.05 and 0.2"}, "A point estimate"),
        (UNSURE, {"target": 0.04, **COSTS}, "for the least total risk, and at least"),
        (KNOWN, {}, "Set a target"),
        (KNOWN, {"target": 0.04, "test_error": 1, **COSTS}, "never finds a failure"),
        (AGEING, {"target": 0.01, "service_life": 30, "voting": "1oo2", "common_cause": 0.1}, "in every cycle"),
    ],
)
def test_every_kind_of_result_can_be_shown(life, keys, words):
    advice = wo.proof_test(life, **keys)
    first = verdict(advice)
    assert words in f"{first.sentence} {first.reason}"
    page = Page("", [first], sections=sections(advice))
    assert all(figure(chart).axes for chart in page.charts)
    assert all(len(column.values) == len(table) for table in page.tables for column in table.columns)
    assert "proof-test-paper" in [table.name for table in page.tables]
    assert "Cycle" in {column.heading for table in page.tables for column in table.columns}
    assert json.loads(json.dumps(advice.to_dict(), allow_nan=False))["interval"] == advice.interval


def test_a_limit_is_rounded_down_in_tables_too():
    assert in_words(wo.proof_test(KNOWN, target=0.04, test_error=0.1).headline) == "27,200 hours"


def test_a_sil_band_counts_the_better_ones():
    life = wo.Life.from_draws("exponential", rate=np.geomspace(1.5e-6, 1e-5, 100), time_unit="hours")
    advice = wo.proof_test(life, target=0.05, intervals=[8760])
    fact = next(fact for fact in verdict(advice).facts if "SIL" in fact.label)
    assert fact.value == "SIL 1 or better"


@pytest.mark.parametrize(("test_error", "said"), [(0, "overstates"), (0.5, "too low")])
def test_the_words_on_the_iec_formula_agree_with_its_table(test_error, said):
    advice = wo.proof_test(KNOWN, intervals=[50_000], test_error=test_error)
    text = next(part.blocks[0] for part in sections(advice) if "IEC 61508-6" in str(part.blocks[0]))
    assert (advice.table[0].pfd_iec.median > advice.table[0].pfd_avg.median) == (said == "overstates")
    assert [words for words in ("overstates", "too low") if words in text] == [said]
