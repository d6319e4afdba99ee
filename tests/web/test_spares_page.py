"""Spares and a station, in the page."""

import pytest

import wearout as wo

pytestmark = pytest.mark.long


def test_a_log_is_asked_for_a_lead_time(root, tab):
    page = tab("fans.csv", (root / "data/generator_fans.csv").read_text()).go("question")
    page.press("How many spares should I stock?").type(life__family="weibull", engine="exact")
    fans = wo.fit(root / "data/generator_fans.csv", engine="exact")
    assert f"Hold {wo.spares(fans, lead_time='8 weeks').stock} spares" in page.type(spares__lead_time="8 weeks").run()


def test_a_station_is_typed_with_its_counts_of_starts(tab):
    page = tab("pump_station").go("question")
    sentence = page.type(standby__units="4", standby__start_failure="{tried = 50, failed = 1}", draws="1000").run()
    assert sentence.startswith("With 2 of 4 units needed")
    assert page.study["standby"]["start_failure"] == {"tried": 50, "failed": 1}
