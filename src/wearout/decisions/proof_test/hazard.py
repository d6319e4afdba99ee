"""The cumulative hazard of the working valves, whose ages are mixed because repairs renew the failed ones.

A valve's age restarts when it is repaired, so the results for a service life converge to those for the long run. A
valve with several kinds of fault needs more than this one hazard: see cohorts.py.
"""

import numpy as np

from wearout.core.summary import Array
from wearout.decisions.proof_test.function import Subsystem
from wearout.decisions.proof_test.timeline import ProofTestTimeline, cycle_starts

SUMMED_CYCLES = 24  # in the long run, ages up to this many cycles are summed, and later ones integrated
MAX_HAZARD = 700.0  # a cumulative hazard at which failure is certain in floating point
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_POINTS, _WEIGHTS = ((_ROOTS + 1) / 2) ** 2, _WEIGHTS * (_ROOTS + 1) / 2
_MAX_OFFSETS = 40
NODES = (1 - np.cos(np.linspace(0, np.pi, 13))) / 2  # Chebyshev nodes, in the square root of the time since the test
_NODE_WEIGHTS = (-1.0) ** np.arange(13) * np.r_[0.5, np.ones(11), 0.5]


def _failure_probabilities(hazard: Array) -> Array:
    """From cumulative hazards along the last axis, the probability of failing between the first age and each other."""
    start_hazard = np.minimum(hazard[..., :1], 1e3)
    return np.exp(-start_hazard) * -np.expm1(np.minimum(start_hazard - hazard[..., 1:], 0))


def _long_run_failure_share(valve: Subsystem, interval: float, offsets: Array) -> Array:
    """The share of working valves that have failed by each offset into a cycle, shaped (draws, 1, offsets).

    Offsets are shares of the cycle.
    """
    # Renewal-reward theorem: the share is one life's expected failures by this offset into a cycle, summed over its
    # ages at a test, divided by the expected number of cycles that it starts.
    points = np.append(_POINTS, offsets)
    cycles = np.arange(SUMMED_CYCLES)[:, None] + np.append(0, points)
    hazard = valve.life.cumulative_hazard(interval * cycles.ravel()).reshape(-1, *cycles.shape)
    # Older valves fail almost evenly through a cycle, so the rest of the sum is replaced by an integral.
    failures_per_life = _failure_probabilities(hazard).sum(axis=1) + points * valve.life.survival(
        interval * (SUMMED_CYCLES + (points - 1) / 2)
    )
    cycles_started = valve.life.mean() / interval + failures_per_life[:, : len(_POINTS)] @ _WEIGHTS
    return np.asarray(failures_per_life[:, None, len(_POINTS) :] / cycles_started[:, None, None])


def renewal_probabilities(valve: Subsystem, in_cycle: Array) -> tuple[Array, Array]:
    """The probabilities that a valve starts each cycle new, and that it starts it failed.

    `in_cycle` is the probability that a new valve fails in its first cycle, in its second, and so on.
    """
    miss_probability, repair_fails = valve.test_error, valve.effective_repair_error
    draw_count = max(len(in_cycle), len(miss_probability), len(repair_fails))
    cycle_count = in_cycle.shape[1]
    starts_new, starts_failed = np.zeros((2, draw_count, cycle_count))
    starts_new[:, 0], failed_unseen, failed_found = 1, np.zeros(draw_count), np.zeros(draw_count)
    oldest_first = np.broadcast_to(in_cycle[:, ::-1].copy(), (draw_count, cycle_count))
    for cycle in range(1, cycle_count):
        failed_unseen = failed_unseen + np.einsum("dc,dc->d", starts_new[:, :cycle], oldest_first[:, -cycle:])
        failed_found = failed_found + (1 - miss_probability) * failed_unseen
        failed_unseen, starts_new[:, cycle], failed_found = (
            miss_probability * failed_unseen,
            (1 - repair_fails) * failed_found,
            repair_fails * failed_found,
        )
        starts_failed[:, cycle] = failed_unseen + failed_found
    return starts_new, starts_failed


