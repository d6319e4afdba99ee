"""The [renewal] decision: checks a study's keys, and finds when to rehabilitate or replace."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.core.units import singular
from wearout.data.inspections.sightings import Inspections
from wearout.decisions.decision import Context, Decision, FittedData, FleetView, MainDraws, PlannedWork
from wearout.decisions.renewal import groups, report, work_report
from wearout.decisions.renewal.advice import HEADLINE, NetworkAdvice, RenewalAdvice
from wearout.decisions.renewal.inputs import RenewalInputs
from wearout.decisions.renewal.policies import FirstWork
from wearout.decisions.renewal.solve import advise, first_work, least_cost, predictive_programme, work_needed
from wearout.decisions.renewal.spec import RenewalSpec
from wearout.decisions.renewal.terms import Economics
from wearout.decisions.renewal.work import first_work_list
from wearout.models.assets.register import AssetsInService
from wearout.models.criticism.prior_influence import other_priors
from wearout.models.fitted import Fitted
from wearout.models.inspections.stays import misgrading_draws, sparse_state_warnings
from wearout.reports.page import Headline, Section, Verdict

MAX_PERIODS = 1200  # a hundred years of months

_NEEDING_WORK = "Assets that need work now"


def _whole_periods(value: float | str, key: str, context: Context) -> int:
    periods = context.duration(value, f"renewal.{key}")
    if periods > MAX_PERIODS:
        raise InputError(
            f"renewal.{key}: is {periods:,.6g} {context.time_unit}, and can be at most {MAX_PERIODS:,}. "
            f"There is one decision in each {singular(context.time_unit)}, so shorten it or use a longer time_unit."
        )
    if round(periods) < 1 or abs(periods - round(periods)) > 1e-9:
        raise InputError(f"renewal.{key}: must be a whole number of {context.time_unit}, 1 or more, not {periods:g}.")
    return round(periods)


def _budget_by_epoch(budget: list[float] | None, horizon: int) -> Array | None:
    """The budget of each epoch. The last stated amount holds to the horizon."""
    if budget and len(budget) > horizon:
        raise InputError(
            f"renewal.budget: has {len(budget):,} periods, and the horizon {horizon:,}. Lengthen the horizon."
        )
    return None if budget is None else np.pad(budget, (0, horizon - len(budget)), mode="edge")


def _with_inspections(inputs: RenewalInputs, spec: RenewalSpec, fitted: FittedData[Inspections]) -> RenewalInputs:
    inspections, stays = fitted.records, list(fitted.lives.values())
    return replace(
        inputs,
        sojourns=stays,
        inspections=inspections,
        whole_file=None if fitted.whole_file is inspections else fitted.whole_file,
        misgrading=None if spec.misgrading is None else misgrading_draws(stays, spec.misgrading),
        survivors_only=bool(spec.survivors_only),
        warnings=(*inspections.warnings, *sparse_state_warnings(inspections.sightings, stays)),
    )


def _first_work_figure(work: FirstWork | None, time_unit: str) -> dict[str, Headline]:
    return {
        "first_work": Headline(
            "Age of a typical asset at its first work", work.age if work else None, time_unit, "no work"
        )
    }


class RenewalPlanning(Decision[RenewalSpec, RenewalInputs, RenewalAdvice]):
    own_lives_are = "stay"
    fleet_result_types: ClassVar = {"renewal": NetworkAdvice}

    def prepare(self, spec: RenewalSpec, context: Context, given: Mapping[int, Fitted] | None = None) -> RenewalInputs:
        """Check the periods and collect the stays.

        `given` holds lives passed from Python, by index among the sojourns.
        """
        if spec.data is None and not spec.sojourns:
            raise InputError(
                "renewal: needs to know how assets wear. Give inspections as [renewal.data], or one "
                "[[renewal.sojourns]] table for each working state."
            )
        terms = Economics(
            _whole_periods(spec.horizon, "horizon", context), spec.discount, spec.failure_cost, spec.replacement_cost
        )
        if spec.rehabilitation_cost is not None and spec.rehabilitation_success is not None:
            terms = replace(
                terms, rehabilitation_cost=spec.rehabilitation_cost, rehabilitation_success=spec.rehabilitation_success
            )
        max_period = None if spec.max_period is None else _whole_periods(spec.max_period, "max_period", context)
        compare_periods = tuple(
            dict.fromkeys(_whole_periods(period, "compare_periods", context) for period in spec.compare_periods)
        )
        inputs = RenewalInputs(
            sojourns=[],
            terms=terms,
            matrices=spec.matrices,
            max_period=max_period,
            compare_periods=compare_periods,
            budget=_budget_by_epoch(spec.budget, terms.horizon),
            time_unit=context.time_unit,
            credible=context.credible,
            seed=int(context.sampling.rng("renewal.simulation").integers(np.iinfo(np.int64).max)),
        )
        if spec.data is not None:
            fitted_data = context.fitted("renewal.data")
            return inputs if fitted_data is None else _with_inspections(inputs, spec, fitted_data)
        sojourns = [
            (given or {}).get(index) or context.life(table, f"renewal.sojourns.{index + 1}")
            for index, table in enumerate(spec.sojourns)
        ]
        return replace(inputs, sojourns=sojourns)

    def decide(self, life: object, assets: AssetsInService, inputs: RenewalInputs) -> RenewalAdvice:
        inspections = inputs.inspections
        return replace(advise(inputs), notes=(*inspections.choices, *inspections.assumptions) if inspections else ())

    def headline(self, life: object, assets: AssetsInService, inputs: RenewalInputs) -> Headline:
        return Headline(HEADLINE, least_cost(inputs))

    def leading_figures(self, advice: RenewalAdvice) -> dict[str, Headline]:
        if (plan := advice.plan) is None:
            return _first_work_figure(advice.details.first_work, advice.time_unit) if advice.details else {}
        needed = plan.action if plan.needed is None else plan.needed
        return {"needing_work": Headline(_NEEDING_WORK, int((needed != "leave").sum()))}

    def figures(self, life: object, assets: AssetsInService, inputs: RenewalInputs) -> dict[str, Headline]:
        if inputs.inspections is None:
            return _first_work_figure(first_work(inputs), inputs.time_unit)
        return {"needing_work": Headline(_NEEDING_WORK, work_needed(inputs))}

    def first_word(self, life: object, assets: AssetsInService, inputs: RenewalInputs) -> Verdict:
        states, horizon = len(inputs.sojourns) + 1, inputs.terms.horizon
        return self.first_word_on_groups({"": inputs}) or Verdict(
            report.first_work_sentence(first_work(inputs), states, horizon, inputs.time_unit), ""
        )

    def first_word_on_groups(self, inputs: Mapping[str, RenewalInputs]) -> Verdict | None:
        programmes = {name: programme for name in inputs if (programme := predictive_programme(inputs[name]))}
        if not programmes:
            return None
        first = next(iter(inputs.values()))
        plan = first_work_list(programmes, first.terms, first.budget)
        reason = "" if first.budget is None else "A longer search follows, which may change a few of these."
        return Verdict(work_report.work_sentence(plan, singular(first.time_unit)), reason)

    def main_draws(
        self, life: object, assets: AssetsInService, inputs: RenewalInputs, advice: RenewalAdvice
    ) -> MainDraws | None:
        return None if advice.details is None else MainDraws(advice.headline, advice.details.cost_draws)

    def planned_work(self, life: object, assets: AssetsInService, advice: RenewalAdvice) -> PlannedWork | None:
        if (plan := advice.plan) is None:
            return None
        has_work = plan.action != "leave"
        return PlannedWork(plan.asset[has_work].tolist(), plan.action[has_work].tolist(), np.zeros(has_work.sum()))

    def under_other_priors(self, inputs: RenewalInputs) -> Iterator[tuple[str, RenewalInputs]]:
        """The inputs under each alternative prior. All sojourns take the same rows, since their draws are joint."""
        for state, sojourn in enumerate(inputs.sojourns[:6], start=1):
            for name, rows in other_priors(sojourn, 200) if isinstance(sojourn, Fitted) else ():
                yield f"state {state}: {name}", replace(inputs, sojourns=[life.take(rows) for life in inputs.sojourns])

    def fleet(self, advice: Mapping[str, RenewalAdvice]) -> FleetView | None:
        return groups.fleet_view(advice) if next(iter(advice.values())).inputs.whole_file else None

    def verdict(self, advice: RenewalAdvice) -> Verdict:
        return report.verdict(advice)

    def sections(self, advice: RenewalAdvice) -> list[Section]:
        return report.sections(advice)


DECISION = RenewalPlanning()
