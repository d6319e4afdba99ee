"""Periodic overhaul, with imperfect repair in between."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from wearout.core.summary import Array
from wearout.decisions.replacement.policies.base import Cycle
from wearout.decisions.replacement.policies.minimal_repair import PeriodicReplacement
from wearout.models.families.distribution import Distribution
from wearout.models.processes.expected_repairs import ExpectedRepairs
from wearout.models.processes.imperfect_repair import ImperfectRepair
from wearout.models.processes.minimal_repair import discounted


class Overhaul(PeriodicReplacement):
    """Make the asset as new every T: [failure cost × expected failures by T + planned cost] / T."""

    process = ImperfectRepair
    term = "periodic overhaul with imperfect repair"
    sentence = "Overhaul every {}, and repair in between."
    failure_words = "a repair, which takes some of the asset's age off,"
    rippled = weighs_its_saving = True

    @cached_property
    def expected(self) -> ExpectedRepairs:
        return ExpectedRepairs(self.life)

    def _repairs(self, ages: Array, expected: Callable[[Distribution, Array], Array]) -> Array:
        return self.costs.failure * discounted(self.expected.by, ages, self.costs.discount_rate)

    def predictive_rate(self, intervals: Array, cycle: Cycle) -> Array:
        return np.asarray(cycle.rate.mean(axis=0))

    @property
    def never(self) -> Array:
        return super().never if self.costs.discount_rate else self.costs.failure * self.expected.final_rate
