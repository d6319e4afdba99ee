"""The policies that a study compares: chosen once, and then costed alike on any wear."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from wearout.core.summary import Array
from wearout.data.inspections.sightings import Whole
from wearout.decisions.renewal import policies
from wearout.decisions.renewal.advice import Policies
from wearout.decisions.renewal.chain import Chain, Slots
from wearout.decisions.renewal.policies import Rule
from wearout.decisions.renewal.simulation import Chooser
from wearout.decisions.renewal.terms import Economics, Policy
from wearout.decisions.renewal.wear import Wear

_SEARCH = 1e8  # slots visited in trying every period: about a second
_CURVES = 4e8  # the same, over all draws


def _periods(slots: Slots, wear: Wear, terms: Economics, longest: int) -> tuple[Whole, Whole]:
    """The periods tried, and each starting state's best. A long range is searched in strides, and then closely."""
    stride, costs = int(np.ceil(longest * terms.horizon * len(slots) / _SEARCH)), dict[int, Array]()

    def best_of(periods: Any) -> Whole:
        for period in set(map(int, periods)) - set(costs):
            costs[period] = policies.calendar(slots, wear, terms, period, None)[1][:, 0]
        tried = sorted(costs)
        return np.array(tried)[np.argmin([costs[period] for period in tried], axis=0)]

    near = best_of(range(longest, 0, -stride))[:, None] + np.arange(1 - stride, stride)
    best = best_of(np.clip(near, 1, longest).ravel())
    return np.array(sorted(costs)), best


@dataclass(frozen=True)
class ComparedPolicies:
    chain: Chain
    slots: Slots
    terms: Economics
    optimal: Policy
    rule: Rule
    periods: Whole  # all that were tried
    best: Whole  # each starting state's period
    schedules: Policy  # of those, by starting state, epoch and slot
    compared: tuple[int, ...]

    @classmethod
    def on(
        cls,
        chain: Chain,
        slots: Slots,
        optimal: Policy,
        terms: Economics,
        max_period: int | None,
        compared: Sequence[int],
    ) -> "ComparedPolicies":
        periods, best = _periods(slots, chain.wear, terms, min(max_period or terms.horizon, terms.horizon))
        schedules = np.array([policies.calendar(slots, chain.wear, terms, period, None)[0] for period in best])
        rule = policies.best_rule(chain, terms)
        return cls(chain, slots, terms, optimal, rule, periods, best, schedules, tuple(compared))

    @property
    def schedule(self) -> Policy:
        """The best calendar's actions for a new asset, by epoch, state and stay. No stay is longer than the age."""
        epoch, state, stay = np.indices((self.terms.horizon, *self.slots.places.shape), sparse=True)
        age = np.where(epoch + 1 < self.best[0], epoch, (epoch + 1) % self.best[0])
        return np.asarray(self.schedules[0][epoch, self.slots.places[state, np.minimum(stay, age)]])

    @property
    def _rules(self) -> tuple[Rule, Rule]:
        """The best, and Kim et al.'s myopic policy: replace what has failed and nothing else."""
        return self.rule, Rule(len(self.best) - 1, len(self.best) - 1)

    def costs(self, wear: Wear) -> list[Array]:
        """Each policy's cost shaped (starting state, draw), in the order of `each_policy`."""
        chain, slots, terms = self.chain, self.slots, self.terms
        plain = [rule.cost(chain, wear, terms) for rule in self._rules]
        periodic = [
            policies.calendar(slots, wear, terms, period, schedule)[1][start]
            for start, (period, schedule) in enumerate(zip(self.best, self.schedules, strict=True))
        ]
        fixed = [policies.fixed_calendar(slots, wear, terms, period)[1] for period in self.compared]
        return [policies.cost_of(self.optimal, chain, wear, terms), plain[0], np.array(periodic), *fixed, plain[1]]

    def by_period(self, wear: Wear) -> tuple[Array, Array]:
        """Every period's cost with rehabilitation and without, each shaped (starting state, period, some draws)."""
        slots, terms = self.slots, self.terms
        affordable = max(_CURVES / (len(self.periods) * terms.horizon * len(slots)), 20)
        wear = wear.take(slice(None, None, int(np.ceil(wear.lanes / affordable))))
        schedules = (policies.calendar(slots, self.chain.wear, terms, period, None)[0] for period in self.periods)
        fixed = [policies.fixed_calendar(slots, wear, terms, period)[1] for period in self.periods]
        mixed = (
            fixed
            if not terms.can_rehabilitate
            else [
                policies.calendar(slots, wear, terms, period, schedule)[1]
                for period, schedule in zip(self.periods, schedules, strict=True)
            ]
        )
        return np.stack(mixed, axis=1), np.stack(fixed, axis=1)

    def choosers(self) -> list[Chooser]:
        """Each policy as a simulation asks it, in the same order as `costs`."""

        def best(epoch: int, start: Whole, state: Whole, age: Whole, stay: Whole) -> Policy:
            return np.asarray(self.optimal[epoch][self.chain.node(state, age, stay)])

        def plain(rule: Rule, epoch: int, start: Whole, state: Whole, age: Whole, stay: Whole) -> Policy:
            return np.asarray(rule.actions(np.arange(len(self.best)))[state])

        def timed(schedules: Policy, epoch: int, start: Whole, state: Whole, age: Whole, stay: Whole) -> Policy:
            return np.asarray(schedules[start, epoch, self.slots.slot(state, stay)])

        fixed = (policies.fixed_calendar(self.slots, self.chain.wear, self.terms, each)[0] for each in self.compared)
        calendars = [self.schedules, *(np.broadcast_to(each, self.schedules.shape) for each in fixed)]
        rule, on_failure = (partial(plain, each) for each in self._rules)
        return [best, rule, *(partial(timed, each) for each in calendars), on_failure]

    def named(self, results: Sequence[Any]) -> Policies[Any]:
        fixed = dict(zip(self.compared, results[3:-1], strict=True))
        return Policies(results[0], results[2], fixed, results[-1], results[1])
