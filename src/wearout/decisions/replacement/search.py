"""Finds the local minima of a cost curve, and where it crosses a level, by narrowing brackets."""

from collections.abc import Callable

import numpy as np

from wearout.core.summary import Array, quantiles
from wearout.decisions.replacement.policies.base import Policy
from wearout.models.families.distribution import quietly

Curve = Callable[[Array], Array]  # the cost at each interval
_MOST_MINIMA = 4


def scan(policy: Policy) -> Array:
    """Geometrically spaced intervals that enclose the best one."""
    soonest, latest = policy.search_range()
    low, high = np.clip([quantiles(soonest, 0.02), quantiles(np.minimum(latest, 1e280), 0.98)], 1e-280, 1e280)
    points_per_log_unit = (
        20 if policy.life.size <= 50 else 10 if policy.life.is_richer or policy.has_narrow_minima else 3
    )
    return np.geomspace(low, high, int(np.clip(points_per_log_unit * np.log(high / low), 24, 20 * points_per_log_unit)))


def local_minima(curve: Curve, intervals: Array, costs: Array, *, finely: bool) -> list[tuple[float, float]]:
    """The interval and cost of each local minimum of the curve, cheapest first, given its costs on a scan."""
    costs = np.where(np.isnan(costs), np.inf, costs)
    previous = np.r_[np.inf, costs[:-2]]
    # The curve must rise again later, so that rounding errors on a level stretch do not count.
    highest_ahead = np.maximum.accumulate(costs[::-1])[::-1][1:]
    is_minimum = (costs[:-1] < previous) & (costs[:-1] <= costs[1:]) & (costs[:-1] < highest_ahead * (1 - 1e-9))
    positions = sorted(np.flatnonzero(is_minimum), key=lambda position: costs[position])[:_MOST_MINIMA]
    minima = [_refine_minimum(curve, np.log(intervals), costs, int(position), finely=finely) for position in positions]
    return sorted(minima, key=lambda minimum: minimum[1])


def cheapest(minima: list[tuple[float, float]], costs: Array) -> float | None:
    """The interval of the cheapest minimum. None if the cost at the longest interval scanned is as low or lower."""
    return minima[0][0] if minima and not minima[0][1] >= costs[-1] * (1 - 1e-9) else None


def _refine_minimum(
    curve: Curve, log_intervals: Array, costs: Array, best: int, *, finely: bool
) -> tuple[float, float]:
    """The interval and cost of the minimum that lies next to position `best` of a scan."""
    for _ in range(40):
        if best > 0:
            break
        # The cost grows without limit as the interval shrinks, so the minimum lies a little below the scan.
        log_intervals = np.linspace(log_intervals[0] - 2, log_intervals[1], 8)
        costs = curve(np.exp(log_intervals))
        best = min(int(np.argmin(costs)), 6)
    bracket, costs = log_intervals[best - 1 : best + 2], costs[best - 1 : best + 2]
    # Each round keeps the lowest point between two higher ones. A parabola through the last three gives the minimum.
    parts = 16 if finely else 2  # with few draws, more points in a call cost hardly more
    is_new = np.arange(2 * parts + 1) % parts > 0
    while (step := bracket[1] - bracket[0]) > (1e-6 if finely else 0.02) or (
        np.ptp(costs) > 1e-3 * costs[1] and step > 1e-6
    ):
        bracket, known_costs = bracket[1] + step * np.arange(-parts, parts + 1) / parts, costs
        costs = np.empty(len(bracket))
        costs[~is_new], costs[is_new] = known_costs, curve(np.exp(bracket[is_new]))
        best = 1 + int(np.argmin(costs[1:-1]))
        bracket, costs = bracket[best - 1 : best + 2], costs[best - 1 : best + 2]
    curvature = costs[0] - 2 * costs[1] + costs[2]
    shift = (costs[0] - costs[2]) / (2 * curvature) if 0 < curvature < np.inf and step > 1e-6 else 0.0
    return float(np.exp(bracket[1] + shift * step)), float(costs[1])


def crossing(curve: Curve, level: float, ends: Array, costs: Array) -> float:
    """The interval at which the cost equals `level`, by bisection and then interpolation.

    `ends` holds an interval whose cost is below `level` and one whose cost is above; `costs` holds those two costs.
    """
    for _ in range(20):
        if not np.ptp(costs) > 0.02 * level:
            break
        middle = np.sqrt(ends[:1]) * np.sqrt(ends[1:])
        cost = curve(middle)[0]
        ends[int(cost > level)], costs[int(cost > level)] = middle[0], cost
    return float(np.interp(level, costs, ends))


@quietly
def best_rate_of_each_draw(policy: Policy) -> Array:
    """Each draw's cost rate at its own best interval: the cost if the parameters were known."""
    low, high = np.log(np.clip(policy.search_range(), 1e-280, 1e280))
    draws = np.arange(policy.life.size)
    for points in (64 if policy.life.is_richer else 16, 9, 9):
        log_intervals = np.linspace(low, high, points).T
        rates = np.nan_to_num(policy.cycle(np.exp(log_intervals)).rate, nan=np.inf)
        best = rates.argmin(axis=1)
        low, high = (
            log_intervals[draws, np.maximum(best - 1, 0)],
            log_intervals[draws, np.minimum(best + 1, points - 1)],
        )
    return np.asarray(np.minimum(rates.min(axis=1), policy.run_to_failure_rate))
