"""Updating a study and comparing two lives, in the page."""

import json
import re

import pandas as pd
import pytest

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def exports(root):
    """The simulated pump orders until 2024, and those of 2024."""
    orders = pd.read_csv(root / "data/pump_orders_simulated.csv", dtype=str)
    orders = orders[orders.Description.str.contains("seal", case=False)]
    is_later = orders.Date.str.endswith("2024")
    return orders[~is_later], orders[is_later]


def saved_study(tab, orders, name):
    page = tab("orders.csv", orders.to_csv(index=False))
    keys = {
        "asset": "Equipment",
        "date": "Date",
        "event": "Order type",
        "failed": ["Breakdown"],
        "renewed": ["Overhaul"],
    }
    changes = {f"life.data.{key}": value for key, value in keys.items()}
    page.do("answer", changes=changes | {"life.family": "weibull", "engine": "exact"}).go("question")
    page.press("When should I replace it?").type(
        replacement__planned_cost="2500", replacement__failure_cost="14000"
    ).run()
    return page.save(name)


def updated(page, name, orders):
    page.go("advice").go(page.link("Update with a newer export").removeprefix(f"{page.home}/"))
    reply = page.server.request(f"{page.home}/upload?name={name}&file=update", orders.to_csv(index=False).encode())[1]
    return type(page)(page.server, json.loads(reply)["go"])


def test_a_saved_study_is_updated_beside_its_report_and_asks_about_a_new_label(tab, server, exports, wearout):
    earlier = saved_study(tab, exports[0], "seals")
    before = (server.bench / "reports/seals/result.json").read_bytes()
    later = exports[1].copy()
    later.loc[later.index[later["Order type"] == "Breakdown"][0], "Order type"] = "Emergency"
    page = updated(earlier, "2024.csv", later)
    assert page.page.startswith("data") and "New in this file: 'Emergency'" in page.text()
    page.do(
        "labels",
        key="life.data",
        column="Order type",
        failed=["Breakdown", "Emergency"],
        renewed=["Overhaul"],
        routine=["Inspection"],
    )
    page.run()
    assert 'value="seals-update-1"' in page.go("save").markup
    status, reply = server.request(f"{page.home}/do/save", {"title": "seals", "replace": True})
    assert status == 400 and "never changed" in reply
    page.save("seals-update-1")
    update = json.loads((server.bench / "reports/seals-update-1/result.json").read_bytes())["update"]
    assert (update["rows"]["added"], update["export"]["covers"]) == (len(later), "period")
    assert (server.bench / "reports/seals/result.json").read_bytes() == before
    reopened = tab("seals-update-1", source="saved")
    assert reopened.parts("iframe") and reopened.study == page.study
    done = wearout(
        "run", server.bench / "workflows/seals-update-1.toml", "--json", "--out", server.bench.parent / "again"
    )
    assert json.loads(done.stdout)["update"] == update


def test_an_older_export_is_asked_about(tab, exports):
    page = updated(saved_study(tab, exports[0], "asked"), "old.csv", exports[0].iloc[:40])
    assert "Check that it is the newer one" in page.text()
    assert [re.sub("<.*?>", "", button) for button in page.parts("button", 'data-action="update"')] == [
        "The whole history",
        "Only rows to add",
    ]


@pytest.mark.browser
def test_the_compare_step_splits_a_history_at_a_date(tab, server, exports, visit):
    home = saved_study(tab, pd.concat(exports), "compared").home
    user = visit(server)
    user.page.goto(f"{server.url}{home}/compare")
    for label, text in {"Split A at": "2021-01-01", "Price of A": "300", "Price of B": "3000"}.items():
        user.page.get_by_label(label).fill(text)
    user.press("Compare the lives")
    assert "fitted from 2021-01-01" in user.report()
    assert "cheaper to own" in user.page.frame_locator("iframe").locator(".sentence").nth(1).inner_text()
    user.follow("Advice")
    user.follow("Update with a newer export")
    user.expect(".drop")
