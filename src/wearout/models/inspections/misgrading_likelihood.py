"""The likelihood of records that may be misgraded, and its gradient, compiled. `histories` lays out the records.

All assets deteriorate alike up to their first inspection, so one shared sweep over the bins serves all records. Each
record then continues the sum over its own span of ages, where the mass of a path is multiplied by the probability of
each grade recorded along it. A name `d_x` holds the gradient of the log likelihood with respect to `x`.
"""

from typing import Any

import numpy as np

from wearout.core.compiled import compiled
from wearout.core.summary import Array
from wearout.data.inspections.sightings import IntArray
from wearout.models.inspections.forward import PROBABILITY_FLOOR, add_scaled, hazard_gradient, lag_table_from_hazard
from wearout.models.inspections.paths import NEW_BIN

# The floor on the probability of surviving to the first inspection. It is far above PROBABILITY_FLOOR, or a record's
# probability divided by it would be 1 where both underflow.
_SURVIVAL_FLOOR = 1e-120
_NEGLIGIBLE = 1e-200  # a product of probabilities below this counts as 0


@compiled
def _fill_grade_products(
    grades: IntArray, grade_probability: Array, state: int, product: Array, stop: IntArray
) -> None:
    """Fill in `product` and `stop` for one true state. Both are indexed by bin, counted from the first inspection.

    `product` is the product of the probabilities of the grades before the bin, restarted after each impossible grade.
    `stop` is the bin of the next impossible grade. A stay from bin u to bin x then has the factor product[x] /
    product[u], and x can be at most stop[u].
    """
    width, row, restart = grades[-1, 0] - grades[0, 0] + 1, 0, 0
    product[0] = 1
    for age_bin in range(width):
        product[age_bin + 1] = product[age_bin]
        if grades[row, 0] - grades[0, 0] == age_bin:
            product[age_bin + 1] *= grade_probability[grades[row, 1], state]
            row += 1
            if product[age_bin + 1] < _NEGLIGIBLE:
                stop[restart : age_bin + 1], product[age_bin + 1], restart = age_bin, 1, age_bin + 1
    stop[restart:width] = width


@compiled
def _forward(
    grades: IntArray, lag_table: Array, grade_probability: Array, shared_sweep: Array, workspace: Any
) -> float:
    """The probability of one record.

    `shared_sweep` covers the ages up to the first inspection: its [0] is the mass that leaves each state in each bin,
    and its [1] the mass that remains in it.
    """
    entering_mass, product, stop, final_mass = workspace
    working_states, first, width = len(entering_mass) - 1, grades[0, 0], grades[-1, 0] - grades[0, 0] + 1
    entering_mass[:, :width] = 0
    for state in range(working_states + 1):
        _fill_grade_products(grades, grade_probability, state, product[state], stop[state])
        final_mass[state] = shared_sweep[1, state, first + width - 1] if stop[state, 0] == width else 0.0
        if state < working_states:
            for age_bin in range(1, min(stop[state, 0] + 1, width)):
                entering_mass[state + 1, age_bin] = shared_sweep[0, state, first + age_bin]
        for age_bin in range(1, width):
            if entering_mass[state, age_bin] > 0:
                mass = entering_mass[state, age_bin] / product[state, age_bin]
                end = stop[state, age_bin]
                if state < working_states:
                    # Slicing for each bin would cost more than the sum. Numba skips its test for a negative index if
                    # the index is unsigned.
                    for lag in range(min(end + 1, width) - age_bin):
                        entering_mass[state + 1, np.uint64(age_bin + lag)] += mass * lag_table[state, lag]
                if end == width:
                    final_mass[state] += mass * lag_table[working_states + state, width - 1 - age_bin]
        final_mass[state] *= product[state, width]
        if state < working_states:
            for age_bin in range(1, width):
                entering_mass[state + 1, age_bin] *= product[state, age_bin]
    return final_mass.sum()


@compiled
def _backward(
    grades: IntArray, lag_table: Array, grade_probability: Array, d_probability: float, workspace: Any, gradients: Any
) -> None:
    """Add to `gradients` the gradient of the probability that `_forward` has just computed, times `d_probability`."""
    entering_mass, product, stop, final_mass = workspace
    d_shared, d_table, d_grade, d_leaving, d_entering, d_log_product = gradients
    working_states, width = len(entering_mass) - 1, grades[-1, 0] - grades[0, 0] + 1
    for state in range(working_states, -1, -1):
        d_final_mass, d_log_product[width] = d_probability * product[state, width], d_probability * final_mass[state]
        for age_bin in range(width):
            d_log_product[age_bin] = (
                d_entering[age_bin] * entering_mass[state + 1, age_bin] if state < working_states else 0.0
            )
            d_leaving[age_bin] = d_entering[age_bin] * product[state, age_bin] if state < working_states else 0.0
            d_entering[age_bin] = 0
        if stop[state, 0] == width:
            d_shared[1, state, width - 1] += d_final_mass
        for age_bin in range(1, min(stop[state, 0] + 1, width)):
            d_shared[0, state, age_bin] += d_leaving[age_bin]
        for age_bin in range(1, width):
            if entering_mass[state, age_bin] > 0:
                mass = entering_mass[state, age_bin] / product[state, age_bin]
                end = stop[state, age_bin]
                d_mass = 0.0
                if state < working_states:
                    for lag in range(min(end + 1, width) - age_bin):
                        d_mass += d_leaving[np.uint64(age_bin + lag)] * lag_table[state, lag]
                        d_table[state, lag] += mass * d_leaving[np.uint64(age_bin + lag)]
                if end == width:
                    d_mass += d_final_mass * lag_table[working_states + state, width - 1 - age_bin]
                    d_table[working_states + state, width - 1 - age_bin] += d_final_mass * mass
                d_entering[age_bin] = d_mass / product[state, age_bin]
                d_log_product[age_bin] -= d_mass * mass
        d_later_bins, age_bin = 0.0, width
        for row in range(len(grades) - 1, -1, -1):
            while age_bin > grades[row, 0] - grades[0, 0]:
                d_later_bins = d_later_bins + d_log_product[age_bin]
                age_bin = age_bin - 1
            if grade_probability[grades[row, 1], state] > 0:
                d_grade[grades[row, 1], state] += d_later_bins / grade_probability[grades[row, 1], state]


