"""From rows of grades to records of uninterrupted wear, counting every row that is left out."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearout.core.summary import Array
from wearout.data.inspections.sightings import Readings, Sightings, Stock, Whole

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
    """Rows of the file. Times are on any one clock, in the study's unit; in a log of ages every origin is 0."""

    asset: Whole  # its position in the list of names
    time: Array
    origin: Array  # when the asset was last new, as this row has it
    state: Whole  # -1 where the grade is missing
    grade: NDArray[Any]
    row: Whole  # its position in the sheet

    def take(self, rows: NDArray[Any]) -> "Visits":
        return Visits(*(getattr(self, each.name)[rows] for each in fields(self)))


@dataclass(frozen=True)
class Records:
    sightings: Sightings
    skipped: dict[str, Whole]  # positions in the sheet, by reason
    rebuilds: int
    improvements: int
    corrections: int
    rows: Whole  # each sighting's position in the sheet
    slips: int  # of the improvements, those of one step between working states


def _starts(group: Whole) -> NDArray[np.bool_]:
    return np.diff(group, prepend=-1) != 0


def _ends(group: Whole) -> NDArray[np.bool_]:
    return np.diff(group, append=-1) != 0


def _lives(visits: Visits) -> tuple[Whole, int]:
    """Number the spells between rebuilds, and count the changes of origin that were only corrections.

    A later origin is a rebuild if it falls in the years watched or comes with a better grade.
    """
    first = _starts(visits.asset)
    watched_from = visits.time[first][np.cumsum(first) - 1]
    shift = np.where(first, 0, np.diff(visits.origin, prepend=0))
    rebuilt = (shift > 0) & ((visits.origin >= watched_from) | (np.diff(visits.state, prepend=0) < 0))
    return np.cumsum(first | rebuilt) - 1, int(((shift != 0) & ~rebuilt).sum())


def graded(visits: Visits) -> tuple[Visits, dict[str, Whole]]:
    """The rows that grade an existing asset, one for each asset and time, in order; and the others, by reason."""
    skipped = {NO_GRADE: visits.row[visits.state < 0]}
    visits = visits.take(visits.state >= 0)
    skipped[BEFORE_BUILT] = visits.row[visits.time < visits.origin]
    visits = visits.take(visits.time >= visits.origin)
    visits = visits.take(np.lexsort((visits.state, visits.origin, visits.time, visits.asset)))
    # A grade from the year of a rebuild that is worn, and no better than the one before, is what led to the rebuild.
    before = (visits.time == visits.origin) & (visits.state >= np.maximum(np.roll(visits.state, 1), 1))
    before &= ~_starts(visits.asset)
    visits = replace(visits, origin=np.where(before, np.roll(visits.origin, 1), visits.origin))
    # A visit before a rebuild and one after it may share a calendar year, and then differ in their origin.
    kept = _ends(visits.asset) | (np.diff(visits.time, append=0) != 0) | (np.diff(visits.origin, append=0) != 0)
    return visits.take(kept), skipped | {REPEATED: visits.row[~kept]}


def _improved(state: Whole, life: Whole, states: int, misgraded: bool) -> NDArray[np.bool_]:
    """The grades that no wear can explain, given those before them in the same life."""
    doubt = (state < states - 1) * misgraded
    best, worst = np.maximum(state - doubt, 0), np.where(doubt, np.minimum(state + 1, states - 2), state)
    return np.maximum.accumulate(best + life * states) - life * states > worst


def records_of(visits: Visits, states: int, *, misgraded: bool = False, survivors_only: bool = False) -> Records:
    """Cut graded visits at rebuilds, and end a record where its grade improves by more than misreading explains."""
    life, corrections = _lives(visits)
    rebuilds = int(_starts(life).sum() - _starts(visits.asset).sum())
    age = visits.time - visits.origin[_ends(life)][life]  # the latest word on the origin holds for the whole life
    possible = (age > 0) | (visits.state == 0)
    life, age, state, rows = life[possible], np.maximum(age[possible], 0), visits.state[possible], visits.row[possible]
    first = _starts(life)
    own, improved = np.cumsum(first) - 1, _improved(state, life, states, misgraded)
    so_far = np.cumsum(improved) - np.cumsum(improved)[first][own]
    ending = np.flatnonzero(improved & (so_far == 1))
    slips = int(((state[ending - 1] - state[ending] == 1) & (state[ending - 1] < states - 1)).sum())
    barred = (state[first] == states - 1)[own] & (so_far == 0) & survivors_only
    kept = (so_far == 0) & ~barred
    sightings = Sightings(own, age, state, states).take(kept)
    skipped = {WORN_WHEN_NEW: visits.row[~possible], AFTER_IMPROVEMENT: rows[so_far > 0]}
    skipped[FAILED_AT_FIRST] = rows[barred]
    return Records(sightings, skipped, rebuilds, len(ending), corrections, rows[kept], slips)


def stock_of(names: NDArray[Any], visits: Visits, origin: Array, now: Array) -> Stock:
    """Where each asset stands, from its graded visits, its latest origin and the time now, both by asset.

    The age of one whose origin is unknown is NaN.
    """
    life, ends = _lives(visits)[0], np.flatnonzero(_ends(visits.asset))
    latest, origin = visits.take(ends), origin.copy()
    # An origin after the latest grade is a rebuild that no inspection has seen yet.
    stands = (origin[latest.asset] < latest.time) | (origin[latest.asset] <= latest.origin)
    latest, current = latest.take(stands), visits.take(np.isin(life, life[ends[stands]]))
    origin[latest.asset] = np.maximum(latest.origin, origin[latest.asset])
    grade, state, seen = np.full(len(names), "", object), np.zeros(len(names), np.int64), origin.copy()
    grade[latest.asset], state[latest.asset], seen[latest.asset] = latest.grade, latest.state, latest.time
    current = current.take(current.time >= origin[current.asset])
    readings = Readings(current.asset, current.time - origin[current.asset], current.state)
    return Stock(names, grade, state, seen - origin, np.maximum(now - origin, 0), readings)
