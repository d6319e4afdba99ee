"""The probability of failure on demand (PFD) of subsystems in series.

A channel has separate faults: those that diagnostics find at once, and those that wait for a partial test, a proof
test or the overhaul. Each of the last three is working, failed unseen, or failed and found, which has closed forms.
Chances are carried as minus the log of availability, which adds up over independent faults and keeps tiny ones exact.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wearout.core.checkpoints import checkpoint
from wearout.core.summary import Array
from wearout.decisions import draws
from wearout.decisions.proof_test import hazard
from wearout.decisions.proof_test.cohorts import Cohorts
from wearout.decisions.proof_test.function import SafetyFunction, Subsystem
from wearout.decisions.proof_test.timeline import Timeline, cycle_starts, shared_cycle, tests_of
from wearout.models.families.distribution import quietly

_CELLS = 2**16  # numbers in one working array


def odds(error: Array) -> Array:
    """The mean number of further cycles that a failure lasts, if each attempt goes wrong with this chance."""
    return error / np.maximum(1 - error, 1e-300)


def _left_over(valve: Subsystem, gained: Array, long_run: bool) -> Array:
    """What tests and repairs that go wrong leave at the start of each cycle, from the hazard that each cycle gains."""
    missed, botched, failing = valve.test_error, valve.failed_repair, -np.expm1(-gained)
    if long_run:
        steady = np.log1p((odds(missed) + odds(botched)) * failing.mean(axis=1))
        return np.broadcast_to(steady[:, None], (len(steady), gained.shape[1]))
    carried = np.zeros((gained.shape[1], max(len(gained), len(missed), len(botched))))
    unseen = found = carried[0]
    for cycle in range(1, len(carried)):
        unseen = unseen + (1 - carried[cycle - 1]) * failing[:, cycle - 1]
        unseen, found = missed * unseen, botched * (found + (1 - missed) * unseen)
        carried[cycle] = unseen + found
    return np.asarray(-np.log1p(-np.minimum(carried.T, 1)))


def _at_least(faults: int, count: int, chance: Array) -> Array:
    """The chance of so many among `count` channels. Products are far quicker than powers."""
    sound, total, spared = 1 - chance, np.ones(1), np.ones(1)
    for failed in range(count - 1, faults - 1, -1):
        spared = spared * sound
        total = total * chance + math.comb(count, failed) * spared
    for _ in range(faults):
        total = total * chance
    return total


class _Faults(NamedTuple):
    """The hazard that one channel has gathered."""

    exposure: Array  # of its hidden faults, each since its own latest test, shaped (draws, stretch, point)
    by_stretch: Array  # of all dangerous failures, within each stretch
    gained: Callable[[int], Array]  # of one kind of hidden fault, between each of its tests and the next


def _of_one_age(valve: Subsystem, schedules: tuple[Array, ...], timeline: Timeline, reached: Array) -> _Faults:
    """Where each fault takes its share of one hazard."""
    starts, ends = reached[..., 0], reached[..., -1]
    at_tests = [starts[:, timeline.begun_by(tests)] for tests in schedules]
    standing = np.zeros(1)
    for share, tests, at in zip(valve.hidden_shares, schedules, at_tests, strict=True):
        if share.any():
            standing = standing + share[:, None] * (starts - at[:, timeline.after(tests)])
    exposure = (1 - valve.diagnostic_coverage)[:, None, None] * (reached - starts[..., None]) + standing[..., None]

    def gained(kind: int) -> Array:
        return np.asarray(valve.hidden_shares[kind][:, None] * np.diff(at_tests[kind], append=ends[:, -1:]))

    return _Faults(exposure, ends - starts, gained)


def _of_mixed_ages(valve: Subsystem, schedules: tuple[Array, ...], timeline: Timeline, common: float) -> _Faults:
    cohorts, by_stretch = Cohorts(valve, common, timeline), np.zeros((1, 1))
    if valve.diagnostic_coverage.any() and valve.repair_time.any():
        by_stretch = np.maximum(np.diff(cohorts.mean_hazard()[..., [0, -1]])[..., 0], 0)

    def gained(kind: int) -> Array:
        alone = (share * (place == kind) for place, share in enumerate(valve.hidden_shares))
        return np.asarray(cohorts.exposure(*alone)[:, np.append(timeline.begun_by(schedules[kind])[1:], 0) - 1, -1])

    return _Faults(cohorts.exposure(*valve.hidden_shares), by_stretch, gained)


def _subsystem(valve: Subsystem, common: float, timeline: Timeline) -> tuple[Array, Array]:
    """Its PFD shaped (draws, stretch, point), and a channel's mean failure rate."""
    reached = hazard.along(valve, valve.tested_every(common), timeline)
    schedules = (*tests_of(valve, common, timeline.span), np.zeros(1))
    if valve.ages and valve.has_several_faults:
        faults = _of_mixed_ages(valve, schedules, timeline, common)
    else:
        faults = _of_one_age(valve, schedules, timeline, reached)
    in_repair = (valve.diagnostic_coverage * valve.repair_time)[:, None] * faults.by_stretch / timeline.lengths
    fallible = valve.failed_repair.any() or valve.test_error.any()
    # The overhaul makes no mistake, so only the first two kinds can be left over.
    tested = [(faults.gained(kind), schedules[kind]) for kind in (0, 1) if fallible and valve.hidden_shares[kind].any()]

    def unavailable(hidden: Array, detected: Array) -> Array:
        """From the faults that take these shares of the hidden and of the detected failures."""
        standing = np.log1p(detected[:, None] * in_repair)
        for gained, tests in tested:
            left = _left_over(valve, hidden[:, None] * gained, timeline.long_run)
            standing = standing + left[:, timeline.after(tests)]
        return np.asarray(-np.expm1(-hidden[:, None, None] * faults.exposure - standing[..., None]))

    count, rate = valve.channels, reached[:, -1, -1] / timeline.span
    if count == 1:
        return unavailable(np.ones(1), np.ones(1)), rate
    own = unavailable(1 - valve.common_cause, 1 - valve.detected_in_common)
    outvoted = _at_least(count - valve.needed + 1, count, own)
    if not (valve.common_cause.any() or valve.detected_in_common.any()):
        return np.minimum(outvoted, 1.0), rate
    together = unavailable(valve.common_cause, valve.detected_in_common)
    return np.minimum(together + (1 - together) * outvoted, 1.0), rate


