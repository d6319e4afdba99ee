"""Finds the lowest point of a cost curve, and where it crosses a level. Both only ever narrow a bracket."""

from collections.abc import Callable

import numpy as np

from wearout.core.summary import Array
from wearout.decisions.replacement.policies.base import Policy
from wearout.models.families.distribution import quietly

Curve = Callable[[Array], Array]


def scan(policy: Policy) -> Array:
    """Intervals, even in their logs, that enclose the best one."""
    soonest, latest = policy.search_range()
    low, high = np.clip([np.quantile(soonest, 0.02), np.quantile(np.minimum(latest, 1e280), 0.98)], 1e-280, 1e280)
    per_e_fold = 3 if policy.life.size > 50 else 20
    return np.geomspace(low, high, int(np.clip(per_e_fold * np.log(high / low), 24, 20 * per_e_fold)))


def lowest(curve: Curve, intervals: Array, costs: Array, *, finely: bool) -> float | None:
    """The interval of least cost, given the curve's values on a scan. None if it is still falling at the end."""
    costs = np.where(np.isnan(costs), np.inf, costs)
    best = int(np.argmin(costs))
    if costs[best] >= costs[-1] * (1 - 1e-9):
        return None
    logs = np.log(intervals)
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
        logs, costs = np.insert(logs, [1, 2], halves), np.insert(costs, [1, 2], curve(np.exp(halves)))
        best = 1 + int(np.argmin(costs[1:4]))
        logs, costs = logs[best - 1 : best + 2], costs[best - 1 : best + 2]
    curvature = costs[0] - 2 * costs[1] + costs[2]
    shift = (costs[0] - costs[2]) / (2 * curvature) if 0 < curvature < np.inf and logs[1] - logs[0] > 1e-6 else 0.0
    return float(np.exp(logs[1] + shift * (logs[1] - logs[0])))


def crossing(curve: Curve, level: float, inside: float, outside: float) -> float:
    """The interval at which the curve rises through `level`, between one interval below it and one above."""
    ends = np.array([inside, outside])
    costs = curve(ends)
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
    for points in (16, 9, 9):
        logs = np.linspace(low, high, points, axis=1)
        rates = np.nan_to_num(policy.cycle(np.exp(logs)).rate, nan=np.inf)
        best = rates.argmin(axis=1)
        low, high = logs[rows, np.maximum(best - 1, 0)], logs[rows, np.minimum(best + 1, points - 1)]
    return np.asarray(np.minimum(rates.min(axis=1), policy.never))
