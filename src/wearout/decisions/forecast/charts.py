"""Charts of a forecast and of its backtest."""

from typing import TYPE_CHECKING

import numpy as np

from wearout.core.summary import Array
from wearout.decisions.forecast.advice import Forecast
from wearout.decisions.forecast.backtest import Backtest
from wearout.decisions.forecast.periods import Periods
from wearout.reports.numbers import duration, level
from wearout.reports.page import Chart
from wearout.reports.style import BLUE, INK

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _draw(panels: "list[Axes]", periods: Periods, seen: tuple[Array, Array], label: str) -> None:
    """`seen` are the middles of some periods, and the failures in them."""
    each, total, edges = panels[0], panels[1], np.r_[0, periods.end]
    middles, widths = edges[:-1] + np.diff(edges) / 2, 0.8 * np.diff(edges)
    each.bar(middles, periods.high - periods.low, widths, periods.low, color=BLUE, alpha=0.22)
    each.hlines(periods.mean, middles - widths / 2, middles + widths / 2, color=BLUE, label="Predicted")
    known = ~np.isnan(seen[1])
    if known.any():
        each.plot(seen[0][known], seen[1][known], "o", color=INK, markersize=4, label="The log")
    top = max(periods.high.max(), periods.mean.max(), seen[1][known].max(initial=0)) or 1
    each.set(ylim=(-0.02 * top, 1.3 * top), xlabel=label, ylabel="Failures")
    each.set_title("In each period")
    each.legend(loc="upper center", ncols=2, columnspacing=0.8, handletextpad=0.3, handlelength=1.2)
    low, mean, high = (
        np.r_[0, own] for own in (periods.cumulative_low, periods.cumulative_mean, periods.cumulative_high)
    )
    total.fill_between(edges, low, high, color=BLUE, alpha=0.22, linewidth=0)
    total.plot(edges, mean, color=BLUE)
    total.set(xlim=(0, edges[-1]), xlabel=label)
    total.set_title("In all")


def ahead(forecast: Forecast) -> Chart:
    step, start = forecast.periods.end[0], forecast.start_date or "now"

    def draw(panels: "list[Axes]") -> None:
        before = -step * (np.arange(len(forecast.recent))[::-1] + 0.5)
        _draw(panels, forecast.periods, (before, forecast.recent), f"{forecast.time_unit.capitalize()} from {start}")

    past = "" if np.isnan(forecast.recent).all() else ", after those of the log's last periods"
    caption = (
        f"The failures to expect in periods of {duration(step, forecast.time_unit)}{past}. The shading is the "
        f"{level(forecast.credible)} range."
    )
    return Chart("forecast", caption, "Predicted failures in each period, and their running total.", draw, 2)


def backtest(test: Backtest, unit: str, credible: float) -> Chart:
    def draw(panels: "list[Axes]") -> None:
        edges = np.r_[0, test.periods.end]
        middles = edges[:-1] + np.diff(edges) / 2
        _draw(panels, test.periods, (middles, test.observed_by_period), f"{unit.capitalize()} from {test.start}")
        panels[1].plot(
            edges, np.r_[0, np.cumsum(test.observed_by_period)], "o-", color=INK, linewidth=1.2, markersize=4
        )

    caption = f"What the earlier fit predicted, with its {level(credible)} range, against what came."
    return Chart("backtest", caption, "Predicted and observed failures after the start of the backtest.", draw, 2)
