"""Other ways to interpret the columns of ages: as the age, as bounds on it, or as the age at entry."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from wearout.data import names
from wearout.data.columns.contents import ColumnContents
from wearout.data.columns.roles import START_WORDS, STOP_WORDS
from wearout.data.columns.vocabulary import FAILED, INTERVAL_CENSORED, LEFT_CENSORED, SURVIVED
from wearout.data.layouts.common import LOWER_NAMES, UPPER_NAMES
from wearout.data.readings.evidence import FileEvidence, are_correlated, chance_never_above, names_an_attribute
from wearout.data.readings.rival import CLEAR, LIKELIER, LIKELY, POSSIBLE, RivalReading

_MAX_PAIRED_COLUMNS = 12
_KEYS_OF_OTHER_LAYOUTS = (
    "date age installed register lower upper failures suspensions at_risk shipped exposure found_failed"
)
_ENTRY_WORDS = START_WORDS | names.word_set(
    "entry entered initial truncation truncated trunc install installation installed prior purchase delayed"
)


def may_be_lifetimes(evidence: FileEvidence) -> bool:
    """Whether the file was read as lifetimes only because no other layout fits, or could not be read."""
    return evidence.layout in ("lifetimes", None) and not evidence.states_any(_KEYS_OF_OTHER_LAYOUTS)


def _holds_small_codes(column: ColumnContents) -> bool:
    """Whether a column holds whole numbers that are all small or often 1, as categories and counts are."""
    if (values := column.counts) is None:
        return column.is_flag
    repeats = column.distinct_count <= 0.7 * len(column)
    return repeats and bool(values.max() <= 12 or (values == 1).mean() >= 0.25)


def _could_be_ages(column: ColumnContents) -> bool:
    if column.ages is None or column.is_serial_number or column.is_flag:
        return False
    return not (column.distinct_count == 1 and len(column) > 3)


def age_candidates(evidence: FileEvidence) -> list[ColumnContents]:
    """The columns that could give every row's age."""
    columns = [column for column in evidence.unstated if _could_be_ages(column) and column.filled.mean() > 0.9]
    columns = [column for column in columns if not names_an_attribute(column.name) and not names.is_count(column.name)]
    return [column for column in columns if not _holds_small_codes(column)] or [
        column for column in columns if names.is_time(column.name)
    ]


def has_status(evidence: FileEvidence) -> bool:
    """Whether some column may tell failures from survivors."""
    with_few_labels = [column for column in evidence.columns if column.distinct_count <= 6]
    # Single letters may as well be names, unless they are just F and S.
    with_status_words = [
        column
        for column in with_few_labels
        if (column.keys & (FAILED | SURVIVED)) - set("fsc") or column.keys <= set("fsc")
    ]
    return bool(with_status_words) or any(column.is_flag for column in with_few_labels)


def age_rivals(evidence: FileEvidence) -> Iterator[RivalReading]:
    """Propose another column as the age, if the chosen one is absent, constant, a serial number or often empty."""
    time, error = evidence.column_for("time"), evidence.error
    if evidence.spec.time is not None or not may_be_lifetimes(evidence):
        return
    candidates = [column for column in age_candidates(evidence) if column is not time]
    half_empty = time is not None and time.filled.mean() < 0.85
    if time is None:
        if error is None or error.key != "time":
            return
        others = [column for column in evidence.unstated if _could_be_ages(column) and column not in candidates]
        others = [
            column for column in others if not names_an_attribute(column.name) and not names.is_count(column.name)
        ]
        score = LIKELIER if others else CLEAR
        if len(candidates) > 1 and all(column.dates is None for column in evidence.free):
            score = POSSIBLE  # too low to be chosen; only listed as hints in the error
    elif half_empty:
        score = LIKELY - 1
    elif time.ages is not None and not _could_be_ages(time):
        # Ages of 1, 2, 3 and so on are plausible in a table, if the heading says that they are ages.
        score = CLEAR if time.is_constant or not names.is_time(time.name) else 0
    else:
        return
    for column in candidates:
        assert column.ages is not None
        same_measure = (
            half_empty and time is not None and time.ages is not None and are_correlated(time.ages, column.ages)
        )
        yield RivalReading(
            {"time": column.name},
            f"{column.name!r} is the age at failure or at the last sighting",
            CLEAR if same_measure else score if len(candidates) == 1 else min(score, LIKELIER + 0.5),
            column.name,
            {"time": time.name} if time else None,
            "reading-unclear",
        )


def _suggests_lower(name: str) -> bool:
    key = names.key(name)
    return (
        names.core_name(name) in LOWER_NAMES | START_WORDS or "lower" in key or key.startswith(("last", "previousinsp"))
    )


