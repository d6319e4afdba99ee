"""Histories, against lives worked out on paper and against a plain day-by-day count."""

import json
import pickle
from datetime import date, datetime, timedelta

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from wearout.data.histories.trend import trend_score
from wearout.reports.figures import render_svg_and_png
from wearout.reports.log.sections import inspection, sections
from wearout.reports.page import Page

KINDS = {"event": "kind", "failed": "fail", "renewed": "swap"}


def day(number):
    return date(2020, 1, 1) + timedelta(days=number)


def orders(*rows, extra=""):
    lines = [",".join(map(str, [asset, day(when), *rest])) for asset, when, *rest in rows]
    return "\n".join([f"asset,date,kind{extra}", *lines])


def lives(log):
    observed = log.observations
    return list(
        zip(observed.asset, observed.entry.tolist(), observed.lower.tolist(), observed.failed.tolist(), strict=True)
    )


def notes(log):
    return " ".join(log.assumptions + log.warnings)


LOG = orders(("A", 70, "swap"), ("B", 50, "oil"), ("A", 30, "fail"), ("a ", 40, "oil"), ("A", 90, "fail"))
SPAN = {**KINDS, "installed": day(0), "observed_until": day(100)}


def test_failures_end_lives_renewals_censor_them_and_other_work_does_nothing(read):
    log = read(LOG, **SPAN)
    assert lives(log) == [("A", 0, 30, 1), ("A", 0, 40, 0), ("A", 0, 20, 1), ("A", 0, 10, 0), ("B", 0, 100, 0)]
    assert log.observations.row.tolist() == [4, 2, 6, 0, 0]
    assert log.timeline.start_row.tolist() == [0, 4, 2, 6, 0]
    assert log.observations.running.tolist() == [False, False, False, True, True]
    assert (log.as_of, log.rows_skipped) == (datetime(2020, 4, 10), 2)
    assert read(LOG, **SPAN, unit="hours").observations.exposure == 200 * 24


def test_a_life_under_way_is_left_truncated(read):
    log = read(LOG, **SPAN, observed_from="15 Feb 2020")
    assert lives(log) == [("A", 15, 40, 0), ("A", 0, 20, 1), ("A", 0, 10, 0), ("B", 45, 100, 0)]
    assert log.skipped["before observed_from"] == 1


def test_the_age_runs_on_through_a_minimal_repair(read):
    log = read(LOG, **SPAN, repair="minimal")
    assert lives(log) == [("A", 0, 30, 1), ("A", 30, 70, 0), ("A", 0, 20, 1), ("A", 20, 30, 0), ("B", 0, 100, 0)]
    assert log.observations.units == 3


def test_without_an_installation_the_first_renewal_starts_the_clock(read):
    log = read(LOG, **KINDS)
    assert lives(log) == [("A", 0, 40, 0), ("A", 0, 20, 1), ("A", 0, 0, 0)]
    assert log.observations.units == 2
    assert all(word in notes(log) for word in ("installed", "observed_until", "2020-03-31", "Left out 1 asset"))
    assert lives(read(LOG, **KINDS, installed="first record"))[-1] == ("B", 0, 40, 0)


def test_orders_for_one_event_are_merged(read):
    text = orders(("A", 10, "swap"), ("A", 10, "fail"), ("A", 12, "fail"), ("A", 14, "fail"), ("A", 14, "fail"))
    assert [life[2:] for life in lives(read(text, **SPAN))] == [(10, 1), (2, 1), (2, 1), (86, 0)]
    assert [life[2:] for life in lives(read(text, **SPAN, merge_within="72 h"))] == [(10, 1), (4, 1), (86, 0)]
    assert "merge_within" in notes(read(text, **SPAN))
    assert read(text, **SPAN, repair="minimal").observations.failures == 4
    assert read(text, **SPAN, repair="minimal", merge_within=1).observations.failures == 3


