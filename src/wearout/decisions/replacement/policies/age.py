"""Age replacement."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wearout.core.summary import Array
from wearout.decisions.replacement.policies.base import Cycle, Policy
from wearout.models.families.distribution import cumulative_hazard_at, quietly

_FIRST_HAZARD, _LAST_HAZARD = 1e-5, 25.0  # the cumulative hazards between which survival is integrated numerically


class _RunningIntegral:
    """Each draw's cumulative integral, to fourth order, of values on its own evenly spaced grid."""

    def __init__(self, values: Array, step: Array) -> None:
        values *= step
        self.slopes = slopes = np.ascontiguousarray(values.T)  # (nodes, draws)
        # Each step's integral under the cubic through its four nearest nodes; the trapezoid serves at the two ends.
        self.totals = totals = np.empty_like(slopes)
        np.add(slopes[1:], slopes[:-1], out=totals[1:])
        inner = totals[2:-1]
        inner *= 13
        inner -= slopes[:-3]
        inner -= slopes[3:]
        inner /= 24
        totals[0], totals[1], totals[-1] = 0, totals[1] / 2, totals[-1] / 2
        if totals.shape[1] < 200:
            np.cumsum(totals, axis=0, out=totals)
        else:
            for before, total in pairwise(totals):  # with many draws, quicker than cumsum
                total += before

    def at(self, position: Array) -> Array:
        """The integral up to these fractional node numbers, by cubic Hermite interpolation."""
        nodes, draws = self.totals.shape
        node = np.minimum(position.T.astype(np.intp), nodes - 2)
        fraction = position.T - node
        node *= draws
        node += np.arange(draws)
        start, slope = self.totals.take(node), self.slopes.take(node)
        node += draws
        gain, value = self.totals.take(node), self.slopes.take(node)
        # The cubic's coefficients, and then Horner's rule. All is done in place, as this is much of a fleet's time.
        gain -= start
        gain -= slope
        value -= slope
        value -= 2 * gain
        gain -= value
        for coefficient in (gain, slope, start):
            value *= fraction
            value += coefficient
        return np.asarray(value).T


class _Grid(NamedTuple):
    """Each draw's grid of ages, evenly spaced in their logarithms. The arrays are shaped (draws, 1)."""

    first: Array  # the youngest age
    log_first: Array
    step: Array  # between the logarithms of the ages
    never_failing: Array | None  # the share that never fails, if there is one
    integrals: list[_RunningIntegral]  # integrals of discounted survival, then of each separately costed mode's density


def _power_law_integrand(first_age: Array, step: Array, nodes: int) -> Array:
    """Age × survival at each draw's nodes. Under a power law, all draws have the same survival at a node."""
    ages, ratio, filled = np.empty((nodes, len(step))), np.exp(step.T), 1
    ages[0] = first_age.T
    while filled < nodes:  # doubling the filled rows takes far fewer exponentials than one for each node
        count = min(filled, nodes - filled)
        np.multiply(ages[:count], ratio, out=ages[filled : filled + count])
        filled, ratio = filled + count, ratio * ratio
    ages *= np.exp(-np.geomspace(_FIRST_HAZARD, _LAST_HAZARD, nodes))[:, None]
    return ages.T


