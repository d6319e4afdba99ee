"""A file is read by what it holds, under any headings. All logs here are simulated."""

from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from wearout.core.errors import InputError
from wearout.core.notices import AlternativeKeys

SEEDS = st.integers(0, 2**32)
NEW = date(2018, 1, 1)


def csv(header, rows):
    return "\n".join([header, *(",".join("" if cell is None else str(cell) for cell in row) for row in rows)])


def day(number):
    return NEW + timedelta(days=int(number))


def totals(log):
    return log.observations.units, log.observations.failures, round(log.observations.exposure)


def lives(seed=0):
    """Ages, and whether each ended in a failure; with at least five of each."""
    rng = np.random.default_rng(seed)
    ages, watched = 200 + 700 * rng.weibull(2.5, 40), rng.integers(300, 1400, 40)
    failed = np.r_[[True] * 5, [False] * 5, (ages < watched)[10:]]
    return [(int(age), bool(has_failed)) for age, has_failed in zip(np.minimum(ages, watched), failed, strict=True)]


def truth(rows):
    return len(rows), sum(failed for _, failed in rows), sum(age for age, _ in rows)


def orders(seed=0, assets=5):
    """Asset, day and whether it was a failure, in order of time."""
    rng, rows = np.random.default_rng(seed), []
    for asset in range(assets):
        failures = (30 + 250 * rng.weibull(2, 20)).cumsum().astype(int)
        rows += [(f"P-{asset + 10}", when, True) for when in failures[failures < 2000]]
        rows += [(f"P-{asset + 10}", when, False) for when in range(90 + asset, 2000, 180) if when not in failures]
    return sorted(rows, key=lambda row: row[1])


def question(read, text, **keys):
    """The one warning or refusal that offers readings."""
    try:
        (asked,) = [notice for notice in read(text, **keys).warnings if any(map(is_reading, notice.options))]
    except InputError as error:
        return error
    return asked


def is_reading(option):
    return isinstance(option, AlternativeKeys)


def follow(read, text, option, **keys):
    return read(text, **{key: value for key, value in (keys | option).items() if value is not None})


def offered(read, text, **keys):
    """The totals of each reading that the question offers."""
    return [totals(follow(read, text, option, **keys)) for option in question(read, text, **keys).options]


