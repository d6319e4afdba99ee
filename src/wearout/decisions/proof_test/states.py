"""The results that need all six states of one valve: their probabilities, Lee et al.'s PFD figure, and leaks.

A valve is working, failed unseen, or failed and found, and in each case it is either tight or leaking. Failures and
leaks are independent, except that a successful repair also stops a leak.
"""

from dataclasses import dataclass

import numpy as np

from wearout.core.summary import Array
from wearout.decisions.proof_test.function import PHASES, Subsystem
from wearout.decisions.proof_test.pfd import odds
from wearout.models.families.distribution import quietly

STATES = (
    "working",
    "working, leaking",
    "failed unseen",
    "failed unseen, leaking",
    "failed and found",
    "failed and found, leaking",
)


@dataclass(frozen=True)
class StateHistory:
    """One valve's posterior mean state probabilities. A maintenance phase takes effect at its end."""

    time: Array  # time since new, including the time spent in tests
    cycle: list[int]
    phase: list[str]  # "operation", or the maintenance phase that has just ended
    probabilities: Array  # shaped (times, 6), in the order of STATES


def _leak_terms(valve: Subsystem, time: float) -> tuple[Array, Array]:
    """The pair (a, b) such that a valve that is leak-tight with probability p is so with a + b × p after `time`."""
    stop_rate = 1 / valve.leak_repair_time
    total_rate = valve.leak_rate + stop_rate
    return stop_rate / total_rate * -np.expm1(-total_rate * time), np.exp(-total_rate * time)


def _failure_probability(valve: Subsystem, age: float, time: float) -> Array:
    """The probability that a working valve of this age has, within `time`, a fault that a proof test can find."""
    covered_share = (1 - valve.diagnostic_coverage) * valve.proof_test_coverage
    hazard = covered_share[:, None] * np.minimum(valve.life.cumulative_hazard([age, age + time]), 1e300)
    return -np.expm1(np.where(hazard[:, 0] < 1e200, hazard[:, 0] - hazard[:, 1], -np.inf))


@quietly
def mid_second_cycle(valve: Subsystem, interval: float) -> Array:
    """Lee et al.'s PFD: the chance of being failed unseen and not leaking, halfway through the second cycle."""
    fails_in_first_cycle = _failure_probability(valve, 0, interval)
    new_fails = _failure_probability(valve, 0, interval / 2)
    survivor_fails = _failure_probability(valve, interval, interval / 2) if valve.is_ageing else new_fails
    no_leak = 1 - valve.isolation_error
    tight_intercept, tight_slope = _leak_terms(valve, interval / 2)
    tight = np.add(*_leak_terms(valve, interval)) * no_leak**2
    not_repaired = valve.test_error * fails_in_first_cycle + (1 - fails_in_first_cycle) * survivor_fails
    repaired = fails_in_first_cycle * (1 - valve.test_error) * (1 - valve.effective_repair_error) * new_fails
    return not_repaired * (tight_intercept + tight_slope * tight) + repaired * (tight_intercept + tight_slope * no_leak)


