"""Minimal repair: a failure leaves the part as old as it was, so failures are a Poisson process."""

from collections.abc import Callable

import numpy as np

from wearout.core.summary import Array
from wearout.models.processes.process import Process, State, Stint

_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(32)


class MinimalRepair(Process):
    renews = False

    def run(self, state: State, most: Array, rng: np.random.Generator) -> Stint:
        age = state.age
        level = rng.uniform(size=age.shape) if self.life.is_richer else np.zeros(1)
        hazard = np.minimum(np.nan_to_num(state.multiplier * self.life.repairs_between(age, age + most, level)), 1e12)
        return Stint(most, rng.poisson(hazard).astype(float), hazard)


def discounted(accrued: Callable[[Array], Array], ages: Array, rate: float) -> Array:
    """The present value of what has `accrued` by each age."""
    if not rate:
        return accrued(ages)
    # By parts, on nodes that crowd toward age 0, where the hazard may be infinite.
    ages = np.minimum(ages, 60 / rate)
    total = np.exp(-rate * ages) * accrued(ages)
    for root, weight in zip((_GAUSS_NODES + 1) / 2, _GAUSS_WEIGHTS, strict=True):
        total += rate * ages * root * weight * np.exp(-rate * ages * root**2) * accrued(ages * root**2)
    return np.asarray(total)
