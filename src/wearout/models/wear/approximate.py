"""A quick posterior without a sampler, for the trial fits that choose a path and check it. It uses no seed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special

from wearout.core.checkpoints import checkpoint
from wearout.core.summary import Array
from wearout.models.families.distribution import quietly
from wearout.models.wear.priors import WearPriors
from wearout.models.wear.series import PARAMETERS, WearSeries

_PROPOSALS = 400
_DEGREES_OF_FREEDOM = 6
_STEP = 1e-6
_MOST_RESTARTS = 5


@dataclass(frozen=True)
class _Density:
    """The log posterior at a point whose coordinates are the unknowns' distances from their priors' medians."""

    series: WearSeries
    priors: WearPriors

    @cached_property
    def _medians(self) -> dict[str, Array]:
        return {name: prior.unconstrain(prior.quantile(0.5)) for name, prior in self.priors.unknown.items()}

    def values_and_log_prior(self, points: Array) -> tuple[dict[str, Array], Array]:
        """The parameters at points shaped (points, unknowns), and the log prior there."""
        priors, log_prior = self.priors, np.zeros(len(points))
        values = {
            name: np.full(len(points), prior) for name, prior in priors.by_name.items() if name not in priors.unknown
        }
        for (name, prior), distances in zip(priors.unknown.items(), points.T, strict=True):
            free = self._medians[name] + prior.spread * distances
            values[name], log_prior = prior.constrain(free), log_prior + prior.log_density(free)
        for name in set(priors.rescaled).intersection(priors.defaults):
            values[name] = values[name] / priors.clock_factor(name, values["exponent"])
        return values, log_prior

    def _vectors_and_log_prior(self, points: Array) -> tuple[Array, Array]:
        values, log_prior = self.values_and_log_prior(points)
        return np.column_stack([values.get(name, np.ones(len(points))) for name in PARAMETERS]), log_prior

    def at(self, points: Array) -> Array:
        vectors, log_prior = self._vectors_and_log_prior(points)
        return np.asarray(log_prior + [self.series.log_likelihood(vector)[0] for vector in vectors])

    def negative_with_gradient(self, point: Array) -> tuple[float, Array]:
        # Only the cheap map from the point to the parameters, and the prior, are differenced.
        shifts = _STEP * np.eye(len(point))
        vectors, log_prior = self._vectors_and_log_prior(np.vstack([point, point + shifts, point - shifts]))
        log_likelihood, gradient = self.series.log_likelihood(vectors[0])
        above, below = np.split((vectors[1:] - vectors[0]) @ gradient + log_prior[1:], 2)
        total, slopes = log_likelihood + log_prior[0], (above - below) / (2 * _STEP)
        return (-total, -slopes) if np.isfinite(total + slopes.sum()) else (1e100, np.zeros(len(point)))


def _mode(density: _Density) -> Array:
    size = len(density.priors.unknown)
    if not size:
        return np.zeros(0)
    checkpoint()
    # With bounds, the first step would go straight to one of them, where the density cannot be worked out.
    point = np.zeros(size)
    for _ in range(_MOST_RESTARTS):
        found = optimize.minimize(density.negative_with_gradient, point, jac=True, method="L-BFGS-B")
        point = found.x
        if np.abs(found.jac).max() < 0.1:
            break
    return point


@quietly
def posterior_mode(series: WearSeries, priors: WearPriors) -> dict[str, float]:
    density = _Density(series, priors)
    return {name: float(values[0]) for name, values in density.values_and_log_prior(_mode(density)[None])[0].items()}


@quietly
def approximate_draws(series: WearSeries, priors: WearPriors, size: int) -> dict[str, Array]:
    """Draws resampled from a t distribution about the mode, by their importance weights."""
    density, rng = _Density(series, priors), np.random.default_rng(0)
    if not len(mode := _mode(density)):
        return density.values_and_log_prior(np.zeros((size, 0)))[0]
    slope = density.negative_with_gradient
    hessian = np.array([slope(mode + shift)[1] - slope(mode - shift)[1] for shift in 1e-3 * np.eye(len(mode))]) / 2e-3
    precisions, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    scores = rng.standard_normal((_PROPOSALS, len(mode)))
    scores /= np.sqrt(rng.chisquare(_DEGREES_OF_FREEDOM, (_PROPOSALS, 1)) / _DEGREES_OF_FREEDOM)
    # The symmetric root does not depend on the signs that the library gives the eigenvectors.
    points = mode + scores @ (directions / np.sqrt(np.maximum(precisions, 0.5))) @ directions.T
    log_proposal = -(_DEGREES_OF_FREEDOM + len(mode)) / 2 * np.log1p((scores**2).sum(axis=1) / _DEGREES_OF_FREEDOM)
    weights = special.softmax(density.at(points) - log_proposal)
    chosen = np.minimum(np.searchsorted(np.cumsum(weights), (np.arange(size) + 0.5) / size), _PROPOSALS - 1)
    return density.values_and_log_prior(points[chosen])[0]
