"""From the simulated site's export to its plan, its first screen and its workbook."""

import json
import re
import tomllib
from datetime import date

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import wearout as wo
from wearout.reports.numbers import money, round_duration
from wearout.workflows.runner import Options
from wearout.workflows.verification.verdict import verify

LABELS = {"failed": "Breakdown", "renewed": "Planned", "installed": "2017-01-01", "draws": 1000}


@pytest.fixture(scope="module")
def export(root):
    return root / "data/site_orders_simulated.csv"


@pytest.fixture(scope="module")
def orders(export):
    frame = pd.read_csv(export, parse_dates=["Date"])
    frame["Cost"] = frame["Cost"].str.replace(r"[$,)]", "", regex=True).str.replace("(", "-").astype(float)
    frame["Whole cost"] = frame["Cost"] + 400 * frame["Downtime (h)"]
    frame["Is a change"] = frame["Description"].str.contains("(?i)replace|change")
    return frame


@pytest.fixture(scope="module")
def result(export):
    return wo.plan(export, downtime_cost="400 per hour", **LABELS)


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    return result.write(tmp_path_factory.mktemp("site") / "report").parent


def test_the_plan_finds_the_simulated_truth(result):
    tasks = pd.DataFrame(vars(result.plan.tasks)).set_index("group")
    assert tasks["task"].to_dict() == dict.fromkeys(["seal", "bearing", "impeller"], "replace") | dict.fromkeys(
        ["motor", "sensor"], "run-to-failure"
    )
    assert tasks["units"].to_dict() == {"seal": 16, "bearing": 32, "impeller": 16, "motor": 16, "sensor": 16}
    assert tasks["yearly_saving"].is_monotonic_decreasing
    for name, scale in (("seal", 620), ("bearing", 1500)):
        assert result.groups[name].life.parameters["scale"].median == pytest.approx(scale, rel=0.12)
    assert result.plan.yearly.cost.mean == pytest.approx(tasks["yearly_cost"].sum())
    np.testing.assert_allclose(tasks["yearly_cost_today"] - tasks["yearly_cost"], tasks["yearly_saving"], atol=1e-6)


def test_costs_are_the_means_of_the_orders_with_their_downtime(result, orders):
    seals = orders[orders["Is a change"] & orders["Description"].str.contains("seal")].groupby("Order type")[
        "Whole cost"
    ]
    tasks, seal = result.plan.tasks, result.plan.tasks.group.index("seal")
    assert [tasks.failure_cost[seal], tasks.planned_cost[seal]] == pytest.approx(seals.mean().tolist())
    assert [tasks.failure_orders[seal], tasks.planned_orders[seal]] == seals.size().tolist()
    assert result.spend.total == pytest.approx(orders["Cost"].sum())


def test_next_year_carries_small_jobs_and_other_at_their_recent_rate(result, orders):
    year, end = result.plan.next_year, orders["Date"].max()
    recent = orders[(orders["Date"] > end - pd.Timedelta(days=3 * 365)) & ~orders["Equipment"].isin(["P-104", "P-111"])]
    is_round = recent["Order type"] == "Routine"
    assert sum(year.recent_years) == pytest.approx(recent["Whole cost"].sum())
    assert year.other == pytest.approx(recent["Cost"][is_round].sum() / 3)
    assert year.small_jobs == pytest.approx(recent["Cost"][~is_round & ~recent["Is a change"]].sum() / 3)
    assert year.cost.mean == pytest.approx(year.components.mean + year.small_jobs + year.other)
    assert year.cost.low < year.cost.mean < year.cost.high


