"""The likelihood of models.inspections.readings and its gradient, compiled.

Up to its first inspection every asset wears alike, so one sweep over the cells serves all records. Each record then
carries the sum on over its own years, where a path's mass is multiplied by the chance of each grade that it meets.
"""

from typing import Any

import numpy as np

from wearout.core.compiled import compiled
from wearout.core.summary import Array
from wearout.data.inspections.sightings import Whole
from wearout.models.inspections.forward import FLOOR, add_scaled, by_hazard, kernels_of
from wearout.models.inspections.paths import NEW

# Far above a record's floor, or the ratio would be 1 where both underflow.
_SURVIVAL_FLOOR = 1e-120
_TINY = 1e-200


@compiled
def _weigh(seen: Whole, chances: Array, state: int, product: Array, stop: Whole) -> None:
    """Fill in, by cell from the first grade, the product of the grades' chances before it and the next that is 0.

    A stay from cell u to cell x then has the weight product[x] / product[u], and x can be stop[u] at the latest.
    """
    width, row, since = seen[-1, 0] - seen[0, 0] + 1, 0, 0
    product[0] = 1
    for cell in range(width):
        product[cell + 1] = product[cell]
        if seen[row, 0] - seen[0, 0] == cell:
            product[cell + 1] *= chances[seen[row, 1], state]
            row += 1
            if product[cell + 1] < _TINY:
                stop[since : cell + 1], product[cell + 1], since = cell, 1, cell + 1
    stop[since:width] = width


@compiled
def _forward(seen: Whole, kernels: Array, chances: Array, before: Array, own: Any) -> float:
    """A record's probability. `before` has the mass from before it that leaves, and that stays, by state and cell."""
    entered, product, stop, ending = own
    working, first, width = len(entered) - 1, seen[0, 0], seen[-1, 0] - seen[0, 0] + 1
    entered[:, :width] = 0
    for state in range(working + 1):
        _weigh(seen, chances, state, product[state], stop[state])
        ending[state] = before[1, state, first + width - 1] if stop[state, 0] == width else 0.0
        if state < working:
            for cell in range(1, min(stop[state, 0] + 1, width)):
                entered[state + 1, cell] = before[0, state, first + cell]
        for cell in range(1, width):
            if entered[state, cell] > 0:
                mass, end = entered[state, cell] / product[state, cell], stop[state, cell]
                if state < working:
                    # A slice for each cell would cost more than its sum, and an unsigned index needs no check.
                    for lag in range(min(end + 1, width) - cell):
                        entered[state + 1, np.uint64(cell + lag)] += mass * kernels[state, lag]
                if end == width:
                    ending[state] += mass * kernels[working + state, width - 1 - cell]
        ending[state] *= product[state, width]
        if state < working:
            for cell in range(1, width):
                entered[state + 1, cell] *= product[state, cell]
    return ending.sum()


@compiled
def _backward(seen: Whole, kernels: Array, chances: Array, pull: float, own: Any, gradients: Any) -> None:
    """Add `pull` times the gradient of the probability that `_forward` has just worked out."""
    entered, product, stop, ending = own
    by_before, by_kernel, by_chance, by_leaving, by_entering, by_log = gradients
    working, width = len(entered) - 1, seen[-1, 0] - seen[0, 0] + 1
    for state in range(working, -1, -1):
        by_ending, by_log[width] = pull * product[state, width], pull * ending[state]
        for cell in range(width):
            by_log[cell] = by_entering[cell] * entered[state + 1, cell] if state < working else 0.0
            by_leaving[cell] = by_entering[cell] * product[state, cell] if state < working else 0.0
            by_entering[cell] = 0
        if stop[state, 0] == width:
            by_before[1, state, width - 1] += by_ending
        for cell in range(1, min(stop[state, 0] + 1, width)):
            by_before[0, state, cell] += by_leaving[cell]
        for cell in range(1, width):
            if entered[state, cell] > 0:
                mass, end, by_mass = entered[state, cell] / product[state, cell], stop[state, cell], 0.0
                if state < working:
                    for lag in range(min(end + 1, width) - cell):
                        by_mass += by_leaving[np.uint64(cell + lag)] * kernels[state, lag]
                        by_kernel[state, lag] += mass * by_leaving[np.uint64(cell + lag)]
                if end == width:
                    by_mass += by_ending * kernels[working + state, width - 1 - cell]
                    by_kernel[working + state, width - 1 - cell] += by_ending * mass
                by_entering[cell] = by_mass / product[state, cell]
                by_log[cell] -= by_mass * mass
        later, cell = 0.0, width
        for row in range(len(seen) - 1, -1, -1):
            while cell > seen[row, 0] - seen[0, 0]:
                later, cell = later + by_log[cell], cell - 1
            if chances[seen[row, 1], state] > 0:
                by_chance[seen[row, 1], state] += later / chances[seen[row, 1], state]


