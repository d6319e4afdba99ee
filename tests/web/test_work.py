"""Work is neither lost nor altered unasked, and what is compared is all compared. The real server, with no browser."""

import html
import io
import json
import os
import subprocess
import sys
import zipfile

import pandas as pd
import pytest

import wearout as wo

ROWS = [f"{100 + 7 * n},{'failed' if n % 3 else 'running'}" for n in range(30)]
SOON = [*ROWS[:7], "soon,failed", *ROWS[8:]]  # in row 9
COSTS = {"replacement__planned_cost": "1", "replacement__failure_cost": "10"}


def lives(rows=ROWS):
    return "\n".join(["hours,status", *rows, ""])


def replacement(page):
    return page.do("ask", questions=["replacement"]).type(**COSTS, life__family="weibull", engine="exact")


def variants(page):
    return [item.partition("</b>")[0].partition("<b>")[2] for item in page.go("compare").parts("li") if "<b>" in item]


def zipped(page, address):
    content = page.server.request(address)[1].encode(errors="surrogateescape")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return json.loads(archive.read(next(name for name in archive.namelist() if name.endswith("result.json"))))


def overwrite(page, content, key="life.data"):
    """As someone does who copies a new export over the old one in the bench."""
    table, name = key.split(".")
    (page.server.bench / "workflows" / page.study[table][name]["file"]).resolve().write_text(content)
    return page.go("data")


def test_next_months_export_is_asked_about_and_does_not_replace_last_months_report(tab, server, root):
    page = tab("work_orders").type(engine="exact")
    before = page.run()
    page.save("seals")
    report = (server.bench / "reports/seals/result.json").read_bytes()
    kinds = ["Breakdown", "Emergency"] * 4
    new = [f"5000{n},P-124,{13 + 2 * n}/01/2025,{kind},Replace seal\n" for n, kind in enumerate(kinds)]
    page.give("january.csv", (root / "data/pump_orders_simulated.csv").read_text() + "".join(new))
    assert sorted(page.questions) == ["Do the records now run for longer?", "Which of these labels mean a failure?"]
    assert page.do("run").page.startswith("data")
    page.press("Count them: the records run to 2025-01-27")
    assert "New in this file: 'Emergency'." in page.do("run").text()
    page.send(page.parts("form", '"labels"')[0], failed=["Breakdown", "Emergency"], renewed=["Overhaul"])
    assert page.run() != before
    assert before in page.text("div", 'id="before"')

    page.save("seals")
    assert (server.bench / "reports/seals/result.json").read_bytes() == report
    page.press("Keep both: save as seals-2")
    old, new = (wo.load(server.bench / "reports" / name) for name in ("seals", "seals-2"))
    assert new.to_dict()["life"]["data"]["failures"] == old.to_dict()["life"]["data"]["failures"] + 8


def test_a_fixed_end_is_asked_about_when_the_file_gets_shorter(tab, root):
    page = tab("work_orders")
    assert page.questions == []
    orders = (root / "data/pump_orders_simulated.csv").read_text().splitlines(keepends=True)
    page.give("older.csv", "".join(line for line in orders if "/2024" not in line))
    assert page.questions == ["When do the records end?"]
    assert page.press("They still end at 2024-12-31").questions == []
    assert page.press("Undo").questions == ["When do the records end?"]
    assert page.press("Undo").questions == []


@pytest.mark.parametrize("in_place", [False, True])
def test_any_new_label_is_asked_about(tab, in_place):
    page = tab(f"labels-{in_place}.csv", lives())
    page.do("labels", key="life.data", column="status", failed=["failed"])
    later = lives([*ROWS, "400,K7"])
    overwrite(page, later) if in_place else page.give("labels-later.csv", later)
    assert "New in this file: 'K7'." in page.text("section", "warning")
    assert page.do("labels", key="life.data", column="status", failed=["failed"]).questions == []


