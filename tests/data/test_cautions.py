"""Warnings about what a log of orders leaves out. All logs here are simulated."""

from datetime import date, timedelta

import numpy as np
import pytest

import wearout as wo
from wearout.models.inference.evidence import richer_families

NEW = date(2018, 1, 1)


def csv(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def day(number):
    return NEW + timedelta(days=int(number))


def codes(log):
    return [notice.code for notice in log.warnings]


def failures(seed=0, assets=5):
    days = (30 + 250 * np.random.default_rng(seed).weibull(2, (assets, 20))).cumsum(axis=1).astype(int)
    return sorted(
        ((f"P{n}", when) for n, asset_days in enumerate(days) for when in asset_days[asset_days < 2000]),
        key=lambda row: row[1],
    )


BREAKS = [(f"M{n}", day(100 + 90 * n), "Break") for n in range(18)]


@pytest.mark.parametrize(
    ("more", "keys"),
    [
        ([("M99", day(-500), "Break")], {"installed": NEW}),
        ([("M99", day(40), "Inspection")], {"installed": NEW}),
        ([("M1", day(1900), "Break")], {"repair": "minimal"}),
        ([("M1", day(1900), "Break")], {}),
    ],
)
def test_a_log_of_only_failed_assets_is_warned_of_whatever_else_it_has(read, more, keys):
    assert "only-failed-assets" in codes(read(csv("pipe,date,type", BREAKS + more), failed="Break", **keys))


@pytest.mark.parametrize("seed", range(10))
def test_renewals_long_before_the_first_failure(read, seed):
    changes = csv("asset,date", [(f"P{n}", day(when + 9 * n)) for n in range(5) for when in range(100, 2000, 300)])

    def log(since, **keys):
        text = csv("asset,date", [(asset, day(when)) for asset, when in failures(seed) if when > since])
        return read(text, renewals=changes, installed=NEW, **keys)

    assert "failures-start-late" not in codes(log(0))
    (warning,) = [notice for notice in log(1000).warnings if notice.code == "failures-start-late"]
    for start in warning.options:
        assert "failures-start-late" not in codes(log(1000, observed_from=start))
    assert log(1000, observed_from=warning.options[0]).observations.exposure <= 5 * 1000


def test_rows_after_the_stated_end(read):
    text = csv("asset,date", [(asset, day(when)) for asset, when in failures()])
    (warning,) = read(text, installed=NEW, observed_until=day(1500)).warnings
    late = sum(when > 1500 for _, when in failures())
    assert (warning.code, warning.key, warning.split()[0]) == ("rows-after-end", "observed_until", str(late))
    assert read(text, installed=NEW, observed_until=warning.options[0]).warnings == ()


KINDS = {"event": "Art", "failed": "Störung", "installed": NEW}


def test_a_label_that_is_new_late_in_the_log(read):
    rows = [(asset, day(when), "Störung" if when < 1700 else "Notfall") for asset, when in failures()]
    rows += [(f"P{n}", day(when + n), "Schmierung") for n in range(5) for when in range(50, 2000, 200)]
    (warning,) = read(text := csv("asset,date,Art", rows), **KINDS).warnings
    assert (warning.code, "'Notfall'" in warning, "Schmierung" in warning) == ("unlisted-label", True, False)
    assert read(text, **KINDS, routine="Notfall").warnings == ()


def test_a_label_whose_orders_are_like_the_failures(read):
    rng = np.random.default_rng(0)
    rows = [
        (asset, day(when), rng.choice(["Störung", "Z7"]), round(rng.lognormal(8, 0.5))) for asset, when in failures()
    ]
    rows += [
        (f"P{n}", day(when), "Z1", round(rng.lognormal(4, 0.5))) for n in range(5) for when in range(50, 2000, 200)
    ]
    (warning,) = [
        notice for notice in read(csv("asset,date,Art,Kosten", rows), **KINDS).warnings if notice.key == "failed"
    ]
    assert ("'Z7'" in warning, "Z1" in warning) == (True, False)


def test_routine_labels_are_seldom_doubted(read):
    def log(seed):
        rng = np.random.default_rng(seed)
        rows = [(asset, day(when), "Störung", rng.integers(1, 4)) for asset, when in failures(seed)]
        kinds = rng.choice(["Z1", "Z2", "Z3"], 60, p=[0.6, 0.3, 0.1])
        rows += [(f"P{rng.integers(5)}", day(rng.integers(2000)), kind, rng.integers(1, 4)) for kind in kinds]
        return read(csv("asset,date,Art,Schicht", rows), **KINDS)

    # Each of the three labels may be late by chance, 3 times in 100.
    assert sum("unlisted-label" in codes(log(seed)) for seed in range(60)) <= 9


def test_merged_orders_are_no_failure_free_period(read, tmp_path):
    rng = np.random.default_rng(0)
    hours = (24 * 20 * rng.weibull(0.7, (4, 70))).cumsum(axis=1)
    start = np.datetime64("2018-01-01T00:00")
    text = csv(
        "asset,date",
        [
            (n, start + np.timedelta64(int(3600 * hour), "s"))
            for n, asset_hours in enumerate(hours)
            for hour in asset_hours
        ],
    )
    for keys, tried in (({}, False), ({"merge_within": "5 days"}, False), ({"merge_within": 0}, True)):
        assert any(family.onset for family in richer_families(read(text, **keys).observations)) == tried
    (tmp_path / "log.csv").write_text(text)
    assert "weibull-threshold" not in " ".join(wo.fit(tmp_path / "log.csv", engine="exact").warnings)


@pytest.mark.parametrize("strays", [[], [-6000, -3100, -900]])
def test_a_few_early_orders_do_not_hide_the_start_of_the_records(read, strays):
    rows = [(asset, day(when)) for asset, when in failures(assets=40)] + [("P1", day(when)) for when in strays]
    log = read(csv("asset,date", rows), installed=day(-7000), repair="minimal")
    (warning,) = [notice for notice in log.warnings if notice.key == "observed_from"]
    assert str(day(0)) < warning.options[0] < str(day(200))
