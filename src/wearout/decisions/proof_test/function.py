"""What a proof-test decision is made from. Times are in the study's unit; arrays hold one draw or many."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wearout.core.summary import Array
from wearout.models.assets.register import AssetsInService
from wearout.models.families.distribution import Distribution

# Following an ageing valve costs the square of its cycles. This allows monthly tests for 40 years.
MAX_CYCLES = 500
MAX_PARTIAL_TESTS = 2000  # weekly for nearly 40 years
PHASES = ("isolation", "test", "repair", "reinstatement")


def mentioned(name: str) -> str:
    """A subsystem's name in a sentence: "the valve", but a tag such as "XV-101" as it is."""
    return f"the {name}" if re.fullmatch(r"(?!(the|an?) )[a-z ]+", name) else name


@dataclass(frozen=True, kw_only=True, eq=False)
class Subsystem:
    """Like channels that are voted and tested together. In the code a channel is called a valve."""

    name: str
    life: Distribution  # of one channel, to any dangerous failure
    interval: float | None  # None: the common one
    needed: int
    channels: int
    common_cause: Array
    common_cause_detected: Array | None  # None: half of common_cause, draw by draw
    diagnostic_coverage: Array
    repair_time: Array
    proof_test_coverage: Array
    partial_interval: Array | None
    partial_coverage: Array
    test_error: Array
    repair_error: Array | None  # None: the same as test_error, draw by draw
    test_renews: bool
    isolation_error: Array
    leak_rate: Array
    leak_repair_time: float
    phase_duration: float
    test_cost: float
    assets: AssetsInService = field(default_factory=AssetsInService)  # those whose records the life was fitted to
    has_own_life: bool = False  # and not the study's

    @property
    def voting(self) -> str:
        return f"{self.needed}oo{self.channels}"

    @property
    def failed_repair(self) -> Array:
        return self.test_error if self.repair_error is None else self.repair_error

    @property
    def detected_in_common(self) -> Array:
        return self.common_cause / 2 if self.common_cause_detected is None else self.common_cause_detected

    @property
    def hidden_shares(self) -> tuple[Array, Array, Array]:
        """The shares of all dangerous failures that wait for a partial test, a proof test and the overhaul."""
        hidden, partial = 1 - self.diagnostic_coverage, np.minimum(self.partial_coverage, self.proof_test_coverage)
        return hidden * partial, hidden * (self.proof_test_coverage - partial), hidden * (1 - self.proof_test_coverage)

    @property
    def uncovered(self) -> bool:
        """Whether some faults wait for the overhaul."""
        return bool((self.proof_test_coverage < 1).any() and (self.diagnostic_coverage < 1).any())

    @property
    def has_several_faults(self) -> bool:
        """Whether some failures are found otherwise than by a proof test."""
        return any(
            each.any() for each in (self.diagnostic_coverage, self.partial_coverage, 1 - self.proof_test_coverage)
        )

    @property
    def plain(self) -> bool:
        """Whether every failure is hidden, waits for a proof test and is mended at once, as in Lee et al.'s model."""
        return not (self.has_several_faults or self.repair_time.any())

    @property
    def outage(self) -> float:
        """The length of one test, from isolation to reinstatement."""
        return len(PHASES) * self.phase_duration

    @property
    def ages(self) -> bool:
        """Whether a working valve differs from a new one just after a test."""
        return not self.test_renews and not self.life.memoryless

    def tested_every(self, common: float) -> float:
        return self.interval or common


@dataclass(frozen=True, kw_only=True, eq=False)
class SafetyFunction:
    """Subsystems in series. A study without any has one, with no name."""

    subsystems: tuple[Subsystem, ...]
    time_unit: str
    credible: float
    intervals: tuple[float, ...]
    usual_interval: float | None  # the first listed, or else a year
    calendar: tuple[float, ...]
    target: float | None
    confidence: float
    service_life: float | None
    overhaul: Array | None
    demand_rate: Array | None  # None where the study gives no risk
    failed_demand_cost: float
    leak_cost: float

    @property
    def named(self) -> bool:
        return bool(self.subsystems[0].name)

    @property
    def span(self) -> float | None:
        """The time for which it is followed from new; None for the long run."""
        return self.service_life if self.overhaul is None else float(np.median(self.overhaul))

    @property
    def in_common(self) -> list[Subsystem]:
        """The subsystems that are tested at the common interval."""
        return [each for each in self.subsystems if each.interval is None]

    def with_lives(self, life: Any, assets: AssetsInService) -> "SafetyFunction":
        """With the study's life and assets in each subsystem that has none."""
        subsystems = (part if part.life else replace(part, life=life, assets=assets) for part in self.subsystems)
        return replace(self, subsystems=tuple(subsystems))
