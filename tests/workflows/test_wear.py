"""Wear in a study, from flags and from Python: its advice, its life in other decisions, its groups and its report."""

import json

import numpy as np
import pandas as pd
import pytest

import wearout as wo
from wearout.workflows.runner import Options
from wearout.workflows.verification.verdict import verify

# With every parameter known, nothing is sampled.
KNOWN = {
    "path": "linear",
    "rate": 0.125,
    "rate_spread": 0.45,
    "start_spread": 0.15,
    "wander": 0.04,
    "reading_error": 0.1,
}
READ = {"installed": "2003-05-01", "time_unit": "years"}


@pytest.fixture(scope="module")
def walls(root):
    return pd.read_csv(root / "data/pipe_walls_simulated.csv")


@pytest.fixture(scope="module")
def known(walls):
    return wo.wear(walls, horizon=10, max_interval="15 years", **KNOWN, **READ)


@pytest.mark.sampling
@pytest.mark.long
def test_a_fit_with_nothing_stated_finds_the_truth_and_its_open_model_agrees(walls):
    advice = wo.wear(walls, **READ)
    assert advice.path == "linear" and advice.diagnostics.ok and advice.check.ok
    for name in ("rate", "rate_spread", "reading_error"):
        assert abs(advice.parameters[name].mean - KNOWN[name]) < 3 * advice.parameters[name].sd
    assert [warning.code for warning in advice.warnings] == ["mistyped-reading", "unrecorded-replacement"]
    assert "path-chosen" in [note.code for note in advice.notes]
    assert advice.life.idata.posterior["rate"].shape == (4, 1000)

    model = wo.model(walls, kind="wear", path="linear", **READ)
    assert {variable.name for variable in model.free_RVs} == KNOWN.keys() - {"path"}
    log_density = model.compile_logp(mode="FAST_COMPILE")
    middle = {f"{name}_log__": np.log(advice.parameters[name].median) for name in KNOWN.keys() - {"path"}}
    low_end = middle | {"rate_log__": np.log(advice.parameters["rate"].low)}
    assert log_density(middle) - log_density(low_end) == pytest.approx(1.645**2 / 2, abs=0.5)


def test_assets_come_worst_first_with_dates_and_the_half_life_rule(walls, known):
    assets = known.assets
    assert (np.diff(assets.remaining_low - assets.since_reading) >= 0).all() and assets.next_inspection.max() == 15
    assert (assets.next_inspection < assets.remaining_low).all() and (
        assets.remaining_life < assets.remaining_high
    ).all()
    own = walls.set_index("Location").loc[assets.asset[0]]
    first, previous, last = own[["2008-04-14", "2020-06-08", "2024-05-13"]]
    rate = max((first - last) / (5873 / 365), (previous - last) / (1435 / 365))
    assert assets.half_life_rule[0] == pytest.approx((last - own["T-min"]) / rate / 2)
    due = pd.Timestamp("2024-05-13") + pd.Timedelta(days=365 * assets.next_inspection[0])
    assert assets.next_inspection_date[0] == f"{due:%Y-%m-%d}"
    assert assets.reading_date[assets.asset.index("CML-23")] == "2020-06-08"
    assert "does not replace the interval that an inspection code" in known.page.verdicts[0].reason


def test_an_asset_past_its_limit_comes_first(walls):
    advice = wo.wear(walls.assign(**{"T-min": walls["T-min"].where(walls.index != 1, 8.0)}), **KNOWN, **READ)
    assets = advice.assets
    assert (assets.asset[0], assets.remark[0], advice.data.past_limit) == ("CML-02", "past the limit", 1)
    assert assets.next_inspection[0] == assets.half_life_rule[0] == assets.remaining_life[0] == 0
    assert advice.page.verdicts[0].sentence.startswith("1 asset is already past the limit: CML-02.")


