"""Each row's virtual ages, cumulative hazard, frailty and likelihood, given the earlier rows of its asset."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wearout.core.summary import Array
from wearout.data.observations import Observations
from wearout.models.assets.conditions import RowConditions
from wearout.models.families.distribution import quietly
from wearout.models.families.traits import FRAILTY, RESTORATION, TRAITS
from wearout.models.fitted import Fitted
from wearout.models.processes.virtual_age import age_after_last_repair, repair_arrays

_CHUNK = 400_000  # draws × rows that are held at once


class VirtualAges(NamedTuple):
    """Each row's ages, which are the real ones unless repairs are imperfect. Each is shaped (draws or 1, rows)."""

    after_repair: Array  # just after the last repair before the row
    start: Array
    end: Array


class FrailtyPosterior(NamedTuple):
    """The Gamma distribution of each frailty, given each draw of the life's parameters."""

    shape: Array
    rate: Array

    @property
    def mean(self) -> Array:
        return self.shape / self.rate

    def take(self, columns: Any) -> "FrailtyPosterior":
        return FrailtyPosterior(self.shape[:, columns], self.rate[:, columns])


def assets_differ(life: Fitted) -> bool:
    """Whether the life was fitted with sizes, a frailty or imperfect repair."""
    observed = life.fit.data.observations if life.fit else None
    return (observed is not None and observed.size is not None) or any(life.trait(name) is not None for name in TRAITS)


def in_chunks(life: Fitted, values_per_draw: float) -> Iterator[Fitted]:
    """The life a few draws at a time, to bound the memory that a computation on it takes."""
    size = max(int(_CHUNK // max(values_per_draw, 1)), 1)
    for start in range(0, life.size, size):
        yield life if life.size <= size else life.take(np.arange(start, min(start + size, life.size)))


class RowsByAsset:
    """Groups rows by their asset. The assets are numbered from 0, and each has at least one row."""

    def __init__(self, asset_of_row: Any) -> None:
        self.of_row, self._order = asset_of_row, np.argsort(asset_of_row, kind="stable")
        self._starts = np.flatnonzero(np.diff(asset_of_row[self._order], prepend=-1))
        self.first_rows = self._order[self._starts]
        self.one_row_each = np.array_equal(asset_of_row, np.arange(len(asset_of_row)))

    def sums(self, values: Any) -> Array:
        """The sum over each asset's rows, which are the last axis of `values`."""
        return np.asarray(
            values if self.one_row_each else np.add.reduceat(values[..., self._order], self._starts, axis=-1)
        )

    def sums_before(self, values: Any) -> Array:
        """For each row, the sum over the earlier rows of its asset."""
        sorted_values, sums = values[..., self._order], np.empty(values.shape)
        earlier_sums = np.cumsum(sorted_values, axis=-1) - sorted_values
        sums[..., self._order] = earlier_sums - earlier_sums[..., self._starts[self.of_row[self._order]]]
        return np.maximum(sums, 0)


class AssetHistories:
    """The rows of a log, arranged so that any draws of a life can be evaluated along them."""

    def __init__(self, rows: Observations, kijima: int) -> None:
        self.rows, self.conditions, self.assets = rows, RowConditions(rows), RowsByAsset(rows.owners())
        self._repairs = repair_arrays(rows, kijima) if rows.repair == "imperfect" else None
        self.failures = self.assets.sums(rows.failed * rows.weight)

    def ages(self, life: Fitted) -> VirtualAges:
        if self._repairs is None or (restoration := life.trait(RESTORATION.name)) is None:
            return VirtualAges(np.zeros((1, len(self.rows))), self.rows.entry[None], self.rows.lower[None])
        repaired_age = age_after_last_repair(self._repairs, 1 - restoration[:, None])
        return VirtualAges(
            repaired_age, repaired_age + self._repairs["since_repair"], repaired_age + self._repairs["until"]
        )

    def hazards(self, life: Fitted, ages: VirtualAges | None = None) -> Array:
        """The cumulative hazard that one asset of each row gains at a frailty of 1, shaped (draws, rows)."""
        _, start, end = ages or self.ages(life)
        return self.conditions.hazard_between(life, start, end) * self.rows.relative_size

    def frailties(self, life: Fitted, hazards: Array) -> FrailtyPosterior | None:
        """Each asset's frailty given all of its rows. None for a life without frailty."""
        if (variance := life.trait(FRAILTY.name)) is None:
            return None
        prior_shape = 1 / variance[:, None]
        return FrailtyPosterior(prior_shape + self.failures, prior_shape + self.assets.sums(hazards))

    def frailties_before_rows(self, life: Fitted, hazards: Array) -> FrailtyPosterior | None:
        """For each row, its asset's frailty given only the earlier rows."""
        if (variance := life.trait(FRAILTY.name)) is None:
            return None
        prior_shape = 1 / variance[:, None]
        return FrailtyPosterior(
            prior_shape + self.assets.sums_before(self.rows.failed.astype(float)),
            prior_shape + self.assets.sums_before(np.minimum(hazards, 1e9)),
        )

    def multipliers(self, life: Fitted) -> Array:
        """Each row's relative size times its asset's mean frailty, shaped (draws or 1, rows)."""
        frailty = None if life.trait(FRAILTY.name) is None else self.frailties(life, self.hazards(life))
        return self.rows.relative_size[None] * (1 if frailty is None else frailty.mean[:, self.assets.of_row])

    @quietly
    def log_likelihood(self, life: Fitted) -> Array:
        """The log likelihood of one asset of each row, given that asset's earlier rows, shaped (draws, rows).

        Summed over the rows, it is the log likelihood of the whole log.
        """
        ages, stretch = self.ages(life), self.conditions.stretch(life)
        hazards = self.hazards(life, ages)
        log_survival = -hazards
        log_hazard = np.log(life.hazard(ages.end / stretch) / stretch * self.rows.relative_size)
        if (frailty := self.frailties_before_rows(life, hazards)) is not None:
            log_survival = -frailty.shape * np.log1p(hazards / frailty.rate)
            log_hazard = log_hazard + np.log(frailty.shape / (frailty.rate + hazards))
        return np.maximum(np.nan_to_num(log_survival + np.where(self.rows.failed, log_hazard, 0), nan=-1e6), -1e6)


def with_exposure_scaled(observed: Observations, multiplier: Array) -> tuple[Observations, Any]:
    """The observations with each row's time at risk scaled by its multiplier, and the source of each new row.

    The failures must not be scaled, so each moves to a row of its own that has no time at risk.
    """
    source = np.r_[np.arange(len(observed)), np.flatnonzero(observed.failed)]
    rows, at_risk = observed.take(source), np.arange(len(source)) < len(observed)
    rows = replace(
        rows,
        entry=np.where(at_risk, rows.entry, rows.lower),
        upper=np.where(at_risk, np.inf, rows.upper),
        weight=rows.weight * np.where(at_risk, multiplier[source], 1),
    )
    return replace(rows, size=None, position=None, new=None, earlier_repairs=None), source


def equivalent_observations(life: Fitted, observed: Observations) -> Observations:
    """The observations restated as independent rows of identical assets, with the same likelihood.

    Ages become virtual ages, and time at risk is scaled by size and frailty, all at the posterior medians.
    """
    histories, median_life = AssetHistories(observed, life.kijima), life.central()
    _, (start,), (end,) = histories.ages(median_life)
    at_virtual_ages = replace(observed, entry=start, lower=end, upper=np.where(observed.failed, end, np.inf))
    return with_exposure_scaled(at_virtual_ages, histories.multipliers(median_life)[0])[0]
