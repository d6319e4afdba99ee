"""Recognises records that two logs have in common, which borrowing would count twice."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import special

from wearout.core.summary import Array
from wearout.data.observations import Observations

_TOLERANCE = 2e-5  # relative: another unit, or an export with six digits, changes an age by less
_WINDOW = 1.5  # ages within this factor of one show how crowded its neighbourhood is
_SHARES_IN_COMMON = np.array([0.003, 0.03, 0.2, 0.6, 0.98])
_CLUSTERING = 2.0  # how much more often real ages coincide than evenly spread ones
_SHORTEST_RUN = 4
FALSE_ALARM_RATE = 1e-4


def _ages_of_one_asset(observed: Observations, rows: NDArray[np.bool_]) -> Array:
    """The ages in these rows that no other row has. Shared ones are inspections or the end of a test, at any plant."""
    ages, position = np.unique(observed.lower[rows], return_inverse=True)
    return ages[(np.bincount(position, observed.weight[rows]) == 1) & (ages > 0)]


def failure_ages(observed: Observations) -> Array:
    """The known ages at failure that only one asset has, in ascending order."""
    return _ages_of_one_asset(observed, (observed.lower == observed.upper) & (observed.shape != "totals"))


def _running_ages(observed: Observations) -> Array:
    return _ages_of_one_asset(observed, ~observed.failed & (observed.shape != "totals"))


def _steps(ages: Array, others: Array) -> Array:
    """For each age, the step to which it seems to have been rounded."""
    distinct = np.union1d(ages, others)
    tenths = np.round(10 * distinct)
    if np.abs(10 * distinct - tenths).max() < 1e-6 and len(distinct) > 2 and tenths.max() < 1e15:
        common_step = np.gcd.reduce(tenths.astype(np.int64)) / 10
    else:
        # The least gap is at least the step. Among few ages it is far more, and would hide every coincidence.
        gaps = np.diff(distinct)[np.diff(distinct) > 2 * _TOLERANCE * distinct[1:]]
        common_step = gaps.min() * min(len(gaps) / 30, 1) ** 2 if len(gaps) else 0.0
    steps = np.maximum(4 * _TOLERANCE * ages, common_step)
    for step in 10.0 ** np.arange(-4, 9):
        is_multiple = (np.abs(ages / step - np.round(ages / step)) < 1e-6) & (ages >= step)
        steps = np.where(is_multiple, np.maximum(steps, step), steps)
    return steps


def _coincidences(ages: Array, others: Array) -> Array:
    """Two rows: whether each age is among the sorted others, and the chance of that between unrelated logs."""
    if not len(ages) or not len(others):
        return np.empty((2, 0))

    def count_within(factor: float) -> NDArray[np.intp]:
        return np.searchsorted(others, ages * factor, "right") - np.searchsorted(others, ages / factor)

    share_of_window = _steps(ages, others) / (ages * (_WINDOW - 1 / _WINDOW))
    chances = np.minimum(_CLUSTERING * np.maximum(count_within(_WINDOW), 1) * share_of_window, 1)
    return np.array([count_within(1 + _TOLERANCE) > 0, chances])


def _beyond_chance(coincidences: list[Array], false_alarm_rate: float) -> int:
    """The number of ages that coincide, if that is too many for chance; otherwise 0.

    The test is the Bayes factor for some share of the records being common. By Markov's inequality, unrelated logs
    exceed 1 / `false_alarm_rate` at most that often.
    """
    found, chances = np.hstack([np.empty((2, 0)), *coincidences])
    shares = _SHARES_IN_COMMON[:, None]
    log_ratios = np.log(np.where(found, shares / chances + 1 - shares, 1 - shares)).sum(axis=1)
    log_bayes_factor = special.logsumexp(log_ratios) - np.log(len(shares))
    return int(found.sum()) if found.sum() > 1 and log_bayes_factor > -np.log(false_alarm_rate) else 0


def has_failures_at(observed: Observations, ages: Array, false_alarm_rate: float = FALSE_ALARM_RATE) -> bool:
    """Whether the log has failures at too many of these ages for chance."""
    all_ages = np.unique(observed.lower[observed.lower == observed.upper])
    return bool(_beyond_chance([_coincidences(np.sort(ages), all_ages)], false_alarm_rate))


def _by_asset(observed: Observations) -> dict[str, Array]:
    if observed.asset is None:
        return {}
    ages: dict[str, list[float]] = {}
    exact = observed.lower == observed.upper
    for asset, age in zip(observed.asset[exact].tolist(), observed.lower[exact].tolist(), strict=True):
        ages.setdefault(asset, []).append(age)
    return {asset: np.unique([age for age in of_asset if age > 0]) for asset, of_asset in ages.items()}


def _rows(observed: Observations, *, numbered: bool) -> set[tuple[float, ...]]:
    table = np.column_stack([observed.row * numbered, observed.weight, observed.lower, observed.upper])
    rows = table[observed.row > 0] if numbered else table
    return {(row, weight, float(f"{lower:.9g}"), float(f"{upper:.9g}")) for row, weight, lower, upper in rows.tolist()}


def _copied_run(here: Observations, there: Observations) -> int:
    """The length of a run of equal rows in the same order, if chance cannot explain it; otherwise 0.

    This finds a pasted block even where ages are coarse. A sorted run, or one that repeats an age, proves nothing.
    """
    if min(len(here), len(there)) < _SHORTEST_RUN:
        return 0
    ages = np.round(np.log(np.maximum(np.r_[here.lower, there.lower], 1e-300)), 7)
    age_codes = np.unique(ages, return_inverse=True)[1]
    codes = 2 * age_codes + np.r_[here.failed, there.failed]
    shares = np.bincount(codes)[codes] / len(codes)
    windows = sliding_window_view(codes, _SHORTEST_RUN) @ 1_000_003 ** np.arange(_SHORTEST_RUN)  # a hash of each
    starts_here = windows[: len(here) - _SHORTEST_RUN + 1]
    _, firsts, other_firsts = np.intersect1d(starts_here, windows[len(here) :], return_indices=True)
    for start, other_start in zip(firsts[:200].tolist(), (len(here) + other_firsts[:200]).tolist(), strict=True):
        most = min(len(here) - start, len(codes) - other_start, 50)
        length = int(np.cumprod(codes[start : start + most] == codes[other_start : other_start + most]).sum())
        run = slice(start, start + length)
        is_sorted = len(set(np.sign(np.diff(age_codes[run])))) == 1
        is_distinct = len(set(age_codes[run])) == length
        if is_distinct and not is_sorted and len(here) * len(there) * shares[run].prod() < FALSE_ALARM_RATE:
            return length
    return 0


def shared_records(here: Observations, there: Observations, *, same_file: bool = False) -> int:
    """At least how many records both logs have, as far as that can be told. Their ages must be in one unit."""
    if same_file and (rows := _rows(here, numbered=True) & _rows(there, numbered=True)):
        return len(rows)
    if (
        len(here) == len(there)
        and len(rows := _rows(here, numbered=False)) > 3
        and rows == _rows(there, numbered=False)
    ):
        return len(here)
    ages = [_coincidences(of(here), of(there)) for of in (failure_ages, _running_ages)]
    assets_here, assets_there = _by_asset(here), _by_asset(there)
    of_assets = [_coincidences(assets_here[name], assets_there[name]) for name in assets_here if name in assets_there]
    # A small source within a large log shows best from the source's side.
    reverse = [_coincidences(of(there), of(here)) for of in (failure_ages, _running_ages)]
    by_ages = max(_beyond_chance(coincidences, FALSE_ALARM_RATE) for coincidences in (ages, reverse, of_assets))
    return by_ages or _copied_run(here, there)
