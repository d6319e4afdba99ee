"""Finds the low points of a cost curve, and where it crosses a level. Both only ever narrow a bracket."""

from collections.abc import Callable

import numpy as np

from wearout.core.summary import Array
from wearout.decisions.replacement.policies.base import Policy
from wearout.models.families.distribution import quietly

Curve = Callable[[Array], Array]
_MOST_DIPS = 4
_WOVEN = np.array([0, 3, 1, 4, 2])  # three points, then the two between them, in order


def scan(policy: Policy) -> Array:
    """Intervals, even in their logs, that enclose the best one."""
    soonest, latest = policy.search_range()
    low, high = np.clip([np.quantile(soonest, 0.02), np.quantile(np.minimum(latest, 1e280), 0.98)], 1e-280, 1e280)
    per_e_fold = 20 if policy.life.size <= 50 else 10 if policy.life.is_richer or policy.rippled else 3
    return np.geomspace(low, high, int(np.clip(per_e_fold * np.log(high / low), 24, 20 * per_e_fold)))


def dips(curve: Curve, intervals: Array, costs: Array, *, finely: bool) -> list[tuple[float, float]]:
    """The interval and cost of each low point of the curve, cheapest first, given its values on a scan."""
    costs = np.where(np.isnan(costs), np.inf, costs)
    behind = np.r_[np.inf, costs[:-2]]
    # Ripples of rounding on a level stretch are no dips.
    highest_ahead = np.maximum.accumulate(costs[::-1])[::-1][1:]
    lows = (costs[:-1] < behind) & (costs[:-1] <= costs[1:]) & (costs[:-1] < highest_ahead * (1 - 1e-9))
    places = sorted(np.flatnonzero(lows), key=lambda place: costs[place])[:_MOST_DIPS]
    found = [_bottom(curve, np.log(intervals), costs, int(place), finely=finely) for place in places]
    return sorted(found, key=lambda dip: dip[1])


def lowest(found: list[tuple[float, float]], costs: Array) -> float | None:
    """The interval of the cheapest dip. None if the scan's `costs` are lower still at their end."""
    return found[0][0] if found and not found[0][1] >= costs[-1] * (1 - 1e-9) else None


def _bottom(curve: Curve, logs: Array, costs: Array, best: int, *, finely: bool) -> tuple[float, float]:
    for _ in range(40):
        if best > 0:
            break
        # The cost has no bound as the interval shrinks, so the minimum lies a little further down.
        logs = np.linspace(logs[0] - 2, logs[1], 8)
        costs = curve(np.exp(logs))
        best = min(int(np.argmin(costs)), 6)
    logs, costs = logs[best - 1 : best + 2], costs[best - 1 : best + 2]
    # Halving keeps the lowest point between two higher ones, and then a parabola through the three finishes.
    while logs[1] - logs[0] > (1e-6 if finely else 0.02) or (
        np.ptp(costs) > 1e-3 * costs[1] and logs[1] - logs[0] > 1e-6
    ):
        halves = (logs[:-1] + logs[1:]) / 2
        logs, costs = np.concatenate([logs, halves])[_WOVEN], np.concatenate([costs, curve(np.exp(halves))])[_WOVEN]
        best = 1 + int(np.argmin(costs[1:4]))
        logs, costs = logs[best - 1 : best + 2], costs[best - 1 : best + 2]
    curvature = costs[0] - 2 * costs[1] + costs[2]
    shift = (costs[0] - costs[2]) / (2 * curvature) if 0 < curvature < np.inf and logs[1] - logs[0] > 1e-6 else 0.0
    return float(np.exp(logs[1] + shift * (logs[1] - logs[0]))), float(costs[1])


def crossing(curve: Curve, level: float, ends: Array, costs: Array) -> float:
    """The interval at which the curve rises through `level`, between one whose cost is below it and one above."""
    for _ in range(20):
        if not np.ptp(costs) > 0.02 * level:
            break
        middle = np.sqrt(ends[:1]) * np.sqrt(ends[1:])
        cost = curve(middle)[0]
        ends[int(cost > level)], costs[int(cost > level)] = middle[0], cost
    return float(np.interp(level, costs, ends))


@quietly
def own_best_rates(policy: Policy) -> Array:
    """Each draw's cost rate at its own best interval: the cost if the parameters were known."""
    low, high = np.log(np.clip(policy.search_range(), 1e-280, 1e280))
    rows = np.arange(policy.life.size)
    for points in (64 if policy.life.is_richer else 16, 9, 9):
        logs = np.linspace(low, high, points).T
        rates = np.nan_to_num(policy.cycle(np.exp(logs)).rate, nan=np.inf)
        best = rates.argmin(axis=1)
        low, high = logs[rows, np.maximum(best - 1, 0)], logs[rows, np.minimum(best + 1, points - 1)]
    return np.asarray(np.minimum(rates.min(axis=1), policy.never))
