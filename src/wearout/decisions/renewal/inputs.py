"""The inputs of a renewal study, after checking and fitting."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearout.core.notices import Notice
from wearout.core.summary import Array
from wearout.data.inspections.sightings import Inspections
from wearout.decisions.renewal.terms import Economics
from wearout.models.families.distribution import Distribution


@dataclass(frozen=True)
class RenewalInputs:
    sojourns: Sequence[Distribution]
    terms: Economics
    matrices: str = "stays"
    max_period: int | None = None
    compare_periods: tuple[int, ...] = ()
    inspections: Inspections | None = None
    whole_file: Inspections | None = None  # all groups' inspections, if `inspections` holds one group's
    misgrading: Array | None = None  # draws of the probability of a wrong grade
    survivors_only: bool = False
    budget: Array | None = None  # the spending limit of each period
    time_unit: str = "years"
    credible: float = 0.9
    seed: int = 0  # random seed of the simulations
    warnings: tuple[Notice, ...] = ()

    @property
    def consequence(self) -> float:
        """A typical asset's consequence, for which the policies are shown: the median, or the mean if that is 0."""
        inspections = self.whole_file or self.inspections
        if inspections is None or inspections.stock.consequence is None:
            return 1.0
        return float(np.median(inspections.stock.consequence) or inspections.stock.consequence.mean())

    @property
    def typical_terms(self) -> Economics:
        """The terms with the failure cost of a typical asset."""
        return replace(self.terms, failure_cost=self.terms.failure_cost * self.consequence)
