"""The report's table of the inputs that the advice rests on."""

from collections import Counter

from wearout.reports.page import Column, Section, Table
from wearout.workflows.findings import Findings
from wearout.workflows.record.used import inputs_used

_SHOWN = 500


def section(result: Findings) -> Section:
    rows = inputs_used(result)
    counts = Counter(row.basis for row in rows)
    text = (
        f"Of these inputs, {counts['measured']:,} were measured, which means counted or worked out from records; "
        f"{counts['stated']:,} were stated by whoever made the study, and wearout cannot vouch for them; and "
        f"{counts['default']:,} were left to wearout's defaults."
    )
    columns = [
        Column("Input", [row.label for row in rows]),
        Column("Value", [row.value for row in rows]),
        Column("Basis", [row.basis for row in rows]),
        Column("Source", [row.source for row in rows]),
    ]
    if has_groups := any(row.group for row in rows):
        overridden = {row.key for row in rows if row.group}
        groups = [row.group or ("the others" if row.key in overridden else "all") for row in rows]
        columns.insert(0, Column("Group", groups))
    table = Table("inputs-used", "Every input, with its basis and its source", columns, _SHOWN, sortable=has_groups)
    return Section("What the advice rests on" if result.study.decisions else "What the result rests on", [text, table])
