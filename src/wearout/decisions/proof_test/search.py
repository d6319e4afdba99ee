"""The longest interval that meets the target, and the interval of least risk."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from wearout.core.summary import Array
from wearout.decisions import draws
from wearout.decisions.proof_test.pfd import averages, pfd_avg
from wearout.decisions.proof_test.states import leak_frequency
from wearout.decisions.proof_test.valve import MAX_CYCLES, Valve

_TOLERANCE = 1e-7  # relative, of an interval
_FEW_CYCLES = (16, 12, 8, 6, 4, 3, 2, 1)


def typical_life(valve: Valve) -> float:
    return float(np.clip(np.median(valve.life.failure_age_at(math.log(2))), 1e-100, 1e100))


def shortest_interval(valve: Valve) -> float:
    """Below this a valve would be away for testing longer than it is in service, or have too many cycles to follow."""
    if valve.service_life is not None:
        return min(max(valve.outage, valve.service_life / MAX_CYCLES), valve.service_life)
    return valve.outage or 1e-12 * typical_life(valve)


def assured_pfd(valve: Valve, interval: float) -> float:
    """The lowest average PFD that a share `confidence` of the draws stay within."""
    values = pfd_avg(valve, interval)
    rank = max(math.ceil(valve.confidence * len(values) - 1e-9), 1) - 1
    return float(np.partition(values, rank)[rank])


def _bracket_long_run(excess: Callable[[float], float], shortest: float) -> tuple[float, float] | float | None:
    if excess(shortest) > 0:
        return None
    while excess(4 * shortest) <= 0:
        shortest *= 4
        if shortest > 1e100:
            return math.inf
    return shortest, 4 * shortest


def _bracket_service(
    excess: Callable[[float], float], shortest: float, span: float
) -> tuple[float, float] | float | None:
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


def longest_interval(valve: Valve) -> float | None:
    """The interval up to which the target is met at the stated confidence; None if even the shortest fails."""
    from scipy.optimize import brentq

    target = valve.target
    assert target is not None

    @cache
    def excess(interval: float) -> float:
        return math.log(max(assured_pfd(valve, interval), 1e-300) / target)

    shortest, span = shortest_interval(valve), valve.service_life
    found = _bracket_long_run(excess, shortest) if span is None else _bracket_service(excess, shortest, span)
    if not isinstance(found, tuple):
        return found
    root = brentq(excess, *found, xtol=1e-300, rtol=_TOLERANCE)
    # The root may lie a hair beyond the target.
    return root if excess(root) <= 0 else max(root * (1 - 2 * _TOLERANCE), found[0])


def risk_parts(valve: Valve, interval: float, average_pfd: Array) -> list[Array]:
    """The cost per time unit of failed demands, of leaks from all channels, and of tests."""
    assert valve.demand_rate is not None
    return [
        valve.demand_rate * valve.failed_demand_cost * average_pfd,
        valve.channels * valve.leak_cost * leak_frequency(valve, interval),
        np.array([valve.test_cost / (interval + valve.outage)]),
    ]


def _expected_risk(valve: Valve, interval: float) -> float:
    return float(sum(part.mean() for part in risk_parts(valve, interval, averages(valve, interval)[1])))


def least_risk_interval(valve: Valve, limit: float) -> float | None:
    """The interval up to `limit` with the least expected risk; None if there is no limit and testing never pays."""
    from scipy.optimize import minimize_scalar

    shortest, few = shortest_interval(valve), draws.thinned(valve, 200)
    limit = min(limit, valve.service_life or math.inf)
    longest = limit if math.isfinite(limit) else max(1e3 * typical_life(valve), 4 * shortest)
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
        lambda log: _expected_risk(valve, math.exp(log)), bounds=np.log(ends), method="bounded", options={"xatol": 1e-3}
    )
    for end in {shortest, longest}.intersection(ends):
        if abs(math.log(end) - found.x) < 0.01 and _expected_risk(valve, end) <= found.fun:
            return end
    return math.exp(found.x)
