"""Surveys of wear are read as inspectors keep them, and every row is accounted for."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wearout as wo
from wearout.workflows.registry import KINDS
from wearout.workflows.single_file import read_single_file

DATES = ["2008-04-14", "2012-05-02", "2016-04-25", "2020-06-08", "2024-05-13"]


def walls(seed=0, assets=20):
    """A row for each location, with a column for each survey."""
    rng = np.random.default_rng(seed)
    nominal = rng.choice([9.5, 12.7], assets)
    loss = 0.12 * np.exp(0.4 * rng.standard_normal((assets, 1))) * np.array([5, 9, 13, 17, 21])
    thickness = (nominal[:, None] - loss + rng.normal(0, 0.1, loss.shape)).round(2)
    names = [f"L{number:02}" for number in range(assets)]
    return pd.DataFrame(
        {"Location": names, "Nominal": nominal, "T-min": 4.0} | dict(zip(DATES, thickness.T, strict=True))
    )


def by_row(frame):
    return frame.melt(["Location", "Nominal", "T-min"], var_name="Date", value_name="Thickness")


def read(file, wear=(), **keys):
    return read_single_file(KINDS["wear"], {"wear": {**dict(wear), "data": {"file": file, **keys}}}).records


def read_text(tmp_path, text, wear=(), **keys):
    (tmp_path / "log.csv").write_text(text, encoding="utf-8")
    return read(tmp_path / "log.csv", wear, **keys)


def codes(records):
    return [warning.code for warning in records.warnings]


@pytest.mark.parametrize(
    "headings",
    [
        DATES,
        ["14.04.2008", "02.05.2012", "25.04.2016", "08.06.2020", "13.05.2024"],
        ["UT 4/14/2008 (mm)", "UT 5/2/2012 (mm)", "UT 4/25/2016 (mm)", "UT 6/8/2020 (mm)", "UT 5/13/2024 (mm)"],
    ],
)
def test_both_layouts_give_the_same_paths_with_no_column_named(tmp_path, headings):
    long = read(by_row(walls()).sample(frac=1, random_state=0), installed="2003-05-01")
    sheet = walls().rename(columns=dict(zip(DATES, headings, strict=True))).to_csv(index=False, sep=";", decimal=",")
    wide = read_text(tmp_path, "Circuit 12\n\n" + sheet, installed="2003-05-01")
    assert (wide.assets, wide.readings, wide.layout.time_unit, wide.paths.direction) == (20, 100, "days", -1)
    assert wide.paths.age[:2].tolist() == [1810, 3289] and not wide.warnings and not wide.unused_columns
    for name in ("age", "reading", "nominal", "limit", "asset"):
        assert getattr(wide.paths, name).tolist() == getattr(long.paths, name).tolist()


@pytest.mark.parametrize(
    ("headings", "ages", "keys"),
    [("0 h,500 h,2000 h", [0, 500, 2000], {}), ("2010,Mar 2011,2012-06", [0, 424, 882], {"installed": 2010})],
)
def test_surveys_may_be_headed_by_ages_years_or_months(tmp_path, headings, ages, keys):
    records = read_text(tmp_path, f"unit,{headings}\nA,1.1,1.5,2.4\nB,0.9,1.3,2.0\n", asset="unit", **keys)
    assert records.paths.age[:3].tolist() == ages


def test_gaps_repeats_and_single_readings_are_accounted_for(tmp_path):
    text = "tag,hours,wear,note\nA,100,1.0,\nA,200,2.1,\nA,200,2.1,\nA,300,,\nB,100,1.2,x\nC,100,no access,\nA,,3,\n"
    records = read_text(tmp_path, text)
    skipped = {reason: rows.tolist() for reason, rows in records.skipped_rows.items()}
    assert skipped == {"no reading": [5, 7], "no age": [8], "repeats another reading": [4]}
    assert records.paths.counts.tolist() == [2, 1] and records.unused_columns == ("note",)
    assert codes(records) == ["words-as-gaps", "reading-untimed", "assets-unread"]


def test_one_reading_at_age_0_for_all_is_the_start(tmp_path):
    paths = read_text(tmp_path, "unit,hours,crack\nA,0,0.9\nA,5,1.0\nB,0,0.9\nB,5,1.1\nC,0,0.9\n").paths
    assert paths.exact_start and paths.nominal.tolist() == [0.9] * 3 and paths.counts.tolist() == [1, 1, 0]
    assert paths.last_reading.tolist() == [1.0, 1.1, 0.9]


@given(st.integers(0, 200))
def test_gauge_error_alone_is_never_doubted(seed):
    assert not read(walls(seed), installed="2003-05-01").findings


@pytest.mark.parametrize("known", [{"installed": "2003-05-01"}, {"installed": "2003-05-01", "nominal": "none"}, {}])
@pytest.mark.parametrize("factor", [0.1, 10])
@pytest.mark.parametrize("date", DATES)
def test_a_slipped_decimal_is_named_and_left_out_wherever_it_is(date, factor, known):
    frame = walls()
    frame.loc[7, date] *= factor
    records = read(frame, **known)
    assert [(each.asset, each.when, each.treatment) for each in records.findings] == [
        ("L07", date, "left out as mistyped")
    ]
    assert records.readings == 99 and "L07" in records.warnings[0]
    assert read(frame, keep_all=True, **known).readings == 100 or not known


@pytest.mark.parametrize("survey", [2, 3, 4])
def test_a_jump_back_to_new_starts_a_new_path(survey):
    frame = walls()
    frame.loc[3, DATES] = frame.Nominal[3] - np.r_[[1.4, 2.5, 3.6, 4.7][:survey], [0.05, 0.5, 1.0][: 5 - survey]]
    records = read(frame, installed="2003-05-01")
    own = records.paths.take(records.paths.asset == "L03")
    assert codes(records) == ["unrecorded-replacement"] and "L03" in records.warnings[0] and records.assets == 20
    assert own.counts.tolist() == [survey, 5 - survey] and own.in_service.tolist() == [False, True]
    assert own.age[survey] < 100


def test_a_recorded_replacement_needs_no_warning():
    frame = by_row(walls()).assign(Installed="2003-05-01")
    frame.loc[(frame.Location == "L03") & (frame.Date == DATES[4]), ["Installed", "Thickness"]] = "2023-05-14", 12.6
    frame.loc[frame.Location == "L03", "Nominal"] = walls().Nominal[3]
    frame.loc[frame.Thickness == 12.6, "Thickness"] = walls().Nominal[3] - 0.1
    records = read(frame)
    assert not records.warnings and records.paths.last_age[records.paths.asset == "L03"][1] == 365


def test_a_sudden_loss_is_kept_for_its_own_asset_only():
    frame = walls()
    frame.loc[5, DATES[4]] -= 4.5
    records = read(frame, installed="2003-05-01")
    assert codes(records) == ["sudden-wear"] and records.paths.last_reading[5] == frame.loc[5, DATES[4]]
    assert records.paths.without_sudden_readings().counts[5] == 4


def test_a_changing_limit_and_a_stray_year_are_named():
    frame = by_row(walls())
    frame.loc[45, "T-min"], frame.loc[99, "Date"] = 4.5, "2042-05-13"
    warnings = {warning.code: warning for warning in read(frame, installed="2003-05-01").warnings}
    assert "'L05'" in warnings["value-changes"] and "L19 (row 101)" in warnings["stray-time"]


def test_repeated_readings_of_one_survey_do_not_turn_the_trend():
    frame = by_row(walls())
    repeats = pd.concat([frame.assign(Thickness=frame.Thickness + error) for error in (-0.05, 0, 0.03, 0.06)])
    records = read(repeats, installed="2003-05-01")
    assert (records.paths.direction, records.readings, records.findings) == (-1, 400, ())
    with pytest.raises(wo.InputError, match="the asset's name"):
        read(frame.drop(columns="Location"), installed="2003-05-01")


def test_groups_are_screened_and_counted_apart():
    frame = walls().assign(Circuit=["sour", "sweet"] * 10)
    frame.loc[7, DATES[1]] *= 10
    records = read(frame, installed="2003-05-01", group="Circuit")
    assert {name: group.readings for name, group in records.groups.items()} == {"sour": 50, "sweet": 49}
    assert records.warnings[0].startswith("Group sweet: Left out as mistyped")


@pytest.mark.parametrize(
    ("text", "wear", "words"),
    [
        ("tag,hours,wall,nominal\nA,1,9,10\nB,1,9,\n", {}, "row 3: B has no nominal value"),
        ("tag,hours,wall,nominal,limit\nA,1,9,10,5\nB,1,9,10,5\nC,1,9,5,10\n", {}, "row 4: C is at or past its limit"),
        ("tag,hours,wall\nA,1,9.1\nA,2,8..7\n", {}, "row 3, column 'wall'"),
        ("tag,01/02/2010,03/04/2012\nA,9.1,8.7\nB,9.2,8.5\n", {}, "Set day_first"),
        (
            "tag,hours,wall\n" + "".join(f"A,{age},{20 - age}\n" for age in range(1, 15)),
            {"limit": 25},
            "away from the limit",
        ),
    ],
)
def test_a_fault_is_refused_with_its_place(tmp_path, text, wear, words):
    with pytest.raises(wo.InputError, match=words):
        read_text(tmp_path, text, wear)
