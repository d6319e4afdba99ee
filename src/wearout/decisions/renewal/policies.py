"""The best policy, the plain ones and the cost of any, by dynamic programming on a chain."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wearout.core.checkpoints import checkpoint
from wearout.core.summary import Array
from wearout.decisions.renewal import steps
from wearout.decisions.renewal.advice import FirstWork
from wearout.decisions.renewal.chain import Chain, Slots, chain_of
from wearout.decisions.renewal.terms import LEAVE, REHABILITATE, REPLACE, Economics, Policy
from wearout.decisions.renewal.wear import Wear

_BATCH = 32  # draws at a time, which keeps the arrays in the processor's cache
_GOOD_SHARE = 0.1


def by_batch(work: Callable[[Wear], Array], wear: Wear) -> Array:
    checkpoint()
    parts = (wear.take(slice(start, start + _BATCH)) for start in range(0, wear.lanes, _BATCH))
    return np.concatenate([work(part) for part in parts], axis=-1)


def backward(
    chain: Chain, wear: Wear, terms: Economics, oldest: int, consequence: Any = 1.0, prices: Array | None = None
) -> Iterator[tuple[int, Array]]:
    """Each epoch from the last, with each lane's least cost ahead of a node just after acting.

    `consequence` multiplies the failure cost, by lane, and `prices` by epoch and action replace those of the terms.
    """
    value, ahead = np.zeros((2, len(chain), wear.lanes))
    failure = np.full(wear.lanes, float(terms.failure_cost)) * consequence
    for epoch in reversed(range(terms.horizon)):
        count, own = chain.reach(oldest + epoch), terms.prices if prices is None else prices[epoch]
        steps.look_ahead(chain.links, wear.moves, float(terms.discount), value, ahead, count)
        yield epoch, ahead[:count]
        steps.choose(chain.links, own, float(terms.rehabilitation_success), failure, ahead, value, count)


def optimal(chain: Chain, terms: Economics, oldest: int = 0) -> tuple[Policy, Array]:
    """The best policy on the chain's own wear for assets up to `oldest`, and the cost ahead at the first epoch."""
    policy = np.zeros((terms.horizon, len(chain)), np.int8)
    for epoch, ahead in backward(chain, chain.wear, terms, oldest):
        steps.decide(chain.links, terms.prices, float(terms.rehabilitation_success), ahead, policy[epoch], len(ahead))
    return policy, ahead


def least_ahead(chain: Chain, wear: Wear, terms: Economics, oldest: int) -> Array:
    """The cost ahead at the first epoch, where each draw follows its own best policy."""
    return by_batch(lambda part: list(backward(chain, part, terms, oldest))[-1][1], wear)


def cost_of(policy: Policy, chain: Chain, wear: Wear, terms: Economics) -> Array:
    """A policy's expected cost from age 0, shaped (starting state, draw)."""
    success, failure = float(terms.rehabilitation_success), float(terms.failure_cost)

    def costed(part: Wear) -> Array:
        value, ahead = np.zeros((2, len(chain), part.lanes))
        for epoch in reversed(range(terms.horizon)):
            count = chain.likely_reach(epoch)
            steps.look_ahead(chain.links, part.moves, float(terms.discount), value, ahead, count)
            steps.follow(chain.links, terms.prices, success, failure, policy[epoch], ahead, value, count)
        return np.asarray(value[chain.node(np.arange(len(wear.rows)), 0, 0)])

    return by_batch(costed, wear)


class Rule(NamedTuple):
    """Rehabilitate from the state `first`, and replace from the state `replace`, whatever the age and the stay."""

    first: int
    replace: int

    def actions(self, state: Any) -> Policy:
        return np.select([state >= self.replace, state >= self.first], [REPLACE, REHABILITATE], LEAVE).astype(np.int8)

    def policy(self, chain: Chain, terms: Economics) -> Policy:
        return np.tile(self.actions(chain.links.state), (terms.horizon, 1))

    def cost(self, chain: Chain, wear: Wear, terms: Economics) -> Array:
        """As `cost_of`. Without rehabilitation a worn asset's age does not matter, so a far smaller chain serves."""
        if self.first == self.replace:
            chain = chain_of(chain.wear, chain.ages, np.inf, rehabilitation=False)
        return cost_of(self.policy(chain, terms), chain, wear, terms)


def best_rule(chain: Chain, terms: Economics) -> Rule:
    """The cheapest for a new asset. A tie goes to the later work."""
    worn = range(len(chain.wear.rows) - 1, 0, -1)
    rules = [
        Rule(first, last)
        for last in worn
        for first in worn
        if first == last or (first < last and terms.can_rehabilitate)
    ]
    return min(rules, key=lambda rule: rule.cost(chain, chain.wear, terms)[0, 0])


def calendar(slots: Slots, wear: Wear, terms: Economics, period: int, schedule: Policy | None) -> tuple[Policy, Array]:
    """Replace at every `period`-th epoch, and between those follow `schedule`, or else rehabilitate where it pays.

    Returns the schedule by epoch and slot, chosen on the first lane, and its cost shaped (starting state, lane).
    """
    actions = np.zeros((terms.horizon, len(slots)), np.int8) if schedule is None else schedule
    between = np.array([0.0, terms.rehabilitation_cost, np.inf])
    costs = (terms.prices, between, *map(float, (terms.rehabilitation_success, terms.failure_cost, terms.discount)))
    reach = np.searchsorted(slots.stay, np.arange(terms.horizon), side="right")
    layout = (slots.state, reach, slots.later, slots.rows, np.zeros(len(slots), np.int64))
    value = steps.on_calendar(layout, wear.moves, costs, int(period), actions, schedule is None)
    return actions, value[slots.places[:, 0]]


def fixed_calendar(slots: Slots, wear: Wear, terms: Economics, period: int) -> tuple[Policy, Array]:
    """As `calendar`, with nothing done in between."""
    return calendar(slots, wear, replace(terms, rehabilitation_cost=np.inf), period, None)


def first_work(policy: Policy, chain: Chain) -> FirstWork | None:
    """The first work that a new asset usually meets, at its median age and stay; None if most assets meet none.

    Work before failure is the one named wherever a good share of assets get it.
    """
    state, horizon = chain.links.state, len(policy)
    by_age, by_stay = np.zeros((2, len(chain.wear.rows), 3, horizon))
    untouched = np.eye(len(chain), 1)
    for age, actions in enumerate(policy):
        met = np.flatnonzero((actions != LEAVE) & (untouched[:, 0] > 0))
        np.add.at(by_age[..., age], (state[met], actions[met]), untouched[met, 0])
        np.add.at(by_stay, (state[met], actions[met], chain.stay[met]), untouched[met, 0])
        untouched[met] = 0
        untouched = steps.advance(chain.links, chain.wear.moves, untouched, chain.reach(age))
    if by_age.sum() < 0.5:
        return None
    shares = by_age.sum(axis=-1)
    if shares[:-1].sum() >= _GOOD_SHARE:
        shares[-1] = 0
    found, usual = divmod(int(shares.argmax()), 3)
    reached = (np.cumsum(each[found, usual]) for each in (by_age, by_stay))
    return FirstWork(usual, found, *(int(np.searchsorted(each, each[-1] / 2)) for each in reached))
