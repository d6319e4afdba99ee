"""Array operations that cut histories into lives."""

from dataclasses import dataclass

import numpy as np

from wearout.core.summary import Array
from wearout.data.files.cells import Mask, Places


@dataclass(frozen=True)
class Stretches:
    """The periods between each position's successive events, and up to the end of its record, in time order."""

    position: Places
    event: Places  # the index of the event that ends the stretch; -1 for the end of the record
    renewal: Places  # the index of the event that last made the position new; -1 for its installation
    new: Array  # when the position was last new; NaN while that is unknown
    start: Array
    end: Array


def first_orders(position: Places, time: Array, within: float) -> Places:
    """For each of the sorted orders, the index of the first order of its event.

    That order is at the same time, or less than `within` earlier.
    """
    first_of_event = np.arange(len(time))
    gap = np.diff(time)
    close = np.flatnonzero((np.diff(position) == 0) & ((gap < within) | (gap == 0))) + 1
    # Measure from the event's first order, or a run of daily orders would chain into one event.
    first, first_time, previous = 0, 0.0, -1
    for order, now, before in zip(close.tolist(), time[close].tolist(), time[close - 1].tolist(), strict=True):
        if order != previous + 1 or previous < 0:
            first, first_time = order - 1, before
        if now - first_time < within or now == first_time:
            first_of_event[order] = first
        else:
            first, first_time = order, now
        previous = order
    return first_of_event


def cut_into_stretches(
    position: Places, time: Array, renews: Mask, installed: Array, start: Array, end: Array
) -> Stretches:
    """Cut each position's record at its events.

    The events are sorted, and lie between their position's installation and its end. `installed`, `start` and `end` are
    by position.
    """
    closings = np.searchsorted(position, np.arange(len(end)), side="right")
    owner = np.insert(position, closings, np.arange(len(end)))
    event = np.insert(np.arange(len(time)), closings, -1)
    until = np.insert(time, closings, end)
    first = np.diff(owner, prepend=-1) > 0
    since = np.where(first, installed[owner], np.roll(until, 1))
    starts_new = first | np.roll(np.insert(renews, closings, False), 1)
    origin = np.maximum.accumulate(np.where(starts_new, np.arange(len(owner)), 0))
    renewal = np.where(first, -1, np.roll(event, 1))[origin]
    return Stretches(owner, event, renewal, since[origin], np.maximum(since, start[owner]), until)
