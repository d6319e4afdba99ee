"""What a proof-test decision is made from. Times are in the study's unit; arrays hold one draw or many."""

from dataclasses import dataclass

from wearout.core.summary import Array
from wearout.models.families.distribution import Distribution

# Following a service life costs the square of its cycles. This allows monthly tests for 40 years.
MAX_CYCLES = 500
PHASES = ("isolation", "test", "repair", "reinstatement")


@dataclass(frozen=True, kw_only=True, eq=False)
class ProofTestInputs:
    """The keys of [proof_test], as numbers."""

    time_unit: str
    credible: float
    intervals: tuple[float, ...]
    target: float | None
    confidence: float
    test_error: Array
    repair_error: Array | None  # None: the same as test_error, draw by draw
    isolation_error: Array
    leak_rate: Array
    leak_repair_time: float
    phase_duration: float
    needed: int
    channels: int
    common_cause: Array
    service_life: float | None
    test_renews: bool
    demand_rate: Array | None  # None where the study gives no costs
    failed_demand_cost: float
    leak_cost: float
    test_cost: float

    @property
    def failed_repair(self) -> Array:
        return self.test_error if self.repair_error is None else self.repair_error

    @property
    def outage(self) -> float:
        """The length of one test, from isolation to reinstatement."""
        return len(PHASES) * self.phase_duration


@dataclass(frozen=True, kw_only=True, eq=False)
class Valve(ProofTestInputs):
    life: Distribution

    @property
    def ages(self) -> bool:
        """Whether a working valve differs from a new one just after a test."""
        return not self.test_renews and not self.life.memoryless
