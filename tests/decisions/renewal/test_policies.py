from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wearout.decisions.renewal import policies, simulation
from wearout.decisions.renewal.policies import LEAVE, REHABILITATE, REPLACE, Economics


def random_matrices(states, ages, seed, draws=1):
    moves = np.random.default_rng(seed).random((states, states, ages, draws)) * np.tri(states).T[..., None, None]
    return moves / moves.sum(axis=1, keepdims=True)


def walked(choose, moves, terms, state, age=0, epoch=0):
    """The expected cost, by following every branch of the future."""
    if epoch == terms.horizon:
        return 0.0
    action = choose(epoch, state, age)
    cost = terms.failure_cost * (state == len(moves) - 1) + terms.prices[action]
    success = terms.rehabilitation_success
    outcomes = {
        LEAVE: [(1, state, age)],
        REHABILITATE: [(success, 0, age), (1 - success, state, age)],
        REPLACE: [(1, 0, 0)],
    }
    for chance, now, old in outcomes[action]:
        for then in range(now, len(moves)):
            later = walked(choose, moves, terms, then, old + 1, epoch + 1)
            cost += terms.discount * chance * moves[now, then, old, 0] * later
    return cost


def brute_force(moves, terms, start):
    """The least cost over every policy. Acting at the last epoch cannot pay, so only earlier choices are listed."""
    later = [
        (epoch, state, age)
        for epoch in range(1, terms.horizon - 1)
        for state in range(len(moves))
        for age in range(1, epoch + 1)
    ]
    places = [(0, start, 0), *later]
    tables = (dict(zip(places, actions, strict=True)) for actions in product(range(3), repeat=len(places)))
    return min(walked(lambda *place, table=table: table.get(place, LEAVE), moves, terms, start) for table in tables)


@pytest.mark.parametrize(("states", "horizon", "seed"), [(2, 4, 0), (2, 4, 1), (3, 3, 2), (4, 3, 3)])
def test_optimal_equals_brute_force(states, horizon, seed):
    terms, moves = Economics(horizon, 0.9, 100, 20, 9, 0.6), random_matrices(states, horizon, seed)
    policy, first = policies.optimal(moves, terms)
    expected = [brute_force(moves, terms, start) for start in range(states)]
    assert first[:, :, 0, 0].min(axis=0) == pytest.approx(expected, rel=1e-12)
    assert policies.cost_of(policy, moves, terms)[:, 0] == pytest.approx(expected, rel=1e-12)
    assert policy.any()


@pytest.mark.parametrize("period", [1, 2, 3, 5])
def test_periodic_equals_brute_force_over_rehabilitation(period):
    terms, moves = Economics(5, 0.9, 100, 40, 25, 0.6), random_matrices(2, 5, 4)

    def cost(choices):
        def choose(epoch, state, age):
            return REPLACE if (epoch + 1) % period == 0 else choices[epoch] * state

        return walked(choose, moves, terms, 1)

    found = policies.periodic(np.array([period]), moves, terms)[1][1, 0, 0]
    assert found == pytest.approx(min(map(cost, product((LEAVE, REHABILITATE), repeat=5))), rel=1e-12)


def test_a_fixed_period_for_an_asset_that_never_wears_is_a_geometric_sum():
    terms, periods = Economics(100, 0.99, 200, 100), np.array([15])
    moves = np.broadcast_to(np.eye(2)[..., None, None], (2, 2, 100, 1))
    cost = policies.periodic(periods, moves, terms, policies.fixed_schedules(periods, 2, terms))[1]
    assert cost[0, 0, 0] == pytest.approx(369.54, abs=0.005)  # also the paper's Table III


@given(st.integers(2, 5), st.integers(1, 12), st.integers(0, 99), st.floats(0.5, 1), st.floats(0, 300), st.floats(0, 1))
def test_more_freedom_never_costs_more(states, horizon, seed, discount, failure, success):
    terms, moves = Economics(horizon, discount, failure, 50, 20, success), random_matrices(states, horizon, seed)
    periods = np.arange(1, horizon + 1)
    best = policies.optimal(moves, terms)[1][:, :, 0].min(axis=0)
    periodic = policies.periodic(periods, moves, terms)[1]
    fixed = policies.periodic(periods, moves, terms, policies.fixed_schedules(periods, states, terms))[1]
    assert (best <= periodic.min(axis=1) + 1e-9).all()
    assert (periodic <= fixed + 1e-9).all()
    assert (best <= policies.cost_of(policies.on_failure(states, terms), moves, terms) + 1e-9).all()


def test_a_policy_is_costed_on_each_draw_without_being_chosen_again():
    terms, moves = Economics(4, 0.9, 100, 40, 15, 0.6), random_matrices(3, 4, 5, draws=3)
    policy, _ = policies.optimal(moves, terms)
    expected = [walked(lambda *place: policy[place], moves[..., [draw]], terms, 1) for draw in range(3)]
    assert policies.cost_of(policy, moves, terms)[1] == pytest.approx(expected)


def test_simulation_bears_out_a_right_cost_and_catches_a_wrong_one():
    terms, moves = Economics(30, 0.95, 100, 40, 15, 0.6), random_matrices(3, 30, 6)
    policy, _ = policies.optimal(moves, terms)
    cost = policies.cost_of(policy, moves, terms)[:, 0]
    assert simulation.check([policy] * 3, cost, moves, terms, np.random.default_rng(0)).ok
    assert not simulation.check([policy] * 3, cost * 1.05, moves, terms, np.random.default_rng(0)).ok