class AgeReplacement(Policy):
    """Replace at failure or at age T: [failure cost × F(T) + planned cost × S(T)] / ∫ S dt."""

    repair = "renew"
    term = "age-based preventive replacement"
    sentence = "Replace at an age of {}, or on failure if sooner."
    takes_a_fixed_life = True

    @cached_property
    def _grid(self) -> _Grid:
        first_age, last_age = np.clip(self.life.failure_age_at([_FIRST_HAZARD, _LAST_HAZARD]), 1e-280, 1e280).T[
            :, :, None
        ]
        spans = np.maximum(np.log(last_age) - np.log(first_age), 1e-9)
        # More nodes are needed if the shape is far below 1 or there are several modes. If one step multiplies the age
        # several times over, the cubic interpolation overshoots, and can go negative.
        fewest_nodes = np.clip(max(3 * np.median(spans), spans.max()), 192 if self.life.parts else 64, 800)
        if self.life.is_richer:
            # Early failures widen the range of ages, while steep wear-out still needs short steps.
            fewest_nodes = np.clip(max(16 * np.quantile(spans, 0.8), spans.max()), 256, 800)
        nodes = int(np.clip(20_000 // self.life.size, fewest_nodes, 2000))
        log_first, step = np.log(first_age), spans / (nodes - 1)
        is_whole = first_age.min() > 1e-280 and last_age.max() < 1e280 and spans.min() > 1e-9
        if is_whole and not self.life.parts and self.life.law.power_law and not self.costs.discount_rate:
            integrands = [_power_law_integrand(first_age, step, nodes)]
        else:
            integrands = self._integrands(log_first, step, nodes)
        integrals = [_RunningIntegral(values, step) for values in integrands]
        never_failing = 1 - self.life.failing_share()[:, None]
        return _Grid(first_age, log_first, step, never_failing if never_failing.any() else None, integrals)

    def _integrands(self, log_first: Array, step: Array, nodes: int) -> list[Array]:
        """Age × discounted survival at each draw's nodes, and then the same times each costed mode's hazard."""
        # Draws are adjacent in memory here and in `cycle`, so that NumPy's inner loops are long.
        log_ages = (np.arange(nodes)[:, None] * step.T).T
        log_ages += log_first
        survival = np.subtract(log_ages, cumulative_hazard_at(self.life, log_ages), order="F")
        if self.costs.discount_rate:
            survival -= self.costs.discount_rate * np.exp(log_ages)
        np.exp(survival, out=survival)
        return [survival, *(survival * self.life.parts[mode].hazard(np.exp(log_ages)) for mode in self.costs.by_mode)]

    @quietly
    def cycle(self, intervals: ArrayLike) -> Cycle:
        interval_array, costs = np.atleast_2d(np.asarray(intervals, dtype=float)), self.costs
        first_age, log_first, step, never_failing, (survival, *mode_integrals) = self._grid
        ages, log_ages = (np.empty((len(first_age), interval_array.shape[1]), order="F") for _ in range(2))
        ages[:], log_ages[:] = interval_array, np.log(np.maximum(interval_array, 1e-300))
        position = log_ages - log_first
        position /= step
        position.clip(0, len(survival.totals) - 1, out=position)
        ages_before_grid = np.minimum(ages, first_age)
        length = self._discounted_length(ages_before_grid) + survival.at(position)
        if never_failing is not None:
            last_age = first_age * np.exp(step * (len(survival.totals) - 1))
            length = length + never_failing * (
                self._discounted_length(ages) - self._discounted_length(np.minimum(ages, last_age))
            )
        exponent = cumulative_hazard_at(self.life, log_ages)
        if costs.discount_rate:
            exponent = exponent + costs.discount_rate * ages
        failure_probability = -np.expm1(-exponent)
        survival_to_interval = 1 - failure_probability
        # Interpolation can still undershoot for an extreme draw. The mean length is at least T × S(T).
        length = np.maximum(length, ages * (survival_to_interval - 1e-15))
        failures = costs.failure * (
            np.maximum(failure_probability - costs.discount_rate * length, 0)
            if costs.discount_rate
            else failure_probability
        )
        for (mode, cost), integral in zip(costs.by_mode.items(), mode_integrals, strict=True):
            failures += (cost - costs.failure) * (
                self.life.parts[mode].cumulative_hazard(ages_before_grid) + integral.at(position)
            )
        return Cycle(failures, costs.planned * survival_to_interval, length)

    def predictive_rate(self, intervals: Array, cycle: Cycle) -> Array:
        return np.asarray((cycle.failures + cycle.planned).mean(axis=0) / cycle.length.mean(axis=0))

    @cached_property
    def _run_to_failure_cycle(self) -> Cycle:
        """The cycle with no planned replacement, which ends only at failure."""
        cycle = self.cycle([1e290])
        return cycle if self.costs.discount_rate else cycle._replace(length=self.life.mean()[:, None])

    @property
    def run_to_failure_rate(self) -> Array:
        return self._run_to_failure_cycle.rate[:, 0]

    @property
    def predictive_run_to_failure_rate(self) -> float:
        return float(self.predictive_rate(np.array([np.inf]), self._run_to_failure_cycle)[0])

    @quietly
    def search_range(self) -> tuple[Array, Array]:
        ratio = min(self.costs.planned / self._failure_cost_range[1], 1.0)
        # Sooner than this, planned replacements alone cost more than all failures would.
        soonest = (
            0.2 * ratio * np.minimum(self.life.failure_age_at(0.5)[:, 0], 1 / np.float64(self.costs.discount_rate))
        )
        return soonest, self.life.failure_age_at(12.0)[:, 0] * 1.05
