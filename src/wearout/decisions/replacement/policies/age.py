"""Age replacement."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wearout.core.summary import Array
from wearout.decisions.replacement.policies.base import Cycle, Policy
from wearout.models.families.distribution import cumulative_hazard_at, quietly
from wearout.models.processes.renewal import Renewal

_FIRST_HAZARD, _LAST_HAZARD = 1e-5, 25.0  # the cumulative hazards between which survival is integrated numerically


class _RunningIntegral:
    """Each draw's integral from its first age on, from values on its own even grid of log age. Fourth order."""

    def __init__(self, values: Array, step: Array) -> None:
        values *= step
        self.rises = rises = np.ascontiguousarray(values.T)  # (nodes, draws)
        # Each step's integral under the cubic through its four nearest nodes; the trapezoid serves at the two ends.
        self.totals = totals = np.empty_like(rises)
        np.add(rises[1:], rises[:-1], out=totals[1:])
        inner = totals[2:-1]
        inner *= 13
        inner -= rises[:-3]
        inner -= rises[3:]
        inner /= 24
        totals[0], totals[1], totals[-1] = 0, totals[1] / 2, totals[-1] / 2
        np.cumsum(totals, axis=0, out=totals)

    def at(self, position: Array) -> Array:
        nodes, draws = self.totals.shape
        node = np.minimum(position.T.astype(np.intp), nodes - 2)
        share = position.T - node
        node *= draws
        node += np.arange(draws)
        start, rise = self.totals.take(node), self.rises.take(node)
        node += draws
        gain = self.totals.take(node) - start
        cubic = rise + self.rises.take(node) - 2 * gain
        return np.asarray(start + share * (rise + share * (gain - rise - cubic + share * cubic))).T


class _Grid(NamedTuple):
    """Columns, with a row for each draw."""

    first: Array
    log_first: Array
    step: Array  # in log age
    lasting: Array | None  # the share that never fails, if there is one
    integrals: list[_RunningIntegral]  # of survival, and of each priced mode


class AgeReplacement(Policy):
    """Replace at failure or at age T: [failure cost × F(T) + planned cost × S(T)] / ∫ S dt."""

    process = Renewal
    term = "age-based preventive replacement"
    sentence = "Replace at an age of {}, or on failure if sooner."
    takes_a_fixed_life = True

    @cached_property
    def _grid(self) -> _Grid:
        first, last = np.clip(self.life.failure_age_at([_FIRST_HAZARD, _LAST_HAZARD]), 1e-280, 1e280).T[:, :, None]
        spans = np.maximum(np.log(last) - np.log(first), 1e-9)
        # A shape far below 1 or a mix of modes spreads the features of survival over many more nodes.
        # The cubics overshoot, even below 0, where age grows several times over in one step.
        needed = np.clip(max(3 * np.median(spans), spans.max()), 192 if self.life.parts else 64, 800)
        if self.life.is_richer:
            # A slow early part widens the span, and a steep later one still needs short steps.
            needed = np.clip(max(16 * np.quantile(spans, 0.8), spans.max()), 256, 800)
        nodes = int(np.clip(20_000 // self.life.size, needed, 2000))
        log_first, step = np.log(first), spans / (nodes - 1)
        # Draws are adjacent in memory here and in `cycle`, so that NumPy's inner loops are long.
        logs = (np.arange(nodes)[:, None] * step.T).T
        logs += log_first
        working = np.subtract(logs, cumulative_hazard_at(self.life, logs), order="F")
        if self.costs.discount_rate:
            working -= self.costs.discount_rate * np.exp(logs)
        np.exp(working, out=working)
        modes = [working * self.life.parts[mode].hazard(np.exp(logs)) for mode in self.costs.by_mode]
        integrals = [_RunningIntegral(values, step) for values in (working, *modes)]
        lasting = 1 - self.life.failing_share()[:, None]
        return _Grid(first, log_first, step, lasting if lasting.any() else None, integrals)

    @quietly
    def cycle(self, intervals: ArrayLike) -> Cycle:
        given, costs = np.atleast_2d(np.asarray(intervals, dtype=float)), self.costs
        first, log_first, step, lasting, (working, *modes) = self._grid
        ages, logs = (np.empty((len(first), given.shape[1]), order="F") for _ in range(2))
        ages[:], logs[:] = given, np.log(np.maximum(given, 1e-300))
        position = np.minimum(np.maximum((logs - log_first) / step, 0), len(working.totals) - 1)
        early = np.minimum(ages, first)
        length = self._waited(early) + working.at(position)
        if lasting is not None:
            last = first * np.exp(step * (len(working.totals) - 1))
            length = length + lasting * (self._waited(ages) - self._waited(np.minimum(ages, last)))
        exponent = cumulative_hazard_at(self.life, logs)
        if costs.discount_rate:
            exponent = exponent + costs.discount_rate * ages
        failing = -np.expm1(-exponent)
        reaching = 1 - failing
        # A wild draw's cubics can still dip, and no cycle is shorter than those that reach the interval make it.
        length = np.maximum(length, ages * (reaching - 1e-15))
        failures = costs.failure * (
            np.maximum(failing - costs.discount_rate * length, 0) if costs.discount_rate else failing
        )
        for (mode, cost), integral in zip(costs.by_mode.items(), modes, strict=True):
            failures += (cost - costs.failure) * (
                self.life.parts[mode].cumulative_hazard(early) + integral.at(position)
            )
        return Cycle(failures, costs.planned * reaching, length)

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
