"""Divides a history at one moment, into what was known then and what followed."""

from dataclasses import replace

import numpy as np

from wearout.data.observations import Observations


def split(seen: Observations, moment: float) -> tuple[Observations, Observations]:
    """The rows before a moment and those from it on. One that spans it is in both, and running in the first.

    `moment` is on the clock of `seen.new`.
    """
    assert seen.new is not None
    age = moment - seen.new
    slack = 1e-12 * (abs(moment) + np.abs(seen.new))  # an event at the very moment is not yet known
    known, ended = seen.entry < age - slack, seen.lower < age - slack
    before = replace(
        seen,
        lower=np.where(ended, seen.lower, age),
        upper=np.where(ended, seen.upper, np.inf),
        row=np.where(ended, seen.row, 0),
        running=~ended,
        mode=None if seen.mode is None else np.where(ended, seen.mode, ""),
        paused=None if seen.paused is None else seen.paused & ended,
    )
    after = replace(seen, entry=np.clip(age, seen.entry, seen.lower))
    before = before.take(known).with_typical_size()
    return before, replace(after.take(~ended), typical_size=before.typical_size)
