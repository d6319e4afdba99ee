"""One period of a chain, backward for values and forward for assets, compiled.

Each works on the first `count` nodes. Values and masses are shaped (node, lane). The links are unpacked first and the
loops written out, since Numba is slow to read a tuple's arrays and slow to compile whole-array expressions.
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
    (state, rows, later, _), (_, states, lanes) = links, moves.shape
    if lanes == 1:  # a loop over one lane costs more than its work
        for node in range(count):
            total = 0.0
            for then in range(state[node], states):
                total += moves[rows[node], then, 0] * value[later[node, then], 0]
            ahead[node, 0] = discount * total
        return
    for node in range(count):
        now, row = state[node], rows[node]
        target = later[node, now]
        for lane in range(lanes):
            ahead[node, lane] = discount * moves[row, now, lane] * value[target, lane]
        for then in range(now + 1, states):
            target = later[node, then]
            for lane in range(lanes):
                ahead[node, lane] += discount * moves[row, then, lane] * value[target, lane]


@compiled
def choose(links: Links, prices: Array, success: float, failure: Array, ahead: Array, value: Array, count: int) -> None:
    """Set `value` to the least cost from this epoch on. `failure` is its cost in each lane."""
    (state, _, later, restored), rehabilitation, replacement = links, prices[REHABILITATE], prices[REPLACE]
    for node in range(count):
        target, owed = restored[node], 1.0 * (state[node] == later.shape[1] - 1)
        for lane in range(len(failure)):
            left = ahead[node, lane]
            rehabilitated = (1 - success) * left + (rehabilitation + success * ahead[target, lane])
            value[node, lane] = min(left, rehabilitated, replacement + ahead[0, lane]) + owed * failure[lane]


@compiled
def decide(links: Links, prices: Array, success: float, ahead: Array, actions: Policy, count: int) -> None:
    """Set `actions` to the cheapest in the first lane. A tie goes to the smaller work."""
    restored = links.restored
    for node in range(count):
        left = ahead[node, 0]
        rehabilitated = (1 - success) * left + (prices[REHABILITATE] + success * ahead[restored[node], 0])
        if prices[REPLACE] + ahead[0, 0] < min(left, rehabilitated) * MARGIN:
            actions[node] = REPLACE
        else:
            actions[node] = REHABILITATE if rehabilitated < left * MARGIN else LEAVE


@compiled
def follow(
    links: Links, prices: Array, success: float, failure: float, actions: Policy, ahead: Array, value: Array, count: int
) -> None:
    """Set `value` to the cost of these actions from this epoch on."""
    state, _, later, restored = links
    for node in range(count):
        action = actions[node]
        paid = prices[action] + failure * (state[node] == later.shape[1] - 1)
        target, moved = (0, 1.0) if action == REPLACE else (restored[node], success * (action == REHABILITATE))
        for lane in range(ahead.shape[1]):
            value[node, lane] = paid + (1 - moved) * ahead[node, lane] + moved * ahead[target, lane]


@compiled
def act(links: Links, success: float, actions: Policy, mass: Array, totals: Array, count: int) -> None:
    """Carry out the actions, and add to `totals` the mass that was failed, rehabilitated and replaced, by lane."""
    (state, _, later, restored), lanes = links, mass.shape[1]
    # Work leads to the first state, so that one is dealt with first and nothing is worked on twice.
    for worn in range(2):
        for node in range(count):
            action = actions[node]
            if (state[node] > 0) != worn:
                continue
            if state[node] == later.shape[1] - 1:
                for lane in range(lanes):
                    totals[0, lane] += mass[node, lane]
            if action != LEAVE:
                target, share = (0, 1.0) if action == REPLACE else (restored[node], success)
                for lane in range(lanes):
                    treated = mass[node, lane]
                    totals[action, lane] += treated
                    mass[node, lane] -= share * treated
                    mass[target, lane] += share * treated


@compiled
def advance(links: Links, moves: Array, mass: Array, count: int) -> Array:
    """The mass a period later."""
    (state, rows, later, _), (_, states, lanes) = links, moves.shape
    aged = np.zeros((len(mass), lanes))
    if lanes == 1:
        for node in range(count):
            if mass[node, 0] > 0:
                for then in range(state[node], states):
                    aged[later[node, then], 0] += mass[node, 0] * moves[rows[node], then, 0]
        return aged
    for node in range(count):
        row = rows[node]
        for then in range(state[node], states):
            target = later[node, then]
            for lane in range(lanes):
                aged[target, lane] += mass[node, lane] * moves[row, then, lane]
    return aged


@compiled
def on_calendar(
    slots: tuple[Whole, ...],
    moves: Array,
    terms: tuple[Array, Array, float, float, float],
    period: int,
    schedule: Policy,
    free: bool,
) -> Array:
    """Each slot's cost with a replacement every `period` epochs. Between, follow `schedule`, or fill it if `free`."""
    (state, reach, later, rows, restored), (prices, between, success, failure, discount) = slots, terms
    value, ahead = np.zeros((len(state), moves.shape[2])), np.zeros((len(state), moves.shape[2]))
    for epoch in range(len(schedule), 0, -1):
        age = epoch - 1 if epoch < period else epoch % period  # just after acting
        links, actions, count = Links(state, rows[age], later, restored), schedule[epoch - 1], reach[age]
        look_ahead(links, moves, discount, value, ahead, count)
        if epoch % period == 0:
            count = len(state)
            for slot in range(count):
                actions[slot] = REPLACE
        elif free:
            decide(links, between, success, ahead, actions, count)
        follow(links, prices, success, failure, actions, ahead, value, count)
    return value
