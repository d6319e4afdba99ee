"""From a valve's draws to the advice."""

import math

import numpy as np

from wearout.core.notices import Notice
from wearout.core.summary import Summary
from wearout.core.units import HOURS_IN
from wearout.decisions import draws
from wearout.decisions.importance.shares import importance
from wearout.decisions.proof_test import pfd, search, states
from wearout.decisions.proof_test.advice import IntervalRow, ProofTestAdvice, ServiceCycle
from wearout.decisions.proof_test.valve import MAX_CYCLES, Valve

# IEC 61508's bands for low demand, best first: each holds the PFDs below its limit and not below the one before.
SIL_LIMITS = {"4": 1e-4, "3": 1e-3, "2": 1e-2, "1": 1e-1, "none": math.inf}


def outcome(valve: Valve, interval: float) -> IntervalRow:
    judged, overall = pfd.averages(valve, interval)
    below = np.diff([0, *(np.count_nonzero(judged < limit) for limit in SIL_LIMITS.values())]) / len(judged)
    risk = None if valve.demand_rate is None else sum(search.risk_parts(valve, interval, overall))
    return IntervalRow(
        interval,
        Summary.of(judged, valve.credible),
        Summary.of(states.mid_second_cycle(valve, interval), valve.credible),
        Summary.of(states.leak_frequency(valve, interval), valve.credible),
        None if valve.target is None else float(np.mean(judged <= valve.target)),
        dict(reversed(list(zip(SIL_LIMITS, below.tolist(), strict=True)))),
        None if valve.service_life is None else Summary.of(overall, valve.credible),
        None if risk is None else Summary.of(risk, valve.credible),
    )


def _why_no_interval(valve: Valve) -> str:
    if valve.test_error.min() == 1:
        return "With test_error = 1 a test never finds a failure, so testing more often does not help."
    if valve.failed_repair.min() == 1:
        return "With repair_error = 1 a repair never succeeds, so testing more often does not help."
    shortest = search.shortest_interval(valve)
    if shortest <= valve.outage:
        bound = "as long as the test itself takes"
    elif valve.service_life is not None:
        bound = f"which makes {MAX_CYCLES} tests in the service life, the most that are followed"
    else:
        bound = "the shortest that was tried"
    return (
        f"Even at an interval of {shortest:,.4g} {valve.time_unit}, {bound}, the average PFD can be held only to "
        f"{search.assured_pfd(valve, shortest):.2g}. The valve fails too often for this target: it takes a better "
        "valve, more redundancy with less common cause, or test records that show a lower failure rate."
    )


def _warnings(valve: Valve, longest: float | None, least_risk: float | None, detail: IntervalRow) -> list[Notice]:
    found = []
    if valve.ages and valve.service_life is None:
        found.append(
            Notice(
                "long-run-average",
                "service_life",
                "The valve's failure rate changes with age, and PFD here is a long-run average over valves of all "
                "ages. Single cycles can be worse: give service_life to follow each one and to judge the worst.",
            )
        )
        first = float(np.median(pfd.by_cycle(valve, detail.interval, np.array([detail.interval]))))
        if first > 1.01 * detail.pfd_avg.median:
            found.append(
                Notice(
                    "young-valves-fail-most",
                    "service_life",
                    f"Young valves fail most: the first cycle's average PFD is {first:.2g}, against "
                    f"{detail.pfd_avg.median:.2g} in the long run. Do not rely on this advice without a service_life.",
                )
            )
        if (endless := np.isinf(valve.life.mean()).mean()) > 0:
            found.append(
                Notice(
                    "infinite-mean-life",
                    "service_life",
                    f"The mean life is infinite in {float(f'{endless * 100:.2g}'):g}% of the draws, whose "
                    "long-run PFD is then 0 "
                    "however often young valves fail. Give service_life.",
                )
            )
    if valve.channels == 1 and valve.common_cause.any():
        found.append(
            Notice(
                "common-cause-unused",
                "voting",
                'common_cause has no effect on a single valve. Set voting, such as "1oo2".',
            )
        )
    if valve.needed < valve.channels and not valve.common_cause.any():
        found.append(
            Notice(
                "no-common-cause",
                "common_cause",
                "The voted valves are taken never to fail together, which flatters them. Set common_cause.",
            )
        )
    if longest is not None and longest == valve.service_life:
        found.append(
            Notice(
                "no-test-needed",
                "service_life",
                "The target is met with no test within the service life, so the longest interval is that life.",
            )
        )
    if valve.demand_rate is not None:
        if least_risk == search.shortest_interval(valve):
            found.append(
                Notice(
                    "shortest-interval",
                    "test_cost",
                    "Risk is least at the shortest interval possible. Check test_cost and leak_cost.",
                )
            )
        if least_risk is None and (valve.target is None or longest is not None):
            found.append(
                Notice(
                    "tests-do-not-pay",
                    "test_cost",
                    "At these costs tests do not pay: the longer the interval, the lower the total risk.",
                )
            )
        rate, hours = float(valve.demand_rate.mean()), HOURS_IN.get(valve.time_unit)
        if rate * detail.interval > 1 or (hours and rate / hours * HOURS_IN["years"] > 1 + 1e-9):
            found.append(
                Notice(
                    "high-demand",
                    "demand_rate",
                    "Demands come more than once a year or once a test interval. PFD and its SIL bands are meant for "
                    "rare demands, and the risk is overstated, since a demand would itself reveal a failure.",
                )
            )
    return found


