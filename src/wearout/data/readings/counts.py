"""Other ways to interpret columns of whole numbers: as the assets in each row, or as counts of failures."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.contents import ColumnContents
from wearout.data.layouts.readouts import share_falling_by_losses
from wearout.data.readings.ages import age_candidates, has_status, may_be_lifetimes
from wearout.data.readings.evidence import FileEvidence, names_an_attribute
from wearout.data.readings.rival import CLEAR, LIKELIER, LIKELY, POSSIBLE, KeyChanges, RivalReading

_COUNT_WORDS = names.word_set("n num number units weight weights w wt wgt count counts nos qty quantity freq frequency")


def _count_columns(columns: list[ColumnContents]) -> list[ColumnContents]:
    counts = [column for column in columns if column.counts is not None and column.counts.max() > 1]
    return [column for column in counts if not column.is_serial_number and not names.is_time(column.name)]


def _says_past_or_code(name: str) -> bool:
    """Whether a name suggests past events or a code: "Previous failures" and "Failure no.", not "No. of failures"."""
    return names.has(name, "previous prior earlier id code mode") or names.words(name)[-1:] in (["no"], ["nr"])


def _says_count(name: str) -> bool:
    if names.is_count(name) or names.key(name) in ("size", "samplesize", "batchsize", "lotsize", "total", "amount"):
        return True
    first, *rest = names.words(name) or [""]
    # "Number of runs" counts something, and "Run number" names it.
    counts = first in _COUNT_WORDS or (names.has(name, "weight weights count counts") and len(rest) == 1)
    return counts and not names_an_attribute(name) and not names.has(name, "previous prior earlier kg")


def _is_table_of_bands(evidence: FileEvidence) -> bool:
    """Whether the bounds are adjoining bands that never repeat, as in a table of counts and not a list of assets."""
    if evidence.log is None or evidence.layout != "bounds" or len(evidence.rows) > 60:
        return False
    observed = evidence.log.observations
    bands = set(zip(observed.lower.tolist(), observed.upper.tolist(), strict=True))
    return len(bands) == len(observed) > 2 and len({*observed.lower, *observed.upper}) <= 1.5 * len(observed) + 1


def _larger_for_survivors(values: Array, failed: np.ndarray) -> bool:
    """Whether a rank-sum test finds larger values in the survivors' rows, as when survivors are grouped."""
    if min(failed.sum(), (~failed).sum()) < 3:
        return False
    ranks = np.searchsorted(np.sort(values), values) + np.searchsorted(np.sort(values), values, "right")
    standard_error = ranks.std() * np.sqrt(1 / failed.sum() + 1 / (~failed).sum())
    return bool(ranks[~failed].mean() - ranks[failed].mean() > 2.5 * standard_error)


def count_rivals(evidence: FileEvidence) -> Iterator[RivalReading]:
    """Propose a column as the number of assets, or of failures, that each row stands for."""
    if evidence.layout not in ("lifetimes", "bounds", "tests", "lists", "histories") or not evidence.is_unassigned(
        "count"
    ):
        return
    if "tested" in evidence.taken:
        return
    is_history, candidates = evidence.layout == "histories", _count_columns(evidence.free)
    is_band_table = _is_table_of_bands(evidence)
    for column in candidates:
        values, named_as_count = np.asarray(column.counts), _says_count(column.name)
        if names_an_attribute(column.name) and not named_as_count:
            continue
        distinct_values, frequencies = np.unique(values, return_counts=True)
        all_positive = values.min() > 0
        mostly_small = np.median(values) <= 10 and values.min() <= 2
        # Codes such as 1, 2, 3 leave no gaps and are about equally common. Counts get rarer as they grow.
        mostly_ones_with_gaps = (
            (values == 1).mean() >= 0.3
            and (values == 1).sum() >= 3
            and distinct_values[-1] >= max(5, 2 * len(distinct_values))
        )
        large_values_are_rare = (
            len(distinct_values) >= 5 and frequencies.argmax() <= 1 and frequencies[-1] <= frequencies.max() / 3
        )
        rows = np.c_[evidence.last_seen, evidence.failed]
        rows_repeat = len(np.unique(rows, axis=0)) < 0.9 * len(rows)
        matches_failures = ((values > 0) == evidence.failed).all() and (not all_positive or (values == 1).mean() > 0.5)
        signs = (
            (2, named_as_count),
            (1.5, mostly_ones_with_gaps and all_positive),
            (CLEAR if len(candidates) == 1 and all_positive else 2, is_band_table and column.distinct_count > 1),
            (2, all_positive and mostly_small and not is_history and _larger_for_survivors(values, evidence.failed)),
            (1, all_positive and mostly_small and large_values_are_rare and not is_history and not rows_repeat),
            (0.5, all_positive and mostly_small and len(evidence.free) == 1 and not is_history),
            (0.5, all_positive and mostly_small and len(distinct_values) >= 5 and not is_history and not rows_repeat),
            (1, is_history and mostly_small and matches_failures and len(evidence.free) == 1),
            (-2, _says_past_or_code(column.name) and not named_as_count),
        )
        score = sum(points for points, present in signs if present)
        # A column such as "number of repairs" has similar values, so cap the score unless the file is a table of age
        # bands.
        if not (is_band_table and score >= CLEAR):
            score = min(score, LIKELIER - 0.5)
        meaning = f"{column.name!r} is the number of {'failures' if is_history else 'units'} in each row"
        yield RivalReading({"count": column.name}, meaning, score, column.name)


def _says_failures(name: str) -> bool:
    words = names.FAILURE_WORDS | {"defects", "leaks"}
    return names.has(name, words) or names.resembles(name, "breakdown", "ausfall")


