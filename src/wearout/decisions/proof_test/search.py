"""Searches for the longest interval and the longest overhaul that meet the target, and the interval of least risk."""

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

_TOLERANCE = 1e-7  # relative tolerance of the interval that a search returns
_FEW_CYCLES = (16, 12, 8, 6, 4, 3, 2, 1)

Excess = Callable[[float], float]
Bracket = tuple[float, float] | float | None  # the ends of a range that holds the root, or the answer itself


def typical_life(function: SafetyFunction) -> float:
    """The shortest of the subsystems' median lives."""
    medians = (np.median(subsystem.life.failure_age_at(math.log(2))) for subsystem in function.subsystems)
    return float(np.clip(min(medians), 1e-100, 1e100))


def time_out_of_service(function: SafetyFunction) -> float:
    """The longest time for which a test, or the repair after it, takes a subsystem out of service."""
    return max(
        (
            max(subsystem.test_duration, float(np.median(subsystem.repair_time)))
            for subsystem in function.on_common_interval
        ),
        default=0.0,
    )


def shortest_interval(function: SafetyFunction) -> float:
    """The shortest interval to consider.

    Below it a valve would be out for testing longer than it is in service, or have too many cycles to compute.
    """
    if (span := function.span) is not None:
        return min(max(time_out_of_service(function), span / MAX_CYCLES), span)
    return time_out_of_service(function) or 1e-12 * typical_life(function)


def longest_computable_interval(function: SafetyFunction) -> float:
    if function.overhaul is not None:
        return float(function.overhaul.max())
    partial_intervals = [
        subsystem.partial_interval.min()
        for subsystem in function.on_common_interval
        if subsystem.partial_interval is not None
    ]
    return function.service_life or MAX_PARTIAL_TESTS * float(min(partial_intervals, default=math.inf))


def upper_confidence_bound(values: Array, confidence: float) -> float:
    """The smallest value that a share `confidence` of the draws do not exceed."""
    rank = max(math.ceil(confidence * len(values) - 1e-9), 1) - 1
    return float(np.partition(values, rank)[rank])


def _log_excess(function: SafetyFunction, pfd: Callable[[SafetyFunction, float], Array], *, rising: bool) -> Excess:
    """Build the function whose root is sought: time -> ln(upper confidence bound of PFD / target).

    If PFD is `rising` with that time, a draw is not evaluated again once it has met the target at a longer time or
    missed it at a shorter one. Its old value is on the right side of the target, which is all that the search needs.
    """
    assert function.target is not None
    target, draw_count = function.target, draws.size(function)
    longest_met, shortest_missed, pfd_when_met, pfd_when_missed = (
        np.zeros(draw_count),
        np.full(draw_count, np.inf),
        np.zeros(draw_count),
        np.ones(draw_count),
    )

    @cache
    def excess(time: float) -> float:
        pfd_draws = np.where(time <= longest_met, pfd_when_met, pfd_when_missed)
        undecided_draws = np.flatnonzero((longest_met < time) & (time < shortest_missed))
        if len(undecided_draws):
            pfd_draws[undecided_draws] = pfd(draws.select_draws(function, undecided_draws), time)
        if rising:
            meets_target = pfd_draws[undecided_draws] <= target
            for bounds, pfds, indices in (
                (longest_met, pfd_when_met, undecided_draws[meets_target]),
                (shortest_missed, pfd_when_missed, undecided_draws[~meets_target]),
            ):
                bounds[indices], pfds[indices] = time, pfd_draws[indices]
        return math.log(max(upper_confidence_bound(pfd_draws, function.confidence), 1e-300) / target)

    return excess


def _bracket_rising(excess: Excess, shortest: float, start: float, longest: float) -> Bracket:
    """Two times that enclose the root of the increasing function `excess`.

    Returns None if even `shortest` misses the target, and `longest` itself if that meets the target.
    """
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


def _bracket_in_service_life(excess: Excess, shortest: float, span: float) -> Bracket:
    """Bracket the longest interval within a service life.

    The worst cycle peaks when whole cycles fill the service life, so the search is over their number.
    """

    def interval(cycle_count: int) -> float:
        return max(span / cycle_count, shortest)

    failing_count, passing_count = 0, _FEW_CYCLES[0]
    while excess(interval(passing_count)) > 0:
        if interval(passing_count) == shortest:
            return None
        failing_count, passing_count = passing_count, 2 * passing_count
    if not failing_count:
        # The worst cycle's PFD need not fall as cycles are added: one long cycle averages away the high PFD of old age,
        # which two would expose. So step down from many cycles, and stop at the first number that fails.
        for cycle_count in _FEW_CYCLES[1:]:
            if excess(interval(cycle_count)) > 0:
                failing_count = cycle_count
                break
            passing_count = cycle_count
        else:
            return span
    while passing_count - failing_count > 1:
        middle = (failing_count + passing_count) // 2
        failing_count, passing_count = (
            (middle, passing_count) if excess(interval(middle)) > 0 else (failing_count, middle)
        )
    return interval(passing_count), interval(failing_count)


