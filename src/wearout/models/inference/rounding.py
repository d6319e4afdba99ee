"""Ages at failure that were recorded in coarse steps."""

from dataclasses import replace

import numpy as np

from wearout.data.observations import Observations

MOST_BINS = 60  # with more, units have inspections of their own and the log has no bins
_FEWEST_STEPS = 5  # distinct ages; fewer may be multiples of the first by chance


def unrounded(observed: Observations) -> Observations:
    """The log with failures that are tied at a few round ages spread over the ages that round to them."""
    exact = observed.lower == observed.upper
    ages = np.unique(observed.lower[exact])
    # Failures that add no time at risk are those of a log whose assets have been weighed.
    if observed.repaired_in_place or (observed.entry == observed.lower)[exact].all():
        return observed
    if not 1 < len(ages) <= min(MOST_BINS, observed.weight[exact].sum() / 1.5):
        return observed
    step = np.diff(ages).min()
    lower = np.where(observed.lower <= step, 0, observed.lower - step / 2)
    lower = np.where(exact, np.maximum(lower, observed.entry), observed.lower)
    return replace(observed, lower=lower, upper=np.where(exact, observed.upper + step / 2, observed.upper))


def fails_in_its_first_step(observed: Observations) -> bool:
    """Whether ages are whole steps, such as days, and some failure has the least that could be recorded."""
    ages = np.unique(observed.lower[observed.lower == observed.upper])
    if len(ages) < _FEWEST_STEPS or not ages[0] > 0:
        return False
    steps = ages / ages[0]
    return bool(np.abs(steps - steps.round()).max() < 1e-6)
