"""Ages at failure that were recorded in coarse steps."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wearout.data.observations import Observations
from wearout.models.inference.likelihood import merge_ties

MOST_BINS = 60  # with more, assets have inspections of their own and the log has no bins
_NOISE = 1e-9  # relative; equal differences of meter readings can differ in their last bits
_LARGE_TIE = 5  # failures at one age; under the default priors, fewer are not fitted as a population
_MOST_SPREAD = 200  # of the earliest crowded ages; ranges are slow to sum, and later steps are too fine to find
_FEWEST_STEPS = 5  # distinct ages; fewer may be multiples of the first by chance


def _may_be_rounded(observed: Observations) -> NDArray[np.bool_]:
    """The failures whose ages may have been rounded."""
    exact = observed.lower == observed.upper
    # Failures that add no time at risk are those that `with_exposure_scaled` has moved to rows of their own.
    return exact & (not (observed.repaired_in_place or (observed.entry == observed.lower)[exact].all()))


def _as_intervals(observed: Observations, rows: NDArray[np.bool_], step: float) -> Observations:
    lower = np.where(observed.lower <= step, 0, observed.lower - step / 2)
    lower = np.where(rows, np.maximum(lower, observed.entry), observed.lower)
    return replace(observed, lower=lower, upper=np.where(rows, observed.upper + step / 2, observed.upper))


def spread_rounded_ages(observed: Observations) -> Observations:
    """The observations with failures that are tied at a few round ages made interval-censored about those ages."""
    exact = _may_be_rounded(observed)
    ages = np.unique(observed.lower[exact])
    ages = ages[np.diff(ages, prepend=-np.inf) > _NOISE * ages]
    if not 1 < len(ages) <= min(MOST_BINS, observed.weight[exact].sum() / 1.5):
        return observed
    return _as_intervals(observed, exact, np.diff(ages).min())


def spread_ties(observed: Observations) -> Observations:
    """As `spread_rounded_ages`. Where there are many ages, as in a log of whole days, only large ties are spread."""
    coarse, exact = spread_rounded_ages(observed), _may_be_rounded(observed)
    log_ages = np.round(np.log(observed.lower[exact]) / _NOISE) * _NOISE
    distinct, counts = merge_ties(log_ages, observed.weight[exact])
    if len(distinct) < 2 or counts.max() < _LARGE_TIE:
        return coarse
    # Only ages that recur show the step, since a few may have been recorded more finely.
    ages = np.exp(distinct)
    step = np.diff(ages[counts > 1]).min(initial=np.median(np.diff(ages)))
    if coarse is observed:
        exact[exact] = np.isin(log_ages, distinct[counts >= _LARGE_TIE][:_MOST_SPREAD])
    # Rounded up a little, so that an age of exactly one step falls in the first interval.
    return _as_intervals(observed, exact, step + 4 * _NOISE * ages[counts > 1][-1])


def fails_in_its_first_step(observed: Observations) -> bool:
    """Whether ages are whole steps, such as days, and some failure has the least that could be recorded."""
    ages = np.unique(observed.lower[observed.lower == observed.upper])
    if len(ages) < _FEWEST_STEPS or not ages[0] > 0:
        return False
    steps = ages / ages[0]
    return bool(np.abs(steps - steps.round()).max() < 1e-6)
