"""The distribution of a sum of repair stages, with small relative error far into its tail.

A pair fails when a restoration outlasts a life, which may happen once in 1e12 times. So nothing here subtracts
probabilities, and every grid is placed at the distributions' own quantiles, whether they are narrow, skewed or
heavy-tailed.
"""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from wearout.core.summary import Array

MAX_TIME = 1e300

# A distribution's grid is placed at the ages at which it reaches these cumulative hazards.
HAZARD_LEVELS = np.array([1e-9, 1e-6, 1e-4, 3e-3, 0.03, 0.15, 0.45, 1, 2, 3.6, 6, 9.5, 14, 20, 29, 42, 65, 110, 200])


def refine_levels(levels: Array, steps: int) -> Array:
    """A finer grid: each gap between neighbouring `levels` is split into `steps` geometric steps."""
    return np.exp(np.interp(np.arange((len(levels) - 1) * steps + 1) / steps, np.arange(len(levels)), np.log(levels)))


class RandomTime(Protocol):
    """The two methods of a life that the convolution uses."""

    def cumulative_hazard(self, age: ArrayLike) -> Array: ...

    def age_at(self, cumulative_hazard: ArrayLike) -> Array: ...


def join_and_sort(*arrays: Array) -> Array:
    """The arrays joined and sorted along the last axis, after broadcasting the others."""
    leading_shape = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
    return np.sort(
        np.concatenate([np.broadcast_to(array, (*leading_shape, array.shape[-1])) for array in arrays], axis=-1)
    )


def _capped_hazard(time: RandomTime, ages: Array) -> Array:
    flat = time.cumulative_hazard(ages.reshape(len(ages), -1))
    return np.minimum(flat, 700).reshape(-1, *ages.shape[1:])


def _survival_integral(first: Array, second: Array) -> Array:
    """For each step of a grid, the integral of the second time's survival over the first time's distribution.

    The arguments are their cumulative hazards, and one is taken to be linear in the other within a step.
    """
    total = first + second
    gap = np.maximum(np.abs(np.diff(total)), 1e-300)
    return np.diff(first) * np.exp(-np.minimum(total[..., 1:], total[..., :-1])) * -np.expm1(-gap) / gap


def _sum_hazard(first: RandomTime, second: RandomTime, grids: list[Array], totals: Array) -> Array:
    """The cumulative hazard of `first + second` at `totals`, shaped (draws, totals). `grids` are their own grids."""
    ends = totals[:, :, None]
    first_grid, second_grid = (np.minimum(ages[:, None, (ages < totals[:, -1:]).any(axis=0)], ends) for ages in grids)
    edges = join_and_sort(0 * ends, first_grid, ends - second_grid, ends)
    ages = np.empty((*edges.shape[:2], 2 * edges.shape[2] - 1))
    ages[..., ::2], ages[..., 1::2] = edges, (edges[..., 1:] + edges[..., :-1]) / 2
    first_hazard = _capped_hazard(first, ages)
    second_hazard = _capped_hazard(second, ends - ages)
    first_hazard[..., 0] = 0
    fine_integral = _survival_integral(first_hazard, second_hazard).sum(axis=-1)
    coarse_integral = _survival_integral(first_hazard[..., ::2], second_hazard[..., ::2]).sum(axis=-1)
    # Halving the steps quarters the error, which Richardson extrapolation then removes.
    survival = np.maximum(fine_integral + (fine_integral - coarse_integral) / 3, fine_integral / 2) + np.exp(
        -first_hazard[..., -1]
    )
    return -np.log(np.clip(survival, 1e-300, 1 - 1e-13))


class SumOfTimes:
    """The sum of two independent times.

    The logarithm of its cumulative hazard is tabulated and interpolated cubically.
    """

    def __init__(self, first: RandomTime, second: RandomTime, levels: Array) -> None:
        self._parts = first, second
        # Measure ages from about the shortest possible sum, so that a narrow distribution is as smooth as any other.
        self._start = np.minimum(self.age_at(levels[0] / 1e3), MAX_TIME / 10) * (1 - 1e-9)
        totals = self.age_at(refine_levels(levels, 2))
        grids = [time.age_at(levels) for time in self._parts]
        # Split the totals into six batches, so that the small totals can skip the grid points beyond them.
        hazards = [_sum_hazard(first, second, grids, group) for group in np.array_split(totals, 6, axis=1)]
        self._values = np.log(np.maximum.accumulate(np.hstack(hazards), axis=1))
        self._knots = self._position(totals) + 1e-12 * np.arange(totals.shape[1])
        self._differences = [self._values]
        for order in (1, 2, 3):
            self._differences.append(
                np.diff(self._differences[-1]) / (self._knots[:, order:] - self._knots[:, :-order])
            )

    def _position(self, age: Array) -> Array:
        return np.log(np.maximum(age - self._start, 1e-300))

    def age_at(self, cumulative_hazard: ArrayLike) -> Array:
        """The sum of the parts' quantiles. It is not the sum's quantile, but is near enough for placing a grid."""
        return np.minimum(self._parts[0].age_at(cumulative_hazard) + self._parts[1].age_at(cumulative_hazard), MAX_TIME)

    def cumulative_hazard(self, age: ArrayLike) -> Array:
        position = self._position(np.asarray(age))
        rows, knot_count = self._knots.shape
        row = np.arange(rows)[:, None]
        # Search all rows in one call: positions lie within ±700, so adding 2000 × row makes one sorted array.
        next_knot = np.searchsorted((self._knots + 2000 * row).ravel(), position + 2000 * row) - knot_count * row
        segment = np.clip(next_knot - 1, 0, knot_count - 2)
        first_knot = np.clip(segment - 1, 0, knot_count - 4)

        def lookup(table: Array, column: Array) -> Array:
            return table.take(column + table.shape[1] * row)

        log_hazard = lookup(self._differences[3], first_knot)
        for order in (2, 1, 0):
            log_hazard = (
                lookup(self._differences[order], first_knot)
                + (position - lookup(self._knots, first_knot + order)) * log_hazard
            )
        hazard = np.exp(np.clip(log_hazard, lookup(self._values, segment), lookup(self._values, segment + 1)))
        return np.where(next_knot == 0, 0, np.where(next_knot == knot_count, np.inf, hazard))
