"""The posterior of one or two parameters by numerical integration.

Each value of the first parameter gets its own grid for the second, so a long, curved ridge is followed closely.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.models.inference.exact import ExactPosterior, Marginal, closed_form, grid_shapes, position_at
from wearout.models.inference.problem import Problem
from wearout.models.priors.distributions import Beta, Prior

_LOG_DENSITY_DROP = 20.0  # how far below its peak the log density is followed
_SEARCH_POINTS = 17
_POINTS = 81
_ROW_OFFSET = 16.0  # separates the rows' normal scores on one axis; it exceeds the range of any one row's


def _bracket(log_density: Callable[[Any, Array], Array], centre: Array, reach: float) -> tuple[Array, Array, Array]:
    """For each row, the range that holds nearly all of a single-peaked density, and the logarithm of its integral.

    `log_density(rows, points)` takes the rows still being searched.
    """
    low, high, log_mass = centre - reach, centre + reach, np.full(len(centre), -np.inf)
    steps, last = np.linspace(0, 1, _SEARCH_POINTS), _SEARCH_POINTS - 1
    rows = np.arange(len(centre))
    for _ in range(40):
        start, width = low[rows], high[rows] - low[rows]
        log_densities = log_density(rows, start[:, None] + width[:, None] * steps)
        peak = log_densities.max(axis=1)
        log_mass[rows] = peak + np.log(width)
        inside = log_densities >= peak[:, None] - _LOG_DENSITY_DROP
        first, final = inside.argmax(axis=1), last - inside[:, ::-1].argmax(axis=1)
        low[rows] = np.maximum(start + width * np.where(first == 0, -0.5, (first - 1) / last), -690)
        high[rows] = np.minimum(start + width * np.where(final == last, 1.5, (final + 1) / last), 690)
        open_ended = ((first == 0) & (start > -690)) | ((final == last) & (start + width < 689))
        rows = rows[open_ended | (final - first < 0.4 * last)]
        if not len(rows):
            break
    return low, high, log_mass


def _distribution_function(log_density: Array) -> Array:
    """Distribution functions along the last axis, by the trapezoid rule with its first correction."""
    density = np.exp(log_density - log_density.max(axis=-1, keepdims=True))
    slope = np.gradient(density, axis=-1)
    total = np.cumsum(density, axis=-1) - (density + density[..., :1]) / 2 - (slope - slope[..., :1]) / 12
    total = np.maximum.accumulate(total, axis=-1)
    return total / total[..., -1:]


def _normal_scores(cumulative: Array) -> Array:
    """Normal quantiles of the probabilities. A posterior is nearly linear on that scale, so it interpolates well."""
    return special.ndtri(np.clip(cumulative, 1e-14, 1 - 1e-14))


def _interpolate_quantiles(levels: Array, cumulative: Array, points: Array) -> Array:
    """Quantiles at `levels`, interpolated from a distribution function that is tabulated at `points`."""
    return np.interp(special.ndtri(levels), _normal_scores(cumulative), points)


def by_quadrature(problem: Problem) -> ExactPosterior:
    """The posterior on a grid. The last unknown is the inner variable, and any other the outer one."""
    *others, (inner_name, inner) = problem.unknown.items()
    outer_name, outer = others[0] if others else (None, None)
    on_grid = isinstance(outer, Beta) and outer.cells is not None
    chunk, terms = max(1, 60_000 // (len(problem.terms) + 1)), problem.terms
    by_shape = problem.sums_by_shape and inner_name != "shape"

    def log_posterior(outer_values: Array, free: Array) -> Array:
        """The log posterior without the outer parameter's prior. `free` has a row of inner values per outer value."""
        outer_at_points = np.broadcast_to(outer_values[:, None], free.shape)
        with np.errstate(all="ignore"):
            if by_shape and len(outer_values) * len(terms) < 2e6:
                parameters = {"shape": outer_values[:, None]} | problem.known | {inner_name: inner.constrain(free)}
                likelihood = problem.log_likelihood_by_shape(parameters)
            else:
                flat_parameters = {str(outer_name): outer_at_points.ravel(), inner_name: inner.constrain(free).ravel()}
                pieces = [
                    {name: column[start : start + chunk] for name, column in flat_parameters.items()}
                    for start in range(0, free.size, chunk)
                ]
                likelihood = np.concatenate([problem.log_likelihood(piece) for piece in pieces]).reshape(free.shape)
            shift = problem.known.get("shape", outer_at_points) * problem.alpha_log_age
            return np.maximum(likelihood + inner.log_density(free + shift), -1e300)

    def inner_range(outer_values: Array) -> tuple[Array, Array, Array]:
        centre = np.full(len(outer_values), inner.unconstrain(problem.guess[inner_name]))
        if problem.family.on_grid and outer is not None:
            centre *= outer_values / problem.guess["shape"]
        return _bracket(lambda rows, free: log_posterior(outer_values[rows], free), centre, 6.0)

    if outer is None:
        outer_values, log_prior = np.ones(1), np.zeros(1)
    elif on_grid:
        outer_values, log_prior = grid_shapes(outer)
    else:
        start = np.atleast_1d(outer.unconstrain(problem.guess[str(outer_name)]))
        low, high, _ = _bracket(lambda _, x: inner_range(outer.constrain(x[0]))[2] + outer.log_density(x), start, 4.0)
        outer_free = np.linspace(low[0], high[0], _POINTS)
        outer_values, log_prior = outer.constrain(outer_free), outer.log_density(outer_free)

    low, high, _ = inner_range(outer_values)
    free = np.linspace(low, high, _POINTS if outer is not None else 2001, axis=1)
    log_joint = log_posterior(outer_values, free) + (log_prior + np.log(high - low))[:, None]
    if log_joint.max() < -1e299:
        raise InputError("The log is impossible under these priors. Check that both are in the same time unit.")
    masses = special.softmax(log_joint)
    outer_masses, cumulative = masses.sum(axis=1), _distribution_function(log_joint)
    if outer is not None and not on_grid:
        outer_cumulative = _distribution_function(special.logsumexp(log_joint, axis=1))

    def conditional_quantiles(levels: Array, *rows: Any) -> list[Array]:
        """The inner parameter's unconstrained quantiles at `levels`, given the outer grid values in each of `rows`."""
        # One call interpolates all rows, since each row's scores are offset into a separate range.
        scores, wanted_scores = _normal_scores(cumulative), special.ndtri(levels)
        axis = (scores + _ROW_OFFSET * np.arange(len(scores))[:, None]).ravel()
        positions_by_row = (np.clip(wanted_scores, scores[row, 0], scores[row, -1]) + _ROW_OFFSET * row for row in rows)
        return [np.interp(positions, axis, free.ravel()) for positions in positions_by_row]

    def at_levels(first_levels: Array, second_levels: Array) -> dict[str, Array]:
        if outer is None:
            return {inner_name: inner.constrain(_interpolate_quantiles(first_levels, cumulative[0], free[0]))}
        if on_grid:
            row = position_at(outer_masses, first_levels)
            return {
                str(outer_name): outer_values[row],
                inner_name: inner.constrain(conditional_quantiles(second_levels, row)[0]),
            }
        position = _interpolate_quantiles(first_levels, outer_cumulative, np.arange(float(_POINTS)))
        below = np.minimum(position.astype(int), _POINTS - 2)
        lower, upper = conditional_quantiles(second_levels, below, below + 1)
        inner_draws = (below + 1 - position) * lower + (position - below) * upper
        outer_draws = outer.constrain(np.interp(position, np.arange(_POINTS), outer_free))
        return {str(outer_name): outer_draws, inner_name: inner.constrain(inner_draws)}

    rows = np.flatnonzero(outer_masses > 1e-7)
    points = np.sort(free[rows], axis=None)[:: max(len(rows) // 10, 1)]
    inner_cumulative = np.sum(
        [outer_masses[row] * np.interp(points, free[row], cumulative[row]) for row in rows], axis=0
    )
    marginals = {}
    if outer is not None:
        outer_quantile = (
            None
            if on_grid
            else lambda levels: outer.constrain(_interpolate_quantiles(levels, outer_cumulative, outer_free))
        )
        marginals[str(outer_name)] = Marginal.of_points(outer_values, outer_masses, outer_quantile)
    marginals[inner_name] = Marginal.of_points(
        inner.constrain(free),
        masses,
        lambda levels: inner.constrain(_interpolate_quantiles(levels, inner_cumulative, points)),
    )
    if on_grid or not all(prior.proper for prior in problem.unknown.values()):
        return ExactPosterior("quadrature", marginals, at_levels)
    outer_step = 1.0 if outer is None else outer_free[1] - outer_free[0]
    log_integral = special.logsumexp(log_joint) + np.log(outer_step / (free.shape[1] - 1))
    log_evidence = float(log_integral - sum(prior.log_mass for prior in problem.unknown.values()))
    return ExactPosterior("quadrature", marginals, at_levels, log_evidence)


def _shape_only_posterior(problem: Problem, shape: Prior) -> ExactPosterior:
    """The posterior of a shape on a grid, where alpha is known."""
    shapes, log_prior = grid_shapes(shape)
    marginal = Marginal.of_points(shapes, special.softmax(log_prior + problem.log_likelihood({"shape": shapes})))
    return ExactPosterior("closed form", {"shape": marginal}, lambda first, _: {"shape": marginal.quantile(first)})


def exact_posterior(problem: Problem) -> ExactPosterior:
    """The closed form where there is one, and else quadrature."""
    if problem.family.on_grid and "alpha" in problem.known:
        return _shape_only_posterior(problem, problem.unknown["shape"])
    return closed_form(problem) or by_quadrature(problem)
