"""The likelihood of correctly graded records and its gradient, compiled, from the sums listed in a `Paths`.

The sums are ragged, so as dense tensors they would cost some hundred times as much. A name `d_x` holds the gradient of
the log likelihood with respect to `x`.
"""

import numpy as np

from wearout.core.compiled import compiled
from wearout.core.summary import Array
from wearout.data.inspections.sightings import IntArray
from wearout.models.inspections.paths import NEW_BIN

# Far from the posterior a record's probability may underflow. The floor keeps the log density finite there.
PROBABILITY_FLOOR = 1e-280


@compiled
def _run_span(links: IntArray, row: int, direction: int) -> tuple[int, int]:
    """The range of bins written by a run of links, scanned from `row` forward (`direction` 1) or backward (-1)."""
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
def path_masses(lag_table: Array, links: IntArray, size: int) -> Array:
    """The probability masses that result from evaluating every link, as `Paths` defines them."""
    mass, total = np.zeros(size), np.zeros(lag_table.shape[1])
    mass[NEW_BIN] = 1
    summed_to = run_first = run_end = 0
    for row in range(len(links)):
        table_row, source, low, high, target, first, end, starts_run = links[row]
        if starts_run:
            run_first, run_end = _run_span(links, row, 1)
            total[run_first:run_end], summed_to = 0, low
        for age_bin in range(summed_to, min(high, run_end)):
            start = max(run_first, age_bin)
            add_scaled(total[start:run_end], mass[source + age_bin], lag_table[table_row, start - age_bin :])
        summed_to = high
        for age_bin in range(first, end):
            mass[target + age_bin] = total[age_bin]
    return mass


@compiled
def log_likelihood(lag_table: Array, links: IntArray, size: int, ends: IntArray, weights: Array) -> tuple[float, Array]:
    """The log likelihood, and its gradient with respect to `lag_table` by a reverse pass over the links."""
    mass = path_masses(lag_table, links, size)
    d_mass, d_table, d_total = np.zeros(size), np.zeros(lag_table.shape), np.zeros(lag_table.shape[1])
    total_log_likelihood = 0.0
    for i in range(len(ends)):
        total_log_likelihood += weights[i] * np.log(mass[ends[i]] + PROBABILITY_FLOOR)
        d_mass[ends[i]] = weights[i] / (mass[ends[i]] + PROBABILITY_FLOOR)
    run_first = run_end = 0
    for row in range(len(links) - 1, -1, -1):
        table_row, source, low, high, target, first, end, starts_run = links[row]
        if row == len(links) - 1 or links[row + 1, 7]:
            run_first, run_end = _run_span(links, row, -1)
            d_total[run_first:run_end] = 0
        for age_bin in range(first, end):
            d_total[age_bin] += d_mass[target + age_bin]
        for age_bin in range(low if starts_run else links[row - 1, 3], min(high, run_end)):
            start = max(run_first, age_bin)
            d_run_total = d_total[start:run_end]
            lag_row = lag_table[table_row, start - age_bin :]
            dot_product = 0.0
            for i in range(len(d_run_total)):
                dot_product += d_run_total[i] * lag_row[i]
            d_mass[source + age_bin] += dot_product
            add_scaled(d_table[table_row, start - age_bin : run_end - age_bin], mass[source + age_bin], d_run_total)
    return total_log_likelihood, d_table


@compiled
def lag_table_from_hazard(hazard: Array) -> Array:
    """The lag table that `Paths` describes, from each stay's cumulative hazard at `lag_ages`."""
    working_states, _, lag_count = hazard.shape
    lag_table = np.ones((2 * working_states + 1, lag_count))
    for state in range(working_states):
        previous_survival, previous_cdf = 1.0, 0.0
        for lag in range(lag_count):
            early, late = hazard[state, 0, lag], hazard[state, 1, lag]
            survival = (np.exp(-early) + np.exp(-late)) / 2
            cdf = -(np.expm1(-early) + np.expm1(-late)) / 2
            # Difference the CDF in the lower tail and the survival function in the upper, to avoid cancellation.
            lag_table[state, lag] = max(cdf - previous_cdf if cdf < 0.5 else previous_survival - survival, 0.0)
            lag_table[working_states + state, lag] = survival
            previous_survival, previous_cdf = survival, cdf
    return lag_table


@compiled
def hazard_gradient(hazard: Array, d_table: Array) -> Array:
    """The gradient with respect to the cumulative hazards, from that with respect to the lag table (chain rule)."""
    working_states, points, lag_count = hazard.shape
    gradient = np.zeros(hazard.shape)
    for state in range(working_states):
        for lag in range(lag_count):
            d_next_lag = d_table[state, lag + 1] if lag + 1 < lag_count else 0.0
            d_survival = d_table[working_states + state, lag] - d_table[state, lag] + d_next_lag
            for point in range(points):
                gradient[state, point, lag] = -d_survival * np.exp(-hazard[state, point, lag]) / points
    return gradient


@compiled
def with_gradient(
    hazard: Array, links: IntArray, size: IntArray, ends: IntArray, weights: Array
) -> tuple[Array, Array]:
    """The log likelihood and its gradient with respect to the cumulative hazards, in the form that `LoopOp` calls."""
    value, d_table = log_likelihood(lag_table_from_hazard(hazard), links, size[0], ends, weights)
    return np.full(1, value), hazard_gradient(hazard, d_table)