def test_the_first_screen_is_a_managers(result, folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    first_screen = re.sub(r"(?s)<details>.*?</details>", "", page.partition("<main")[2])
    assert "Site plan: site_orders_simulated.csv" in first_screen
    assert f"Next year will cost about {money(result.plan.next_year.cost.mean, '$', 2)}" in first_screen
    assert first_screen.count("<img") == 1 and first_screen.count("<li>") <= 3 and "<table" not in first_screen
    assert not re.search("(?i)spares|per day", first_screen)
    assert all(re.sub(r"\W", "", warning)[:30] in re.sub(r"&#?\w+;|\W", "", page) for warning in result.warnings)


def test_the_workbook_opens_on_the_tasks_and_a_calendar_of_dates(result, folder, orders):
    book = CalamineWorkbook.from_path(folder / "tables.xlsx")
    assert book.sheet_names[:4] == ["tasks", "calendar", "calendar-by-month", "contents"]
    heading, *rows = book.get_sheet_by_name("calendar").to_python()
    calendar, end = pd.DataFrame(rows, columns=heading), orders["Date"].max().date()
    assert all(isinstance(due, date) and 0 <= (due - end).days <= 365 for due in calendar["Due on"])
    assert set(calendar["Position"]) == {"", "drive end", "non-drive end"}
    changes = orders[orders["Is a change"] & orders["Description"].str.contains("seal")]
    interval = pd.Timedelta(days=result.groups["seal"].replacement.interval)
    due = (changes.groupby("Equipment")["Date"].max() + interval).dt.date.drop(["P-104", "P-111"]).clip(lower=end)
    first_due = calendar[calendar["Component"] == "seal"].groupby("Asset")["Due on"].min()
    assert first_due.to_dict() == due[due <= end + pd.Timedelta(days=365)].to_dict()


def test_the_proposal_is_written_into_the_study_which_verifies_and_loads(result, folder):
    data = tomllib.loads((folder / "study.toml").read_text(encoding="utf-8"))["life"]["data"]
    assert set(data["group_words"]["bearing"]) == {"brg", "bearing"}
    assert data["min_cost"].keys() == data["group_words"].keys() and data["position_words"] != "auto"
    assert verify(folder, Options()).verdict == "identical"
    stored = wo.load(folder)
    assert (stored.plan.tasks.group, stored.spend.total) == (result.plan.tasks.group, result.spend.total)


def test_stated_costs_come_first_and_are_checked_against_the_orders(export):
    costs = pd.DataFrame({"component": ["seal"], "failure_cost": [60_000], "current": [700], "units": [40]})
    words = {"group_words": {"seal": "seal", "motor": ["motor", "mtr"]}, "min_cost": {"seal": 500, "motor": 2000}}
    result = wo.plan(export, costs=costs, horizon="1 year", **words, **LABELS)
    tasks, seal = result.plan.tasks, result.groups["seal"].replacement
    assert (tasks.group, tasks.units) == (["seal", "motor"], [40, 16])
    assert (tasks.failure_cost[0], tasks.failure_orders[0]) == (60_000, 0) and tasks.planned_orders[0] > 0
    assert tasks.yearly_saving[0] == pytest.approx(40 * 365 * seal.current.saving.rate.mean)
    warnings = {warning.code: warning for warning in result.warnings}
    assert warnings["mixed-jobs"].startswith("seal: failure_cost is 60,000")
    assert warnings["mixed-jobs"].path == "life.data.min_cost"
    assert result.title == "Site plan: site_orders_simulated.csv"
    assert "by group, below" in str(result.page.sections)


def test_flags_give_words_and_thresholds(wearout, export, tmp_path):
    flags = "--failed Breakdown --draws 1000 --group-words bearing=bearing,brg --min-cost bearing=400 --json"
    done = wearout("plan", export, *flags.split(), "--out", tmp_path / "report")
    stored = json.loads(done.stdout)
    assert (stored["plan"]["tasks"]["group"], stored["plan"]["tasks"]["units"]) == (["bearing"], [32])
    assert "downtime-not-priced" in {notice["code"] for notice in stored["notices"]}


@pytest.mark.parametrize(
    ("days", "words"),
    [(726.7, "2 years"), (323.9, "11 months"), (547.5, "18 months"), (45, "45 days"), (70, "10 weeks")],
)
def test_intervals_are_rounded_as_a_planner_would(days, words):
    assert round_duration(days, "days") == words
    assert round_duration(323.9, "days", down=True) == "46 weeks"


def test_long_lives_with_no_date_of_installation_are_costed_at_the_rate_of_their_orders():
    rng = np.random.default_rng(3)
    # Sixty old gearboxes that last about 12 years, seen for 6: hardly any fails twice.
    days = (4900 * rng.weibull(4, (60, 30))).cumsum(axis=1) - 60_000
    changes = [(f"G{n}", day, "Breakdown", "Replace gearbox", 30_000) for n, row in enumerate(days) for day in row]
    rounds = [(f"G{n}", day, "Routine", "Greasing", 10) for n in range(60) for day in range(0, 2191, 73)]
    frame = pd.DataFrame([*changes, *rounds], columns=["Asset", "Date", "Type", "Description", "Cost"])
    frame = frame[frame["Date"].between(0, 2190)]
    frame["Date"] = pd.Timestamp("2018-01-01") + pd.to_timedelta(frame["Date"].round(), "D")
    result = wo.plan(frame, failed="Breakdown", routine="Routine", draws=1000)
    true_cost = 60 * 30_000 * 365 / (4900 * 0.9064)
    assert result.plan.next_year.cost.mean == pytest.approx(true_cost, rel=0.3)
    assert "costed-by-orders" in [warning.code for warning in result.plan.warnings]
