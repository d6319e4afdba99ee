"""[proof_test]: how often to test for a hidden failure."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.decisions import draws
from wearout.decisions.decision import SOLVED_DRAWS, Context, Decision, MainDraws
from wearout.decisions.proof_test import pfd, report
from wearout.decisions.proof_test.advice import ProofTestAdvice, longest_headline
from wearout.decisions.proof_test.cheapest import cheapest_intervals
from wearout.decisions.proof_test.function import SafetyFunction, name_in_sentence
from wearout.decisions.proof_test.inputs import build_function
from wearout.decisions.proof_test.search import least_risk_interval, longest_interval
from wearout.decisions.proof_test.solve import advise
from wearout.decisions.proof_test.spec import ProofTestSpec
from wearout.models.assets.register import AssetsInService
from wearout.models.criticism.prior_influence import other_priors
from wearout.models.fitted import Fitted
from wearout.reports.page import Headline, Section, Verdict

_OTHER_PRIOR_DRAWS = 1000
_MAX_SUBSYSTEMS_VARIED = 4


def _with_checked_lives(function: SafetyFunction) -> SafetyFunction:
    for subsystem in function.subsystems:
        subject = f"life of {subsystem.name}" if function.lists_subsystems else "life"
        if subsystem.life.is_fixed:
            raise InputError(
                f"{subject}: a proof test is for failures that come at random, so the family cannot be 'fixed'."
            )
        if function.span is None and not subsystem.test_renews and subsystem.life.some_never_fail:
            raise InputError(
                f"{subject}: by this fit some valves never fail, so the long-run PFD is 0 however often the others do. "
                "Give service_life."
            )
    return function


def _least_risk_figure(interval: float | None, function: SafetyFunction) -> dict[str, Headline]:
    return {"least_risk_interval": Headline("Test interval of least risk", interval, function.time_unit, "none")}


def _plan_figures(intervals: Sequence[float] | None, function: SafetyFunction) -> dict[str, Headline]:
    return {
        f"interval_{index + 1}": Headline(
            f"Test {name_in_sentence(subsystem.name)} every",
            intervals[index] if intervals else None,
            function.time_unit,
            "none",
        )
        for index, subsystem in enumerate(function.subsystems)
    }


class ProofTest(Decision[ProofTestSpec, SafetyFunction, ProofTestAdvice]):
    own_lives_are = ""

    def prepare(
        self, spec: ProofTestSpec, context: Context, given: Mapping[int, Fitted] | None = None
    ) -> SafetyFunction:
        function = build_function(spec, context, given or {})
        subsystems = tuple(
            replace(subsystem, assets=context.assets_of(subsystem.life)) for subsystem in function.subsystems
        )
        return replace(function, subsystems=subsystems)

    def decide(self, life: Fitted | None, assets: AssetsInService, inputs: SafetyFunction) -> ProofTestAdvice:
        advice = advise(_with_checked_lives(inputs.with_lives(life, assets)))
        life_is_unused = life is not None and all(subsystem.life for subsystem in inputs.subsystems)
        text = "Every subsystem has a life of its own, so the study's [life] plays no part in the proof tests."
        in_doubt = any(
            isinstance(subsystem.life, Fitted) and subsystem.life.in_doubt for subsystem in advice.function.subsystems
        )
        warnings = (Notice("life-unused", "subsystems", text), *advice.warnings) if life_is_unused else advice.warnings
        return replace(advice, warnings=warnings, in_doubt=in_doubt)

    def headline(self, life: Fitted | None, assets: AssetsInService, inputs: SafetyFunction) -> Headline:
        function = draws.aligned(_with_checked_lives(inputs.with_lives(life, assets)))
        if function.target is not None and function.on_common_interval:
            return longest_headline(longest_interval(function), inputs.time_unit)
        if function.demand_rate is not None and function.on_common_interval:
            return advise(replace(function, intervals=function.intervals[:1])).headline
        return Headline("Average PFD", float(np.median(pfd.pfd_avg(function, function.intervals[0]))))

    def leading_figures(self, advice: ProofTestAdvice) -> dict[str, Headline]:
        function = advice.function
        if advice.target is None or not function.on_common_interval:
            return {}
        if function.demand_rate is not None:
            return _least_risk_figure(advice.least_risk_interval, function)
        return _plan_figures(list(advice.plan.intervals.values()), function) if advice.plan else {}

    def figures(self, life: Fitted | None, assets: AssetsInService, inputs: SafetyFunction) -> dict[str, Headline]:
        function = draws.aligned(_with_checked_lives(inputs.with_lives(life, assets)))
        if function.demand_rate is None:
            return _plan_figures(cheapest_intervals(function)[0], function)
        longest = longest_interval(function)
        return _least_risk_figure(longest and least_risk_interval(function, longest), function)

    def main_draws(
        self, life: Fitted | None, assets: AssetsInService, inputs: SafetyFunction, advice: ProofTestAdvice
    ) -> MainDraws:
        """Each draw's longest interval; or without a target, its average PFD at the first interval of the table."""
        function = draws.aligned(advice.function)
        if function.target is None or not function.on_common_interval:
            values = pfd.pfd_avg(function, advice.table[0].interval)
            return MainDraws(Headline("Average PFD", float(np.median(values))), values)
        one_at_a_time = draws.chunks(draws.thinned(function, SOLVED_DRAWS), 1)
        return MainDraws(advice.headline, np.array([longest_interval(draw) or 0.0 for draw in one_at_a_time]))

    def under_other_priors(self, inputs: SafetyFunction) -> Iterator[tuple[str, SafetyFunction]]:
        """Yield the inputs with one subsystem's life under another prior. Only the shortest lives are varied."""
        with_own_life = [(index, subsystem) for index, subsystem in enumerate(inputs.subsystems) if subsystem.life]
        for index, subsystem in sorted(
            sorted(with_own_life, key=lambda pair: pair[1].life.b10.median)[:_MAX_SUBSYSTEMS_VARIED]
        ):
            for name, rows in (
                other_priors(subsystem.life, _OTHER_PRIOR_DRAWS) if isinstance(subsystem.life, Fitted) else ()
            ):
                subsystems = (
                    *inputs.subsystems[:index],
                    replace(subsystem, life=subsystem.life.take(rows)),
                    *inputs.subsystems[index + 1 :],
                )
                yield f"{subsystem.name}: {name}", replace(inputs, subsystems=subsystems)

    def own_life_name(self, advice: ProofTestAdvice, label: str) -> str | None:
        return f"Life of {name_in_sentence(advice.function.subsystems[int(label.rpartition('.')[2]) - 1].name)}"

    def verdict(self, advice: ProofTestAdvice) -> Verdict:
        return report.verdict(advice)

    def sections(self, advice: ProofTestAdvice) -> list[Section]:
        return report.sections(advice)


DECISION = ProofTest()
