"""The one table that every shape of log becomes."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wearout.core.summary import Array

Shape = Literal["lifetimes", "bounds", "tests", "totals", "histories"]


@dataclass(frozen=True, eq=False)
class Observations:
    """Each row is `weight` units, watched from age `entry`, that failed at an age from `lower` to `upper`.

    `lower == upper` is a failure at that age, and an infinite `upper` a unit last seen working at `lower`.
    Always `entry <= lower <= upper`, and a failure's `upper` is positive. A failure with `entry == lower` adds no
    time at risk: so stand a second repair on one day, and the failures of a total. A running unit may add
    none either: a part fitted as the records end is running at age 0.
    """

    entry: Array
    lower: Array
    upper: Array
    weight: Array
    row: NDArray[np.int64]  # the log's row as a spreadsheet numbers it; 0 where no row of the log ends the life
    running: NDArray[np.bool_]  # still in service at the age `lower`
    asset: NDArray[Any] | None = None  # text, as are group and mode
    group: NDArray[Any] | None = None
    mode: NDArray[Any] | None = None  # empty where the unit did not fail
    covariates: dict[str, NDArray[Any]] = field(default_factory=dict)  # floats, or text for categories
    detection: float = 1.0  # the chance that a test finds a failure; below 1, a survivor may have failed unseen
    shape: Shape = "lifetimes"
    repaired_in_place: bool = False
    paused: NDArray[np.bool_] | None = None  # the watch ends here, and the same life is watched again later

    @classmethod
    def of_lifetimes(
        cls, time: ArrayLike, failed: ArrayLike = True, entry: ArrayLike = 0.0, weight: ArrayLike = 1.0
    ) -> "Observations":
        """Failures and survivors from arrays that are already checked."""
        ages, ended, entries, weights = (np.array(a, float) for a in np.broadcast_arrays(time, failed, entry, weight))
        return cls(entries, ages, np.where(ended, ages, np.inf), weights, np.arange(len(ages)) + 2, ended == 0)

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def failed(self) -> NDArray[np.bool_]:
        return np.isfinite(self.upper)

    @property
    def units(self) -> int:
        """The number of lives. A repair in place ends none, and a part fitted as the records end has had none."""
        counted = self.last_seen > 0
        if self.shape == "totals" or self.repaired_in_place:
            counted &= ~self.failed
        if self.paused is not None:
            counted &= ~self.paused
        return round(self.weight[counted].sum())

    @property
    def failures(self) -> int:
        return round(self.weight[self.failed].sum())

    @property
    def exposure(self) -> float:
        """The time for which units are known to have worked while watched."""
        return float((self.weight * (self.lower - self.entry)).sum())

    @property
    def last_seen(self) -> Array:
        return np.where(self.failed, self.upper, self.lower)

    def stretched(self, factor: float | Array) -> "Observations":
        """With every age multiplied, by one factor or by one for each row."""
        return replace(self, entry=self.entry * factor, lower=self.lower * factor, upper=self.upper * factor)

    def take(self, rows: NDArray[Any]) -> "Observations":
        """The rows picked by a mask or by positions."""
        columns: dict[str, Any] = {f.name: getattr(self, f.name) for f in fields(self)}
        picked: dict[str, Any] = {name: each[rows] for name, each in columns.items() if isinstance(each, np.ndarray)}
        return replace(self, **picked, covariates={name: column[rows] for name, column in self.covariates.items()})
