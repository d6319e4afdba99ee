"""The safety function and its subsystems: the inputs of a proof-test decision.

Times are in the study's unit. An array holds one value if the input is known, and otherwise one for each draw.
"""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wearout.core.summary import Array
from wearout.models.assets.register import AssetsInService
from wearout.models.families.distribution import Distribution

# The most test cycles in a service life. For an ageing valve, computing time grows with their square. This allows
# monthly tests for 40 years.
MAX_CYCLES = 500
MAX_PARTIAL_TESTS = 2000  # weekly for nearly 40 years
PHASES = ("isolation", "test", "repair", "reinstatement")


def name_in_sentence(name: str) -> str:
    """A subsystem's name as it reads in a sentence: "the valve", but a tag such as "XV-101" unchanged."""
    return f"the {name}" if re.fullmatch(r"(?!(the|an?) )[a-z ]+", name) else name


@dataclass(frozen=True, kw_only=True, eq=False)
class Subsystem:
    """Identical channels that are voted and tested together. The code often calls a channel a valve."""

    name: str
    life: Distribution  # one channel's time to any dangerous failure
    interval: float | None  # time between proof tests; None to use the common interval
    needed: int  # channels that must work: M in MooN voting
    channels: int  # N in MooN voting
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
    assets: AssetsInService = field(default_factory=AssetsInService)  # the assets whose records the life was fitted to
    has_own_life: bool = False  # False if it uses the study's main life

    @property
    def voting(self) -> str:
        return f"{self.needed}oo{self.channels}"

    @property
    def effective_repair_error(self) -> Array:
        return self.test_error if self.repair_error is None else self.repair_error

    @property
    def effective_common_cause_detected(self) -> Array:
        return self.common_cause / 2 if self.common_cause_detected is None else self.common_cause_detected

    @property
    def hidden_shares(self) -> tuple[Array, Array, Array]:
        """The shares of all dangerous failures that stay hidden until a partial test, a proof test and the overhaul."""
        hidden_share = 1 - self.diagnostic_coverage
        partial_coverage = np.minimum(self.partial_coverage, self.proof_test_coverage)
        return (
            hidden_share * partial_coverage,
            hidden_share * (self.proof_test_coverage - partial_coverage),
            hidden_share * (1 - self.proof_test_coverage),
        )

    @property
    def has_uncovered_faults(self) -> bool:
        """Whether some faults are beyond the proof test, and so stay hidden until the overhaul."""
        return bool((self.proof_test_coverage < 1).any() and (self.diagnostic_coverage < 1).any())

    @property
    def has_several_faults(self) -> bool:
        """Whether some failures are found by diagnostics, a partial test or the overhaul, and not by a proof test."""
        return any(
            share.any() for share in (self.diagnostic_coverage, self.partial_coverage, 1 - self.proof_test_coverage)
        )

    @property
    def is_basic_model(self) -> bool:
        """Whether every failure is hidden until a proof test and is then repaired at once, as in Lee et al.'s model."""
        return not (self.has_several_faults or self.repair_time.any())

    @property
    def test_duration(self) -> float:
        """The length of one test, from isolation to reinstatement."""
        return len(PHASES) * self.phase_duration

    @property
    def is_ageing(self) -> bool:
        """Whether a working valve differs from a new one just after a test."""
        return not self.test_renews and not self.life.memoryless

    def tested_every(self, common_interval: float) -> float:
        """Its proof-test interval, given the function's common interval."""
        return self.interval or common_interval


@dataclass(frozen=True, kw_only=True, eq=False)
class SafetyFunction:
    """Subsystems in series. A study that lists none has a single one, with an empty name."""

    subsystems: tuple[Subsystem, ...]
    time_unit: str
    credible: float
    intervals: tuple[float, ...]
    usual_interval: float | None  # the first of the study's intervals; otherwise a year, or the overhaul if sooner
    calendar: tuple[float, ...]  # the intervals from which the cheapest set is chosen
    target: float | None
    confidence: float
    service_life: float | None
    overhaul: Array | None
    demand_rate: Array | None  # None if the study does not ask for the interval of least risk
    failed_demand_cost: float
    leak_cost: float

    @property
    def lists_subsystems(self) -> bool:
        """Whether the study lists subsystems, and is not about a single group of valves."""
        return bool(self.subsystems[0].name)

    @property
    def span(self) -> float | None:
        """The time from new over which PFD is computed: the service life, or the median time between overhauls.

        None means the long-run average.
        """
        return self.service_life if self.overhaul is None else float(np.median(self.overhaul))

    @property
    def on_common_interval(self) -> list[Subsystem]:
        """The subsystems that are tested at the common interval."""
        return [subsystem for subsystem in self.subsystems if subsystem.interval is None]

    def with_lives(self, life: Any, assets: AssetsInService) -> "SafetyFunction":
        """A copy in which each subsystem that has no life of its own gets this life and these assets."""
        subsystems = (
            subsystem if subsystem.life else replace(subsystem, life=life, assets=assets)
            for subsystem in self.subsystems
        )
        return replace(self, subsystems=tuple(subsystems))
