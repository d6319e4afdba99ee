"""The forecast: failures in all, by period and by asset."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Annotated, Any

import numpy as np

from wearout.core.results.fields import Chosen, Counted, Estimated, Naming, Nested, Stated, Unit
from wearout.core.summary import NOT_STORED, Array, Summary
from wearout.data.observations import Observations, Repair
from wearout.decisions.advice import Advice
from wearout.decisions.forecast.backtest import Backtest
from wearout.decisions.forecast.periods import Periods, count_interval, summary_of_total
from wearout.models.assets.demand import Demand, count_at_service_level, spares_needed
from wearout.models.assets.frailties import asset_names
from wearout.models.assets.period_effect import PastPeriods, PeriodEffect, period_effect
from wearout.models.assets.spans import ServiceSpans
from wearout.models.posterior import Sampling
from wearout.reports.page import Headline


@dataclass(frozen=True)
class AssetForecasts:
    """The running assets, worst first. A row of a log that has no names may stand for several."""

    asset: Annotated[list[str], Naming("Asset")]
    units: Annotated[Array, Counted("Assets that the row stands for", Unit.NUMBER)]
    age: Annotated[Array, Counted("Age", Unit.TIME)]
    expected_failures: Annotated[Array, Estimated("Expected failures of all of those")]
    low: Annotated[Array, Estimated("Fewest failures", Unit.NUMBER)]
    high: Annotated[Array, Estimated("Most failures", Unit.NUMBER)]
    failure_probability: Annotated[Array, Estimated("Chance that one of them fails", Unit.SHARE)]

    @classmethod
    def of(cls, spans: ServiceSpans, demand: Demand, credible: float) -> "AssetForecasts":
        rows, units = spans.rows.take(spans.assets.first_rows), spans.assets.sums(spans.rows.weight)
        low, high = count_interval(demand.failures_by_asset, credible, axis=1) if len(rows) else np.zeros((2, 0))
        columns = units, rows.entry, demand.expected_failures, low, high, demand.failure_probability
        return cls(asset_names(rows), *columns).worst_first()

    @classmethod
    def joined(cls, forecasts: Sequence["AssetForecasts"], names: list[str]) -> "AssetForecasts":
        columns = (
            np.concatenate([getattr(forecast, column.name) for forecast in forecasts]) for column in fields(cls)[1:]
        )
        return cls(names, *columns).worst_first()

    def worst_first(self) -> "AssetForecasts":
        order = np.argsort(-self.expected_failures, kind="stable")
        columns = (getattr(self, column.name)[order] for column in fields(self)[1:])
        return AssetForecasts([self.asset[position] for position in order], *columns)


@dataclass(frozen=True)
class ForecastSettings:
    """What is asked for, with every duration in the life's unit."""

    edges: Array  # boundaries of the periods, from 0 to the horizon
    service_level: float
    as_of: datetime | None
    time_unit: str
    credible: float
    seed: int


@dataclass(frozen=True, kw_only=True, repr=False)
class Forecast(Advice):
    """The failures of the running assets within a horizon, if nothing is replaced before it fails.

    Attributes
    ----------
    horizon : float
        How far ahead it looks, in `time_unit`.
    start_date : str or None
        The ISO date from which it counts, if the log has dates.
    repair : {"renew", "minimal", "imperfect", "none"}
        What follows a failure.
    running : int
        The assets in service.
    failures, units_failing : Summary
        All failures, and the number of running assets that fail at least once.
    spares : int
        The new parts that last the horizon with the probability `service_level`. A repair in place takes none.
    repairs_to_allow_for : int or None
        The same quantile of the repairs, where assets are repaired in place.
    periods : Periods
        The failures in each period, as arrays.
    assets : AssetForecasts
        The failures of each asset, as arrays, worst first.
    period_effect : PeriodEffect or None
        How far the failure rate moves from one calendar period to the next, if that is beyond chance.
    backtest : Backtest or None
        How the same model would have done from an earlier moment, if that was asked for.

    Examples
    --------
    >>> import wearout as wo
    >>> fans = wo.fit("data/generator_fans.csv", time="hours", event="status", engine="exact")
    >>> wo.forecast(fans, horizon=2000).running
    58
    """

    horizon: Annotated[float, Stated("Horizon", Unit.TIME)]
    start_date: Annotated[str | None, Counted("Start")]
    repair: Annotated[Repair, Stated("What follows a failure")]
    running: Annotated[int, Counted("Assets in service", Unit.NUMBER)]
    failures: Annotated[Summary, Estimated("Failures", Unit.NUMBER)]
    units_failing: Annotated[Summary, Estimated("Running assets that fail", Unit.NUMBER)]
    service_level: Annotated[float, Stated("Service level", Unit.SHARE)]
    spares: Annotated[int, Chosen("Spares", Unit.NUMBER)]
    repairs_to_allow_for: Annotated[int | None, Chosen("Repairs to allow for", Unit.NUMBER)]
    periods: Annotated[Periods, Nested("By period")]
    assets: Annotated[AssetForecasts, Nested("By asset")]
    period_effect: Annotated[PeriodEffect | None, Nested("Effect of the period")] = None
    backtest: Annotated[Backtest | None, Nested("Backtest")] = None
    of_groups: bool = field(default=False, metadata=NOT_STORED)  # it is the sum of several groups' forecasts
    settings: ForecastSettings = field(metadata=NOT_STORED)
    past: PastPeriods | None = field(metadata=NOT_STORED)
    # Failures, shaped (scenarios, periods). These and the next lack the effect of the period, which groups share.
    scenarios: Array = field(metadata=NOT_STORED)
    # In each scenario, how many running assets fail at least once.
    failing_by_scenario: Array = field(metadata=NOT_STORED)
    # Failures in each period just before the forecast; NaN before records began.
    recent: Array = field(metadata=NOT_STORED)

    @property
    def headline(self) -> Headline:
        return headline(self.failures.mean if self.running else None)


