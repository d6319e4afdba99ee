"""A posterior by adaptive importance sampling. It needs neither PyMC nor a Markov chain, and it covers every peak."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from wearout.core.summary import Array
from wearout.models.families.distribution import quietly
from wearout.models.inference.exact import ExactPosterior, Marginal
from wearout.models.inference.peaks import Peak
from wearout.models.inference.space import ParameterSpace

METHOD = "importance sampling"
MOST_UNKNOWNS = 14  # with more, too few draws are effective
_DEGREES_OF_FREEDOM = (
    5.0  # the degrees of freedom of the Student's t distributions, whose tails must be heavier than the posterior's
)
_POINTS_PER_ROUND, _POINTS_PER_BATCH, _MOST_POINTS = 1500, 4000, 120_000
_CLUSTERS = 8


@dataclass(frozen=True, eq=False)
class Proposal:
    """A mixture of multivariate Student's t distributions."""

    shares: Array
    centres: Array
    roots: Array  # square roots of the scale matrices

    @classmethod
    def joined(cls, *mixtures: tuple[float, "Proposal"]) -> "Proposal":
        shares = np.concatenate([share * mixture.shares for share, mixture in mixtures])
        centres, roots = (
            np.concatenate([getattr(mixture, key) for _, mixture in mixtures]) for key in ("centres", "roots")
        )
        return cls(shares / shares.sum(), centres, roots)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        component = rng.choice(len(self.shares), count, p=self.shares)
        scores = rng.standard_normal((count, self.centres.shape[1]))
        scores /= np.sqrt(rng.chisquare(_DEGREES_OF_FREEDOM, (count, 1)) / _DEGREES_OF_FREEDOM)
        return np.asarray(self.centres[component] + np.einsum("pij,pj->pi", self.roots[component], scores))

    def distances(self, points: Array) -> Array:
        """The squared Mahalanobis distance of each point from each component, shaped (components, points)."""
        inverse = np.linalg.inv(self.roots)
        scores = inverse @ points.T - inverse @ self.centres[:, :, None]
        return np.asarray(np.einsum("kip,kip->kp", scores, scores))

    def log_density(self, points: Array) -> Array:
        dimensions = self.centres.shape[1]
        power = (_DEGREES_OF_FREEDOM + dimensions) / 2
        constant = (
            special.gammaln(power)
            - special.gammaln(_DEGREES_OF_FREEDOM / 2)
            - dimensions / 2 * np.log(_DEGREES_OF_FREEDOM * np.pi)
        )
        log_scales = (np.log(self.shares) - np.linalg.slogdet(self.roots)[1])[:, None]
        by_component = log_scales - power * np.log1p(self.distances(points) / _DEGREES_OF_FREEDOM)
        largest = by_component.max(axis=0)
        return np.asarray(constant + largest + np.log(np.exp(by_component - largest).sum(axis=0)))


@dataclass(frozen=True, eq=False)
class WeightedSample:
    """Points and the logarithms of their importance weights, which together approximate a posterior."""

    points: Array
    log_weights: Array

    @property
    def weights(self) -> Array:
        return np.asarray(special.softmax(self.log_weights))

    @property
    def effective(self) -> float:
        """The effective sample size."""
        return float(1 / (self.weights**2).sum())

    @property
    def log_evidence(self) -> float:
        return float(special.logsumexp(self.log_weights) - np.log(len(self.points)))

    def resampled(self, count: int, rng: np.random.Generator) -> Array:
        levels = (rng.permutation(count) + rng.uniform()) / count
        return self.points[np.minimum(np.searchsorted(np.cumsum(self.weights), levels), len(self.points) - 1)]

    def tempered(self, wanted_ess: float) -> "WeightedSample":
        """The sample with its weights flattened until it has that effective size."""
        flattened_sample = self
        while flattened_sample.effective < min(wanted_ess, np.isfinite(self.log_weights).sum() / 2):
            flattened_sample = WeightedSample(self.points, 0.7 * flattened_sample.log_weights)
        return flattened_sample


def _draw_weighted(space: ParameterSpace, proposal: Proposal, count: int, rng: np.random.Generator) -> WeightedSample:
    points = proposal.draw(count, rng)
    return WeightedSample(points, space.log_density(points) - proposal.log_density(points))


