"""Compiled loops for one period of a chain: backward for costs, and forward for the distribution of assets.

Each works on the first `count` nodes. Values and masses are shaped (node, lane). The links are unpacked first and the
loops written out, since Numba is slow to read a tuple's arrays and slow to compile whole-array expressions.
"""

import numpy as np

from wearout.core.compiled import compiled
from wearout.core.summary import Array
from wearout.data.inspections.sightings import IntArray
from wearout.decisions.renewal.chain import Links
from wearout.decisions.renewal.terms import LEAVE, REHABILITATE, REPLACE, TIE_MARGIN, Policy


@compiled
def look_ahead(links: Links, transitions: Array, discount: float, value: Array, ahead: Array, count: int) -> None:
    """Set `ahead` to the discounted expectation of the next epoch's `value`."""
    (state, rows, next_node, _), (_, states, lanes) = links, transitions.shape
    if lanes == 1:  # a loop over one lane costs more than its body
        for node in range(count):
            total = 0.0
            for next_state in range(state[node], states):
                total += transitions[rows[node], next_state, 0] * value[next_node[node, next_state], 0]
            ahead[node, 0] = discount * total
        return
    for node in range(count):
        current_state, row = state[node], rows[node]
        target = next_node[node, current_state]
        for lane in range(lanes):
            ahead[node, lane] = discount * transitions[row, current_state, lane] * value[target, lane]
        for next_state in range(current_state + 1, states):
            target = next_node[node, next_state]
            for lane in range(lanes):
                ahead[node, lane] += discount * transitions[row, next_state, lane] * value[target, lane]


@compiled
def minimise_cost(
    links: Links, prices: Array, success: float, failure_cost: Array, ahead: Array, value: Array, count: int
) -> None:
    """Set `value` to the least cost from this epoch on (the Bellman update). `failure_cost` is by lane."""
    (state, _, next_node, restored), rehabilitation, replacement = links, prices[REHABILITATE], prices[REPLACE]
    for node in range(count):
        target = restored[node]
        is_failed = 1.0 * (state[node] == next_node.shape[1] - 1)
        for lane in range(len(failure_cost)):
            left = ahead[node, lane]
            rehabilitated = (1 - success) * left + (rehabilitation + success * ahead[target, lane])
            value[node, lane] = min(left, rehabilitated, replacement + ahead[0, lane]) + is_failed * failure_cost[lane]


@compiled
def choose_actions(links: Links, prices: Array, success: float, ahead: Array, actions: Policy, count: int) -> None:
    """Set `actions` to the cheapest in the first lane. A tie goes to the smaller action."""
    restored = links.restored
    for node in range(count):
        left = ahead[node, 0]
        rehabilitated = (1 - success) * left + (prices[REHABILITATE] + success * ahead[restored[node], 0])
        if prices[REPLACE] + ahead[0, 0] < min(left, rehabilitated) * TIE_MARGIN:
            actions[node] = REPLACE
        else:
            actions[node] = REHABILITATE if rehabilitated < left * TIE_MARGIN else LEAVE


@compiled
def cost_actions(
    links: Links,
    prices: Array,
    success: float,
    failure_cost: float,
    actions: Policy,
    ahead: Array,
    value: Array,
    count: int,
) -> None:
    """Set `value` to the cost of these actions from this epoch on."""
    state, _, next_node, restored = links
    for node in range(count):
        action = actions[node]
        paid = prices[action] + failure_cost * (state[node] == next_node.shape[1] - 1)
        target, moved_share = (0, 1.0) if action == REPLACE else (restored[node], success * (action == REHABILITATE))
        for lane in range(ahead.shape[1]):
            value[node, lane] = paid + (1 - moved_share) * ahead[node, lane] + moved_share * ahead[target, lane]


@compiled
def apply_actions(links: Links, success: float, actions: Policy, mass: Array, totals: Array, count: int) -> None:
    """Move `mass` as the actions say, and add to `totals` the mass that was failed, rehabilitated and replaced."""
    (state, _, next_node, restored), lanes = links, mass.shape[1]
    # Work moves mass into the first state, so that state is handled first and no mass is worked on twice.
    for worn in range(2):
        for node in range(count):
            action = actions[node]
            if (state[node] > 0) != worn:
                continue
            if state[node] == next_node.shape[1] - 1:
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
def advance(links: Links, transitions: Array, mass: Array, count: int) -> Array:
    """The mass a period later."""
    (state, rows, next_node, _), (_, states, lanes) = links, transitions.shape
    aged = np.zeros((len(mass), lanes))
    if lanes == 1:
        for node in range(count):
            if mass[node, 0] > 0:
                for next_state in range(state[node], states):
                    aged[next_node[node, next_state], 0] += mass[node, 0] * transitions[rows[node], next_state, 0]
        return aged
    for node in range(count):
        row = rows[node]
        for next_state in range(state[node], states):
            target = next_node[node, next_state]
            for lane in range(lanes):
                aged[target, lane] += mass[node, lane] * transitions[row, next_state, lane]
    return aged


@compiled
def calendar_cost(
    slots: tuple[IntArray, ...],
    transitions: Array,
    terms: tuple[Array, Array, float, float, float],
    period: int,
    schedule: Policy,
    optimise: bool,
) -> Array:
    """The cost from each slot when the asset is replaced every `period` epochs.

    Between replacements it follows `schedule`. If `optimise`, the best actions are first written into `schedule`.
    """
    (state, slot_counts, next_node, rows, restored), (prices, prices_between, success, failure_cost, discount) = (
        slots,
        terms,
    )
    value = np.zeros((len(state), transitions.shape[2]))
    ahead = np.zeros((len(state), transitions.shape[2]))
    for epoch in range(len(schedule), 0, -1):
        age = epoch - 1 if epoch < period else epoch % period  # just after acting
        links = Links(state, rows[age], next_node, restored)
        actions = schedule[epoch - 1]
        count = slot_counts[age]
        look_ahead(links, transitions, discount, value, ahead, count)
        if epoch % period == 0:
            count = len(state)
            for slot in range(count):
                actions[slot] = REPLACE
        elif optimise:
            choose_actions(links, prices_between, success, ahead, actions, count)
        cost_actions(links, prices, success, failure_cost, actions, ahead, value, count)
    return value
