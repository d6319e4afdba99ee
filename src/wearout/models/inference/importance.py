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
_FREEDOM = (
    5.0  # the degrees of freedom of the Student's t distributions, whose tails must be heavier than the posterior's
)
_ROUND, _BATCH, _MOST_POINTS = 1500, 4000, 120_000
_CLUSTERS = 8


@dataclass(frozen=True, eq=False)
class Proposal:
    """A mixture of multivariate Student's t distributions."""

    shares: Array
    centres: Array
    roots: Array  # square roots of the scale matrices

    @classmethod
    def joined(cls, *parts: tuple[float, "Proposal"]) -> "Proposal":
        shares = np.concatenate([share * part.shares for share, part in parts])
        centres, roots = (np.concatenate([getattr(part, key) for _, part in parts]) for key in ("centres", "roots"))
        return cls(shares / shares.sum(), centres, roots)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        part = rng.choice(len(self.shares), count, p=self.shares)
        scores = rng.standard_normal((count, self.centres.shape[1]))
        scores /= np.sqrt(rng.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)
        return np.asarray(self.centres[part] + np.einsum("pij,pj->pi", self.roots[part], scores))

    def distances(self, points: Array) -> Array:
        """The squared Mahalanobis distance from each part, shaped (parts, points)."""
        inverse = np.linalg.inv(self.roots)
        scores = inverse @ points.T - inverse @ self.centres[:, :, None]
        return np.asarray(np.einsum("kip,kip->kp", scores, scores))

    def log_density(self, points: Array) -> Array:
        size = self.centres.shape[1]
        power = (_FREEDOM + size) / 2
        constant = special.gammaln(power) - special.gammaln(_FREEDOM / 2) - size / 2 * np.log(_FREEDOM * np.pi)
        log_scales = (np.log(self.shares) - np.linalg.slogdet(self.roots)[1])[:, None]
        by_part = log_scales - power * np.log1p(self.distances(points) / _FREEDOM)
        top = by_part.max(axis=0)
        return np.asarray(constant + top + np.log(np.exp(by_part - top).sum(axis=0)))


@dataclass(frozen=True, eq=False)
class WeightedSample:
    """Points whose importance weights make them stand for a posterior."""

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

    def tempered(self, effective: float) -> "WeightedSample":
        """The sample with its weights flattened until it has that effective size."""
        flatter = self
        while flatter.effective < min(effective, np.isfinite(self.log_weights).sum() / 2):
            flatter = WeightedSample(self.points, 0.7 * flatter.log_weights)
        return flatter


def _draw_weighted(space: ParameterSpace, proposal: Proposal, count: int, rng: np.random.Generator) -> WeightedSample:
    points = proposal.draw(count, rng)
    return WeightedSample(points, space.log_density(points) - proposal.log_density(points))


def _fit_mixture(points: Array, rng: np.random.Generator) -> Proposal:
    """A normal mixture fitted by a few steps of EM, whose parts are then given heavy tails."""
    count, size = points.shape
    covariance = np.atleast_2d(np.cov(points.T)) + 1e-12 * np.eye(size)
    centres = points[rng.choice(count, _CLUSTERS, replace=False)]
    fitted = Proposal(np.ones(_CLUSTERS), centres, np.tile(np.linalg.cholesky(covariance / 2), (_CLUSTERS, 1, 1)))
    for _ in range(10):
        log_scales = (np.log(fitted.shares) - np.linalg.slogdet(fitted.roots)[1])[:, None]
        responsibilities = special.softmax(log_scales - fitted.distances(points) / 2, axis=0) + 1e-12
        members = responsibilities.sum(axis=1)
        centres = responsibilities @ points / members[:, None]
        deviations = points - centres[:, None]
        scatter = (deviations * responsibilities[:, :, None]).transpose(0, 2, 1) @ deviations
        # A cluster of a few repeated points must not collapse.
        floor = 0.5 * covariance + 2 * scatter.sum(axis=0) / count
        fitted = Proposal(
            members / count, centres, np.linalg.cholesky((scatter + floor) / (members + 3)[:, None, None])
        )
    return fitted


@quietly
def adapted_proposal(space: ParameterSpace, peaks: Sequence[Peak], rng: np.random.Generator) -> Proposal:
    """A proposal that starts from the peaks and the prior, and is refitted to its own weighted draws."""
    peaks, (centre, spread) = peaks[:6], space.prior_bulk
    shares = special.softmax([peak.log_mass for peak in peaks]) + 0.05
    centres, roots = (np.array([getattr(peak, key) for peak in peaks]) for key in ("point", "root"))
    about_peaks = Proposal(shares / shares.sum(), centres, roots)
    prior = Proposal(np.ones(1), centre[None], np.diag(spread)[None])
    proposal = Proposal.joined(
        (0.55, about_peaks), (0.3, Proposal(about_peaks.shares, centres, 2 * roots)), (0.15, prior)
    )
    rounds: list[WeightedSample] = []
    while len(rounds) < 10:
        rounds.append(_draw_weighted(space, proposal, _ROUND, rng))
        # Each round counts by its effective draws, so one that has missed a region does not hide it.
        pooled = WeightedSample(
            np.vstack([sample.points for sample in rounds]),
            np.concatenate([sample.log_weights + np.log(sample.effective) for sample in rounds]),
        )
        fitted = _fit_mixture(pooled.tempered(40 * space.size).resampled(_ROUND, rng), rng)
        wide = Proposal(fitted.shares, fitted.centres, 2 * fitted.roots)
        proposal = Proposal.joined((0.8, fitted), (0.12, wide), (0.05, about_peaks), (0.03, prior))
        if len(rounds) > 1 and pooled.effective > 1000:
            break
    return proposal


@quietly
def weighted_sample(
    space: ParameterSpace, proposal: Proposal, effective: float, rng: np.random.Generator
) -> WeightedSample:
    """A sample that is enlarged until it has that effective size, or until a limit is reached."""
    sample = _draw_weighted(space, proposal, _BATCH, rng)
    while sample.effective < effective and len(sample.points) < _MOST_POINTS:
        more = _draw_weighted(space, proposal, _BATCH, rng)
        sample = WeightedSample(np.vstack([sample.points, more.points]), np.r_[sample.log_weights, more.log_weights])
    return sample


def reference_posterior(space: ParameterSpace, sample: WeightedSample) -> ExactPosterior:
    """Each parameter's posterior, to check a sampler's draws against."""
    weights = sample.weights
    counted = weights > 1e-14
    values, weights = space.values(sample.points[counted]), weights[counted]
    return ExactPosterior(METHOD, {name: Marginal.of_weighted(values[name], weights) for name in space.priors})


@quietly
def metropolis_jumps(space: ParameterSpace, proposal: Proposal, points: Array, rng: np.random.Generator) -> Array:
    """Each point after a short independence Metropolis chain of its own, whose proposals can land on any peak."""
    points, moves = points.copy(), np.zeros(len(points))
    log_weights = space.log_density(points) - proposal.log_density(points)
    for step in range(80):
        proposed = _draw_weighted(space, proposal, len(points), rng)
        accepted = proposed.log_weights - log_weights > -rng.exponential(size=len(points))
        points[accepted], log_weights[accepted] = proposed.points[accepted], proposed.log_weights[accepted]
        moves += accepted
        if step >= 15 and np.mean(moves >= 3) > 0.99:
            break
    return points
