"""[forecast]: the failures to expect."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.data.histories.clock import Clock
from wearout.data.histories.split import split
from wearout.data.log import Log
from wearout.data.observations import Observations, Repair
from wearout.decisions.advice import wild_draws
from wearout.decisions.decision import Context, Decision, FleetView, Refit
from wearout.decisions.forecast import cautions, fleet, report
from wearout.decisions.forecast.advice import (
    AssetForecasts,
    Forecast,
    ForecastSettings,
    forecast_from,
    headline,
    recent_failures,
)
from wearout.decisions.forecast.backtest import (
    BacktestWindow,
    backtest_window,
    earlier_fit,
    run_backtest,
    summarise_backtest,
)
from wearout.decisions.forecast.periods import period_edges
from wearout.decisions.forecast.spec import ForecastSpec
from wearout.models.assets.demand import Demand, demand_without_plan
from wearout.models.assets.period_effect import Calendar, PastPeriods
from wearout.models.assets.register import AssetsInService
from wearout.models.assets.spans import ServiceSpans
from wearout.models.fitted import Fitted
from wearout.models.posterior import Sampling
from wearout.reports.page import Headline, Section, Verdict

_LAYOUTS_OF_A_BATCH = ("warranty", "readouts")  # logs of a fixed batch, where failed assets are not replaced by default
_NO_ROWS = Observations.of_lifetimes([])


@dataclass(frozen=True)
class ForecastInputs:
    settings: ForecastSettings
    replaced: bool | None
    usual_repair: Repair  # what follows a failure, if neither the study nor a history says
    seed: int
    end: float | None  # the end of a dated log, as time since 1970 in the unit of the ages
    calendar: Calendar | None
    window: BacktestWindow | None = None
    refits: Mapping[str, Refit] = field(default_factory=dict)
    group: str = ""


def usual_repair(log: Log | None) -> Repair:
    """What follows a failure, if neither the study nor a history says."""
    return "none" if log and log.layout in _LAYOUTS_OF_A_BATCH else "renew"


def end_of(log: Log | None) -> float | None:
    """The end of a dated log, as time since 1970 in the unit of the ages."""
    return log.timeline.end.max() / Clock(True, log.time_unit).ticks if log and log.timeline and log.as_of else None


def calendar_of(log: Log | None) -> Calendar | None:
    end = end_of(log)
    return None if log is None or end is None else Calendar.before(end, log.observations, log.time_unit)


def _repair(observed: Observations, inputs: ForecastInputs) -> Repair:
    """What follows a failure."""
    if inputs.replaced is None:
        return observed.repair or inputs.usual_repair
    if observed.repaired_in_place:
        raise InputError("replaced: these assets are repaired in place, and go on. Leave replaced out.")
    return "renew" if inputs.replaced else "none"


def _checked_history(assets: AssetsInService, inputs: ForecastInputs) -> Observations:
    """The assets' records, if they allow a forecast. In a fleet, a group may have no running asset or no records."""
    observed = assets.history
    if observed is not None and observed.shape == "totals":
        raise InputError("forecast: totals do not say which units are running. Give a row for each unit, with its age.")
    if not inputs.group and (observed is None or not observed.running.any()):
        problem = "there is no log" if observed is None else "this log shows none that is"
        raise InputError(
            f"forecast: needs units that are still in service, and {problem}. Give a row for each, with its age now "
            "and a status such as running."
        )
    return observed or _NO_ROWS


def _simulate(
    life: Fitted, assets: AssetsInService, inputs: ForecastInputs, *, mean_only: bool = False
) -> tuple[ServiceSpans, Demand]:
    repair, edges = _repair(_checked_history(assets, inputs), inputs), inputs.settings.edges
    spans, rng = assets.ahead(life, edges[-1]), Sampling(seed=inputs.seed).rng("forecast", inputs.group)
    return spans, demand_without_plan(life, spans, repair, edges, rng, mean_only=mean_only)


