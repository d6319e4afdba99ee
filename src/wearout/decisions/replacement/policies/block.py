"""Block replacement."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from wearout.core.summary import Array
from wearout.decisions.replacement.policies.age import AgeReplacement
from wearout.decisions.replacement.policies.base import Cycle, Policy
from wearout.models.families.distribution import quietly
from wearout.models.processes.renewal_reward import RenewalReward


class BlockReplacement(Policy):
    """Replace every unit every T, and each one at its failure: [planned cost + failure cost × M(T)] / T."""

    repair = "renew"
    term = "block (calendar-based) preventive replacement"
    sentence = "Replace all units together every {}, and any that fails in between."
    plan_words = " The next block is taken to fall due when the oldest running unit reaches the interval."
    by_calendar = True
    compared_with = "age"

    @cached_property
    def _by_age(self) -> AgeReplacement:
        """Age replacement, whose cycle ends at the first failure and so gives that failure's cost and probability."""
        return AgeReplacement(self.life, self.costs)

    @cached_property
    def _undiscounted(self) -> AgeReplacement:
        """Age replacement without discounting. Its run-to-failure rate is the long-run cost rate of failures."""
        if not self.costs.discount_rate:
            return self._by_age
        return AgeReplacement(self.life, replace(self.costs, discount_rate=0.0))

    @cached_property
    def _span(self) -> Array:
        """How far the renewal equation is solved: a few lives, after which failures come at a steady rate."""
        late_age = self.life.quantile(0.95 * self.life.failing_share()[:, None])
        # Early failures shorten the mean life, but not the time for which the renewal density oscillates.
        typical_life = late_age if self.life.is_richer else np.minimum(self.life.mean()[:, None], late_age)
        return np.clip(4 * typical_life, 1e-280, 1e280)

    def _failure_costs(self, span: Array, *, predictive: bool = False) -> RenewalReward:
        """The expected cost of all failures by each time up to `span`, for each draw or for the predictive life."""
        nodes = int(np.clip(100_000 // self.life.size, 160, 1500))
        cycle = self._by_age.cycle(span * np.linspace(0, 1, 2 * nodes + 1))
        failure_probability = 1 - cycle.planned / self.costs.planned - self.costs.discount_rate * cycle.length
        first_failure_cost, midpoint_probability = np.nan_to_num(cycle.failures[:, ::2]), failure_probability[:, 1::2]
        if predictive:
            first_failure_cost, midpoint_probability = (
                first_failure_cost.mean(axis=0, keepdims=True),
                midpoint_probability.mean(axis=0, keepdims=True),
            )
        return RenewalReward.solve(span / nodes, first_failure_cost, midpoint_probability)

    @cached_property
    def _costs_by_draw(self) -> RenewalReward:
        return self._failure_costs(self._span)

    @cached_property
    def _predictive_costs(self) -> RenewalReward:
        return self._failure_costs(np.median(self._span, axis=0, keepdims=True), predictive=True)

    @quietly
    def cycle(self, intervals: ArrayLike) -> Cycle:
        times = np.atleast_1d(np.asarray(intervals, dtype=float))
        times_within_span = np.minimum(times, self._span)
        failures = self._costs_by_draw.at(times_within_span, self._by_age.cycle(times_within_span).failures)
        failures = failures + self._undiscounted.run_to_failure_rate[:, None] * (
            self._discounted_length(times) - self._discounted_length(times_within_span)
        )
        planned_cost = self.costs.planned * np.exp(-self.costs.discount_rate * times)
        return Cycle(
            failures,
            *(np.broadcast_to(array, failures.shape) for array in (planned_cost, self._discounted_length(times))),
        )

    @quietly
    def predictive_rate(self, intervals: Array, cycle: Cycle) -> Array:
        times_within_span = np.minimum(intervals, self._predictive_costs.span)
        failures = self._predictive_costs.at(
            times_within_span, self._by_age.cycle(times_within_span).failures.mean(axis=0, keepdims=True)
        )[0]
        failures = failures + self._undiscounted.predictive_run_to_failure_rate * (
            cycle.length[0] - self._discounted_length(times_within_span)[0]
        )
        return np.asarray((failures + cycle.planned[0]) / cycle.length[0])

    @cached_property
    def run_to_failure_rate(self) -> Array:
        return self._by_age.run_to_failure_rate

    @cached_property
    def predictive_run_to_failure_rate(self) -> float:
        return self._by_age.predictive_run_to_failure_rate

    def first_due(self, ages: Array, intervals: Array) -> Array:
        return np.maximum(intervals - ages.max(initial=0), 0)

    def search_range(self) -> tuple[Array, Array]:
        return self._by_age.search_range()[0], self._span[:, 0]
