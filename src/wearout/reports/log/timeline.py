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

_MAX_ASSETS = 25
_MAX_MARKS = 1_500


def timeline(log: Log) -> Chart:
    """A lane for each asset, or for a sample of them, with its failures and renewals marked."""
    observed, history = log.observations, log.timeline
    assert history is not None and observed.asset is not None
    # A history's rows are in order of asset, group and time.
    starts_new_asset = observed.asset[1:] != observed.asset[:-1]
    if observed.group is not None:
        starts_new_asset |= observed.group[1:] != observed.group[:-1]
    lane = np.concatenate([[0], np.cumsum(starts_new_asset)])
    failures = np.bincount(lane, observed.failed)
    # Sample assets evenly from most failures to fewest, so that the chart does not show only the worst.
    ranking = np.argsort(-failures, kind="stable")
    few_have_failed = failures.any() and 2 * np.count_nonzero(failures) <= len(ranking)
    candidates = ranking[failures[ranking] > 0] if few_have_failed and len(ranking) > _MAX_ASSETS else ranking
    lanes = np.sort(
        candidates[np.linspace(0, len(candidates) - 1, min(len(candidates), _MAX_ASSETS)).round().astype(int)]
    )
    rows = np.flatnonzero(np.isin(lane, lanes))
    height = np.searchsorted(lanes, lane[rows])
    first_rows = rows[np.diff(height, prepend=-1) > 0]
    names = [
        str(observed.asset[row]) + (f", {observed.group[row]}" if observed.group is not None else "")
        for row in first_rows
    ]

    def axis_values(values: NDArray[Any]) -> NDArray[Any]:
        return values.astype(np.int64).astype("datetime64[s]") if history.dated else values

    def draw(axes: "Axes") -> None:
        from matplotlib import dates

        lane_positions = np.arange(len(lanes))
        # A lane has a break wherever the asset was not observed.
        starts_segment = np.r_[True, (np.diff(height) > 0) | (history.start[rows[1:]] > history.end[rows[:-1]])]
        ends = (
            axis_values(history.start[rows[starts_segment]]),
            axis_values(history.end[rows[np.roll(starts_segment, -1)]]),
        )
        axes.hlines(height[starts_segment], *ends, color=GREY, linewidth=1.2)
        for label, has_event, marker, colour in (
            ("Failure", observed.failed, "x", RED),
            ("Planned renewal", history.renewed, "o", BLUE),
            ("Still running", observed.running, ">", GREEN),
        ):
            marks = np.flatnonzero(has_event[rows])
            marks = marks[:: len(marks) // _MAX_MARKS + 1]
            if len(marks):
                style: dict[str, Any] = {"marker": marker, "color": colour, "markersize": 5.5, "markeredgewidth": 1.4}
                axes.plot(axis_values(history.end[rows[marks]]), height[marks], linestyle="none", label=label, **style)
        axes.set_yticks(lane_positions, [name if len(name) <= 26 else f"{name[:12]}…{name[-13:]}" for name in names])
        axes.set_ylim(len(lanes) - 0.4, -0.6)
        axes.grid(False, axis="y")
        axes.set_xlabel("Date" if history.dated else f"Meter reading ({log.time_unit})")
        if history.dated:
            locator = dates.AutoDateLocator(minticks=3, maxticks=8)
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, handletextpad=0.1, borderaxespad=0.1)

    caption = "Each line is the time for which an asset counts in the fit."
    if len(lanes) < len(ranking):
        among = f"the {len(candidates):,} that have a failure" if len(candidates) < len(ranking) else "all"
        caption += f" {len(lanes)} of {len(ranking):,} are shown, picked from {among}, from most failures to fewest."
    if max(observed.failed[rows].sum(), history.renewed[rows].sum()) >= _MAX_MARKS:
        caption += " Crowded marks are thinned."
    alt = (
        f"A timeline of {counted(len(lanes), 'asset')}, "
        f"with {counted(int(observed.failed[rows].sum()), 'failure')} and "
        f"{counted(int(history.renewed[rows].sum()), 'planned renewal')} marked."
    )
    return Chart("timeline", caption, alt, draw, height=1.4 + 0.21 * len(lanes))
