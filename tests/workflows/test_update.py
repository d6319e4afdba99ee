"""Keeping a study current."""

import json
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearout as wo
from wearout.data.observations import Observations
from wearout.models.criticism.new_exposure import NewExposure, of_histories
from wearout.models.posterior import Sampling
from wearout.workflows.folders.files import report_files
from wearout.workflows.folders.swap import put_in_place, sha256
from wearout.workflows.result_schema import result_figures
from wearout.workflows.runner import Options
from wearout.workflows.update_record import Score
from wearout.workflows.updating.carrying import latest_report
from wearout.workflows.updating.failures import surprise
from wearout.workflows.verification.verdict import verify

START = pd.Timestamp("2020-01-01")
DATA = {"asset": "Tag", "date": "Date", "event": "Type", "failed": ["Breakdown"], "routine": ["Check"]}
DATA |= {"installed": START.date(), "observed_until": "2023-12-31"}
COSTS = {"planned_cost": 1, "failure_cost": 6}


def simulated_orders(seed, shape=2.5, scale=400.0, assets=12):
    """Five years of breakdowns, and a check of some asset every third day."""
    rng = np.random.default_rng(seed)
    rows = [(day, f"P{rng.integers(assets)}", "Check") for day in range(0, 1827, 3)]
    for asset in range(assets):
        days = np.cumsum(np.ceil(scale * rng.weibull(shape, 200)))
        rows += [(day, f"P{asset}", "Breakdown") for day in days[days < 1827]]
    orders = pd.DataFrame(sorted(rows), columns=["Date", "Tag", "Type"])
    return orders.assign(Date=START + pd.to_timedelta(orders.Date, "D"), Order=range(50_000, 50_000 + len(orders)))


ORDERS = simulated_orders(1)
EARLIER, JANUARY = ORDERS[ORDERS.Date < "2024-01-01"], ORDERS[ORDERS.Date.between("2024-01-01", "2024-01-31")]


def study(orders, life=None, decisions=None, **data):
    decisions = {"replacement": COSTS} if decisions is None else decisions
    return {
        "engine": "exact",
        "draws": 1000,
        "life": (life or {}) | {"data": DATA | {"file": orders} | data},
    } | decisions


def stored(result, folder):
    """The report's folder without its charts, which take most of the time."""
    page = result.page
    put_in_place(report_files(result, type(page)(page.title, page.verdicts, sections=page.sections[-1:])), folder)
    return folder


def hashes(folder):
    return {path: sha256(path) for path in folder.rglob("*") if path.is_file()}


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    return stored(wo.run(study(EARLIER)), tmp_path_factory.mktemp("update") / "seals")


@pytest.fixture(scope="module")
def year(report):
    """Twelve monthly updates: by turns the month alone, an overlap and the whole history."""
    folders, results = [report], []
    for month in range(12):
        end = pd.Timestamp(2024, month + 1, 1) + pd.offsets.MonthEnd()
        start = [end.replace(day=1), end - pd.Timedelta(days=45), START, end.replace(day=1)][month % 4]
        before = hashes(folders[-1])
        export = ORDERS[ORDERS.Date.between(start, end)].drop(columns="Order")
        results.append(result := wo.update(folders[-1], export, observed_until=end.date()))
        out = report.with_name(f"seals-{month + 1}")
        folders.append(result.write(out).parent if month == 11 else stored(result, out))
        assert hashes(folders[-2]) == before and wo.load(folders[-2]).replacement.interval
    return folders, results


@pytest.mark.long
def test_twelve_updates_give_the_result_of_one_run(year):
    whole, last = wo.run(study(ORDERS, observed_until="2024-12-31")), year[1][-1]
    assert last.life.to_dict() == whole.life.to_dict()
    assert last.replacement.to_dict() == whole.replacement.to_dict()
    updates = [result.update for result in year[1]]
    assert [update.export.covers for update in updates] == ["period", "period", "whole", "period"] * 3
    assert sum(update.rows.added for update in updates) == len(ORDERS) - len(EARLIER)
    assert not any(update.rows.changed or update.rows.removed or update.doubts for update in updates)
    assert sum(update.failures.observed for update in updates) == (ORDERS.Type[len(EARLIER) :] == "Breakdown").sum()


