"""Windows of observation: the stretches of an asset's life in which its failures were recorded."""

from dataclasses import dataclass, replace

import numpy as np

from wearout.core.summary import Array
from wearout.data.columns.vocabulary import WINDOW_END, WINDOW_START
from wearout.data.files.cells import Mask, Places, quoted
from wearout.data.files.sheet import Column
from wearout.data.histories.assets import extremes
from wearout.data.histories.positions import Positions
from wearout.data.histories.window import Window
from wearout.data.spec import DataSpec


@dataclass(frozen=True)
class Gaps:
    """The times between one window and the next, in order of position and time."""

    position: Places
    start: Array
    end: Array
    row: Places  # the log's row that starts it

    def hold(self, position: Places, time: Array) -> Mask:
        """Which moments lie strictly within a gap."""
        owner, moment = np.r_[self.position, position, self.position], np.r_[self.end, time, self.start]
        step = np.repeat([-1, 0, 1], [len(self.end), len(time), len(self.start)])
        order = np.lexsort((step, moment, owner))
        depth = np.empty(len(order), np.int64)
        depth[order] = np.cumsum(step[order])
        return depth[step == 0] > 0


NO_GAPS = Gaps(np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros(0, np.int64))


def edges_of(column: Column | None, spec: DataSpec, asset: Places, live: Mask, other_work: Mask) -> tuple[Mask, Mask]:
    """The rows that open a window, and those that close one."""
    none = np.zeros(len(live), bool)
    if column is None:
        return none, none
    if spec.window_start or spec.window_end:
        return column.among(spec.window_start) & live, column.among(spec.window_end) & live
    rest = other_work & ~column.among(spec.routine)
    opens, closes = column.among(WINDOW_START) & rest, column.among(WINDOW_END) & rest
    if not opens.any():
        return none, none
    labels = quoted([column.cells[int(rows.argmax())].as_py() for rows in (opens, closes) if rows.any()])
    balance = np.bincount(asset[live & (asset >= 0)], (opens * 1 - closes)[live & (asset >= 0)])
    if not closes.any() or not np.isin(balance, (0, 1)).all():
        text = f"{labels} in {column.name!r} may mark when an asset was watched, but count as other work. If they do, "
        column.sheet.notes.warn(
            "windows-unused", "window_start", text + "list them in window_start and window_end; if not, in routine."
        )
        return none, none
    column.sheet.notes.assume(
        "windows",
        "window_start",
        f"Took {labels} in {column.name!r} as the ends of windows, outside which no failure was recorded. "
        "If they are other work, list them in routine.",
    )
    return opens, closes


def windowed(
    window: Window, positions: Positions, when: Column, time: Array, opens: Mask, closes: Mask, *, dated: bool
) -> tuple[Window, Gaps]:
    """The window from each position's first opening to its last close, and the gaps within. They are its asset's."""
    population = positions.population
    edges = np.flatnonzero((opens | closes) & population.live)
    if not len(edges):
        return window, NO_GAPS
    # At one moment, a window closes before the next opens.
    edges = edges[np.lexsort((opens[edges], time[edges], population.asset[edges]))]
    asset, opening, at, rows = population.asset[edges], opens[edges], time[edges], population.log.rows[edges]
    same = np.diff(asset) == 0
    twice = np.isin(np.arange(len(time)), edges[1:][same & (opening[1:] == opening[:-1])])
    when.refuse(twice, "opens or closes a window twice running. Give each window one start and one end.")
    first, last = np.r_[True, ~same], np.r_[~same, True]

    def by_position(picked: Mask, values: Array) -> Array:
        return extremes(values[picked], asset[picked], len(population.names))[0][positions.asset]

    start, end = by_position(first & opening, at), by_position(last & ~opening, at)
    closed = end <= np.where(np.isnan(window.end), np.inf, window.end)
    window = replace(
        window,
        start=np.fmax(window.start, start),
        end=np.where(closed, end, window.end),
        running=np.where(closed, window.running & (not dated or end >= window.final), window.running),
        end_row=np.where(closed, np.nan_to_num(by_position(last, rows.astype(float))), window.end_row).astype(np.int64),
    )
    inner = np.flatnonzero(same & ~opening[:-1] & (np.diff(at) > 0))
    low, high = (np.searchsorted(positions.asset, asset[inner], side=side) for side in ("left", "right"))
    position = np.concatenate([np.zeros(0, np.int64), *map(np.arange, low, high)])
    inner = inner.repeat(high - low)
    within = (at[inner] < window.end[position]) & ~(at[inner] < window.installed[position])
    inner, position = inner[within], position[within]
    return window, Gaps(position, at[inner], np.minimum(at[inner + 1], window.end[position]), rows[inner])
