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
    name: Annotated[str, Stated("Subsystem")]
    interval: Annotated[float, Chosen("Test interval", Unit.TIME)]
    pfd_avg: Annotated[Summary, Estimated("Average PFD", Unit.PROBABILITY)]
    pfd_iec: Annotated[Summary, Estimated("PFD by IEC 61508-6", Unit.PROBABILITY)]
    share: Annotated[float, Estimated("Share of the summed mean PFDs", Unit.SHARE)]
    # Of the squared widths of their credible intervals; None if all are known.
    uncertainty_share: Annotated[float | None, Estimated("Share of the uncertainty", Unit.SHARE)]


@dataclass(frozen=True)
class IntervalRow:
    """What testing at one interval gives."""

    interval: Annotated[float, Chosen("Test interval", Unit.TIME)]
    # In the long-run cycle, between overhauls, or in the service life's worst cycle.
    pfd_avg: Annotated[Summary, Estimated("Average PFD", Unit.PROBABILITY)]
    # Lee et al.'s figure, for one valve; None with subsystems.
    pfd_mid_second_cycle: Annotated[
        Summary | None, Estimated("PFD in the middle of the second cycle", Unit.PROBABILITY)
    ]
    # Per time unit: of one valve, or with subsystems of all.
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
    """The intervals from the calendar that meet the target at the least cost of tests, which is per time unit."""

    intervals: Annotated[dict[str, float], Chosen("Test interval of each subsystem", Unit.TIME)]
    test_cost: Annotated[float, Estimated("Cost of tests", Unit.COST_RATE)]
    # At the calendar's longest common interval that meets the target.
    common_test_cost: Annotated[float | None, Estimated("Cost of tests at one common interval", Unit.COST_RATE)]
    row: Annotated[IntervalRow, Nested("At these intervals")]  # its own `interval` is the longest of them
    # False where there were too many sets to rule out a cheaper one.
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


def leak_figure(function: SafetyFunction, interval: float) -> np.ndarray:
    return (
        search.leaks(function, interval) if function.named else states.leak_frequency(function.subsystems[0], interval)
    )


def longest_headline(interval: float | None, time_unit: str) -> Headline:
    return Headline("Longest test interval", interval, time_unit, "no interval meets the target", limit=True)


@dataclass(frozen=True, kw_only=True, repr=False)
class ProofTestAdvice(Advice):
    """How often to test. Intervals are in `time_unit`, and frequencies and risks per `time_unit`."""

    # The longest that meets the target at the stated confidence.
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
    # At the interval of least risk, or else the longest, or else the table's first.
    detail: Annotated[IntervalRow, Nested("At the interval shown in detail")]
    importance: Annotated[list[Influence], Nested("What drives the uncertainty")]  # for pfd_avg in `detail`
    # At the interval of `detail`; empty without a service life, or one cycle for all.
    cycles: Annotated[list[ServiceCycle], Nested("Cycles of the service life")]
    # The errors, rates and shares that were used, by key.
    inputs: Annotated[dict[str, Summary], Estimated("Inputs as used")]
    cheapest: Annotated[Cheapest | None, Nested("Cheapest set of intervals")]
    # Where uncovered faults keep the usual interval from the target.
    needed_overhaul: Annotated[NeededOverhaul | None, Nested("Overhaul that would meet the target")]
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