@pytest.mark.long
def test_the_last_report_has_the_history_and_stands_alone(year, tmp_path):
    folder = shutil.copytree(year[0][-1], tmp_path / "sent")
    assert verify(folder, Options()).verdict == "identical"
    update = wo.load(folder).update
    assert [entry.advice["replacement"][""] for entry in update.history[1:]] == [
        r.replacement.interval for r in year[1]
    ]
    assert {"history-replacement.svg", "history-failures.svg"} <= {path.name for path in (folder / "figures").iterdir()}
    assert year[1][-1].page.sections[0].title == "What changed"
    figures = result_figures(json.loads((folder / "result.json").read_bytes())).values()
    assert not [figure.where for figure in figures if figure.declared is None]
    with zipfile.ZipFile(folder / "inputs/earlier-report.zip") as earlier:
        assert [name for name in earlier.namelist() if name.startswith("inputs/")] == ["inputs/frame.parquet"]
    assert latest_report(year[0][0].parent) == year[0][-1]


def test_the_end_moves_unless_it_is_given_and_the_earlier_report_cannot_be_written_over(report):
    result = wo.update(report, JANUARY)
    assert result.log.as_of == JANUARY.Date.max()
    assert wo.update(report, JANUARY, observed_until="2023-12-31").log.as_of == pd.Timestamp("2023-12-31")
    for out in (report, report / "newer"):
        with pytest.raises(wo.InputError, match="never changed"):
            result.write(out)


def test_the_prediction_of_a_constant_rate_is_negative_binomial(tmp_path):
    earlier = wo.run(study(EARLIER, {"family": "exponential"}, {}) | {"draws": 4000})
    later = wo.update(stored(earlier, tmp_path / "rate"), ORDERS, observed_until="2024-12-31").update.failures
    exposure = earlier.life.data.exposure
    exact = stats.nbinom(earlier.life.data.failures + 0.5, exposure / (exposure + 12 * 366))
    assert (later.predicted.mean, later.predicted.sd) == pytest.approx((exact.mean(), exact.std()), rel=0.01)
    assert (later.predicted.low, later.predicted.high) == tuple(exact.ppf([0.05, 0.95]))


def test_a_table_of_lives_is_scored_on_the_ages_that_it_gained(tmp_path):
    earlier = pd.DataFrame({"serial": ["a1", "a2", "a3", "a4"], "hours": [300, 500, 200, 100], "failed": [1, 1, 0, 0]})
    newer = pd.DataFrame(
        {"serial": ["a1", "a2", "a3", "a4", "a5"], "hours": [300, 500, 450, 700, 50], "failed": [1, 1, 1, 0, 0]}
    )
    known = {"life": {"shape": 2, "scale": 1000, "data": {"file": earlier, "time": "hours", "event": "failed"}}}
    update = wo.update(stored(wo.run(known | {"engine": "exact"}), tmp_path / "lives"), newer).update
    assert (update.rows.added, update.rows.changed, update.rows.removed, update.rows.matched_by) == (1, 2, 0, "serial")
    assert update.failures.observed == 1
    assert update.failures.predicted.mean == pytest.approx(0.45**2 - 0.2**2 + 0.7**2 - 0.1**2 + 0.05**2)


def test_a_lasting_rise_is_flagged_by_the_sum_of_updates():
    month, score = NewExposure(4, np.full(10, 2.0)), Score(4, 2.0, 2**0.5, 0, 5)
    assert surprise(month, [score], 1).alarm is None
    found = surprise(month, [Score(2, 2.0, 2**0.5, 0, 5), *[score] * 6], 1)
    assert (found.alarm, found.updates) == ("more", 6)
    assert found.chance * 0.005 == pytest.approx(stats.poisson(12).sf(23), rel=1e-3)


