"""Decides which column plays which part: as the keys say, or by an obvious name."""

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
from wearout.data.files.sheet import Column, Sheet, one_of
from wearout.data.spec import FileSpec

COLUMN_KEYS = (
    *("time", "event", "count", "entry", "group", "mode", "lower", "upper"),
    *("found_failed", "tested", "failures", "suspensions", "at_risk", "shipped", "exposure", "asset", "date", "age"),
)

STARTS = names.listed("start tstart begin beginning t0 enter starting")
STOPS = names.listed("stop tstop end exit t1 ending finish")


def named_columns(spec: FileSpec) -> list[str]:
    named = [
        getattr(spec, key, None)
        for key in (*COLUMN_KEYS, "installed", "retired", "size", "consequence", "state", "rebuilt")
    ]
    return [name for name in (*named, *getattr(spec, "covariates", ())) if isinstance(name, str)]


@dataclass
class Roles:
    sheet: Sheet
    spec: FileSpec
    taken: dict[str, str] = field(default_factory=dict)  # column names by key

    @property
    def free(self) -> list[Column]:
        """The columns that have no part yet."""
        used = {names.key(name) for name in (*named_columns(self.spec), *self.taken.values())}
        used.update(map(names.key, self.sheet.ignored))
        return [column for column in self.sheet.columns if column.name and names.key(column.name) not in used]

    def given(self, key: str) -> bool:
        """Whether the study gives this key."""
        return getattr(self.spec, key) is not None

    def take(self, key: str, column: Column) -> Column:
        """Give a column this part, as a choice."""
        one_of([column], key)
        self.taken[key] = column.use().name
        return column

    def stated(self, key: str) -> Column | None:
        """The column that a key names, without giving it that part."""
        name = getattr(self.spec, key)
        return None if name is None else self.sheet.get(name)

    def peek(self, key: str, *searches: Callable[[], list[Column]]) -> list[Column]:
        """What `find` would choose from."""
        if getattr(self.spec, key) is not None:
            return list(filter(None, [self.stated(key)]))
        return next(filter(None, (search() for search in searches or [lambda: self.usual(key)])), [])

    def usual(self, key: str) -> list[Column]:
        found = [column for column in self.free if names.key(column.name.split("(")[0]) in names.USUAL.get(key, ())]
        return [column for column in found if key == "upper" or key == "event" or not column.blank.all()]

    def find(self, key: str, *searches: Callable[[], list[Column]]) -> Column | None:
        """The column that a key names, or the first search's only find. The name "none" says that there is none."""
        name = getattr(self.spec, key)
        if name is None:
            column = one_of(self.peek(key, *searches), key)
        elif name.casefold() in ("", "none") and self.sheet.get(name) is None:
            column = None
        else:
            column = self.sheet.column(name, key)
        if column is not None:
            self.taken[key] = column.use().name
        return column

    def need(self, key: str, meaning: str, *searches: Callable[[], list[Column]]) -> Column:
        if (column := self.find(key, *searches)) is None:
            fault = f"no column is plainly {meaning}. Name one of {quoted(self.sheet.names, 30)} with the key {key}."
            raise self.sheet.error(fault + self.sheet.grid.hint, "column-needed", key, self.sheet.names)
        return column

    def times(self) -> list[Column]:
        """The columns whose names suggest an age, other than an entry age."""
        found = [c for c in self.free if names.is_time(c.name) and not names.has(c.name, "entry")]
        found = [column for column in found if names.gist(column.name) not in STARTS] or found
        found = [column for column in found if not names.has(column.name, "downtime down labour labor")] or found
        plain = [column for column in found if column.mostly(LIKE_AN_AGE)]
        named = [c for c in found if names.key(c.name) in names.USUAL["time"] or names.unit_in(c.name)]
        named = [c for c in named if not (c.mostly(LIKE_A_TIME_OF_DAY) and self._has_dates)]
        return plain or named or self._durations(found)

    @property
    def _has_dates(self) -> bool:
        return any(column.mostly(LIKE_A_DATE) and not column.mostly(LIKE_AN_AGE) for column in self.free)

    def _durations(self, columns: list[Column]) -> list[Column]:
        """Those of cells such as 1543:30:00. Beside a date, they are more often a time of day or of a job."""
        found = [column for column in columns if column.mostly(LIKE_A_DURATION)]
        return [] if found and self._has_dates else found

    def lone_numbers(self) -> list[Column]:
        """The columns of numbers whose names suggest nothing else."""
        others = frozenset().union(*names.USUAL.values(), ("id", "no", "index", "cost", "year", "n", "c", "rownames"))
        unnamed = [
            column for column in self.free if others.isdisjoint([names.key(column.name), *names.words(column.name)])
        ]
        unnamed = [c for c in unnamed if not names.is_count(c.name) and names.gist(c.name) not in STARTS]
        found = [c for c in unnamed if c.mostly(LIKE_AN_AGE) and not matches(c.cells, "^[01]$").all()]
        return [column for column in found if names.gist(column.name) in STOPS] or found or self._durations(unnamed)


def time_unit_of(columns: list[Column], stated: str | None) -> str:
    """The unit of these columns of times. Their numbers are never rescaled."""
    found = [(column, unit) for column in columns if (unit := unit_of(column))]
    unit = stated or (found[0][1] if found else units.UNNAMED)
    if found and not stated:
        found[0][0].sheet.notes.choose(
            "unit-from-name", "time_unit", f"Took times to be in {unit}, from {found[0][0].name!r} (time_unit)."
        )
    for column in columns:
        named = names.unit_in(column.name)
        if named and unit != units.UNNAMED and named != (names.unit_named(unit) or names.unit_in(unit) or unit):
            column.sheet.notes.warn(
                "unit-conflict",
                "time_unit",
                f"The column {column.name!r} seems to be in {named}, but its numbers were read as {unit}, unconverted. "
                "Check time_unit.",
            )
    return unit


def covariate(column: Column, required: Mask | bool = True) -> NDArray[Any]:
    """Numbers if most cells are numbers, so that a slip among them is an error and not a new category."""
    if column.mostly(r"^[-+−]?[.,]?\d[\d.,'’\s\pZ]*([eE][-+]?\d+)?$") and not matches(column.cells, r"^0\d").any():
        return numbers(column, required=required)
    column.refuse(
        missing(column) & ~matches(column.cells, "(?i)^none$") & np.asarray(required), "gives no value. Fill it in."
    )
    return column.text(required=required)


def sizes(column: Column, required: Mask | bool = True) -> NDArray[Any]:
    values = numbers(column, required=required)
    column.refuse((values <= 0) & np.asarray(required), "is no size above 0. Correct it.")
    return values
