"""The probability of failure on demand (PFD) of subsystems in series.

A channel has separate kinds of fault: those that diagnostics find at once, and those that stay hidden until a partial
test, a proof test or the overhaul. For each hidden kind it is working, failed unseen, or failed and found, and that
chain has a closed form. Probabilities are carried as minus the logarithm of availability, which adds up over
independent faults and keeps tiny values exact.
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
from wearout.decisions.proof_test.timeline import ProofTestTimeline, cycle_starts, shared_cycle, times_of_tests
from wearout.models.families.distribution import quietly

_CHUNK_SIZE = 2**16  # numbers in one working array


def odds(error: Array) -> Array:
    """The mean number of further cycles that a failure lasts, if each attempt goes wrong with this chance."""
    return error / np.maximum(1 - error, 1e-300)


def _carried_over(valve: Subsystem, gained: Array, long_run: bool) -> Array:
    """The unavailability that missed failures and failed repairs leave at the start of each cycle.

    It is given as minus the logarithm of availability. `gained` is the cumulative hazard of each cycle.
    """
    missed, repair_fails, failing = valve.test_error, valve.effective_repair_error, -np.expm1(-gained)
    if long_run:
        steady = np.log1p((odds(missed) + odds(repair_fails)) * failing.mean(axis=1))
        return np.broadcast_to(steady[:, None], (len(steady), gained.shape[1]))
    carried = np.zeros((gained.shape[1], max(len(gained), len(missed), len(repair_fails))))
    unseen = revealed = carried[0]
    for cycle in range(1, len(carried)):
        unseen = unseen + (1 - carried[cycle - 1]) * failing[:, cycle - 1]
        unseen, revealed = missed * unseen, repair_fails * (revealed + (1 - missed) * unseen)
        carried[cycle] = unseen + revealed
    return np.asarray(-np.log1p(-np.minimum(carried.T, 1)))


def _at_least(faults: int, count: int, chance: Array) -> Array:
    """The binomial probability that at least `faults` of `count` channels have failed.

    It uses Horner's rule, since products are far quicker than powers.
    """
    working, total, working_power = 1 - chance, np.ones(1), np.ones(1)
    for failed in range(count - 1, faults - 1, -1):
        working_power = working_power * working
        total = total * chance + math.comb(count, failed) * working_power
    for _ in range(faults):
        total = total * chance
    return total


class _Faults(NamedTuple):
    """The cumulative hazards of one channel."""

    exposure: Array  # of its hidden faults, each since its own latest test, shaped (draws, stretch, point)
    by_stretch: Array  # of all dangerous failures, within each stretch
    gained: Callable[[int], Array]  # of one kind of hidden fault, between each of its tests and the next


def _faults_with_one_hazard(
    valve: Subsystem, schedules: tuple[Array, ...], timeline: ProofTestTimeline, cumulative: Array
) -> _Faults:
    """The hazards of a channel whose kinds of fault each take a fixed share of one cumulative hazard."""
    starts, ends = cumulative[..., 0], cumulative[..., -1]
    at_tests = [starts[:, timeline.stretches_starting_at(tests)] for tests in schedules]
    before_stretch = np.zeros(1)
    for share, tests, at_test in zip(valve.hidden_shares, schedules, at_tests, strict=True):
        if share.any():
            before_stretch = before_stretch + share[:, None] * (starts - at_test[:, timeline.latest_test(tests)])
    exposure = (1 - valve.diagnostic_coverage)[:, None, None] * (cumulative - starts[..., None]) + before_stretch[
        ..., None
    ]

    def gained(kind: int) -> Array:
        return np.asarray(valve.hidden_shares[kind][:, None] * np.diff(at_tests[kind], append=ends[:, -1:]))

    return _Faults(exposure, ends - starts, gained)


def _faults_by_cohort(
    valve: Subsystem, schedules: tuple[Array, ...], timeline: ProofTestTimeline, common: float
) -> _Faults:
    """The hazards of an ageing channel with several kinds of fault."""
    cohorts, by_stretch = Cohorts(valve, common, timeline), np.zeros((1, 1))
    if valve.diagnostic_coverage.any() and valve.repair_time.any():
        by_stretch = np.maximum(np.diff(cohorts.mean_hazard()[..., [0, -1]])[..., 0], 0)

    def gained(kind: int) -> Array:
        alone = (share * (place == kind) for place, share in enumerate(valve.hidden_shares))
        return np.asarray(
            cohorts.exposure(*alone)[:, np.append(timeline.stretches_starting_at(schedules[kind])[1:], 0) - 1, -1]
        )

    return _Faults(cohorts.exposure(*valve.hidden_shares), by_stretch, gained)


def _subsystem_pfd(valve: Subsystem, common: float, timeline: ProofTestTimeline) -> tuple[Array, Array]:
    """A subsystem's PFD, shaped (draws, stretch, point), and a channel's mean failure rate."""
    cumulative = hazard.hazard_over_timeline(valve, valve.tested_every(common), timeline)
    schedules = (*times_of_tests(valve, common, timeline.span), np.zeros(1))
    if valve.is_ageing and valve.has_several_faults:
        faults = _faults_by_cohort(valve, schedules, timeline, common)
    else:
        faults = _faults_with_one_hazard(valve, schedules, timeline, cumulative)
    in_repair = (valve.diagnostic_coverage * valve.repair_time)[:, None] * faults.by_stretch / timeline.lengths
    fallible = valve.effective_repair_error.any() or valve.test_error.any()
    # The overhaul never goes wrong, so only the first two kinds of fault can be carried over.
    tested = [(faults.gained(kind), schedules[kind]) for kind in (0, 1) if fallible and valve.hidden_shares[kind].any()]

    def unavailable(hidden: Array, detected: Array) -> Array:
        """The unavailability from the faults that take these shares of the hidden and of the detected failures."""
        at_start = np.log1p(detected[:, None] * in_repair)
        for gained, tests in tested:
            carried = _carried_over(valve, hidden[:, None] * gained, timeline.long_run)
            at_start = at_start + carried[:, timeline.latest_test(tests)]
        return np.asarray(-np.expm1(-hidden[:, None, None] * faults.exposure - at_start[..., None]))

    count = valve.channels
    rate = cumulative[:, -1, -1] / timeline.span
    if count == 1:
        return unavailable(np.ones(1), np.ones(1)), rate
    independent = unavailable(1 - valve.common_cause, 1 - valve.effective_common_cause_detected)
    too_many_failed = _at_least(count - valve.needed + 1, count, independent)
    if not (valve.common_cause.any() or valve.effective_common_cause_detected.any()):
        return np.minimum(too_many_failed, 1.0), rate
    common_cause = unavailable(valve.common_cause, valve.effective_common_cause_detected)
    return np.minimum(common_cause + (1 - common_cause) * too_many_failed, 1.0), rate


def _any_of(chances: Any) -> Array:
    """The probability that at least one of these independent events occurs."""
    total = chances[0]
    for chance in chances[1:]:
        total = total + (1 - total) * chance
    return np.asarray(total)


def _downtime_by_stretch(
    function: SafetyFunction, common: float, timeline: ProofTestTimeline
) -> tuple[list[Array], list[Array]]:
    """The downtime in each stretch, of the function and then of each subsystem; and each one's mean failure rate."""
    pfds, rates = zip(*(_subsystem_pfd(subsystem, common, timeline) for subsystem in function.subsystems), strict=True)
    by_subsystem = [subsystem_pfd @ timeline.weights * timeline.lengths for subsystem_pfd in pfds]
    overall = by_subsystem[0] if len(by_subsystem) == 1 else _any_of(pfds) @ timeline.weights * timeline.lengths
    for place, (valve, pfd) in enumerate(zip(function.subsystems, pfds, strict=True)):
        if valve.repair_time.any():
            # A failure that a test reveals keeps the subsystem down until it is repaired.
            revealed = np.maximum(np.roll(pfd[..., -1], 1, axis=1) - pfd[..., 0], 0)
            if function.service_life is not None:
                revealed[:, 0] = 0  # the function starts new, so no test precedes the first stretch
            waiting = revealed * np.minimum(valve.repair_time, valve.tested_every(common))[:, None]
            others = [other_pfd[..., 0] for other, other_pfd in enumerate(pfds) if other != place]
            by_subsystem[place], overall = (
                by_subsystem[place] + waiting,
                overall + waiting * (1 - _any_of(others) if others else 1),
            )
    return [overall, *by_subsystem], list(rates)


