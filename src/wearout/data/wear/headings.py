"""Finds the columns of a sheet that has one for each survey, from the dates or ages in their headings."""

import re
from dataclasses import dataclass

from wearout.core import units
from wearout.data import names
from wearout.data.columns.dates import MONTHS, parse_date_key
from wearout.data.files.sheet import SheetColumn

_YEAR = r"(?:19|20)\d\d"
_DAY_AND_MONTH = r"(\d{1,2})[-/.](\d{1,2})[-/.](?:\d{4}|\d\d)"
_WHOLE_DATE = re.compile(
    rf"(?<!\d)(?:{_YEAR}[-/.]\d{{1,2}}[-/.]\d{{1,2}}|{_DAY_AND_MONTH}|\d{{1,2}}[- ][^\W\d]{{3,9}}[- ]\d{{2,4}}"
    rf"|[^\W\d]{{3,9}} \d{{1,2}}, {_YEAR})(?!\d)"
)
_YEAR_THEN_MONTH = re.compile(rf"(?<!\d)({_YEAR})[-/.](\d\d?)(?!\d)")
_MONTH_THEN_YEAR = re.compile(rf"(?<![^\W_])(\d\d?(?=[-/.])|[^\W\d_]{{3,9}})[-/. ]+({_YEAR}|\d\d)(?!\d)")
_YEAR_ALONE = re.compile(rf"(?<![\d.,]){_YEAR}(?![.,]?\d)")
_AGE = re.compile(r"([^\W\d]*)[ =]*(\d+(?:[.,]\d+)?) ?\(?([^\W\d]*)\)?")


@dataclass(frozen=True)
class SurveyColumns:
    columns: list[SheetColumn]
    times: list[float]  # seconds since 1970 if `dated`, and otherwise ages
    dated: bool
    unit: str | None = None  # of the ages, if the headings name one


def _date_text(heading: str) -> str | None:
    """The date within a heading such as "UT 12/03/2019 (mm)". A month or a year alone gives its first day."""
    if whole_date := _WHOLE_DATE.search(heading):
        return whole_date[0]
    if parts := _YEAR_THEN_MONTH.search(heading):
        return f"{parts[1]}-{parts[2]}-01"
    if parts := _MONTH_THEN_YEAR.search(heading):
        month = int(parts[1]) if parts[1].isdecimal() and len(parts[2]) == 4 else MONTHS.get(parts[1].casefold())
        if month:
            return f"{parts[2] if len(parts[2]) == 4 else '20' + parts[2]}-{month}-01"
    year = _YEAR_ALONE.search(heading)
    return year[0] if year else None


def _day_first(texts: list[str]) -> bool | None:
    for parts in filter(None, (re.fullmatch(_DAY_AND_MONTH, text) for text in texts)):
        if max(int(parts[1]), int(parts[2])) > 12:
            return int(parts[1]) > 12
    return None


def _dated_columns(columns: list[SheetColumn], day_first: bool | None) -> SurveyColumns:
    texts = {column: text for column in columns if (text := _date_text(column.name))}
    day_first = _day_first(list(texts.values())) if day_first is None else day_first
    seconds = {}
    for column, text in texts.items():
        if day_first is None and (parts := re.fullmatch(_DAY_AND_MONTH, text)) and int(parts[1]) != int(parts[2]):
            fault = f"the heading {column.name!r} may have the day or the month first. Set day_first to true or false."
            raise column.sheet.error(fault, "day-order", "day_first", column=column.name)
        if (moment := parse_date_key(text, "date", day_first)) is None:
            fault = f"the heading {column.name!r} is not a date. Write it as 2021-03-15, or list it in ignore."
            raise column.sheet.error(fault, "bad-heading", "ignore", column=column.name)
        seconds[column] = moment
    return SurveyColumns(list(seconds), list(seconds.values()), dated=True)


def _aged_columns(columns: list[SheetColumn]) -> SurveyColumns:
    ages, named_units = {}, set()
    for column in columns:
        if not (parts := _AGE.fullmatch(column.name)):
            continue
        words = [word for word in (parts[1], parts[3]) if word and word.casefold() not in names.USUAL["time"]]
        unit = names.unit_of_word(words[0]) if len(words) == 1 else None
        if unit or not words:
            ages[column] = float(parts[2].replace(",", "."))
            named_units.add(unit and units.canonical(unit))
    if len(named_units := named_units - {None}) > 1:
        raise columns[0].sheet.error("the surveys' headings are in several units. Use one.", "bad-heading", "ignore")
    return SurveyColumns(list(ages), list(ages.values()), False, named_units.pop() if named_units else None)


def survey_columns(columns: list[SheetColumn], day_first: bool | None) -> SurveyColumns | None:
    """Those of the columns that are headed by a date or an age. None if there are not two."""
    aged = _aged_columns(columns)
    are_years = all(1900 <= age < 2100 for age in aged.times)
    surveys = aged if len(aged.columns) > 1 and not are_years else _dated_columns(columns, day_first)
    return surveys if len(surveys.columns) > 1 else None
