"""The probability of failure on demand (PFD): the chance of states 3 to 6.

Leaks never change whether the valve can open, so the six states reduce to three: working, failed unseen, and failed
and found. That chain has closed forms, which hold for any life and need no matrix exponential.
"""

import math
from collections.abc import Callable

import numpy as np

from wearout.core.summary import Array
from wearout.decisions import draws
from wearout.decisions.proof_test.valve import Valve
from wearout.models.families.distribution import quietly


def _rule(count: int) -> tuple[Array, Array]:
    """Gauss-Legendre in the square root of the time since the test, since a falling hazard is steep at the start."""
    roots, weights = np.polynomial.legendre.leggauss(count)
    return ((roots + 1) / 2) ** 2, weights * (roots + 1) / 2


_POINTS, _WEIGHTS = _rule(16)
_SHORT_CYCLE_RULE = _rule(8)
_SUMMED_CYCLES = 24
_CELLS = 2**17  # numbers in one working array
_WHOLE = np.ones(1)


def _mean(values: Array, weights: Array = _WEIGHTS) -> Array:
    return np.einsum("...p,p->...", values, weights)


def odds(error: Array) -> Array:
    """The mean number of further cycles that a failure lasts, if each attempt goes wrong with this chance."""
    return error / np.maximum(1 - error, 1e-300)


def _system(valve: Valve, fault: Callable[[Array], Array]) -> Array:
    """The voted system's PFD, from the chance of a fault that takes a given share of the failure rate."""
    if valve.channels == 1:
        return fault(_WHOLE)
    own, count = fault(1 - valve.common_cause), valve.channels
    outvoted = sum(
        math.comb(count, failed) * own**failed * (1 - own) ** (count - failed)
        for failed in range(count - valve.needed + 1, count + 1)
    )
    common = fault(valve.common_cause) if valve.common_cause.any() else np.zeros(1)
    return np.minimum(common + (1 - common) * outvoted, 1.0)


def _failing(hazard: Array) -> Array:
    """From cumulative hazards along the last axis, the chance of failing between the first age and each other."""
    before = np.minimum(hazard[..., :1], 1e3)
    return np.exp(-before) * -np.expm1(np.minimum(before - hazard[..., 1:], 0))


def _long_run_fault(valve: Valve, interval: float, share: Array) -> Array:
    """The chance of a fault at each of the points of a long-run cycle, shaped (draws, points)."""
    lingering = (odds(valve.test_error) + odds(valve.failed_repair))[:, None]
    share = share[:, None]
    if not valve.ages:
        failed = -np.expm1(-share * valve.life.cumulative_hazard(np.append(_POINTS, 1) * interval))
        carried = lingering * failed[:, -1:]
        return (carried + failed[:, :-1]) / (carried + 1)
    # Renewal and reward: each life ends in one cycle, at some point of it, and then lingers for whole cycles.
    # Here a share of the long-run rate is a life that much longer.
    cycles = np.arange(_SUMMED_CYCLES)[:, None] + np.append(0, _POINTS)
    hazard = valve.life.cumulative_hazard(share * interval * cycles.ravel()).reshape(-1, *cycles.shape)
    # Older valves fail almost evenly through a cycle, so the rest of the sum is its integral.
    older = _POINTS * valve.life.survival(share * interval * (_SUMMED_CYCLES + (_POINTS - 1) / 2))
    failed = _failing(hazard).sum(axis=1) + older
    working = valve.life.mean()[:, None] / (share * interval)
    return np.minimum((lingering + failed) / (lingering + working + _mean(failed)[:, None]), 1.0)


def _long_run(valve: Valve, interval: float) -> Array:
    if valve.life.memoryless and valve.channels == 1:
        hazard = valve.life.cumulative_hazard(interval)[:, 0]
        failed = -np.expm1(-hazard)
        average = np.where(hazard < 1e-4, hazard / 2 - hazard**2 / 6 + hazard**3 / 24, 1 - failed / hazard)
        carried = (odds(valve.test_error) + odds(valve.failed_repair)) * failed
        return (carried + average) / (carried + 1)
    return _mean(_system(valve, lambda share: _long_run_fault(valve, interval, share)))


def cycle_lengths(interval: float, span: float) -> Array:
    """The operating phases that fill a span of operating time. The last may be cut short."""
    count = max(math.ceil(span / interval - 1e-9), 1)
    return np.minimum(interval, span - interval * np.arange(count))


