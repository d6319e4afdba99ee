"""Spends each period's budget on one simulated future of the network. The inner loops are compiled."""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearout.core.compiled import compiled, unsigned
from wearout.core.summary import Array
from wearout.data.inspections.sightings import IntArray
from wearout.decisions.renewal.chain import Links
from wearout.decisions.renewal.terms import LEAVE, REHABILITATE, REPLACE, Policy

# Row indices of the quantities that a simulated future records for each epoch.
SPENT_REHABILITATING, SPENT_REPLACING, FAILURE_COST, CONDITION, BACKLOG, FAILURES, REGRET = range(7)
_ROUNDING = 1e-12  # the relative tolerance in comparing amounts of money
_LARGE_JOB_SHARE = 0.1  # a job that costs more than this share of the budget counts as large
_MAX_RETRIES = 2  # how many of the jobs that did not fit may be tried again at the front of the queue

# A candidate job: (sort key, lowest first; job code, 2 × asset + action - 1; net gain per unit of size).
Job = tuple[float, int, float]


class NetworkAssets(NamedTuple):
    """The assets of all groups, as arrays indexed by asset."""

    size: Array
    consequence: Array
    below: IntArray  # index of the consequence level at or below the asset's consequence
    share: Array  # interpolation weight of the next consequence level up
    new: IntArray  # the chain node to which a replacement moves the asset


class ActionSavings(NamedTuple):
    """The future saving of each action per unit of size, given the budget's Lagrange multipliers."""

    later: NDArray[np.float32]  # shaped (epoch, node, consequence level, 2): rehabilitation, then replacement
    first: Array  # shaped (asset, 2): the savings at the first epoch, averaged over the asset's possible nodes
    prices: Array  # (epoch, action): the true prices, marked up by the multipliers
    budget_value: Array  # by epoch, the Lagrangian's constant term: the sum of limit × multiplier


class UnlimitedActions(NamedTuple):
    """The best actions with no limit on spending."""

    later: Policy  # (epoch, node, level of consequence)
    first: Policy  # by asset, at the first epoch


class WorstFirstOrder(NamedTuple):
    """The worst-first way of spending: each node's action and its rank, highest first."""

    action: Policy
    rank: Array
    likely: IntArray  # each asset's likeliest node at the first epoch


@compiled
def _fill_budget(jobs: list[Job], size: Array, prices: Array, limit: float) -> tuple[Policy, float, list[Job]]:
    """Take jobs in order of rank, skipping those that no longer fit.

    Returns each asset's action, the total gain, and the jobs that were next in turn but did not fit. A second job on an
    asset takes the place of the first if it gains more, at the difference in price.
    """
    actions, gain_by_asset, money_left = np.zeros(len(size), np.int8), np.zeros(len(size)), limit * (1 + _ROUNDING)
    skipped_jobs, total_gain = jobs[:0], 0.0
    heapq.heapify(jobs)
    while jobs:
        rank, job, gain = heapq.heappop(jobs)
        asset, action = job >> 1, (job & 1) + 1
        extra_cost = size[asset] * (prices[action] - prices[actions[asset]])
        if extra_cost > money_left:
            skipped_jobs.append((rank, job, gain))
            # Drop every job that the money left cannot pay for, which is quicker than popping them one by one.
            jobs = [
                queued
                for queued in jobs
                if size[queued[1] >> 1] * (prices[(queued[1] & 1) + 1] - prices[actions[queued[1] >> 1]]) <= money_left
            ]
            heapq.heapify(jobs)
        elif gain > gain_by_asset[asset]:
            total_gain += size[asset] * (gain - gain_by_asset[asset])
            actions[asset], gain_by_asset[asset], money_left = action, gain, money_left - extra_cost
    return actions, total_gain, skipped_jobs


