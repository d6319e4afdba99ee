"""[priorities]: the assets that a budget should replace."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.data.asset_columns import AssetValues
from wearout.data.histories.clock import Clock
from wearout.data.histories.split import split
from wearout.data.observations import Observations
from wearout.decisions.decision import Context, Decision, FleetView, MainDraws, PlannedWork, Refit
from wearout.decisions.forecast.backtest import backtest_window, earlier_fit
from wearout.decisions.forecast.decision import calendar_of, usual_repair
from wearout.decisions.priorities import cautions, fleet, report
from wearout.decisions.priorities.advice import Priorities, Settings, choice, headline, of_group, priorities_from
from wearout.decisions.priorities.backtest import Trial
from wearout.decisions.priorities.candidates import Candidates, Terms, appraise
from wearout.decisions.priorities.spec import PrioritiesSpec
from wearout.decisions.successors import LIFE_NAME, successor_for
from wearout.models.assets.frailties import asset_names
from wearout.models.assets.period_effect import Calendar, PastPeriods
from wearout.models.assets.register import AssetsInService
from wearout.models.fitted import Fitted
from wearout.models.posterior import Sampling
from wearout.reports.numbers import counted, given
from wearout.reports.page import Headline, Section, Verdict


@dataclass(frozen=True)
class PrioritiesInputs:
    settings: Settings
    terms: Terms
    calendar: Calendar | None
    refits: Mapping[str, Refit] = field(default_factory=dict)
    group: str = ""


def _asset_values(spec: PrioritiesSpec, context: Context) -> tuple[AssetValues | None, list[AssetValues]]:
    """The consequences, and the conditions and further columns for the list."""
    if context.log is None:
        if spec.asset_columns:
            key = "consequence" if spec.consequence else "columns"
            raise InputError(f"{key}: names a column of a log of failures or of its register. Leave it out.", key=key)
        return None, []
    observed, consequence = context.log.observations, None
    shown = [AssetValues.from_rows(name, observed, values) for name, values in observed.covariates.items()]
    if not spec.asset_columns:
        return None, shown
    files = context.asset_columns()
    shown += [files.shown(name, "columns") for name in spec.columns]
    if spec.consequence is not None:
        needed = observed.running | (spec.backtest_from is not None)
        consequence, filled = files.weights(spec.consequence, "consequence", needed, spec.default_consequence)
        if filled:
            text = (
                f"{counted(filled, 'asset')} with an empty or negative {consequence.name!r} took a consequence of "
                f"{given(spec.default_consequence or 0)}."
            )
            context.notes.assume("consequence-filled", "default_consequence", text)
        if zeros := int((consequence.of(observed.take(observed.running)) == 0).sum()):
            text = f"The consequence is 0 for {counted(zeros, 'asset')}, which can therefore never be chosen."
            context.notes.warn("consequence-zero", "consequence", text)
    return consequence, shown


def _appraised(
    life: Fitted, assets: AssetsInService, inputs: PrioritiesInputs, *, quickly: bool = False
) -> tuple[Candidates, Observations]:
    """In a fleet, a group may have no asset in service."""
    if assets.history is not None and assets.history.shape == "totals":
        raise InputError(
            "priorities: totals do not say which assets are in service. Give a row for each, with its age."
        )
    if not inputs.group and not len(assets.running):
        problem = "there is no log" if assets.history is None else "this log shows none that is"
        raise InputError(
            f"priorities: needs assets that are still in service, and {problem}. Give a row for each, with its age "
            "now and a status such as running."
        )
    rng = Sampling(seed=inputs.settings.seed).rng("priorities", inputs.group)
    return appraise(life, assets, inputs.terms, inputs.group, rng, quickly=quickly)


def _trial(assets: AssetsInService, inputs: PrioritiesInputs) -> Trial | str | None:
    """The backtest's trial, or the reason that there is none. None if none is asked for."""
    window, terms = inputs.settings.window, inputs.terms
    if window is None or assets.history is None:
        return None
    try:
        if isinstance(earlier := earlier_fit(inputs.refits.get(inputs.group), assets.history, window), str):
            return earlier
        if (group := terms.successor.group) is not None:
            if (refit := inputs.refits.get(group)) is None:
                return f"Group {group} has no records before {window.start_text}."
            life = (refit() if callable(refit) else refit).life
            terms = replace(terms, successor=replace(terms.successor, life=life))
        rng = Sampling(seed=window.seed).rng("priorities", "earlier", inputs.group)
        trial = Trial.of(*earlier, window, terms, rng)
    except InputError as error:
        return window.cannot_fit(error)
    return trial if len(trial.later_failures) else window.nothing_watched


