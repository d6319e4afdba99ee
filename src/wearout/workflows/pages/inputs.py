"""The report's table of the inputs that the advice rests on."""

from wearout.reports.page import Column, Section, Table
from wearout.workflows.findings import Findings
from wearout.workflows.record.used import inputs_used

_SHOWN = 500


def section(result: Findings) -> Section:
    rows = inputs_used(result)
    text = (
        "A measured input was counted or worked out from records. A stated one was given by whoever made the study, "
        "and wearout cannot vouch for it. A default was left to wearout."
    )
    labels = [row.label.rpartition(": ") if ": " in row.label else (row.label, "", "records") for row in rows]
    columns = [
        Column("Of", [subject for subject, _, _ in labels]),
        Column("Input", [name for _, _, name in labels]),
        Column("Value", [row.value for row in rows]),
        Column("Basis", [row.basis for row in rows]),
        Column("Source", [row.source for row in rows]),
    ]
    if has_groups := any(row.group for row in rows):
        overridden = {row.key for row in rows if row.group}
        groups = [row.group or ("any other" if row.key in overridden else "all") for row in rows]
        columns.insert(0, Column("Group", groups))
    table = Table("inputs-used", "Every input, with its basis and its source", columns, _SHOWN, sortable=has_groups)
    return Section("What the advice rests on" if result.study.decisions else "What the result rests on", [text, table])
