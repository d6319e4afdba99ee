"""Detects asset histories that could be mistaken for lifetimes: meter readings, or a row per serial number."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.dates import LIKE_A_DATE, undated_rows
from wearout.data.columns.numbers import try_counts, try_numbers
from wearout.data.columns.roles import START_WORDS, Roles
from wearout.data.columns.status import read_status, status_columns
from wearout.data.columns.vocabulary import SURVIVED, WINDOW_END, keys_of
from wearout.data.files.cells import Mask
from wearout.data.files.sheet import BadCells, SheetColumn
from wearout.data.layouts.common import columns_named, count_columns
from wearout.data.spec import DataSpec

_LOG_SIGNIFICANCE_LEVEL = np.log(1e-3)


@dataclass(frozen=True)
class Meter:
    """A column of ages that may be cumulative meter readings, and the column that names each meter's asset."""

    time: SheetColumn
    asset: SheetColumn | None
    certain: bool


def _status_and_failures(roles: Roles, spec: DataSpec) -> tuple[list[SheetColumn], Mask]:
    status = status_columns(roles, spec)
    try:
        if len(status) == 1:
            return status, read_status(status[0].within(roles.sheet.with_separate_notes()), spec).failed
    except (BadCells, ValueError):
        pass
    return status, np.ones(len(roles.sheet), bool)


def _meter_signs(column: SheetColumn, readings: Array, failed: Mask) -> tuple[bool, bool]:
    """Two tests of whether `readings` are cumulative meter readings, with `column` naming the assets.

    The first is whether the readings rise within each asset. The second is whether each asset has exactly one row that
    is not a failure, at its highest reading.
    """
    codes = column.spellings[1]
    order, rows_per_asset = np.argsort(codes, kind="stable"), np.bincount(codes)
    steps = np.diff(readings[order])[np.diff(codes[order]) == 0]
    rising = len(steps) >= 3 and (steps >= 0).all() and (steps > 0).mean() > 0.5
    highest_reading = np.full(len(rows_per_asset), -np.inf)
    np.maximum.at(highest_reading, codes, readings)
    ends_at_highest = (np.bincount(codes, ~failed) == 1).all() and (readings == highest_reading[codes])[~failed].all()
    if len(rows_per_asset) > 1 and (np.diff(readings) >= 0).all():
        rising = False  # any sorted list rises within every label
    # If the rows were separate lives, the running one would only sometimes be the asset's longest.
    unlikely_by_chance = -np.log(rows_per_asset).sum() < _LOG_SIGNIFICANCE_LEVEL or (
        rising and -special.gammaln(rows_per_asset + 1).sum() < _LOG_SIGNIFICANCE_LEVEL
    )
    return bool(rising), bool(ends_at_highest and len(rows_per_asset) > 1 and unlikely_by_chance)


def _could_rise_by_chance(column: SheetColumn) -> bool:
    """Whether so few of the column's labels repeat that ages could rise within each label by chance."""
    rows = np.bincount(column.spellings[1])
    return bool((rows == 1).mean() > 0.5 and -special.gammaln(rows + 1).sum() > np.log(1e-5))


def find_meter(roles: Roles, spec: DataSpec) -> Meter | None:
    """The column of ages, if it may hold cumulative meter readings. Read as lives, they would be far too long."""
    times = roles.candidates("time", roles.time_columns, roles.other_number_columns)
    if len(times) != 1 or roles.candidates("entry") or columns_named(roles, START_WORDS):
        return None
    time, (status, failed) = times[0], _status_and_failures(roles, spec)
    quantity_columns = count_columns(roles)
    if any(np.max(np.asarray(try_counts(column), float) * ~failed) > 1 for column in quantity_columns):
        return None
    marks_end_of_record = any(keys_of(column) & WINDOW_END for column in status)
    asset_columns = [
        column
        for column in roles.free
        if column not in (time, *status, *quantity_columns) and not names.has(column.name, names.CONDITION_WORDS)
    ]
    asset_columns = [
        column
        for column in roles.candidates("asset", lambda: asset_columns)
        if len(column.spellings[0]) <= len(roles.sheet) - 3
    ]
    named_as_meter = marks_end_of_record or names.has(time.name, names.METER_WORDS)
    if not (asset_columns or named_as_meter) or (readings := try_numbers(time)) is None or np.isnan(readings).any():
        return None
    possible_meter = None
    for column in sorted(asset_columns, key=lambda candidate: not names.is_asset(candidate.name)):
        is_asset = names.is_asset(column.name) or spec.asset is not None
        if column.blank.any() or (len(column.spellings[0]) == 1 and not is_asset):
            continue
        rising, ends_at_highest = _meter_signs(column, readings, failed)
        if ends_at_highest or (named_as_meter and is_asset):
            return Meter(
                time, column, certain=(ends_at_highest and (is_asset or rising)) or (named_as_meter and rising)
            )
        may_name_assets = not names.has(column.name, names.WORK_WORDS | {"mode"}) and not _could_rise_by_chance(column)
        if rising and possible_meter is None and (is_asset or may_name_assets):
            possible_meter = Meter(time, column, certain=False)
    single_meter = (
        names.has(time.name, "cumulative cum")
        and spec.asset is None
        and not any(map(names.is_asset, (column.name for column in roles.free)))
    )
    return possible_meter or (
        Meter(time, None, certain=False) if single_meter and (np.diff(readings) >= 0).all() else None
    )


