"""Each group's own costs, as they were read from a table."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearout.core.notices import Notice


@dataclass(frozen=True, eq=False)
class GroupCosts:
    name: str  # of the file
    by_group: dict[str, dict[str, float]]  # by the group's name in lower case, then by key
    rows_read: int
    skipped_rows: dict[str, NDArray[np.int64]]
    unused_columns: tuple[str, ...]
    notices: tuple[Notice, ...]

    def to_dict(self) -> dict[str, Any]:
        return {"file": self.name, "costs": self.by_group}
