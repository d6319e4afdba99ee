"""Spends each period's budget on one simulated future of the network. The inner loops are compiled."""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearout.core.compiled import compiled
from wearout.core.summary import Array
from wearout.data.inspections.sightings import IntArray
from wearout.decisions.renewal.chain import Links
from wearout.decisions.renewal.terms import LEAVE, REHABILITATE, REPLACE, Policy

# The quantities that a run records for each epoch.
SPENT_REHABILITATING, SPENT_REPLACING, FAILURE_COST, CONDITION, BACKLOG, FAILURES, REGRET = range(7)
_ROUNDING = 1e-12  # the relative tolerance in comparing amounts of money
_LARGE_JOB_SHARE = 0.1  # of the budget
_MAX_RETRIES = 2  # large jobs that did not fit, and are tried again ahead of all others

Job = tuple[float, int, float]  # its rank (least first), 2 × asset + action - 1, and its net gain per unit of size


class NetworkAssets(NamedTuple):
    """The assets of all groups, as arrays indexed by asset."""

    size: Array
    consequence: Array
    below: IntArray  # as in `ConsequenceLevels`
    share: Array  # likewise
    new: IntArray  # its group's node for a new asset


class ActionSavings(NamedTuple):
    """The future saving of each action per unit of size, given the budget's Lagrange multipliers."""

    later: NDArray[np.float32]  # (epoch, node, level of consequence, rehabilitation or replacement)
    first: Array  # (asset, rehabilitation or replacement), at the first epoch, when the node is not known
    prices: Array  # (epoch, action): the true prices, marked up by the multipliers
    budget_value: Array  # each epoch's limits times their multipliers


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
    actions, gained, money_left = np.zeros(len(size), np.int8), np.zeros(len(size)), limit * (1 + _ROUNDING)
    missed, total = jobs[:0], 0.0
    heapq.heapify(jobs)
    while jobs:
        rank, job, gain = heapq.heappop(jobs)
        asset, action = job >> 1, (job & 1) + 1
        extra = size[asset] * (prices[action] - prices[actions[asset]])
        if extra > money_left:
            missed.append((rank, job, gain))
            # The money left often pays for few of the remaining jobs, so drop the others before sorting.
            jobs = [
                other
                for other in jobs
                if size[other[1] >> 1] * (prices[(other[1] & 1) + 1] - prices[actions[other[1] >> 1]]) <= money_left
            ]
            heapq.heapify(jobs)
        elif gain > gained[asset]:
            total += size[asset] * (gain - gained[asset])
            actions[asset], gained[asset], money_left = action, gain, money_left - extra
    return actions, total, missed


@compiled
def by_value(savings: Array, size: Array, prices: Array, limit: float) -> Policy:
    """Each asset's action, chosen greedily by net gain per unit of money.

    An action that costs and gains more than a better buy on the same asset is ranked by its extra gain for its extra
    price.
    """
    jobs = []
    for asset in range(len(size)):
        for job in range(2):
            price, other_price = prices[job + 1], prices[2 - job]
            gain = savings[asset, job] - price
            other_gain = savings[asset, 1 - job] - other_price
            if gain > 0 and size[asset] * price <= limit * (1 + _ROUNDING):
                upgrade = 0 < other_gain < gain and other_price < price and other_gain * price > gain * other_price
                added, paid = (gain - other_gain, price - other_price) if upgrade else (gain, price)
                jobs.append((-added / paid if paid > 0 else -np.inf, 2 * asset + job, gain))
    actions, total, missed = _fill_budget(jobs.copy(), size, prices, limit)
    # A large job that just misses may be worth more than the small ones that took its money.
    for _, job, gain in missed[:_MAX_RETRIES]:
        if size[job >> 1] * prices[(job & 1) + 1] > _LARGE_JOB_SHARE * limit:
            reordered = jobs.copy()
            reordered.append((-np.inf, job, gain))
            other_actions, gained, _ = _fill_budget(reordered, size, prices, limit)
            if gained > total * (1 + _ROUNDING):
                actions, total = other_actions, gained
    return actions


@compiled
def by_rank(ranks: WorstFirstOrder, node: IntArray, size: Array, prices: Array, limit: float) -> Policy:
    """Each asset's action when the budget is spent worst first."""
    action, rank, _ = ranks
    jobs = [
        (-rank[asset_node], 2 * asset + action[asset_node] - 1, 1.0)
        for asset, asset_node in enumerate(node)
        if action[asset_node] != LEAVE
    ]
    return _fill_budget(jobs, size, prices, limit)[0]


