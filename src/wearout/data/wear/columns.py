"""Takes the readings out of a sheet of either layout, with each one's asset, time, nominal value and limit."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearout.core import units
from wearout.core.errors import InputError
from wearout.core.schema import finite
from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.dates import LIKE_A_DATE, dates, day_order, parse_date_key
from wearout.data.columns.identifiers import checked_asset_column
from wearout.data.columns.numbers import LIKE_A_NUMBER, measurements, missing, times
from wearout.data.columns.roles import Roles, time_unit_of
from wearout.data.files.cells import count_with_noun, matches, pc, quoted
from wearout.data.files.sheet import Sheet, SheetColumn
from wearout.data.wear.headings import SurveyColumns, survey_columns
from wearout.data.wear.spec import SurveySpec

Search = Callable[[], list[SheetColumn]]
_USUAL_WORDS = {
    "asset": "location cml tml point specimen spec sample id",
    "reading": "reading thickness wear wall crack depth vibration capacity measured measurement",
    "nominal": "nominal tnom nom original",
    "limit": "limit tmin minimum retirement required allowable",
}


@dataclass(frozen=True, eq=False)
class Readings:
    """The cells that hold a reading, or should. Times are in the study's unit: since 1970 if dated, or else ages."""

    asset: NDArray[Any]  # text, as are group and heading
    group: NDArray[Any]
    time: Array
    installed: Array  # 0 for ages; NaN where the row does not say
    value: Array  # NaN in a gap
    nominal: Array  # NaN where the row does not say, as is limit
    limit: Array
    row: NDArray[np.int64]
    heading: NDArray[Any]  # of the reading's column

    def __len__(self) -> int:
        return len(self.time)

    def take(self, positions: NDArray[Any]) -> "Readings":
        return Readings(*(getattr(self, field.name)[positions] for field in fields(self)))


@dataclass(frozen=True)
class SurveyLayout:
    time_unit: str
    dated: bool
    reading_name: str
    surveys: int | None  # the number of columns of readings; None for a row for each reading


def _by_name(roles: Roles, key: str) -> Search:
    """A search for the free columns with one of the key's usual words, and none of those of a more telling key."""

    def says(column: SheetColumn, role: str) -> bool:
        return names.has(column.name, _USUAL_WORDS[role]) or names.key(column.name) in _USUAL_WORDS[role].split()

    def fits(column: SheetColumn) -> bool:
        if key == "asset":
            return says(column, key) or names.is_asset(column.name)
        if key == "reading" and (says(column, "nominal") or says(column, "limit")):
            return False
        return says(column, key) and column.mostly(LIKE_A_NUMBER) and not names.has(column.name, "rate life date")

    return lambda: [column for column in roles.free if fits(column)]


def _holds_dates(column: SheetColumn) -> bool:
    is_plain_number = column.mostly(r"^\d+([.,]\d+)?$") and not column.mostly(r"^(19|20)\d\d[01]\d[0-3]\d$")
    return column.mostly(LIKE_A_DATE) and not is_plain_number


def _number_columns(roles: Roles) -> list[SheetColumn]:
    return [column for column in roles.free if column.mostly(LIKE_A_NUMBER) and not _holds_dates(column)]


def _naming_columns(roles: Roles) -> list[SheetColumn]:
    """The free columns of text; or else the first column, if it holds whole numbers that repeat."""
    numeric = _number_columns(roles)
    texts = [column for column in roles.free if column not in numeric and not _holds_dates(column)]
    texts = [column for column in texts if not column.blank.any()]
    return texts or [column for column in numeric if column.place == 0 and matches(column.cells, r"^\d+(\.0)?$").all()]


def _numbers_or_gaps(column: SheetColumn) -> Array:
    """The column's numbers. A cell with no digit, such as "no access", is a gap."""
    column.refuse(column.broken, "")
    has_number, values = matches(column.cells, r"\pN"), np.full(len(column.sheet), np.nan)
    if has_number.any():
        values[has_number] = measurements(column.within(column.sheet.take(has_number)))
    if (is_word := ~has_number & ~missing(column)).any():
        words = quoted(pc.unique(column.cells.filter(is_word)).to_pylist(), 4)
        text = f"In {column.name!r}, {words} is taken as no value ({count_with_noun(is_word.sum(), 'row')})."
        column.sheet.notes.assume("words-as-gaps", None, text, doubtful=True, column=column.name)
    return values


