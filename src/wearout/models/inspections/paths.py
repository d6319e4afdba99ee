"""Lays out the sums that integrate over the changes of state that inspections never see.

A record says that the asset left its first state within one window of ages, its second within another, and so on, and
was then still in its last state at some age. On a grid of ages, its probability is a chain: the mass that left a state
within its window is convolved with the next stay, cut to the next window, and so on. Records that begin alike share
those links, so the work grows with the number of different records at most, and soon much more slowly.
"""

from dataclasses import dataclass

import numpy as np

from wearout.core.summary import Array
from wearout.data.inspections.sightings import Sightings, Whole

NEW = 1  # the cell from which the first stay is counted
_CELLS_IN_A_LIFE = 128
_MOST_CELLS_FOR_GAPS = 512
_MOST_CELLS = 2048


@dataclass(frozen=True, eq=False)
class Paths:
    """Cell n holds the ages from (n - 1) × step to n × step, and cell 0 the age 0.

    A link is a row (kernel, source, low, high, target, first, end, starts). It sets, for each cell t of first..end,
    mass[target + t] = Σ mass[source + u] × kernels[kernel, t - u] over the cells u of low..high, ends excluded.
    Links that differ only in `high` form a run and carry one sum on; `starts` marks a run's first link.
    With W working states, kernel i < W is for leaving state i, W + i for still being in it, and 2W for having failed.
    """

    step: float
    cells: int
    links: Whole
    size: int  # of `mass`, which holds the new asset at NEW
    ends: Whole  # the places in `mass` of the different records' probabilities
    weights: Array  # how many records share each
    of_record: Whole  # each record's position in `ends`


def grid_step(sightings: Sightings, cells_in_a_life: int = _CELLS_IN_A_LIFE) -> float:
    """A power of two, so that whole ages lie on the grid, fine against both the lives and the gaps between visits."""
    ages = sightings.age[sightings.age > 0]
    old = np.quantile(ages, 0.9)
    wanted = old / cells_in_a_life
    if len(gaps := np.diff(sightings.age)[np.diff(sightings.record) == 0]):
        wanted = np.clip(np.median(gaps) / 2, old / _MOST_CELLS_FOR_GAPS, wanted)
    return float(2 ** max(np.floor(np.log2(wanted)), np.ceil(np.log2(ages.max() / _MOST_CELLS))))


def _windows(sightings: Sightings, step: float) -> tuple[Whole, Whole]:
    """The cells low..high in which each record left each state; at its last state, the cell of its last sighting."""
    cell = np.maximum(np.rint(sightings.age / step).astype(np.int64), sightings.age > 0)
    shape, place = (sightings.records, sightings.states), (sightings.record, sightings.state)
    last, first = np.zeros(shape, np.int64), np.full(shape, cell.max())
    np.maximum.at(last, place, cell)
    np.minimum.at(first, place, cell)
    not_yet = np.maximum.accumulate(last, axis=1)
    already = np.minimum.accumulate(first[:, :0:-1], axis=1)[:, ::-1]
    high = np.column_stack([already, not_yet[:, -1]]) + 1
    # Two visits that fall on one grid point still leave a cell for the change between them.
    low = np.minimum(not_yet + 1, high - 1)
    final = (np.arange(sightings.records), sightings.state[sightings.last])
    low[final], high[final] = cell[sightings.last], cell[sightings.last] + 1
    return low, high


def paths_of(sightings: Sightings, step: float) -> Paths:
    """The chain of sums for these records, on a grid of `step` time units."""
    low, high = _windows(sightings, step)
    working, final = sightings.states - 1, sightings.state[sightings.last]
    source, ends = np.zeros((2, sightings.records), np.int64)
    reads = np.tile(np.array([NEW, NEW + 1]), (sightings.records, 1))
    links, size = [], NEW + 1
    for state in range(final.max() + 1):
        here = np.flatnonzero(final >= state)
        stays = final[here] == state
        keys = np.column_stack([state + working * stays, source[here], reads[here]])
        found, which = np.unique(keys, axis=0, return_inverse=True)
        which = which.ravel()
        first, end = np.full(len(found), high.max()), np.zeros(len(found), np.int64)
        np.minimum.at(first, which, low[here, state])
        np.maximum.at(end, which, high[here, state])
        target = size + np.cumsum(end - first) - end
        size += int((end - first).sum())
        starts = np.append(True, (np.diff(found[:, :3], axis=0) != 0).any(axis=1))
        links.append(np.column_stack([found, target, first, end, starts]))
        source[here] = target[which]
        ends[here[stays]] = source[here[stays]] + low[here[stays], state]
        reads[here] = np.column_stack([low[here, state], high[here, state]])
        if state < working:
            # Before the first sighting, "left the next state by then" implies "left this one by then".
            implied = ~stays & (final[here] > state + 1) & (low[here, state] == 1)
            implied &= high[here, state] == high[here, state + 1]
            reads[here[implied], 1] = end[which[implied]]
    ends[sightings.age[sightings.last] == 0] = NEW  # seen only when new, which is certain
    places, of_record, weights = np.unique(ends, return_inverse=True, return_counts=True)
    return Paths(step, int(high.max()), np.concatenate(links), size, places, weights.astype(float), of_record)


def kernel_ages(step: float, cells: int, working: int) -> Array:
    """The stays whose survival is averaged for each lag, shaped (working state, 2, lag).

    The first state is entered at age 0 exactly. The others are entered anywhere in a cell: two Gauss points cover it.
    """
    within = np.tile(0.5 + np.array([-0.5, 0.5]) / np.sqrt(3), (working, 1))
    within[0] = 1
    return (within[..., None] + np.arange(cells)) * step