@compiled
def _look_up_savings(
    table: NDArray[np.float32], assets: NetworkAssets, node: IntArray, prices: Array, savings: Array
) -> float:
    """Fill in each asset's `savings`, and return the greatest total net gain at these prices, as in the lower bound."""
    (size, _, below, share, _), greatest_gain = assets, 0.0
    for asset in range(len(node)):
        savings[asset, 0] = savings[asset, 1] = 0
        for above in range(1 + (share[asset] > 0)):
            weight = share[asset] if above else 1 - share[asset]
            asset_node = node[asset]
            level = below[asset] + above
            rehabilitating, replacing = table[asset_node, level, 0], table[asset_node, level, 1]
            savings[asset, 0] += weight * rehabilitating
            savings[asset, 1] += weight * replacing
            greatest_gain += (
                size[asset] * weight * max(0.0, rehabilitating - prices[REHABILITATE], replacing - prices[REPLACE])
            )
    return greatest_gain


@compiled
def _simulate_epoch(
    links: Links,
    transitions: Array,
    assets: NetworkAssets,
    terms: tuple[Array, float, float],
    actions: Policy,
    savings: Array,
    needed: Policy,
    uniforms: NDArray[np.float32],
    node: IntArray,
    record: Array,
) -> None:
    """Add one epoch's costs to `record`, apply the actions, and move each asset to its next `node`."""
    (state, rows, next_node, restored), (size, consequence, below, share, new) = links, assets
    (prices, success, failure_cost), failed = terms, transitions.shape[1] - 1
    for asset in range(len(size)):
        current, action, uniform = node[asset], actions[asset], np.float64(uniforms[asset])
        record[CONDITION] += size[asset] * (state[current] + 1)
        record[FAILURE_COST] += size[asset] * consequence[asset] * failure_cost * (state[current] == failed)
        if action == LEAVE:
            # Between two levels of consequence, only the work that both call for counts as backlog.
            due = min(needed[current, below[asset]], needed[current, below[asset] + (share[asset] > 0)])
            record[BACKLOG] += size[asset] * prices[due]
        else:
            record[action - 1] += size[asset] * prices[action]
            record[REGRET] -= size[asset] * (savings[asset, action - 1] - prices[action])
            if action == REPLACE:
                current = new[asset]
            elif uniform < success:  # the random number is rescaled, and used again for the deterioration
                current, uniform = restored[current], uniform / success
            else:
                uniform = (uniform - success) / (1 - success)
        next_state = state[current]
        while next_state < failed and uniform >= transitions[rows[current], next_state]:
            uniform = uniform - transitions[rows[current], next_state]
            next_state = next_state + 1
        record[FAILURES] += next_state == failed and state[current] != failed
        node[asset] = next_node[current, next_state]


def simulate_future(
    links: Links,
    transitions: Array,
    assets: NetworkAssets,
    action_savings: ActionSavings,
    ranks: WorstFirstOrder | None,
    needed: UnlimitedActions,
    terms: tuple[Array, float, float],
    limits: Array,
    start: IntArray,
    uniforms: NDArray[np.float32],
) -> Array:
    """One simulated future, shaped (recorded quantity, epoch).

    The budget is spent by `ranks` if given, or else by `action_savings`. The regret is the most that the budget could
    save at the marked-up prices, less what it does save. Its discounted mean is the cost above the lower bound.
    """
    node = start.copy()
    savings = action_savings.first.copy()
    records = np.zeros((len(limits), REGRET + 1))
    records[0, REGRET] = assets.size @ np.maximum(savings - action_savings.prices[0, 1:], 0).max(axis=1)
    for epoch, (limit, record) in enumerate(zip(limits.tolist(), records, strict=True)):
        if epoch:
            record[REGRET] = _look_up_savings(
                action_savings.later[epoch], assets, node, action_savings.prices[epoch], savings
            )
        if ranks is None:
            actions = by_value(savings, assets.size, terms[0], limit)
        else:
            actions = by_rank(ranks, node if epoch else ranks.likely, assets.size, terms[0], limit)
        _simulate_epoch(
            links, transitions, assets, terms, actions, savings, needed.later[epoch], uniforms[epoch], node, record
        )
        if not epoch:  # count the backlog as the work list does, without knowing the true states
            record[BACKLOG] = assets.size @ terms[0][needed.first * (actions == LEAVE)]
    records[:, REGRET] += action_savings.budget_value
    records[:, CONDITION] /= assets.size.sum()
    return records.T
