"""Reads the table of each group's own costs."""

import re

import numpy as np

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.core.typed_text import folded
from wearout.core.units import UNNAMED, in_unit
from wearout.data.columns.money import amounts
from wearout.data.columns.numbers import numbers, times
from wearout.data.files.cells import regex_replace
from wearout.data.files.sheet import Sheet, SheetColumn
from wearout.data.names import has, unit_in_name
from wearout.data.names import key as name_key
from wearout.decisions.replacement.group_costs import GroupCosts
from wearout.decisions.replacement.spec import ReplacementSpec
from wearout.workflows.kinds.kind import FileKind, ReadSettings

_TABLE_KEYS = (
    *("planned_cost", "failure_cost", "current", "units", "pf_interval", "inspection_cost", "detection"),
    *("lead_time", "price", "holding_rate", "waiting_cost"),
)
_TIME_KEYS = ("pf_interval", "lead_time", "current")
_PER = r"(?i)\s*(?:\bper\b|/)\s*"
_NEEDED_KEYS = _TABLE_KEYS[:2]


def _costs_for_a_time(column: SheetColumn, time_unit: str) -> Array:
    """Costs for one `time_unit`, from cells such as "900 per day", or numbers under a heading that ends so."""
    heading_period = re.split(_PER, column.name.rstrip(") "), maxsplit=1)[1:]
    periods = [[*re.split(_PER, cell, maxsplit=1), *heading_period, time_unit][1] for cell in column.cells.to_pylist()]
    values, _ = amounts(column, regex_replace(column.cells, f"{_PER}.*", ""))
    for period in dict.fromkeys(periods):
        rows = np.array(periods) == period
        try:
            values[rows] /= in_unit(f"1 {period}", time_unit, column.name) if period != time_unit else 1
        except (InputError, ValueError):
            column.refuse(rows, f'is not a cost for a time that converts to {time_unit}. Write it as "900 per day".')
    return values


def _values(column: SheetColumn, key: str, time_unit: str) -> Array:
    if key in _TIME_KEYS:
        unit = unit_in_name(column.name) or time_unit
        return times(column, unit, required=False) * in_unit(f"1 {unit}", time_unit, column.name)
    if key == "waiting_cost":
        return _costs_for_a_time(column, time_unit)
    values = numbers(column, required=False)
    if key == "detection":
        column.refuse(values > 1, "is not a chance between 0 and 1. Write 90% as 0.9.")
    if key == "holding_rate":
        column.refuse(values > 2, "is not a share of the price. Write 20% as 0.2.")
    return values


def _column_for(sheet: Sheet, key: str) -> SheetColumn | None:
    """A heading may have a unit after it, as "Lead time (weeks)" and "Waiting cost per hour" have."""
    column = sheet.get(key) or sheet.get(key.replace("_", " "))
    if column is None and key in (*_TIME_KEYS, "waiting_cost"):
        with_unit = (one for one in sheet.columns if name_key(re.split(r"[(/]| per ", one.name)[0]) == name_key(key))
        return next(with_unit, None)
    return column


def _costs_by_group(sheet: Sheet, spec: ReplacementSpec, settings: ReadSettings) -> dict[str, dict[str, float]]:
    """The values in the sheet by group, under each group's name in lower case, and then by key."""
    assert spec.costs is not None
    if (group_column := settings.group_column) is None:
        raise InputError("costs: a table of costs by group needs group, the log's column that names each row's group.")
    sheet = sheet.select(spec.costs.where, spec.costs.contains)
    like_the_log = None if spec.costs.group else sheet.get(group_column) or sheet.get("component")
    group = like_the_log.use() if like_the_log else sheet.column(spec.costs.group or "group", "costs.group")
    sheet.found["group"] = group.name
    names = [folded(name) for name in group.text(required=True)]
    repeated = np.ones(len(names), bool)
    repeated[np.unique(names, return_index=True)[1]] = False
    group.refuse(repeated, "has costs in an earlier row too. Keep one row for each group.")
    table: dict[str, dict[str, float]] = {name: {} for name in names}
    for key in _TABLE_KEYS:
        column = _column_for(sheet, key)
        if column is None and key in _NEEDED_KEYS and getattr(spec, key, 0) is None and not settings.orders_have_costs:
            column = sheet.column(key, "costs")
        if column is not None:
            values = _values(column.use(), key, settings.time_unit or UNNAMED)
            column.refuse(values <= 0, "is not greater than 0. Correct it, or leave the cell empty.")
            for name, value in zip(names, values.tolist(), strict=True):
                table[name] |= {} if np.isnan(value) else {key: value}
    if not any(table.values()):
        raise InputError(f"{sheet.label}: has no costs. Name its columns {', '.join(_TABLE_KEYS)}.")
    sheet.refuse_broken()
    for column in sheet.columns:
        if column.name not in sheet.used | sheet.ignored and has(column.name, "cost price current interval lead"):
            text = f"The column {column.name!r} of {sheet.name} is not used. Name it one of {', '.join(_TABLE_KEYS)}, "
            sheet.notes.warn("unused-column", "costs.ignore", text + "or list it in costs.ignore.", column=column.name)
    return table


class CostFile(FileKind[ReplacementSpec, GroupCosts]):
    def read(self, sheet: Sheet, table: ReplacementSpec, settings: ReadSettings) -> GroupCosts:
        by_group = _costs_by_group(sheet, table, settings)
        notices = (*sheet.notes.notices, *sheet.unused_notice())
        return GroupCosts(sheet.name, by_group, sheet.rows_read, sheet.skipped, sheet.unused(), notices)


KIND = CostFile()
