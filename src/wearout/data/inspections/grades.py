"""Turns a column of grades, or of a continuous condition index, into condition states."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearout.core.summary import Array
from wearout.data.columns.numbers import measurements, missing, try_numbers
from wearout.data.files.cells import Mask, quoted, to_numpy
from wearout.data.files.sheet import SheetColumn
from wearout.data.inspections.sightings import IntArray
from wearout.data.inspections.spec import MAX_STATES, InspectionSpec
from wearout.data.spec import label_key

_NO_READING_CODES = (0, -1, 99, 999, 9999, -99, -999)
USUAL_MISSING = {label_key(str(code)) for code in (*_NO_READING_CODES, "N", "U", "?", "unknown")}
_CODE_DISTANCE = 0.1  # a usual code means no reading if it is this share of the range outside the readings


class Grades(NamedTuple):
    state: IntArray  # of each row; -1 where it has none
    text: NDArray[Any]  # each row's grade, as the file spells it
    by_state: list[list[str]]  # the grades, or the range of the index, of each state


def _states_from_grades(column: SheetColumn, spec: InspectionSpec) -> Grades:
    """Each row's state, from the lists of grades in the key `states`."""
    labels = column.labels(loose=True)
    shown = to_numpy(labels.shown)
    state_of_grade = {label_key(grade): state for state, grades in enumerate(spec.states) for grade in grades}
    state_of_grade |= dict.fromkeys(map(label_key, spec.missing), -1)
    keys = [label_key(grade) for grade in shown]
    unlisted = np.array([key not in state_of_grade for key in keys])[labels.codes] & ~missing(column)
    is_index = len(keys) > MAX_STATES and try_numbers(column) is not None
    column.refuse(
        unlisted & np.array([key not in USUAL_MISSING for key in keys])[labels.codes],
        f"is not a grade of any state. The column has {quoted(list(shown[shown != '']), 15)}: list each in states, "
        "or in missing if it means that no grade was given."
        + (" For an index, give state_limits instead." if is_index else ""),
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
    return Grades(
        np.array([state_of_grade.get(key, -1) for key in keys])[labels.codes], shown[labels.codes], spec.states
    )


def _falls_with_wear(column: SheetColumn, limits: list[float], values: Array, age: Array) -> bool:
    """Whether the index falls with wear. With a single limit, its correlation with age decides."""
    if len(limits) > 1:
        return limits[0] > limits[1]
    has_both = np.isfinite(values + age)
    varied = has_both.sum() > 3 and np.ptp(values[has_both]) * np.ptp(age[has_both]) > 0
    trend = np.corrcoef(age[has_both], values[has_both])[0, 1] if varied else 0.0
    if abs(trend) * np.sqrt(has_both.sum()) < 2:
        raise column.sheet.error(
            f"one limit does not say whether a high {column.name!r} is good, and neither do the "
            "ages. Give state_limits two or more, best first.",
            "limits-unclear",
            "state_limits",
        )
    text = f"Took a {'high' if trend < 0 else 'low'} {column.name!r} to be good, since younger assets have that."
    column.sheet.notes.assume("index-direction", "state_limits", text)
    return bool(trend < 0)


def _no_reading_rows(column: SheetColumn, values: Array, falls: bool) -> Mask:
    """The rows that hold a usual code for no reading, such as 999, well outside the range of the readings."""
    coded = np.isin(values, _NO_READING_CODES) & ((values != 0) | falls)
    if not len(readings := values[np.isfinite(values) & ~coded]):
        return np.zeros(len(values), bool)
    low, high = np.quantile(readings, [0.001, 0.999])
    coded &= (values < low - _CODE_DISTANCE * (high - low)) | (values > high + _CODE_DISTANCE * (high - low))
    if coded.any():
        column.sheet.notes.warn(
            "grade-in-no-state",
            "missing",
            f"{column.name!r} is {' or '.join(f'{code:g}' for code in np.unique(values[coded]))} in {coded.sum():,} of "
            "the rows, far from its other values, so that was taken to mean no reading. List it in missing to confirm "
            "that, or set missing = [] if it is a real reading.",
        )
    return coded


def _states_from_index(column: SheetColumn, spec: InspectionSpec, age: Array) -> Grades:
    """Each row's state, from the key `state_limits`. A reading that equals a limit is in the better state."""
    labels, limits = column.labels(loose=True), spec.state_limits
    shown, missing_keys = to_numpy(labels.shown), set(map(label_key, spec.missing))
    has_reading = ~np.array([label_key(grade) in missing_keys for grade in shown])[labels.codes] & ~missing(column)
    values = np.full(len(has_reading), np.nan)
    if has_reading.any():
        values[has_reading] = measurements(column.within(column.sheet.take(has_reading)))
    falls = _falls_with_wear(column, limits, values, age)
    if "missing" not in spec.model_fields_set:
        has_reading &= ~_no_reading_rows(column, values, falls)
    sign = -1 if falls else 1
    state = np.where(has_reading, np.searchsorted(sign * np.array(limits), sign * values), -1)
    if len(np.unique(state[has_reading])) == 1 and state.max() in (0, len(limits)) and np.ptp(values[has_reading]) > 0:
        raise column.sheet.error(
            f"{column.name!r} runs from {values[has_reading].min():g} to {values[has_reading].max():g}, so "
            f"state_limits put every reading in state {state.max() + 1}. Give limits within that range.",
            "limits-unclear",
            "state_limits",
        )
    worse, better = ("under", "or more") if falls else ("over", "or less")
    between = [f"{worse} {start:g}, to {end:g}" for start, end in pairwise(limits)]
    ranges = [f"{limits[0]:g} {better}", *between, f"{worse} {limits[-1]:g}"]
    return Grades(state, shown[labels.codes], [[description] for description in ranges])


def read_grades(column: SheetColumn, spec: InspectionSpec, age: Array) -> Grades:
    return _states_from_index(column, spec, age) if spec.state_limits else _states_from_grades(column, spec)
