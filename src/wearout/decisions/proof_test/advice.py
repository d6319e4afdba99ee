"""The result of a proof-test decision."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated

import numpy as np

from wearout.core.results.fields import Chosen, Diagnostic, Estimated, Nested, Stated, Unit
from wearout.core.summary import NOT_STORED, Band, Summary
from wearout.decisions import draws
from wearout.decisions.advice import Advice
from wearout.decisions.importance.shares import Influence
from wearout.decisions.proof_test import pfd, search, states
from wearout.decisions.proof_test.cheapest import with_intervals
from wearout.decisions.proof_test.function import MAX_CYCLES, SafetyFunction, Subsystem
from wearout.reports.page import Headline

_CURVE_DRAWS = 500
_SAWTOOTH_CYCLES = 5
_STATE_CYCLES = 3


@dataclass(frozen=True)
class SubsystemRow:
    """One subsystem's part in the function's PFD."""

    name: Annotated[str, Stated("Subsystem")]
    interval: Annotated[float, Chosen("Test interval", Unit.TIME)]
    pfd_avg: Annotated[Summary, Estimated("Average PFD", Unit.PROBABILITY)]
    pfd_iec: Annotated[Summary, Estimated("PFD by IEC 61508-6", Unit.PROBABILITY)]
    share: Annotated[float, Estimated("Share of the summed mean PFDs", Unit.SHARE)]
    # The squared width of this subsystem's credible interval, over the sum of those of all subsystems. None if nothing
    # is uncertain.
    uncertainty_share: Annotated[float | None, Estimated("Share of the uncertainty", Unit.SHARE)]


@dataclass(frozen=True)
class IntervalRow:
    """The results of testing at one interval."""

    interval: Annotated[float, Chosen("Test interval", Unit.TIME)]
    # Averaged over a long-run cycle, the time between overhauls, or the service life's worst cycle.
    pfd_avg: Annotated[Summary, Estimated("Average PFD", Unit.PROBABILITY)]
    # Lee et al.'s figure, for one valve; None with subsystems.
    pfd_mid_second_cycle: Annotated[
        Summary | None, Estimated("PFD in the middle of the second cycle", Unit.PROBABILITY)
    ]
    # Per time unit: of one valve, or of all valves if the study lists subsystems.
    leak_frequency: Annotated[Summary, Estimated("Frequency of leaks", Unit.RATE)]
    target_probability: Annotated[float | None, Estimated("Chance of meeting the target", Unit.SHARE)]
    sil_probabilities: Annotated[dict[str, float], Estimated("Chance of each SIL", Unit.SHARE)]  # "none" and "1" to "4"
    pfd_service_life: Annotated[Summary | None, Estimated("Average PFD over the service life", Unit.PROBABILITY)]
    risk: Annotated[Summary | None, Estimated("Cost of failed demands, leaks and tests", Unit.COST_RATE)]
    pfd_iec: Annotated[Summary, Estimated("PFD by IEC 61508-6 Annex B", Unit.PROBABILITY)]
    risk_reduction: Annotated[Summary, Estimated("Risk reduction factor")]  # 1 over pfd_avg
    subsystems: Annotated[list[SubsystemRow], Nested("Subsystems")]


@dataclass(frozen=True)
class Cheapest:
    """The intervals from the calendar that meet the target at the least cost of tests. Costs are per time unit."""

    intervals: Annotated[dict[str, float], Chosen("Test interval of each subsystem", Unit.TIME)]
    test_cost: Annotated[float, Estimated("Cost of tests", Unit.COST_RATE)]
    # The cost if the subsystems shared one interval: the longest in the calendar that meets the target.
    common_test_cost: Annotated[float | None, Estimated("Cost of tests at one common interval", Unit.COST_RATE)]
    # `row.interval` is the longest of the subsystems' intervals.
    row: Annotated[IntervalRow, Nested("At these intervals")]
    # False if the search stopped at its limit on combinations, so a cheaper one may exist.
    proven: Annotated[bool, Chosen("Proven to be the cheapest")]


@dataclass(frozen=True)
class NeededOverhaul:
    """The longest time between overhauls that meets the target, with proof tests at `interval`."""

    overhaul: Annotated[float, Chosen("Time between overhauls", Unit.TIME)]
    interval: Annotated[float, Chosen("Test interval", Unit.TIME)]


@dataclass(frozen=True)
class ServiceCycle:
    """One operating phase of the service life, in operating time since new."""

    start: Annotated[float, Estimated("Start of the cycle", Unit.TIME)]
    end: Annotated[float, Estimated("End of the cycle", Unit.TIME)]
    pfd_avg: Annotated[Summary, Estimated("Average PFD", Unit.PROBABILITY)]


@dataclass(frozen=True)
class Curves:
    """Results against the test interval."""

    pfd_avg: Band
    leak_frequency: Band
    risk: Band | None
    risk_parts: np.ndarray | None  # posterior means shaped (3, intervals): failed demands, leaks, tests


def reported_leak_frequency(function: SafetyFunction, interval: float) -> np.ndarray:
    """The leaks per time unit that the result shows: of one valve, or of all valves if the study lists subsystems."""
    return (
        search.total_leak_frequency(function, interval)
        if function.lists_subsystems
        else states.leak_frequency(function.subsystems[0], interval)
    )


def longest_headline(interval: float | None, time_unit: str) -> Headline:
    return Headline("Longest test interval", interval, time_unit, "no interval meets the target", limit=True)


@dataclass(frozen=True, kw_only=True, repr=False)
class ProofTestAdvice(Advice):
    """How often to proof-test a valve or a safety function.

    Intervals are in `time_unit`, and frequencies and risks are per `time_unit`.

    Attributes
    ----------
    interval : float or None
        The longest test interval whose average PFD meets `target` with probability `confidence`. It is None if
        there is no target or no interval meets it, and infinite if any does.
    point_estimate_interval : float or None
        The same with every uncertain input at its median.
    point_estimate_probability : float or None
        The posterior probability that `point_estimate_interval` meets the target.
    least_risk_interval : float or None
        The interval, within the target, with the least expected cost of failed demands, leaks and tests.
    no_interval_reason : str or None
        Why no interval meets the target.
    table : list of IntervalRow
        The average PFD, the probability of each SIL band and the other results at each interval compared.
    longest, detail : IntervalRow
        The same at `interval` (None if that is not finite), and at the interval that the report shows in detail.
    importance : list of Influence
        The uncertain inputs, by their share of the uncertainty in the average PFD.
    cycles : list of ServiceCycle
        The average PFD in each test cycle of the service life, if one is given.
    cheapest : Cheapest or None
        The cheapest set of intervals, one for each subsystem, if their tests have costs.
    needed_overhaul : NeededOverhaul or None
        The overhaul that would meet the target, if faults beyond the proof test prevent that.

    See Also
    --------
    wearout.proof_test : Returns this result, and has an example.
    """

    # The longest test interval that meets the target at the stated confidence.
    interval: Annotated[float | None, Chosen("Longest test interval", Unit.TIME, main=True)]
    point_estimate_interval: Annotated[
        float | None, Chosen("Longest interval with every input at its median", Unit.TIME)
    ]
    point_estimate_probability: Annotated[
        float | None, Estimated("Chance that this interval meets the target", Unit.SHARE)
    ]
    least_risk_interval: Annotated[float | None, Chosen("Interval of least risk within the target", Unit.TIME)]
    target: Annotated[float | None, Stated("Target PFD", Unit.PROBABILITY)]
    confidence: Annotated[float, Stated("Required confidence", Unit.SHARE)]
    no_interval_reason: Annotated[str | None, Diagnostic("Why no interval meets the target")]
    table: Annotated[list[IntervalRow], Nested("By test interval")]
    longest: Annotated[IntervalRow | None, Nested("At the longest interval")]
    # At the interval of least risk, or else the longest interval, or else the first in the table.
    detail: Annotated[IntervalRow, Nested("At the interval shown in detail")]
    importance: Annotated[list[Influence], Nested("What drives the uncertainty")]  # for pfd_avg in `detail`
    # At the interval of `detail`. Empty without a service life, or if the subsystems' intervals differ.
    cycles: Annotated[list[ServiceCycle], Nested("Cycles of the service life")]
    # Summaries of the numerical inputs, such as test_error and leak_rate, by study key.
    inputs: Annotated[dict[str, Summary], Estimated("Inputs as used")]
    cheapest: Annotated[Cheapest | None, Nested("Cheapest set of intervals")]
    # Set if faults that no proof test finds make the usual test interval miss the target.
    needed_overhaul: Annotated[NeededOverhaul | None, Nested("Overhaul that would meet the target")]
    function: SafetyFunction = field(metadata=NOT_STORED)

    @property
    def valve(self) -> Subsystem:
        """The only subsystem of a study that lists none."""
        return self.function.subsystems[0]

    @property
    def plan(self) -> Cheapest | None:
        """The cheapest set of intervals. None if a demand rate is given: the advice is then the least-risk interval."""
        return self.cheapest if self.function.demand_rate is None else None

    @property
    def advised(self) -> IntervalRow:
        """The results at the advised interval, or at the advised set of intervals."""
        return self.plan.row if self.plan else self.detail

    @property
    def headline(self) -> Headline:
        if self.target is not None and self.function.on_common_interval:
            return longest_headline(self.interval, self.time_unit)
        if self.function.demand_rate is not None and self.function.on_common_interval:
            return Headline("Test interval of least risk", self.least_risk_interval, self.time_unit, "tests do not pay")
        return Headline("Average PFD", self.detail.pfd_avg.median)

    # The properties below are computed on first use. Only charts need them, and reruns for groups or other priors draw
    # no charts.

    @cached_property
    def curves(self) -> Curves:
        """Average PFD, leak frequency and risk against the interval."""
        function, service_life = self.function, self.function.service_life
        marks = [
            self.interval,
            self.point_estimate_interval,
            self.detail.interval,
            *(row.interval for row in self.table),
        ]
        finite_marks = [mark for mark in marks if mark is not None and np.isfinite(mark)]
        longest = min(1.6 * max(finite_marks), search.longest_computable_interval(function))
        shortest = min(max(min(finite_marks) / 3, search.shortest_interval(function)), min(finite_marks), longest / 1.5)
        intervals = np.geomspace(shortest, longest, 36)
        any_ageing = any(subsystem.is_ageing for subsystem in function.subsystems)
        if any_ageing and service_life:
            # The worst cycle's PFD peaks when a whole number of cycles fills the service life. Plot those intervals,
            # since the peaks decide the advice.
            cycle_counts = service_life / intervals
            intervals = np.unique(service_life / np.where(cycle_counts > 3, np.round(cycle_counts), cycle_counts))
        if any_ageing or function.span or function.lists_subsystems:
            function = draws.thinned(function, _CURVE_DRAWS)
        averages = [pfd.averages(function, interval) for interval in intervals]

        def band(columns: list[np.ndarray]) -> Band:
            return Band.of(intervals, np.column_stack(columns), self.credible)

        pfd_band = band([average.judged for average in averages])
        leaks = band([reported_leak_frequency(function, interval) for interval in intervals])
        if function.demand_rate is None:
            return Curves(pfd_band, leaks, None, None)
        risks_by_interval = [
            search.risk_parts(function, interval, average.overall)
            for interval, average in zip(intervals, averages, strict=True)
        ]
        means = np.array([[risk.mean() for risk in risks] for risks in risks_by_interval]).T
        return Curves(
            pfd_band, leaks, band([demands + leakage + tests for demands, leakage, tests in risks_by_interval]), means
        )

    @cached_property
    def sawteeth(self) -> list[Band]:
        """PFD against operating time from new, at the advised intervals: the function's, then each subsystem's."""
        function, interval = self.function, self.advised.interval
        if self.plan:
            function = with_intervals(function, list(self.plan.intervals.values()))
        intervals = [subsystem.tested_every(interval) for subsystem in function.subsystems]
        span = function.span or min(
            max(_SAWTOOTH_CYCLES * min(intervals), 2 * max(intervals)), MAX_CYCLES * min(intervals)
        )
        times, pfd_curves = pfd.over_time(draws.thinned(function, _CURVE_DRAWS), interval, span)
        return [Band.of(times, pfds, self.credible) for pfds in pfd_curves]

    @property
    def sawtooth(self) -> Band:
        """The whole function's PFD against operating time from new."""
        return self.sawteeth[0]

    @cached_property
    def states(self) -> states.StateHistory:
        """One valve's six state probabilities through its first cycles and their maintenance phases."""
        return states.state_history(self.valve, self.detail.interval, _STATE_CYCLES, draws.size(self.valve))
