"""Failures against the age of whole assets: the mean cumulative function, and the Crow-AMSAA power law."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from wearout.core.summary import Array, Summary
from wearout.data.observations import Observations
from wearout.models.assets.histories import AssetHistories, with_exposure_scaled
from wearout.models.criticism.nonparametric import at_risk
from wearout.models.families.distribution import quietly
from wearout.models.fitted import Fitted
from wearout.models.history_findings import Trend
from wearout.models.inference.compression import compressions
from wearout.models.inference.likelihood import Terms, tied
from wearout.models.priors.distributions import stratified

_FEWEST_FAILURES = 5
_ENOUGH_ASSETS = 5  # to see how much they differ
_MOST_ROWS = 50_000  # on which the fit's curve is worked out
_DRAWS = 4000


def on_asset_ages(observed: Observations) -> Observations | None:
    """The history on a clock that no failure resets; None if it has few failures, or assets that fail once."""
    if observed.position is None or observed.new is None or observed.repair == "none":
        return None
    if observed.failures < _FEWEST_FAILURES:
        return None
    if observed.repaired_in_place:
        return observed
    _, first, owner = np.unique(observed.position, return_index=True, return_inverse=True)
    since = observed.new - observed.new[first][owner]
    lower = observed.lower + since
    # Rounding must not part a life's start from the failure that ended the one before.
    follows = np.r_[False, (np.diff(owner) == 0) & np.isclose(since[1:], lower[:-1], rtol=1e-9, atol=0)]
    entry = np.where(follows & (observed.entry == 0), np.roll(lower, 1), observed.entry + since)
    return replace(
        observed, entry=np.minimum(entry, lower), lower=lower, upper=np.where(observed.failed, lower, np.inf)
    )


@quietly
def crow_amsaa(observed: Observations, credible: float, rng: np.random.Generator) -> Trend | None:
    """By quadrature, under priors flat in the logs. Ranges are widened by as much as the assets scatter."""
    if (rows := on_asset_ages(observed)) is None or not rows.exposure:
        return None
    rows, oldest = rows.stretched(1 / rows.lower.max()), float(rows.lower.max())
    terms, count, owner = (
        next(compressions(Terms.of(with_exposure_scaled(rows, rows.relative_size)[0]))),
        rows.failures,
        rows.owners(),
    )
    total_log_age = terms.failures.weight @ terms.failures.log_age

    def exposure(betas: Array) -> Array:
        return np.maximum(np.exp(betas[:, None] * terms.risk.log_age) @ terms.risk.weight, 1e-300)

    def height(betas: Array) -> Array:
        return np.asarray(count * np.log(betas / exposure(betas)) + betas * total_log_age)

    betas = np.geomspace(0.05, 20, 2000)
    heights = height(betas)
    best = betas[heights.argmax()]
    expected: Any = np.bincount(owner, rows.relative_size * (rows.lower**best - rows.entry**best))
    scatter = ((np.bincount(owner, rows.failed) - expected * count / expected.sum()) ** 2).sum() / count
    spread = max(scatter, 1.0) if len(expected) >= _ENOUGH_ASSETS else 1.0
    masses = special.softmax(heights / spread)
    drawn = np.interp(stratified(_DRAWS, rng), np.cumsum(masses) - masses / 2, betas)
    level = special.gammaincinv(count / spread, stratified(_DRAWS, rng)) * spread / exposure(drawn)

    now = rows.running if rows.running.any() else np.r_[np.diff(owner) != 0, True]
    # A power law has no rate at age 0, so an asset that is just overhauled is taken a little way on.
    logs, sizes = tied(np.log(np.maximum(rows.lower[now], 1e-3)).round(2), rows.relative_size[now])
    rate = level * drawn * (np.exp((drawn[:, None] - 1) * logs) @ sizes) / now.sum()
    return Trend(Summary.of(drawn, credible), Summary.of(oldest / rate, credible), observed.exposure / count)


@dataclass(frozen=True)
class MeanCumulative:
    """Failures per asset by each age, counted from the first of them."""

    ages: Array
    own: Array  # Nelson's estimate
    low: Array
    high: Array
    fitted: Array  # what the life expects of the same assets, along their own histories
    robust: bool  # the band allows for assets that differ


def _fitted(life: Fitted, observed: Observations, rows: Observations, ages: Array) -> Array:
    sample = observed.owners() % (1 + len(observed) // _MOST_ROWS) == 0
    histories, rows, life = AssetHistories(observed.take(sample), life.kijima), rows.take(sample), life.central()
    start, multiplier, rises = histories.ages(life).start, histories.multipliers(life)[0], [0.0]
    for low, high in pairwise(ages):
        since, until = (np.clip(each, rows.entry, rows.lower) - rows.entry for each in (low, high))
        expected = histories.conditions.hazard_between(life, start + since, start + until)[0] @ multiplier
        rises.append(expected * (high - low) / max((until - since) @ rows.relative_size, 1e-300))
    return np.cumsum(rises)


@quietly
def mean_cumulative(life: Fitted, observed: Observations) -> MeanCumulative | None:
    """With Lawless and Nadeau's variance, over the ages at which several assets were watched."""
    if (rows := on_asset_ages(observed)) is None:
        return None
    knots = np.unique(np.r_[rows.entry, rows.lower])
    watched = at_risk(rows, knots)
    enough = np.flatnonzero(watched >= np.clip(watched.max() / 4, 1, _ENOUGH_ASSETS))
    if not len(enough):
        return None
    first, last = knots[max(enough[0] - 1, 0)], knots[enough[-1]]
    counted = rows.failed & (rows.lower > first) & (rows.lower <= last)
    times, failures = tied(rows.lower[counted], rows.weight[counted])
    if not len(times):
        return None
    exposed = np.maximum(at_risk(replace(rows, weight=rows.relative_size), times), rows.relative_size.min())
    ages = np.linspace(first, last, 120 if len(rows) < _MOST_ROWS else 40)

    def by(steps: Array, limit: Array) -> Array:
        return np.asarray(np.r_[0, np.cumsum(steps)][np.searchsorted(times, limit, side="right")])

    own, owner = by(failures / exposed, ages), rows.owners()
    variance, robust = by(failures / exposed**2, ages), owner.max() + 1 >= _ENOUGH_ASSETS
    if robust:
        start, end = (by(failures / exposed**2, each) for each in (rows.entry, rows.lower))
        step = counted / exposed[np.minimum(np.searchsorted(times, rows.lower), len(times) - 1)]
        shares = (
            step * (rows.lower <= age) - rows.relative_size * (np.minimum(end, limit) - np.minimum(start, limit))
            for age, limit in zip(ages, variance, strict=True)
        )
        variance = np.array([(np.bincount(owner, each) ** 2).sum() for each in shares])
    factor = np.exp(special.ndtri((1 + life.credible) / 2) * np.nan_to_num(np.sqrt(variance) / own))
    fitted = _fitted(life, observed, rows, ages)
    return MeanCumulative(ages, own, own / factor, own * factor, fitted, bool(robust))
