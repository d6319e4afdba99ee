"""`wo.proof_test`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.units import UNNAMED
from wearout.decisions.proof_test.advice import ProofTestAdvice
from wearout.decisions.proof_test.decision import DECISION
from wearout.decisions.proof_test.spec import ProofTestSpec
from wearout.models.description import doubts
from wearout.models.posterior import DEFAULT_SEED
from wearout.workflows.context import standalone
from wearout.workflows.life import Life

Uncertain = float | str | Mapping[str, Any]


def proof_test(
    life: Life,
    *,
    intervals: Sequence[float | str] | float | str | None = None,
    target: float | None = None,
    confidence: float = 0.9,
    test_error: Uncertain = 0.0,
    repair_error: Uncertain | None = None,
    isolation_error: Uncertain = 0.0,
    leak_rate: Uncertain = 0.0,
    leak_repair_time: float | str | None = None,
    phase_duration: float | str | None = None,
    voting: str = "1oo1",
    common_cause: Uncertain = 0.0,
    service_life: float | str | None = None,
    passed_test: str = "keeps-age",
    demand_rate: Uncertain | None = None,
    failed_demand_cost: float | None = None,
    leak_cost: float = 0.0,
    test_cost: float = 0.0,
    seed: int = DEFAULT_SEED,
) -> ProofTestAdvice:
    """The longest test interval that keeps the average probability of failure on demand (PFD) within a target.

    Durations are in the life's `time_unit` (hours if it names none) or text such as "2 years"; rates are per that unit
    or text such as "0.1 per year". Errors, rates and `common_cause` may also be priors.

    Args:
        life: The time to a hidden failure.
        intervals: Test intervals to compare.
        target: The highest acceptable average PFD.
        confidence: How sure it must be that the target is met.
        test_error: The chance that a test misses a failure.
        repair_error: The chance that a repair fails; by default `test_error`.
        isolation_error: The chance that isolation causes a leak, and again that reinstatement does.
        leak_rate: Leaks in service.
        leak_repair_time: The mean time to stop a leak; by default 8 hours.
        phase_duration: The length of each of a test's four phases; by default 8 hours.
        voting: MooN, such as "1oo2".
        common_cause: The share of the failure rate that fails all voted valves at once.
        service_life: Follow a new valve for this long, and judge its worst cycle.
        passed_test: "keeps-age" or "renews".
        demand_rate: Demands, for the interval of least risk.
        failed_demand_cost: The cost of a demand that is not met.
        leak_cost: The cost of one leak.
        test_cost: The cost of one test of all voted valves.
        seed: Sets the draws of uncertain inputs.

    >>> valve = Life.from_draws("exponential", rate=2.1e-6, time_unit="hours")
    >>> advice = proof_test(valve, intervals=["1 year"], target=0.04, test_error=0.1, isolation_error=0.1)
    >>> round(advice.interval), round(advice.table[0].pfd_avg.mean, 4)
    (27292, 0.0131)
    """
    keys = {key: value for key, value in locals().items() if key in ProofTestSpec.model_fields}
    if not isinstance(life, Life):
        raise InputError(f"life: must be a Life, from wo.fit or wo.Life.from_draws, not {type(life).__name__}.")
    unit = "hours" if life.time_unit == UNNAMED else life.time_unit
    spec, context = standalone(ProofTestSpec, keys, time_unit=unit, credible=life.credible, seed=seed)
    advice = DECISION.advise(life, DECISION.prepare(spec, context))
    assumed = [
        Notice("unit-assumed", "time_unit", "The life names no time_unit, so its times are taken to be hours.")
    ] * (life.time_unit == UNNAMED)
    return replace(advice, warnings=(*doubts(life), *assumed, *advice.warnings))
