"""This period's work on a stock of inspected assets, and what the policy spends in the years after."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from wearout.core.summary import Array
from wearout.data.inspections.sightings import Stock
from wearout.decisions.renewal import policies, steps
from wearout.decisions.renewal.advice import Plan
from wearout.decisions.renewal.beliefs import Beliefs
from wearout.decisions.renewal.chain import Chain
from wearout.decisions.renewal.consequences import Classes, consequences, sizes
from wearout.decisions.renewal.terms import ACTIONS, Economics, Policy, cheapest
from wearout.decisions.renewal.wear import Wear

_SOLVED = (300, 33)  # the most draws times consequences, and the fewest draws


@dataclass(frozen=True)
class Programme:
    """A stock's best work with no limit on money. The plan is in the stock's order."""

    stock: Stock
    beliefs: Beliefs
    plan: Plan
    spend: Array  # undiscounted, on rehabilitation, replacement and failures: (purpose, epoch, draw)
    wear: Wear  # the predictive
    drawn: Wear


def _ahead(beliefs: Beliefs, chain: Chain, wear: Wear, ahead: Array, weights: Array) -> Array:
    """Each asset's cost ahead as it is, in state 1 and new, times its weight: (3, asset, lane)."""
    others = (ahead[chain.node(0, beliefs.age, 0)] * weights[:, None], ahead[0] * weights[:, None])
    return np.array([beliefs.expected(chain, wear, ahead, weights), *others])


def _spend(
    start: Array, first: Policy, policy: Policy, chain: Chain, wear: Wear, terms: Economics, oldest: int
) -> Array:
    """The mass that is failed, rehabilitated and replaced, shaped (3, epoch, lane). `start` is by first action."""
    success, totals = float(terms.rehabilitation_success), np.zeros((terms.horizon, 3, wear.lanes))
    for action, mass in zip(first, start, strict=True):
        steps.act(chain.links, success, np.full(len(chain), action), mass, totals[0], len(chain))
    mass = start.sum(axis=0)
    for epoch in range(1, terms.horizon):
        mass = steps.advance(chain.links, wear.moves, mass, chain.reach(oldest + epoch - 1))
        steps.act(chain.links, success, policy[epoch], mass, totals[epoch], chain.reach(oldest + epoch))
    return totals.swapaxes(0, 1)


def programme(
    stock: Stock, beliefs: Beliefs, chain: Chain, drawn: Wear, terms: Economics, known: Mapping[float, Array]
) -> Programme:
    """`known` has each draw's cost ahead at some consequences."""
    size, consequence, oldest = sizes(stock), consequences(stock), int(beliefs.age.max())
    classes, some = Classes.of(consequence), drawn
    if len(classes.levels) > 1:
        some = drawn.take(slice(None, None, -(-drawn.lanes // max(_SOLVED[0] // len(classes.levels), _SOLVED[1]))))
    predictive, by_draw, solved = np.zeros((3, len(size), 1)), np.zeros((3, len(size), some.lanes)), []
    for place, level in enumerate(classes.levels):
        own, weights = replace(terms, failure_cost=terms.failure_cost * level), classes.weights(place)
        policy, ahead = policies.optimal(chain, own, oldest)
        solved.append(policy)
        predictive += _ahead(beliefs, chain, chain.wear, ahead, weights)
        ahead = known[level] if level in known and some is drawn else policies.least_ahead(chain, some, own, oldest)
        by_draw += _ahead(beliefs, chain, some, ahead, weights)
    options = terms.options(*predictive[..., 0])
    action, spend = cheapest(options), np.zeros((3, terms.horizon, some.lanes))
    for place in np.unique(classes.nearest):
        weights = size * (classes.nearest == place)
        first = np.unique(action[weights > 0])

        def spent(part: Wear, first: Policy = first, weights: Array = weights, policy: Policy = solved[place]) -> Array:
            start = np.array([beliefs.mass(chain, part, weights * (action == each)) for each in first])
            return _spend(start, first, policy, chain, part, terms, oldest)

        prices = [*terms.outlays[1:], terms.failure_cost * np.average(consequence, weights=weights)]
        spend += np.roll(policies.by_batch(spent, some), -1, axis=0) * np.reshape(prices, (3, 1, 1))
    states, slots = beliefs.states, beliefs.slots
    likely = states.argmax(axis=1)
    stay = (beliefs.now * (slots.state == likely[:, None])) @ slots.stay / states.max(axis=1)
    plan = Plan(
        asset=stock.asset,
        action=np.array(ACTIONS)[action],
        saving=size * (options[0] - options[1:].min(axis=0)),
        agreement=(cheapest(terms.options(*by_draw)) == action[:, None]).mean(axis=1) if drawn.lanes > 1 else None,
        grade=stock.grade,
        state=stock.state + 1,
        age=stock.age_now,
        since_inspection=stock.age_now - stock.age_seen,
        failure_probability=np.minimum(states[:, -1], 1),
        cost=size * terms.outlays[action],
        likely_state=likely + 1,
        time_in_state=np.where(chain.wear.stays[likely] > 1, stay, np.nan),
        size=stock.size,
        consequence=stock.consequence,
    )
    return Programme(stock, beliefs, plan, spend, chain.wear, drawn)
