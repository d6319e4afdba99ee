"""The report's account of a log: the rows that were read, used and skipped, and the lives that they gave."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearout.data.log import Log
from wearout.reports.log.timeline import timeline
from wearout.reports.numbers import counted, given, number
from wearout.reports.page import Block, Bullets, Column, Fact, Facts, Page, Section, Table, Verdict


def sections(log: Log) -> list[Section]:
    """The report's account of a log."""
    blocks: list[Block] = [_summary_sentence(log), Facts(_facts(log)), *_row_count_tables(log)]
    blocks += [choice for choice in log.choices if choice.code == "unused-columns"] or ["Every column was used."]
    if log.assumptions:
        blocks += ["Assumed, because the log does not say:", Bullets(log.assumptions)]
    if other_choices := [choice for choice in log.choices if choice.code != "unused-columns"]:
        blocks += ["Found without being named:", Bullets(other_choices)]
    if log.timeline is not None:
        blocks.append(timeline(log))
    blocks.append(_lives_table(log, shown=8 if log.timeline else 0))
    if log.skipped_rows or any(file.skipped_rows for file in log.side_files.values()):
        blocks.append(_skipped_rows_table(log))
    return [Section("What was read", blocks)]


def inspection(log: Log) -> Page:
    """The page for `wearout inspect`: how the file was read, without a fit."""
    columns = ", ".join(f"{key} = {name!r}" for key, name in log.columns.items())
    verdict = Verdict(_summary_sentence(log), f"Columns: {columns}.", _facts(log))
    section = Section("What was read", [*_row_count_tables(log), _lives_table(log, shown=10)])
    column_notes = {f"Took the column {name!r} as {key}." for key, name in log.columns.items()}
    notes = [*(choice for choice in log.choices if choice not in column_notes), *log.assumptions]
    unreadable_warnings = [f"Group {name} is left out. {reason}" for name, reason in log.unreadable_groups.items()]
    return Page(log.name, [verdict], [*unreadable_warnings, *log.warnings], [section], notes=notes)


def _summary_sentence(log: Log) -> str:
    rows = "its one row was" if log.rows_read == 1 else f"all {given(log.rows_read)} rows were"
    if log.rows_skipped:
        rows = f"of {given(log.rows_read)} rows, {given(log.rows_used)} used and {given(log.rows_skipped)} skipped"
    sentence = f"{log.name} was read as {log.layout_in_words}: {rows}{'' if log.rows_skipped else ' used'}."
    if log.rows_skipped and log.orders and log.orders.cost_is_stated:
        sentence += f" That is for the lives: the spend counts {counted(len(log.orders), 'order')}."
    return sentence


def _facts(log: Log) -> list[Fact]:
    observed = log.observations
    has_late_entry = (
        np.count_nonzero(observed.entry > 0) and observed.shape != "totals" and not observed.repaired_in_place
    )
    notes = [f"on {counted(log.timeline.assets, 'asset')}"] if log.timeline else []
    if has_late_entry:
        notes.append(f"{given(observed.weight[observed.entry > 0].sum())} first watched in mid-life")
    noun = {"histories": "Lives", "tests": "Units tested", "totals": "Records"}.get(observed.shape, "Units")
    time = given(round(observed.exposure)) if 1000 <= observed.exposure < 1e12 else number(observed.exposure, 4)
    facts = [
        Fact(noun, given(observed.units), "; ".join(notes)),
        Fact("Failures", given(observed.failures), "repaired in place" if observed.repaired_in_place else ""),
        Fact("Time seen working", f"{time} {log.time_unit}"),
    ]
    if observed.running.any():
        when = f"on {log.as_of:%Y-%m-%d}" if log.as_of else ""
        facts.append(Fact("Still running", given(observed.weight[observed.running].sum()), when))
    return facts


