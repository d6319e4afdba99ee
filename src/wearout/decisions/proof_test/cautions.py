"""Warnings about a proof-test plan, and the reason when no interval meets the target."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wearout.core.notices import Notice
from wearout.core.units import HOURS_IN
from wearout.decisions.proof_test import pfd, search
from wearout.decisions.proof_test.advice import ProofTestAdvice
from wearout.decisions.proof_test.function import MAX_CYCLES, SafetyFunction, Subsystem, name_in_sentence
from wearout.reports.numbers import percent

_SUSPICIOUS_TEST_ERROR = 0.2  # a test_error above this was probably meant as 1 - coverage


def why_no_interval(function: SafetyFunction) -> str:
    if not function.on_common_interval:
        return "Every subsystem has its own interval. Shorten that of the one with the largest share, or improve it."
    if any(subsystem.test_error.min() == 1 for subsystem in function.on_common_interval):
        return "With test_error = 1 a test never finds a failure, so testing more often does not help."
    if any(subsystem.effective_repair_error.min() == 1 for subsystem in function.on_common_interval):
        return "With repair_error = 1 a repair never succeeds, so testing more often does not help."
    shortest = search.shortest_interval(function)
    if shortest <= search.time_out_of_service(function):
        limited_by_repair = shortest > max(subsystem.test_duration for subsystem in function.on_common_interval)
        bound = "as long as the repair_time" if limited_by_repair else "as long as the test itself takes"
    elif function.span is not None:
        within = "between overhauls" if function.service_life is None else "in the service life"
        bound = f"which makes {MAX_CYCLES} tests {within}, the most that are followed"
    else:
        bound = "the shortest that was tried"
    averages = pfd.averages(function, shortest)
    worst_subsystem = function.subsystems[int(averages.subsystems.mean(axis=1).argmax())]
    text = (
        f"Even at an interval of {shortest:,.4g} {function.time_unit}, {bound}, the average PFD can be held only to "
        f"{search.upper_confidence_bound(averages.judged, function.confidence):.2g}."
    )
    if function.lists_subsystems:
        text += f" The largest share is that of {name_in_sentence(worst_subsystem.name)}."
    if worst_subsystem.has_uncovered_faults:
        until = "through the service life" if function.overhaul is None else "until the overhaul"
        return f"{text} The faults that no proof test finds build up {until}."
    if worst_subsystem.interval:
        return f"{text} It has an interval of its own, which must be shortened."
    return (
        f"{text} {'That' if function.lists_subsystems else 'The valve'} fails too often for this target: "
        "it takes a better "
        f"{'device' if function.lists_subsystems else 'valve'}, more redundancy with less common cause, "
        "or test records that show "
        "a lower failure rate."
    )


def _warnings_about_records(valve: Subsystem) -> Iterator[Notice]:
    """Warn if the life's fit took hidden failures as seen at once, or assumed that tests find too many of them."""
    observed, log = valve.assets.history, valve.assets.log
    if observed is None or observed.shape == "totals":
        return
    if (has_exact_age := observed.lower == observed.upper).any():
        status = log.columns.get("event") if log and log.layout == "lifetimes" else None
        remedy = (
            f'set found_failed = "{status}" in place of event'
            if status
            else "give a row for each test, with found_failed"
        )
        yield Notice(
            "hidden-failures-at-exact-ages",
            "found_failed",
            f"The log gives the exact age of {observed.weight[has_exact_age].sum():,.0f} of its failures, "
            "but a hidden failure is "
            "only found by a later test. If those are the ages of the tests, the PFD is too low and the interval too "
            f"long: {remedy}.",
        )
    elif log and log.layout == "tests" and (valve.diagnostic_coverage.any() or valve.has_uncovered_faults):
        found_share = float(np.median((1 - valve.diagnostic_coverage) * valve.proof_test_coverage))
        if (detection := observed.detection) > 1.05 * found_share:
            yield Notice(
                "records-show-a-share",
                "detection",
                f"The life is that of all dangerous failures, but by these coverages proof tests find only "
                f"{percent(found_share)} of them, "
                f"and the records were fitted as if they had found {percent(detection)}. "
                f"That makes the PFD too low. Set detection = {found_share:.2g} for the records.",
            )


def _ageing_warnings(valve: Subsystem, function: SafetyFunction, interval: float) -> Iterator[Notice]:
    yield Notice(
        "long-run-average",
        "service_life",
        "The valve's failure rate changes with age, and PFD here is a long-run average over valves of all "
        "ages. Single cycles can be worse: give service_life to follow each one and to judge the worst.",
    )
    this_subsystem_only = replace(function, subsystems=(valve,))
    first_cycle_pfd, long_run_pfd = (
        float(np.median(pfds))
        for pfds in (pfd.by_cycle(this_subsystem_only, interval, interval), pfd.pfd_avg(this_subsystem_only, interval))
    )
    if first_cycle_pfd > 1.01 * long_run_pfd:
        yield Notice(
            "young-valves-fail-most",
            "service_life",
            f"Young valves fail most: the first cycle's average PFD is {first_cycle_pfd:.2g}, against "
            f"{long_run_pfd:.2g} in the long run. Do not rely on this advice without a service_life.",
        )
    if (infinite_share := np.isinf(valve.life.mean()).mean()) > 0:
        yield Notice(
            "infinite-mean-life",
            "service_life",
            f"The mean life is infinite in {float(f'{infinite_share * 100:.2g}'):g}% of the draws, "
            "whose long-run PFD is "
            "then 0 however often young valves fail. Give service_life.",
        )


