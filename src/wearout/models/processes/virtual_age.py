"""Kijima's virtual ages under imperfect repair. The functions on histories take NumPy or PyTensor values."""

from typing import Any

import numpy as np

from wearout.core.summary import Array
from wearout.data.observations import Observations
from wearout.models.families.distribution import Distribution
from wearout.models.families.traits import RESTORATION

# Kijima II ages are summed in passes whose stride doubles. The number of passes is rounded up to one of these, since
# each different number needs its own compiled model.
_STRIDE_COUNTS = (2, 4, 6, 10, 14, 24)


def share_of_age_kept(life: Distribution) -> Array:
    """Each draw's share of age that a repair leaves: 1 minus the restoration, or 1 for a life without one."""
    restoration = life.trait(RESTORATION.name)
    return np.ones(life.size) if restoration is None else 1 - restoration


def age_after_repair(after_previous: Any, age: Any, share_kept: Any, kijima: int) -> Any:
    """The virtual age after a failure at `age` is repaired, where the previous repair left it at `after_previous`."""
    return share_kept * age if kijima == 2 else after_previous + share_kept * (age - after_previous)


def _with_earlier_repairs(observed: Observations) -> tuple[Any, Any, Any]:
    """The history with a row inserted for each repair from before the observation began.

    Returns each row's position in `observed`, its end age, and whether it ends in a repair.
    """
    assert observed.position is not None and observed.new is not None
    rows, ages = list[int](), list[float]()
    for row in np.flatnonzero(observed.earlier_repairs).tolist() if observed.earlier_repairs is not None else ():
        # A row that continues the one before, as a forecast's does, lists that row's earlier repairs again.
        continues = (
            row and observed.position[row] == observed.position[row - 1] and observed.new[row] == observed.new[row - 1]
        )
        repair_ages = np.asarray(observed.earlier_repairs)[row]
        new_repair_ages = [age for age in repair_ages if not continues or age > observed.lower[row - 1]]
        rows += [row] * len(new_repair_ages)
        ages += new_repair_ages
    columns = ((np.arange(len(observed)), rows), (observed.lower, ages), (observed.failed, True))
    source, end, failed = (np.insert(values, np.array(rows, np.int64), inserted) for values, inserted in columns)
    return source, end, failed


def rows_of_repairs(observed: Observations) -> Any:
    """The row at or before which each repair came, in the order of `repair_arrays`."""
    source, _, failed = _with_earlier_repairs(observed)
    return source[failed]


def repair_arrays(observed: Observations, kijima: int) -> dict[str, Any]:
    """The arrays from which `age_after_last_repair` computes a history's virtual ages.

    Repairs are numbered from 1 in the history's order, and 0 stands for none. For each row, `last_repair` is the
    number of the repair before it, and `since_repair` and `until` are the times from that repair to the row's start
    and end. For each repair, `run` is the time since the previous one, and `back_N` the number of the repair 2^N
    before it. Under Kijima I only the last repair matters, so its `run` counts from new.
    """
    assert observed.position is not None and observed.new is not None
    source, end, failed = _with_earlier_repairs(observed)
    starts_new = np.r_[True, (np.diff(observed.position[source]) != 0) | (np.diff(observed.new[source]) != 0)]
    repairs_before = np.cumsum(failed) - failed
    repairs_when_new = np.maximum.accumulate(np.where(starts_new, repairs_before, 0))
    last_repair = np.where(repairs_before > repairs_when_new, repairs_before, 0)
    age, earlier_repair = np.r_[0, end[failed]], np.r_[0, last_repair[failed]]
    last_repair = last_repair[np.diff(source, append=-1) != 0]
    arrays = {
        "last_repair": last_repair,
        "since_repair": observed.entry - age[last_repair],
        "until": observed.lower - age[last_repair],
    }
    arrays["run"], strides = age - age[earlier_repair] * (kijima == 2), 0
    while kijima == 2 and (earlier_repair.any() or strides not in _STRIDE_COUNTS):
        arrays[f"back_{strides}"], earlier_repair, strides = earlier_repair, earlier_repair[earlier_repair], strides + 1
    return arrays


def age_after_last_repair(repairs: dict[str, Any], share_kept: Any) -> Any:
    """Each row's virtual age just after its last repair.

    `share_kept` is 1 minus the restoration, for each repair or for all. Kijima II's recursion is summed in strides that
    double, so a history of n failures takes log2(n) steps.
    """
    ages, stride = share_kept * repairs["run"], 0
    while f"back_{stride}" in repairs:
        # A power, not repeated squaring, which PyTensor would flatten into a product of 2^stride factors.
        ages, stride = ages + share_kept ** float(2**stride) * ages[..., repairs[f"back_{stride}"]], stride + 1
    return ages[..., repairs["last_repair"]]