def test_an_order_before_installation(read, refusal):
    keys = {**SPAN, "installed": day(35)}
    assert lives(read(LOG, **keys))[0] == ("A", 0, 35, 0)
    assert "before_installation" in read(LOG, **keys).warnings[0]
    assert lives(read(LOG, **keys, before_installation="keep"))[0] == ("A", 0, 40, 0)
    assert "row 4" in refusal(LOG, **keys, before_installation="refuse")


def test_the_last_day_counts_whole(read):
    text = "date\n2020-01-11 12:00\n2020-01-12 00:00\n"
    assert lives(read(text, installed=day(0), observed_until=day(10)))[0] == ("the asset", 0, 10.5, 1)


def test_assets_leave_service(read):
    text = orders(("A", 10, "fail"), ("A", 30, "sold"), ("A", 50, "fail"), ("B", 60, "swap"))
    log = read(text, **SPAN, retired="sold")
    assert lives(log)[:2] == [("A", 0, 10, 1), ("A", 0, 20, 0)]
    assert (log.observations.running.sum(), log.rows_skipped) == (1, 1)
    assert read(LOG, **{**SPAN, "observed_until": "last record"}).observations.exposure == 90 + 50


def test_one_row_a_unit_with_two_dates(read, refusal):
    text = f"installed,failure date\n{day(0)},{day(30)}\n{day(10)},\n"
    log = read(text, repair="none", observed_until=day(100))
    assert lives(log) == [("row 2", 0, 30, 1), ("row 3", 0, 90, 0)]
    assert (log.observations.row.tolist(), log.rows_skipped) == ([2, 3], 0)
    assert lives(read(text, observed_until=day(100))) == lives(log)
    assert 'repair = "none"' in refusal(text, repair="renew")
    text = f"installed,date,why\n{day(0)},{day(30)},leak\n{day(10)},{day(50)},moved\n{day(20)},,\n"
    observed = read(text, repair="none", failed="leak", observed_until=day(100)).observations
    assert (observed.lower.tolist(), observed.running.tolist()) == ([30, 40, 80], [False, False, True])


def test_meter_readings(read):
    text = "asset,km,kind,now\n007,500,fail,900\n7,200,swap,250\n007,100,fail,900\n"
    log = read(text, age="km", observed_until="now", observed_from=50, **KINDS)
    assert lives(log) == [
        ("007", 50, 100, 1),
        ("007", 0, 400, 1),
        ("007", 0, 400, 0),
        ("7", 50, 200, 0),
        ("7", 0, 50, 0),
    ]
    assert (log.time_unit, log.as_of) == ("km", None)


REGISTER = f"tag,installed,make,scrapped\nA,{day(0)},X,\nC,{day(-50)},Y,{day(60)}\nD,,X,\nE,{day(200)},X,\n"
WATCH = {**KINDS, "observed_from": day(0), "observed_until": day(100)}


def test_a_register_adds_the_assets_that_never_failed(read):
    log = read(LOG, register=(REGISTER, {"retired": "scrapped"}), group="make", **WATCH)
    assert lives(log)[-1] == ("C", 50, 110, 0)
    assert log.observations.group.tolist() == [*"XXXXY"]
    assert [rows.tolist() for rows in log.register.skipped_rows.values()] == [[4], [5]]
    assert log.skipped["its asset is not in the register"] == 1
    assert "unregistered" in log.warnings[0]


def test_assets_that_the_register_lacks(read, refusal):
    log = read(LOG, register=REGISTER, unregistered="keep", installed=day(0), **WATCH)
    assert set(log.observations.asset) == {*"ABCD"}
    assert "row 3" in refusal(LOG, register=REGISTER, unregistered="refuse", **WATCH)
    assert "007 is not 7" in refusal(orders(("7", 1, "fail")), register="tag\n007\n", failed="fail")
    log = read(LOG, register=REGISTER + f"A,{day(5)},X,\n", **WATCH)
    assert set(log.observations.asset) == {"C"}
    assert "register.csv, row 6, column 'installed': '2020-01-06' differs from row 2" in notes(log)


def test_where_on_the_register_selects_assets(read):
    for keys in ({"register": REGISTER, "where": {"make": "Y"}}, {"register": (REGISTER, {"where": {"make": "Y"}})}):
        assert lives(read(LOG, **keys, **WATCH)) == [("C", 50, 150, 0)]


