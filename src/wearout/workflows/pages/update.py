"""The opening of an updated report: what changed since the earlier one, and the history of all updates."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from wearout.reports import style
from wearout.reports.numbers import counted, given, in_words, level, number
from wearout.reports.page import Block, Chart, Column, Fact, Headline, Section, Table, Verdict
from wearout.workflows.findings import Findings
from wearout.workflows.main_figures import main_figures_of
from wearout.workflows.update_record import WHOLE, AdviceChange, FailureCheck, FigureValue, HistoryEntry, Update

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CAUSES = {"data": "new data", "costs": "new costs", "settings": "new settings", "software": "another version or seed"}
_MOST_NAMED, _MOST_LINES, _MOST_TICKS = 3, 6, 6


def _headline(result: Findings, decision: str, group: str | None) -> Headline:
    return main_figures_of(result.groups[group] if group else result.outcome)[decision].headline


def _figure(result: Findings, change: AdviceChange, value: FigureValue) -> str:
    if isinstance(value, str):
        return value
    return in_words(replace(_headline(result, change.decision, change.group), value=value)) or "none"


def _why(change: AdviceChange) -> str:
    return " and ".join(_CAUSES[cause] for cause in change.causes)


def _named(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def _over(updates: int) -> str:
    return f" over the last {updates} updates" if updates > 1 else ""


def _alarms(check: FailureCheck | None) -> list[str]:
    """Each as a clause."""
    if check is None:
        return []
    clauses = [f"there were {check.alarm} failures than predicted{_over(check.updates)}"] if check.alarm else []
    for side in ("more", "fewer") if check.groups else ():
        assert check.groups is not None
        if groups := [
            name for name, alarm in zip(check.groups.group, check.groups.alarm, strict=True) if alarm == side
        ]:
            clauses.append(f"{_named(groups)} had {side} failures than predicted")
    return clauses


def _move(result: Findings, change: AdviceChange) -> str:
    subject = f"For {change.group}, “{change.label}”" if change.group else f"“{change.label}”"
    start = change.in_force if change.matters else change.before
    return (
        f"{subject} moved from {_figure(result, change, start)} to {_figure(result, change, change.after)}, because of "
        f"{_why(change)}."
    )


def _sentence(update: Update) -> str:
    clauses = _alarms(update.failures)
    if material := [change for change in update.changes if change.matters]:
        groups = list(dict.fromkeys(change.group for change in material if change.group))
        clauses.insert(0, f"the advice has changed for {_named(groups)}" if groups else "the advice has changed")
    due = sum(task.state == "due" for task in update.tasks)
    due_clause = f"{counted(due, 'task')} {'is' if due == 1 else 'are'} due"
    if clauses:
        return f"Since the last report, {'; '.join([*clauses, due_clause] if due else clauses)}."
    if update.doubts:
        return f"The advice stands, but check the warnings on the new export{f'. {due_clause}' if due else ''}."
    return f"Nothing needs to change in the plan, but {due_clause}." if due else "Nothing needs to change."


def _on_advice(result: Findings, update: Update) -> str:
    if not update.changes:
        return "No advice moved by more than Monte Carlo error."
    text = _move(result, update.changes[0])
    if not update.changes[0].matters:
        text += " That is not enough to change the plan for."
    if len(update.changes) > 1:
        material = sum(change.matters for change in update.changes)
        text += (
            f" In all, {len(update.changes):,} figures moved, {given(material) if material else 'none'} of them "
            "enough to change the plan."
        )
    return text


def _on_export(update: Update) -> str:
    if (export := update.export) is None:
        return ""
    if export.covers == "whole":
        return f"{export.file} is the whole history, and replaces the earlier export."
    overlap = "It does not overlap the earlier export"
    if export.repeated:
        overlap = f"It overlaps the earlier export in {counted(export.repeated, 'row')}, which count once"
    return f"{export.file} is only the latest period. {overlap}, and {counted(export.kept, 'earlier row')} are kept."


def verdict(result: Findings, update: Update) -> Verdict:
    facts = []
    if rows := update.rows:
        facts.append(Fact("Rows added", given(rows.added), f"{rows.changed:,} corrected, {rows.removed:,} removed"))
    if check := update.failures:
        predicted = check.predicted
        note = f"{number(predicted.mean)} predicted ({given(predicted.low)} to {given(predicted.high)})"
        facts.append(Fact("New failures", given(check.observed), note))
    if update.tasks:
        due = sum(task.state == "due" for task in update.tasks)
        done = sum(task.state == "done" for task in update.tasks)
        facts.append(
            Fact(
                "Tasks due",
                given(due),
                f"{done:,} more fell due and {'was' if done == 1 else 'were'} done" if done else "",
            )
        )
    before, now = update.history[-2].date, update.history[-1].date
    facts.append(Fact("Update", given(update.number), f"from {before} to {now}" if before and now else ""))
    return Verdict(_sentence(update), f"{_on_advice(result, update)} {_on_export(update)}".strip(), facts)


def _with_group(result: Findings, groups: Sequence[str | None], columns: list[Column]) -> list[Column]:
    return [Column("Group", groups), *columns] if result.groups else columns


def _advice_blocks(result: Findings, update: Update) -> list[Block]:
    blocks: list[Block] = []
    if changes := update.changes:
        columns = [
            Column("Figure", [change.label for change in changes]),
            Column("Before", [_figure(result, change, change.before) for change in changes]),
            Column("Now", [_figure(result, change, change.after) for change in changes]),
            Column("Why", list(map(_why, changes))),
            Column("Plan so far", [_figure(result, change, change.in_force) for change in changes]),
            Column("Change the plan", ["yes" if change.matters else "no" for change in changes]),
        ]
        caption = (
            "Advice that moved by more than Monte Carlo error. The plan so far is the advice when it last had to "
            "change."
        )
        blocks.append(
            Table(
                "update-advice", caption, _with_group(result, [change.group for change in changes], columns), shown=15
            )
        )
    if keys := update.inputs:
        columns = [
            Column("Key", [key.key for key in keys]),
            Column("Before", [key.a for key in keys]),
            Column("Now", [key.b for key in keys]),
        ]
        blocks.append(Table("update-keys", "Costs and settings that were changed", columns))
    return blocks


def _failure_blocks(result: Findings, update: Update) -> list[Block]:
    if (check := update.failures) is None:
        reason = (
            "The failures were not held against the earlier fit, since the new exposure cannot be told: the log has "
            "lost rows, or is read another way."
        )
        return [reason] if result.log else []
    predicted = check.predicted
    text = (
        f"The new exposure had {counted(check.observed, 'failure')}. For that exposure, the earlier fit predicted "
        f"{number(predicted.mean)}, with a {level(result.study.credible)} range of {given(predicted.low)} to "
        f"{given(predicted.high)}. "
    )
    if check.alarm:
        text += f"That is {check.alarm} than chance allows{_over(check.updates)}. "
    if check.unscored:
        text += (
            f"Late entries, corrections and any new groups {'add' if check.unscored > 0 else 'take away'} "
            f"{counted(abs(check.unscored), 'failure')} outside it. "
        )
    alarms = {check.alarm, *(check.groups.alarm if check.groups else ())}
    if "more" in alarms:
        text += (
            "The new fit averages over all the records, so it understates a rate that has risen: look for the cause. "
        )
    if "fewer" in alarms:
        text += "Too few failures often mean that orders are missing from the export, or are labelled in a new way."
    if (groups := check.groups) is None:
        return [text.strip()]
    findings = [
        f"{alarm} than predicted{_over(updates)}" if alarm else ""
        for alarm, updates in zip(groups.alarm, groups.updates, strict=True)
    ]
    columns = [
        Column("Group", groups.group),
        Column("Seen", groups.observed),
        Column("Predicted", groups.predicted),
        Column("Low", groups.low, given),
        Column("High", groups.high, given),
        Column("Alarm", findings),
    ]
    caption = (
        "New failures by group, the most surprising first. Among many groups, some lie outside their range by "
        "chance; an alarm allows for that."
    )
    return [text.strip(), Table("update-failures", caption, columns, shown=max(10, sum(map(bool, findings))))]


def _task_blocks(result: Findings, update: Update) -> list[Block]:
    if not (tasks := update.tasks):
        return []
    columns = [
        Column("Asset", [task.asset for task in tasks]),
        Column("Task", [task.task for task in tasks]),
        Column("Due by the earlier report", [task.due_date for task in tasks]),
        Column("State", [task.state for task in tasks]),
    ]
    caption = (
        "Tasks that fell due. One that was overdue at the earlier report has that report's date, and one that only "
        "the new advice brings has none."
    )
    return [Table("update-tasks", caption, _with_group(result, [task.group for task in tasks], columns), shown=15)]


def _row_blocks(update: Update) -> list[Block]:
    if (rows := update.rows) is None:
        return []
    matched_by = f"by {rows.matched_by!r}" if rows.matched_by else "by their contents, as no column numbers them"
    text = (
        f"{_on_export(update)} Rows were matched {matched_by}: {rows.added:,} added, {rows.changed:,} corrected and "
        f"{rows.removed:,} removed."
    )
    if not rows.listed:
        return [text]
    columns = [
        Column("Change", [row.change for row in rows.listed]),
        Column("Row", [row.row for row in rows.listed], str),
        Column("Contents", [row.contents for row in rows.listed]),
        Column("Correction", [row.correction for row in rows.listed]),
    ]
    caption = "The rows that changed. A removed row has its number in the earlier report's log."
    return [text, Table("update-rows", caption, columns, shown=10)]


def _label_updates(axes: "Axes", history: Sequence[HistoryEntry]) -> None:
    labelled = history[:: -(-len(history) // _MOST_TICKS)]
    axes.set_xticks([entry.number for entry in labelled], [entry.date or str(entry.number) for entry in labelled])
    axes.set_xlabel("End of the records" if history[-1].date else "Update")


def _charted_groups(update: Update, decision: str) -> list[str]:
    """Those whose advice has changed, and then the first of the rest."""
    moved = [change.group or WHOLE for change in update.changes if change.decision == decision]
    with_values = [group for group, value in update.history[-1].advice[decision].items() if isinstance(value, float)]
    moved = [group for group in moved if not isinstance(update.history[-1].advice[decision][group], str)]
    return list(dict.fromkeys([*moved, *with_values]))[:_MOST_LINES]


def _values(history: Sequence[HistoryEntry], decision: str, group: str) -> list[FigureValue]:
    return [entry.advice.get(decision, {}).get(group) for entry in history]


def _draw_advice(axes: "Axes", update: Update, decision: str, headline: Headline) -> None:
    groups, numbers = _charted_groups(update, decision), [entry.number for entry in update.history]
    for index, group in enumerate(groups):
        values = np.array(_values(update.history, decision, group), float)
        axes.plot(numbers, values, marker="o", linestyle=style.DASHES[index % 4], label=f" {group[:30]}")
    axes.set_ylim(bottom=0, top=1.15 * axes.get_ylim()[1])
    axes.set_ylabel(f"{headline.label} ({headline.unit})" if headline.unit else headline.label)
    _label_updates(axes, update.history)
    if groups != [WHOLE]:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _draw_failures(axes: "Axes", history: Sequence[HistoryEntry], credible: float) -> None:
    numbers, scores = [entry.number for entry in history], [entry.failures[WHOLE] for entry in history]
    lows, highs = [score.low for score in scores], [score.high for score in scores]
    axes.vlines(numbers, lows, highs, color=style.BLUE, alpha=0.25, linewidth=10, label=f"{level(credible)} range")
    axes.plot(numbers, [score.predicted for score in scores], "_", color=style.BLUE, markersize=12, label="Predicted")
    axes.plot(numbers, [score.observed for score in scores], "o", color=style.INK, label="Seen", clip_on=False)
    axes.set_ylim(bottom=0)
    axes.set_ylabel("New failures")
    _label_updates(axes, history)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)


def _history_blocks(result: Findings, update: Update) -> list[Block]:
    history, blocks = update.history, list[Block]()
    columns = [
        Column("Update", [entry.number for entry in history]),
        Column("End of the records", [entry.date for entry in history]),
    ]
    for decision in history[-1].advice:
        headline = _headline(result, decision, next(iter(history[-1].advice[decision])))
        if not result.groups:
            heading = f"{headline.label} ({headline.unit})" if headline.unit else headline.label
            columns.append(Column(heading, _values(history, decision, WHOLE)))
        if _charted_groups(update, decision):
            caption = f"“{headline.label}” at each update."
            if headline.instead:
                caption += f" A missing point means: {headline.instead}."
            if len(result.groups) > _MOST_LINES:
                caption += " Groups whose advice has just moved come first; result.json has them all."
            draw = partial(_draw_advice, update=update, decision=decision, headline=headline)
            blocks.append(
                Chart(f"history-{re.sub('[_.]', '-', decision)}", caption, "The main advice at each update.", draw)
            )
    if scored := [entry for entry in history if WHOLE in entry.failures]:
        seen, predicted = (
            sum(getattr(entry.failures[WHOLE], name) for entry in scored) for name in ("observed", "predicted")
        )
        caption = (
            f"Each update's failures against the prediction of the fit before it: {given(seen)} seen in all, and "
            f"{number(predicted)} predicted."
        )
        draw_failures = partial(_draw_failures, history=scored, credible=result.study.credible)
        blocks.append(Chart("history-failures", caption, "Failures seen and predicted at each update.", draw_failures))
        scores = [entry.failures.get(WHOLE) for entry in history]
        columns.append(Column("Failures seen", [score and score.observed for score in scores]))
        columns.append(Column("Predicted", [score and score.predicted for score in scores]))
    return [*blocks, Table("history", "Every update. The first report is update 0.", columns, shown=0)]


def sections(result: Findings, update: Update) -> list[Section]:
    blocks = [
        *_advice_blocks(result, update),
        *_failure_blocks(result, update),
        *_task_blocks(result, update),
        *_row_blocks(update),
    ]
    parts = [Section("What changed", blocks)]
    return [*parts, Section("History", _history_blocks(result, update))] if update.number > 1 else parts
