"""Spends each period's budget on a simulated network, compiled."""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearout.core.compiled import compiled
from wearout.core.summary import Array
from wearout.data.inspections.sightings import Whole
from wearout.decisions.renewal.chain import Links
from wearout.decisions.renewal.terms import LEAVE, REHABILITATE, REPLACE, Policy

# What a run records for each epoch.
SPENT_REHABILITATING, SPENT_REPLACING, OWED, CONDITION, BACKLOG, FAILURES, REGRET = range(7)
_ROUNDING = 1e-12
_LARGE, _SECOND_TRIES = 0.1, 2  # a job's share of the budget, and how many such jobs are tried first

Job = tuple[float, int, float]  # its rank, least first; 2 × asset + action - 1; and its gain for a unit of size


class Assets(NamedTuple):
    size: Array
    consequence: Array
    below: Whole  # its class of consequence
    share: Array  # of the next class
    new: Whole  # its group's node for a new asset


class Guide(NamedTuple):
    """What work saves in later costs at some prices of money, for a unit of size."""

    later: NDArray[np.float32]  # (epoch, node, class, rehabilitation or replacement)
    first: Array  # (asset, rehabilitation or replacement), at the first epoch, when the node is not known
    prices: Array  # (epoch, action)
    worth: Array  # of each epoch's budget, at what those add to the true prices


class Needed(NamedTuple):
    """The best action with no limit."""

    later: Policy  # (epoch, node, class)
    first: Policy  # by asset


class Ranks(NamedTuple):
    """A plain way to spend: each node's action, and its rank."""

    action: Policy
    rank: Array
    likely: Whole  # each asset's node at the first epoch


@compiled
def _filled(jobs: list[Job], size: Array, prices: Array, limit: float) -> tuple[Policy, float, list[Job]]:
    """Take jobs in order, passing over what no longer fits. Returns the actions, their gain, and the first misses.

    A second job on an asset takes the place of the first if it gains more, at the difference in price.
    """
    actions, gained, left = np.zeros(len(size), np.int8), np.zeros(len(size)), limit * (1 + _ROUNDING)
    missed, total = jobs[:0], 0.0
    heapq.heapify(jobs)
    while jobs:
        rank, job, gain = heapq.heappop(jobs)
        asset, action = job >> 1, (job & 1) + 1
        extra = size[asset] * (prices[action] - prices[actions[asset]])
        if extra > left:
            missed.append((rank, job, gain))
            # The money often reaches only a few, so the rest are dropped unsorted.
            jobs = [j for j in jobs if size[j[1] >> 1] * (prices[(j[1] & 1) + 1] - prices[actions[j[1] >> 1]]) <= left]
            heapq.heapify(jobs)
        elif gain > gained[asset]:
            total += size[asset] * (gain - gained[asset])
            actions[asset], gained[asset], left = action, gain, left - extra
    return actions, total, missed


@compiled
def by_value(savings: Array, size: Array, prices: Array, limit: float) -> Policy:
    """Take work in order of gain for the money. An action that is dearer than a better buy ranks by what it adds."""
    jobs = []
    for asset in range(len(size)):
        for job in range(2):
            price, other_price = prices[job + 1], prices[2 - job]
            gain, other_gain = savings[asset, job] - price, savings[asset, 1 - job] - other_price
            if gain > 0 and size[asset] * price <= limit * (1 + _ROUNDING):
                upgrade = 0 < other_gain < gain and other_price < price and other_gain * price > gain * other_price
                added, paid = (gain - other_gain, price - other_price) if upgrade else (gain, price)
                jobs.append((-added / paid if paid > 0 else -np.inf, 2 * asset + job, gain))
    actions, total, missed = _filled(jobs.copy(), size, prices, limit)
    # A large job that just misses may be worth more than the small ones that took its money.
    for _, job, gain in missed[:_SECOND_TRIES]:
        if size[job >> 1] * prices[(job & 1) + 1] > _LARGE * limit:
            again = jobs.copy()
            again.append((-np.inf, job, gain))
            other, gained, _ = _filled(again, size, prices, limit)
            if gained > total * (1 + _ROUNDING):
                actions, total = other, gained
    return actions


