"""Renewal: each failure brings a new part."""

from dataclasses import dataclass

import numpy as np

from wearout.core.summary import Array
from wearout.models.families.distribution import Distribution
from wearout.models.processes.process import Process, State, Stint


class Renewal(Process):
    renews = True

    def run(self, state: State, most: Array, rng: np.random.Generator) -> Stint:
        age = state.age
        reached = self.life.cumulative_hazard(age) + rng.exponential(size=age.shape) / state.multiplier
        to_failure = np.fmax(self.life.age_at(reached) - age, 0)
        length = np.minimum(most, to_failure)
        gained = self.life.cumulative_hazard(age + length) - self.life.cumulative_hazard(age)
        return Stint(
            length, (to_failure < most).astype(float), np.minimum(np.nan_to_num(state.multiplier * gained), 1e12)
        )

    def share_of(self, mode: Distribution, age: Array, stint: Stint) -> Array:
        return mode.hazard(age + stint.length) / self.life.hazard(age + stint.length)


@dataclass(frozen=True)
class RenewalReward:
    """The solution of M = G + F * M on an even grid from 0: what all failures bring, where G is the first's part.

    With G = F it is the renewal function. Arrays are shaped (draws, nodes).
    """

    step: Array
    first: Array
    later: Array  # M less G, which is the smoother

    @classmethod
    def solved(cls, step: Array, first: Array, failed_midway: Array) -> "RenewalReward":
        """From G at 0, 1, 2 and so on steps, and F halfway to each next. This is Xie's Riemann-Stieltjes rule."""
        lasting, wanted = np.ascontiguousarray(1 - failed_midway.T), np.ascontiguousarray(first.T)
        gains = np.zeros_like(wanted)
        for node in range(1, len(wanted)):
            so_far = np.einsum("nd,nd->d", gains[1:node], lasting[node - 1 : 0 : -1])
            gains[node] = (wanted[node] - so_far) / np.maximum(lasting[0], 1e-12)
        return cls(step, first, np.maximum(np.cumsum(gains, axis=0).T - first, 0))

    @property
    def span(self) -> Array:
        return self.step * (self.first.shape[1] - 1)

    def at(self, times: Array, first: Array) -> Array:
        """M at times within the span, given G at those times."""
        position, last = times / self.step, self.first.shape[1] - 1
        node = np.clip(position.astype(np.intp) - 1, 0, last - 3)
        x = position - node
        weights = (
            -(x - 1) * (x - 2) * (x - 3) / 6,
            x * (x - 2) * (x - 3) / 2,
            -x * (x - 1) * (x - 3) / 2,
            x * (x - 1) * (x - 2) / 6,
        )
        cubic = sum(weight * np.take_along_axis(self.later, node + at, axis=1) for at, weight in enumerate(weights))
        # Early on, a second failure is about as likely as the square of a first.
        early = self.later[:, 1:2] * np.nan_to_num(first / self.first[:, 1:2]) ** 2
        return np.asarray(first + np.where(position < 1, early, np.maximum(cubic, 0)))
