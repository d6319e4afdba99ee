"""Kijima's virtual ages along a history, for NumPy and PyTensor."""

from typing import Any

import numpy as np

from wearout.data.observations import Observations

_DEPTHS = (2, 4, 6, 10, 14, 24)  # each is a model to compile, so there are few


def _with_earlier_repairs(observed: Observations) -> tuple[Any, Any, Any]:
    """The rows, with one more for each repair from outside the watch: each one's source, end, and whether it failed."""
    assert observed.position is not None and observed.new is not None
    rows, ages = list[int](), list[float]()
    for row in np.flatnonzero(observed.earlier_repairs).tolist() if observed.earlier_repairs is not None else ():
        # A row that carries on from another, as a forecast's does, repeats that one's repairs.
        follows = (
            row and observed.position[row] == observed.position[row - 1] and observed.new[row] == observed.new[row - 1]
        )
        unseen = [
            age for age in np.asarray(observed.earlier_repairs)[row] if not follows or age > observed.lower[row - 1]
        ]
        rows += [row] * len(unseen)
        ages += unseen
    columns = ((np.arange(len(observed)), rows), (observed.lower, ages), (observed.failed, True))
    source, end, failed = (np.insert(values, np.array(rows, np.int64), more) for values, more in columns)
    return source, end, failed


def rows_of_repairs(observed: Observations) -> Any:
    """The row at or before which each repair came, in the order of `repairs_of`."""
    source, _, failed = _with_earlier_repairs(observed)
    return source[failed]


def repairs_of(observed: Observations, kijima: int) -> dict[str, Any]:
    """What the virtual ages need of a history. Repair 0 stands for none, and the others are its repairs in order.

    `last_repair` is each row's, `run` each repair's time since the one before, and `back_N` the repair 2^N before it.
    Under Kijima I only the last repair matters, and its run counts from new.
    """
    assert observed.position is not None and observed.new is not None
    source, end, failed = _with_earlier_repairs(observed)
    fresh = np.r_[True, (np.diff(observed.position[source]) != 0) | (np.diff(observed.new[source]) != 0)]
    before = np.cumsum(failed) - failed
    last = np.where(before > np.maximum.accumulate(np.where(fresh, before, 0)), before, 0)
    age, back = np.r_[0, end[failed]], np.r_[0, last[failed]]
    last = last[np.diff(source, append=-1) != 0]
    found = {"last_repair": last, "since_repair": observed.entry - age[last], "until": observed.lower - age[last]}
    found["run"], depth = age - age[back] * (kijima == 2), 0
    while kijima == 2 and (back.any() or depth not in _DEPTHS):
        found[f"back_{depth}"], back, depth = back, back[back], depth + 1
    return found


def after_last_repair(repairs: dict[str, Any], kept: Any) -> Any:
    """Each row's virtual age just after its last repair. `kept` is 1 less the restoration, for each repair or all.

    Kijima II's recursion is summed in strides that double, so a history of n failures takes log n steps.
    """
    ages, depth = kept * repairs["run"], 0
    while f"back_{depth}" in repairs:
        # Not by squaring, which PyTensor would flatten into a product of 2^depth factors.
        ages, depth = ages + kept ** float(2**depth) * ages[..., repairs[f"back_{depth}"]], depth + 1
    return ages[..., repairs["last_repair"]]
