"""The league table of a fleet's groups, and its forest plot."""

from typing import TYPE_CHECKING

import numpy as np

from wearout.core.units import HOURS_IN, singular
from wearout.decisions.league import League
from wearout.reports.numbers import counted, duration, given, level, number, percent, whole
from wearout.reports.page import Chart, Column, Section, Table
from wearout.reports.style import BLUE, ORANGE
from wearout.workflows.findings import Findings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_IN_FOREST, _SHOWN = 40, 200
_LOWEST = 1e-3  # of the least median: where a range is cut off, since one from a prior alone has no bottom


def _age_in_words(league: League, unit: str) -> str:
    years = league.age * HOURS_IN.get(unit, 0) / HOURS_IN["years"]
    is_in_years = years >= 1 and abs(years - round(years)) < 1e-9
    return duration(round(years), "years") if is_in_years else duration(league.age, unit)


def _remarks(league: League, unit: str, *, is_pooled: bool) -> list[str]:
    rows, remarks = league.groups, []
    for failures, youngest, oldest, extrapolated in zip(
        rows.failures, rows.youngest, rows.oldest, rows.extrapolated, strict=True
    ):
        parts = []
        if extrapolated:
            seen = f"to {duration(oldest, unit)}" if oldest < league.age else f"from {duration(youngest, unit)}"
            parts.append(f"extrapolated: seen only {seen}")
        if not failures:
            parts.append(f"no failure: rests on {'the other groups' if is_pooled else 'the prior'}")
        remarks.append("; ".join(parts))
    return remarks


def _forest(league: League, labels: tuple[str, str], credible: float) -> Chart:
    rows, count = league.groups, min(len(league.groups.group), _IN_FOREST)
    shown = np.sort(np.argsort(-np.asarray(rows.service), kind="stable")[:count])
    places, extrapolated = np.arange(count), np.asarray(rows.extrapolated, bool)[shown]

    def draw(panels: "list[Axes]") -> None:
        estimates = (rows.rate_low, rows.rate, rows.rate_high), (rows.low, rows.failure_probability, rows.high)
        for axes, label, columns, marked in zip(panels, labels, estimates, (places < 0, extrapolated), strict=True):
            low, median, high = (np.maximum(values[shown], 1e-12) for values in columns)
            colours = np.where(marked, ORANGE, BLUE).tolist()
            axes.hlines(places, np.maximum(low, _LOWEST * np.nanmin(median)), high, colors=colours, linewidth=1.6)
            axes.scatter(median, places, s=22, c=np.where(marked, "white", BLUE), edgecolors=colours, zorder=3)
            axes.set(xscale="log", ylim=(count - 0.4, -0.6), xlabel=label, yticks=[])
        names = [rows.group[row] for row in shown]
        panels[0].set_yticks(places, [name if len(name) <= 26 else f"{name[:25]}…" for name in names], fontsize=9)

    caption = f"Each group's median and {level(credible)} range."
    caption += " A hollow orange point is extrapolated." if extrapolated.any() else ""
    caption += f" The {count} groups with the most service are shown." if count < len(rows.group) else ""
    return Chart(
        "league", caption, "A forest plot of the groups' failure rates and chances.", draw, 2, 1 + 0.22 * count
    )


def sentence(result: Findings) -> str:
    """For a first screen that ranks the groups by their counts of failures."""
    if result.league is None:
        return ""
    rows = result.league.groups
    worst = int(np.argmax(np.nan_to_num(rows.rate_low)))
    return (
        f" For each unit, the group that most surely fails often is {rows.group[worst]}, with "
        f"{number(rows.rate[worst], 2)} failures per {singular(result.league.rate_unit)}; see the league table."
    )


def sections(result: Findings) -> list[Section]:
    if (league := result.league) is None:
        return []
    rows, unit, credible = league.groups, result.time_unit, result.study.credible
    age, period = _age_in_words(league, unit), singular(league.rate_unit)
    labels = f"Failures per unit and {period}", f"Chance of failing by {age}"
    ends = level((1 - credible) / 2), level((1 + credible) / 2)
    columns = [
        Column("Group", rows.group),
        *(
            Column(heading, values, lambda value: number(value, 2))
            for heading, values in (
                (labels[0], rows.rate),
                (f"Rate, low ({ends[0]})", rows.rate_low),
                (f"Rate, high ({ends[1]})", rows.rate_high),
            )
        ),
        Column(labels[1], rows.failure_probability, percent),
        Column(f"Chance, low ({ends[0]})", rows.low, percent),
        Column(f"Chance, high ({ends[1]})", rows.high, percent),
        Column("Failures", rows.failures, given),
        Column(f"Service (unit-{league.rate_unit})", rows.service, whole),
        Column("Notes", _remarks(league, unit, is_pooled=bool(result.shared_parameters))),
    ]
    text = (
        "A large group has more failures without being worse, so these figures are for one unit. The rate is what the "
        "fitted life gives at the ages and conditions that the group has had, and so it counts against an old group "
        f"if parts wear out. The chance of failing by {age} compares new units under the same conditions. Where two "
        "ranges overlap much, the log does not say which group is better."
    )
    if league.typical_size is not None:
        text += f" Both are for a unit of the median size, {given(float(f'{league.typical_size:.4g}'))}."
    if marked := int(np.count_nonzero(rows.extrapolated)):
        text += f" For {counted(marked, 'group')} the chance is extrapolated, to ages that its own log does not cover."
    table = Table("league", "The groups, highest failure rate first", columns, shown=_SHOWN, sortable=True)
    return [Section("League table", [text, _forest(league, labels, credible), table])]
