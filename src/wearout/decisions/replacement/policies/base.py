"""The base class of replacement policies: the long-run cost rate, what follows a failure, and the report's wording."""

from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wearout.core.summary import Array
from wearout.data.observations import Repair
from wearout.models.families.distribution import Distribution


@dataclass(frozen=True)
class Costs:
    planned: float
    failure: float
    discount_rate: float = 0.0  # continuous, per unit of time
    by_mode: dict[str, float] = field(default_factory=dict)  # the failure modes that have a cost of their own
    by_size: tuple[str, ...] = ("planned_cost",)  # the keys of the costs that are in proportion to an asset's size

    def at_sizes(self, relative_size: Array) -> tuple[Array, Array]:
        """Each asset's planned cost and its failure cost."""
        unscaled = np.ones_like(relative_size)
        planned_costs = self.planned * (relative_size if "planned_cost" in self.by_size else unscaled)
        return planned_costs, self.failure * (relative_size if "failure_cost" in self.by_size else unscaled)


class Cycle(NamedTuple):
    """The expected, discounted costs and length of one replacement cycle, each shaped (draws, intervals)."""

    failures: Array  # cost of failures
    planned: Array  # cost of the planned replacement
    length: Array

    @property
    def rate(self) -> Array:
        """The long-run cost per unit of time, by the renewal-reward theorem."""
        return (self.failures + self.planned) / self.length


@dataclass(frozen=True)
class Policy:
    """A rule for planned replacements, applied to one life at given costs."""

    life: Distribution
    costs: Costs
    shutdown_every: float | None = None  # for a policy whose planned work waits for a shutdown

    repair: ClassVar[Repair]  # what follows a failure
    term: ClassVar[str]  # the policy's name in the literature
    sentence: ClassVar[str]  # the advice, with {} for the interval
    failure_words: ClassVar[str] = "a failure"  # what the failure cost pays for
    plan_words: ClassVar[str] = ""  # a sentence for the report on what the due list assumes
    by_calendar: ClassVar[bool] = False  # all assets are replaced together, whatever their ages
    needs_min_saving: ClassVar[bool] = True  # it is advised only if it saves the share `min_saving`
    has_narrow_minima: ClassVar[bool] = False  # the cost curve can have narrow minima, so it needs a fine grid
    takes_a_fixed_life: ClassVar[bool] = False
    compared_with: ClassVar[str | None] = None  # another policy, whose best interval the report shows too

    @classmethod
    def renews(cls) -> bool:
        """Whether a failure brings a new part."""
        return cls.repair == "renew"

    def cycle(self, intervals: ArrayLike) -> Cycle:
        """One cycle at each interval. `intervals` is shaped (intervals,) or (draws, intervals)."""
        raise NotImplementedError

    def predictive_rate(self, intervals: Array, cycle: Cycle) -> Array:
        """Fallah Nezhad et al.'s eqs. 11 and 22: the cost rate of the posterior-predictive life."""
        raise NotImplementedError

    @property
    def run_to_failure_rate(self) -> Array:
        """Each draw's cost rate without planned replacement."""
        raise NotImplementedError

    @property
    def predictive_run_to_failure_rate(self) -> float | None:
        """The posterior predictive life's cost rate without planned replacement.

        None means: use `predictive_rate` at a very long interval.
        """
        return None

    def candidates(self, scan: Array) -> Array | None:
        """The only intervals worth trying, in the range of `scan`. None if any interval can be chosen."""
        return None

    def first_due(self, ages: Array, intervals: Array) -> Array:
        """The time until each running asset's planned replacement."""
        return np.maximum(intervals - ages, 0)

    def search_range(self) -> tuple[Array, Array]:
        """For each draw, two intervals that enclose its best one, if it has one."""
        raise NotImplementedError

    def _discounted_length(self, ages: Array) -> Array:
        """The discounted length of the time from age 0 to each age."""
        rate = self.costs.discount_rate
        return -np.expm1(-rate * ages) / rate if rate else ages

    @property
    def _failure_cost_range(self) -> tuple[float, float]:
        """The least and the greatest cost of a failure, over the modes."""
        costs = [self.costs.failure, *self.costs.by_mode.values()]
        return min(costs), max(costs)
