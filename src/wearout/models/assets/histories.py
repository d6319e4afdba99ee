"""What a life's draws make of each row of a log, given the rows of its asset that came before."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wearout.core.summary import Array
from wearout.data.observations import Observations
from wearout.models.assets.conditions import Conditions
from wearout.models.families.distribution import quietly
from wearout.models.families.traits import FRAILTY, RESTORATION, TRAITS
from wearout.models.fitted import Fitted
from wearout.models.processes.virtual_age import after_last_repair, repairs_of

_CHUNK = 400_000  # draws × rows


class Ages(NamedTuple):
    """Virtual ages, which are the real ones unless repairs are imperfect. Each is shaped (draws or 1, rows)."""

    repaired: Array  # just after the last repair
    start: Array
    end: Array


class Gammas(NamedTuple):
    """The posterior of frailties, for each draw."""

    shape: Array
    rate: Array


def has_traits(life: Fitted) -> bool:
    """Whether its assets differ in more than their ages and conditions."""
    sized = (
        life.fit is not None and life.fit.data.observations is not None and life.fit.data.observations.size is not None
    )
    return sized or any(life.trait(name) is not None for name in TRAITS)


def in_chunks(life: Fitted, work: float) -> Iterator[Fitted]:
    """The life a few draws at a time, where each draw takes `work` values."""
    most = max(int(_CHUNK // max(work, 1)), 1)
    for start in range(0, life.size, most):
        yield life if life.size <= most else life.take(np.arange(start, min(start + most, life.size)))


class Owners:
    """Rows by asset. The assets are numbered from 0, and each has a row."""

    def __init__(self, owner: Any) -> None:
        self.of_row, self._order = owner, np.argsort(owner, kind="stable")
        self._starts = np.flatnonzero(np.diff(owner[self._order], prepend=-1))
        self.first_rows = self._order[self._starts]
        self._one_each = np.array_equal(owner, np.arange(len(owner)))

    def sums(self, values: Any) -> Array:
        """Over each asset's rows, which are the last axis."""
        return np.asarray(
            values if self._one_each else np.add.reduceat(values[..., self._order], self._starts, axis=-1)
        )

    def earlier(self, values: Any) -> Array:
        """For each row, the sum over the earlier rows of its asset."""
        ordered, sums = values[..., self._order], np.empty(values.shape)
        before = np.cumsum(ordered, axis=-1) - ordered
        sums[..., self._order] = before - before[..., self._starts[self.of_row[self._order]]]
        return np.maximum(sums, 0)


class Histories:
    def __init__(self, rows: Observations, kijima: int) -> None:
        self.rows, self.conditions, self.owners = rows, Conditions(rows), Owners(rows.owners())
        self._repairs = repairs_of(rows, kijima) if rows.repair == "imperfect" else None
        self.failures = self.owners.sums(rows.failed * rows.weight)

    def ages(self, life: Fitted) -> Ages:
        if self._repairs is None or (restoration := life.trait(RESTORATION.name)) is None:
            return Ages(np.zeros((1, len(self.rows))), self.rows.entry[None], self.rows.lower[None])
        repaired = after_last_repair(self._repairs, 1 - restoration[:, None])
        return Ages(repaired, repaired + self._repairs["since_repair"], repaired + self._repairs["until"])

    def expected(self, life: Fitted, ages: Ages | None = None) -> Array:
        """The cumulative hazard that one unit of each row gains at a frailty of 1, shaped (draws, rows)."""
        _, start, end = ages or self.ages(life)
        return self.conditions.gained(life, start, end) * self.rows.relative_size

    def frailties(self, life: Fitted, expected: Array) -> Gammas | None:
        """Each asset's, after all of its rows."""
        if (variance := life.trait(FRAILTY.name)) is None:
            return None
        return Gammas(1 / variance[:, None] + self.failures, 1 / variance[:, None] + self.owners.sums(expected))

    def frailties_so_far(self, life: Fitted, expected: Array) -> Gammas | None:
        """Each row's asset's, as the row begins."""
        if (variance := life.trait(FRAILTY.name)) is None:
            return None
        prior = 1 / variance[:, None]
        return Gammas(
            prior + self.owners.earlier(self.rows.failed.astype(float)),
            prior + self.owners.earlier(np.minimum(expected, 1e9)),
        )

    def multipliers(self, life: Fitted) -> Array:
        """Each row's size times its asset's mean frailty, shaped (draws or 1, rows)."""
        found = None if life.trait(FRAILTY.name) is None else self.frailties(life, self.expected(life))
        return self.rows.relative_size[None] * (
            1 if found is None else (found.shape / found.rate)[:, self.owners.of_row]
        )

    @quietly
    def log_likelihood(self, life: Fitted) -> Array:
        """Of one unit of each row given the earlier ones, shaped (draws, rows). They add up to the log's."""
        ages, stretch = self.ages(life), self.conditions.stretch(life)
        expected = self.expected(life, ages)
        lasting, failing = -expected, np.log(life.hazard(ages.end / stretch) / stretch * self.rows.relative_size)
        if (known := self.frailties_so_far(life, expected)) is not None:
            lasting = -known.shape * np.log1p(expected / known.rate)
            failing = failing + np.log(known.shape / (known.rate + expected))
        return np.maximum(np.nan_to_num(lasting + np.where(self.rows.failed, failing, 0), nan=-1e6), -1e6)


def weighed(observed: Observations, multiplier: Array) -> tuple[Observations, Any]:
    """The log with its time at risk multiplied and its failures in rows of their own; and each new row's source."""
    source = np.r_[np.arange(len(observed)), np.flatnonzero(observed.failed)]
    rows, at_risk = observed.take(source), np.arange(len(source)) < len(observed)
    rows = replace(
        rows,
        entry=np.where(at_risk, rows.entry, rows.lower),
        upper=np.where(at_risk, np.inf, rows.upper),
        weight=rows.weight * np.where(at_risk, multiplier[source], 1),
    )
    return replace(rows, size=None, position=None, new=None, earlier_repairs=None), source


def equivalent(life: Fitted, observed: Observations) -> Observations:
    """A log of like assets that says the same of the family, if its other parameters are at their medians."""
    histories, middle = Histories(observed, life.kijima), life.central()
    _, (start,), (end,) = histories.ages(middle)
    moved = replace(observed, entry=start, lower=end, upper=np.where(observed.failed, end, np.inf))
    return weighed(moved, histories.multipliers(middle)[0])[0]