@pytest.mark.parametrize("header", ["L,R", "von,bis", "x1,x2", "下限,上限"])
@pytest.mark.parametrize("no_end", ["inf", "-1", "*"])
def test_bounds_under_any_heading(read, header, no_end):
    rows = [(age // 100 * 100, age // 100 * 100 + 100 if failed else no_end) for age, failed in lives()]
    log = read(csv(header, rows))
    assert (totals(log), log.warnings) == ((40, truth(lives())[1], sum(low for low, _ in rows)), ())


@pytest.mark.parametrize("header", ["L,R,T", "desde,hasta,entrada"])
def test_an_age_of_entry_beside_bounds_is_asked_about(read, header):
    rows = [(age // 100 * 100, age // 100 * 100 + 100 if failed else "inf", 10 + age % 80) for age, failed in lives()]
    watched = sum(low - entry for low, _, entry in rows)
    assert (40, truth(lives())[1], watched) in offered(read, csv(header, rows))


@pytest.mark.parametrize(("header", "codes"), [("N,Code,St,End", "IC RC LC"), ("ile,rodzaj,od,do", "PC PP PL")])
def test_short_codes_of_censoring(read, header, codes):
    between, right, left = codes.split()
    rows = [(4, between, 120, 300), (9, right, None, 800), (3, left, 0, 40), (2, between, 300, 500)]
    rows += [(3, right, None, 1000), (2, between, 500, 700)]
    assert totals(read(csv(header, rows))) == (23, 11, 4 * 120 + 9 * 800 + 2 * 300 + 3000 + 2 * 500)


@pytest.mark.parametrize("header", ["left,right,qty", "od,do,ile"])
def test_a_table_of_bands_has_counts(read, header):
    log = read(f"{header}\n0,10,2\n10,20,5\n20,30,7\n30,-1,26")
    assert (totals(log), log.warnings) == ((40, 14, 970), ())


@pytest.mark.parametrize("header", ["time,event,n_events", "time,event,k", "Laufzeit,Ereignis,Anz"])
def test_a_count_under_any_heading_is_offered(read, header):
    rows = [(age, int(failed), 1 + age % 2 if failed else 2 + age % 7) for age, failed in lives()]
    right = sum(n for *_, n in rows), sum(failed * n for _, failed, n in rows), sum(age * n for age, _, n in rows)
    assert right in offered(read, csv(header, rows))


@pytest.mark.parametrize("header", ["TruncTime,lifetimes,status", "umbral,vida,estado"])
def test_a_constant_is_no_age(read, header):
    assert totals(read(csv(header, [(200, age, int(failed)) for age, failed in lives()]))) == truth(lives())


@pytest.mark.parametrize("header", ["dsv,mileage,status", "dni,przebieg,stan"])
def test_a_full_column_is_taken_before_a_half_empty_one(read, header):
    rows = [(age, 35 * age + age % 900 if failed else None, int(failed)) for age, failed in lives()]
    assert totals(read(csv(header, rows))) == truth(lives())


def test_a_full_column_that_is_another_thing_is_only_offered(read):
    rows = [(age if failed else None, int(failed), 100 + 37 * age % 900) for age, failed in lives()]
    error = question(read, csv("hours,status,Kosten", rows))
    assert (error.code, error.column, [*error.readings]) == ("bad-cell", "hours", [{"time": "Kosten"}])


@pytest.mark.parametrize("heading", ["cnsr", "censurado", "Censuré"])
@pytest.mark.parametrize("named", [False, True])
def test_a_flag_of_censoring_is_never_read_backwards(read, heading, named):
    text, keys = (
        csv(f"time,{heading}", [(age, int(not failed)) for age, failed in lives()]),
        {"event": heading} if named else {},
    )
    _, failures, _ = truth(lives())
    with pytest.raises(InputError, match=f"{failures} (row|failure)") as refusal:
        read(text, **keys)
    assert f"{40 - failures} " in str(refusal.value)
    assert totals(read(text, event=heading, failed=0)) == truth(lives())


def test_a_flag_whose_heading_says_nothing_is_shown_both_ways(read):
    text = csv("time,zz", [(age, int(not failed)) for age, failed in lives()])
    for keys in ({}, {"event": "zz"}):
        assert truth(lives()) in offered(read, text, **keys)
    assert read(text).observations.failures == 40


@pytest.mark.parametrize("labels", [("roto", "bien"), ("0", "1"), ("2", "1")])
def test_survivors_who_share_the_last_age_show_which_label_is_theirs(read, labels):
    rows = [(min(age, 700), age < 700) for age, _ in lives()]
    log = read(csv("horas,x", [(age, labels[not failed]) for age, failed in rows]))
    assert (totals(log), log.warnings) == (truth(rows), ())


@pytest.mark.parametrize("heading", ["preventive", "Préventif", "Planned?"])
@pytest.mark.parametrize("named", [False, True])
def test_planned_work_is_no_failure(read, heading, named):
    text = csv(f"equipment,date,{heading}", [(asset, day(when), not failed) for asset, when, failed in orders()])
    log = read(text, installed=NEW, **({"event": heading} if named else {}))
    assert log.observations.failures == sum(failed for *_, failed in orders())
    assert [notice.code for notice in log.warnings] == ["unlisted-renewals"]


@pytest.mark.parametrize(("heading", "labels"), [("Tipo de aviso", ("N1", "N2")), ("geplant", ("ja", "nein"))])
def test_kinds_of_order_under_a_foreign_heading_are_asked_about(read, heading, labels):
    rows = [(2200, day(when), labels[failed], 10004000 + n, asset) for n, (asset, when, failed) in enumerate(orders())]
    text, keys = csv(f"Centro,Fecha,{heading},Número,Ubicación", rows), {"date": "Fecha", "asset": "Ubicación"}
    assert repr(heading) in question(read, text, **keys, installed=NEW)
    assert sum(failed for *_, failed in orders()) in [
        reading[1] for reading in offered(read, text, **keys, installed=NEW)
    ]


def test_orders_are_found_with_no_known_heading(read):
    rows = [(asset, day(when), day(-int(asset[2:]))) for asset, when, failed in orders() if failed]
    log = read(csv("Gerät,Wann,Einbau", rows))
    assert log.columns == {"asset": "Gerät", "date": "Wann", "installed": "Einbau"}
    assert totals(log) == totals(read(csv("asset,date,installed", rows)))


def test_the_date_of_installation_is_not_offered_as_that_of_orders(read):
    rows = [(asset, day(-int(asset[2:])), day(when), day(when + 2)) for asset, when, failed in orders() if failed]
    error = question(read, csv("asset,Start-up date,Opened date,Closed date", rows))
    assert [(option["date"], option["installed"]) for option in error.options] == [
        ("Opened date", "Start-up date"),
        ("Closed date", "Start-up date"),
    ]


def runs(header, seed=0, spelled=str):
    starts = np.random.default_rng(seed).integers(0, 900, 40)
    rows = [
        ("NS"[n % 2] + "-site", spelled(day(start)), spelled(day(start + age)), failed)
        for n, (start, (age, failed)) in enumerate(zip(starts, lives(seed), strict=True))
    ]
    return csv(header, rows)


@pytest.mark.parametrize("header", ["Asset,Start date,Stop date,Failed", "pozo,inicio,fin,fallo"])
@settings(max_examples=15)
@given(SEEDS)
def test_runs_between_two_dates(read, header, seed):
    assert totals(read(runs(header, seed))) == truth(lives(seed))


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y 00:00", "%d-%b-%Y", "%Y%m%d"])
@pytest.mark.parametrize("separator", ",;\t")
def test_runs_read_the_same_however_they_are_saved(read, spelling, separator):
    text = runs("Asset,Start date,Stop date,Failed", spelled=lambda when: f"{when:{spelling}}").replace(",", separator)
    assert totals(read(text)) == totals(read(text.upper())) == truth(lives())


def test_runs_with_one_date_named(read):
    text = runs("Asset,Start date,Stop date,Failed")
    assert totals(read(text, date="Stop date")) == truth(lives())
    assert truth(lives()) in offered(read, text, date="Start date")


def test_the_start_and_finish_of_a_job_are_no_run(read):
    rows = [(asset, day(when), day(when + when % 4)) for asset, when, failed in orders() if failed]
    text = csv("asset,Start date,Finish date", rows)
    assert question(read, text).options == ("Start date", "Finish date")
    assert "Finish date" not in " ".join(read(text, date="Start date", installed=NEW).warnings)


def ended(labels, *, counts=False, when=int):
    rows = [(asset, when(at), labels[0], 1 + at % 2) for asset, at, failed in orders() if failed]
    rows += [(asset, when(2000), labels[1], 0) for asset in sorted({row[0] for row in rows})]
    return [row if counts else row[:3] for row in rows]


@pytest.mark.parametrize(
    ("header", "labels"), [("machine,days,event", ("Replacement", "End")), ("Gerät,Zeit,Art", ("Tausch", "Schluss"))]
)
def test_a_label_that_only_ends_records(read, header, labels):
    rows = ended(labels, counts=True)
    log = read(csv(header, ended(labels)))
    assert (log.observations.failures, log.observations.exposure, log.warnings) == (len(rows) - 5, 10_000, ())
    assert read(csv(f"{header},count", rows)).observations.failures == sum(row[3] for row in rows)


def test_the_end_of_a_dated_record(read):
    rows = [(a, day(at - 300 * (a == "P-10" and at == 2000)), label) for a, at, label in ended(("Tausch", "Schluss"))]
    rows = [row for row in rows if row[0] != "P-10" or row[1] <= day(1700)]
    assert totals(read(csv("asset,date,Art", rows), installed=NEW))[1:] == (len(rows) - 5, 9700)


def test_a_label_that_ends_only_some_records_is_asked_about(read):
    rng = np.random.default_rng(0)
    rows = [(n, int(age), -1) for n in range(40) for age in rng.integers(2000, 9000, 1 + n % 3).cumsum()]
    text = csv("System,Time,Type", rows + [(n, 7000 + 13 * n, 0) for n in range(40, 70)])
    error = question(read, text)
    assert (error.code, follow(read, text, error.options[0]).observations.failures) == ("reading-unclear", len(rows))


@pytest.mark.parametrize("header", ["belt,days,failures", "belt,days,breakdowns", "cinta,días,fallos"])
def test_a_blank_in_a_table_of_totals_is_no_failure(read, header):
    assert totals(read(f"{header}\nA,2900,3\nB,3100,\nC,1800,1\nD,3500,\nE,3000,2")) == (5, 6, 14_300)


def test_a_blank_beside_zeros_may_be_unknown(read):
    (warning,) = read("belt,days,failures\nA,2900,3\nB,3100,\nC,1800,0").warnings
    assert warning.code == "blank-is-no-failure"


def test_tables_of_failures_under_foreign_headings(read):
    assert totals(read("durée,pièces,pannes\n100,60,3\n200,57,9\n300,48,12\n400,36,13")) == (
        60,
        37,
        900 + 2400 + 3900 + 23 * 400,
    )
    assert (51, 9, 14 * 100 + 3 * 200 + 34 * 400) in offered(read, "czas,awarie,sprawne\n100,4,10\n200,1,2\n400,4,30")


CLEAR_COLUMNS = {
    "Serial": lambda n, rng: 4001 + n,
    "Seriennummer": lambda n, rng: f"SN-{7 * n + 100}",
    "Standort": lambda n, rng: rng.choice(["Nord", "Süd", "West"]),
    "Bemerkung": lambda n, rng: f"von Schicht {n % 4} gesehen",
    "Linie": lambda n, rng: rng.integers(1, 4),
    "Temperatur": lambda n, rng: rng.integers(20, 90),
    "Kosten": lambda n, rng: round(rng.lognormal(6, 1), 2),
    "Baujahr": lambda n, rng: rng.integers(1995, 2015),
    "Erfasst": lambda n, rng: day(rng.integers(0, 2000)),
}


# In this example a few temperatures repeat, and the hours happen to rise within each, as a meter's would.
@example(seed=41792594, others=["Baujahr", "Temperatur", "Bemerkung", "Erfasst", "Linie", "Standort", "Kosten"])
@given(seed=SEEDS, others=st.lists(st.sampled_from(sorted(CLEAR_COLUMNS)), unique=True))
def test_a_clear_file_stays_quiet(read, seed, others):
    rng = np.random.default_rng(seed)
    rows = [(age, "SF"[f], *(CLEAR_COLUMNS[each](n, rng) for each in others)) for n, (age, f) in enumerate(lives(seed))]
    log = read(csv(",".join(["hours", "status", *others]), rows))
    assert (totals(log), log.warnings) == (truth(lives(seed)), ())


@settings(max_examples=8)
@given(SEEDS, st.permutations(range(4)))
def test_each_offered_reading_gives_what_it_shows_and_the_last_ends_the_question(read, seed, order):
    rows = [(age, int(failed), 1 + age % 2 if failed else 2 + age % 7, age // 2) for age, failed in lives(seed)]
    text = csv(
        ",".join(["time", "zz", "k", "initial"][place] for place in order), [[r[p] for p in order] for r in rows]
    )
    options = question(read, text).options
    for option in options:
        assert option.result.startswith(f"{follow(read, text, option).observations.failures:,} failure")
    assert totals(follow(read, text, options[-1])) == totals(read(text))
    assert not {"unused-column"} & {
        each.code for each in follow(read, text, options[-1]).warnings if each.column in options[-1]["ignore"]
    }


def test_a_stated_key_is_never_overruled(read):
    text = csv("TruncTime,lifetimes,status", [(200, age, int(failed)) for age, failed in lives()])
    assert read(text, time="TruncTime").observations.exposure == 8000


def test_a_register_is_joined_and_dated_by_its_values(read):
    text = csv("asset,date", [(asset, day(when)) for asset, when, failed in orders() if failed])
    register = csv("Nummer,Einbau,Ausbau", [(f"P-{n}", NEW, day(500) if n == 16 else None) for n in range(10, 17)])
    options = question(read, text, register=register).options
    assert [{*option.items()} for option in options[:-1]] == [{("register.installed", "Einbau")}]
    (asked,) = read(text, register=(register, {"installed": "Einbau"})).warnings
    assert asked.options[0] == {"register.retired": "Ausbau"}


@pytest.mark.parametrize("heading", ["Cost", "Coste", "Labour hours"])
def test_what_a_repair_took_is_no_count_of_failures(read, heading):
    rows = [
        (asset, at, label, (3 + at % 6) * count) for asset, at, label, count in ended(("Repair", "End"), counts=True)
    ]
    assert read(csv(f"machine,days,event,{heading}", rows)).observations.failures == len(rows) - 5


def test_a_status_of_equal_halves_is_still_asked_about(read):
    rows = [(age, ("panne", "en service")[n % 2]) for n, (age, _) in enumerate(lives())]
    assert "'Etat'" in question(read, csv("Hours,Etat", rows))


@pytest.mark.parametrize("header", ["Site,No. of breakdowns,Operating hours", "Bomba,Fallas,Horas"])
def test_totals_without_a_zero(read, header):
    text = f"{header}\nA,9,8000\nB,4,7100\nC,12,9300\nD,7,6600"
    assert (4, 32, 31_000) in [totals(read(text))] or (4, 32, 31_000) in offered(read, text)


def test_bounds_whose_headings_sound_like_counts(read):
    rows = [(age // 100 * 100, age // 100 * 100 + 100 if failed else None, 20 + age % 50) for age, failed in lives()]
    assert totals(read(csv("Last OK,Found failed,Temp", rows)))[:2] == truth(lives())[:2]


@pytest.mark.parametrize("heading", ["Time of day", "Stop time", "Repair time", "Time"])
def test_a_time_of_day_is_no_age(read, heading):
    log = read(csv(f"Hours,Status,{heading}", [(age, "SF"[failed], f"{age % 24:02}:15") for age, failed in lives()]))
    assert (totals(log), log.warnings) == (truth(lives()), ())


def test_the_type_of_work_is_asked_about_before_the_state_of_the_paperwork(read):
    rows = [
        (asset, day(at), ("CLOSE", "COMP")[at % 2], ("PM", "INSP", "CM")[at % 2 + failed * (2 - at % 2)])
        for asset, at, failed in orders()
    ]
    assert question(read, csv("ASSETNUM,REPORTDATE,STATUS,WORKTYPE", rows)).column == "WORKTYPE"


def test_a_column_with_no_heading_can_be_chosen(read):
    text = csv("hours,", [(age, "SF"[failed]) for age, failed in lives()])
    assert totals(read(text)) == totals(read(text, event="column 2")) == truth(lives())
    assert read(text, ignore="column 2").warnings == ()