PLANT = orders(
    *(("A", 20, "fail", "seal", "N"), ("A", 30, "fail", "belt", "N"), ("B", 40, "fail", "belt", "N")),
    *(("C", 50, "fail", "seal", "S"), ("C", 80, "fail", "belt", "S")),
    extra=",part,site",
)
NEW = {"failed": "fail", "installed": day(0)}


def test_selecting_a_part_keeps_the_assets_and_the_window_of_the_whole_export(read):
    log = read(PLANT, where={"part": "seal"}, **NEW)
    assert lives(log) == [("A", 0, 20, 1), ("A", 0, 60, 0), ("B", 0, 80, 0), ("C", 0, 50, 1), ("C", 0, 30, 0)]
    assert "'B'" in notes(log)
    assert "B" not in read(PLANT, where={"part": "seal"}, unselected_assets="drop", **NEW).observations.asset


def test_selecting_by_what_an_asset_is_leaves_the_others_out(read):
    assert set(read(PLANT, where={"site": "N", "part": "seal"}, **NEW).observations.asset) == {"A", "B"}
    assert lives(read(PLANT, where={"asset": "b"}, **NEW)) == [("B", 0, 40, 1), ("B", 0, 40, 0)]
    assert "C" in read(PLANT, where={"site": "N"}, unselected_assets="keep", **NEW).observations.asset


def test_grouping_by_part_equals_selecting_each_part(read):
    grouped = read(PLANT, group="part", covariates="site", **NEW)
    for part in ("seal", "belt"):
        part_lives = [
            life for life, group in zip(lives(grouped), grouped.observations.group, strict=True) if group == part
        ]
        assert part_lives == lives(read(PLANT, where={"part": part}, **NEW))
    assert set(grouped.observations.covariates["site"][grouped.observations.asset == "B"]) == {"N"}
    assert read(PLANT, mode="part", **NEW).observations.mode.tolist()[:3] == ["seal", "belt", ""]


def test_a_bad_date_costs_its_asset_and_only_in_a_selected_row(read, refusal):
    text = PLANT + "\nA,soon,fail,belt,N"
    assert read(text, where={"part": "seal"}, **NEW).observations.failures == 2
    log = read(text, **NEW)
    assert lives(log) == [life for life in lives(read(PLANT, **NEW)) if life[0] != "A"]
    assert "row 7" in log.warnings[0]
    assert log.skipped == {"its asset has a cell that cannot be used": 3}
    assert "row 7" in refusal(text + "\nB,later,fail,belt,N", **NEW)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"unit": "km"}, "time_unit"),
        ({"observed_from": day(100)}, "observed_from is not before"),
        ({"observed_until": "03/02/2020"}, "day or the month"),
        ({"observed_until": "tomorrow"}, "no column and no date"),
        ({"observed_until": 5}, "not a date"),
        ({"renewed": "FAIL"}, "two of"),
        ({"time": "date"}, "age"),
        ({"covariates": "kind"}, "must not change"),
    ],
)
def test_bad_keys_are_refused(refusal, keys, words):
    assert words in refusal(LOG, **{**SPAN, **keys})


def test_doubtful_windows_are_warned_of(read):
    busy = [("A", n, "fail") for n in range(0, 400, 10)] + [("B", n, "fail") for n in range(0, 150, 10)]
    assert "left service" in " ".join(read(orders(*busy)).warnings)
    assert "observed_from" in " ".join(read(orders(*busy), installed=day(-3000)).warnings)


def test_a_trend_is_warned_of_unless_repairs_are_minimal(read):
    text = orders(*(("A", round(1000 * n**0.5), "fail") for n in range(1, 15)))
    assert "get shorter" in read(text, installed=day(0)).warnings[0]
    assert not read(text, installed=day(0), repair="minimal").warnings


