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

    time: Array  # since new, tests included
    cycle: list[int]
    phase: list[str]  # "operation", or the maintenance phase that has just ended
    probabilities: Array  # shaped (times, 6), in the order of STATES


def _leak_terms(valve: Subsystem, time: float) -> tuple[Array, Array]:
    """Two terms for leaks: if P(tight) is p now, then after `time` it is `gained + retained * p`."""
    stop_rate = 1 / valve.leak_repair_time
    total_rate = valve.leak_rate + stop_rate
    return stop_rate / total_rate * -np.expm1(-total_rate * time), np.exp(-total_rate * time)


def _failure_probability(valve: Subsystem, age: float, time: float) -> Array:
    """The probability that a working valve of this age has, within `time`, a fault that a proof test can find."""
    covered = (1 - valve.diagnostic_coverage) * valve.proof_test_coverage
    hazard = covered[:, None] * np.minimum(valve.life.cumulative_hazard([age, age + time]), 1e300)
    return -np.expm1(np.where(hazard[:, 0] < 1e200, hazard[:, 0] - hazard[:, 1], -np.inf))


@quietly
def mid_second_cycle(valve: Subsystem, interval: float) -> Array:
    """Lee et al.'s PFD figure: the chance of state 3 halfway through the second operating phase."""
    failed = _failure_probability(valve, 0, interval)
    new_fails = _failure_probability(valve, 0, interval / 2)
    survivor_fails = _failure_probability(valve, interval, interval / 2) if valve.is_ageing else new_fails
    no_leak = 1 - valve.isolation_error
    gained, retained = _leak_terms(valve, interval / 2)
    tight = np.add(*_leak_terms(valve, interval)) * no_leak**2
    not_repaired = valve.test_error * failed + (1 - failed) * survivor_fails
    repaired = failed * (1 - valve.test_error) * (1 - valve.effective_repair_error) * new_fails
    return not_repaired * (gained + retained * tight) + repaired * (gained + retained * no_leak)


@quietly
def leak_frequency(valve: Subsystem, interval: float) -> Array:
    """One valve's new leaks per time unit in the long run, tests included."""
    # The life matters only through the few leaks that a repair stops, so for an ageing valve its mean is enough.
    failing = -np.expm1(-interval / valve.life.mean()) if valve.is_ageing else _failure_probability(valve, 0, interval)
    missed, repair_fails, no_leak = valve.test_error, valve.effective_repair_error, 1 - valve.isolation_error
    working = 1 / (1 + failing * (odds(missed) + odds(repair_fails)))
    repaired = working * failing
    gained, retained = _leak_terms(valve, interval)

    def steady_state(inflow: Array, staying: Array) -> Array:
        """The steady probability of a tight state at the end of operation, if `staying` of it remains after a test."""
        return inflow / np.maximum(1 - retained * no_leak**2 * staying, 1e-300)

    was_working = steady_state(gained * working + retained * no_leak * repaired, 1 - failing)
    unseen = steady_state(gained * repaired * odds(missed) + failing * was_working, missed)
    newly_revealed = (1 - missed) * unseen
    revealed = steady_state(
        gained * repaired * odds(repair_fails) + retained * no_leak**2 * repair_fails * newly_revealed, repair_fails
    )
    surviving = (1 - failing) * was_working
    before_isolation = surviving + unseen + revealed
    before_reinstatement = repaired + no_leak * (
        surviving + missed * unseen + repair_fails * (revealed + newly_revealed)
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
    # The layers are the working valves by the cycle in which they were new, then failed unseen, then failed and found.
    # `total` holds each layer's probability, and `tight` the part of it that is not leaking.
    total, tight = np.zeros((2, cycles + 3, draw_count))
    total[0] = tight[0] = 1
    unseen, revealed = -2, -1
    # Leaks from a test are stopped within hours, which evenly spaced times would miss.
    early = valve.leak_repair_time * np.array([0.5, 1, 2, 4, 8])
    times = np.unique(np.append(np.linspace(0, interval, 13), early[early < interval]))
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
        before = total, tight
        for time in times:
            gained, retained = _leak_terms(valve, time)
            total = before[0].copy()
            tight = gained * before[0] + retained * before[1]
            for new_in in range(cycle + 1):
                failing = _failure_probability(valve, (cycle - new_in) * interval * valve.is_ageing, time)
                for layers in (total, tight):
                    layers[unseen] += failing * layers[new_in]
                    layers[new_in] *= 1 - failing
            record(start + time, cycle, "operation")
        for number, phase in enumerate(PHASES, 1):
            if phase == "test":
                for layers in (total, tight):
                    layers[revealed] += (1 - valve.test_error) * layers[unseen]
                    layers[unseen] *= valve.test_error
            elif phase == "repair":
                total[cycle + 1] = tight[cycle + 1] = (1 - valve.effective_repair_error) * total[revealed]
                total[revealed] *= valve.effective_repair_error
                tight[revealed] *= valve.effective_repair_error
            else:
                tight *= 1 - valve.isolation_error
            record(start + interval + number * valve.phase_duration, cycle, phase)
    moments, numbers, phases, probabilities = zip(*steps, strict=True)
    return StateHistory(np.array(moments), list(numbers), list(phases), np.array(probabilities))
