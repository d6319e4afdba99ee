"""How well a fit predicts each unit when that unit is left out."""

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
from wearout.models.inference.diagnostics import smoothed_weights
from wearout.models.inference.one_family import ALONE, Lives

_HIGH_K = 0.7
_MAX_ROWS = 600  # of failures, and as many of survivors; a longer log is scored on an even sample
_MAX_LINKED_ROWS = 2500  # of assets that have failed, and as many of the others
_STEADY = 0.05  # a row whose log likelihood varies less than this over the draws needs no smoothing


@quietly
def unit_log_likelihood(life: Fitted, observed: Observations) -> Array:
    """The log likelihood of one unit of each row, shaped (draws, rows). A survivor's is that of surviving.

    Where an asset's rows depend on each other, `observed` must have all of them.
    """
    if assets_differ(life):
        histories = AssetHistories(observed, life.kijima)
        return np.vstack([histories.log_likelihood(chunk) for chunk in in_chunks(life, len(observed))])
    effects = life.fit.effects if life.fit else None
    shrink = np.exp(-effects.log_stretch(observed.covariates)) if effects else np.ones((1, len(observed)))
    entered, lower, upper = (
        life.cumulative_hazard(age * shrink) for age in (observed.entry, observed.lower, observed.last_seen)
    )
    lasted = entered - lower
    if observed.detection < 1:
        lasted = np.where(observed.failed, lasted, np.log1p(observed.detection * np.expm1(lasted)))
    at_once = np.log(life.hazard(observed.lower * shrink) * shrink)
    failing = np.where(observed.lower == observed.upper, at_once, np.log(-np.expm1(lower - upper) * observed.detection))
    return np.maximum(lasted + np.where(observed.failed, failing, 0.0), -1e6)


def scored_rows(observed: Observations) -> tuple[Any, Array]:
    """One row for each distinct kind of unit, and the number of units that it stands for."""
    labels = [each for each in (observed.group, *observed.covariates.values()) if each is not None]
    keys = [
        observed.entry,
        *(np.unique(each, return_inverse=True)[1] for each in labels),
        observed.upper,
        observed.lower,
    ]
    order = np.lexsort(keys)
    first = np.flatnonzero(np.r_[True, np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)])
    distinct, units = order[first], np.add.reduceat(observed.weight[order], first)
    rows, weights = [], []
    for part in (observed.failed[distinct], ~observed.failed[distinct]):
        own, weight = distinct[part], units[part]
        if len(own) > _MAX_ROWS:
            step = weight.sum() / _MAX_ROWS
            picked, times = np.unique(
                np.searchsorted(np.cumsum(weight), (np.arange(_MAX_ROWS) + 0.5) * step), return_counts=True
            )
            own, weight = own[picked], times * step
        rows.append(own)
        weights.append(weight)
    return np.concatenate(rows), np.concatenate(weights)


def scored_assets(observed: Observations) -> tuple[Any, Array]:
    """As `scored_rows`, but of whole assets. Of a long history they are an even sample, in order of failures."""
    owner, units = observed.owners(), np.zeros(len(observed))
    failures, rows = np.bincount(owner, observed.failed), np.bincount(owner)
    for part in (failures > 0, failures == 0):
        own = np.flatnonzero(part)[np.argsort(failures[part], kind="stable")]
        wanted = min(len(own), max(int(len(own) * _MAX_LINKED_ROWS / max(int(rows[own].sum()), 1)), 1))
        picked = own[((np.arange(wanted) + 0.5) * len(own) / max(wanted, 1)).astype(int)]
        units[np.isin(owner, picked)] = len(own) / max(wanted, 1)
    return np.flatnonzero(units), (units * observed.weight)[units > 0]


def _pointwise(lives: Lives, rows: Observations) -> Array:
    """The unit log likelihoods, each row under its own group's life, shaped (rows, draws)."""
    if ALONE in lives or rows.group is None:
        return unit_log_likelihood(lives[ALONE], rows).T
    pointwise = np.empty((len(rows), next(iter(lives.values())).size))
    for name in np.unique(rows.group):
        pointwise[rows.group == name] = unit_log_likelihood(lives[name], rows.take(rows.group == name)).T
    return pointwise


def _leave_one_out(pointwise: Array) -> tuple[Array, Array]:
    """Each row's log predictive density with one of its units left out, and its Pareto k."""
    log_weights, pareto_k = special.log_softmax(-pointwise, axis=1), np.zeros(len(pointwise))
    if (varied := pointwise.std(axis=1) > _STEADY).any():
        log_weights[varied], pareto_k[varied] = smoothed_weights(pointwise[varied])
    return special.logsumexp(special.log_softmax(log_weights, axis=1) + pointwise, axis=1), np.nan_to_num(
        pareto_k, nan=1
    )


def _bridged(with_it: Array, without_it: Array) -> float:
    """A unit's log predictive density, from its log likelihood at draws fitted with it and without it.

    This is Meng and Wong's bridge. A plain mean over the second draws would miss the tail in which an outlier lies.
    """
    low, high = float(without_it.min()), float(with_it.max())
    for _ in range(60):
        middle = (low + high) / 2
        short = special.logsumexp(special.log_expit(without_it - middle)) > special.logsumexp(
            special.log_expit(middle - with_it)
        )
        low, high = (middle, high) if short else (low, middle)
    return middle


class Scores(NamedTuple):
    log_densities: Array  # of each row
    doubtful: int  # rows that sway the posterior too much for reweighting
    refitted: int


def scores(
    lives: Lives,
    observed: Observations,
    rows: Any,
    scored: Observations,
    refit: Callable[[Observations], Lives] | None = None,
    most: int = 0,
) -> Scores:
    """`scored` stands for the `rows` of the log. Up to `most` doubtful ones are really left out."""
    pointwise = _pointwise(lives, scored)
    score, pareto_k = _leave_one_out(pointwise)
    if next(iter(lives.values())).law.onset and scored.failures:
        # Without the first failure the threshold could be later, where there are no draws to reweight.
        pareto_k[scored.upper.argmin()] = np.inf
    doubtful, refitted = [index for index in np.argsort(-pareto_k) if pareto_k[index] > _HIGH_K], 0
    for index in doubtful[:most]:
        assert refit is not None
        weight = observed.weight - (np.arange(len(observed)) == rows[index])
        try:
            without = refit(replace(observed, weight=weight).take(weight > 0))
        except (InputError, ValueError):
            continue  # nothing is left to fit; the row stays counted as doubtful
        score[index] = _bridged(pointwise[index], _pointwise(without, scored.take(np.array([index])))[0])
        refitted += 1
    return Scores(score, len(doubtful), refitted)


def behind_the_best(found: dict[str, Scores], units: Array) -> dict[str, tuple[float, float, float]]:
    """Each model's total score, its difference from the best one's, and the standard error of that."""
    best, totals = max((each.log_densities for each in found.values()), key=lambda score: (score * units).sum()), {}
    for name, each in found.items():
        gap = each.log_densities - best
        error = np.sqrt((units * (gap - np.average(gap, weights=units)) ** 2).sum())
        totals[name] = float((each.log_densities * units).sum()), float((gap * units).sum()), float(error)
    return totals
