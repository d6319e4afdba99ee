"""A report as a record to sign: its author and notes, its inputs, its sensitivity, and the page on its own."""

import html
import json
import re
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wearout as wo
from wearout.data.far_ages import far_age_warnings
from wearout.data.observations import Observations
from wearout.reports.alone import without_folder
from wearout.reports.html import document
from wearout.workflows.record.used import inputs_used
from wearout.workflows.runner import Options
from wearout.workflows.verification.verdict import verify

NOTES = ["The costs are <b>made up</b>.", "A second\nparagraph."]


def rows_of(result):
    return {(row.group, row.key): (row.value, row.basis, row.source) for row in inputs_used(result)}


def page_of(result):
    return document(result.page, {chart.name: b"" for chart in result.page.charts})


@pytest.fixture(scope="module")
def study(root):
    life = {"data": {"file": root / "data/ball_bearings.csv"}}
    return {"engine": "exact", "life": life, "replacement": {"planned_cost": 1, "failure_cost": 10}}


@pytest.fixture(scope="module")
def signed(study):
    sources = {"replacement": {"failure_cost": "2024 invoices"}}
    return wo.run(
        study | {"author": "Reliability group", "date": date(2025, 3, 15), "notes": NOTES, "sources": sources}
    )


@pytest.fixture(scope="module")
def folder(signed, tmp_path_factory):
    return signed.write(tmp_path_factory.mktemp("record") / "report").parent


def test_the_signature_is_at_the_top_and_changes_no_figure(study, signed, folder):
    header = (folder / "report.html").read_text(encoding="utf-8").partition("</header>")[0]
    assert "Prepared by Reliability group, 2025-03-15" in header
    assert html.escape(NOTES[0]) in header and "<p>A second paragraph.</p>" in header
    stored = wo.load(folder)
    assert (stored.author, stored.date, stored.notes) == (signed.author, "2025-03-15", "\n\n".join(NOTES))
    assert signed.to_dict() | dict.fromkeys(("author", "date", "notes")) == wo.run(study).to_dict()
    assert verify(folder, Options()).verdict == "identical"


def test_an_update_keeps_the_notes_but_not_the_signature(root, signed, folder):
    updated = wo.update(folder, root / "data/ball_bearings.csv", report_date="2025-04-15")
    assert (updated.author, updated.date, updated.notes) == (None, "2025-04-15", signed.notes)
    assert not updated.update.inputs
    page = wo.compare(folder, updated, author="Audit").page
    assert page.byline == "Prepared by Audit" and len(page.caveats) == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"date": "today"}, "clock"),
        ({"date": 20250315}, "must be a date"),
        ({"author": " "}, "author: must be text"),
        ({"notes": [1]}, "notes: must be text"),
        ({"sources": {"failure_costs": "invoices"}}, "states no 'failure_costs'.*failure_cost"),
    ],
)
def test_bad_keys(study, keys, message):
    with pytest.raises(wo.InputError, match=message):
        wo.run(study | keys)


def test_flags_write_a_page_that_has_no_folder_to_verify(wearout, root, tmp_path):
    page, log = tmp_path / "page.html", [root / "data/pump_orders_simulated.csv", "--engine", "exact"]
    keys = ["--date", "Date", "--event", "Order type", "--failed", "Breakdown", "--report-date", "2025-03-15"]
    done = wearout("fit", *log, *keys, "--notes", "Simulated, 100%", "--json", "--out", page)
    assert [json.loads(done.stdout)[key] for key in ("date", "notes")] == ["2025-03-15", "Simulated, 100%"]
    assert list(tmp_path.iterdir()) == [page]
    assert not re.search(r"wearout verify|tables/|tables\.xlsx|figures/", page.read_text(encoding="utf-8"))


def test_the_page_alone_replaces_no_other_file(signed, folder, tmp_path):
    assert "wearout verify" in page_of(signed) and "wearout verify" not in without_folder(page_of(signed))
    (other := tmp_path / "index.html").write_text("mine")
    for place in (other, folder / "report.html"):
        with pytest.raises(wo.InputError, match="Give --out another"):
            signed.write(place)
    assert other.read_text() == "mine"


def test_each_input_has_its_basis_and_source(signed):
    rows = rows_of(signed)
    assert rows[None, "life.data"] == ("23 rows", "measured", "ball_bearings.csv")
    assert rows[None, "life.shape"][:2] == ("lognormal(median 1.8, sigma 0.6)", "default")
    assert rows[None, "replacement.planned_cost"] == ("1", "stated", "the study")
    assert rows[None, "replacement.failure_cost"] == ("10", "stated", "2024 invoices")
    assert rows[None, "replacement.discount_rate"][:2] == ("0", "default")
    assert (None, "replacement.confidence") not in rows  # there is no limit on risk for it to apply to


