"""The one table that every shape of log becomes."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wearout.core.summary import Array

Shape = Literal["lifetimes", "bounds", "tests", "totals", "histories"]
Repair = Literal["renew", "minimal", "imperfect", "none"]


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
    size: Array | None = None  # of the unit or asset, in any one measure
    typical_size: float = 1.0  # the median, which a fitted life speaks of
    # The rest are a history's. Its rows are in order of position and time.
    repair: Repair | None = None
    position: NDArray[np.int64] | None = None  # numbers the assets, or their parts where groups are parts
    new: Array | None = None  # when the age was 0, since 1970 or on the meter, in the unit of the ages
    paused: NDArray[np.bool_] | None = None  # the watch ends here, and the same life is watched again later
    # Under imperfect repair, each row's tuple of the ages of repairs that the file has from before its watch began.
    earlier_repairs: NDArray[Any] | None = None
    merged_within: float = 0.0  # orders that were closer than this became one event, so no life between them is shorter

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
    def repaired_in_place(self) -> bool:
        """Whether the age runs on after a failure."""
        return self.repair in ("minimal", "imperfect")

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

    @property
    def starts_at_merging(self) -> bool:
        """Whether the shortest lives are so near `merged_within` that it may be why none is shorter."""
        return bool((self.upper < 3 * self.merged_within).any())

    def stretched(self, factor: float | Array) -> "Observations":
        """With every age multiplied, by one factor or by one for each row."""
        times = {name: getattr(self, name) for name in ("entry", "lower", "upper", "new")}
        changes: dict[str, Any] = {name: each * factor for name, each in times.items() if each is not None}
        if self.earlier_repairs is not None:
            pairs = zip(self.earlier_repairs, np.broadcast_to(factor, len(self)).tolist(), strict=True)
            changes["earlier_repairs"] = np.fromiter((tuple(age * by for age in ages) for ages, by in pairs), object)
        return replace(self, **changes, merged_within=self.merged_within and self.merged_within * float(np.max(factor)))

    def take(self, rows: NDArray[Any]) -> "Observations":
        """The rows picked by a mask or by positions."""
        columns: dict[str, Any] = {f.name: getattr(self, f.name) for f in fields(self)}
        picked: dict[str, Any] = {name: each[rows] for name, each in columns.items() if isinstance(each, np.ndarray)}
        return replace(self, **picked, covariates={name: column[rows] for name, column in self.covariates.items()})

    def joined(self, other: "Observations") -> "Observations":
        """With more rows of the same log after these."""
        arrays = [f.name for f in fields(self) if isinstance(getattr(self, f.name), np.ndarray)]
        both: dict[str, Any] = {name: np.concatenate([getattr(self, name), getattr(other, name)]) for name in arrays}
        covariates = {name: np.concatenate([each, other.covariates[name]]) for name, each in self.covariates.items()}
        return replace(self, **both, covariates=covariates)

    def with_typical_size(self) -> "Observations":
        """With `typical_size` as the median over these assets, or over these units where there is no history."""
        if self.size is None or not len(self):
            return self
        once = np.arange(len(self)) if self.position is None else np.unique(self.position, return_index=True)[1]
        order = once[np.argsort(self.size[once])]
        reached = np.cumsum(self.weight[order])
        middle = [np.searchsorted(reached, reached[-1] / 2, side=side) for side in ("left", "right")]
        return replace(self, typical_size=float(self.size[order[middle]].mean()))

    @property
    def relative_size(self) -> Array:
        return np.ones(len(self)) if self.size is None else self.size / self.typical_size

    def owners(self) -> NDArray[np.int64]:
        """Each row's asset, numbered from 0. Parts of one asset are apart, and a row with no name is its own."""
        if self.position is not None:
            return np.unique(self.position, return_inverse=True)[1]
        if self.asset is None:
            return np.arange(len(self))
        groups, seen = [""] * len(self) if self.group is None else self.group, dict[Any, int]()
        keys = ((group, name or row) for row, (group, name) in enumerate(zip(groups, self.asset, strict=True)))
        return np.fromiter((seen.setdefault(key, len(seen)) for key in keys), np.int64, len(self))
