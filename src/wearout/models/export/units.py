"""A log as one observed variable: what is recorded of each unit, and how a replicate of it comes about."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from wearout.core.summary import Array
from wearout.data.observations import Observations
from wearout.models.criticism.predictive import inspected_once
from wearout.models.families.distribution import Distribution, quietly
from wearout.models.inference.likelihood import tied

MOST_UNITS = 200_000  # beyond this, a row of many units stays one


@dataclass(frozen=True, eq=False)
class ObservedUnits:
    rows: Observations  # one for each unit, or for each record of totals
    source: Any  # each one's place in the log
    name: str  # of the observed variable: "age", "failed" or "failures"
    values: Any
    watched_as: "ObservedUnits | None" = None  # whose censoring it shares, if it is one mode's view of a log

    @classmethod
    def of(cls, log: Observations) -> "ObservedUnits":
        if log.shape == "totals":
            # A record's failures stand just before its time in service.
            records = np.flatnonzero(~log.failed)
            counts = np.where(
                log.failed[records - 1] & (log.row[records - 1] == log.row[records]), log.weight[records - 1], 0
            )
            return cls(log.take(records), records, "failures", counts.astype(np.int64))
        source = np.flatnonzero(log.failed | (log.lower > log.entry))
        rows = log.take(source)
        if rows.weight.sum() <= MOST_UNITS:
            source = source.repeat(rows.weight.astype(np.int64))
            rows = replace(log.take(source), weight=np.ones(len(source)))
        if log.shape == "tests" or inspected_once(log):
            return cls(rows, source, "failed", rows.failed.astype(np.int64))
        return cls(rows, source, "age", rows.last_seen)

    @cached_property
    def _watch_ends(self) -> tuple[Array, Array]:
        """The ages at which watching ended, and the cumulative hazard of that: Kaplan-Meier with the roles reversed."""
        rows = self.rows
        ages, ended = tied(rows.lower[~rows.failed], rows.weight[~rows.failed])
        before = [
            np.bincount(np.searchsorted(ages, each, side="right"), rows.weight, len(ages) + 1)
            for each in (rows.entry, rows.last_seen)
        ]
        failed_then = np.bincount(
            np.searchsorted(ages, rows.upper), rows.weight * np.isin(rows.upper, ages), len(ages) + 1
        )
        watched = np.cumsum(before[0] - before[1])[:-1] - failed_then[:-1]
        return np.r_[ages, np.inf], np.r_[
            0, np.cumsum(-np.log1p(-np.minimum(ended / np.maximum(watched, ended), 1 - 1e-12)))
        ]

    @quietly
    def replicated(self, life: Distribution, stretch: Any, rng: np.random.Generator) -> Array:
        """The observed variable in a new log, shaped (draws, units). `stretch` is its conditions' effect."""
        rows = self.rows
        entered = life.cumulative_hazard(rows.entry / stretch) * (rows.entry > 0)
        if self.name != "age":
            expected = life.cumulative_hazard(rows.last_seen / stretch) - entered
            drawn = (
                rng.poisson(np.minimum(expected, 1e15))
                if self.name == "failures"
                else rng.binomial(1, -np.expm1(-expected) * rows.detection)
            )
            return np.asarray(drawn)
        ages = life.age_at(entered + rng.exponential(size=entered.shape)) * stretch
        whole = self.watched_as or self
        return whole.as_recorded(ages, rng)

    def as_recorded(self, ages: Array, rng: np.random.Generator) -> Array:
        """New lives, censored as the log's were. A failed unit's time under watch is drawn from the others'."""
        rows, (ends, hazard) = self.rows, self._watch_ends
        later = hazard[np.searchsorted(ends, rows.last_seen)] + rng.exponential(size=ages.shape)
        watched = np.where(rows.failed, ends[np.minimum(np.searchsorted(hazard, later) - 1, len(ends) - 1)], rows.lower)
        vague = self.rows.failed & (self.rows.lower < self.rows.upper)
        if vague.sum() > self.rows.failed.sum() / 2:
            looks = np.r_[np.unique(self.rows.last_seen), np.inf]
            found = looks[np.searchsorted(looks, np.nan_to_num(ages, nan=np.inf, posinf=np.inf))]
            ages = np.where(np.isinf(found), ages, found)
        return np.minimum(ages, watched)
