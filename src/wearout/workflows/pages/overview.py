"""A fleet's groups in one ranked table."""

import math
from typing import TYPE_CHECKING, Any

from wearout.core.units import singular
from wearout.reports.numbers import chance, counted, in_words, number, percent
from wearout.reports.page import Column, Table

if TYPE_CHECKING:
    from wearout.workflows.outcome import Outcome
    from wearout.workflows.result import Result

_SHOWN_GROUPS = 2000
NEW_GROUP = "(a new group)"


def saving_of(group: "Outcome") -> Any:
    """Against today's interval where there is one, and else against running to failure."""
    advice = group.replacement
    return advice.current.saving if advice.current else advice.saving


def ranked(result: "Result") -> "dict[str, Outcome]":
    if result.study.replacement is None:
        return result.groups
    return dict(sorted(result.groups.items(), key=lambda item: -_worth(item[1])))


def _worth(group: "Outcome") -> float:
    rate = saving_of(group).rate.mean
    return 0.0 if math.isnan(rate) else rate


def with_new_group(result: "Result") -> "dict[str, Outcome]":
    return ranked(result) | ({NEW_GROUP: result.new_group} if result.new_group else {})


def headline_column(heading: str, headlines: list[Any]) -> Column:
    unit = next((each.unit for each in headlines if each.unit), "")
    shown = {each.value: number(each.value) if unit else in_words(each) for each in headlines if each.value is not None}
    values = [each.instead if each.value is None else each.value for each in headlines]
    return Column(heading + f" ({unit})" * bool(unit), values, lambda value: shown.get(value, value))


def overview(result: "Result") -> Table:
    rows, per = with_new_group(result), singular(result.time_unit)
    groups = list(rows.values())
    columns = [Column("Group", list(rows))]
    columns += [
        headline_column(first.label, [g.headlines[key] for g in groups]) for key, first in groups[0].headlines.items()
    ]
    caption = "Every group."
    if result.study.replacement:
        savings = [saving_of(group) for group in groups]
        columns += [
            Column(f"Saving per {per}", [each.rate.mean for each in savings], lambda value: number(value, 2)),
            Column("Saving", [each.share for each in savings], percent),
            Column("Chance of a saving", [each.probability if each.rate.mean else None for each in savings], chance),
            Column(f"Cost per {per}", [group.replacement.cost_rate.mean for group in groups]),
        ]
        today = "today's interval where one is given, or else " * any(group.replacement.current for group in groups)
        caption = f"Groups ranked by what the advice saves on one part, against {today}running to failure."
    if groups[0].life:
        data = [group.life.data for group in groups if group.life]
        columns += [
            Column("Failures", [each.failures for each in data]),
            Column("Units", [each.units for each in data]),
        ]
    notes = [
        "check failed" if g.failed_checks else counted(len(g.warnings), "warning") if g.warnings else "" for g in groups
    ]
    return Table("overview", caption, [*columns, Column("Notes", notes)], shown=_SHOWN_GROUPS, sortable=True)
