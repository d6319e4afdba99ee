"""From a file and its keys to a checked log."""

import gc
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from wearout.core import units
from wearout.core.errors import InputError
from wearout.data.columns.roles import Roles, named_columns
from wearout.data.files.cells import with_numbers
from wearout.data.files.sheet import BadCells, Sheet
from wearout.data.files.source import Source
from wearout.data.files.table import read_table
from wearout.data.histories.reader import read_histories
from wearout.data.layouts.recognise import Layout, recognised
from wearout.data.log import Log
from wearout.data.readings.choice import Chooser, Reading
from wearout.data.spec import DataSpec

_LONG = 200_000  # rows


def read_log(spec: DataSpec, sources: Mapping[str, Source], time_unit: str | None) -> Log:
    """Read a log in any layout. With no `time_unit` it is days for dates, or what the column of times states."""
    log = log_in(read_table(sources[spec.file], spec, named_columns(spec)), spec, sources, time_unit)
    if log.rows_read > _LONG:
        # A sheet and its columns refer to each other, and Arrow keeps the memory that it frees.
        gc.collect()
        pa.default_memory_pool().release_unused()
    return log


def log_in(sheet: Sheet, spec: DataSpec, sources: Mapping[str, Source], time_unit: str | None) -> Log:
    """The likeliest reading of an open file. `sheet.found` is left with the columns that it took unasked."""

    def read(keys: DataSpec) -> tuple[Reading, dict[str, str]]:
        grid = with_numbers(sheet.grid, named_columns(keys))
        own = replace(sheet.afresh(), grid=grid, found={}, ignored=sheet.ignored.union(keys.ignore))
        try:
            return _as_stated(own, keys, sources, time_unit), own.found
        except InputError as error:
            return error, own.found

    def side_file(key: str) -> Sheet:
        keys = getattr(spec, key)
        return read_table(sources[keys.file], keys, named_columns(keys))

    rows = replace(_likely_rows(sheet, spec), grid=with_numbers(sheet.grid))
    reading, found = Chooser(spec, rows, read, side_file).likeliest()
    sheet.found.update(found)
    if isinstance(reading, InputError):
        raise reading
    return reading


def _as_stated(sheet: Sheet, spec: DataSpec, sources: Mapping[str, Source], time_unit: str | None) -> Log:
    """The reading that the keys and the headings give."""
    stated = units.canonical(time_unit) if time_unit else None
    layout, spec = recognised(Roles(_likely_rows(sheet, spec), spec), spec)
    log = _read_rows(layout, sheet, spec, stated) if layout.read else read_histories(sheet, spec, sources, stated)
    if not log.observations.failures and not log.observations.exposure:
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in log.skipped.items())
        remedy = "Check installed, observed_from and observed_until." if log.timeline else "Check the times and counts."
        raise InputError(f"{sheet.label}: gives no time in service. {remedy} Rows skipped: {reasons or 'none'}.")
    return replace(
        log, observations=log.observations.with_typical_size(), layout=layout.name, layout_in_words=layout.words
    )


def _likely_rows(sheet: Sheet, spec: DataSpec) -> Sheet:
    """The selected rows, which alone show the layout. A history's selection may name columns of its register."""
    try:
        return replace(sheet, places=sheet.afresh().select(spec.where, spec.contains).places)
    except InputError:
        return sheet


def _read_rows(layout: Layout, sheet: Sheet, spec: DataSpec, stated_unit: str | None) -> Log:
    assert layout.read is not None
    selected, unreadable = sheet.select(spec.where, spec.contains), dict[str, str]()
    while True:
        roles = Roles(selected.afresh(), spec)
        try:
            seen, unit = layout.read(roles, spec, stated_unit)
            roles.sheet.refuse_broken()
            break
        except BadCells as error:
            selected = _without_their_groups(error, selected, spec, unreadable)
    return replace(Log.of(roles.sheet, roles.taken, seen, unit), unreadable_groups=unreadable)


def _without_their_groups(error: BadCells, sheet: Sheet, spec: DataSpec, unreadable: dict[str, str]) -> Sheet:
    """Set aside the groups that have the bad cells. If that is most groups, the fault is the file's, and it stands."""
    column, rows, fault = error.cause
    group = sheet.get(spec.group) if spec.group else None
    if group is None or group.place == column.place or group.within(column.sheet).blank[rows].any():
        raise error
    labels = group.labels()
    codes = labels.codes[np.searchsorted(sheet.places, column.sheet.places[rows])]
    bad = np.unique(codes)
    if 2 * (len(unreadable) + len(bad)) > len(unreadable) + len(labels):
        raise error
    for code in bad.tolist():
        complaint = column.complaint(np.flatnonzero(rows)[codes == code], fault)
        unreadable[labels.shown[code].as_py()] = f"{sheet.name}: {complaint}"
    return sheet.skip(np.isin(labels.codes, bad), "its group has a cell that cannot be used")