@pytest.mark.parametrize("shape", [0.7, 4])
def test_the_trend_score_is_standard_normal_for_unlike_assets_that_renew(shape):
    rng, scores = np.random.default_rng(0), []
    for _ in range(1000):
        gaps = rng.lognormal(0, 0.5, (30, 1)) * rng.weibull(shape, (30, 60))
        within_window = gaps.cumsum(axis=1) < 3
        scores.append(trend_score(np.nonzero(within_window)[0], gaps[within_window]))
    assert abs(np.mean(scores)) < 4 / 1000**0.5
    assert abs(np.std(scores) - 1) < 4 / 2000**0.5


def test_overhauls_by_the_calendar_are_no_trend(read):
    rng, rows = np.random.default_rng(0), []
    for asset in range(1500):
        for start in (0, 300):
            failures = np.ceil(150 * rng.weibull(2.5, 9)).cumsum()
            rows += [(asset, start + when, "fail") for when in failures[failures < 300]] + [
                (asset, start + 300, "swap")
            ]
    assert "trend" not in notes(read(orders(*rows), **KINDS, installed=day(0), observed_until=day(620)))


def day_by_day(rows, installed, start, end, minimal):
    """The ages at which assets were at risk and at which they failed, by walking through the calendar."""
    at_risk, failures = [], []
    for asset, new in installed.items():
        age = 0 if new is not None else None
        for today in range(new if new is not None else -1, end + 1):
            kinds = [kind for name, when, kind in rows if (name, when) == (asset, today)]
            if age and today >= start:
                count = kinds.count("fail") if minimal else min(kinds.count("fail"), 1)
                failures += [(asset, age)] * count
            if "swap" in kinds or ("fail" in kinds and not minimal):
                age = 0
            if age is not None:
                if start <= today < end:
                    at_risk.append((asset, age))
                age += 1
    return sorted(at_risk), sorted(failures)


@settings(max_examples=200)
@given(
    st.lists(
        st.tuples(st.sampled_from("AB"), st.integers(0, 14), st.sampled_from(["fail", "swap", "oil"])), max_size=12
    ),
    st.fixed_dictionaries({name: st.none() | st.integers(-3, 8) for name in "ABC"}),
    st.integers(-2, 6),
    st.integers(7, 15),
    st.booleans(),
)
def test_lives_agree_with_a_walk_through_the_calendar(read, rows, installed, start, end, minimal):
    rows = [*rows, ("A", 5, "fail")]
    at_risk, failures = day_by_day(rows, installed, start, end, minimal)
    assume(at_risk)
    register = "tag,installed\n" + "".join(
        f"{name},{'' if new is None else day(new)}\n" for name, new in installed.items()
    )
    log = read(
        orders(*rows),
        register=(register, {"installed": "installed"}),
        **{
            **KINDS,
            "observed_from": day(start),
            "observed_until": day(end),
            "repair": "minimal" if minimal else "renew",
        },
    )
    assert sorted((name, age) for name, low, high, _ in lives(log) for age in range(int(low), int(high))) == at_risk
    assert sorted((name, age) for name, _, age, failed in lives(log) if failed) == failures
    used = log.observations.row[log.observations.row > 0]
    assert sorted(np.concatenate([used, *log.skipped_rows.values()])) == list(range(2, len(rows) + 2))


def test_the_report_points_back_to_rows(read):
    log = pickle.loads(pickle.dumps(read(LOG, register=REGISTER, **WATCH)))
    page = Page("", [], sections=sections(log))
    tables = {table.name: {column.heading: list(column.values) for column in table.columns} for table in page.tables}
    assert tables["lives"]["Source row"] == [4, 2, 6, None, None]
    assert tables["lives"]["Outcome"] == ["failed", "renewed", "failed", "running", "running"]
    assert tables["lives"]["Register row"] == [2, 2, 2, 2, 3]
    assert tables["lives"]["To"][0] == "2020-01-31"
    assert tables["skipped-rows"]["Row"] == [3, 5, 4, 5]
    assert sum(tables["rows"]["Rows"]) == 5
    assert b"Planned renewal" in render_svg_and_png(page.charts[0])[0]
    assert "3 used and 2 skipped" in inspection(log).verdicts[0].sentence
    assert json.loads(json.dumps(log.to_dict(), allow_nan=False))["register"]["rows"]["used"] == 2


