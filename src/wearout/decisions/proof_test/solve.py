"""Turns a safety function's draws into the advice."""

import math
from dataclasses import replace

import numpy as np

from wearout.core.notices import Notice
from wearout.core.summary import Array, Summary
from wearout.decisions import draws
from wearout.decisions.importance.shares import Influence, importance
from wearout.decisions.proof_test import pfd, search, states
from wearout.decisions.proof_test.advice import (
    Cheapest,
    IntervalRow,
    NeededOverhaul,
    ProofTestAdvice,
    ServiceCycle,
    SubsystemRow,
    reported_leak_frequency,
)
from wearout.decisions.proof_test.cautions import cautions, why_no_interval
from wearout.decisions.proof_test.cheapest import cheapest_intervals, cost_of_tests, with_intervals
from wearout.decisions.proof_test.function import SafetyFunction, Subsystem
from wearout.decisions.proof_test.iec import pfd_iec
from wearout.decisions.proof_test.timeline import cycle_starts

# IEC 61508's bands for low demand, best first. Each runs from the previous limit up to, but not including, its own.
SIL_LIMITS = {"4": 1e-4, "3": 1e-3, "2": 1e-2, "1": 1e-1, "none": math.inf}
_KEY_OF_FIELD = {"partial_interval": "partial_test.interval", "partial_coverage": "partial_test.coverage"}


def _subsystem_rows(
    function: SafetyFunction, interval: float, exact_pfds: Array, iec_pfds: Array
) -> list[SubsystemRow]:
    pfds, iec_summaries = (
        [Summary.of(row, function.credible) for row in pfd_draws] for pfd_draws in (exact_pfds, iec_pfds)
    )
    means = exact_pfds.mean(axis=1)
    squared_widths = np.array([summary.high - summary.low for summary in pfds]) ** 2
    return [
        SubsystemRow(
            subsystem.name,
            subsystem.tested_every(interval),
            pfds[index],
            iec_summaries[index],
            float(means[index] / means.sum()) if means.any() else 0.0,
            float(squared_widths[index] / squared_widths.sum()) if squared_widths.any() else None,
        )
        for index, subsystem in enumerate(function.subsystems)
    ]


def interval_row(function: SafetyFunction, interval: float) -> IntervalRow:
    (judged_pfd, overall_pfd, by_subsystem, rates), credible = pfd.averages(function, interval), function.credible
    sil_shares = np.diff([0, *(np.count_nonzero(judged_pfd < limit) for limit in SIL_LIMITS.values())]) / len(
        judged_pfd
    )
    risk = None if function.demand_rate is None else sum(search.risk_parts(function, interval, overall_pfd))
    iec_pfds = pfd_iec(function, interval, rates)
    return IntervalRow(
        interval,
        Summary.of(judged_pfd, credible),
        None
        if function.lists_subsystems
        else Summary.of(states.mid_second_cycle(function.subsystems[0], interval), credible),
        Summary.of(reported_leak_frequency(function, interval), credible),
        None if function.target is None else float(np.mean(judged_pfd <= function.target)),
        dict(reversed(list(zip(SIL_LIMITS, sil_shares.tolist(), strict=True)))),
        None if function.service_life is None else Summary.of(overall_pfd, credible),
        None if risk is None else Summary.of(risk, credible),
        Summary.of(iec_pfds.sum(axis=0), credible),
        Summary.of(np.divide(1, judged_pfd, out=np.full(len(judged_pfd), np.inf), where=judged_pfd > 1e-300), credible),
        _subsystem_rows(function, interval, by_subsystem, iec_pfds) if function.lists_subsystems else [],
    )


def _service_cycles(function: SafetyFunction, interval: float) -> list[ServiceCycle]:
    intervals = {subsystem.tested_every(interval) for subsystem in function.subsystems}
    if (span := function.service_life) is None or len(intervals) > 1:
        return []
    interval = intervals.pop()
    cycle_pfds = pfd.by_cycle(function, interval, span)
    return [
        ServiceCycle(start, min(start + interval, span), Summary.of(cycle_pfd, function.credible))
        for start, cycle_pfd in zip(cycle_starts(interval, span).tolist(), cycle_pfds.T, strict=True)
    ]


def _input_name(function: SafetyFunction, subsystem: Subsystem, field: str) -> str:
    """An input's name in the result: its key, after its subsystem's name if there are subsystems."""
    key = _KEY_OF_FIELD.get(field, field)
    return f"{subsystem.name}: {key}" if function.lists_subsystems else key


