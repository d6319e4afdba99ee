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
from wearout.data.files.sheet import Sheet, SheetColumn
from wearout.data.layouts.common import failures_at, finish_observations, in_row_order, survivors_at
from wearout.data.observations import Observations
from wearout.data.spec import DataSpec

_AGE = re.compile(
    r"(?i)(?:(mis|m|months?|w|wk|weeks?|days?|y|years?|age|period)[ _.-]*)?(\d{1,3})(?:\.0)?[ _]*([a-z]*)"
)
_MONTH = re.compile(r"([^\W\d]{3,9})\.?[-/ ']*(\d{4}|\d\d)|(\d{1,2})[-/.](\d{4})")
_QUARTER = re.compile(r"(?i)q([1-4])[-/ ]*(\d{4})|(\d{4})[-/ ]*q([1-4])")


@lru_cache(1024)
def _period_start(text: str, day_first: bool | None) -> float:
    """The start of the period that a label names, in seconds since 1970, or NaN if it names none."""
    if sum(map(str.isdigit, text)) < 2:
        return np.nan
    if match := _QUARTER.fullmatch(text):
        text = f"{match[2] or match[3]}-{3 * int(match[1] or match[4]) - 2:02}"
    elif match := _MONTH.fullmatch(text):
        text = f"1 {match[1]} {match[2]}" if match[1] else f"{match[4]}-{int(match[3]):02}"
    seconds = parse_date_key(text, "shipped", day_first)
    return np.nan if seconds is None else seconds


def _period_starts(labels: list[str], day_first: bool | None) -> Array:
    """The start of each labelled period, in seconds since 1970.

    In a chart of months, 01/07/2020 and 07/01/2020 are told apart by which part is always 1.
    """
    if (
        len(labels)
        and np.isfinite(months := np.array([MONTHS.get(label.casefold(), np.nan) for label in labels])).sum() > 1
    ):
        # Months without a year are taken to follow one another.
        is_month = np.isfinite(months)
        months[is_month] += 12 * np.cumsum(np.diff(months[is_month], prepend=0) < 0)
        days = np.nan_to_num(months - 1).astype(np.int64).astype("datetime64[M]").astype("datetime64[D]")
        return np.where(is_month, days.astype(float) * DAY, np.nan)
    numeric_dates = [match for label in labels if (match := re.match(r"(\d\d?)[-/.](\d\d?)[-/.]\d\d", label))]
    if day_first is None and numeric_dates:
        firsts, seconds = ([int(match[part]) for match in numeric_dates] for part in (1, 2))
        if max(firsts) > 12 or set(firsts) == {1}:
            day_first = True
        elif max(seconds) > 12 or set(seconds) == {1}:
            day_first = False
    return np.array([_period_start(label, day_first) for label in labels])


def _return_columns(roles: Roles) -> tuple[list[SheetColumn], Array, bool]:
    """The columns of returns in order, their dates or ages, and whether those are dates."""
    candidates = [column for column in roles.free if not names.is_shipped(column.name)]
    ages = np.array([float(match[2]) if (match := _AGE.fullmatch(column.name)) else np.nan for column in candidates])
    dates = _period_starts([column.name for column in candidates], roles.spec.day_first)
    dated = np.isfinite(dates).sum() >= np.isfinite(ages).sum()
    values = dates if dated else ages
    order = np.argsort(values)[: np.isfinite(values).sum()]
    return [candidates[place] for place in order], values[order], bool(dated)


def _shipped_columns(roles: Roles) -> list[SheetColumn]:
    columns = [
        column
        for column in roles.free
        if names.is_shipped(column.name) or names.is_count(column.name) or names.key(column.name) == "units"
    ]
    return [column for column in columns if try_counts(column) is not None]


def detect(roles: Roles, spec: DataSpec) -> bool:
    return len(_shipped_columns(roles)) == 1 and not roles.usual("time") and len(_return_columns(roles)[0]) > 1


