"""Tables of the best first action by state and age, or by state and stay."""

import numpy as np

from wearout.core.summary import Array
from wearout.data.inspections.sightings import IntArray
from wearout.decisions.renewal.advice import OptimalPolicy
from wearout.decisions.renewal.beliefs import slot_probabilities
from wearout.decisions.renewal.chain import Chain, Slots
from wearout.decisions.renewal.terms import ACTIONS, Economics, Policy, cheapest

_IMPOSSIBLE = 1e-250  # a probability below this counts as 0
_RARE_STAY = 1e-3


def _longest_stays(chain: Chain) -> IntArray:
    """For each state, the longest stay worth showing: one that an asset in a thousand reaches."""
    wear, longest = chain.wear, []
    for state, stay_count in enumerate(wear.stays):
        stay_probability = wear.transitions[wear.row(np.full(stay_count, state), 0, np.arange(stay_count)), state, 0]
        longest.append(chain.ages if wear.by_age[state] else (np.cumprod(stay_probability) > _RARE_STAY).sum())
    return np.array(longest)


def by_age_and_stay(actions: Policy, chain: Chain, oldest: int) -> Policy:
    """The actions by node, rearranged as (state, age, stay). A stay beyond the age counts as the age."""
    shape = (len(chain.wear.rows), oldest + 1, min(int(chain.wear.stays.max()), oldest + 1))
    state, age, stay = np.indices(shape, sparse=True)
    return np.asarray(actions[chain.node(state, age, np.minimum(stay, _longest_stays(chain)[state]))])


def _actions_by_age(chain: Chain, slots: Slots, slot_probability: Array, terms: Economics, ahead: Array) -> Policy:
    """The best action when the stay is unknown, shaped (age, state, lane).

    The stay is distributed as among the assets that reach that age and state without any work.
    """
    slot_in_state = np.eye(len(slots.lookup))[:, slots.state]
    actions = []
    for age, probability_at_age in enumerate(slot_probability):
        weights = slot_in_state * probability_at_age
        # Where no such asset exists, the state is taken to have begun at half the asset's age.
        empty_states = np.flatnonzero(weights.sum(axis=1) < _IMPOSSIBLE)
        weights[empty_states, slots.slot(empty_states, age // 2)] = 1
        cost_if_left = weights / weights.sum(axis=1, keepdims=True) @ ahead[chain.node(slots.state, age, slots.stay)]
        actions.append(cheapest(terms.action_costs(cost_if_left, ahead[chain.node(0, age, 0)], ahead[0])))
    return np.array(actions)


def _actions_by_stay(chain: Chain, slots: Slots, slot_probability: Array, terms: Economics, ahead: Array) -> Policy:
    """The best action at a usual age, shaped (stay, state).

    That age is the median at which assets without any work enter the state, plus the stay.
    """
    cumulative_entries = np.cumsum(slot_probability[:, slots.lookup[:, 0]], axis=0)
    entry_age = np.where(
        np.arange(len(slots.lookup)) > 0, (cumulative_entries < cumulative_entries[-1] / 2).sum(axis=0), 0
    )
    entry_age[-1] = np.argmax(slot_probability[:, slots.lookup[-1, 0]] >= slot_probability[-1, slots.lookup[-1, 0]] / 2)
    stay, state = np.indices((len(slot_probability), len(entry_age)))
    stay = np.minimum(stay, _longest_stays(chain))
    age = np.minimum(entry_age + stay, len(slot_probability) - 1)
    cost_if_left = ahead[chain.node(state, age, stay), 0]
    cost_if_restored = ahead[chain.node(0, age, 0), 0]
    return cheapest(terms.action_costs(cost_if_left, cost_if_restored, ahead[0, 0]))


def optimal_policy_result(
    cost: list[float], chain: Chain, slots: Slots, terms: Economics, oldest: int, ahead: Array, drawn: Array | None
) -> OptimalPolicy:
    """The optimal policy's cost, its tables of actions, and the share of draws that agree with them.

    `ahead` is each node's future cost under the posterior predictive transition probabilities. `drawn` is the same for
    each posterior draw, under that draw's own optimal policy.
    """
    slot_probability = slot_probabilities(slots, chain.wear)[: oldest + 1]
    names = np.array(ACTIONS)
    action = _actions_by_age(chain, slots, slot_probability, terms, ahead)
    by_stay = None
    if not chain.wear.by_age[:-1].all() or len(slots.lookup) == 2:
        by_stay = names[_actions_by_stay(chain, slots, slot_probability, terms, ahead)].tolist()
    agreement = (
        None
        if drawn is None
        else (_actions_by_age(chain, slots, slot_probability, terms, drawn) == action).mean(axis=-1).tolist()
    )
    return OptimalPolicy(cost, names[action[..., 0]].tolist(), agreement, by_stay)
