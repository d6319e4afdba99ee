"""Rivals about the columns of ages: which is the age, which two bound it, and which is the age at entry."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from wearout.data import names
from wearout.data.columns.contents import ColumnContents
from wearout.data.columns.roles import START_WORDS, STOP_WORDS
from wearout.data.columns.vocabulary import FAILED, INTERVAL_CENSORED, LEFT_CENSORED, SURVIVED
from wearout.data.layouts.common import LOWER, UPPER
from wearout.data.readings.evidence import Evidence, chance_of_order, go_together, says_otherwise
from wearout.data.readings.rival import CLEAR, LIKELIER, LIKELY, POSSIBLE, Rival

_MOST_COLUMNS = 12  # that are tried in pairs
_OTHER_LAYOUTS = "date age installed register lower upper failures suspensions at_risk shipped exposure found_failed"
_ENTRY_WORDS = START_WORDS | names.listed(
    "entry entered initial truncation truncated trunc install installation installed prior purchase delayed"
)


def may_be_lifetimes(evidence: Evidence) -> bool:
    """Whether the file is read as lifetimes for want of any other layout, or cannot be read."""
    return evidence.layout in ("lifetimes", None) and not evidence.states(_OTHER_LAYOUTS)


def _are_codes(column: ColumnContents) -> bool:
    """Whole numbers that are all small or often 1, as categories and counts are."""
    if (values := column.counts) is None:
        return column.is_flag
    repeats = column.distinct_count <= 0.7 * len(column)
    return repeats and bool(values.max() <= 12 or (values == 1).mean() >= 0.25)


def _could_be_ages(column: ColumnContents) -> bool:
    if column.ages is None or column.is_serial_number or column.is_flag:
        return False
    return not (column.distinct_count == 1 and len(column) > 3)


def age_candidates(evidence: Evidence) -> list[ColumnContents]:
    """The columns that could give every row's age."""
    found = [each for each in evidence.unstated if _could_be_ages(each) and each.filled.mean() > 0.9]
    found = [each for each in found if not says_otherwise(each.name) and not names.is_count(each.name)]
    return [each for each in found if not _are_codes(each)] or [each for each in found if names.is_time(each.name)]


def has_status(evidence: Evidence) -> bool:
    """Whether some column may tell failures from survivors."""
    few = [each for each in evidence.columns if each.distinct_count <= 6]
    # Single letters may as well be names, unless they are just F and S.
    worded = [each for each in few if (each.keys & (FAILED | SURVIVED)) - set("fsc") or each.keys <= set("fsc")]
    return bool(worded) or any(each.is_flag for each in few)


def another_age(evidence: Evidence) -> Iterator[Rival]:
    """Where the heading's choice is a constant, a numbering or half empty, or where no heading decides."""
    time, error = evidence.role("time"), evidence.error
    if evidence.spec.time is not None or not may_be_lifetimes(evidence):
        return
    candidates = [each for each in age_candidates(evidence) if each is not time]
    half_empty = time is not None and time.filled.mean() < 0.85
    if time is None:
        if error is None or error.key != "time":
            return
        others = [each for each in evidence.unstated if _could_be_ages(each) and each not in candidates]
        others = [each for each in others if not says_otherwise(each.name) and not names.is_count(each.name)]
        weight = LIKELIER if others else CLEAR
        if len(candidates) > 1 and all(each.dates is None for each in evidence.free):
            weight = POSSIBLE  # the error asks which, and these add what each would give
    elif half_empty:
        weight = LIKELY - 1
    elif time.ages is not None and not _could_be_ages(time):
        # Ages of 1, 2, 3 and so on are those of a table, under a heading that says so.
        weight = CLEAR if time.is_constant or not names.is_time(time.name) else 0
    else:
        return
    for each in candidates:
        assert each.ages is not None
        alike = half_empty and time is not None and time.ages is not None and go_together(time.ages, each.ages)
        yield Rival(
            {"time": each.name},
            f"{each.name!r} is the age at failure or at the last sighting",
            CLEAR if alike else weight if len(candidates) == 1 else min(weight, LIKELIER + 0.5),
            each.name,
            {"time": time.name} if time else None,
            "reading-unclear",
        )


