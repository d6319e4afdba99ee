"""From a file and its keys to a checked log."""

from collections.abc import Mapping

import numpy as np

from wearout.core import units
from wearout.core.errors import InputError
from wearout.data import names
from wearout.data.columns.dates import LIKE_A_DATE
from wearout.data.columns.roles import Roles, named_columns
from wearout.data.files.cells import matches
from wearout.data.files.sheet import BadCells, Sheet
from wearout.data.files.source import Source
from wearout.data.files.table import read_table
from wearout.data.layouts import rows as shapes
from wearout.data.log import Log
from wearout.data.observations import Shape
from wearout.data.spec import DataSpec, FileSpec

# The keys that only one shape has, and then the others that it takes.
_KEYS: dict[Shape, tuple[str, str]] = {
    "histories": (
        "date age installed observed_from observed_until repair register merge_within before_installation "
        "unregistered unselected_assets",
        "event failed renewed retired",
    ),
    "bounds": ("lower upper", "count entry"),
    "tests": ("found_failed tested detection", "time failed count entry"),
    "totals": ("failures exposure", ""),
    "lifetimes": ("", "time event failed renewed retired count entry"),
}
_ANY_SHAPE = {*FileSpec.model_fields, "asset", "group", "mode", "covariates"}


def read_log(spec: DataSpec, sources: Mapping[str, Source], time_unit: str | None) -> Log:
    """Read a log of any shape. With no `time_unit` it is days for dates, or what the column of times states."""
    sheet = read_table(sources[spec.file], spec, named_columns(spec))
    stated = units.canonical(time_unit) if time_unit else None
    shape = _shape(spec, Roles(sheet, spec))
    timeline = register = as_of = None
    unreadable: dict[str, str] = {}
    if shape == "histories":
        from wearout.data.histories.reader import histories

        roles = Roles(sheet, spec)
        seen, unit, timeline, register, as_of = histories(roles, spec, sources, stated)
    else:
        selected = sheet.select(spec.where, spec.contains)
        while True:
            roles = Roles(selected, spec)
            try:
                seen, unit = getattr(shapes, shape)(roles, spec, stated)
                break
            except BadCells as error:
                selected = _without_their_groups(error, selected, spec, unreadable)
    skipped = {reason: len(rows) for reason, rows in sheet.skipped.items()}
    if not seen.failures and not seen.exposure:
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in skipped.items())
        remedy = "Check installed, observed_from and observed_until." if timeline else "Check the times and counts."
        raise InputError(f"{sheet.label}: gives no time in service. {remedy} Rows skipped: {reasons or 'none'}.")
    return Log(
        *(sheet.name, seen, unit, sheet.rows_read, skipped, tuple(sheet.notes.notices), as_of),
        skipped_rows=sheet.skipped,
        columns=roles.taken,
        timeline=timeline,
        register=register,
        unreadable_groups=unreadable,
    )


def _without_their_groups(error: BadCells, sheet: Sheet, spec: DataSpec, unreadable: dict[str, str]) -> Sheet:
    """Set aside the groups that have the bad cells. If that is most groups, the fault is the file's, and it stands."""
    column, rows, fault = error.cause
    group = sheet.get(spec.group) if spec.group else None
    if group is None or group.within(column.sheet).blank[rows].any():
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


def _shape(spec: DataSpec, roles: Roles) -> Shape:
    given = [key for key in DataSpec.model_fields if key not in _ANY_SHAPE and getattr(spec, key) not in (None, [])]
    for shape, (own, others) in _KEYS.items():
        if marks := [key for key in given if key in own.split()]:
            if stray := [key for key in given if key not in f"{own} {others}".split()]:
                meter = " Name a meter reading with age." if (shape, stray[0]) == ("histories", "time") else ""
                raise InputError(
                    f"{roles.sheet.label}: {marks[0]} makes this a log of {shape}, which has no key {stray[0]}. "
                    f"Remove one of the two.{meter}"
                )
            return shape
    found = _shape_of_columns(spec, roles)
    return found if set(given) <= set(_KEYS[found][1].split()) else "lifetimes"


def _shape_of_columns(spec: DataSpec, roles: Roles) -> Shape:
    if roles.usual("tested") and roles.usual("found_failed"):
        return "tests"
    # Counts of units tested, beside a column such as failed_to_open, are no lifetimes.
    counted = any(matches(column.cells, r"^\d+$").all() for column in roles.usual("tested"))
    if counted and not roles.usual("event") and any("failed" in names.words(column.name) for column in roles.free):
        return "tests"
    timed = spec.time or roles.times()
    if roles.usual("lower") and roles.usual("upper") and not timed and not roles.usual("date"):
        return "bounds"
    for column in roles.usual("failures"):
        if roles.usual("exposure") or not matches(column.cells, "^[01]$").all():
            return "totals"
    dated = [c for c in roles.free if names.USUAL["date"].intersection(names.words(c.name)) and c.mostly(LIKE_A_DATE)]
    dated = dated or roles.usual("date")
    if dated and timed and spec.time is None:
        # An export of work orders also has columns of hours, which are no lives.
        assets = (
            [roles.sheet.column(spec.asset, "asset")] if spec.asset and spec.asset != "none" else roles.usual("asset")
        )
        repeats = any(len(column.spellings[0]) < len(roles.sheet) for column in assets)
        if repeats or names.JOB_TIME_WORDS.intersection(names.words(roles.times()[0].name)):
            time = roles.times()[0].name
            raise InputError(
                f'{roles.sheet.label}: could be work orders or lifetimes. Set date = "{dated[0].name}" for orders, '
                f'time = "{time}" if that is each life\'s length, or age = "{time}" if it is a meter reading.'
            )
    return "histories" if dated and not timed else "lifetimes"
