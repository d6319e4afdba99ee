"""Reads the table of each group's own costs."""

from wearout.data.files.sheet import Sheet
from wearout.decisions.replacement.costs import costs_in
from wearout.decisions.replacement.group_costs import GroupCosts
from wearout.decisions.replacement.spec import ReplacementSpec
from wearout.workflows.kinds.kind import FileKind, ReadSettings


class CostFile(FileKind[ReplacementSpec, GroupCosts]):
    def read(self, sheet: Sheet, table: ReplacementSpec, settings: ReadSettings) -> GroupCosts:
        by_group = costs_in(sheet, table, settings.group_column)
        notices = (*sheet.notes.notices, *sheet.unused_notice())
        return GroupCosts(sheet.name, by_group, sheet.rows_read, sheet.skipped, sheet.unused(), notices)


KIND = CostFile()