@compiled
def by_rank(ranks: Ranks, node: Whole, size: Array, prices: Array, limit: float) -> Policy:
    action, rank, _ = ranks
    jobs = [(-rank[at], 2 * asset + action[at] - 1, 1.0) for asset, at in enumerate(node) if action[at] != LEAVE]
    return _filled(jobs, size, prices, limit)[0]


@compiled
def _look_up(table: NDArray[np.float32], assets: Assets, node: Whole, prices: Array, savings: Array) -> float:
    """Set each asset's savings, and return the most that all could gain at these prices, as the bound has it."""
    (size, _, below, share, _), most = assets, 0.0
    for asset in range(len(node)):
        savings[asset, 0] = savings[asset, 1] = 0
        for above in range(1 + (share[asset] > 0)):
            weight, at, level = share[asset] if above else 1 - share[asset], node[asset], below[asset] + above
            rehabilitating, replacing = table[at, level, 0], table[at, level, 1]
            savings[asset, 0] += weight * rehabilitating
            savings[asset, 1] += weight * replacing
            most += size[asset] * weight * max(0.0, rehabilitating - prices[REHABILITATE], replacing - prices[REPLACE])
    return most


@compiled
def _carry_out(
    links: Links, moves: Array, assets: Assets, terms: tuple[Array, float, float], actions: Policy, savings: Array,
    needed: Policy, luck: NDArray[np.float32], node: Whole, record: Array,
) -> None:  # fmt: skip
    """Pay for one epoch, act, and move each asset on."""
    (state, rows, later, restored), (size, consequence, below, share, new) = links, assets
    (prices, success, failure), failed = terms, moves.shape[1] - 1
    for asset in range(len(size)):
        at, action, chance = node[asset], actions[asset], np.float64(luck[asset])
        record[CONDITION] += size[asset] * (state[at] + 1)
        record[OWED] += size[asset] * consequence[asset] * failure * (state[at] == failed)
        if action == LEAVE:
            # Between two classes of consequence, only the work that both call for is owed.
            owed = min(needed[at, below[asset]], needed[at, below[asset] + (share[asset] > 0)])
            record[BACKLOG] += size[asset] * prices[owed]
        else:
            record[action - 1] += size[asset] * prices[action]
            record[REGRET] -= size[asset] * (savings[asset, action - 1] - prices[action])
            if action == REPLACE:
                at = new[asset]
            elif chance < success:  # each outcome's share of the number serves again for the wear
                at, chance = restored[at], chance / success
            else:
                chance = (chance - success) / (1 - success)
        then = state[at]
        while then < failed and chance >= moves[rows[at], then]:
            chance, then = chance - moves[rows[at], then], then + 1
        record[FAILURES] += then == failed and state[at] != failed
        node[asset] = later[at, then]


def run(
    links: Links, moves: Array, assets: Assets, guide: Guide, ranks: Ranks | None, needed: Needed,
    terms: tuple[Array, float, float], limits: Array, start: Whole, luck: NDArray[np.float32],
) -> Array:  # fmt: skip
    """One future, spent by the ranks or else by the guide. It is shaped (record, epoch).

    The regret is the most that the budget could save at the guide's prices, less what it does save. Its discounted
    mean is the cost above the bound.
    """
    node, savings, found = start.copy(), guide.first.copy(), np.zeros((len(limits), REGRET + 1))
    found[0, REGRET] = assets.size @ np.maximum(savings - guide.prices[0, 1:], 0).max(axis=1)
    for epoch, (limit, record) in enumerate(zip(limits.tolist(), found, strict=True)):
        if epoch:
            record[REGRET] = _look_up(guide.later[epoch], assets, node, guide.prices[epoch], savings)
        if ranks is None:
            actions = by_value(savings, assets.size, terms[0], limit)
        else:
            actions = by_rank(ranks, node if epoch else ranks.likely, assets.size, terms[0], limit)
        _carry_out(links, moves, assets, terms, actions, savings, needed.later[epoch], luck[epoch], node, record)
        if not epoch:  # as the work list has it, which does not know the true states
            record[BACKLOG] = assets.size @ terms[0][needed.first * (actions == LEAVE)]
    found[:, REGRET] += guide.worth
    found[:, CONDITION] /= assets.size.sum()
    return found.T
