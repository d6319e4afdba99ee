"""Lays out the sums that integrate over the unobserved times at which an asset changed state.

The changes are interval censored. A record says that the asset left its first state within one window of ages, its
second within another, and so on, and was still in its last state at some age. On a grid of ages, its probability is a
chain of links: the mass that left a state within its window is convolved with the next stay, cut to the next window,
and so on. Records that begin alike share links, so the work grows at most with the number of distinct records, and soon
much more slowly.
"""

from dataclasses import dataclass

import numpy as np

from wearout.core.summary import Array
from wearout.data.inspections.sightings import IntArray, Sightings

NEW_BIN = 1  # the bin from which the first stay is counted
_BINS_PER_LIFE = 128
_MAX_BINS_FOR_GAPS = 512
_MAX_BINS = 2048


@dataclass(frozen=True, eq=False)
class Paths:
    """The sums that give the probability of each record, on a grid of ages.

    Bin n holds the ages from (n - 1) × step to n × step, and bin 0 the age 0.

    A link is a row (table_row, source, low, high, target, first, end, starts_run). For each t in range(first, end) it
    sets mass[target + t] = Σ mass[source + u] × lag_table[table_row, t - u], over u in range(low, high).
    Links that differ only in `high` form a run and share one running sum; `starts_run` marks a run's first link.

    The lag table holds probabilities by the number of bins since a state was entered. With W working states, row
    i < W is for leaving state i, row W + i for still being in it, and row 2W, all ones, for the failed state.
    """

    step: float
    bins: int
    links: IntArray
    size: int  # the length of `mass`, which holds the new asset at NEW_BIN
    ends: IntArray  # the index in `mass` of each distinct record's probability
    weights: Array  # the number of records that share each entry of `ends`
    record_index: IntArray  # each record's index in `ends`


def grid_step(sightings: Sightings, bins_per_life: int = _BINS_PER_LIFE) -> float:
    """The width of a bin: small against both the assets' ages and the gaps between inspections.

    It is a power of two, so that whole ages lie on the grid.
    """
    ages = sightings.age[sightings.age > 0]
    old_age = np.quantile(ages, 0.9)
    wanted_step = old_age / bins_per_life
    if len(gaps := np.diff(sightings.age)[np.diff(sightings.record) == 0]):
        wanted_step = np.clip(np.median(gaps) / 2, old_age / _MAX_BINS_FOR_GAPS, wanted_step)
    return float(2 ** max(np.floor(np.log2(wanted_step)), np.ceil(np.log2(ages.max() / _MAX_BINS))))


def _exit_windows(sightings: Sightings, step: float) -> tuple[IntArray, IntArray]:
    """The bins range(low, high) in which each record left each state, both shaped (record, state).

    For a record's last state, the window is the bin of its last inspection.
    """
    age_bin = np.maximum(np.rint(sightings.age / step).astype(np.int64), sightings.age > 0)
    shape = (sightings.records, sightings.states)
    record_and_state = (sightings.record, sightings.state)
    last_seen, first_seen = np.zeros(shape, np.int64), np.full(shape, age_bin.max())
    np.maximum.at(last_seen, record_and_state, age_bin)
    np.minimum.at(first_seen, record_and_state, age_bin)
    not_left_by = np.maximum.accumulate(last_seen, axis=1)
    left_by = np.minimum.accumulate(first_seen[:, :0:-1], axis=1)[:, ::-1]
    high = np.column_stack([left_by, not_left_by[:, -1]]) + 1
    # Two inspections that fall on one grid point still leave one bin for the change between them.
    low = np.minimum(not_left_by + 1, high - 1)
    final = (np.arange(sightings.records), sightings.state[sightings.last])
    low[final], high[final] = age_bin[sightings.last], age_bin[sightings.last] + 1
    return low, high


def lay_out_paths(sightings: Sightings, step: float) -> Paths:
    """The chain of sums for these records, on a grid of `step` time units."""
    low, high = _exit_windows(sightings, step)
    working_states, final_state = sightings.states - 1, sightings.state[sightings.last]
    source, ends = np.zeros((2, sightings.records), np.int64)
    source_window = np.tile(np.array([NEW_BIN, NEW_BIN + 1]), (sightings.records, 1))
    links, size = [], NEW_BIN + 1
    for state in range(final_state.max() + 1):
        records_reaching = np.flatnonzero(final_state >= state)
        ends_here = final_state[records_reaching] == state
        keys = np.column_stack(
            [state + working_states * ends_here, source[records_reaching], source_window[records_reaching]]
        )
        distinct_links, link_index = np.unique(keys, axis=0, return_inverse=True)
        link_index = link_index.ravel()
        first = np.full(len(distinct_links), high.max())
        end = np.zeros(len(distinct_links), np.int64)
        np.minimum.at(first, link_index, low[records_reaching, state])
        np.maximum.at(end, link_index, high[records_reaching, state])
        target = size + np.cumsum(end - first) - end
        size += int((end - first).sum())
        starts_run = np.append(True, (np.diff(distinct_links[:, :3], axis=0) != 0).any(axis=1))
        links.append(np.column_stack([distinct_links, target, first, end, starts_run]))
        source[records_reaching] = target[link_index]
        ends[records_reaching[ends_here]] = (
            source[records_reaching[ends_here]] + low[records_reaching[ends_here], state]
        )
        source_window[records_reaching] = np.column_stack([low[records_reaching, state], high[records_reaching, state]])
        if state < working_states:
            # Before the first inspection, "left the next state by then" implies "left this one by then", so those
            # records can share a wider window.
            exit_is_implied = (
                ~ends_here & (final_state[records_reaching] > state + 1) & (low[records_reaching, state] == 1)
            )
            exit_is_implied &= high[records_reaching, state] == high[records_reaching, state + 1]
            source_window[records_reaching[exit_is_implied], 1] = end[link_index[exit_is_implied]]
    ends[sightings.age[sightings.last] == 0] = NEW_BIN  # inspected only when new, which has probability 1
    distinct_ends, record_index, weights = np.unique(ends, return_inverse=True, return_counts=True)
    return Paths(step, int(high.max()), np.concatenate(links), size, distinct_ends, weights.astype(float), record_index)


def lag_ages(step: float, bins: int, working: int) -> Array:
    """The lengths of stay whose survival is averaged for each lag, shaped (working state, 2, lag).

    The first state is entered at age 0 exactly. The others are entered anywhere in a bin, which two Gauss-Legendre
    points cover.
    """
    offsets = np.tile(0.5 + np.array([-0.5, 0.5]) / np.sqrt(3), (working, 1))
    offsets[0] = 1
    return (offsets[..., None] + np.arange(bins)) * step
