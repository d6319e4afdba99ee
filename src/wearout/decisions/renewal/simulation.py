"""Kim et al.'s Monte Carlo simulation, as a check on the dynamic programmes."""

from dataclasses import dataclass

import numpy as np

from wearout.core.summary import Array
from wearout.decisions.renewal.policies import REHABILITATE, REPLACE, Economics, Policy

RUNS = 5000
_STANDARD_ERRORS = 5.0
# Runs may well miss an event that is expected a few times in all of them, and their spread then does not show it.
_UNSEEN_EVENTS = 10


@dataclass(frozen=True)
class Simulated:
    """A policy's cost on the predictive matrices by starting state, computed and simulated, and whether they agree."""

    computed: list[float]
    cost: list[float]
    standard_error: list[float]
    ok: bool


def simulate(policy: Policy, moves: Array, terms: Economics, start: int, rng: np.random.Generator, runs: int) -> Array:
    """The discounted cost of each run from age 0 in the state `start`, on the first draw's matrices."""
    states, ages = len(moves), moves.shape[2]
    thresholds = moves[..., 0].cumsum(axis=1).transpose(1, 0, 2).reshape(states, -1)[:-1]
    state, age, cost = np.full(runs, start), np.zeros(runs, int), np.zeros(runs)
    prices = terms.prices
    for epoch in range(terms.horizon):
        action = policy[epoch][state, age]
        cost += terms.discount**epoch * (prices[action] + terms.failure_cost * (state == states - 1))
        treated, replaced = np.flatnonzero(action == REHABILITATE), action == REPLACE
        state[treated[rng.random(len(treated)) < terms.rehabilitation_success]] = 0
        state[replaced] = age[replaced] = 0
        state = (thresholds.take(state * ages + age, axis=1) <= rng.random(runs)).sum(axis=0)
        age += 1
    return cost


def check(
    policies: list[Policy], computed: Array, moves: Array, terms: Economics, rng: np.random.Generator
) -> Simulated:
    """Simulate from each starting state under its policy, and compare with the computed costs."""
    runs = np.array([simulate(policy, moves, terms, start, rng, RUNS) for start, policy in enumerate(policies)])
    mean, error = runs.mean(axis=1), runs.std(axis=1, ddof=1) / np.sqrt(RUNS)
    allowed = _STANDARD_ERRORS * error + _UNSEEN_EVENTS * (terms.failure_cost + terms.replacement_cost) / RUNS
    return Simulated(computed.tolist(), mean.tolist(), error.tolist(), bool((abs(mean - computed) <= allowed).all()))
