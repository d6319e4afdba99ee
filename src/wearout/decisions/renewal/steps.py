"""One period of a chain, backward for values and forward for assets, compiled.

Each works on the first `count` nodes. Values and masses are shaped (node, lane).
"""

import numpy as np

from wearout.core.compiled import compiled
from wearout.core.summary import Array
from wearout.data.inspections.sightings import Whole
from wearout.decisions.renewal.chain import Links
from wearout.decisions.renewal.terms import LEAVE, MARGIN, REHABILITATE, REPLACE, Policy


@compiled
def look_ahead(links: Links, moves: Array, discount: float, value: Array, ahead: Array, count: int) -> None:
    """Set `ahead` to what the next epoch's values are worth just after acting."""
    states, lanes = moves.shape[1:]
    for node in range(count):
        state, row = links.state[node], links.row[node]
        if lanes == 1:  # a loop over one lane costs more than its work
            total = 0.0
            for then in range(state, states):
                total += moves[row, then, 0] * value[links.later[node, then], 0]
            ahead[node, 0] = discount * total
            continue
        later = links.later[node, state]
        for lane in range(lanes):
            ahead[node, lane] = discount * moves[row, state, lane] * value[later, lane]
        for then in range(state + 1, states):
            later = links.later[node, then]
            for lane in range(lanes):
                ahead[node, lane] += discount * moves[row, then, lane] * value[later, lane]


@compiled
def choose(links: Links, prices: Array, success: float, failure: Array, ahead: Array, value: Array, count: int) -> None:
    """Set `value` to the least cost from this epoch on. `failure` is its cost in each lane."""
    failed = links.later.shape[1] - 1
    for node in range(count):
        restored, owed = links.restored[node], 1.0 * (links.state[node] == failed)
        for lane in range(len(failure)):
            left = ahead[node, lane]
            rehabilitated = (1 - success) * left + (prices[REHABILITATE] + success * ahead[restored, lane])
            value[node, lane] = min(left, rehabilitated, prices[REPLACE] + ahead[0, lane]) + owed * failure[lane]


@compiled
def decide(links: Links, prices: Array, success: float, ahead: Array, actions: Policy, count: int) -> None:
    """Set `actions` to the cheapest in the first lane. A tie goes to the smaller work."""
    for node in range(count):
        left = ahead[node, 0]
        rehabilitated = (1 - success) * left + (prices[REHABILITATE] + success * ahead[links.restored[node], 0])
        if prices[REPLACE] + ahead[0, 0] < min(left, rehabilitated) * MARGIN:
            actions[node] = REPLACE
        else:
            actions[node] = REHABILITATE if rehabilitated < left * MARGIN else LEAVE


@compiled
def follow(
    links: Links, prices: Array, success: float, failure: float, actions: Policy, ahead: Array, value: Array, count: int
) -> None:
    """Set `value` to the cost of these actions from this epoch on."""
    failed = links.later.shape[1] - 1
    for node in range(count):
        action = actions[node]
        paid, target = (
            prices[action] + failure * (links.state[node] == failed),
            links.restored[node] * (action != REPLACE),
        )
        moved = 1.0 if action == REPLACE else success if action == REHABILITATE else 0.0
        for lane in range(ahead.shape[1]):
            value[node, lane] = paid + (1 - moved) * ahead[node, lane] + moved * ahead[target, lane]


@compiled
def act(links: Links, success: float, actions: Policy, mass: Array, count: int) -> Array:
    """Carry out the actions. Returns the mass that was failed, rehabilitated and replaced, by lane."""
    failed, lanes = links.later.shape[1] - 1, mass.shape[1]
    totals, acted = np.zeros((3, lanes)), np.zeros((count, lanes))
    for node in range(count):
        action = actions[node]
        if links.state[node] == failed:
            for lane in range(lanes):
                totals[0, lane] += mass[node, lane]
        if action != LEAVE:
            moved, target = (1.0, 0) if action == REPLACE else (success, links.restored[node])
            for lane in range(lanes):
                totals[action, lane] += mass[node, lane]
                acted[target, lane] += moved * mass[node, lane]
                mass[node, lane] *= 1 - moved
    for node in range(count):
        if links.state[node] == 0:
            for lane in range(lanes):
                mass[node, lane] += acted[node, lane]
    return totals


@compiled
def advance(links: Links, moves: Array, mass: Array, count: int) -> Array:
    """The mass a period later."""
    states, lanes = moves.shape[1:]
    aged = np.zeros(mass.shape)
    for node in range(count):
        row = links.row[node]
        if lanes == 1:
            if mass[node, 0] > 0:
                for then in range(links.state[node], states):
                    aged[links.later[node, then], 0] += mass[node, 0] * moves[row, then, 0]
            continue
        for then in range(links.state[node], states):
            later = links.later[node, then]
            for lane in range(lanes):
                aged[later, lane] += mass[node, lane] * moves[row, then, lane]
    return aged


@compiled
def on_calendar(
    slots: tuple[Whole, ...],
    moves: Array,
    terms: tuple[Array, float, float, float],
    period: int,
    schedule: Policy,
    free: bool,
) -> Array:
    """Each slot's cost with a replacement every `period` epochs. Between, follow `schedule`, or fill it if `free`."""
    (state, stay, later, rows), (prices, success, failure, discount) = slots, terms
    value, ahead = np.zeros((len(state), moves.shape[2])), np.zeros((len(state), moves.shape[2]))
    restored, between = np.zeros(len(state), np.int64), np.array([0.0, prices[REHABILITATE], np.inf])
    for epoch in range(len(schedule), 0, -1):
        age = epoch - 1 if epoch < period else epoch % period  # just after acting
        links, due = Links(state, rows[age], later, restored), epoch % period == 0
        count = int(np.searchsorted(stay, age, side="right"))
        look_ahead(links, moves, discount, value, ahead, count)
        if due:
            schedule[epoch - 1], count = REPLACE, len(state)
        elif free:
            decide(links, between, success, ahead, schedule[epoch - 1], count)
        follow(links, prices, success, failure, schedule[epoch - 1], ahead, value, count)
    return value
