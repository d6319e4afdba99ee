"""The user's file of records once read: its observations, and an account of every row and column."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearout.core.notices import Noted, Notice
from wearout.core.summary import Array
from wearout.data.files.sheet import Sheet
from wearout.data.files.source import Source
from wearout.data.observations import Observations
from wearout.data.orders.book import OrderBook
from wearout.data.spec import FileSpec


@dataclass(frozen=True, eq=False)
class HistoryTimeline:
    """When each row of a history's observations began and ended, in seconds since 1970 or on the asset's meter."""

    dated: bool  # whether the times are dates, and not meter readings
    new: Array  # when the life had age 0
    start: Array  # when this stretch of the life came under observation
    end: Array
    start_row: NDArray[np.int64]  # the log's row of the renewal that began the life; 0 for the installation
    renewed: NDArray[np.bool_]  # ended by a planned renewal
    assets: int
    register_row: NDArray[np.int64] | None = None  # 0 for an asset that the register lacks


@dataclass(frozen=True, eq=False)
class SideFile:
    """The rows and columns used and skipped in a register or a file of renewals that was read with the log."""

    name: str
    rows_read: int
    skipped_rows: dict[str, NDArray[np.int64]]
    unused_columns: tuple[str, ...]
    found: dict[str, str]  # the columns that were chosen automatically, by key

    @classmethod
    def of(cls, sheet: Sheet) -> "SideFile":
        return cls(sheet.name, sheet.rows_read, sheet.skipped, sheet.unused(), sheet.found)

    @property
    def skipped(self) -> dict[str, int]:
        return {reason: len(rows) for reason, rows in self.skipped_rows.items()}

    def to_dict(self) -> dict[str, Any]:
        rows = _row_counts(self.rows_read, self.skipped)
        return {"file": self.name, "rows": rows, "unused_columns": list(self.unused_columns)}


@dataclass(frozen=True, eq=False)
class Log(Noted):
    """A log once read: its observations, and what became of every row and column."""

    name: str
    observations: Observations
    time_unit: str
    rows_read: int
    skipped: dict[str, int] = field(default_factory=dict)  # the number of skipped rows, by reason
    notices: tuple[Notice, ...] = ()
    as_of: datetime | None = None  # the date on which the records end; None unless the log is dated
    skipped_rows: dict[str, NDArray[np.int64]] = field(default_factory=dict)  # row numbers by reason
    columns: dict[str, str] = field(default_factory=dict)  # the column that was read for each key
    timeline: HistoryTimeline | None = None
    register: SideFile | None = None
    renewals: SideFile | None = None
    unreadable_groups: dict[str, str] = field(default_factory=dict)  # the reason, by group; their rows are skipped
    unused_columns: tuple[str, ...] = ()
    layout: str = "lifetimes"
    layout_in_words: str = "lifetimes"
    orders: OrderBook | None = None  # for work orders that have costs or components
    proposed: dict[str, Any] = field(default_factory=dict)  # the values that stand for "auto"; None removes a key
    # The keys and contents of the "log" and any "register", from which a decision may ask for further columns.
    files: dict[str, tuple[FileSpec, Source]] | None = field(default=None, repr=False)

    @classmethod
    def of(cls, sheet: Sheet, columns: dict[str, str], observations: Observations, unit: str) -> "Log":
        """The log for these observations, with the sheet's notices, skipped rows and unused columns."""
        skipped = {reason: len(rows) for reason, rows in sheet.skipped.items()}
        return cls(
            *(sheet.name, observations, unit, sheet.rows_read, skipped, (*sheet.notes.notices, *sheet.unused_notice())),
            skipped_rows=sheet.skipped,
            columns=columns,
            unused_columns=sheet.unused(),
        )

    @property
    def side_files(self) -> dict[str, SideFile]:
        return {key: file for key, file in (("register", self.register), ("renewals", self.renewals)) if file}

    @property
    def site_orders(self) -> OrderBook | None:
        """The orders, if the study names their cost or their components."""
        return self.orders if self.orders and (self.orders.cost_is_stated or self.orders.group_words) else None

    @property
    def rows_skipped(self) -> int:
        return sum(self.skipped.values())

    @property
    def rows_used(self) -> int:
        return self.rows_read - self.rows_skipped

    def to_dict(self) -> dict[str, Any]:
        """A summary of how the file was read, as plain values for JSON."""
        observed = self.observations
        return {
            "format": 1,
            "file": self.name,
            "shape": observed.shape,
            "layout": self.layout,
            "time_unit": self.time_unit,
            "columns": self.columns,
            "unused_columns": list(self.unused_columns),
            "units": observed.units,
            "failures": observed.failures,
            "exposure": observed.exposure,
            "skipped": self.rows_skipped,
            "rows": _row_counts(self.rows_read, self.skipped),
            "register": self.register and self.register.to_dict(),
            "renewals": self.renewals and self.renewals.to_dict(),
            "unreadable_groups": self.unreadable_groups,
            "as_of": self.as_of.isoformat() if self.as_of else None,
            "choices": list(self.choices),
            "assumptions": list(self.assumptions),
            "warnings": list(self.warnings),
            "notices": [notice.record() for notice in self.notices],
        }


def _row_counts(rows_read: int, skipped: dict[str, int]) -> dict[str, Any]:
    return {"read": rows_read, "used": rows_read - sum(skipped.values()), "skipped": skipped}
