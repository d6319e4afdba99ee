"""The distribution of a sum of repair stages, accurate in relative terms far into its tail.

A pair fails when a restoration outlasts a life, which may happen once in 1e12 times. So nothing here subtracts
probabilities, and every grid is laid on the distributions' own quantiles, be they narrow, skewed or heavy-tailed.
"""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from wearout.core.summary import Array

LONGEST = 1e300

# Cumulative hazards whose ages mark out a distribution.
RUNGS = np.array([1e-9, 1e-6, 1e-4, 3e-3, 0.03, 0.15, 0.45, 1, 2, 3.6, 6, 9.5, 14, 20, 29, 42, 65, 110, 200])


def refined(rungs: Array, steps: int) -> Array:
    """The rungs with this many geometric steps from each to the next."""
    return np.exp(np.interp(np.arange((len(rungs) - 1) * steps + 1) / steps, np.arange(len(rungs)), np.log(rungs)))


class Time(Protocol):
    """What is used of a Life."""

    def cumulative_hazard(self, age: ArrayLike) -> Array: ...

    def age_at(self, cumulative_hazard: ArrayLike) -> Array: ...


def merged(*parts: Array) -> Array:
    """The parts' numbers together, in order along the last axis."""
    lead = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
    return np.sort(np.concatenate([np.broadcast_to(part, (*lead, part.shape[-1])) for part in parts], axis=-1))


def _hazard(time: Time, ages: Array) -> Array:
    flat = time.cumulative_hazard(ages.reshape(len(ages), -1))
    return np.minimum(flat, 700).reshape(-1, *ages.shape[1:])


def _outlasting(first: Array, second: Array) -> Array:
    """The integral of exp(-second) over the first's distribution in each cell, if one hazard is linear in the other."""
    total = first + second
    gap = np.maximum(np.abs(np.diff(total)), 1e-300)
    return np.diff(first) * np.exp(-np.minimum(total[..., 1:], total[..., :-1])) * -np.expm1(-gap) / gap


def _sum_hazard(first: Time, second: Time, marks: list[Array], totals: Array) -> Array:
    """The cumulative hazard of first + second at `totals`, shaped (draws, totals). `marks` are each one's ages."""
    ends = totals[:, :, None]
    own, other = (np.minimum(ages[:, None, (ages < totals[:, -1:]).any(axis=0)], ends) for ages in marks)
    edges = merged(0 * ends, own, ends - other, ends)
    ages = np.empty((*edges.shape[:2], 2 * edges.shape[2] - 1))
    ages[..., ::2], ages[..., 1::2] = edges, (edges[..., 1:] + edges[..., :-1]) / 2
    spent, left = _hazard(first, ages), _hazard(second, ends - ages)
    spent[..., 0] = 0
    fine, coarse = _outlasting(spent, left).sum(axis=-1), _outlasting(spent[..., ::2], left[..., ::2]).sum(axis=-1)
    # Halving the cells quarters the error, which Richardson's step then removes.
    survival = np.maximum(fine + (fine - coarse) / 3, fine / 2) + np.exp(-spent[..., -1])
    return -np.log(np.clip(survival, 1e-300, 1 - 1e-13))


class Sum:
    """The sum of two independent times: a table of its log cumulative hazard, read by cubic interpolation."""

    def __init__(self, first: Time, second: Time, rungs: Array) -> None:
        self._parts = first, second
        # Measured from about the shortest possible sum, a narrow distribution looks like any other.
        self._start = np.minimum(self.age_at(rungs[0] / 1e3), LONGEST / 10) * (1 - 1e-9)
        totals = self.age_at(refined(rungs, 2))
        marks = [time.age_at(rungs) for time in self._parts]
        # In groups, since short totals pass few of the marks.
        hazards = [_sum_hazard(first, second, marks, group) for group in np.array_split(totals, 6, axis=1)]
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
        """Not the quantile but the sum of the parts' quantiles, which is near enough to lay a grid on."""
        return np.minimum(self._parts[0].age_at(cumulative_hazard) + self._parts[1].age_at(cumulative_hazard), LONGEST)

    def cumulative_hazard(self, age: ArrayLike) -> Array:
        position = self._position(np.asarray(age))
        rows, count = self._knots.shape
        row = np.arange(rows)[:, None]
        # Positions lie within ±700, so these offsets make one sorted list of all the rows.
        above = np.searchsorted((self._knots + 2000 * row).ravel(), position + 2000 * row) - count * row
        cell = np.clip(above - 1, 0, count - 2)
        first = np.clip(cell - 1, 0, count - 4)

        def read(table: Array, column: Array) -> Array:
            return table.take(column + table.shape[1] * row)

        value = read(self._differences[3], first)
        for order in (2, 1, 0):
            value = read(self._differences[order], first) + (position - read(self._knots, first + order)) * value
        hazard = np.exp(np.clip(value, read(self._values, cell), read(self._values, cell + 1)))
        return np.where(above == 0, 0, np.where(above == count, np.inf, hazard))