def test_a_doubt_that_was_left_is_asked_again_of_another_file(tab):
    page = tab("doubt.csv", lives([*ROWS, "400,broken"]))
    page.do("answer", changes={"life.data.event": "status", "life.data.failed": ["failed"]})
    assert page.press("Leave it").questions == []
    assert page.give("doubt-later.csv", lives([*ROWS, "400,broken", "410,broken"])).questions != []


@pytest.mark.parametrize("in_place", [False, True])
@pytest.mark.parametrize(
    ("rows", "skipped", "units"),
    [(ROWS, None, 30), (ROWS[:7] + ROWS[8:], None, 29), (["90,failed", *SOON], [10], 30), (ROWS[:5], None, 5)],
    ids=["corrected", "removed", "moved", "shorter"],
)
def test_a_row_that_is_left_out_is_known_by_what_it_holds(tab, request, rows, skipped, units, in_place):
    page = tab(f"{request.node.callspec.id}.csv", lives(SOON)).press("Leave out row 9")
    overwrite(page, lives(rows)) if in_place else page.give("next.csv", lives(rows))
    assert page.study["life"]["data"].get("skip_rows") == skipped
    assert f"Units {units} " in page.text("dl")
    assert ("Row 9 (soon, failed) was left out" in page.text()) == (skipped is None)
    if not in_place:
        assert page.press("Undo").study["life"]["data"]["skip_rows"] == [9]


def test_of_two_equal_rows_the_one_that_is_left_stays(tab):
    page = tab("twice.csv", lives([*ROWS, ROWS[0]])).type(life__data__skip_rows="2")
    assert "Units 30 " in page.give("once.csv", lives()).text("dl")


def test_a_saved_studys_variants_outlast_its_drafts(tab, server):
    first = replacement(tab("kept.csv", lives()))
    first.run()
    first.keep("Ten").save("kept").go("advice").type(replacement__failure_cost="20").wait()
    second = tab("kept", source="saved")
    assert second.home != first.home
    first.keep("Twenty")
    second.go("question").type(replacement__failure_cost="30").run()
    second.keep("Thirty").save("kept").press("Replace it")
    assert variants(tab("kept", source="saved")) == variants(first) == ["Ten", "Twenty", "Thirty"]

    first.save("kept-too")
    first.go("compare").press("Remove")
    for page in (first, second):
        assert server.request(f"{page.home}/do/discard", {})[0] == 200
    assert variants(tab("kept", source="saved")) == ["Ten", "Twenty", "Thirty"]
    assert variants(tab("kept-too", source="saved")) == ["Twenty", "Thirty"]


def test_going_back_to_a_variant_goes_back_to_its_rows(tab):
    page = replacement(tab("back.csv", lives()))
    sentence = page.run()
    overwrite(page.keep("Old rows"), lives([*ROWS, "900,failed", "950,running"]))
    assert page.run() != sentence
    assert "Life › Log › Rows 30 rows 32 rows, with 2 that the other lacks" in page.go("compare").text("tbody")
    assert page.press("Go back to it").wait().sentence == sentence
    assert "back.csv has changed since “Old rows” was kept" in page.text()
    assert "950" in (page.server.bench / "data/back.csv").read_text()


def test_keep_undo_and_before_follow_what_the_user_did(tab):
    page = replacement(tab("steps.csv", lives()))
    first = page.run()
    form = page.parts("form", 'id="keep"')[0]
    page.send(form, title="").send(form, title="")
    page.do("typed", key="replacement.failure_cost", text="5", anew=True).wait()
    page.type(replacement__failure_cost="50").keep("Fifty").wait()
    assert page.text("div", 'id="before"') == f"Before, with Failure cost at 10: {first}"
    assert variants(page) == ["Variant 1", "Fifty"]
    assert variants(page.press("Remove")) == ["Fifty"]
    assert variants(page.press("Undo")) == ["Variant 1", "Fifty"]
    assert page.study["replacement"]["failure_cost"] == 50
    assert page.go("advice").type(title="Other words").wait().text("div", 'id="before"') == "That is as it was before."


