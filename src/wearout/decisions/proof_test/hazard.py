"""The hazard of the valves that are working, whose ages are mixed by the repairs of those that were not.

All ages start again when a valve is repaired, so a service life runs into the long run. A valve with several kinds of
fault needs more than this one hazard: see cohorts.py.
"""

import numpy as np

from wearout.core.summary import Array
from wearout.decisions.proof_test.function import Subsystem
from wearout.decisions.proof_test.timeline import Timeline, cycle_starts

SUMMED_CYCLES = 24
CERTAIN = 700.0
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_POINTS, _WEIGHTS = ((_ROOTS + 1) / 2) ** 2, _WEIGHTS * (_ROOTS + 1) / 2
_MOST_OFFSETS = 40
NODES = (1 - np.cos(np.linspace(0, np.pi, 13))) / 2  # Chebyshev's, in the square root of the time since the test
_NODE_WEIGHTS = (-1.0) ** np.arange(13) * np.r_[0.5, np.ones(11), 0.5]


def _failing(hazard: Array) -> Array:
    """From cumulative hazards along the last axis, the chance of failing between the first age and each other."""
    before = np.minimum(hazard[..., :1], 1e3)
    return np.exp(-before) * -np.expm1(np.minimum(before - hazard[..., 1:], 0))


def _in_the_long_run(valve: Subsystem, interval: float, offsets: Array) -> Array:
    """The share of working valves that fail by each share of a cycle, shaped (draws, 1, offsets)."""
    # Renewal and reward: each life spends one cycle at each whole age, until it ends at some point of one.
    points = np.append(_POINTS, offsets)
    cycles = np.arange(SUMMED_CYCLES)[:, None] + np.append(0, points)
    hazard = valve.life.cumulative_hazard(interval * cycles.ravel()).reshape(-1, *cycles.shape)
    # Older valves fail almost evenly through a cycle, so the rest of the sum is its integral.
    failed = _failing(hazard).sum(axis=1) + points * valve.life.survival(interval * (SUMMED_CYCLES + (points - 1) / 2))
    begun = valve.life.mean() / interval + failed[:, : len(_POINTS)] @ _WEIGHTS
    return np.asarray(failed[:, None, len(_POINTS) :] / begun[:, None, None])


def renewals(valve: Subsystem, in_cycle: Array) -> tuple[Array, Array]:
    """The chances of starting each cycle new and of starting it failed, from those of failing in each cycle of age."""
    missed, botched = valve.test_error, valve.failed_repair
    rows, count = max(len(in_cycle), len(missed), len(botched)), in_cycle.shape[1]
    new, carried = np.zeros((2, rows, count))
    new[:, 0], unseen, found = 1, np.zeros(rows), np.zeros(rows)
    oldest_first = np.broadcast_to(in_cycle[:, ::-1].copy(), (rows, count))
    for cycle in range(1, count):
        unseen = unseen + np.einsum("dc,dc->d", new[:, :cycle], oldest_first[:, -cycle:])
        found = found + (1 - missed) * unseen
        unseen, new[:, cycle], found = missed * unseen, (1 - botched) * found, botched * found
        carried[:, cycle] = unseen + found
    return new, carried


def _from_new(valve: Subsystem, interval: float, offsets: Array, count: int, mended: Array) -> Array:
    """The same for each cycle from new, of the faults that are `mended`. The last offset is 1."""
    ages = (np.arange(count)[:, None] + np.append(0, offsets)) * interval
    failing = _failing(mended * np.minimum(valve.life.cumulative_hazard(ages.ravel()), 1e300).reshape(-1, *ages.shape))
    new, carried = renewals(valve, failing[..., -1])
    return np.asarray(convolved(new, failing) / np.maximum(1 - carried, 1e-12)[..., None])


def convolved(new: Array, by_age: Array) -> Array:
    """From something by a valve's age in cycles, the same by cycle, given the chance of starting each cycle new."""
    from scipy import fft

    count = new.shape[1]
    size = fft.next_fast_len(2 * count, real=True)
    # The first valve stays out of the convolution, whose rounding would drown its tiny early chances.
    successors = fft.rfft(new * (np.arange(count) > 0), size)[..., None]
    later = fft.irfft(successors * fft.rfft(by_age, size, axis=1), size, axis=1)[:, :count]
    return np.asarray(by_age + np.maximum(later, 0))


def basis_at(shares: Array) -> Array:
    """The weights that interpolate from the nodes to these shares of the time between two tests."""
    from scipy.interpolate import BarycentricInterpolator

    return np.asarray(BarycentricInterpolator(NODES, np.eye(len(NODES)), wi=_NODE_WEIGHTS)(np.sqrt(shares)))


def _in_cycles(valve: Subsystem, interval: float, offsets: Array, count: int, long_run: bool) -> Array:
    """The cumulative hazard from the start of each cycle, shaped (draws, cycles or 1, offsets)."""
    if valve.test_renews or (count == 1 and not long_run):
        return np.minimum(valve.life.cumulative_hazard(offsets * interval), CERTAIN)[:, None] * (offsets > 0)
    # A fault that no test finds leads to no repair.
    mended = np.maximum(1 - valve.hidden_shares[2], 1e-6)[:, None, None]
    failed = (
        _in_the_long_run(valve, interval, offsets) if long_run else _from_new(valve, interval, offsets, count, mended)
    )
    return np.asarray(np.minimum(-np.log1p(-np.minimum(failed, 1)), CERTAIN) / mended)


def along(valve: Subsystem, interval: float, timeline: Timeline) -> Array:
    """The cumulative hazard since the timeline's start, shaped (draws, stretch, point)."""
    interval = min(interval, timeline.span)
    if valve.life.memoryless:
        return np.asarray(
            (valve.life.cumulative_hazard(interval)[..., None] * (timeline.times.T / interval)).swapaxes(1, 2)
        )
    starts = cycle_starts(interval, timeline.span)
    cycle = timeline.after(starts)
    shares = np.clip((timeline.times - starts[cycle, None]) / interval, 0, 1)
    offsets, place = np.unique(np.append(shares.round(11), 1), return_inverse=True)
    few = len(offsets) <= _MOST_OFFSETS
    found = _in_cycles(valve, interval, offsets if few else NODES**2, len(starts), timeline.long_run)
    found = np.broadcast_to(found, (len(found), len(starts), found.shape[2]))
    if few:
        within = found[:, cycle[:, None], place[:-1].reshape(shares.shape)]
    else:
        basis = basis_at(shares)
        within = np.maximum.accumulate(
            np.maximum(found[:, cycle].swapaxes(0, 1) @ basis.swapaxes(1, 2), 0), axis=2
        ).swapaxes(0, 1)
    before = np.cumsum(found[..., -1], axis=1) - found[..., -1]
    return np.asarray(within + before[:, cycle, None])