def test_a_row_of_several_failures(read):
    text = "asset,km,count,kind\nA,50,3,fail\nA,70,,fail\nA,80,0,fail\nA,90,0,end"
    observed = read(text, age="km", failed="fail", repair="minimal").observations
    assert (observed.units, observed.upper[observed.failed].tolist(), observed.exposure) == (1, [50, 50, 50, 70], 90)
    assert [warning.code for warning in read(text, age="km", failed="fail").warnings] == ["count-of-renewals"]
    numbered = "asset,km,failures\nA,5,1\nA,7,2\nA,8,3\nA,9,4"
    assert read(numbered, age="km", repair="minimal").observations.failures == 4


WINDOWS = orders(
    ("A", 10, "on"),
    ("A", 15, "fail"),
    ("A", 20, "off"),
    ("A", 25, "fail"),
    ("A", 40, "on"),
    ("A", 45, "fail"),
    ("A", 60, "off"),
)


def test_only_the_windows_count(read):
    keys = {"failed": "fail", "installed": day(0), "window_start": "on", "window_end": "off"}
    log = read(WINDOWS, **keys, repair="minimal")
    assert lives(log) == [("A", 10, 15, 1), ("A", 15, 20, 0), ("A", 40, 45, 1), ("A", 45, 60, 0)]
    assert (log.observations.units, log.observations.running.tolist()) == (1, [False, False, False, True])
    assert (log.observations.row.tolist(), log.skipped) == ([3, 4, 7, 8], {"outside the windows of observation": 1})
    assert [warning.code for warning in log.warnings] == ["failures-outside-windows"]
    assert lives(read(WINDOWS, **keys)) == [("A", 10, 15, 1), ("A", 0, 5, 0), ("A", 0, 15, 0)]
    plain = WINDOWS.replace("on", "Start").replace("off", "End")
    assert lives(read(plain, installed=day(0), repair="minimal")) == lives(log)


@given(
    st.lists(
        st.tuples(st.sampled_from("ABC"), st.integers(1, 99), st.booleans(), st.sampled_from(["seal", "belt"])),
        max_size=15,
    )
)
def test_planned_changes_in_a_second_file_are_as_if_in_the_first(read, rows):
    rows = [(asset, when, "fail" if failed else "swap", part) for asset, when, failed, part in rows]
    rows += [("A", 50, "fail", "seal"), ("A", 60, "fail", "belt")]
    keys = {"installed": day(0), "observed_until": day(100), "group": "part"}
    together = read(orders(*rows, extra=",part"), **keys, failed="fail", renewed=["swap"])
    failures = orders(*(row for row in rows if row[2] == "fail"), extra=",part")
    apart = read(failures, **keys, renewals=orders(*rows, extra=",part"))
    assert sorted(zip(lives(apart), apart.observations.group, strict=True)) == sorted(
        zip(lives(together), together.observations.group, strict=True)
    )
    account = apart.to_dict()["renewals"]
    assert (account["rows"]["used"], account["unused_columns"]) == (apart.timeline.renewed.sum(), ["kind"])


@pytest.mark.parametrize(("keys", "warned"), [({}, True), ({"retired": "scrapped"}, False)])
def test_orders_that_stop_are_doubted_unless_the_register_tells_of_retirements(read, keys, warned):
    rows = [(asset, 10 * n, "fail") for asset, count in (("A", 20), ("B", 100)) for n in range(1, count)]
    register = f"asset,installed,scrapped\nA,{day(0)},\nB,{day(0)},\nC,{day(0)},{day(5)}\n"
    log = read(orders(*rows), register=(register, keys), event="kind", failed="fail")
    assert ("Orders stop long before" in notes(log)) == warned


def test_kept_assets_with_no_age_are_still_warned_of(read):
    log = read(
        orders(("A", 30, "fail"), ("A", 70, "swap"), ("B", 50, "fail")), register=REGISTER, unregistered="keep", **WATCH
    )
    assert log.observations.failed.sum() == 1
    assert "unregistered-without-age" in [warning.code for warning in log.warnings]
