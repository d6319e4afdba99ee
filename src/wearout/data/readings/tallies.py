"""Rivals about columns of whole numbers: the units in each row, and tables of failures."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.contents import ColumnContents
from wearout.data.layouts.readouts import dwindles
from wearout.data.readings.ages import age_candidates, has_status, may_be_lifetimes
from wearout.data.readings.evidence import Evidence, says_otherwise
from wearout.data.readings.rival import CLEAR, LIKELIER, LIKELY, POSSIBLE, Keys, Rival

_COUNT_WORDS = names.listed("n num number units weight weights w wt wgt count counts nos qty quantity freq frequency")


def _tallies(columns: list[ColumnContents]) -> list[ColumnContents]:
    found = [each for each in columns if each.counts is not None and each.counts.max() > 1]
    return [each for each in found if not each.is_serial_number and not names.is_time(each.name)]


def _says_past_or_code(name: str) -> bool:
    """As "Previous failures" and "Failure no." do, but not "No. of failures"."""
    return names.has(name, "previous prior earlier id code mode") or names.words(name)[-1:] in (["no"], ["nr"])


def _says_count(name: str) -> bool:
    if names.is_count(name) or names.key(name) in ("size", "samplesize", "batchsize", "lotsize", "total", "amount"):
        return True
    first, *rest = names.words(name) or [""]
    # "Number of runs" counts something, and "Run number" names it.
    counts = first in _COUNT_WORDS or (names.has(name, "weight weights count counts") and len(rest) == 1)
    return counts and not says_otherwise(name) and not names.has(name, "previous prior earlier kg")


def _is_table_of_bands(evidence: Evidence) -> bool:
    """Bands that never repeat but share their ends are a table of counts, not a list of units."""
    if evidence.log is None or evidence.layout != "bounds" or len(evidence.rows) > 60:
        return False
    seen = evidence.log.observations
    bands = set(zip(seen.lower.tolist(), seen.upper.tolist(), strict=True))
    return len(bands) == len(seen) > 2 and len({*seen.lower, *seen.upper}) <= 1.5 * len(seen) + 1


def _differs_by_outcome(values: Array, failed: np.ndarray) -> bool:
    """Whether the survivors' rows have the larger numbers, as they do where like units share a row."""
    if min(failed.sum(), (~failed).sum()) < 3:
        return False
    ranks = np.searchsorted(np.sort(values), values) + np.searchsorted(np.sort(values), values, "right")
    error = ranks.std() * np.sqrt(1 / failed.sum() + 1 / (~failed).sum())
    return bool(ranks[~failed].mean() - ranks[failed].mean() > 2.5 * error)


def units_in_a_row(evidence: Evidence) -> Iterator[Rival]:
    if evidence.layout not in ("lifetimes", "bounds", "tests", "lists", "histories") or not evidence.is_open("count"):
        return
    if "tested" in evidence.taken:
        return
    orders, candidates = evidence.layout == "histories", _tallies(evidence.free)
    banded = _is_table_of_bands(evidence)
    for each in candidates:
        values, said = np.asarray(each.counts), _says_count(each.name)
        if says_otherwise(each.name) and not said:
            continue
        different, times = np.unique(values, return_counts=True)
        positive, small = values.min() > 0, np.median(values) <= 10 and values.min() <= 2
        # Codes such as 1, 2, 3 leave no gaps and are about equally common. Counts thin out as they grow.
        lumpy = (values == 1).mean() >= 0.3 and (values == 1).sum() >= 3 and different[-1] >= max(5, 2 * len(different))
        thinning = len(different) >= 5 and times.argmax() <= 1 and times[-1] <= times.max() / 3
        rows = np.c_[evidence.last_seen, evidence.failed]
        repeated = len(np.unique(rows, axis=0)) < 0.9 * len(rows)
        of_failures = ((values > 0) == evidence.failed).all() and (not positive or (values == 1).mean() > 0.5)
        signs = (
            (2, said),
            (1.5, lumpy and positive),
            (CLEAR if len(candidates) == 1 and positive else 2, banded and each.distinct_count > 1),
            (2, positive and small and not orders and _differs_by_outcome(values, evidence.failed)),
            (1, positive and small and thinning and not orders and not repeated),
            (0.5, positive and small and len(evidence.free) == 1 and not orders),
            (0.5, positive and small and len(different) >= 5 and not orders and not repeated),
            (1, orders and small and of_failures and len(evidence.free) == 1),
            (-2, _says_past_or_code(each.name) and not said),
        )
        weight = sum(points for points, seen in signs if seen)
        # "Number of repairs" has such values too, so only a table of bands leaves no doubt.
        if not (banded and weight >= CLEAR):
            weight = min(weight, LIKELIER - 0.5)
        meaning = f"{each.name!r} is the number of {'failures' if orders else 'units'} in each row"
        yield Rival({"count": each.name}, meaning, weight, each.name)


def _says_failures(name: str) -> bool:
    words = names.FAILURE_WORDS | {"defects", "leaks"}
    return names.has(name, words) or names.resembles(name, "breakdown", "ausfall")


