"""The likelihood of readings, and each path's state given them, as compiled loops. Importing this loads Numba.

Given its rate r, a path's wear less r u is a random walk that is read with error, so a Kalman filter gives its
likelihood. The filter is linear, so one pass over the wear and over the clock u serves every r. The lognormal r is then
integrated on nodes about its posterior's mode. The gradient comes from the backward pass of Durbin and Koopman's
disturbance smoother.

`parameters` is always the five numbers below, and `values` the seven of `series.PARAMETERS`, in those orders.
"""

import math

import numpy as np
from numpy.typing import NDArray

from wearout.core.compiled import compiled
from wearout.core.summary import Array

LOG_RATE, RATE_SPREAD, START_VARIANCE, WANDER_VARIANCE, READING_VARIANCE = range(5)
Edges = NDArray[np.int64]


def _stretched_nodes(count: int) -> Array:
    """Evenly spaced points, drawn out in the tails, with their widths. Shaped (2, count), in standard deviations."""
    even, step = np.linspace(-5.6, 5.6, count, retstep=True)
    return np.array([3 * np.sinh(even / 3), step * np.cosh(even / 3)])


_FOR_INTEGRALS, _FOR_DRAWS = _stretched_nodes(17), _stretched_nodes(48)
_WEAR_SURPRISE, _CLOCK_SURPRISE, _PRECISION, _GAIN = range(4)


@compiled
def _filter(wear: Array, clock: Array, first: int, end: int, parameters: Array, steps: Array) -> tuple[float, ...]:
    """Filter one path, and keep its steps for the smoother.

    The log likelihood of a rate r is constant + r × pull - r² × information / 2. The true wear at the last reading is
    normal about level + r × lag.
    """
    level, clock_level, variance, previous_clock = 0.0, 0.0, parameters[START_VARIANCE], 0.0
    constant, pull, information = 0.0, 0.0, 0.0
    for reading in range(first, end):
        variance += parameters[WANDER_VARIANCE] * (clock[reading] - previous_clock)
        precision = 1 / min(variance + parameters[READING_VARIANCE], 1e300)
        wear_surprise, clock_surprise, gain = wear[reading] - level, clock[reading] - clock_level, variance * precision
        constant += 0.5 * (math.log(precision / (2 * math.pi)) - wear_surprise * wear_surprise * precision)
        pull += wear_surprise * clock_surprise * precision
        information += clock_surprise * clock_surprise * precision
        steps[reading, _WEAR_SURPRISE], steps[reading, _CLOCK_SURPRISE] = wear_surprise, clock_surprise
        steps[reading, _PRECISION], steps[reading, _GAIN] = precision, gain
        level, clock_level = level + gain * wear_surprise, clock_level + gain * clock_surprise
        variance, previous_clock = gain * parameters[READING_VARIANCE], clock[reading]
    return constant, pull, information, level, previous_clock - clock_level, variance


@compiled
def _rate_posterior(pull: float, information: float, parameters: Array, nodes: Array, out: Array) -> float:
    """Fill `out` with log rates, rates and their posterior weights. Returns the logarithm of the integral."""
    centre, prior_precision = parameters[LOG_RATE], 1 / max(parameters[RATE_SPREAD], 1e-6) ** 2
    mode, curvature = centre, prior_precision
    if pull > 0 and information > 0:
        own_precision = pull * pull / information
        mode += (math.log(pull / information) - centre) * own_precision / (own_precision + prior_precision)
    for _ in range(60):
        rate = math.exp(min(mode, 300.0))
        slope = rate * (pull - information * rate)
        curvature = prior_precision + information * rate * rate - min(slope, 0.0)
        step = min(max((slope - (mode - centre) * prior_precision) / curvature, -1.0), 1.0)
        mode += step
        if step * step * curvature < 1e-6:
            break
    width, peak = 1 / math.sqrt(curvature), -np.inf
    for node in range(nodes.shape[1]):
        log_rate = mode + width * nodes[0, node]
        rate = math.exp(min(log_rate, 300.0))
        height = rate * (pull - 0.5 * information * rate) - 0.5 * prior_precision * (log_rate - centre) ** 2
        out[0, node], out[1, node], out[2, node], peak = log_rate, rate, height, max(peak, height)
    total = 0.0
    for node in range(nodes.shape[1]):
        out[2, node] = nodes[1, node] * math.exp(out[2, node] - peak)
        total += out[2, node]
    for node in range(nodes.shape[1]):
        out[2, node] /= total
    return peak + math.log(total * width * math.sqrt(prior_precision / (2 * math.pi)))


