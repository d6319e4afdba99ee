"""family = "auto": each family is scored by leave-one-out prediction, and they are averaged by stacking."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.summary import Array
from wearout.data.observations import Observations
from wearout.models.families import BUILT_IN
from wearout.models.families.distribution import quietly
from wearout.models.fitted import FamilyScore, Fit, Fitted, FittedBlend
from wearout.models.inference.diagnostics import smoothed_weights
from wearout.models.inference.one_family import ALONE, Lives, fit_family
from wearout.models.posterior import Sampling
from wearout.models.spec import AUTO, LifeSpec

CANDIDATES = tuple(family.name for family in BUILT_IN if family.in_auto and not family.richer)
_HIGH_K = 0.7
_MAX_REFITS = 8  # for each family
_MAX_ROWS = 600  # of failures, and as many of survivors; a longer log is scored on an even sample
_STEADY = 0.05  # a row whose log likelihood varies less than this over the draws needs no smoothing


@quietly
def unit_log_likelihood(life: Fitted, observed: Observations) -> Array:
    """The log likelihood of one unit of each row, shaped (draws, rows). A survivor's is that of surviving."""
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


def _scored_rows(observed: Observations) -> tuple[Any, Array]:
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


def stacking_weights(log_densities: Array, units: Array) -> Array:
    """The mixture of families, shaped (families, rows), that best predicts the units left out."""
    densities = np.exp(log_densities - log_densities.max(axis=0))
    weights = np.full(len(densities), 1 / len(densities))
    for _ in range(20_000):
        gain = (densities * (units / np.einsum("f,fr->r", weights, densities))).sum(axis=1) / units.sum()
        weights = weights * gain
        # This bounds how far the total log score still is from its best.
        if (gain.max() - 1) * units.sum() < 1e-3:
            break
    return np.asarray(weights / weights.sum())


def fit_auto(
    spec: LifeSpec,
    observed: Observations,
    time_unit: str,
    sampling: Sampling,
    label: str,
    pool: list[str] | None = None,
) -> Lives:
    """As `fit_family`, with every candidate family. A pool's groups share one set of weights."""
    if observed.shape == "totals":
        raise InputError(
            'family: totals of failures and exposure cannot tell families apart. Use family = "exponential".'
        )
    rows, units = _scored_rows(observed)
    fitted, scores, doubts, table = {}, [], {}, {}
    for family in CANDIDATES:
        own = spec.model_copy(update={"family": family})
        fitted[family] = fit_family(own, observed, time_unit, sampling, label, pool)
        pointwise = _pointwise(fitted[family], observed.take(rows))
        score, pareto_k = _leave_one_out(pointwise)
        doubtful = [index for index in np.argsort(-pareto_k) if pareto_k[index] > _HIGH_K]
        # A unit that sways the posterior too much for reweighting is really left out.
        again = sampling if pool or observed.covariates else replace(sampling, engine="exact")
        refitted = 0
        for index in doubtful[: 2 if pool else _MAX_REFITS]:
            weight = observed.weight - (np.arange(len(observed)) == rows[index])
            rest = replace(observed, weight=weight).take(weight > 0)
            try:
                without = fit_family(own, rest, time_unit, again, label, pool, priors_follow=observed)
            except (InputError, ValueError):
                continue  # nothing is left to fit; the row stays counted as doubtful
            score[index] = _bridged(pointwise[index], _pointwise(without, observed.take(rows[index : index + 1]))[0])
            refitted += 1
        scores.append(score)
        doubts[family] = len(doubtful), refitted

    weights = stacking_weights(np.array(scores), units)
    best = max(scores, key=lambda score: (score * units).sum())
    for family, score, weight in zip(CANDIDATES, scores, weights, strict=True):
        gap = score - best
        error = np.sqrt((units * (gap - np.average(gap, weights=units)) ** 2).sum())
        table[family] = FamilyScore(*doubts[family], weight, (score * units).sum(), (gap * units).sum(), error)
    warnings = tuple(
        Notice(
            "family-weight-uncertain",
            "family",
            f"The {family} family's weight is uncertain: {left} of the rows cannot be left out of its fit reliably.",
        )
        for family, row in table.items()
        if (left := row.high_pareto_k - row.refitted) and row.weight > 0.05
    )
    levels = (sampling.rng(label, "families").permutation(sampling.draws) + 0.5) / sampling.draws
    choice = np.minimum(np.searchsorted(np.cumsum(weights), levels), len(weights) - 1)
    blends: Lives = {}
    for key, first in fitted[CANDIDATES[0]].items():
        assert first.fit is not None
        fit = Fit(observations=first.fit.observations, warnings=warnings, comparison=table)
        members = {family: lives[key] for family, lives in fitted.items()}
        blends[key] = FittedBlend(
            AUTO, {}, time_unit=time_unit, credible=sampling.credible, fit=fit, members=members, choice=choice
        )
    return blends
