"""The closed forms against the paper's own matrices and published values."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

import wearout as wo

YEAR = 8760


def exponential(rate):
    return wo.Life.from_draws("exponential", rate=rate, time_unit="hours")


def matrices(rate, leak_rate, leak_repair_time, test_error, repair_error, isolation_error):
    """The paper's A, and M1 to M4 with the fifth row of M3 corrected."""
    rates, isolation, test, repair = np.zeros((6, 6)), np.eye(6), np.eye(6), np.eye(6)
    for tight in (0, 2, 4):
        rates[tight, tight + 1], rates[tight + 1, tight] = leak_rate, 1 / leak_repair_time
        isolation[tight, tight : tight + 2] = 1 - isolation_error, isolation_error
    for leak in (0, 1):
        rates[leak, 2 + leak] = rate
        test[2 + leak, [2 + leak, 4 + leak]] = test_error, 1 - test_error
        repair[4 + leak, [4 + leak, 0]] = repair_error, 1 - repair_error
    return rates - np.diag(rates.sum(axis=1)), [isolation, test, repair, isolation]


def test_the_papers_five_values():
    advice = wo.proof_test(
        exponential(2.1e-6), intervals=YEAR * np.array([1, 2, 3, 4, 10]), test_error=0.1, isolation_error=0.1
    )
    figures = [row.pfd_mid_second_cycle.mean for row in advice.table]
    assert [round(figure, 3) for figure in figures[:4]] == [0.011, 0.022, 0.032, 0.043]
    assert 0.1018 <= figures[4] < 0.1019  # the paper cuts 0.10187 short
    assert advice.table[0].pfd_avg.mean / figures[0] == pytest.approx(1.2, abs=0.005)


@pytest.mark.parametrize(("voting", "common_cause", "printed"), [("1oo2", 0.02, "3.7e-04"), ("2oo3", 0.1, "1.5e-03")])
def test_iec_61508_table_b3(voting, common_cause, printed):
    advice = wo.proof_test(exponential(2.5e-6), intervals="1 year", voting=voting, common_cause=common_cause)
    assert f"{advice.table[0].pfd_avg.mean:.1e}" == printed


chances = st.floats(0, 0.9)
valves = st.fixed_dictionaries(
    {
        "leak_rate": st.floats(0, 1e-2),
        "leak_repair_time": st.floats(1, 3000),
        "test_error": chances,
        "repair_error": chances,
        "isolation_error": st.floats(0, 1),
    }
)


@given(st.floats(1e-6, 1e-3), st.floats(10, 1e4), valves)
def test_long_run_cycle_equals_the_matrix_solution(rate, interval, keys):
    rates, phases = matrices(rate, **keys)
    block = expm(np.block([[rates, np.eye(6)], [np.zeros((6, 12))]]) * interval)
    operate, time_in = block[:6, :6], block[:6, 6:]
    cycle = np.linalg.multi_dot([operate, *phases])
    start = np.linalg.solve(np.vstack([(cycle - np.eye(6)).T[1:], np.ones(6)]), np.eye(6)[5])
    before_reinstatement = np.linalg.multi_dot([start, operate, *phases[:3]])
    leaks = keys["leak_rate"] * (start @ time_in)[::2].sum()
    leaks += keys["isolation_error"] * (start @ operate + before_reinstatement)[::2].sum()

    row = wo.proof_test(exponential(rate), intervals=interval, **keys).table[0]
    assert row.pfd_avg.mean == pytest.approx((start @ time_in)[2:].sum() / interval, rel=1e-6)
    assert row.leak_frequency.mean == pytest.approx(leaks / (interval + 32), rel=1e-6, abs=1e-15)
    assert row.pfd_mid_second_cycle.mean == pytest.approx((cycle[0] @ expm(rates * interval / 2))[2], rel=1e-6)


@given(st.floats(1e-6, 1e-3), valves)
def test_state_probabilities_through_the_four_phases(rate, keys):
    rates, phases = matrices(rate, **keys)
    history = wo.proof_test(exponential(rate), intervals=1000, **keys).states
    steps = dict(zip(["isolation", "test", "repair", "reinstatement"], phases, strict=True))
    state, clock = np.eye(6)[0], 0.0
    for time, phase, probabilities in zip(history.time, history.phase, history.probabilities, strict=True):
        state, clock = state @ (expm(rates * (time - clock)) if phase == "operation" else steps[phase]), time
        assert probabilities == pytest.approx(state, abs=1e-10)
    assert clock == 3 * 1032


@pytest.mark.parametrize("keys", [{}, {"service_life": 95_000}, {"voting": "2oo3", "common_cause": 0.1}])
def test_a_weibull_of_shape_one_is_the_exponential(keys):
    keys = {"intervals": [400, YEAR, 1e6], "target": 0.02, "test_error": 0.2, "isolation_error": 0.1, **keys}
    ageing = wo.proof_test(wo.Life.from_draws("weibull", shape=1, scale=2e5, time_unit="hours"), **keys)
    constant = wo.proof_test(exponential(5e-6), **keys)
    assert ageing.interval == pytest.approx(constant.interval, rel=1e-4)
    for weibull_row, exponential_row in zip(ageing.table, constant.table, strict=True):
        for name in ("pfd_avg", "pfd_mid_second_cycle", "leak_frequency"):
            assert getattr(weibull_row, name).mean == pytest.approx(getattr(exponential_row, name).mean, rel=1e-4)


def test_a_tiny_pfd_keeps_its_digits():
    single, voted = (wo.proof_test(exponential(1e-12), intervals=1, voting=v).table[0] for v in ("1oo1", "1oo2"))
    assert single.pfd_avg.mean == pytest.approx(1e-12 / 2, rel=1e-9, abs=0)
    assert voted.pfd_avg.mean == pytest.approx(1e-24 / 3, rel=1e-9, abs=0)
