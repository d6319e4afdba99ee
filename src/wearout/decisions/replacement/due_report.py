"""The report's section on the assets that fall due, and on the spares to hold."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np

from wearout.core.summary import Summary
from wearout.decisions.replacement.due import DueList, DueTotals
from wearout.reports.numbers import centre, counted, duration, given, level, number, percent
from wearout.reports.page import Block, Column, Fact, Facts, Section, Table

_NOT_FOR_REPAIRS = ", for planned replacements only"


def spares_fact(due: DueList, unit: str) -> Fact:
    return Fact(
        f"Spares for {duration(due.horizon, unit)}",
        given(due.spares),
        f"enough with a {level(due.service_level)} chance" + (_NOT_FOR_REPAIRS if due.repairs_in_place else ""),
    )


def _asset_table(due_lists: Mapping[str, DueList], unit: str) -> Table:
    def field_of_all_groups(name: str) -> Any:
        return np.concatenate(
            [
                np.asarray(getattr(due.units, name), dtype=object if name in ("asset", "due_date") else None)
                for due in due_lists.values()
            ]
        )

    order = np.lexsort(
        [-field_of_all_groups("failure_probability"), np.nan_to_num(field_of_all_groups("due_in"), nan=np.inf)]
    )
    group = np.repeat(np.array(list(due_lists), dtype=object), [len(due.units.age) for due in due_lists.values()])[
        order
    ]
    asset, row, asset_counts, age, due_in, days = (
        field_of_all_groups(name)[order] for name in ("asset", "row", "count", "age", "due_in", "due_date")
    )
    columns = [
        Column("Group", group) if any(due_lists) else None,
        Column("Asset", asset) if any(asset) else Column("Row of the log", row, str),
        Column("Units", asset_counts, given) if (asset_counts != 1).any() else None,
        Column(f"Age now ({unit})", age, lambda value: given(float(f"{value:.4g}"))),
        Column("Chance of failing within the horizon", field_of_all_groups("failure_probability")[order], percent),
        Column(f"Replace at age ({unit})", field_of_all_groups("replace_at")[order]),
        Column(f"Due in ({unit})", due_in, lambda value: number(value) if value else "now"),
        Column("Due on", [day and date.fromisoformat(day) for day in days]) if any(days) else None,
    ]
    caption = "Running units, soonest due first. The chance is for a unit left in service; a dash means run to failure."
    return Table("due-list", caption, [column for column in columns if column], shown=300, sortable=True)


def _format_range(summary: Summary) -> str:
    return " to ".join(given(float(f"{round(end) if end > 1 else end:.3g}")) for end in (summary.low, summary.high))


def _group_tables(due_lists: Mapping[str, DueList], caption: str) -> list[Table]:
    """A table to read, with ranges as text, and one of bare numbers for the files."""
    dues = list(due_lists.values())
    group_columns = [
        Column("Group", list(due_lists)),
        Column("Running units", [due.running for due in dues]),
        Column("Spares", [due.spares for due in dues]),
    ]
    page_columns, file_columns = [], []
    for name in ("failures", "replacements", "spend"):
        summaries = [getattr(due, name) for due in dues]
        page_columns += [
            Column(name.capitalize(), [summary.mean for summary in summaries], lambda mean: number(mean, 2))
        ]
        page_columns += [Column("Range", [_format_range(summary) for summary in summaries])]
        file_columns += [
            Column(f"{name.capitalize()}, {end}", [getattr(summary, end) for summary in summaries])
            for end in ("mean", "low", "high")
        ]
    return [
        Table("due-by-group", caption, group_columns + page_columns, shown=300, sortable=True),
        Table("due-by-group-ranges", caption, group_columns + file_columns, shown=0),
    ]


def section(
    due_lists: Mapping[str, DueList], total: DueTotals, unit: str, credible: float, *, sums_spares: bool = True
) -> Section:
    """The section for one life, under the name "", or for a fleet's groups."""

    def mean_fact(label: str, summary: Summary) -> Fact:
        spread = f"{level(credible)} range {_format_range(summary)}" if summary.sd else ""
        return Fact(label, centre(summary, mean=True), spread)

    horizon = duration(total.horizon, unit)
    spares = f"enough with a {level(total.service_level)} chance" + (", for each group" if any(due_lists) else "")
    first_due_list = next(iter(due_lists.values()))
    if first_due_list.repairs_in_place:
        spares += _NOT_FOR_REPAIRS
    blocks: list[Block] = [
        f"What to expect in the next {horizon} from the {counted(total.running, 'running unit')}, "
        "if the advice is followed. "
        "A unit that the log last saw working is taken to be in service at that age." + first_due_list.plan_words,
        Facts(
            [
                mean_fact("Failures", total.failures),
                mean_fact("Planned replacements", total.replacements),
                mean_fact("Spend", total.spend),
                Fact("Spares to hold", given(total.spares) if sums_spares else "by group, below", spares),
            ]
        ),
        _asset_table(due_lists, unit),
    ]
    if any(due_lists):
        blocks += _group_tables(due_lists, f"The next {horizon}, by group")
    return Section("What falls due", blocks)
