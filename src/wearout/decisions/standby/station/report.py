"""The report of a station."""

import math
from typing import NamedTuple

from wearout.core.summary import Summary
from wearout.core.units import singular
from wearout.decisions.importance import report as importance
from wearout.decisions.standby import charts, report
from wearout.decisions.standby.advice import Addition, StandbyAdvice
from wearout.decisions.standby.report import downtime_in_words, range_note, uptime_in_words
from wearout.reports.numbers import centre, chance, counted, estimate, given, level, number, percent
from wearout.reports.page import Block, Bullets, Column, Fact, Section, Table, Verdict
from wearout.reports.style import BLUE, GREEN, ORANGE, PURPLE


class _Row(NamedTuple):
    name: str
    unavailability: Summary
    is_bound: bool
    extra_profit: float
    colour: str


def _is_bound(advice: StandbyAdvice) -> bool:
    return bool(advice.simulation and advice.simulation.is_bound)


def _down(advice: StandbyAdvice, share: float, is_bound: bool) -> str:
    # A bound is rounded to two digits like any figure, so it is first raised by more than rounding can take off.
    return f"under {downtime_in_words(advice, 1.06 * share)}" if is_bound else downtime_in_words(advice, share)


def _addition_fact(advice: StandbyAdvice, label: str, addition: Addition) -> Fact:
    if _is_bound(advice):
        return Fact(label, "too little to tell", "the station already stops too seldom to simulate")
    now, then = advice.unavailability.mean, addition.unavailability.mean
    error = math.hypot(addition.error, advice.simulation.relative_error if advice.simulation else 0)
    if now - then <= 2 * error * now:
        return Fact(label, "no measurable gain", "within the simulation's error")
    note = f"down {_down(advice, addition.unavailability.median, addition.is_bound)}"
    if advice.pair.has_money:
        note += f"; worth {centre(addition.gain.profit, mean=True)} per {singular(advice.time_unit)}"
    share = 1 - then / now
    saved = "over 99%" if share > 0.99 else f"over {percent(share)}" if addition.is_bound else percent(share)
    return Fact(label, f"{saved} less downtime", note)


def _addition_facts(advice: StandbyAdvice) -> list[Fact]:
    additions = (("One more unit", advice.one_more_unit), ("One more crew", advice.one_more_crew))
    return [_addition_fact(advice, label, addition) for label, addition in additions if addition]


def _mtsf_fact(advice: StandbyAdvice) -> Fact:
    label, unit = "Mean time to system failure", advice.time_unit
    if advice.simulation and advice.simulation.mtsf_is_bound:
        return Fact(label, f"over {number(0.94 * advice.mtsf.median, 2)} {unit}")
    value = advice.mtsf.median
    text = number(value, 2) if advice.simulation else centre(advice.mtsf)
    return Fact(label, f"{text} {unit}" if math.isfinite(value) else "infinite", range_note(advice, advice.mtsf))


def verdict(advice: StandbyAdvice) -> Verdict:
    target, is_bound = advice.availability_target, _is_bound(advice)
    uptime = uptime_in_words(min(1 - 1.06**is_bound * advice.unavailability.median, 1 - 1e-12))
    uptime = f"over {uptime}" if is_bound and not uptime.startswith("over") else uptime
    sentence = f"With {advice.needed} of {counted(advice.units, 'unit')} needed, the station is up {uptime} of the time"
    if target is None:
        sentence += "."
    elif advice.target_probability is None or advice.in_doubt:
        sentence += f", against a target of {level(target)}."
    elif advice.importance:
        sentence += f"; the chance that it meets the target of {level(target)} is {chance(advice.target_probability)}."
    else:
        sentence += f", which {'meets' if advice.target_probability else 'misses'} the target of {level(target)}."
    reason = f"It is down {_down(advice, advice.unavailability.median, is_bound)}"
    if advice.units > advice.needed:
        without_standby = downtime_in_words(advice, advice.single_unit.unavailability.median)
        reason += f", where with no standby it would be down {without_standby}"
    reason += "." if advice.importance or is_bound else ". Every input that bears on this is taken as known exactly."
    facts = [Fact("Availability", uptime, range_note(advice, advice.availability, uptime_in_words))]
    if advice.needed > 1 and not is_bound:
        note = range_note(advice, advice.output, uptime_in_words) or "of full output"
        facts.append(Fact("Output", uptime_in_words(min(advice.output.median, 1 - 1e-12)), note))
    return Verdict(sentence, reason, [*facts, _mtsf_fact(advice), *_addition_facts(advice)])


