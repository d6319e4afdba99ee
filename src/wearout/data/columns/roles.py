"""Decides which column each key refers to: the one that the study names, or one with an obvious name."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearout.core import units
from wearout.data import names
from wearout.data.columns.dates import LIKE_A_DATE
from wearout.data.columns.durations import LIKE_A_DURATION, LIKE_A_TIME_OF_DAY
from wearout.data.columns.numbers import LIKE_AN_AGE, missing, numbers, unit_of
from wearout.data.files.cells import Mask, matches, quoted
from wearout.data.files.sheet import Sheet, SheetColumn, only_candidate
from wearout.data.spec import FileSpec

COLUMN_KEYS = (
    *("time", "event", "count", "entry", "group", "mode", "lower", "upper"),
    *("found_failed", "tested", "failures", "suspensions", "at_risk", "shipped", "exposure", "asset", "date", "age"),
)
_ORDER_KEYS = ("cost", "downtime", "position")

START_WORDS = names.word_set("start tstart begin beginning t0 enter starting")
STOP_WORDS = names.word_set("stop tstop end exit t1 ending finish")


def named_columns(spec: FileSpec) -> list[str]:
    """The names of all the columns that the study's keys mention, or that such a file usually has."""
    column_names = [
        getattr(spec, key, None)
        for key in (
            *COLUMN_KEYS,
            "installed",
            "retired",
            "size",
            "consequence",
            "state",
            "rebuilt",
            "reading",
            "nominal",
            "limit",
            *_ORDER_KEYS,
        )
    ]
    for key in ("covariates", "cost"):
        column_names += several if isinstance(several := getattr(spec, key, None), list) else []
    return [name for name in (*column_names, *spec.usual_columns) if isinstance(name, str)]


@dataclass
class Roles:
    """Assigns a sheet's columns to keys, such as `time` and `event`, and remembers which are taken."""

    sheet: Sheet
    spec: FileSpec
    taken: dict[str, str] = field(default_factory=dict)  # column names by key

    @property
    def free(self) -> list[SheetColumn]:
        """The columns that are still unassigned: not named in the study, not chosen for a key and not ignored."""
        used = {names.key(name) for name in (*named_columns(self.spec), *self.taken.values())}
        used.update(map(names.key, self.sheet.ignored))
        return [column for column in self.sheet.columns if column.name and names.key(column.name) not in used]

    def given(self, key: str) -> bool:
        """Whether the study gives this key."""
        return getattr(self.spec, key) is not None

    def take(self, key: str, column: SheetColumn) -> SheetColumn:
        """Assign a column to this key, and add a notice that it was chosen automatically."""
        only_candidate([column], key)
        self.taken[key] = column.use().name
        return column

    def stated(self, key: str) -> SheetColumn | None:
        """The column that the study names for a key, without marking it as taken."""
        name = getattr(self.spec, key)
        return None if name is None else self.sheet.get(name)

    def candidates(self, key: str, *searches: Callable[[], list[SheetColumn]]) -> list[SheetColumn]:
        """The candidate columns for a key.

        That is the column that the study names, or else the result of the first of `searches` that finds any.
        """
        if getattr(self.spec, key) is not None:
            return list(filter(None, [self.stated(key)]))
        return next(filter(None, (search() for search in searches or [lambda: self.usual(key)])), [])

    def usual(self, key: str) -> list[SheetColumn]:
        """The unassigned columns whose heading is a common one for this key."""
        columns = [column for column in self.free if names.key(column.name.split("(")[0]) in names.USUAL.get(key, ())]
        return [column for column in columns if key == "upper" or key == "event" or not column.blank.all()]

    def find(self, key: str, *searches: Callable[[], list[SheetColumn]]) -> SheetColumn | None:
        """Take the column that the study names for a key, or else the only candidate.

        It is None if there is no candidate, or the study gives the name "none". Several candidates are an error.
        """
        name = getattr(self.spec, key)
        if name is None:
            column = only_candidate(self.candidates(key, *searches), key)
        elif name.casefold() in ("", "none") and self.sheet.get(name) is None:
            column = None
        else:
            column = self.sheet.column(name, key)
        if column is not None:
            self.taken[key] = column.use().name
        return column

    def find_stated(self, key: str) -> SheetColumn | None:
        """Take the column that the study names for a key, or return None. The column is never guessed."""
        return self.find(key, lambda: [])

    def need(self, key: str, meaning: str, *searches: Callable[[], list[SheetColumn]]) -> SheetColumn:
        """Take the column named or guessed for a key, and raise an error if there is none.

        `meaning` describes the wanted column in the error's message.
        """
        if (column := self.find(key, *searches)) is None:
            fault = f"no column is plainly {meaning}. Name one of {quoted(self.sheet.names, 30)} with the key {key}."
            raise self.sheet.error(fault + self.sheet.grid.hint, "column-needed", key, self.sheet.names)
        return column

    def time_columns(self) -> list[SheetColumn]:
        """The columns whose names suggest an age, other than an entry age."""
        columns = [column for column in self.free if names.is_time(column.name) and not names.has(column.name, "entry")]
        columns = [column for column in columns if names.core_name(column.name) not in START_WORDS] or columns
        columns = [column for column in columns if not names.has(column.name, "downtime down labour labor")] or columns
        with_ages = [column for column in columns if column.mostly(LIKE_AN_AGE)]
        named_as_time = [
            column
            for column in columns
            if names.key(column.name) in names.USUAL["time"] or names.unit_in_name(column.name)
        ]
        named_as_time = [
            column for column in named_as_time if not (column.mostly(LIKE_A_TIME_OF_DAY) and self._has_dates)
        ]
        return with_ages or named_as_time or self._duration_columns(columns)

    @property
    def _has_dates(self) -> bool:
        return any(column.mostly(LIKE_A_DATE) and not column.mostly(LIKE_AN_AGE) for column in self.free)

    def _duration_columns(self, columns: list[SheetColumn]) -> list[SheetColumn]:
        """The columns of durations such as 1543:30:00.

        There are none if the file has dates, since such cells are then more often a time of day or a job's length.
        """
        durations = [column for column in columns if column.mostly(LIKE_A_DURATION)]
        return [] if durations and self._has_dates else durations

    def other_number_columns(self) -> list[SheetColumn]:
        """The columns of numbers whose names suggest no other role."""
        other_names = frozenset().union(
            *names.USUAL.values(), ("id", "no", "index", "cost", "year", "n", "c", "rownames")
        )
        unrecognised_columns = [
            column
            for column in self.free
            if other_names.isdisjoint([names.key(column.name), *names.words(column.name)])
        ]
        unrecognised_columns = [
            column
            for column in unrecognised_columns
            if not names.is_count(column.name) and names.core_name(column.name) not in START_WORDS
        ]
        numeric_columns = [
            column
            for column in unrecognised_columns
            if column.mostly(LIKE_AN_AGE) and not matches(column.cells, "^[01]$").all()
        ]
        return (
            [column for column in numeric_columns if names.core_name(column.name) in STOP_WORDS]
            or numeric_columns
            or self._duration_columns(unrecognised_columns)
        )