def _either(chances: Any) -> Array:
    """The chance that any of these independent things is so."""
    total = chances[0]
    for each in chances[1:]:
        total = total + (1 - total) * each
    return np.asarray(total)


def _by_stretch(function: SafetyFunction, common: float, timeline: Timeline) -> tuple[list[Array], list[Array]]:
    """The time that the function, and then each subsystem, is down in each stretch; and each subsystem's rate."""
    pfds, rates = zip(*(_subsystem(each, common, timeline) for each in function.subsystems), strict=True)
    own = [each @ timeline.weights * timeline.lengths for each in pfds]
    whole = own[0] if len(own) == 1 else _either(pfds) @ timeline.weights * timeline.lengths
    for place, (valve, pfd) in enumerate(zip(function.subsystems, pfds, strict=True)):
        if valve.repair_time.any():
            # What a test finds stays down until it is repaired.
            found = np.maximum(np.roll(pfd[..., -1], 1, axis=1) - pfd[..., 0], 0)
            found[:, 0] *= function.service_life is None
            waiting = found * np.minimum(valve.repair_time, valve.tested_every(common))[:, None]
            others = [each[..., 0] for other, each in enumerate(pfds) if other != place]
            own[place], whole = own[place] + waiting, whole + waiting * (1 - _either(others) if others else 1)
    return [whole, *own], list(rates)


def _schedules(function: SafetyFunction) -> Iterator[tuple[Any, SafetyFunction]]:
    """Its draws in sets that have one overhaul and one interval for each partial test, each with its positions."""
    times = [
        each for each in (function.overhaul, *(s.partial_interval for s in function.subsystems)) if each is not None
    ]
    if all(len(each) == 1 for each in times):
        yield np.arange(draws.size(function)), function
        return
    which = np.unique(np.column_stack(np.broadcast_arrays(*times)), axis=0, return_inverse=True)[1].ravel()
    for positions in (np.flatnonzero(which == each) for each in range(which.max() + 1)):
        yield positions, draws.picked(function, positions)


