"""The expected failures of a new asset under imperfect repair, which have no closed form.

Over the first failures, the assets last repaired in each step of time are followed as a cohort. Under Kijima I a
cohort has one virtual age; under Kijima II it keeps its mean and variance, on two points. Later on, the rate of
failures is one over the mean run from the virtual age that the asset has then reached.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wearout.core.checkpoints import checkpoint
from wearout.core.summary import Array
from wearout.models.families.distribution import Distribution, quietly
from wearout.models.processes.virtual_age import age_after_repair, share_of_age_kept

_RUNS = 12  # that are solved step by step
_LATER_NODES = 48
_LOG_LEVELS = np.arange(-9, 3.1, 0.75)  # of a run's cumulative hazard, for its mean by the trapezoid rule
_LEVEL_WEIGHTS = np.exp(_LOG_LEVELS - np.exp(_LOG_LEVELS)) * 0.75


@dataclass(frozen=True, eq=False)
class ExpectedRepairs:
    life: Distribution
    multiplier: float = 1.0  # of the hazard

    @cached_property
    def _kept(self) -> Array:
        return np.maximum(share_of_age_kept(self.life), 1e-9)[:, None]

    def _hazard(self, age: Array) -> Array:
        return self.multiplier * self.life.cumulative_hazard(age)

    def _age_at(self, hazard: Any) -> Array:
        return np.minimum(self.life.age_at(hazard / self.multiplier), 1e200)

    def _times(self) -> Array:
        """Steps that each hold a small part of a failure."""
        steps = 16 if self.life.size <= 50 else 5
        times = [self._age_at(np.r_[np.geomspace(1e-3, 0.1, 2 * steps)[:-1], np.linspace(0.1, 1, 2 * steps)])]
        age, repaired = times[0][:, -1:], np.zeros((self.life.size, 1))
        for _ in range(_RUNS - 1):
            repaired = age_after_repair(repaired, age, self._kept, self.life.kijima)
            age = np.fmax(self._age_at(self._hazard(repaired) + 1), repaired * (1 + 1e-6))
            times.append(times[-1][:, -1:] + (age - repaired) * np.arange(1, steps + 1) / steps)
        return np.hstack(times)

    def _first(self, times: Array) -> tuple[Array, Array, Array]:
        """The failures by those times; and of the last repairs, the mean virtual age and its relative spread."""
        kept, sides = self._kept, np.array([-1.0, 1.0] if self.life.kijima == 2 else [0.0])
        size, width = self.life.size, 1 + len(sides) * times.shape[1]
        (mass, age, reached), counts = np.zeros((3, size, width)), np.zeros(times.shape)
        mass[:, 0], mean, spread = 1, times[:, :1], np.zeros((size, 1))
        for node, step in enumerate(np.diff(times, prepend=0).T[:, :, None]):
            live, new = slice(1 + len(sides) * node), slice(1 + len(sides) * node, 1 + len(sides) * (node + 1))
            age[:, live] += step
            hazard = self._hazard(age[:, live])
            lost = mass[:, live] * np.nan_to_num(-np.expm1(reached[:, live] - hazard), nan=1.0)
            mass[:, live] -= lost
            reached[:, live], failing = hazard, np.maximum(lost.sum(axis=1, keepdims=True), 1e-300)
            mean = times[:, node : node + 1] - step / 2
            if len(sides) > 1:
                middle = (lost * age[:, live]).sum(axis=1, keepdims=True) / failing
                variance = (lost * (age[:, live] - middle) ** 2).sum(axis=1, keepdims=True) / failing
                mean = np.maximum(middle - step / 2, step / 4)
                spread = np.minimum(np.sqrt(variance) / mean, 0.95)
            start = kept * mean * (1 + spread * sides)
            # Some fail again within the step. Under Kijima II that takes more off their age.
            again = np.minimum(np.nan_to_num(self._hazard(start + step / 2) - self._hazard(start)), 1)
            age[:, new] = start * (kept + (1 - kept) * np.exp(-again * (len(sides) - 1))) + step / 2
            mass[:, new], reached[:, new] = failing / len(sides), self._hazard(age[:, new])
            counts[:, node] = failing[:, 0] * np.exp(again).mean(axis=1)
        return np.cumsum(counts, axis=1), kept * (mean if len(sides) > 1 else times[:, -1:]), spread

    def _mean_run(self, age: Array, spread: Array) -> Array:
        """From a virtual age that varies by that share."""
        ages = np.hstack([age * (1 - spread), age * (1 + spread)]) if self.life.kijima == 2 else age
        hazard = self._hazard(ages)
        runs = sum(
            w * (self._age_at(hazard + x) - ages) for x, w in zip(np.exp(_LOG_LEVELS), _LEVEL_WEIGHTS, strict=True)
        )
        runs = np.where(hazard < 1e5, runs, 1 / (self.multiplier * self.life.hazard(ages)))
        return np.clip(np.nan_to_num(runs.reshape(len(age), -1, age.shape[1]).mean(axis=1)), 1e-200, 1e200)

    def _level(self, age: Array, spread: Array) -> tuple[Array, Array]:
        """The virtual age at which Kijima II's repairs take off as much as the runs add, and how sharply it pulls."""

        def excess(at: Array) -> Array:
            return np.log((1 - self._kept) * at / (self._kept * self._mean_run(at, spread)))

        low, high = np.log(age) - 2, np.log(age) + 14
        for _ in range(18):
            above = excess(np.exp(middle := (low + high) / 2)) > 0
            low, high = np.where(above, low, middle), np.where(above, middle, high)
        level = np.exp((low + high) / 2)
        power = np.clip(np.nan_to_num(-excess(level / 2) / np.log(2)), 0.1, 50)
        return np.where(high < np.log(age) + 14, level, np.inf), power

    @cached_property
    @quietly
    def _table(self) -> tuple[Array, Array, Array, Array]:
        """The logs of times and of the failures by then, the slopes of those, and the rate that failures tend to."""
        checkpoint()
        times = self._times()
        counts, age, spread = self._first(times)
        level, power = self._level(age, spread) if self.life.kijima == 2 else (np.inf * age, np.ones(1))
        # The virtual age moves to its level along a logistic curve in `way`, and is geometric far from it.
        way = np.minimum(np.maximum(np.log(level / age), 0) + 6, 14) * np.linspace(0, 1, _LATER_NODES) ** 1.3
        ages = 1 / (1 / level + (1 / age - 1 / level) * np.exp(-way))
        near = ages / level
        pace = ages / self._kept * np.where(np.abs(near - 1) < 1e-6, 1 / power, (1 - near) / (1 - near**power))
        # The run that ends now began a run ago.
        began = ages - self._mean_run(ages, spread) * self._kept * (1 - near**power)
        rates = 1 / self._mean_run(np.clip(began, ages / 2, 2 * ages), spread)
        times = np.hstack([times, times[:, -1:] + _integral(pace, way)])
        counts = np.hstack([counts, counts[:, -1:] + _integral(pace * rates, way)])

        growth = np.where(np.isinf(level), np.diff(np.log(rates[:, -2:])) / np.diff(np.log(times[:, -2:])), 0)
        far, powers = np.geomspace(1.2, 1e4, 16), np.maximum(1 + growth, 0.01)
        counts = np.hstack([counts, counts[:, -1:] + rates[:, -1:] * times[:, -1:] * (far**powers - 1) / powers])
        logs = np.log(np.hstack([times, times[:, -1:] * far]))
        logs = np.maximum.accumulate(np.clip(np.nan_to_num(logs), -600, 600), axis=1) + 1e-8 * np.arange(logs.shape[1])
        values = np.log(np.clip(np.nan_to_num(counts, nan=1e300), 1e-300, 1e300))
        steps, slopes = np.diff(logs), np.diff(values) / np.diff(logs)
        inner = (slopes[:, 1:] * steps[:, :-1] + slopes[:, :-1] * steps[:, 1:]) / (steps[:, 1:] + steps[:, :-1])
        inner = np.minimum(inner, 3 * np.minimum(slopes[:, 1:], slopes[:, :-1]))  # so that the curve never falls
        endless = self.multiplier * self.life.final_hazard()
        final = np.where(np.isinf(level[:, 0]) & (share_of_age_kept(self.life) > 0), endless, rates[:, -1])
        return logs, values, np.hstack([slopes[:, :1], inner, slopes[:, -1:]]), final

    @property
    def final_rate(self) -> Array:
        """Each draw's limit of the failures per unit of time."""
        return self._table[3]

    @quietly
    def by(self, times: ArrayLike) -> Array:
        """The expected failures by times shaped (times,) or (draws, times)."""
        ages = np.atleast_1d(np.asarray(times, dtype=float))
        unrepaired, minimal = self._hazard(ages), self._kept == 1
        if minimal.all():
            return unrepaired
        (logs, values, slopes, _), at = self._table, np.clip(np.log(ages), -700, 700) + np.zeros((self.life.size, 1))
        rows, width = np.arange(len(logs))[:, None], logs.shape[1]
        # One search serves every draw, once each has been moved to a range of its own.
        node = np.searchsorted((logs + 1500 * rows).ravel(), at + 1500 * rows) - 1
        node = np.clip(node, rows * width, rows * width + width - 2)
        step, rise = logs.take(node + 1) - logs.take(node), values.take(node + 1) - values.take(node)
        share = np.clip((at - logs.take(node)) / step, 0, 1)
        first, last = slopes.take(node) * step, slopes.take(node + 1) * step
        cubic = first + share * (3 * rise - 2 * first - last + share * (first + last - 2 * rise))
        found = values.take(node) + share * cubic + slopes[:, -1:] * np.maximum(at - logs[:, -1:], 0)
        return np.where(minimal | (at < logs[:, :1]), unrepaired, np.exp(found))


def _integral(values: Array, nodes: Array) -> Array:
    """From the first node to each later one, of a function that is exponential between them."""
    ratio = np.log(values[:, 1:] / values[:, :-1])
    return np.cumsum(
        np.diff(nodes) * values[:, :-1] * np.where(np.abs(ratio) < 1e-9, 1, np.expm1(ratio) / ratio), axis=1
    )
