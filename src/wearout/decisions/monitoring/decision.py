"""[monitoring]: whether inspections pay, against replacing by age and running to failure."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.summary import Summary
from wearout.decisions.decision import Context, Decision, FleetView, MainDraws
from wearout.decisions.monitoring import report
from wearout.decisions.monitoring.advice import CurrentMonitoring, MaintenanceOption, MonitoringAdvice, Task
from wearout.decisions.monitoring.plans import AlarmMonitoring, PfMonitoring
from wearout.decisions.monitoring.spec import MonitoringSpec
from wearout.decisions.replacement.advice import Rules, Saving
from wearout.decisions.replacement.policies.base import Costs
from wearout.decisions.replacement.solve import IntervalSearch
from wearout.models.assets.register import AssetsInService
from wearout.models.families.distribution import Distribution, quietly
from wearout.models.fitted import Fitted
from wearout.models.processes.delay_time import MonitoringCosts
from wearout.models.wear.assets import WornAssets
from wearout.models.wear.process import WearProcess
from wearout.reports.page import Headline, Section, Verdict

_PATHS, _PATHS_FOR_A_HEADLINE = 60_000, 4_000
_DRAWS_OF_WEAR, _DRAWS_FOR_A_HEADLINE = 200, 40
_DRAWS_FOR_PF_FIGURES = 200


@dataclass(frozen=True)
class MonitoringInputs:
    costs: MonitoringCosts
    pf_interval: Distribution | None
    detection: float
    min_saving: float
    current_interval: float | None
    current_alarm: float | None
    seed: int


def _check(life: Fitted, assets: AssetsInService, inputs: MonitoringInputs) -> None:
    if life.is_fixed:
        raise InputError("family: a fixed life needs no inspections, since its end is known. Use wearout interval.")
    if assets.history is not None and assets.history.repaired_in_place:
        raise InputError("monitoring: is for parts that are renewed, and this log's assets are repaired in place.")
    if not all(1e-12 < cost / inputs.costs.planned < 1e12 for cost in inputs.costs):
        raise InputError("monitoring: the costs are over 1e12 times apart. Give all in the same currency.")
    if inputs.pf_interval is not None:
        return
    if (process := WearProcess.of(life)) is None:
        raise InputError(
            "pf_interval: is missing. Give the time for which a fault shows before it fails; or model the readings "
            "with [wear], to get an alarm level.",
            key="pf_interval",
        )
    if inputs.current_interval is None:
        return
    if inputs.current_alarm is None:
        raise InputError("current.alarm: is missing. Give the reading at which a part is replaced today.")
    if not min(process.start, process.limit) <= inputs.current_alarm <= max(process.start, process.limit):
        raise InputError(
            f"current.alarm: {inputs.current_alarm:g} is not between the start, {process.start:.4g}, and the limit, "
            f"{process.limit:g}. Give it as a reading."
        )
    if inputs.current_interval < 1e-4 * life.b10.median:
        raise InputError("current.interval: is under a ten-thousandth of the life. Check its unit.")


def _warnings(advice: MonitoringAdvice, life: Fitted, assets: AssetsInService) -> Iterator[Notice]:
    if life.some_never_fail:
        text = "By this fit some parts never fail, so in the long run no task pays. The cost rates say little."
        yield Notice("some-never-fail", "family", text)
    if advice.start_and_limit and advice.failure_cost > _PATHS / 20 * advice.planned_cost:
        text = (
            "A failure is so dear that the best alarm turns on failures too rare for the simulation to count. Take "
            "the advice as the least that is needed, and set the interval by risk."
        )
        yield Notice("failures-too-rare", "failure_cost", text)
    if advice.advice == "replace" and advice.interval and advice.interval > (assets.oldest_age or np.inf):
        text = "The replacement age is beyond the oldest age seen, so it rests on the fitted curve carrying on."
        yield Notice("beyond-oldest", None, text)
    if advice.advice == "monitor" and advice.interval and advice.interval < 1.05 * advice.curve.cost_rate.x[0]:
        text = "Inspections are so cheap that the interval is the shortest one tried. Consider a continuous sensor."
        yield Notice("inspections-nearly-free", "inspection_cost", text)


@quietly
def _advise(life: Distribution, inputs: MonitoringInputs, paths: int) -> MonitoringAdvice:
    costs, credible, pf_interval = inputs.costs, life.credible, inputs.pf_interval
    process = WearProcess.of(life) if pf_interval is None else None
    if process:
        life = life.thinned(_DRAWS_OF_WEAR)
    by_age = IntervalSearch(life, Rules(Costs(costs.planned, costs.failure), "age", inputs.min_saving))
    by_age = by_age.without_wild_draws()
    life = by_age.life
    monitoring: AlarmMonitoring | PfMonitoring = AlarmMonitoring(life, costs, inputs.seed, paths)
    if pf_interval is not None:
        life = life if life.size > 1 else life.resized(pf_interval.size)
        pf_interval = pf_interval.resized(life.size) if pf_interval.size > 1 else pf_interval
        monitoring = PfMonitoring(life, pf_interval, inputs.detection, costs)

    rates, options, best = {"run-to-failure": by_age.rates(None)}, {}, monitoring.best()
    if best.interval is not None:
        cycle = monitoring.cycle(best.interval, best.alarm)
        rates["monitor"] = cycle.cost_rate(costs)
        cost_rate, failure_share = Summary.of(rates["monitor"], credible), float(cycle.failures.mean())
        options["monitor"] = MaintenanceOption(best.interval, best.alarm, cost_rate, failure_share)
    if (age := by_age.cheapest) is not None:
        rates["replace"], failure_share = by_age.rates(age), float(life.failure_probability(age).mean())
        options["replace"] = MaintenanceOption(age, None, Summary.of(rates["replace"], credible), failure_share)
    options["run-to-failure"] = MaintenanceOption(None, None, Summary.of(rates["run-to-failure"], credible), 1.0)
    task = cast(Task, min(options, key=lambda name: options[name].cost_rate.mean))
    if not by_age.pays(options[task].cost_rate.mean, options["run-to-failure"].cost_rate.mean):
        task = "run-to-failure"

    current = None
    if inputs.current_interval is not None:
        cycle = monitoring.cycle(inputs.current_interval, inputs.current_alarm)
        current = CurrentMonitoring(
            inputs.current_interval,
            inputs.current_alarm,
            Summary.of(cycle.cost_rate(costs), credible),
            float(cycle.failures.mean()),
            Saving.of(rates[task], cycle.cost_rate(costs), credible),
        )
    return MonitoringAdvice(
        advice=task,
        interval=options[task].interval,
        alarm=options[task].alarm,
        cost_rate=options[task].cost_rate,
        saving=Saving.of(rates[task], rates["run-to-failure"], credible),
        options=options,
        current=current,
        inspection_cost=costs.inspection,
        planned_cost=costs.planned,
        failure_cost=costs.failure,
        cost_rate_draws=rates[task],
        curve=best.curve,
        pf_interval=None if pf_interval is None else float(np.median(pf_interval.quantile(0.5))),
        detection=inputs.detection,
        start_and_limit=(process.start, process.limit) if process else None,
        time_unit=life.time_unit,
        credible=credible,
    )


class Monitoring(Decision[MonitoringSpec, MonitoringInputs, MonitoringAdvice]):
    own_lives_are = "P-F interval"

    def prepare(self, spec: MonitoringSpec, context: Context, pf_interval: Fitted | None = None) -> MonitoringInputs:
        """`pf_interval` is one that came from Python as a life."""
        if pf_interval is None and spec.pf_interval is not None:
            pf_interval = context.life(spec.pf_interval, "monitoring.pf_interval")
        if pf_interval is not None and not pf_interval.quantile(0.5).all():
            raise InputError("pf_interval: must be greater than 0. No inspection finds a fault that gives no warning.")
        interval, alarm = (spec.current.interval, spec.current.alarm) if spec.current else (None, None)
        return MonitoringInputs(
            MonitoringCosts(spec.inspection_cost, spec.planned_cost, spec.failure_cost),
            pf_interval,
            spec.detection,
            spec.min_saving,
            None if interval is None else context.duration(interval, "current.interval"),
            alarm,
            context.sampling.seed,
        )

    def decide(self, life: Fitted, assets: AssetsInService, inputs: MonitoringInputs) -> MonitoringAdvice:
        _check(life, assets, inputs)
        advice = _advise(life, inputs, _PATHS)
        limits_differ = isinstance(assets, WornAssets) and bool(np.ptp(assets.paths.limit))
        return replace(advice, limits_differ=limits_differ, warnings=tuple(_warnings(advice, life, assets)))

    def headline(self, life: Fitted, assets: AssetsInService, inputs: MonitoringInputs) -> Headline:
        pf_interval = inputs.pf_interval and inputs.pf_interval.thinned(_DRAWS_FOR_A_HEADLINE)
        inputs = replace(inputs, pf_interval=pf_interval, current_interval=None)
        return _advise(life.thinned(_DRAWS_FOR_A_HEADLINE), inputs, _PATHS_FOR_A_HEADLINE).headline

    def leading_figures(self, advice: MonitoringAdvice) -> dict[str, Headline]:
        inspects = advice.advice == "monitor"
        figures = {
            "interval": Headline("Inspect every", advice.interval if inspects else None, advice.time_unit, "never")
        }
        if advice.start_and_limit:
            figures["alarm"] = Headline("Replace at a reading of", advice.alarm, instead="none")
        return figures

    def figures(self, life: Fitted, assets: AssetsInService, inputs: MonitoringInputs) -> dict[str, Headline]:
        draws = _DRAWS_FOR_A_HEADLINE if inputs.pf_interval is None else _DRAWS_FOR_PF_FIGURES
        inputs = replace(
            inputs, pf_interval=inputs.pf_interval and inputs.pf_interval.thinned(draws), current_interval=None
        )
        advice = _advise(life.thinned(draws), inputs, _PATHS_FOR_A_HEADLINE)
        return self.leading_figures(advice) | {"": advice.headline}

    def main_draws(
        self, life: Fitted, assets: AssetsInService, inputs: MonitoringInputs, advice: MonitoringAdvice
    ) -> MainDraws:
        return MainDraws(advice.headline, advice.cost_rate_draws)

    def own_life_name(self, advice: MonitoringAdvice, label: str) -> str:
        return "P-F interval"

    def fleet(self, advice: Mapping[str, MonitoringAdvice]) -> FleetView:
        return report.fleet_view(advice)

    def verdict(self, advice: MonitoringAdvice) -> Verdict:
        return report.verdict(advice)

    def sections(self, advice: MonitoringAdvice) -> list[Section]:
        return report.sections(advice)


DECISION = Monitoring()
