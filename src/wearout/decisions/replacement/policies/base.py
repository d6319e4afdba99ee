"""What a policy owns: its long-run cost draw by draw, its simulation and its wording."""

from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wearout.core.summary import Array
from wearout.models.families.distribution import Distribution
from wearout.models.processes.process import Process, State, Stint

_MOST_STINTS = 2000  # of one unit in one simulated future; only a wild draw gets there


@dataclass(frozen=True)
class Costs:
    planned: float
    failure: float
    discount_rate: float = 0.0
    by_mode: dict[str, float] = field(default_factory=dict)  # the modes whose failure costs something else
    by_size: tuple[str, ...] = ("planned_cost",)  # those that are in proportion to an asset's size

    def scales(self, relative_size: Array) -> tuple[Array, Array]:
        """The factors on each asset's planned cost and on its failure cost."""
        planned, failure = (relative_size ** (key in self.by_size) for key in ("planned_cost", "failure_cost"))
        return planned, failure


class Cycle(NamedTuple):
    """The expected, discounted costs and length of one replacement cycle, each shaped (draws, intervals)."""

    failures: Array
    planned: Array
    length: Array

    @property
    def rate(self) -> Array:
        return (self.failures + self.planned) / self.length


class Work(NamedTuple):
    """What simulated units needed."""

    failures: Array
    hazard: Array  # the failures that were to be expected
    planned: Array
    failure_spend: Array
    planned_spend: Array


@dataclass(frozen=True)
class Policy:
    life: Distribution
    costs: Costs

    process: ClassVar[type[Process]]
    term: ClassVar[str]  # its name in the field
    sentence: ClassVar[str]  # the advice, with {} for the interval
    failure_words: ClassVar[str] = "a failure"
    plan_words: ClassVar[str] = ""  # what the due list assumes of the plan
    by_calendar: ClassVar[bool] = False  # all units are replaced together, whatever their ages
    weighs_its_saving: ClassVar[bool] = True  # against `min_saving`
    rippled: ClassVar[bool] = False  # its cost curve can have narrow dips, whatever the family
    takes_a_fixed_life: ClassVar[bool] = False
    compared_with: ClassVar[str | None] = None  # another policy, whose best the report sets beside it

    def cycle(self, intervals: ArrayLike) -> Cycle:
        raise NotImplementedError

    def predictive_rate(self, intervals: Array, cycle: Cycle) -> Array:
        """Fallah Nezhad et al.'s eqs. 11 and 22: the cost rate of the posterior-predictive life."""
        raise NotImplementedError

    @property
    def never(self) -> Array:
        """Each draw's cost rate without planned replacement."""
        raise NotImplementedError

    @property
    def predictive_never(self) -> float | None:
        """The same for the posterior-predictive life, if it is not simply the limit of `predictive_rate`."""
        return None

    def first_due(self, ages: Array, intervals: Array) -> Array:
        """The time until each running unit's planned replacement."""
        return np.maximum(intervals - ages, 0)

    def price(self, age: Array, stint: Stint) -> Array:
        """The cost of a failure in a stint that began at this age, by the chance of each mode."""
        costs, process = self.costs, self.process(self.life)
        price = np.full(stint.length.shape, costs.failure)
        for name, cost in costs.by_mode.items():
            price = price + (cost - costs.failure) * np.nan_to_num(process.share_of(self.life.modes[name], age, stint))
        return price

    def simulated(
        self,
        now: State,
        renewed: Array,
        due: Array,
        interval: Array,
        left: Array,
        scales: tuple[Array, Array],
        rng: np.random.Generator,
    ) -> Work:
        """Follow units for the time that each has `left`. Each has its own draw of the life.

        `renewed` is the multiplier of a unit's hazard once it is replaced, and `scales` are those of its planned and
        its failure costs.
        """
        totals, unit, policy = np.zeros((len(Work._fields), len(left))), np.arange(len(left)), self
        for _ in range(_MOST_STINTS):
            if not len(active := np.flatnonzero(left > 0)):
                break
            if len(active) < len(unit):
                policy = replace(policy, life=policy.life.take(active))
            unit, due, left = unit[active], due[active], left[active]
            state = State(*(each[active, None] for each in now))
            stint = policy.process(policy.life).run(state, np.minimum(due, left)[:, None], rng)
            length, failures, hazard, price = (each[:, 0] for each in (*stint, policy.price(state.age, stint)))
            planned = due <= length
            spend = failures * price * scales[1][unit], planned * self.costs.planned * scales[0][unit]
            totals[:, unit] += failures, hazard, planned, *spend
            due, left = np.where(planned | (not self.by_calendar), interval[unit], due - length), left - length
            now = State(np.zeros(len(unit)), np.zeros(len(unit)), renewed[unit])
        return Work(*totals)

    def search_range(self) -> tuple[Array, Array]:
        """For each draw, two intervals that enclose its best one, if it has one."""
        raise NotImplementedError

    def _waited(self, ages: Array) -> Array:
        """The discounted length of a stretch that starts at age 0."""
        rate = self.costs.discount_rate
        return -np.expm1(-rate * ages) / rate if rate else ages

    @property
    def _cheapest_and_dearest(self) -> tuple[float, float]:
        every = [self.costs.failure, *self.costs.by_mode.values()]
        return min(every), max(every)
