"""The longest interval that meets the target, the overhaul that would, and the interval of least risk."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from wearout.core.summary import Array
from wearout.decisions import draws
from wearout.decisions.proof_test.function import MAX_CYCLES, MAX_PARTIAL_TESTS, SafetyFunction
from wearout.decisions.proof_test.pfd import averages, pfd_avg
from wearout.decisions.proof_test.states import leak_frequency

_TOLERANCE = 1e-7  # relative, of an interval
_FEW_CYCLES = (16, 12, 8, 6, 4, 3, 2, 1)

Excess = Callable[[float], float]
Bracket = tuple[float, float] | float | None  # or the answer itself


def typical_life(function: SafetyFunction) -> float:
    medians = (np.median(each.life.failure_age_at(math.log(2))) for each in function.subsystems)
    return float(np.clip(min(medians), 1e-100, 1e100))


def time_away(function: SafetyFunction) -> float:
    """What one test takes, or else the repair after it."""
    return max((max(each.outage, float(np.median(each.repair_time))) for each in function.in_common), default=0.0)


def shortest_interval(function: SafetyFunction) -> float:
    """Below this a valve would be away for testing longer than it is in service, or have too many cycles to follow."""
    if (span := function.span) is not None:
        return min(max(time_away(function), span / MAX_CYCLES), span)
    return time_away(function) or 1e-12 * typical_life(function)


def longest_followed(function: SafetyFunction) -> float:
    if function.overhaul is not None:
        return float(function.overhaul.max())
    partial = [each.partial_interval.min() for each in function.in_common if each.partial_interval is not None]
    return function.service_life or MAX_PARTIAL_TESTS * float(min(partial, default=math.inf))


def assured(values: Array, confidence: float) -> float:
    """The lowest figure that a share `confidence` of the draws stay within."""
    rank = max(math.ceil(confidence * len(values) - 1e-9), 1) - 1
    return float(np.partition(values, rank)[rank])


def _excess(function: SafetyFunction, pfd: Callable[[SafetyFunction, float], Array], *, rising: bool) -> Excess:
    """The log of the assured PFD over the target, by a time.

    Where PFD is `rising` with that time, a draw that met the target at a longer one, or missed it at a shorter, is not
    worked out again. Its old figure is on the right side of the target, which is all that the search needs.
    """
    assert function.target is not None
    target, count = function.target, draws.size(function)
    met, missed, at_met, at_missed = np.zeros(count), np.full(count, np.inf), np.zeros(count), np.ones(count)

    @cache
    def excess(time: float) -> float:
        values, undecided = np.where(time <= met, at_met, at_missed), np.flatnonzero((met < time) & (time < missed))
        if len(undecided):
            values[undecided] = pfd(draws.picked(function, undecided), time)
        if rising:
            within = values[undecided] <= target
            for bounds, figures, own in ((met, at_met, undecided[within]), (missed, at_missed, undecided[~within])):
                bounds[own], figures[own] = time, values[own]
        return math.log(max(assured(values, function.confidence), 1e-300) / target)

    return excess


def _bracket_rising(excess: Excess, shortest: float, start: float, longest: float) -> Bracket:
    low = high = float(np.clip(start, shortest, longest))
    while excess(low) > 0:
        if low <= shortest:
            return None
        low, high = max(low / 4, shortest), low
    while excess(high) <= 0:
        if high >= min(longest, 1e100):
            return longest
        low, high = high, min(4 * high, longest)
    return low, high


def _bracket_service(excess: Excess, shortest: float, span: float) -> Bracket:
    """The worst cycle is at its worst when whole cycles fill the service life, so the search is over their number."""

    def interval(count: int) -> float:
        return max(span / count, shortest)

    fails, meets = 0, _FEW_CYCLES[0]
    while excess(interval(meets)) > 0:
        if interval(meets) == shortest:
            return None
        fails, meets = meets, 2 * meets
    if not fails:
        # One long cycle can average away a bad old age that two would show, so come from the side of many.
        for count in _FEW_CYCLES[1:]:
            if excess(interval(count)) > 0:
                fails = count
                break
            meets = count
        else:
            return span
    while meets - fails > 1:
        middle = (fails + meets) // 2
        fails, meets = (middle, meets) if excess(interval(middle)) > 0 else (fails, middle)
    return interval(meets), interval(fails)


def _root(excess: Excess, found: Bracket) -> float | None:
    from scipy.optimize import brentq

    if not isinstance(found, tuple):
        return found
    root = brentq(excess, *found, xtol=1e-300, rtol=_TOLERANCE, maxiter=300)
    # The root may lie a hair beyond the target.
    return float(root if excess(root) <= 0 else max(root * (1 - 2 * _TOLERANCE), found[0]))


def longest_interval(function: SafetyFunction) -> float | None:
    """The common interval up to which the target is met at the stated confidence; None if even the shortest fails."""
    excess, shortest = _excess(function, pfd_avg, rising=function.service_life is None), shortest_interval(function)
    if not function.in_common:
        return math.inf if excess(function.intervals[0]) <= 0 else None
    if function.service_life is not None:
        return _root(excess, _bracket_service(excess, shortest, function.service_life))
    start = function.span / 4 if function.span else typical_life(function) * (function.target or 1)
    found = _root(excess, _bracket_rising(excess, shortest, start, longest_followed(function)))
    # If the partial tests find everything, the limit on their number is no limit on the interval.
    needless = not any(each.hidden_shares[1].any() for each in function.in_common)
    return math.inf if needless and function.span is None and found == longest_followed(function) else found


def longest_overhaul(function: SafetyFunction, interval: float) -> float | None:
    """The time between overhauls up to which tests at this interval meet the target; None if no shorter one does."""

    def pfd(part: SafetyFunction, overhaul: float) -> Array:
        return pfd_avg(replace(part, overhaul=np.array([overhaul]), service_life=None), interval)

    assert function.span is not None
    excess = _excess(function, pfd, rising=True)
    found = _root(excess, _bracket_rising(excess, shortest_interval(function), function.span / 2, function.span))
    return None if found == function.span else found


def leaks(function: SafetyFunction, common: float) -> Array:
    """Of all valves, per time unit."""
    leaking = (each for each in function.subsystems if each.isolation_error.any() or each.leak_rate.any())
    return sum((each.channels * leak_frequency(each, each.tested_every(common)) for each in leaking), np.zeros(1))


def risk_parts(function: SafetyFunction, common: float, average_pfd: Array) -> list[Array]:
    """The cost per time unit of failed demands, of leaks from all channels, and of tests."""
    assert function.demand_rate is not None
    return [
        function.demand_rate * function.failed_demand_cost * average_pfd,
        function.leak_cost * leaks(function, common),
        np.array([sum(each.test_cost / (each.tested_every(common) + each.outage) for each in function.subsystems)]),
    ]


def _expected_risk(function: SafetyFunction, interval: float) -> float:
    return float(sum(part.mean() for part in risk_parts(function, interval, averages(function, interval)[1])))


def least_risk_interval(function: SafetyFunction, limit: float) -> float | None:
    """The interval up to `limit` with the least expected risk; None if there is no limit and testing never pays."""
    from scipy.optimize import minimize_scalar

    shortest, few = shortest_interval(function), draws.thinned(function, 200)
    limit = min(limit, longest_followed(function))
    longest = limit if math.isfinite(limit) else max(1e3 * typical_life(function), 4 * shortest)
    if longest <= shortest:
        return longest
    grid = np.geomspace(longest, shortest, math.ceil(math.log2(longest / shortest)) + 1)
    risks: list[float] = []
    for interval in grid:
        risks.append(_expected_risk(few, interval))
        # Tests and leaks only cost more from here on, and short intervals are the slow ones to work out.
        if sum(part.mean() for part in risk_parts(few, interval, np.zeros(1))) > min(risks):
            break
    best = int(np.argmin(risks))
    if best == 0 and longest < limit:
        return None
    # The few draws may be a step out.
    ends = float(grid[min(best + 2, len(grid) - 1)]), float(grid[max(best - 2, 0)])
    found = minimize_scalar(
        lambda log: _expected_risk(function, math.exp(log)),
        bounds=np.log(ends),
        method="bounded",
        options={"xatol": 1e-3},
    )
    for end in {shortest, longest}.intersection(ends):
        if abs(math.log(end) - found.x) < 0.01 and _expected_risk(function, end) <= found.fun:
            return end
    return math.exp(found.x)