@quietly
def leak_frequency(valve: Subsystem, interval: float) -> Array:
    """One valve's new leaks per time unit in the long run, tests included."""
    # The life matters only through the few leaks that a repair stops, so for an ageing valve its mean is enough.
    failure_probability = (
        -np.expm1(-interval / valve.life.mean()) if valve.is_ageing else _failure_probability(valve, 0, interval)
    )
    miss_probability, repair_fails, no_leak = valve.test_error, valve.effective_repair_error, 1 - valve.isolation_error
    starts_working = 1 / (1 + failure_probability * (odds(miss_probability) + odds(repair_fails)))
    repaired_per_cycle = starts_working * failure_probability
    tight_intercept, tight_slope = _leak_terms(valve, interval)

    def steady_state(inflow: Array, staying: Array) -> Array:
        """The long-run probability of a leak-tight state just before a test.

        `inflow` enters the state in each cycle, and the share `staying` is not moved out of it by failure, test or
        repair.
        """
        return inflow / np.maximum(1 - tight_slope * no_leak**2 * staying, 1e-300)

    tight_working = steady_state(
        tight_intercept * starts_working + tight_slope * no_leak * repaired_per_cycle, 1 - failure_probability
    )
    tight_unseen = steady_state(
        tight_intercept * repaired_per_cycle * odds(miss_probability) + failure_probability * tight_working,
        miss_probability,
    )
    newly_revealed = (1 - miss_probability) * tight_unseen
    tight_revealed = steady_state(
        tight_intercept * repaired_per_cycle * odds(repair_fails)
        + tight_slope * no_leak**2 * repair_fails * newly_revealed,
        repair_fails,
    )
    tight_surviving = (1 - failure_probability) * tight_working
    before_isolation = tight_surviving + tight_unseen + tight_revealed
    before_reinstatement = repaired_per_cycle + no_leak * (
        tight_surviving + miss_probability * tight_unseen + repair_fails * (tight_revealed + newly_revealed)
    )

    total_rate = valve.leak_rate + 1 / valve.leak_repair_time
    steady_tight = 1 / (valve.leak_repair_time * total_rate)
    time_tight = (
        steady_tight * interval
        - (no_leak * before_reinstatement - steady_tight) * np.expm1(-total_rate * interval) / total_rate
    )
    leaks = valve.leak_rate * time_tight + valve.isolation_error * (before_isolation + before_reinstatement)
    return leaks / (interval + valve.test_duration)


@quietly
def state_history(valve: Subsystem, interval: float, cycles: int, draw_count: int) -> StateHistory:
    """The state probabilities over a new valve's first cycles, each followed by its test."""
    # Rows of both arrays: one for the working valves that were new in each cycle, then failed unseen, then failed and
    # found. `total` holds each row's probability, and `tight` the part of it that is not leaking.
    total, tight = np.zeros((2, cycles + 3, draw_count))
    total[0] = tight[0] = 1
    unseen_row, revealed_row = -2, -1
    # Leaks from a test are stopped within hours, which evenly spaced times would miss.
    early_times = valve.leak_repair_time * np.array([0.5, 1, 2, 4, 8])
    times = np.unique(np.append(np.linspace(0, interval, 13), early_times[early_times < interval]))
    steps: list[tuple[float, int, str, Array]] = []

    def record(time: float, cycle: int, phase: str) -> None:
        all_valves, tight_valves = (
            np.add.reduceat(layers.mean(axis=1), [0, cycles + 1, cycles + 2]) for layers in (total, tight)
        )
        steps.append(
            (time, cycle + 1, phase, np.column_stack([tight_valves, np.maximum(all_valves - tight_valves, 0)]).ravel())
        )

    for cycle in range(cycles):
        start = cycle * (interval + valve.test_duration)
        at_cycle_start = total, tight
        for time in times:
            tight_intercept, tight_slope = _leak_terms(valve, time)
            total = at_cycle_start[0].copy()
            tight = tight_intercept * at_cycle_start[0] + tight_slope * at_cycle_start[1]
            for renewal_cycle in range(cycle + 1):
                failure_probability = _failure_probability(
                    valve, (cycle - renewal_cycle) * interval * valve.is_ageing, time
                )
                for layers in (total, tight):
                    layers[unseen_row] += failure_probability * layers[renewal_cycle]
                    layers[renewal_cycle] *= 1 - failure_probability
            record(start + time, cycle, "operation")
        for number, phase in enumerate(PHASES, 1):
            if phase == "test":
                for layers in (total, tight):
                    layers[revealed_row] += (1 - valve.test_error) * layers[unseen_row]
                    layers[unseen_row] *= valve.test_error
            elif phase == "repair":
                total[cycle + 1] = tight[cycle + 1] = (1 - valve.effective_repair_error) * total[revealed_row]
                total[revealed_row] *= valve.effective_repair_error
                tight[revealed_row] *= valve.effective_repair_error
            else:
                tight *= 1 - valve.isolation_error
            record(start + interval + number * valve.phase_duration, cycle, phase)
    moments, numbers, phases, probabilities = zip(*steps, strict=True)
    return StateHistory(np.array(moments), list(numbers), list(phases), np.array(probabilities))