def _suggests_upper(name: str) -> bool:
    key = names.key(name)
    return names.core_name(name) in UPPER_NAMES | STOP_WORDS or "upper" in key or key.startswith(("first", "foundfail"))


def _ordered_pairs(evidence: FileEvidence) -> Iterator[tuple[ColumnContents, ColumnContents]]:
    """The pairs of columns of which the first is never above the second, and is not far below it."""
    time = evidence.column_for("time")
    columns = [column for column in evidence.columns if column in evidence.unstated or column is time]
    columns = [column for column in columns if column.numbers is not None and column.ages is not None]
    columns = [
        column for column in columns if not (column.is_flag or column.is_constant or names_an_attribute(column.name))
    ]
    for first, second in permutations(columns[:_MAX_PAIRED_COLUMNS], 2):
        low, high = np.asarray(first.numbers), np.asarray(second.numbers)
        has_both_ages = ~first.open_ended & ~second.open_ended
        units = {names.unit_in_name(column.name) for column in (first, second)} - {None}
        if (
            (low > high).any()
            or not (low < high).any()
            or (first.open_ended & second.open_ended).any()
            or len(units) > 1
        ):
            continue
        ratio = low[has_both_ages & (low > 0)] / high[has_both_ages & (low > 0)]
        proportional = len(ratio) > 3 and ratio.std() < 0.02 * ratio.mean()
        if not proportional and (np.median(ratio) >= 0.2 if len(ratio) else _suggests_lower(first.name)):
            yield first, second


def _score_as_bounds(evidence: FileEvidence, first: ColumnContents, second: ColumnContents) -> float:
    """A score, in points, for how much two columns look like the lower and upper bounds of each failure."""
    low = np.asarray(first.numbers)
    high = np.asarray(second.numbers)
    has_both_bounds = ~first.open_ended & ~second.open_ended
    starts = np.unique(low[low > 0])
    is_also_an_end = np.isin(starts, high)  # inspection ages end one interval and start another
    label_columns = [column for column in evidence.columns if 1 < column.distinct_count <= 5]
    gap_has_a_label = first.open_ended.any() and any(
        (rows == first.open_ended).all() for column in label_columns for rows in column.rows_by_label.values()
    )
    signs = (
        (5, (second.open_ended & second.filled).any()),
        (2.5, not second.filled.all()),
        (1, first.open_ended.any()),
        (2, gap_has_a_label),
        (3.5, is_also_an_end.sum() >= 2 and is_also_an_end.mean() >= 0.5),
        (1, (low == high).any()),
        (1, chance_never_above(low[has_both_bounds], high[has_both_bounds]) < 0.01),
        (1.5, _suggests_lower(first.name)),
        (1.5, _suggests_upper(second.name)),
        (3, any(column.keys & (LEFT_CENSORED | INTERVAL_CENSORED) - {"left"} for column in label_columns)),
    )
    score = sum(points for points, present in signs if present)
    if (second.open_ended & second.filled).any() or _suggests_lower(first.name):
        return float(score)
    has_another_age = any(column not in (first, second) for column in age_candidates(evidence))
    return float(
        score
        - 2 * has_another_age
        - 3 * (_holds_small_codes(first) and (has_another_age or not _holds_small_codes(second)))
    )


def two_age_rivals(evidence: FileEvidence) -> Iterator[RivalReading]:
    """Propose two columns of ages as a failure's bounds, as entry and exit, or as lists of failures and survivors."""
    if evidence.layout in ("bounds", "histories", "warranty") or evidence.states_any(_KEYS_OF_OTHER_LAYOUTS):
        return
    time, lifetimes = evidence.column_for("time"), may_be_lifetimes(evidence)
    failures_column = evidence.column_for("failures") or evidence.column_for("found_failed")
    for first, second in _ordered_pairs(evidence):
        # Headings such as "Last OK" and "Found failed" may have been taken for counts.
        if not (
            lifetimes or (_suggests_lower(first.name) and _suggests_upper(second.name) and second is failures_column)
        ):
            continue
        score = _score_as_bounds(evidence, first, second)
        pair_text = f"{first.name!r} and {second.name!r}"
        unused_column = second if time is first else first
        if evidence.column_for("entry") is not first and not (time and score < LIKELY and _suggests_entry(first.name)):
            yield RivalReading(
                {"lower": first.name, "upper": second.name, "time": None},
                f"each failure lies between the ages in {pair_text}",
                min(score, LIKELY) if evidence.log and time in (first, second) and score < CLEAR else score,
                unused_column.name,
            )
        may_be_entry_and_exit = not (first.open_ended.any() or second.open_ended.any()) and has_status(evidence)
        if (
            time is None
            and may_be_entry_and_exit
            and chance_never_above(np.asarray(first.ages), np.asarray(second.ages)) < 0.01
        ):
            meaning = f"each unit was watched between the ages in {pair_text}"
            yield RivalReading(
                {"time": second.name, "entry": first.name}, meaning, CLEAR, first.name, code="reading-unclear"
            )
    if lifetimes:
        yield from _two_list_rivals(evidence)


