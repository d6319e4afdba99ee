"""Condition grades as they were understood: what the model is fitted to, and where each asset stands now."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearout.core.notices import Noted, Notice
from wearout.core.summary import Array

Whole = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Sightings:
    """States seen at ages, sorted by record and age.

    A record is one asset from when it was new or rebuilt. Within it ages rise. States count from 0, and fall only
    where misgrading is allowed for.
    """

    record: Whole  # 0, 1, 2 and so on
    age: Array
    state: Whole
    states: int  # failure included

    def __len__(self) -> int:
        return len(self.age)

    @property
    def records(self) -> int:
        return int(self.record[-1]) + 1

    @property
    def last(self) -> NDArray[np.bool_]:
        """Which sightings end their record."""
        return np.append(np.diff(self.record) != 0, True)

    @property
    def first(self) -> NDArray[np.bool_]:
        return np.diff(self.record, prepend=-1) != 0

    def take(self, rows: NDArray[np.bool_]) -> "Sightings":
        record = np.cumsum(np.diff(self.record[rows], prepend=-1) != 0) - 1
        return Sightings(record, self.age[rows], self.state[rows], self.states)


class Readings(NamedTuple):
    """The grades of each asset of a stock since it was last new, sorted by asset and age."""

    asset: Whole  # its position in the stock
    age: Array
    state: Whole


@dataclass(frozen=True, eq=False)
class Stock:
    """Each asset's latest grade. One that has none since it was built or rebuilt counts as seen new at age 0."""

    asset: NDArray[Any]  # text
    grade: NDArray[Any]  # text; empty where there is none
    state: Whole
    age_seen: Array
    age_now: Array
    readings: Readings | None = None  # None where only the latest are known
    size: Array | None = None
    consequence: Array | None = None

    def take(self, kept: NDArray[np.bool_]) -> "Stock":
        arrays: dict[str, Any] = {name: each[kept] for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        if (seen := self.readings) is not None:
            own = kept[seen.asset]
            arrays["readings"] = Readings((np.cumsum(kept) - 1)[seen.asset[own]], seen.age[own], seen.state[own])
        return replace(self, **arrays)


@dataclass(frozen=True, eq=False)
class Inspections(Noted):
    name: str
    grades: list[list[str]]  # of each state
    sightings: Sightings
    stock: Stock
    rows_read: int
    skipped: dict[str, int]  # rows by reason
    rebuilds: int = 0
    improvements: int = 0  # records that end where the grade got better with no rebuild on record
    corrections: int = 0  # changes of a build date that were no rebuild
    as_of: str | None = None  # the date or year of `stock.age_now`, in a log of dates
    notices: tuple[Notice, ...] = ()
    unused_columns: tuple[str, ...] = ()
    skipped_rows: dict[str, Whole] = field(default_factory=dict)  # row numbers by reason
    size_name: str | None = None  # of the column
    groups: dict[str, "Inspections"] = field(default_factory=dict)  # each one's records and assets

    @property
    def by_state(self) -> Whole:
        return np.bincount(self.sightings.state, minlength=self.sightings.states)

    def to_dict(self) -> dict[str, Any]:
        """The account of the file in result.json."""
        return {
            "assets": len(self.stock.asset),
            "records": self.sightings.records,
            "rows": self.rows_read,
            "used": len(self.sightings),
            "skipped": sum(self.skipped.values()),
            "skipped_by_reason": self.skipped,
            "by_state": self.by_state.tolist(),
            "rebuilds": self.rebuilds,
            "improvements": self.improvements,
            "corrections": self.corrections,
            "as_of": self.as_of,
            "unused_columns": list(self.unused_columns),
        }
