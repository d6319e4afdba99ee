import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from wearout import InputError
from wearout.core.schema import validated
from wearout.data.files.source import Source
from wearout.data.inspections import records as reasons
from wearout.data.inspections.reader import read_inspections
from wearout.data.inspections.spec import InspectionSpec

AGES = "pipe,age,grade"
YEARS = "bridge,year,built,rebuilt,grade"


def read(*lines, time_unit="years", **keys):
    spec = validated(InspectionSpec, {"file": "log.csv", "states": [[9, 8], [7], [6, 5]], **keys})
    return read_inspections(Source("log.csv", "log.csv", "\n".join(lines).encode()), spec, time_unit)


def records(inspections):
    seen = inspections.sightings
    return [
        [(age, state) for r, age, state in zip(seen.record, seen.age, seen.state, strict=True) if r == n]
        for n in range(seen.records)
    ]


def stock(inspections):
    now = inspections.stock
    return dict(zip(now.asset, zip(now.state, now.age_seen, now.age_now, strict=True), strict=True))


def test_grades_map_to_states_in_any_order_and_spelling():
    found = read(AGES, "B,30,5.0", "A,12,7", "a ,4,9", "B,20,8")
    assert records(found) == [[(4, 0), (12, 1)], [(20, 0), (30, 2)]]
    assert "Took the column 'grade' as state." in found.choices
    assert records(read(AGES, "A,3,GOOD", "A,9,poor", states=["good", "Poor"])) == [[(3, 0), (9, 1)]]


def test_missing_codes_are_counted_and_an_unconfirmed_one_is_warned_of():
    rows = (AGES, "A,4,9", "A,6,0", "A,8,", "A,9,7")
    assert read(*rows).skipped == {reasons.NO_GRADE: 2}
    assert "'0' is in no state" in read(*rows).warnings[0]
    assert read(*rows, missing=0).warnings == ()


def test_an_improvement_ends_the_record_but_the_plan_uses_the_latest_grade():
    found = read(AGES, "A,10,7", "A,12,5", "A,14,9", "A,16,7", "B,5,8", "B,6,9")
    assert records(found) == [[(10, 1), (12, 2)], [(5, 0), (6, 0)]]
    assert (found.improvements, found.skipped) == (1, {reasons.AFTER_IMPROVEMENT: 2})
    assert stock(found)["A"] == (1, 16, 16)


@pytest.mark.parametrize(
    "rows",
    [
        ("A,2000,1950,,5", "A,2006,1950,2004,9", "A,2010,1950,,7"),  # noted once
        ("A,2000,1950,2004,5", "A,2006,1950,2004,9", "A,2010,1950,2004,7"),  # joined from a register
        ("A,2000,1950,0,5", "A,2006,2004,0,9", "A,2010,2004,0,7"),  # a new year of building
    ],
)
def test_a_rebuild_starts_a_new_record(rows):
    found = read(YEARS, *rows)
    assert records(found) == [[(50, 2)], [(2, 0), (6, 1)]]
    assert (found.rebuilds, found.improvements, found.as_of) == (1, 0, "2010")


def test_a_failure_found_in_the_year_of_the_rebuild_belongs_to_the_old_asset():
    found = read(YEARS, "A,2000,1950,2004,7", "A,2004,1950,2004,5")
    assert records(found) == [[(50, 1), (54, 2)]]
    assert stock(found) == {"A": (0, 0, 0)}


def test_a_corrected_year_of_building_holds_for_the_whole_record():
    found = read(YEARS, "A,2000,1950,,7", "A,2005,1953,,7", "B,2000,1950,,7", "B,2005,1948,,6")
    assert records(found) == [[(47, 1), (52, 1)], [(52, 1), (57, 2)]]
    assert (found.rebuilds, found.corrections) == (0, 2)