def _is_lower(name: str) -> bool:
    key = names.key(name)
    return names.core_name(name) in LOWER | START_WORDS or "lower" in key or key.startswith(("last", "previousinsp"))


def _is_upper(name: str) -> bool:
    key = names.key(name)
    return names.core_name(name) in UPPER | STOP_WORDS or "upper" in key or key.startswith(("first", "foundfail"))


def _ordered_pairs(evidence: Evidence) -> Iterator[tuple[ColumnContents, ColumnContents]]:
    """The pairs of columns of which the first is never above the second, and is not far below it."""
    time = evidence.role("time")
    found = [each for each in evidence.columns if each in evidence.unstated or each is time]
    found = [each for each in found if each.numbers is not None and each.ages is not None]
    found = [each for each in found if not (each.is_flag or each.is_constant or says_otherwise(each.name))]
    for first, second in permutations(found[:_MOST_COLUMNS], 2):
        low, high = np.asarray(first.numbers), np.asarray(second.numbers)
        both, units = (
            ~first.open_ended & ~second.open_ended,
            {names.unit_in_name(each.name) for each in (first, second)} - {None},
        )
        if (
            (low > high).any()
            or not (low < high).any()
            or (first.open_ended & second.open_ended).any()
            or len(units) > 1
        ):
            continue
        ratio = low[both & (low > 0)] / high[both & (low > 0)]
        proportional = len(ratio) > 3 and ratio.std() < 0.02 * ratio.mean()
        if not proportional and (np.median(ratio) >= 0.2 if len(ratio) else _is_lower(first.name)):
            yield first, second


def _weight_as_bounds(evidence: Evidence, first: ColumnContents, second: ColumnContents) -> float:
    low, high, both = np.asarray(first.numbers), np.asarray(second.numbers), ~first.open_ended & ~second.open_ended
    starts = np.unique(low[low > 0])
    shared = np.isin(starts, high)  # as the ages of inspections are
    labelled = [each for each in evidence.columns if 1 < each.distinct_count <= 5]
    gap_has_a_label = first.open_ended.any() and any(
        (rows == first.open_ended).all() for each in labelled for rows in each.rows_by_label.values()
    )
    signs = (
        (5, (second.open_ended & second.filled).any()),
        (2.5, not second.filled.all()),
        (1, first.open_ended.any()),
        (2, gap_has_a_label),
        (3.5, shared.sum() >= 2 and shared.mean() >= 0.5),
        (1, (low == high).any()),
        (1, chance_of_order(low[both], high[both]) < 0.01),
        (1.5, _is_lower(first.name)),
        (1.5, _is_upper(second.name)),
        (3, any(each.keys & (LEFT_CENSORED | INTERVAL_CENSORED) - {"left"} for each in labelled)),
    )
    weight = sum(points for points, seen in signs if seen)
    if (second.open_ended & second.filled).any() or _is_lower(first.name):
        return float(weight)
    another_age = any(each not in (first, second) for each in age_candidates(evidence))
    return float(weight - 2 * another_age - 3 * (_are_codes(first) and (another_age or not _are_codes(second))))


def two_ages(evidence: Evidence) -> Iterator[Rival]:
    """Two columns of ages: the bounds of a failure, the ends of a watch, or a list of each outcome."""
    if evidence.layout in ("bounds", "histories", "warranty") or evidence.states(_OTHER_LAYOUTS):
        return
    time, lifetimes = evidence.role("time"), may_be_lifetimes(evidence)
    counted = evidence.role("failures") or evidence.role("found_failed")
    for first, second in _ordered_pairs(evidence):
        # "Last OK" and "Found failed" also sound like counts of units.
        if not (lifetimes or (_is_lower(first.name) and _is_upper(second.name) and second is counted)):
            continue
        weight, pair = _weight_as_bounds(evidence, first, second), f"{first.name!r} and {second.name!r}"
        unused = second if time is first else first
        if evidence.role("entry") is not first and not (time and weight < LIKELY and _is_entry(first.name)):
            yield Rival(
                {"lower": first.name, "upper": second.name, "time": None},
                f"each failure lies between the ages in {pair}",
                min(weight, LIKELY) if evidence.log and time in (first, second) and weight < CLEAR else weight,
                unused.name,
            )
        watched = not (first.open_ended.any() or second.open_ended.any()) and has_status(evidence)
        if time is None and watched and chance_of_order(np.asarray(first.ages), np.asarray(second.ages)) < 0.01:
            meaning = f"each unit was watched between the ages in {pair}"
            yield Rival({"time": second.name, "entry": first.name}, meaning, CLEAR, first.name, code="reading-unclear")
    if lifetimes:
        yield from _two_lists(evidence)


