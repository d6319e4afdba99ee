"""A log as it was understood: its observations, and an account of every row."""

from dataclasses import dataclass, field
from datetime import datetime

from wearout.data.observations import Observations


@dataclass(frozen=True, eq=False)
class Log:
    name: str
    observations: Observations
    time_unit: str
    rows_read: int
    skipped: dict[str, int] = field(default_factory=dict)  # rows by reason
    choices: tuple[str, ...] = ()  # columns and codes that were found without being named; printed
    assumptions: tuple[str, ...] = ()  # each names the key that changes it; printed
    warnings: tuple[str, ...] = ()  # for the report's first screen
    as_of: datetime | None = None  # the moment at which running units had the age `lower`, in a log of dates

    @property
    def rows_skipped(self) -> int:
        return sum(self.skipped.values())
