"""From a raw file to a saved report, in Chromium against the real server."""

import io
import json
import re
import subprocess
import sys
import tomllib
import zipfile

import pandas as pd
import pytest

import wearout as wo

pytestmark = pytest.mark.browser


def saved_study(server, name):
    return tomllib.loads((server.bench / "workflows" / f"{name}.toml").read_text())


def test_a_work_order_export_is_questioned_run_varied_saved_and_reopened(user, server, root, wearout, tmp_path):
    page = user.page
    user.give(root / "data/pump_orders_simulated.csv")
    assert page.get_by_label("Role of Equipment").input_value() == "asset"
    assert page.locator("th.unused b").all_inner_texts() == ["Order", "Description"]
    assert page.locator("#asking h3").all_inner_texts() == [
        "Which of these labels mean a failure?",
        "Which part is this about?",
        "When were the assets new?",
    ]
    page.get_by_role("group", name="Planned work").get_by_label("Overhaul").check()
    user.press("Confirm the labels")
    user.press("Only “seal”")
    user.follow("Add a register of assets")
    user.give(root / "data/pump_register_simulated.csv")
    assert page.get_by_label("Role of Commissioned").input_value() == "installed"
    assert page.locator("#asking h3").count() == 0

    user.follow("Log:")
    orders = pd.read_csv(root / "data/pump_orders_simulated.csv")
    overhauls = (orders["Order type"] == "Overhaul") & orders["Description"].str.contains("seal", case=False)
    user.press("Planned renewal", "link")
    assert page.locator("#cells tbody th").all_inner_texts() == [str(row + 2) for row in orders.index[overhauls]]

    user.ask("When should I replace it?", replacement__planned_cost="2,500")
    assert user.field("life.family").input_value() == "auto"
    user.press("Run")
    assert "thousands separators" in page.locator("[id='replacement.planned_cost-error']").inner_text()
    assert page.locator("[id='replacement.failure_cost-error']").inner_text() == "This is needed."
    assert page.evaluate("document.activeElement.dataset.key") == "replacement.planned_cost"
    user.fill(replacement__planned_cost="2500", replacement__failure_cost="14000")
    first = user.run()
    assert first.startswith("Replace at an age of")
    assert (server.bench / ".wearout/cache").is_dir()

    page.get_by_label("Keep this as a variant").fill("Today")
    user.press("Keep")
    user.fill(replacement__failure_cost="50000")
    user.expect("#before", first)
    second = user.report()
    assert int(second.split()[5]) < int(first.split()[5])
    user.follow("Compare")
    assert page.locator("#inputs .changed > *").all_inner_texts() == ["Replacement › Failure cost", "14000", "50000"]
    assert page.locator("#advice .sentence td").all_inner_texts() == [first, second]

    user.save("seals")
    data = saved_study(server, "seals")["life"]["data"]
    assert (data["failed"], data["renewed"], data["contains"]) == (
        ["Breakdown"],
        ["Overhaul"],
        {"Description": ["seal"]},
    )
    stored = (server.bench / "reports/seals/result.json").read_bytes()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the folder").click()
    zipfile.ZipFile(io.BytesIO(download.value.path().read_bytes())).extractall(tmp_path)
    assert wo.load(tmp_path / "seals").replacement.failure_cost == 50000

    user.press("Copy the command")
    command = page.evaluate("navigator.clipboard.readText()").split()
    (server.bench / "reports/seals/result.json").unlink()
    assert wearout(*command[1:], cwd=server.bench).returncode == 0
    assert (server.bench / "reports/seals/result.json").read_bytes() == stored
    user.press("Copy the Python")
    (server.bench / "reports/seals/result.json").unlink()
    subprocess.run(
        [sys.executable, "-c", page.evaluate("navigator.clipboard.readText()")], cwd=server.bench, check=True
    )
    assert (server.bench / "reports/seals/result.json").read_bytes() == stored

    user.follow("wearout")
    with page.expect_navigation():
        page.get_by_role("group", name="Saved studies").get_by_role("button", name="seals").click()
    assert user.report() == second
    user.follow("Compare")
    with page.expect_navigation():
        page.get_by_role("button", name="Go back to Today").click()
    assert user.report() == first


def test_a_file_that_reads_two_ways_is_asked_about_with_both_counts(user, tmp_path):
    rows = [f"{100 + 17 * n},{int(n % 3 == 0)},{1 + n % 2 if n % 3 else 3 + n % 6}" for n in range(30)]
    (tmp_path / "log.csv").write_text("\n".join(["hours,cnsr,k", *rows]))
    user.give(tmp_path / "log.csv")
    assert [text.split()[0] for text in user.page.locator("#asking .gives").all_inner_texts()] == ["20", "10", "30"]
    user.press("Only '0' in 'cnsr' means a failure")
    user.press("'k' is the number of units")
    assert user.page.locator("#asking h3").count() == 0
    assert user.page.get_by_label("Role of k").input_value() == "count"


