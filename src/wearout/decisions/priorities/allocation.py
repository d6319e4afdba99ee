"""Spends a budget down a ranked list."""

from typing import Any

import numpy as np

from wearout.core.summary import Array

_SLACK = 1 + 1e-12  # so that costs which add up to the budget exactly still fit


def fill(order: Any, cost: Array, units: Array, budget: float) -> Array:
    """How many of each row's assets are bought, taking the rows in `order` and passing over what does not fit."""
    bought, left = np.zeros(len(cost)), budget * _SLACK
    while len(order := order[cost[order] <= left]):
        spent = np.cumsum(cost[order] * units[order])
        whole_rows = int(np.searchsorted(spent, left, side="right"))
        bought[order[:whole_rows]] = units[order[:whole_rows]]
        if whole_rows == len(order):
            break
        left -= spent[whole_rows - 1] if whole_rows else 0
        row, order = order[whole_rows], order[whole_rows + 1 :]
        bought[row] = left // cost[row]
        left -= bought[row] * cost[row]
    return bought


def upper_bound(order: Any, cost: Array, benefit: Array, units: Array, budget: float) -> float:
    """The benefit if the first asset that does not fit could be bought in part. No choice of assets gives more."""
    spent, gained = (np.r_[0, np.cumsum((values * units)[order])] for values in (cost, benefit))
    return float(np.interp(min(budget, spent[-1]), spent, gained))