def _says_survivors(name: str) -> bool:
    said = (
        names.says_survival(name) or names.has(name, names.AMBIGUOUS_CENSORING_WORDS) or names.resembles(name, "censor")
    )
    return said and not names.has(name, "operating working")


def tables_of_failures(evidence: Evidence) -> Iterator[Rival]:
    """Each row counts failures: in a total time in service, at an age, at a readout or in a test."""
    if not may_be_lifetimes(evidence) or evidence.states("event failed count mode") or has_status(evidence):
        return
    time = evidence.role("time")
    if evidence.error is not None and evidence.error.key != "time":
        return
    if time is None:
        candidates = age_candidates(evidence)
        # Failures may rise from row to row too, but are the smaller numbers.
        ordered = [each for each in candidates if (np.diff(np.asarray(each.ages)) > 0).all()]
        choice = candidates if len(candidates) == 1 else ordered
        time = max(choice, key=lambda each: np.nanmax(np.asarray(each.ages)), default=None)
    if time is None or time.ages is None:
        return
    tallies = [each for each in _tallies(evidence.unstated) if each is not time and not says_otherwise(each.name)]
    tallies = [each for each in tallies if not _says_past_or_code(each.name)]
    rising = bool((np.diff(time.ages) > 0).all())
    if len(tallies) == 2 and rising and len(time) > 2:
        yield from _two_tallies(evidence, time, tallies)
    for each in tallies:
        yield from _one_tally(evidence, time, each, rising=rising)


def _one_tally(evidence: Evidence, time: ColumnContents, tally: ColumnContents, *, rising: bool) -> Iterator[Rival]:
    values, said = np.asarray(tally.counts), _says_failures(tally.name)
    if not said and np.median(values) > 0.5 * np.median(np.asarray(time.ages)):
        return
    others = [each for each in evidence.columns if each not in (time, tally)]
    named_rows = any(
        each.distinct_count == len(each) and (each.ages is None or each.is_serial_number) for each in others
    )
    # Without a row of none or a name for each row, the numbers more likely count its units.
    if not (said or values.min() == 0 or (named_rows and len(others) == 1 and len(tally) <= 20)):
        return
    left_empty = not tally.filled.all() and values[tally.filled].min() > 0
    signs = (
        (POSSIBLE, said or len(others) <= 1),
        (2.5, said),
        (1, named_rows and len(others) == 1),
        (1.5, named_rows and said),
        (4, left_empty and len(others) <= 1 and len(tally) <= 20),
    )
    weight = sum(points for points, seen in signs if seen)
    counts = f"{tally.name!r} counts the failures"
    keys: Keys = {"failures": tally.name, "exposure": time.name, "time": None}
    if rising and not named_rows and len(time) > 2:
        at_ages = {"failures": tally.name, "time": time.name}
        yield Rival(at_ages, f"{counts} at each age in {time.name!r}", min(weight, LIKELY), tally.name)
        weight = min(weight, LIKELY)
    yield Rival(keys, f"{counts} in the time in service {time.name!r}", weight, tally.name)
    if left_empty and not said and tally.distinct_count <= 8:
        keys = {"time": time.name, "event": tally.name, "failed": list(tally.rows_by_label)}
        yield Rival(keys, f"{tally.name!r} is a code for each unit that failed", min(weight, LIKELY), tally.name)


def _two_tallies(evidence: Evidence, time: ColumnContents, tallies: list[ColumnContents]) -> Iterator[Rival]:
    alone = len(evidence.columns) == 3
    for failures, other in permutations(tallies):
        if _says_survivors(failures.name) or _says_failures(other.name):
            continue
        failed, size, keys = np.asarray(failures.counts), np.asarray(other.counts), {"time": time.name}
        counts, ruled_out = f"{failures.name!r} counts the failures", {"ignore": [each.name for each in tallies]}
        if dwindles(np.asarray(time.ages), size, failed) >= 0.5 and size.max() > failed.max():
            meaning = f"{counts} since the readout before, among the units on test in {other.name!r}"
            keys |= {"failures": failures.name, "at_risk": other.name}
            yield Rival(keys, meaning, CLEAR + 1, failures.name, ruled_out)
            return
        weight = (
            POSSIBLE
            + (4 if evidence.error else 2) * alone
            + 0.5 * (_says_failures(failures.name) or _says_survivors(other.name))
        )
        meaning = f"{counts} at each age, and {other.name!r} the suspensions"
        yield Rival(
            keys | {"failures": failures.name, "suspensions": other.name}, meaning, weight, other.name, ruled_out
        )
        if (failed <= size).all():
            meaning = f"{counts} that a test found among the units in {other.name!r}"
            keys |= {"found_failed": failures.name, "tested": other.name}
            yield Rival(keys, meaning, weight, other.name, ruled_out)


def survivors(evidence: Evidence) -> Iterator[Rival]:
    """In a table of failures, a column that may count the other units."""
    if evidence.layout != "counts" or not evidence.is_open("suspensions"):
        return
    for each in _tallies(evidence.free):
        if not says_otherwise(each.name):
            meaning = f"{each.name!r} counts the units that did not fail"
            yield Rival({"suspensions": each.name}, meaning, POSSIBLE + _says_survivors(each.name), each.name)
