"""The result of a proof-test decision."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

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
    name: str
    interval: float
    pfd_avg: Summary
    pfd_iec: Summary
    share: float  # of the subsystems' mean PFDs together
    uncertainty_share: float | None  # of the squared widths of their credible intervals; None if all are known


@dataclass(frozen=True)
class IntervalRow:
    """What testing at one interval gives."""

    interval: float
    pfd_avg: Summary  # in the long-run cycle, between overhauls, or in the service life's worst cycle
    pfd_mid_second_cycle: Summary | None  # Lee et al.'s figure, for one valve; None with subsystems
    leak_frequency: Summary  # per time unit: of one valve, or with subsystems of all
    target_probability: float | None
    sil_probabilities: dict[str, float]  # "none" and "1" to "4"
    pfd_service_life: Summary | None  # the average over the whole service life
    risk: Summary | None  # cost per time unit of failed demands, leaks and tests
    pfd_iec: Summary  # by IEC 61508-6 Annex B
    risk_reduction: Summary  # 1 over pfd_avg
    subsystems: list[SubsystemRow]


@dataclass(frozen=True)
class Cheapest:
    """The intervals from the calendar that meet the target at the least cost of tests, which is per time unit."""

    intervals: dict[str, float]  # by subsystem
    test_cost: float
    common_test_cost: float | None  # at the calendar's longest common interval that meets the target
    row: IntervalRow  # its own `interval` is the longest of them
    proven: bool  # False where there were too many sets to rule out a cheaper one


@dataclass(frozen=True)
class NeededOverhaul:
    """The longest time between overhauls that meets the target, with proof tests at `interval`."""

    overhaul: float
    interval: float


@dataclass(frozen=True)
class ServiceCycle:
    """One operating phase of the service life, in operating time since new."""

    start: float
    end: float
    pfd_avg: Summary


@dataclass(frozen=True)
class Curves:
    """Results against the test interval."""

    pfd_avg: Band
    leak_frequency: Band
    risk: Band | None
    risk_parts: np.ndarray | None  # posterior means shaped (3, intervals): failed demands, leaks, tests


def leak_figure(function: SafetyFunction, interval: float) -> np.ndarray:
    return (
        search.leaks(function, interval) if function.named else states.leak_frequency(function.subsystems[0], interval)
    )


def longest_headline(interval: float | None, time_unit: str) -> Headline:
    return Headline("Longest test interval", interval, time_unit, "no interval meets the target", limit=True)


@dataclass(frozen=True, kw_only=True, repr=False)
class ProofTestAdvice(Advice):
    """How often to test. Intervals are in `time_unit`, and frequencies and risks per `time_unit`."""

    interval: float | None  # the longest that meets the target at the stated confidence
    point_estimate_interval: float | None  # the same with every input at its median
    point_estimate_probability: float | None  # that the target is met at that interval
    least_risk_interval: float | None  # within the target
    target: float | None
    confidence: float
    no_interval_reason: str | None
    table: list[IntervalRow]
    longest: IntervalRow | None  # at `interval`
    detail: IntervalRow  # at the interval of least risk, or else the longest, or else the table's first
    importance: list[Influence]  # for pfd_avg in `detail`
    cycles: list[ServiceCycle]  # at the interval of `detail`; empty without a service life, or one cycle for all
    inputs: dict[str, Summary]  # the errors, rates and shares that were used, by key
    cheapest: Cheapest | None
    needed_overhaul: NeededOverhaul | None  # where uncovered faults keep the usual interval from the target
    function: SafetyFunction = field(metadata=NOT_STORED)

    @property
    def valve(self) -> Subsystem:
        """The only one, in a study without subsystems."""
        return self.function.subsystems[0]

    @property
    def plan(self) -> Cheapest | None:
        """The cheapest set, if that is the advice. With the costs of demands, the least risk comes first."""
        return self.cheapest if self.function.demand_rate is None else None

    @property
    def advised(self) -> IntervalRow:
        return self.plan.row if self.plan else self.detail

    @property
    def headline(self) -> Headline:
        if self.target is not None and self.function.in_common:
            return longest_headline(self.interval, self.time_unit)
        if self.function.demand_rate is not None and self.function.in_common:
            return Headline("Test interval of least risk", self.least_risk_interval, self.time_unit, "tests do not pay")
        return Headline("Average PFD", self.detail.pfd_avg.median)

    # Only charts need what follows, so a decision that is rerun for a fleet or a prior does not pay for it.

    @cached_property
    def curves(self) -> Curves:
        """Average PFD, leak frequency and risk against the interval."""
        function, life = self.function, self.function.service_life
        marks = [self.interval, self.point_estimate_interval, self.detail.interval, *(r.interval for r in self.table)]
        shown = [mark for mark in marks if mark is not None and np.isfinite(mark)]
        last = min(1.6 * max(shown), search.longest_followed(function))
        first = min(max(min(shown) / 3, search.shortest_interval(function)), min(shown), last / 1.5)
        intervals, ages = np.geomspace(first, last, 36), any(each.ages for each in function.subsystems)
        if ages and life:
            # The worst cycle eases where the last one is cut short. Whole cycles trace the peaks, which set the advice.
            counts = life / intervals
            intervals = np.unique(life / np.where(counts > 3, np.round(counts), counts))
        if ages or function.span or function.named:
            function = draws.thinned(function, _CURVE_DRAWS)
        found = [pfd.averages(function, interval) for interval in intervals]

        def band(columns: list[np.ndarray]) -> Band:
            return Band.of(intervals, np.column_stack(columns), self.credible)

        judged, leaks = band([each.judged for each in found]), band([leak_figure(function, each) for each in intervals])
        if function.demand_rate is None:
            return Curves(judged, leaks, None, None)
        parts = [search.risk_parts(function, at, each.overall) for at, each in zip(intervals, found, strict=True)]
        means = np.array([[part.mean() for part in three] for three in parts]).T
        return Curves(judged, leaks, band([a + b + c for a, b, c in parts]), means)

    @cached_property
    def sawteeth(self) -> list[Band]:
        """PFD against operating time from new, at the advised intervals: the function's, then each subsystem's."""
        function, interval = self.function, self.advised.interval
        if self.plan:
            function = with_intervals(function, list(self.plan.intervals.values()))
        intervals = [each.tested_every(interval) for each in function.subsystems]
        span = function.span or min(
            max(_SAWTOOTH_CYCLES * min(intervals), 2 * max(intervals)), MAX_CYCLES * min(intervals)
        )
        times, values = pfd.over_time(draws.thinned(function, _CURVE_DRAWS), interval, span)
        return [Band.of(times, each, self.credible) for each in values]

    @property
    def sawtooth(self) -> Band:
        return self.sawteeth[0]

    @cached_property
    def states(self) -> states.StateHistory:
        """One valve's six state probabilities through its first cycles and their maintenance phases."""
        return states.history(self.valve, self.detail.interval, _STATE_CYCLES, draws.size(self.valve))
