"""An independent check on the dynamic programmes, by simulating assets whose stays are drawn in continuous time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from wearout.core.results.fields import Diagnostic, Estimated, Unit
from wearout.core.summary import Array
from wearout.data.inspections.sightings import IntArray
from wearout.decisions.renewal.terms import REHABILITATE, REPLACE, Economics, Policy
from wearout.models.families.distribution import Distribution, quietly

RUNS = 5000
_STANDARD_ERRORS = 5.0  # a simulated cost may differ from the computed one by this many standard errors
# The runs may all miss an event that is expected only a few times among them, and the standard error then understates
# the difference. So the cost of this many such events is also allowed.
_UNSEEN_EVENTS = 10
_POOL_SIZE = 100_000  # stays sampled in advance for each state, over all draws

# A policy as a function: (epoch, starting state, state, age, stay) -> each simulated asset's action.
Chooser = Callable[[int, IntArray, IntArray, IntArray, IntArray], Policy]


@dataclass(frozen=True)
class Simulated:
    """A policy's cost by starting state, computed and simulated, and whether they agree."""

    computed: Annotated[list[float], Estimated("Computed cost", Unit.COST)]
    cost: Annotated[list[float], Estimated("Simulated cost", Unit.COST)]
    standard_error: Annotated[list[float], Estimated("Standard error of the simulated cost", Unit.COST)]
    ok: Annotated[bool, Diagnostic("They agree")]


class Simulation:
    """Simulates policies. Each run uses one posterior draw, so all sojourns must have the same number of draws."""

    def __init__(self, sojourns: Sequence[Distribution], terms: Economics, rng: np.random.Generator) -> None:
        self._first_sojourn, self._terms, self._rng = sojourns[0], terms, rng
        draws = sojourns[0].size
        samples_per_draw = max(_POOL_SIZE // draws, 1)
        levels = (
            (np.arange(samples_per_draw) + rng.random((draws, samples_per_draw))) / samples_per_draw for _ in sojourns
        )
        pools = [life.quantile(level) for life, level in zip(sojourns, levels, strict=True)]
        self._pools = np.array(
            [*pools, np.full((draws, samples_per_draw), np.inf)]
        )  # sampled stays, shaped (state, draw, sample)

    def _new_stay(self, state: IntArray | int, draw: IntArray) -> Array:
        """The length of a stay that has just begun, for each of these posterior draws."""
        return np.asarray(self._pools[state, draw, self._rng.integers(self._pools.shape[2], size=len(draw))])

    def _remaining_when_first_seen(self, state: int, draw: IntArray) -> Array:
        """The remaining length of a stay that began uniformly in the previous period and has lasted until now."""
        pool = self._pools[state]
        chance_seen = np.clip(pool, 1e-12, 1)
        cumulative = (
            np.cumsum(chance_seen, axis=1) / chance_seen.sum(axis=1, keepdims=True) + np.arange(len(pool))[:, None]
        )
        index = np.searchsorted(cumulative.ravel()[:-1], draw + self._rng.random(len(draw)))
        return np.asarray(pool.ravel()[index] - chance_seen.ravel()[index] * self._rng.random(len(draw)))

    def _remaining_first_stay(self, draw: IntArray, age: IntArray) -> Array:
        """The remaining length of a stay in the first state that has lasted to this age."""
        life = self._first_sojourn.take(draw) if self._first_sojourn.size > 1 else self._first_sojourn
        shape = (-1, 1) if life.size > 1 else (1, -1)
        exit_hazard = life.cumulative_hazard(age.reshape(shape)) + self._rng.exponential(size=len(age)).reshape(shape)
        return np.where(np.isfinite(exit_hazard), life.age_at(exit_hazard) - age.reshape(shape), 0).ravel()

    @quietly
    def costs(self, choose: Chooser, runs: int = RUNS) -> Array:
        """The discounted cost from age 0, shaped (starting state, run)."""
        terms, (states, draws, _) = self._terms, self._pools.shape
        start_state = np.repeat(np.arange(states), runs)
        run_draws = np.arange(runs) % draws
        remaining_stay = np.concatenate(
            [
                self._new_stay(0, run_draws),
                *(self._remaining_when_first_seen(worn_state, run_draws) for worn_state in range(1, states)),
            ]
        )
        state, draw, (age, stay), cost = (
            start_state.copy(),
            np.tile(run_draws, states),
            np.zeros((2, len(start_state)), np.int64),
            0.0,
        )
        for epoch, discount in enumerate(terms.discounts):
            action = choose(epoch, start_state, state, age, stay)
            cost += discount * (terms.prices[action] + terms.failure_cost * (state == states - 1))
            rehabilitated_runs = np.flatnonzero((action == REHABILITATE) & (state > 0))
            replaced_runs = np.flatnonzero(action == REPLACE)
            if len(
                rehabilitated_runs := rehabilitated_runs[
                    self._rng.random(len(rehabilitated_runs)) < terms.rehabilitation_success
                ]
            ):
                state[rehabilitated_runs], remaining_stay[rehabilitated_runs] = (
                    0,
                    self._remaining_first_stay(draw[rehabilitated_runs], age[rehabilitated_runs]),
                )
            state[replaced_runs], age[replaced_runs], remaining_stay[replaced_runs] = (
                0,
                0,
                self._new_stay(0, draw[replaced_runs]),
            )
            age, stay, remaining_stay = age + 1, stay + 1, remaining_stay - 1
            runs_changing_state = np.flatnonzero(remaining_stay <= 0)
            while len(runs_changing_state):
                state[runs_changing_state], stay[runs_changing_state] = state[runs_changing_state] + 1, 0
                remaining_stay[runs_changing_state] += self._new_stay(
                    state[runs_changing_state], draw[runs_changing_state]
                )
                runs_changing_state = runs_changing_state[remaining_stay[runs_changing_state] <= 0]
        return np.reshape(cost, (states, runs))

    def check(self, choose: Chooser, computed: Array) -> Simulated:
        """Simulate from each starting state, and compare with the computed costs."""
        runs, terms = self.costs(choose), self._terms
        mean = runs.mean(axis=1)
        error = runs.std(axis=1, ddof=1) / np.sqrt(RUNS)
        tolerance = _STANDARD_ERRORS * error + _UNSEEN_EVENTS * (terms.failure_cost + terms.replacement_cost) / RUNS
        return Simulated(
            computed.tolist(), mean.tolist(), error.tolist(), bool((abs(mean - computed) <= tolerance).all())
        )
