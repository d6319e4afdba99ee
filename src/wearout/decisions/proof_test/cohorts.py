"""Follows an ageing channel with several kinds of fault, separately for each age at which it can start a cycle.

A channel whose fault was found by a partial test or by diagnostics keeps its age until the next proof test. So old
channels keep failing all through a cycle, and a share of the hazard of the channels with no fault would be too low.
"""

from functools import cached_property

import numpy as np

from wearout.core.summary import Array
from wearout.decisions.proof_test.function import Subsystem
from wearout.decisions.proof_test.hazard import (
    MAX_HAZARD,
    NODES,
    SUMMED_CYCLES,
    interpolation_basis,
    mixed_over_ages,
    renewal_probabilities,
)
from wearout.decisions.proof_test.timeline import ProofTestTimeline, cycle_starts, times_of_tests

_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_LAST_HAZARD = 25.0  # the cumulative hazard beyond which no channel is left
_NEGLIGIBLE_SHARE = 1e-12  # a share of the hazard so small that its faults deplete no cohort


class Cohorts:
    """A subsystem's channels, grouped by their age at a proof test.

    Times within a cycle are shares of that cycle, and ages are in cycles.
    """

    def __init__(self, valve: Subsystem, common: float, timeline: ProofTestTimeline) -> None:
        self.valve, self.timeline = valve, timeline
        self.interval = min(valve.tested_every(common), timeline.span)
        tests, proofs = times_of_tests(valve, common, timeline.span)
        self.cycles, self.cycle = len(proofs), timeline.latest_test(proofs)
        last_partial = tests[timeline.latest_test(tests)] - proofs[self.cycle]
        offsets = np.clip((timeline.times - proofs[self.cycle, None]) / self.interval, 0, 1)
        self._choose_moments(np.maximum(last_partial / self.interval, 0), offsets)

    def _choose_moments(self, last_partial: Array, offsets: Array) -> None:
        """Choose the pairs (latest partial test, time) at which to evaluate the hazard.

        They are the timeline's own, or interpolation nodes if those are fewer.
        """
        pairs = np.c_[np.broadcast_to(last_partial[:, None], offsets.shape).ravel(), offsets.ravel()].round(11)
        moments, moment_index = np.unique(pairs, axis=0, return_inverse=True)
        partial = self.valve.partial_interval
        partial_tests = cycle_starts(1.0 if partial is None else float(partial[0]) / self.interval, 1)
        self.basis: Array | None = None
        if len(moments) <= len(partial_tests) * len(NODES):
            self.place = moment_index.reshape(offsets.shape)
        else:
            lengths = np.diff(partial_tests, append=1)
            latest = np.searchsorted(partial_tests, last_partial + 1e-9) - 1
            moments = np.c_[
                partial_tests.repeat(len(NODES)), (partial_tests[:, None] + lengths[:, None] * NODES**2).ravel()
            ]
            self.place = latest[:, None] * len(NODES) + np.arange(len(NODES))
            self.basis = interpolation_basis(
                np.clip((offsets - partial_tests[latest, None]) / lengths[latest, None], 0, 1)
            )
        self.moments = np.r_[moments, [[0, 1]]]  # the last is a whole cycle

    @cached_property
    def _ages(self) -> tuple[Array, Array]:
        """The cohorts' ages, and the number of whole ages that each stands for."""
        if not self.timeline.long_run:
            return np.arange(self.cycles, dtype=float), np.ones(self.cycles)
        # Beyond the first ages, the sum becomes an integral in the logarithm of the age.
        oldest = np.clip(np.max(self.valve.life.age_at(_LAST_HAZARD)) / self.interval, SUMMED_CYCLES, 1e12)
        low = np.log(SUMMED_CYCLES - 0.5)
        half = np.log(oldest / (SUMMED_CYCLES - 0.5)) / 2
        later = np.exp(low + half * (_ROOTS + 1))
        return np.r_[np.arange(SUMMED_CYCLES), later], np.r_[np.ones(SUMMED_CYCLES), half * _WEIGHTS * later]

    @cached_property
    def _hazards(self) -> tuple[Array, Array, Array]:
        """Each cohort's survival, and its cumulative hazard at each moment since the proof and the partial test."""
        offsets, place = np.unique(np.append(self.moments, 0), return_inverse=True)
        ages = (self._ages[0][:, None] + offsets) * self.interval
        hazard = np.minimum(self.valve.life.cumulative_hazard(ages.ravel()), 1e300).reshape(-1, *ages.shape)
        last_partial, now = place[:-1].reshape(-1, 2).T
        since = (np.maximum(hazard[..., now] - at_test, 0) for at_test in (hazard[..., :1], hazard[..., last_partial]))
        return np.exp(-hazard[..., 0]) * self._ages[1], *since  # type: ignore[return-value]

    @cached_property
    def _new(self) -> Array:
        """The probability of starting each cycle new and without a fault that only the overhaul finds."""
        survival = self._hazards[0]
        gained = self._hazards[1][..., -1]
        uncovered = self.valve.hidden_shares[2][:, None]
        return renewal_probabilities(
            self.valve, survival * np.exp(-uncovered * gained) * -np.expm1((uncovered - 1) * gained)
        )[0]

    def _mixed(self, exposure: Array) -> Array:
        """Average the cohorts' cumulative hazards on the scale of probability. Shaped (draws, cycle, moment)."""
        survival = self._hazards[0][..., None]
        failing = survival * -np.expm1(-exposure)
        if self.timeline.long_run:
            failed = failing.sum(axis=1, keepdims=True)
            present = survival.sum(axis=1, keepdims=True)
        else:
            failed = mixed_over_ages(self._new, failing)
            present = mixed_over_ages(self._new, survival)
        mixed = np.minimum(-np.log1p(-np.minimum(failed / np.maximum(present, 1e-300), 1)), MAX_HAZARD)
        return np.broadcast_to(mixed, (len(mixed), self.cycles, mixed.shape[2]))

    def exposure(self, partial: Array, proof: Array, uncovered: Array) -> Array:
        """The cumulative hazard of the faults with these shares of all failures, shaped (draws, stretch, point)."""
        _, since_proof, since_partial = self._hazards
        mixed = self._mixed(partial[:, None, None] * since_partial + (proof + uncovered)[:, None, None] * since_proof)
        hazard = mixed[:, self.cycle[:, None], self.place]
        if self.basis is not None:
            hazard = np.maximum(hazard.swapaxes(0, 1) @ self.basis.swapaxes(1, 2), 0).swapaxes(0, 1)
        if uncovered.any():
            by_cycle = self._mixed(uncovered[:, None, None] * since_proof[..., -1:])[..., 0]
            hazard = hazard + (np.cumsum(by_cycle, axis=1) - by_cycle)[:, self.cycle, None]
        return np.asarray(hazard)

    def mean_hazard(self) -> Array:
        """The mean cumulative hazard since the latest proof test, of channels that run on after a fault."""
        return self.exposure(np.zeros(1), np.full(1, _NEGLIGIBLE_SHARE), np.zeros(1)) / _NEGLIGIBLE_SHARE
