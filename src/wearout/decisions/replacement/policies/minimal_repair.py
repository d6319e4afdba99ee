"""Periodic replacement, with minimal repair in between."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from wearout.core.summary import Array
from wearout.decisions.replacement.policies.base import Cycle, Policy
from wearout.models.families.distribution import Distribution, quietly
from wearout.models.processes.minimal_repair import MinimalRepair, discounted
from wearout.models.processes.process import Process


class PeriodicReplacement(Policy):
    """Repair each failure to the state before it, and replace every T: [failure cost × H(T) + planned cost] / T."""

    process: ClassVar[type[Process]] = MinimalRepair
    weighs_its_saving = False  # repairs in place mostly grow without limit, and then there is no share to save
    term = "periodic preventive replacement with minimal repair"
    sentence = "Replace every {}, and repair in between."
    failure_words = "a repair, which leaves the part as old as it was,"

    def _repairs(self, ages: Array, expected: Callable[[Distribution, Array], Array]) -> Array:
        def priced(at: Array) -> Array:
            lives = self.life.parts if self.costs.by_mode else {"": self.life}
            return np.sum(
                [self.costs.by_mode.get(k, self.costs.failure) * expected(v, at) for k, v in lives.items()], axis=0
            )

        return discounted(priced, ages, self.costs.discount_rate)

    @quietly
    def cycle(self, intervals: ArrayLike) -> Cycle:
        ages = np.atleast_1d(np.asarray(intervals, dtype=float))
        failures = self._repairs(ages, lambda life, at: life.repairs(at))
        planned = self.costs.planned * np.exp(-self.costs.discount_rate * ages)
        return Cycle(
            failures, np.broadcast_to(planned, failures.shape), np.broadcast_to(self._waited(ages), failures.shape)
        )

    @quietly
    def predictive_rate(self, intervals: Array, cycle: Cycle) -> Array:
        def of_predictive_life(life: Distribution, at: Array) -> Array:
            return np.asarray(np.log(life.size) - special.logsumexp(-life.repairs(at), axis=0))

        return np.asarray((self._repairs(intervals, of_predictive_life) + cycle.planned[0]) / cycle.length[0])

    @property
    def never(self) -> Array:
        if self.costs.discount_rate:
            return self.cycle([1e290]).rate[:, 0]
        if not self.costs.by_mode:
            return self.costs.failure * self.life.final_repair_rate()
        priced = [
            self.costs.by_mode.get(k, self.costs.failure) * v.final_repair_rate() for k, v in self.life.parts.items()
        ]
        return np.asarray(np.sum(priced, axis=0))

    @quietly
    def search_range(self) -> tuple[Array, Array]:
        cheapest, dearest = self._cheapest_and_dearest
        typical = np.minimum(self.life.failure_age_at(1.0)[:, 0], 1 / np.float64(self.costs.discount_rate))
        latest = self.life.failure_age_at(1.0)[:, 0] * 1e5 * max(self.costs.planned / cheapest, 1.0)
        return 0.1 * min(self.costs.planned / dearest, 1.0) * typical, latest
