"""A warranty (Nevada) chart: a row for each period's shipments, and a column for each period's returns."""

import re
from functools import lru_cache

import numpy as np

from wearout.core import units
from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.dates import DAY, MONTHS, parse_date_key
from wearout.data.columns.numbers import counts, missing, try_counts
from wearout.data.columns.roles import Roles
from wearout.data.files.cells import Mask
from wearout.data.files.sheet import Column, Sheet
from wearout.data.layouts.common import failures_at, finished, joined, survivors_at
from wearout.data.observations import Observations
from wearout.data.spec import DataSpec

_AGE = re.compile(
    r"(?i)(?:(mis|m|months?|w|wk|weeks?|days?|y|years?|age|period)[ _.-]*)?(\d{1,3})(?:\.0)?[ _]*([a-z]*)"
)
_MONTH = re.compile(r"([^\W\d]{3,9})\.?[-/ ']*(\d{4}|\d\d)|(\d{1,2})[-/.](\d{4})")
_QUARTER = re.compile(r"(?i)q([1-4])[-/ ]*(\d{4})|(\d{4})[-/ ]*q([1-4])")


@lru_cache(1024)
def _moment(text: str, day_first: bool | None) -> float:
    """The start of a period in seconds, NaN if the text names none."""
    if sum(map(str.isdigit, text)) < 2:
        return np.nan
    if found := _QUARTER.fullmatch(text):
        text = f"{found[2] or found[3]}-{3 * int(found[1] or found[4]) - 2:02}"
    elif found := _MONTH.fullmatch(text):
        text = f"1 {found[1]} {found[2]}" if found[1] else f"{found[4]}-{int(found[3]):02}"
    seconds = parse_date_key(text, "shipped", day_first)
    return np.nan if seconds is None else seconds


def _moments(labels: list[str], day_first: bool | None) -> Array:
    """In a chart of months, 01/07/2020 and 07/01/2020 are told apart by which part stays 1."""
    if (
        len(labels)
        and np.isfinite(months := np.array([MONTHS.get(label.casefold(), np.nan) for label in labels])).sum() > 1
    ):
        # Months without a year are taken to follow one another.
        known = np.isfinite(months)
        months[known] += 12 * np.cumsum(np.diff(months[known], prepend=0) < 0)
        days = np.nan_to_num(months - 1).astype(np.int64).astype("datetime64[M]").astype("datetime64[D]")
        return np.where(known, days.astype(float) * DAY, np.nan)
    parts = [found for label in labels if (found := re.match(r"(\d\d?)[-/.](\d\d?)[-/.]\d\d", label))]
    if day_first is None and parts:
        firsts, seconds = ([int(found[part]) for found in parts] for part in (1, 2))
        day_first = (
            True
            if max(firsts) > 12 or set(firsts) == {1}
            else False
            if max(seconds) > 12 or set(seconds) == {1}
            else None
        )
    return np.array([_moment(label, day_first) for label in labels])


def _returns(roles: Roles) -> tuple[list[Column], Array, bool]:
    """The columns of returns in order, their dates or ages, and whether those are dates."""
    free = [column for column in roles.free if not names.is_shipped(column.name)]
    ages = np.array([float(found[2]) if (found := _AGE.fullmatch(c.name)) else np.nan for c in free])
    dates = _moments([column.name for column in free], roles.spec.day_first)
    dated = np.isfinite(dates).sum() >= np.isfinite(ages).sum()
    values = dates if dated else ages
    order = np.argsort(values)[: np.isfinite(values).sum()]
    return [free[place] for place in order], values[order], bool(dated)


def _shipped(roles: Roles) -> list[Column]:
    found = [
        c for c in roles.free if names.is_shipped(c.name) or names.is_count(c.name) or names.key(c.name) == "units"
    ]
    return [column for column in found if try_counts(column) is not None]


def looks(roles: Roles, spec: DataSpec) -> bool:
    return len(_shipped(roles)) == 1 and not roles.usual("time") and len(_returns(roles)[0]) > 1


