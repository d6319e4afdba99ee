"""What needs all six states of one valve: their probabilities over time, Lee et al.'s PFD figure, and leaks.

A valve is working, failed unseen or failed and found, and in each of those it is tight or leaking. The two halves
move independently, except that a successful repair also stops a leak.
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
    """(gained, kept): a valve that is tight with chance p is so after `time` with chance gained + kept × p."""
    stopping = 1 / valve.leak_repair_time
    speed = valve.leak_rate + stopping
    return stopping / speed * -np.expm1(-speed * time), np.exp(-speed * time)


def _failing(valve: Subsystem, age: float, time: float) -> Array:
    """The chance that a working valve of this age has, within `time`, a fault that a proof test can find."""
    covered = (1 - valve.diagnostic_coverage) * valve.proof_test_coverage
    hazard = covered[:, None] * np.minimum(valve.life.cumulative_hazard([age, age + time]), 1e300)
    return -np.expm1(np.where(hazard[:, 0] < 1e200, hazard[:, 0] - hazard[:, 1], -np.inf))


@quietly
def mid_second_cycle(valve: Subsystem, interval: float) -> Array:
    """Lee et al.'s PFD figure: the chance of state 3 halfway through the second operating phase."""
    failed, fresh = _failing(valve, 0, interval), _failing(valve, 0, interval / 2)
    aged = _failing(valve, interval, interval / 2) if valve.ages else fresh
    sound = 1 - valve.isolation_error
    gained, kept = _leak_terms(valve, interval / 2)
    tight = np.add(*_leak_terms(valve, interval)) * sound**2
    untouched = valve.test_error * failed + (1 - failed) * aged
    repaired = failed * (1 - valve.test_error) * (1 - valve.failed_repair) * fresh
    return untouched * (gained + kept * tight) + repaired * (gained + kept * sound)


@quietly
def leak_frequency(valve: Subsystem, interval: float) -> Array:
    """One valve's new leaks per time unit in the long run, tests included."""
    # The life matters only through the few leaks that a repair stops, so its mean stands in for an ageing one.
    failing = -np.expm1(-interval / valve.life.mean()) if valve.ages else _failing(valve, 0, interval)
    missed, botched, sound = valve.test_error, valve.failed_repair, 1 - valve.isolation_error
    working = 1 / (1 + failing * (odds(missed) + odds(botched)))
    repaired = working * failing
    gained, kept = _leak_terms(valve, interval)

    def settled(inflow: Array, staying: Array) -> Array:
        """The chance of a tight state at the end of operation, if `staying` of it returns there after each test."""
        return inflow / np.maximum(1 - kept * sound**2 * staying, 1e-300)

    was_working = settled(gained * working + kept * sound * repaired, 1 - failing)
    unseen = settled(gained * repaired * odds(missed) + failing * was_working, missed)
    newly_found = (1 - missed) * unseen
    found = settled(gained * repaired * odds(botched) + kept * sound**2 * botched * newly_found, botched)
    surviving = (1 - failing) * was_working
    before_isolation = surviving + unseen + found
    before_reinstatement = repaired + sound * (surviving + missed * unseen + botched * (found + newly_found))

    speed = valve.leak_rate + 1 / valve.leak_repair_time
    usually = 1 / (valve.leak_repair_time * speed)
    time_tight = usually * interval - (sound * before_reinstatement - usually) * np.expm1(-speed * interval) / speed
    leaks = valve.leak_rate * time_tight + valve.isolation_error * (before_isolation + before_reinstatement)
    return leaks / (interval + valve.outage)


@quietly
def history(valve: Subsystem, interval: float, cycles: int, rows: int) -> StateHistory:
    """The first cycles of a new valve, each followed by its test. `rows` is the number of draws."""
    # Layers: the working valves by the cycle in which they were new, then failed unseen, then failed and found.
    total, tight = np.zeros((2, cycles + 3, rows))
    total[0] = tight[0] = 1
    unseen, found = -2, -1
    # Leaks from a test are stopped within hours, which an even spacing would miss.
    early = valve.leak_repair_time * np.array([0.5, 1, 2, 4, 8])
    times = np.unique(np.append(np.linspace(0, interval, 13), early[early < interval]))
    steps: list[tuple[float, int, str, Array]] = []

    def note(time: float, cycle: int, phase: str) -> None:
        whole, sound = (np.add.reduceat(layers.mean(axis=1), [0, cycles + 1, cycles + 2]) for layers in (total, tight))
        steps.append((time, cycle + 1, phase, np.column_stack([sound, np.maximum(whole - sound, 0)]).ravel()))

    for cycle in range(cycles):
        start = cycle * (interval + valve.outage)
        before = total, tight
        for time in times:
            gained, kept = _leak_terms(valve, time)
            total, tight = before[0].copy(), gained * before[0] + kept * before[1]
            for born in range(cycle + 1):
                failing = _failing(valve, (cycle - born) * interval * valve.ages, time)
                for layers in (total, tight):
                    layers[unseen] += failing * layers[born]
                    layers[born] *= 1 - failing
            note(start + time, cycle, "operation")
        for number, phase in enumerate(PHASES, 1):
            if phase == "test":
                for layers in (total, tight):
                    layers[found] += (1 - valve.test_error) * layers[unseen]
                    layers[unseen] *= valve.test_error
            elif phase == "repair":
                total[cycle + 1] = tight[cycle + 1] = (1 - valve.failed_repair) * total[found]
                total[found] *= valve.failed_repair
                tight[found] *= valve.failed_repair
            else:
                tight *= 1 - valve.isolation_error
            note(start + interval + number * valve.phase_duration, cycle, phase)
    moments, numbers, phases, probabilities = zip(*steps, strict=True)
    return StateHistory(np.array(moments), list(numbers), list(phases), np.array(probabilities))
