"""When each inspection took place and when its asset was new, from ages or from dates."""

from dataclasses import dataclass

import numpy as np

from wearout.core import units
from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.data.columns.dates import dates, day_order, one_date
from wearout.data.columns.numbers import missing, times
from wearout.data.columns.roles import time_unit_of
from wearout.data.files.cells import matches, to_numpy
from wearout.data.files.sheet import Column
from wearout.data.inspections.sightings import Whole
from wearout.data.inspections.spec import InspectionSpec


@dataclass(frozen=True)
class AgeScale:
    """Each row's time and origin, and each asset's latest origin and time now."""

    time: Array
    origin: Array
    latest_origin: Array
    now: Array
    as_of: str | None = None


def _calendar_years(seconds: Array) -> Array:
    """Years and their fractions, so that an anniversary is a whole age."""
    year = np.nan_to_num(seconds).astype("datetime64[s]").astype("datetime64[Y]")
    start, end = ((year + later).astype("datetime64[s]").astype(float) for later in np.arange(2, dtype="m8[Y]"))
    return 1970 + year.astype(float) + (seconds - start) / (end - start)


def _written(years: float) -> str:
    if years.is_integer():
        return str(int(years))
    start, end = (np.datetime64(f"{int(years) + later}-01-01") for later in (0, 1))
    return str(start + np.timedelta64(int(years % 1 * (end - start).astype(int) + 1e-6), "D"))


def _years(column: Column, day_first: bool | None) -> Array:
    """Calendar years, and NaN for the usual ways of writing that there is no date."""
    years = np.full(len(column.sheet), np.nan)
    bare = matches(column.cells, r"^(1\d|2[01])\d\d(\.\d+)?$")
    years[bare] = to_numpy(column.cells.filter(bare).cast("float64"))
    dated = ~(bare | missing(column) | matches(column.cells, r"^(0+|9999)(\.0)?$"))
    if dated.any():
        years[dated] = _calendar_years(dates(column.within(column.sheet.take(dated)), day_first, required=False))
    return years


def filled(values: Array, asset: Whole, order: Whole) -> Array:
    """Gaps filled from the asset's nearest earlier row in `order`."""
    latest = np.maximum.accumulate(np.where(np.isnan(values[order]), 0, np.arange(len(order))))
    whole = np.empty_like(values)
    whole[order] = np.where(asset[order][latest] == asset[order], values[order][latest], np.nan)
    return whole


def filled_throughout(values: Array, asset: Whole, order: Whole) -> Array:
    """As `filled`, and an asset's rows before its first value take that value."""
    return filled(filled(values, asset, order), asset, order[::-1])


def in_order(asset: Whole, time: Array) -> tuple[Whole, Whole]:
    """The rows by asset and time, and each asset's latest row."""
    # A row with no date comes first, so that the last one is the latest word.
    order = np.lexsort((np.nan_to_num(time, nan=-np.inf), asset))
    return order, order[np.diff(asset[order], append=-1) != 0]


def _latest(values: Array, asset: Whole) -> Array:
    latest = np.full(asset.max() + 1, np.nan)
    np.fmax.at(latest, asset, values)
    return latest


def by_age(column: Column, asset: Whole, time_unit: str) -> AgeScale:
    """From ages alone, which cannot show a rebuild or the time since the last inspection."""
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
    return AgeScale(age, np.zeros(len(age)), np.zeros(asset.max() + 1), _latest(age, asset))


def _today(years: Array, spec: InspectionSpec, day_first: bool | None, label: str) -> tuple[float, str]:
    """The time to plan from, as a calendar year and in words."""
    today = latest = float(np.nanmax(years, initial=1000))
    if spec.as_of is not None:
        seconds = one_date(spec.as_of, "as_of", day_first)
        if seconds is None or (today := float(_calendar_years(np.array([seconds]))[0])) < latest:
            raise InputError(
                f"as_of: must be a date or year no earlier than the last inspection in {label}, "
                f"{_written(latest)}, not {spec.as_of}."
            )
    return today, _written(today)


def by_date(
    date: Column, installed: Column, rebuilt: Column | None, spec: InspectionSpec, asset: Whole, time_unit: str
) -> AgeScale:
    """From dates or calendar years. A date of building or rebuilding need not be repeated in every row."""
    label = date.sheet.label
    if time_unit not in units.HOURS_IN:
        raise InputError(f'{label}: dates give no ages in {time_unit}. Set time_unit = "years", or use age.')
    day_first = day_order([column for column in (date, installed, rebuilt) if column], spec.day_first)
    in_a_year = units.HOURS_IN["years"] / units.HOURS_IN[time_unit]
    years = _years(date, day_first)
    today, as_of = _today(years, spec, day_first, label)
    time, today = years * in_a_year, today * in_a_year
    order, last = in_order(asset, time)
    built = filled_throughout(_years(installed, day_first) * in_a_year, asset, order)
    renewed = filled(_years(rebuilt, day_first) * in_a_year, asset, order) if rebuilt else np.full(len(time), np.nan)
    origin = np.fmax(built, np.where(renewed <= time, renewed, np.nan))
    latest = np.fmax(built, np.where(renewed <= today, renewed, np.nan))[last]
    return AgeScale(time, origin, latest, np.full(len(last), today), as_of)
