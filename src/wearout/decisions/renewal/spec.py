"""The keys of [renewal]."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from wearout.core.schema import ONE_OR_MANY, Keys, NonNegative, Number, Probability
from wearout.core.units import Duration
from wearout.data.inspections.spec import MAX_STATES, InspectionSpec
from wearout.models.priors.spec import UncertainProbability
from wearout.models.spec import LifeSpec

_NEEDS_INSPECTIONS = "{key}: needs inspections. Give them as [renewal.data], or leave out {key}"
_DEFAULT_MISGRADING_PRIOR = {"dist": "beta", "a": 1, "b": 5}


def _misgrading_from_boolean(value: Any) -> Any:
    """The default prior for true, and 0 for false. Any other value is returned as it is."""
    return {"true": _DEFAULT_MISGRADING_PRIOR, "false": 0}.get(str(value).lower(), value)


class DeteriorationSpec(Keys):
    """The keys of [renewal] that say how assets wear."""

    data: InspectionSpec | None = Field(None, title="Inspections", description="A file of condition grades.")
    sojourns: Annotated[list[LifeSpec], ONE_OR_MANY] = Field(
        [],
        title="Stays",
        description="A life table for the stay in each working state, best first. With inspections, their priors.",
    )
    misgrading: Annotated[UncertainProbability, BeforeValidator(_misgrading_from_boolean)] | None = Field(
        None, description="Chance that a working state is read one step off: a number, a prior, or true to fit it."
    )
    survivors_only: bool | None = Field(
        None, description="Whether assets that had failed before their first inspection are missing from the file."
    )

    @model_validator(mode="after")
    def _stays_suit_the_inspections(self) -> Self:
        if len(self.sojourns) >= MAX_STATES:
            raise ValueError(f"sojourns: there can be at most {MAX_STATES - 1}, not {len(self.sojourns)}. Merge states")
        for key in ("misgrading", "survivors_only") if self.data is None else ():
            if getattr(self, key) is not None:
                raise ValueError(_NEEDS_INSPECTIONS.format(key=key))
        if self.data is not None and self.sojourns and len(self.sojourns) != self.data.state_count - 1:
            raise ValueError(
                f"the {self.data.state_count} states of the inspections need {self.data.state_count - 1} sojourns, "
                f"since the last is failure, but there are {len(self.sojourns)}. An empty table takes default priors"
            )
        return self


class RenewalSpec(DeteriorationSpec):
    """Each period, leave, rehabilitate or replace an asset that wears through condition states."""

    main_keys = (
        "replacement_cost",
        "failure_cost",
        "rehabilitation_cost",
        "rehabilitation_success",
        "horizon",
        "discount",
        "budget",
    )

    failure_cost: NonNegative = Field(description="Cost of each period at whose start the asset is found failed.")
    replacement_cost: NonNegative = Field(description="Cost of a new asset.")
    rehabilitation_cost: NonNegative | None = Field(None, description="Cost of a rehabilitation, if that is possible.")
    rehabilitation_success: Probability | None = Field(
        None, description="Chance that a rehabilitation restores the best state. The age is kept."
    )
    horizon: Duration = Field(100, description="Number of periods planned for. One period is one time unit.")
    discount: Number = Field(1.0, description="What next period's costs are worth now, such as 0.97.")
    matrices: Literal["stays", "exact", "hazard"] = Field(
        "stays", description="Wear by the time in the state; or by age alone, exactly or as Kim et al. have it."
    )
    max_period: Duration | None = Field(None, description="Longest replacement period tried. Default: the horizon.")
    compare_periods: Annotated[list[Duration], ONE_OR_MANY] = Field(
        [], max_length=12, description="Fixed replacement periods to compare with."
    )
    budget: Annotated[list[NonNegative], ONE_OR_MANY, Field(min_length=1)] | None = Field(
        None,
        description="The most to spend on work in each period. The last of a list, as [500, 300], holds from then on.",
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
        if self.budget is not None and self.data is None:
            raise ValueError(_NEEDS_INSPECTIONS.format(key="budget"))
        if self.budget and max(self.budget) > 1e100:
            raise ValueError("budget: is above 1e100. For no limit, leave it out")
        if self.budget and self.matrices != "stays":
            raise ValueError('budget: needs matrices = "stays", since matrices by age give a plan the wrong cost')
        return self
