"""Lifetimes, bounds, tests and totals."""

from math import inf

import pytest


def table(log):
    observed = log.observations
    return list(
        zip(
            *(values.tolist() for values in (observed.entry, observed.lower, observed.upper, observed.weight)),
            strict=True,
        )
    )


@pytest.mark.parametrize(
    ("name", "shape", "unit", "units", "failures"),
    [
        ("ball_bearings", "lifetimes", "megacycles", 23, 23),
        ("generator_fans", "lifetimes", "hours", 70, 12),
        ("automotive", "lifetimes", "time units", 31, 10),
        ("capacitors", "lifetimes", "time units", 64, 32),
        ("power_transformers_simulated", "lifetimes", "time units", 1650, 318),
        ("turbine_wheels", "tests", "hours", 432, 106),
    ],
)
def test_published_tables_need_no_keys(read, root, name, shape, unit, units, failures):
    summary = read((root / "data" / f"{name}.csv").read_bytes()).to_dict()
    assert [summary[key] for key in ("shape", "time_unit", "units", "failures")] == [shape, unit, units, failures]


def test_a_meter_is_not_mistaken_for_lifetimes(read, root):
    seats = (root / "data" / "valve_seats.csv").read_bytes()
    assert (read(seats).layout, read(seats).observations.exposure) == ("histories", 25_363)
    observed = read(seats, asset="id", age="time", repair="minimal").observations
    assert (observed.units, observed.failures) == (41, 48)


@pytest.mark.parametrize(
    ("column", "failed", "survived"),
    [
        *(("status", *pair) for pair in (("F", "S"), ("Failed", "running"), ("1.0", "0.0"), ("TRUE", "False"))),
        ("failed", "yes", "no"),
        ("failed", "T", "F"),
        ("censored", "0", "1"),
        ("Suspended", "no", "yes"),
        ("is_censored", "F", "T"),
        ("Censored?", "failure", "censored"),
        ("not censored", "1", "0"),
        ("whatever", "failure", "suspended"),
        ("pump_failed", "1", "0"),
    ],
)
def test_status_words(read, column, failed, survived):
    assert read(f"hours,{column}\n5,{failed}\n6,{survived}\n").observations.failed.tolist() == [True, False]


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        ("hours,status\n5,1\n6,2\n", {}, ["1 and 2", "failed = [2]"]),
        ("hours,Pump status\n5,1\n6,2\n", {}, ["1 and 2"]),
        ("hours,status\n5,F\n6,pending\n", {}, ["row 3", "'pending'", "failed"]),
        ("hours,status\n5,F\n6,\n", {}, ["row 3", "empty"]),
        ("hours,cens\n5,1\n6,0\n", {}, ["failed or censored"]),
        ("hours,status\n5,leak\n6,fine\n", {"event": "status", "failed": "leek"}, ["Did you mean 'leak'"]),
        ("hours,status\n5,F\n", {"time": "huors"}, ["Did you mean 'hours'"]),
        ("date,Labour hours\n2020-01-01,6\n", {}, ["work orders or lifetimes"]),
        ("hours,km\n5,6\n", {}, ["'hours', 'km'"]),
        ("hours\n5\n-3\n", {}, ["row 3", "'hours'", "-3"]),
        ("hours\n5\n0\n", {}, ["row 3", "age 0"]),
        ("hours\n5\ninf\n", {}, ["row 3", "limit"]),
        ("hours\n5\n6 km\n", {}, ["row 3", "not a number of hours"]),
        ("hours,count\n5,1.5\n", {}, ["whole number"]),
        ("hours,entry\n5,6\n", {}, ["'entry'", "later"]),
        ("hours,status\n0,S\n", {}, ["no time in service"]),
        ("hours,site\n5,north\n", {"where": {"site": "nort"}}, ["Did you mean 'north'"]),
        ("hours,site\n5,north\n6,\n", {"group": "site"}, ["row 3", "'site'"]),
        ("hours,volts\n5,200\n6,2o0\n7,250\n", {"covariates": "volts"}, ["row 3", "not a number"]),
        ("lower,upper\n5,4\n", {}, ["'upper'", "below"]),
        ("hours,tested,failed\n5,4,6\n", {}, ["more than"]),
        ("failures,hours\n2,0\n", {}, ["no time"]),
        ("a,b\n1,2\n", {"lower": "a", "exposure": "b"}, ["bounds", "exposure"]),
    ],
)
def test_bad_rows_and_doubts_are_refused(refusal, content, keys, words):
    message = refusal(content, **keys)
    assert all(word in message for word in ["log.csv", *words]), message


