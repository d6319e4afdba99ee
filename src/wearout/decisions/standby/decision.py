"""[standby]: a duty unit with a cold spare, or a station of several."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.decisions import draws
from wearout.decisions.advice import Advice
from wearout.decisions.decision import Context, Decision, MainDraws
from wearout.decisions.standby import report
from wearout.decisions.standby.advice import StandbyAdvice, advise, headline
from wearout.decisions.standby.layout import Layout
from wearout.decisions.standby.pair import Pair, StandbyInputs, evaluate
from wearout.decisions.standby.spec import STAGES, RepairCounts, StandbySpec, StartCounts
from wearout.decisions.standby.station import report as station_report
from wearout.decisions.standby.station import solve as station
from wearout.models.assets.register import AssetsInService
from wearout.models.fitted import Fitted
from wearout.models.priors.spec import PriorSpec
from wearout.reports.page import Headline, Section, Verdict

# Jeffreys' prior, Beta(0.5, 0.5): this is added to the counts of both outcomes of a repair, or of a start.
_PRIOR_COUNT = 0.5


class Standby(Decision[StandbySpec, StandbyInputs, StandbyAdvice]):
    keys_beside_figures = frozenset({"revenue", "repairer_cost", "expert_cost", "visit_cost"})

    def prepare(self, spec: StandbySpec, context: Context, given: Mapping[str, Fitted] | None = None) -> StandbyInputs:
        """Fit the repair stages and draw `unaided`. `given` holds the stages that came from Python as lives."""
        unaided = 1.0 if spec.unaided is None else spec.unaided
        if isinstance(unaided, RepairCounts):
            unaided = PriorSpec(dist="beta", a=unaided.alone + _PRIOR_COUNT, b=unaided.helped + _PRIOR_COUNT)
        starts: Any = spec.start_failure
        if isinstance(starts, StartCounts):
            starts = PriorSpec(
                dist="beta", a=starts.failed + _PRIOR_COUNT, b=starts.tried - starts.failed + _PRIOR_COUNT
            )
        chance = context.draws(unaided, "standby.unaided", probability=True)
        tables = {
            key: getattr(spec, key) for key in (STAGES if spec.instruction and spec.second_repair else STAGES[:1])
        }
        stages = {key: (given or {}).get(key) or context.life(table, f"standby.{key}") for key, table in tables.items()}
        return StandbyInputs(
            time_unit=context.time_unit,
            credible=context.credible,
            unaided=chance,
            repair=stages["repair"],
            instruction=stages.get("instruction"),
            second_repair=stages.get("second_repair"),
            revenue=spec.revenue,
            repairer_cost=spec.repairer_cost,
            expert_cost=spec.expert_cost,
            visit_cost=spec.visit_cost,
            availability_target=spec.availability_target,
            trained_unaided=1.0 if spec.trained_unaided is None else spec.trained_unaided,
            layout=Layout(spec.units, spec.needed, spec.crews),
            start_failure=context.draws(starts, "standby.start_failure", probability=True),
            seed=context.sampling.seed,
            weighs_additions=not spec.model_fields_set.isdisjoint({"units", "crews"}),
        )

    def decide(self, life: Fitted, assets: AssetsInService, inputs: StandbyInputs) -> StandbyAdvice:
        if life.is_fixed and not np.all(life.mean() > 0):
            raise InputError("life: a unit that lasts no time cannot run a system. Give a value above 0.")
        for key, distribution in {"life": life, **{key: getattr(inputs, key) for key in STAGES}}.items():
            if distribution is not None and distribution.some_never_fail:
                problem = "units never fail" if key == "life" else "jobs never end"
                raise InputError(
                    f"{key}: by this fit some {problem}, so sooner or later the pair stays as it is for good, and "
                    'its long-run availability says nothing. Use family = "weibull-mixture", in which all do.'
                )
        pair = Pair(life=life, **vars(inputs))
        if not pair.is_a_pair:
            return station.advise(pair)
        return station.with_additions(advise(pair)) if pair.weighs_additions else advise(pair)

    def following(self, inputs: StandbyInputs, advice: Mapping[str, Advice]) -> StandbyInputs:
        own = advice.get("standby")
        return replace(inputs, simulated=own.simulated) if isinstance(own, StandbyAdvice) else inputs

    def headline(self, life: Fitted, assets: AssetsInService, inputs: StandbyInputs) -> Headline:
        pair = draws.aligned(Pair(life=life, **vars(inputs)))
        by_draw = evaluate(pair).unavailability if pair.is_a_pair else station.unavailability(pair, pair.simulated)
        return headline(float(np.median(by_draw)))

    def main_draws(
        self, life: Fitted, assets: AssetsInService, inputs: StandbyInputs, advice: StandbyAdvice
    ) -> MainDraws:
        return MainDraws(advice.headline, advice.posterior.unavailability)

    def verdict(self, advice: StandbyAdvice) -> Verdict:
        return report.verdict(advice) if advice.pair.is_a_pair else station_report.verdict(advice)

    def sections(self, advice: StandbyAdvice) -> list[Section]:
        if not advice.pair.is_a_pair:
            return station_report.sections(advice)
        first, *others = report.sections(advice)
        return [first, *([station_report.options_section(advice)] if advice.one_more_unit else []), *others]


DECISION = Standby()
