"""Tells the small jobs on a part from its changes, by what they cost."""

import math
from dataclasses import dataclass

import numpy as np

from wearout.core.summary import Array
from wearout.data.files.cells import Mask

_FEWEST_ORDERS = 3
_SMALL = 0.1  # of the cost of a major job
_HIGHEST_THRESHOLD = 0.4  # of the cost of a major job


@dataclass(frozen=True)
class MixedJobs:
    """Orders of very different size, and a cost that parts them."""

    min_cost: float
    small_count: int
    small_median: float
    large_count: int
    large_median: float


def _major_job(costs: Array) -> float:
    """The cost at which half of the money is in dearer orders. One or two huge orders alone do not set it."""
    dearest_first = np.sort(costs)[::-1]
    middle = int(np.searchsorted(np.cumsum(dearest_first), dearest_first.sum() / 2))
    return float(dearest_first[max(middle, _FEWEST_ORDERS - 1)])


def _roundest_between(low: float, high: float) -> float:
    """The number with the fewest digits that is above `low` and at most `high`, and nearest their geometric mean."""
    middle = math.sqrt(low * high)
    rounded = (float(f"{middle:.{digits}g}") for digits in range(1, 8))
    return next((value for value in rounded if low < value <= high), high)


def _threshold(costs: Array, major: float) -> float:
    """A round number in the widest gap between costs, well below the major jobs."""
    lowest, highest = _SMALL * major, _HIGHEST_THRESHOLD * major
    edges = np.unique(np.r_[lowest, costs[(costs > lowest) & (costs < highest)], highest])
    widest = int(np.argmax(edges[1:] / edges[:-1]))
    return _roundest_between(edges[widest], edges[widest + 1])


def _below_both_kinds(threshold: float, costs: Array, of_other_kind: Array) -> float:
    """A lower threshold, if the other kind's major jobs lie in the gap between these small and large ones."""
    if len(of_other_kind) < _FEWEST_ORDERS or threshold <= _HIGHEST_THRESHOLD * (major := _major_job(of_other_kind)):
        return threshold
    lower = _threshold(np.r_[costs, of_other_kind], major)
    let_in = ((costs >= lower) & (costs < threshold)).sum()
    return lower if let_in <= 0.2 * min((costs >= threshold).sum(), (costs < threshold).sum()) else threshold


def mixed_jobs(cost: Array, failed: Mask, least_share: float = 0.2) -> MixedJobs | None:
    """The split of one part's failures and planned changes, if at least `least_share` of either are small jobs.

    The two kinds are judged apart, since a failure may well cost ten times a planned change.
    """
    thresholds = []
    for of_kind in (failed, ~failed):
        costs = cost[of_kind & (cost > 0)]
        if len(costs) >= 2 * _FEWEST_ORDERS:
            is_small = costs < _SMALL * (major := _major_job(costs))
            if is_small.sum() >= max(_FEWEST_ORDERS, least_share * len(costs)):
                thresholds.append(_below_both_kinds(_threshold(costs, major), costs, cost[~of_kind & (cost > 0)]))
    if not thresholds:
        return None
    min_cost = thresholds[0]
    small, large = cost[(cost >= 0) & (cost < min_cost)], cost[cost >= min_cost]
    return MixedJobs(min_cost, len(small), float(np.median(small)), len(large), float(np.median(large)))
