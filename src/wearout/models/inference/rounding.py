"""Ages at failure that were recorded in coarse steps."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wearout.data.observations import Observations
from wearout.models.inference.likelihood import tied

MOST_BINS = 60  # with more, units have inspections of their own and the log has no bins
_NOISE = 1e-9  # relative; equal differences of meter readings can differ in their last bits
_CROWD = 5  # failures at one age; under the default priors, fewer do not pay for a population of their own
_MOST_SPREAD = 200  # of the earliest crowded ages; ranges are slow to sum, and later steps are too fine to find
_FEWEST_STEPS = 5  # distinct ages; fewer may be multiples of the first by chance


def _exact(observed: Observations) -> NDArray[np.bool_]:
    """The failures whose ages may have been rounded."""
    exact = observed.lower == observed.upper
    # Failures that add no time at risk are those of a log whose assets have been weighed.
    return exact & (not (observed.repaired_in_place or (observed.entry == observed.lower)[exact].all()))


def _spread(observed: Observations, rows: NDArray[np.bool_], step: float) -> Observations:
    lower = np.where(observed.lower <= step, 0, observed.lower - step / 2)
    lower = np.where(rows, np.maximum(lower, observed.entry), observed.lower)
    return replace(observed, lower=lower, upper=np.where(rows, observed.upper + step / 2, observed.upper))


def unrounded(observed: Observations) -> Observations:
    """The log with failures that are tied at a few round ages spread over the ages that round to them."""
    exact = _exact(observed)
    ages = np.unique(observed.lower[exact])
    ages = ages[np.diff(ages, prepend=-np.inf) > _NOISE * ages]
    if not 1 < len(ages) <= min(MOST_BINS, observed.weight[exact].sum() / 1.5):
        return observed
    return _spread(observed, exact, np.diff(ages).min())


def untied(observed: Observations) -> Observations:
    """As `unrounded`. Where there are many ages, as in a log of whole days, only the crowded ones are spread."""
    coarse, exact = unrounded(observed), _exact(observed)
    logs = np.round(np.log(observed.lower[exact]) / _NOISE) * _NOISE
    distinct, counts = tied(logs, observed.weight[exact])
    if len(distinct) < 2 or counts.max() < _CROWD:
        return coarse
    # Only ages that recur show the step, since a few may have been recorded more finely.
    ages = np.exp(distinct)
    step = np.diff(ages[counts > 1]).min(initial=np.median(np.diff(ages)))
    if coarse is observed:
        exact[exact] = np.isin(logs, distinct[counts >= _CROWD][:_MOST_SPREAD])
    # Erring long, so that an age of one step is seen to be the first.
    return _spread(observed, exact, step + 4 * _NOISE * ages[counts > 1][-1])


def fails_in_its_first_step(observed: Observations) -> bool:
    """Whether ages are whole steps, such as days, and some failure has the least that could be recorded."""
    ages = np.unique(observed.lower[observed.lower == observed.upper])
    if len(ages) < _FEWEST_STEPS or not ages[0] > 0:
        return False
    steps = ages / ages[0]
    return bool(np.abs(steps - steps.round()).max() < 1e-6)
