"""Splits inspections into records (one asset's grades between rebuilds), and counts the rows left out."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearout.core.summary import Array
from wearout.data.inspections.sightings import IntArray, Readings, Sightings, Stock

NO_DATE = "no date or age"
NO_INSTALLATION = "no date of installation"
BEFORE_BUILT = "dated before the asset was built"
NO_GRADE = "no grade"
REPEATED = "another grade at the same time (the worst is kept)"
WORN_WHEN_NEW = "already worn at age 0"
AFTER_IMPROVEMENT = "after the grade improved with no rebuild on record"
FAILED_AT_FIRST = "failed at the first inspection, though survivors_only is set"


@dataclass(frozen=True)
class Visits:
    """The inspections as arrays, one item for each row.

    Times are in the study's unit. In a file of ages, `time` is the age and `origin` is 0.
    """

    asset: IntArray  # the index into the list of asset names
    time: Array
    origin: Array  # when the asset was last new, according to this row
    state: IntArray  # -1 where the grade is missing
    grade: NDArray[Any]
    row: IntArray  # the row's index in the sheet

    def take(self, rows: NDArray[Any]) -> "Visits":
        return Visits(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True)
class InspectionRecords:
    """The records that a model is fitted to, with counts of what was changed or left out to make them."""

    sightings: Sightings
    skipped: dict[str, IntArray]  # positions in the sheet, by reason
    rebuilds: int
    improvements: int
    corrections: int
    rows: IntArray  # each sighting's position in the sheet
    one_step_improvements: int  # how many of the improvements were of one step between working states


def _is_first(group: IntArray) -> NDArray[np.bool_]:
    return np.diff(group, prepend=-1) != 0


def _is_last(group: IntArray) -> NDArray[np.bool_]:
    return np.diff(group, append=-1) != 0


def _number_lives(visits: Visits) -> tuple[IntArray, int]:
    """Number each row's life (an asset's period between rebuilds), and count the corrected build dates.

    A change to a later build date is a rebuild if the new date is no earlier than the asset's first inspection, or
    comes with a better grade. Any other change is a correction.
    """
    first = _is_first(visits.asset)
    first_inspection = visits.time[first][np.cumsum(first) - 1]
    origin_change = np.where(first, 0, np.diff(visits.origin, prepend=0))
    is_rebuild = (origin_change > 0) & ((visits.origin >= first_inspection) | (np.diff(visits.state, prepend=0) < 0))
    return np.cumsum(first | is_rebuild) - 1, int(((origin_change != 0) & ~is_rebuild).sum())


def graded_visits(visits: Visits) -> tuple[Visits, dict[str, IntArray]]:
    """The usable rows, sorted and with one for each asset and time; and the positions of the others, by reason."""
    skipped = {NO_GRADE: visits.row[visits.state < 0]}
    visits = visits.take(visits.state >= 0)
    skipped[BEFORE_BUILT] = visits.row[visits.time < visits.origin]
    visits = visits.take(visits.time >= visits.origin)
    visits = visits.take(np.lexsort((visits.state, visits.origin, visits.time, visits.asset)))
    # A worn grade at the time of a rebuild, no better than the previous grade, was given before the rebuild.
    before_rebuild = (visits.time == visits.origin) & (visits.state >= np.maximum(np.roll(visits.state, 1), 1))
    before_rebuild &= ~_is_first(visits.asset)
    visits = replace(visits, origin=np.where(before_rebuild, np.roll(visits.origin, 1), visits.origin))
    # A visit before a rebuild and one after it may share a calendar year, and then differ in their origin.
    is_kept = _is_last(visits.asset) | (np.diff(visits.time, append=0) != 0) | (np.diff(visits.origin, append=0) != 0)
    return visits.take(is_kept), skipped | {REPEATED: visits.row[~is_kept]}


def _find_improved_rows(state: IntArray, life: IntArray, states: int, misgraded: bool) -> NDArray[np.bool_]:
    """The rows whose state is better than an earlier one of the same life, by more than misgrading explains.

    With `misgraded`, a working state may have been graded one step too high or too low.
    """
    may_be_misgraded = (state < states - 1) * misgraded
    best, worst = (
        np.maximum(state - may_be_misgraded, 0),
        np.where(may_be_misgraded, np.minimum(state + 1, states - 2), state),
    )
    return np.maximum.accumulate(best + life * states) - life * states > worst


def split_into_records(
    visits: Visits, states: int, *, misgraded: bool = False, survivors_only: bool = False
) -> InspectionRecords:
    """Split visits at rebuilds, and end a record where its grade improves by more than misgrading explains."""
    life, corrections = _number_lives(visits)
    rebuilds = int(_is_first(life).sum() - _is_first(visits.asset).sum())
    age = visits.time - visits.origin[_is_last(life)][life]  # the latest stated origin applies to the whole life
    is_possible = (age > 0) | (visits.state == 0)
    life, age, state, rows = (
        life[is_possible],
        np.maximum(age[is_possible], 0),
        visits.state[is_possible],
        visits.row[is_possible],
    )
    first = _is_first(life)
    record, has_improved = np.cumsum(first) - 1, _find_improved_rows(state, life, states, misgraded)
    improvements_so_far = np.cumsum(has_improved) - np.cumsum(has_improved)[first][record]
    first_improvements = np.flatnonzero(has_improved & (improvements_so_far == 1))
    one_step_improvements = int(
        (
            (state[first_improvements - 1] - state[first_improvements] == 1)
            & (state[first_improvements - 1] < states - 1)
        ).sum()
    )
    failed_at_first = (state[first] == states - 1)[record] & (improvements_so_far == 0) & survivors_only
    is_kept = (improvements_so_far == 0) & ~failed_at_first
    sightings = Sightings(record, age, state, states).take(is_kept)
    skipped = {WORN_WHEN_NEW: visits.row[~is_possible], AFTER_IMPROVEMENT: rows[improvements_so_far > 0]}
    skipped[FAILED_AT_FIRST] = rows[failed_at_first]
    return InspectionRecords(
        sightings, skipped, rebuilds, len(first_improvements), corrections, rows[is_kept], one_step_improvements
    )


def current_stock(names: NDArray[Any], visits: Visits, origin: Array, now: Array) -> Stock:
    """Each asset's latest grade and present age. `origin` and `now` are by asset.

    The age is NaN where the origin is unknown.
    """
    life, last_visit_indices = _number_lives(visits)[0], np.flatnonzero(_is_last(visits.asset))
    latest, origin = visits.take(last_visit_indices), origin.copy()
    # If the origin is after the latest grade, the asset was rebuilt and has not been inspected since.
    grade_is_current = (origin[latest.asset] < latest.time) | (origin[latest.asset] <= latest.origin)
    latest, current_life_visits = (
        latest.take(grade_is_current),
        visits.take(np.isin(life, life[last_visit_indices[grade_is_current]])),
    )
    origin[latest.asset] = np.maximum(latest.origin, origin[latest.asset])
    grade, state, time_seen = np.full(len(names), "", object), np.zeros(len(names), np.int64), origin.copy()
    grade[latest.asset], state[latest.asset], time_seen[latest.asset] = latest.grade, latest.state, latest.time
    current_life_visits = current_life_visits.take(current_life_visits.time >= origin[current_life_visits.asset])
    readings = Readings(
        current_life_visits.asset,
        current_life_visits.time - origin[current_life_visits.asset],
        current_life_visits.state,
    )
    return Stock(names, grade, state, time_seen - origin, np.maximum(now - origin, 0), readings)
