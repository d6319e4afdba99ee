"""[forecast]: the failures to expect."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.data.columns.dates import moment
from wearout.data.histories.clock import Clock
from wearout.data.histories.split import split
from wearout.data.log import Log
from wearout.data.observations import Observations, Repair
from wearout.decisions.advice import wild_draws
from wearout.decisions.decision import Context, Decision, EarlierFit, FleetView, Refit
from wearout.decisions.forecast import cautions, fleet, report
from wearout.decisions.forecast.advice import Assets, Forecast, Setting, headline, recent_failures, summed_up
from wearout.decisions.forecast.backtest import Window, scored, tried
from wearout.decisions.forecast.periods import edges_of
from wearout.decisions.forecast.spec import ForecastSpec
from wearout.models.assets.futures import Futures, simulated
from wearout.models.assets.in_service import InService
from wearout.models.assets.register import AssetsInService
from wearout.models.fitted import Fitted
from wearout.models.posterior import Sampling
from wearout.reports.page import Headline, Section, Verdict

_OF_A_BATCH = ("warranty", "readouts")  # layouts that follow given units, and no others in their place
_NO_ROWS = Observations.of_lifetimes([])


@dataclass(frozen=True)
class ForecastInputs:
    setting: Setting
    replaced: bool | None
    usual_repair: Repair  # of the log's layout
    seed: int
    end: float | None  # of a dated history's records, on the clock of its `new`
    window: Window | None = None
    refits: Mapping[str, Refit] = field(default_factory=dict)
    group: str = ""


def _repair(observed: Observations, inputs: ForecastInputs) -> Repair:
    if inputs.replaced is None:
        return observed.repair or inputs.usual_repair
    if observed.repaired_in_place:
        raise InputError("replaced: these assets are repaired in place, and go on. Leave replaced out.")
    return "renew" if inputs.replaced else "none"


def _window(spec: ForecastSpec, log: Log | None, unit: str) -> Window:
    assert spec.backtest_from is not None
    if log is None or log.timeline is None or log.observations.new is None:
        raise InputError(
            "backtest_from: needs a whole log of asset histories, which says when each failure came. Name its columns "
            "with asset and date, or age for a meter; or leave backtest_from out."
        )
    clock, line = Clock(log.timeline.dated, unit), log.timeline
    if not clock.dated and log.observations.repair == "none":
        raise InputError("backtest_from: a meter does not show how long a failed unit would have run. Leave it out.")
    if (start := clock.one(spec.backtest_from, "backtest_from")) is None:
        kind = "date such as 2021-03-15" if clock.dated else "reading"
        raise InputError(f"backtest_from: {spec.backtest_from!r} is not a {kind}.")
    failures, last = line.end[log.observations.failed], float(line.end.max())
    if not (failures < start).any() or not (failures >= start).any() or start >= last:
        span = f"run from {clock.show(failures.min())} to {clock.show(failures.max())}" if len(failures) else "are none"
        raise InputError(
            f"backtest_from: needs failures both before {clock.show(start)} and after it, and the log's {span}. "
            "Choose a moment between."
        )
    edges = edges_of((last - start) / clock.ticks, None, unit, dated=clock.dated)
    return Window(start / clock.ticks, edges, clock.show(start), moment(start) if clock.dated else None, spec.top)


def _observed(assets: AssetsInService, inputs: ForecastInputs) -> Observations:
    """In a fleet, a group may have no running unit, and a pool's new group has no log."""
    observed = assets.history
    if observed is not None and observed.shape == "totals":
        raise InputError("forecast: totals do not say which units are running. Give a row for each unit, with its age.")
    if not inputs.group and (observed is None or not observed.running.any()):
        whose = "there is no log" if observed is None else "this log shows none that is"
        raise InputError(
            f"forecast: needs units that are still in service, and {whose}. Give a row for each, with its age now and "
            "a status such as running."
        )
    return observed or _NO_ROWS


def _futures(
    life: Fitted, assets: AssetsInService, inputs: ForecastInputs, *, roughly: bool = False
) -> tuple[InService, Futures]:
    observed, edges = _observed(assets, inputs), inputs.setting.edges
    units = assets.ahead(life, edges[-1])
    rng = Sampling(seed=inputs.seed).rng("forecast", inputs.group)
    return units, simulated(life, units, _repair(observed, inputs), edges, rng, roughly=roughly)