def _subsystem_warnings(valve: Subsystem, function: SafetyFunction, interval: float) -> Iterator[Notice]:
    yield from _warnings_about_records(valve)
    if valve.is_ageing and function.span is None:
        yield from _ageing_warnings(valve, function, interval)
    if (
        valve.channels == 1
        and valve.common_cause.any()
        and not any(subsystem.channels > 1 for subsystem in function.subsystems)
    ):
        yield Notice(
            "common-cause-unused", "voting", 'common_cause has no effect on a single valve. Set voting, such as "1oo2".'
        )
    if valve.needed < valve.channels and not valve.common_cause.any():
        kind = "channels" if function.lists_subsystems else "valves"
        text = f"The voted {kind} are taken never to fail together, which flatters them. Set common_cause."
        yield Notice("no-common-cause", "common_cause", text)
    if valve.diagnostic_coverage.any() and not valve.repair_time.any():
        text = (
            "The failures that diagnostics find are taken to be mended in no time, which flatters PFD. Set repair_time."
        )
        yield Notice("no-repair-time", "repair_time", text)
    if np.median(valve.repair_time) > 0.1 * interval:
        text = (
            "A repair takes over a tenth of the test interval, so PFD is only approximate. Check the unit of "
            "repair_time."
        )
        yield Notice("long-repair", "repair_time", text)
    if np.median(valve.test_error) > _SUSPICIOUS_TEST_ERROR and not valve.has_uncovered_faults:
        yield Notice(
            "error-or-coverage",
            "proof_test_coverage",
            "test_error is the chance of missing a fault that the next test may find. If it stands for faults that no "
            "test can find, PFD is too low: give proof_test_coverage and overhaul instead.",
        )
    if valve.partial_interval is not None and np.median(valve.partial_interval) >= interval:
        yield Notice(
            "partial-test-unused",
            "partial_test",
            "Proof tests come as often as partial tests, so none of those is made.",
        )
    if (share_above_proof := (valve.partial_coverage > valve.proof_test_coverage).mean()) > 0.05:
        text = (
            f"In {percent(share_above_proof)} of the draws the partial test's coverage was above the proof test's, and "
            "was cut to it."
        )
        yield Notice("partial-above-proof", "partial_test", text)


def _risk_warnings(advice: ProofTestAdvice, demand_rate: float) -> Iterator[Notice]:
    function = advice.function
    if advice.least_risk_interval == search.shortest_interval(function):
        text = "Risk is least at the shortest interval possible. Check test_cost and leak_cost."
        yield Notice("shortest-interval", "test_cost", text)
    if advice.least_risk_interval is None and function.on_common_interval and advice.no_interval_reason is None:
        text = "At these costs tests do not pay: the longer the interval, the lower the total risk."
        yield Notice("tests-do-not-pay", "test_cost", text)
    hours = HOURS_IN.get(function.time_unit)
    if demand_rate * advice.detail.interval > 1 or (hours and demand_rate / hours * HOURS_IN["years"] > 1 + 1e-9):
        yield Notice(
            "high-demand",
            "demand_rate",
            "Demands come more than once a year or once a test interval. PFD and its SIL bands are meant for "
            "rare demands, and the risk is overstated, since a demand would itself reveal a failure.",
        )


def cautions(advice: ProofTestAdvice) -> Iterator[Notice]:
    function = advice.function
    for index, valve in enumerate(function.subsystems):
        for notice in _subsystem_warnings(valve, function, valve.tested_every(advice.detail.interval)):
            about_its_log = notice.key in ("found_failed", "detection") and valve.has_own_life
            table = f"proof_test.subsystems.{index}" + (".life" if about_its_log else "")
            yield notice.about(valve.name).changed(table=table) if function.lists_subsystems else notice
    if advice.interval is not None and advice.interval == function.service_life:
        text = "The target is met with no test within the service life, so the longest interval is that life."
        yield Notice("no-test-needed", "service_life", text)
    if (
        function.target is None
        and function.demand_rate is None
        and any(subsystem.test_cost for subsystem in function.subsystems)
    ):
        yield Notice(
            "costs-unused", "target", "test_cost plays no part. Set a target, for the cheapest intervals that meet it."
        )
    if function.demand_rate is not None:
        yield from _risk_warnings(advice, float(function.demand_rate.mean()))
