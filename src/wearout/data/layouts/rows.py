"""The logs whose rows each stand alone: lifetimes, bounds, tests and totals."""

from dataclasses import replace
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.numbers import counts, missing, times
from wearout.data.columns.roles import Roles, covariate, time_unit_of
from wearout.data.columns.status import by_words, status_of
from wearout.data.files.cells import Places, matches
from wearout.data.files.sheet import Column
from wearout.data.files.table import refuse_total
from wearout.data.observations import Observations, Shape
from wearout.data.spec import DataSpec


def lifetimes(roles: Roles, spec: DataSpec, stated_unit: str | None) -> tuple[Observations, str]:
    time = roles.need("time", "the age at failure or at the last sighting", roles.times, roles.lone_numbers)
    unit, entry, entries = _entries(roles, [time], stated_unit)
    ages = times(time, unit)
    _refuse_sum(time, ages, spec)
    weight = _weights(roles, spec)
    status = status_of(roles, spec)
    failed = status.failed
    time.refuse(
        failed & (ages == 0) & (weight > 0),
        "is a failure at age 0, which no life model allows. Give the age more finely, or use lower and upper; "
        "leave out a unit that was dead on arrival with skip_rows.",
    )
    if entry:
        entry.refuse(entries > ages, f"is later than the row's {time.name!r}. Count both ages from new.")
    if spec.time is None:
        _refuse_history(roles, time, ages)
    running = ~(failed | status.renewed | status.retired)
    seen = Observations(entries, ages, np.where(failed, ages, np.inf), weight, roles.sheet.rows, running)
    return _finished(seen, roles, spec, "lifetimes"), unit


def bounds(roles: Roles, spec: DataSpec, stated_unit: str | None) -> tuple[Observations, str]:
    lower = roles.need("lower", "the last age at which a unit was seen working")
    upper = roles.need("upper", "the age at which a unit was found failed")
    unit, entry, entries = _entries(roles, [lower, upper], stated_unit)
    low = times(lower, unit, required=False)
    high = times(upper, unit, required=False, endless=True)
    lower.refuse(np.isnan(low) & ~np.isfinite(high), f"has no {upper.name!r} beside it. Give at least one bound.")
    # A failure before the first look lies between entry and that look.
    low = np.where(np.isnan(low) | ((low == 0) & np.isfinite(high)), entries, low)
    high = np.where(np.isnan(high), np.inf, high)
    if entry:
        entry.refuse(entries > np.minimum(low, high), "is later than the row's bounds. Count all ages from new.")
    upper.refuse(high < low, f"is below the row's {lower.name!r}. Leave it empty for a unit that is still running.")
    upper.refuse(high == 0, "is a failure at age 0. Leave it empty for a unit that is still running.")
    seen = Observations(entries, low, high, _weights(roles, spec), roles.sheet.rows, np.isinf(high))
    return _finished(seen, roles, spec, "bounds"), unit


def tests(roles: Roles, spec: DataSpec, stated_unit: str | None) -> tuple[Observations, str]:
    found = roles.need("found_failed", "the number found failed")
    tested = roles.find("tested")
    time = roles.need("time", "the time since a unit was last known good", roles.times, roles.lone_numbers)
    unit, entry, entries = _entries(roles, [time], stated_unit)
    ages = times(time, unit)
    _refuse_sum(time, ages, spec)
    if spec.failed or not found.mostly(r"^[-+]?\d"):
        size = counts(tested) if tested else _weights(roles, spec)
        failures = size * (
            status_of(roles, spec.model_copy(update={"event": found.name})).failed if spec.failed else by_words(found)
        )
    else:
        size, failures = counts(tested) if tested else np.ones(len(ages)), counts(found)
        remedy = f"is more than the row's {tested.name!r}. Correct one of them." if tested else ""
        found.refuse(failures > size, remedy or "is more than one unit. Name the number tested with the key tested.")
        if not tested:
            each = _weights(roles, spec)
            size, failures = each, failures * each
    if entry:
        entry.refuse(entries > ages, f"is later than the row's {time.name!r}. Count both ages from new.")
    time.refuse((ages == entries) & (failures > 0), "leaves no time in which to fail. Correct it, or use skip_rows.")
    rows, idle = roles.sheet.rows, np.zeros(len(ages), bool)
    failed = Observations(entries, entries, ages, failures, rows, idle)
    passed = Observations(entries, ages, np.full(len(ages), np.inf), size - failures, rows, idle)
    seen = replace(_interleaved(failed, passed), detection=spec.detection or 1.0)
    return _finished(seen, roles, spec, "tests"), unit


