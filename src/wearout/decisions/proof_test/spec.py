"""The keys of [proof_test]."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, PlainValidator, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from wearout.core.schema import ONE_OR_MANY, Keys, NonNegative, OpenProbability, Positive
from wearout.core.units import Duration, DurationOrZero, duration
from wearout.data.spec import Text
from wearout.models.priors.quantities import quantity_in, rate_or_prior, time_or_prior
from wearout.models.priors.spec import PriorSpec, UncertainProbability, UncertainRate
from wearout.models.spec import LifeSpec

MAX_CHANNELS = 32
MAX_INTERVALS = 1000
MAX_SUBSYSTEMS = 12


def _check_voting(value: Any) -> str:
    match = re.fullmatch(r"([0-9]{1,6})oo([0-9]{1,6})", value.strip().lower()) if isinstance(value, str) else None
    if not match:
        raise ValueError(f'must read MooN with the letter o, such as "1oo2" or "2oo3", not {value!r}')
    needed, channels = int(match[1]), int(match[2])
    if not 1 <= needed <= channels:
        raise ValueError(f'{value!r} needs {needed} of {channels} to work. In MooN, M is from 1 to N, as in "2oo3"')
    if channels > MAX_CHANNELS:
        raise ValueError(f"{value!r} has more than {MAX_CHANNELS} channels, which is the limit")
    return f"{needed}oo{channels}"


def _rate_or_prior(value: Any, validate_number_or_prior: ValidatorFunctionWrapHandler) -> Any:
    return value if isinstance(rate_or_prior(value), str) else validate_number_or_prior(value)


def _time_or_prior(value: Any, validate_number_or_prior: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(value, str) and quantity_in(value):
        return time_or_prior(value)
    is_prior = isinstance(value, Mapping | PriorSpec) or (isinstance(value, str) and "between" in value.lower())
    return validate_number_or_prior(value) if is_prior else duration(value)


# A number, a prior, or text such as "0.1 per year" or "8 hours".
_Rate = Annotated[UncertainRate, WrapValidator(_rate_or_prior)]
_Time = Annotated[UncertainRate, WrapValidator(_time_or_prior)]


class PartialTestSpec(Keys):
    """A test between proof tests, such as a partial stroke."""

    main_keys = ("interval", "coverage")

    interval: _Time = Field(description='The time between partial tests, as "3 months"; or a prior.')
    coverage: UncertainProbability = Field(description="Share of the hidden failures that it finds; or a prior.")


class ChannelSpec(Keys):
    """The keys that describe one subsystem. Under [proof_test] they are the defaults for every subsystem."""

    voting: Annotated[str, PlainValidator(_check_voting)] = Field(
        "1oo1", description="MooN: M of N like valves must work."
    )
    common_cause: UncertainProbability = Field(
        0.0, description="Share of the hidden failures that fail all voted valves at once; or a prior."
    )
    common_cause_detected: UncertainProbability | None = Field(
        None, description="The same for the failures that diagnostics find. By default half of common_cause."
    )
    diagnostic_coverage: UncertainProbability = Field(
        0.0, description="Share of the dangerous failures that diagnostics find at once; or a prior."
    )
    repair_time: _Time | None = Field(
        None, description='Time to restore a failure once found, as "8 hours"; or a prior.'
    )
    proof_test_coverage: UncertainProbability = Field(
        1.0, description="Share of the hidden failures that a proof test can find; or a prior. The rest need overhaul."
    )
    partial_test: PartialTestSpec | None = Field(
        None, description='A test between proof tests, as {interval = "3 months", coverage = 0.6}.'
    )
    test_error: UncertainProbability = Field(
        0.0, description="Chance that a test misses a failure that the next may find; or a prior."
    )
    repair_error: UncertainProbability | None = Field(
        None, description="Chance that a repair fails; or a prior. By default the same as test_error."
    )
    passed_test: Literal["keeps-age", "renews"] = Field(
        "keeps-age", description="Whether a working valve comes back from a test as old as it was, or as new."
    )
    isolation_error: UncertainProbability = Field(
        0.0, description="Chance that an isolation causes a leak, and that a reinstatement does; or a prior."
    )
    leak_rate: _Rate = Field(0.0, description='Leaks in service per time unit, "0.1 per year", or a prior.')
    leak_repair_time: Duration | None = Field(None, description="Mean time to stop a leak. By default 8 hours.")
    phase_duration: DurationOrZero | None = Field(
        None, description="Length of each of a test's four phases. By default 8 hours."
    )
    test_cost: NonNegative = Field(0.0, description="Cost of one test, of all voted valves together.")


class SubsystemSpec(ChannelSpec):
    """One of the parts in series, such as the sensors, the logic solver or the final elements."""

    main_keys = ("name", "voting", "common_cause", "diagnostic_coverage", "life")

    name: Text | None = Field(None, description="What the report calls it.")
    life: LifeSpec | None = Field(None, description="Its time to a dangerous failure, if that is not the study's life.")
    interval: Duration | None = Field(None, description="Its test interval, if that is fixed and not to be chosen.")


class ProofTestSpec(ChannelSpec):
    """How often to test for a hidden failure."""

    main_keys = ("target", "intervals", "voting", "common_cause")
    default_applies_with: ClassVar = {
        "confidence": ("target",),
        "common_cause": ("voting", "subsystems"),
        "common_cause_detected": ("diagnostic_coverage", "subsystems"),
        "repair_error": ("test_error", "subsystems"),
        "leak_repair_time": ("leak_rate", "isolation_error"),
        "test_cost": ("demand_rate", "calendar"),
        "leak_cost": ("demand_rate",),
    }

    intervals: Annotated[list[Duration], ONE_OR_MANY] = Field(
        [], description='Test intervals to compare, such as "2 years".'
    )
    target: OpenProbability | None = Field(
        None, title="Target PFD", description="The highest acceptable average PFD, such as 0.01 for SIL 2."
    )
    confidence: OpenProbability = Field(0.9, description="How sure it must be that the target is met.")
    overhaul: _Time | None = Field(None, description="The interval at which all is renewed; or a prior.")
    service_life: Duration | None = Field(
        None, description="Follow a new valve cycle by cycle for this long, and judge its worst cycle."
    )
    subsystems: Annotated[list[SubsystemSpec], ONE_OR_MANY] = Field(
        [], max_length=MAX_SUBSYSTEMS, description="A table for each part in series, with its name, life and own keys."
    )
    calendar: Annotated[list[Duration], ONE_OR_MANY] = Field(
        [], max_length=24, description="The intervals from which each subsystem's cheapest is chosen."
    )
    demand_rate: _Rate | None = Field(None, description='Demands per time unit, "0.1 per year", or a prior.')
    failed_demand_cost: Positive | None = Field(None, description="Cost of a demand that is not met.")
    leak_cost: NonNegative = Field(0.0, description="Cost of one leak.")

    @property
    def has_own_lives(self) -> bool:
        return bool(self.subsystems) and all(subsystem.life for subsystem in self.subsystems)

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        if len(self.intervals) > MAX_INTERVALS:
            raise ValueError(f"intervals lists {len(self.intervals):,}, and the limit is {MAX_INTERVALS:,}")
        if self.overhaul is not None and self.service_life is not None:
            raise ValueError(
                "an overhaul renews everything, so a service_life beyond it adds nothing. Give overhaul for the "
                "average between overhauls, or service_life for the worst cycle"
            )
        for key in ("isolation_error", "leak_rate") if len(self.subsystems) > 1 else ():
            if getattr(self, key):
                raise ValueError(f"{key} here would make every subsystem leak. Give it in the one that can")
        names = [subsystem.name.strip().casefold() for subsystem in self.subsystems if subsystem.name]
        if repeated_names := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two subsystems are named {repeated_names[0]!r}. Give each its own name")
        tests_have_a_cost = self.test_cost + sum(subsystem.test_cost for subsystem in self.subsystems) > 0
        if self.calendar and not (self.subsystems and tests_have_a_cost and self.target):
            raise ValueError(
                "calendar serves to choose the cheapest intervals, which needs subsystems, their test_cost and a target"
            )
        needs = {
            "demand_rate": self.demand_rate is not None,
            "failed_demand_cost": self.failed_demand_cost is not None,
            "a test_cost or leak_cost above 0": tests_have_a_cost or self.leak_cost > 0,
        }
        for_cheapest = self.subsystems and not (self.leak_cost or self.failed_demand_cost or needs["demand_rate"])
        if any(needs.values()) and not all(needs.values()) and not for_cheapest:
            missing_keys = " and ".join(key for key, given in needs.items() if not given)
            raise ValueError(f"the interval of least risk also needs {missing_keys}. Add that, or leave out the costs")
        return self
