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

_CHUNK_SIZE = 2**16  # elements in one working array, chosen to fit the processor's cache


def odds(error: Array) -> Array:
    """The mean number of further cycles that a failure lasts, if each attempt goes wrong with this chance."""
    return error / np.maximum(1 - error, 1e-300)


def _carried_over(valve: Subsystem, cycle_hazard: Array, long_run: bool) -> Array:
    """The unavailability that missed failures and failed repairs leave at the start of each cycle.

    It is given as minus the logarithm of availability. `cycle_hazard` is the cumulative hazard of each cycle.
    """
    miss_probability, repair_fails, failure_probability = (
        valve.test_error,
        valve.effective_repair_error,
        -np.expm1(-cycle_hazard),
    )
    if long_run:
        steady_state = np.log1p((odds(miss_probability) + odds(repair_fails)) * failure_probability.mean(axis=1))
        return np.broadcast_to(steady_state[:, None], (len(steady_state), cycle_hazard.shape[1]))
    starts_failed = np.zeros((cycle_hazard.shape[1], max(len(cycle_hazard), len(miss_probability), len(repair_fails))))
    failed_unseen = failed_found = starts_failed[0]
    for cycle in range(1, len(starts_failed)):
        failed_unseen = failed_unseen + (1 - starts_failed[cycle - 1]) * failure_probability[:, cycle - 1]
        failed_unseen, failed_found = (
            miss_probability * failed_unseen,
            repair_fails * (failed_found + (1 - miss_probability) * failed_unseen),
        )
        starts_failed[cycle] = failed_unseen + failed_found
    return np.asarray(-np.log1p(-np.minimum(starts_failed.T, 1)))


def _binomial_tail(faults: int, count: int, chance: Array) -> Array:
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

    exposure: Array  # hazard of hidden faults, each kind since its latest test, shaped (draws, stretch, point)
    by_stretch: Array  # hazard of all dangerous failures within each stretch between tests
    gained: Callable[[int], Array]  # given a kind of hidden fault (0 partial, 1 proof), its hazard per test cycle


def _faults_with_one_hazard(
    valve: Subsystem, schedules: tuple[Array, ...], timeline: ProofTestTimeline, cumulative_hazard: Array
) -> _Faults:
    """The hazards of a channel whose kinds of fault each take a fixed share of one cumulative hazard."""
    start_hazards, end_hazards = cumulative_hazard[..., 0], cumulative_hazard[..., -1]
    at_tests = [start_hazards[:, timeline.stretches_starting_at(tests)] for tests in schedules]
    before_stretch = np.zeros(1)
    for share, tests, at_test in zip(valve.hidden_shares, schedules, at_tests, strict=True):
        if share.any():
            before_stretch = before_stretch + share[:, None] * (start_hazards - at_test[:, timeline.latest_test(tests)])
    exposure = (1 - valve.diagnostic_coverage)[:, None, None] * (
        cumulative_hazard - start_hazards[..., None]
    ) + before_stretch[..., None]

    def hazard_by_test_cycle(kind: int) -> Array:
        return np.asarray(valve.hidden_shares[kind][:, None] * np.diff(at_tests[kind], append=end_hazards[:, -1:]))

    return _Faults(exposure, end_hazards - start_hazards, hazard_by_test_cycle)


def _faults_by_cohort(
    valve: Subsystem, schedules: tuple[Array, ...], timeline: ProofTestTimeline, common_interval: float
) -> _Faults:
    """The hazards of an ageing channel with several kinds of fault."""
    cohorts, by_stretch = Cohorts(valve, common_interval, timeline), np.zeros((1, 1))
    if valve.diagnostic_coverage.any() and valve.repair_time.any():
        by_stretch = np.maximum(np.diff(cohorts.mean_hazard()[..., [0, -1]])[..., 0], 0)

    def hazard_by_test_cycle(kind: int) -> Array:
        shares_of_this_kind = (share * (index == kind) for index, share in enumerate(valve.hidden_shares))
        return np.asarray(
            cohorts.exposure(*shares_of_this_kind)[
                :, np.append(timeline.stretches_starting_at(schedules[kind])[1:], 0) - 1, -1
            ]
        )

    return _Faults(cohorts.exposure(*valve.hidden_shares), by_stretch, hazard_by_test_cycle)


