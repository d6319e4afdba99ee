"""The optimal policy, the simpler policies and the cost of any policy, by dynamic programming on a chain."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wearout.core.checkpoints import checkpoint
from wearout.core.summary import Array
from wearout.core.threads import on_threads
from wearout.decisions.renewal import steps
from wearout.decisions.renewal.advice import FirstWork
from wearout.decisions.renewal.chain import Chain, Slots, build_chain
from wearout.decisions.renewal.terms import LEAVE, REHABILITATE, REPLACE, Economics, Policy
from wearout.decisions.renewal.wear import Wear

_BATCH = 32  # draws at a time, which keeps the arrays in the processor's cache
# Preventive work is reported as the usual first work only if at least this share of assets get it.
_MIN_PREVENTIVE_SHARE = 0.1


def in_batches(compute: Callable[[Wear], Array], wear: Wear) -> Array:
    """Apply `compute` to a few lanes at a time, and join the results along the last axis."""
    checkpoint()
    size = -(-wear.lanes // -(-wear.lanes // _BATCH))  # batches of one size, so that no thread waits for another
    starts = range(0, wear.lanes, size)
    return np.concatenate(on_threads(lambda start: compute(wear.take(slice(start, start + size))), starts), axis=-1)


def backward_induction(
    chain: Chain, wear: Wear, terms: Economics, oldest: int, consequence: Any = 1.0, prices: Array | None = None
) -> Iterator[tuple[int, Array]]:
    """Yield each epoch, last first, with the least future cost from each node just after acting, by lane.

    `consequence` multiplies the failure cost, by lane. `prices`, by epoch and action, override those of `terms`.
    """
    value, ahead = np.zeros((2, len(chain), wear.lanes))
    failure_cost = np.full(wear.lanes, float(terms.failure_cost)) * consequence
    for epoch in reversed(range(terms.horizon)):
        node_count = chain.nodes_up_to(oldest + epoch)
        epoch_prices = terms.prices if prices is None else prices[epoch]
        steps.look_ahead(chain.links, wear.transitions, float(terms.discount), value, ahead, node_count)
        yield epoch, ahead[:node_count]
        steps.minimise_cost(
            chain.links, epoch_prices, float(terms.rehabilitation_success), failure_cost, ahead, value, node_count
        )


def optimal(chain: Chain, terms: Economics, oldest: int = 0) -> tuple[Policy, Array]:
    """The optimal policy for assets aged up to `oldest`, under the chain's transition probabilities.

    Also returns each node's expected future cost just after acting at the first epoch.
    """
    policy = np.zeros((terms.horizon, len(chain)), np.int8)
    for epoch, ahead in backward_induction(chain, chain.wear, terms, oldest):
        steps.choose_actions(
            chain.links, terms.prices, float(terms.rehabilitation_success), ahead, policy[epoch], len(ahead)
        )
    return policy, ahead


def least_cost_ahead(chain: Chain, wear: Wear, terms: Economics, oldest: int) -> Array:
    """The future cost of each node at the first epoch, when each draw follows its own optimal policy."""
    return in_batches(lambda batch: list(backward_induction(chain, batch, terms, oldest))[-1][1], wear)


def policy_cost(policy: Policy, chain: Chain, wear: Wear, terms: Economics) -> Array:
    """A policy's expected cost from age 0, shaped (starting state, draw)."""
    success = float(terms.rehabilitation_success)
    failure_cost = float(terms.failure_cost)

    def batch_cost(batch: Wear) -> Array:
        value, ahead = np.zeros((2, len(chain), batch.lanes))
        for epoch in reversed(range(terms.horizon)):
            node_count = chain.likely_nodes_up_to(epoch)
            steps.look_ahead(chain.links, batch.transitions, float(terms.discount), value, ahead, node_count)
            steps.cost_actions(
                chain.links, terms.prices, success, failure_cost, policy[epoch], ahead, value, node_count
            )
        return np.asarray(value[chain.node(np.arange(len(wear.rows)), 0, 0)])

    return in_batches(batch_cost, wear)


