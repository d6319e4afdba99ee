"""The peaks of a posterior, by Newton's method from several starts at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.models.families.distribution import quietly
from wearout.models.families.wrapper import Split, Wrapper
from wearout.models.inference.likelihood import Terms
from wearout.models.inference.problem import EFFECTS
from wearout.models.inference.space import Space

_STEP = 1e-3  # of the finite differences
_FLATTEST = 0.2  # the least curvature that is believed
_STRIDES = np.array([2.0, 1.0, 0.4, 0.1, 0.01])
_SPLITS = (0.03, 0.08, 0.15, 0.25, 0.35, 0.5, 0.65, 0.8, 0.93)  # shares of the failures that count as early


@dataclass(frozen=True, eq=False)
class Peak:
    point: Array
    root: Array  # of the covariance that the curvature there implies
    log_mass: float  # by Laplace's approximation


def _moments(logs: Array, weights: Array) -> tuple[float, float]:
    mean = float(logs @ weights / weights.sum())
    # A side with few failures says little of its spread.
    return mean, float(np.sqrt(((logs - mean) ** 2 @ weights + 0.1) / weights.sum()))


def _splits(terms: Terms, design: Array | None = None) -> tuple[list[Split], Array]:
    """The failures divided at several ages, once a rough regression's effects are taken out; and those effects."""
    effects = np.zeros(0 if design is None else design.shape[1])
    found, risk = terms.spans.offset == 0, terms.risk
    within = (terms.spans.log_start + terms.spans.log_end) / 2 - 0.7 * (terms.spans.log_start == terms.spans.log_end)
    logs, weights = (
        np.r_[terms.failures.log_age, within[found]],
        np.r_[terms.failures.weight, terms.spans.weight[found]],
    )
    ends, leaving = np.r_[risk.log_age, terms.spans.log_end], np.r_[risk.weight, terms.spans.weight]
    if len(logs) < 2:
        return [], effects
    if design is not None:
        rows = design[np.r_[terms.failures.cell, terms.spans.cell[found]]]
        apart = rows - np.average(rows, axis=0, weights=weights)
        effects = np.linalg.solve(apart.T @ (apart * weights[:, None]) + np.eye(len(effects)), (weights * logs) @ apart)
        logs, ends = logs - rows @ effects, ends - design[np.r_[risk.cell, terms.spans.cell]] @ effects
    order, by_end = np.argsort(logs), np.argsort(ends)
    logs, weights = logs[order], weights[order]
    # A failure between two ages is in the risk terms too, up to the first of them.
    at_risk = np.r_[np.cumsum(leaving[by_end][::-1])[::-1], 0][np.searchsorted(ends[by_end], logs - 1e-9)]
    failed = -np.expm1(-np.cumsum(weights / np.maximum(at_risk, weights)))
    cuts = np.unique(
        np.clip(np.searchsorted(np.cumsum(weights), np.multiply(_SPLITS, weights.sum())), 0, len(logs) - 2)
    )
    return [
        Split(
            _moments(logs[:at], weights[:at]),
            _moments(logs[at:], weights[at:]),
            float(failed[at - 1]),
            float(failed[-1] - failed[at - 1]),
        )
        for at in cuts + 1
    ], effects


# Several families are tried on one log in a row.
_plain_splits = lru_cache(maxsize=1)(_splits)


def _starts(space: Space) -> Array:
    problem = space.problem
    splits, effects = _plain_splits(problem.terms) if problem.design is None else _splits(problem.terms, problem.design)
    starts = [problem.guess, *(map(problem.family.start, splits) if isinstance(problem.family, Wrapper) else ())]
    values = {name: np.array([(problem.guess | start)[name] for start in starts]) for name in space.priors}
    return np.vstack([space.points(values | {EFFECTS: np.tile(effects, (len(starts), 1))}), space.prior_bulk[0]])


@cache
def _stencil(size: int) -> tuple[Array, Any, Any, Array]:
    """The unit steps, the pairs of axes, and every step at which the density is needed."""
    unit, (first, second) = np.eye(size), np.triu_indices(size, 1)
    return unit, first, second, _STEP * np.vstack([np.zeros(size), unit, -unit, unit[first] + unit[second]])


def _slopes(space: Space, points: Array) -> tuple[Array, Array, Array]:
    """The gradient at each point, and the sizes and directions of the curvature."""
    size, (unit, first, second, steps) = space.size, _stencil(space.size)
    heights = space.log_density(points[:, None] + steps)
    rise = heights[:, 1:] - heights[:, :1]
    rise[~np.isfinite(rise)] = 0
    up, down, both = rise[:, :size], rise[:, size : 2 * size], rise[:, 2 * size :]
    curvature = (up + down)[:, :, None] * unit
    curvature[:, first, second] = curvature[:, second, first] = both - up[:, first] - up[:, second]
    sizes, directions = np.linalg.eigh(np.clip(-curvature / _STEP**2, -1e100, 1e100))
    return (up - down) / (2 * _STEP), np.maximum(np.abs(sizes), _FLATTEST), directions


def _climbed(space: Space, points: Array, heights: Array, enough: float) -> list[Peak]:
    roots, rows = np.zeros((len(points), space.size, space.size)), np.arange(len(points))
    for _ in range(60):
        gradient, sizes, directions = _slopes(space, points[rows])
        roots[rows] = root = directions / np.sqrt(sizes)[:, None]
        whitened = np.einsum("pij,pi->pj", root, gradient)
        going = (whitened**2).sum(axis=1) > 2 * enough
        rows, step = rows[going], np.einsum("pij,pj->pi", root, whitened)[going]
        if not len(rows):
            break
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / 1.5, 1)
        tried = points[rows, None] + _STRIDES[:, None] * step[:, None]
        reached = space.log_density(tried)
        best = np.arange(len(rows)), reached.argmax(axis=1)
        higher = reached[best] > heights[rows] + enough / 100
        rows = rows[higher]
        points[rows], heights[rows] = tried[best][higher], reached[best][higher]
        if not len(rows):
            break
    masses = heights + space.size / 2 * np.log(2 * np.pi) + np.linalg.slogdet(roots)[1]
    return [Peak(points[row], roots[row], float(masses[row])) for row in np.argsort(-heights)]


def _distinct(found: Sequence[Peak]) -> list[Peak]:
    kept: list[Peak] = []
    for peak in found:
        if all(np.linalg.norm(np.linalg.solve(other.root, peak.point - other.point)) > 1 for other in kept):
            kept.append(peak)
    return sorted(kept, key=lambda peak: -peak.log_mass)


@quietly
def peaks(space: Space, rng: np.random.Generator | None = None) -> list[Peak]:
    """The peaks, weightiest first. Without `rng` the search is brief: it follows only the best starts."""
    points, (centre, spread) = _starts(space), space.prior_bulk
    heights = space.log_density(points)
    if rng is None:
        kept = np.argsort(-heights)[: 2 if space.problem.family.ordered else 1]
    else:
        drawn = centre + spread * rng.standard_normal((300, space.size))
        drawn_heights = space.log_density(drawn)
        kept = np.r_[np.arange(len(points)), len(points) + np.argsort(-drawn_heights)[:8]]
        points, heights = np.vstack([points, drawn]), np.r_[heights, drawn_heights]
    kept = kept[np.isfinite(heights[kept])]
    if not len(kept):
        raise InputError("The log is impossible under these priors. Check that both are in the same time unit.")
    return _distinct(_climbed(space, points[kept], heights[kept], 0.1 if rng is None else 0.003))
