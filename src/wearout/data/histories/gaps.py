"""Windows of observation, the periods in which an asset's failures were recorded, and the gaps between them."""

from dataclasses import dataclass, replace

import numpy as np

from wearout.core.summary import Array
from wearout.data.columns.vocabulary import WINDOW_END, WINDOW_START
from wearout.data.files.cells import Mask, Places, quoted
from wearout.data.files.sheet import SheetColumn
from wearout.data.histories.assets import min_max_by
from wearout.data.histories.positions import Positions
from wearout.data.histories.window import ObservationWindow
from wearout.data.spec import DataSpec


@dataclass(frozen=True)
class Gaps:
    """The unobserved periods between windows of observation, sorted by position (asset or part) and time."""

    position: Places
    start: Array
    end: Array
    row: Places  # the log's row that starts the gap

    def contain(self, position: Places, time: Array) -> Mask:
        """Which of these times lie strictly within a gap of their position."""
        owner = np.r_[self.position, position, self.position]
        moment = np.r_[self.end, time, self.start]
        step = np.repeat([-1, 0, 1], [len(self.end), len(time), len(self.start)])
        order = np.lexsort((step, moment, owner))
        open_gap_count = np.empty(len(order), np.int64)
        open_gap_count[order] = np.cumsum(step[order])
        return open_gap_count[step == 0] > 0


NO_GAPS = Gaps(np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros(0, np.int64))


def window_edges(
    column: SheetColumn | None, spec: DataSpec, asset: Places, in_use: Mask, other_work: Mask
) -> tuple[Mask, Mask]:
    """The rows that mark the start of a window of observation, and those that mark the end of one."""
    no_rows = np.zeros(len(in_use), bool)
    if column is None:
        return no_rows, no_rows
    if spec.window_start or spec.window_end:
        return column.among(spec.window_start) & in_use, column.among(spec.window_end) & in_use
    unlisted = other_work & ~column.among(spec.routine)
    opens = column.among(WINDOW_START) & unlisted
    closes = column.among(WINDOW_END) & unlisted
    if not opens.any():
        return no_rows, no_rows
    labels = quoted([column.cells[int(rows.argmax())].as_py() for rows in (opens, closes) if rows.any()])
    opens_minus_closes = np.bincount(asset[in_use & (asset >= 0)], (opens * 1 - closes)[in_use & (asset >= 0)])
    if not closes.any() or not np.isin(opens_minus_closes, (0, 1)).all():
        text = f"{labels} in {column.name!r} may mark when an asset was watched, but count as other work. If they do, "
        column.sheet.notes.warn(
            "windows-unused", "window_start", text + "list them in window_start and window_end; if not, in routine."
        )
        return no_rows, no_rows
    column.sheet.notes.assume(
        "windows",
        "window_start",
        f"Took {labels} in {column.name!r} as the ends of windows, outside which no failure was recorded. "
        "If they are other work, list them in routine.",
    )
    return opens, closes


def apply_windows(
    window: ObservationWindow,
    positions: Positions,
    time_column: SheetColumn,
    time: Array,
    opens: Mask,
    closes: Mask,
    *,
    dated: bool,
) -> tuple[ObservationWindow, Gaps]:
    """Limit each position's observation to its asset's windows, and find the unobserved gaps between them."""
    population = positions.population
    edges = np.flatnonzero((opens | closes) & population.in_use)
    if not len(edges):
        return window, NO_GAPS
    # If one window closes at the moment when the next opens, sort the closing first.
    edges = edges[np.lexsort((opens[edges], time[edges], population.asset[edges]))]
    asset, is_opening, edge_time, rows = (
        population.asset[edges],
        opens[edges],
        time[edges],
        population.sheet.rows[edges],
    )
    same_asset = np.diff(asset) == 0
    repeats_previous_edge = np.isin(np.arange(len(time)), edges[1:][same_asset & (is_opening[1:] == is_opening[:-1])])
    time_column.refuse(
        repeats_previous_edge, "opens or closes a window twice running. Give each window one start and one end."
    )
    first, last = np.r_[True, ~same_asset], np.r_[~same_asset, True]

    def by_position(edge_mask: Mask, values: Array) -> Array:
        return min_max_by(values[edge_mask], asset[edge_mask], len(population.names))[0][positions.asset]

    start, end = by_position(first & is_opening, edge_time), by_position(last & ~is_opening, edge_time)
    ends_at_last_window = end <= np.where(np.isnan(window.end), np.inf, window.end)
    window = replace(
        window,
        start=np.fmax(window.start, start),
        end=np.where(ends_at_last_window, end, window.end),
        running=np.where(ends_at_last_window, window.running & (not dated or end >= window.final), window.running),
        end_row=np.where(
            ends_at_last_window, np.nan_to_num(by_position(last, rows.astype(float))), window.end_row
        ).astype(np.int64),
    )
    gap_edges = np.flatnonzero(same_asset & ~is_opening[:-1] & (np.diff(edge_time) > 0))
    low, high = (np.searchsorted(positions.asset, asset[gap_edges], side=side) for side in ("left", "right"))
    position = np.concatenate([np.zeros(0, np.int64), *map(np.arange, low, high)])
    gap_edges = gap_edges.repeat(high - low)
    is_in_service = (edge_time[gap_edges] < window.end[position]) & ~(edge_time[gap_edges] < window.installed[position])
    gap_edges, position = gap_edges[is_in_service], position[is_in_service]
    return window, Gaps(
        position, edge_time[gap_edges], np.minimum(edge_time[gap_edges + 1], window.end[position]), rows[gap_edges]
    )