def _cycle_starts(valve: Valve, in_cycle: Array, count: int) -> tuple[Array, Array]:
    """The chances of starting each cycle new and of starting it failed, from those of failing in each cycle of age."""
    missed, botched = valve.test_error, valve.failed_repair
    rows, aged = max(len(in_cycle), len(missed), len(botched)), in_cycle.shape[1]
    new, carried = np.zeros((2, rows, count))
    new[:, 0], unseen, found = 1, np.zeros(rows), np.zeros(rows)
    oldest_first = np.broadcast_to(in_cycle[:, ::-1].copy(), (rows, aged))
    for cycle in range(1, count):
        reach = min(cycle, aged)
        unseen = unseen + np.einsum("dc,dc->d", new[:, cycle - reach : cycle], oldest_first[:, -reach:])
        found = found + (1 - missed) * unseen
        unseen, repaired, found = missed * unseen, (1 - botched) * found, botched * found
        carried[:, cycle] = unseen + found
        new[:, cycle] = repaired if valve.ages else 1 - carried[:, cycle]
    return new, carried


def _from_new(valve: Valve, interval: float, lengths: Array, points: Array, weights: Array | None = None) -> Array:
    """PFD of a system that starts new, shaped (draws, cycles, points); with `weights`, averaged over the points."""
    from scipy import fft

    count, cut = len(lengths), lengths[-1] / interval
    # Where a test renews, every working valve is in its first cycle of age.
    aged = np.arange(count if valve.ages else 1)[:, None]

    def hazard_at(shares: Array) -> Array:
        ages = (aged + np.append(0, shares)) * interval
        return np.minimum(valve.life.cumulative_hazard(ages.ravel()), 1e300).reshape(-1, *ages.shape)

    in_whole = hazard_at(np.append(points, 1))
    in_last = hazard_at(points * cut) if cut < 1 - 1e-9 else None
    # One valve's PFD is linear in these chances, so they can be averaged before the costly step.
    early = weights if valve.channels == 1 else None

    def averaged(values: Array) -> Array:
        return values if early is None else _mean(values, early)[..., None]

    def fault(share: Array) -> Array:
        failing = _failing(share[:, None, None] * in_whole)
        new, carried = _cycle_starts(valve, failing[..., -1], count)
        whole = averaged(failing[..., :-1])
        if valve.ages:
            # The first valve stays out of the convolution, whose rounding would drown its tiny early chances.
            size = fft.next_fast_len(2 * count, real=True)
            later = fft.rfft(new * (aged.T > 0), size)[..., None] * fft.rfft(whole, size, axis=1)
            failed = whole + np.maximum(fft.irfft(later, size, axis=1)[:, :count], 0)
        else:
            failed = new[:, :, None] * whole
        if in_last is not None:
            last = averaged(_failing(share[:, None, None] * in_last))
            failed[:, -1] = (new[:, ::-1][:, : len(aged), None] * last).sum(axis=1)
        return np.minimum(failed + carried[:, :, None], 1)

    system = _system(valve, fault)
    return system if weights is None else system[..., 0] if early is not None else _mean(system, weights)


def _in_chunks(valve: Valve, cells: int, measure: Callable[[Valve], Array]) -> Array:
    """One row for each draw, also where the uncertain inputs do not bear on the measure."""
    parts = [(measure(part), draws.size(part)) for part in draws.chunks(valve, max(_CELLS // cells, 128))]
    return np.concatenate([np.broadcast_to(values, (rows, *values.shape[1:])) for values, rows in parts])


@quietly
def over_time(valve: Valve, interval: float, lengths: Array, points: Array) -> Array:
    """PFD from new, at these shares of each operating phase, shaped (draws, cycles, points)."""
    return _in_chunks(valve, len(lengths) * len(points), lambda part: _from_new(part, interval, lengths, points))


@quietly
def by_cycle(valve: Valve, interval: float, lengths: Array) -> Array:
    """The average PFD of each operating phase from new, shaped (draws, cycles)."""
    points, weights = _SHORT_CYCLE_RULE if len(lengths) > 12 else (_POINTS, _WEIGHTS)
    return _in_chunks(
        valve, len(lengths) * len(points), lambda part: _from_new(part, interval, lengths, points, weights)
    )


@quietly
def averages(valve: Valve, interval: float) -> tuple[Array, Array]:
    """Each draw's average PFD in the cycle that is judged, and over all operating time.

    Both are the long-run cycle's, unless there is a service life: then the cycle that is judged is its worst.
    """
    if valve.service_life is None:
        cells = len(_POINTS) * (_SUMMED_CYCLES if valve.ages else 1)
        average = _in_chunks(valve, cells, lambda part: _long_run(part, interval))
        return average, average
    lengths = cycle_lengths(interval, valve.service_life)
    cycles = by_cycle(valve, interval, lengths)
    return cycles.max(axis=1), (cycles * lengths).sum(axis=1) / lengths.sum()


def pfd_avg(valve: Valve, interval: float) -> Array:
    """Each draw's average PFD in the cycle that is judged."""
    return averages(valve, interval)[0]
