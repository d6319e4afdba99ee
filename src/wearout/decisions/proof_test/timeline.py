"""When the tests fall, and the moments between them at which PFD is worked out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from wearout.core.summary import Array
from wearout.decisions.proof_test.function import MAX_CYCLES, Subsystem

_SAME = 1e-9  # of the span: tests this close are one
_MOMENTS, _MOST_IN_A_STRETCH = 160, 17


def cycle_starts(interval: float, span: float) -> Array:
    """Of the operating phases that fill a span. The last may be cut short."""
    return interval * np.arange(max(math.ceil(span / interval - _SAME), 1), dtype=float)


def tests_of(part: Subsystem, common: float, span: float) -> tuple[Array, Array]:
    """The times of all its tests, and of its proof tests, each from 0. Partial tests count from a proof test."""
    interval = part.tested_every(common)
    proof = cycle_starts(interval, span)
    if part.partial_interval is None:
        return proof, proof
    every = (proof[:, None] + cycle_starts(float(part.partial_interval[0]), min(interval, span))).ravel()
    return every[every < span * (1 - _SAME)], proof


def shared_cycle(intervals: Sequence[float]) -> float | None:
    """The time after which all tests fall together again; None if they drift past each other."""
    for count in range(1, 13):
        cycles = count * max(intervals) / np.array(intervals)
        if cycles.max() <= MAX_CYCLES and np.allclose(cycles, cycles.round(), rtol=_SAME, atol=0):
            return count * max(intervals)
    return None


@cache
def _rule(count: int, steep: bool) -> tuple[Array, Array]:
    """Gauss-Lobatto on 0 to 1. If `steep` it is in the square root of time, as a falling hazard needs."""
    polynomial = legendre.Legendre.basis(count - 1)
    roots = np.r_[-1, polynomial.deriv().roots().real, 1]
    points, weights = (roots + 1) / 2, 1 / (count * (count - 1) * polynomial(roots) ** 2)
    return (points**2, 2 * points * weights) if steep else (points, weights)


@dataclass(frozen=True)
class Timeline:
    """Stretches in which nothing is tested. Each has its points, of which the first and the last are its ends."""

    starts: Array
    lengths: Array
    points: Array  # as shares of a stretch
    weights: Array
    long_run: bool  # the span is a cycle that repeats; otherwise all is new at 0

    @classmethod
    def of(cls, parts: Sequence[Subsystem], common: float, span: float, *, long_run: bool) -> "Timeline":
        starts = np.sort(np.concatenate([tests_of(part, common, span)[0] for part in parts]))
        starts = starts[np.diff(starts, prepend=-span) > _SAME * span]
        # PFD rises like time to the power of the faults that it takes.
        power = max(part.channels - part.needed + 1 for part in parts)
        count = _MOMENTS // len(starts)
        steep = count > power + 4 or not all(part.life.memoryless for part in parts)
        count = int(np.clip(count, min(power + 5 if steep else power // 2 + 2, _MOST_IN_A_STRETCH), _MOST_IN_A_STRETCH))
        return cls(starts, np.diff(starts, append=span), *_rule(max(count, 3), steep), long_run)

    @property
    def span(self) -> float:
        return float(self.starts[-1] + self.lengths[-1])

    @property
    def times(self) -> Array:
        """Shaped (stretch, point), and laid out by point: NumPy is slow along so short an axis."""
        return (self.starts + self.lengths * self.points[:, None]).T

    def begun_by(self, tests: Array) -> Any:
        """The stretch that each test begins."""
        return np.searchsorted(self.starts, tests - 2 * _SAME * self.span)

    def after(self, tests: Array) -> Any:
        """For each stretch, the latest of these tests."""
        return np.searchsorted(self.begun_by(tests), np.arange(len(self.starts)), side="right") - 1