def test_forecasts_and_due_lists_use_each_assets_own_wear(known):
    assets = known.assets
    same_date = {name: place for place, name in enumerate(assets.asset) if assets.since_reading[place] == 0}
    forecast = wo.forecast(known.life, horizon=10, replaced=False)
    chances = dict(zip(forecast.assets.asset, forecast.assets.failure_probability, strict=True))
    assert [chances[name] for name in same_date] == pytest.approx(
        assets.limit_probability[list(same_date.values())], abs=0.03
    )
    assert forecast.failures.mean > 1 and forecast.periods.end_date[-1] == "2034-05-11"
    halfway = wo.forecast(known.life, horizon=forecast.periods.end[6], replaced=False)
    assert forecast.periods.cumulative_mean[6] == pytest.approx(halfway.failures.mean, abs=0.05)

    advice = wo.replacement(known.life, planned_cost=1, failure_cost=30, horizon=10)
    due = advice.due.units
    assert due.asset[0] == assets.asset[0] and due.due_date[0] > "2024-05-12" and np.ptp(due.replace_at) > 20
    assert advice.due.failures.mean < 0.3 < advice.due.replacements.mean
    with pytest.raises(wo.InputError, match="is renewed"):
        wo.replacement(known.life, planned_cost=1, failure_cost=30, horizon=10, policy="minimal-repair")


def test_with_no_date_of_installation_the_remaining_lives_still_hold(walls, known):
    advice = wo.wear(walls, time_unit="years", **KNOWN | {"start_spread": 0.1})
    assert "no-installation" in [warning.code for warning in advice.warnings]
    assert advice.assets.asset[0] == known.assets.asset[0]
    assert advice.assets.remaining_life[0] == pytest.approx(known.assets.remaining_life[0], rel=0.15)
    assert advice.b10.median == pytest.approx(known.b10.median, rel=0.01)


def test_groups_have_one_list_and_a_report_that_verifies(walls, tmp_path):
    data = {"file": walls.assign(Circuit=["sour", "sweet"] * 15), "group": "Circuit", "installed": "2003-05-01"}
    costs = {"inspection_cost": 300, "planned_cost": 9000, "failure_cost": 250_000}
    result = wo.run({"time_unit": "years", "wear": KNOWN | {"data": data}, "monitoring": costs})
    assert {name: group.wear.data.assets for name, group in result.groups.items()} == {"sour": 15, "sweet": 15}
    table = next(table for table in result.page.tables if table.name == "assets")
    assert len(table) == 30 and table.columns[0].heading == "Group"
    assert result.page.verdicts[1].sentence == "Monitoring pays for 2 of 2 groups."
    folder = result.write(tmp_path / "report").parent
    assert verify(folder, Options()).verdict == "identical"
    assert wo.load(folder).groups["sour"].life.b10 == result.groups["sour"].wear.b10


def test_the_command_takes_the_keys_of_monitoring_too(wearout, tmp_path):
    flags = "--limit 10 --rate 0.01 --rate-spread 0.4 --inspection-cost 0.03 --planned-cost 1 --failure-cost 10 --json"
    done = wearout("wear", *flags.split(), "--current", "{interval=180, alarm=8}", cwd=tmp_path)
    result = json.loads(done.stdout)
    assert result["wear"]["mean_life"]["mean"] == pytest.approx(1000 * np.exp(0.08))
    assert result["monitoring"]["advice"] == "monitor" and result["monitoring"]["current"]["alarm"] == 8


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"ignore": "T-min"}, "limit: is missing"),
        ({"limit": "Tmax"}, "has no column 'Tmax'"),
        ({"path": "linear", "exponent": 2}, "has no exponent"),
        ({"wander": 0, "reading_error": 0}, "both 0"),
        ({"engine": "exact"}, "no exact posterior"),
    ],
)
def test_keys_that_cannot_be_used_are_refused(walls, keys, words):
    with pytest.raises(wo.InputError, match=words):
        wo.wear(walls, **READ, **keys)


def test_readings_that_never_change_are_refused(walls):
    with pytest.raises(wo.InputError, match="ever changes"):
        wo.wear(walls.assign(**dict.fromkeys(walls.columns[3:], 8.0)), **READ)


def test_a_life_table_cannot_name_a_family_of_wear():
    with pytest.raises(wo.InputError, match="is not a family"):
        wo.fit(family="linear-wear")