def _two_list_rivals(evidence: FileEvidence) -> Iterator[RivalReading]:
    time = evidence.column_for("time")
    columns = [column for column in evidence.columns if column is time or column in evidence.free]
    columns = [column for column in columns if _could_be_ages(column) and not _holds_small_codes(column)]
    if len(columns) != 2 or has_status(evidence) or any(names_an_attribute(column.name) for column in columns):
        return
    from_the_top = all((np.diff(column.filled * 1) <= 0).all() for column in columns)
    filled_like_lists = (columns[0].filled != columns[1].filled).all() or (
        from_the_top and (columns[0].filled != columns[1].filled).any()
    )
    for failures, survivors in permutations(columns):
        named_as_survivors = names.says_survival(survivors.name) and not names.has(survivors.name, "operating working")
        if (filled_like_lists or named_as_survivors) and not names.says_survival(failures.name):
            yield RivalReading(
                {"failures": failures.name, "suspensions": survivors.name, "time": None},
                f"{failures.name!r} lists the ages at failure, and {survivors.name!r} those of the other units",
                (CLEAR - 1 if evidence.error else LIKELY) if filled_like_lists else POSSIBLE,
                (failures if survivors is time else survivors).name,
            )


def _suggests_entry(name: str) -> bool:
    has_entry_word = names.has(name, _ENTRY_WORDS) or names.key(name).startswith(("entry", "trunc", "initial"))
    return (has_entry_word or names.core_name(name) in START_WORDS) and not names.has(name, "date year")


def entry_rivals(evidence: FileEvidence) -> Iterator[RivalReading]:
    """Propose a column that is never above the row's age as the age at entry (left truncation)."""
    if evidence.layout not in ("lifetimes", "bounds", "tests", "counts") or not evidence.is_unassigned("entry"):
        return
    time, lower = evidence.column_for("time"), evidence.column_for("lower")
    for column in evidence.free:
        if column.ages is None or not np.nan_to_num(column.ages).any() or names_an_attribute(column.name):
            continue
        has_both = ~np.isnan(column.ages) & ~np.isnan(evidence.last_seen)
        entries, ages = column.ages[has_both], evidence.last_seen[has_both]
        if not has_both.any() or (entries > ages).any():
            if _suggests_entry(column.name) and names.is_time(column.name):
                remedy = "correct the rows where it is above the age, and name it with entry"
                yield RivalReading({"entry": None}, _entry_meaning(column), POSSIBLE, column.name, remedy=remedy)
            continue
        varies_like_ages = not (_holds_small_codes(column) or column.is_serial_number or column.is_constant)
        another_measure = are_correlated(entries, ages) and (entries / ages).std() < 0.2 * (entries / ages).mean()
        other_unit = names.unit_in_name(column.name) not in (None, evidence.log and evidence.log.time_unit)
        is_job_duration = names.has(column.name, names.JOB_TIME_WORDS | {"repair"})
        signs = (
            (2, _suggests_entry(column.name)),
            (
                1,
                names.is_time(column.name)
                and not (is_job_duration or other_unit)
                and entries.mean() > 0.02 * ages.mean(),
            ),
            (1.5, varies_like_ages and not another_measure and chance_never_above(entries, ages) < 0.01),
            (1, varies_like_ages and 0.1 < (entries == 0).mean() < 0.9 and entries.max() > 0.2 * np.median(ages)),
            (1, column.is_constant and len(column) > 9 and entries[0] > 0.75 * ages.min()),
            (1, varies_like_ages and lower is not None and len(evidence.columns) == 3),
        )
        score = min(sum(points for points, present in signs if present), LIKELY - 0.5)
        yield RivalReading({"entry": column.name}, _entry_meaning(column), score, column.name)
        if (
            time is not None
            and evidence.layout == "lifetimes"
            and _suggests_entry(column.name)
            and not column.is_constant
        ):
            keys = {"installed": column.name, "age": time.name, "repair": "none", "time": None}
            meaning = f"{column.name!r} is a meter's reading when the part went in"
            yield RivalReading(keys, meaning, POSSIBLE, column.name)


def _entry_meaning(column: ColumnContents) -> str:
    return f"{column.name!r} is the age at which watching began"