def _draws_by_schedule(function: SafetyFunction) -> Iterator[tuple[Any, SafetyFunction]]:
    """Split the draws into sets that share an overhaul and partial-test intervals, each with its draws' indices."""
    times = [
        values
        for values in (function.overhaul, *(subsystem.partial_interval for subsystem in function.subsystems))
        if values is not None
    ]
    if all(len(values) == 1 for values in times):
        yield np.arange(draws.size(function)), function
        return
    schedule = np.unique(np.column_stack(np.broadcast_arrays(*times)), axis=0, return_inverse=True)[1].ravel()
    for positions in (np.flatnonzero(schedule == index) for index in range(schedule.max() + 1)):
        yield positions, draws.picked(function, positions)


def _in_chunks(function: SafetyFunction, size: int, measure: Callable[[SafetyFunction], list[Array]]) -> Array:
    """Apply `measure` to the draws in chunks that fit the processor's cache. `size` is the numbers for each draw.

    The result is shaped (figure, draw, ...), even for a figure that does not depend on the uncertain inputs.
    """
    parts = []
    for part in draws.chunks(function, max(_CHUNK_SIZE // size, 32)):
        parts.append(
            np.array([np.broadcast_to(figure, (draws.size(part), *figure.shape[1:])) for figure in measure(part)])
        )
    return np.concatenate(parts, axis=1)


class Averages(NamedTuple):
    """Each draw's average PFD, and by (subsystem, draw) each subsystem's average PFD and mean failure rate."""

    judged: Array  # compared with the target: over a long-run cycle, between overhauls, or in the worst cycle
    overall: Array  # over all operating time
    subsystems: Array  # over the same time as `judged`
    rates: Array


def _closed_form(valve: Subsystem, interval: float) -> list[Array]:
    """The fields of `Averages` for one valve with a constant failure rate, in Lee et al.'s basic model."""
    gained = valve.life.cumulative_hazard(interval)[:, 0]
    failed = -np.expm1(-gained)
    average = np.where(gained < 1e-4, gained / 2 - gained**2 / 6 + gained**3 / 24, 1 - failed / gained)
    carried = (odds(valve.test_error) + odds(valve.effective_repair_error)) * failed
    return [(carried + average) / (carried + 1)] * 3 + [gained / interval]


def _averages_on_one_schedule(function: SafetyFunction, common: float) -> Array:
    """The fields of `Averages`, stacked."""
    parts, first = function.subsystems, function.subsystems[0]
    intervals = [subsystem.tested_every(common) for subsystem in parts]
    if function.span is None and len(parts) == first.channels == 1 and first.is_basic_model and first.life.memoryless:
        return _in_chunks(function, 1, lambda part: _closed_form(part.subsystems[0], intervals[0]))
    span = function.span or shared_cycle(intervals)
    by_worst_cycle = function.service_life is not None
    if span is None or (by_worst_cycle and len(set(intervals)) > 1):
        # Tests that drift past each other meet in every phase, so the averages combine as independent probabilities.
        # Over a service life there is then no shared cycle, so each subsystem counts at its own worst.
        each_alone = (
            _averages_on_one_schedule(replace(function, subsystems=(subsystem,)), common) for subsystem in parts
        )
        alone = np.array([np.broadcast_to(figures, (len(figures), draws.size(function))) for figures in each_alone])
        return np.array([_any_of(alone[:, 0]), _any_of(alone[:, 1]), *alone[:, 2], *alone[:, 3]])
    timeline = ProofTestTimeline.of(parts, common, span, long_run=function.span is None)
    cycles = timeline.stretches_starting_at(cycle_starts(intervals[0] if by_worst_cycle else span, span))
    lengths = np.add.reduceat(timeline.lengths, cycles)

    def measure(part: SafetyFunction) -> list[Array]:
        down, rates = _downtime_by_stretch(part, common, timeline)
        judged = [np.minimum((np.add.reduceat(downtime, cycles, axis=1) / lengths).max(axis=1), 1) for downtime in down]
        return [judged[0], np.minimum(down[0].sum(axis=1) / span, 1), *judged[1:], *rates]

    summed = hazard.SUMMED_CYCLES if timeline.long_run and any(subsystem.is_ageing for subsystem in parts) else 0
    return _in_chunks(function, timeline.times.size + 33 * summed, measure)


@quietly
def averages(function: SafetyFunction, common: float) -> Averages:
    """The average PFDs when the subsystems with no interval of their own are tested every `common`."""
    checkpoint()
    count = len(function.subsystems)
    figures = np.empty((2 + 2 * count, draws.size(function)))
    for positions, alike in _draws_by_schedule(function):
        figures[:, positions] = _averages_on_one_schedule(alike, common)
    return Averages(figures[0], figures[1], figures[2 : 2 + count], figures[2 + count :])


def pfd_avg(function: SafetyFunction, common: float) -> Array:
    """Each draw's average PFD, over the time for which it is compared with the target."""
    return averages(function, common).judged


def _with_median_partial_intervals(function: SafetyFunction) -> SafetyFunction:
    """The function with each uncertain interval of partial tests set to its median."""
    subsystems = (
        subsystem
        if subsystem.partial_interval is None
        else replace(subsystem, partial_interval=np.median(subsystem.partial_interval, keepdims=True))
        for subsystem in function.subsystems
    )
    return replace(function, subsystems=tuple(subsystems))


@quietly
def by_cycle(function: SafetyFunction, common: float, span: float) -> Array:
    """The average PFD in each cycle from new of subsystems that are all tested at `common`, shaped (draws, cycles)."""
    function = _with_median_partial_intervals(function)
    timeline = ProofTestTimeline.of(function.subsystems, common, span, long_run=False)
    cycles = timeline.stretches_starting_at(cycle_starts(common, span))
    down = _in_chunks(function, timeline.times.size, lambda part: _downtime_by_stretch(part, common, timeline)[0][:1])[
        0
    ]
    return np.minimum(np.add.reduceat(down, cycles, axis=1) / np.add.reduceat(timeline.lengths, cycles), 1)


@quietly
def over_time(function: SafetyFunction, common: float, span: float) -> tuple[Array, Array]:
    """Times from new, and the PFD at them, shaped (function and then each subsystem, draw, time).

    The time to repair after a test is left out.
    """
    function = _with_median_partial_intervals(function)
    timeline = ProofTestTimeline.of(function.subsystems, common, span, long_run=False)
    timeline = replace(timeline, points=np.linspace(0, 1, int(np.clip(200 // len(timeline.starts), 3, 21))))

    def measure(part: SafetyFunction) -> list[Array]:
        by_subsystem = [_subsystem_pfd(subsystem, common, timeline)[0] for subsystem in part.subsystems]
        return [pfd.reshape(len(pfd), -1) for pfd in (_any_of(by_subsystem), *by_subsystem)]

    return timeline.times.ravel(), _in_chunks(function, timeline.times.size, measure)
