"""Lays out records for a likelihood that weighs every path of wear by the grades that were read along it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wearout.core.summary import Array
from wearout.data.inspections.sightings import Sightings, Whole

CELLS_IN_A_LIFE = 64  # fewer than for paths, since no record shares its sums


@dataclass(frozen=True, eq=False)
class Readings:
    """The different records, in order of their first cell. Cells are those of `paths`.

    A grade is a state, or one past the last for "not failed". Records of that one grade have negative weights: they
    are the chances of survival by which the others are divided.
    """

    step: float
    cells: int
    starts: Whole  # each record's first row of `seen`, and then the end
    seen: Whole  # rows of cell and grade
    weights: Array
    of_record: Whole  # each record's position; -1 for one that was only seen new


def slips(states: int) -> Array:
    """What a misgrading of 1 adds to the chance of each grade, shaped (grade, true state)."""
    shift = np.zeros((states, states))
    shift[:-1, :-1] = (np.eye(states - 1, k=1) + np.eye(states - 1, k=-1)) / 2
    return shift - np.diag(shift.sum(axis=0))


def grade_chances(states: int, misgrading: Any) -> Any:
    """The chance of each grade, "not failed" last, shaped (grade, true state). `misgrading` may be a tensor."""
    true = np.vstack([np.eye(states), np.arange(states) < states - 1])
    return misgrading * np.vstack([slips(states), np.zeros(states)]) + true


def readings_of(sightings: Sightings, step: float, *, survivors_only: bool = False) -> Readings:
    # A grade at age 0 says nothing: records that are worn by then were left out.
    aged = sightings.age > 0
    seen, apart = sightings.take(aged), 2**32
    # Two visits that fall on one grid point are put a cell apart, which leaves room for a change between them.
    lift = seen.record * apart - np.arange(len(seen))
    cell = np.maximum.accumulate(np.maximum(np.rint(seen.age / step).astype(np.int64), 1) + lift) - lift
    rows = np.split(np.column_stack([cell, seen.state]).ravel(), 2 * np.flatnonzero(seen.first)[1:])
    records = [tuple(each.tolist()) for each in rows]
    weights: dict[tuple[int, ...], float] = {}
    for record, from_new in zip(records, ~sightings.first[aged][seen.first], strict=True):
        weights[record] = weights.get(record, 0) + 1
        if survivors_only and not from_new:
            weights[record[0], seen.states] = weights.get((record[0], seen.states), 0) - 1
    place = {record: at for at, record in enumerate(sorted(weights))}
    of_record = np.full(sightings.records, -1)
    of_record[sightings.record[aged][seen.first]] = [place[record] for record in records]
    starts = np.cumsum([0, *(len(record) // 2 for record in place)], dtype=np.int64)
    listed = np.array([value for record in place for value in record], np.int64).reshape(-1, 2)
    return Readings(
        step, int(cell.max()) + 1, starts, listed, np.array([weights[each] for each in place], float), of_record
    )
