"""Imperfect repair: each failure leaves the part younger than it was, by Kijima's rules."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from wearout.core.summary import Array
from wearout.models.families.distribution import Distribution
from wearout.models.families.traits import RESTORATION
from wearout.models.processes.process import Process, State, Stint

MOST_FAILURES = 3000  # of one unit in one simulated future; only a wild draw gets there


class Round(NamedTuple):
    """One more run of each unit that is still being followed."""

    unit: Any  # their places among all of the units
    chance: Array  # that the run ends in a failure in time
    failed: Any  # the places of those whose run did
    left: Array  # the time that those have left


def kept_share(life: Distribution) -> Array:
    """Each draw's share of age that a repair leaves: all of it, for a life without a restoration."""
    restoration = life.trait(RESTORATION.name)
    return np.ones(life.size) if restoration is None else 1 - restoration


def after_repair(repaired: Any, age: Any, kept: Any, kijima: int) -> Any:
    """The virtual age after a failure at `age`, where the last repair left it at `repaired`."""
    return kept * age if kijima == 2 else repaired + kept * (age - repaired)


def rounds(life: Distribution, kept: Array, state: State, left: Array, rng: np.random.Generator) -> Iterator[Round]:
    """Follow units, each with its own draw of the life, until their time is up. A `kept` of 0 is renewal."""
    arrays: Any = np.broadcast_arrays(*state, kept, left)
    age, repaired, multiplier, kept, left = arrays
    unit: Any = np.arange(len(age))
    for _ in range(MOST_FAILURES):
        if not len(unit):
            return
        now, then = life.cumulative_hazard(np.column_stack([age, age + left])).T
        chance = np.nan_to_num(-np.expm1(multiplier * (now - then)), nan=1.0)
        levels = rng.uniform(size=len(unit))
        own = np.flatnonzero(levels < chance)
        life, followed = life.take(own), unit
        unit, age, repaired, multiplier, kept, left = (
            each[own] for each in (unit, age, repaired, multiplier, kept, left)
        )
        reached = life.age_at((now[own] - np.log1p(-levels[own]) / multiplier)[:, None])[:, 0] if len(own) else age
        run = np.clip(np.nan_to_num(reached - age), 0, left)
        left, age = left - run, after_repair(repaired, age + run, kept, life.kijima)
        repaired = age
        yield Round(followed, chance, unit, left)


class ImperfectRepair(Process):
    renews = False

    def run(self, state: State, most: Array, rng: np.random.Generator) -> Stint:
        shape = state.age.shape
        draw = np.arange(shape[0]).repeat(shape[1])
        *flat, left = (np.broadcast_to(each, shape).ravel() for each in (*state, most))
        life, (failures, expected) = self.life.take(draw), np.zeros((2, len(draw)))
        for each in rounds(life, kept_share(life), State(*flat), left, rng):
            failures[each.failed] += 1
            expected[each.unit] += each.chance
        return Stint(most, failures.reshape(shape), expected.reshape(shape))
