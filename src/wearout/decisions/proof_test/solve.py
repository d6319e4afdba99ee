"""From a safety function's draws to the advice."""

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
    leak_figure,
)
from wearout.decisions.proof_test.cautions import cautions, why_no_interval
from wearout.decisions.proof_test.cheapest import cheapest_intervals, cost_of_tests, with_intervals
from wearout.decisions.proof_test.function import SafetyFunction, Subsystem
from wearout.decisions.proof_test.iec import pfd_iec
from wearout.decisions.proof_test.timeline import cycle_starts

# IEC 61508's bands for low demand, best first: each holds the PFDs below its limit and not below the one before.
SIL_LIMITS = {"4": 1e-4, "3": 1e-3, "2": 1e-2, "1": 1e-1, "none": math.inf}
_KEYS = {"partial_interval": "partial_test.interval", "partial_coverage": "partial_test.coverage"}


def _subsystems(function: SafetyFunction, interval: float, exact: Array, standard: Array) -> list[SubsystemRow]:
    own, iec = ([Summary.of(each, function.credible) for each in values] for values in (exact, standard))
    means, widths = exact.mean(axis=1), np.array([each.high - each.low for each in own]) ** 2
    return [
        SubsystemRow(
            part.name,
            part.tested_every(interval),
            own[place],
            iec[place],
            float(means[place] / means.sum()) if means.any() else 0.0,
            float(widths[place] / widths.sum()) if widths.any() else None,
        )
        for place, part in enumerate(function.subsystems)
    ]


def outcome(function: SafetyFunction, interval: float) -> IntervalRow:
    (judged, overall, own, rates), credible = pfd.averages(function, interval), function.credible
    below = np.diff([0, *(np.count_nonzero(judged < limit) for limit in SIL_LIMITS.values())]) / len(judged)
    risk = None if function.demand_rate is None else sum(search.risk_parts(function, interval, overall))
    standard = pfd_iec(function, interval, rates)
    return IntervalRow(
        interval,
        Summary.of(judged, credible),
        None if function.named else Summary.of(states.mid_second_cycle(function.subsystems[0], interval), credible),
        Summary.of(leak_figure(function, interval), credible),
        None if function.target is None else float(np.mean(judged <= function.target)),
        dict(reversed(list(zip(SIL_LIMITS, below.tolist(), strict=True)))),
        None if function.service_life is None else Summary.of(overall, credible),
        None if risk is None else Summary.of(risk, credible),
        Summary.of(standard.sum(axis=0), credible),
        Summary.of(np.divide(1, judged, out=np.full(len(judged), np.inf), where=judged > 1e-300), credible),
        _subsystems(function, interval, own, standard) if function.named else [],
    )


def _cycles(function: SafetyFunction, interval: float) -> list[ServiceCycle]:
    intervals = {each.tested_every(interval) for each in function.subsystems}
    if (span := function.service_life) is None or len(intervals) > 1:
        return []
    interval = intervals.pop()
    values = pfd.by_cycle(function, interval, span)
    return [
        ServiceCycle(start, min(start + interval, span), Summary.of(own, function.credible))
        for start, own in zip(cycle_starts(interval, span).tolist(), values.T, strict=True)
    ]


def _key(function: SafetyFunction, part: Subsystem, field: str) -> str:
    """An input as the result names it: its key, after its subsystem's name."""
    return f"{part.name}: " * function.named + _KEYS.get(field, field)


def _inputs(function: SafetyFunction) -> dict[str, Summary]:
    used: dict[str, Array | None] = {}
    for part in function.subsystems:
        voted, diagnosed = part.channels > 1, part.diagnostic_coverage.any()
        own = {
            "test_error": part.test_error,
            "repair_error": part.failed_repair,
            "isolation_error": part.isolation_error,
            "leak_rate": part.leak_rate,
            "common_cause": part.common_cause if voted else None,
            "common_cause_detected": part.detected_in_common if voted and diagnosed else None,
            "diagnostic_coverage": part.diagnostic_coverage,
            "repair_time": part.repair_time,
            "proof_test_coverage": part.proof_test_coverage,
            "partial_interval": part.partial_interval,
            "partial_coverage": None if part.partial_interval is None else part.partial_coverage,
        }
        used |= {_key(function, part, field): values for field, values in own.items()}
    used |= {"overhaul": function.overhaul, "demand_rate": function.demand_rate}
    return {key: Summary.of(values, function.credible) for key, values in used.items() if values is not None}