class Prioritising(Decision[PrioritiesSpec, PrioritiesInputs, Priorities]):
    own_lives_are = ""

    def prepare(self, spec: PrioritiesSpec, context: Context) -> PrioritiesInputs:
        log, unit, horizon = context.log, context.time_unit, context.duration(spec.horizon, "horizon")
        if spec.cost_by_size and (log is None or log.observations.size is None):
            text = "cost_by_size: needs each asset's size. Name its column with size, or give fixed_cost alone."
            raise InputError(text, key="cost_by_size")
        consequence, columns = _asset_values(spec, context)
        window = None if spec.backtest_from is None else backtest_window(spec.backtest_from, None, context)
        successor = successor_for(spec.replace_with, "priorities", context)
        settings = Settings(
            horizon=horizon,
            budget=spec.budget or math.inf,
            fixed_cost=spec.fixed_cost,
            cost_by_size=spec.cost_by_size,
            replace_with=successor.words or "its like",
            consequence=consequence.name if consequence else None,
            size=getattr(log.files["log"][0], "size", None) if log and log.files else None,
            window=window,
            as_of=log.as_of if log else None,
            time_unit=unit,
            credible=context.credible,
            seed=context.sampling.seed,
        )
        clock = Clock(log.timeline.dated, unit) if log and log.timeline else None
        costs = spec.fixed_cost, spec.cost_by_size
        terms = Terms(horizon, *costs, successor, usual_repair(log), consequence, columns, clock)
        refits = context.refits(split(log.observations, window.start)[0]) if log and window else {}
        return PrioritiesInputs(settings, terms, calendar_of(log), refits)

    def decide(self, life: Fitted, assets: AssetsInService, inputs: PrioritiesInputs) -> Priorities:
        candidates, rows = _appraised(life, assets, inputs)
        settings = replace(inputs.settings, as_of=inputs.settings.as_of or assets.as_of)
        warnings, trial = list(cautions.of_life(life, assets, inputs.terms)), _trial(assets, inputs)
        if trial is None:
            warnings += cautions.without_a_backtest(life)
        if isinstance(trial, str):
            if not inputs.group:
                raise InputError(f"backtest_from: {trial}")
            warnings.append(Notice("no-backtest", "backtest_from", f"The backtest leaves this group out. {trial}"))
            trial = None
        # A group gets its share of the budget once all groups are known.
        share = np.zeros(len(rows)) if inputs.group else None
        advice = priorities_from(candidates, settings, PastPeriods.of(life, assets.history, inputs.calendar), share)
        advice = replace(advice, warnings=tuple(warnings), trial=trial, rows=rows)
        return advice if inputs.group else fleet.completed(advice, trial)

    def headline(self, life: Fitted, assets: AssetsInService, inputs: PrioritiesInputs) -> Headline:
        candidates, _ = _appraised(life, assets, inputs, quickly=True)
        if inputs.group:
            return of_group(candidates)
        return headline(float(choice(candidates, inputs.settings.budget) @ candidates.failures_avoided))

    def main_draws(
        self, life: Fitted, assets: AssetsInService, inputs: PrioritiesInputs, advice: Priorities
    ) -> MainDraws | None:
        """None, since each draw would choose other assets, and so overstate what one list can avoid."""
        return None

    def still_serves(self, earlier: float | None, advice: Priorities) -> bool:
        """A like total says nothing of whether the same assets are chosen, so any change calls for the new list."""
        return earlier == advice.headline.value

    def planned_work(self, life: Fitted, assets: AssetsInService, advice: Priorities) -> PlannedWork | None:
        if advice.rows is None or not advice.chosen:
            return None
        rows = replace(advice.rows, weight=advice.bought).take(advice.bought > 0)
        return PlannedWork(asset_names(rows), ["replace"] * len(rows), np.zeros(len(rows)), rows)

    def tells_assets_apart(self, advice: Priorities) -> bool:
        return True

    def own_life_name(self, advice: Priorities, label: str) -> str:
        return LIFE_NAME

    def for_group(self, inputs: PrioritiesInputs, name: str) -> PrioritiesInputs:
        successor = inputs.terms.successor.for_group(name)
        refits = {group: refit for group, refit in inputs.refits.items() if group in (name, successor.group)}
        if "" in inputs.refits:
            refits[name] = inputs.refits[""]
        return replace(inputs, terms=replace(inputs.terms, successor=successor), group=name, refits=refits)

    def for_second_opinion(self, inputs: PrioritiesInputs) -> PrioritiesInputs:
        """The inputs with the backtest removed, since its earlier fits use the study's own family."""
        return replace(inputs, settings=replace(inputs.settings, window=None), refits={})

    def across_groups(self, advice: Mapping[str, Priorities]) -> Mapping[str, Priorities]:
        return fleet.shared(advice)

    def fleet(self, advice: Mapping[str, Priorities]) -> FleetView:
        return fleet.view(fleet.shared(advice), self._page)

    def verdict(self, advice: Priorities) -> Verdict:
        return report.verdict(advice)

    def sections(self, advice: Priorities) -> list[Section]:
        return report.sections(advice)


DECISION = Prioritising()
