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

_STEP = 1e-3  # of the finite differences
_LEAST_CURVATURE = 0.2  # a flatter direction is treated as having this much
_STEP_LENGTHS = np.array([2.0, 1.0, 0.4, 0.1, 0.01])  # that are tried, as multiples of Newton's step
_SPLITS = (0.03, 0.08, 0.15, 0.25, 0.35, 0.5, 0.65, 0.8, 0.93)  # shares of the failures that count as early


@dataclass(frozen=True, eq=False)
class Peak:
    point: Array
    root: Array  # a square root of the covariance that the curvature there implies
    log_mass: float  # by Laplace's approximation


def _moments(log_ages: Array, weights: Array) -> tuple[float, float]:
    mean = float(log_ages @ weights / weights.sum())
    # A side with few failures says little of its spread.
    return mean, float(np.sqrt(((log_ages - mean) ** 2 @ weights + 0.1) / weights.sum()))


def _splits(terms: Terms, design: Array | None = None) -> tuple[list[FailureSplit], Array]:
    """The failures divided at several ages, once a rough regression's effects are taken out; and those effects."""
    effects = np.zeros(0 if design is None else design.shape[1])
    is_failure, risk = terms.spans.offset == 0, terms.risk
    midpoints = (terms.spans.log_start + terms.spans.log_end) / 2 - 0.7 * (terms.spans.log_start == terms.spans.log_end)
    log_ages = np.r_[terms.failures.log_age, midpoints[is_failure]]
    weights = np.r_[terms.failures.weight, terms.spans.weight[is_failure]]
    ends, leaving = np.r_[risk.log_age, terms.spans.log_end], np.r_[risk.weight, terms.spans.weight]
    if len(log_ages) < 2:
        return [], effects
    if design is not None:
        rows = design[np.r_[terms.failures.stratum, terms.spans.stratum[is_failure]]]
        centred = rows - np.average(rows, axis=0, weights=weights)
        effects = np.linalg.solve(
            centred.T @ (centred * weights[:, None]) + np.eye(len(effects)), (weights * log_ages) @ centred
        )
        log_ages, ends = log_ages - rows @ effects, ends - design[np.r_[risk.stratum, terms.spans.stratum]] @ effects
    order, by_end = np.argsort(log_ages), np.argsort(ends)
    log_ages, weights = log_ages[order], weights[order]
    # An interval-censored failure is in the risk terms too, up to the start of its interval.
    at_risk = np.r_[np.cumsum(leaving[by_end][::-1])[::-1], 0][np.searchsorted(ends[by_end], log_ages - 1e-9)]
    failed = -np.expm1(-np.cumsum(weights / np.maximum(at_risk, weights)))
    cuts = np.unique(
        np.clip(np.searchsorted(np.cumsum(weights), np.multiply(_SPLITS, weights.sum())), 0, len(log_ages) - 2)
    )
    return [
        FailureSplit(
            _moments(log_ages[:count], weights[:count]),
            _moments(log_ages[count:], weights[count:]),
            float(failed[count - 1]),
            float(failed[-1] - failed[count - 1]),
        )
        for count in cuts + 1
    ], effects


# Cached, since several families are tried on one log in turn.
_plain_splits = lru_cache(maxsize=1)(_splits)


def _starts(space: ParameterSpace) -> Array:
    """Points from which to search: the problem's guess, one for each split of the failures, and the prior's centre."""
    problem = space.problem
    splits, effects = _plain_splits(problem.terms) if problem.design is None else _splits(problem.terms, problem.design)
    starts = [problem.guess, *(map(problem.family.start, splits) if isinstance(problem.family, Wrapper) else ())]
    values = {name: np.array([(problem.guess | start)[name] for start in starts]) for name in space.priors}
    return np.vstack([space.points(values | {EFFECTS: np.tile(effects, (len(starts), 1))}), space.prior_bulk[0]])


