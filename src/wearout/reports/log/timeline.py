"""The chart of each asset's lives."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from wearout.data.log import Log
from wearout.reports.numbers import counted
from wearout.reports.page import Chart
from wearout.reports.style import BLUE, GREEN, GREY, RED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ASSETS = 25
_MOST_MARKS = 1_500


def timeline(log: Log) -> Chart:
    seen, line = log.observations, log.timeline
    assert line is not None and seen.asset is not None
    # A history's rows are in order of asset, group and time.
    changes = seen.asset[1:] != seen.asset[:-1]
    if seen.group is not None:
        changes |= seen.group[1:] != seen.group[:-1]
    lane = np.concatenate([[0], np.cumsum(changes)])
    failures = np.bincount(lane, seen.failed)
    # Evenly through the ranking, so that the picture shows the fleet and not only its worst.
    ranking = np.argsort(-failures, kind="stable")
    pool = (
        ranking
        if 2 * np.count_nonzero(failures) > len(ranking) or not failures.any()
        else ranking[failures[ranking] > 0]
    )
    pool = ranking if len(ranking) <= _MOST_ASSETS else pool
    lanes = np.sort(pool[np.linspace(0, len(pool) - 1, min(len(pool), _MOST_ASSETS)).round().astype(int)])
    rows = np.flatnonzero(np.isin(lane, lanes))
    height = np.searchsorted(lanes, lane[rows])
    firsts = rows[np.diff(height, prepend=-1) > 0]
    names = [str(seen.asset[row]) + (f", {seen.group[row]}" if seen.group is not None else "") for row in firsts]

    def clock(values: NDArray[Any]) -> NDArray[Any]:
        return values.astype(np.int64).astype("datetime64[s]") if line.dated else values

    def draw(axes: "Axes") -> None:
        from matplotlib import dates

        places = np.arange(len(lanes))
        # A lane breaks where the asset was not watched.
        opens = np.r_[True, (np.diff(height) > 0) | (line.start[rows[1:]] > line.end[rows[:-1]])]
        ends = clock(line.start[rows[opens]]), clock(line.end[rows[np.roll(opens, -1)]])
        axes.hlines(height[opens], *ends, color=GREY, linewidth=1.2)
        for label, picked, marker, colour in (
            ("Failure", seen.failed, "x", RED),
            ("Planned renewal", line.renewed, "o", BLUE),
            ("Still running", seen.running, ">", GREEN),
        ):
            marks = np.flatnonzero(picked[rows])
            marks = marks[:: len(marks) // _MOST_MARKS + 1]
            if len(marks):
                look: dict[str, Any] = {"marker": marker, "color": colour, "markersize": 5.5, "markeredgewidth": 1.4}
                axes.plot(clock(line.end[rows[marks]]), height[marks], linestyle="none", label=label, **look)
        axes.set_yticks(places, [name if len(name) <= 26 else f"{name[:12]}…{name[-13:]}" for name in names])
        axes.set_ylim(len(lanes) - 0.4, -0.6)
        axes.grid(False, axis="y")
        axes.set_xlabel("Date" if line.dated else f"Meter reading ({log.time_unit})")
        if line.dated:
            locator = dates.AutoDateLocator(minticks=3, maxticks=8)
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, handletextpad=0.1, borderaxespad=0.1)

    caption = "Each line is the time for which an asset counts in the fit."
    if len(lanes) < len(ranking):
        among = f"the {len(pool):,} that have a failure" if len(pool) < len(ranking) else "all"
        caption += f" {len(lanes)} of {len(ranking):,} are shown, picked from {among}, from most failures to fewest."
    if max(seen.failed[rows].sum(), line.renewed[rows].sum()) >= _MOST_MARKS:
        caption += " Crowded marks are thinned."
    alt = (
        f"A timeline of {counted(len(lanes), 'asset')}, with {counted(int(seen.failed[rows].sum()), 'failure')} and "
        f"{counted(int(line.renewed[rows].sum()), 'planned renewal')} marked."
    )
    return Chart("timeline", caption, alt, draw, height=1.4 + 0.21 * len(lanes))
