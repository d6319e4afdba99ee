"""Kijima's virtual ages along a history, for NumPy and PyTensor."""

from typing import Any

import numpy as np

from wearout.data.observations import Observations

_DEPTHS = (2, 4, 6, 10, 14, 24)  # each is a model to compile, so there are few


def repairs_of(observed: Observations, kijima: int) -> dict[str, Any]:
    """What the virtual ages need of a history. Repair 0 stands for none, and the others are its failures in order.

    `last_repair` is each row's, `run` each repair's time since the one before, and `back_N` the repair 2^N before it.
    Under Kijima I only the last repair matters, and its run counts from new.
    """
    assert observed.position is not None and observed.new is not None
    failed = observed.failed
    fresh = np.r_[True, (np.diff(observed.position) != 0) | (np.diff(observed.new) != 0)]
    before = np.cumsum(failed) - failed
    last = np.where(before > np.maximum.accumulate(np.where(fresh, before, 0)), before, 0)
    age, back = np.r_[0, observed.lower[failed]], np.r_[0, last[failed]]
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