def time_unit_of(columns: list[SheetColumn], stated: str | None) -> str:
    """The unit of these columns: the stated one, or else what their names or cells say. Nothing is converted."""
    with_units = [(column, unit) for column in columns if (unit := unit_of(column))]
    unit = stated or (with_units[0][1] if with_units else units.UNNAMED)
    if with_units and not stated:
        with_units[0][0].sheet.notes.choose(
            "unit-from-name", "time_unit", f"Took times to be in {unit}, from {with_units[0][0].name!r} (time_unit)."
        )
    for column in columns:
        unit_in_heading = names.unit_in_name(column.name)
        if (
            unit_in_heading
            and unit != units.UNNAMED
            and unit_in_heading != (names.unit_of_word(unit) or names.unit_in_name(unit) or unit)
        ):
            column.sheet.notes.warn(
                "unit-conflict",
                "time_unit",
                f"The column {column.name!r} seems to be in {unit_in_heading}, but its numbers were "
                f"read as {unit}, unconverted. "
                "Check time_unit.",
            )
    return unit


def read_covariate(column: SheetColumn, required: Mask | bool = True) -> NDArray[Any]:
    """Numbers if most cells are numbers, and otherwise labels. A typo among numbers is an error, not a category."""
    if column.mostly(r"^[-+−]?[.,]?\d[\d.,'’\s\pZ]*([eE][-+]?\d+)?$") and not matches(column.cells, r"^0\d").any():
        return numbers(column, required=required)
    column.refuse(
        missing(column) & ~matches(column.cells, "(?i)^none$") & np.asarray(required), "gives no value. Fill it in."
    )
    return column.text(required=required)


def read_sizes(column: SheetColumn, required: Mask | bool = True) -> NDArray[Any]:
    values = numbers(column, required=required)
    column.refuse((values <= 0) & np.asarray(required), "is no size above 0. Correct it.")
    return values
