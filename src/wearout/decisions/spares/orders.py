"""The number of orders that are outstanding: the failures within one lead time."""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.decisions.replacement.policies.age import AgeReplacement
from wearout.decisions.replacement.policies.base import Costs
from wearout.models.families.distribution import Distribution, quietly

_MOST_COUNTED = 2**16
_MOST_VALUES = 2_000_000  # caps the size of an array shaped (draws, counts)
_MOST_FAILURES_OF_ONE = 30  # in a lead time; a draw with more is taken as Poisson
_PHASES = 24  # of the time between two blocks or shutdowns


class Outstanding(NamedTuple):
    """The chance of each number of outstanding orders from 0 up, averaged over the draws."""

    at_a_failure: Array  # not counting that failure's own order
    at_any_time: Array
    demand: Array  # by draw: the mean failures in one lead time

    def fill_rates(self) -> Array:
        """At each stock from 0 up: the share of failures that find a part."""
        return np.minimum(np.r_[0, np.cumsum(self.at_a_failure)], 1)

    def on_hand(self) -> Array:
        """At each stock: the mean parts on the shelf."""
        return np.asarray(np.r_[0, np.cumsum(np.cumsum(self.at_any_time))])

    def waiting(self) -> Array:
        """At each stock: the mean failures that wait for a part."""
        at_least = np.cumsum(self.at_any_time[::-1])[::-1]
        return np.asarray(np.r_[np.cumsum(at_least[:0:-1])[::-1], 0, 0])


def _counts_needed(demand: Array) -> int:
    """Enough for all but the wildest draws."""
    high = float(np.quantile(demand, 0.999, method="higher"))
    if not np.median(demand) < _MOST_COUNTED / 2:
        raise InputError(f"lead_time: over {_MOST_COUNTED // 2:,} parts fail in it. Check its unit, and units.")
    return int(min(1.5 * high + 12 * np.sqrt(high) + 24, _MOST_COUNTED))


