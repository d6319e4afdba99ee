"""Every column is accounted for, and doing what a message says gives the right lives."""

import re
import tomllib

import numpy as np
import pytest

from wearout.core.errors import InputError

ASSIGNMENT = r"""\b([a-z_]+) = ("[^"]*"|\[[^]]*\]|[\d.]+\d|\d)"""


def offered(message, *wanted):
    """The first value that a message gives for each of these keys."""
    values = {key: tomllib.loads(f"value = {value}")["value"] for key, value in re.findall(ASSIGNMENT, message)[::-1]}
    return {key: values[key] for key in wanted}


def totals(log):
    return log.observations.units, log.observations.failures, log.observations.exposure


def message_on(read, text, **keys):
    try:
        return " ".join(read(text, **keys).warnings)
    except InputError as error:
        return str(error)


@pytest.mark.parametrize(
    ("text", "column", "keys", "right"),
    [
        ("hours,event,weights\n5,1,1\n6,0,30\n9,1,2", "weights", ["count"], (33, 3, 203)),
        ("hours,event,k\n5,1,1\n6,0,30\n7,1,1\n8,1,1\n9,0,12", "k", ["count"], (45, 3, 308)),
        ("hours,flag\n5,1\n6,0\n7,1", "flag", ["event", "failed"], (3, 2, 18)),
        ("hours,status,Initial hours\n5,F,1\n6,S,2", "Initial hours", ["entry"], (2, 1, 8)),
        ("hours,Failure cause\n5,wear\n6,\n7,rust", "Failure cause", ["event"], (3, 2, 18)),
        ("unit,hours,status\nA,5,F\nA,9,F\nA,20,F\nA,22,S", "unit", ["age", "asset"], (4, 3, 22)),
        ("rig,hours\nA,5\nA,9\nA,20\nB,3\nB,8", "rig", ["age", "asset"], (5, 5, 28)),
        ("Start hours,End hours,status\n10,15,F\n20,26,S", "Start hours", ["installed", "age", "repair"], (2, 1, 11)),
        ("hours,failures\n10,2\n25,0\n70,3", "hours", ["exposure"], (3, 5, 105)),
        ("hours,failures\n10,2\n25,0\n70,3", "hours", ["time"], (5, 5, 230)),
    ],
)
def test_a_doubtful_column_is_quoted_and_its_key_gives_the_right_lives(read, text, column, keys, right):
    stated = {"time": "hours"} if column == "Initial hours" else {}
    message = message_on(read, text, **stated)
    assert repr(column) in message
    follow = offered(message, *keys) | stated | ({"failures": "failures"} if keys == ["time"] else {})
    log = read(text, **follow)
    assert totals(log) == right
    assert "unused-column" not in [warning.code for warning in log.warnings]


def test_ignore_settles_a_doubt_and_the_column_is_still_listed(read):
    text = "hours,count,weights,,note\n5,3,1,x,a\n6,2,30,y,b"
    log = read(text, ignore=["Count", "weights"])
    assert (totals(log), log.warnings) == ((2, 2, 11), ())
    assert log.to_dict()["unused_columns"] == ["count", "weights", "(unnamed column 4)", "note"]
    assert "Did you mean 'weights'" in read(text, ignore="wieghts").warnings[0]


def test_a_notice_has_a_code_a_level_and_a_key(read):
    notices = read("hours,weights\n5,1\n6,30").to_dict()["notices"]
    assert {"code": "unused-column", "level": "warning", "key": "count"}.items() <= notices[0].items()
    assert {notice["level"] for notice in notices} == {"choice", "assumption", "warning"}


@pytest.mark.parametrize(
    "text",
    [
        "No.,hours,status,Temperature,Site,Cost,Comment\n1,5,F,150,N,900,ok so far\n2,6,S,170,S,0,\n3,8,F,150,N,70,x",
        "hours,Side,Batch\n5,left,1\n6,right,2\n9,left,1\n3,right,2",
        "hours,status,Previous repairs,Operating mode\n5,F,1,duty\n6,S,1,standby\n7,F,2,duty\n9,F,1,duty\n3,S,3,duty",
        "Stress,hours,status\n1,5,F\n1,9,F\n1,12,S\n2,3,F\n2,4,F\n2,12,S",
        "lower,upper,censored\n1,2,1\n3,,0\n2,4,1",
    ],
)
def test_ordinary_columns_draw_no_warning(read, text):
    assert read(text).warnings == ()


@pytest.mark.parametrize(
    "text", ["hours\n5\nstill running\n7", "hours\n5\n-6\n7", "hours,status\n5,F\n,S\n,S", "hours\n5\nx\ny\n7"]
)
def test_skip_rows_is_not_offered_for_what_may_be_survivors(refusal, text):
    assert "skip_rows" not in refusal(text)


def test_skip_rows_is_offered_for_a_stray_row_and_warned_of_in_bulk(read, refusal):
    text = "hours,status\nh,-\n5,F\n6,S"
    assert totals(read(text, **offered(refusal(text), "skip_rows"))) == (2, 1, 11)
    assert "4 of the 5 rows" in read("hours\n5\n6\n7\n8\n9", skip_rows=[2, 3, 4, 5]).warnings[0]


