from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from wearout import Life
from wearout.decisions.renewal import policies, wear
from wearout.decisions.renewal.chain import Slots, build_chain
from wearout.decisions.renewal.policies import ThresholdRule
from wearout.decisions.renewal.simulation import Simulation
from wearout.decisions.renewal.terms import LEAVE, REHABILITATE, REPLACE, Economics

STAYS = [Life.from_draws("weibull", shape=shape, scale=scale) for shape, scale in [(2.8, 14), (0.8, 2), (2.1, 6)]]
TERMS = Economics(50, 0.97, 400, 100, 30, 0.7)


def random_matrices(states, ages, seed, draws=1):
    transitions = np.random.default_rng(seed).random((states, states, ages, draws)) * np.tri(states).T[..., None, None]
    return transitions / transitions.sum(axis=1, keepdims=True)


def by_age(transitions):
    return build_chain(wear.by_age(transitions[..., :1]), transitions.shape[2], np.inf, rehabilitation=True)


def by_stay(stays, terms, most_nodes=np.inf, rehabilitation=True):
    return build_chain(wear.by_stay(stays, terms.horizon)[0], terms.horizon, most_nodes, rehabilitation=rehabilitation)


def optimal_cost(chain, terms):
    return policies.policy_cost(policies.optimal(chain, terms)[0], chain, chain.wear, terms)[:, 0]


def calendars(chain, terms, period):
    """The cost with rehabilitation and without."""
    slots = Slots.of(chain.wear, terms.horizon)
    results = (
        policies.calendar(slots, chain.wear, terms, period, None),
        policies.fixed_calendar(slots, chain.wear, terms, period),
    )
    return [cost[:, 0] for _, cost in results]


def cost_by_enumeration(choose, transitions, terms, state, age=0, epoch=0):
    """The expected cost, by following every branch of the future."""
    if epoch == terms.horizon:
        return 0.0
    action = choose(epoch, state, age)
    cost = terms.failure_cost * (state == len(transitions) - 1) + terms.prices[action]
    success = terms.rehabilitation_success
    outcomes = {
        LEAVE: [(1, state, age)],
        REHABILITATE: [(success, 0, age), (1 - success, state, age)],
        REPLACE: [(1, 0, 0)],
    }
    for chance, new_state, new_age in outcomes[action]:
        for next_state in range(new_state, len(transitions)):
            later = cost_by_enumeration(choose, transitions, terms, next_state, new_age + 1, epoch + 1)
            cost += terms.discount * chance * transitions[new_state, next_state, new_age, 0] * later
    return cost


def brute_force(transitions, terms, start):
    """The least cost over every policy. Acting at the last epoch cannot pay, so only earlier choices are listed."""
    later = [
        (epoch, state, age)
        for epoch in range(1, terms.horizon - 1)
        for state in range(len(transitions))
        for age in range(1, epoch + 1)
    ]
    situations = [(0, start, 0), *later]
    tables = (dict(zip(situations, actions, strict=True)) for actions in product(range(3), repeat=len(situations)))
    return min(
        cost_by_enumeration(lambda *situation, table=table: table.get(situation, LEAVE), transitions, terms, start)
        for table in tables
    )


@pytest.mark.parametrize(("states", "horizon", "seed"), [(2, 4, 0), (2, 4, 1), (3, 3, 2), (4, 3, 3)])
def test_optimal_equals_brute_force(states, horizon, seed):
    terms, transitions = Economics(horizon, 0.9, 100, 20, 9, 0.6), random_matrices(states, horizon, seed)
    expected = [brute_force(transitions, terms, start) for start in range(states)]
    assert optimal_cost(by_age(transitions), terms) == pytest.approx(expected, rel=1e-12)
    assert policies.optimal(by_age(transitions), terms)[0].any()


@pytest.mark.parametrize("period", [1, 2, 3, 5])
def test_periodic_equals_brute_force_over_rehabilitation(period):
    terms, transitions = Economics(5, 0.9, 100, 40, 25, 0.6), random_matrices(2, 5, 4)

    def cost(choices):
        def choose(epoch, state, age):
            return REPLACE if (epoch + 1) % period == 0 else choices[epoch] * state

        return cost_by_enumeration(choose, transitions, terms, 1)

    computed = calendars(by_age(transitions), terms, period)[0][1]
    assert computed == pytest.approx(min(map(cost, product((LEAVE, REHABILITATE), repeat=5))), rel=1e-12)


