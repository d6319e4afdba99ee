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
from wearout.models.inference.likelihood import Terms, merge_ties
from wearout.models.priors.distributions import stratified

_FEWEST_FAILURES = 5
_ENOUGH_ASSETS = 5  # the fewest assets from which to estimate the variation between them
_MOST_ROWS = 50_000  # the fitted curve of a longer log is computed on a sample of its assets
_DRAWS = 4000


def on_asset_ages(observed: Observations) -> Observations | None:
    """The history with ages that keep running through renewals. None if there are few failures or no repairs."""
    if observed.position is None or observed.new is None or observed.repair == "none":
        return None
    if observed.failures < _FEWEST_FAILURES:
        return None
    if observed.repaired_in_place:
        return observed
    _, first, owner = np.unique(observed.position, return_index=True, return_inverse=True)
    age_at_renewal = observed.new - observed.new[first][owner]
    lower = observed.lower + age_at_renewal
    # Rounding must not separate a life's start from the failure that ended the one before.
    continues_previous = np.r_[
        False, (np.diff(owner) == 0) & np.isclose(age_at_renewal[1:], lower[:-1], rtol=1e-9, atol=0)
    ]
    entry = np.where(continues_previous & (observed.entry == 0), np.roll(lower, 1), observed.entry + age_at_renewal)
    return replace(
        observed, entry=np.minimum(entry, lower), lower=lower, upper=np.where(observed.failed, lower, np.inf)
    )


@quietly
def crow_amsaa(observed: Observations, credible: float, rng: np.random.Generator) -> Trend | None:
    """The power law's posterior by quadrature, under priors that are flat in the parameters' logarithms.

    Its ranges are widened by the overdispersion of the assets' counts.
    """
    if (rows := on_asset_ages(observed)) is None or not rows.exposure:
        return None
    rows, oldest = rows.stretched(1 / rows.lower.max()), float(rows.lower.max())
    terms = next(compressions(Terms.of(with_exposure_scaled(rows, rows.relative_size)[0])))
    failure_count = rows.failures
    owner = rows.owners()
    total_log_age = terms.failures.weight @ terms.failures.log_age

    def exposure(betas: Array) -> Array:
        return np.maximum(np.exp(betas[:, None] * terms.risk.log_age) @ terms.risk.weight, 1e-300)

    def log_posterior(betas: Array) -> Array:
        return np.asarray(failure_count * np.log(betas / exposure(betas)) + betas * total_log_age)

    betas = np.geomspace(0.05, 20, 2000)
    log_posteriors = log_posterior(betas)
    best_beta = betas[log_posteriors.argmax()]
    expected_by_asset: Any = np.bincount(owner, rows.relative_size * (rows.lower**best_beta - rows.entry**best_beta))
    dispersion = (
        (np.bincount(owner, rows.failed) - expected_by_asset * failure_count / expected_by_asset.sum()) ** 2
    ).sum() / failure_count
    inflation = max(dispersion, 1.0) if len(expected_by_asset) >= _ENOUGH_ASSETS else 1.0
    masses = special.softmax(log_posteriors / inflation)
    beta_draws = np.interp(stratified(_DRAWS, rng), np.cumsum(masses) - masses / 2, betas)
    intensity = (
        special.gammaincinv(failure_count / inflation, stratified(_DRAWS, rng)) * inflation / exposure(beta_draws)
    )

    is_current_row = rows.running if rows.running.any() else np.r_[np.diff(owner) != 0, True]
    # A power law has no rate at age 0, so an asset that has just been overhauled is given a small age.
    log_ages, sizes = merge_ties(
        np.log(np.maximum(rows.lower[is_current_row], 1e-3)).round(2), rows.relative_size[is_current_row]
    )
    rate = intensity * beta_draws * (np.exp((beta_draws[:, None] - 1) * log_ages) @ sizes) / is_current_row.sum()
    return Trend(
        Summary.of(beta_draws, credible), Summary.of(oldest / rate, credible), observed.exposure / failure_count
    )


@dataclass(frozen=True)
class MeanCumulative:
    """The mean cumulative function: failures per asset between the first of `ages` and each later one."""

    ages: Array
    nelson: Array  # Nelson's estimate from the log
    low: Array
    high: Array
    fitted: Array  # the same function as the fitted life predicts it for these assets
    robust: bool  # whether the band uses the robust variance, which allows for assets that differ


def _fitted_mean_cumulative(life: Fitted, observed: Observations, rows: Observations, ages: Array) -> Array:
    """The mean cumulative function that the life expects of the same assets, along their own histories."""
    in_sample = observed.owners() % (1 + len(observed) // _MOST_ROWS) == 0
    histories, rows, life = AssetHistories(observed.take(in_sample), life.kijima), rows.take(in_sample), life.central()
    start, multiplier, increments = histories.ages(life).start, histories.multipliers(life)[0], [0.0]
    for low, high in pairwise(ages):
        since, until = (np.clip(edge, rows.entry, rows.lower) - rows.entry for edge in (low, high))
        expected = histories.conditions.hazard_between(life, start + since, start + until)[0] @ multiplier
        increments.append(expected * (high - low) / max((until - since) @ rows.relative_size, 1e-300))
    return np.cumsum(increments)


@quietly
def mean_cumulative(life: Fitted, observed: Observations) -> MeanCumulative | None:
    """Nelson's estimate with Lawless and Nadeau's variance, over the ages at which several assets were observed."""
    if (rows := on_asset_ages(observed)) is None:
        return None
    knots = np.unique(np.r_[rows.entry, rows.lower])
    number_at_risk = at_risk(rows, knots)
    well_observed_knots = np.flatnonzero(number_at_risk >= np.clip(number_at_risk.max() / 4, 1, _ENOUGH_ASSETS))
    if not len(well_observed_knots):
        return None
    first, last = knots[max(well_observed_knots[0] - 1, 0)], knots[well_observed_knots[-1]]
    is_counted = rows.failed & (rows.lower > first) & (rows.lower <= last)
    times, failures = merge_ties(rows.lower[is_counted], rows.weight[is_counted])
    if not len(times):
        return None
    size_at_risk = np.maximum(at_risk(replace(rows, weight=rows.relative_size), times), rows.relative_size.min())
    ages = np.linspace(first, last, 120 if len(rows) < _MOST_ROWS else 40)

    def sum_up_to(steps: Array, limit: Array) -> Array:
        return np.asarray(np.r_[0, np.cumsum(steps)][np.searchsorted(times, limit, side="right")])

    nelson, owner = sum_up_to(failures / size_at_risk, ages), rows.owners()
    variance, robust = sum_up_to(failures / size_at_risk**2, ages), owner.max() + 1 >= _ENOUGH_ASSETS
    if robust:
        start, end = (sum_up_to(failures / size_at_risk**2, limit) for limit in (rows.entry, rows.lower))
        step = is_counted / size_at_risk[np.minimum(np.searchsorted(times, rows.lower), len(times) - 1)]
        residuals_by_age = (
            step * (rows.lower <= age) - rows.relative_size * (np.minimum(end, limit) - np.minimum(start, limit))
            for age, limit in zip(ages, variance, strict=True)
        )
        variance = np.array([(np.bincount(owner, residuals) ** 2).sum() for residuals in residuals_by_age])
    factor = np.exp(special.ndtri((1 + life.credible) / 2) * np.nan_to_num(np.sqrt(variance) / nelson))
    fitted_curve = _fitted_mean_cumulative(life, observed, rows, ages)
    return MeanCumulative(ages, nelson, nelson / factor, nelson * factor, fitted_curve, bool(robust))