@cache
def _stencil(size: int) -> tuple[Array, Any, Any, Array]:
    """The identity matrix, the pairs of axes, and every finite-difference step at which the density is needed."""
    identity, (first, second) = np.eye(size), np.triu_indices(size, 1)
    return (
        identity,
        first,
        second,
        _STEP * np.vstack([np.zeros(size), identity, -identity, identity[first] + identity[second]]),
    )


def _derivatives(space: ParameterSpace, points: Array) -> tuple[Array, Array, Array]:
    """The gradient at each point, and the eigenvalues and eigenvectors of minus the Hessian."""
    size, (identity, first, second, steps) = space.size, _stencil(space.size)
    log_densities = space.log_density(points[:, None] + steps)
    rise = log_densities[:, 1:] - log_densities[:, :1]
    rise[~np.isfinite(rise)] = 0
    up, down, both = rise[:, :size], rise[:, size : 2 * size], rise[:, 2 * size :]
    curvature = (up + down)[:, :, None] * identity
    curvature[:, first, second] = curvature[:, second, first] = both - up[:, first] - up[:, second]
    eigenvalues, directions = np.linalg.eigh(np.clip(-curvature / _STEP**2, -1e100, 1e100))
    return (up - down) / (2 * _STEP), np.maximum(np.abs(eigenvalues), _LEAST_CURVATURE), directions


def _newton_ascent(space: ParameterSpace, points: Array, log_densities: Array, tolerance: float) -> list[Peak]:
    """The peak that each point leads to, highest first. A point stops when it can gain less than `tolerance`."""
    roots, rows = np.zeros((len(points), space.size, space.size)), np.arange(len(points))
    for _ in range(60):
        gradient, eigenvalues, directions = _derivatives(space, points[rows])
        roots[rows] = root = directions / np.sqrt(eigenvalues)[:, None]
        whitened = np.einsum("pij,pi->pj", root, gradient)
        unconverged = (whitened**2).sum(axis=1) > 2 * tolerance
        rows, step = rows[unconverged], np.einsum("pij,pj->pi", root, whitened)[unconverged]
        if not len(rows):
            break
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / 1.5, 1)
        tried = points[rows, None] + _STEP_LENGTHS[:, None] * step[:, None]
        reached = space.log_density(tried)
        best = np.arange(len(rows)), reached.argmax(axis=1)
        higher = reached[best] > log_densities[rows] + tolerance / 100
        rows = rows[higher]
        points[rows], log_densities[rows] = tried[best][higher], reached[best][higher]
        if not len(rows):
            break
    masses = log_densities + space.size / 2 * np.log(2 * np.pi) + np.linalg.slogdet(roots)[1]
    return [Peak(points[row], roots[row], float(masses[row])) for row in np.argsort(-log_densities)]


def _distinct(candidates: Sequence[Peak]) -> list[Peak]:
    """The peaks that are over a standard deviation apart, greatest mass first."""
    distinct: list[Peak] = []
    for peak in candidates:
        if all(np.linalg.norm(np.linalg.solve(other.root, peak.point - other.point)) > 1 for other in distinct):
            distinct.append(peak)
    return sorted(distinct, key=lambda peak: -peak.log_mass)


@quietly
def peaks(space: ParameterSpace, rng: np.random.Generator | None = None) -> list[Peak]:
    """The peaks, greatest mass first. Without `rng` the search is brief: it follows only the best starts."""
    points, (centre, spread) = _starts(space), space.prior_bulk
    log_densities = space.log_density(points)
    if rng is None:
        starts = np.argsort(-log_densities)[: 2 if space.problem.family.ordered else 1]
    else:
        drawn = centre + spread * rng.standard_normal((300, space.size))
        drawn_densities = space.log_density(drawn)
        starts = np.r_[np.arange(len(points)), len(points) + np.argsort(-drawn_densities)[:8]]
        points, log_densities = np.vstack([points, drawn]), np.r_[log_densities, drawn_densities]
    starts = starts[np.isfinite(log_densities[starts])]
    if not len(starts):
        raise InputError("The log is impossible under these priors. Check that both are in the same time unit.")
    return _distinct(_newton_ascent(space, points[starts], log_densities[starts], 0.1 if rng is None else 0.003))
