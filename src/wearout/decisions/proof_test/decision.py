"""[proof_test]: how often to test for a hidden failure."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from wearout.decisions.advice import Headline
from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.summary import Array
from wearout.core.units import HOURS_IN, UNNAMED
from wearout.decisions import draws
from wearout.decisions.proof_test.advice import ProofTestAdvice, longest_headline
from wearout.decisions.proof_test.solve import advise
from wearout.decisions.proof_test.search import longest_interval
from wearout.decisions.proof_test.valve import MAX_CYCLES, Inputs, Valve
from wearout.models.description import doubts
from wearout.models.fitted import Life
from wearout.models.posterior import DEFAULT_SEED
from wearout.workflows.context import Context, standalone
from wearout.decisions.proof_test.spec import RATE_IN_WORDS, ProofTestSpec

_SHIFT = "8 hours"
_PAPERS_INTERVALS = ("1 year", "2 years", "3 years", "4 years", "10 years")

Uncertain = float | str | Mapping[str, Any]


def prepare(spec: ProofTestSpec, context: Context) -> Inputs:
    calendar = context.time_unit in HOURS_IN

    def duration(key: str) -> float:
        value = getattr(spec, key)
        if value is None and not calendar:
            raise InputError(
                f"proof_test.{key}: its default of {_SHIFT} cannot be converted to the time_unit, {context.time_unit}. "
                f"Give phase_duration and leak_repair_time in {context.time_unit}."
            )
        return context.duration(_SHIFT if value is None else value, f"proof_test.{key}")

    def chance(key: str) -> Array:
        return context.draws(getattr(spec, key), f"proof_test.{key}", probability=True)

    def rate(key: str) -> Array:
        value = getattr(spec, key)
        if isinstance(value, str) and (words := RATE_IN_WORDS.fullmatch(value)):
            value = float(words[1]) / context.duration(f"1 {words[2]}", f"proof_test.{key}")
        return context.draws(value, f"proof_test.{key}")

    service_life = None if spec.service_life is None else duration("service_life")
    intervals = tuple(context.duration(interval, "proof_test.intervals") for interval in spec.intervals)
    if not intervals and spec.target is None and spec.demand_rate is None:
        if not calendar:
            raise InputError("proof_test: give a target, or the intervals to compare.")
        intervals = tuple(context.duration(interval, "proof_test.intervals") for interval in _PAPERS_INTERVALS)
    if service_life is not None and intervals and service_life / min(intervals) > MAX_CYCLES:
        raise InputError(
            f"proof_test.intervals: {min(intervals):g} {context.time_unit} makes more than {MAX_CYCLES} cycles in the "
            "service_life, which is the limit. Lengthen it, or leave out service_life for the long-run average."
        )
    needed, channels = map(int, spec.voting.split("oo"))
    return Inputs(
        time_unit=context.time_unit,
        credible=context.credible,
        intervals=intervals,
        target=spec.target,
        confidence=spec.confidence,
        test_error=chance("test_error"),
        repair_error=None if spec.repair_error is None else chance("repair_error"),
        isolation_error=chance("isolation_error"),
        leak_rate=rate("leak_rate"),
        leak_repair_time=duration("leak_repair_time"),
        phase_duration=duration("phase_duration"),
        needed=needed,
        channels=channels,
        common_cause=chance("common_cause"),
        service_life=service_life,
        test_renews=spec.passed_test == "renews",
        demand_rate=None if spec.demand_rate is None else rate("demand_rate"),
        failed_demand_cost=spec.failed_demand_cost or 0.0,
        leak_cost=spec.leak_cost,
        test_cost=spec.test_cost,
    )


def decide(life: Life, inputs: Inputs) -> ProofTestAdvice:
    if life.family == "fixed":
        raise InputError("life: a proof test is for failures that come at random, so the family cannot be 'fixed'.")
    advice = advise(Valve(life=life, **vars(inputs)))
    return replace(advice, warnings=(*_exact_ages(life), *advice.warnings))


def _exact_ages(life: Life) -> list[Notice]:
    seen, log = (life.fit.observations, life.fit.log) if life.fit else (None, None)
    if seen is None or seen.shape == "totals" or not (exact := seen.lower == seen.upper).any():
        return []
    status = log.columns.get("event") if log and log.layout == "lifetimes" else None
    remedy = (
        f'set found_failed = "{status}" in place of event' if status else "give a row for each test, with found_failed"
    )
    return [
        Notice(
            "hidden-failures-at-exact-ages",
            "found_failed",
            f"The log gives the exact age of {seen.weight[exact].sum():,.0f} of its failures, but a hidden failure is "
            "only found by a later test. If those are the ages of the tests, the PFD is too low and the interval too "
            f"long: {remedy}.",
        )
    ]


def decide_briefly(life: Life, inputs: Inputs) -> Headline:
    if inputs.target is None:
        return decide(life, replace(inputs, intervals=inputs.intervals[:1])).headline
    return longest_headline(longest_interval(draws.aligned(Valve(life=life, **vars(inputs)))), inputs.time_unit)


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

    `life` is the time to a hidden failure. The other arguments are the keys of [proof_test]. Durations are in the
    life's `time_unit` (hours if it names none) or text such as "2 years"; rates are per that unit or text such as
    "0.1 per year". Errors, rates and `common_cause` may be priors, such as `{"dist": "beta", "a": 2, "b": 18}`,
    which are drawn with `seed`.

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
    advice = decide(life, prepare(spec, context))
    assumed = [
        Notice("unit-assumed", "time_unit", "The life names no time_unit, so its times are taken to be hours.")
    ] * (life.time_unit == UNNAMED)
    return replace(advice, warnings=(*doubts(life), *assumed, *advice.warnings))
