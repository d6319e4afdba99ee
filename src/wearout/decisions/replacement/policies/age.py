"""Age replacement."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from wearout.core.summary import Array
from wearout.decisions.replacement.policies.base import Cycle, Policy
from wearout.models.families.distribution import quietly
from wearout.models.processes.renewal import Renewal

_FIRST_HAZARD, _LAST_HAZARD = 1e-5, 25.0  # the cumulative hazards between which survival is integrated numerically


class _RunningIntegral:
    """Each draw's integral from its first age on, from values on its own even grid of log age. Fourth order."""

    def __init__(self, values: Array, step: Array) -> None:
        self.rises = values * step
        # Each step's integral under the cubic through its four nearest nodes; the trapezoid serves at the two ends.
        self.totals = np.zeros_like(values)
        np.add(self.rises[:, 1:], self.rises[:, :-1], out=self.totals[:, 1:])
        inner = self.totals[:, 2:-1]
        inner += (inner - self.rises[:, :-3] - self.rises[:, 3:]) / 12
        self.totals /= 2
        np.cumsum(self.totals, axis=1, out=self.totals)

    def at(self, position: Array) -> Array:
        draws, nodes = self.totals.shape
        node = np.minimum(position.astype(np.intp), nodes - 2)
        share = position - node
        node += np.arange(draws)[:, None] * nodes
        start, rise, next_rise = self.totals.take(node), self.rises.take(node), self.rises.take(node + 1)
        gain = self.totals.take(node + 1) - start
        cubic = rise + next_rise - 2 * gain
        return np.asarray(start + share * (rise + share * (gain - rise - cubic + share * cubic)))


class AgeReplacement(Policy):
    """Replace at failure or at age T: [failure cost × F(T) + planned cost × S(T)] / ∫ S dt."""

    process = Renewal
    term = "age-based preventive replacement"
    sentence = "Replace at an age of {}, or on failure if sooner."
    takes_a_fixed_life = True

    @cached_property
    def _grid(self) -> tuple[Array, Array, list[_RunningIntegral]]:
        """Each draw's first age and step in log age, and the integrals of survival and of each priced mode."""
        first, last = np.clip(self.life.failure_age_at([_FIRST_HAZARD, _LAST_HAZARD]), 1e-280, 1e280).T[:, :, None]
        spans = np.maximum(np.log(last) - np.log(first), 1e-9)
        # A shape far below 1 or a mix of modes spreads the features of survival over many more nodes.
        # The cubics overshoot, even below 0, where age grows several times over in one step.
        needed = np.clip(max(3 * np.median(spans), spans.max()), 192 if self.life.parts else 64, 800)
        if self.life.is_richer:
            # A slow early part widens the span, and a steep later one still needs short steps.
            needed = np.clip(max(16 * np.quantile(spans, 0.8), spans.max()), 256, 800)
        nodes = int(np.clip(20_000 // self.life.size, needed, 2000))
        step = spans / (nodes - 1)
        ages = np.exp(np.log(first) + step * np.arange(nodes))
        exponent = self.life.cumulative_hazard(ages)
        if self.costs.discount_rate:
            exponent = exponent + self.costs.discount_rate * ages
        working = ages * np.exp(-exponent)
        modes = [working * self.life.parts[mode].hazard(ages) for mode in self.costs.by_mode]
        return first, step, [_RunningIntegral(values, step) for values in (working, *modes)]

    @quietly
    def cycle(self, intervals: ArrayLike) -> Cycle:
        ages, costs = np.atleast_1d(np.asarray(intervals, dtype=float)), self.costs
        first, step, (working, *modes) = self._grid
        position = np.clip((np.log(ages) - np.log(first)) / step, 0, working.totals.shape[1] - 1)
        early = np.minimum(ages, first)
        length = self._waited(early) + working.at(position)
        if (lasting := 1 - self.life.failing_share()[:, None]).any():
            last = first * np.exp(step * (working.totals.shape[1] - 1))
            length = length + lasting * (self._waited(ages) - self._waited(np.minimum(ages, last)))
        exponent = self.life.cumulative_hazard(ages) + costs.discount_rate * ages
        failing = -np.expm1(-exponent)
        # A wild draw's cubics can still dip, and no cycle is shorter than those that reach the interval make it.
        length = np.maximum(length, ages * np.exp(-exponent))
        failures = costs.failure * (
            np.maximum(failing - costs.discount_rate * length, 0) if costs.discount_rate else failing
        )
        for (mode, cost), integral in zip(costs.by_mode.items(), modes, strict=True):
            failures += (cost - costs.failure) * (
                self.life.parts[mode].cumulative_hazard(early) + integral.at(position)
            )
        return Cycle(failures, costs.planned * (1 - failing), length)

    def predictive_rate(self, intervals: Array, cycle: Cycle) -> Array:
        return np.asarray((cycle.failures + cycle.planned).mean(axis=0) / cycle.length.mean(axis=0))

    @cached_property
    def _endless(self) -> Cycle:
        cycle = self.cycle([1e290])
        return cycle if self.costs.discount_rate else cycle._replace(length=self.life.mean()[:, None])

    @property
    def never(self) -> Array:
        return self._endless.rate[:, 0]

    @property
    def predictive_never(self) -> float:
        return float(self.predictive_rate(np.array([np.inf]), self._endless)[0])

    @quietly
    def search_range(self) -> tuple[Array, Array]:
        ratio = min(self.costs.planned / self._cheapest_and_dearest[1], 1.0)
        # Sooner than this, planned replacements alone cost more than all failures would.
        soonest = (
            0.2 * ratio * np.minimum(self.life.failure_age_at(0.5)[:, 0], 1 / np.float64(self.costs.discount_rate))
        )
        return soonest, self.life.failure_age_at(12.0)[:, 0] * 1.05
