"""[proof_test]: how often to test for a hidden failure."""

from dataclasses import replace

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.summary import Array
from wearout.core.units import HOURS_IN, is_rate, rate_in_unit
from wearout.decisions import draws
from wearout.decisions.decision import Context, Decision
from wearout.decisions.proof_test import report
from wearout.decisions.proof_test.advice import ProofTestAdvice, longest_headline
from wearout.decisions.proof_test.search import longest_interval
from wearout.decisions.proof_test.solve import advise
from wearout.decisions.proof_test.spec import ProofTestSpec
from wearout.decisions.proof_test.valve import MAX_CYCLES, ProofTestInputs, Valve
from wearout.models.fitted import Fitted
from wearout.reports.page import Headline, Section, Verdict

_SHIFT = "8 hours"
_USUAL_INTERVALS = ("1 year", "2 years", "3 years", "4 years", "10 years")


def _exact_ages(life: Fitted) -> list[Notice]:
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


class ProofTest(Decision[ProofTestSpec, ProofTestInputs, ProofTestAdvice]):
    def prepare(self, spec: ProofTestSpec, context: Context) -> ProofTestInputs:
        calendar = context.time_unit in HOURS_IN

        def duration(key: str) -> float:
            value = getattr(spec, key)
            if value is None and not calendar:
                raise InputError(
                    f"proof_test.{key}: its default of {_SHIFT} cannot be converted to the time_unit, "
                    f"{context.time_unit}. Give phase_duration and leak_repair_time in {context.time_unit}."
                )
            return context.duration(_SHIFT if value is None else value, f"proof_test.{key}")

        def chance(key: str) -> Array:
            return context.draws(getattr(spec, key), f"proof_test.{key}", probability=True)

        def rate(key: str) -> Array:
            value = getattr(spec, key)
            if is_rate(value):
                value = rate_in_unit(value, context.time_unit, f"proof_test.{key}")
            return context.draws(value, f"proof_test.{key}")

        service_life = None if spec.service_life is None else duration("service_life")
        intervals = tuple(context.duration(interval, "proof_test.intervals") for interval in spec.intervals)
        if not intervals and spec.target is None and spec.demand_rate is None:
            if not calendar:
                raise InputError("proof_test: give a target, or the intervals to compare.")
            intervals = tuple(context.duration(interval, "proof_test.intervals") for interval in _USUAL_INTERVALS)
        if service_life is not None and intervals and service_life / min(intervals) > MAX_CYCLES:
            raise InputError(
                f"proof_test.intervals: {min(intervals):g} {context.time_unit} makes more than {MAX_CYCLES} cycles in "
                "the service_life, which is the limit. Lengthen it, or leave out service_life for the long-run average."
            )
        needed, channels = map(int, spec.voting.split("oo"))
        return ProofTestInputs(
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

    def decide(self, life: Fitted, inputs: ProofTestInputs) -> ProofTestAdvice:
        if life.is_fixed:
            raise InputError("life: a proof test is for failures that come at random, so the family cannot be 'fixed'.")
        if inputs.service_life is None and not inputs.test_renews and life.some_never_fail:
            raise InputError(
                "life: by this fit some valves never fail, so the long-run PFD is 0 however often the others do. "
                "Give service_life."
            )
        advice = advise(Valve(life=life, **vars(inputs)))
        return replace(advice, warnings=(*_exact_ages(life), *advice.warnings))

    def headline(self, life: Fitted, inputs: ProofTestInputs) -> Headline:
        if inputs.target is None:
            return self.decide(life, replace(inputs, intervals=inputs.intervals[:1])).headline
        return longest_headline(longest_interval(draws.aligned(Valve(life=life, **vars(inputs)))), inputs.time_unit)

    def verdict(self, advice: ProofTestAdvice) -> Verdict:
        return report.verdict(advice)

    def sections(self, advice: ProofTestAdvice) -> list[Section]:
        return report.sections(advice)


DECISION = ProofTest()
