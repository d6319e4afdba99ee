"""One simulated set of lives, written in every layout, reads back as the same observations."""

from collections import Counter
from datetime import date, timedelta
from math import inf

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

SEEDS = st.integers(0, 2**32)


def csv(header, rows):
    return "\n".join([header, *(",".join("" if cell is None else str(cell) for cell in row) for row in rows)])


def tally(log):
    """The number of assets by entry age and bounds, whatever rows they came from."""
    observed, units = log.observations, Counter()
    for *ages, weight in zip(observed.entry, observed.lower, observed.upper, observed.weight, strict=True):
        units[tuple(ages)] += weight
    return units


def day(number):
    return date(2020, 1, 1) + timedelta(days=int(number))


def by_age(lives):
    return [(age, lives.count((age, True)), lives.count((age, False))) for age in sorted({age for age, _ in lives})]


def two_lists(lives):
    lists = [[age for age, failed in lives if failed == wanted] for wanted in (True, False)]
    return [[ages[row] if row < len(ages) else None for ages in lists] for row in range(max(map(len, lists)))]


def histories(lives, place):
    """A machine for each survivor, which runs after that machine's share of the failures."""
    survivors, failures = ([age for age, failed in lives if failed == wanted] for wanted in (False, True))
    for number, last in enumerate(survivors):
        readings = np.cumsum([*failures[number :: len(survivors)], last])
        yield from ((f"M{number}", place(reading), "failed") for reading in readings[:-1])
        yield f"M{number}", place(readings[-1]), "running"


EXACT = {
    "status": lambda lives: csv("days,status", [(age, "F" if failed else "S") for age, failed in lives]),
    "1 is censored": lambda lives: csv("days,censorship", [(age, int(not failed)) for age, failed in lives]),
    "a legend": lambda lives: csv("days,flag (0=failed 1=censored)", [(age, int(not failed)) for age, failed in lives]),
    "exact and right": lambda lives: csv(
        "days,Censoring", [(age, "exact" if failed else "right") for age, failed in lives]
    ),
    "plus": lambda lives: csv("days", [[f"{age}{'' if failed else '+'}"] for age, failed in lives]),
    "greater than": lambda lives: csv("days", [[f"{'' if failed else '> '}{age}"] for age, failed in lives]),
    "blank cause": lambda lives: csv("days,Cause", [(age, "wear" if failed else "") for age, failed in lives]),
    "count": lambda lives: csv(
        "days,event,# of parts", [(age, int(failed), n) for (age, failed), n in Counter(lives).items()]
    ),
    "two lists": lambda lives: csv("Failures,Right censored", two_lists(lives)),
    "a column each": lambda lives: csv(
        "Failed at,Survived to", [(age, None) if failed else (None, age) for age, failed in lives]
    ),
    "counts": lambda lives: csv("days,No. failed,No. suspended", by_age(lives)),
    "bounds": lambda lives: csv("Lower (d),Upper (d)", [(age, age if failed else "*") for age, failed in lives]),
    "bounds and status": lambda lives: csv(
        "left,right,status", [(age, age, "failed" if failed else "right") for age, failed in lives]
    ),
    "start and stop": lambda lives: csv("start,stop,event", [(0, age, int(failed)) for age, failed in lives]),
    "serials": lambda lives: csv(
        "S/N,Install date,Removal date,Status",
        [(n, day(n), day(n + age), "Failed" if failed else "Running") for n, (age, failed) in enumerate(lives)],
    ),
    "two end dates": lambda lives: csv(
        "Serial,Installed,Failure date,Removal date",
        [
            (n, day(n), *((day(n + age), None) if failed else (None, day(n + age))))
            for n, (age, failed) in enumerate(lives)
        ],
    ),
    "ages in and out": lambda lives: csv("Age in,Age out,Failed", [(0, age, "NY"[failed]) for age, failed in lives]),
    "meters": lambda lives: csv("Loco,Cumulative days,status", histories(lives, int)),
    "dates": lambda lives: (csv("Pump no,date,status", histories(lives, day)), {"installed": day(0)}),
}


