"""Signing a report in the page, and sending the page alone."""

import pytest

pytestmark = pytest.mark.browser


def test_the_notes_reach_the_report_and_the_page_is_sent_alone(user, root):
    user.give(root / "data/ball_bearings.csv")
    user.ask("When should I replace it?", replacement__planned_cost="1", replacement__failure_cost="10")
    user.fill(life__family="weibull", engine="exact", author="Reliability group", date="2025-03-15")
    user.fill(notes="Costs of 2024, made up.\n\nNo downtime.")
    user.run()
    stored = user.save("signed")
    assert (stored["author"], stored["date"]) == ("Reliability group", "2025-03-15")
    with user.page.expect_download() as download:
        user.page.get_by_role("link", name="Download the page alone").click()
    page = download.value.path().read_text(encoding="utf-8")
    assert download.value.suggested_filename == "signed.html"
    assert "Costs of 2024, made up.</p>\n<p>No downtime.</p>" in page
    assert "wearout verify" not in page