def warn_of_meter(meter: Meter, spec: DataSpec) -> None:
    time, asset = meter.time.name, meter.asset
    settings_text = (
        f'age = "{time}"'
        + (f' and asset = "{asset.name}"' if asset else "")
        + (" in place of time" if spec.time else "")
    )
    advice_if_not_meter = f'set asset = "none", or list {asset.name!r} in ignore' if asset else 'set asset = "none"'
    meter.time.sheet.notes.assume(
        "may-be-a-meter",
        "age",
        f"Each row is taken as a life of its own, but {time!r} looks like a meter"
        + (f", rising within each {asset.name!r}" if asset else "")
        + f". If it is one, the lives here are far too long: set {settings_text}. If not, {advice_if_not_meter}.",
        doubtful=meter.certain or not (spec.time and spec.asset),
        options=({"time": None, "age": time, "asset": asset and asset.name}, {"time": time, "asset": "none"}),
    )


def end_dates(roles: Roles) -> list[SheetColumn]:
    """The columns of dates, other than those of installation."""
    columns = [
        column
        for column in roles.free
        if column.mostly(LIKE_A_DATE) and (names.has(column.name, "date") or not column.mostly(r"^[\d.,]+$"))
    ]
    return [column for column in columns if column not in roles.usual("installed")]


def _failure_and_removal_keys(roles: Roles, spec: DataSpec) -> dict[str, Any]:
    """The study settings for a file with columns of both failure dates and removal dates; else {}.

    A removal censors an asset that did not fail.
    """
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


def keys_for_row_per_asset(roles: Roles, spec: DataSpec) -> dict[str, Any]:
    """The study settings to add if each row is one asset, from installation to failure or removal; else {}."""
    if spec.repair or spec.register or spec.renewals or spec.renewed or len(roles.sheet) < 2:
        return {}
    stated_column = roles.sheet.get(spec.installed) if isinstance(spec.installed, str) else None
    installed = [stated_column] if stated_column else roles.usual("installed") if spec.installed is None else []
    if len(installed) != 1:
        return {}
    assets = roles.candidates("asset", lambda: [column for column in roles.free if names.is_asset(column.name)])
    start, row_count = installed[0].spellings[1], len(roles.sheet)
    if not assets:
        return (
            {"repair": "none"} | _failure_and_removal_keys(roles, spec)
            if len(installed[0].spellings[0]) > max(1, row_count / 2)
            else {}
        )
    if all(len(column.spellings[0]) < row_count for column in assets):
        # A position may have held several assets in turn, each with its own date of installation.
        installations_differ = len(np.unique(assets[0].spellings[1] * row_count + start)) == row_count
        return (
            {"repair": "none", "asset": "none"} | _failure_and_removal_keys(roles, spec)
            if installations_differ and row_count - len(assets[0].spellings[0]) > 1
            else {}
        )
    ends = roles.candidates("date", lambda: end_dates(roles))
    has_end_dates = any(
        names.has(column.name, "removal removed end retired scrapped out") or undated_rows(column).any()
        for column in ends
    )
    seen_working = any(keys_of(column) & SURVIVED for column in status_columns(roles, spec, orders=True))
    has_serial_numbers = any(names.has(column.name, "serial") or names.key(column.name) == "sn" for column in assets)
    return (
        {"repair": "none"} | _failure_and_removal_keys(roles, spec)
        if has_end_dates or seen_working or has_serial_numbers
        else {}
    )
