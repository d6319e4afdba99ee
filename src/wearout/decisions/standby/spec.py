"""The keys of [standby]."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, Field, PlainValidator, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from wearout.core.errors import InputError
from wearout.core.schema import Keys, NonNegative, OpenProbability, Probability, finite, validated
from wearout.models.priors.spec import UncertainProbability
from wearout.models.spec import LifeSpec

STAGES = ("repair", "instruction", "second_repair")
MOST_UNITS = 40


def _whole_count(count: float) -> float:
    if not count.is_integer() or count > 1e12:
        raise ValueError(f"must be a whole number, not {count:g}")
    return count


def _number_of_units(value: Any) -> int:
    if (count := finite(value)) != int(count) or not 1 <= count <= MOST_UNITS:
        raise ValueError(f"must be a whole number from 1 to {MOST_UNITS}, not {value!r}")
    return int(count)


_Count = Annotated[NonNegative, AfterValidator(_whole_count)]
_Units = Annotated[int, PlainValidator(_number_of_units)]


class RepairCounts(Keys):
    """How many repairs the repairer finished alone, and how many needed the expert."""

    alone: _Count
    helped: _Count


class StartCounts(Keys):
    """How many starts of a waiting unit were tried, and how many of them failed."""

    tried: _Count
    failed: _Count

    @model_validator(mode="after")
    def _failed_were_tried(self) -> Self:
        if self.failed > self.tried:
            raise ValueError(f"failed ({self.failed:g}) is more than tried ({self.tried:g})")
        return self


def _or_counts(counts: type[Keys], needs_both: str) -> WrapValidator:
    def validate(value: Any, number_or_prior: ValidatorFunctionWrapHandler) -> Any:
        if isinstance(value, counts):
            return value
        if not isinstance(value, Mapping) or value.keys().isdisjoint(counts.model_fields):
            return number_or_prior(value)
        if len(value) == 1:
            raise ValueError(needs_both)
        try:
            return validated(counts, value)
        except InputError as error:
            raise ValueError(str(error)) from None

    return WrapValidator(validate)


_OR_REPAIRS = _or_counts(RepairCounts, "counts of repairs need both keys, as in {alone=15, helped=5}")
_OR_STARTS = _or_counts(StartCounts, "counts of starts need both keys, as in {tried=120, failed=2}")


class StandbySpec(Keys):
    """Like units of which some run and the rest wait cold, their crews, and an expert for the hard repairs."""

    main_keys = ("repair", "units", "needed", "start_failure", "availability_target", "revenue", "repairer_cost")
    default_applies_with: ClassVar = {
        "expert_cost": ("unaided",),
        "visit_cost": ("unaided",),
        "trained_unaided": ("unaided",),
    }

    repair: LifeSpec = Field(description="The repairer's first attempt.")
    units: _Units = Field(2, description="The units installed, running or waiting.")
    needed: _Units = Field(1, description="How many of them must run.")
    crews: _Units = Field(1, description="How many can be repaired at once.")
    start_failure: Annotated[UncertainProbability, _OR_STARTS] = Field(
        0.0, description="Chance that a waiting unit fails to start: a number, a prior, or {tried=120, failed=2}."
    )
    unaided: Annotated[UncertainProbability, _OR_REPAIRS] | None = Field(
        None, description="Chance that a repair needs no expert: a number, a prior, or {alone=15, helped=5}."
    )
    instruction: LifeSpec | None = Field(None, description="The expert's instructions.")
    second_repair: LifeSpec | None = Field(None, description="The repair after instruction.")
    revenue: NonNegative = Field(0.0, description="Income per time unit at full output.")
    repairer_cost: NonNegative = Field(0.0, description="Cost per time unit while a crew works.")
    expert_cost: NonNegative = Field(0.0, description="Cost per time unit while the expert instructs.")
    visit_cost: NonNegative = Field(0.0, description="Cost of each visit by the expert.")
    availability_target: OpenProbability | None = Field(None, description="The availability to be met, such as 0.995.")
    trained_unaided: Probability | None = Field(
        None, description="What training would raise unaided to. By default 1, the most that training can give."
    )

    @model_validator(mode="after")
    def _has_the_units_needed(self) -> Self:
        if self.needed > self.units:
            raise ValueError(f"needed is {self.needed}, but there are only {self.units} units. Give units too")
        return self

    @property
    def is_a_pair(self) -> bool:
        """Whether it is the paper's system: one of two needed, one repairer, and a spare that always starts."""
        return (self.units, self.needed, self.crews, self.start_failure) == (2, 1, 1, 0)

    @property
    def subject(self) -> str:
        return "Standby pair" if self.is_a_pair else f"Standby, {self.needed} of {self.units}"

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