def _attribute(roles: Roles, key: str, *, guess: bool = True) -> Array:
    """Each row's nominal value or limit. The key may also give one number for all rows."""
    sheet, stated = roles.sheet, getattr(roles.spec, key)
    if stated is not None and sheet.get(stated) is None:
        try:
            return np.full(len(sheet), finite(stated))
        except ValueError:
            pass  # it is meant as a column, and the search below says that there is none
    column = roles.find(key, _by_name(roles, key)) if guess else roles.find_stated(key)
    return np.full(len(sheet), np.nan) if column is None else _numbers_or_gaps(column)


def _installation(roles: Roles, stated: date | float | str | None) -> SheetColumn | float:
    """The column of installation dates; or the one date of all assets in seconds since 1970, NaN if unknown."""
    if stated is not None and not (isinstance(stated, str) and roles.sheet.get(stated)):
        if (seconds := parse_date_key(stated, "installed", roles.spec.day_first)) is not None:
            return seconds
        if not isinstance(stated, str):
            raise InputError(f"installed: {stated!r} is not a date. Write it as 2021-03-15, or name a column.")
    return roles.find("installed") or np.nan


def _calendar_unit(sheet: Sheet, stated: str | None) -> str:
    if stated in (None, units.UNNAMED):
        sheet.notes.choose("unit-of-dates", "time_unit", "Ages are in days, since the file has dates (time_unit).")
        return "days"
    if stated not in units.HOURS_IN:
        raise InputError(f'{sheet.label}: dates give no ages in {stated}. Set time_unit = "years", or use age.')
    return stated


def _installed_seconds(installed: SheetColumn | float, sheet: Sheet, day_first: bool | None) -> Array:
    if isinstance(installed, SheetColumn):
        return dates(installed, day_first, required=False)
    return np.full(len(sheet), installed)


def _times_of_surveys(
    roles: Roles, spec: SurveySpec, surveys: SurveyColumns, stated_unit: str | None
) -> tuple[Array, Array, str]:
    """The time of each cell, survey by survey; each row's time of installation; and their unit."""
    sheet, time = roles.sheet, np.repeat(surveys.times, len(roles.sheet))
    if surveys.dated:
        unit, installed = _calendar_unit(sheet, stated_unit), _installation(roles, spec.installed)
        seconds = 3600 * units.HOURS_IN[unit]
        return time / seconds, _installed_seconds(installed, sheet, spec.day_first) / seconds, unit
    if spec.installed is not None:
        fault = f"the surveys' headings, such as {surveys.columns[0].name!r}, are ages. Leave installed out."
        raise sheet.error(fault, "bad-heading", "installed")
    unit = stated_unit or surveys.unit or units.UNNAMED
    return time * units.in_unit(f"1 {surveys.unit}", unit, "age") if surveys.unit else time, np.zeros(len(sheet)), unit


def _age_column(roles: Roles) -> SheetColumn | None:
    """The column of ages. It is not guessed where the file has both the dates of readings and of installation."""
    if not roles.given("age") and roles.usual("installed") and sum(map(_holds_dates, roles.free)) > 1:
        return None
    limits = _by_name(roles, "limit")()  # "T-min" is no time in minutes

    def is_age(name: str) -> bool:
        return (names.is_time(name) or names.has(name, "cycle")) and not names.has(name, "rate remaining")

    return roles.find(
        "age", lambda: [each for each in _number_columns(roles) if is_age(each.name) and each not in limits]
    )


def _times_of_rows(roles: Roles, spec: SurveySpec, stated_unit: str | None) -> tuple[Array, Array, str, bool]:
    """Each row's time and time of installation, their unit, and whether they are dates."""
    sheet = roles.sheet
    if spec.date is None and spec.installed is None and (age := _age_column(roles)):
        unit = time_unit_of([age], stated_unit)
        return times(age, unit, required=False), np.zeros(len(sheet)), unit, False
    installed = _installation(roles, spec.installed)
    column = roles.need(
        "date",
        "the reading's date (or its age, named with age)",
        lambda: roles.usual("date"),
        lambda: [column for column in roles.free if _holds_dates(column) or names.key(column.name) == "year"],
    )
    day_first = day_order([each for each in (column, installed) if isinstance(each, SheetColumn)], spec.day_first)
    unit = _calendar_unit(sheet, stated_unit)
    seconds = 3600 * units.HOURS_IN[unit]
    time = dates(column, day_first, required=False)
    return time / seconds, _installed_seconds(installed, sheet, day_first) / seconds, unit, True


