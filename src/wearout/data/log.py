"""A log as it was understood: its observations, and an account of every row."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearout.core.notices import Noted, Notice
from wearout.core.summary import Array
from wearout.data.observations import Observations


@dataclass(frozen=True, eq=False)
class Timeline:
    """Where each row of a history's observations lies, in seconds since 1970 or on the asset's meter."""

    dated: bool
    new: Array  # when the life had age 0
    start: Array  # when this stretch of it came under watch
    end: Array
    start_row: NDArray[np.int64]  # the log's row that made it new; 0 for the installation
    renewed: NDArray[np.bool_]  # ended by a planned renewal
    assets: int
    register_row: NDArray[np.int64] | None = None  # 0 for an asset that the register lacks


@dataclass(frozen=True, eq=False)
class Register:
    name: str
    rows_read: int
    skipped_rows: dict[str, NDArray[np.int64]]


@dataclass(frozen=True, eq=False)
class Log(Noted):
    name: str
    observations: Observations
    time_unit: str
    rows_read: int
    skipped: dict[str, int] = field(default_factory=dict)  # rows by reason
    notices: tuple[Notice, ...] = ()
    as_of: datetime | None = None  # the moment at which running units had the age `lower`, in a log of dates
    skipped_rows: dict[str, NDArray[np.int64]] = field(default_factory=dict)  # row numbers by reason
    columns: dict[str, str] = field(default_factory=dict)  # the column that was read for each key
    timeline: Timeline | None = None
    register: Register | None = None
    unreadable_groups: dict[str, str] = field(default_factory=dict)  # the reason, by group; their rows are skipped

    @property
    def rows_skipped(self) -> int:
        return sum(self.skipped.values())

    @property
    def rows_used(self) -> int:
        return self.rows_read - self.rows_skipped

    def to_dict(self) -> dict[str, Any]:
        """What was understood, as plain values for JSON."""
        seen, register = self.observations, None
        if self.register:
            reasons = {reason: len(rows) for reason, rows in self.register.skipped_rows.items()}
            register = {"file": self.register.name, "rows": _account(self.register.rows_read, reasons)}
        return {
            "format": 1,
            "file": self.name,
            "shape": seen.shape,
            "time_unit": self.time_unit,
            "columns": self.columns,
            "units": seen.units,
            "failures": seen.failures,
            "exposure": seen.exposure,
            "skipped": self.rows_skipped,
            "rows": _account(self.rows_read, self.skipped),
            "register": register,
            "unreadable_groups": self.unreadable_groups,
            "as_of": self.as_of.isoformat() if self.as_of else None,
            "choices": list(self.choices),
            "assumptions": list(self.assumptions),
            "warnings": list(self.warnings),
            "notices": [notice.record() for notice in self.notices],
        }


def _account(read: int, skipped: dict[str, int]) -> dict[str, Any]:
    return {"read": read, "used": read - sum(skipped.values()), "skipped": skipped}
