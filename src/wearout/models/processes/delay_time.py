"""Inspections for a fault that shows for the last part of a life: its P-F interval, or delay time."""

import math
from typing import NamedTuple

import numpy as np

from wearout.core.checkpoints import checkpoint
from wearout.core.summary import Array
from wearout.models.families.distribution import Distribution, quietly

_PHASES = 16  # segments of each interval, within which failures are taken to be spread evenly
_FEWEST_INTERVALS, _MOST_INTERVALS = 40, 400  # followed one by one; later failures fall evenly between inspections
_MOST_VALUES = 1_000_000


class MonitoringCosts(NamedTuple):
    inspection: float
    planned: float
    failure: float


class MonitoredCycle(NamedTuple):
    """The means of one cycle, from a renewal to the next."""

    failures: Array  # the chance that it ends in a failure, and not in a planned replacement
    inspections: Array
    length: Array

    def cost_rate(self, costs: MonitoringCosts) -> Array:
        renewal = costs.planned + (costs.failure - costs.planned) * self.failures
        return np.asarray((renewal + costs.inspection * self.inspections) / self.length)


def _share_showing(pf_interval: Distribution, edges: Array) -> Array:
    """The chance that a fault shows at a time before the failure, averaged between each two `edges`."""
    if pf_interval.is_fixed:
        return np.clip((pf_interval.mean()[:, None] - edges[:-1]) / np.diff(edges), 0, 1)
    return pf_interval.survival((edges[:-1] + edges[1:]) / 2)


def _cycle(life: Distribution, pf_interval: Distribution, detection: float, interval: float, count: int) -> Array:
    edges = np.linspace(0, count * interval, count * _PHASES + 1)
    survival = life.survival(edges)
    # By the number of inspections before the failure, and by its phase. The last row is of all later failures.
    failing = np.empty((life.size, count + 1, _PHASES))
    failing[:, :-1], failing[:, -1] = -np.diff(survival).reshape(-1, count, _PHASES), survival[:, -1:] / _PHASES
    # Row j: the chance that the fault already shows j inspections before the last one.
    showing = _share_showing(pf_interval, edges).reshape(-1, count, _PHASES)
    missed = ((1 - detection) ** np.arange(count))[:, None]
    found = (failing[:, 1:] * np.cumsum(showing * detection * missed, axis=1)).sum(axis=1)
    inspections_spared = (failing[:, 1:] * np.cumsum(showing * (1 - missed), axis=1)).sum(axis=(1, 2))
    life_lost = found @ (edges[:_PHASES] + edges[1] / 2) + interval * inspections_spared

    mean_life = np.minimum(life.mean(), 1e100 * interval)
    time_followed = (survival[:, :-1] + survival[:, 1:]).sum(axis=1) * edges[1] / 2
    later = np.maximum((mean_life - time_followed) / interval - survival[:, -1] / 2, 0) * (survival[:, -1] > 1e-12)
    inspections = survival[:, _PHASES::_PHASES].sum(axis=1) + later - inspections_spared
    return np.array([np.maximum(1 - found.sum(axis=1), 0), inspections, mean_life - life_lost])


@quietly
def pf_cycle(life: Distribution, pf_interval: Distribution, detection: float, interval: float) -> MonitoredCycle:
    """Each draw's cycle, if inspections come every `interval` from a renewal and find a fault with that chance.

    The P-F interval has one draw, or as many as the life.
    """
    checkpoint()
    longest = min(float(pf_interval.thinned(50).quantile(0.999).max()), float(life.thinned(50).quantile(0.999).max()))
    count = math.ceil(np.clip(longest / interval, _FEWEST_INTERVALS, _MOST_INTERVALS))
    chunks = np.array_split(np.arange(life.size), math.ceil(life.size * count * _PHASES / _MOST_VALUES))
    parts = [
        _cycle(
            life.take(draws),
            pf_interval.take(draws) if pf_interval.size > 1 else pf_interval,
            detection,
            interval,
            count,
        )
        for draws in chunks
    ]
    return MonitoredCycle(*np.hstack(parts))


def round_down(interval: float, digits: int = 3) -> float:
    step = 10.0 ** (math.floor(math.log10(interval)) - digits + 1)
    return float(f"{math.floor(interval / step + 1e-9) * step:.{digits}g}")


class PfSearch(NamedTuple):
    interval: float | None  # the cheapest; None if the cost only falls as inspections get rarer
    tried: Array
    cost_rates: Array  # shaped (draws, tried)


def best_pf_interval(
    life: Distribution, pf_interval: Distribution, detection: float, costs: MonitoringCosts, draws: int = 200
) -> PfSearch:
    """The inspection interval of least posterior mean cost rate, searched on at most that many draws."""
    size = min(max(life.size, pf_interval.size), draws)
    life, pf_interval = life.resized(size), pf_interval.resized(size) if pf_interval.size > 1 else pf_interval
    rates: dict[float, Array] = {}

    def cheapest_of(intervals: Array) -> float:
        for interval in set(map(round_down, intervals.tolist())) - rates.keys():
            rates[interval] = pf_cycle(life, pf_interval, detection, interval).cost_rate(costs)
        return min(sorted(rates), key=lambda interval: float(rates[interval].mean()))

    late_age = float(np.median(life.failure_age_at(3.0)))
    warning = float(np.clip(np.median(pf_interval.quantile(0.5)), 1e-9 * late_age, late_age))
    longest = round_down(min(late_age, 20 * warning))
    # With a fixed P-F interval, the cost has a corner wherever a whole number of inspections fits into it.
    best = cheapest_of(np.r_[np.geomspace(warning / 100, longest, 28), warning / np.arange(1, 7)])
    for factor in (1.3, 1.06):
        best = cheapest_of(np.minimum(best * np.geomspace(1 / factor, factor, 9), longest))
    tried = sorted(rates)
    return PfSearch(
        best if best < tried[-1] else None, np.array(tried), np.column_stack([rates[each] for each in tried])
    )
