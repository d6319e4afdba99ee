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

_EXACT_RUNS = 12  # the failures over which cohorts are followed step by step
_LATER_NODES = 48
_LOG_LEVELS = np.arange(-9, 3.1, 0.75)  # logarithms of a run's cumulative hazard: trapezoid nodes for its mean
_LEVEL_WEIGHTS = np.exp(_LOG_LEVELS - np.exp(_LOG_LEVELS)) * 0.75


@dataclass(frozen=True, eq=False)
class ExpectedRepairs:
    """The expected failures by any time, tabulated once for each draw of the life."""

    life: Distribution
    multiplier: float = 1.0  # of the hazard

    @cached_property
    def _share_kept(self) -> Array:
        return np.maximum(share_of_age_kept(self.life), 1e-9)[:, None]

    def _hazard(self, age: Array) -> Array:
        return self.multiplier * self.life.cumulative_hazard(age)

    def _age_at(self, hazard: Any) -> Array:
        return np.minimum(self.life.age_at(hazard / self.multiplier), 1e200)

    def _times(self) -> Array:
        """The ends of time steps that each hold a small part of an expected failure."""
        steps = 16 if self.life.size <= 50 else 5
        times = [self._age_at(np.r_[np.geomspace(1e-3, 0.1, 2 * steps)[:-1], np.linspace(0.1, 1, 2 * steps)])]
        age, repaired_age = times[0][:, -1:], np.zeros((self.life.size, 1))
        for _ in range(_EXACT_RUNS - 1):
            repaired_age = age_after_repair(repaired_age, age, self._share_kept, self.life.kijima)
            age = np.fmax(self._age_at(self._hazard(repaired_age) + 1), repaired_age * (1 + 1e-6))
            times.append(times[-1][:, -1:] + (age - repaired_age) * np.arange(1, steps + 1) / steps)
        return np.hstack(times)

    def _first_failures(self, times: Array) -> tuple[Array, Array, Array]:
        """The expected failures by each of `times`; then the mean virtual age at the end, and its relative spread."""
        share_kept, spread_points = self._share_kept, np.array([-1.0, 1.0] if self.life.kijima == 2 else [0.0])
        size, width = self.life.size, 1 + len(spread_points) * times.shape[1]
        (mass, age, hazard_so_far), failures_by_step = np.zeros((3, size, width)), np.zeros(times.shape)
        mass[:, 0], mean, spread = 1, times[:, :1], np.zeros((size, 1))
        for node, step in enumerate(np.diff(times, prepend=0).T[:, :, None]):
            old_cohorts = slice(1 + len(spread_points) * node)
            new_cohort = slice(1 + len(spread_points) * node, 1 + len(spread_points) * (node + 1))
            age[:, old_cohorts] += step
            hazard = self._hazard(age[:, old_cohorts])
            failed_mass = mass[:, old_cohorts] * np.nan_to_num(
                -np.expm1(hazard_so_far[:, old_cohorts] - hazard), nan=1.0
            )
            mass[:, old_cohorts] -= failed_mass
            hazard_so_far[:, old_cohorts], total_failed_mass = (
                hazard,
                np.maximum(failed_mass.sum(axis=1, keepdims=True), 1e-300),
            )
            mean = times[:, node : node + 1] - step / 2
            if len(spread_points) > 1:
                middle = (failed_mass * age[:, old_cohorts]).sum(axis=1, keepdims=True) / total_failed_mass
                variance = (failed_mass * (age[:, old_cohorts] - middle) ** 2).sum(
                    axis=1, keepdims=True
                ) / total_failed_mass
                mean = np.maximum(middle - step / 2, step / 4)
                spread = np.minimum(np.sqrt(variance) / mean, 0.95)
            start = share_kept * mean * (1 + spread * spread_points)
            # Some assets fail again within the step. Under Kijima II that takes more off their age.
            repeat_hazard = np.minimum(np.nan_to_num(self._hazard(start + step / 2) - self._hazard(start)), 1)
            age[:, new_cohort] = (
                start * (share_kept + (1 - share_kept) * np.exp(-repeat_hazard * (len(spread_points) - 1))) + step / 2
            )
            mass[:, new_cohort], hazard_so_far[:, new_cohort] = (
                total_failed_mass / len(spread_points),
                self._hazard(age[:, new_cohort]),
            )
            failures_by_step[:, node] = total_failed_mass[:, 0] * np.exp(repeat_hazard).mean(axis=1)
        return (
            np.cumsum(failures_by_step, axis=1),
            share_kept * (mean if len(spread_points) > 1 else times[:, -1:]),
            spread,
        )

    def _mean_run(self, age: Array, spread: Array) -> Array:
        """The mean time to the next failure, from a virtual age whose coefficient of variation is `spread`."""
        ages = np.hstack([age * (1 - spread), age * (1 + spread)]) if self.life.kijima == 2 else age
        hazard = self._hazard(ages)
        runs = sum(
            step_weight * (self._age_at(hazard + hazard_gain) - ages)
            for hazard_gain, step_weight in zip(np.exp(_LOG_LEVELS), _LEVEL_WEIGHTS, strict=True)
        )
        runs = np.where(hazard < 1e5, runs, 1 / (self.multiplier * self.life.hazard(ages)))
        return np.clip(np.nan_to_num(runs.reshape(len(age), -1, age.shape[1]).mean(axis=1)), 1e-200, 1e200)

    def _steady_age(self, age: Array, spread: Array) -> tuple[Array, Array]:
        """The steady virtual age, at which a Kijima II repair removes as much age as a run adds; infinite if none.

        Also returns the exponent p in (age removed / age added) ∝ age^p, which sets how fast that age is approached.
        """

        def log_removed_over_added(trial_age: Array) -> Array:
            return np.log((1 - self._share_kept) * trial_age / (self._share_kept * self._mean_run(trial_age, spread)))

        low, high = np.log(age) - 2, np.log(age) + 14
        for _ in range(18):
            is_too_old = log_removed_over_added(np.exp(middle := (low + high) / 2)) > 0
            low, high = np.where(is_too_old, low, middle), np.where(is_too_old, middle, high)
        steady_age = np.exp((low + high) / 2)
        power = np.clip(np.nan_to_num(-log_removed_over_added(steady_age / 2) / np.log(2)), 0.1, 50)
        return np.where(high < np.log(age) + 14, steady_age, np.inf), power

    @cached_property
    @quietly
    def _table(self) -> tuple[Array, Array, Array, Array]:
        """The logarithms of times and of the failures by then, the slopes of that curve, and the final failure rate."""
        checkpoint()
        times = self._times()
        expected_failures, age, spread = self._first_failures(times)
        steady_age, power = self._steady_age(age, spread) if self.life.kijima == 2 else (np.inf * age, np.ones(1))
        # Later, the virtual age nears its steady value along a logistic curve in `progress`, at first geometrically.
        progress = np.minimum(np.maximum(np.log(steady_age / age), 0) + 6, 14) * np.linspace(0, 1, _LATER_NODES) ** 1.3
        ages = 1 / (1 / steady_age + (1 / age - 1 / steady_age) * np.exp(-progress))
        closeness = ages / steady_age
        time_per_progress = (
            ages
            / self._share_kept
            * np.where(np.abs(closeness - 1) < 1e-6, 1 / power, (1 - closeness) / (1 - closeness**power))
        )
        # The failure rate follows the virtual age at which the current run began, one mean run earlier.
        run_start_ages = ages - self._mean_run(ages, spread) * self._share_kept * (1 - closeness**power)
        rates = 1 / self._mean_run(np.clip(run_start_ages, ages / 2, 2 * ages), spread)
        times = np.hstack([times, times[:, -1:] + _cumulative_integral(time_per_progress, progress)])
        expected_failures = np.hstack(
            [expected_failures, expected_failures[:, -1:] + _cumulative_integral(time_per_progress * rates, progress)]
        )

        growth = np.where(np.isinf(steady_age), np.diff(np.log(rates[:, -2:])) / np.diff(np.log(times[:, -2:])), 0)
        time_multiples, powers = np.geomspace(1.2, 1e4, 16), np.maximum(1 + growth, 0.01)
        expected_failures = np.hstack(
            [
                expected_failures,
                expected_failures[:, -1:] + rates[:, -1:] * times[:, -1:] * (time_multiples**powers - 1) / powers,
            ]
        )
        log_times = np.log(np.hstack([times, times[:, -1:] * time_multiples]))
        log_times = np.maximum.accumulate(np.clip(np.nan_to_num(log_times), -600, 600), axis=1) + 1e-8 * np.arange(
            log_times.shape[1]
        )
        log_counts = np.log(np.clip(np.nan_to_num(expected_failures, nan=1e300), 1e-300, 1e300))
        steps, slopes = np.diff(log_times), np.diff(log_counts) / np.diff(log_times)
        inner_slopes = (slopes[:, 1:] * steps[:, :-1] + slopes[:, :-1] * steps[:, 1:]) / (steps[:, 1:] + steps[:, :-1])
        inner_slopes = np.minimum(
            inner_slopes, 3 * np.minimum(slopes[:, 1:], slopes[:, :-1])
        )  # so that the curve never falls
        final_hazard = self.multiplier * self.life.final_hazard()
        final_rate = np.where(
            np.isinf(steady_age[:, 0]) & (share_of_age_kept(self.life) > 0), final_hazard, rates[:, -1]
        )
        return log_times, log_counts, np.hstack([slopes[:, :1], inner_slopes, slopes[:, -1:]]), final_rate

    @property
    def final_rate(self) -> Array:
        """Each draw's limit of the failures per unit of time."""
        return self._table[3]

    @quietly
    def by(self, times: ArrayLike) -> Array:
        """The expected failures by times shaped (times,) or (draws, times)."""
        ages = np.atleast_1d(np.asarray(times, dtype=float))
        minimal_repairs, is_minimal = self._hazard(ages), self._share_kept == 1
        if is_minimal.all():
            return minimal_repairs
        log_times, log_counts, slopes, _ = self._table
        log_age = np.clip(np.log(ages), -700, 700) + np.zeros((self.life.size, 1))
        rows, width = np.arange(len(log_times))[:, None], log_times.shape[1]
        # One sorted search serves every draw, once each draw's nodes are offset into a range of their own.
        node = np.searchsorted((log_times + 1500 * rows).ravel(), log_age + 1500 * rows) - 1
        node = np.clip(node, rows * width, rows * width + width - 2)
        step, rise = log_times.take(node + 1) - log_times.take(node), log_counts.take(node + 1) - log_counts.take(node)
        share = np.clip((log_age - log_times.take(node)) / step, 0, 1)
        start_slope, end_slope = slopes.take(node) * step, slopes.take(node + 1) * step
        cubic = start_slope + share * (
            3 * rise - 2 * start_slope - end_slope + share * (start_slope + end_slope - 2 * rise)
        )
        log_repairs = (
            log_counts.take(node) + share * cubic + slopes[:, -1:] * np.maximum(log_age - log_times[:, -1:], 0)
        )
        return np.where(is_minimal | (log_age < log_times[:, :1]), minimal_repairs, np.exp(log_repairs))


def _cumulative_integral(values: Array, nodes: Array) -> Array:
    """The integral from the first node to each later one, of a function that is exponential between the nodes."""
    ratio = np.log(values[:, 1:] / values[:, :-1])
    return np.cumsum(
        np.diff(nodes) * values[:, :-1] * np.where(np.abs(ratio) < 1e-9, 1, np.expm1(ratio) / ratio), axis=1
    )
