"""From a column of grades, or of a continuous index, to condition states."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearout.core.summary import Array
from wearout.data.columns.numbers import glance, measures, missing
from wearout.data.files.cells import Mask, quoted, to_numpy
from wearout.data.files.sheet import Column
from wearout.data.inspections.sightings import Whole
from wearout.data.inspections.spec import MAX_STATES, InspectionSpec, grade_key

_CODES = (0, -1, 99, 999, 9999, -99, -999)
USUAL_MISSING = {grade_key(str(code)) for code in (*_CODES, "N", "U", "?", "unknown")}
_APART = 0.1  # of an index's range, from which a code is no reading


class Grades(NamedTuple):
    state: Whole  # of each row; -1 where it has none
    written: NDArray[Any]
    of_state: list[list[str]]


def _listed(column: Column, spec: InspectionSpec) -> Grades:
    labels = column.labels(loose=True)
    shown = to_numpy(labels.shown)
    listed = {grade_key(grade): state for state, grades in enumerate(spec.states) for grade in grades}
    listed |= dict.fromkeys(map(grade_key, spec.missing), -1)
    keys = [grade_key(grade) for grade in shown]
    unlisted = np.array([key not in listed for key in keys])[labels.codes] & ~missing(column)
    index = len(keys) > MAX_STATES and glance(column) is not None
    column.refuse(
        unlisted & np.array([key not in USUAL_MISSING for key in keys])[labels.codes],
        f"is not a grade of any state. The column has {quoted(list(shown[shown != '']), 15)}: list each in states, "
        "or in missing if it means that no grade was given." + " For an index, give state_limits instead." * index,
        code="grades-unclear",
        key="states",
    )
    if unlisted.any():
        codes = quoted(list(shown[np.unique(labels.codes[unlisted])]))
        column.sheet.notes.warn(
            "grade-in-no-state",
            "missing",
            f"The grade {codes} is in no state, so it was taken to mean no grade, in {unlisted.sum():,} of the rows. "
            "List it in missing to confirm that, or in states if it is a real grade.",
        )
    return Grades(np.array([listed.get(key, -1) for key in keys])[labels.codes], shown[labels.codes], spec.states)


def _falls(column: Column, limits: list[float], values: Array, age: Array) -> bool:
    """Whether the index falls with wear. One limit does not say, so the ages must."""
    if len(limits) > 1:
        return limits[0] > limits[1]
    both = np.isfinite(values + age)
    varied = both.sum() > 3 and np.ptp(values[both]) * np.ptp(age[both]) > 0
    trend = np.corrcoef(age[both], values[both])[0, 1] if varied else 0.0
    if abs(trend) * np.sqrt(both.sum()) < 2:
        raise column.sheet.error(
            f"one limit does not say whether a high {column.name!r} is good, and neither do the "
            "ages. Give state_limits two or more, best first.",
            "limits-unclear",
            "state_limits",
        )
    text = f"Took a {'high' if trend < 0 else 'low'} {column.name!r} to be good, since younger assets have that."
    column.sheet.notes.assume("index-direction", "state_limits", text)
    return bool(trend < 0)


def _codes(column: Column, values: Array, falls: bool) -> Mask:
    """The rows with a usual code for no reading, where it lies well apart from the readings."""
    coded = np.isin(values, _CODES) & ((values != 0) | falls)
    if not len(others := values[np.isfinite(values) & ~coded]):
        return np.zeros(len(values), bool)
    low, high = np.quantile(others, [0.001, 0.999])
    coded &= (values < low - _APART * (high - low)) | (values > high + _APART * (high - low))
    if coded.any():
        column.sheet.notes.warn(
            "grade-in-no-state",
            "missing",
            f"{column.name!r} is {' or '.join(f'{code:g}' for code in np.unique(values[coded]))} in {coded.sum():,} of "
            "the rows, far from its other values, so that was taken to mean no reading. List it in missing to confirm "
            "that, or set missing = [] if it is a real reading.",
        )
    return coded


def _binned(column: Column, spec: InspectionSpec, age: Array) -> Grades:
    """A reading on a limit is in the better state."""
    labels, limits = column.labels(loose=True), spec.state_limits
    shown, none = to_numpy(labels.shown), set(map(grade_key, spec.missing))
    read = ~np.array([grade_key(grade) in none for grade in shown])[labels.codes] & ~missing(column)
    values = np.full(len(read), np.nan)
    if read.any():
        values[read] = measures(column.within(column.sheet.take(read)))
    falls = _falls(column, limits, values, age)
    if "missing" not in spec.model_fields_set:
        read &= ~_codes(column, values, falls)
    sign = -1 if falls else 1
    state = np.where(read, np.searchsorted(sign * np.array(limits), sign * values), -1)
    if len(np.unique(state[read])) == 1 and state.max() in (0, len(limits)) and np.ptp(values[read]) > 0:
        raise column.sheet.error(
            f"{column.name!r} runs from {values[read].min():g} to {values[read].max():g}, so "
            f"state_limits put every reading in state {state.max() + 1}. Give limits within that range.",
            "limits-unclear",
            "state_limits",
        )
    worse, better = ("under", "or more") if falls else ("over", "or less")
    between = [f"{worse} {start:g}, to {end:g}" for start, end in pairwise(limits)]
    ranges = [f"{limits[0]:g} {better}", *between, f"{worse} {limits[-1]:g}"]
    return Grades(state, shown[labels.codes], [[each] for each in ranges])


def grades_of(column: Column, spec: InspectionSpec, age: Array) -> Grades:
    return _binned(column, spec, age) if spec.state_limits else _listed(column, spec)
