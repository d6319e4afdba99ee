"""The fixed part of every kernel. Its text is copied, and the model's own `density` is written below it.

`floats` and `integers` are one buffer, read as either type. It starts with its length, whether the density is whitened,
the pivot and its power, and the whitening's centre and root. The model's data follow.
"""

import math
from typing import Any

import numba
import numpy as np

jit = numba.njit(error_model="numpy", nogil=True)
density: Any = None


@jit
def sigmoid(x: float) -> float:
    return 1 / (1 + math.exp(-x))


@jit
def softplus(x: float) -> float:
    return x + math.log1p(math.exp(-x)) if x > 0 else math.log1p(math.exp(x))


@jit
def log1mexp(x: float) -> float:
    return math.log1p(-math.exp(x)) if x < -0.693 else math.log(-math.expm1(x))


@jit
def digamma(x: float) -> float:
    """For x above 0: by recurrence up to 10, and from there by the asymptotic series."""
    if not x > 0:
        return math.nan
    total = 0.0
    while x < 10:
        total, x = total - 1 / x, x + 1
    r = 1 / (x * x)
    series = r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r * (1 / 132 - r * 691 / 32760)))))
    return total + math.log(x) - 0.5 / x - series


def transformed_density(sampler_point: Any, gradient: Any, floats: Any, integers: Any) -> float:
    """The model's log density after the sampler's changes of variables. The gradient is written to `gradient`.

    The sampler's point is first unwhitened, to centre + root × point. If `power` is not 0, the second coordinate is
    then mapped back to the scale's logarithm, as `HazardPivot` describes.
    """
    size, whitened, pivot, power = len(sampler_point), integers[1], floats[2], floats[3]
    scratch = np.zeros(2 * size)
    point, model_gradient = scratch[:size], scratch[size:]
    for row in range(size):
        point[row] = floats[4 + row] if whitened else sampler_point[row]
        for column in range(size * whitened):
            point[row] += floats[4 + size + row * size + column] * sampler_point[column]
    exponent, stretch, distance = -power * point[0], 1.0, 0.0
    if power:
        stretch = math.exp(exponent if exponent < 300 else 300.0)
        distance = point[1] * stretch
        point[1] = pivot + distance
    log_density: float = density(point, model_gradient, floats, integers)
    if power:
        log_density += exponent
        model_gradient[0] -= power * (model_gradient[1] * distance + 1)
        model_gradient[1] *= stretch
    for column in range(size):
        gradient[column] = 0.0 if whitened else model_gradient[column]
        for row in range(size * whitened):
            gradient[column] += floats[4 + size + row * size + column] * model_gradient[row]
    return log_density


compiled_density: Any = None


def for_nutpie(size: int, sampler_point: Any, gradient: Any, log_density: Any, packed: Any) -> int:
    """nutpie's density function. Any status above 0 tells it to take the point as a divergence."""
    length = numba.carray(packed, 1, np.int64)[0]
    floats, integers = numba.carray(packed, length, np.float64), numba.carray(packed, length, np.int64)
    log_density[0] = total = compiled_density(
        numba.carray(sampler_point, size), numba.carray(gradient, size), floats, integers
    )
    for position in range(size):
        total += 0 * gradient[position]
    return 0 if math.isfinite(total) else 4


def keep_point(size: int, output_size: int, sampler_point: Any, out: Any, packed: Any) -> int:
    """nutpie's function for expanding a draw, which here only copies it."""
    for position in range(size):
        out[position] = sampler_point[position]
    return 0
