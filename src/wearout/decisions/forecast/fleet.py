"""The forecast of many groups at once."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from wearout.decisions.decision import FleetView
from wearout.decisions.forecast import cautions, report
from wearout.decisions.forecast.advice import AssetForecasts, Forecast, forecast_from
from wearout.decisions.forecast.backtest import BacktestTrial, summarise_backtest
from wearout.models.assets.period_effect import PastPeriods
from wearout.reports.numbers import given
from wearout.reports.page import Column, Page


def _fleet_forecast(groups: Mapping[str, Forecast]) -> Forecast:
    """The forecast for all groups. Scenarios are added draw by draw, so that pooled groups' errors do not cancel."""
    forecasts = list(groups.values())
    names = [f"{asset} ({group})" for group, forecast in groups.items() for asset in forecast.assets.asset]
    recent = np.array([forecast.recent for forecast in forecasts])
    total = forecast_from(
        forecasts[0].settings,
        forecasts[0].repair,
        AssetForecasts.joined([forecast.assets for forecast in forecasts], names),
        np.sum([forecast.scenarios for forecast in forecasts], axis=0),
        np.sum([forecast.failing_by_scenario for forecast in forecasts], axis=0),
        np.where(np.isnan(recent).all(axis=0), np.nan, np.nansum(recent, axis=0)),
        PastPeriods.added([forecast.past for forecast in forecasts]),
    )
    # One group's spares do not serve another, so each group's own are added up, and its repairs likewise.
    repairs = sum(forecast.repairs_to_allow_for or 0 for forecast in forecasts)
    total = replace(
        total,
        of_groups=True,
        warnings=tuple(cautions.period_warnings(total.period_effect, total.horizon)),
        spares=sum(forecast.spares for forecast in forecasts),
        repairs_to_allow_for=None if total.repairs_to_allow_for is None else repairs,
        in_doubt=any(forecast.in_doubt for forecast in forecasts),
    )
    if not (backtests := [forecast.backtest for forecast in forecasts if forecast.backtest]):
        return total
    trial = BacktestTrial.joined([backtest.trial for backtest in backtests])
    backtest = summarise_backtest(trial, backtests[0].window, total.time_unit, total.credible)
    return replace(
        total, backtest=backtest, warnings=(*total.warnings, *cautions.backtest_warnings(backtest, total.credible))
    )


def _columns(rows: list[Forecast]) -> list[Column]:
    in_place = any(forecast.repairs_to_allow_for is not None for forecast in rows)
    return [
        Column("Low", [forecast.failures.low for forecast in rows], given),
        Column("High", [forecast.failures.high for forecast in rows], given),
        Column("Repairs to allow for", [forecast.repairs_to_allow_for or 0 for forecast in rows])
        if in_place
        else Column("Spares", [forecast.spares for forecast in rows]),
        Column("Running units", [forecast.running for forecast in rows]),
    ]


def view(groups: Mapping[str, Forecast], presenter: Callable[[Forecast], Page]) -> FleetView:
    """The groups ranked by their expected failures, with the forecast for all of them."""
    total = replace(_fleet_forecast(groups), presenter=presenter)
    order = sorted(groups, key=lambda name: -groups[name].failures.mean)
    verdict, stock = report.verdict(total), "spares" if total.repairs_to_allow_for is None else "repairs"
    caption = f"Groups by the failures to expect, with the range and {stock} of each."
    lead = f"The most are in {order[0]}. {verdict.reason}"
    return FleetView(
        "forecast", order, verdict.sentence, lead, caption, _columns, verdict.facts, report.sections(total), whole=total
    )