def _in_months_or_days(seconds: Array) -> tuple[Array, str]:
    """The dates as numbers, and their unit: months if all are on the same or the last day of a month, else days."""
    days = (seconds // DAY).astype(np.int64).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    monthly = len(set(days - months)) == 1 or ((days + 1).astype("datetime64[M]") > months).all()
    return (months.astype(float), "months") if monthly else (days.astype(float), "days")


def _shipment_dates(roles: Roles, returns: list[SheetColumn]) -> tuple[SheetColumn | None, Array]:
    for column in roles.candidates("time", lambda: [candidate for candidate in roles.free if candidate not in returns]):
        spellings, spelling_index = column.spellings
        if (
            len(spellings) < 5000
            and np.isfinite(dates := _period_starts(spellings.to_pylist(), roles.spec.day_first)).mean() > 0.5
        ):
            column.refuse(np.isnan(dates[spelling_index]), "is not a month or a date. Write it as 2021-03.")
            return roles.take("time", column), dates[spelling_index]
    return None, np.zeros(0)


def _numbered_shipment_periods(
    roles: Roles, columns: list[SheetColumn], headings: Array, returned: Array, filled: Mask
) -> Array | None:
    """Each row's period of shipment, if rows and columns are both numbered by calendar period. Else None.

    They are taken to be if no row has a return in a column numbered lower than the row.
    """
    for column in [candidate for candidate in roles.free if candidate not in columns][:1]:
        labels = [_AGE.fullmatch(cell) for cell in column.cells[:5000].to_pylist()]
        if len(labels) == len(returned) > 1 and all(labels):
            shipped_at = np.array([float(match[2]) for match in labels if match])
            before_shipment = headings < shipped_at[:, None]
            is_triangular = not filled[before_shipment].any() or before_shipment.sum() > 2
            if before_shipment.any() and is_triangular and not returned[before_shipment].any() and filled[:, -1].all():
                roles.take("time", column)
                return shipped_at
    return None


def _without_future_zeros(
    sheet: Sheet, shipped_at: Array, ages: Array, age_reached: Array, returned: Array, shipped_count: Array
) -> Array:
    """The age that each shipment has reached, cut back if the chart has zeros for periods that are yet to come.

    Zeros after the last return are taken to be such if at least 5 returns would be expected in them.
    """
    dates = shipped_at[:, None] + ages
    now = dates[returned > 0].max(initial=-np.inf)
    is_past = dates <= now
    is_trailing_zero = (dates > now) & (ages <= age_reached[:, None])
    if shipped_count @ is_trailing_zero @ (returned.sum(axis=0) / np.maximum(shipped_count @ is_past, 1)) < 5:
        return age_reached
    text = (
        f"The {is_trailing_zero.sum()} zeros after the chart's last return are taken as periods that have not yet come."
    )
    sheet.notes.warn("future-zeros", None, text + " Empty those cells to confirm it.")
    return np.minimum(now - shipped_at, age_reached)


def read(roles: Roles, spec: DataSpec, stated_unit: str | None) -> tuple[Observations, str]:
    sheet = roles.sheet
    shipped = roles.need("shipped", "the number of units shipped", lambda: _shipped_columns(roles))
    columns, headings, dated = _return_columns(roles)
    shipment_column, dates = _shipment_dates(roles, columns)
    if not columns or (dated and shipment_column is None) or len(np.unique(headings)) < len(headings):
        raise InputError(
            f"{sheet.label}: shipped makes this a warranty chart. It needs a column of the months of shipment, and a "
            "column of returns for each month, headed by its date with the year (2021-03) or by its age (1, 2, 3)."
        )
    returned = np.column_stack([counts(column.use(), required=False) for column in columns])
    filled = np.column_stack([~missing(column) for column in columns])
    if dated:
        periods, unit = _in_months_or_days(np.r_[dates, headings])
        headings, shipped_at = periods[len(dates) :], periods[: len(dates)]
        if columns[0].name.casefold() in MONTHS:
            headings = headings + 12 * np.ceil((shipped_at.min() - headings[0]) / 12)
        age_reached = headings[-1] - shipped_at
    elif (shipment_periods := _numbered_shipment_periods(roles, columns, headings, returned, filled)) is not None:
        dated, shipped_at, age_reached = True, shipment_periods, headings[-1] - shipment_periods
        unit = names.unit_of_word(names.words(roles.taken["time"])[-1]) or stated_unit or units.UNNAMED
    else:
        word = next(filter(None, _AGE.findall(columns[0].name)[0][::2]), "")
        unit = names.unit_of_word({"m": "months", "mis": "months"}.get(word.casefold(), word)) or ""
        shipped_at = np.zeros(len(sheet))
        age_reached = np.where(filled, headings, -np.inf).max(axis=1)
        if shipment_column is not None:
            periods, shipment_unit = _in_months_or_days(dates)
            unit = unit or (
                shipment_unit if shipment_unit == "months" and set(np.diff(np.unique(periods))) <= {1} else ""
            )
            if unit == shipment_unit:
                # An empty cell may be a zero, so every row runs to the chart's latest date.
                age_reached = np.minimum((periods + age_reached).max() - periods, headings[-1])
                age_reached = _without_future_zeros(sheet, periods, headings, age_reached, returned, counts(shipped))
        unit = unit or stated_unit or units.UNNAMED
    step = np.diff(headings).min() if len(headings) > 1 else max(headings[0] - shipped_at.max(), 1)
    end = headings - shipped_at[:, None]
    for column, before_shipment in zip(columns, ((returned > 0) & (end < 0)).T, strict=True):
        column.refuse(before_shipment, "is a return before its row was shipped. Check the dates, or empty the cell.")
    same_period = bool((returned[end == 0] > 0).any())
    # The chart lacks returns from before its first date, so older shipments are left-truncated.
    age_at_chart_start = end[:, 0] - step if dated else np.full(len(end), -np.inf)
    start = np.maximum(np.c_[age_at_chart_start, end[:, :-1]], -step * same_period)
    start, end, age_reached = (ages + step * same_period for ages in (start, end, age_reached))
    shipped_count = counts(shipped)
    shipped.refuse(
        returned.sum(axis=1) > shipped_count,
        "is fewer than the row's returns. Give each period's own, not a running total.",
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
    observations = in_row_order(
        failures_at(
            rows.repeat(len(headings)), entry.repeat(len(headings)), start.ravel(), end.ravel(), returned.ravel()
        ),
        survivors_at(rows, entry, np.maximum(age_reached, entry), shipped_count - returned.sum(axis=1), running=True),
    )
    if stated_unit in units.HOURS_IN and unit in units.HOURS_IN:
        observations = observations.stretched(units.HOURS_IN[unit] / units.HOURS_IN[str(stated_unit)])
        unit = str(stated_unit)
    elif stated_unit not in (None, units.UNNAMED, unit):
        raise InputError(f"{sheet.label}: the chart is in {unit}, which cannot give {stated_unit}. Change time_unit.")
    return finish_observations(observations, roles, spec, "bounds"), unit
