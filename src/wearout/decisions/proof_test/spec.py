"""The keys of [proof_test]."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from wearout.core.schema import ONE_OR_MANY, Keys, NonNegative, OpenProbability, Positive
from wearout.core.units import Duration, DurationOrZero, is_rate
from wearout.models.priors.spec import UncertainProbability, UncertainRate

MAX_CHANNELS = 32
MAX_INTERVALS = 1000


def _voting(value: Any) -> str:
    parts = re.fullmatch(r"([0-9]{1,6})oo([0-9]{1,6})", value.strip().lower()) if isinstance(value, str) else None
    if not parts:
        raise ValueError(f'must read MooN with the letter o, such as "1oo2" or "2oo3", not {value!r}')
    needed, channels = int(parts[1]), int(parts[2])
    if not 1 <= needed <= channels:
        raise ValueError(f'{value!r} needs {needed} of {channels} to work. In MooN, M is from 1 to N, as in "2oo3"')
    if channels > MAX_CHANNELS:
        raise ValueError(f"{value!r} has more than {MAX_CHANNELS} channels, which is the limit")
    return f"{needed}oo{channels}"


def _rate(value: Any, number_or_prior: ValidatorFunctionWrapHandler) -> Any:
    return value if is_rate(value) and "%" not in value else number_or_prior(value)


# Also text, such as "0.1 per year".
_Rate = Annotated[UncertainRate, WrapValidator(_rate)]


class ProofTestSpec(Keys):
    """How often to test for a hidden failure."""

    intervals: Annotated[list[Duration], ONE_OR_MANY] = Field(
        [], description='Test intervals to compare, such as "2 years".'
    )
    target: OpenProbability | None = Field(None, description="The highest acceptable average PFD.")
    confidence: OpenProbability = Field(0.9, description="How sure it must be that the target is met.")
    test_error: UncertainProbability = Field(0.0, description="Chance that a test misses a failure; or a prior.")
    repair_error: UncertainProbability | None = Field(
        None, description="Chance that a repair fails; or a prior. By default the same as test_error."
    )
    isolation_error: UncertainProbability = Field(
        0.0, description="Chance that an isolation causes a leak, and that a reinstatement does; or a prior."
    )
    leak_rate: _Rate = Field(0.0, description='Leaks in service per time unit, "0.1 per year", or a prior.')
    leak_repair_time: Duration | None = Field(None, description="Mean time to stop a leak. By default 8 hours.")
    phase_duration: DurationOrZero | None = Field(
        None, description="Length of each of a test's four phases. By default 8 hours."
    )
    voting: Annotated[str, PlainValidator(_voting)] = Field("1oo1", description="MooN: M of N like valves must work.")
    common_cause: UncertainProbability = Field(
        0.0, description="Share of the failure rate that fails all voted valves at once; or a prior."
    )
    service_life: Duration | None = Field(
        None, description="Follow a new valve cycle by cycle for this long, and judge its worst cycle."
    )
    passed_test: Literal["keeps-age", "renews"] = Field(
        "keeps-age", description="Whether a working valve comes back from a test as old as it was, or as new."
    )
    demand_rate: _Rate | None = Field(None, description='Demands per time unit, "0.1 per year", or a prior.')
    failed_demand_cost: Positive | None = Field(None, description="Cost of a demand that is not met.")
    leak_cost: NonNegative = Field(0.0, description="Cost of one leak.")
    test_cost: NonNegative = Field(0.0, description="Cost of one test, of all voted valves together.")

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        if len(self.intervals) > MAX_INTERVALS:
            raise ValueError(f"intervals lists {len(self.intervals):,}, and the limit is {MAX_INTERVALS:,}")
        needs = {
            "demand_rate": self.demand_rate is not None,
            "failed_demand_cost": self.failed_demand_cost is not None,
            "a test_cost or leak_cost above 0": self.test_cost + self.leak_cost > 0,
        }
        if any(needs.values()) and not all(needs.values()):
            lacking = " and ".join(key for key, given in needs.items() if not given)
            raise ValueError(f"the interval of least risk also needs {lacking}. Add that, or leave out the costs")
        return self
