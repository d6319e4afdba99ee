"""Tells a history from a list of lives: meter readings, and one row for each serial number."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.dates import LIKE_A_DATE, undated
from wearout.data.columns.numbers import glance, try_counts
from wearout.data.columns.roles import START_WORDS, Roles
from wearout.data.columns.status import read_status, status_columns
from wearout.data.columns.vocabulary import SURVIVED, WINDOW_END, keys_of
from wearout.data.files.cells import Mask
from wearout.data.files.sheet import BadCells, Column
from wearout.data.layouts.common import count_columns, named
from wearout.data.spec import DataSpec

_BY_CHANCE = np.log(1e-3)


@dataclass(frozen=True)
class Meter:
    time: Column
    asset: Column | None
    certain: bool


def _failed(roles: Roles, spec: DataSpec) -> tuple[list[Column], Mask]:
    status = status_columns(roles, spec)
    try:
        if len(status) == 1:
            return status, read_status(status[0].within(roles.sheet.afresh()), spec).failed
    except (BadCells, ValueError):
        pass
    return status, np.ones(len(roles.sheet), bool)


def _evidence(column: Column, readings: Array, failed: Mask) -> tuple[bool, bool]:
    """Whether readings rise within each asset; and whether each has one row that is no failure, at its last reading."""
    codes = column.spellings[1]
    order, size = np.argsort(codes, kind="stable"), np.bincount(codes)
    steps = np.diff(readings[order])[np.diff(codes[order]) == 0]
    rising = len(steps) >= 3 and (steps >= 0).all() and (steps > 0).mean() > 0.5
    top = np.full(len(size), -np.inf)
    np.maximum.at(top, codes, readings)
    closed = (np.bincount(codes, ~failed) == 1).all() and (readings == top[codes])[~failed].all()
    if len(size) > 1 and (np.diff(readings) >= 0).all():
        rising = False  # any sorted list rises within every label
    # Among lives of their own, the running one would be the longest in an asset only now and then.
    unlikely = -np.log(size).sum() < _BY_CHANCE or (rising and -special.gammaln(size + 1).sum() < _BY_CHANCE)
    return bool(rising), bool(closed and len(size) > 1 and unlikely)


def meter_of(roles: Roles, spec: DataSpec) -> Meter | None:
    """The column of ages, if it may be a meter's cumulative readings, which would give lives that are far too long."""
    times = roles.candidates("time", roles.time_columns, roles.other_number_columns)
    if len(times) != 1 or roles.candidates("entry") or named(roles, START_WORDS):
        return None
    time, (status, failed) = times[0], _failed(roles, spec)
    counted = count_columns(roles)
    if any(np.max(np.asarray(try_counts(column), float) * ~failed) > 1 for column in counted):
        return None
    marked = any(keys_of(column) & WINDOW_END for column in status)  # as the end of an asset's record
    others = [
        c for c in roles.free if c not in (time, *status, *counted) and not names.has(c.name, names.CONDITION_WORDS)
    ]
    others = [c for c in roles.candidates("asset", lambda: others) if len(c.spellings[0]) <= len(roles.sheet) - 3]
    said = marked or names.has(time.name, names.METER_WORDS)
    if not (others or said) or (readings := glance(time)) is None or np.isnan(readings).any():
        return None
    found = None
    for column in sorted(others, key=lambda each: not names.is_asset(each.name)):
        asset = names.is_asset(column.name) or spec.asset is not None
        if column.blank.any() or (len(column.spellings[0]) == 1 and not asset):
            continue
        rising, closed = _evidence(column, readings, failed)
        if closed or (said and asset):
            return Meter(time, column, certain=(closed and (asset or rising)) or (said and rising))
        if rising and found is None and (asset or not names.has(column.name, names.WORK_WORDS | {"mode"})):
            found = Meter(time, column, certain=False)
    alone = (
        names.has(time.name, "cumulative cum")
        and spec.asset is None
        and not any(map(names.is_asset, (c.name for c in roles.free)))
    )
    return found or (Meter(time, None, certain=False) if alone and (np.diff(readings) >= 0).all() else None)


def warn_of(meter: Meter, spec: DataSpec) -> None:
    time, asset = meter.time.name, meter.asset
    keys = (
        f'age = "{time}"'
        + (f' and asset = "{asset.name}"' if asset else "")
        + (" in place of time" if spec.time else "")
    )
    own = f'set asset = "none", or list {asset.name!r} in ignore' if asset else 'set asset = "none"'
    meter.time.sheet.notes.assume(
        "may-be-a-meter",
        "age",
        f"Each row is taken as a life of its own, but {time!r} looks like a meter"
        + (f", rising within each {asset.name!r}" if asset else "")
        + f". If it is one, the lives here are far too long: set {keys}. If not, {own}.",
        doubtful=meter.certain or not (spec.time and spec.asset),
        options=({"time": None, "age": time, "asset": asset and asset.name}, {"time": time, "asset": "none"}),
    )


def end_dates(roles: Roles) -> list[Column]:
    """The columns of dates, other than those of installation."""
    found = [
        c for c in roles.free if c.mostly(LIKE_A_DATE) and (names.has(c.name, "date") or not c.mostly(r"^[\d.,]+$"))
    ]
    return [column for column in found if column not in roles.usual("installed")]


def _two_ends(roles: Roles, spec: DataSpec) -> dict[str, Any]:
    """Beside a date of failure, a date of removal ends the record of a unit that did not fail."""
    dates = end_dates(roles)
    failure = roles.candidates(
        "date", lambda: [column for column in dates if names.has(column.name, names.FAILURE_WORDS)]
    )
    removal = [column for column in dates if names.has(column.name, "removal removed")]
    if (
        len(failure) == len(removal) == 1
        and names.has(failure[0].name, names.FAILURE_WORDS)
        and not spec.observed_until
    ):
        return {"date": failure[0].name, "observed_until": removal[0].name}
    return {}


def serial_keys(roles: Roles, spec: DataSpec) -> dict[str, Any]:
    """The keys for a log in which each row is one unit, from its installation to its failure or removal."""
    if spec.repair or spec.register or spec.renewals or spec.renewed or len(roles.sheet) < 2:
        return {}
    stated = roles.sheet.get(spec.installed) if isinstance(spec.installed, str) else None
    installed = [stated] if stated else roles.usual("installed") if spec.installed is None else []
    if len(installed) != 1:
        return {}
    assets = roles.candidates("asset", lambda: [column for column in roles.free if names.is_asset(column.name)])
    start, rows = installed[0].spellings[1], len(roles.sheet)
    if not assets:
        return {"repair": "none"} | _two_ends(roles, spec) if len(installed[0].spellings[0]) > max(1, rows / 2) else {}
    if all(len(column.spellings[0]) < rows for column in assets):
        # A position that has held several units, each with its own installation.
        distinct = len(np.unique(assets[0].spellings[1] * rows + start)) == rows
        return (
            {"repair": "none", "asset": "none"} | _two_ends(roles, spec)
            if distinct and rows - len(assets[0].spellings[0]) > 1
            else {}
        )
    ends = roles.candidates("date", lambda: end_dates(roles))
    ended = any(names.has(c.name, "removal removed end retired scrapped out") or undated(c).any() for c in ends)
    seen_working = any(keys_of(column) & SURVIVED for column in status_columns(roles, spec, orders=True))
    serial = any(names.has(column.name, "serial") or names.key(column.name) == "sn" for column in assets)
    return {"repair": "none"} | _two_ends(roles, spec) if ended or seen_working or serial else {}