def _input_summaries(function: SafetyFunction) -> dict[str, Summary]:
    draws_by_key: dict[str, Array | None] = {}
    for subsystem in function.subsystems:
        is_voted, has_diagnostics = subsystem.channels > 1, subsystem.diagnostic_coverage.any()
        by_field = {
            "test_error": subsystem.test_error,
            "repair_error": subsystem.effective_repair_error,
            "isolation_error": subsystem.isolation_error,
            "leak_rate": subsystem.leak_rate,
            "common_cause": subsystem.common_cause if is_voted else None,
            "common_cause_detected": subsystem.effective_common_cause_detected
            if is_voted and has_diagnostics
            else None,
            "diagnostic_coverage": subsystem.diagnostic_coverage,
            "repair_time": subsystem.repair_time,
            "proof_test_coverage": subsystem.proof_test_coverage,
            "partial_interval": subsystem.partial_interval,
            "partial_coverage": None if subsystem.partial_interval is None else subsystem.partial_coverage,
        }
        draws_by_key |= {_input_name(function, subsystem, field): values for field, values in by_field.items()}
    draws_by_key |= {"overhaul": function.overhaul, "demand_rate": function.demand_rate}
    return {key: Summary.of(values, function.credible) for key, values in draws_by_key.items() if values is not None}


def _importance(function: SafetyFunction, interval: float) -> list[Influence]:
    def key(name: str) -> str:
        *parent_path, field = name.split(".")
        return _input_name(function, function.subsystems[int(parent_path[1])], field) if parent_path else field

    influences = importance(function, lambda varied_function: pfd.pfd_avg(varied_function, interval), function.credible)
    return [replace(influence, input=key(influence.input)) for influence in influences]


def _cheapest(function: SafetyFunction, longest: float | None) -> tuple[Cheapest | None, list[Notice]]:
    if not function.calendar:
        return None, []
    intervals, search_completed = cheapest_intervals(function)
    if not intervals:
        text = "No set of intervals from the calendar meets the target, though a shorter common interval does."
        return None, [] if longest is None else [Notice("calendar-too-sparse", "calendar", text)]
    cheapest_function = with_intervals(function, intervals)
    common_interval = max((interval for interval in function.calendar if interval <= (longest or 0)), default=None)
    cheapest = Cheapest(
        {subsystem.name: interval for subsystem, interval in zip(function.subsystems, intervals, strict=True)},
        cost_of_tests(cheapest_function, math.inf),
        None if common_interval is None else cost_of_tests(function, common_interval),
        interval_row(cheapest_function, max(intervals)),
        search_completed,
    )
    text = "There are too many sets of intervals to try, so a cheaper one may exist. Shorten the calendar."
    return cheapest, [] if search_completed else [Notice("search-cut-short", "calendar", text)]


def _needed_overhaul(function: SafetyFunction, longest: float | None) -> NeededOverhaul | None:
    """The overhaul that would meet the target, if uncovered faults keep the usual test interval from doing so."""
    usual_interval = function.usual_interval or (function.span or 0) / 10
    if (
        function.target is None
        or (longest or 0) >= usual_interval
        or not any(subsystem.has_uncovered_faults for subsystem in function.subsystems)
    ):
        return None
    overhaul = search.longest_overhaul(function, usual_interval)
    return None if overhaul is None else NeededOverhaul(overhaul, min(usual_interval, overhaul))


def advise(function: SafetyFunction) -> ProofTestAdvice:
    function = draws.aligned(function)
    longest = point_interval = least_risk = None
    if function.target is not None:
        longest = search.longest_interval(function)
        point_interval = search.longest_interval(draws.central(function)) if draws.uncertain(function) else longest
    target_unmet = function.target is not None and longest is None
    if function.demand_rate is not None and function.on_common_interval and not target_unmet:
        least_risk = search.least_risk_interval(function, longest or math.inf)

    shortest = search.shortest_interval(function)
    finite_longest = None if longest == math.inf else longest
    advised_interval = least_risk or finite_longest
    intervals = function.intervals
    needed_overhaul = _needed_overhaul(function, longest)
    if not intervals and target_unmet and needed_overhaul:
        intervals = (needed_overhaul.interval,)
    elif not intervals:
        middle = advised_interval or (shortest if target_unmet else max(search.typical_life(function), shortest))
        nearby_intervals = np.clip(
            np.array([0.5, 1, 2]) * middle, shortest, search.longest_computable_interval(function)
        )
        intervals = tuple(np.unique(nearby_intervals).tolist())
    rows = {
        interval: interval_row(function, interval)
        for interval in {*intervals, advised_interval, finite_longest}
        if interval
    }
    detail = rows[advised_interval or intervals[0]]
    point_probability = None
    if function.target is not None and point_interval is not None and math.isfinite(point_interval):
        point_probability = float(np.mean(pfd.pfd_avg(function, point_interval) <= function.target))
    cheapest, calendar_warnings = _cheapest(function, longest)
    advice = ProofTestAdvice(
        time_unit=function.time_unit,
        credible=function.credible,
        interval=longest,
        point_estimate_interval=point_interval,
        point_estimate_probability=point_probability,
        least_risk_interval=least_risk,
        target=function.target,
        confidence=function.confidence,
        no_interval_reason=why_no_interval(function) if target_unmet else None,
        table=[rows[interval] for interval in intervals],
        longest=rows[finite_longest] if finite_longest else None,
        detail=detail,
        importance=_importance(function, detail.interval),
        cycles=_service_cycles(function, detail.interval),
        inputs=_input_summaries(function),
        cheapest=cheapest,
        needed_overhaul=needed_overhaul,
        function=function,
    )
    return replace(advice, warnings=(*cautions(advice), *calendar_warnings))
