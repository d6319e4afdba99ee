"""A parameter that others bound: one of an ordered pair, or a threshold that must be below the first failure.

It is sampled through a smooth map onto the allowed side, so the density has no edge and labels cannot switch.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from wearout.core.summary import Array
from wearout.models.families.family import Values
from wearout.models.inference.likelihood import Terms

_NO_LIMIT = 600.0  # the logarithm of an age that nothing reaches


class BoundedParameter(NamedTuple):
    name: str
    by: str | None  # the parameter that limits it; None for the first failure
    side: float  # 1 if it lies below its limit, and -1 if above

    def limit(self, values: Values, arrays: Mapping[str, Any], shifts: Any, math: Any) -> Any:
        """The limit, with a last axis of groups if it is the first failure. `shifts` are each stratum's, if any."""
        if self.by is not None:
            return values[self.by]
        log_ages = arrays["first_failure"] if shifts is None else arrays["first_failure"] - shifts
        return math.exp(log_ages[..., arrays["cells_of_group"]].min(axis=-1))

    def within(self, free: Any, limit: Any, math: Any) -> tuple[Any, Any]:
        """Any number mapped to the allowed side of a limit, and the logarithm of that map's Jacobian."""
        beyond = math.softplus(self.side * (free - limit))
        return free - self.side * beyond, -beyond


def first_failures(terms: Terms, group_of_stratum: Any) -> dict[str, Array]:
    """The logarithm of each stratum's age at its first failure, and each group's strata, padded by repeats."""
    failures, spans, first = terms.failures, terms.spans, np.full(len(group_of_stratum), _NO_LIMIT)
    # With a tie at the first failure and a shape below 1, the likelihood's peak there has an infinite integral.
    # Ages that are recorded in steps cannot place the threshold closer than half a step anyway.
    ages = np.exp(failures.log_age)
    step = np.diff(np.unique(ages)).min(initial=np.inf)
    margin = np.where(failures.weight > 1, np.minimum(step / 2 / ages, 0.05), 1e-9)
    np.minimum.at(first, failures.stratum, failures.log_age + np.log1p(-margin))
    np.minimum.at(first, spans.stratum[spans.offset == 0], spans.log_end[spans.offset == 0])
    strata_by_group = [np.flatnonzero(group_of_stratum == group) for group in range(group_of_stratum.max() + 1)]
    widest = max(map(len, strata_by_group))
    # These keys are part of the seed.
    return {
        "first_failure": first,
        "cells_of_group": np.array([np.resize(strata, widest) for strata in strata_by_group]),
    }