def test_keys_settle_codes(read):
    assert read("hours,status\n5,1\n6,2.0\n", failed=[2]).observations.failed.tolist() == [False, True]
    assert read("hours,flag\n5,1\n6,0\n", event="none").observations.failed.all()
    log = read("hours,why\n5,Leaking\n6,leakign\n7,swap\n8,\n", failed="leaking", renewed="swap")
    assert log.observations.failed.tolist() == [True, False, False, False]
    assert log.observations.running.tolist() == [False, True, False, True]
    assert "'leakign'" in log.warnings[0]


def test_bounds(read):
    log = read("lower,upper,entry,count\n,5,0,1\n0,9,2,1\n3,4,1,2\n6,6,0,1\n7,,2,3\n8,inf,0,1\n")
    assert table(log) == [(0, 0, 5, 1), (2, 2, 9, 1), (1, 3, 4, 2), (0, 6, 6, 1), (2, 7, inf, 3), (0, 8, inf, 1)]


def test_tests(read):
    log = read("hours,n,stuck\n10,5,2\n20,3,0\n", tested="n", found_failed="stuck", detection="0.9")
    assert table(log) == [(0, 0, 10, 2), (0, 10, inf, 3), (0, 20, inf, 3)]
    assert (log.observations.detection, log.observations.row.tolist()) == (0.9, [2, 2, 3])
    single = read("hours,entry,result\n10,4,fail\n20,0,pass\n", found_failed="result")
    assert table(single) == [(4, 4, 10, 1), (0, 20, inf, 1)]


def test_totals(read):
    observed = read("pump,failures,kilohours\nA,5,94\nB,0,6\n", group="pump").observations
    assert (observed.shape, observed.units, observed.failures, observed.exposure) == ("totals", 2, 5, 100)
    assert observed.group.tolist() == ["A", "A", "B"]


def test_every_row_is_used_or_skipped_with_a_reason(read):
    rows = "5,F,1,N,Seal leak\n6,S,0,N,seal\n0,removed,1,n,seal\n7,F,1,S,seal\nbad,F,1,N,belt\n8,S,2,N,SEAL\n"
    log = read("hours,status,count,site,text\n" + rows, where={"Site": ["n"]}, contains={"text": "seal"})
    assert log.observations.row.tolist() == [2, 7]
    assert [rows.tolist() for rows in log.skipped_rows.values()] == [[5], [6], [3], [4]]
    assert (log.rows_read, log.rows_used) == (6, 2)


def test_modes_groups_and_covariates(read):
    rows = "5,Wear,North,1.5,a\n6,Censored,north ,2,b\n7,wear,North,3,a\n8,Wear,South,3,a\n"
    observed = read(
        "km,mode,site,load,make\n" + rows, mode="mode", group="site", covariates=["load", "make"]
    ).observations
    assert observed.mode.tolist() == ["Wear", "", "Wear", "Wear"]
    assert observed.group.tolist() == ["North", "North", "North", "South"]
    assert {name: values.tolist() for name, values in observed.covariates.items()} == {
        "load": [1.5, 2, 3, 3],
        "make": [*"abaa"],
    }


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        *(("Hours (h)", "hours"), ("interval_hours", "hours"), ("Age [d]", "days"), ("RunHours", "hours")),
        *(("km", "km"), ("time", "time units"), ("thousand hours", "time units"), ("time_s", "seconds")),
    ],
)
def test_the_unit_comes_from_the_name(read, name, unit):
    assert read(f"{name}\n5\n").time_unit == unit


def test_a_stated_unit_never_rescales(read):
    log = read("hours\n48\n", unit="days")
    assert (log.observations.lower[0], log.time_unit) == (48, "days")
    assert "seems to be in hours" in log.warnings[0]
    assert not read("hours\n48\n", unit="h").warnings
