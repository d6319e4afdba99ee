"""Cuts histories into lives. Arrays in, arrays out."""

from dataclasses import dataclass

import numpy as np

from wearout.core.summary import Array
from wearout.data.files.cells import Mask, Places


@dataclass(frozen=True)
class Stretches:
    """The time up to each event, and up to the end of each position's record, in order of position and time."""

    position: Places
    event: Places  # the event that ends it; -1 for the end of the record
    renewal: Places  # the event that made the position new; -1 for its installation
    new: Array  # NaN while the age is unknown
    start: Array
    end: Array


def leaders(position: Places, time: Array, within: float) -> Places:
    """For sorted orders, the first order of the same event: at the same time, or less than `within` before."""
    leader = np.arange(len(time))
    gap = np.diff(time)
    close = np.flatnonzero((np.diff(position) == 0) & ((gap < within) | (gap == 0))) + 1
    # Measured from the event's first order, or a run of daily orders would chain into one event.
    first, first_time, previous = 0, 0.0, -1
    for order, now, before in zip(close.tolist(), time[close].tolist(), time[close - 1].tolist(), strict=True):
        if order != previous + 1 or previous < 0:
            first, first_time = order - 1, before
        if now - first_time < within or now == first_time:
            leader[order] = first
        else:
            first, first_time = order, now
        previous = order
    return leader


def stretches(position: Places, time: Array, renews: Mask, installed: Array, start: Array, end: Array) -> Stretches:
    """Events are sorted, and lie from their position's installation to its end. The last three are by position."""
    closings = np.searchsorted(position, np.arange(len(end)), side="right")
    owner = np.insert(position, closings, np.arange(len(end)))
    event = np.insert(np.arange(len(time)), closings, -1)
    until = np.insert(time, closings, end)
    first = np.diff(owner, prepend=-1) > 0
    since = np.where(first, installed[owner], np.roll(until, 1))
    fresh = first | np.roll(np.insert(renews, closings, False), 1)
    origin = np.maximum.accumulate(np.where(fresh, np.arange(len(owner)), 0))
    renewal = np.where(first, -1, np.roll(event, 1))[origin]
    return Stretches(owner, event, renewal, since[origin], np.maximum(since, start[owner]), until)
