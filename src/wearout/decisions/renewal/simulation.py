"""A check on the dynamic programmes that shares nothing with them: assets whose stays are drawn in continuous time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from wearout.core.results.fields import Diagnostic, Estimated, Unit
from wearout.core.summary import Array
from wearout.data.inspections.sightings import Whole
from wearout.decisions.renewal.terms import REHABILITATE, REPLACE, Economics, Policy
from wearout.models.families.distribution import Distribution, quietly

RUNS = 5000
_STANDARD_ERRORS = 5.0
# Runs may well miss an event that is expected a few times in all of them, and their spread then does not show it.
_UNSEEN_EVENTS = 10
_POOL = 100_000  # stays drawn ahead for each state, over all draws

Chooser = Callable[[int, Whole, Whole, Whole, Whole], Policy]  # of epoch, starting state, state, age and stay


@dataclass(frozen=True)
class Simulated:
    """A policy's cost by starting state, computed and simulated, and whether they agree."""

    computed: Annotated[list[float], Estimated("Computed cost", Unit.COST)]
    cost: Annotated[list[float], Estimated("Simulated cost", Unit.COST)]
    standard_error: Annotated[list[float], Estimated("Standard error of the simulated cost", Unit.COST)]
    ok: Annotated[bool, Diagnostic("They agree")]


class Simulation:
    """Each run has one posterior draw. The stays all have one number of draws."""

    def __init__(self, sojourns: Sequence[Distribution], terms: Economics, rng: np.random.Generator) -> None:
        self._first, self._terms, self._rng = sojourns[0], terms, rng
        draws = sojourns[0].size
        size = max(_POOL // draws, 1)
        levels = ((np.arange(size) + rng.random((draws, size))) / size for _ in sojourns)
        pools = [life.quantile(level) for life, level in zip(sojourns, levels, strict=True)]
        self._pools = np.array([*pools, np.full((draws, size), np.inf)])  # by state, draw and level

    def _fresh(self, state: Whole | int, draw: Whole) -> Array:
        return np.asarray(self._pools[state, draw, self._rng.integers(self._pools.shape[2], size=len(draw))])

    def _just_seen(self, state: int, draw: Whole) -> Array:
        """What is left of a stay that began anywhere in the period before, and has lasted until now."""
        pool = self._pools[state]
        seen = np.clip(pool, 1e-12, 1)
        reached = np.cumsum(seen, axis=1) / seen.sum(axis=1, keepdims=True) + np.arange(len(pool))[:, None]
        place = np.searchsorted(reached.ravel()[:-1], draw + self._rng.random(len(draw)))
        return np.asarray(pool.ravel()[place] - seen.ravel()[place] * self._rng.random(len(draw)))

    def _resumed(self, draw: Whole, age: Whole) -> Array:
        """What is left of a first stay that has lasted to this age."""
        life = self._first.take(draw) if self._first.size > 1 else self._first
        shape = (-1, 1) if life.size > 1 else (1, -1)
        reached = life.cumulative_hazard(age.reshape(shape)) + self._rng.exponential(size=len(age)).reshape(shape)
        return np.where(np.isfinite(reached), life.age_at(reached) - age.reshape(shape), 0).ravel()

    @quietly
    def costs(self, choose: Chooser, runs: int = RUNS) -> Array:
        """The discounted cost from age 0, shaped (starting state, run)."""
        terms, (states, draws, _) = self._terms, self._pools.shape
        start, own = np.repeat(np.arange(states), runs), np.arange(runs) % draws
        left = np.concatenate([self._fresh(0, own), *(self._just_seen(each, own) for each in range(1, states))])
        state, draw, (age, stay), cost = start.copy(), np.tile(own, states), np.zeros((2, len(start)), np.int64), 0.0
        for epoch, weight in enumerate(terms.weights):
            action = choose(epoch, start, state, age, stay)
            cost += weight * (terms.prices[action] + terms.failure_cost * (state == states - 1))
            treated, new = np.flatnonzero((action == REHABILITATE) & (state > 0)), np.flatnonzero(action == REPLACE)
            if len(treated := treated[self._rng.random(len(treated)) < terms.rehabilitation_success]):
                state[treated], left[treated] = 0, self._resumed(draw[treated], age[treated])
            state[new], age[new], left[new] = 0, 0, self._fresh(0, draw[new])
            age, stay, left = age + 1, stay + 1, left - 1
            moving = np.flatnonzero(left <= 0)
            while len(moving):
                state[moving], stay[moving] = state[moving] + 1, 0
                left[moving] += self._fresh(state[moving], draw[moving])
                moving = moving[left[moving] <= 0]
        return np.reshape(cost, (states, runs))

    def check(self, choose: Chooser, computed: Array) -> Simulated:
        """Simulate from each starting state, and compare with the computed costs."""
        runs, terms = self.costs(choose), self._terms
        mean, error = runs.mean(axis=1), runs.std(axis=1, ddof=1) / np.sqrt(RUNS)
        allowed = _STANDARD_ERRORS * error + _UNSEEN_EVENTS * (terms.failure_cost + terms.replacement_cost) / RUNS
        return Simulated(
            computed.tolist(), mean.tolist(), error.tolist(), bool((abs(mean - computed) <= allowed).all())
        )