def test_what_is_handed_on_is_what_the_tab_shows_and_replaces_nothing(tab, server):
    page = replacement(tab("stale.csv", lives()))
    page.run()
    stale = page.save("stale").link("Download the folder")
    saved = (server.bench / "reports/stale/result.json").read_bytes()
    page.type(replacement__failure_cost="3").run()
    assert zipped(page, stale)["replacement"]["failure_cost"] == 10
    shown = zipped(page, page.go("save").link("Download the folder"))
    script = page.parts("pre", 'id="python"')[0].partition(">")[2].removesuffix("</pre>")
    plain = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    command = [sys.executable, "-c", html.unescape(script)]
    subprocess.run(command, cwd=server.bench, env=plain, check=True)
    assert (server.bench / "reports/stale/result.json").read_bytes() == saved
    assert json.loads((server.bench / "reports/stale-unsaved/result.json").read_bytes()) == shown


def test_a_fleet_is_compared_group_by_group_and_offers_its_due_list(tab, root):
    page = tab("plant").type(life__pooling="none", engine="exact")
    page.run()
    assert "gives this for every group of the log" in page.text("p", 'id="replacement.failure_cost-remark"')
    due = pd.read_csv(io.StringIO(page.server.request(page.link("Get its spreadsheet"))[1]))
    assert len(due) == (pd.read_csv(root / "data/plant_simulated.csv")["status"] != "failed").sum()

    costs = (root / "data/plant_costs_simulated.csv").read_text().replace("Drive belt,120,1500", "Drive belt,120,400")
    page.keep("Today").give("plant_costs_simulated.csv", costs, "replacement.costs").run()
    assert "Changed in 1 of 12 groups: Drive belt › " in page.text("div", 'id="before"')
    page.go("compare")
    assert "Costs by group › Drive belt › failure_cost 1500 400" in page.text("tbody", 'id="inputs"')
    assert "Advice (same)" not in page.text()
    assert page.text("tbody", 'id="groups"').endswith("11 of 12 groups are the same.")


def test_a_failed_check_goes_wherever_its_figures_do(tab, server):
    page = replacement(tab("failed.csv", lives())).type(title="Failed")
    page.run()
    # No small study fails a check reliably, so a finished one is marked as if it had.
    run = server.bench / ".wearout/runs" / page.link("Open to print").partition("of=")[2]
    stored = json.loads(run.with_suffix(".json").read_bytes()) | {"failed_checks": ["No convergence."]}
    run.with_suffix(".json").write_text(json.dumps(stored))
    (run / "result.json").write_text(json.dumps(json.loads((run / "result.json").read_bytes()) | {"ok": False}))
    assert "Do not use these numbers" in page.go("advice").keep("Bad").go("compare").text("ul", 'id="kept"')
    assert "Do not use these numbers. No convergence." in page.save("failed").text()
    run.with_suffix(".json").unlink()
    assert "Do not use these numbers" in tab("failed", source="saved").go("save").text()


def test_a_run_that_waits_names_the_study_ahead(tab, server):
    ahead, behind = (replacement(tab("turns.csv", lives())).type(title=title) for title in ("Slow pumps", "Quick"))
    (runner := server.workers()[-1]).suspend()
    try:
        ahead.do("run")
        assert behind.do("run").link("Slow pumps") == f"{ahead.home}/advice"
        assert "Waiting for Slow pumps" in behind.text()
    finally:
        runner.resume()
    assert behind.wait().sentence == ahead.wait().sentence


def test_a_safety_function_with_no_file_runs(tab):
    page, part = tab("", source="nothing").press("proof-test"), "proof_test__subsystems__0__life"
    page.press("Add subsystem 1").press("Add life")
    page.type(**{f"{part}__family": "exponential", f"{part}__rate": "1e-6"}, proof_test__target="0.01")
    assert page.run().startswith("Test ")