@compiled
def best_value_actions(savings: Array, size: Array, prices: Array, limit: float) -> Policy:
    """Each asset's action, chosen greedily by net gain per unit of money.

    If an asset's dearer action gains more in total but less per unit of money, it is treated as an upgrade of the
    cheaper one, and ranked by extra gain over extra price.
    """
    jobs = []
    for asset in range(len(size)):
        for job in range(2):
            price, other_price = prices[job + 1], prices[2 - job]
            gain = savings[asset, job] - price
            other_gain = savings[asset, 1 - job] - other_price
            if gain > 0 and size[asset] * price <= limit * (1 + _ROUNDING):
                is_upgrade = 0 < other_gain < gain and other_price < price and other_gain * price > gain * other_price
                added_gain, added_price = (gain - other_gain, price - other_price) if is_upgrade else (gain, price)
                jobs.append((-added_gain / added_price if added_price > 0 else -np.inf, 2 * asset + job, gain))
    actions, total_gain, skipped_jobs = _fill_budget(jobs.copy(), size, prices, limit)
    # Greedy filling can skip a large job that gains more than the small jobs taken in its place. So refill the budget
    # with that job first, and keep the better result.
    for _, job, gain in skipped_jobs[:_MAX_RETRIES]:
        if size[job >> 1] * prices[(job & 1) + 1] > _LARGE_JOB_SHARE * limit:
            retry_jobs = jobs.copy()
            retry_jobs.append((-np.inf, job, gain))
            retry_actions, retry_gain, _ = _fill_budget(retry_jobs, size, prices, limit)
            if retry_gain > total_gain * (1 + _ROUNDING):
                actions, total_gain = retry_actions, retry_gain
    return actions


@compiled
def worst_first_actions(ranks: WorstFirstOrder, node: IntArray, size: Array, prices: Array, limit: float) -> Policy:
    """Each asset's action when the budget is spent worst first."""
    action, rank, _ = ranks
    jobs = [
        (-rank[asset_node], 2 * asset + action[asset_node] - 1, 1.0)
        for asset, asset_node in enumerate(node)
        if action[asset_node] != LEAVE
    ]
    return _fill_budget(jobs, size, prices, limit)[0]


@compiled
def record_savings(ahead: Array, restored: IntArray, success: float, table: NDArray[np.float32]) -> None:
    """Fill in one epoch's `ActionSavings.later` from the future costs by node and consequence level."""
    for node in range(len(ahead)):
        for level in range(ahead.shape[1]):
            table[node, level, 0] = success * (ahead[node, level] - ahead[unsigned(restored[node]), level])
            table[node, level, 1] = ahead[node, level] - ahead[0, level]


@compiled
def _look_up_savings(
    table: NDArray[np.float32], assets: NetworkAssets, node: IntArray, prices: Array, savings: Array
) -> float:
    """Fill in `savings` from `table`, interpolating between consequence levels.

    Returns the total net gain if every asset took its best action at `prices`, with no budget.
    """
    (size, _, below, share, _), greatest_gain = assets, 0.0
    rehabilitation_price, replacement_price, last_level = prices[REHABILITATE], prices[REPLACE], table.shape[1] - 1
    for asset in range(len(node)):
        asset_node, lower, upper = (
            unsigned(node[asset]),
            unsigned(below[asset]),
            unsigned(min(below[asset] + 1, last_level)),
        )
        to_rehabilitate = to_replace = 0.0
        for level, weight in ((lower, 1 - share[asset]), (upper, share[asset])):
            rehabilitation_saving, replacement_saving = table[asset_node, level, 0], table[asset_node, level, 1]
            to_rehabilitate += weight * rehabilitation_saving
            to_replace += weight * replacement_saving
            gain = max(0.0, rehabilitation_saving - rehabilitation_price, replacement_saving - replacement_price)
            greatest_gain += size[asset] * weight * gain
        savings[asset, 0], savings[asset, 1] = to_rehabilitate, to_replace
    return greatest_gain


