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
_CODE_DISTANCE = 0.1  # a code such as 999 means no reading if it is outside the readings by this share of their range


class Grades(NamedTuple):
    state: IntArray  # of each row; -1 where it has none
    text: NDArray[Any]  # each row's grade, as the file spells it
    by_state: list[list[str]]  # the grades, or the range of the index, of each state


def _states_from_grades(column: SheetColumn, spec: InspectionSpec) -> Grades:
    """Each row's state, from the lists of grades in the key `states`."""
    labels = column.labels(loose=True)
    grade_texts = to_numpy(labels.shown)
    state_of_grade = {label_key(grade): state for state, grades in enumerate(spec.states) for grade in grades}
    state_of_grade |= dict.fromkeys(map(label_key, spec.missing), -1)
    keys = [label_key(grade) for grade in grade_texts]
    unlisted = np.array([key not in state_of_grade for key in keys])[labels.codes] & ~missing(column)
    is_index = len(keys) > MAX_STATES and try_numbers(column) is not None
    column.refuse(
        unlisted & np.array([key not in USUAL_MISSING for key in keys])[labels.codes],
        "is not a grade of any state. The column has "
        f"{quoted(list(grade_texts[grade_texts != '']), 15)}: list each in states, "
        "or in missing if it means that no grade was given."
        + (" For an index, give state_limits instead." if is_index else ""),
        code="grades-unclear",
        key="states",
    )
    if unlisted.any():
        codes = quoted(list(grade_texts[np.unique(labels.codes[unlisted])]))
        column.sheet.notes.warn(
            "grade-in-no-state",
            "missing",
            f"The grade {codes} is in no state, so it was taken to mean no grade, in {unlisted.sum():,} of the rows. "
            "List it in missing to confirm that, or in states if it is a real grade.",
        )
    return Grades(
        np.array([state_of_grade.get(key, -1) for key in keys])[labels.codes], grade_texts[labels.codes], spec.states
    )


def _falls_with_wear(column: SheetColumn, limits: list[float], values: Array, age: Array) -> bool:
    """Whether the condition index falls with wear: by the order of the limits, or if one, by correlation with age."""
    if len(limits) > 1:
        return limits[0] > limits[1]
    has_both = np.isfinite(values + age)
    can_correlate = has_both.sum() > 3 and np.ptp(values[has_both]) * np.ptp(age[has_both]) > 0
    correlation = np.corrcoef(age[has_both], values[has_both])[0, 1] if can_correlate else 0.0
    if abs(correlation) * np.sqrt(has_both.sum()) < 2:
        raise column.sheet.error(
            f"one limit does not say whether a high {column.name!r} is good, and neither do the "
            "ages. Give state_limits two or more, best first.",
            "limits-unclear",
            "state_limits",
        )
    text = f"Took a {'high' if correlation < 0 else 'low'} {column.name!r} to be good, since younger assets have that."
    column.sheet.notes.assume("index-direction", "state_limits", text)
    return bool(correlation < 0)


def _no_reading_rows(column: SheetColumn, values: Array, falls_with_wear: bool) -> Mask:
    """The rows that hold a usual code for no reading, such as 999, well outside the range of the readings."""
    is_no_reading = np.isin(values, _NO_READING_CODES) & ((values != 0) | falls_with_wear)
    if not len(readings := values[np.isfinite(values) & ~is_no_reading]):
        return np.zeros(len(values), bool)
    low, high = np.quantile(readings, [0.001, 0.999])
    is_no_reading &= (values < low - _CODE_DISTANCE * (high - low)) | (values > high + _CODE_DISTANCE * (high - low))
    if is_no_reading.any():
        column.sheet.notes.warn(
            "grade-in-no-state",
            "missing",
            f"{column.name!r} is "
            f"{' or '.join(f'{code:g}' for code in np.unique(values[is_no_reading]))} in {is_no_reading.sum():,} of "
            "the rows, far from its other values, so that was taken to mean no reading. List it in missing to confirm "
            "that, or set missing = [] if it is a real reading.",
        )
    return is_no_reading


def _states_from_index(column: SheetColumn, spec: InspectionSpec, age: Array) -> Grades:
    """Each row's state, from the key `state_limits`. A reading that equals a limit is in the better state."""
    labels, limits = column.labels(loose=True), spec.state_limits
    reading_texts, missing_keys = to_numpy(labels.shown), set(map(label_key, spec.missing))
    has_reading = ~np.array([label_key(grade) in missing_keys for grade in reading_texts])[labels.codes] & ~missing(
        column
    )
    values = np.full(len(has_reading), np.nan)
    if has_reading.any():
        values[has_reading] = measurements(column.within(column.sheet.take(has_reading)))
    falls_with_wear = _falls_with_wear(column, limits, values, age)
    if "missing" not in spec.model_fields_set:
        has_reading &= ~_no_reading_rows(column, values, falls_with_wear)
    sign = -1 if falls_with_wear else 1
    state = np.where(has_reading, np.searchsorted(sign * np.array(limits), sign * values), -1)
    if len(np.unique(state[has_reading])) == 1 and state.max() in (0, len(limits)) and np.ptp(values[has_reading]) > 0:
        raise column.sheet.error(
            f"{column.name!r} runs from {values[has_reading].min():g} to {values[has_reading].max():g}, so "
            f"state_limits put every reading in state {state.max() + 1}. Give limits within that range.",
            "limits-unclear",
            "state_limits",
        )
    worse, better = ("under", "or more") if falls_with_wear else ("over", "or less")
    middle_ranges = [f"{worse} {start:g}, to {end:g}" for start, end in pairwise(limits)]
    ranges = [f"{limits[0]:g} {better}", *middle_ranges, f"{worse} {limits[-1]:g}"]
    return Grades(state, reading_texts[labels.codes], [[description] for description in ranges])


def read_grades(column: SheetColumn, spec: InspectionSpec, age: Array) -> Grades:
    return _states_from_index(column, spec, age) if spec.state_limits else _states_from_grades(column, spec)