def _root(excess: Excess, bracket: Bracket) -> float | None:
    from scipy.optimize import brentq

    if not isinstance(bracket, tuple):
        return bracket
    root = brentq(excess, *bracket, xtol=1e-300, rtol=_TOLERANCE, maxiter=300)
    # The root may miss the target by a rounding error.
    return float(root if excess(root) <= 0 else max(root * (1 - 2 * _TOLERANCE), bracket[0]))


def longest_interval(function: SafetyFunction) -> float | None:
    """The common interval up to which the target is met at the stated confidence; None if even the shortest fails."""
    excess = _log_excess(function, pfd_avg, rising=function.service_life is None)
    shortest = shortest_interval(function)
    if not function.on_common_interval:
        return math.inf if excess(function.intervals[0]) <= 0 else None
    if function.service_life is not None:
        return _root(excess, _bracket_in_service_life(excess, shortest, function.service_life))
    start = function.span / 4 if function.span else typical_life(function) * (function.target or 1)
    longest = _root(excess, _bracket_rising(excess, shortest, start, longest_computable_interval(function)))
    # If proof tests find nothing that partial tests miss, reaching the longest computable interval means that any
    # interval meets the target.
    proof_tests_add_nothing = not any(subsystem.hidden_shares[1].any() for subsystem in function.on_common_interval)
    return (
        math.inf
        if proof_tests_add_nothing and function.span is None and longest == longest_computable_interval(function)
        else longest
    )


def longest_overhaul(function: SafetyFunction, interval: float) -> float | None:
    """The time between overhauls up to which tests at this interval meet the target; None if no shorter one does."""

    def pfd(some_draws: SafetyFunction, overhaul: float) -> Array:
        return pfd_avg(replace(some_draws, overhaul=np.array([overhaul]), service_life=None), interval)

    assert function.span is not None
    excess = _log_excess(function, pfd, rising=True)
    longest = _root(excess, _bracket_rising(excess, shortest_interval(function), function.span / 2, function.span))
    return None if longest == function.span else longest


def total_leak_frequency(function: SafetyFunction, common_interval: float) -> Array:
    """The leaks of all valves, per time unit."""
    leaking_subsystems = (
        subsystem for subsystem in function.subsystems if subsystem.isolation_error.any() or subsystem.leak_rate.any()
    )
    return sum(
        (
            subsystem.channels * leak_frequency(subsystem, subsystem.tested_every(common_interval))
            for subsystem in leaking_subsystems
        ),
        np.zeros(1),
    )


def risk_parts(function: SafetyFunction, common_interval: float, average_pfd: Array) -> list[Array]:
    """The cost per time unit of failed demands, of leaks from all channels, and of tests."""
    assert function.demand_rate is not None
    return [
        function.demand_rate * function.failed_demand_cost * average_pfd,
        function.leak_cost * total_leak_frequency(function, common_interval),
        np.array(
            [
                sum(
                    subsystem.test_cost / (subsystem.tested_every(common_interval) + subsystem.test_duration)
                    for subsystem in function.subsystems
                )
            ]
        ),
    ]


def _expected_risk(function: SafetyFunction, interval: float) -> float:
    return float(sum(risk.mean() for risk in risk_parts(function, interval, averages(function, interval)[1])))


def least_risk_interval(function: SafetyFunction, limit: float) -> float | None:
    """The interval up to `limit` with the least expected risk; None if there is no limit and testing never pays."""
    from scipy.optimize import minimize_scalar

    shortest, few_draws = shortest_interval(function), draws.thinned(function, 200)
    limit = min(limit, longest_computable_interval(function))
    longest = limit if math.isfinite(limit) else max(1e3 * typical_life(function), 4 * shortest)
    if longest <= shortest:
        return longest
    grid = np.geomspace(longest, shortest, math.ceil(math.log2(longest / shortest)) + 1)
    risks: list[float] = []
    for interval in grid:
        risks.append(_expected_risk(few_draws, interval))
        # Stop once tests and leaks alone cost more than the best total so far: shorter intervals cost more still.
        if sum(risk.mean() for risk in risk_parts(few_draws, interval, np.zeros(1))) > min(risks):
            break
    best = int(np.argmin(risks))
    if best == 0 and longest < limit:
        return None
    # The grid used only some of the draws, so its minimum may be one point off. Search two points either side.
    ends = float(grid[min(best + 2, len(grid) - 1)]), float(grid[max(best - 2, 0)])
    minimum = minimize_scalar(
        lambda log_interval: _expected_risk(function, math.exp(log_interval)),
        bounds=np.log(ends),
        method="bounded",
        options={"xatol": 1e-3},
    )
    for end in {shortest, longest}.intersection(ends):
        if abs(math.log(end) - minimum.x) < 0.01 and _expected_risk(function, end) <= minimum.fun:
            return end
    return math.exp(minimum.x)
