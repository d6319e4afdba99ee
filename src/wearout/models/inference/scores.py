"""How well a fit predicts each asset when that asset is left out."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.data.observations import Observations
from wearout.models.assets.histories import AssetHistories, assets_differ, in_chunks
from wearout.models.families.distribution import quietly
from wearout.models.fitted import Fitted
from wearout.models.inference.diagnostics import psis_weights
from wearout.models.inference.one_family import ALONE, Lives

_HIGH_K = 0.7
_MAX_ROWS = 600  # of failures, and as many of survivors; a longer log is scored on an even sample
_MAX_LINKED_ROWS = 2500  # of assets that have failed, and as many of the others
_NEARLY_CONSTANT = 0.05  # a row whose log likelihood varies less than this over the draws needs no smoothing


@quietly
def asset_log_likelihood(life: Fitted, observed: Observations) -> Array:
    """The log likelihood of one asset of each row, shaped (draws, rows). A survivor's is that of surviving.

    Where an asset's rows depend on each other, `observed` must have all of them.
    """
    if assets_differ(life):
        histories = AssetHistories(observed, life.kijima)
        return np.vstack([histories.log_likelihood(chunk) for chunk in in_chunks(life, len(observed))])
    effects = life.fit.effects if life.fit else None
    age_factor = np.exp(-effects.log_stretch(observed.covariates)) if effects else np.ones((1, len(observed)))
    hazard_at_entry, hazard_at_lower, hazard_at_upper = (
        life.cumulative_hazard(age * age_factor) for age in (observed.entry, observed.lower, observed.last_seen)
    )
    log_survival = hazard_at_entry - hazard_at_lower
    if observed.detection < 1:
        log_survival = np.where(observed.failed, log_survival, np.log1p(observed.detection * np.expm1(log_survival)))
    log_hazard = np.log(life.hazard(observed.lower * age_factor) * age_factor)
    log_failure_term = np.where(
        observed.lower == observed.upper,
        log_hazard,
        np.log(-np.expm1(hazard_at_lower - hazard_at_upper) * observed.detection),
    )
    return np.maximum(log_survival + np.where(observed.failed, log_failure_term, 0.0), -1e6)


def scored_rows(observed: Observations) -> tuple[Any, Array]:
    """One row for each distinct kind of asset, and the number of assets that it stands for."""
    labels = [column for column in (observed.group, *observed.covariates.values()) if column is not None]
    keys = [
        observed.entry,
        *(np.unique(column, return_inverse=True)[1] for column in labels),
        observed.upper,
        observed.lower,
    ]
    order = np.lexsort(keys)
    first = np.flatnonzero(np.r_[True, np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)])
    distinct_rows, units = order[first], np.add.reduceat(observed.weight[order], first)
    rows, weights = [], []
    for in_subset in (observed.failed[distinct_rows], ~observed.failed[distinct_rows]):
        picked_rows, weight = distinct_rows[in_subset], units[in_subset]
        if len(picked_rows) > _MAX_ROWS:
            step = weight.sum() / _MAX_ROWS
            sample_positions, times_sampled = np.unique(
                np.searchsorted(np.cumsum(weight), (np.arange(_MAX_ROWS) + 0.5) * step), return_counts=True
            )
            picked_rows, weight = picked_rows[sample_positions], times_sampled * step
        rows.append(picked_rows)
        weights.append(weight)
    return np.concatenate(rows), np.concatenate(weights)


def scored_assets(observed: Observations) -> tuple[Any, Array]:
    """The rows to score, taken as whole assets, and the number of assets that each stands for.

    A long history is sampled systematically, with the assets sorted by their number of failures.
    """
    owner, units = observed.owners(), np.zeros(len(observed))
    failures, rows = np.bincount(owner, observed.failed), np.bincount(owner)
    for in_subset in (failures > 0, failures == 0):
        assets = np.flatnonzero(in_subset)[np.argsort(failures[in_subset], kind="stable")]
        sample_size = min(len(assets), max(int(len(assets) * _MAX_LINKED_ROWS / max(int(rows[assets].sum()), 1)), 1))
        sampled_assets = assets[((np.arange(sample_size) + 0.5) * len(assets) / max(sample_size, 1)).astype(int)]
        units[np.isin(owner, sampled_assets)] = len(assets) / max(sample_size, 1)
    return np.flatnonzero(units), (units * observed.weight)[units > 0]


def _pointwise(lives: Lives, rows: Observations) -> Array:
    """The log likelihood of one asset of each row, each row under its own group's life, shaped (rows, draws)."""
    if ALONE in lives or rows.group is None:
        return asset_log_likelihood(lives[ALONE], rows).T
    pointwise = np.empty((len(rows), next(iter(lives.values())).size))
    for name in np.unique(rows.group):
        pointwise[rows.group == name] = asset_log_likelihood(lives[name], rows.take(rows.group == name)).T
    return pointwise