@compiled
def _unwound(kernels: Array, arrived: Array, by_before: Array, by_kernel: Array) -> None:
    """Carry the records' pulls on the shared sweep back to the kernels."""
    working, cells = len(arrived) - 1, kernels.shape[1]
    pulls = np.zeros((2, working + 1, cells))
    for cell in range(len(by_before) - 1, 0, -1):
        for state in range(working, -1, -1):
            by_arrived = 0.0
            for kind in range(0 if state < working else 1, 2):
                kernel, later = kind * working + state, pulls[kind, state, cell:]
                add_scaled(later[: by_before.shape[3]], 1.0, by_before[cell, kind, state])
                for lag in range(len(later)):
                    by_arrived += later[lag] * kernels[kernel, lag]
                add_scaled(by_kernel[kernel, : len(later)], arrived[state, cell], later)
            if state:
                pulls[0, state - 1, cell] += by_arrived


@compiled
def weighed(kernels: Array, chances: Array, starts: Whole, seen: Whole, weights: Array) -> tuple[Array, Array, Array]:
    """Each record's log probability, and the gradient of their weighted sum by the kernels and by the chances."""
    states, cells, firsts = chances.shape[1], kernels.shape[1], seen[starts[-2], 0] + 1
    width = 1
    for record in range(len(weights)):
        width = max(width, seen[starts[record + 1] - 1, 0] - seen[starts[record], 0] + 1)
    own = (
        np.zeros((states, width)),
        np.ones((states, width + 1)),
        np.zeros((states, width), np.int64),
        np.zeros(states),
    )
    before, arrived, logs = np.zeros((2, states, cells)), np.zeros((states, cells)), np.zeros(len(weights))
    by_before = np.zeros((firsts, 2, states, width))
    by_kernel, by_chance = np.zeros(kernels.shape), np.zeros(chances.shape)
    by_leaving, by_entering, by_log = np.zeros(width), np.zeros(width), np.zeros(width + 1)
    record = 0
    for cell in range(1, firsts):
        for state in range(states):
            arrived[state, cell] = before[0, state - 1, cell] if state else 1.0 * (cell == NEW)
            for kind in range(0 if state < states - 1 else 1, 2):
                add_scaled(before[kind, state, cell:], arrived[state, cell], kernels[kind * (states - 1) + state])
        while record < len(weights) and seen[starts[record], 0] == cell:
            rows = seen[starts[record] : starts[record + 1]]
            chance = _forward(rows, kernels, chances, before, own) + (FLOOR if weights[record] > 0 else _SURVIVAL_FLOOR)
            gradients = (by_before[cell], by_kernel, by_chance, by_leaving, by_entering, by_log)
            _backward(rows, kernels, chances, weights[record] / chance, own, gradients)
            logs[record] = np.log(chance)
            record += 1
    _unwound(kernels, arrived, by_before, by_kernel)
    return logs, by_kernel, by_chance


@compiled
def with_gradient(
    hazard: Array, chances: Array, starts: Whole, seen: Whole, weights: Array
) -> tuple[Array, Array, Array]:
    logs, by_kernel, by_chance = weighed(kernels_of(hazard), chances, starts, seen, weights)
    return np.full(1, (weights * logs).sum()), by_hazard(hazard, by_kernel), by_chance
