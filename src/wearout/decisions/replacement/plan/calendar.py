"""The planned changes of the next twelve months, by asset."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np

from wearout.core.units import HOURS_IN
from wearout.decisions.replacement.advice import ReplacementAdvice
from wearout.decisions.replacement.plan.tasks import Plan
from wearout.reports.numbers import round_duration, whole
from wearout.reports.page import Column, Table

_MOST_CHANGES = 60  # listed for one part


class Entry(NamedTuple):
    asset: str
    component: str
    position: str
    due: date | None
    remark: str
    task: str = "replace"


def _times_due(first: float, interval: float, advice: ReplacementAdvice) -> Iterator[float]:
    """One part's planned changes within the year, if it never fails."""
    assert advice.next_year is not None
    time, shutdowns = first, advice.next_year.shutdowns
    for _ in range(_MOST_CHANGES):
        if not time <= advice.next_year.horizon:
            return
        yield time
        time = float(shutdowns.at_or_after(np.array(time + interval))) if shutdowns else time + interval


def _entries_of(name: str, advice: ReplacementAdvice, plan: Plan, as_of: datetime) -> Iterator[Entry]:
    def entry(label: str, due: date | None, remark: str) -> Entry:
        asset, position = (plan.book.place_of_label if plan.book else {}).get(label, (label, ""))
        return Entry(asset, name, position, due, remark)

    if task := advice.monitored:
        labels = [*(advice.next_year.units.asset if advice.next_year else ())]
        labels += plan.book.parts[name].of_unknown_age if plan.book and name in plan.book.parts else []
        first_round = as_of + timedelta(hours=min(task.interval * HOURS_IN[advice.time_unit], HOURS_IN["years"]))
        for label in labels:
            yield entry(label, first_round.date(), "and then at each interval")._replace(task="inspect")
        return
    if due_list := advice.next_year:
        parts = due_list.units
        for label, first, interval in zip(parts.asset, parts.due_in.tolist(), parts.interval.tolist(), strict=True):
            for time in _times_due(first, interval, advice):
                due = as_of + timedelta(hours=time * HOURS_IN[advice.time_unit])
                yield entry(label, due.date(), "overdue" if time == 0 else "")
    if advice.interval and plan.book and name in plan.book.parts:
        for label in plan.book.parts[name].of_unknown_age:
            yield entry(label, None, "its age is not known: find when it was fitted")


def interval_in_words(advice: ReplacementAdvice) -> str:
    """The interval as a planner would key it in; "" for running to failure."""
    if task := advice.monitored:  # a little longer than the P-F interval would miss faults
        return round_duration(task.interval, advice.time_unit, down=True)
    return (
        round_duration(advice.interval, advice.time_unit, down=advice.reason == "risk-limit") if advice.interval else ""
    )


def _cost_of_task(advice: ReplacementAdvice) -> float:
    return advice.monitored.inspection_cost if advice.monitored else advice.planned_cost


def _month_number(day: date) -> int:
    return 12 * day.year + day.month - 1


def _by_month(entries: list[Entry], as_of: datetime) -> Table:
    """Work that is overdue stands in the first month."""
    first_day = as_of.date() + timedelta(days=1)
    months = range(_month_number(first_day), _month_number(first_day + timedelta(days=364)) + 1)
    work: dict[tuple[str, int], list[str]] = defaultdict(list)
    for entry in entries:
        if entry.due and entry.task == "replace":
            month = min(max(_month_number(entry.due), months[0]), months[-1])
            work[entry.asset, month].append(
                f"{entry.component} ({entry.position})" if entry.position else entry.component
            )
    assets = list(dict.fromkeys(asset for asset, _ in work))
    columns = [Column("Asset", assets)]
    columns += [
        Column(f"{month // 12}-{month % 12 + 1:02}", [", ".join(work.get((asset, month), ())) for asset in assets])
        for month in months
    ]
    return Table("calendar-by-month", "The same changes, by asset and month", columns, shown=0, opens_workbook=True)


def calendar_tables(plan: Plan) -> list[Table]:
    """A line for each planned change, and the same as a grid of assets and months."""
    assert plan.as_of is not None
    entries = [entry for name, advice in plan.advice.items() for entry in _entries_of(name, advice, plan, plan.as_of)]
    entries.sort(key=lambda entry: (entry.asset, entry.due or date.max, entry.component, entry.position))
    advice = [plan.advice[entry.component] for entry in entries]
    columns = [
        Column("Asset", [entry.asset for entry in entries]),
        Column("Component", [entry.component for entry in entries]),
        Column("Position", [entry.position for entry in entries]),
        Column("Task", [entry.task for entry in entries]),
        Column("Due on", [entry.due for entry in entries]),
        Column("Interval", [interval_in_words(one) for one in advice]),
        Column("Cost", [round(_cost_of_task(one), 2) for one in advice], whole),
        Column("Remark", [entry.remark for entry in entries]),
    ]
    if not any(columns[2].values):
        del columns[2]
    caption = (
        f"Planned changes in the 12 months from {plan.as_of:%Y-%m-%d}. A failure starts its part's interval again."
    )
    calendar = Table("calendar", caption, columns, shown=300 if entries else 0, sortable=True, opens_workbook=True)
    return [calendar, _by_month(entries, plan.as_of)]