def _with_backtest(forecast: Forecast, assets: AssetsInService, inputs: ForecastInputs) -> Forecast:
    window, observed, trial = inputs.window, _checked_history(assets, inputs), None
    if window is None or not len(observed):
        return forecast
    reason = window.nothing_watched
    try:
        if isinstance(earlier := earlier_fit(inputs.refits.get(inputs.group), observed, window), str):
            reason = earlier
        else:
            trial = run_backtest(*earlier, window, Sampling(seed=inputs.seed).rng("backtest", inputs.group))
    except InputError as error:
        reason = window.cannot_fit(error)
    if trial is None and not inputs.group:
        raise InputError(f"backtest_from: {reason}")
    if trial is None:
        return replace(forecast, warnings=(Notice("no-backtest", "backtest_from", f"There is no backtest. {reason}"),))
    backtest = summarise_backtest(trial, window, forecast.time_unit, forecast.credible)
    # One group has too few assets to judge a model by, so a fleet is judged whole.
    warnings = () if inputs.group else tuple(cautions.backtest_warnings(backtest, forecast.credible))
    return replace(forecast, backtest=backtest, warnings=warnings)


class Forecasting(Decision[ForecastSpec, ForecastInputs, Forecast]):
    def prepare(self, spec: ForecastSpec, context: Context) -> ForecastInputs:
        log, unit = context.log, context.time_unit
        as_of, period = log.as_of if log else None, spec.period and context.duration(spec.period, "period")
        edges = period_edges(context.duration(spec.horizon, "horizon"), period or None, unit, dated=as_of is not None)
        inputs = ForecastInputs(
            ForecastSettings(edges, spec.service_level, as_of, unit, context.credible, context.sampling.seed),
            spec.replaced,
            usual_repair(log),
            context.sampling.seed,
            end_of(log),
            calendar_of(log),
        )
        if spec.backtest_from is None:
            return inputs
        window = backtest_window(spec.backtest_from, spec.top, context)
        assert log is not None
        return replace(inputs, window=window, refits=context.refits(split(log.observations, window.start)[0]))

    def decide(self, life: Fitted, assets: AssetsInService, inputs: ForecastInputs) -> Forecast:
        spans, demand = _simulate(life, assets, inputs)
        settings, history = inputs.settings, _checked_history(assets, inputs)
        settings = replace(settings, as_of=settings.as_of or assets.as_of)
        recent = np.full(len(settings.edges) - 1, np.nan)
        if inputs.end is not None and len(history):
            recent = recent_failures(history, inputs.end, settings.edges)
        by_asset, repair = AssetForecasts.of(spans, demand, settings.credible), _repair(history, inputs)
        past = PastPeriods.of(life, history, inputs.calendar)
        forecast = forecast_from(settings, repair, by_asset, demand.failures, demand.assets_failing, recent, past)
        forecast = _with_backtest(forecast, assets, inputs)
        warnings = [*forecast.warnings, *cautions.forecast_warnings(forecast, life, assets)]
        warnings += [] if inputs.group else list(cautions.period_warnings(forecast.period_effect, forecast.horizon))
        warnings += [notice.about("For the forecast").changed(level="warning") for notice in assets.age_assumptions]
        if demand.capped:
            warnings.append(wild_draws("the failures to expect", "The highest 1% count only as the 99th percentile."))
        return replace(forecast, warnings=tuple(warnings))

    def headline(self, life: Fitted, assets: AssetsInService, inputs: ForecastInputs) -> Headline:
        spans, demand = _simulate(life, assets, inputs, mean_only=True)
        return headline(float(demand.expected_failures.sum()) if len(spans) else None)

    def tells_assets_apart(self, advice: Forecast) -> bool:
        return True

    def for_group(self, inputs: ForecastInputs, name: str) -> ForecastInputs:
        refit = inputs.refits.get(name, inputs.refits.get(""))
        return replace(inputs, group=name, refits={} if refit is None else {name: refit})

    def for_second_opinion(self, inputs: ForecastInputs) -> ForecastInputs:
        """The inputs with the backtest removed, since its earlier fits use the study's own family."""
        return replace(inputs, window=None, refits={})

    def fleet(self, advice: Mapping[str, Forecast]) -> FleetView:
        return fleet.view(advice, self._page)

    def verdict(self, advice: Forecast) -> Verdict:
        return report.verdict(advice)

    def sections(self, advice: Forecast) -> list[Section]:
        return report.sections(advice)


DECISION = Forecasting()