def _in_chunks(function: SafetyFunction, cells: int, measure: Callable[[SafetyFunction], list[Array]]) -> Array:
    """Shaped (figure, draw, ...), also where the uncertain inputs do not bear on a figure."""
    parts = []
    for part in draws.chunks(function, max(_CELLS // cells, 32)):
        parts.append(np.array([np.broadcast_to(each, (draws.size(part), *each.shape[1:])) for each in measure(part)]))
    return np.concatenate(parts, axis=1)


class Averages(NamedTuple):
    """Each draw's average PFD, and each subsystem's own and its mean failure rate, shaped (subsystem, draw)."""

    judged: Array  # over the long-run cycle, the time between overhauls, or the service life's worst cycle
    overall: Array  # over all operating time
    subsystems: Array  # as judged
    rates: Array


def _closed_form(valve: Subsystem, interval: float) -> list[Array]:
    """For one plain valve of a constant rate."""
    gained = valve.life.cumulative_hazard(interval)[:, 0]
    failed = -np.expm1(-gained)
    average = np.where(gained < 1e-4, gained / 2 - gained**2 / 6 + gained**3 / 24, 1 - failed / gained)
    carried = (odds(valve.test_error) + odds(valve.failed_repair)) * failed
    return [(carried + average) / (carried + 1)] * 3 + [gained / interval]


def _on_one_schedule(function: SafetyFunction, common: float) -> Array:
    """The fields of `Averages`, stacked."""
    parts, first = function.subsystems, function.subsystems[0]
    intervals = [each.tested_every(common) for each in parts]
    if function.span is None and len(parts) == first.channels == 1 and first.plain and first.life.memoryless:
        return _in_chunks(function, 1, lambda part: _closed_form(part.subsystems[0], intervals[0]))
    span, worst = function.span or shared_cycle(intervals), function.service_life is not None
    if span is None or (worst and len(set(intervals)) > 1):
        # Tests that drift past each other meet in every phase, so the averages themselves multiply. Over a service
        # life there is then no one cycle, and each subsystem counts at its own worst.
        each_alone = (_on_one_schedule(replace(function, subsystems=(each,)), common) for each in parts)
        alone = np.array([np.broadcast_to(each, (len(each), draws.size(function))) for each in each_alone])
        return np.array([_either(alone[:, 0]), _either(alone[:, 1]), *alone[:, 2], *alone[:, 3]])
    timeline = Timeline.of(parts, common, span, long_run=function.span is None)
    cycles = timeline.begun_by(cycle_starts(intervals[0] if worst else span, span))
    lengths = np.add.reduceat(timeline.lengths, cycles)

    def measure(part: SafetyFunction) -> list[Array]:
        down, rates = _by_stretch(part, common, timeline)
        judged = [np.minimum((np.add.reduceat(each, cycles, axis=1) / lengths).max(axis=1), 1) for each in down]
        return [judged[0], np.minimum(down[0].sum(axis=1) / span, 1), *judged[1:], *rates]

    summed = 24 * (timeline.long_run and any(each.ages for each in parts))
    return _in_chunks(function, timeline.times.size + 33 * summed, measure)


@quietly
def averages(function: SafetyFunction, common: float) -> Averages:
    """With the subsystems that have no interval of their own tested at `common`."""
    checkpoint()
    count = len(function.subsystems)
    found = np.empty((2 + 2 * count, draws.size(function)))
    for positions, alike in _schedules(function):
        found[:, positions] = _on_one_schedule(alike, common)
    return Averages(found[0], found[1], found[2 : 2 + count], found[2 + count :])


def pfd_avg(function: SafetyFunction, common: float) -> Array:
    """Each draw's average PFD in the time that is judged."""
    return averages(function, common).judged


def _as_usual(function: SafetyFunction) -> SafetyFunction:
    """With each uncertain interval of partial tests at its median."""
    usual = (
        each
        if each.partial_interval is None
        else replace(each, partial_interval=np.median(each.partial_interval, keepdims=True))
        for each in function.subsystems
    )
    return replace(function, subsystems=tuple(usual))


@quietly
def by_cycle(function: SafetyFunction, common: float, span: float) -> Array:
    """The average PFD in each cycle from new of subsystems that are all tested at `common`, shaped (draws, cycles)."""
    function = _as_usual(function)
    timeline = Timeline.of(function.subsystems, common, span, long_run=False)
    cycles = timeline.begun_by(cycle_starts(common, span))
    down = _in_chunks(function, timeline.times.size, lambda part: _by_stretch(part, common, timeline)[0][:1])[0]
    return np.minimum(np.add.reduceat(down, cycles, axis=1) / np.add.reduceat(timeline.lengths, cycles), 1)


@quietly
def over_time(function: SafetyFunction, common: float, span: float) -> tuple[Array, Array]:
    """Times from new, and PFD then, shaped (1 + subsystem, draw, time). Repairs after a test are left out."""
    function = _as_usual(function)
    timeline = Timeline.of(function.subsystems, common, span, long_run=False)
    timeline = replace(timeline, points=np.linspace(0, 1, int(np.clip(200 // len(timeline.starts), 3, 21))))

    def measure(part: SafetyFunction) -> list[Array]:
        own = [_subsystem(each, common, timeline)[0] for each in part.subsystems]
        return [each.reshape(len(each), -1) for each in (_either(own), *own)]

    return timeline.times.ravel(), _in_chunks(function, timeline.times.size, measure)
