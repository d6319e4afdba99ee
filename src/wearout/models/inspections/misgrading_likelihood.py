"""The likelihood of records that may be misgraded, and its gradient, compiled. `histories` lays out the records.

All assets deteriorate alike up to their first inspection, so one shared sweep over the bins serves all records. Each
record then continues the sum over its own span of ages, where the mass of a path is multiplied by the probability of
each grade recorded along it. A name `d_x` holds the gradient of the log likelihood with respect to `x`.

Records of like span are worked on in blocks, aligned at their last inspection, so that the loops are long enough for
vector instructions. A block's arrays are flat: the entry of a bin and a record is at bin × _BLOCK + record.
"""

from typing import Any

import numpy as np

from wearout.core.compiled import compiled, unsigned
from wearout.core.summary import Array
from wearout.data.inspections.sightings import IntArray
from wearout.models.inspections.forward import PROBABILITY_FLOOR, add_scaled, hazard_gradient, lag_table_from_hazard
from wearout.models.inspections.paths import NEW_BIN

# The floor on the probability of surviving to the first inspection. It is far above PROBABILITY_FLOOR, or a record's
# probability divided by it would be 1 where both underflow.
_SURVIVAL_FLOOR = 1e-120
_NEGLIGIBLE = 1e-200  # a product of probabilities below this counts as 0
_BLOCK = 16
# A block's number of bins, and the best and the worst state that any of its records was in.
_Span = tuple[int, int, int]


@compiled
def _accumulate_grades(product: Array, stretch: Array) -> None:
    """Turn the probability of each bin's grade, held one bin later in `product`, into its running product.

    That restarts after an impossible grade, and `stretch` counts the restarts. A stay from bin u to bin x then has the
    factor product[x] / product[u] if both lie in one stretch, and 0 otherwise.
    """
    for start in range(0, len(product) - _BLOCK, _BLOCK):
        for before in range(unsigned(start), unsigned(start + _BLOCK)):
            after = before + unsigned(_BLOCK)
            running = product[before] * product[after]
            product[after] = 1.0 if running < _NEGLIGIBLE else running
            stretch[after] = stretch[before] + (1.0 if running < _NEGLIGIBLE else 0.0)


@compiled
def _forward(lag_table: Array, span: _Span, product: Array, stretch: Array, leaving: Array, mass: Array) -> None:
    """Complete `leaving`, which starts as the stays that began before each record's first inspection.

    All arrays have a row for each state. `leaving` is the mass that leaves the state in each bin, and in one more bin
    the mass that is in it at the last inspection. `mass` is set to that which enters it, divided by `product`.
    """
    width, best, worst = span
    working_states, end = len(leaving) - 1, width * _BLOCK
    for state in range(best, worst + 1):
        leaves, enters, stretches = leaving[state, : end + _BLOCK], mass[state, :end], stretch[state]
        for i in range(len(leaves)):
            leaves[i] *= stretches[i] == 0
        if state > best:
            for i in range(end):  # np.divide, unlike the operator, makes no test for 0
                enters[i] = np.divide(leaving[state - 1, i], product[state, i])
            for lag in range(width):
                for remains in range(0 if state < worst else 1, 2):
                    row, start = remains * working_states + state, remains * (width - 1 - lag) * _BLOCK
                    shift, chance = unsigned((lag + remains) * _BLOCK), lag_table[row, lag]
                    for i in range(unsigned(start), unsigned(end - lag * _BLOCK)):
                        leaves[i + shift] += chance * enters[i] * (stretches[i + shift] == stretches[i])
        products = product[state]
        for i in range(len(leaves)):
            leaves[i] *= products[i]


@compiled
def _backward(
    lag_table: Array, span: _Span, forward: Any, d_leaving: Array, d_log_grade: Array, d_table: Array
) -> None:
    """The reverse of `_forward`. `d_leaving` starts with the gradient in its last bin, and ends as that of the input.

    `d_log_grade` is set to the gradient for the logarithm of each probability that `_accumulate_grades` was given.
    """
    product, stretch, leaving, mass = forward
    width, best, worst = span
    working_states, end = len(leaving) - 1, width * _BLOCK
    for state in range(worst, best - 1, -1):
        d_leaves, d_log, stretches = d_leaving[state, : end + _BLOCK], d_log_grade[state], stretch[state]
        leaves, enters, products = leaving[state], mass[state], product[state]
        for i in range(len(d_leaves)):
            d_log[i] = d_leaves[i] * leaves[i]
            d_leaves[i] *= products[i]
        if state > best:
            d_mass = d_leaving[state - 1, :end]
            for lag in range(width):
                for remains in range(0 if state < worst else 1, 2):
                    row, start = remains * working_states + state, remains * (width - 1 - lag) * _BLOCK
                    shift, chance, d_chance = unsigned((lag + remains) * _BLOCK), lag_table[row, lag], 0.0
                    for i in range(unsigned(start), unsigned(end - lag * _BLOCK)):
                        d_stay = d_leaves[i + shift] * (stretches[i + shift] == stretches[i])
                        d_mass[i] += chance * d_stay
                        d_chance += enters[i] * d_stay
                    d_table[row, lag] += d_chance
            for i in range(end):
                d_log[i] -= d_mass[i] * enters[i]
                d_mass[i] = np.divide(d_mass[i], products[i])
        for i in range(len(d_leaves)):
            d_leaves[i] *= stretches[i] == 0
        for start in range(end - _BLOCK, -1, -_BLOCK):
            for i in range(unsigned(start), unsigned(start + _BLOCK)):
                d_log[i] += d_log[i + unsigned(_BLOCK)]