def _subsystem_pfd(valve: Subsystem, common_interval: float, timeline: ProofTestTimeline) -> tuple[Array, Array]:
    """A subsystem's PFD, shaped (draws, stretch, point), and a channel's mean failure rate."""
    cumulative_hazard = hazard.hazard_over_timeline(valve, valve.tested_every(common_interval), timeline)
    schedules = (*times_of_tests(valve, common_interval, timeline.span), np.zeros(1))
    if valve.is_ageing and valve.has_several_faults:
        faults = _faults_by_cohort(valve, schedules, timeline, common_interval)
    else:
        faults = _faults_with_one_hazard(valve, schedules, timeline, cumulative_hazard)
    in_repair = (valve.diagnostic_coverage * valve.repair_time)[:, None] * faults.by_stretch / timeline.lengths
    has_errors = valve.effective_repair_error.any() or valve.test_error.any()
    # The overhaul never goes wrong, so only the first two kinds of fault can be carried over.
    hazards_and_test_times = [
        (faults.gained(kind), schedules[kind]) for kind in (0, 1) if has_errors and valve.hidden_shares[kind].any()
    ]

    def unavailability(hidden_share: Array, detected_share: Array) -> Array:
        """The unavailability from the faults that take these shares of the hidden and of the detected failures."""
        at_start = np.log1p(detected_share[:, None] * in_repair)
        for cycle_hazard, tests in hazards_and_test_times:
            carried_over = _carried_over(valve, hidden_share[:, None] * cycle_hazard, timeline.long_run)
            at_start = at_start + carried_over[:, timeline.latest_test(tests)]
        return np.asarray(-np.expm1(-hidden_share[:, None, None] * faults.exposure - at_start[..., None]))

    channels = valve.channels
    rate = cumulative_hazard[:, -1, -1] / timeline.span
    if channels == 1:
        return unavailability(np.ones(1), np.ones(1)), rate
    independent_pfd = unavailability(1 - valve.common_cause, 1 - valve.effective_common_cause_detected)
    too_many_failed = _binomial_tail(channels - valve.needed + 1, channels, independent_pfd)
    if not (valve.common_cause.any() or valve.effective_common_cause_detected.any()):
        return np.minimum(too_many_failed, 1.0), rate
    common_cause_pfd = unavailability(valve.common_cause, valve.effective_common_cause_detected)
    return np.minimum(common_cause_pfd + (1 - common_cause_pfd) * too_many_failed, 1.0), rate


def _probability_of_any(chances: Any) -> Array:
    """The probability that at least one of these independent events occurs."""
    total = chances[0]
    for chance in chances[1:]:
        total = total + (1 - total) * chance
    return np.asarray(total)


