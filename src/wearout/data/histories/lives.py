"""Array operations that cut histories into lives."""

from dataclasses import dataclass

import numpy as np

from wearout.core.summary import Array
from wearout.data.files.cells import Mask, Places


@dataclass(frozen=True)
class Stretches:
    """The periods between successive events of each position (an asset or a part), in time order.

    A position's last stretch runs to the end of its record.
    """

    position: Places
    event: Places  # the index of the event that ends the stretch; -1 for the end of the record
    renewal: Places  # the index of the event that last made the position new; -1 for its installation
    new: Array  # when the position was last new; NaN while that is unknown
    start: Array
    end: Array


def first_orders(position: Places, time: Array, within: float) -> Places:
    """Group work orders that are close in time into events, and return the index of each one's first order.

    The orders are sorted by position and time. One joins an event if it is at the same time as the event's first order,
    or less than `within` later.
    """
    first_of_event = np.arange(len(time))
    gap = np.diff(time)
    close_to_previous = np.flatnonzero((np.diff(position) == 0) & ((gap < within) | (gap == 0))) + 1
    # Measure from the event's first order, or a run of daily orders would chain into one event.
    first, first_time, previous = 0, 0.0, -1
    for order, order_time, previous_time in zip(
        close_to_previous.tolist(), time[close_to_previous].tolist(), time[close_to_previous - 1].tolist(), strict=True
    ):
        if order != previous + 1 or previous < 0:
            first, first_time = order - 1, previous_time
        if order_time - first_time < within or order_time == first_time:
            first_of_event[order] = first
        else:
            first, first_time = order, order_time
        previous = order
    return first_of_event


def cut_into_stretches(
    position: Places, time: Array, renews: Mask, installed: Array, start: Array, end: Array
) -> Stretches:
    """Cut each position's record at its events.

    The events are sorted, and lie between their position's installation and its end. `installed`, `start` and `end` are
    by position.
    """
    insert_at = np.searchsorted(position, np.arange(len(end)), side="right")
    stretch_position = np.insert(position, insert_at, np.arange(len(end)))
    event = np.insert(np.arange(len(time)), insert_at, -1)
    stretch_end = np.insert(time, insert_at, end)
    is_first_stretch = np.diff(stretch_position, prepend=-1) > 0
    stretch_start = np.where(is_first_stretch, installed[stretch_position], np.roll(stretch_end, 1))
    starts_new = is_first_stretch | np.roll(np.insert(renews, insert_at, False), 1)
    first_stretch_of_life = np.maximum.accumulate(np.where(starts_new, np.arange(len(stretch_position)), 0))
    renewal = np.where(is_first_stretch, -1, np.roll(event, 1))[first_stretch_of_life]
    return Stretches(
        stretch_position,
        event,
        renewal,
        stretch_start[first_stretch_of_life],
        np.maximum(stretch_start, start[stretch_position]),
        stretch_end,
    )
