"""The sums of models.inspections.paths and their gradient, compiled.

They are ragged, so as dense tensors they would cost some hundred times as much.
"""

import numpy as np

from wearout.core.compiled import compiled
from wearout.core.summary import Array
from wearout.data.inspections.sightings import Whole
from wearout.models.inspections.paths import NEW

# Far from the posterior a record's probability may underflow. The floor keeps the log density finite there.
FLOOR = 1e-280


@compiled
def _run_span(links: Whole, row: int, direction: int) -> tuple[int, int]:
    """The cells that a run's links write between them, from its first link forward or its last backward."""
    first, end = links[row, 5], links[row, 6]
    while row + max(direction, 0) < len(links) and not links[row + max(direction, 0), 7]:
        row += direction
        first, end = min(first, links[row, 5]), max(end, links[row, 6])
    return first, end


@compiled
def add_scaled(total: Array, factor: float, values: Array) -> None:
    for i in range(len(total)):
        total[i] += factor * values[i]


@compiled
def masses(kernels: Array, links: Whole, size: int) -> Array:
    """Carry out the links."""
    mass, total = np.zeros(size), np.zeros(kernels.shape[1])
    mass[NEW] = 1
    done = run_first = run_end = 0
    for row in range(len(links)):
        kernel, source, low, high, target, first, end, starts = links[row]
        if starts:
            run_first, run_end = _run_span(links, row, 1)
            total[run_first:run_end], done = 0, low
        for cell in range(done, min(high, run_end)):
            start = max(run_first, cell)
            add_scaled(total[start:run_end], mass[source + cell], kernels[kernel, start - cell :])
        done = high
        for cell in range(first, end):
            mass[target + cell] = total[cell]
    return mass


@compiled
def log_likelihood(kernels: Array, links: Whole, size: int, ends: Whole, weights: Array) -> tuple[float, Array]:
    """The log likelihood and its gradient with respect to the kernels, by running the links backward."""
    mass = masses(kernels, links, size)
    by_mass, by_kernel, by_total = np.zeros(size), np.zeros(kernels.shape), np.zeros(kernels.shape[1])
    value = 0.0
    for i in range(len(ends)):
        value += weights[i] * np.log(mass[ends[i]] + FLOOR)
        by_mass[ends[i]] = weights[i] / (mass[ends[i]] + FLOOR)
    run_first = run_end = 0
    for row in range(len(links) - 1, -1, -1):
        kernel, source, low, high, target, first, end, starts = links[row]
        if row == len(links) - 1 or links[row + 1, 7]:
            run_first, run_end = _run_span(links, row, -1)
            by_total[run_first:run_end] = 0
        for cell in range(first, end):
            by_total[cell] += by_mass[target + cell]
        for cell in range(low if starts else links[row - 1, 3], min(high, run_end)):
            start = max(run_first, cell)
            pull, lags, inner = by_total[start:run_end], kernels[kernel, start - cell :], 0.0
            for i in range(len(pull)):
                inner += pull[i] * lags[i]
            by_mass[source + cell] += inner
            add_scaled(by_kernel[kernel, start - cell : run_end - cell], mass[source + cell], pull)
    return value, by_kernel


@compiled
def kernels_of(hazard: Array) -> Array:
    """The kernels from each stay's cumulative hazard at `kernel_ages`."""
    working, _, lags = hazard.shape
    kernels = np.ones((2 * working + 1, lags))
    for state in range(working):
        was_there, was_gone = 1.0, 0.0
        for lag in range(lags):
            early, late = hazard[state, 0, lag], hazard[state, 1, lag]
            there, gone = (np.exp(-early) + np.exp(-late)) / 2, -(np.expm1(-early) + np.expm1(-late)) / 2
            # Each tail is differenced from its own side, where it does not cancel.
            kernels[state, lag] = max(gone - was_gone if gone < 0.5 else was_there - there, 0.0)
            kernels[working + state, lag] = there
            was_there, was_gone = there, gone
    return kernels


@compiled
def by_hazard(hazard: Array, by_kernel: Array) -> Array:
    """A gradient by the kernels as one by the cumulative hazards."""
    working, points, lags = hazard.shape
    gradient = np.zeros(hazard.shape)
    for state in range(working):
        for lag in range(lags):
            by_next = by_kernel[state, lag + 1] if lag + 1 < lags else 0.0
            by_survival = by_kernel[working + state, lag] - by_kernel[state, lag] + by_next
            for point in range(points):
                gradient[state, point, lag] = -by_survival * np.exp(-hazard[state, point, lag]) / points
    return gradient


@compiled
def with_gradient(hazard: Array, links: Whole, size: Whole, ends: Whole, weights: Array) -> tuple[Array, Array]:
    value, by_kernel = log_likelihood(kernels_of(hazard), links, size[0], ends, weights)
    return np.full(1, value), by_hazard(hazard, by_kernel)