def _fit_mixture(points: Array, rng: np.random.Generator) -> Proposal:
    """Fit a normal mixture by a few steps of EM, and use its centres and covariances for a Student's t mixture."""
    point_count, dimensions = points.shape
    covariance = np.atleast_2d(np.cov(points.T)) + 1e-12 * np.eye(dimensions)
    centres = points[rng.choice(point_count, _CLUSTERS, replace=False)]
    mixture = Proposal(np.ones(_CLUSTERS), centres, np.tile(np.linalg.cholesky(covariance / 2), (_CLUSTERS, 1, 1)))
    for _ in range(10):
        log_scales = (np.log(mixture.shares) - np.linalg.slogdet(mixture.roots)[1])[:, None]
        responsibilities = special.softmax(log_scales - mixture.distances(points) / 2, axis=0) + 1e-12
        cluster_sizes = responsibilities.sum(axis=1)
        centres = responsibilities @ points / cluster_sizes[:, None]
        deviations = points - centres[:, None]
        scatter = (deviations * responsibilities[:, :, None]).transpose(0, 2, 1) @ deviations
        # A cluster of a few repeated points must not collapse.
        floor = 0.5 * covariance + 2 * scatter.sum(axis=0) / point_count
        mixture = Proposal(
            cluster_sizes / point_count,
            centres,
            np.linalg.cholesky((scatter + floor) / (cluster_sizes + 3)[:, None, None]),
        )
    return mixture


@quietly
def adapted_proposal(space: ParameterSpace, peaks: Sequence[Peak], rng: np.random.Generator) -> Proposal:
    """A proposal that starts from the peaks and the prior, and is refitted to its own weighted draws."""
    peaks, (centre, spread) = peaks[:6], space.prior_bulk
    shares = special.softmax([peak.log_mass for peak in peaks]) + 0.05
    centres, roots = (np.array([getattr(peak, key) for peak in peaks]) for key in ("point", "root"))
    peak_mixture = Proposal(shares / shares.sum(), centres, roots)
    prior = Proposal(np.ones(1), centre[None], np.diag(spread)[None])
    proposal = Proposal.joined(
        (0.55, peak_mixture), (0.3, Proposal(peak_mixture.shares, centres, 2 * roots)), (0.15, prior)
    )
    rounds: list[WeightedSample] = []
    while len(rounds) < 10:
        rounds.append(_draw_weighted(space, proposal, _POINTS_PER_ROUND, rng))
        # Each round is scaled by its effective sample size, so that a poor round has little influence.
        all_rounds = WeightedSample(
            np.vstack([sample.points for sample in rounds]),
            np.concatenate([sample.log_weights + np.log(sample.effective) for sample in rounds]),
        )
        fitted_mixture = _fit_mixture(all_rounds.tempered(40 * space.size).resampled(_POINTS_PER_ROUND, rng), rng)
        widened_mixture = Proposal(fitted_mixture.shares, fitted_mixture.centres, 2 * fitted_mixture.roots)
        proposal = Proposal.joined((0.8, fitted_mixture), (0.12, widened_mixture), (0.05, peak_mixture), (0.03, prior))
        if len(rounds) > 1 and all_rounds.effective > 1000:
            break
    return proposal


@quietly
def weighted_sample(
    space: ParameterSpace, proposal: Proposal, effective: float, rng: np.random.Generator
) -> WeightedSample:
    """A sample that is enlarged until it has that effective size, or until a limit is reached."""
    sample = _draw_weighted(space, proposal, _POINTS_PER_BATCH, rng)
    while sample.effective < effective and len(sample.points) < _MOST_POINTS:
        batch = _draw_weighted(space, proposal, _POINTS_PER_BATCH, rng)
        sample = WeightedSample(np.vstack([sample.points, batch.points]), np.r_[sample.log_weights, batch.log_weights])
    return sample


def reference_posterior(space: ParameterSpace, sample: WeightedSample) -> ExactPosterior:
    """Each parameter's posterior, to check a sampler's draws against."""
    weights = sample.weights
    has_weight = weights > 1e-14
    parameters, weights = space.values(sample.points[has_weight]), weights[has_weight]
    return ExactPosterior(METHOD, {name: Marginal.of_weighted(parameters[name], weights) for name in space.priors})


@quietly
def metropolis_jumps(space: ParameterSpace, proposal: Proposal, points: Array, rng: np.random.Generator) -> Array:
    """Move each point by a short independence Metropolis chain. Its proposals can reach any peak of the posterior."""
    points, moves = points.copy(), np.zeros(len(points))
    log_weights = space.log_density(points) - proposal.log_density(points)
    for step in range(80):
        candidates = _draw_weighted(space, proposal, len(points), rng)
        is_accepted = candidates.log_weights - log_weights > -rng.exponential(size=len(points))
        points[is_accepted], log_weights[is_accepted] = (
            candidates.points[is_accepted],
            candidates.log_weights[is_accepted],
        )
        moves += is_accepted
        if step >= 15 and np.mean(moves >= 3) > 0.99:
            break
    return points