@pytest.mark.parametrize("layout", EXACT)
@given(SEEDS)
def test_exact_lives(read, layout, seed):
    rng = np.random.default_rng(seed)
    ages, watched = 10 + (90 * rng.weibull(2, 30)).astype(int), rng.integers(20, 200, 30)
    lives = [(int(min(age, end)), bool(age <= end)) for age, end in zip(ages, watched, strict=True)]
    assume(5 < sum(failed for _, failed in lives) < 25)
    written = EXACT[layout](lives)
    text, keys = written if isinstance(written, tuple) else (written, {})
    log = read(text, **keys)
    assert tally(log) == Counter((0, age, age if failed else inf) for age, failed in lives)
    assert not log.unused_columns


def table(lots):
    """Each month's units on test, failures and withdrawals."""
    lives = [life for lot in lots for life in lot]
    return [
        (end, sum(age >= end for age, _ in lives), lives.count((end, True)), lives.count((end, False)))
        for end in range(1, len(lots) + 1)
    ]


def chart(lots, heading, *, by_date):
    """The first lot is the oldest."""
    size, rows = len(lots), []
    for sent, lot in enumerate(lots):
        returns = [lot.count((age, True)) for age in range(1, size - sent + 1)]
        rows.append([heading(sent), len(lot), *([None] * sent + returns if by_date else returns + [None] * sent)])
    heads = [heading(month) if by_date else str(month) for month in range(1, size + 1)]
    return csv(",".join(["Month", "Qty shipped", *heads]), rows)


def grouped(lots):
    return Counter(life for lot in lots for life in lot).items()


def month(number):
    return date(2020 + (number + 9) // 12, (number + 9) % 12 + 1, 1)


BINNED = {
    "open ends": lambda lots: csv(
        "from,to,qty",
        [(age - 1 or "-inf", age, n) if failed else (age, "inf", n) for (age, failed), n in grouped(lots)],
    ),
    "start and end": lambda lots: csv(
        "Start,End,Frequency",
        [(age - 1 or "*", age, n) if failed else (age, "*", n) for (age, failed), n in grouped(lots)],
    ),
    "status": lambda lots: csv(
        "lower,upper,Censoring type,count",
        [
            (max(age - failed, 1), age, "Right" if not failed else "Left" if age == 1 else "Interval", n)
            for (age, failed), n in grouped(lots)
        ],
    ),
    "last inspected": lambda lots: csv(
        "Number in State,Last Inspected,State F or S,State End Time",
        [(n, age - 1, "F" if failed else "S", age) for (age, failed), n in grouped(lots)],
    ),
    "marks": lambda lots: csv(
        "months,count",
        [
            (f">{age}" if not failed else "<1" if age == 1 else f"{age - 1}-{age}", n)
            for (age, failed), n in grouped(lots)
        ],
    ),
    "readouts": lambda lots: csv("months,At risk,Failures", [row[:3] for row in table(lots)]),
    "readouts, latest first": lambda lots: csv("months,On test,Failed", [row[:3] for row in table(lots)][::-1]),
    "withdrawals": lambda lots: csv("months,Units,Failures,Withdrawn", table(lots)),
    "units left": lambda lots: csv(
        "months,Remaining,Failures,Withdrawn", [(age, n - failed - s, failed, s) for age, n, failed, s in table(lots)]
    ),
    "bands": lambda lots: csv(
        "from,to,failures,suspensions", [(age - 1, age, failed, s) for age, _, failed, s in table(lots)]
    ),
    "chart": lambda lots: chart(lots, lambda n: f"{month(n):%b %Y}", by_date=True),
    "chart of short months": lambda lots: chart(lots, lambda n: f"{month(n):%b-%y}", by_date=True),
    "chart without years": lambda lots: chart(lots, lambda n: f"{month(n):%b}", by_date=True),
    "chart of numbered months": lambda lots: chart(lots, str, by_date=True),
    "chart of dates": lambda lots: chart(lots, lambda n: f"{month(n):%d/%m/%Y}", by_date=True),
    "chart of ages": lambda lots: chart(lots, lambda n: f"{month(n):%Y-%m}", by_date=False),
}


@pytest.mark.parametrize("layout", BINNED)
@given(SEEDS)
def test_lives_known_to_the_month(read, layout, seed):
    rng = np.random.default_rng(seed)
    ages = np.ceil(8 * rng.weibull(1.5, (5, 60))).astype(int).tolist()
    lots = [[(min(age, 5 - sent), age <= 5 - sent) for age in lot] for sent, lot in enumerate(ages)]
    log = read(BINNED[layout](lots))
    assert tally(log) == {(0, t - 1, t) if f else (0, t, inf): n for (t, f), n in grouped(lots)}
    assert not log.unused_columns + log.warnings


@pytest.mark.parametrize(
    "text",
    [
        "years,tested,failed\n1,3,1\n2,3,2",
        "years,passed,failed\n1,2,1\n2,1,2",
        "years,found_failed\n1,0\n1,0\n1,1\n2,1\n2,1\n2,0",
        "years,Result\n1,Pass\n1,Pass\n1,Fail\n2,Fail\n2,Fail\n2,Pass",
        "Years since last test,As found\n1,OK\n1,OK\n1,Failed\n2,Failed\n2,Failed\n2,OK",
        "years,event,count\n1,Left,1\n1,Right,2\n2,Left,2\n2,Right,1",
    ],
)
def test_units_looked_at_once(read, text):
    assert tally(read(text)) == {(0, 0, 1): 1, (0, 1, inf): 2, (0, 0, 2): 2, (0, 2, inf): 1}


def test_readouts_of_several_lots_and_of_units_that_join(read):
    log = read("lot,hours,at risk,failed\nA,10,5,1\nB,10,3,0\nA,20,6,2\nB,30,3,1", group="lot")
    observed = log.observations
    assert [observed.weight[observed.group == lot].sum() for lot in "AB"] == [7, 3]
    assert (observed.weight[observed.entry == 10].sum(), observed.failures, observed.exposure) == (
        2,
        4,
        40 + 40 + 30 + 40,
    )
    assert [warning.code for warning in log.warnings] == ["at-risk-rises"]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("Year,Surviving\n0,10\n1,8\n2,5", {}),
        ("Years,Cumulative failures\n1,2\n2,5", {"at_risk": 10}),
        ("Years,Sample size,Rejects\n1,10,2\n2,8,3\n2.0001,5,0", {}),
        ("Last good inspection,First bad inspection,Pcs\n0,1,2\n1,2,3\n2,,5", {}),
    ],
)
def test_small_life_tables(read, text, keys):
    observed = read(text, **keys).observations
    assert (observed.upper.round().tolist(), observed.weight.tolist()) == ([1, 2, inf], [2, 3, 5])


