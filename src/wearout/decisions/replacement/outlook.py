"""The due list."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wearout.core.summary import Summary
from wearout.decisions.replacement.due import Due, Outlook
from wearout.reports.numbers import centre, counted, duration, given, level, number, percent
from wearout.reports.page import Block, Column, Fact, Facts, Section, Table

_NOT_FOR_REPAIRS = ", for planned replacements only"


def fact(due: Due, unit: str) -> Fact:
    return Fact(
        f"Spares for {duration(due.horizon, unit)}",
        given(due.spares),
        f"enough with a {level(due.service_level)} chance" + _NOT_FOR_REPAIRS * due.repairs_in_place,
    )


def _units(outlooks: Mapping[str, Due], unit: str) -> Table:
    def joined(name: str) -> Any:
        return np.concatenate(
            [
                np.asarray(getattr(due.units, name), dtype=object if name in ("asset", "due_date") else None)
                for due in outlooks.values()
            ]
        )

    order = np.lexsort([-joined("failure_probability"), np.nan_to_num(joined("due_in"), nan=np.inf)])
    group = np.repeat(np.array(list(outlooks), dtype=object), [len(due.units.age) for due in outlooks.values()])[order]
    asset, row, count, age, due_in, date = (
        joined(name)[order] for name in ("asset", "row", "count", "age", "due_in", "due_date")
    )
    columns = [
        Column("Group", group) if any(outlooks) else None,
        Column("Asset", asset) if any(asset) else Column("Row of the log", row, str),
        Column("Units", count, given) if (count != 1).any() else None,
        Column(f"Age now ({unit})", age, lambda value: given(float(f"{value:.4g}"))),
        Column("Chance of failing within the horizon", joined("failure_probability")[order], percent),
        Column(f"Replace at age ({unit})", joined("replace_at")[order]),
        Column(f"Due in ({unit})", due_in, lambda value: number(value) if value else "now"),
        Column("Due on", date) if any(date) else None,
    ]
    caption = "Running units, soonest due first. The chance is for a unit left in service; a dash means run to failure."
    return Table("due-list", caption, [column for column in columns if column], shown=300, sortable=True)


def _ends(summary: Summary) -> str:
    return " to ".join(given(float(f"{round(end) if end > 1 else end:.3g}")) for end in (summary.low, summary.high))


def _by_group(outlooks: Mapping[str, Due], caption: str) -> list[Table]:
    """A table to read, with ranges as text, and one of bare numbers for the files."""
    dues = list(outlooks.values())
    first = [
        Column("Group", list(outlooks)),
        Column("Running units", [due.running for due in dues]),
        Column("Spares", [due.spares for due in dues]),
    ]
    shown, stored = [], []
    for name in ("failures", "replacements", "spend"):
        summaries = [getattr(due, name) for due in dues]
        shown += [Column(name.capitalize(), [each.mean for each in summaries], lambda mean: number(mean, 2))]
        shown += [Column("Range", [_ends(each) for each in summaries])]
        stored += [
            Column(f"{name.capitalize()}, {end}", [getattr(each, end) for each in summaries])
            for end in ("mean", "low", "high")
        ]
    return [
        Table("due-by-group", caption, first + shown, shown=300, sortable=True),
        Table("due-by-group-ranges", caption, first + stored, shown=0),
    ]


def section(outlooks: Mapping[str, Due], total: Outlook, unit: str, credible: float) -> Section:
    """The outlook of one life, under the name "", or of a fleet's groups."""

    def expected(label: str, summary: Summary) -> Fact:
        spread = f"{level(credible)} range {_ends(summary)}" if summary.sd else ""
        return Fact(label, centre(summary, mean=True), spread)

    horizon = duration(total.horizon, unit)
    spares = f"enough with a {level(total.service_level)} chance" + (", for each group" if any(outlooks) else "")
    spares += _NOT_FOR_REPAIRS * next(iter(outlooks.values())).repairs_in_place
    blocks: list[Block] = [
        f"What to expect in the next {horizon} from the {counted(total.running, 'running unit')}, "
        "if the advice is followed. "
        "A unit that the log last saw working is taken to be in service at that age."
        + next(iter(outlooks.values())).plan_words,
        Facts(
            [
                expected("Failures", total.failures),
                expected("Planned replacements", total.replacements),
                expected("Spend", total.spend),
                Fact("Spares to hold", given(total.spares), spares),
            ]
        ),
        _units(outlooks, unit),
    ]
    if any(outlooks):
        blocks += _by_group(outlooks, f"The next {horizon}, by group")
    return Section("What falls due", blocks)