def _importance(function: SafetyFunction, interval: float) -> list[Influence]:
    def key(name: str) -> str:
        *within, field = name.split(".")
        return _key(function, function.subsystems[int(within[1])], field) if within else field

    found = importance(function, lambda varied: pfd.pfd_avg(varied, interval), function.credible)
    return [replace(each, input=key(each.input)) for each in found]


def _cheapest(function: SafetyFunction, longest: float | None) -> tuple[Cheapest | None, list[Notice]]:
    if not function.calendar:
        return None, []
    intervals, complete = cheapest_intervals(function)
    if not intervals:
        text = "No set of intervals from the calendar meets the target, though a shorter common interval does."
        return None, [Notice("calendar-too-sparse", "calendar", text)] * (longest is not None)
    chosen = with_intervals(function, intervals)
    common = max((each for each in function.calendar if each <= (longest or 0)), default=None)
    found = Cheapest(
        {part.name: interval for part, interval in zip(function.subsystems, intervals, strict=True)},
        cost_of_tests(chosen, math.inf),
        None if common is None else cost_of_tests(function, common),
        outcome(chosen, max(intervals)),
        complete,
    )
    text = "There are too many sets of intervals to try, so a cheaper one may exist. Shorten the calendar."
    return found, [Notice("search-cut-short", "calendar", text)] * (not complete)


def _needed_overhaul(function: SafetyFunction, longest: float | None) -> NeededOverhaul | None:
    usual = function.usual_interval or (function.span or 0) / 10
    if function.target is None or (longest or 0) >= usual or not any(each.uncovered for each in function.subsystems):
        return None
    overhaul = search.longest_overhaul(function, usual)
    return None if overhaul is None else NeededOverhaul(overhaul, min(usual, overhaul))


def advise(function: SafetyFunction) -> ProofTestAdvice:
    function = draws.aligned(function)
    longest = point = least_risk = None
    if function.target is not None:
        longest = search.longest_interval(function)
        point = search.longest_interval(draws.central(function)) if draws.uncertain(function) else longest
    unmet = function.target is not None and longest is None
    if function.demand_rate is not None and function.in_common and not unmet:
        least_risk = search.least_risk_interval(function, longest or math.inf)

    shortest = search.shortest_interval(function)
    limit = None if longest == math.inf else longest
    advised = least_risk or limit
    intervals, needed = function.intervals, _needed_overhaul(function, longest)
    if not intervals and unmet and needed:
        intervals = (needed.interval,)
    elif not intervals:
        middle = advised or (shortest if unmet else max(search.typical_life(function), shortest))
        around = np.clip(np.array([0.5, 1, 2]) * middle, shortest, search.longest_followed(function))
        intervals = tuple(np.unique(around).tolist())
    outcomes = {interval: outcome(function, interval) for interval in {*intervals, advised, limit} if interval}
    detail = outcomes[advised or intervals[0]]
    at_point = None
    if function.target is not None and point is not None and math.isfinite(point):
        at_point = float(np.mean(pfd.pfd_avg(function, point) <= function.target))
    cheapest, of_calendar = _cheapest(function, longest)
    advice = ProofTestAdvice(
        time_unit=function.time_unit,
        credible=function.credible,
        interval=longest,
        point_estimate_interval=point,
        point_estimate_probability=at_point,
        least_risk_interval=least_risk,
        target=function.target,
        confidence=function.confidence,
        no_interval_reason=why_no_interval(function) if unmet else None,
        table=[outcomes[interval] for interval in intervals],
        longest=outcomes[limit] if limit else None,
        detail=detail,
        importance=_importance(function, detail.interval),
        cycles=_cycles(function, detail.interval),
        inputs=_inputs(function),
        cheapest=cheapest,
        needed_overhaul=needed,
        function=function,
    )
    return replace(advice, warnings=(*cautions(advice), *of_calendar))
