"""Scores the records that came after a fit by that fit's posterior.

Given the parameters, the failures in any exposure less its cumulative hazard have a mean of 0, and that hazard as
their variance. So the count is taken as Poisson about each draw's hazard, which is exact for a constant hazard.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from wearout.core.summary import Array
from wearout.data.observations import Observations
from wearout.models.assets.histories import AssetHistories, in_chunks
from wearout.models.families.distribution import quietly
from wearout.models.families.traits import FRAILTY
from wearout.models.fitted import Fitted

DRAWS = 4000
_FEWEST_DRAWS, _MOST_VALUES = 250, 20_000_000  # the limit on draws × rows
_MOST_HAZARD = 1e9


@dataclass(frozen=True, eq=False)
class NewExposure:
    failures: int
    hazard: Array  # the failures that each draw expects, in the order of the draws, so that pooled groups can be added

    def chance_of_as_many(self) -> float:
        return float(special.pdtrc(self.failures - 1, self.hazard).mean()) if self.failures else 1.0

    def chance_of_as_few(self) -> float:
        return float(special.pdtr(self.failures, self.hazard).mean())

    def quantile(self, share: float) -> float:
        """The least count that is not exceeded with this probability."""
        below, above = -1, int(2 * self.hazard.max()) + 50
        while above - below > 1:
            middle = (below + above) // 2
            below, above = (below, middle) if special.pdtr(middle, self.hazard).mean() >= share else (middle, above)
        return float(above)


def _thinned(life: Fitted, rows: int) -> Fitted:
    return life.resized(int(np.clip(_MOST_VALUES // max(rows, 1), _FEWEST_DRAWS, DRAWS)))


def _new_exposure(failures: float, hazard: Array) -> NewExposure:
    return NewExposure(round(failures), np.clip(hazard, 0, _MOST_HAZARD)[np.arange(DRAWS) * len(hazard) // DRAWS])


def _known_until(earlier: Observations, now: Observations, end: float | None) -> Array:
    """For each row, the age up to which the earlier records had followed its asset."""
    assert earlier.new is not None and now.new is not None
    ends: dict[str, float] = {}
    if earlier.asset is not None:
        for name, row_end in zip(earlier.asset.tolist(), (earlier.new + earlier.lower).tolist(), strict=True):
            ends[name] = max(row_end, ends.get(name, -np.inf))
    usual_end = -np.inf if end is None else end
    if end is None and earlier.asset is None:
        usual_end = float((earlier.new + earlier.lower).max())
    names = [""] * len(now) if now.asset is None else now.asset.tolist()
    return np.array([ends.get(name, usual_end) for name in names]) - now.new


@quietly
def of_histories(
    life: Fitted, earlier: Observations, now: Observations, end: float | None, rng: np.random.Generator
) -> NewExposure:
    """Each asset's service since the earlier records ended, given its virtual age and its frailty until then.

    `end` is when a dated log ended, as time since 1970 in the unit of the ages. It applies to assets that it lacked.
    """
    assert now.new is not None
    known_until = _known_until(earlier, now, end)
    is_new = now.lower > known_until + 1e-12 * (np.abs(now.new) + now.lower)
    failures = float(now.weight[now.failed & is_new].sum())
    if life.trait(FRAILTY.name) is None and now.repair != "imperfect":
        now, known_until, is_new = now.take(is_new), known_until[is_new], is_new[is_new]
    if not is_new.any():
        return _new_exposure(0, np.zeros(1))
    histories = AssetHistories(replace(now, typical_size=earlier.typical_size), life.kijima)
    known_length = np.clip(known_until, now.entry, now.lower) - now.entry
    known_failures, scale = histories.assets.sums(now.failed * now.weight * ~is_new), histories.rows.relative_size
    hazards = []
    for chunk in in_chunks(_thinned(life, len(now)), len(now)):
        _, start, stop = histories.ages(chunk)
        new_hazard = histories.conditions.hazard_between(chunk, start + known_length, stop) * scale * now.weight
        by_asset = histories.assets.sums(new_hazard * is_new)
        if (variance := chunk.trait(FRAILTY.name)) is not None:
            known_hazard = histories.conditions.hazard_between(chunk, start, start + known_length) * scale
            prior_shape = 1 / variance[:, None]
            by_asset = (
                by_asset * rng.gamma(prior_shape + known_failures) / (prior_shape + histories.assets.sums(known_hazard))
            )
        hazards.append(by_asset.sum(axis=1))
    return _new_exposure(failures, np.concatenate(hazards))


def _total_hazard(life: Fitted, rows: Observations) -> Array:
    """Each draw's cumulative hazard over all the rows. A failure between two ages adds its mean gain there."""
    if not len(rows):
        return np.zeros(life.size)
    histories, totals = AssetHistories(rows, life.kijima), []
    failed_by = np.where(rows.failed, rows.upper, rows.lower)[None]
    for chunk in in_chunks(life, len(rows)):
        hazard = histories.conditions.hazard_between(chunk, rows.entry[None], rows.lower[None])
        if (failed_by > rows.lower).any():
            within = histories.conditions.hazard_between(chunk, rows.lower[None], failed_by)
            hazard = hazard + np.where(within > 1e-9, 1 - within / np.expm1(within), 0)
        totals.append((hazard * histories.multipliers(chunk)) @ rows.weight * rows.detection)
    return np.concatenate(totals)


@quietly
def of_lives(life: Fitted, earlier: Observations, now: Observations) -> NewExposure | None:
    """What a table of lives, tests or totals has gained. None if it has lost assets or failures, which hides that."""
    still_there = np.ones(len(earlier), bool)
    if earlier.shape != "totals":
        still_there &= ~earlier.failed | np.isin(earlier.upper, now.upper)
        if earlier.asset is not None and now.asset is not None:
            still_there &= np.isin(earlier.asset.astype(str), now.asset.astype(str))
    earlier, now = earlier.take(still_there), replace(now, typical_size=earlier.typical_size)
    life = _thinned(life, len(now))
    hazard = _total_hazard(life, now) - _total_hazard(life, earlier)
    failures = now.failures - earlier.failures
    if failures < 0 or now.units < earlier.units or np.median(hazard) < -1e-9 or (failures and np.median(hazard) <= 0):
        return None
    return _new_exposure(failures, np.where(hazard > 1e-9, hazard, 0))
