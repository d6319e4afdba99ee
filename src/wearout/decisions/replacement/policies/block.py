"""Block replacement."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from wearout.core.summary import Array
from wearout.decisions.replacement.policies.age import AgeReplacement
from wearout.decisions.replacement.policies.base import Cycle, Policy
from wearout.models.families.distribution import quietly
from wearout.models.processes.renewal import Renewal, RenewalReward


class BlockReplacement(Policy):
    """Replace every unit every T, and each one at its failure: [planned cost + failure cost × M(T)] / T."""

    process = Renewal
    term = "block (calendar-based) preventive replacement"
    sentence = "Replace all units together every {}, and any that fails in between."
    plan_words = " The next block is taken to fall due when the oldest running unit reaches the interval."
    by_calendar = True
    compared_with = "age"

    @cached_property
    def _by_age(self) -> AgeReplacement:
        """Its cycle ends at the first failure, and so gives that failure's cost and chance."""
        return AgeReplacement(self.life, self.costs)

    @cached_property
    def _undiscounted(self) -> AgeReplacement:
        """Its cost of never replacing is the rate at which failures cost in the long run."""
        if not self.costs.discount_rate:
            return self._by_age
        return AgeReplacement(self.life, replace(self.costs, discount_rate=0.0))

    @cached_property
    def _span(self) -> Array:
        """A few lives, beyond which failures come at their long-run rate."""
        late = self.life.quantile(0.95 * self.life.failing_share()[:, None])
        # Early failures shorten the mean life, but not the time for which the survivors' wear comes in waves.
        life = late if self.life.is_richer else np.minimum(self.life.mean()[:, None], late)
        return np.clip(4 * life, 1e-280, 1e280)

    def _solved(self, span: Array, *, predictive: bool = False) -> RenewalReward:
        nodes = int(np.clip(100_000 // self.life.size, 160, 1500))
        cycle = self._by_age.cycle(span * np.linspace(0, 1, 2 * nodes + 1))
        failed = 1 - cycle.planned / self.costs.planned - self.costs.discount_rate * cycle.length
        first, midway = np.nan_to_num(cycle.failures[:, ::2]), failed[:, 1::2]
        if predictive:
            first, midway = first.mean(axis=0, keepdims=True), midway.mean(axis=0, keepdims=True)
        return RenewalReward.solved(span / nodes, first, midway)

    @cached_property
    def _each_draw(self) -> RenewalReward:
        return self._solved(self._span)

    @cached_property
    def _predictive(self) -> RenewalReward:
        return self._solved(np.median(self._span, axis=0, keepdims=True), predictive=True)

    @quietly
    def cycle(self, intervals: ArrayLike) -> Cycle:
        times = np.atleast_1d(np.asarray(intervals, dtype=float))
        within = np.minimum(times, self._span)
        failures = self._each_draw.at(within, self._by_age.cycle(within).failures)
        failures = failures + self._undiscounted.never[:, None] * (self._waited(times) - self._waited(within))
        planned = self.costs.planned * np.exp(-self.costs.discount_rate * times)
        return Cycle(failures, *(np.broadcast_to(each, failures.shape) for each in (planned, self._waited(times))))

    @quietly
    def predictive_rate(self, intervals: Array, cycle: Cycle) -> Array:
        within = np.minimum(intervals, self._predictive.span)
        failures = self._predictive.at(within, self._by_age.cycle(within).failures.mean(axis=0, keepdims=True))[0]
        failures = failures + self._undiscounted.predictive_never * (cycle.length[0] - self._waited(within)[0])
        return np.asarray((failures + cycle.planned[0]) / cycle.length[0])

    @cached_property
    def never(self) -> Array:
        return self._by_age.never

    @cached_property
    def predictive_never(self) -> float:
        return self._by_age.predictive_never

    def first_due(self, ages: Array, intervals: Array) -> Array:
        return np.maximum(intervals - ages.max(initial=0), 0)

    def search_range(self) -> tuple[Array, Array]:
        return self._by_age.search_range()[0], self._span[:, 0]