def test_the_stock_is_aged_to_the_planning_date_and_an_unseen_rebuild_is_new():
    rows = (YEARS, "A,2000,1950,2008,5", "B,2004,1990,,7", "C,2010,2001,,", "D,2010,,,7")
    found = read(*rows, as_of=2012)
    assert stock(found) == {"A": (0, 0, 4), "B": (1, 14, 22), "C": (0, 0, 11)}
    assert "age is unknown: 1." in found.warnings[-1]


def test_dates_give_ages_in_the_studys_unit():
    rows = ("pipe,date,installed,grade", "A,15/03/2021,15/03/2001,7")
    assert records(read(*rows)) == [[(pytest.approx(20), 1)]]
    assert records(read(*rows, time_unit="months")) == [[(pytest.approx(240), 1)]]


def test_rows_that_cannot_be_true_are_counted():
    found = read(YEARS, "A,1999,2000,,9", "A,2000,2000,,7", "A,2005,2000,,7", "A,2005,2000,,5", "A,,2000,,5")
    assert records(found) == [[(5, 2)]]
    assert found.skipped == dict.fromkeys(
        [reasons.BEFORE_BUILT, reasons.WORN_WHEN_NEW, reasons.REPEATED, "no date or age"], 1
    )


def test_states_listed_worst_first_are_noticed():
    once = [f"P{age},{age},{5 if age < 20 else 9}" for age in range(1, 41)]
    assert "best first" in read(AGES, *once).warnings[0]
    assert "best first" in read(AGES, "A,1,5", "A,9,7").warnings[0]


@pytest.mark.parametrize(
    ("lines", "keys", "message"),
    [
        ((AGES, "A,4,9", "A,6,3"), {}, "row 3, column 'grade': '3' is not a grade of any state"),
        ((AGES, "A,-4,9"), {}, "row 2, column 'age': '-4' is negative"),
        ((AGES, "A,2004,9"), {}, "looks like a calendar year"),
        ((AGES, ",4,9"), {}, "row 2, column 'pipe': an empty cell"),
        ((AGES, "A,4,0"), {}, "no graded inspection .* no grade: 1"),
        ((AGES, "A,0,7"), {}, "already worn at age 0: 1"),
        ((AGES, "A,4,9"), {"state": "grad"}, "Did you mean 'grade'"),
        (("ref,age,grade", "A,4,9"), {}, "with the key asset"),
        (("pipe,year,grade", "A,2004,9"), {}, "with the key installed"),
        ((YEARS, "A,,1950,,9"), {}, "no date or age: 1"),
        ((YEARS, "A,soon,1950,,9"), {}, "row 2, column 'year': 'soon' is not a date"),
        ((YEARS, "A,2004,1950,,9"), {"as_of": 2000}, "no earlier than the last inspection"),
        ((YEARS, "A,2004,1950,,9"), {"time_unit": "km"}, "dates give no ages in km"),
        ((AGES,), {"states": [[1, 2]]}, "needs 2 to 25 states"),
        ((AGES,), {"states": [[1], []]}, "state 2 has no grade"),
        ((AGES,), {"states": [[1, 2], ["2.0"]]}, "listed twice"),
        ((AGES,), {"age": "age", "date": "year"}, "not both"),
    ],
)
def test_bad_input_is_one_clear_error(lines, keys, message):
    with pytest.raises(InputError, match=message):
        read(*lines, **keys)


YEAR = st.sampled_from(["", 0, 1990, 1995, 2000, 2001, 2002, 2005])


@given(st.lists(st.tuples(st.sampled_from("AB"), YEAR, YEAR, YEAR, st.sampled_from([0, 9, 7, 5])), max_size=25))
def test_every_row_is_used_or_counted_and_records_only_wear(rows):
    found = read(YEARS, "Z,2003,1980,1980,7", *(",".join(map(str, row)) for row in rows))
    seen = found.sightings
    assume(len(seen) > 1)
    assert len(seen) + sum(found.skipped.values()) == found.rows_read == len(rows) + 1
    within = np.diff(seen.record) == 0
    assert (np.diff(seen.age)[within] >= 0).all()
    assert (np.diff(seen.state)[within] >= 0).all()
    assert not seen.state[seen.age == 0].any()
    assert (found.stock.age_seen >= 0).all()
    assert (found.stock.age_seen <= found.stock.age_now).all()


