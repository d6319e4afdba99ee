"""Spends each period's budget on a simulated network, compiled."""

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
    markups: Array  # by epoch


class Ranks(NamedTuple):
    """A plain way to spend: each node's action, and its rank."""

    action: Policy
    rank: Array
    likely: Whole  # each asset's node at the first epoch


@compiled
def by_value(savings: Array, size: Array, prices: Array, limit: float) -> Policy:
    """Take work in order of saving for the money, passing over what no longer fits.

    An asset's better buy comes first. Its other action may then take its place, at the difference in price.
    """
    worth, jobs, count = np.empty(2 * len(size)), np.empty(2 * len(size), np.int64), 0
    for asset in range(len(size)):
        for job in range(2):
            price, other_price = prices[job + 1], prices[2 - job]
            gain, other_gain = savings[asset, job] - price, savings[asset, 1 - job] - other_price
            if gain > 0:
                if 0 < other_gain < gain and other_price < price and other_gain * price > gain * other_price:
                    gain, price = gain - other_gain, price - other_price
                worth[count], jobs[count], count = -gain / price if price > 0 else -np.inf, 2 * asset + job, count + 1
    actions, left = np.zeros(len(size), np.int8), limit * (1 + _ROUNDING)
    for place in np.argsort(worth[:count], kind="mergesort"):
        asset, action = jobs[place] // 2, jobs[place] % 2 + 1
        had = actions[asset]
        extra = size[asset] * (prices[action] - prices[had])
        better = had == LEAVE or savings[asset, action - 1] - prices[action] > savings[asset, had - 1] - prices[had]
        if better and extra <= left:
            actions[asset], left = action, left - extra
    return actions


@compiled
def by_rank(ranks: Ranks, node: Whole, size: Array, prices: Array, limit: float) -> Policy:
    """Take work from the highest rank down, passing over what no longer fits."""
    due = np.flatnonzero(ranks.action[node])
    actions, left = np.zeros(len(size), np.int8), limit * (1 + _ROUNDING)
    for asset in due[np.argsort(-ranks.rank[node[due]], kind="mergesort")]:
        action = ranks.action[node[asset]]
        if size[asset] * prices[action] <= left:
            actions[asset], left = action, left - size[asset] * prices[action]
    return actions


@compiled
def _look_up(table: NDArray[np.float32], assets: Assets, node: Whole, savings: Array) -> None:
    for asset in range(len(node)):
        below, share = assets.below[asset], assets.share[asset]
        for job in range(2):
            savings[asset, job] = table[node[asset], below, job]
            if share > 0:
                savings[asset, job] += share * (table[node[asset], below + 1, job] - savings[asset, job])


@compiled
def _best_gain(table: NDArray[np.float32], node: int, below: int, share: float, charged: Array) -> float:
    """On the line between the two classes' own, as the bound has it."""
    low = max(0.0, table[node, below, 0] - charged[1], table[node, below, 1] - charged[2])
    if share == 0:
        return low
    return low + share * (
        max(0.0, table[node, below + 1, 0] - charged[1], table[node, below + 1, 1] - charged[2]) - low
    )


@compiled
def run(
    links: Links, moves: Array, assets: Assets, guide: Guide, ranks: Ranks, plain: bool, needed: Policy,
    terms: tuple[Array, float, float], limits: Array, start: Whole, luck: NDArray[np.float32],
) -> Array:  # fmt: skip
    """One future, spent by the guide or else, if `plain`, by the ranks. It is shaped (record, epoch).

    `needed` is the best action with no limit, by epoch, node and class. The regret is what the actions give up at the
    guide's prices, with the worth of the money left unspent: its discounted mean is the cost above the bound.
    """
    (prices, success, failure), size, failed = terms, assets.size, moves.shape[1] - 1
    node, savings, found = start.copy(), guide.first.copy(), np.zeros((REGRET + 1, len(limits)))
    for epoch in range(len(limits)):
        table, charged = guide.later[epoch], prices * guide.markups[epoch]
        if epoch:
            _look_up(table, assets, node, savings)
        if plain:
            actions = by_rank(ranks, node if epoch else ranks.likely, size, prices, limits[epoch])
        else:
            actions = by_value(savings, size, prices, limits[epoch])
        record = np.zeros(REGRET + 1)
        for asset in range(len(size)):
            at, action, below, share = node[asset], actions[asset], assets.below[asset], assets.share[asset]
            if epoch:
                regret = _best_gain(table, at, below, share, charged)
            else:
                regret = max(0.0, savings[asset, 0] - charged[1], savings[asset, 1] - charged[2])
            record[CONDITION] += size[asset] * (links.state[at] + 1)
            if links.state[at] == failed:
                record[OWED] += size[asset] * assets.consequence[asset] * failure
            if action == LEAVE:
                record[BACKLOG] += size[asset] * prices[needed[epoch, at, below + (share > 0.5)]]
            else:
                record[action - 1] += size[asset] * prices[action]
                regret -= savings[asset, action - 1] - charged[action]
            record[REGRET] += size[asset] * regret
            chance = np.float64(luck[epoch, asset])
            if action == REPLACE:
                at = assets.new[asset]
            elif action == REHABILITATE:  # each outcome's share of the number serves again for the wear
                at, chance = (
                    (links.restored[at], chance / success)
                    if chance < success
                    else (at, (chance - success) / (1 - success))
                )
            then = links.state[at]
            while then < failed and chance >= moves[links.row[at], then]:
                chance, then = chance - moves[links.row[at], then], then + 1
            record[FAILURES] += then == failed and links.state[at] != failed
            node[asset] = links.later[at, then]
        record[REGRET] += (guide.markups[epoch] - 1) * (limits[epoch] - record[0] - record[1])
        record[CONDITION] /= size.sum()
        found[:, epoch] = record
    return found
