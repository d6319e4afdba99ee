"""Periodic overhaul, with imperfect repair in between."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from wearout.core.summary import Array
from wearout.decisions.replacement.policies.base import Cycle
from wearout.decisions.replacement.policies.minimal_repair import PeriodicReplacement, present_value
from wearout.models.families.distribution import Distribution
from wearout.models.processes.expected_repairs import ExpectedRepairs


class Overhaul(PeriodicReplacement):
    """Make the asset as new every T: [failure cost × expected failures by T + planned cost] / T."""

    repair = "imperfect"
    term = "periodic overhaul with imperfect repair"
    sentence = "Overhaul every {}, and repair in between."
    failure_words = "a repair, which takes some of the asset's age off,"
    has_narrow_minima = needs_min_saving = True

    @cached_property
    def expected(self) -> ExpectedRepairs:
        return ExpectedRepairs(self.life)

    def _repair_costs(self, ages: Array, expected: Callable[[Distribution, Array], Array]) -> Array:
        return self.costs.failure * present_value(self.expected.by, ages, self.costs.discount_rate)

    def predictive_rate(self, intervals: Array, cycle: Cycle) -> Array:
        return np.asarray(cycle.rate.mean(axis=0))

    @property
    def run_to_failure_rate(self) -> Array:
        return (
            super().run_to_failure_rate if self.costs.discount_rate else self.costs.failure * self.expected.final_rate
        )