def read_flawed(*lines, **flaws):
    spec = validated(InspectionSpec, {"file": "log.csv", "states": [1, 2, 3, 4, 5]})
    return read_inspections(Source("log.csv", "log.csv", "\n".join((AGES, *lines)).encode()), spec, "years", **flaws)


@pytest.mark.parametrize(
    ("grades", "kept"), [("2121", 4), ("313", 3), ("41", 1), ("4321", 3), ("3454", 3), ("1455", 4), ("55", 2)]
)
def test_a_record_ends_only_where_misreading_cannot_explain_it(grades, kept):
    found = read_flawed(*(f"A,{age},{grade}" for age, grade in enumerate(grades, 5)), misgraded=True)
    assert (len(found.sightings), found.improvements) == (kept, int(kept < len(grades)))
    assert sum(found.skipped.values()) == len(grades) - kept


def test_steps_back_name_misgrading_until_it_is_stated_but_leaps_back_do_not():
    def codes(before, after, **flaws):
        rows = [f"{n},{age},{grade}" for n in range(4) for age, grade in ((5, 1), (20, before), (22, after))]
        return [each.key for each in read_flawed(*rows, **flaws).warnings]

    assert codes(3, 2) == ["misgrading"]
    assert codes(3, 2, misgraded=False) == codes(4, 1) == ["rebuilt"]
    assert codes(3, 2, misgraded=True) == []


def test_among_survivors_one_that_had_failed_is_counted_out_of_the_fit_and_stays_in_the_plan():
    found = read_flawed("A,30,5", "A,33,5", "B,30,4", "B,33,5", survivors_only=True)
    assert (records(found), found.skipped) == ([[(30, 3), (33, 4)]], {reasons.FAILED_AT_FIRST: 2})
    assert set(stock(found)) == {"A", "B"}


@pytest.mark.parametrize("seed", range(5))
def test_missing_failures_are_warned_of_and_a_whole_file_is_not(seed):
    rng = np.random.default_rng(seed)
    changes = np.cumsum(12 * rng.weibull(2, (200, 4)), axis=1)
    ages = rng.integers(1, 55, (200, 1)) + np.array([0, 3, 6])
    grades = 1 + (changes[:, None] <= ages[..., None]).sum(axis=2)

    def keys(assets, **flaws):
        rows = [f"{n},{age},{grade}" for n in assets for age, grade in zip(ages[n], grades[n], strict=True)]
        return [each.key for each in read_flawed(*rows, **flaws).warnings]

    survivors = np.flatnonzero(grades[:, 0] < 5)
    assert keys(survivors) == ["survivors_only"]
    assert keys(range(200)) == keys(survivors, survivors_only=False) == []


def index(*values, **keys):
    return read(AGES, *(f"{n},{5 + 10 * n},{value}" for n, value in enumerate(values)), states=[], **keys)


def test_an_index_is_cut_at_its_limits_either_way_up_and_a_limit_belongs_to_the_better_state():
    falling = index(99.5, 85, 84.9, 70, 69.9, state_limits=[85, 70])
    assert list(falling.stock.state) == list(index(0, 2, 2.1, 5, 9, state_limits=[2, 5]).stock.state) == [0, 0, 1, 1, 2]
    assert falling.grades == [["85 or more"], ["under 85, to 70"], ["under 70"]]


def test_one_limit_takes_its_direction_from_the_ages_or_is_refused():
    found = index(95, 90, 80, 70, 55, 50, state_limits=60)
    assert list(found.stock.state) == [0, 0, 0, 0, 1, 1]
    assert any("high 'grade' to be good" in note for note in found.assumptions)
    with pytest.raises(InputError, match="two or more"):
        index(50, 90, 50, 90, state_limits=60)


