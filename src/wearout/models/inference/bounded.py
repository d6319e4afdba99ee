"""A parameter with a limit set by another parameter (as early_scale < scale) or by the first failure's age.

It is sampled through a smooth map onto the allowed side, so the density has no edge and labels cannot switch.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from wearout.core.summary import Array
from wearout.models.families.family import Values
from wearout.models.inference.likelihood import Terms

_NO_LIMIT = 600.0  # stands for the logarithm of the first failure's age in a stratum with no failures


class BoundedParameter(NamedTuple):
    name: str
    by: str | None  # the parameter that limits it; None for the first failure
    side: float  # 1 if it lies below its limit, and -1 if above

    def limit(self, parameters: Values, arrays: Mapping[str, Any], shifts: Any, math: Any) -> Any:
        """The value that the parameter may not cross. If that is the first failure's age, the last axis is by group.

        `shifts` are the logarithms of the covariates' factors on life in each stratum, or None.
        """
        if self.by is not None:
            return parameters[self.by]
        log_ages = arrays["first_failure"] if shifts is None else arrays["first_failure"] - shifts
        return math.exp(log_ages[..., arrays["cells_of_group"]].min(axis=-1))

    def within(self, unconstrained: Any, limit: Any, math: Any) -> tuple[Any, Any]:
        """Any number mapped to the allowed side of a limit, and the logarithm of that map's Jacobian."""
        pull_back = math.softplus(self.side * (unconstrained - limit))
        return unconstrained - self.side * pull_back, -pull_back


def first_failures(terms: Terms, group_of_stratum: Any) -> dict[str, Array]:
    """The logarithm of the age at each stratum's first failure, and a table of the strata in each group.

    A group with fewer strata than the others repeats its own to fill its row.
    """
    failures, spans, log_first_failure = terms.failures, terms.spans, np.full(len(group_of_stratum), _NO_LIMIT)
    # With a tie at the first failure and a shape below 1, the likelihood's peak there has an infinite integral.
    # Ages that are recorded in steps cannot place the threshold closer than half a step anyway.
    ages = np.exp(failures.log_age)
    step = np.diff(np.unique(ages)).min(initial=np.inf)
    margin = np.where(failures.weight > 1, np.minimum(step / 2 / ages, 0.05), 1e-9)
    np.minimum.at(log_first_failure, failures.stratum, failures.log_age + np.log1p(-margin))
    np.minimum.at(log_first_failure, spans.stratum[spans.offset == 0], spans.log_end[spans.offset == 0])
    strata_by_group = [np.flatnonzero(group_of_stratum == group) for group in range(group_of_stratum.max() + 1)]
    most_strata = max(map(len, strata_by_group))
    # These keys are hashed into the random seed, so renaming one changes the draws.
    return {
        "first_failure": log_first_failure,
        "cells_of_group": np.array([np.resize(strata, most_strata) for strata in strata_by_group]),
    }
