"""Simulates assets from one event to the next, under any kind of repair and with or without planned replacements."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from wearout.core.summary import Array
from wearout.data.observations import Repair
from wearout.models.families.distribution import Distribution
from wearout.models.processes.virtual_age import age_after_repair, share_of_age_kept

MOST_FAILURES = 3000  # that one asset is followed through; only an extreme draw of the parameters gets there


class Schedule(NamedTuple):
    """Each asset's planned replacements."""

    due_in: Array  # the time until the next one; infinite for none
    interval: Array  # between the later ones
    new_multiplier: Array  # of the hazard of the asset that replaces it
    by_calendar: bool  # a renewal at failure does not put off the next one


class AssetRuns(NamedTuple):
    """The next run of each asset that is still followed.

    A run ends at a planned replacement, at the end of the time, or at a failure. Minimal repairs change nothing, so
    they do not end a run. The first three fields cover every run, and the others only those with an event.
    """

    followed: Any  # the assets' positions in the arrays that were given to `simulate_runs`
    expected_failures: Array  # given the state in which the run began
    hazard: Array  # the cumulative hazard gained before the run ended
    asset: Any  # the positions of those that failed or were replaced
    life: Distribution  # with a draw for each of those
    start_age: Array
    length: Array
    failures: Array
    replaced: Any  # whether the run ended in a planned replacement
    time_left: Array  # after the run


def time_to_gain(life: Distribution, age: Array, hazard: Array, limit: Array) -> Array:
    """The time after `age`, up to `limit`, at which the cumulative hazard reaches `hazard`. One value for each draw."""
    if not len(age):
        return age
    return np.asarray(np.clip(np.nan_to_num(life.age_at(hazard[:, None])[:, 0] - age), 0, limit))


def expected_minimal_repairs(life: Distribution, start: Array, end: Array, rng: np.random.Generator) -> Array:
    """The expected repairs between two ages. Under a mixture, each asset's population is drawn first."""
    level = rng.uniform(size=(life.size, start.shape[-1])) if life.is_richer else np.zeros(1)
    return np.asarray(np.nan_to_num(life.repairs_between(start, end, level)))


def simulate_runs(
    life: Distribution,
    repair: Repair,
    age: Array,
    multiplier: Array,
    time_left: Array,
    rng: np.random.Generator,
    schedule: Schedule | None = None,
) -> Iterator[AssetRuns]:
    """Follow assets that have just been repaired or replaced, until each one's `time_left` is used up.

    Every array has one value for each draw of `life`. `age` is the virtual age under imperfect repair, and
    `multiplier` scales the hazard: it is the asset's relative size times its frailty.
    """
    asset: Any = np.arange(len(age))
    share_kept = share_of_age_kept(life) if repair == "imperfect" else None
    due_in = None if schedule is None else schedule.due_in
    # Under imperfect repair the limit on failures starts again at each overhaul.
    run_number, run_of_last_overhaul = 0, np.zeros(len(age), np.int64)
    while len(asset):
        length = time_left if due_in is None else np.minimum(due_in, time_left)
        if repair == "minimal":
            repairs = expected_minimal_repairs(life, age[:, None], (age + length)[:, None], rng)[:, 0]
            expected = hazard = np.minimum(multiplier * repairs, 1e12)
            failures: Any = rng.poisson(hazard)
            stopped = np.zeros(len(asset), bool)
        else:
            at_start, at_end = life.cumulative_hazard(np.column_stack([age, age + length])).T
            gained = multiplier * (at_end - at_start)
            gained[np.isnan(gained)] = np.inf
            if run_number >= MOST_FAILURES:
                gained[run_number - run_of_last_overhaul[asset] >= MOST_FAILURES] = 0
            expected, level = -np.expm1(-gained), rng.uniform(size=len(asset))
            hazard = np.minimum(-np.log1p(-level), gained)
            stopped = failures = level < expected

        if due_in is None:
            eventful = np.flatnonzero(failures)
            replaced = np.zeros(len(eventful), bool)
        else:
            replaced = ~stopped & (due_in <= time_left)
            eventful = np.flatnonzero(replaced | (failures > 0))
            replaced, due_in = replaced[eventful], due_in[eventful]
        followed, life = asset, life.take(eventful)
        asset, age, multiplier, time_left, length, failures, stopped = (
            values[eventful] for values in (asset, age, multiplier, time_left, length, failures, stopped)
        )
        if stopped.any():
            to_failure = time_to_gain(life, age, at_start[eventful] + hazard[eventful] / multiplier, length)
            length = to_failure if due_in is None else np.where(stopped, to_failure, length)
        time_left, run_number = time_left - length, run_number + 1
        yield AssetRuns(
            followed, expected, hazard, asset, life, age, length, failures.astype(float), replaced, time_left
        )

        if share_kept is not None:
            age = age_after_repair(age, age + length, share_kept[asset], life.kijima)
            run_of_last_overhaul[asset[replaced]] = run_number
        else:
            age = age + length if repair == "minimal" else np.zeros(len(asset))
        if schedule is not None and due_in is not None:
            renewed = replaced | (repair == "renew")
            restarts = replaced if schedule.by_calendar else renewed
            age = np.where(renewed, 0, age)
            multiplier = np.where(renewed, schedule.new_multiplier[asset], multiplier)
            due_in = np.where(restarts, schedule.interval[asset], due_in - length)