@compiled
def _backward_shared(lag_table: Array, shared_entering_mass: Array, d_shared: Array, d_table: Array) -> None:
    """Propagate the records' gradients with respect to the shared sweep back to the lag table, adding to `d_table`."""
    working_states, bins = len(shared_entering_mass) - 1, lag_table.shape[1]
    d_sweep = np.zeros((2, working_states + 1, bins))
    for age_bin in range(len(d_shared) - 1, 0, -1):
        for state in range(working_states, -1, -1):
            d_shared_entering = 0.0
            for remains in range(0 if state < working_states else 1, 2):
                table_row, d_later = remains * working_states + state, d_sweep[remains, state, age_bin:]
                add_scaled(d_later[: d_shared.shape[3]], 1.0, d_shared[age_bin, remains, state])
                for lag in range(len(d_later)):
                    d_shared_entering += d_later[lag] * lag_table[table_row, lag]
                add_scaled(d_table[table_row, : len(d_later)], shared_entering_mass[state, age_bin], d_later)
            if state:
                d_sweep[0, state - 1, age_bin] += d_shared_entering


@compiled
def log_probabilities(
    lag_table: Array, grade_probability: Array, starts: IntArray, grades: IntArray, weights: Array
) -> tuple[Array, Array, Array]:
    """Each record's log probability, and their weighted sum's gradients for `lag_table` and `grade_probability`."""
    states, bins, shared_bins = grade_probability.shape[1], lag_table.shape[1], grades[starts[-2], 0] + 1
    width = 1
    for record in range(len(weights)):
        width = max(width, grades[starts[record + 1] - 1, 0] - grades[starts[record], 0] + 1)
    workspace = (
        np.zeros((states, width)),  # entering_mass: the probability of entering each state in each bin
        np.ones((states, width + 1)),  # product: the running product of the grades' probabilities, by state and bin
        np.zeros((states, width), np.int64),  # stop: the bin of the next impossible grade, by state and bin
        np.zeros(states),  # final_mass: the probability of each state at the record's last inspection
    )
    shared_sweep, shared_entering_mass, log_probability = (
        np.zeros((2, states, bins)),
        np.zeros((states, bins)),
        np.zeros(len(weights)),
    )
    d_shared = np.zeros((shared_bins, 2, states, width))
    d_table, d_grade = np.zeros(lag_table.shape), np.zeros(grade_probability.shape)
    d_leaving, d_entering, d_log_product = np.zeros(width), np.zeros(width), np.zeros(width + 1)
    record = 0
    for age_bin in range(1, shared_bins):
        for state in range(states):
            shared_entering_mass[state, age_bin] = (
                shared_sweep[0, state - 1, age_bin] if state else 1.0 * (age_bin == NEW_BIN)
            )
            for remains in range(0 if state < states - 1 else 1, 2):
                add_scaled(
                    shared_sweep[remains, state, age_bin:],
                    shared_entering_mass[state, age_bin],
                    lag_table[remains * (states - 1) + state],
                )
        while record < len(weights) and grades[starts[record], 0] == age_bin:
            rows = grades[starts[record] : starts[record + 1]]
            floor = PROBABILITY_FLOOR if weights[record] > 0 else _SURVIVAL_FLOOR
            probability = _forward(rows, lag_table, grade_probability, shared_sweep, workspace) + floor
            gradients = (d_shared[age_bin], d_table, d_grade, d_leaving, d_entering, d_log_product)
            _backward(rows, lag_table, grade_probability, weights[record] / probability, workspace, gradients)
            log_probability[record] = np.log(probability)
            record += 1
    _backward_shared(lag_table, shared_entering_mass, d_shared, d_table)
    return log_probability, d_table, d_grade


@compiled
def with_gradient(
    hazard: Array, grade_probability: Array, starts: IntArray, grades: IntArray, weights: Array
) -> tuple[Array, Array, Array]:
    """The log likelihood and its gradients with respect to the first two arguments, in the form that `LoopOp` calls."""
    log_probability, d_table, d_grade = log_probabilities(
        lag_table_from_hazard(hazard), grade_probability, starts, grades, weights
    )
    return np.full(1, (weights * log_probability).sum()), hazard_gradient(hazard, d_table), d_grade
