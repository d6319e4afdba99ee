"""The chart of a borrowed prior, the log alone and the posterior, and the sentence on their weight."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy  # which loads scipy.ndimage only if it is used

from wearout.core.summary import Array
from wearout.models.families.distribution import Distribution
from wearout.models.fitted import Borrowing, Fitted
from wearout.reports.life.charts import parameter_unit
from wearout.reports.numbers import chance, level
from wearout.reports.page import Chart
from wearout.reports.style import BLUE, GREY, INK, ORANGE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

B10 = "B10 life"
_BINS = 200
_STYLES: dict[str, dict[str, Any]] = {
    "Borrowed prior": {"color": ORANGE, "linestyle": "--"},
    "Your log alone": {"color": INK, "linestyle": ":"},
    "Posterior": {"color": BLUE},
}


def borrowing_of(life: Fitted | None) -> Borrowing | None:
    return life.fit.borrowing if life and life.fit else None


def weight_sentence(borrowing: Borrowing) -> str:
    """What was borrowed, and how likely it is to apply here."""
    if not borrowing.had_log:
        return f"The life rests only on what is borrowed from {borrowing.source}."
    text = f"The life borrows from {borrowing.source}"
    if borrowing.trust in (0, 1):
        return f"{text}, with a trust of {borrowing.trust:g}, which the log cannot change."
    before, after = level(borrowing.trust), chance(borrowing.weight)
    return f"{text}. The chance that this applies here was {before} before the log, and is {after} after it."


def _log_draws(life: Distribution, quantity: str) -> Array:
    with np.errstate(divide="ignore"):
        values = np.log(life.age_at(-np.log(0.9))[:, 0] if quantity == B10 else life.draws[quantity])
    return values[np.isfinite(values)]


def _draw_densities(axes: "Axes", life: Fitted, quantity: str) -> None:
    """Each curve is scaled to the same height, so that a wide one can be seen beside a narrow one."""
    borrowing = borrowing_of(life)
    assert borrowing is not None
    lives = zip(_STYLES, (borrowing.source_life, borrowing.log_alone, life), strict=True)
    samples = {label: values for label, each in lives if each and len(values := _log_draws(each, quantity))}
    ends = np.array([np.quantile(values, [0.01, 0.99]) for values in samples.values()] or [np.zeros(2)])
    margin = max(0.12 * float(np.ptp(ends)), 0.05)
    edges = np.linspace(ends.min() - margin, ends.max() + margin, _BINS + 1)
    positions = np.exp((edges[1:] + edges[:-1]) / 2)
    for label, values in samples.items():
        spread = np.ptp(np.quantile(values, [0.16, 0.84])) / 2
        if spread == 0:  # a known value
            axes.plot(np.exp([np.median(values)] * 2), [0, 1], label=label, **_STYLES[label])
            continue
        counts = np.histogram(values, edges)[0].astype(float)
        density = scipy.ndimage.gaussian_filter1d(
            counts, max(0.3 * spread / (edges[1] - edges[0]), 0.5), mode="nearest"
        )
        axes.plot(positions, density / density.max(), label=label, **_STYLES[label])
        if label == "Posterior":
            axes.fill_between(positions, density / density.max(), color=BLUE, alpha=0.2, linewidth=0)
    unit = life.time_unit if quantity == B10 else parameter_unit(quantity, life)
    name = quantity.replace("_", " ") + (f" ({unit})" if unit else "")
    axes.set(xscale="log", xlim=np.exp(edges[[0, -1]]), ylim=(0, 1.5), yticks=[], xlabel=name)
    axes.spines["left"].set_color(GREY)


def _chart(name: str, panels: list[tuple[str, Fitted, str]], subject: str) -> Chart:
    """`panels` has each one's title, life and quantity."""

    def draw(axes_or_panels: Any) -> None:
        all_axes = axes_or_panels if isinstance(axes_or_panels, list) else [axes_or_panels]
        for axes, (title, life, quantity) in zip(all_axes, panels, strict=True):
            _draw_densities(axes, life, quantity)
            axes.set_title(title[:24], fontsize=10)
        all_axes[0].legend(loc="upper left", fontsize=9, labelspacing=0.2)

    caption = (
        f"{subject} by the source, by your log alone if there is one, and by both. Each curve has the same height."
    )
    alt = f"{subject} under the borrowed prior, the log alone and the posterior."
    return Chart(name, caption, alt, draw, panels=len(panels), height=2.8 if len(panels) < 4 else 5.2)


def of_one_life(name: str, life: Fitted) -> Chart:
    quantities = ["rate"] if life.law.names == ("rate",) else [B10, life.law.names[0]]
    return _chart(name, [("", life, quantity) for quantity in quantities], f"The {' and the '.join(quantities)}")


def of_groups(name: str, lives: Mapping[str, Fitted]) -> Chart:
    return _chart(name, [(group, life, B10) for group, life in lives.items()], "The B10 life")