def options_section(advice: StandbyAdvice) -> Section:
    """The station as it is, beside smaller and larger ones."""
    rows = [_Row("As it is", advice.unavailability, _is_bound(advice), 0.0, BLUE)]
    if advice.units > advice.needed:
        rows.insert(
            0, _Row("No standby", advice.single_unit.unavailability, False, -advice.spare_gain.profit.mean, ORANGE)
        )
    for name, addition in (("One more unit", advice.one_more_unit), ("One more crew", advice.one_more_crew)):
        if addition:
            rows.append(
                _Row(
                    name,
                    addition.unavailability,
                    addition.is_bound or _is_bound(advice),
                    addition.gain.profit.mean,
                    GREEN,
                )
            )
    if advice.trained and advice.training_gain and advice.trained_unaided is not None:
        name = f"Trained: {level(advice.trained_unaided)} unaided"
        rows.append(
            _Row(name, advice.trained.unavailability, _is_bound(advice), advice.training_gain.profit.mean, PURPLE)
        )
    columns = [
        Column("Option", [row.name for row in rows]),
        Column("Down", [_down(advice, row.unavailability.median, row.is_bound) for row in rows]),
        Column(
            "Unavailability, or its bound", [row.unavailability.median for row in rows], lambda share: number(share, 2)
        ),
    ]
    caption = "Downtime is the median."
    if advice.importance:
        for end in ("low", "high"):
            ends = [None if row.is_bound else getattr(row.unavailability, end) for row in rows]
            columns.append(Column(f"{level(advice.credible)} {end}", ends, lambda share: number(share, 2)))
    if advice.pair.has_money:
        columns.append(Column(f"Extra profit per {singular(advice.time_unit)}", [row.extra_profit for row in rows]))
        caption += " Profit is before the cost of a unit, a crew or training: each pays if it costs less than it adds."
    bars = [(f"{row.name} (at most)" if row.is_bound else row.name, row.unavailability, row.colour) for row in rows]
    blocks: list[Block] = [
        charts.downtimes(advice, "station-downtime", bars),
        Table("station-options", caption, columns),
    ]
    return Section("What one more unit or crew would bring", blocks)


def _method(advice: StandbyAdvice) -> str:
    if (error := advice.simulation) is None:
        return "Every time is exponential, so these figures come from an exact Markov chain."
    text = f"These figures come from a simulation of {number(error.events, 2)} events."
    if error.is_bound:
        return f"{text} It saw {counted(error.system_failures, 'system failure')}, too few for more than a bound."
    text += f" Its own standard error is {percent(error.relative_error)} of the downtime"
    text += "" if error.mtsf_is_bound else f" and {percent(error.mtsf_relative_error)} of the time to system failure"
    return text + (
        f". The uncertain inputs move the downtime by {percent(error.posterior_spread)}." if advice.importance else "."
    )


def _measures_section(advice: StandbyAdvice) -> Section:
    unit, rate_unit = advice.time_unit, singular(advice.time_unit)
    labels: dict[str, str] = {}
    if not _is_bound(advice):
        labels |= {"unavailability": "Unavailability\n(share of time)", "output": "Output\n(share of full)"}
    if not (advice.simulation and advice.simulation.mtsf_is_bound):
        labels["mtsf"] = f"MTSF, all units good\n({unit})"
    labels["repairer_busy"] = "A crew busy\n(share of time)"
    if advice.pair.has_expert:
        labels["expert_visits"] = f"Expert visits\n(per {rate_unit})"
    if advice.pair.has_money:
        labels["profit"] = f"Profit\n(per {rate_unit})"
    labels["mean_repair_time"] = f"Mean time to restore\n({unit})"
    return Section(
        "The station's measures",
        [*report.measure_blocks(advice, labels, "The station in the long run."), _method(advice)],
    )


def _assumptions(advice: StandbyAdvice) -> Section:
    station = advice.pair
    starts = "A waiting unit starts at once and for sure."
    if advice.start_failure.high > 0:
        starts = (
            f"A waiting unit fails to start with a chance of {estimate(advice.start_failure)}. It then joins the queue "
            "for repair, and the next is called."
        )
    items = [
        f"The {counted(advice.units, 'unit')} are alike and fail independently. Those that wait do not age.",
        starts,
        f"Repairs are by {counted(advice.crews, 'crew')}, in order of arrival. A repaired unit is as good as new, and "
        "runs at once if it is needed.",
        f"The station is down while fewer than {advice.needed} run. The others run on meanwhile, and give their share "
        "of the output.",
    ]
    if station.has_expert:
        items.append("When a first repair fails, its crew gets an expert's instructions at once, and then succeeds.")
    if station.has_money:
        items.append(
            f"Per {singular(advice.time_unit)}, full output earns {given(station.revenue)}, a crew at work costs "
            f"{given(station.repairer_cost)} and an expert {given(station.expert_cost)}. A visit by an expert costs "
            f"{given(station.visit_cost)}."
        )
    return Section("What the standby model assumes", [Bullets(items)])


def sections(advice: StandbyAdvice) -> list[Section]:
    return [
        options_section(advice),
        _measures_section(advice),
        *importance.section(
            "standby", advice.importance, report.INPUT_WORDS, "the share of time down", advice.credible
        ),
        _assumptions(advice),
    ]
