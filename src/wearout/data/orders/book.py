"""Every selected work order with its cost, and what became of it."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearout.core.summary import Array


class Job(IntEnum):
    """What an order did to its component."""

    FAILURE = 0
    PLANNED_CHANGE = 1
    SMALL_JOB = 2  # below min_cost, routine work or a credit; and any order that names no component


@dataclass(frozen=True)
class PartsInService:
    """One component's parts over all assets, including those whose age is not known."""

    count: int
    service_time: float  # summed over the parts, in the log's time unit
    positions: tuple[str, ...]  # of one asset; empty if it has one such part
    of_unknown_age: tuple[str, ...]  # their labels


@dataclass(frozen=True, eq=False)
class OrderBook:
    """The orders that `where` and `contains` select, each once, whether or not it ends a life."""

    row: NDArray[np.int64]
    time: Array  # seconds since 1970, or a meter reading; NaN if the order has none
    asset: NDArray[np.int64]  # an index into `assets`
    group: NDArray[np.int64]  # an index into `groups`
    second_group: NDArray[np.int64]  # a later entry of group_words that matches too; -1 for none
    job: NDArray[np.int64]
    event: NDArray[np.int64]  # orders for the same change share a number; -1 if the order renews nothing
    is_observed: NDArray[np.bool_]  # whether it falls in the time for which the log is complete
    cost: Array  # NaN if it is not known
    downtime: Array  # in hours; NaN if it is not known
    text: NDArray[Any] | None
    assets: list[str]
    groups: list[str]  # the last is `other`. A study with no groups has one more, named ""
    asset_in_service: NDArray[np.bool_]
    asset_installed: Array  # NaN if it is not known
    parts: dict[str, PartsInService]  # by group
    cost_column: str = ""
    cost_is_stated: bool = False  # if not, the column only looks like costs, and serves for warnings alone
    currency: str = ""
    downtime_unit: str = ""  # of the file's column; "" without one
    dates: tuple[float, float] | None = None  # from the first order to the last before they thin out
    group_words: dict[str, list[str]] = field(default_factory=dict)
    min_cost: dict[str, float] = field(default_factory=dict)  # by group
    place_of_label: dict[str, tuple[str, str]] = field(default_factory=dict)  # the asset and position of "M1 (left)"

    def __len__(self) -> int:
        return len(self.row)

    def cost_with_downtime(self, cost_per_hour: float) -> Array:
        """Each order's cost with its downtime priced. NaN where its own cost is not known."""
        return self.cost + cost_per_hour * np.nan_to_num(self.downtime)
