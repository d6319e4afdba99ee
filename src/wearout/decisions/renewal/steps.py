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
    if lanes == 1:  # a special case for speed: it avoids the overhead of an inner loop of length 1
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
    (state, _, next_node, node_after_rehabilitation), rehabilitation, replacement = (
        links,
        prices[REHABILITATE],
        prices[REPLACE],
    )
    for node in range(count):
        target = node_after_rehabilitation[node]
        is_failed = 1.0 * (state[node] == next_node.shape[1] - 1)
        for lane in range(len(failure_cost)):
            cost_if_left = ahead[node, lane]
            cost_if_rehabilitated = (1 - success) * cost_if_left + (rehabilitation + success * ahead[target, lane])
            value[node, lane] = (
                min(cost_if_left, cost_if_rehabilitated, replacement + ahead[0, lane]) + is_failed * failure_cost[lane]
            )


@compiled
def choose_actions(links: Links, prices: Array, success: float, ahead: Array, actions: Policy, count: int) -> None:
    """Set `actions` to the cheapest in the first lane. Ties prefer leaving, then rehabilitating."""
    node_after_rehabilitation = links.restored
    for node in range(count):
        cost_if_left = ahead[node, 0]
        cost_if_rehabilitated = (1 - success) * cost_if_left + (
            prices[REHABILITATE] + success * ahead[node_after_rehabilitation[node], 0]
        )
        if prices[REPLACE] + ahead[0, 0] < min(cost_if_left, cost_if_rehabilitated) * TIE_MARGIN:
            actions[node] = REPLACE
        else:
            actions[node] = REHABILITATE if cost_if_rehabilitated < cost_if_left * TIE_MARGIN else LEAVE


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
    state, _, next_node, node_after_rehabilitation = links
    for node in range(count):
        action = actions[node]
        immediate_cost = prices[action] + failure_cost * (state[node] == next_node.shape[1] - 1)
        target, moved_share = (
            (0, 1.0) if action == REPLACE else (node_after_rehabilitation[node], success * (action == REHABILITATE))
        )
        for lane in range(ahead.shape[1]):
            value[node, lane] = (
                immediate_cost + (1 - moved_share) * ahead[node, lane] + moved_share * ahead[target, lane]
            )


@compiled
def apply_actions(links: Links, success: float, actions: Policy, mass: Array, totals: Array, count: int) -> None:
    """Move `mass` as the actions say, and add to `totals` the mass that was failed, rehabilitated and replaced."""
    (state, _, next_node, node_after_rehabilitation), lanes = links, mass.shape[1]
    # Two passes: nodes in the best state first, then worn ones. Work moves mass into the best state, so this order
    # keeps any mass from being worked on twice.
    for is_worn_pass in range(2):
        for node in range(count):
            action = actions[node]
            if (state[node] > 0) != is_worn_pass:
                continue
            if state[node] == next_node.shape[1] - 1:
                for lane in range(lanes):
                    totals[0, lane] += mass[node, lane]
            if action != LEAVE:
                target, share = (0, 1.0) if action == REPLACE else (node_after_rehabilitation[node], success)
                for lane in range(lanes):
                    treated_mass = mass[node, lane]
                    totals[action, lane] += treated_mass
                    mass[node, lane] -= share * treated_mass
                    mass[target, lane] += share * treated_mass


@compiled
def advance(links: Links, transitions: Array, mass: Array, count: int) -> Array:
    """The distribution `mass` over the nodes after one more period of deterioration."""
    (state, rows, next_node, _), (_, states, lanes) = links, transitions.shape
    next_mass = np.zeros((len(mass), lanes))
    if lanes == 1:
        for node in range(count):
            if mass[node, 0] > 0:
                for next_state in range(state[node], states):
                    next_mass[next_node[node, next_state], 0] += mass[node, 0] * transitions[rows[node], next_state, 0]
        return next_mass
    for node in range(count):
        row = rows[node]
        for next_state in range(state[node], states):
            target = next_node[node, next_state]
            for lane in range(lanes):
                next_mass[target, lane] += mass[node, lane] * transitions[row, next_state, lane]
    return next_mass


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
    (
        (state, slot_counts, next_node, rows, node_after_rehabilitation),
        (prices, prices_between, success, failure_cost, discount),
    ) = (
        slots,
        terms,
    )
    value = np.zeros((len(state), transitions.shape[2]))
    ahead = np.zeros((len(state), transitions.shape[2]))
    for epoch in range(len(schedule), 0, -1):
        age = epoch - 1 if epoch < period else epoch % period  # the asset's age just after this epoch's action
        links = Links(state, rows[age], next_node, node_after_rehabilitation)
        actions = schedule[epoch - 1]
        slot_count = slot_counts[age]
        look_ahead(links, transitions, discount, value, ahead, slot_count)
        if epoch % period == 0:
            slot_count = len(state)
            for slot in range(slot_count):
                actions[slot] = REPLACE
        elif optimise:
            choose_actions(links, prices_between, success, ahead, actions, slot_count)
        cost_actions(links, prices, success, failure_cost, actions, ahead, value, slot_count)
    return value