def test_zeros_for_months_that_have_not_come(read):
    text = "Month,Shipped,1,2,3\n2024-01,1000,3,5,8\n2024-02,1100,2,6,{0}\n2024-03,1200,4,{0},{0}"
    assert tally(log := read(text.format(0))) == tally(read(text.format("")))
    assert [warning.code for warning in log.warnings] == ["future-zeros"]


def test_units_in_place_have_no_removal_date_and_no_reason(read):
    text = f"Serial,Installed,Removed,Reason\nA,{day(0)},{day(9)},Failed\nB,{day(1)},{day(4)},Scheduled\nC,{day(2)},,"
    assert tally(read(text)) == {(0, 9, 9): 1, (0, 3, inf): 1, (0, 7, inf): 1}


def test_a_kaplan_meier_table_has_exact_ages(read):
    log = read("time,n.risk,n.event,n.censor\n3,9,1,0\n7,8,1,0\n8,7,0,1\n15,6,1,0\n31,5,1,0\n40,4,0,4")
    assert tally(log) == {**{(0, age, age): 1 for age in (3, 7, 15, 31)}, (0, 8, inf): 1, (0, 40, inf): 4}


def test_a_chart_with_returns_in_the_month_of_shipment_or_a_late_start(read):
    same = read("Month,Sold,2021-01,2021-02\n2021-01,10,1,2\n2021-02,20,,3")
    assert tally(same) == {(0, 0, 1): 4, (0, 1, 2): 2, (0, 2, inf): 7, (0, 1, inf): 17}
    late = read("Month,Sold,2021-04,2021-05\n2021-01,10,1,2", unit="hours")
    assert tally(late) == {(1460, 1460, 2190): 1, (1460, 2190, 2920): 2, (1460, 2920, inf): 7}


@pytest.mark.parametrize(
    ("text", "running"),
    [
        ("asset,hours,status\nA,7,suspended\nA,4,running\nB,0,running", [4, 0]),
        ("pump,hours,failed\nA,7,0\nA,9,1\nA,4,0\nB,5,0", [4, 5]),
        ("truck,km,status\nA,7,running\nA,4,running\nB,5,preventive", [7, 4]),
    ],
)
def test_which_survivors_are_still_running(read, text, running):
    observed = read(text).observations
    assert observed.lower[observed.running].tolist() == running