def _poisson(means: Array, size: int, weights: Array | None = None) -> Array:
    """The mean of Poisson laws."""
    counts, means = np.arange(size), np.minimum(means.ravel(), 1e15)
    weights = np.ones(len(means)) if weights is None else weights.ravel()
    kept = np.argsort(means, kind="stable")[:: len(means) * size // _MOST_VALUES + 1]
    chances = np.exp(special.xlogy(counts, means[kept, None]) - means[kept, None] - special.gammaln(counts + 1))
    return np.asarray(np.average(chances, axis=0, weights=weights[kept] + 1e-300))


def at_random(demand: Array) -> Outstanding:
    """For failures that come as a Poisson process, with this mean in a lead time."""
    chances = _poisson(demand, _counts_needed(demand))
    return Outstanding(chances, chances, demand)


@quietly
def failure_rate(life: Distribution, interval: float | None) -> Array:
    """By draw: one position's failures in a unit of time, in the long run, under age replacement."""
    if interval is None:
        return np.asarray(1 / life.mean())
    cycle = AgeReplacement(life, Costs(1, 1)).cycle([interval])
    return np.asarray((cycle.failures / cycle.length)[:, 0])


def _time_between_failures(life: Distribution, interval: float | None, times: Array) -> Array:
    """Its distribution function. Planned changes may come between two failures, and each starts a new life."""
    if interval is None:
        return np.asarray(-np.expm1(-life.cumulative_hazard(times)))
    changes, age = np.divmod(times, interval)
    return np.asarray(
        -np.expm1(-np.nan_to_num(changes * life.cumulative_hazard(interval)) - life.cumulative_hazard(age))
    )


def _of_one_position(life: Distribution, interval: float | None, lead_time: float, mean: Array) -> tuple[Array, Array]:
    """The laws of one position's failures in a lead time: just after a failure, and at any time (with this mean)."""
    steps = int(np.clip(12 * np.quantile(mean, 0.9), 48, 360))
    step, length = lead_time / steps, fft.next_fast_len(2 * steps + 2, real=True)
    gaps = np.diff(_time_between_failures(life, interval, (np.arange(steps + 1) + 0.5) * step), prepend=0)
    transformed = fft.rfft(gaps, length)
    # For n from 0: the chance of n more failures or more within the lead time, and its mean over the lead time.
    at_least, mean_at_least, nth = [np.ones(life.size)], [np.ones(life.size)], gaps
    weights_to_end, weights_of_mean = np.r_[np.ones(steps), 0.5], 1 - np.arange(steps + 1) / steps
    while at_least[-1].max() > 1e-9 and len(at_least) < 6 * _MOST_FAILURES_OF_ONE:
        at_least.append(nth @ weights_to_end)
        mean_at_least.append(nth @ weights_of_mean)
        nth = np.maximum(fft.irfft(fft.rfft(nth, length) * transformed, length)[:, : steps + 1], 0)
    at_least[1] = _time_between_failures(life, interval, np.array([lead_time]))[:, 0]
    after_a_failure = -np.diff(np.minimum.accumulate(at_least), axis=0, append=0)
    at_least_at_any_time = np.minimum(mean * -np.diff(mean_at_least, axis=0, append=0), 1)
    at_any_time = -np.diff(np.minimum.accumulate([np.ones(life.size), *at_least_at_any_time]), axis=0, append=0)
    return after_a_failure.T, at_any_time.T


@quietly
def under_age_replacement(life: Distribution, interval: float | None, units: int, lead_time: float) -> Outstanding:
    """For independent positions, each of whose failures are a renewal process. `interval` is None to run to failure."""
    demand = units * lead_time * failure_rate(life, interval)
    if life.memoryless:
        return at_random(demand)
    size = _counts_needed(demand)
    thinned = life.spaced(min(life.size, max(_MOST_VALUES // size, 100)))
    life, mean = life.take(thinned), demand[thinned]
    is_solved = (mean <= units * _MOST_FAILURES_OF_ONE) & (mean + 10 * np.sqrt(mean) + 10 < size)
    laws = np.zeros((2, size))
    if is_solved.any():
        one_position = _of_one_position(
            life.take(np.flatnonzero(is_solved)), interval, lead_time, mean[is_solved] / units
        )
        own, each = (fft.rfft(law, 2 * size) for law in one_position)
        others = each ** (units - 1)
        laws += [fft.irfft((first * others).sum(axis=0), 2 * size)[:size] for first in (own, each)]
    if not is_solved.all():
        laws += (~is_solved).sum() * _poisson(mean[~is_solved], size)
    laws = np.where(laws < 1e-13 * life.size, 0, laws) / life.size
    return Outstanding(laws[0], laws[1], demand)


def _failures_by_phase(life: Distribution, least_age: float, period: float) -> Array:
    """One position's failures in each step between two shutdowns, in the long run. Shaped (draws, phases)."""
    step = period / _PHASES
    oldest = int(np.ceil(least_age / step - 1e-9))
    # A part that is fitted during a step is on average half a step old at its end.
    hazards = np.nan_to_num(np.diff(life.cumulative_hazard(np.arange(2 * (oldest + _PHASES) + 3) * step / 2)), nan=50)
    surviving = np.exp(-hazards[:, :-1] - hazards[:, 1:])  # a whole step, from each half step of age
    failing_again = np.minimum(-np.expm1(-hazards[:, :1]), 0.99)
    shares, failures = np.zeros(surviving.shape), np.zeros((life.size, _PHASES))
    shares[:, 0] = 1
    for cycle in range(1 if least_age <= 0 else 60):
        at_start = shares.copy()
        for phase in range(_PHASES):
            survivors = shares * surviving
            failed = 1 - survivors.sum(axis=1, keepdims=True)
            failures[:, phase] = (failed / (1 - failing_again))[:, 0]
            shares = np.hstack([np.zeros_like(failed), failed, survivors[:, :-2]])
        shares[:, 0] = shares[:, 2 * oldest :].sum(axis=1)
        shares[:, max(2 * oldest, 1) :] = 0
        # Parts that were new together stay in step for long. Averaging two cycles reaches the long run sooner.
        shares = (shares + at_start) / 2 if cycle else shares
    return failures


@quietly
def under_shutdowns(life: Distribution, least_age: float, period: float, units: int, lead_time: float) -> Outstanding:
    """When parts of `least_age` or more are all replaced together every `period`, as a block is from an age of 0.

    Failures then crowd before each shutdown. They are taken as Poisson, with the mean of the lead time before each.
    """
    if period < least_age / 4:
        return under_age_replacement(life, least_age + period / 2, units, lead_time)
    failures = _failures_by_phase(life.thinned(400), least_age, period)
    total, step = failures.sum(axis=1, keepdims=True), period / _PHASES
    by_phase = np.hstack([np.zeros_like(total), np.cumsum(failures, axis=1)])
    cycles, phase = np.divmod((np.arange(_PHASES) + 0.5) * step - lead_time, period)
    earlier = np.array([np.interp(phase / step, np.arange(_PHASES + 1), row) for row in by_phase]) + cycles * total
    means = units * (by_phase[:, :-1] + failures / 2 - earlier)
    size = _counts_needed(means.max(axis=1))
    demand = units * total[:, 0] * lead_time / period
    return Outstanding(_poisson(means, size, failures / np.maximum(total, 1e-300)), _poisson(means, size), demand)
