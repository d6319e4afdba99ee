"""When each inspection took place and when its asset was new, from ages or from dates."""

from dataclasses import dataclass

import numpy as np

from wearout.core import units
from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.data.columns.dates import dates, day_order, parse_date_key
from wearout.data.columns.numbers import missing, times
from wearout.data.columns.roles import time_unit_of
from wearout.data.files.cells import matches, to_numpy
from wearout.data.files.sheet import SheetColumn
from wearout.data.inspections.sightings import IntArray
from wearout.data.inspections.spec import InspectionSpec


@dataclass(frozen=True)
class AgeScale:
    """The times of inspections and of installations on one scale, in the study's time unit."""

    time: Array  # by row: when the inspection took place
    origin: Array  # by row: when the asset was last new, so that the age is `time - origin`
    latest_origin: Array  # by asset: when it was most recently new
    now: Array  # by asset: the time from which the plan starts
    as_of: str | None = None  # that time as a date or a year, if the file has dates


def _calendar_years(seconds: Array) -> Array:
    """Seconds since 1970 as fractional calendar years, so that an asset's age on an anniversary is whole."""
    year = np.nan_to_num(seconds).astype("datetime64[s]").astype("datetime64[Y]")
    start, end = ((year + offset).astype("datetime64[s]").astype(float) for offset in np.arange(2, dtype="m8[Y]"))
    return 1970 + year.astype(float) + (seconds - start) / (end - start)


def _year_or_date_text(years: float) -> str:
    """A fractional calendar year as text: the year if it is whole, and otherwise the date."""
    if years.is_integer():
        return str(int(years))
    start, end = (np.datetime64(f"{int(years) + offset}-01-01") for offset in (0, 1))
    return str(start + np.timedelta64(int(years % 1 * (end - start).astype(int) + 1e-6), "D"))


def _read_years(column: SheetColumn, day_first: bool | None) -> Array:
    """A column of dates or years as fractional calendar years. NaN where it is empty or has a code for no date."""
    years = np.full(len(column.sheet), np.nan)
    is_year = matches(column.cells, r"^(1\d|2[01])\d\d(\.\d+)?$")
    years[is_year] = to_numpy(column.cells.filter(is_year).cast("float64"))
    is_date = ~(is_year | missing(column) | matches(column.cells, r"^(0+|9999)(\.0)?$"))
    if is_date.any():
        years[is_date] = _calendar_years(dates(column.within(column.sheet.take(is_date)), day_first, required=False))
    return years


def fill_forward(values: Array, asset: IntArray, order: IntArray) -> Array:
    """The values, with each NaN replaced by the asset's nearest earlier value in `order`, if it has one."""
    last_filled = np.maximum.accumulate(np.where(np.isnan(values[order]), 0, np.arange(len(order))))
    filled = np.empty_like(values)
    filled[order] = np.where(asset[order][last_filled] == asset[order], values[order][last_filled], np.nan)
    return filled


def fill_both_ways(values: Array, asset: IntArray, order: IntArray) -> Array:
    """The values, with each NaN replaced by the asset's nearest earlier value, or else by its first value."""
    return fill_forward(fill_forward(values, asset, order), asset, order[::-1])


def sort_by_asset_and_time(asset: IntArray, time: Array) -> tuple[IntArray, IntArray]:
    """The order that sorts the rows by asset and time, and the index of each asset's latest row."""
    # Undated rows sort first, so that an asset's last row is its latest dated one.
    order = np.lexsort((np.nan_to_num(time, nan=-np.inf), asset))
    return order, order[np.diff(asset[order], append=-1) != 0]


def _maximum_by_asset(values: Array, asset: IntArray) -> Array:
    maximum = np.full(asset.max() + 1, np.nan)
    np.fmax.at(maximum, asset, values)
    return maximum


def scale_from_ages(column: SheetColumn, asset: IntArray, time_unit: str) -> AgeScale:
    """Inspection times from a column of ages. Ages cannot show a rebuild, or the time since the last inspection."""
    age = times(column, time_unit_of([column], time_unit), required=False)
    if time_unit == "years":
        column.refuse(
            age > 1700, "looks like a calendar year, not an age. Name the column with date, and add installed."
        )
    order = np.argsort(asset, kind="stable")
    steps = np.diff(age[order])[np.diff(asset[order]) == 0]
    if 0 < (steps < 0).sum() < (steps > 0).sum() / 2:
        column.sheet.notes.assume(
            "ages-sorted",
            "date",
            "Some assets' ages fall from one row to the next, and were sorted. If an asset was rebuilt, give it a new "
            "name from then on, or use date and installed.",
        )
    return AgeScale(age, np.zeros(len(age)), np.zeros(asset.max() + 1), _maximum_by_asset(age, asset))


def _planning_year(years: Array, spec: InspectionSpec, day_first: bool | None, label: str) -> tuple[float, str]:
    """The time from which the plan starts, as a fractional calendar year and as text."""
    today = latest = float(np.nanmax(years, initial=1000))
    if spec.as_of is not None:
        seconds = parse_date_key(spec.as_of, "as_of", day_first)
        if seconds is None or (today := float(_calendar_years(np.array([seconds]))[0])) < latest:
            raise InputError(
                f"as_of: must be a date or year no earlier than the last inspection in {label}, "
                f"{_year_or_date_text(latest)}, not {spec.as_of}."
            )
    return today, _year_or_date_text(today)


def scale_from_dates(
    date: SheetColumn,
    installed: SheetColumn,
    rebuilt: SheetColumn | None,
    spec: InspectionSpec,
    asset: IntArray,
    time_unit: str,
) -> AgeScale:
    """Inspection and installation times from columns of dates or calendar years.

    The date of building or rebuilding need not be repeated in every row of an asset.
    """
    label = date.sheet.label
    if time_unit not in units.HOURS_IN:
        raise InputError(f'{label}: dates give no ages in {time_unit}. Set time_unit = "years", or use age.')
    day_first = day_order([column for column in (date, installed, rebuilt) if column], spec.day_first)
    units_per_year = units.HOURS_IN["years"] / units.HOURS_IN[time_unit]
    years = _read_years(date, day_first)
    today, as_of = _planning_year(years, spec, day_first, label)
    time, today = years * units_per_year, today * units_per_year
    order, last_row = sort_by_asset_and_time(asset, time)
    build_time = fill_both_ways(_read_years(installed, day_first) * units_per_year, asset, order)
    rebuild_time = (
        fill_forward(_read_years(rebuilt, day_first) * units_per_year, asset, order)
        if rebuilt
        else np.full(len(time), np.nan)
    )
    origin = np.fmax(build_time, np.where(rebuild_time <= time, rebuild_time, np.nan))
    latest_origin = np.fmax(build_time, np.where(rebuild_time <= today, rebuild_time, np.nan))[last_row]
    return AgeScale(time, origin, latest_origin, np.full(len(last_row), today), as_of)
