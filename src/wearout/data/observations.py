"""The table of observations that every layout of log is converted to."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wearout.core.summary import Array

Shape = Literal["lifetimes", "bounds", "tests", "totals", "histories"]
Repair = Literal["renew", "minimal", "imperfect", "none"]


@dataclass(frozen=True, eq=False)
class Observations:
    """Each row stands for `weight` assets, observed from the age `entry`, that failed between `lower` and `upper`.

    `lower == upper` is an exact failure, and an infinite `upper` is right censoring at `lower`. A positive `entry` is
    left truncation. Always `entry <= lower <= upper`, and a failure's `upper` is positive.

    A row with `entry == lower` adds no time at risk. Examples are a second repair on one day, the failures in a table
    of totals, and a part that was fitted as the records end, which is running at age 0.

    Attributes
    ----------
    entry, lower, upper : ndarray
        Each row's ages, in the study's time unit.
    weight : ndarray
        The number of assets that each row stands for.
    failed, running : ndarray of bool
        Whether each row ended in a failure, and whether it is still in service at the age `lower`.
    units, failures : int
        The numbers of lives and of failures.
    exposure : float
        The total time observed in service, in the study's time unit.

    Examples
    --------
    >>> observed = Observations.of_lifetimes([120, 340, 90], failed=[True, False, True])
    >>> observed.units, observed.failures, observed.exposure
    (3, 2, 550.0)
    """

    entry: Array
    lower: Array
    upper: Array
    weight: Array
    row: NDArray[np.int64]  # the log's row as a spreadsheet numbers it; 0 where no row of the log ends the life
    running: NDArray[np.bool_]  # still in service at the age `lower`
    asset: NDArray[Any] | None = None  # text, as are group and mode
    group: NDArray[Any] | None = None
    mode: NDArray[Any] | None = None  # empty where the asset did not fail
    covariates: dict[str, NDArray[Any]] = field(default_factory=dict)  # floats, or text for categories
    detection: float = 1.0  # the chance that a test finds a failure; below 1, a survivor may have failed unseen
    shape: Shape = "lifetimes"
    size: Array | None = None  # of the asset, in any one unit of measurement
    typical_size: float = 1.0  # the median size; a fitted life describes an asset of this size
    # The remaining fields are set only for a history, whose rows are sorted by position and time.
    repair: Repair | None = None
    position: NDArray[np.int64] | None = None  # numbers the assets, or their parts where groups are parts
    new: Array | None = None  # when the life began: time since 1970, or a meter reading, in the unit of the ages
    paused: NDArray[np.bool_] | None = None  # observation stops here, and resumes later in the same life
    # Under imperfect repair: for each row, a tuple of the ages of the repairs recorded before observation began.
    earlier_repairs: NDArray[Any] | None = None
    merged_within: float = 0.0  # orders closer than this were merged into one event, so no life is shorter

    @classmethod
    def of_lifetimes(
        cls, time: ArrayLike, failed: ArrayLike = True, entry: ArrayLike = 0.0, weight: ArrayLike = 1.0
    ) -> "Observations":
        """Exact failures and right-censored lives, from arrays that are already checked."""
        ages, ended, entries, weights = (
            np.array(values, float) for values in np.broadcast_arrays(time, failed, entry, weight)
        )
        return cls(entries, ages, np.where(ended, ages, np.inf), weights, np.arange(len(ages)) + 2, ended == 0)

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def failed(self) -> NDArray[np.bool_]:
        return np.isfinite(self.upper)

    @property
    def repaired_in_place(self) -> bool:
        """Whether a repair leaves the same life in service, so that its age continues after a failure."""
        return self.repair in ("minimal", "imperfect")

    @property
    def units(self) -> int:
        """The number of lives. A repair in place does not end one, and a part fitted as the records end is left out."""
        counts_as_life = self.last_seen > 0
        if self.shape == "totals" or self.repaired_in_place:
            counts_as_life &= ~self.failed
        if self.paused is not None:
            counts_as_life &= ~self.paused
        return round(self.weight[counts_as_life].sum())

    @property
    def failures(self) -> int:
        return round(self.weight[self.failed].sum())

    @property
    def exposure(self) -> float:
        """The total time for which assets are known to have worked while under observation."""
        return float((self.weight * (self.lower - self.entry)).sum())

    @property
    def last_seen(self) -> Array:
        return np.where(self.failed, self.upper, self.lower)

    @property
    def starts_at_merging(self) -> bool:
        """Whether some failure is at an age under 3 times `merged_within`, so merging may have hidden shorter lives."""
        return bool((self.upper < 3 * self.merged_within).any())

    def stretched(self, factor: float | Array) -> "Observations":
        """A copy with every age multiplied by `factor`, which is one number or one for each row."""
        times = {name: getattr(self, name) for name in ("entry", "lower", "upper", "new")}
        changes: dict[str, Any] = {name: values * factor for name, values in times.items() if values is not None}
        if self.earlier_repairs is not None:
            pairs = zip(self.earlier_repairs, np.broadcast_to(factor, len(self)).tolist(), strict=True)
            changes["earlier_repairs"] = np.fromiter(
                (tuple(age * row_factor for age in ages) for ages, row_factor in pairs), object
            )
        return replace(self, **changes, merged_within=self.merged_within and self.merged_within * float(np.max(factor)))

    def take(self, rows: NDArray[Any]) -> "Observations":
        """The rows picked by a mask or by positions."""
        columns: dict[str, Any] = {column.name: getattr(self, column.name) for column in fields(self)}
        selected_columns: dict[str, Any] = {
            name: values[rows] for name, values in columns.items() if isinstance(values, np.ndarray)
        }
        return replace(
            self, **selected_columns, covariates={name: column[rows] for name, column in self.covariates.items()}
        )

    def joined(self, other: "Observations") -> "Observations":
        """A copy with the rows of `other`, from the same log, appended."""
        array_names = [column.name for column in fields(self) if isinstance(getattr(self, column.name), np.ndarray)]
        joined_columns: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), getattr(other, name)]) for name in array_names
        }
        covariates = {
            name: np.concatenate([values, other.covariates[name]]) for name, values in self.covariates.items()
        }
        return replace(self, **joined_columns, covariates=covariates)

    def with_typical_size(self) -> "Observations":
        """A copy whose `typical_size` is the median size: over the assets of a history, or else over the lives."""
        if self.size is None or not len(self):
            return self
        one_row_each = np.arange(len(self)) if self.position is None else np.unique(self.position, return_index=True)[1]
        order = one_row_each[np.argsort(self.size[one_row_each])]
        cumulative_weight = np.cumsum(self.weight[order])
        middle = [
            np.searchsorted(cumulative_weight, cumulative_weight[-1] / 2, side=side) for side in ("left", "right")
        ]
        return replace(self, typical_size=float(self.size[order[middle]].mean()))

    @property
    def relative_size(self) -> Array:
        return np.ones(len(self)) if self.size is None else self.size / self.typical_size

    def owners(self) -> NDArray[np.int64]:
        """The index of each row's asset, from 0. Each part of an asset, and each unnamed row, has its own index."""
        if self.position is not None:
            return np.unique(self.position, return_inverse=True)[1]
        if self.asset is None:
            return np.arange(len(self))
        groups = [""] * len(self) if self.group is None else self.group
        index_of = dict[Any, int]()
        keys = ((group, name or row) for row, (group, name) in enumerate(zip(groups, self.asset, strict=True)))
        return np.fromiter((index_of.setdefault(key, len(index_of)) for key in keys), np.int64, len(self))