def _says_survivors(name: str) -> bool:
    suggests_survival = (
        names.says_survival(name) or names.has(name, names.AMBIGUOUS_CENSORING_WORDS) or names.resembles(name, "censor")
    )
    return suggests_survival and not names.has(name, "operating working")


def failure_table_rivals(evidence: FileEvidence) -> Iterator[RivalReading]:
    """Propose that each row counts failures: in a total time in service, at an age, at a readout or in a test."""
    if not may_be_lifetimes(evidence) or evidence.states_any("event failed count mode") or has_status(evidence):
        return
    time = evidence.column_for("time")
    if evidence.error is not None and evidence.error.key != "time":
        return
    if time is None:
        candidates = age_candidates(evidence)
        # Counts of failures may rise from row to row too, but are smaller than the ages.
        rising_columns = [column for column in candidates if (np.diff(np.asarray(column.ages)) > 0).all()]
        age_columns = candidates if len(candidates) == 1 else rising_columns
        time = max(age_columns, key=lambda column: np.nanmax(np.asarray(column.ages)), default=None)
    if time is None or time.ages is None:
        return
    count_columns = [
        column
        for column in _count_columns(evidence.unstated)
        if column is not time and not names_an_attribute(column.name)
    ]
    count_columns = [column for column in count_columns if not _says_past_or_code(column.name)]
    rising = bool((np.diff(time.ages) > 0).all())
    if len(count_columns) == 2 and rising and len(time) > 2:
        yield from _two_count_rivals(evidence, time, count_columns)
    for column in count_columns:
        yield from _one_count_rivals(evidence, time, column, rising=rising)


def _one_count_rivals(
    evidence: FileEvidence, time: ColumnContents, count_column: ColumnContents, *, rising: bool
) -> Iterator[RivalReading]:
    values, named_as_failures = np.asarray(count_column.counts), _says_failures(count_column.name)
    if not named_as_failures and np.median(values) > 0.5 * np.median(np.asarray(time.ages)):
        return
    others = [column for column in evidence.columns if column not in (time, count_column)]
    named_rows = any(
        column.distinct_count == len(column) and (column.ages is None or column.is_serial_number) for column in others
    )
    # Unless some row has no failures or each row has a name, the numbers more likely count assets.
    if not (named_as_failures or values.min() == 0 or (named_rows and len(others) == 1 and len(count_column) <= 20)):
        return
    left_empty = not count_column.filled.all() and values[count_column.filled].min() > 0
    signs = (
        (POSSIBLE, named_as_failures or len(others) <= 1),
        (2.5, named_as_failures),
        (1, named_rows and len(others) == 1),
        (1.5, named_rows and named_as_failures),
        (4, left_empty and len(others) <= 1 and len(count_column) <= 20),
    )
    score = sum(points for points, present in signs if present)
    clause = f"{count_column.name!r} counts the failures"
    keys: KeyChanges = {"failures": count_column.name, "exposure": time.name, "time": None}
    if rising and not named_rows and len(time) > 2:
        at_ages = {"failures": count_column.name, "time": time.name}
        yield RivalReading(at_ages, f"{clause} at each age in {time.name!r}", min(score, LIKELY), count_column.name)
        score = min(score, LIKELY)
    yield RivalReading(keys, f"{clause} in the time in service {time.name!r}", score, count_column.name)
    if left_empty and not named_as_failures and count_column.distinct_count <= 8:
        keys = {"time": time.name, "event": count_column.name, "failed": list(count_column.rows_by_label)}
        yield RivalReading(
            keys, f"{count_column.name!r} is a code for each unit that failed", min(score, LIKELY), count_column.name
        )


def _two_count_rivals(
    evidence: FileEvidence, time: ColumnContents, count_columns: list[ColumnContents]
) -> Iterator[RivalReading]:
    no_other_columns = len(evidence.columns) == 3
    for failures, other_column in permutations(count_columns):
        if _says_survivors(failures.name) or _says_failures(other_column.name):
            continue
        failed, other_counts, keys = np.asarray(failures.counts), np.asarray(other_column.counts), {"time": time.name}
        clause = f"{failures.name!r} counts the failures"
        ruled_out = {"ignore": [column.name for column in count_columns]}
        if (
            share_falling_by_losses(np.asarray(time.ages), other_counts, failed) >= 0.5
            and other_counts.max() > failed.max()
        ):
            meaning = f"{clause} since the readout before, among the units on test in {other_column.name!r}"
            keys |= {"failures": failures.name, "at_risk": other_column.name}
            yield RivalReading(keys, meaning, CLEAR + 1, failures.name, ruled_out)
            return
        score = (
            POSSIBLE
            + (4 if evidence.error else 2) * no_other_columns
            + 0.5 * (_says_failures(failures.name) or _says_survivors(other_column.name))
        )
        meaning = f"{clause} at each age, and {other_column.name!r} the suspensions"
        yield RivalReading(
            keys | {"failures": failures.name, "suspensions": other_column.name},
            meaning,
            score,
            other_column.name,
            ruled_out,
        )
        if (failed <= other_counts).all():
            meaning = f"{clause} that a test found among the units in {other_column.name!r}"
            keys |= {"found_failed": failures.name, "tested": other_column.name}
            yield RivalReading(keys, meaning, score, other_column.name, ruled_out)


def suspension_rivals(evidence: FileEvidence) -> Iterator[RivalReading]:
    """Propose a column as the number of suspensions, in a table of failure counts."""
    if evidence.layout != "counts" or not evidence.is_unassigned("suspensions"):
        return
    for column in _count_columns(evidence.free):
        if not names_an_attribute(column.name):
            meaning = f"{column.name!r} counts the units that did not fail"
            yield RivalReading(
                {"suspensions": column.name}, meaning, POSSIBLE + _says_survivors(column.name), column.name
            )