def _in_periods(seconds: Array) -> tuple[Array, str]:
    """Whole months if every date is on one day of its month, or on its last; otherwise days."""
    days = (seconds // DAY).astype(np.int64).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    monthly = len(set(days - months)) == 1 or ((days + 1).astype("datetime64[M]") > months).all()
    return (months.astype(float), "months") if monthly else (days.astype(float), "days")


def _shipment_dates(roles: Roles, returns: list[Column]) -> tuple[Column | None, Array]:
    for column in roles.candidates("time", lambda: [each for each in roles.free if each not in returns]):
        spellings, spelling = column.spellings
        if (
            len(spellings) < 5000
            and np.isfinite(dates := _moments(spellings.to_pylist(), roles.spec.day_first)).mean() > 0.5
        ):
            column.refuse(np.isnan(dates[spelling]), "is not a month or a date. Write it as 2021-03.")
            return roles.take("time", column), dates[spelling]
    return None, np.zeros(0)


def _numbered(roles: Roles, columns: list[Column], heads: Array, returned: Array, filled: Mask) -> Array | None:
    """The periods of shipment, if rows and columns number the same calendar: no row has a return before its own."""
    for column in [each for each in roles.free if each not in columns][:1]:
        labels = [_AGE.fullmatch(cell) for cell in column.cells[:5000].to_pylist()]
        if len(labels) == len(returned) > 1 and all(labels):
            sent = np.array([float(found[2]) for found in labels if found])
            before = heads < sent[:, None]
            empty = not filled[before].any() or before.sum() > 2
            if before.any() and empty and not returned[before].any() and filled[:, -1].all():
                roles.take("time", column)
                return sent
    return None


def _without_future_zeros(
    sheet: Sheet, sent: Array, ages: Array, watched: Array, returned: Array, size: Array
) -> Array:
    """The ages reached, if the cells after the last return are zeros that chance cannot explain."""
    dates = sent[:, None] + ages
    now = dates[returned > 0].max(initial=-np.inf)
    past, zeros = dates <= now, (dates > now) & (ages <= watched[:, None])
    if size @ zeros @ (returned.sum(axis=0) / np.maximum(size @ past, 1)) < 5:
        return watched
    text = f"The {zeros.sum()} zeros after the chart's last return are taken as periods that have not yet come."
    sheet.notes.warn("future-zeros", None, text + " Empty those cells to confirm it.")
    return np.minimum(now - sent, watched)


def read(roles: Roles, spec: DataSpec, stated_unit: str | None) -> tuple[Observations, str]:
    sheet = roles.sheet
    shipped = roles.need("shipped", "the number of units shipped", lambda: _shipped(roles))
    columns, heads, dated = _returns(roles)
    when, dates = _shipment_dates(roles, columns)
    if not columns or (dated and when is None) or len(np.unique(heads)) < len(heads):
        raise InputError(
            f"{sheet.label}: shipped makes this a warranty chart. It needs a column of the months of shipment, and a "
            "column of returns for each month, headed by its date with the year (2021-03) or by its age (1, 2, 3)."
        )
    returned = np.column_stack([counts(column.use(), required=False) for column in columns])
    filled = np.column_stack([~missing(column) for column in columns])
    if dated:
        clock, unit = _in_periods(np.r_[dates, heads])
        heads, sent = clock[len(dates) :], clock[: len(dates)]
        if columns[0].name.casefold() in MONTHS:
            heads = heads + 12 * np.ceil((sent.min() - heads[0]) / 12)
        watched = heads[-1] - sent
    elif (numbered := _numbered(roles, columns, heads, returned, filled)) is not None:
        dated, sent, watched = True, numbered, heads[-1] - numbered
        unit = names.unit_of_word(names.words(roles.taken["time"])[-1]) or stated_unit or units.UNNAMED
    else:
        word = next(filter(None, _AGE.findall(columns[0].name)[0][::2]), "")
        unit = names.unit_of_word({"m": "months", "mis": "months"}.get(word.casefold(), word)) or ""
        sent, watched = np.zeros(len(sheet)), np.where(filled, heads, -np.inf).max(axis=1)
        if when is not None:
            clock, own_unit = _in_periods(dates)
            unit = unit or (own_unit if own_unit == "months" and set(np.diff(np.unique(clock))) <= {1} else "")
            if unit == own_unit:
                # An empty cell may be a zero, so every row runs to the chart's latest date.
                watched = np.minimum((clock + watched).max() - clock, heads[-1])
                watched = _without_future_zeros(sheet, clock, heads, watched, returned, counts(shipped))
        unit = unit or stated_unit or units.UNNAMED
    step = np.diff(heads).min() if len(heads) > 1 else max(heads[0] - sent.max(), 1)
    end = heads - sent[:, None]
    for column, early in zip(columns, ((returned > 0) & (end < 0)).T, strict=True):
        column.refuse(early, "is a return before its row was shipped. Check the dates, or empty the cell.")
    same_period = bool((returned[end == 0] > 0).any())
    # Returns from before a chart's first date are not in it, so older shipments enter late.
    opening = end[:, 0] - step if dated else np.full(len(end), -np.inf)
    start = np.maximum(np.c_[opening, end[:, :-1]], -step * same_period)
    start, end, watched = (each + step * same_period for each in (start, end, watched))
    size = counts(shipped)
    shipped.refuse(
        returned.sum(axis=1) > size, "is fewer than the row's returns. Give each period's own, not a running total."
    )
    sheet.notes.assume(
        "warranty-chart",
        None,
        f"Each cell of {columns[0].name!r} to {columns[-1].name!r} is that period's returns, not a running total. "
        + (
            "Some came back in their period of shipment, so units are taken to enter service as it starts."
            if same_period
            else "A return in the period after shipment is taken to lie in the first period of service."
        )
        + " Units not returned are taken to be in service.",
    )
    rows, entry = sheet.rows, start[:, 0]
    seen = joined(
        failures_at(rows.repeat(len(heads)), entry.repeat(len(heads)), start.ravel(), end.ravel(), returned.ravel()),
        survivors_at(rows, entry, np.maximum(watched, entry), size - returned.sum(axis=1), running=True),
    )
    if stated_unit in units.HOURS_IN and unit in units.HOURS_IN:
        seen, unit = seen.stretched(units.HOURS_IN[unit] / units.HOURS_IN[str(stated_unit)]), str(stated_unit)
    elif stated_unit not in (None, units.UNNAMED, unit):
        raise InputError(f"{sheet.label}: the chart is in {unit}, which cannot give {stated_unit}. Change time_unit.")
    return finished(seen, roles, spec, "bounds"), unit