def test_tests_that_may_be_readouts(read):
    text = "hours,tested,failed\n10,20,3\n20,17,4\n30,13,2"
    follow = offered(read(text, tested="tested").warnings[0], "at_risk", "failures")
    assert totals(read(text, **follow)) == totals(read(text)) == (20, 9, 410)


def test_failures_without_survivors_are_warned_of(read):
    text = "months,failures\n1,3\n2,5\n3,9\n4,2"
    assert totals(read(text, **offered(read(text).warnings[0], "suspensions"))) == (19, 19, 48)
    assert not read(text, suspensions="none").warnings


def test_an_asset_under_any_name(read):
    text = "Rig,date\nA,2020-01-11\nB,2020-01-21\nA,2020-01-31\nB,2020-02-10"
    keys = {"installed": "2020-01-01"}
    assert totals(read(text, **keys, **offered(message_on(read, text, **keys), "asset"))) == (5, 4, 80)


def breakdowns(shape, seed, follow_ups=0.0):
    rng, rows = np.random.default_rng(seed), ["asset,date"]
    for asset in range(25):
        days = np.ceil(300 * rng.weibull(shape, 60)).cumsum()
        days = np.r_[days, (days + rng.integers(1, 6, 60))[rng.random(60) < follow_ups]]
        rows += [f"{asset},{np.datetime64('2015-01-01') + np.timedelta64(int(day), 'D')}" for day in days[days < 1500]]
    return "\n".join(rows)


def test_follow_up_orders_are_found_and_merged_away(read):
    text, keys = breakdowns(3, 0, 0.2), {"installed": "2015-01-01"}
    (warning,) = [notice for notice in read(text, **keys).warnings if notice.code == "follow-up-orders"]
    merged = read(text, **keys, **offered(warning, "merge_within"))
    assert merged.observations.lower[merged.observations.failed].min() > 20
    assert "follow-up-orders" not in [notice.code for notice in merged.warnings]


@pytest.mark.parametrize("shape", [0.5, 1, 3])
def test_short_lives_that_belong_are_no_follow_ups(read, shape):
    logs = [read(breakdowns(shape, seed), installed="2015-01-01") for seed in range(30)]
    assert sum("follow-up-orders" in [notice.code for notice in log.warnings] for log in logs) <= 1


def test_planned_work_that_renews_nothing(read):
    text = "date,Order type\n2020-01-11,Breakdown\n2020-01-21,Preventive\n"
    text += "2020-01-25,Planned inspection\n2020-01-31,Breakdown"
    keys = {"installed": "2020-01-01"}
    for more in ({}, {"failed": "Breakdown"}, {"where": {"Order type": "Breakdown"}}):
        (warning,) = read(text, **keys, **more).warnings
        assert (warning.key, warning.split(" in ")[0]) == ("renewed", "'Preventive'")
    renewed, routine = (read(text, **keys, **{key: "Preventive"}) for key in ("renewed", "routine"))
    assert (totals(renewed), totals(routine), renewed.warnings + routine.warnings) == ((3, 2, 30), (2, 2, 30), ())


@pytest.mark.parametrize(
    ("text", "keys", "code"),
    [
        ("Serial,Downtime (h),Status\nA,4,F\nB,6,F", {}, "time-of-the-job"),
        ("Tag,date,Result\nA,2020-01-15,Pass\nA,2021-01-15,Fail", {"installed": "first record"}, "dated-tests"),
        ("hours,Defects\n5,3\n9,0\n4,7", {}, "unused-column"),
        (
            "date\n2021-01-15",
            {"installed": "2020-01-01", "renewals": "date,Status\n2020-03-01,Done\n2020-06-01,Cancelled"},
            "unused-column",
        ),
        ("lower,upper,count\n0,1,5\n1,2,9\n2,2,80", {}, "equal-bounds-at-the-end"),
        ("hours,c\n5,1\n6,0", {"event": "c"}, "status-may-be-reversed"),
    ],
)
def test_readings_that_may_be_wrong_are_warned_of(read, text, keys, code):
    assert [warning.code for warning in read(text, **keys).warnings] == [code]


def test_a_log_of_only_failed_assets(read):
    text, keys = "pipe,date\nA,2020-01-11\nB,2020-03-01\nC,2020-05-01", {"installed": "2020-01-01", "repair": "minimal"}
    assert [warning.key for warning in read(text, **keys).warnings] == ["register"]
    log = read(text, **keys, register="pipe,Abandoned on\nA,\nB,\nC,\nD,2020-02-01")
    assert totals(log) == (4, 3, 4 * 121)
    retired = offered(log.warnings[0], "retired")
    assert totals(read(text, **keys, register=("pipe,Abandoned on\nA,\nB,\nC,\nD,2020-02-01", retired))) == (4, 3, 394)


@pytest.mark.parametrize("cell", ["about 30", "#DIV/0!"])
def test_a_bad_cell_in_one_of_two_lists_is_the_one_named(read, cell):
    rows = "".join(f"{age if age < 45 else ''},{age + 7}\n" for age in range(31, 50))
    with pytest.raises(InputError, match="row 2, column 'Time to failure'"):
        read(f"Time to failure,Suspensions\n{cell},12\n{rows}")
