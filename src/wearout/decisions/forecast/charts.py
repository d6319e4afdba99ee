"""Charts of a forecast and of its backtest."""

from typing import TYPE_CHECKING

import numpy as np

from wearout.core.summary import Array
from wearout.decisions.forecast.advice import Forecast
from wearout.decisions.forecast.backtest import Backtest
from wearout.decisions.forecast.periods import Periods
from wearout.models.assets.period_effect import PeriodEffect
from wearout.reports.numbers import duration, level
from wearout.reports.page import Chart
from wearout.reports.style import BLUE, INK

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _draw(panels: "list[Axes]", periods: Periods, observed: tuple[Array, Array], label: str) -> None:
    """Draw the predictions by period and cumulatively. `observed` has some periods' midpoints and their failures."""
    per_period, cumulative, edges = panels[0], panels[1], np.r_[0, periods.end]
    middles, widths = edges[:-1] + np.diff(edges) / 2, 0.8 * np.diff(edges)
    per_period.bar(middles, periods.high - periods.low, widths, periods.low, color=BLUE, alpha=0.22)
    per_period.hlines(periods.mean, middles - widths / 2, middles + widths / 2, color=BLUE, label="Predicted")
    is_recorded = ~np.isnan(observed[1])
    if is_recorded.any():
        per_period.plot(
            observed[0][is_recorded], observed[1][is_recorded], "o", color=INK, markersize=4, label="The log"
        )
    top = max(periods.high.max(), periods.mean.max(), observed[1][is_recorded].max(initial=0)) or 1
    per_period.set(ylim=(-0.02 * top, 1.3 * top), xlabel=label, ylabel="Failures")
    per_period.set_title("In each period")
    per_period.legend(loc="upper center", ncols=2, columnspacing=0.8, handletextpad=0.3, handlelength=1.2)
    low, mean, high = (
        np.r_[0, values] for values in (periods.cumulative_low, periods.cumulative_mean, periods.cumulative_high)
    )
    cumulative.fill_between(edges, low, high, color=BLUE, alpha=0.22, linewidth=0)
    cumulative.plot(edges, mean, color=BLUE)
    cumulative.set(xlim=(0, edges[-1]), xlabel=label)
    cumulative.set_title("In all")


def forecast_chart(forecast: Forecast) -> Chart:
    step, start = forecast.periods.end[0], forecast.start_date or "now"

    def draw(panels: "list[Axes]") -> None:
        past_midpoints = -step * (np.arange(len(forecast.recent))[::-1] + 0.5)
        _draw(
            panels,
            forecast.periods,
            (past_midpoints, forecast.recent),
            f"{forecast.time_unit.capitalize()} from {start}",
        )

    past_clause = "" if np.isnan(forecast.recent).all() else ", after those of the log's last periods"
    caption = (
        f"The failures to expect in periods of {duration(step, forecast.time_unit)}{past_clause}. The shading is the "
        f"{level(forecast.credible)} range."
    )
    return Chart("forecast", caption, "Predicted failures in each period, and their running total.", draw, 2)


def past_periods_chart(effect: PeriodEffect, end: str, credible: float) -> Chart:
    def draw(axes: "Axes") -> None:
        from scipy import stats

        before_end = np.arange(len(effect.observed)) - len(effect.observed) + 0.5
        low, high = stats.poisson.interval(credible, np.maximum(effect.expected, 1e-9))
        axes.bar(before_end, high - low, 0.8, low, color=BLUE, alpha=0.22)
        axes.hlines(effect.expected, before_end - 0.4, before_end + 0.4, color=BLUE, label="Expected")
        axes.plot(before_end, effect.observed, "o", color=INK, markersize=4, label="The log")
        top = max(high.max(), effect.observed.max())
        axes.set(xlabel=f"{effect.period.capitalize()}s from {end}", ylabel="Failures", ylim=(0, 1.25 * top))
        axes.legend(loc="upper center", ncols=2)

    caption = f"The failures of each past {effect.period}. Chance alone would put {level(credible)} within the shading."
    return Chart("past-periods", caption, "Observed and expected failures in each past period.", draw)


def backtest_chart(test: Backtest, unit: str, credible: float) -> Chart:
    def draw(panels: "list[Axes]") -> None:
        edges = np.r_[0, test.periods.end]
        middles = edges[:-1] + np.diff(edges) / 2
        _draw(panels, test.periods, (middles, test.observed_by_period), f"{unit.capitalize()} from {test.start}")
        panels[1].plot(
            edges, np.r_[0, np.cumsum(test.observed_by_period)], "o-", color=INK, linewidth=1.2, markersize=4
        )

    caption = f"What the earlier fit predicted, with its {level(credible)} range, against what came."
    return Chart("backtest", caption, "Predicted and observed failures after the start of the backtest.", draw, 2)
