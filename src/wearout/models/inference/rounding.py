"""Ages at failure that were recorded in coarse steps."""

from dataclasses import replace

import numpy as np

from wearout.data.observations import Observations

MOST_BINS = 60  # with more, units have inspections of their own and the log has no bins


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