def _leave_one_out(pointwise: Array) -> tuple[Array, Array]:
    """Each row's log predictive density with one of its assets left out, and its Pareto k."""
    log_weights, pareto_k = special.log_softmax(-pointwise, axis=1), np.zeros(len(pointwise))
    if (needs_smoothing := pointwise.std(axis=1) > _NEARLY_CONSTANT).any():
        log_weights[needs_smoothing], pareto_k[needs_smoothing] = psis_weights(pointwise[needs_smoothing])
    return special.logsumexp(special.log_softmax(log_weights, axis=1) + pointwise, axis=1), np.nan_to_num(
        pareto_k, nan=1
    )


def _bridge_estimate(with_asset: Array, without_asset: Array) -> float:
    """An asset's log predictive density, from its log likelihood at draws fitted with it and without it.

    This is Meng and Wong's bridge. A plain mean over the second draws would miss the tail in which an outlier lies.
    """
    low, high = float(without_asset.min()), float(with_asset.max())
    for _ in range(60):
        middle = (low + high) / 2
        too_low = special.logsumexp(special.log_expit(without_asset - middle)) > special.logsumexp(
            special.log_expit(middle - with_asset)
        )
        low, high = (middle, high) if too_low else (low, middle)
    return middle


class LeaveOneOutScores(NamedTuple):
    log_densities: Array  # each row's leave-one-out log predictive density
    doubtful: int  # the number of rows whose Pareto k is too high for importance sampling
    refitted: int


def scores(
    lives: Lives,
    observed: Observations,
    rows: Any,
    scored: Observations,
    refit: Callable[[Observations], Lives] | None = None,
    most_refits: int = 0,
) -> LeaveOneOutScores:
    """The leave-one-out score of each of the log's `rows`, by PSIS.

    `scored` holds those rows as they are to be scored. Up to `most_refits` with a high Pareto k are left out in a
    `refit` of their own.
    """
    pointwise = _pointwise(lives, scored)
    score, pareto_k = _leave_one_out(pointwise)
    if next(iter(lives.values())).law.onset and scored.failures:
        # Without the first failure the threshold could be later, where there are no draws to reweight.
        pareto_k[scored.upper.argmin()] = np.inf
    high_k_rows, refit_count = [index for index in np.argsort(-pareto_k) if pareto_k[index] > _HIGH_K], 0
    for index in high_k_rows[:most_refits]:
        assert refit is not None
        weight = observed.weight - (np.arange(len(observed)) == rows[index])
        try:
            refitted_lives = refit(replace(observed, weight=weight).take(weight > 0))
        except (InputError, ValueError):
            continue  # nothing is left to fit; the row stays counted as doubtful
        score[index] = _bridge_estimate(pointwise[index], _pointwise(refitted_lives, scored.take(np.array([index])))[0])
        refit_count += 1
    return LeaveOneOutScores(score, len(high_k_rows), refit_count)


def differences_from_best(
    by_model: dict[str, LeaveOneOutScores], units: Array
) -> dict[str, tuple[float, float, float]]:
    """Each model's total score, its difference from the best one's, and the standard error of that."""
    best = max((result.log_densities for result in by_model.values()), key=lambda score: (score * units).sum())
    totals = {}
    for name, result in by_model.items():
        difference = result.log_densities - best
        error = np.sqrt((units * (difference - np.average(difference, weights=units)) ** 2).sum())
        totals[name] = float((result.log_densities * units).sum()), float((difference * units).sum()), float(error)
    return totals
