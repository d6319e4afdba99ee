"""Charts of spend."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from wearout.data.orders.spend import Spend, SpendByYear
from wearout.reports.numbers import money, percent
from wearout.reports.page import Chart
from wearout.reports.style import BLUE, GREEN, GREY, INK, RED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 15
_MOST_LABELLED = 12


def short_label(name: str) -> str:
    return name if len(name) <= 28 else f"{name[:27]}…"


def bars_height(count: int) -> float:
    return 0.95 + 0.27 * count


def ranked_bars(
    axes: "Axes", names: Sequence[str], values: Sequence[float], notes: Sequence[str], grey: Sequence[bool]
) -> None:
    """Horizontal bars from the top down, each with a note at its end."""
    places = np.arange(len(names))
    axes.barh(places, values, color=[GREY if is_grey else BLUE for is_grey in grey], height=0.7)
    for place, value, note in zip(places, values, notes, strict=True):
        axes.annotate(note, (max(value, 0), place), (5, 0), textcoords="offset points", va="center", fontsize=9)
    axes.set_yticks(places, [short_label(name) for name in names])
    axes.set(ylim=(len(names) - 0.4, -0.6), xlim=(min(0, *values), 1.3 * max(*values, 1e-9)))
    axes.grid(axis="y", visible=False)


def pareto(name: str, noun: str, labels: list[str], costs: list[float], currency: str, last: str = "") -> Chart:
    """The dearest first, with the running share of all spend. The entry named `last` goes to the end."""
    entries = [(label, cost) for label, cost in zip(labels, costs, strict=True) if label != last]
    shown = entries if len(entries) <= _MOST_BARS + 1 else entries[:_MOST_BARS]
    tail = [(f"{len(entries) - len(shown):,} more", sum(cost for _, cost in entries[len(shown) :]))]
    tail = tail if len(shown) < len(entries) else []
    tail += [(last, costs[labels.index(last)])] if last in labels else []
    names, values = zip(*shown, *tail, strict=True)
    running_shares = np.cumsum(values) / sum(values) if sum(values) > 0 else np.full(len(values), np.nan)

    def draw(axes: "Axes") -> None:
        grey = [place >= len(shown) for place in range(len(names))]
        ranked_bars(axes, names, values, [percent(share) for share in running_shares], grey)
        axes.set_xlabel(f"Spend ({currency})" if currency else "Spend")

    caption = f"Spend by {noun}, dearest first. Each percentage is the share of all spend down to that bar."
    alt = f"Bars of spend by {noun}. The first is {names[0]}, with {money(values[0], currency)}."
    return Chart(name, caption, alt, draw, height=bars_height(len(names)))


def by_year(years: SpendByYear, currency: str, note: str) -> Chart:
    def draw(axes: "Axes") -> None:
        places, failures, planned = np.arange(len(years.year)), np.array(years.failure_spend), years.planned_spend
        axes.bar(places, failures, color=RED, label="Failures")
        axes.bar(places, planned, bottom=failures, color=GREEN, label="Planned changes")
        changes = failures + planned
        axes.bar(places, years.cost - changes, bottom=changes, color=GREY, label="Small jobs and other")
        step = len(places) // 13 + 1
        axes.set_xticks(places[::step], years.year[::step])
        axes.set_ylabel(f"Spend ({currency})" if currency else "Spend")
        axes.grid(axis="x", visible=False)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)

    alt = f"Bars of spend in each year. The dearest is {years.year[int(np.argmax(years.cost))]}."
    return Chart("spend-by-year", f"Spend by year. {note}".strip(), alt, draw)


def frequency_against_cost(spend: Spend) -> Chart | None:
    """Each component's failures against their mean cost, on which equal spend lies along a diagonal."""
    groups = spend.groups
    points = [
        (name, count, cost / count)
        for name, count, cost in zip(groups.group, groups.failures, groups.failure_spend, strict=True)
        if count and cost > 0
    ]
    if len(points) < 2:
        return None
    points.sort(key=lambda point: -point[1] * point[2])
    names, counts, costs = zip(*points, strict=True)

    def draw(axes: "Axes") -> None:
        axes.plot(counts, costs, "o", color=BLUE)
        x_limits, y_limits = (min(counts) / 1.6, max(counts) * 2.5), (min(costs) / 2, max(costs) * 2)
        axes.set(xscale="log", yscale="log", xlim=x_limits, ylim=y_limits, xlabel="Failures in the log")
        axes.set_ylabel("Mean cost of a failure")
        for power in range(int(np.log10(x_limits[0] * y_limits[0])), int(np.log10(x_limits[1] * y_limits[1])) + 1):
            axes.plot(x_limits, 10.0**power / np.array(x_limits), color=GREY, linewidth=0.7, linestyle=":")
        labelled: list[np.ndarray] = []
        for name, count, cost in points:
            place = np.log([count, cost]) / np.log([x_limits[1] / x_limits[0], y_limits[1] / y_limits[0]])
            is_crowded = any((np.abs(place - other) < (0.16, 0.045)).all() for other in labelled)
            if not is_crowded and len(labelled) < _MOST_LABELLED:
                labelled.append(place)
                axes.annotate(
                    short_label(name), (count, cost), (5, 3), textcoords="offset points", fontsize=9, color=INK
                )

    caption = (
        "How often each component fails, against what a failure costs. Spend is equal along a dotted line. At the "
        "top are rare, dear failures; to the right, chronic ones."
    )
    alt = f"Failures against their mean cost, by component. {names[0]} has the most spend on failures."
    return Chart("frequency-and-cost", caption, alt, draw, height=4.2)
