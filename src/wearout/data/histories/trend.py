"""Tests whether an asset's successive lives get shorter or longer, which a renewal process rules out."""

import math

import numpy as np

from wearout.core.notices import Notice
from wearout.core.summary import Array
from wearout.data.files.cells import Places

_SIGNIFICANCE_LEVEL = 0.05


def trend_score(run: Places, life: Array) -> float:
    """A standard normal score for a trend, which is negative if lives get shorter.

    `life` holds complete lives, in time order within each `run`. In a renewal process their order is random, whatever
    their distribution and however the assets differ. So the score is the covariance of rank with order within runs,
    divided by its standard deviation under permutation.
    """
    _, run_index, run_size = np.unique(run, return_inverse=True, return_counts=True)
    _, life_index, tie_counts = np.unique(life, return_inverse=True, return_counts=True)

    def subtract_run_mean(values: Array) -> Array:
        return values - (np.bincount(run_index, values) / run_size)[run_index]

    rank, order = (
        subtract_run_mean((np.cumsum(tie_counts) - tie_counts / 2)[life_index]),
        subtract_run_mean(np.arange(len(life), dtype=float)),
    )
    variance = (np.bincount(run_index, rank**2) * np.bincount(run_index, order**2) / np.maximum(run_size - 1, 1)).sum()
    return float((rank * order).sum() / math.sqrt(variance)) if variance > 0 else 0.0


def trend_warning(run: Places, life: Array) -> Notice | None:
    score = trend_score(run, life) if len(life) else 0.0
    p_value = math.erfc(abs(score) / math.sqrt(2))
    if p_value >= _SIGNIFICANCE_LEVEL:
        return None
    remedy = 'If a repair leaves the asset as old as it was, set repair = "minimal".'
    if score > 0:
        remedy = "If the part or the practice changed, set observed_from to after the change."
    remedy += ' With repair = "imperfect", the report compares as new, as old and in between by how well they predict.'
    return Notice(
        "trend",
        "repair" if score < 0 else "observed_from",
        f"The history shows a trend: successive lives of an asset get {'shorter' if score < 0 else 'longer'} "
        f"({'p < 0.001' if p_value < 0.001 else f'p = {p_value:.2g}'}). That voids a model in which each failure "
        f"renews the asset. {remedy}",
    )
