"""A dropped export becomes a plan in the page."""

import pytest


@pytest.mark.long
def test_an_export_is_sorted_edited_questioned_and_planned(tab, root):
    page = tab("site.csv", (root / "data/site_orders_simulated.csv").read_bytes())
    page.do(
        "labels", key="life.data", column="Order type", failed=["Breakdown"], renewed=["Planned"], routine=["Routine"]
    )
    page.press("Plan the whole site")
    table = page.text("section", 'id="components"')
    assert "proposed from the text" in table and "drive end, non-drive end" in table and "Greasing round" in table

    rows = {"was": ["seal", "bearing", "motor", ""], "name": ["seal", "bearing", "motor", "wet end"]}
    page.submit(
        "component-words", **rows, words=["seal", 'bearing, " brg "', "", "impell"], min_cost=["500", "400", "", ""]
    )
    data = page.study["life"]["data"]
    assert data["group_words"] == {"wet end": ["impell"], "seal": ["seal"], "bearing": ["bearing", " brg "]}
    assert next(iter(data["group_words"])) == "wet end"
    assert "Do small jobs count as changes of the part?" in page.questions
    page.press("Only the dear orders").press("They have left service")
    assert page.study["life"]["data"]["min_cost"].keys() == {"seal", "bearing", "wet end"}

    page.type(replacement__downtime_cost="400 per hour", draws="1000")
    assert page.press("Get the plan").wait().sentence.startswith("Next year will cost about $")
    assert page.study["life"]["data"]["position_words"] == {"drive end": [" de "], "non-drive end": [" nde "]}
