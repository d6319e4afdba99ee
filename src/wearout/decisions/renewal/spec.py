"""The keys of [renewal]."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from wearout.core.schema import ONE_OR_MANY, Keys, NonNegative, Number, Probability
from wearout.core.units import Duration
from wearout.data.inspections.spec import MAX_STATES, InspectionSpec
from wearout.models.spec import LifeSpec


class RenewalSpec(Keys):
    """Each period, leave, rehabilitate or replace an asset that wears through condition states."""

    data: InspectionSpec | None = None
    sojourns: Annotated[list[LifeSpec], ONE_OR_MANY] = Field(
        [], description="A life table for the stay in each working state, best first. With inspections, their priors."
    )
    failure_cost: NonNegative = Field(description="Cost of each period at whose start the asset is found failed.")
    replacement_cost: NonNegative = Field(description="Cost of a new asset.")
    rehabilitation_cost: NonNegative | None = Field(None, description="Cost of a rehabilitation, if that is possible.")
    rehabilitation_success: Probability | None = Field(
        None, description="Chance that a rehabilitation restores the best state. The age is kept."
    )
    horizon: Duration = Field(100, description="Number of periods planned for. One period is one time unit.")
    discount: Number = Field(1.0, description="What next period's costs are worth now, such as 0.97.")
    matrices: Literal["exact", "hazard"] = Field(
        "exact", description="Deterioration over a period: exact, or Kim et al.'s one step at the closing rate."
    )
    max_period: Duration | None = Field(None, description="Longest replacement period tried. Default: the horizon.")
    compare_periods: Annotated[list[Duration], ONE_OR_MANY] = Field(
        [], max_length=12, description="Fixed replacement periods to compare with."
    )

    @model_validator(mode="after")
    def _keys_make_sense_together(self) -> Self:
        if not 0 < self.discount <= 1:
            raise ValueError(
                f"discount: must be above 0 and at most 1, not {self.discount:g}. It is what next period's costs are "
                "worth now: 0.971 for 3% a period, 1 for no discounting"
            )
        if (self.rehabilitation_cost is None) != (self.rehabilitation_success is None):
            raise ValueError("rehabilitation_cost and rehabilitation_success go together. Give both, or neither")
        if max(self.failure_cost, self.replacement_cost, self.rehabilitation_cost or 0) > 1e100:
            raise ValueError("a cost is above 1e100. Give the costs in a larger unit")
        if len(self.sojourns) >= MAX_STATES:
            raise ValueError(f"sojourns: there can be at most {MAX_STATES - 1}, not {len(self.sojourns)}. Merge states")
        if self.data is not None and self.sojourns and len(self.sojourns) != len(self.data.states) - 1:
            raise ValueError(
                f"the {len(self.data.states)} states of the inspections need {len(self.data.states) - 1} sojourns, "
                f"since the last is failure, but there are {len(self.sojourns)}. An empty table takes default priors"
            )
        return self