@compiled
def likelihood(wear: Array, clock: Array, edges: Edges, parameters: Array) -> tuple[Array, ...]:
    """Each path's log likelihood; and the total's gradient in the parameters, in the wear and in the clock.

    Last come the readings' surprises, in standard deviations, given the earlier readings and their path's mean rate.
    """
    by_path, by_parameter = np.zeros(len(edges) - 1), np.zeros(5)
    by_wear, by_clock, surprises = np.zeros(len(wear)), np.zeros(len(wear)), np.zeros(len(wear))
    steps, nodes = np.empty((len(wear), 4)), np.empty((3, _FOR_INTEGRALS.shape[1]))
    spread = max(parameters[RATE_SPREAD], 1e-6)
    for path in range(len(by_path)):
        first, end = edges[path], edges[path + 1]
        constant, pull, information, _, _, _ = _filter(wear, clock, first, end, parameters, steps)
        by_path[path] = constant + _rate_posterior(pull, information, parameters, _FOR_INTEGRALS, nodes)
        rate, rate_variance, score, score_squared = 0.0, 0.0, 0.0, 0.0
        for node in range(nodes.shape[1]):
            node_score = (nodes[0, node] - parameters[LOG_RATE]) / spread
            rate += nodes[2, node] * nodes[1, node]
            score += nodes[2, node] * node_score
            score_squared += nodes[2, node] * node_score * node_score
        for node in range(nodes.shape[1]):
            rate_variance += nodes[2, node] * (nodes[1, node] - rate) ** 2
        # Where the spread is all but 0, the scores lose their digits, and the likelihood's own slope serves.
        by_parameter[LOG_RATE] += score / spread if spread > 1e-4 else rate * (pull - information * rate)
        by_parameter[RATE_SPREAD] += (score_squared - 1) / spread if spread > 1e-4 else 0.0

        residual_sum, clock_sum, sum_variance, later_step = 0.0, 0.0, 0.0, 0.0
        for reading in range(end - 1, first - 1, -1):
            precision, gain = steps[reading, _PRECISION], steps[reading, _GAIN]
            surprise = steps[reading, _WEAR_SURPRISE] - rate * steps[reading, _CLOCK_SURPRISE]
            surprises[reading] = surprise * math.sqrt(precision)
            residual = surprise * precision - gain * residual_sum
            clock_part = steps[reading, _CLOCK_SURPRISE] * precision - gain * clock_sum
            expected_square = residual * residual + rate_variance * clock_part * clock_part
            by_parameter[READING_VARIANCE] += 0.5 * (expected_square - precision - gain * gain * sum_variance)
            residual_sum, clock_sum = residual_sum + residual, clock_sum + clock_part
            sum_variance = precision + (1 - gain) ** 2 * sum_variance
            by_step = 0.5 * (residual_sum * residual_sum + rate_variance * clock_sum * clock_sum - sum_variance)
            by_parameter[WANDER_VARIANCE] += by_step * (clock[reading] - (clock[reading - 1] if reading > first else 0))
            by_wear[reading] = -residual
            by_clock[reading] = rate * residual - rate_variance * clock_part
            by_clock[reading] += parameters[WANDER_VARIANCE] * (by_step - later_step)
            later_step = by_step
        by_parameter[START_VARIANCE] += later_step
    return by_path, by_parameter, by_wear, by_clock, surprises


