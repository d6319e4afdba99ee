"""Periodic replacement, with minimal repair in between."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from wearout.core.summary import Array
from wearout.data.observations import Repair
from wearout.decisions.replacement.policies.base import Cycle, Policy
from wearout.models.families.distribution import Distribution, quietly

_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(32)


def present_value(accrued: Callable[[Array], Array], ages: Array, rate: float) -> Array:
    """The discounted value of an amount that has `accrued` by each age."""
    if not rate:
        return accrued(ages)
    # Integrated by parts, on nodes that crowd toward age 0, where the hazard may be infinite.
    ages = np.minimum(ages, 60 / rate)
    total = np.exp(-rate * ages) * accrued(ages)
    for root, gauss_weight in zip((_GAUSS_NODES + 1) / 2, _GAUSS_WEIGHTS, strict=True):
        total += rate * ages * root * gauss_weight * np.exp(-rate * ages * root**2) * accrued(ages * root**2)
    return np.asarray(total)


class PeriodicReplacement(Policy):
    """Repair each failure to the state before it, and replace every T: [failure cost × H(T) + planned cost] / T."""

    repair: ClassVar[Repair] = "minimal"
    needs_min_saving = False  # the run-to-failure cost rate is usually infinite, so a relative saving is undefined
    term = "periodic preventive replacement with minimal repair"
    sentence = "Replace every {}, and repair in between."
    failure_words = "a repair, which leaves the part as old as it was,"

    def _repair_costs(self, ages: Array, expected: Callable[[Distribution, Array], Array]) -> Array:
        """The discounted cost of the repairs by each age, given the `expected` repairs of a life."""

        def undiscounted_cost(until: Array) -> Array:
            lives = self.life.parts if self.costs.by_mode else {"": self.life}
            return np.sum(
                [
                    self.costs.by_mode.get(mode, self.costs.failure) * expected(life, until)
                    for mode, life in lives.items()
                ],
                axis=0,
            )

        return present_value(undiscounted_cost, ages, self.costs.discount_rate)

    @quietly
    def cycle(self, intervals: ArrayLike) -> Cycle:
        ages = np.atleast_1d(np.asarray(intervals, dtype=float))
        failures = self._repair_costs(ages, lambda life, until: life.repairs(until))
        planned_cost = self.costs.planned * np.exp(-self.costs.discount_rate * ages)
        return Cycle(
            failures,
            np.broadcast_to(planned_cost, failures.shape),
            np.broadcast_to(self._discounted_length(ages), failures.shape),
        )

    @quietly
    def predictive_rate(self, intervals: Array, cycle: Cycle) -> Array:
        def predictive_repairs(life: Distribution, until: Array) -> Array:
            return np.asarray(np.log(life.size) - special.logsumexp(-life.repairs(until), axis=0))

        return np.asarray((self._repair_costs(intervals, predictive_repairs) + cycle.planned[0]) / cycle.length[0])

    @property
    def run_to_failure_rate(self) -> Array:
        if self.costs.discount_rate:
            return self.cycle([1e290]).rate[:, 0]
        if not self.costs.by_mode:
            return self.costs.failure * self.life.final_repair_rate()
        rates_by_mode = [
            self.costs.by_mode.get(mode, self.costs.failure) * life.final_repair_rate()
            for mode, life in self.life.parts.items()
        ]
        return np.asarray(np.sum(rates_by_mode, axis=0))

    @quietly
    def search_range(self) -> tuple[Array, Array]:
        least_failure_cost, greatest_failure_cost = self._failure_cost_range
        typical_life = np.minimum(self.life.failure_age_at(1.0)[:, 0], 1 / np.float64(self.costs.discount_rate))
        latest = self.life.failure_age_at(1.0)[:, 0] * 1e5 * max(self.costs.planned / least_failure_cost, 1.0)
        return 0.1 * min(self.costs.planned / greatest_failure_cost, 1.0) * typical_life, latest
