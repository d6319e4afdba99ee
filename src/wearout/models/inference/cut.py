"""A parameter that others limit: an early part's that keeps its order, or a threshold below the first failure.

It is sampled through a smooth map onto the allowed side, so the sampler meets no wall and labels cannot switch.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from wearout.core.summary import Array
from wearout.models.families.family import Values
from wearout.models.inference.likelihood import Terms

_NO_LIMIT = 600.0  # the log of an age that nothing reaches


class Cut(NamedTuple):
    name: str
    by: str | None  # the parameter that limits it; None for the first failure
    side: float  # 1 if it lies below its limit, and -1 if above

    def limit(self, values: Values, arrays: Mapping[str, Any], shifts: Any, math: Any) -> Any:
        """The limit, with a last axis of groups if it is the first failure. `shifts` are each cell's, if any."""
        if self.by is not None:
            return values[self.by]
        logs = arrays["first_failure"] if shifts is None else arrays["first_failure"] - shifts
        return math.exp(logs[..., arrays["cells_of_group"]].min(axis=-1))

    def within(self, free: Any, limit: Any, math: Any) -> tuple[Any, Any]:
        """Any number moved to the allowed side of a limit, and the log of that map's slope."""
        beyond = math.softplus(self.side * (free - limit))
        return free - self.side * beyond, -beyond


def first_failures(terms: Terms, group_of_cell: Any) -> dict[str, Array]:
    """The log of the age by which each cell has had a failure, and each group's cells, padded by repeats."""
    failures, spans, first = terms.failures, terms.spans, np.full(len(group_of_cell), _NO_LIMIT)
    # With a tie at the first failure and a shape below 1, the likelihood's peak there has no finite area.
    # Ages that are recorded in steps cannot place the threshold closer than half a step anyway.
    ages = np.exp(failures.log_age)
    step = np.diff(np.unique(ages)).min(initial=np.inf)
    short = np.where(failures.weight > 1, np.minimum(step / 2 / ages, 0.05), 1e-9)
    np.minimum.at(first, failures.cell, failures.log_age + np.log1p(-short))
    np.minimum.at(first, spans.cell[spans.offset == 0], spans.log_end[spans.offset == 0])
    own = [np.flatnonzero(group_of_cell == group) for group in range(group_of_cell.max() + 1)]
    widest = max(map(len, own))
    return {"first_failure": first, "cells_of_group": np.array([np.resize(cells, widest) for cells in own])}
