"""The keys of [standby]."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from wearout.core.errors import InputError
from wearout.core.schema import Keys, NonNegative, OpenProbability, Probability, validated
from wearout.models.priors.spec import UncertainProbability
from wearout.models.spec import LifeSpec

STAGES = ("repair", "instruction", "second_repair")


def _whole_count(count: float) -> float:
    if not count.is_integer() or count > 1e12:
        raise ValueError(f"must be a whole number of repairs, not {count:g}")
    return count


class RepairCounts(Keys):
    """How many repairs the repairer finished alone, and how many needed the expert."""

    alone: Annotated[NonNegative, AfterValidator(_whole_count)]
    helped: Annotated[NonNegative, AfterValidator(_whole_count)]


def _or_counts(value: Any, number_or_prior: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(value, RepairCounts):
        return value
    if not isinstance(value, Mapping) or value.keys().isdisjoint(RepairCounts.model_fields):
        return number_or_prior(value)
    if len(value) == 1:
        raise ValueError("counts of repairs need both keys, as in {alone=15, helped=5}")
    try:
        return validated(RepairCounts, value)
    except InputError as error:
        raise ValueError(str(error)) from None


class StandbySpec(Keys):
    """A duty unit with a cold spare, one repairer, and an expert who is called for the hard repairs."""

    main_keys = ("repair", "availability_target", "revenue", "repairer_cost")

    repair: LifeSpec = Field(description="The repairer's first attempt.")
    unaided: Annotated[UncertainProbability, WrapValidator(_or_counts)] | None = Field(
        None, description="Chance that a repair needs no expert: a number, a prior, or {alone=15, helped=5}."
    )
    instruction: LifeSpec | None = Field(None, description="The expert's instructions.")
    second_repair: LifeSpec | None = Field(None, description="The repair after instruction.")
    revenue: NonNegative = Field(0.0, description="Income per time unit while the system is up.")
    repairer_cost: NonNegative = Field(0.0, description="Cost per time unit while the repairer works.")
    expert_cost: NonNegative = Field(0.0, description="Cost per time unit while the expert instructs.")
    visit_cost: NonNegative = Field(0.0, description="Cost of each visit by the expert.")
    availability_target: OpenProbability | None = Field(None, description="The availability to be met, such as 0.995.")
    trained_unaided: Probability | None = Field(
        None, description="What training would raise unaided to. By default 1, the most that training can give."
    )

    @model_validator(mode="after")
    def _expert_is_whole_or_absent(self) -> Self:
        missing_keys = [key for key in ("unaided", *STAGES[1:]) if getattr(self, key) is None]
        if self.unaided is None and len(missing_keys) < 3:
            raise ValueError("the expert's stages need unaided, the chance that a repair is done without the expert")
        if self.unaided not in (None, 1) and missing_keys:
            raise ValueError(
                f"repairs that need the expert also need {' and '.join(missing_keys)}. "
                "For a stage that takes no time give "
                '{family="fixed", value=0}; for a system with no expert leave out unaided'
            )
        if self.trained_unaided is not None:
            if self.unaided is None:
                raise ValueError("trained_unaided needs unaided, instruction and second_repair")
            if isinstance(self.unaided, float) and self.trained_unaided < self.unaided:
                raise ValueError(f"trained_unaided ({self.trained_unaided:g}) is below unaided ({self.unaided:g})")
        return self