def _cycles(valve: Valve, interval: float) -> list[ServiceCycle]:
    if valve.service_life is None:
        return []
    lengths = pfd.cycle_lengths(interval, valve.service_life)
    values = pfd.by_cycle(valve, interval, lengths)
    return [
        ServiceCycle(number * interval, number * interval + length, Summary.of(values[:, number], valve.credible))
        for number, length in enumerate(lengths.tolist())
    ]


def _inputs(valve: Valve) -> dict[str, Summary]:
    used = {
        "test_error": valve.test_error,
        "repair_error": valve.failed_repair,
        "isolation_error": valve.isolation_error,
        "leak_rate": valve.leak_rate,
        "common_cause": valve.common_cause if valve.channels > 1 else None,
        "demand_rate": valve.demand_rate,
    }
    return {key: Summary.of(values, valve.credible) for key, values in used.items() if values is not None}


def advise(valve: Valve) -> ProofTestAdvice:
    valve = draws.aligned(valve)
    longest = point = least_risk = None
    if valve.target is not None:
        longest = search.longest_interval(valve)
        point = search.longest_interval(draws.central(valve)) if draws.uncertain(valve) else longest
    unmet = valve.target is not None and longest is None
    if valve.demand_rate is not None and not unmet:
        least_risk = search.least_risk_interval(valve, longest or math.inf)

    shortest = search.shortest_interval(valve)
    limit = None if longest == math.inf else longest
    advised = least_risk or limit
    intervals = valve.intervals
    if not intervals:
        middle = advised or (shortest if unmet else max(search.typical_life(valve), shortest))
        around = np.clip(np.array([0.5, 1, 2]) * middle, shortest, valve.service_life or math.inf)
        intervals = tuple(np.unique(around).tolist())
    outcomes = {interval: outcome(valve, interval) for interval in {*intervals, advised, limit} if interval}
    detail = outcomes[advised or intervals[0]]
    at_point = None
    if valve.target is not None and point is not None and math.isfinite(point):
        at_point = float(np.mean(pfd.pfd_avg(valve, point) <= valve.target))
    interval = detail.interval
    return ProofTestAdvice(
        time_unit=valve.time_unit,
        credible=valve.credible,
        warnings=tuple(_warnings(valve, longest, least_risk, detail)),
        interval=longest,
        point_estimate_interval=point,
        point_estimate_probability=at_point,
        least_risk_interval=least_risk,
        target=valve.target,
        confidence=valve.confidence,
        no_interval_reason=_why_no_interval(valve) if unmet else None,
        table=[outcomes[interval] for interval in intervals],
        longest=outcomes[limit] if limit else None,
        detail=detail,
        importance=importance(valve, lambda varied: pfd.pfd_avg(varied, interval), valve.credible),
        cycles=_cycles(valve, interval),
        inputs=_inputs(valve),
        valve=valve,
    )