def _failure_share_from_new(
    valve: Subsystem, interval: float, offsets: Array, cycle_count: int, repaired_share: Array
) -> Array:
    """The share of working valves that fail by each offset into each cycle from new. The last offset must be 1.

    `repaired_share` is the share of the faults that lead to a repair.
    """
    ages = (np.arange(cycle_count)[:, None] + np.append(0, offsets)) * interval
    failure_probability = _failure_probabilities(
        repaired_share * np.minimum(valve.life.cumulative_hazard(ages.ravel()), 1e300).reshape(-1, *ages.shape)
    )
    starts_new, starts_failed = renewal_probabilities(valve, failure_probability[..., -1])
    return np.asarray(
        mixed_over_ages(starts_new, failure_probability) / np.maximum(1 - starts_failed, 1e-12)[..., None]
    )


def mixed_over_ages(new: Array, by_age: Array) -> Array:
    """Average a quantity over the valve's possible ages in each cycle, by convolution.

    `by_age` gives the quantity by age in cycles. `new` is the probability that the valve starts each cycle new.
    """
    from scipy import fft

    cycle_count = new.shape[1]
    fft_size = fft.next_fast_len(2 * cycle_count, real=True)
    # Keep the first valve out of the FFT, whose rounding error would swamp its tiny early probabilities.
    renewal_spectrum = fft.rfft(new * (np.arange(cycle_count) > 0), fft_size)[..., None]
    from_later_valves = fft.irfft(renewal_spectrum * fft.rfft(by_age, fft_size, axis=1), fft_size, axis=1)[
        :, :cycle_count
    ]
    return np.asarray(by_age + np.maximum(from_later_valves, 0))


def interpolation_basis(shares: Array) -> Array:
    """The matrix that interpolates from `NODES` to these shares of the time between two tests."""
    from scipy.interpolate import BarycentricInterpolator

    return np.asarray(BarycentricInterpolator(NODES, np.eye(len(NODES)), wi=_NODE_WEIGHTS)(np.sqrt(shares)))


def _hazard_within_cycles(valve: Subsystem, interval: float, offsets: Array, cycle_count: int, long_run: bool) -> Array:
    """The cumulative hazard from the start of each cycle, shaped (draws, cycles or 1, offsets)."""
    if valve.test_renews or (cycle_count == 1 and not long_run):
        return np.minimum(valve.life.cumulative_hazard(offsets * interval), MAX_HAZARD)[:, None] * (offsets > 0)
    # Only faults that are found before the overhaul lead to a repair, which resets the age.
    repaired_share = np.maximum(1 - valve.hidden_shares[2], 1e-6)[:, None, None]
    failed_share = (
        _long_run_failure_share(valve, interval, offsets)
        if long_run
        else _failure_share_from_new(valve, interval, offsets, cycle_count, repaired_share)
    )
    return np.asarray(np.minimum(-np.log1p(-np.minimum(failed_share, 1)), MAX_HAZARD) / repaired_share)


def hazard_over_timeline(valve: Subsystem, interval: float, timeline: ProofTestTimeline) -> Array:
    """The cumulative hazard since the timeline's start, shaped (draws, stretch, point)."""
    interval = min(interval, timeline.span)
    if valve.life.memoryless:
        return np.asarray(
            (valve.life.cumulative_hazard(interval)[..., None] * (timeline.times.T / interval)).swapaxes(1, 2)
        )
    starts = cycle_starts(interval, timeline.span)
    cycle = timeline.latest_test(starts)
    shares = np.clip((timeline.times - starts[cycle, None]) / interval, 0, 1)
    offsets, offset_index = np.unique(np.append(shares.round(11), 1), return_inverse=True)
    few_offsets = len(offsets) <= _MAX_OFFSETS
    by_cycle = _hazard_within_cycles(
        valve, interval, offsets if few_offsets else NODES**2, len(starts), timeline.long_run
    )
    by_cycle = np.broadcast_to(by_cycle, (len(by_cycle), len(starts), by_cycle.shape[2]))
    if few_offsets:
        hazard_in_cycle = by_cycle[:, cycle[:, None], offset_index[:-1].reshape(shares.shape)]
    else:
        basis = interpolation_basis(shares)
        hazard_in_cycle = np.maximum.accumulate(
            np.maximum(by_cycle[:, cycle].swapaxes(0, 1) @ basis.swapaxes(1, 2), 0), axis=2
        ).swapaxes(0, 1)
    hazard_before_cycle = np.cumsum(by_cycle[..., -1], axis=1) - by_cycle[..., -1]
    return np.asarray(hazard_in_cycle + hazard_before_cycle[:, cycle, None])
