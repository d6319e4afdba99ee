"""Matching the rows of two exports, and telling what the newer one covers."""

import io
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wearout.core.errors import InputError
from wearout.data.columns.numbers import numbers
from wearout.data.exports.coverage import gap_between, rows_to_keep
from wearout.data.exports.export import Export
from wearout.data.exports.matching import RowMatch
from wearout.data.exports.merging import merged_csv
from wearout.data.files.source import Source
from wearout.data.spec import FileSpec

ROLES = {"date": "Datum", "asset": "Anlage"}


def orders(count=120, seed=0):
    """About one a day, with texts that repeat."""
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "Beleg": 700_000 + np.arange(count),
            "Datum": pd.Timestamp("2024-01-01") + pd.to_timedelta(np.sort(rng.integers(0, count, count)), "D"),
            "Anlage": rng.choice(["P1", "P2", "P3"], count),
            "Text": rng.choice(["Dichtung", "Lager"], count),
            "Kosten": rng.choice([1.234, 80.5, 1200.0], count),
        }
    )


def opened(content, roles=ROLES):
    content = content.to_csv(index=False).encode() if isinstance(content, pd.DataFrame) else content
    return Export.open(Source("log", "log", content), FileSpec(file="log")).with_roles(roles)


def joined(earlier, newer, roles=ROLES, covers=None, running=None):
    """The match, the earlier rows that are kept, and the counts of rows added, corrected and removed."""
    earlier = opened(earlier, roles)
    match = RowMatch(earlier, opened(newer, roles).after(earlier))
    kept = rows_to_keep(match, np.zeros(len(earlier), bool) if running is None else running, covers)
    match.pair_corrected(~match.found & ~kept)
    return match, kept, (match.added.sum(), match.differs().sum(), (~match.found & ~kept).sum())


@settings(max_examples=20)
@given(st.integers(0, 50), st.integers(20, 100), st.integers(0, 100), st.booleans())
def test_any_cut_and_overlap_gives_each_order_once(seed, cut, overlap, numbered):
    log = orders(seed=seed) if numbered else orders(seed=seed).drop(columns="Beleg")
    earlier = log[log.Datum <= log.Datum[cut]]
    newer = log[log.Datum > log.Datum[cut] - pd.Timedelta(days=overlap)]
    match, kept, counts = joined(earlier, newer.sample(frac=1, random_state=seed))
    merged = pd.read_csv(
        io.BytesIO(merged_csv(match.earlier, match.newer, kept, match.partner_row)[0]), parse_dates=["Datum"]
    )
    assert Counter(merged.itertuples(index=False)) == Counter(log.itertuples(index=False))
    assert counts == (len(log) - len(earlier), 0, 0)
    assert (match.order and match.order.name) == ("Beleg" if numbered else None)


@pytest.mark.parametrize("numbered", [True, False])
@pytest.mark.parametrize("start", [0, 60])
def test_corrections_and_removals_are_told_from_additions(numbered, start):
    log = orders() if numbered else orders().drop(columns="Beleg").assign(Text=[f"job {n} x" for n in range(120)])
    newer = log.copy()
    newer.loc[70, "Kosten"], newer.loc[75, "Anlage"] = 5, "P9"
    newer.loc[80, "Datum"] -= pd.Timedelta(days=3)
    _, kept, counts = joined(log[:100], newer.drop(index=85)[start:])
    assert (counts, kept.sum()) == ((20, 3, 1), start)


def test_a_late_entry_of_an_old_order_removes_nothing():
    log = orders().drop(columns="Beleg")
    late = log[5:6].assign(Anlage="P4", Text="Welle")
    _, kept, counts = joined(log[log.Datum < "2024-04-01"], pd.concat([late, log[log.Datum >= "2024-04-01"]]))
    assert kept.all() and counts[1:] == (0, 0)


def test_a_counter_of_rows_is_no_order_number():
    log = orders().drop(columns="Beleg")
    earlier, newer = (part.assign(ID=np.arange(len(part)) + 1) for part in (log[:100], log[log.Datum >= log.Datum[90]]))
    match, _, counts = joined(earlier, newer)
    assert match.order is None and counts == (20, 0, 0)


def test_a_workbook_follows_a_german_csv_with_the_same_dates_and_costs():
    log = orders().drop(columns="Beleg")
    workbook = io.BytesIO()
    log[log.Datum >= log.Datum[80]].to_excel(workbook, index=False)
    german = log[:100].to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y").encode("cp1252")
    match, kept, counts = joined(german, workbook.getvalue())
    merged = opened(merged_csv(match.earlier, match.newer, kept, match.partner_row)[0])
    assert counts == (20, 0, 0)
    assert np.sort(merged.dates).tolist() == [day.timestamp() for day in log.Datum]
    assert sorted(numbers(merged.sheet.get("Kosten"))) == sorted(log.Kosten)


def test_a_short_export_takes_the_order_of_day_and_month_from_the_earlier():
    log = orders()
    earlier, newer = log[log.Datum < "2024-04-01"], log[log.Datum.between("2024-04-01", "2024-04-09")]
    match, _, _ = joined(*(part.to_csv(index=False, date_format="%m/%d/%Y").encode() for part in (earlier, newer)))
    assert match.newer.last_date == newer.Datum.max().timestamp()


def test_a_missing_month_is_a_gap_and_a_weekend_is_none():
    log = orders(200).drop(columns="Beleg")
    earlier = log[log.Datum < "2024-04-01"]
    assert gap_between(joined(earlier, log[log.Datum >= "2024-04-03"])[0]) is None
    gap = gap_between(joined(earlier, log[log.Datum >= "2024-05-01"])[0])
    assert (gap.start, gap.end) == (
        earlier.Datum.max().timestamp(),
        log.Datum[log.Datum >= "2024-05-01"].min().timestamp(),
    )


def test_exports_that_cannot_be_joined_safely_are_refused():
    log = orders().drop(columns="Beleg")
    with pytest.raises(InputError, match="that it is the newer one"):
        joined(log, log[:60])
    with pytest.raises(InputError, match="might be counted twice"):
        joined(log[:100], log.assign(Anlage="Pump " + log.Anlage, Text="other"))
    lives = pd.DataFrame({"hours": [10, 20, 30, 40], "status": ["F", "F", "S", "S"]})
    with pytest.raises(InputError, match="no date or number tells"):
        joined(lives, lives.assign(hours=lives.hours + 3), {}, running=(lives.status == "S").to_numpy())


def test_a_meter_history_keeps_the_readings_before_each_assets_first():
    log = pd.DataFrame({"unit": list("AAAABBBB"), "km": [10, 20, 30, 40, 15, 25, 35, 45]})
    _, kept, counts = joined(log.drop(index=[3, 7]), log.loc[[2, 3, 7]], {"asset": "unit", "age": "km"})
    assert (kept.sum(), counts) == (5, (2, 0, 0))


def test_a_row_that_lost_its_number_is_not_counted_twice():
    log = orders().astype({"Beleg": str})
    newer = log[log.Datum >= log.Datum[90]].copy()
    newer.loc[newer.index[:2], "Beleg"] = ["", "#N/A"]
    assert joined(log[:100], newer)[2] == (20, 2, 0)
