"""Charts of readings, of the futures that follow them, and of the check on the model."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from wearout.core.summary import Array
from wearout.core.units import HOURS_IN
from wearout.data.wear.paths import WearPaths
from wearout.decisions.wear.advice import WearAdvice
from wearout.models.wear.assets import fan
from wearout.models.wear.findings import LastReadingCheck
from wearout.reports.numbers import level
from wearout.reports.page import Chart
from wearout.reports.style import BLUE, GREEN, GREY, INK, RED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PANELS = 6
_MOST_LINES = 300
_YEAR_IN_HOURS = 365.2425 * 24


def _on_time_axis(ages: Any, installed: float, time_unit: str) -> Array:
    """Ages as they are, or as calendar years if the path has a date."""
    return np.asarray(ages if np.isnan(installed) else 1970 + (installed + ages) * HOURS_IN[time_unit] / _YEAR_IN_HOURS)


def _draw_future(axes: "Axes", advice: WearAdvice, position: int, title: str) -> None:
    assert advice.paths is not None and advice.assets is not None
    assets, unit = advice.assets, advice.time_unit
    path = advice.paths.take(advice.paths.asset == assets.asset[position])
    age, installed = float(path.last_age[0]), float(path.installed[0])
    ahead = min(1.15 * assets.remaining_high[position], 2 * assets.remaining_life[position]) + 0.1 * age
    ages = age + np.linspace(0, ahead, 30)
    (low, median, high), times = fan(path, advice.life, ages[None])[:, 0], _on_time_axis(ages, installed, unit)
    axes.fill_between(times, low, high, color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(times, median, color=BLUE, linewidth=1.5)
    axes.plot(_on_time_axis(path.age, installed, unit), path.reading, "o", color=INK, markersize=3)
    axes.axhline(path.limit[0], color=RED, linewidth=1.2)
    inspection = float(_on_time_axis(age + assets.next_inspection[position], installed, unit))
    axes.axvline(inspection, color=GREEN, linestyle="--", linewidth=1.2)
    axes.set_title(title if len(title) <= 24 else f"{title[:23]}…", fontsize=10)
    axes.set_xlabel(f"Age ({unit})" if np.isnan(installed) else "Year", fontsize=9)
    axes.tick_params(labelsize=8)
    if not np.isnan(installed):
        axes.xaxis.set_major_formatter(lambda year, _: f"{year:.6g}")


def futures(worst: Sequence[tuple[WearAdvice, int, str]]) -> Chart:
    """A panel for each asset, given by its advice, its position there and its title."""
    first = worst[0][0]

    def draw(axes_or_panels: Any) -> None:
        panels = axes_or_panels if isinstance(axes_or_panels, list) else [axes_or_panels]
        for axes, asset in zip(panels, worst, strict=True):
            _draw_future(axes, *asset)
        for axes in panels[:: 2 if len(panels) == 4 else 3]:
            axes.set_ylabel(first.paths.reading_name[:30] if first.paths else "", fontsize=9)

    caption = (
        f"The worst assets: their readings, the median and {level(first.credible)} range of their true future wear, "
        "the limit (red) and the next inspection (dashed)."
    )
    alt = f"Readings and the fan of futures of {', '.join(title for _, _, title in worst)}."
    return Chart("futures", caption, alt, draw, len(worst), 0.6 + 2.3 * math.ceil(len(worst) / 3))


def all_readings(paths: WearPaths, time_unit: str) -> Chart:
    shown = paths.take(np.unique(np.linspace(0, len(paths) - 1, _MOST_LINES).astype(np.int64)))

    def draw(axes: "Axes") -> None:
        breaks = shown.edges[1:-1]
        ages, readings = (np.insert(values, breaks, np.nan) for values in (shown.age, shown.reading))
        axes.plot(ages, readings, "o-", color=BLUE, alpha=0.55, linewidth=0.8, markersize=2)
        for limit in np.unique(np.quantile(paths.limit, [0, 0.25, 0.5, 0.75, 1], method="nearest")):
            axes.axhline(limit, color=RED, linewidth=1.2)
        axes.set(xlabel=f"Age ({time_unit})", ylabel=paths.reading_name[:40], xlim=(0, None))

    caption = "The readings of each asset in service, and the limit in red."
    if len(shown) < len(paths):
        caption = f"The readings of {len(shown):,} of the assets in service, and the limit in red."
    return Chart("readings", caption, "Each asset's readings against its age.", draw)


def last_readings(check: LastReadingCheck, reading_name: str) -> Chart:
    shown = np.argsort(check.readings[2], kind="stable")[:: math.ceil(check.predicted / _MOST_LINES)]
    reading, low, median, high = check.readings[:, shown]

    def draw(axes: "Axes") -> None:
        is_inside, places = (reading >= low) & (reading <= high), np.arange(1, len(reading) + 1)
        axes.vlines(places, low - median, high - median, color=GREY, linewidth=1.2, label="Predicted 90% range")
        for points, colour, label in ((is_inside, BLUE, "Inside"), (~is_inside, RED, "Outside")):
            axes.plot(places[points], (reading - median)[points], "o", color=colour, markersize=4, label=label)
        axes.set(xlabel="Assets, by predicted reading", ylabel=f"{reading_name[:20]}, less predicted", xticks=[])
        axes.legend(ncols=3, loc="upper center")
        axes.margins(y=0.25)

    caption = "Each last reading against its prediction from the earlier ones. About nine in ten should be inside."
    return Chart("last-readings", caption, "Last readings against their predicted ranges.", draw)
