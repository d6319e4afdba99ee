"""The best policy at the first epoch, as tables of two things known, with the third averaged out."""

import numpy as np

from wearout.core.summary import Array
from wearout.data.inspections.sightings import Whole
from wearout.decisions.renewal.advice import Optimal
from wearout.decisions.renewal.beliefs import left_alone
from wearout.decisions.renewal.chain import Chain, Slots
from wearout.decisions.renewal.terms import ACTIONS, Economics, Policy, cheapest

_IMPOSSIBLE = 1e-250
_RARE = 1e-3


def _longest(chain: Chain) -> Whole:
    """Each state's longest stay that is worth telling apart: one that an asset in a thousand reaches."""
    wear, found = chain.wear, []
    for state, count in enumerate(wear.stays):
        staying = wear.moves[wear.row(np.full(count, state), 0, np.arange(count)), state, 0]
        found.append(chain.ages if wear.by_age[state] else (np.cumprod(staying) > _RARE).sum())
    return np.array(found)


def by_age_and_stay(actions: Policy, chain: Chain, oldest: int) -> Policy:
    """Shaped (state, age, stay). A stay beyond the age counts as the age."""
    shape = (len(chain.wear.rows), oldest + 1, min(int(chain.wear.stays.max()), oldest + 1))
    state, age, stay = np.indices(shape, sparse=True)
    return np.asarray(actions[chain.node(state, age, np.minimum(stay, _longest(chain)[state]))])


def _by_age(chain: Chain, slots: Slots, chances: Array, terms: Economics, ahead: Array) -> Policy:
    """Shaped (age, state, lane). The stay is spread as among the assets that reach that age and state untouched."""
    member, found = np.eye(len(slots.places))[:, slots.state], []
    for age, chance in enumerate(chances):
        weights = member * chance
        # Where no such asset exists, the state is taken to have begun halfway through its life.
        empty = np.flatnonzero(weights.sum(axis=1) < _IMPOSSIBLE)
        weights[empty, slots.slot(empty, age // 2)] = 1
        left = weights / weights.sum(axis=1, keepdims=True) @ ahead[chain.node(slots.state, age, slots.stay)]
        found.append(cheapest(terms.options(left, ahead[chain.node(0, age, 0)], ahead[0])))
    return np.array(found)


def _by_stay(chain: Chain, slots: Slots, chances: Array, terms: Economics, ahead: Array) -> Policy:
    """Shaped (stay, state). The age is that at which untouched assets usually enter the state, plus the stay."""
    entering = np.cumsum(chances[:, slots.places[:, 0]], axis=0)
    usual = np.where(np.arange(len(slots.places)) > 0, (entering < entering[-1] / 2).sum(axis=0), 0)
    usual[-1] = np.argmax(chances[:, slots.places[-1, 0]] >= chances[-1, slots.places[-1, 0]] / 2)
    stay, state = np.indices((len(chances), len(usual)))
    stay = np.minimum(stay, _longest(chain))
    age = np.minimum(usual + stay, len(chances) - 1)
    left, restored = ahead[chain.node(state, age, stay), 0], ahead[chain.node(0, age, 0), 0]
    return cheapest(terms.options(left, restored, ahead[0, 0]))


def optimal_of(
    cost: list[float], chain: Chain, slots: Slots, terms: Economics, oldest: int, ahead: Array, drawn: Array | None
) -> Optimal:
    """`ahead` is the predictive cost ahead of each node, and `drawn` each draw's under its own best policy."""
    chances, names = left_alone(slots, chain.wear)[: oldest + 1], np.array(ACTIONS)
    action, by_stay = _by_age(chain, slots, chances, terms, ahead), None
    if not chain.wear.by_age[:-1].all() or len(slots.places) == 2:
        by_stay = names[_by_stay(chain, slots, chances, terms, ahead)].tolist()
    agreement = (
        None if drawn is None else (_by_age(chain, slots, chances, terms, drawn) == action).mean(axis=-1).tolist()
    )
    return Optimal(cost, names[action[..., 0]].tolist(), agreement, by_stay)