def test_a_zero_far_from_the_readings_is_no_reading_unless_that_is_denied():
    values, limits = (95, 80, 72, 60, 0), [85, 70]
    assert index(*values, state_limits=limits).skipped == {reasons.NO_GRADE: 1}
    assert index(*values, state_limits=limits).warnings[0].key == "missing"
    assert index(*values, state_limits=limits, missing=0).warnings == ()
    assert index(*values, state_limits=limits, missing=[]).stock.state[-1] == 2
    assert index(95, 60, 30, 4, 0, state_limits=limits).skipped == {}


TRAITS = "pipe,year,laid,renewed,grade,material,length,criticality"
PIPES = (
    "A,2000,1950,,5,clay,10,3",
    "A,2010,1950,2005,9,PVC,,3",
    "B,2000,1980,,9,,30,1",
    "B,2010,1980,,7,Clay,30,1",
    "C,2010,1990,,9,,,2",
)


def test_a_record_has_its_own_group_and_an_asset_its_latest_traits():
    found = read(TRAITS, *PIPES, group="material", size="length", consequence="criticality")
    assert (list(found.stock.size), list(found.stock.consequence)) == ([10, 30, 20], [3, 1, 2])
    assert {name: (records(each), list(each.stock.asset)) for name, each in found.groups.items()} == {
        "(not stated)": ([[(20, 0)]], ["C"]),
        "Clay": ([[(50, 2)], [(20, 0), (30, 1)]], ["B"]),
        "PVC": ([[(5, 0)]], ["A"]),
    }
    assert {each.code for each in found.warnings} == {"size-missing", "group-missing"}
    assert [list(each) for each in found.groups["Clay"].stock.readings] == [[0, 0], [20, 30], [0, 1]]
    assert list(found.groups["PVC"].stock.readings.age) == [5]


def test_unused_traits_are_warned_of():
    assert [each.key for each in read(TRAITS, *PIPES).warnings] == ["group", "size", "consequence"]


@pytest.mark.parametrize(
    ("row", "keys", "message"),
    [
        ("D,2010,1990,,9,clay,0,1", {"size": "length"}, "row 7, column 'length': '0' is no size"),
        ("D,2010,1990,,9,clay,5,-1", {"consequence": "criticality"}, "row 7, column 'criticality'.*negative"),
        ("D,2010,1990,,9,clay,5,1", {"consequence": "material"}, "row 2, column 'material'.*such as 1, 3 or 10"),
        ("D,2010,1990,,9,clay,5,1", {"states": [], "state_limits": [80, 60]}, "runs from 5 to 9"),
        ("D,2010,1990,,9,clay,5,1", {"states": [], "state_limits": [8, 6, 7]}, "all rise or all fall"),
        ("D,2010,1990,,9,clay,5,1", {"state_limits": [8, 6]}, "not both"),
    ],
)
def test_bad_traits_and_limits_are_a_clear_error(row, keys, message):
    with pytest.raises(InputError, match=message):
        read(TRAITS, *PIPES, row, **keys)


def test_a_group_that_changes_with_no_rebuild_is_warned_of():
    rows = ("A,2000,1950,,9,iron,5,1", "A,2010,1950,,7,lined,5,1")
    assert "group-changes" in [each.code for each in read(TRAITS, *rows, group="material").warnings]


def test_an_index_may_have_a_per_cent_sign():
    assert list(index("90%", "72.5 %", "40%", state_limits=[85, 70]).stock.state) == [0, 1, 2]


def test_sizes_may_have_one_unit_but_not_two():
    rows = ["A,2000,1950,,9,iron,120 m,1", "B,2000,1950,,7,iron,1.5 m,1"]
    assert list(read(TRAITS, *rows, size="length").stock.size) == [120, 1.5]
    with pytest.raises(InputError, match="is not a number"):
        read(TRAITS, rows[0], rows[1].replace(" m", " km"), size="length")
