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
from wearout.models.description import standalone_warnings
from wearout.models.posterior import DEFAULT_SEED
from wearout.workflows.context import standalone
from wearout.workflows.life import Life, assets_of, in_time_unit

Uncertain = float | str | Mapping[str, Any]


def proof_test(
    life: Life | None = None,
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
    common_cause_detected: Uncertain | None = None,
    diagnostic_coverage: Uncertain = 0.0,
    repair_time: Uncertain | None = None,
    proof_test_coverage: Uncertain = 1.0,
    partial_test: Mapping[str, Any] | None = None,
    overhaul: Uncertain | None = None,
    subsystems: Sequence[Mapping[str, Any]] | None = None,
    calendar: Sequence[float | str] | None = None,
    service_life: float | str | None = None,
    passed_test: str = "keeps-age",
    demand_rate: Uncertain | None = None,
    failed_demand_cost: float | None = None,
    leak_cost: float = 0.0,
    test_cost: float = 0.0,
    seed: int = DEFAULT_SEED,
    time_unit: str | None = None,
    engine: str = "pymc",
) -> ProofTestAdvice:
    """The longest test interval that keeps the average probability of failure on demand (PFD) within a target.

    Durations are in the life's `time_unit` (hours if it names none) or text such as "2 years"; rates are per that unit
    or text such as "0.1 per year". Errors, shares, rates, `repair_time` and `overhaul` may also be priors.

    Parameters
    ----------
    life : Life, optional
        The time to a dangerous failure; with `subsystems`, for those that have none of their own.
    intervals : list or float or str, optional
        Test intervals to compare.
    target : float, optional
        The highest acceptable average PFD.
    confidence : float, default 0.9
        How sure it must be that the target is met.
    test_error : float, str or dict, default 0.0
        The chance that a test misses a failure.
    repair_error : float, str or dict, optional
        The chance that a repair fails; by default `test_error`.
    isolation_error : float, str or dict, default 0.0
        The chance that isolation causes a leak, and again that reinstatement does.
    leak_rate : float, str or dict, default 0.0
        Leaks in service.
    leak_repair_time : float or str, optional
        The mean time to stop a leak; by default 8 hours.
    phase_duration : float or str, optional
        The length of each of a test's four phases; by default 8 hours.
    voting : str, default "1oo1"
        MooN, such as "1oo2".
    common_cause : float, str or dict, default 0.0
        The share of the failure rate that fails all voted valves at once.
    common_cause_detected : float, str or dict, optional
        The same for failures that diagnostics find; by default half of `common_cause`.
    diagnostic_coverage : float, str or dict, default 0.0
        The share of dangerous failures that diagnostics find at once.
    repair_time : float, str or dict, optional
        The time to restore a failure once it is found.
    proof_test_coverage : float, str or dict, default 1.0
        The share of hidden failures that a proof test can find. The rest wait for `overhaul`.
    partial_test : dict, optional
        Its `interval`, and its `coverage` of the hidden failures.
    overhaul : float, str or dict, optional
        The interval at which all is renewed.
    subsystems : list, optional
        Parts in series. Each has a `name`, a `life` (a Life or a life table), perhaps its own `interval`, and any of
        the arguments that describe channels and their tests.
    calendar : list, optional
        The intervals from which each subsystem's cheapest is chosen, given their `test_cost` and a target.
    service_life : float or str, optional
        Follow a new valve for this long, and judge its worst cycle.
    passed_test : str, default "keeps-age"
        "keeps-age" or "renews".
    demand_rate : float, str or dict, optional
        Demands, for the interval of least risk.
    failed_demand_cost : float, optional
        The cost of a demand that is not met.
    leak_cost : float, default 0.0
        The cost of one leak.
    test_cost : float, default 0.0
        The cost of one test of all voted valves.
    seed : int, default 2014
        Sets the draws of uncertain inputs.
    time_unit : str, optional
        The unit of every time and rate; by default that of the first life that names one.
    engine : str, default "pymc"
        For the subsystems' life tables: "pymc" or "exact".

    Returns
    -------
    ProofTestAdvice
        The longest `interval`, and a `table` of the PFD at each interval that was compared.

    Examples
    --------
    >>> valve = Life.from_draws("exponential", rate=2.1e-6, time_unit="hours")
    >>> advice = proof_test(valve, intervals=["1 year"], target=0.04, test_error=0.1, isolation_error=0.1)
    >>> round(advice.interval), round(advice.table[0].pfd_avg.mean, 4)
    (27292, 0.0131)
    """
    keys = {key: value for key, value in locals().items() if key in ProofTestSpec.model_fields}
    listed = [subsystems] if isinstance(subsystems, Mapping) else list(subsystems or ())
    subsystem_lives = [subsystem.get("life") if isinstance(subsystem, Mapping) else {} for subsystem in listed]
    if not isinstance(life, Life) and (
        life is not None or not subsystem_lives or any(candidate is None for candidate in subsystem_lives)
    ):
        raise InputError(f"life: must be a Life, from wo.fit or wo.Life.from_draws, not {type(life).__name__}.")
    given = {place: candidate for place, candidate in enumerate(subsystem_lives) if isinstance(candidate, Life)}
    keys["subsystems"] = [
        {**subsystem, "life": None} if place in given else subsystem for place, subsystem in enumerate(listed)
    ]
    lives = [candidate for candidate in (life, *given.values()) if candidate]
    named_unit = time_unit or next((candidate.time_unit for candidate in lives if candidate.time_unit != UNNAMED), None)
    credible = lives[0].credible if lives else 0.9
    spec, context = standalone(
        ProofTestSpec, keys, time_unit=named_unit or "hours", credible=credible, seed=seed, engine=engine
    )
    given = {place: in_time_unit(candidate, context.time_unit, "subsystems") for place, candidate in given.items()}
    function = DECISION.prepare(spec, context, given)
    advice = DECISION.advise(life and in_time_unit(life, context.time_unit, "life"), assets_of(life), function)
    subsystem_warnings = [
        warning.about(part.name)
        for part in function.subsystems
        if isinstance(part.life, Life)
        for warning in standalone_warnings(part.life)
    ]
    warnings = [*(standalone_warnings(life) if life else ()), *subsystem_warnings]
    if not named_unit:
        text = "The life names no time_unit, so its times are taken to be hours."
        warnings.append(Notice("unit-assumed", "time_unit", text))
    return replace(advice, warnings=(*warnings, *advice.warnings))