def _row_count_tables(log: Log) -> list[Table]:
    files = [("rows", log.name, log.rows_read, log.skipped)] if log.skipped else []
    files += [(f"{key}-rows", file.name, file.rows_read, file.skipped) for key, file in log.side_files.items()]
    return [
        Table(
            name,
            f"What became of the {counted(rows_read, 'row')} of {file}",
            [
                Column(f"Outcome in {file}", ["Used", *(f"Skipped: {reason}" for reason in skipped)]),
                Column("Rows", [rows_read - sum(skipped.values()), *skipped.values()], given),
            ],
        )
        for name, file, rows_read, skipped in files
    ]


def _lives_table(log: Log, shown: int) -> Table:
    observed, history, unit = log.observations, log.timeline, log.time_unit
    labels = (("Asset", observed.asset), ("Group", observed.group), ("Mode", observed.mode))
    columns = [Column("Source row", _row_numbers(observed.row), _format_row_number)]
    columns += [Column(heading, values) for heading, values in labels if values is not None]
    if history is not None:
        for heading, values in (("From", history.start), ("To", history.end)):
            columns.append(
                Column(heading, _iso_dates(values), lambda stamp: stamp[:10])
                if history.dated
                else Column(f"{heading} reading", values, given)
            )
    if observed.shape == "totals":
        columns.append(Column(f"Time in service ({unit})", observed.lower - observed.entry, given))
    else:
        if observed.entry.any():
            columns.append(Column(f"Entry age ({unit})", observed.entry, given))
        if observed.shape in ("bounds", "tests"):
            columns.append(Column(f"Working at ({unit})", observed.lower, given))
            columns.append(Column(f"Failed by ({unit})", np.where(observed.failed, observed.upper, np.nan), given))
        else:
            columns.append(Column(f"Age ({unit})", observed.lower, given))
    outcome = np.select(
        [observed.failed, observed.running, history.renewed if history else np.zeros(len(observed), bool)], [0, 1, 2], 3
    )
    columns.append(Column("Outcome", np.array(["failed", "running", "renewed", "not failed"], object)[outcome]))
    if (observed.weight != 1).any():
        columns.append(Column("Count", observed.weight.astype(np.int64), given))
    if history is not None:
        columns.append(Column("New since row", _row_numbers(history.start_row), _format_row_number))
        if history.register_row is not None:
            columns.append(Column("Register row", _row_numbers(history.register_row), _format_row_number))
    columns += [Column(name, values) for name, values in observed.covariates.items()]
    stretches = ", cut at each repair" if observed.repaired_in_place else ""
    return Table("lives", f"The lives{stretches}, each with the row of {log.name} that ends it", columns, shown)


def _skipped_rows_table(log: Log) -> Table:
    skipped_sets = [(log.name, reason, rows) for reason, rows in log.skipped_rows.items()]
    skipped_sets += [(file.name, *skipped) for file in log.side_files.values() for skipped in file.skipped_rows.items()]
    files, reasons, rows = zip(*skipped_sets, strict=True)
    set_index = np.repeat(np.arange(len(skipped_sets)), [len(numbers) for numbers in rows])
    order = np.lexsort((np.concatenate(rows), np.array([files.index(file) for file in files])[set_index]))
    columns = [
        Column("File", np.array(files, object)[set_index[order]]),
        Column("Row", np.concatenate(rows)[order], _format_row_number),
        Column("Reason", np.array(reasons, object)[set_index[order]]),
    ]
    return Table("skipped-rows", "Every skipped row, with its reason", columns, shown=0)


def _format_row_number(row: float) -> str:
    return f"{row:.0f}"


def _row_numbers(rows: NDArray[np.int64]) -> NDArray[Any]:
    """Row numbers, with None in place of 0, which means no row."""
    return rows if rows.all() else np.where(rows > 0, rows.astype(object), np.array(None))


def _iso_dates(seconds: NDArray[Any]) -> NDArray[Any]:
    moments, moment = np.unique(seconds, return_inverse=True)
    stamps = moments.astype(np.int64).astype("datetime64[s]")
    return np.datetime_as_string(stamps, "s" if (moments % 86_400).any() else "D").astype(object)[moment]
