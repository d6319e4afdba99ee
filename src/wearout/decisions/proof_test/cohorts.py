"""An ageing channel with several kinds of fault, followed separately for each age that it can start a cycle at.

A channel whose fault a partial test or diagnostics found runs on at its age until the next proof test. Old channels
therefore keep failing all through a cycle, and a share of the hazard of those that have had no fault would be too low.
"""

from functools import cached_property

import numpy as np

from wearout.core.summary import Array
from wearout.decisions.proof_test.function import Subsystem
from wearout.decisions.proof_test.hazard import CERTAIN, NODES, SUMMED_CYCLES, basis_at, convolved, renewals
from wearout.decisions.proof_test.timeline import Timeline, cycle_starts, tests_of

_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_OLDEST = 25.0  # the cumulative hazard beyond which no channel is left
_TINY = 1e-12  # a share of the hazard so small that its faults deplete no cohort


class Cohorts:
    """Times within a cycle are shares of it, and ages are in cycles."""

    def __init__(self, valve: Subsystem, common: float, timeline: Timeline) -> None:
        self.valve, self.timeline = valve, timeline
        self.interval = min(valve.tested_every(common), timeline.span)
        tests, proofs = tests_of(valve, common, timeline.span)
        self.cycles, self.cycle = len(proofs), timeline.after(proofs)
        stroke = tests[timeline.after(tests)] - proofs[self.cycle]
        offsets = np.clip((timeline.times - proofs[self.cycle, None]) / self.interval, 0, 1)
        self._choose_moments(np.maximum(stroke / self.interval, 0), offsets)

    def _choose_moments(self, stroke: Array, offsets: Array) -> None:
        """The pairs of a latest partial test and a time to work at: the timeline's, or nodes if those are fewer."""
        pairs = np.c_[np.broadcast_to(stroke[:, None], offsets.shape).ravel(), offsets.ravel()].round(11)
        moments, place = np.unique(pairs, axis=0, return_inverse=True)
        partial = self.valve.partial_interval
        strokes = cycle_starts(1.0 if partial is None else float(partial[0]) / self.interval, 1)
        self.basis: Array | None = None
        if len(moments) <= len(strokes) * len(NODES):
            self.place = place.reshape(offsets.shape)
        else:
            lengths, own = np.diff(strokes, append=1), np.searchsorted(strokes, stroke + 1e-9) - 1
            moments = np.c_[strokes.repeat(len(NODES)), (strokes[:, None] + lengths[:, None] * NODES**2).ravel()]
            self.place = own[:, None] * len(NODES) + np.arange(len(NODES))
            self.basis = basis_at(np.clip((offsets - strokes[own, None]) / lengths[own, None], 0, 1))
        self.moments = np.r_[moments, [[0, 1]]]  # the last is a whole cycle

    @cached_property
    def _ages(self) -> tuple[Array, Array]:
        """The cohorts' ages, and the number of whole ages that each stands for."""
        if not self.timeline.long_run:
            return np.arange(self.cycles, dtype=float), np.ones(self.cycles)
        # Beyond the first ages, the sum is an integral in the log of the age.
        oldest = np.clip(np.max(self.valve.life.age_at(_OLDEST)) / self.interval, SUMMED_CYCLES, 1e12)
        low, half = np.log(SUMMED_CYCLES - 0.5), np.log(oldest / (SUMMED_CYCLES - 0.5)) / 2
        later = np.exp(low + half * (_ROOTS + 1))
        return np.r_[np.arange(SUMMED_CYCLES), later], np.r_[np.ones(SUMMED_CYCLES), half * _WEIGHTS * later]

    @cached_property
    def _hazards(self) -> tuple[Array, Array, Array]:
        """Each cohort's survival, and its hazard by each moment since the proof test and since the partial test."""
        offsets, place = np.unique(np.append(self.moments, 0), return_inverse=True)
        ages = (self._ages[0][:, None] + offsets) * self.interval
        hazard = np.minimum(self.valve.life.cumulative_hazard(ages.ravel()), 1e300).reshape(-1, *ages.shape)
        stroke, now = place[:-1].reshape(-1, 2).T
        since = (np.maximum(hazard[..., now] - each, 0) for each in (hazard[..., :1], hazard[..., stroke]))
        return np.exp(-hazard[..., 0]) * self._ages[1], *since  # type: ignore[return-value]

    @cached_property
    def _new(self) -> Array:
        """The chance of starting each cycle new, and without a fault that only the overhaul finds."""
        survival, gained, uncovered = self._hazards[0], self._hazards[1][..., -1], self.valve.hidden_shares[2][:, None]
        return renewals(self.valve, survival * np.exp(-uncovered * gained) * -np.expm1((uncovered - 1) * gained))[0]

    def _mixed(self, exposure: Array) -> Array:
        """Minus the log of the mean chance of no fault, shaped (draws, cycle, moment), from each cohort's own."""
        survival = self._hazards[0][..., None]
        failing = survival * -np.expm1(-exposure)
        if self.timeline.long_run:
            failed, present = failing.sum(axis=1, keepdims=True), survival.sum(axis=1, keepdims=True)
        else:
            failed, present = convolved(self._new, failing), convolved(self._new, survival)
        mixed = np.minimum(-np.log1p(-np.minimum(failed / np.maximum(present, 1e-300), 1)), CERTAIN)
        return np.broadcast_to(mixed, (len(mixed), self.cycles, mixed.shape[2]))

    def exposure(self, partial: Array, proof: Array, uncovered: Array) -> Array:
        """Minus the log of the chance of no fault of these shares, shaped (draws, stretch, point)."""
        _, since_proof, since_stroke = self._hazards
        mixed = self._mixed(partial[:, None, None] * since_stroke + (proof + uncovered)[:, None, None] * since_proof)
        found = mixed[:, self.cycle[:, None], self.place]
        if self.basis is not None:
            found = np.maximum(found.swapaxes(0, 1) @ self.basis.swapaxes(1, 2), 0).swapaxes(0, 1)
        if uncovered.any():
            by_cycle = self._mixed(uncovered[:, None, None] * since_proof[..., -1:])[..., 0]
            found = found + (np.cumsum(by_cycle, axis=1) - by_cycle)[:, self.cycle, None]
        return np.asarray(found)

    def mean_hazard(self) -> Array:
        """The mean cumulative hazard since the latest proof test, of channels that run on after a fault."""
        return self.exposure(np.zeros(1), np.full(1, _TINY), np.zeros(1)) / _TINY
