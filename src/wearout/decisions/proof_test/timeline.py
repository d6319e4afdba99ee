"""The times of the tests, and the quadrature points between them at which PFD is evaluated."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from wearout.core.summary import Array
from wearout.decisions.proof_test.function import MAX_CYCLES, Subsystem

_TIME_TOLERANCE = 1e-9  # as a share of the span; tests this close count as one
_TARGET_POINTS, _MAX_POINTS_IN_A_STRETCH = 160, 17


def cycle_starts(interval: float, span: float) -> Array:
    """The start times of the test cycles that fill a span. The last cycle may be cut short."""
    return interval * np.arange(max(math.ceil(span / interval - _TIME_TOLERANCE), 1), dtype=float)


def times_of_tests(subsystem: Subsystem, common_interval: float, span: float) -> tuple[Array, Array]:
    """The times of all of a subsystem's tests, and of its proof tests, both starting with 0.

    The schedule of partial tests starts again at each proof test.
    """
    interval = subsystem.tested_every(common_interval)
    proof_tests = cycle_starts(interval, span)
    if subsystem.partial_interval is None:
        return proof_tests, proof_tests
    all_tests = (proof_tests[:, None] + cycle_starts(float(subsystem.partial_interval[0]), min(interval, span))).ravel()
    return all_tests[all_tests < span * (1 - _TIME_TOLERANCE)], proof_tests


def shared_cycle(intervals: Sequence[float]) -> float | None:
    """The time after which tests at these intervals all coincide again; None if that takes too long."""
    for multiple in range(1, 13):
        cycles = multiple * max(intervals) / np.array(intervals)
        if cycles.max() <= MAX_CYCLES and np.allclose(cycles, cycles.round(), rtol=_TIME_TOLERANCE, atol=0):
            return multiple * max(intervals)
    return None


@cache
def _quadrature_rule(count: int, steep: bool) -> tuple[Array, Array]:
    """Gauss-Lobatto points and weights on 0 to 1. If `steep`, in the square root of time, to suit a falling hazard."""
    polynomial = legendre.Legendre.basis(count - 1)
    roots = np.r_[-1, polynomial.deriv().roots().real, 1]
    points = (roots + 1) / 2
    weights = 1 / (count * (count - 1) * polynomial(roots) ** 2)
    return (points**2, 2 * points * weights) if steep else (points, weights)


@dataclass(frozen=True)
class ProofTestTimeline:
    """The stretches of time between successive tests, each with quadrature points that include its two ends."""

    starts: Array
    lengths: Array
    points: Array  # quadrature points, as fractions of a stretch's length
    weights: Array  # quadrature weights, which sum to 1
    long_run: bool  # whether the span is a cycle that repeats; otherwise all is new at time 0

    @classmethod
    def of(
        cls, subsystems: Sequence[Subsystem], common_interval: float, span: float, *, long_run: bool
    ) -> "ProofTestTimeline":
        starts = np.sort(
            np.concatenate([times_of_tests(subsystem, common_interval, span)[0] for subsystem in subsystems])
        )
        starts = starts[np.diff(starts, prepend=-span) > _TIME_TOLERANCE * span]
        # PFD rises as time to the power of the number of faults that fail the subsystem.
        faults_to_fail = max(subsystem.channels - subsystem.needed + 1 for subsystem in subsystems)
        point_count = _TARGET_POINTS // len(starts)
        steep = point_count > faults_to_fail + 4 or not all(subsystem.life.memoryless for subsystem in subsystems)
        point_count = int(
            np.clip(
                point_count,
                min(faults_to_fail + 5 if steep else faults_to_fail // 2 + 2, _MAX_POINTS_IN_A_STRETCH),
                _MAX_POINTS_IN_A_STRETCH,
            )
        )
        return cls(starts, np.diff(starts, append=span), *_quadrature_rule(max(point_count, 3), steep), long_run)

    @property
    def span(self) -> float:
        return float(self.starts[-1] + self.lengths[-1])

    @property
    def times(self) -> Array:
        """The points' times, shaped (stretch, point). They are stored by point, as NumPy is slow along a short axis."""
        return (self.starts + self.lengths * self.points[:, None]).T

    def stretches_starting_at(self, tests: Array) -> Any:
        """For each of these tests, the index of the stretch that starts at it."""
        return np.searchsorted(self.starts, tests - 2 * _TIME_TOLERANCE * self.span)

    def latest_test(self, tests: Array) -> Any:
        """For each stretch, the index of the latest of these tests at or before its start."""
        return np.searchsorted(self.stretches_starting_at(tests), np.arange(len(self.starts)), side="right") - 1
