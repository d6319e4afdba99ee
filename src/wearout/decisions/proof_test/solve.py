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


def _subsystem_rows(function: SafetyFunction, interval: float, exact: Array, standard: Array) -> list[SubsystemRow]:
    pfds, iec = ([Summary.of(row, function.credible) for row in values] for values in (exact, standard))
    means = exact.mean(axis=1)
    widths = np.array([summary.high - summary.low for summary in pfds]) ** 2
    return [
        SubsystemRow(
            part.name,
            part.tested_every(interval),
            pfds[place],
            iec[place],
            float(means[place] / means.sum()) if means.any() else 0.0,
            float(widths[place] / widths.sum()) if widths.any() else None,
        )
        for place, part in enumerate(function.subsystems)
    ]


def interval_row(function: SafetyFunction, interval: float) -> IntervalRow:
    (judged, overall, by_subsystem, rates), credible = pfd.averages(function, interval), function.credible
    below = np.diff([0, *(np.count_nonzero(judged < limit) for limit in SIL_LIMITS.values())]) / len(judged)
    risk = None if function.demand_rate is None else sum(search.risk_parts(function, interval, overall))
    standard = pfd_iec(function, interval, rates)
    return IntervalRow(
        interval,
        Summary.of(judged, credible),
        None
        if function.lists_subsystems
        else Summary.of(states.mid_second_cycle(function.subsystems[0], interval), credible),
        Summary.of(reported_leak_frequency(function, interval), credible),
        None if function.target is None else float(np.mean(judged <= function.target)),
        dict(reversed(list(zip(SIL_LIMITS, below.tolist(), strict=True)))),
        None if function.service_life is None else Summary.of(overall, credible),
        None if risk is None else Summary.of(risk, credible),
        Summary.of(standard.sum(axis=0), credible),
        Summary.of(np.divide(1, judged, out=np.full(len(judged), np.inf), where=judged > 1e-300), credible),
        _subsystem_rows(function, interval, by_subsystem, standard) if function.lists_subsystems else [],
    )


def _service_cycles(function: SafetyFunction, interval: float) -> list[ServiceCycle]:
    intervals = {subsystem.tested_every(interval) for subsystem in function.subsystems}
    if (span := function.service_life) is None or len(intervals) > 1:
        return []
    interval = intervals.pop()
    values = pfd.by_cycle(function, interval, span)
    return [
        ServiceCycle(start, min(start + interval, span), Summary.of(cycle_pfd, function.credible))
        for start, cycle_pfd in zip(cycle_starts(interval, span).tolist(), values.T, strict=True)
    ]


def _input_name(function: SafetyFunction, part: Subsystem, field: str) -> str:
    """An input's name in the result: its key, after its subsystem's name if there are subsystems."""
    key = _KEY_OF_FIELD.get(field, field)
    return f"{part.name}: {key}" if function.lists_subsystems else key


def _input_summaries(function: SafetyFunction) -> dict[str, Summary]:
    used: dict[str, Array | None] = {}
    for part in function.subsystems:
        voted, diagnosed = part.channels > 1, part.diagnostic_coverage.any()
        by_field = {
            "test_error": part.test_error,
            "repair_error": part.effective_repair_error,
            "isolation_error": part.isolation_error,
            "leak_rate": part.leak_rate,
            "common_cause": part.common_cause if voted else None,
            "common_cause_detected": part.effective_common_cause_detected if voted and diagnosed else None,
            "diagnostic_coverage": part.diagnostic_coverage,
            "repair_time": part.repair_time,
            "proof_test_coverage": part.proof_test_coverage,
            "partial_interval": part.partial_interval,
            "partial_coverage": None if part.partial_interval is None else part.partial_coverage,
        }
        used |= {_input_name(function, part, field): values for field, values in by_field.items()}
    used |= {"overhaul": function.overhaul, "demand_rate": function.demand_rate}
    return {key: Summary.of(values, function.credible) for key, values in used.items() if values is not None}


def _importance(function: SafetyFunction, interval: float) -> list[Influence]:
    def key(name: str) -> str:
        *within, field = name.split(".")
        return _input_name(function, function.subsystems[int(within[1])], field) if within else field

    influences = importance(function, lambda varied: pfd.pfd_avg(varied, interval), function.credible)
    return [replace(influence, input=key(influence.input)) for influence in influences]


def _cheapest(function: SafetyFunction, longest: float | None) -> tuple[Cheapest | None, list[Notice]]:
    if not function.calendar:
        return None, []
    intervals, complete = cheapest_intervals(function)
    if not intervals:
        text = "No set of intervals from the calendar meets the target, though a shorter common interval does."
        return None, [] if longest is None else [Notice("calendar-too-sparse", "calendar", text)]
    chosen = with_intervals(function, intervals)
    common = max((interval for interval in function.calendar if interval <= (longest or 0)), default=None)
    cheapest = Cheapest(
        {part.name: interval for part, interval in zip(function.subsystems, intervals, strict=True)},
        cost_of_tests(chosen, math.inf),
        None if common is None else cost_of_tests(function, common),
        interval_row(chosen, max(intervals)),
        complete,
    )
    text = "There are too many sets of intervals to try, so a cheaper one may exist. Shorten the calendar."
    return cheapest, [] if complete else [Notice("search-cut-short", "calendar", text)]


def _needed_overhaul(function: SafetyFunction, longest: float | None) -> NeededOverhaul | None:
    """The overhaul that would meet the target, if uncovered faults keep the usual test interval from doing so."""
    usual = function.usual_interval or (function.span or 0) / 10
    if (
        function.target is None
        or (longest or 0) >= usual
        or not any(subsystem.has_uncovered_faults for subsystem in function.subsystems)
    ):
        return None
    overhaul = search.longest_overhaul(function, usual)
    return None if overhaul is None else NeededOverhaul(overhaul, min(usual, overhaul))


def advise(function: SafetyFunction) -> ProofTestAdvice:
    function = draws.aligned(function)
    longest = point_interval = least_risk = None
    if function.target is not None:
        longest = search.longest_interval(function)
        point_interval = search.longest_interval(draws.central(function)) if draws.uncertain(function) else longest
    unmet = function.target is not None and longest is None
    if function.demand_rate is not None and function.on_common_interval and not unmet:
        least_risk = search.least_risk_interval(function, longest or math.inf)

    shortest = search.shortest_interval(function)
    limit = None if longest == math.inf else longest
    advised = least_risk or limit
    intervals = function.intervals
    needed = _needed_overhaul(function, longest)
    if not intervals and unmet and needed:
        intervals = (needed.interval,)
    elif not intervals:
        middle = advised or (shortest if unmet else max(search.typical_life(function), shortest))
        around = np.clip(np.array([0.5, 1, 2]) * middle, shortest, search.longest_computable_interval(function))
        intervals = tuple(np.unique(around).tolist())
    rows = {interval: interval_row(function, interval) for interval in {*intervals, advised, limit} if interval}
    detail = rows[advised or intervals[0]]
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
        no_interval_reason=why_no_interval(function) if unmet else None,
        table=[rows[interval] for interval in intervals],
        longest=rows[limit] if limit else None,
        detail=detail,
        importance=_importance(function, detail.interval),
        cycles=_service_cycles(function, detail.interval),
        inputs=_input_summaries(function),
        cheapest=cheapest,
        needed_overhaul=needed,
        function=function,
    )
    return replace(advice, warnings=(*cautions(advice), *calendar_warnings))