@compiled
def _forward_shared(lag_table: Array, shared_bins: int, width: int) -> tuple[Array, Array]:
    """The mass that enters each state in each bin, with no inspection; and what becomes of that which has entered.

    The latter is shaped (bin, 2, state, lag): the mass that leaves so many bins later, and that which remains.
    """
    states, bins = (len(lag_table) + 1) // 2, lag_table.shape[1]
    sweep, entering = np.zeros((2, states, bins + width)), np.zeros((states, bins))
    ahead = np.zeros((shared_bins, 2, states, width))
    for age_bin in range(1, shared_bins):
        for state in range(states):
            entering[state, age_bin] = sweep[0, state - 1, age_bin] if state else 1.0 * (age_bin == NEW_BIN)
            for remains in range(0 if state < states - 1 else 1, 2):
                later = sweep[remains, state, age_bin:]
                add_scaled(later[: bins - age_bin], entering[state, age_bin], lag_table[remains * (states - 1) + state])
                add_scaled(ahead[age_bin, remains, state], 1.0, later)
    return entering, ahead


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
def _counting_order(keys: IntArray) -> IntArray:
    """The order that sorts small whole numbers. It is quicker to compile and to run than argsort."""
    places, order = np.zeros(keys.max() + 2, np.int64), np.zeros(len(keys), np.int64)
    for key in keys:
        places[key + 1] += 1
    for key in range(1, len(places)):
        places[key] += places[key - 1]
    for index, key in enumerate(keys):
        order[places[key]] = index
        places[key] += 1
    return order


@compiled
def log_probabilities(
    lag_table: Array, grade_probability: Array, starts: IntArray, grades: IntArray, weights: Array
) -> tuple[Array, Array, Array]:
    """Each record's log probability, and their weighted sum's gradients for `lag_table` and `grade_probability`."""
    states, first, last = grade_probability.shape[1], grades[starts[:-1], 0], grades[starts[1:] - 1, 0]
    widths = last - first + 1
    # No record was in a better state than its first grade allows, or in a worse one than its last.
    best_of_grade, worst_of_grade = (
        np.full(len(grade_probability), states - 1),
        np.zeros(len(grade_probability), np.int64),
    )
    for grade in range(len(grade_probability)):
        for state in range(states):
            if grade_probability[grade, state] > 0:
                best_of_grade[grade], worst_of_grade[grade] = min(best_of_grade[grade], state), state
    bests, worsts, widest = (
        best_of_grade[grades[starts[:-1], 1]],
        worst_of_grade[grades[starts[1:] - 1, 1]],
        widths.max(),
    )
    order = _counting_order((worsts * states + bests) * (widest + 1) + widths)
    shared_entering_mass, shared = _forward_shared(lag_table, first[-1] + 1, widest)
    log_probability, d_shared = np.zeros(len(weights)), np.zeros(shared.shape)
    d_table, d_grade = np.zeros(lag_table.shape), np.zeros(grade_probability.shape)
    work = np.zeros((6, states, (widest + 1) * _BLOCK))
    product, stretch, leaving, mass, d_leaving, d_log_grade = work[0], work[1], work[2], work[3], work[4], work[5]
    for block_start in range(0, len(order), _BLOCK):
        block = order[block_start : block_start + _BLOCK]
        width, best, worst = 0, states, 0
        for record in block:
            width, best, worst = max(width, widths[record]), min(best, bests[record]), max(worst, worsts[record])
        end = width * _BLOCK
        for state in range(best, worst + 1):
            for i in range(unsigned(end + _BLOCK)):
                product[state, i], leaving[state, i], d_leaving[state, i] = 1, 0, 0
            for lane, record in enumerate(block):
                for row in range(starts[record], starts[record + 1]):
                    place = end + lane - (last[record] - grades[row, 0]) * _BLOCK
                    product[state, unsigned(place)] = grade_probability[grades[row, 1], state]
                origin, age_bin = end + lane - widths[record] * _BLOCK, unsigned(first[record])
                for lag in range(1, widths[record] if state < worst else 0):
                    leaving[state, unsigned(origin + lag * _BLOCK)] = shared[age_bin, 0, state, unsigned(lag)]
                leaving[state, end + lane] = shared[age_bin, 1, state, widths[record] - 1]
            _accumulate_grades(product[state, : end + _BLOCK], stretch[state])
        _forward(lag_table, (width, best, worst), product, stretch, leaving, mass)
        for lane, record in enumerate(block):
            probability = PROBABILITY_FLOOR if weights[record] > 0 else _SURVIVAL_FLOOR
            for state in range(best, worst + 1):
                probability += leaving[state, end + lane]
            log_probability[record] = np.log(probability)
            for state in range(best, worst + 1):
                d_leaving[state, end + lane] = weights[record] / probability
        _backward(lag_table, (width, best, worst), (product, stretch, leaving, mass), d_leaving, d_log_grade, d_table)
        for state in range(best, worst + 1):
            for lane, record in enumerate(block):
                for row in range(starts[record], starts[record + 1]):
                    place = end + lane - (last[record] - grades[row, 0]) * _BLOCK
                    probability = grade_probability[grades[row, 1], state]
                    if probability > 0:
                        d_grade[grades[row, 1], state] += d_log_grade[state, unsigned(place)] / probability
                origin, age_bin = end + lane - widths[record] * _BLOCK, unsigned(first[record])
                for lag in range(1, widths[record] if state < worst else 0):
                    d_shared[age_bin, 0, state, unsigned(lag)] += d_leaving[state, unsigned(origin + lag * _BLOCK)]
                d_shared[age_bin, 1, state, widths[record] - 1] += d_leaving[state, end + lane]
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
