"""The result of a proof-test decision."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from wearout.core.summary import NOT_STORED, Band, Summary
from wearout.decisions import draws
from wearout.decisions.advice import Advice
from wearout.decisions.importance.shares import Influence
from wearout.decisions.proof_test import pfd, search, states
from wearout.decisions.proof_test.valve import Valve
from wearout.reports.page import Headline

_CURVE_DRAWS = 500
_SAWTOOTH_CYCLES = 5
_STATE_CYCLES = 3


@dataclass(frozen=True)
class IntervalRow:
    """What testing at one interval gives."""

    interval: float
    pfd_avg: Summary  # of the voted system, in the long-run cycle or the service life's worst
    pfd_mid_second_cycle: Summary  # Lee et al.'s figure, for one valve
    leak_frequency: Summary  # of one valve, per time unit
    target_probability: float | None
    sil_probabilities: dict[str, float]  # "none" and "1" to "4"
    pfd_service_life: Summary | None  # the average over the whole service life
    risk: Summary | None  # cost per time unit of failed demands, leaks and tests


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
    cycles: list[ServiceCycle]  # at the interval of `detail`; empty without a service life
    inputs: dict[str, Summary]  # the errors, rates and shares that were used, by key
    valve: Valve = field(metadata=NOT_STORED)

    @property
    def headline(self) -> Headline:
        if self.target is not None:
            return longest_headline(self.interval, self.time_unit)
        if self.valve.demand_rate is not None:
            return Headline("Test interval of least risk", self.least_risk_interval, self.time_unit, "tests do not pay")
        return Headline("Average PFD", self.detail.pfd_avg.median)

    # Only charts need what follows, so a decision that is rerun for a fleet or a prior does not pay for it.

    @cached_property
    def curves(self) -> Curves:
        """Average PFD, leak frequency and risk against the interval."""
        valve = self.valve
        marks = [self.interval, self.point_estimate_interval, self.detail.interval, *(r.interval for r in self.table)]
        shown = [mark for mark in marks if mark is not None and np.isfinite(mark)]
        last = min(1.6 * max(shown), valve.service_life or np.inf)
        first = min(max(min(shown) / 3, search.shortest_interval(valve)), min(shown), last / 1.5)
        intervals = np.geomspace(first, last, 36)
        if valve.ages and valve.service_life:
            # The worst cycle eases where the last one is cut short. Whole cycles trace the peaks, which set the advice.
            counts = valve.service_life / intervals
            intervals = np.unique(valve.service_life / np.where(counts > 3, np.round(counts), counts))
        if valve.ages or valve.service_life:
            valve = draws.thinned(valve, _CURVE_DRAWS)
        judged, overall = zip(*(pfd.averages(valve, interval) for interval in intervals), strict=True)

        def band(columns: "list[np.ndarray] | tuple[np.ndarray, ...]") -> Band:
            return Band.of(intervals, np.column_stack(columns), self.credible)

        leaks = band([states.leak_frequency(valve, interval) for interval in intervals])
        if valve.demand_rate is None:
            return Curves(band(judged), leaks, None, None)
        parts = [search.risk_parts(valve, *pair) for pair in zip(intervals, overall, strict=True)]
        means = np.array([[part.mean() for part in three] for three in parts]).T
        return Curves(band(judged), leaks, band([a + b + c for a, b, c in parts]), means)

    @cached_property
    def sawtooth(self) -> Band:
        """PFD against operating time from new, at the interval of `detail`."""
        interval = self.detail.interval
        lengths = pfd.cycle_lengths(interval, self.valve.service_life or _SAWTOOTH_CYCLES * interval)
        points = np.linspace(0, 1, int(np.clip(200 // len(lengths), 3, 21)))
        values = pfd.over_time(draws.thinned(self.valve, _CURVE_DRAWS), interval, lengths, points)
        times = interval * np.arange(len(lengths))[:, None] + lengths[:, None] * points
        return Band.of(times.ravel(), values.reshape(len(values), -1), self.credible)

    @cached_property
    def states(self) -> states.StateHistory:
        """One valve's six state probabilities through its first cycles and their maintenance phases."""
        return states.history(self.valve, self.detail.interval, _STATE_CYCLES, draws.size(self.valve))
