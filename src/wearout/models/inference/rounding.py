"""Ages at failure that were recorded in coarse steps."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wearout.data.observations import Observations
from wearout.models.inference.likelihood import merge_ties

MOST_BINS = 60  # with more distinct ages than this, they are not taken to be a common grid
_AGE_TOLERANCE = 1e-9  # relative; equal differences of meter readings can differ in their last bits
_LARGE_TIE = 5  # failures at one age; a mixture could mistake this many for a population
_MOST_TIES_SPREAD = 200  # only this many of the earliest large ties become intervals, since intervals are slow to sum
_FEWEST_STEPS = 5  # distinct ages needed to detect a step; fewer may be multiples of the smallest by chance


def _may_be_rounded(observed: Observations) -> NDArray[np.bool_]:
    """The failures whose ages may have been rounded."""
    exact = observed.lower == observed.upper
    # If no failure adds time at risk, `with_exposure_scaled` has split them from their exposure: leave them exact.
    return exact & (not (observed.repaired_in_place or (observed.entry == observed.lower)[exact].all()))


def _as_intervals(observed: Observations, rows: NDArray[np.bool_], step: float) -> Observations:
    lower = np.where(observed.lower <= step, 0, observed.lower - step / 2)
    lower = np.where(rows, np.maximum(lower, observed.entry), observed.lower)
    return replace(observed, lower=lower, upper=np.where(rows, observed.upper + step / 2, observed.upper))


def spread_rounded_ages(observed: Observations) -> Observations:
    """Make the failures interval-censored about their recorded ages, if they are tied at a few round ages."""
    exact = _may_be_rounded(observed)
    ages = np.unique(observed.lower[exact])
    ages = ages[np.diff(ages, prepend=-np.inf) > _AGE_TOLERANCE * ages]
    if not 1 < len(ages) <= min(MOST_BINS, observed.weight[exact].sum() / 1.5):
        return observed
    return _as_intervals(observed, exact, np.diff(ages).min())


def spread_ties(observed: Observations) -> Observations:
    """Make tied failures interval-censored. Where there are many distinct ages, only large ties are changed."""
    coarsely_spread, exact = spread_rounded_ages(observed), _may_be_rounded(observed)
    log_ages = np.round(np.log(observed.lower[exact]) / _AGE_TOLERANCE) * _AGE_TOLERANCE
    distinct_log_ages, counts = merge_ties(log_ages, observed.weight[exact])
    if len(distinct_log_ages) < 2 or counts.max() < _LARGE_TIE:
        return coarsely_spread
    # Only ages that recur show the step, since a few may have been recorded more finely.
    ages = np.exp(distinct_log_ages)
    step = np.diff(ages[counts > 1]).min(initial=np.median(np.diff(ages)))
    if coarsely_spread is observed:
        exact[exact] = np.isin(log_ages, distinct_log_ages[counts >= _LARGE_TIE][:_MOST_TIES_SPREAD])
    # Rounded up a little, so that an age of exactly one step falls in the first interval.
    return _as_intervals(observed, exact, step + 4 * _AGE_TOLERANCE * ages[counts > 1][-1])


def fails_in_its_first_step(observed: Observations) -> bool:
    """Whether ages are whole steps, such as days, and some failure has the least that could be recorded."""
    ages = np.unique(observed.lower[observed.lower == observed.upper])
    if len(ages) < _FEWEST_STEPS or not ages[0] > 0:
        return False
    steps = ages / ages[0]
    return bool(np.abs(steps - steps.round()).max() < 1e-6)
