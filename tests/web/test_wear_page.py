"""Readings of wear, and monitoring, in the page."""

import pytest

import wearout as wo

pytestmark = pytest.mark.long
# With every parameter known, nothing is sampled.
KNOWN = {"rate": "0.00034", "rate_spread": "0.45", "start_spread": "0.15", "wander": "0.002", "reading_error": "0.1"}
COSTS = {"inspection_cost": "300", "planned_cost": "9000", "failure_cost": "250000"}


def typed(table, texts):
    return {f"{table}__{key}": text for key, text in texts.items()}


def test_a_survey_sheet_is_recognised_and_its_wear_serves_monitoring(root, tab):
    page = tab("walls.csv", (root / "data/pipe_walls_simulated.csv").read_text())
    assert "a column for each of 5 surveys" in page.text()
    assert page.questions == ["Is this reading mistyped?", "Was this asset replaced?", "When were the assets new?"]
    assert "wear.data.installed" in page.markup
    assert len(page.type(wear__data__installed="2003-05-01").questions) == 2
    page.go("question").press("Does condition monitoring pay?")
    assert page.study["wear"]["data"]["installed"] and page.study["monitoring"] == {}
    sentence = page.type(**typed("wear", KNOWN), **typed("monitoring", COSTS)).run()
    assert sentence.startswith("Inspect CML-")


def test_a_log_of_failures_is_asked_for_a_pf_interval(root, tab):
    page = tab("fans.csv", (root / "data/generator_fans.csv").read_text()).go("question")
    page.press("Does condition monitoring pay?").type(life__family="weibull", engine="exact")
    sentence = page.type(monitoring__pf_interval__value="1500", **typed("monitoring", COSTS)).run()
    fans = wo.fit(root / "data/generator_fans.csv", engine="exact")
    assert sentence == wo.monitoring(fans, pf_interval=1500, **COSTS).page.verdicts[0].sentence
    assert sentence.startswith("Inspect every")