def headline(expected: float | None) -> Headline:
    return Headline("Failures to expect", expected, instead="no running units")


def recent_failures(observed: Observations, end: float, edges: Array) -> Array:
    """The observed failures in the periods just before `end`, the end of the records; NaN before they begin.

    There are as many periods as in the forecast, each as long as its first.
    """
    assert observed.new is not None
    limits = end - edges[1] * np.arange(len(edges))[::-1]
    counts: Any = np.histogram(np.minimum((observed.new + observed.lower)[observed.failed], end), limits)[0]
    return np.where(limits[:-1] >= (observed.new + observed.entry).min() - 0.05 * edges[1], counts, np.nan)


def _with_effect(
    effect: PeriodEffect, settings: ForecastSettings, repair: Repair, running: int, scenarios: Array, failing: Array
) -> tuple[Array, Array]:
    """Each scenario's failures by period, and its assets that fail, under the effect of the period."""
    failures = effect.applied(scenarios, settings.edges, Sampling(seed=settings.seed).rng("period effect"))
    if repair == "none":
        failures = np.diff(np.minimum(np.cumsum(failures, axis=1), running), prepend=0)
        return failures, failures.sum(axis=1)
    totals = failures.sum(axis=1)
    factor = totals / np.maximum(scenarios.sum(axis=1), 1)
    return failures, np.minimum((running * (1 - (1 - failing / max(running, 1)) ** factor)).round(), totals)


def forecast_from(
    settings: ForecastSettings,
    repair: Repair,
    assets: AssetForecasts,
    scenarios: Array,
    failing_by_scenario: Array,
    recent: Array,
    past: PastPeriods | None,
) -> Forecast:
    """Summarise simulated failures, which are shaped (scenarios, periods)."""
    credible, service_level, running = settings.credible, settings.service_level, round(assets.units.sum())
    by_period, failing = scenarios, failing_by_scenario
    if effect := period_effect(past):
        by_period, failing = _with_effect(effect, settings, repair, running, scenarios, failing_by_scenario)
    totals = by_period.sum(axis=1)
    failures = summary_of_total(totals, assets.expected_failures, credible)
    return Forecast(
        horizon=float(settings.edges[-1]),
        start_date=settings.as_of.date().isoformat() if settings.as_of else None,
        repair=repair,
        running=running,
        failures=failures,
        units_failing=summary_of_total(failing, assets.units * assets.failure_probability, credible),
        service_level=service_level,
        spares=spares_needed(totals, 0, repair, service_level),
        repairs_to_allow_for=count_at_service_level(totals, service_level)
        if repair in ("minimal", "imperfect")
        else None,
        periods=Periods.of(settings.edges, by_period, failures, settings.as_of, settings.time_unit, credible),
        assets=assets,
        period_effect=effect,
        past=past,
        settings=settings,
        scenarios=scenarios,
        failing_by_scenario=failing_by_scenario,
        recent=recent,
        time_unit=settings.time_unit,
        credible=credible,
    )