def test_a_proof_test_lists_its_detection_and_varies_its_errors(root):
    result = wo.run(root / "workflows/relief_valve.toml", engine="exact")
    assert rows_of(result)[None, "life.data.detection"] == ("0.9", "stated", "the study")
    table = next(table for table in result.page.tables if table.name == "other-priors")
    assert [column.heading for column in table.columns[1:]] == ["Test interval of least risk", "Longest test interval"]
    assert table.columns[0].values[1].startswith("lower test error")
    moved = result.to_dict()["other_inputs"]
    lower, higher = (
        next(moved[name] for name in moved if f"{side} test error" in name) for side in ("lower", "higher")
    )
    assert lower["proof_test"] > result.proof_test.interval > higher["proof_test"]


def test_a_varied_cost_gives_the_advice_of_a_study_with_that_cost(study, signed):
    dearer = wo.run(study | {"replacement": {"planned_cost": 1, "failure_cost": 12.5}})
    varied = signed.to_dict()["other_inputs"]["higher failure cost (12.5)"]["replacement"]
    assert varied == pytest.approx(dearer.replacement.interval, rel=0.02)


def test_each_group_has_its_own_costs(root):
    log = pd.read_csv(root / "data/plant_simulated.csv").query("part in ['Coupling', 'Drive belt']")
    costs = pd.DataFrame({"part": ["Coupling"], "planned_cost": [450], "lead_time": [300]})
    result = wo.run(
        {
            "engine": "exact",
            "life": {"data": {"file": log, "group": "part"}},
            "replacement": {"costs": costs, "planned_cost": 100, "failure_cost": 3000},
            "spares": {"lead_time": 100},
        }
    )
    rows, table = rows_of(result), result.cost_tables["replacement"].name
    assert rows["Coupling", "replacement.planned_cost"] == ("450", "stated", table)
    assert rows["Coupling", "spares.lead_time"] == ("300 hours", "stated", table)
    assert rows[None, "replacement.planned_cost"] == ("100", "stated", "the study")
    assert ("Drive belt", "replacement.planned_cost") not in rows
    assert rows["Drive belt", "replacement.units"][:2] == ("9", "measured")


def test_a_site_plan_tells_measured_costs_from_stand_ins(root):
    result = wo.run(root / "workflows/site_plan.toml")
    rows, tasks = rows_of(result), result.plan.tasks
    for group, cost in zip(tasks.group, tasks.failure_cost, strict=True):
        value, basis, _ = rows[group, "replacement.failure_cost"]
        assert (float(value.replace(",", "")), basis) == (pytest.approx(cost, rel=1e-5), "measured")
    assert rows["motor", "replacement.planned_cost"][1] == "default"


def test_a_small_log_is_printed_in_full(root, signed):
    lives = page_of(signed).partition('id="table-lives"')[2].partition("</table>")[0]
    ages = pd.read_csv(root / "data/ball_bearings.csv").megacycles
    assert lives.count("<tr>") == 24 and all(f">{age:g}<" in lives for age in ages)


def test_a_mistyped_age_is_flagged_with_its_row(root):
    log = pd.read_csv(root / "data/ball_bearings.csv")
    log.loc[20, "megacycles"] *= 10
    (warning,) = (each for each in wo.fit(log, engine="exact").warnings if each.code == "age-far-beyond")
    assert "row 22 gives 1,279.2 megacycles, where the next is 173.4" in warning
    assert not [each for each in wo.fit(log, skip_rows=[22], engine="exact").warnings if each.code == warning.code]


def test_many_survivors_of_a_long_test_are_not_far():
    log = Observations.of_lifetimes([*range(1, 21), 5000], failed=[1] * 20 + [0], weight=[1] * 20 + [400])
    assert not far_age_warnings(log, "log", "hours")


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.floats(1, 4.9), min_size=12, max_size=60), st.floats(1e-6, 1e6), st.integers(1, 2))
def test_far_ages_in_any_unit(ages, unit, far):
    assert not far_age_warnings(Observations.of_lifetimes(np.array(ages) * unit), "log", "hours")
    (warning,) = far_age_warnings(Observations.of_lifetimes(np.r_[[1000] * far, ages] * unit), "log", "hours")
    assert warning.count(" gives ") == far
