"""Condition grades once read: the sequences that a model is fitted to, and each asset's present state."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearout.core.notices import Noted, Notice
from wearout.core.summary import Array

IntArray = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Sightings:
    """The states found at inspections, with the ages, sorted by record and age.

    A record is one asset from when it was new or rebuilt. Ages rise within it. States count from 0 (the best), and fall
    only where misgrading is allowed for.
    """

    record: IntArray  # 0, 1, 2 and so on
    age: Array
    state: IntArray
    states: int  # the number of states, including failure

    def __len__(self) -> int:
        return len(self.age)

    @property
    def records(self) -> int:
        return int(self.record[-1]) + 1

    @property
    def last(self) -> NDArray[np.bool_]:
        """Which sightings are the last of their record."""
        return np.append(np.diff(self.record) != 0, True)

    @property
    def first(self) -> NDArray[np.bool_]:
        return np.diff(self.record, prepend=-1) != 0

    def take(self, rows: NDArray[np.bool_]) -> "Sightings":
        record = np.cumsum(np.diff(self.record[rows], prepend=-1) != 0) - 1
        return Sightings(record, self.age[rows], self.state[rows], self.states)


class Readings(NamedTuple):
    """The grades of each asset of a stock since it was last new, sorted by asset and age."""

    asset: IntArray  # the asset's index in `Stock.asset`
    age: Array
    state: IntArray


@dataclass(frozen=True, eq=False)
class Stock:
    """The assets in service, with their latest grades.

    An asset with no grade since it was built or rebuilt counts as graded new at age 0.
    """

    asset: NDArray[Any]  # text
    grade: NDArray[Any]  # text; empty where there is none
    state: IntArray
    age_seen: Array  # the age at the latest inspection
    age_now: Array
    readings: Readings | None = None  # None where only the latest grades are known
    size: Array | None = None
    consequence: Array | None = None

    def take(self, assets: NDArray[np.bool_]) -> "Stock":
        arrays: dict[str, Any] = {
            name: values[assets] for name, values in vars(self).items() if isinstance(values, np.ndarray)
        }
        if (readings := self.readings) is not None:
            rows = assets[readings.asset]
            arrays["readings"] = Readings(
                (np.cumsum(assets) - 1)[readings.asset[rows]], readings.age[rows], readings.state[rows]
            )
        return replace(self, **arrays)


@dataclass(frozen=True, eq=False)
class Inspections(Noted):
    """A file of inspections once read, with an account of the rows and columns that were not used."""

    name: str
    grades: list[list[str]]  # the grades that belong to each state
    sightings: Sightings
    stock: Stock
    rows_read: int
    skipped: dict[str, int]  # the number of skipped rows, by reason
    rebuilds: int = 0
    improvements: int = 0  # records that end where the grade got better with no rebuild on record
    corrections: int = 0  # changes of a build date that were no rebuild
    as_of: str | None = None  # the date or year of `stock.age_now`, in a log of dates
    notices: tuple[Notice, ...] = ()
    unused_columns: tuple[str, ...] = ()
    skipped_rows: dict[str, IntArray] = field(default_factory=dict)  # row numbers by reason
    size_name: str | None = None  # the name of the column of sizes
    groups: dict[str, "Inspections"] = field(default_factory=dict)  # each group's records and assets

    @property
    def by_state(self) -> IntArray:
        return np.bincount(self.sightings.state, minlength=self.sightings.states)

    def to_dict(self) -> dict[str, Any]:
        """The summary of the file that result.json holds."""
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
