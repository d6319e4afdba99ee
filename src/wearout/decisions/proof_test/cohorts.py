"""The hazards of an ageing channel with several kinds of fault, computed by cohort: its age at a proof test.

A channel whose fault was found by a partial test or by diagnostics keeps its age until the next proof test. So old
channels keep failing all through a cycle. Giving each kind of fault a fixed share of the fault-free channels' hazard
would understate that.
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
_LAST_HAZARD = 25.0  # the cumulative hazard beyond which survival is taken as 0
_NEGLIGIBLE_SHARE = 1e-12  # a share of the hazard small enough for failure probability to be linear in it


class Cohorts:
    """A subsystem's channels, grouped by their age at a proof test.

    Times within a cycle are shares of that cycle, and ages are in cycles.
    """

    def __init__(self, valve: Subsystem, common_interval: float, timeline: ProofTestTimeline) -> None:
        self.valve, self.timeline = valve, timeline
        self.interval = min(valve.tested_every(common_interval), timeline.span)
        test_times, proof_test_times = times_of_tests(valve, common_interval, timeline.span)
        self.cycles, self.cycle = len(proof_test_times), timeline.latest_test(proof_test_times)
        last_partial = test_times[timeline.latest_test(test_times)] - proof_test_times[self.cycle]
        offsets = np.clip((timeline.times - proof_test_times[self.cycle, None]) / self.interval, 0, 1)
        self._choose_moments(np.maximum(last_partial / self.interval, 0), offsets)

    def _choose_moments(self, last_partial: Array, offsets: Array) -> None:
        """Choose the pairs (latest partial test, time) at which to evaluate the hazard.

        These are the timeline's own points, unless interpolating from Chebyshev nodes needs fewer evaluations.
        """
        pairs = np.c_[np.broadcast_to(last_partial[:, None], offsets.shape).ravel(), offsets.ravel()].round(11)
        moments, moment_index = np.unique(pairs, axis=0, return_inverse=True)
        partial_interval = self.valve.partial_interval
        partial_tests = cycle_starts(1.0 if partial_interval is None else float(partial_interval[0]) / self.interval, 1)
        self.basis: Array | None = None
        if len(moments) <= len(partial_tests) * len(NODES):
            self.place = moment_index.reshape(offsets.shape)
        else:
            lengths = np.diff(partial_tests, append=1)
            latest_partial_test = np.searchsorted(partial_tests, last_partial + 1e-9) - 1
            moments = np.c_[
                partial_tests.repeat(len(NODES)), (partial_tests[:, None] + lengths[:, None] * NODES**2).ravel()
            ]
            self.place = latest_partial_test[:, None] * len(NODES) + np.arange(len(NODES))
            self.basis = interpolation_basis(
                np.clip((offsets - partial_tests[latest_partial_test, None]) / lengths[latest_partial_test, None], 0, 1)
            )
        self.moments = np.r_[moments, [[0, 1]]]  # append the end of the cycle, with no partial test

    @cached_property
    def _ages(self) -> tuple[Array, Array]:
        """Each cohort's age in cycles, and its weight in a sum over all whole-number ages."""
        if not self.timeline.long_run:
            return np.arange(self.cycles, dtype=float), np.ones(self.cycles)
        # Ages below SUMMED_CYCLES are summed one by one. Older ones are integrated by Gauss-Legendre quadrature in the
        # logarithm of the age.
        oldest = np.clip(np.max(self.valve.life.age_at(_LAST_HAZARD)) / self.interval, SUMMED_CYCLES, 1e12)
        log_youngest = np.log(SUMMED_CYCLES - 0.5)
        log_half_range = np.log(oldest / (SUMMED_CYCLES - 0.5)) / 2
        older_ages = np.exp(log_youngest + log_half_range * (_ROOTS + 1))
        return np.r_[np.arange(SUMMED_CYCLES), older_ages], np.r_[
            np.ones(SUMMED_CYCLES), log_half_range * _WEIGHTS * older_ages
        ]

    @cached_property
    def _hazards(self) -> tuple[Array, Array, Array]:
        """Three arrays by cohort: its weighted survival to the start of the cycle, and two cumulative hazards.

        The hazards run to each evaluation time: the first from the latest proof test, the second from the latest
        partial test.
        """
        offsets, offset_index = np.unique(np.append(self.moments, 0), return_inverse=True)
        ages = (self._ages[0][:, None] + offsets) * self.interval
        hazard = np.minimum(self.valve.life.cumulative_hazard(ages.ravel()), 1e300).reshape(-1, *ages.shape)
        last_partial, now = offset_index[:-1].reshape(-1, 2).T
        hazards_since_tests = (
            np.maximum(hazard[..., now] - hazard_at_test, 0)
            for hazard_at_test in (hazard[..., :1], hazard[..., last_partial])
        )
        return np.exp(-hazard[..., 0]) * self._ages[1], *hazards_since_tests  # type: ignore[return-value]

    @cached_property
    def _renewal_probability(self) -> Array:
        """The probability of starting each cycle new and without a fault that only the overhaul finds."""
        survival = self._hazards[0]
        cycle_hazard = self._hazards[1][..., -1]
        uncovered_share = self.valve.hidden_shares[2][:, None]
        return renewal_probabilities(
            self.valve,
            survival * np.exp(-uncovered_share * cycle_hazard) * -np.expm1((uncovered_share - 1) * cycle_hazard),
        )[0]

    def _population_hazard(self, exposure: Array) -> Array:
        """Combine the cohorts' cumulative hazards into one for the population, shaped (draws, cycle, moment).

        It averages their failure probabilities, weighted by each cohort's share, and converts back to a hazard.
        """
        survival = self._hazards[0][..., None]
        failed_by_cohort = survival * -np.expm1(-exposure)
        if self.timeline.long_run:
            failed_mass = failed_by_cohort.sum(axis=1, keepdims=True)
            total_mass = survival.sum(axis=1, keepdims=True)
        else:
            failed_mass = mixed_over_ages(self._renewal_probability, failed_by_cohort)
            total_mass = mixed_over_ages(self._renewal_probability, survival)
        hazard = np.minimum(-np.log1p(-np.minimum(failed_mass / np.maximum(total_mass, 1e-300), 1)), MAX_HAZARD)
        return np.broadcast_to(hazard, (len(hazard), self.cycles, hazard.shape[2]))

    def exposure(self, partial_share: Array, proof_share: Array, uncovered_share: Array) -> Array:
        """The cumulative hazard of hidden faults since each kind was last tested, shaped (draws, stretch, point).

        The arguments are the shares of all failures that are found by a partial test, by a proof test and only at the
        overhaul.
        """
        _, since_proof, since_partial = self._hazards
        population_hazard = self._population_hazard(
            partial_share[:, None, None] * since_partial + (proof_share + uncovered_share)[:, None, None] * since_proof
        )
        hazard = population_hazard[:, self.cycle[:, None], self.place]
        if self.basis is not None:
            hazard = np.maximum(hazard.swapaxes(0, 1) @ self.basis.swapaxes(1, 2), 0).swapaxes(0, 1)
        if uncovered_share.any():
            by_cycle = self._population_hazard(uncovered_share[:, None, None] * since_proof[..., -1:])[..., 0]
            hazard = hazard + (np.cumsum(by_cycle, axis=1) - by_cycle)[:, self.cycle, None]
        return np.asarray(hazard)

    def mean_hazard(self) -> Array:
        """The cohorts' mean cumulative hazard since the latest proof test, with failed channels kept in the mean."""
        return self.exposure(np.zeros(1), np.full(1, _NEGLIGIBLE_SHARE), np.zeros(1)) / _NEGLIGIBLE_SHARE
