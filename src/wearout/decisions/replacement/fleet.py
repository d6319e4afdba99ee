"""The replacement advice for many groups at once."""

import math
from collections.abc import Mapping

from wearout.core.units import singular
from wearout.decisions.decision import FleetView
from wearout.decisions.replacement import due_report
from wearout.decisions.replacement.advice import ReplacementAdvice, Saving
from wearout.decisions.replacement.due import fleet_totals
from wearout.reports.numbers import chance, counted, duration, given, listed, number, percent
from wearout.reports.page import Column, Fact


def _saving(advice: ReplacementAdvice) -> Saving:
    """The saving against today's interval where there is one, and otherwise against running to failure."""
    return (advice.monitored or advice.current or advice).saving


def _format_saving(rate: float) -> str:
    return "without limit" if math.isinf(rate) else number(rate, 2)


def _columns(rows: list[ReplacementAdvice]) -> list[Column]:
    savings, rate_unit = list(map(_saving, rows)), singular(rows[0].time_unit)
    probabilities = [
        saving.probability if saving.rate.mean and not advice.in_doubt else None
        for advice, saving in zip(rows, savings, strict=True)
    ]
    columns = [
        Column(f"Saving per {rate_unit}", [saving.rate.mean for saving in savings], _format_saving),
        Column("Saving", [saving.share for saving in savings], percent),
        Column("Chance of a saving", probabilities, chance),
        Column(f"Cost per {rate_unit}", [(advice.monitored or advice).cost_rate.mean for advice in rows]),
    ]
    if not any(advice.monitored for advice in rows):
        return columns
    intervals = [advice.monitored and advice.monitored.interval for advice in rows]
    return [Column(f"In place of that, inspect every ({rows[0].time_unit})", intervals), *columns]


def _with_monitored_groups(groups: Mapping[str, ReplacementAdvice], first_name: str) -> tuple[str, str]:
    """The sentence and the lead, where the task of some groups is monitoring."""
    monitored = sum(bool(advice.monitored) for advice in groups.values())
    scheduled = sum(bool(advice.interval and not advice.monitored) for advice in groups.values())
    tasks = [f"Monitor {monitored:,} of {counted(len(groups), 'group')}"]
    if scheduled:
        tasks.append(f"replace {scheduled:,} on a schedule")
    if rest := len(groups) - monitored - scheduled:
        tasks.append(f"run {rest:,} to failure")
    first, task = groups[first_name], "run to failure"
    if first.monitored:
        task = f"inspect every {duration(first.monitored.interval, first.time_unit)}"
    elif first.interval:
        task = f"replace at {duration(first.interval, first.time_unit)}"
    return f"{listed(tasks)}.", f"Start with {first_name}: {task}, which saves {percent(_saving(first).share)}."


def view(groups: Mapping[str, ReplacementAdvice]) -> FleetView:
    """The groups ranked by their savings, with the due lists of all in one."""
    savings = {name: _saving(advice).rate.mean for name, advice in groups.items()}
    order = sorted(groups, key=lambda name: 0.0 if math.isnan(savings[name]) else -savings[name])
    unit, credible = groups[order[0]].time_unit, groups[order[0]].credible
    sentence, lead = f"Run all {counted(len(groups), 'group')} to failure.", "No schedule pays."
    if any(advice.monitored for advice in groups.values()):
        sentence, lead = _with_monitored_groups(groups, order[0])
    elif scheduled_groups := [(name, interval) for name in order if (interval := groups[name].interval)]:
        unscheduled_count = len(groups) - len(scheduled_groups)
        rest = f", and run the other {unscheduled_count:,} to failure" if unscheduled_count else ""
        sentence = f"Replace {len(scheduled_groups):,} of {counted(len(groups), 'group')} on a schedule{rest}."
        name, interval = scheduled_groups[0]
        share = (
            "" if math.isnan(share_saved := _saving(groups[name]).share) else f", which saves {percent(share_saved)}"
        )
        lead = f"Start with {name}: replace at {duration(interval, unit)}{share}."
    today = "today's interval where one is given, or else " if any(advice.current for advice in groups.values()) else ""
    caption = f"Groups ranked by what the advice saves on one part, against {today}running to failure."
    if not (due_lists := {name: advice.due for name, advice in groups.items() if advice.due}):
        return FleetView("replacement", order, sentence, lead, caption, _columns)
    totals = fleet_totals(list(due_lists.values()), credible)
    # One group's spares are no use to another. Reports from before `units` add them up, as `verify` must.
    sums_spares = groups[order[0]].units is None
    facts = [Fact(f"Spares for {duration(totals.horizon, unit)}", given(totals.spares), "over all groups")]
    section = due_report.section(due_lists, totals, unit, credible, sums_spares=sums_spares)
    return FleetView(
        "replacement", order, sentence, lead, caption, _columns, facts if sums_spares else [], [section], totals
    )
