"""Comparing two lives."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import wearout as wo
from wearout.data.observations import Observations
from wearout.models.posterior import Sampling
from wearout.workflows.comparing.independence import share_failures
from wearout.workflows.folders.swap import sha256
from wearout.workflows.runner import Options
from wearout.workflows.verification.verdict import verify


def lives(seed, scale, count, shape=2.5):
    return pd.DataFrame({"age": (scale * np.random.default_rng(seed).weibull(shape, count)).round(2)})


def run(log, unit="hours", family="weibull", decisions=None, **data):
    life = {"family": family, "data": {"file": log, "time": "age", "event": "none"} | data}
    return wo.run({"engine": "exact", "time_unit": unit, "life": life} | (decisions or {}))


def known(scale, shape=2.0, unit="hours"):
    return wo.Life.from_draws("weibull", shape=shape, scale=scale, time_unit=unit)


def test_two_constant_rates_agree_with_the_closed_form():
    logs = lives(1, 1000, 8, shape=1), lives(2, 60, 12, shape=1)
    found = wo.compare(run(logs[0], family="exponential"), run(logs[1], "days", "exponential"))
    (shape_a, time_a), (shape_b, time_b) = (8.5, logs[0].age.sum()), (12.5, 24 * logs[1].age.sum())
    exact = special.betainc(shape_b, shape_a, time_b / (time_a + time_b))
    assert 0.1 < exact < 0.9 and found.verdict == "too-early" and "too early to tell" in repr(found)
    ratio = stats.betaprime(shape_a, shape_b, scale=time_b / time_a)
    for figure in (found.mean_life, found.b10):
        assert figure.probability_greater == pytest.approx(exact, abs=0.02)  # three Monte Carlo errors
        assert (figure.ratio.low, figure.ratio.median, figure.ratio.high) == pytest.approx(
            ratio.ppf([0.05, 0.5, 0.95]), rel=0.04
        )
    assert {"time_unit", "life.data.file"} == {key.key for key in found.inputs}


def test_a_longer_life_has_a_longer_interval_in_any_unit():
    costs = {"replacement": {"planned_cost": 1, "failure_cost": 8}}
    found = wo.compare(
        run(lives(3, 1000, 300), "km", decisions=costs), run(lives(4, 1000, 300), "miles", decisions=costs)
    )
    assert found.verdict == "better" and found.time_unit == "km"
    for figure in (found.mean_life, found.b10, found.replacement):
        assert figure.ratio.low < 1.609 < figure.ratio.high and figure.probability_greater > 0.99
    assert len(found.plot().axes[0].lines) == 2


def test_hours_and_kilometres_are_refused():
    with pytest.raises(wo.InputError, match=r"in hours and .* in km, which cannot be converted"):
        wo.compare(known(100), known(100, unit="km"))


@pytest.mark.parametrize(
    ("new", "verdict"),
    [(known(200), "better"), (known(50), "worse"), (known(103), "no-difference"), (known(140, 0.9), "mixed")],
)
def test_the_verdicts(new, verdict):
    assert wo.compare(known(100), new).verdict == verdict


def test_reports_that_share_rows_get_no_probability():
    log = lives(5, 1000, 40)
    found = wo.compare(run(log[:25]), run(log[20:].assign(age=log.age[20:] / 24), "days"))
    assert (found.verdict, found.mean_life.probability_greater) == ("not-independent", None)
    assert found.to_dict()["b10"]["ratio"]["low"] is None and found.b10.ratio.median == found.b10.b / found.b10.a
    assert "chance that" not in str(found.page.verdicts).lower()


def test_two_selections_of_one_file_are_independent_unless_they_overlap():
    log = pd.DataFrame({"age": [100, 200, 300, 100, 200, 400, 300], "maker": list("xxxyyyz")})
    x, y, xz = (run(log, where={"maker": makers}) for makers in (["x"], ["y"], ["x", "z"]))
    assert (wo.compare(x, y).relation, wo.compare(x, xz).relation) == ("independent", "shared-rows")


@pytest.mark.parametrize("step", [0.01, 1, 10, 100])
def test_rounded_ages_are_not_taken_for_shared_rows(step):
    def log(seed):
        return Observations.of_lifetimes(np.ceil(lives(seed, 1000, 60).age / step) * step)

    assert sum(share_failures(log(seed), log(seed + 100)) for seed in range(30)) <= 1
    assert share_failures(log(0).take(np.arange(40)), log(0))


def test_the_cheaper_design_is_by_its_price_and_its_life():
    ownership = wo.compare(known(100), known(150), prices=(10, 18)).ownership
    assert ownership.cheaper == "a" and ownership.cost_rate.ratio.median == pytest.approx(1.2)
    costs = {"replacement": {"planned_cost": 5, "failure_cost": 200}}
    old, new = (wo.run({"life": {"shape": 2.0, "scale": scale}} | costs) for scale in (100, 150))
    ownership = wo.compare(old, new, prices=(10, 18)).ownership
    by_hand = wo.replacement(known(150), planned_cost=23, failure_cost=218)
    assert ownership.cheaper == "b"
    assert (ownership.intervals[1], ownership.cost_rate.b) == pytest.approx((by_hand.interval, by_hand.cost_rate.mean))


@pytest.fixture(scope="module")
def redesign():
    """A history whose parts last twice as long if they were fitted from 2022."""
    rng, rows = np.random.default_rng(6), []
    for asset in range(30):
        day = 0
        while (day := day + int((200 if day < 731 else 400) * rng.weibull(2.5)) + 1) < 1827:
            rows.append((pd.Timestamp("2020-01-01") + pd.Timedelta(days=day), f"P{asset}", "Breakdown"))
    orders = pd.DataFrame(rows, columns=["Date", "Tag", "Type"])
    data = {"file": orders, "asset": "Tag", "date": "Date", "event": "Type", "failed": "Breakdown"}
    data |= {"installed": "2020-01-01", "observed_until": "2024-12-31"}
    return wo.run({"engine": "exact", "life": {"data": data}})


def test_a_history_is_split_at_a_date(redesign):
    by_fitting, by_service = (wo.compare(redesign, split_at="2022-01-01", split_by=by) for by in (None, "service"))
    assert by_fitting.verdict == "better" and by_fitting.mean_life.ratio.low < 2 < by_fitting.mean_life.ratio.high
    total = redesign.life.data.failures
    assert by_fitting.a.failures + by_fitting.b.failures == by_service.a.failures + by_service.b.failures == total
    assert by_service.a.failures < by_fitting.a.failures
    with pytest.raises(wo.InputError, match="no life fitted from 2030-01-01"):
        wo.compare(redesign, split_at="2030-01-01")


@pytest.mark.sampling
def test_pooled_groups_keep_their_draws_paired(root):
    plant = wo.run(root / "workflows/plant.toml")
    a, b = plant.groups["Drive belt"].life, plant.groups["Pump seal"].life
    found = wo.compare(a, b)
    assert found.relation == "paired" and found.mean_life.ratio.median == pytest.approx(np.median(b.mean() / a.mean()))


@pytest.mark.long
def test_groups_from_the_command_line_give_a_folder_that_verifies(tmp_path, wearout):
    log = pd.concat([lives(7, 1000, 30).assign(maker="Old Co"), lives(8, 500, 30).assign(maker="New: Ltd")])
    report = run(log, group="maker").write(tmp_path / "makers").parent
    with pytest.raises(wo.InputError, match=r"no group 'Nwe: Ltd'\. Did you mean 'New: Ltd'"):
        wo.compare(report, groups=("Old Co", "Nwe: Ltd"))
    done = wearout("compare", "makers:old co", "makers:New: Ltd", "--json", cwd=tmp_path)
    assert json.loads(done.stdout) == wo.compare(report, groups=("Old Co", "New: Ltd")).to_dict()
    assert json.loads(done.stdout)["verdict"] == "worse"
    shutil.rmtree(report)
    folder = tmp_path / "comparison-report"
    assert verify(folder, Options()).verdict == "identical"
    (folder / "result.json").write_text(done.stdout.replace('"worse"', '"better"'))
    manifest = json.loads((folder / "manifest.json").read_bytes())
    manifest["files"]["result.json"] = sha256(folder / "result.json")
    (folder / "manifest.json").write_text(json.dumps(manifest))
    finding = verify(folder, Options())
    assert finding.verdict == "different" and "verdict is 'better'" in finding.details[0]


def test_a_comparison_is_not_written_over_a_report(bearings_report):
    with pytest.raises(wo.InputError, match="a study's report"):
        wo.compare(known(1), known(2)).write(bearings_report)


def test_a_life_that_learnt_from_the_other_is_not_independent_and_can_be_updated(bearings_report, tmp_path):
    log = lives(9, 80, 12)
    life = {"learn_from": {"report": str(bearings_report)}, "data": {"file": log[:6], "time": "age", "event": "none"}}
    report = wo.run({"engine": "exact", "time_unit": "megacycles", "life": life}).write(tmp_path / "borrower").parent
    assert wo.compare(bearings_report, report).verdict == "not-independent"
    updated = wo.update(report, log)
    life["data"]["file"] = log
    whole = wo.run({"engine": "exact", "time_unit": "megacycles", "life": life})
    assert updated.life.to_dict() == whole.life.to_dict() and updated.update.inputs == []


def test_tables_of_tests_share_rows_if_they_have_the_same_counts(root):
    tests = pd.read_csv(root / "data/relief_valve_tests_simulated.csv")
    keys = {"time": "hours_in_service", "tested": "tested", "found_failed": "failed_to_open", "family": "exponential"}
    other_site = tests.assign(tested=tests.tested + 7)
    part, whole, other = (wo.fit(log, engine="exact", **keys) for log in (tests[:3], tests, other_site))
    assert (wo.compare(part, whole).relation, wo.compare(part, other).relation) == ("shared-rows", "independent")


def test_a_small_group_shares_rows_if_its_logs_do():
    log = pd.concat([lives(11, 500, 30).assign(part="belt"), pd.DataFrame({"age": [300, 500], "part": "fan"})])
    later = pd.concat([pd.DataFrame({"age": [700], "part": "fan"}), log])
    assert wo.compare(run(log, group="part"), run(later, group="part"), groups="fan").relation == "shared-rows"


def test_two_sites_are_compared_part_by_part():
    def site(seed, scales):
        parts = [lives(seed + index, scale, 40).assign(part=part) for index, (part, scale) in enumerate(scales.items())]
        return run(pd.concat(parts), group="part")

    found = wo.compare(site(20, {"belt": 500, "seal": 900, "fan": 70}), site(30, {"Belt": 1000, "seal": 400}))
    assert {name: group.verdict for name, group in found.groups.items()} == {"belt": "better", "seal": "worse"}
    assert found.groups["belt"].mean_life.ratio.low < 2 < found.groups["belt"].mean_life.ratio.high
    assert found.verdict == "by-group" and len(found.plot().axes) == 2


def test_a_young_design_is_not_called_better_on_its_extrapolated_mean():
    young = wo.fit(pd.DataFrame({"hours": [150, 300, *[450] * 18], "failed": [1, 1, *[0] * 18]}), engine="exact")
    found = wo.compare(known(550, 8), young)
    assert found.mean_life.probability_greater > 0.95 > found.restricted_mean.probability_greater
    assert found.verdict == "too-early" and "has not reached" in found.page.verdicts[0].reason
    assert found.restricted_mean.a == pytest.approx(
        integrate.quad(lambda age: np.exp(-((age / 550) ** 8)), 0, 450)[0], rel=1e-4
    )


def test_a_released_comparison_still_verifies_where_the_draws_differ(monkeypatch):
    rng = Sampling.rng
    monkeypatch.setattr(Sampling, "rng", lambda self, *purpose: rng(self, "another machine", *purpose))
    finding = verify(Path(__file__).parent / "pinned/comparison", Options())
    assert finding.verdict != "different", finding.details