def test_pasted_cells_give_a_forecast_by_keyboard_alone(user, root):
    page, fans = user.page, pd.read_csv(root / "data/generator_fans.csv")

    def reach(selector):
        for _ in range(150):
            if page.evaluate("(wanted) => document.activeElement.matches(wanted)", selector):
                return
            page.keyboard.press("Tab")
        pytest.fail(f"Tab never reaches {selector}")

    def enter(selector, *, leaves=True):
        reach(selector)
        if leaves:
            with page.expect_navigation():
                page.keyboard.press("Enter")
        else:
            page.keyboard.press("Enter")
        user.settle()

    page.evaluate("(text) => navigator.clipboard.writeText(text)", fans.to_csv(sep="\t", index=False))
    page.keyboard.press("Control+V")
    enter("#paste button")
    enter("#next")
    enter("#ask-forecast", leaves=False)
    reach("[data-key='forecast.horizon']")
    page.keyboard.type("1 year", delay=120)
    reach("[data-key='life.family']")
    page.keyboard.type("exp")
    user.settle()
    enter("#run")
    assert user.report().startswith("Expect about")
    enter("#onward a")
    enter("#name", leaves=False)
    result = json.loads((user.server.bench / "reports/pasted/result.json").read_text())
    # Under Jeffreys' prior the mean rate is 12.5 failures in the hours run. Each of 58 fans is replaced as it fails.
    assert result["forecast"]["failures"]["mean"] == pytest.approx(58 * 8760 * 12.5 / fans["hours"].sum(), rel=0.03)


def test_a_proof_test_takes_a_prior_in_words_and_draws_it(visit, server, root):
    user = visit(server, 768, 1024)
    user.give(root / "data/relief_valve_tests_simulated.csv")
    user.ask(
        "proof-test", proof_test__target="0.04", proof_test__intervals="1 year, 2 years", life__family="exponential"
    )
    user.fill(life__rate="between 1e-5 and 4e-7")
    assert "smaller number first" in user.page.locator("[id='life.rate-error']").inner_text()
    user.fill(life__rate="between 4e-7 and 1e-5, 90% sure")
    assert user.page.locator("[id='life.rate-prior'] text").all_text_contents() == ["4.00e-7", "1.00e-5"]
    assert user.run().startswith("Test at least once every")
    result = user.save("valves")
    life = wo.fit(root / "data/relief_valve_tests_simulated.csv", family="exponential", rate="between 4e-7 and 1e-5")
    assert result["life"]["parameters"]["rate"]["median"] == life.parameters["rate"].median


def test_a_standby_pair_gets_its_repair_times_from_a_second_file(user, root):
    user.give(root / "data/pump_runs_simulated.csv")
    user.ask("standby pair", life__family="weibull", engine="exact")
    user.follow("Add a file")
    user.give(root / "data/pump_repairs_simulated.csv")
    user.page.get_by_label("Use only rows where").select_option("stage")
    user.page.get_by_label("Text to match").fill("first")
    user.press("Filter")
    user.follow("Next: the question")
    user.fill(standby__repair__family="lognormal")
    assert "the system is up" in user.run()
    repairs = pd.read_csv(root / "data/pump_repairs_simulated.csv")
    assert user.save("pumps")["lives"]["standby.repair"]["data"]["failures"] == (repairs["stage"] == "first").sum()


def test_condition_grades_are_put_in_order_for_a_renewal(user, root, tmp_path):
    sewers = pd.read_csv(root / "data/sewer_inspections_simulated.csv", dtype=str)
    sewers[sewers["pipe"] <= "S080"].to_csv(tmp_path / "sewers.csv", index=False)
    user.give(tmp_path / "sewers.csv")
    for grade, state in (("2", "1"), ("3", "2"), ("4", "2")):
        user.page.get_by_label(f"State of grade {grade}").select_option(state)
    user.press("Confirm the states")
    assert user.page.locator("#fates").get_by_text("Skipped: no grade").inner_text().split()[-1] == str(
        ((sewers["pipe"] <= "S080") & (sewers["grade"] == "0")).sum()
    )
    user.follow("Next: the question")
    user.fill(renewal__replacement_cost="120", renewal__failure_cost="250", renewal__horizon="30")
    assert "80 assets" in user.run()
    user.save("sewers")
    assert saved_study(user.server, "sewers")["renewal"]["data"]["states"] == [["1", "2"], ["3", "4"], ["5"]]


