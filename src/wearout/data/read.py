"""Reads a file, with the study's keys, into a checked log."""

import gc
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from wearout.core import units
from wearout.core.errors import InputError
from wearout.data.columns.roles import Roles, named_columns
from wearout.data.far_ages import far_age_warnings
from wearout.data.files.cells import with_numbered_columns
from wearout.data.files.sheet import BadCells, Sheet
from wearout.data.files.source import Source
from wearout.data.files.table import read_table
from wearout.data.histories.reader import read_histories
from wearout.data.layouts.recognise import Layout, recognise_layout
from wearout.data.log import Log
from wearout.data.readings.choice import Reading, ReadingChooser
from wearout.data.spec import DataSpec

_MANY_ROWS = 200_000  # after reading more rows than this, free memory at once


def read_log(spec: DataSpec, sources: Mapping[str, Source], time_unit: str | None) -> Log:
    """Read a log in any layout. With no `time_unit` it is days for dates, or what the column of times states."""
    log = read_log_from_sheet(read_table(sources[spec.file], spec, named_columns(spec)), spec, sources, time_unit)
    if log.rows_read > _MANY_ROWS:
        # A sheet and its columns form a reference cycle, and Arrow's pool holds on to freed memory.
        gc.collect()
        pa.default_memory_pool().release_unused()
    files = {"log": spec, "register": spec.register}
    return replace(log, files={key: (keys, sources[keys.file]) for key, keys in files.items() if keys})


def read_log_from_sheet(sheet: Sheet, spec: DataSpec, sources: Mapping[str, Source], time_unit: str | None) -> Log:
    """Read an open file in its likeliest interpretation.

    `sheet.found` is filled with the columns that were chosen automatically, even if the reading fails.
    """

    def read(keys: DataSpec) -> tuple[Reading, dict[str, str]]:
        grid = with_numbered_columns(sheet.grid, named_columns(keys))
        attempt = replace(sheet.with_separate_notes(), grid=grid, found={}, ignored=sheet.ignored.union(keys.ignore))
        try:
            return _read_as_stated(attempt, keys, sources, time_unit), attempt.found
        except InputError as error:
            return error, attempt.found

    def side_file(key: str) -> Sheet:
        keys = getattr(spec, key)
        return read_table(sources[keys.file], keys, named_columns(keys))

    rows = replace(_selected_rows(sheet, spec), grid=with_numbered_columns(sheet.grid))
    reading, found_columns = ReadingChooser(spec, rows, read, side_file).likeliest()
    sheet.found.update(found_columns)
    if isinstance(reading, InputError):
        raise reading
    far_ages = far_age_warnings(reading.observations, reading.name, reading.time_unit)
    return replace(reading, notices=(*reading.notices, *far_ages))


def _read_as_stated(sheet: Sheet, spec: DataSpec, sources: Mapping[str, Source], time_unit: str | None) -> Log:
    """Read the file by its keys and column names alone, with no other interpretation tried."""
    stated_unit = units.canonical(time_unit) if time_unit else None
    layout, spec = recognise_layout(Roles(_selected_rows(sheet, spec), spec), spec)
    log = (
        _read_rows(layout, sheet, spec, stated_unit)
        if layout.read
        else read_histories(sheet, spec, sources, stated_unit)
    )
    if not log.observations.failures and not log.observations.exposure:
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in log.skipped.items())
        remedy = "Check installed, observed_from and observed_until." if log.timeline else "Check the times and counts."
        raise InputError(f"{sheet.label}: gives no time in service. {remedy} Rows skipped: {reasons or 'none'}.")
    return replace(
        log, observations=log.observations.with_typical_size(), layout=layout.name, layout_in_words=layout.description
    )


def _selected_rows(sheet: Sheet, spec: DataSpec) -> Sheet:
    """The rows that `where` and `contains` select, from which the layout is recognised.

    It is the whole sheet if the selection fails, since a history's selection may name columns of its register.
    """
    try:
        return replace(sheet, places=sheet.with_separate_notes().select(spec.where, spec.contains).places)
    except InputError:
        return sheet


def _read_rows(layout: Layout, sheet: Sheet, spec: DataSpec, stated_unit: str | None) -> Log:
    """Read a layout that is not a history. Groups with unusable cells are left out, and the rest is read again."""
    assert layout.read is not None
    selected_rows = sheet.select(spec.where, spec.contains)
    errors_by_group = dict[str, str]()
    while True:
        roles = Roles(selected_rows.with_separate_notes(), spec)
        try:
            observations, unit = layout.read(roles, spec, stated_unit)
            roles.sheet.refuse_broken()
            break
        except BadCells as error:
            selected_rows = _skip_groups_with_bad_cells(error, selected_rows, spec, errors_by_group)
    return replace(Log.of(roles.sheet, roles.taken, observations, unit), unreadable_groups=errors_by_group)


def _skip_groups_with_bad_cells(
    error: BadCells, sheet: Sheet, spec: DataSpec, errors_by_group: dict[str, str]
) -> Sheet:
    """The sheet without the groups that have the bad cells, whose errors are added to `errors_by_group`.

    The error is raised instead if there are no groups, or if most groups would be lost.
    """
    column, rows, fault = error.cause
    group = sheet.get(spec.group) if spec.group else None
    if group is None or group.place == column.place or group.within(column.sheet).blank[rows].any():
        raise error
    labels = group.labels()
    codes = labels.codes[np.searchsorted(sheet.places, column.sheet.places[rows])]
    bad_groups = np.unique(codes)
    if 2 * (len(errors_by_group) + len(bad_groups)) > len(errors_by_group) + len(labels):
        raise error
    for code in bad_groups.tolist():
        complaint = column.complaint(np.flatnonzero(rows)[codes == code], fault)
        errors_by_group[labels.shown[code].as_py()] = f"{sheet.name}: {complaint}"
    return sheet.skip(np.isin(labels.codes, bad_groups), "its group has a cell that cannot be used")