@compiled
def _simulate_epoch(
    links: Links,
    transitions: Array,
    assets: NetworkAssets,
    terms: tuple[Array, float, float],
    actions: Policy,
    savings: Array,
    unlimited_actions: Policy,
    uniforms: NDArray[np.float32],
    node: IntArray,
    record: Array,
) -> None:
    """Add one epoch's costs to `record`, apply the actions, and move each asset to its next `node`."""
    (state, rows, next_node, node_after_rehabilitation), (size, consequence, below, share, new_node) = links, assets
    (prices, success, failure_cost), failed_state = terms, transitions.shape[1] - 1
    condition = found_failed = backlog = failures = 0.0  # local sums are quicker than adding to `record`
    for asset in range(len(size)):
        current_node, action, uniform = unsigned(node[asset]), actions[asset], np.float64(uniforms[asset])
        condition += size[asset] * (state[current_node] + 1)
        found_failed += size[asset] * consequence[asset] * (state[current_node] == failed_state)
        if action == LEAVE:
            # The asset lies between two consequence levels. Its backlog is the lesser of their two best actions.
            deferred_action = min(
                unlimited_actions[current_node, unsigned(below[asset])],
                unlimited_actions[current_node, unsigned(below[asset] + (share[asset] > 0))],
            )
            backlog += size[asset] * prices[unsigned(deferred_action)]
        else:
            record[action - 1] += size[asset] * prices[action]
            record[REGRET] -= size[asset] * (savings[asset, action - 1] - prices[action])
            if action == REPLACE:
                current_node = unsigned(new_node[asset])
            elif uniform < success:  # rehabilitation succeeds; rescale `uniform` to [0, 1) to reuse it below
                current_node, uniform = unsigned(node_after_rehabilitation[current_node]), uniform / success
            else:
                uniform = (uniform - success) / (1 - success)
        next_state, row = state[current_node], unsigned(rows[current_node])
        while uniform >= transitions[row, unsigned(next_state)] and next_state < failed_state:
            uniform -= transitions[row, unsigned(next_state)]
            next_state += 1
            failures += next_state == failed_state
        node[asset] = next_node[current_node, unsigned(next_state)]
    record[CONDITION], record[FAILURE_COST] = condition, failure_cost * found_failed
    record[BACKLOG], record[FAILURES] = backlog, failures


@compiled
def _simulate_epochs(
    chain: tuple[Links, Array],
    assets: NetworkAssets,
    action_savings: ActionSavings,
    ranks: WorstFirstOrder | None,
    unlimited_actions: Policy,
    terms: tuple[Array, float, float],
    limits: Array,
    node: IntArray,
    uniforms: NDArray[np.float32],
    records: Array,
) -> Policy:
    """Fill in `records` by epoch, and return the first epoch's actions."""
    (links, transitions), savings, first_actions = chain, action_savings.first.copy(), np.zeros(0, np.int8)
    for epoch in range(len(limits)):
        if epoch:
            records[epoch, REGRET] = _look_up_savings(
                action_savings.later[epoch], assets, node, action_savings.prices[epoch], savings
            )
        if ranks is None:
            actions = best_value_actions(savings, assets.size, terms[0], limits[epoch])
        else:
            actions = worst_first_actions(ranks, node if epoch else ranks.likely, assets.size, terms[0], limits[epoch])
        unlimited, record = unlimited_actions[epoch], records[epoch]
        _simulate_epoch(links, transitions, assets, terms, actions, savings, unlimited, uniforms[epoch], node, record)
        first_actions = first_actions if epoch else actions
    return first_actions


def simulate_future(
    links: Links,
    transitions: Array,
    assets: NetworkAssets,
    action_savings: ActionSavings,
    ranks: WorstFirstOrder | None,
    unlimited_actions: UnlimitedActions,
    terms: tuple[Array, float, float],
    limits: Array,
    start_nodes: IntArray,
    uniforms: NDArray[np.float32],
) -> Array:
    """One simulated future, shaped (recorded quantity, epoch).

    The budget is spent by `ranks` if given, or else by `action_savings`. The regret is the most that the budget could
    save at the marked-up prices, less what it does save. Its discounted mean is the cost above the lower bound.
    """
    records, size = np.zeros((len(limits), REGRET + 1)), assets.size
    records[0, REGRET] = size @ np.maximum(action_savings.first - action_savings.prices[0, 1:], 0).max(axis=1)
    plan = (action_savings, ranks, unlimited_actions.later, terms, limits)
    first_actions = _simulate_epochs((links, transitions), assets, *plan, start_nodes.copy(), uniforms, records)
    # The first backlog uses the work list's actions, since the true states are not yet known.
    records[0, BACKLOG] = size @ terms[0][unlimited_actions.first * (first_actions == LEAVE)]
    records[:, REGRET] += action_savings.budget_value
    records[:, CONDITION] /= assets.size.sum()
    return records.T