def test_an_example_runs_and_is_saved(user, server):
    with user.page.expect_navigation():
        user.page.get_by_role("button", name="Ball bearings").click()
    user.follow("Next: the question")
    assert user.field("life.shape").input_value().startswith("{between = [1.1, 3.0]")
    user.fill(engine="exact")
    user.run()
    assert user.save("bearings")["replacement"]["interval"] == pytest.approx(28, abs=1)


def test_an_error_that_only_a_run_finds_leads_to_its_field(user, root):
    user.give(root / "data/generator_fans.csv")
    user.ask("How many failures", forecast__horizon="2 km")
    assert "cannot be converted to hours" in user.page.locator("[id='forecast.horizon-error']").inner_text()
    user.fill(forecast__horizon="1.500", life__family="bathtub", engine="exact")
    assert "type 1500" in user.page.locator("[id='forecast.horizon-remark']").inner_text()
    user.start()
    user.expect("#failed", "no exact posterior")
    user.follow("Go and correct it")
    assert user.page.evaluate("document.activeElement.matches(\"[data-key='engine'][aria-invalid]\")")


def test_ticks_that_are_not_confirmed_and_open_doubts_are_pointed_out(user, root):
    user.give(root / "data/pump_orders_simulated.csv")
    user.page.get_by_role("group", name="Planned work").get_by_label("Overhaul").check()
    user.press("Next: the question", "link")
    assert user.page.evaluate("document.activeElement.textContent") == "Confirm the labels"
    user.follow("Next: the question")
    assert user.page.locator("#unanswered li").first.inner_text() == "Which of these labels mean a failure?"


def test_arrow_keys_pass_over_roles_without_taking_them(user, root):
    user.give(root / "data/capacitors.csv")
    before, choices = user.page.locator("#tally").inner_text(), user.page.locator("select[data-action=role]")
    status = choices.nth([choice.input_value() for choice in choices.all()].index("event"))
    status.press("ArrowUp")
    user.settle()
    assert (status.input_value(), user.page.locator("#tally").inner_text()) == ("time", before)
    status.press("ArrowUp")
    status.press("Enter")
    user.settle()
    assert user.page.locator("#tally dd").nth(1).inner_text() == "64"


def test_a_window_does_not_save_figures_that_it_has_not_shown(user, visit, server, root):
    user.give(root / "data/ball_bearings.csv")
    costs = {"replacement__planned_cost": "1", "replacement__failure_cost": "10"}
    user.ask("When should I replace it?", **costs, life__family="weibull", engine="exact")
    user.run()
    other = visit(server)
    other.page.goto(user.page.url)
    user.follow("Save")
    other.fill(replacement__failure_cost="3")
    later = other.report()
    user.page.locator("#saving").evaluate("(form) => form.requestSubmit()")
    user.expect("#alert", "changed in another window")
    assert user.page.locator("#saved-advice").inner_text() == later
    assert not (server.bench / "workflows/ball_bearings.toml").exists()


def test_a_role_can_be_changed_and_undone(user, root):
    user.give(root / "data/capacitors.csv")
    before, choice = user.page.locator("#tally").inner_text(), user.page.locator("select[data-action=role]")
    status = choice.nth([select.input_value() for select in choice.all()].index("event"))
    status.select_option("ignore")
    user.settle()
    assert user.page.locator("#tally dd").nth(1).inner_text() == "64"
    user.press("Undo")
    assert (user.page.locator("#tally").inner_text(), status.input_value()) == (before, "event")


def test_on_a_phone_typing_and_keeping_do_what_they_show(visit, server):
    user = visit(server, 390, 844)
    with (page := user.page).expect_navigation():
        page.get_by_role("button", name="Slurry pump with").click()
    user.follow("Next: the question")
    user.fill(engine="exact")
    user.run()
    page.get_by_role("button", name="Keep").dblclick()
    user.expect("#kept", "Variant 1")

    cost, shown = user.field("standby.visit_cost"), page.locator("iframe").get_attribute("id")
    cost.fill("")
    page.wait_for_timeout(600)
    assert page.locator("iframe").get_attribute("id") == shown
    cost.press_sequentially("90000", delay=250)
    cost.press("0")
    page.locator("#keep").evaluate("(form) => form.requestSubmit()")
    user.expect("#kept", "Variant 2")
    user.settle()
    assert page.locator("#alert").is_hidden()
    assert re.search(r"The spare is worth: 16\d per hour →", page.locator("#before").inner_text())

    def lines(selector):
        return max(element.bounding_box()["height"] for element in page.locator(selector).all()) / 23

    user.follow("Compare")
    assert page.locator("#inputs .changed td").all_inner_texts() == ["1500", "900000"]
    assert lines("#kept li") < 8
    save = page.get_by_role("link", name="Save").bounding_box()
    assert save["x"] + save["width"] <= 390
    user.follow("wearout")
    assert lines(".listing li") < 6
