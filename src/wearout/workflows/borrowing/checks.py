"""Holds resolved priors against the log, and words what the study as a whole should say of them."""

from collections.abc import Iterator

import numpy as np

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.data.files.cells import quoted
from wearout.data.log import Log
from wearout.data.overlap import FALSE_ALARM_RATE, has_failures_at
from wearout.models.borrowed_spec import Borrowed
from wearout.models.spec import LifeSpec
from wearout.reports.numbers import counted
from wearout.workflows import lives
from wearout.workflows.borrowing.matching import (
    Surroundings,
    groups_of,
    unit_factor,
)

USE_UPDATE = "To add new rows to an earlier analysis, use wearout update, or fit the whole log without borrowing."


def _refuse_own_failures(borrowed: Borrowed, log: Log, time_unit: str) -> None:
    """Refuse a prior that was fitted to some of this log's failures, as a row of a library made from it is."""
    observed = log.observations
    by_group = {} if observed.group is None else lives.by_group(observed)
    for prior in borrowed.priors:
        ages = np.array(prior.failure_ages) * unit_factor(prior.time_unit, time_unit, borrowed.origin)
        rows = observed if prior.group is None else by_group.get(prior.group)
        if rows is not None and has_failures_at(rows, ages, FALSE_ALARM_RATE / len(borrowed.priors)):
            place = borrowed.origin if prior.component is None else f"{prior.component} in {borrowed.origin}"
            raise InputError(
                f"{borrowed.key}: {place} was fitted to failures that {log.name} has too, which would be counted "
                f"twice. {USE_UPDATE}",
                code="rows-counted-twice",
                key=borrowed.key,
            )


def checked_notices(spec: LifeSpec, study: Surroundings) -> Iterator[Notice]:
    """Check a life's resolved priors against its log, and yield what the study as a whole should say of them."""
    if (borrowed := spec.borrowed) is None:
        return
    if log := study.log_of(spec):
        _refuse_own_failures(borrowed, log, study.time_unit)
    yield from (Notice("borrowing-assumed", borrowed.key, text, "assumption") for text in borrowed.notes)
    groups, served = groups_of(log), {prior.group for prior in borrowed.priors}
    if groups:  # without groups, the life itself carries these
        yield from (Notice("source-doubtful", borrowed.key, text) for text in borrowed.warnings)
    if None not in served and (others := [group for group in groups if group not in served]):
        yield Notice(
            "groups-not-borrowing",
            borrowed.key,
            f"{borrowed.origin} has nothing on {counted(len(others), 'group')}, for which nothing is borrowed: "
            f"{quoted(others, 30)}.",
        )
    if None not in served and spec.pooling == "partial":
        text = (
            f"A group that is in {borrowed.origin} learns from that in place of the pool. Its log still informs the "
            "pool, and its advice without borrowing is the pooled one."
        )
        yield Notice("borrowing-before-pooling", "pooling", text, "assumption")
