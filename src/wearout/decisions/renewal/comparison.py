"""The policies that a study compares: chosen once, and then costed alike on any matrices."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wearout.core.summary import Array
from wearout.data.inspections.sightings import Whole
from wearout.decisions.renewal import policies
from wearout.decisions.renewal.advice import Policies
from wearout.decisions.renewal.policies import Economics, Policy

_BATCH = 50  # draws at a time, which keeps the arrays in the processor's cache


def batches(moves: Array) -> Iterator[Array]:
    return (np.ascontiguousarray(moves[..., start : start + _BATCH]) for start in range(0, moves.shape[-1], _BATCH))


def by_batch(work: Callable[[Array], Array], moves: Array) -> Array:
    return np.concatenate([work(part) for part in batches(moves)], axis=-1)


@dataclass(frozen=True)
class Chosen:
    terms: Economics
    optimal: Policy
    periods: Whole  # all that were tried
    schedules: Policy  # the best for each of them
    best: Whole  # each starting state's position in `periods`
    compared: Whole

    @classmethod
    def on(
        cls, moves: Array, optimal: Policy, terms: Economics, max_period: int | None, compared: Sequence[int]
    ) -> "Chosen":
        periods = np.arange(1, min(max_period or terms.horizon, terms.horizon) + 1)
        schedules, costs = policies.periodic(periods, moves, terms)
        return cls(terms, optimal, periods, schedules, costs[..., 0].argmin(axis=1), np.array(compared, np.int64))

    def _fixed(self, periods: Whole) -> Policy:
        return policies.fixed_schedules(periods, len(self.best), self.terms)

    def _calendar_costs(self, moves: Array, periods: Whole, schedules: Policy) -> Array:
        near = moves[:, :, : self.terms.horizon]
        return by_batch(lambda part: policies.periodic(periods, part, self.terms, schedules)[1], near)

    def _costs(self, moves: Array, policy: Policy) -> Array:
        return by_batch(lambda part: policies.cost_of(policy, part, self.terms), moves[:, :, : self.terms.horizon])

    def costs(self, moves: Array) -> list[Array]:
        """Each policy's cost shaped (starting state, draw), in the order of `each_policy`."""
        states = np.arange(len(moves))
        return [
            self._costs(moves, self.optimal),
            self._calendar_costs(moves, self.periods[self.best], self.schedules[:, :, self.best])[states, states],
            *self._calendar_costs(moves, self.compared, self._fixed(self.compared)).swapaxes(0, 1),
            self._costs(moves, policies.on_failure(len(moves), self.terms)),
        ]

    def by_period(self, moves: Array) -> list[Array]:
        """Every period's cost with rehabilitation and without, each shaped (starting state, period, draw)."""
        return [self._calendar_costs(moves, self.periods, each) for each in (self.schedules, self._fixed(self.periods))]

    def by_start(self) -> list[list[Policy]]:
        """Each policy from each starting state, in the same order as `costs`."""
        states, shape = len(self.best), self.optimal.shape
        fixed = self._fixed(self.compared).transpose(2, 0, 1)
        return [
            [self.optimal] * states,
            [np.broadcast_to(self.schedules[:, :, place, None], shape) for place in self.best],
            *([np.broadcast_to(schedule[..., None], shape)] * states for schedule in fixed),
            [policies.on_failure(states, self.terms)] * states,
        ]

    def named(self, results: Sequence[Any]) -> Policies:
        fixed = dict(zip(self.compared.tolist(), results[2:-1], strict=True))
        return Policies(results[0], results[1], fixed, results[-1])