def test_a_fixed_period_for_an_asset_that_never_wears_is_a_geometric_sum():
    chain = by_age(np.broadcast_to(np.eye(2)[..., None, None], (2, 2, 100, 1)))
    cost = calendars(chain, Economics(100, 0.99, 200, 100), 15)[1]
    assert cost[0] == pytest.approx(369.54, abs=0.005)  # also the paper's Table III


@given(
    st.lists(st.tuples(st.floats(0.5, 5), st.floats(0.2, 8)), min_size=1, max_size=4),
    st.integers(1, 12),
    st.floats(0.5, 1),
    st.floats(0, 300),
    st.floats(0, 1),
)
def test_more_freedom_never_costs_more(stays, horizon, discount, failure, success):
    terms = Economics(horizon, discount, failure, 50, 20, success)
    chain = by_stay([Life.from_draws("weibull", shape=shape, scale=scale) for shape, scale in stays], terms)
    assert chain.wear.transitions.min() >= 0
    assert chain.wear.transitions.sum(axis=1) == pytest.approx(1)
    best = optimal_cost(chain, terms) - 1e-9
    for period in range(1, horizon + 1):
        periodic, fixed = calendars(chain, terms, period)
        assert (best <= periodic).all()
        assert (periodic <= fixed + 1e-9).all()
    plain = policies.best_rule(chain, terms).cost(chain, chain.wear, terms)
    assert best[0] <= plain[0, 0] <= ThresholdRule(len(stays), len(stays)).cost(chain, chain.wear, terms)[0, 0]


def test_a_policy_is_costed_on_each_draw_without_being_chosen_again():
    terms, transitions = Economics(4, 0.9, 100, 40, 15, 0.6), random_matrices(3, 4, 5, draws=3)
    chain = by_age(transitions)
    policy, _ = policies.optimal(chain, terms)

    def choose(epoch, state, age):
        return policy[epoch, chain.node(state, age, 0)]

    expected = [cost_by_enumeration(choose, transitions[..., [draw]], terms, 1) for draw in range(3)]
    assert policies.policy_cost(policy, chain, wear.by_age(transitions), terms)[1] == pytest.approx(expected)


def test_exponential_stays_move_as_the_matrix_exponential_whatever_the_stay():
    rates = np.array([0.3, 1.5, 0.7])
    predictive = wear.by_stay([Life.from_draws("exponential", rate=rate) for rate in rates], 10)[0]
    expected = linalg.expm(np.diag(rates, 1) - np.diag([*rates, 0]))
    for clock in (0, 4):
        assert predictive.transitions[predictive.row(np.arange(4), clock, clock), :, 0] == pytest.approx(
            expected, abs=3e-4
        )


def test_the_predictive_wear_favours_the_draws_under_which_a_long_stay_is_likely():
    both = Life.from_draws("exponential", rate=[0.1, 1.0])
    predictive = wear.by_stay([both], 20)[0].transitions[:20, 0, 0]
    surviving = both.survival(np.arange(21.0)).mean(axis=0)
    assert predictive == pytest.approx(surviving[1:] / surviving[:-1])


def test_continuous_stays_bear_out_the_best_policy_and_catch_a_wrong_cost():
    chain = by_stay(STAYS, TERMS)
    policy, _ = policies.optimal(chain, TERMS)
    cost, simulation = optimal_cost(chain, TERMS), Simulation(STAYS, TERMS, np.random.default_rng(0))

    def choose(epoch, start, *node):
        return policy[epoch, chain.node(*node)]

    assert {LEAVE, REHABILITATE, REPLACE} == set(policy[0])
    assert simulation.costs(choose, 40_000).mean(axis=1) == pytest.approx(cost, rel=0.015)
    assert simulation.check(choose, cost).ok
    assert not simulation.check(choose, cost * 1.05).ok


def test_rounding_the_age_changes_little_and_without_rehabilitation_nothing():
    rough = by_stay(STAYS, TERMS, most_nodes=1)
    assert rough.band == 2
    assert optimal_cost(rough, TERMS) == pytest.approx(optimal_cost(by_stay(STAYS, TERMS), TERMS), rel=0.005)
    plain = Economics(50, 0.97, 400, 100)
    ageless = by_stay(STAYS, plain, rehabilitation=False)
    assert optimal_cost(ageless, plain) == pytest.approx(optimal_cost(by_stay(STAYS, plain), plain), rel=1e-12)