def _with_backtest(forecast: Forecast, assets: AssetsInService, inputs: ForecastInputs) -> Forecast:
    window, observed, trial = inputs.window, _observed(assets, inputs), None
    if window is None or not len(observed):
        return forecast
    reason = f"No asset was watched both before and after {window.named}."
    try:
        refit, (before, after) = inputs.refits.get(inputs.group), split(observed, window.start)
        if not (before.failures or isinstance(refit, EarlierFit)):
            reason = f"There was no failure before {window.named}."
        elif refit is not None:
            earlier = refit if isinstance(refit, EarlierFit) else refit()
            rng = Sampling(seed=inputs.seed).rng("backtest", inputs.group)
            trial = tried(earlier.life, earlier.assets, after, window, rng)
    except InputError as error:
        reason = f"The records before {window.named} cannot be fitted or followed. {error}"
    if trial is None and not inputs.group:
        raise InputError(f"backtest_from: {reason}")
    if trial is None:
        return replace(forecast, warnings=(Notice("no-backtest", "backtest_from", f"There is no backtest. {reason}"),))
    test = scored(trial, window, forecast.time_unit, forecast.credible)
    # One group has too few assets to judge a model by, so a fleet is judged whole.
    said = () if inputs.group else tuple(cautions.of_backtest(test, forecast.credible))
    return replace(forecast, backtest=test, warnings=said)


class Forecasting(Decision[ForecastSpec, ForecastInputs, Forecast]):
    def prepare(self, spec: ForecastSpec, context: Context) -> ForecastInputs:
        log, unit = context.log, context.time_unit
        as_of, period = log.as_of if log else None, spec.period and context.duration(spec.period, "period")
        edges = edges_of(context.duration(spec.horizon, "horizon"), period or None, unit, dated=as_of is not None)
        inputs = ForecastInputs(
            Setting(edges, spec.service_level, as_of, unit, context.credible),
            spec.replaced,
            "none" if log and log.layout in _OF_A_BATCH else "renew",
            context.sampling.seed,
            log.timeline.end.max() / Clock(True, unit).ticks if log and log.timeline and as_of else None,
        )
        if spec.backtest_from is None:
            return inputs
        window = _window(spec, log, unit)
        assert log is not None
        return replace(inputs, window=window, refits=context.refits(split(log.observations, window.start)[0]))

    def decide(self, life: Fitted, assets: AssetsInService, inputs: ForecastInputs) -> Forecast:
        (units, futures), setting, observed = _futures(life, assets, inputs), inputs.setting, _observed(assets, inputs)
        rows, counts = units.spans.take(units.owners.first_rows), units.owners.sums(units.spans.weight)
        recent = np.full(len(setting.edges) - 1, np.nan)
        if inputs.end is not None and len(observed):
            recent = recent_failures(observed, inputs.end, setting.edges)
        by_asset = Assets.of(rows, counts, futures, setting.credible)
        forecast = summed_up(setting, _repair(observed, inputs), by_asset, futures.by_period, futures.first, recent)
        forecast = _with_backtest(forecast, assets, inputs)
        guessed = [notice.about("For the forecast").changed(level="warning") for notice in assets.age_assumptions]
        if futures.capped:
            guessed.append(wild_draws("the failures to expect", "The highest 1% count only as the 99th percentile."))
        return replace(forecast, warnings=(*forecast.warnings, *cautions.of_forecast(forecast, life, assets), *guessed))

    def headline(self, life: Fitted, assets: AssetsInService, inputs: ForecastInputs) -> Headline:
        units, futures = _futures(life, assets, inputs, roughly=True)
        return headline(float(futures.expected.sum()) if len(units.spans) else None)

    def tells_assets_apart(self, advice: Forecast) -> bool:
        return True

    def for_group(self, inputs: ForecastInputs, name: str) -> ForecastInputs:
        own = inputs.refits.get(name, inputs.refits.get(""))
        return replace(inputs, group=name, refits={} if own is None else {name: own})

    def for_second_opinion(self, inputs: ForecastInputs) -> ForecastInputs:
        """Without a backtest, whose earlier fits are of the study's own family."""
        return replace(inputs, window=None, refits={})

    def fleet(self, advice: Mapping[str, Forecast]) -> FleetView:
        return fleet.view(advice, self._page)

    def verdict(self, advice: Forecast) -> Verdict:
        return report.verdict(advice)

    def sections(self, advice: Forecast) -> list[Section]:
        return report.sections(advice)


DECISION = Forecasting()
