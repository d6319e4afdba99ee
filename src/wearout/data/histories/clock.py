"""The scale on which a history's events lie: the calendar, or each asset's meter."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from pydantic import TypeAdapter

from wearout.core import units
from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.data.columns.dates import DAY, dates, moment, parse_date_key
from wearout.data.columns.numbers import times
from wearout.data.files.cells import Mask, matches
from wearout.data.files.sheet import SheetColumn


@dataclass(frozen=True)
class Clock:
    """Reads and shows a history's times: dates as seconds since 1970, or meter readings in `unit`."""

    dated: bool
    unit: str
    day_first: bool | None = None

    @property
    def ticks(self) -> float:
        """The stored time per `unit`: the number of seconds in it for dates, and 1 for meter readings."""
        return units.HOURS_IN[self.unit] * 3600 if self.dated else 1.0

    def read(self, column: SheetColumn, *, required: Mask | bool = False, checked: Mask | bool = True) -> Array:
        """A column's times. NaN for an empty cell, and for an unreadable one outside the `checked` rows."""
        if self.dated:
            return dates(column, self.day_first, required=required, checked=checked)
        rows = matches(column.cells, r"^\d[\d.,]*$") | checked
        values = np.full(len(rows), np.nan)
        needed = np.broadcast_to(required, rows.shape)[rows]
        values[rows] = times(column.within(column.sheet.take(rows)), self.unit, required=needed)
        return values

    def one(self, value: date | float | str, key: str) -> float | None:
        """A time given in the study, as seconds since 1970 or a meter reading. None if it is other text."""
        if self.dated:
            seconds = parse_date_key(value, key, self.day_first)
            if seconds is None and not isinstance(value, str):
                raise InputError(f"{key}: {value} is not a date from 1700 to 2200. Write it as 2021-03-15.")
            return seconds
        if isinstance(value, date):
            raise InputError(f"{key}: is a date, but age makes this a log of meter readings. Give a reading.")
        try:
            duration: float | str = TypeAdapter(units.DurationOrZero).validate_python(value)
        except ValueError:
            return None
        return units.in_unit(duration, self.unit, key)

    def show(self, value: float) -> str:
        if not self.dated:
            return f"{value:,.10g} {self.unit}"
        return f"{moment(value):%Y-%m-%d %H:%M}" if value % DAY else f"{moment(value):%Y-%m-%d}"

    def after(self, time: Array, end: Array) -> Mask:
        """Which times are after `end`. An end that is a date with no time of day includes all of that day."""
        if not self.dated:
            return time > end
        return np.where(np.nan_to_num(end, posinf=0) % DAY == 0, time >= end + DAY, time > end)
