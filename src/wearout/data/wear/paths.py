"""`WearPaths`: checked readings, in runs from each time that an asset was new."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearout.core.summary import Array

Positions = NDArray[np.int64]
Flags = NDArray[np.bool_]
_OF_PATHS = ("asset", "nominal", "as_new", "limit", "installed", "in_service", "last_row", "remark")
SUDDEN = "last reading is suddenly worse"
LEFT_OUT = "last reading was left out"
RENEWED = "taken as replaced"


@dataclass(frozen=True, eq=False)
class WearPaths:
    """One path for each asset, and another for each time that it was replaced. A path may have no reading.

    Path i has the readings from `edges[i]` to before `edges[i + 1]`, in order of age. Times are in the study's unit.
    """

    edges: Positions
    age: Array
    reading: Array
    # By path:
    asset: NDArray[Any]
    nominal: Array  # the reading at age 0; all NaN if the file and the study give none
    as_new: Array  # the same, unless ages count from the first reading and a nominal value is known too
    limit: Array  # all NaN if they give none
    installed: Array  # the time since 1970 at age 0; NaN without dates
    in_service: Flags  # it is its asset's latest path
    last_row: Positions  # of the file
    remark: NDArray[Any]  # SUDDEN, LEFT_OUT, RENEWED or ""
    # Of all paths:
    direction: int  # 1 if wear raises the reading, and -1 if it lowers it
    exact_start: bool  # every reading at age 0 was the nominal value, so new assets do not differ
    ages_known: bool = True  # False if ages count from each asset's first reading
    reading_name: str = "Reading"
    as_of: datetime | None = None  # the date of the file's latest reading
    now: float = np.nan  # the same as a time since 1970

    def __len__(self) -> int:
        return len(self.asset)

    @property
    def counts(self) -> Positions:
        """The number of readings of each path."""
        return np.diff(self.edges)

    @property
    def path_of_reading(self) -> Positions:
        return np.repeat(np.arange(len(self)), self.counts)

    @property
    def has_nominal(self) -> bool:
        return bool(np.isfinite(self.nominal).all())

    def _at_last_reading(self, values: Array, otherwise: Array | float) -> Array:
        return np.where(self.counts > 0, np.r_[values, np.nan][self.edges[1:] - 1], otherwise)

    @property
    def last_age(self) -> Array:
        return self._at_last_reading(self.age, 0.0)

    @property
    def last_reading(self) -> Array:
        return self._at_last_reading(self.reading, self.nominal)

    @property
    def since_last_reading(self) -> Array:
        """The time from each path's last reading to the file's latest. It is 0 without dates."""
        return np.maximum(np.nan_to_num(self.now - self.installed - self.last_age), 0)

    def with_first(self, counts: Positions) -> "WearPaths":
        """The same paths, each with only that many of its readings."""
        kept = np.arange(len(self.age)) < (self.edges[:-1] + counts)[self.path_of_reading]
        return replace(self, edges=np.r_[0, np.cumsum(counts)], age=self.age[kept], reading=self.reading[kept])

    def take(self, paths: NDArray[Any]) -> "WearPaths":
        """The paths picked by a mask or by positions."""
        counts = self.counts[paths]
        edges = np.r_[0, np.cumsum(counts)]
        readings = np.repeat(self.edges[:-1][paths] - edges[:-1], counts) + np.arange(edges[-1])
        of_paths: dict[str, Any] = {name: getattr(self, name)[paths] for name in _OF_PATHS}
        return replace(self, edges=edges, age=self.age[readings], reading=self.reading[readings], **of_paths)

    def without_sudden_readings(self) -> "WearPaths":
        """Without the last readings that may be real or mistyped. They count only for their own asset."""
        return self.with_first(self.counts - (self.remark == SUDDEN))
