"""The peaks of a posterior, by Newton's method from several starts at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.models.families.distribution import quietly
from wearout.models.families.wrapper import FailureSplit, Wrapper
from wearout.models.inference.likelihood import Terms
from wearout.models.inference.problem import EFFECTS
from wearout.models.inference.space import ParameterSpace

_DIFFERENCE_STEP = 1e-3  # of the finite differences
_LEAST_CURVATURE = 0.2  # a flatter direction is treated as having this much
_STEP_LENGTHS = np.array([2.0, 1.0, 0.4, 0.1, 0.01])  # the line search's trial steps, as multiples of Newton's step
_EARLY_SHARES = (0.03, 0.08, 0.15, 0.25, 0.35, 0.5, 0.65, 0.8, 0.93)  # shares of the failures that count as early


@dataclass(frozen=True, eq=False)
class Peak:
    point: Array
    root: Array  # a square root of the covariance that the curvature there implies
    log_mass: float  # by Laplace's approximation


def _mean_and_sd(log_ages: Array, weights: Array) -> tuple[float, float]:
    mean = float(log_ages @ weights / weights.sum())
    # The 0.1 keeps the standard deviation above 0 where there are few failures.
    return mean, float(np.sqrt(((log_ages - mean) ** 2 @ weights + 0.1) / weights.sum()))


def _split_failures(terms: Terms, design: Array | None = None) -> tuple[list[FailureSplit], Array]:
    """Several ways to split the failures into early and late by age, and rough covariate effects.

    The effects come from a ridge regression of the ages' logarithms, and are removed before the split.
    """
    effects = np.zeros(0 if design is None else design.shape[1])
    is_failure, risk = terms.spans.offset == 0, terms.risk
    midpoints = (terms.spans.log_start + terms.spans.log_end) / 2 - 0.7 * (terms.spans.log_start == terms.spans.log_end)
    log_ages = np.r_[terms.failures.log_age, midpoints[is_failure]]
    weights = np.r_[terms.failures.weight, terms.spans.weight[is_failure]]
    ends, exit_weights = np.r_[risk.log_age, terms.spans.log_end], np.r_[risk.weight, terms.spans.weight]
    if len(log_ages) < 2:
        return [], effects
    if design is not None:
        rows = design[np.r_[terms.failures.stratum, terms.spans.stratum[is_failure]]]
        centred_design = rows - np.average(rows, axis=0, weights=weights)
        effects = np.linalg.solve(
            centred_design.T @ (centred_design * weights[:, None]) + np.eye(len(effects)),
            (weights * log_ages) @ centred_design,
        )
        log_ages, ends = log_ages - rows @ effects, ends - design[np.r_[risk.stratum, terms.spans.stratum]] @ effects
    order, by_end = np.argsort(log_ages), np.argsort(ends)
    log_ages, weights = log_ages[order], weights[order]
    # An interval-censored failure is in the risk terms too, up to the start of its interval.
    at_risk = np.r_[np.cumsum(exit_weights[by_end][::-1])[::-1], 0][np.searchsorted(ends[by_end], log_ages - 1e-9)]
    share_failed = -np.expm1(-np.cumsum(weights / np.maximum(at_risk, weights)))
    cuts = np.unique(
        np.clip(np.searchsorted(np.cumsum(weights), np.multiply(_EARLY_SHARES, weights.sum())), 0, len(log_ages) - 2)
    )
    return [
        FailureSplit(
            _mean_and_sd(log_ages[:early_count], weights[:early_count]),
            _mean_and_sd(log_ages[early_count:], weights[early_count:]),
            float(share_failed[early_count - 1]),
            float(share_failed[-1] - share_failed[early_count - 1]),
        )
        for early_count in cuts + 1
    ], effects


# Cached, since several families are tried on one log in turn.
_cached_split_failures = lru_cache(maxsize=1)(_split_failures)


def _starting_points(space: ParameterSpace) -> Array:
    """Points from which to search: the problem's guess, one for each split of the failures, and the prior's centre."""
    problem = space.problem
    splits, effects = (
        _cached_split_failures(problem.terms)
        if problem.design is None
        else _split_failures(problem.terms, problem.design)
    )
    starts = [problem.guess, *(map(problem.family.start, splits) if isinstance(problem.family, Wrapper) else ())]
    parameters = {name: np.array([(problem.guess | start)[name] for start in starts]) for name in space.priors}
    return np.vstack([space.points(parameters | {EFFECTS: np.tile(effects, (len(starts), 1))}), space.prior_bulk[0]])


@cache
def _stencil(size: int) -> tuple[Array, Any, Any, Array]:
    """The identity matrix, the pairs of axes, and every finite-difference step at which the density is needed."""
    identity, (first, second) = np.eye(size), np.triu_indices(size, 1)
    return (
        identity,
        first,
        second,
        _DIFFERENCE_STEP * np.vstack([np.zeros(size), identity, -identity, identity[first] + identity[second]]),
    )


def _derivatives(space: ParameterSpace, points: Array) -> tuple[Array, Array, Array]:
    """The gradient at each point, and the eigenvalues and eigenvectors of minus the Hessian."""
    size, (identity, first, second, steps) = space.size, _stencil(space.size)
    log_densities = space.log_density(points[:, None] + steps)
    rise = log_densities[:, 1:] - log_densities[:, :1]
    rise[~np.isfinite(rise)] = 0
    rise_forward, rise_backward, rise_on_both_axes = rise[:, :size], rise[:, size : 2 * size], rise[:, 2 * size :]
    curvature = (rise_forward + rise_backward)[:, :, None] * identity
    curvature[:, first, second] = curvature[:, second, first] = (
        rise_on_both_axes - rise_forward[:, first] - rise_forward[:, second]
    )
    eigenvalues, directions = np.linalg.eigh(np.clip(-curvature / _DIFFERENCE_STEP**2, -1e100, 1e100))
    return (
        (rise_forward - rise_backward) / (2 * _DIFFERENCE_STEP),
        np.maximum(np.abs(eigenvalues), _LEAST_CURVATURE),
        directions,
    )


def _newton_ascent(space: ParameterSpace, points: Array, log_densities: Array, tolerance: float) -> list[Peak]:
    """Newton's method from each starting point. Returns the local maxima, highest first.

    A search stops when its predicted gain in log density is below `tolerance`.
    """
    covariance_roots, active_searches = np.zeros((len(points), space.size, space.size)), np.arange(len(points))
    for _ in range(60):
        gradient, eigenvalues, directions = _derivatives(space, points[active_searches])
        covariance_roots[active_searches] = root = directions / np.sqrt(eigenvalues)[:, None]
        whitened_gradient = np.einsum("pij,pi->pj", root, gradient)
        unconverged = (whitened_gradient**2).sum(axis=1) > 2 * tolerance
        active_searches, step = (
            active_searches[unconverged],
            np.einsum("pij,pj->pi", root, whitened_gradient)[unconverged],
        )
        if not len(active_searches):
            break
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / 1.5, 1)
        trial_points = points[active_searches, None] + _STEP_LENGTHS[:, None] * step[:, None]
        trial_log_densities = space.log_density(trial_points)
        best = np.arange(len(active_searches)), trial_log_densities.argmax(axis=1)
        has_improved = trial_log_densities[best] > log_densities[active_searches] + tolerance / 100
        active_searches = active_searches[has_improved]
        points[active_searches], log_densities[active_searches] = (
            trial_points[best][has_improved],
            trial_log_densities[best][has_improved],
        )
        if not len(active_searches):
            break
    log_masses = log_densities + space.size / 2 * np.log(2 * np.pi) + np.linalg.slogdet(covariance_roots)[1]
    return [Peak(points[row], covariance_roots[row], float(log_masses[row])) for row in np.argsort(-log_densities)]


def _distinct_peaks(candidates: Sequence[Peak]) -> list[Peak]:
    """The peaks that are over a standard deviation apart, greatest mass first."""
    distinct: list[Peak] = []
    for peak in candidates:
        if all(np.linalg.norm(np.linalg.solve(other.root, peak.point - other.point)) > 1 for other in distinct):
            distinct.append(peak)
    return sorted(distinct, key=lambda peak: -peak.log_mass)


@quietly
def peaks(space: ParameterSpace, rng: np.random.Generator | None = None) -> list[Peak]:
    """The posterior's local maxima, greatest mass first. Without `rng`, only the best one or two starts are tried."""
    points, (centre, spread) = _starting_points(space), space.prior_bulk
    log_densities = space.log_density(points)
    if rng is None:
        starts = np.argsort(-log_densities)[: 2 if space.problem.family.ordered else 1]
    else:
        random_points = centre + spread * rng.standard_normal((300, space.size))
        random_log_densities = space.log_density(random_points)
        starts = np.r_[np.arange(len(points)), len(points) + np.argsort(-random_log_densities)[:8]]
        points, log_densities = np.vstack([points, random_points]), np.r_[log_densities, random_log_densities]
    starts = starts[np.isfinite(log_densities[starts])]
    if not len(starts):
        raise InputError("The log is impossible under these priors. Check that both are in the same time unit.")
    return _distinct_peaks(_newton_ascent(space, points[starts], log_densities[starts], 0.1 if rng is None else 0.003))