class ThresholdRule(NamedTuple):
    """Rehabilitate from the state `first`, and replace from the state `replace`, whatever the age and the stay."""

    first: int
    replace: int

    def actions(self, state: Any) -> Policy:
        return np.select([state >= self.replace, state >= self.first], [REPLACE, REHABILITATE], LEAVE).astype(np.int8)

    def policy(self, chain: Chain, terms: Economics) -> Policy:
        return np.tile(self.actions(chain.links.state), (terms.horizon, 1))

    def cost(self, chain: Chain, wear: Wear, terms: Economics) -> Array:
        """The rule's expected cost from age 0, shaped (starting state, draw).

        Without rehabilitation a worn asset's age does not matter, so a far smaller chain serves.
        """
        if self.first == self.replace:
            chain = build_chain(chain.wear, chain.ages, np.inf, rehabilitation=False)
        return policy_cost(self.policy(chain, terms), chain, wear, terms)


def best_rule(chain: Chain, terms: Economics) -> ThresholdRule:
    """The threshold rule that is cheapest for a new asset. A tie goes to the rule that acts later."""
    worn_states = range(len(chain.wear.rows) - 1, 0, -1)
    rules = [
        ThresholdRule(first, replace_from)
        for replace_from in worn_states
        for first in worn_states
        if first == replace_from or (first < replace_from and terms.can_rehabilitate)
    ]
    return min(rules, key=lambda rule: rule.cost(chain, chain.wear, terms)[0, 0])


def calendar(slots: Slots, wear: Wear, terms: Economics, period: int, schedule: Policy | None) -> tuple[Policy, Array]:
    """Replace at every `period`-th epoch, and between those follow `schedule`, or else rehabilitate where it pays.

    Returns the schedule by epoch and slot, chosen on the first lane, and its cost shaped (starting state, lane).
    """
    actions = np.zeros((terms.horizon, len(slots)), np.int8) if schedule is None else schedule
    prices_between = np.array([0.0, terms.rehabilitation_cost, np.inf])
    costs = (
        terms.prices,
        prices_between,
        *map(float, (terms.rehabilitation_success, terms.failure_cost, terms.discount)),
    )
    slot_counts = np.searchsorted(slots.stay, np.arange(terms.horizon), side="right")
    layout = (slots.state, slot_counts, slots.next_slot, slots.rows, np.zeros(len(slots), np.int64))
    value = steps.calendar_cost(layout, wear.transitions, costs, int(period), actions, schedule is None)
    return actions, value[slots.lookup[:, 0]]


def fixed_calendar(slots: Slots, wear: Wear, terms: Economics, period: int) -> tuple[Policy, Array]:
    """The schedule and cost of replacing at every `period`-th epoch, with no rehabilitation in between."""
    return calendar(slots, wear, replace(terms, rehabilitation_cost=np.inf), period, None)


def first_work(policy: Policy, chain: Chain) -> FirstWork | None:
    """The most common first work on a new asset, with its median age and stay; None if most assets never get any.

    Work before failure is reported in preference to work on failure if enough assets get it.
    """
    state, horizon = chain.links.state, len(policy)
    by_age, by_stay = np.zeros((2, len(chain.wear.rows), 3, horizon))
    untouched_mass = np.eye(len(chain), 1)
    for age, actions in enumerate(policy):
        nodes_worked_on = np.flatnonzero((actions != LEAVE) & (untouched_mass[:, 0] > 0))
        np.add.at(
            by_age[..., age], (state[nodes_worked_on], actions[nodes_worked_on]), untouched_mass[nodes_worked_on, 0]
        )
        np.add.at(
            by_stay,
            (state[nodes_worked_on], actions[nodes_worked_on], chain.stay[nodes_worked_on]),
            untouched_mass[nodes_worked_on, 0],
        )
        untouched_mass[nodes_worked_on] = 0
        untouched_mass = steps.advance(chain.links, chain.wear.transitions, untouched_mass, chain.nodes_up_to(age))
    if by_age.sum() < 0.5:
        return None
    shares = by_age.sum(axis=-1)
    if shares[:-1].sum() >= _MIN_PREVENTIVE_SHARE:
        shares[-1] = 0
    usual_state, usual_action = divmod(int(shares.argmax()), 3)
    cumulative_masses = (np.cumsum(masses[usual_state, usual_action]) for masses in (by_age, by_stay))
    return FirstWork(
        usual_action, usual_state, *(int(np.searchsorted(masses, masses[-1] / 2)) for masses in cumulative_masses)
    )
