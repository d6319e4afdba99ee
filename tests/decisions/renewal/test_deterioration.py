import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, linalg, stats

from wearout import Life
from wearout.decisions.renewal import deterioration


def weibull(shape, scale):
    return Life.from_draws("weibull", shape=shape, scale=scale)


def flows(lives, ages):
    return deterioration.flows(lives, ages, deterioration.steps_per_period(lives, ages))


def test_exponential_stays_give_the_matrix_exponential_at_every_age():
    rates = np.array([0.2, 0.5, 0.1])
    generator = np.diag(np.append(-rates, 0)) + np.diag(rates, 1)
    transitions = deterioration.matrices(flows([Life.from_draws("exponential", rate=r) for r in rates], 150), "exact")
    for age in (0, 1, 20, 149):
        assert transitions[:, :, age, 0] == pytest.approx(linalg.expm(generator), abs=2e-4)


def test_gamma_stays_add_up_to_a_gamma_even_with_an_infinite_density():
    shapes = [0.5, 2.0, 0.7]
    transitions = deterioration.matrices(
        flows([Life.from_draws("gamma", shape=k, scale=6) for k in shapes], 60), "exact"
    )
    beyond = np.array([stats.gamma.cdf(np.arange(61), total, scale=6) for total in np.cumsum(shapes)])
    truth = -np.diff(beyond, axis=0, prepend=1, append=0)
    assert deterioration.state_probabilities_by_age(transitions)[..., 0] == pytest.approx(truth, abs=3e-4)


@pytest.mark.parametrize("age", [2, 30, 90, 200])
def test_the_papers_rate_is_right_far_into_the_tail(age):
    first, second = stats.weibull_min(2.0, scale=15), stats.weibull_min(1.6, scale=14)

    def convolved(function):
        return integrate.quad(lambda u: first.pdf(u) * function(age - u), 0, age, epsabs=0)[0]

    transitions = deterioration.matrices(flows([weibull(2.0, 15), weibull(1.6, 14)], 200), "hazard")
    assert transitions[1, 2, age - 1, 0] == pytest.approx(convolved(second.pdf) / convolved(second.sf), rel=2e-3)
    assert transitions[0, 1, age - 1, 0] == pytest.approx(min(2 * age / 15**2, 1))
    assert transitions[0, 2, age - 1, 0] == 0


def test_fixed_stays_change_state_on_the_day():
    lives = [Life.from_draws("fixed", value=value) for value in (10, 5)]
    shares = deterioration.state_probabilities_by_age(deterioration.matrices(flows(lives, 30), "exact"))[..., 0]
    assert shares == pytest.approx(np.eye(3)[[0] * 10 + [1] * 5 + [2] * 16].T)


def test_the_predictive_averages_both_parts_of_the_rate_and_not_the_rate():
    rates = np.array([0.02, 0.3])
    transitions = deterioration.matrices(flows([Life.from_draws("exponential", rate=rates)], 40).predictive(), "exact")
    assert transitions[0, 0, 30, 0] == pytest.approx(np.exp(-31 * rates).mean() / np.exp(-30 * rates).mean())


@given(st.lists(st.tuples(st.floats(0.2, 40), st.floats(0.01, 1e4)), min_size=1, max_size=4))
def test_any_stays_give_stochastic_matrices_that_reproduce_the_state_probabilities(stays):
    flow = deterioration.flows([weibull(*stay) for stay in stays], 40, 8)
    for kind in ("hazard", "exact"):
        transitions = deterioration.matrices(flow, kind)
        assert transitions.min() >= 0
        assert transitions.sum(axis=1) == pytest.approx(1)
        assert not transitions[np.tril_indices(len(transitions), -1)].any()
    assert deterioration.state_probabilities_by_age(transitions) == pytest.approx(flow.state_probabilities(), abs=1e-9)
