"""The charts of a standby study."""

from typing import TYPE_CHECKING

import numpy as np

from wearout.core.summary import Array, Summary, quantiles
from wearout.core.units import singular
from wearout.decisions.standby.advice import StandbyAdvice
from wearout.reports.numbers import level
from wearout.reports.page import Chart
from wearout.reports.style import BLUE, COLOURS, DASHES, GREEN, GREY, INK, ORANGE, RED, band, percent_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def options(advice: StandbyAdvice) -> Chart:
    """Downtime with and without the spare and training, against the target."""
    rows = [("Single unit", advice.single_unit.unavailability, ORANGE), ("With the spare", advice.unavailability, BLUE)]
    if advice.trained is not None and advice.trained_unaided is not None:
        rows.append((f"Trained: {level(advice.trained_unaided)} unaided", advice.trained.unavailability, GREEN))
    return downtimes(advice, "standby-downtime", rows)


def downtimes(advice: StandbyAdvice, name: str, rows: list[tuple[str, Summary, str]]) -> Chart:
    """Each row's unavailability against the target. A row is a label, its summary and its colour."""

    def draw(axes: "Axes") -> None:
        for row, (_, downtime, colour) in enumerate(rows):
            axes.plot(
                [downtime.low, downtime.high], [row, row], color=colour, linewidth=8, alpha=0.4, solid_capstyle="butt"
            )
            axes.plot(downtime.median, row, "o", color=colour, markersize=9)
        if advice.availability_target is not None:
            label = f"Target: up {level(advice.availability_target)} of the time"
            axes.axvline(1 - advice.availability_target, color=RED, linestyle="--", linewidth=1.3, label=label)
            axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1))
        if all(downtime.low > 0 for _, downtime, _ in rows):
            axes.set_xscale("log")
        axes.set_yticks(range(len(rows)), [label for label, _, _ in rows])
        axes.set(ylim=(len(rows) - 0.5, -0.5), xlabel="Share of time that the system is down (less is better)")
        percent_axis(axes.xaxis)

    bars = f" Dots are medians and bars {level(advice.credible)} credible intervals." if advice.importance else ""
    alt = "; ".join(f"{label}: down {downtime.median * 100:.2g}% of the time" for label, downtime, _ in rows) + "."
    return Chart(name, f"Downtime of each option.{bars}", alt, draw, height=1.5 + 0.45 * len(rows))


def _histogram(axes: "Axes", values: Array, summary: Summary) -> None:
    finite_values = values[np.abs(values) < 1e100]  # Matplotlib overflows on an axis much beyond this
    low, high = quantiles(finite_values, [0.005, 0.995]) if finite_values.size else (0.0, 0.0)
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)
    if high - low <= 1e-7 * abs(high):
        axes.set_xticks([])
        axes.text(0.5, 0.5, f"{summary.median:,.6g}".replace("inf", "infinite"), ha="center", transform=axes.transAxes)
        return
    use_log_scale = low > 0 and high > 20 * low
    counts, edges = np.histogram(finite_values, (np.geomspace if use_log_scale else np.linspace)(low, high, 31))
    axes.stairs(counts, edges, fill=True, color=BLUE, alpha=0.45)
    axes.set(xscale="log" if use_log_scale else "linear", xlim=(low, high))
    for value, colour, dashes in ((summary.median, INK, "-"), (summary.low, GREY, ":"), (summary.high, GREY, ":")):
        if np.isfinite(value):
            axes.axvline(value, color=colour, linestyle=dashes, linewidth=1.3)


def posteriors(advice: StandbyAdvice, labels: dict[str, str]) -> Chart:
    """A histogram of each measure that `labels` names."""

    def draw(panels: "list[Axes]") -> None:
        for axes, (name, label) in zip(panels, labels.items(), strict=True):
            _histogram(axes, getattr(advice.posterior, name), getattr(advice, name))
            axes.set_xlabel(label, fontsize=10, wrap=False)
            axes.tick_params(axis="x", labelsize=9)

    caption = f"Each measure's posterior, with its median and its {level(advice.credible)} credible interval."
    if any(np.isinf(getattr(advice.posterior, name)).any() for name in labels):
        caption += " Infinite draws cannot be drawn, but count in the median and the interval."
    alt = "Histograms of the measures in the table above."
    rows = 2 if len(labels) == 4 else -(-len(labels) // 3)
    return Chart("standby-measures", caption, alt, draw, panels=len(labels), height=1.8 * rows)


def sweep(advice: StandbyAdvice) -> Chart:
    unit = advice.time_unit

    def draw(axes: "Axes") -> None:
        for (unaided, curve), colour, dashes in zip(reversed(advice.sweep.items()), COLOURS, DASHES, strict=False):
            band(axes, curve, f"p = {unaided:g}" if advice.pair.has_expert else "The pair", colour, linestyle=dashes)
        axes.plot(curve.x[len(curve.x) // 2], advice.mtsf.median, "o", color=INK, label="This study")
        axes.set(xscale="log", yscale="log", ylabel=f"MTSF ({unit})")
        axes.set_xlabel(f"One unit's failure rate (per {singular(unit)})")
        axes.legend()

    caption = "Mean time to system failure against the unit's failure rate, which is 1 over its mean life"
    caption += ", for several chances p that a repair needs no expert." if advice.pair.has_expert else "."
    if any((curve.low < curve.high * (1 - 1e-9)).any() for curve in advice.sweep.values()):
        caption += f" Shading is the {level(advice.credible)} band from the repair times and the life's shape."
    return Chart("standby-sweep", caption, "MTSF falls as the unit's failure rate rises.", draw)
