"""Splits a history at one moment, into what was known then and what followed, for a backtest."""

from dataclasses import replace

import numpy as np

from wearout.data.observations import Observations


def split(observed: Observations, moment: float) -> tuple[Observations, Observations]:
    """The rows before a moment, and the rows from it on.

    A row that spans the moment is in both: right-censored in the first, and left-truncated in the second. `moment` is
    the time since 1970, or a meter reading, in the unit of the ages.
    """
    assert observed.new is not None
    age = moment - observed.new
    slack = 1e-12 * (abs(moment) + np.abs(observed.new))  # an event at exactly that moment is not yet known
    started, ended = observed.entry < age - slack, observed.lower < age - slack
    before = replace(
        observed,
        lower=np.where(ended, observed.lower, age),
        upper=np.where(ended, observed.upper, np.inf),
        row=np.where(ended, observed.row, 0),
        running=~ended,
        mode=None if observed.mode is None else np.where(ended, observed.mode, ""),
        paused=None if observed.paused is None else observed.paused & ended,
    )
    after = replace(observed, entry=np.clip(age, observed.entry, observed.lower))
    before = before.take(started).with_typical_size()
    return before, replace(after.take(~ended), typical_size=before.typical_size)
