"""Simulates assets from one event to the next, under any kind of repair and with or without planned replacements."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from wearout.core.summary import Array
from wearout.data.observations import Repair
from wearout.models.families.distribution import Distribution
from wearout.models.processes.virtual_age import age_after_repair, share_of_age_kept

MOST_FAILURES = 3000  # the most failures simulated for one asset; only an extreme draw reaches this


class Shutdowns(NamedTuple):
    """The only times at which planned work can be done."""

    first: float  # the time until the next one
    every: float

    def at_or_after(self, time: Array) -> Array:
        return np.asarray(self.first + self.every * np.maximum(np.ceil((time - self.first) / self.every - 1e-9), 0))


class Schedule(NamedTuple):
    """Each asset's planned replacements."""

    due_in: Array  # the time until the next one; infinite for none
    interval: Array  # the time between later planned replacements
    new_multiplier: Array  # the multiplier of the replacement asset's hazard
    by_calendar: bool  # if true, a renewal at failure does not postpone the next planned replacement
    shutdowns: Shutdowns | None = None
    horizon: float = 0.0  # the time from now at which every asset's `time_left` runs out


class AssetRuns(NamedTuple):
    """The next run of each asset that is still followed.

    A run ends at a planned replacement, at the end of the time, or at a failure. Minimal repairs change nothing, so
    they do not end a run. The first three fields cover every run, and the others only those with an event.
    """

    followed: Any  # the assets' positions in the arrays that were given to `simulate_runs`
    expected_failures: Array  # expected in the run, given the asset's state at its start
    hazard: Array  # the cumulative hazard gained before the run ended
    asset: Any  # the positions of those that failed or were replaced
    life: Distribution  # one draw for each entry of `asset`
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
        if schedule is not None and schedule.shutdowns and due_in is not None:
            now = schedule.horizon - time_left
            due_in = schedule.shutdowns.at_or_after(now + due_in) - now
        length = time_left if due_in is None else np.minimum(due_in, time_left)
        if repair == "minimal":
            repairs = expected_minimal_repairs(life, age[:, None], (age + length)[:, None], rng)[:, 0]
            expected_failures = hazard = np.minimum(multiplier * repairs, 1e12)
            failures: Any = rng.poisson(hazard)
            ended_by_failure = np.zeros(len(asset), bool)
        else:
            # Two calls, since NumPy is slow on rows of two.
            hazard_at_start = life.cumulative_hazard(age[:, None])[:, 0] if age.any() else np.zeros(len(age))
            hazard_at_end = life.cumulative_hazard((age + length)[:, None])[:, 0]
            hazard_gain = multiplier * (hazard_at_end - hazard_at_start)
            hazard_gain[np.isnan(hazard_gain)] = np.inf
            if run_number >= MOST_FAILURES:
                hazard_gain[run_number - run_of_last_overhaul[asset] >= MOST_FAILURES] = 0
            expected_failures, level = -np.expm1(-hazard_gain), rng.uniform(size=len(asset))
            ended_by_failure = failures = level < expected_failures
            hazard = hazard_gain
            hazard[failures] = -np.log1p(-level[failures])

        if due_in is None:
            runs_with_event = np.flatnonzero(failures)
            replaced = np.zeros(len(runs_with_event), bool)
        else:
            replaced = ~ended_by_failure & (due_in <= time_left)
            runs_with_event = np.flatnonzero(replaced | (failures > 0))
            replaced, due_in = replaced[runs_with_event], due_in[runs_with_event]
        active_assets, life = asset, life.take(runs_with_event)
        asset, age, multiplier, time_left, length, failures, ended_by_failure = (
            array[runs_with_event] for array in (asset, age, multiplier, time_left, length, failures, ended_by_failure)
        )
        if len(failed := np.flatnonzero(ended_by_failure)):
            runs = runs_with_event[failed]
            hazard_reached = hazard_at_start[runs] + hazard[runs] / multiplier[failed]
            length[failed] = time_to_gain(life.take(failed), age[failed], hazard_reached, length[failed])
        time_left, run_number = time_left - length, run_number + 1
        yield AssetRuns(
            active_assets,
            expected_failures,
            hazard,
            asset,
            life,
            age,
            length,
            failures.astype(float),
            replaced,
            time_left,
        )

        if share_kept is not None:
            age = age_after_repair(age, age + length, share_kept[asset], life.kijima)
            run_of_last_overhaul[asset[replaced]] = run_number
        else:
            age = age + length if repair == "minimal" else np.zeros(len(asset))
        if schedule is not None and due_in is not None:
            is_renewed = replaced | (repair == "renew")
            restarts = replaced if schedule.by_calendar else is_renewed
            age = np.where(is_renewed, 0, age)
            multiplier = np.where(is_renewed, schedule.new_multiplier[asset], multiplier)
            due_in = np.where(restarts, schedule.interval[asset], due_in - length)
