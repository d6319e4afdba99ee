"""The policies that a study compares. Each is chosen once, and then costed under any transition probabilities."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from wearout.core.summary import Array
from wearout.data.inspections.sightings import IntArray
from wearout.decisions.renewal import policies
from wearout.decisions.renewal.advice import Policies
from wearout.decisions.renewal.chain import Chain, Slots
from wearout.decisions.renewal.policies import ThresholdRule
from wearout.decisions.renewal.simulation import Chooser
from wearout.decisions.renewal.terms import Economics, Policy
from wearout.decisions.renewal.wear import Wear

_MAX_SEARCH_VISITS = 1e8  # caps periods tried × epochs × slots in the search for the best period (about a second)
_MAX_CURVE_VISITS = 4e8  # caps periods × epochs × slots × draws for the curves of cost against period


def _search_periods(slots: Slots, wear: Wear, terms: Economics, longest: int) -> tuple[IntArray, IntArray]:
    """The replacement periods tried, and the best for each starting state.

    A long range is searched in strides first, and then period by period around the best.
    """
    stride = int(np.ceil(longest * terms.horizon * len(slots) / _MAX_SEARCH_VISITS))
    costs = dict[int, Array]()

    def cheapest_periods(periods: Any) -> IntArray:
        for period in set(map(int, periods)) - set(costs):
            costs[period] = policies.calendar(slots, wear, terms, period, None)[1][:, 0]
        tried_periods = sorted(costs)
        return np.array(tried_periods)[np.argmin([costs[period] for period in tried_periods], axis=0)]

    nearby_periods = cheapest_periods(range(longest, 0, -stride))[:, None] + np.arange(1 - stride, stride)
    best_periods = cheapest_periods(np.clip(nearby_periods, 1, longest).ravel())
    return np.array(sorted(costs)), best_periods


@dataclass(frozen=True)
class ComparedPolicies:
    chain: Chain
    slots: Slots
    terms: Economics
    optimal: Policy
    rule: ThresholdRule
    periods: IntArray  # all the replacement periods that were tried
    best_periods: IntArray  # by starting state
    schedules: Policy  # the actions under `best_periods`, shaped (starting state, epoch, slot)
    fixed_periods: tuple[int, ...]  # the fixed periods that the user asked for

    @classmethod
    def choose(
        cls,
        chain: Chain,
        slots: Slots,
        optimal: Policy,
        terms: Economics,
        max_period: int | None,
        fixed_periods: Sequence[int],
    ) -> "ComparedPolicies":
        periods, best_periods = _search_periods(
            slots, chain.wear, terms, min(max_period or terms.horizon, terms.horizon)
        )
        schedules = np.array([policies.calendar(slots, chain.wear, terms, period, None)[0] for period in best_periods])
        rule = policies.best_rule(chain, terms)
        return cls(chain, slots, terms, optimal, rule, periods, best_periods, schedules, tuple(fixed_periods))

    @property
    def schedule(self) -> Policy:
        """The best periodic policy's actions for a new asset, shaped (epoch, state, stay)."""
        epoch, state, stay = np.indices((self.terms.horizon, *self.slots.lookup.shape), sparse=True)
        age = np.where(epoch + 1 < self.best_periods[0], epoch, (epoch + 1) % self.best_periods[0])
        return np.asarray(self.schedules[0][epoch, self.slots.lookup[state, np.minimum(stay, age)]])

    @property
    def _rules(self) -> tuple[ThresholdRule, ThresholdRule]:
        """The best threshold rule, and Kim et al.'s myopic policy: replace what has failed and nothing else."""
        return self.rule, ThresholdRule(len(self.best_periods) - 1, len(self.best_periods) - 1)

    def costs(self, wear: Wear) -> list[Array]:
        """Each policy's cost shaped (starting state, draw), in the order of `in_report_order`."""
        chain, slots, terms = self.chain, self.slots, self.terms
        rule_costs = [rule.cost(chain, wear, terms) for rule in self._rules]
        periodic_costs = [
            policies.calendar(slots, wear, terms, period, schedule)[1][start]
            for start, (period, schedule) in enumerate(zip(self.best_periods, self.schedules, strict=True))
        ]
        fixed_period_costs = [policies.fixed_calendar(slots, wear, terms, period)[1] for period in self.fixed_periods]
        return [
            policies.policy_cost(self.optimal, chain, wear, terms),
            rule_costs[0],
            np.array(periodic_costs),
            *fixed_period_costs,
            rule_costs[1],
        ]

    def by_period(self, wear: Wear) -> tuple[Array, Array]:
        """Every period's cost with rehabilitation and without, each shaped (starting state, period, thinned draw)."""
        slots, terms = self.slots, self.terms
        affordable_draws = max(_MAX_CURVE_VISITS / (len(self.periods) * terms.horizon * len(slots)), 20)
        wear = wear.take(slice(None, None, int(np.ceil(wear.lanes / affordable_draws))))
        schedules = (policies.calendar(slots, self.chain.wear, terms, period, None)[0] for period in self.periods)
        without_rehabilitation = [policies.fixed_calendar(slots, wear, terms, period)[1] for period in self.periods]
        with_rehabilitation = (
            without_rehabilitation
            if not terms.can_rehabilitate
            else [
                policies.calendar(slots, wear, terms, period, schedule)[1]
                for period, schedule in zip(self.periods, schedules, strict=True)
            ]
        )
        return np.stack(with_rehabilitation, axis=1), np.stack(without_rehabilitation, axis=1)

    def choosers(self) -> list[Chooser]:
        """Each policy as a function that `Simulation` can call, in the same order as `costs`."""

        def optimal(epoch: int, start: IntArray, state: IntArray, age: IntArray, stay: IntArray) -> Policy:
            return np.asarray(self.optimal[epoch][self.chain.node(state, age, stay)])

        def by_rule(
            rule: ThresholdRule, epoch: int, start: IntArray, state: IntArray, age: IntArray, stay: IntArray
        ) -> Policy:
            return np.asarray(rule.actions(np.arange(len(self.best_periods)))[state])

        def by_calendar(
            schedules: Policy, epoch: int, start: IntArray, state: IntArray, age: IntArray, stay: IntArray
        ) -> Policy:
            return np.asarray(schedules[start, epoch, self.slots.slot(state, stay)])

        fixed_schedules = (
            policies.fixed_calendar(self.slots, self.chain.wear, self.terms, period)[0] for period in self.fixed_periods
        )
        calendars = [self.schedules, *(np.broadcast_to(schedule, self.schedules.shape) for schedule in fixed_schedules)]
        rule, on_failure = (partial(by_rule, threshold) for threshold in self._rules)
        return [optimal, rule, *(partial(by_calendar, schedules) for schedules in calendars), on_failure]

    def by_policy(self, results: Sequence[Any]) -> Policies[Any]:
        """Pack a list of one result for each policy, ordered as `costs` returns them, into a `Policies`."""
        fixed = dict(zip(self.fixed_periods, results[3:-1], strict=True))
        return Policies(results[0], results[2], fixed, results[-1], results[1])