def _downtime_by_stretch(
    function: SafetyFunction, common_interval: float, timeline: ProofTestTimeline
) -> tuple[list[Array], list[Array]]:
    """The downtime in each stretch, of the function and then of each subsystem; and each one's mean failure rate."""
    pfds, rates = zip(
        *(_subsystem_pfd(subsystem, common_interval, timeline) for subsystem in function.subsystems), strict=True
    )
    by_subsystem = [subsystem_pfd @ timeline.weights * timeline.lengths for subsystem_pfd in pfds]
    overall = (
        by_subsystem[0] if len(by_subsystem) == 1 else _probability_of_any(pfds) @ timeline.weights * timeline.lengths
    )
    for index, (valve, pfd) in enumerate(zip(function.subsystems, pfds, strict=True)):
        if valve.repair_time.any():
            # A failure that a test reveals keeps the subsystem down until it is repaired.
            revealed_pfd = np.maximum(np.roll(pfd[..., -1], 1, axis=1) - pfd[..., 0], 0)
            if function.service_life is not None:
                revealed_pfd[:, 0] = 0  # the function starts new, so no test precedes the first stretch
            repair_downtime = revealed_pfd * np.minimum(valve.repair_time, valve.tested_every(common_interval))[:, None]
            other_pfds = [other_pfd[..., 0] for other, other_pfd in enumerate(pfds) if other != index]
            by_subsystem[index], overall = (
                by_subsystem[index] + repair_downtime,
                overall + repair_downtime * (1 - _probability_of_any(other_pfds) if other_pfds else 1),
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
        yield positions, draws.select_draws(function, positions)


def _in_chunks(function: SafetyFunction, size: int, measure: Callable[[SafetyFunction], list[Array]]) -> Array:
    """Apply `measure` to the draws in chunks that fit the processor's cache.

    `size` is the number of array elements that one draw needs. The result is shaped (figure, draw, ...), even for a
    figure that does not depend on the uncertain inputs.
    """
    results = []
    for chunk in draws.chunks(function, max(_CHUNK_SIZE // size, 32)):
        results.append(
            np.array([np.broadcast_to(figure, (draws.size(chunk), *figure.shape[1:])) for figure in measure(chunk)])
        )
    return np.concatenate(results, axis=1)


class Averages(NamedTuple):
    """Each draw's average PFD, and by (subsystem, draw) each subsystem's average PFD and mean failure rate."""

    judged: Array  # compared with the target: over a long-run cycle, between overhauls, or in the worst cycle
    overall: Array  # over all operating time
    subsystems: Array  # each subsystem's PFD, averaged over a long-run cycle, the overhaul cycle or its worst cycle
    rates: Array


def _closed_form(valve: Subsystem, interval: float) -> list[Array]:
    """The fields of `Averages` for one valve with a constant failure rate, in Lee et al.'s basic model."""
    cycle_hazard = valve.life.cumulative_hazard(interval)[:, 0]
    failure_probability = -np.expm1(-cycle_hazard)
    average = np.where(
        cycle_hazard < 1e-4,
        cycle_hazard / 2 - cycle_hazard**2 / 6 + cycle_hazard**3 / 24,
        1 - failure_probability / cycle_hazard,
    )
    carried_over_cycles = (odds(valve.test_error) + odds(valve.effective_repair_error)) * failure_probability
    return [(carried_over_cycles + average) / (carried_over_cycles + 1)] * 3 + [cycle_hazard / interval]


def _averages_on_one_schedule(function: SafetyFunction, common_interval: float) -> Array:
    """The average PFDs and failure rates of draws that share one test schedule.

    The rows are: the PFD compared with the target, the overall PFD, each subsystem's PFD, and each one's rate.
    """
    subsystems, first = function.subsystems, function.subsystems[0]
    intervals = [subsystem.tested_every(common_interval) for subsystem in subsystems]
    if (
        function.span is None
        and len(subsystems) == first.channels == 1
        and first.is_basic_model
        and first.life.memoryless
    ):
        return _in_chunks(function, 1, lambda chunk: _closed_form(chunk.subsystems[0], intervals[0]))
    span = function.span or shared_cycle(intervals)
    by_worst_cycle = function.service_life is not None
    if span is None or (by_worst_cycle and len(set(intervals)) > 1):
        # The subsystems have no common test cycle, so their PFDs are averaged separately and combined as independent
        # probabilities. Over a service life, each subsystem counts at its own worst cycle.
        each_alone = (
            _averages_on_one_schedule(replace(function, subsystems=(subsystem,)), common_interval)
            for subsystem in subsystems
        )
        separate_figures = np.array(
            [np.broadcast_to(figures, (len(figures), draws.size(function))) for figures in each_alone]
        )
        return np.array(
            [
                _probability_of_any(separate_figures[:, 0]),
                _probability_of_any(separate_figures[:, 1]),
                *separate_figures[:, 2],
                *separate_figures[:, 3],
            ]
        )
    timeline = ProofTestTimeline.of(subsystems, common_interval, span, long_run=function.span is None)
    cycles = timeline.stretches_starting_at(cycle_starts(intervals[0] if by_worst_cycle else span, span))
    lengths = np.add.reduceat(timeline.lengths, cycles)

    def measure(chunk: SafetyFunction) -> list[Array]:
        downtimes, rates = _downtime_by_stretch(chunk, common_interval, timeline)
        worst_cycle_pfds = [
            np.minimum((np.add.reduceat(downtime, cycles, axis=1) / lengths).max(axis=1), 1) for downtime in downtimes
        ]
        return [worst_cycle_pfds[0], np.minimum(downtimes[0].sum(axis=1) / span, 1), *worst_cycle_pfds[1:], *rates]

    summed_cycles = (
        hazard.SUMMED_CYCLES if timeline.long_run and any(subsystem.is_ageing for subsystem in subsystems) else 0
    )
    return _in_chunks(function, timeline.times.size + 33 * summed_cycles, measure)


@quietly
def averages(function: SafetyFunction, common_interval: float) -> Averages:
    """The average PFDs when the subsystems with no interval of their own are tested every `common_interval`."""
    checkpoint()
    subsystem_count = len(function.subsystems)
    figures = np.empty((2 + 2 * subsystem_count, draws.size(function)))
    for positions, same_schedule in _draws_by_schedule(function):
        figures[:, positions] = _averages_on_one_schedule(same_schedule, common_interval)
    return Averages(figures[0], figures[1], figures[2 : 2 + subsystem_count], figures[2 + subsystem_count :])


def pfd_avg(function: SafetyFunction, common_interval: float) -> Array:
    """Each draw's average PFD, over the time for which it is compared with the target."""
    return averages(function, common_interval).judged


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
def by_cycle(function: SafetyFunction, common_interval: float, span: float) -> Array:
    """The average PFD in each cycle from new, shaped (draws, cycles). All subsystems share one interval."""
    function = _with_median_partial_intervals(function)
    timeline = ProofTestTimeline.of(function.subsystems, common_interval, span, long_run=False)
    cycles = timeline.stretches_starting_at(cycle_starts(common_interval, span))
    downtime = _in_chunks(
        function, timeline.times.size, lambda chunk: _downtime_by_stretch(chunk, common_interval, timeline)[0][:1]
    )[0]
    return np.minimum(np.add.reduceat(downtime, cycles, axis=1) / np.add.reduceat(timeline.lengths, cycles), 1)


@quietly
def over_time(function: SafetyFunction, common_interval: float, span: float) -> tuple[Array, Array]:
    """Times from new, and the PFD at them, shaped (function and then each subsystem, draw, time).

    The time to repair after a test is left out.
    """
    function = _with_median_partial_intervals(function)
    timeline = ProofTestTimeline.of(function.subsystems, common_interval, span, long_run=False)
    timeline = replace(timeline, points=np.linspace(0, 1, int(np.clip(200 // len(timeline.starts), 3, 21))))

    def measure(chunk: SafetyFunction) -> list[Array]:
        by_subsystem = [_subsystem_pfd(subsystem, common_interval, timeline)[0] for subsystem in chunk.subsystems]
        return [pfd.reshape(len(pfd), -1) for pfd in (_probability_of_any(by_subsystem), *by_subsystem)]

    return timeline.times.ravel(), _in_chunks(function, timeline.times.size, measure)
