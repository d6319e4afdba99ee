"""Lays out records for the likelihood that allows for misgrading and for missing failed assets."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wearout.core.summary import Array
from wearout.data.inspections.sightings import IntArray, Sightings

BINS_PER_LIFE = 64  # coarser than for exact grades, since each record here needs its own sums


@dataclass(frozen=True, eq=False)
class GradeHistories:
    """The distinct records, in order of their first inspection. Bins are those of `Paths`.

    A grade is a state, or one past the last state for "not failed". Records that hold only that grade have negative
    weights: they divide the others by the probability of surviving to the first inspection (left truncation).
    """

    step: float
    bins: int
    starts: IntArray  # each record's first row in `grades`, and then the number of rows
    grades: IntArray  # one row for each inspection: its bin and its grade
    weights: Array
    record_index: IntArray  # each original record's index here; -1 for one that was inspected only when new


def _misgrading_shift(states: int) -> Array:
    """The change in each grade's probability when `misgrading` goes from 0 to 1, shaped (grade, true state)."""
    shift = np.zeros((states, states))
    shift[:-1, :-1] = (np.eye(states - 1, k=1) + np.eye(states - 1, k=-1)) / 2
    return shift - np.diag(shift.sum(axis=0))


def grade_probabilities(states: int, misgrading: Any) -> Any:
    """The probability of each grade, with "not failed" last, shaped (grade, true state).

    `misgrading` may be a tensor.
    """
    without_error = np.vstack([np.eye(states), np.arange(states) < states - 1])
    return misgrading * np.vstack([_misgrading_shift(states), np.zeros(states)]) + without_error


def lay_out_histories(sightings: Sightings, step: float, *, survivors_only: bool = False) -> GradeHistories:
    """The distinct records and their weights, on a grid of `step` time units."""
    # A grade at age 0 carries no information: records that were already worn at that age were left out.
    is_after_new = sightings.age > 0
    inspections, record_spacing = sightings.take(is_after_new), 2**32
    # Two inspections that fall on one grid point are put a bin apart, which leaves room for a change between them.
    # The large spacing between records keeps the running maximum from carrying over to the next record.
    offset = inspections.record * record_spacing - np.arange(len(inspections))
    age_bin = np.maximum.accumulate(np.maximum(np.rint(inspections.age / step).astype(np.int64), 1) + offset) - offset
    rows = np.split(np.column_stack([age_bin, inspections.state]).ravel(), 2 * np.flatnonzero(inspections.first)[1:])
    records = [tuple(row.tolist()) for row in rows]
    weights: dict[tuple[int, ...], float] = {}
    for record, from_new in zip(records, ~sightings.first[is_after_new][inspections.first], strict=True):
        weights[record] = weights.get(record, 0) + 1
        if survivors_only and not from_new:
            weights[record[0], inspections.states] = weights.get((record[0], inspections.states), 0) - 1
    index_of = {record: index for index, record in enumerate(sorted(weights))}
    record_index = np.full(sightings.records, -1)
    record_index[sightings.record[is_after_new][inspections.first]] = [index_of[record] for record in records]
    starts = np.cumsum([0, *(len(record) // 2 for record in index_of)], dtype=np.int64)
    grades = np.array([value for record in index_of for value in record], np.int64).reshape(-1, 2)
    return GradeHistories(
        step,
        int(age_bin.max()) + 1,
        starts,
        grades,
        np.array([weights[record] for record in index_of], float),
        record_index,
    )
