"""The exact Markov chain of a station in which every time is exponential."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from wearout.core.summary import Array
from wearout.decisions.standby.layout import Layout

MOST_STATES = 130
_MOST_VALUES = 4_000_000  # caps the size of an array shaped (draws, states, states)


class Rates(NamedTuple):
    """By draw."""

    failure: Array  # of one running unit
    stages: Sequence[Array]  # at which the first repair ends; and the instruction and the second repair, with an expert
    unaided: Array
    start_failure: Array


class LongRun(NamedTuple):
    """By draw: the shares of time down and of output lost, and the repairs in a unit of time."""

    unavailability: Array
    lost_output: Array
    repairs: Array


class _State(NamedTuple):
    failed: int
    instructed: int = 0  # crews that are being instructed
    on_second_repair: int = 0


def _moves(state: _State, layout: Layout, rates: Rates) -> Iterator[tuple[_State, Any]]:
    failed, instructed, second = state
    running = min(layout.needed, layout.units - failed)
    waiting = layout.units - failed - running
    for failed_starts in range(waiting + 1 if running else 0):
        chance = rates.start_failure**failed_starts * (1 - rates.start_failure if failed_starts < waiting else 1)
        yield _State(failed + 1 + failed_starts, instructed, second), running * rates.failure * chance
    if first := min(failed, layout.crews) - instructed - second:
        has_expert = len(rates.stages) > 1
        yield _State(failed - 1, instructed, second), first * rates.stages[0] * (rates.unaided if has_expert else 1)
        if has_expert:
            yield _State(failed, instructed + 1, second), first * rates.stages[0] * (1 - rates.unaided)
    if instructed:
        yield _State(failed, instructed - 1, second + 1), instructed * rates.stages[1]
    if second:
        yield _State(failed - 1, instructed, second - 1), second * rates.stages[2]


def _states(layout: Layout, most_failed: int, has_expert: bool) -> list[_State]:
    return [
        _State(failed, instructed, second)
        for failed in range(most_failed + 1)
        for instructed in range(min(failed, layout.crews) * has_expert + 1)
        for second in range((min(failed, layout.crews) - instructed) * has_expert + 1)
    ]


def state_count(layout: Layout, has_expert: bool) -> int:
    return len(_states(layout, layout.units, has_expert))


def _stationary(flows: Array) -> Array:
    """The stationary law of each generator, given its off-diagonal rates.

    Grassmann, Taksar and Heyman's elimination subtracts nothing, so a very rare state keeps its digits.
    """
    size = flows.shape[1]
    for last in range(size - 1, 0, -1):
        flows[:, :last, last] /= flows[:, last, :last].sum(axis=1, keepdims=True)
        flows[:, :last, :last] += flows[:, :last, last, None] * flows[:, None, last, :last]
    law = np.zeros(flows.shape[:2])
    law[:, 0] = 1
    for state in range(1, size):
        law[:, state] = (law[:, :state] * flows[:, :state, state]).sum(axis=1)
        law /= law.max(axis=1, keepdims=True)
    return np.asarray(law / law.sum(axis=1, keepdims=True))


def _solve(layout: Layout, rates: Rates, *, restarts: bool) -> tuple[Array, Array, Array]:
    """The failed units in each state, its probability by draw, and the rate of system failures by draw.

    With `restarts`, a system failure makes every unit new, so that the last is 1 over the mean time to the first.
    """
    states = _states(layout, layout.down_at - 1 if restarts else layout.units, len(rates.stages) > 1)
    index = {state: number for number, state in enumerate(states)}
    draws = max(map(len, (rates.failure, *rates.stages, rates.unaided, rates.start_failure)))
    moves = [
        (index[state], index.get(target), np.broadcast_to(rate, draws))
        for state in states
        for target, rate in _moves(state, layout, rates)
    ]
    laws = []
    for start in range(0, draws, step := max(_MOST_VALUES // len(states) ** 2, 1)):
        flows = np.zeros((min(step, draws - start), len(states), len(states)))
        for source, target, rate in moves:
            flows[:, source, target or 0] += rate[start : start + step]
        laws.append(_stationary(flows))
    law = np.concatenate(laws)
    stops = sum((law[:, source] * rate for source, target, rate in moves if target is None), np.zeros(draws))
    return np.array([state.failed for state in states]), law, stops


def long_run(layout: Layout, rates: Rates) -> LongRun:
    failed, law, _ = _solve(layout, rates, restarts=False)
    running = np.minimum(layout.needed, layout.units - failed)
    # Every unit that fails, running or starting, is repaired once.
    waiting = layout.units - failed - running
    failed_starts = np.array(
        [sum(rates.start_failure**count for count in range(1, most + 1)) + 0 * rates.start_failure for most in waiting]
    ).T
    repairs = (law * running * (1 + failed_starts)).sum(axis=1) * rates.failure
    return LongRun(law @ (failed >= layout.down_at), law @ (1 - running / layout.needed), repairs)


def system_failure_rate(layout: Layout, rates: Rates) -> Array:
    """1 over the mean time to the first system failure, from every unit being good."""
    return _solve(layout, rates, restarts=True)[2]