def totals(roles: Roles, spec: DataSpec, stated_unit: str | None) -> tuple[Observations, str]:
    count = roles.need("failures", "the number of failures")
    exposure = roles.need("exposure", "the time in service", lambda: roles.usual("exposure"), roles.times)
    unit = time_unit_of([exposure], stated_unit)
    failures, time = counts(count), times(exposure, unit)
    _refuse_sum(exposure, time, spec)
    exposure.refuse((time == 0) & (failures > 0), "leaves no time in which to fail. Correct it, or use skip_rows.")
    if spec.mode is not None:
        roles.sheet.notes.assume(
            "exposure-for-every-mode",
            "group",
            "Every row's exposure counts for every mode. If rows repeat one exposure for each mode, use group instead.",
        )
    rows, idle = roles.sheet.rows, np.zeros(len(time), bool)
    failed = Observations(time, time, time, failures, rows, idle)
    ran = Observations(np.zeros_like(time), time, np.full(len(time), np.inf), np.ones_like(time), rows, idle)
    return _finished(_interleaved(failed, ran), roles, spec, "totals"), unit


def _entries(roles: Roles, ages: list[Column], stated_unit: str | None) -> tuple[str, Column | None, Array]:
    entry = roles.find("entry", lambda: roles.usual("entry"), lambda: _entry_like(roles))
    unit = time_unit_of([*ages, entry] if entry else ages, stated_unit)
    if entry is None:
        return unit, None, np.zeros(len(roles.sheet))
    entries = times(entry, unit, required=False)
    if (gaps := np.isnan(entries)).any():
        roles.sheet.notes.assume(
            "entry-missing", "entry", f"{gaps.sum():,} rows with no {entry.name!r} were watched from new."
        )
    return unit, entry, np.nan_to_num(entries)


def _entry_like(roles: Roles) -> list[Column]:
    return [column for column in roles.free if "entry" in names.words(column.name) and names.is_time(column.name)]


def _weights(roles: Roles, spec: DataSpec) -> Array:
    if column := roles.find("count"):
        return counts(column)
    for other in roles.free if spec.count is None else ():
        if (
            names.key(other.name) in ("n", "units", "number", "num")
            and matches(other.cells, r"^\d{1,9}([.,]0+)?$").all()
        ):
            values = counts(other)
            if (values != 1).any() and (np.diff(values) != 1).any():
                raise InputError(
                    f"{roles.sheet.label}: the column {other.name!r} could be the number of units in each row. "
                    f'Set count = "{other.name}", or count = "none" if each row is one unit.'
                )
    return np.ones(len(roles.sheet))


def _refuse_sum(column: Column, values: Array, spec: DataSpec) -> None:
    """A total without a label: the last row is the sum of the others."""
    if len(values) > 4 and 0 not in spec.skip_rows and values[-1] > values[:-1].max():
        foot = column.sheet.take(np.arange(len(values) - 2, len(values)))
        filled = np.sum([~missing(each) for each in foot.columns], axis=0)
        if np.isclose(values[-1], values[:-1].sum(), rtol=1e-9, atol=0) and (filled[1] < filled[0] or len(values) > 6):
            refuse_total(column, np.arange(len(values)) == len(values) - 1)


def _refuse_history(roles: Roles, time: Column, ages: Array) -> None:
    """Readings that only rise within each asset are a meter's, and would give lives that are far too long."""
    for column in roles.sheet.columns:
        if names.key(column.name) in names.USUAL["asset"] | {"id"}:
            codes = column.spellings[1]
            order = np.argsort(codes, kind="stable")
            same = np.diff(codes[order]) == 0
            if same.sum() >= 3 and (np.diff(ages[order])[same] >= 0).all() and (np.diff(ages) < 0).any():
                raise InputError(
                    f"{roles.sheet.label}: {time.name!r} only rises within each {column.name!r}, like a meter. "
                    f'If so, set age = "{time.name}" and asset = "{column.name}". '
                    f'If each row is a life of its own, set time = "{time.name}".'
                )


def _interleaved(first: Observations, second: Observations) -> Observations:
    fields = ("entry", "lower", "upper", "weight", "row", "running")
    both: list[Any] = [np.column_stack([getattr(first, name), getattr(second, name)]).ravel() for name in fields]
    return Observations(*both)


def _finished(seen: Observations, roles: Roles, spec: DataSpec, shape: Shape) -> Observations:
    """Without the rows that say nothing, and with each row's labels."""
    sheet = roles.sheet
    each = len(seen) // len(sheet)
    counted = seen.weight > 0
    useful = counted & (seen.failed | (seen.lower > seen.entry))
    empty, used = ~counted.reshape(-1, each).any(axis=1), useful.reshape(-1, each).any(axis=1)
    sheet.skip(empty, "a count of 0")
    sheet.skip(~empty & ~used, "no time in service")
    places: Places = np.flatnonzero(useful) // each
    seen = seen.take(useful)
    asset = roles.find("asset", lambda: roles.usual("asset")[:1] if shape == "lifetimes" else [])
    group, mode = roles.find("group", list), roles.find("mode", list)
    has_failure = np.zeros(len(sheet), bool)
    has_failure[places[seen.failed]] = True
    return replace(
        seen,
        shape=shape,
        asset=asset.text(required=False)[places] if asset else None,
        group=group.text(required=used)[places] if group else None,
        mode=np.where(seen.failed, mode.text(required=has_failure)[places], "") if mode else None,
        covariates={name: covariate(sheet.column(name, "covariates"), used)[places] for name in spec.covariates},
    )
