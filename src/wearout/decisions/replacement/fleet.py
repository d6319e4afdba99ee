"""The replacement advice for many groups at once."""

import math
from collections.abc import Mapping

from wearout.core.units import singular
from wearout.decisions.decision import FleetView
from wearout.decisions.replacement import outlook
from wearout.decisions.replacement.advice import ReplacementAdvice, Saving
from wearout.decisions.replacement.due import total
from wearout.reports.numbers import chance, counted, duration, given, number, percent
from wearout.reports.page import Column, Fact


def _saving(advice: ReplacementAdvice) -> Saving:
    """Against today's interval where there is one, and else against running to failure."""
    return advice.current.saving if advice.current else advice.saving


def _rate(saving: float) -> str:
    return "without limit" if math.isinf(saving) else number(saving, 2)


def _columns(rows: list[ReplacementAdvice]) -> list[Column]:
    savings, per = list(map(_saving, rows)), singular(rows[0].time_unit)
    odds = [_saving(each).probability if _saving(each).rate.mean and not each.in_doubt else None for each in rows]
    return [
        Column(f"Saving per {per}", [each.rate.mean for each in savings], _rate),
        Column("Saving", [each.share for each in savings], percent),
        Column("Chance of a saving", odds, chance),
        Column(f"Cost per {per}", [each.cost_rate.mean for each in rows]),
    ]


def view(groups: Mapping[str, ReplacementAdvice]) -> FleetView:
    worth = {name: _saving(advice).rate.mean for name, advice in groups.items()}
    order = sorted(groups, key=lambda name: 0.0 if math.isnan(worth[name]) else -worth[name])
    unit, credible = groups[order[0]].time_unit, groups[order[0]].credible
    sentence, lead = f"Run all {counted(len(groups), 'group')} to failure.", "No schedule pays."
    if scheduled := [(name, interval) for name in order if (interval := groups[name].interval)]:
        rest = f", and run the other {len(groups) - len(scheduled):,} to failure" * (len(scheduled) < len(groups))
        sentence = f"Replace {len(scheduled):,} of {counted(len(groups), 'group')} on a schedule{rest}."
        name, interval = scheduled[0]
        share = "" if math.isnan(saved := _saving(groups[name]).share) else f", which saves {percent(saved)}"
        lead = f"Start with {name}: replace at {duration(interval, unit)}{share}."
    today = "today's interval where one is given, or else " * any(advice.current for advice in groups.values())
    caption = f"Groups ranked by what the advice saves on one part, against {today}running to failure."
    if not (dues := {name: advice.due for name, advice in groups.items() if advice.due}):
        return FleetView("replacement", order, sentence, lead, caption, _columns)
    whole = total(list(dues.values()), credible)
    spares = Fact(f"Spares for {duration(whole.horizon, unit)}", given(whole.spares), "over all groups")
    section = outlook.section(dues, whole, unit, credible)
    return FleetView("replacement", order, sentence, lead, caption, _columns, [spares], [section], whole)
