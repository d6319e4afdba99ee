"""The best policies, and the cost of any, by dynamic programming.

At each epoch: see the state, pay if it is failure, pay for the action, act, then age one period.
A policy is an array of actions shaped (epoch, state, age).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearout.core.summary import Array

LEAVE, REHABILITATE, REPLACE = range(3)
ACTIONS = ("leave", "rehabilitate", "replace")
Policy = NDArray[np.int8]
_GOOD_SHARE = 0.1

# Work must beat doing less by more than rounding error.
_MARGIN = 1 - 1e-12


@dataclass(frozen=True)
class Economics:
    """The costs and the clock."""

    horizon: int
    discount: float
    failure_cost: float
    replacement_cost: float
    rehabilitation_cost: float = np.inf  # infinite where there is no such action
    rehabilitation_success: float = 0.0

    @property
    def prices(self) -> Array:
        """By action."""
        return np.array([0.0, self.rehabilitation_cost, self.replacement_cost])


def _ahead(moves: Array, value: Array, terms: Economics) -> Array:
    """What the next epoch's values are worth now, just after acting."""
    return terms.discount * np.einsum("ijad,jad->iad", moves, value)


def _rehabilitated(ahead: Array, terms: Economics) -> Array:
    success = terms.rehabilitation_success
    return (1 - success) * ahead + (terms.rehabilitation_cost + success * ahead[0])


def _options(moves: Array, value: Array, terms: Economics) -> tuple[Array, Array, Array]:
    """The cost from now on of each action, but for this epoch's failure cost, for one age fewer than `value` has."""
    ahead = _ahead(moves[:, :, : value.shape[1] - 1], value[:, 1:], terms)
    return ahead, _rehabilitated(ahead, terms), terms.replacement_cost + ahead[0, 0]


def cheapest(leave: Array, rehabilitate: Array, replace: Array) -> Policy:
    """The action of least cost. A tie goes to the smaller work."""
    action = (rehabilitate < leave * _MARGIN).astype(np.int8)
    action[replace < np.minimum(leave, rehabilitate) * _MARGIN] = REPLACE
    return action


def optimal(moves: Array, terms: Economics, oldest: int = 0) -> tuple[Policy, Array]:
    """The best policy of the first draw, and each draw's least cost after each first action.

    The costs are shaped (action, state, age, draw) for ages up to `oldest`; `moves` covers `oldest + horizon` ages.
    """
    states, ages = len(moves), oldest + terms.horizon
    policy = np.zeros((terms.horizon, states, ages), np.int8)
    value = np.zeros((states, ages + 1, moves.shape[-1]))
    for epoch in reversed(range(terms.horizon)):
        leave, rehabilitate, replace = options = _options(moves, value, terms)
        policy[epoch, :, : leave.shape[1]] = cheapest(leave[..., 0], rehabilitate[..., 0], replace[0])
        value = np.minimum(np.minimum(leave, rehabilitate), replace)
        value[-1] += terms.failure_cost
    first = np.stack(np.broadcast_arrays(*options))
    first[:, -1] += terms.failure_cost
    return policy, first


def cost_of(policy: Policy, moves: Array, terms: Economics) -> Array:
    """A policy's expected cost from age 0, shaped (starting state, draw)."""
    value = np.zeros((len(moves), terms.horizon + 1, moves.shape[-1]))
    for epoch in reversed(range(terms.horizon)):
        value, rehabilitate, replace = _options(moves, value, terms)
        action = policy[epoch, :, : epoch + 1]
        value[action == REHABILITATE] = rehabilitate[action == REHABILITATE]
        value[action == REPLACE] = replace
        value[-1] += terms.failure_cost
    return value[:, 0]


class Work(NamedTuple):
    action: str
    state: int
    age: int


def first_work(policy: Policy, moves: Array) -> Work | None:
    """The first work that a new asset usually meets, at its median age; None if most assets meet none.

    Work before failure is the one named wherever a good share of assets get it. `moves` is shaped (from, to, age).
    """
    horizon, states = policy.shape[:2]
    met, untouched = np.zeros((states, len(ACTIONS), horizon)), np.eye(states)[0]
    for age in range(horizon):
        action = policy[age, :, age]
        met[np.arange(states), action, age] = untouched * (action != LEAVE)
        untouched = (untouched * (action == LEAVE)) @ moves[:, :, age]
    if met.sum() < 0.5:
        return None
    shares = met.sum(axis=-1)
    if shares[:-1].sum() >= _GOOD_SHARE:
        shares[-1] = 0
    state, usual = divmod(int(shares.argmax()), len(ACTIONS))
    reached = np.cumsum(met[state, usual])
    return Work(ACTIONS[usual], state, int(np.searchsorted(reached, reached[-1] / 2)))


def on_failure(states: int, terms: Economics) -> Policy:
    """Replace what has failed and nothing else: Kim et al.'s myopic policy."""
    action = np.where(np.arange(states) == states - 1, REPLACE, LEAVE).astype(np.int8)
    return np.broadcast_to(action[:, None], (terms.horizon, states, terms.horizon))


def fixed_schedules(periods: NDArray[np.int64], states: int, terms: Economics) -> Policy:
    """Replace at every `period`-th epoch and do nothing else. Schedules are shaped (epoch, state, period)."""
    due = np.arange(1, terms.horizon + 1)[:, None, None] % periods == 0
    return np.repeat(np.where(due, REPLACE, LEAVE).astype(np.int8), states, axis=1)


def periodic(
    periods: NDArray[np.int64], moves: Array, terms: Economics, schedules: Policy | None = None
) -> tuple[Policy, Array]:
    """Replace at every `period`-th epoch, and between those follow `schedules`, or else rehabilitate where it pays.

    Returns the schedules, and their costs from age 0 shaped (starting state, period, draw). The calendar fixes the age,
    so all periods are solved at once. Schedules are chosen on the first draw.
    """
    actions = fixed_schedules(periods, len(moves), terms) if schedules is None else schedules
    value = np.zeros((len(moves), len(periods), moves.shape[-1]))
    for epoch in range(terms.horizon, 0, -1):
        age = np.where(epoch < periods, epoch - 1, epoch % periods)  # just after acting
        ahead = _ahead(moves.take(age, axis=2), value, terms)
        rehabilitated, action = _rehabilitated(ahead, terms), actions[epoch - 1]
        if schedules is None:
            action[(rehabilitated[..., 0] < ahead[..., 0] * _MARGIN) & (action == LEAVE)] = REHABILITATE
        value = np.where(action[..., None] == REHABILITATE, rehabilitated, ahead)
        due = action[0] == REPLACE
        value[:, due] = terms.replacement_cost + ahead[0, due]
        value[-1] += terms.failure_cost
    return actions, value