@compiled
def filter_inputs(
    values: Array, levels: Array, age: Array, start_sign: int, in_logs: bool, floor: float
) -> tuple[Array, ...]:
    """The wear, the clock and the five `parameters`, from the model's own seven `values`.

    The wear is `levels` less `start_sign` times the start's level. `floor` is added to the readings' variance.
    """
    rate, rate_spread, start, start_spread, wander, reading_error, exponent = values
    parameters = np.empty(5)
    parameters[LOG_RATE], parameters[RATE_SPREAD] = math.log(rate), rate_spread
    parameters[START_VARIANCE], parameters[WANDER_VARIANCE] = start_spread**2, wander**2
    parameters[READING_VARIANCE] = reading_error**2 + floor
    wear, clock, start_level = np.empty(len(age)), np.empty(len(age)), math.log(start) if in_logs else start
    for reading in range(len(age)):
        wear[reading] = levels[reading] - start_sign * start_level
        clock[reading] = age[reading] if exponent == 1 else age[reading] ** exponent
    return wear, clock, parameters


@compiled
def total_and_gradient(
    values: Array, levels: Array, age: Array, start_sign: int, in_logs: bool, floor: float, edges: Edges
) -> tuple[float, Array]:
    """The log likelihood of all paths, and its gradient in the seven values. Minus infinity for absurd values."""
    rate, _, start, start_spread, wander, reading_error, exponent = values
    gradient = np.zeros(7)
    for value in values:
        if not (abs(value) < 1e100 and rate > 1e-200 and exponent < 20 and (start > 0 or not in_logs)):
            return -np.inf, gradient
    wear, clock, parameters = filter_inputs(values, levels, age, start_sign, in_logs, floor)
    by_path, by_parameter, by_wear, by_clock, _ = likelihood(wear, clock, edges, parameters)
    gradient[0], gradient[1] = by_parameter[LOG_RATE] / rate, by_parameter[RATE_SPREAD]
    gradient[2] = -start_sign * by_wear.sum() / (start if in_logs else 1.0)
    gradient[3] = 2 * start_spread * by_parameter[START_VARIANCE]
    gradient[4] = 2 * wander * by_parameter[WANDER_VARIANCE]
    gradient[5] = 2 * reading_error * by_parameter[READING_VARIANCE]
    for reading in range(len(age)):
        if age[reading] > 0:
            gradient[6] += by_clock[reading] * clock[reading] * math.log(age[reading])
    total = by_path.sum()
    return (total, gradient) if math.isfinite(total + gradient.sum()) else (-np.inf, np.zeros(7))


@compiled
def draw_states(wear: Array, clock: Array, edges: Edges, parameters: Array, levels: Array) -> Array:
    """Each path's rate at these `levels` of its posterior, with the mean and variance of its true wear given that.

    `levels` is shaped (paths, draws), and rises along each row. The result is shaped (3, paths, draws).
    """
    states = np.empty((3, levels.shape[0], levels.shape[1]))
    steps, nodes = np.empty((len(wear), 4)), np.empty((3, _FOR_DRAWS.shape[1]))
    last = nodes.shape[1] - 1
    for path in range(len(edges) - 1):
        _, pull, information, level, lag, variance = _filter(
            wear, clock, edges[path], edges[path + 1], parameters, steps
        )
        _rate_posterior(pull, information, parameters, _FOR_DRAWS, nodes)
        node, below = 0, 0.0
        for draw in range(levels.shape[1]):
            while node < last and below + nodes[2, node] <= levels[path, draw]:
                below, node = below + nodes[2, node], node + 1
            low = (nodes[0, max(node - 1, 0)] + nodes[0, node]) / 2
            high = (nodes[0, min(node + 1, last)] + nodes[0, node]) / 2
            share = min((levels[path, draw] - below) / max(nodes[2, node], 1e-300), 1.0)
            rate = math.exp(low + share * (high - low))
            states[0, path, draw], states[1, path, draw], states[2, path, draw] = rate, level + rate * lag, variance
    return states