def _two_lists(evidence: Evidence) -> Iterator[Rival]:
    time = evidence.role("time")
    found = [each for each in evidence.columns if each is time or each in evidence.free]
    found = [each for each in found if _could_be_ages(each) and not _are_codes(each)]
    if len(found) != 2 or has_status(evidence) or any(says_otherwise(each.name) for each in found):
        return
    from_the_top = all((np.diff(each.filled * 1) <= 0).all() for each in found)
    listed = (found[0].filled != found[1].filled).all() or (from_the_top and (found[0].filled != found[1].filled).any())
    for failures, survivors in permutations(found):
        said = names.says_survival(survivors.name) and not names.has(survivors.name, "operating working")
        if (listed or said) and not names.says_survival(failures.name):
            yield Rival(
                {"failures": failures.name, "suspensions": survivors.name, "time": None},
                f"{failures.name!r} lists the ages at failure, and {survivors.name!r} those of the other units",
                (CLEAR - 1 if evidence.error else LIKELY) if listed else POSSIBLE,
                (failures if survivors is time else survivors).name,
            )


def _is_entry(name: str) -> bool:
    said = names.has(name, _ENTRY_WORDS) or names.key(name).startswith(("entry", "trunc", "initial"))
    return (said or names.core_name(name) in START_WORDS) and not names.has(name, "date year")


def entry_age(evidence: Evidence) -> Iterator[Rival]:
    """A column that is never above the row's age."""
    if evidence.layout not in ("lifetimes", "bounds", "tests", "counts") or not evidence.is_open("entry"):
        return
    time, lower = evidence.role("time"), evidence.role("lower")
    for each in evidence.free:
        if each.ages is None or not np.nan_to_num(each.ages).any() or says_otherwise(each.name):
            continue
        known = ~np.isnan(each.ages) & ~np.isnan(evidence.last_seen)
        entries, ages = each.ages[known], evidence.last_seen[known]
        if not known.any() or (entries > ages).any():
            if _is_entry(each.name) and names.is_time(each.name):
                remedy = "correct the rows where it is above the age, and name it with entry"
                yield Rival({"entry": None}, _watched_from(each), POSSIBLE, each.name, remedy=remedy)
            continue
        varied = not (_are_codes(each) or each.is_serial_number or each.is_constant)
        another_measure = go_together(entries, ages) and (entries / ages).std() < 0.2 * (entries / ages).mean()
        other_unit = names.unit_in_name(each.name) not in (None, evidence.log and evidence.log.time_unit)
        job = names.has(each.name, names.JOB_TIME_WORDS | {"repair"})
        signs = (
            (2, _is_entry(each.name)),
            (1, names.is_time(each.name) and not (job or other_unit) and entries.mean() > 0.02 * ages.mean()),
            (1.5, varied and not another_measure and chance_of_order(entries, ages) < 0.01),
            (1, varied and 0.1 < (entries == 0).mean() < 0.9 and entries.max() > 0.2 * np.median(ages)),
            (1, each.is_constant and len(each) > 9 and entries[0] > 0.75 * ages.min()),
            (1, varied and lower is not None and len(evidence.columns) == 3),
        )
        weight = min(sum(points for points, seen in signs if seen), LIKELY - 0.5)
        yield Rival({"entry": each.name}, _watched_from(each), weight, each.name)
        if time is not None and evidence.layout == "lifetimes" and _is_entry(each.name) and not each.is_constant:
            keys = {"installed": each.name, "age": time.name, "repair": "none", "time": None}
            meaning = f"{each.name!r} is a meter's reading when the part went in"
            yield Rival(keys, meaning, POSSIBLE, each.name)


def _watched_from(column: ColumnContents) -> str:
    return f"{column.name!r} is the age at which watching began"
