"""All that a renewal study is worked out from."""

from collections.abc import Sequence
from dataclasses import dataclass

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
    whole_file: Inspections | None = None  # where those are one group's
    misgrading: Array | None = None  # its draws
    survivors_only: bool = False
    budget: Array | None = None  # by epoch
    time_unit: str = "years"
    credible: float = 0.9
    seed: int = 0  # of the simulations
    warnings: tuple[Notice, ...] = ()