def _asset_names(roles: Roles, *, has_surveys: bool, times_repeat: bool) -> NDArray[Any]:
    searches = _by_name(roles, "asset"), lambda: _naming_columns(roles)
    column = roles.find("asset", *searches)
    if column is not None:
        return checked_asset_column(column).text()
    sheet = roles.sheet
    if not roles.given("asset") and not has_surveys and (roles.free or times_repeat):
        roles.need("asset", 'the asset\'s name ("none" if all readings are of one asset)', list)
    if has_surveys:
        sheet.notes.assume("no-asset", "asset", "With no column for asset, each row is taken to be a different asset.")
        return np.array([f"row {row}" for row in sheet.rows], object)
    sheet.notes.assume("no-asset", "asset", "With no column for asset, all readings are taken to be of one asset.")
    return np.full(len(sheet), "the asset", object)


def looks_like_wear(sheet: Sheet) -> bool:
    """Whether the headings plainly speak of readings against a limit, or of a wall's thickness."""
    roles = Roles(sheet.with_separate_notes(), SurveySpec(file=sheet.name))  # type: ignore[call-arg]
    if any(names.has(column.name, "thickness wear vibration cml tml") for column in _number_columns(roles)):
        return not roles.usual("event")
    return bool(_by_name(roles, "nominal")() and _by_name(roles, "limit")())


def readings_in(
    sheet: Sheet, spec: SurveySpec, stated_unit: str | None, *, has_limit: bool
) -> tuple[Readings, SurveyLayout]:
    """Every cell of readings. `has_limit` says that the study states a limit, so that no column is guessed for one."""
    roles, surveys = Roles(sheet, spec), None
    if spec.reading is None and spec.age is None and spec.date is None:
        surveys = survey_columns(roles.free, spec.day_first)
    if surveys:
        roles.taken |= {f"survey {column.place}": column.use().name for column in surveys.columns}
        time, installed, unit = _times_of_surveys(roles, spec, surveys, stated_unit)
        dated = surveys.dated
    else:
        time, installed, unit, dated = _times_of_rows(roles, spec, stated_unit)
    nominal, limit = _attribute(roles, "nominal"), _attribute(roles, "limit", guess=not has_limit)
    for column in _by_name(roles, "limit")() if has_limit else ():
        text = f"The column {column.name!r} is not used, since limit is stated. If it has each asset's own limit, "
        sheet.notes.warn(
            "unused-column", "limit", text + "name it with limit; if not, list it in ignore.", column=column.name
        )
    group = roles.find_stated("group")
    if surveys:
        columns = surveys.columns
    else:
        searches = _by_name(roles, "reading"), lambda: _measured_columns(roles)
        columns = [roles.need("reading", "the reading", *searches)]
    asset = _asset_names(roles, has_surveys=bool(surveys), times_repeat=len(np.unique(time)) < 0.8 * len(time))
    groups = np.full(len(sheet), "", object) if group is None else group.text()
    of_rows = Readings(asset, groups, installed, installed, installed, nominal, limit, sheet.rows, groups)
    readings = replace(
        of_rows.take(np.tile(np.arange(len(sheet)), len(columns))),
        time=time,
        value=np.concatenate([_numbers_or_gaps(column) for column in columns]),
        heading=np.repeat(np.array([column.name for column in columns], object), len(sheet)),
    )
    if surveys:
        return readings, SurveyLayout(unit, dated, "Reading", len(columns))
    return readings, SurveyLayout(unit, dated, columns[0].name, None)


def _measured_columns(roles: Roles) -> list[SheetColumn]:
    """The free columns of numbers, but for names and counts if any column has fractions."""
    others = [*_by_name(roles, "asset")(), *_by_name(roles, "limit")()]
    columns = [column for column in _number_columns(roles) if column not in others]
    return [column for column in columns if matches(column.cells, r"[.,]\d*[1-9]").any()] or columns
