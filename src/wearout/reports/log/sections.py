"""What was read, used and skipped, and the lives that came of it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearout.data.log import Log
from wearout.reports.log.timeline import timeline
from wearout.reports.numbers import counted, given, number
from wearout.reports.page import Block, Bullets, Column, Fact, Facts, Page, Section, Table, Verdict


def sections(log: Log) -> list[Section]:
    """The report's account of a log."""
    blocks: list[Block] = [_sentence(log), Facts(_facts(log)), *_accounts(log)]
    blocks += [choice for choice in log.choices if choice.code == "unused-columns"] or ["Every column was used."]
    if log.assumptions:
        blocks += ["Assumed, because the log does not say:", Bullets(log.assumptions)]
    if found := [choice for choice in log.choices if choice.code != "unused-columns"]:
        blocks += ["Found without being named:", Bullets(found)]
    if log.timeline is not None:
        blocks.append(timeline(log))
    blocks.append(_lives(log, shown=8 if log.timeline else 0))
    if log.skipped_rows or any(file.skipped_rows for file in log.side_files.values()):
        blocks.append(_skipped(log))
    return [Section("What was read", blocks)]


def inspection(log: Log) -> Page:
    """What was understood, without a fit."""
    columns = ", ".join(f"{key} = {name!r}" for key, name in log.columns.items())
    verdict = Verdict(_sentence(log), f"Columns: {columns}.", _facts(log))
    section = Section("What was read", [*_accounts(log), _lives(log, shown=10)])
    listed = {f"Took the column {name!r} as {key}." for key, name in log.columns.items()}
    notes = [*(choice for choice in log.choices if choice not in listed), *log.assumptions]
    unreadable = [f"Group {name} is left out. {reason}" for name, reason in log.unreadable_groups.items()]
    return Page(log.name, [verdict], [*unreadable, *log.warnings], [section], notes=notes)


def _sentence(log: Log) -> str:
    rows = "its one row was" if log.rows_read == 1 else f"all {given(log.rows_read)} rows were"
    if log.rows_skipped:
        rows = f"of {given(log.rows_read)} rows, {given(log.rows_used)} used and {given(log.rows_skipped)} skipped"
    return f"{log.name} was read as {log.layout_in_words}: {rows}{'' if log.rows_skipped else ' used'}."


def _facts(log: Log) -> list[Fact]:
    seen = log.observations
    late = np.count_nonzero(seen.entry > 0) and seen.shape != "totals" and not seen.repaired_in_place
    notes = [f"on {counted(log.timeline.assets, 'asset')}"] if log.timeline else []
    if late:
        notes.append(f"{given(seen.weight[seen.entry > 0].sum())} first watched in mid-life")
    noun = {"histories": "Lives", "tests": "Units tested", "totals": "Records"}.get(seen.shape, "Units")
    time = given(round(seen.exposure)) if 1000 <= seen.exposure < 1e12 else number(seen.exposure, 4)
    facts = [
        Fact(noun, given(seen.units), "; ".join(notes)),
        Fact("Failures", given(seen.failures), "repaired in place" if seen.repaired_in_place else ""),
        Fact("Time seen working", f"{time} {log.time_unit}"),
    ]
    if seen.running.any():
        when = f"on {log.as_of:%Y-%m-%d}" if log.as_of else ""
        facts.append(Fact("Still running", given(seen.weight[seen.running].sum()), when))
    return facts


def _accounts(log: Log) -> list[Table]:
    files = [("rows", log.name, log.rows_read, log.skipped)] if log.skipped else []
    files += [(f"{key}-rows", file.name, file.rows_read, file.skipped) for key, file in log.side_files.items()]
    return [
        Table(
            name,
            f"What became of the {counted(read, 'row')} of {file}",
            [
                Column(f"Outcome in {file}", ["Used", *(f"Skipped: {reason}" for reason in skipped)]),
                Column("Rows", [read - sum(skipped.values()), *skipped.values()], given),
            ],
        )
        for name, file, read, skipped in files
    ]


def _lives(log: Log, shown: int) -> Table:
    seen, line, unit = log.observations, log.timeline, log.time_unit
    labels = (("Asset", seen.asset), ("Group", seen.group), ("Mode", seen.mode))
    columns = [Column("Source row", _rows(seen.row), _plain)]
    columns += [Column(heading, values) for heading, values in labels if values is not None]
    if line is not None:
        for heading, values in (("From", line.start), ("To", line.end)):
            columns.append(
                Column(heading, _dates(values), lambda stamp: stamp[:10])
                if line.dated
                else Column(f"{heading} reading", values, given)
            )
    if seen.shape == "totals":
        columns.append(Column(f"Time in service ({unit})", seen.lower - seen.entry, given))
    else:
        if seen.entry.any():
            columns.append(Column(f"Entry age ({unit})", seen.entry, given))
        if seen.shape in ("bounds", "tests"):
            columns.append(Column(f"Working at ({unit})", seen.lower, given))
            columns.append(Column(f"Failed by ({unit})", np.where(seen.failed, seen.upper, np.nan), given))
        else:
            columns.append(Column(f"Age ({unit})", seen.lower, given))
    outcome = np.select([seen.failed, seen.running, line.renewed if line else np.zeros(len(seen), bool)], [0, 1, 2], 3)
    columns.append(Column("Outcome", np.array(["failed", "running", "renewed", "not failed"], object)[outcome]))
    if (seen.weight != 1).any():
        columns.append(Column("Count", seen.weight.astype(np.int64), given))
    if line is not None:
        columns.append(Column("New since row", _rows(line.start_row), _plain))
        if line.register_row is not None:
            columns.append(Column("Register row", _rows(line.register_row), _plain))
    columns += [Column(name, values) for name, values in seen.covariates.items()]
    stretches = ", cut at each repair" if seen.repaired_in_place else ""
    return Table("lives", f"The lives{stretches}, each with the row of {log.name} that ends it", columns, shown)


def _skipped(log: Log) -> Table:
    parts = [(log.name, reason, rows) for reason, rows in log.skipped_rows.items()]
    parts += [(file.name, *skipped) for file in log.side_files.values() for skipped in file.skipped_rows.items()]
    files, reasons, rows = zip(*parts, strict=True)
    part = np.repeat(np.arange(len(parts)), [len(each) for each in rows])
    order = np.lexsort((np.concatenate(rows), np.array([files.index(file) for file in files])[part]))
    columns = [
        Column("File", np.array(files, object)[part[order]]),
        Column("Row", np.concatenate(rows)[order], _plain),
        Column("Reason", np.array(reasons, object)[part[order]]),
    ]
    return Table("skipped-rows", "Every skipped row, with its reason", columns, shown=0)


def _plain(row: float) -> str:
    return f"{row:.0f}"


def _rows(rows: NDArray[np.int64]) -> NDArray[Any]:
    """Row numbers, with an empty cell for none."""
    return rows if rows.all() else np.where(rows > 0, rows.astype(object), np.array(None))


def _dates(seconds: NDArray[Any]) -> NDArray[Any]:
    moments, moment = np.unique(seconds, return_inverse=True)
    stamps = moments.astype(np.int64).astype("datetime64[s]")
    return np.datetime_as_string(stamps, "s" if (moments % 86_400).any() else "D").astype(object)[moment]
