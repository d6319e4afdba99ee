"""This period's work on a stock of inspected assets, and the optimal policy's spend in later periods."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from wearout.core.summary import Array
from wearout.data.inspections.sightings import Stock
from wearout.decisions.renewal import policies, steps
from wearout.decisions.renewal.advice import WorkList
from wearout.decisions.renewal.beliefs import Beliefs
from wearout.decisions.renewal.chain import Chain
from wearout.decisions.renewal.consequences import ConsequenceLevels, consequences, sizes
from wearout.decisions.renewal.terms import ACTIONS, Economics, Policy, cheapest
from wearout.decisions.renewal.wear import Wear

_MAX_SOLVES = 300  # caps the dynamic programmes solved: draws × consequence levels
_MIN_DRAWS = 33


@dataclass(frozen=True)
class Programme:
    """A stock's best work with no limit on money. The plan is in the stock's order."""

    stock: Stock
    beliefs: Beliefs
    plan: WorkList
    spend: Array  # undiscounted, on rehabilitation, replacement and failures: (purpose, epoch, draw)
    wear: Wear  # posterior predictive transition probabilities
    drawn: Wear  # each posterior draw's transition probabilities


def _future_costs(beliefs: Beliefs, chain: Chain, wear: Wear, ahead: Array, weights: Array) -> Array:
    """Each asset's future cost if left, if restored and if new, times its weight, shaped (3, asset, lane)."""
    restored_and_new = (ahead[chain.node(0, beliefs.age, 0)] * weights[:, None], ahead[0] * weights[:, None])
    return np.array([beliefs.expected(chain, wear, ahead, weights), *restored_and_new])


def _masses_by_epoch(
    start: Array, first_actions: Policy, policy: Policy, chain: Chain, wear: Wear, terms: Economics, oldest: int
) -> Array:
    """The expected amounts of assets found failed, rehabilitated and replaced, shaped (3, epoch, lane).

    `start` holds one array of masses for each of `first_actions`. Later epochs follow `policy`.
    """
    success = float(terms.rehabilitation_success)
    totals = np.zeros((terms.horizon, 3, wear.lanes))
    for action, mass in zip(first_actions, start, strict=True):
        steps.apply_actions(chain.links, success, np.full(len(chain), action), mass, totals[0], len(chain))
    mass = start.sum(axis=0)
    for epoch in range(1, terms.horizon):
        mass = steps.advance(chain.links, wear.transitions, mass, chain.nodes_up_to(oldest + epoch - 1))
        steps.apply_actions(chain.links, success, policy[epoch], mass, totals[epoch], chain.nodes_up_to(oldest + epoch))
    return totals.swapaxes(0, 1)


def assets_needing_work(stock: Stock, beliefs: Beliefs, chain: Chain, terms: Economics) -> int:
    """Only the number of assets that `best_programme` would work on now, which is much quicker."""
    levels, costs = ConsequenceLevels.of(consequences(stock)), np.zeros((3, len(stock.asset), 1))
    for index, level in enumerate(levels.values):
        level_terms = replace(terms, failure_cost=terms.failure_cost * level)
        ahead = policies.optimal(chain, level_terms, int(beliefs.age.max()))[1]
        costs += _future_costs(beliefs, chain, chain.wear, ahead, levels.weights(index))
    return int(np.count_nonzero(cheapest(terms.action_costs(*costs[..., 0]))))


def best_programme(
    stock: Stock,
    beliefs: Beliefs,
    chain: Chain,
    wear_by_draw: Wear,
    terms: Economics,
    solved_ahead: Mapping[float, Array],
) -> Programme:
    """Solve the policies for the stock's consequences, and from them each asset's action and the spend.

    `solved_ahead` holds the results of `least_cost_ahead` that are already at hand, by consequence.
    """
    size, consequence, oldest = sizes(stock), consequences(stock), int(beliefs.age.max())
    levels, thinned_wear = ConsequenceLevels.of(consequence), wear_by_draw
    if len(levels.values) > 1:
        wanted_draws = max(_MAX_SOLVES // len(levels.values), _MIN_DRAWS)
        thinned_wear = wear_by_draw.take(slice(None, None, -(-wear_by_draw.lanes // wanted_draws)))
    predictive_costs = np.zeros((3, len(size), 1))
    costs_by_draw = np.zeros((3, len(size), thinned_wear.lanes))
    level_policies = []
    for index, level in enumerate(levels.values):
        level_terms = replace(terms, failure_cost=terms.failure_cost * level)
        weights = levels.weights(index)
        policy, ahead = policies.optimal(chain, level_terms, oldest)
        level_policies.append(policy)
        predictive_costs += _future_costs(beliefs, chain, chain.wear, ahead, weights)
        ahead = (
            solved_ahead[level]
            if level in solved_ahead and thinned_wear is wear_by_draw
            else policies.least_cost_ahead(chain, thinned_wear, level_terms, oldest)
        )
        costs_by_draw += _future_costs(beliefs, chain, thinned_wear, ahead, weights)
    action_costs = terms.action_costs(*predictive_costs[..., 0])
    action = cheapest(action_costs)
    spend = np.zeros((3, terms.horizon, thinned_wear.lanes))
    for index in np.unique(levels.nearest):
        weights = size * (levels.nearest == index)
        first_actions = np.unique(action[weights > 0])

        def batch_masses(
            batch: Wear,
            first_actions: Policy = first_actions,
            weights: Array = weights,
            policy: Policy = level_policies[index],
        ) -> Array:
            start = np.array(
                [beliefs.mass(chain, batch, weights * (action == first_action)) for first_action in first_actions]
            )
            return _masses_by_epoch(start, first_actions, policy, chain, batch, terms, oldest)

        # Reorder (failed, rehabilitated, replaced) to the spend's (rehabilitation, replacement, failure).
        prices = [*terms.finite_prices[1:], terms.failure_cost * np.average(consequence, weights=weights)]
        spend += np.roll(policies.in_batches(batch_masses, thinned_wear), -1, axis=0) * np.reshape(prices, (3, 1, 1))
    states, slots = beliefs.states, beliefs.slots
    likely_state = states.argmax(axis=1)
    stay = (beliefs.now * (slots.state == likely_state[:, None])) @ slots.stay / states.max(axis=1)
    plan = WorkList(
        asset=stock.asset,
        action=np.array(ACTIONS)[action],
        saving=size * (action_costs[0] - action_costs[1:].min(axis=0)),
        agreement=(cheapest(terms.action_costs(*costs_by_draw)) == action[:, None]).mean(axis=1)
        if wear_by_draw.lanes > 1
        else None,
        grade=stock.grade,
        state=stock.state + 1,
        age=stock.age_now,
        since_inspection=stock.age_now - stock.age_seen,
        failure_probability=np.minimum(states[:, -1], 1),
        cost=size * terms.finite_prices[action],
        likely_state=likely_state + 1,
        time_in_state=np.where(chain.wear.stays[likely_state] > 1, stay, np.nan),
        size=stock.size,
        consequence=stock.consequence,
    )
    return Programme(stock, beliefs, plan, spend, chain.wear, wear_by_draw)
