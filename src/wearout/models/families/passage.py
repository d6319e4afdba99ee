"""The time at which wear first reaches a limit, as compiled loops. Importing this module loads Numba.

Wear is x0 + r u + wander × B(u), where u is the path's clock. Given r, its first passage is inverse Gaussian, and the
normal x0 integrates out in closed form. The lognormal r is integrated by Gauss-Hermite quadrature.
"""

import math

import numpy as np

from wearout.core.compiled import compiled
from wearout.core.summary import Array

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(14)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_ROOT_TWO, _ROOT_TWO_PI = math.sqrt(2), math.sqrt(2 * math.pi)
_LEAST_SCATTER = 1e-5  # as a share of the margin, so that a life with no scatter still has a density


@compiled
def _upper_tail(score: float) -> float:
    return 0.5 * math.erfc(score / _ROOT_TWO)


@compiled
def _mills_ratio(score: float) -> tuple[float, float]:
    """The normal's upper tail over its density, and the derivative of that."""
    if score > 25:
        inverse_square = 1 / (score * score)
        slope = -inverse_square * (1 - 3 * inverse_square * (1 - 5 * inverse_square))
        return (1 + slope) / score, slope
    ratio = _upper_tail(score) * _ROOT_TWO_PI * math.exp(0.5 * score * score)
    return ratio, score * ratio - 1


@compiled
def _chances(drift: float, rate_spread: float, start_variance: float, wander_variance: float) -> tuple[float, float]:
    """The chances of having passed a margin of 1, and of not having. `drift` is the median rate times the clock."""
    wander_variance = max(wander_variance, _LEAST_SCATTER**2 * drift, 1e-200)
    scatter = math.sqrt(wander_variance + start_variance)
    mirror = 1 + 2 * start_variance / wander_variance  # for paths that have crossed the limit and come back
    passed, short = 0.0, 0.0
    if scatter < min(rate_spread, 0.5):
        # The chance given the rate is the sharper of the two factors, so the nodes follow its derivative.
        for node in range(len(_NODES)):
            needed = 1 + scatter * _NODES[node]
            if needed <= 0:
                passed += _WEIGHTS[node]
                continue
            ratio, slope = _mills_ratio((1 + needed * mirror) / scatter)
            weight = _WEIGHTS[node] * max(1 - _NODES[node] * ratio + slope * mirror, 0.0)
            score = math.log(needed / drift) / rate_spread
            tail = _upper_tail(abs(score))
            passed += weight * (tail if score > 0 else 1 - tail)
            short += weight * (1 - tail if score > 0 else tail)
        return passed / (passed + short), short / (passed + short)
    for node in range(len(_NODES) if rate_spread > 0 else 1):
        wear, weight = drift * math.exp(rate_spread * _NODES[node]), _WEIGHTS[node] if rate_spread > 0 else 1.0
        score = (wear - 1) / scatter
        came_back = math.exp(-0.5 * score * score) / _ROOT_TWO_PI * _mills_ratio((1 + wear * mirror) / scatter)[0]
        tail = _upper_tail(abs(score))
        passed += weight * ((1 - tail if score > 0 else tail) + came_back)
        short += weight * max((tail if score > 0 else 1 - tail) - came_back, 0.0)
    return passed, short


@compiled
def _hazard(log_drift: float, rate_spread: float, start_variance: float, wander_per_drift: float) -> float:
    drift = math.exp(min(max(log_drift, -300.0), 300.0))
    passed, short = _chances(drift, rate_spread, start_variance, wander_per_drift * drift)
    return -math.log1p(-passed) if passed < 0.5 else -math.log(max(short, 1e-300))


@compiled
def cumulative_hazards(log_drift: Array, rate_spread: Array, start_variance: Array, wander_per_drift: Array) -> Array:
    """The cumulative hazard when the median path has used exp(`log_drift`) of the margin. The arrays are flat.

    The two variances are in units of the margin squared.
    """
    hazards = np.empty(len(log_drift))
    for index in range(len(hazards)):
        hazards[index] = _hazard(log_drift[index], rate_spread[index], start_variance[index], wander_per_drift[index])
    return hazards


@compiled
def _straightened(hazard: float) -> float:
    """A rising function of the cumulative hazard that is nearly linear in the logarithm of a lognormal life."""
    if hazard > math.log(2):
        return math.sqrt(2 * hazard) - math.sqrt(2 * math.log(2))
    return math.sqrt(2 * math.log(2)) - math.sqrt(-2 * math.log(max(-math.expm1(-hazard), 1e-300)))


@compiled
def log_drifts_at(hazards: Array, rate_spread: Array, start_variance: Array, wander_per_drift: Array) -> Array:
    """The inverse of `cumulative_hazards`, by secants that are kept within a bracket."""
    roots = np.empty(len(hazards))
    for index in range(len(roots)):
        spread, start, wander = rate_spread[index], start_variance[index], wander_per_drift[index]
        if not 0 < hazards[index] < 690:
            roots[index] = -np.inf if hazards[index] <= 0 else np.inf
            continue
        target, low, high = _straightened(hazards[index]), -300.0, 300.0
        slope = 1 / math.sqrt(spread * spread + start + wander + _LEAST_SCATTER**2)
        point, previous, previous_miss = min(max(target / slope, -20.0), 20.0), np.nan, np.nan
        for _ in range(100):
            miss = _straightened(_hazard(point, spread, start, wander)) - target
            if abs(miss) < 1e-8 or high - low < 1e-10:
                break
            low, high = (point, high) if miss < 0 else (low, point)
            if not math.isnan(previous):
                slope = (miss - previous_miss) / (point - previous)
            previous, previous_miss = point, miss
            point = point - miss / slope if slope > 0 else np.inf
            if not low < point < high:
                point = (low + high) / 2
        roots[index] = point
    return roots