def test_only_the_group_that_got_worse_raises_an_alarm(tmp_path):
    parts = pd.concat([simulated_orders(seed).assign(Part=part) for seed, part in enumerate(["belt", "fan", "seal"])])
    parts = parts[parts.Type == "Breakdown"].drop(columns="Order")
    first = wo.run(study(parts[parts.Date < "2024-01-01"], group="Part", routine=[]))
    extra = [(pd.Timestamp(2024, 1 + n // 12, 20), f"P{n % 12}", "Breakdown", "fan") for n in range(24)]
    extra += [(pd.Timestamp(2024, 2, 1), "P1", "Breakdown", "motor")]
    newer = pd.concat([parts[parts.Date < "2024-04-01"], pd.DataFrame(extra, columns=parts.columns)])
    result = wo.update(stored(first, tmp_path / "parts"), newer)
    groups = result.update.failures.groups
    assert dict(zip(groups.group, groups.alarm, strict=True)) == {"fan": "more", "belt": None, "seal": None}
    assert "fan had more failures than predicted" in result.page.verdicts[0].sentence
    assert "new-groups" in codes(result) and result.update.failures.unscored == 1


def test_another_seed_moves_no_advice(report):
    assert wo.update(report, EARLIER, seed=1).update.changes == []


def test_nothing_needs_to_change_is_said(tmp_path):
    result = wo.update(stored(wo.run(study(EARLIER, decisions={})), tmp_path / "life"), JANUARY)
    assert result.page.verdicts[0].sentence == "Nothing needs to change." and not result.update.needs_attention


@pytest.mark.parametrize(
    ("log", "keys", "causes"),
    [
        (EARLIER, {"failure_cost": 40}, ["costs"]),
        (EARLIER, {"max_failure_probability": 0.01}, ["settings"]),
        (JANUARY.assign(Type="Breakdown"), {"failure_cost": 40, "min_saving": 0.02}, ["data", "costs"]),
    ],
)
def test_a_move_is_put_down_to_its_causes(report, log, keys, causes):
    result = wo.update(report, log, **keys)
    (change,) = result.update.changes
    assert (change.causes, change.matters, change.after) == (causes, True, result.replacement.interval)
    assert change.before == wo.load(report).replacement.interval
    assert {key.key for key in result.update.inputs} == {f"replacement.{key}" for key in keys}


def test_small_moves_cannot_add_up_unseen(report, tmp_path):
    matters = []
    for cost in (8, 11, 15):
        result = wo.update(report, EARLIER, failure_cost=cost)
        report = stored(result, tmp_path / str(cost))
        matters.append(result.update.changes[0].matters)
    assert not matters[0] and any(matters)


def test_tasks_fall_due_at_the_earlier_interval(tmp_path):
    rows = [("A", "2023-10-01", "Breakdown"), ("B", "2023-10-11", "Breakdown"), ("C", "2023-10-21", "Breakdown")]
    rows += [("D", "2023-12-30", "Breakdown"), ("A", "2023-01-01", "Overhaul")]
    later = [("B", "2024-02-01", "Overhaul"), ("C", "2024-02-10", "Breakdown")]
    earlier, newer = (pd.DataFrame(part, columns=["Tag", "Date", "Type"]) for part in (rows, later))
    keys = study(earlier, {"shape": 2.5, "scale": 220}, renewed=["Overhaul"], routine=[], installed="2022-12-01")
    first = wo.run(keys)
    interval = pd.Timedelta(days=first.replacement.interval)
    assert 92 < interval.days < 111
    tasks = wo.update(stored(first, tmp_path / "due"), newer, observed_until="2024-02-29").update.tasks
    due_on = {asset: str((pd.Timestamp(date) + interval).date()) for asset, date, _ in rows[:3]}
    assert [(task.asset, task.due_date, task.state) for task in tasks] == [
        ("A", due_on["A"], "due"),
        ("C", due_on["C"], "failed first"),
        ("B", due_on["B"], "done"),
    ]


def test_new_labels_and_assets_are_warned_of(report):
    newer = JANUARY.copy()
    newer.iloc[0, 1], newer.iloc[1, 2] = "P-77", "Havarie"
    warnings = {warning.code: warning for warning in wo.update(report, newer).warnings}
    assert "'Havarie'" in warnings["new-labels"] and "'P-77'" in warnings["new-assets"]
    assert "new-labels" not in codes(wo.update(report, newer, failed=["Breakdown", "Havarie"]))


def test_an_overlap_without_the_order_numbers_keeps_the_earlier_ones(report):
    rows = wo.update(report, pd.concat([EARLIER[-6:], JANUARY]).drop(columns="Order")).update.rows
    assert (rows.added, rows.changed, rows.removed) == (len(JANUARY), 0, 0)
    assert "column-emptied" in codes(wo.update(report, JANUARY.assign(Type="")))


def test_counts_that_could_be_either_are_asked_about_and_totals_that_fall_are_warned_of(tmp_path):
    def report_on(name, log):
        return stored(
            wo.run({"engine": "exact", "life": {"family": "exponential", "data": {"file": log}}}), tmp_path / name
        )

    tests = pd.DataFrame({"hours": [8760, 17520], "tested": [50, 40], "found_failed": [2, 3]})
    report, more = report_on("tests", tests), tests.assign(tested=[60, 55])
    with pytest.raises(wo.InputError, match="covers"):
        wo.update(report, more)
    assert [wo.update(report, more, covers=covers).life.data.units for covers in ("whole", "period")] == [115, 205]
    totals = pd.DataFrame({"failures": [9], "exposure": [5000]})
    assert "log-has-shrunk" in codes(wo.update(report_on("totals", totals), totals // 9))


def test_a_gap_is_warned_of_until_it_is_filled(report, tmp_path):
    february, march = (ORDERS[ORDERS.Date.dt.to_period("M") == month] for month in ("2024-02", "2024-03"))
    with_gap = stored(wo.update(report, february), tmp_path / "gap")
    assert "gap-between-exports" in codes(wo.update(with_gap, march))
    assert "gap-between-exports" not in codes(wo.update(with_gap, pd.concat([JANUARY, february, march])))


def test_left_out_rows_and_totals_follow_their_contents(tmp_path):
    def export(name, orders):
        (tmp_path / name).write_text(orders.to_csv(index=False) + f"Total,,,{len(orders)}\n")
        return tmp_path / name

    wrong = int(EARLIER.index[EARLIER.Type == "Breakdown"][3])
    first = wo.run(study(export("a.csv", EARLIER), skip_rows=[wrong + 2, len(EARLIER) + 2]))
    period = wo.update(stored(first, tmp_path / "first"), export("b.csv", JANUARY))
    both = pd.concat([EARLIER, JANUARY])
    whole = wo.update(stored(period, tmp_path / "second"), export("c.csv", both[::-1]))
    assert period.life.data.failures == whole.life.data.failures == (both.Type == "Breakdown").sum() - 1
    assert (period.update.rows.added, whole.update.rows.added, whole.update.rows.removed) == (len(JANUARY), 0, 0)
    both.loc[wrong, "Date"] += pd.Timedelta(days=1)
    corrected = wo.update(tmp_path / "second", export("d.csv", both))
    assert "left-out-row-corrected" in codes(corrected) and corrected.life.data.failures == whole.life.data.failures + 1


def test_faults_name_the_new_files_row_and_column(report, tmp_path):
    (tmp_path / "bad.csv").write_text("Date,Tag,Type,Order\n2024-01-02,P1,Check,9\nsoon,,Breakdown,10\n")
    with pytest.raises(wo.InputError, match=r"bad\.csv: row 3, column"):
        wo.update(report, tmp_path / "bad.csv")
    renamed = JANUARY.rename(columns={"Type": "Kind"})
    with pytest.raises(wo.InputError, match=r"has no column 'Type'.*set event to it"):
        wo.update(report, renamed)
    assert wo.update(report, renamed, event="Kind").life.data == wo.update(report, JANUARY).life.data
    with pytest.raises(wo.InputError, match="Did you mean 'failure_cost'"):
        wo.update(report, JANUARY, failure_costs=3)


def test_a_month_without_orders_can_be_recorded(report, tmp_path):
    (tmp_path / "none.csv").write_text("Date,Tag,Type,Order\n")
    result = wo.update(report, tmp_path / "none.csv", observed_until="2024-01-31")
    assert (
        "empty-export" in codes(result) and result.update.failures.predicted.mean > result.update.failures.observed == 0
    )


def test_a_site_plan_keeps_its_components_and_warns_of_a_new_one(tmp_path):
    parts = pd.concat(
        [simulated_orders(seed).assign(Text=f"{part} worn") for seed, part in enumerate(["belt", "seal"])]
    )
    parts = parts[parts.Type == "Breakdown"].drop(columns="Order").assign(Cost=900)
    keys = {"group": "Text", "group_words": "auto", "cost": "Cost", "routine": []}
    first = wo.run(study(parts[parts.Date < "2024-01-01"], decisions={"replacement": {"planned_cost": 150}}, **keys))
    newer = parts[parts.Date.between("2024-01-01", "2024-06-30")]
    result = wo.update(stored(first, tmp_path / "site"), pd.concat([newer, newer[:3].assign(Text="replace gearbox")]))
    assert list(result.groups) == ["belt", "seal"]
    assert result.page.warnings[0].code == "new-components" and "'gearbox'" in result.page.warnings[0]
    assert {task.group for task in result.update.tasks} == {"belt", "seal"}


def test_a_study_can_name_its_earlier_report(report):
    result = wo.run(study(JANUARY, observed_until=None) | {"update": {"report": str(report)}})
    assert result.to_dict()["update"] == wo.update(report, JANUARY).to_dict()["update"]


@pytest.mark.long
def test_a_scheduled_job_needs_only_the_folder_and_the_export(report, tmp_path, wearout):
    shutil.copytree(report, tmp_path / "seals/first")
    JANUARY.to_csv(tmp_path / "export.csv", index=False)
    done = wearout("update", "seals", "export.csv", "--json", "--alert", "--set", "failure_cost=60", cwd=tmp_path)
    assert done.returncode == 4 and json.loads(done.stdout)["update"]["needs_attention"]
    assert (tmp_path / f"seals/first-{JANUARY.Date.max():%Y-%m-%d}/result.json").read_text() == done.stdout


def test_repaired_assets_on_a_meter_are_scored_from_each_ones_last_reading(tmp_path):
    log = pd.DataFrame({"unit": list("AABBAAB"), "km": [100, 300, 200, 250, 450, 500, 400]})
    data = {"file": log[:4], "asset": "unit", "age": "km", "repair": "minimal"}
    first = wo.run({"engine": "exact", "life": {"shape": 2, "scale": 200, "data": data}})
    update = wo.update(stored(first, tmp_path / "meter"), log[4:]).update
    assert (update.export.covers, update.failures.observed) == ("period", 3)
    assert update.failures.predicted.mean == pytest.approx((500**2 - 300**2 + 400**2 - 250**2) / 200**2)


def test_an_assets_frailty_is_taken_from_its_earlier_failures():
    life = wo.Life.from_draws("weibull", shape=1, scale=100, frailty_variance=0.5)
    ends = np.array([20.0, 40, 60, 100, 150, 200])
    rows = Observations.of_lifetimes(ends, [1, 1, 1, 0, 1, 0], np.r_[0, ends[:-1]])
    rows = replace(rows, position=np.zeros(6, int), new=np.zeros(6), repair="minimal", shape="histories")
    exposure = of_histories(life, rows.take(np.arange(4)), rows, None, np.random.default_rng(0))
    frailty = stats.gamma(2 + 3, scale=1 / (2 + 1))
    assert exposure.failures == 1
    assert (exposure.hazard.mean(), exposure.hazard.std()) == pytest.approx((frailty.mean(), frailty.std()), rel=0.05)


def test_a_released_update_still_verifies_and_can_be_updated_where_the_draws_differ(monkeypatch):
    rng = Sampling.rng
    monkeypatch.setattr(Sampling, "rng", lambda self, *purpose: rng(self, "another machine", *purpose))
    pinned = Path(__file__).parent / "pinned/update"
    finding = verify(pinned, Options())
    assert finding.verdict != "different", finding.details
    update = wo.update(pinned, next((pinned / "inputs").glob("*-with-earlier.csv")), cache=False).update
    assert (update.number, update.rows.added, update.changes) == (3, 0, [])
    assert update.history[2].advice["replacement"][""] == wo.load(pinned).replacement.interval
