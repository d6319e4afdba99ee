"""A log as one observed variable, with a value for each asset, and simulated replicates of that variable."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from wearout.core.summary import Array
from wearout.data.observations import Observations
from wearout.models.criticism.predictive import inspected_once
from wearout.models.families.distribution import Distribution, quietly
from wearout.models.inference.likelihood import merge_ties

MOST_ASSETS = 200_000  # with more assets, rows that stand for several are not split into one row each


@dataclass(frozen=True, eq=False)
class ObservedAssets:
    rows: Observations  # one for each asset, or for each record of totals
    source: Any  # each row's index in the original observations
    name: str  # the observed variable's name: "age", "failed" or "failures"
    values: Any
    censored_as: "ObservedAssets | None" = None  # for one failure mode: the whole log, whose censoring applies

    @classmethod
    def of(cls, observed: Observations) -> "ObservedAssets":
        if observed.shape == "totals":
            # Each record of totals is a row of failures (if any) followed by a row of time in service.
            records = np.flatnonzero(~observed.failed)
            counts = np.where(
                observed.failed[records - 1] & (observed.row[records - 1] == observed.row[records]),
                observed.weight[records - 1],
                0,
            )
            return cls(observed.take(records), records, "failures", counts.astype(np.int64))
        source = np.flatnonzero(observed.failed | (observed.lower > observed.entry))
        rows = observed.take(source)
        if rows.weight.sum() <= MOST_ASSETS:
            source = source.repeat(rows.weight.astype(np.int64))
            rows = replace(observed.take(source), weight=np.ones(len(source)))
        if observed.shape == "tests" or inspected_once(observed):
            return cls(rows, source, "failed", rows.failed.astype(np.int64))
        return cls(rows, source, "age", rows.last_seen)

    @cached_property
    def _censoring(self) -> tuple[Array, Array]:
        """The ages at censoring, and the cumulative hazard of censoring: Kaplan-Meier with the roles reversed."""
        rows = self.rows
        ages, censored_counts = merge_ties(rows.lower[~rows.failed], rows.weight[~rows.failed])
        counts_by_age = [
            np.bincount(np.searchsorted(ages, times, side="right"), rows.weight, len(ages) + 1)
            for times in (rows.entry, rows.last_seen)
        ]
        tied_failures = np.bincount(
            np.searchsorted(ages, rows.upper), rows.weight * np.isin(rows.upper, ages), len(ages) + 1
        )
        at_risk = np.cumsum(counts_by_age[0] - counts_by_age[1])[:-1] - tied_failures[:-1]
        return np.r_[ages, np.inf], np.r_[
            0, np.cumsum(-np.log1p(-np.minimum(censored_counts / np.maximum(at_risk, censored_counts), 1 - 1e-12)))
        ]

    @quietly
    def replicated(self, life: Distribution, stretch: Any, rng: np.random.Generator) -> Array:
        """Simulate the observed variable, shaped (draws, assets). `stretch` is the covariates' factor on each life."""
        rows = self.rows
        hazard_at_entry = life.cumulative_hazard(rows.entry / stretch) * (rows.entry > 0)
        if self.name != "age":
            expected = life.cumulative_hazard(rows.last_seen / stretch) - hazard_at_entry
            counts = (
                rng.poisson(np.minimum(expected, 1e15))
                if self.name == "failures"
                else rng.binomial(1, -np.expm1(-expected) * rows.detection)
            )
            return np.asarray(counts)
        ages = life.age_at(hazard_at_entry + rng.exponential(size=hazard_at_entry.shape)) * stretch
        whole_log = self.censored_as or self
        return whole_log.as_recorded(ages, rng)

    def as_recorded(self, ages: Array, rng: np.random.Generator) -> Array:
        """Simulated lives, censored as the log's were. A failed asset's censoring age is drawn from the others'."""
        rows, (ends, hazard) = self.rows, self._censoring
        censoring_hazard = hazard[np.searchsorted(ends, rows.last_seen)] + rng.exponential(size=ages.shape)
        censored_at = np.where(
            rows.failed, ends[np.minimum(np.searchsorted(hazard, censoring_hazard) - 1, len(ends) - 1)], rows.lower
        )
        interval_censored = self.rows.failed & (self.rows.lower < self.rows.upper)
        if interval_censored.sum() > self.rows.failed.sum() / 2:
            inspections = np.r_[np.unique(self.rows.last_seen), np.inf]
            found_at = inspections[np.searchsorted(inspections, np.nan_to_num(ages, nan=np.inf, posinf=np.inf))]
            ages = np.where(np.isinf(found_at), ages, found_at)
        return np.minimum(ages, censored_at)
