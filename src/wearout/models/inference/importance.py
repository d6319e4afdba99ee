"""A posterior by adaptive importance sampling. It needs neither PyMC nor a Markov chain, and it weighs every peak."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from wearout.core.summary import Array
from wearout.models.families.distribution import quietly
from wearout.models.inference.exact import ExactPosterior, Marginal
from wearout.models.inference.peaks import Peak
from wearout.models.inference.space import Space

METHOD = "importance sampling"
MOST_UNKNOWNS = 14  # with more, too few of the weights count
_FREEDOM = 5.0  # of the Student's t distributions, whose tails must be heavier than the posterior's
_ROUND, _BATCH, _MOST_POINTS = 1500, 4000, 120_000
_CLUSTERS = 8


@dataclass(frozen=True, eq=False)
class Proposal:
    """A mixture of multivariate Student's t distributions."""

    shares: Array
    centres: Array
    roots: Array

    @classmethod
    def joined(cls, *parts: tuple[float, "Proposal"]) -> "Proposal":
        shares = np.concatenate([share * each.shares for share, each in parts])
        centres, roots = (np.concatenate([getattr(each, key) for _, each in parts]) for key in ("centres", "roots"))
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
        heights = (np.log(self.shares) - np.linalg.slogdet(self.roots)[1])[:, None]
        each = heights - power * np.log1p(self.distances(points) / _FREEDOM)
        top = each.max(axis=0)
        return np.asarray(constant + top + np.log(np.exp(each - top).sum(axis=0)))


@dataclass(frozen=True, eq=False)
class Weighted:
    """Points whose weights make them stand for a posterior."""

    points: Array
    log_weights: Array

    @property
    def weights(self) -> Array:
        return np.asarray(special.softmax(self.log_weights))

    @property
    def effective(self) -> float:
        return float(1 / (self.weights**2).sum())

    @property
    def log_evidence(self) -> float:
        return float(special.logsumexp(self.log_weights) - np.log(len(self.points)))

    def resampled(self, count: int, rng: np.random.Generator) -> Array:
        levels = (rng.permutation(count) + rng.uniform()) / count
        return self.points[np.minimum(np.searchsorted(np.cumsum(self.weights), levels), len(self.points) - 1)]

    def tempered(self, effective: float) -> "Weighted":
        """With the weights flattened until that many points count."""
        flatter = self
        while flatter.effective < min(effective, np.isfinite(self.log_weights).sum() / 2):
            flatter = Weighted(self.points, 0.7 * flatter.log_weights)
        return flatter


def _weighed(space: Space, proposal: Proposal, count: int, rng: np.random.Generator) -> Weighted:
    points = proposal.draw(count, rng)
    return Weighted(points, space.log_density(points) - proposal.log_density(points))


def _clustered(points: Array, rng: np.random.Generator) -> Proposal:
    """A normal mixture fitted by a few steps of EM, whose parts are then given heavy tails."""
    count, size = points.shape
    whole = np.atleast_2d(np.cov(points.T)) + 1e-12 * np.eye(size)
    centres = points[rng.choice(count, _CLUSTERS, replace=False)]
    fitted = Proposal(np.ones(_CLUSTERS), centres, np.tile(np.linalg.cholesky(whole / 2), (_CLUSTERS, 1, 1)))
    for _ in range(10):
        heights = (np.log(fitted.shares) - np.linalg.slogdet(fitted.roots)[1])[:, None]
        belongs = special.softmax(heights - fitted.distances(points) / 2, axis=0) + 1e-12
        members = belongs.sum(axis=1)
        centres = belongs @ points / members[:, None]
        apart = points - centres[:, None]
        scatter = (apart * belongs[:, :, None]).transpose(0, 2, 1) @ apart
        # A cluster of a few repeated points must not collapse.
        floor = 0.5 * whole + 2 * scatter.sum(axis=0) / count
        fitted = Proposal(
            members / count, centres, np.linalg.cholesky((scatter + floor) / (members + 3)[:, None, None])
        )
    return fitted


@quietly
def adapted(space: Space, found: Sequence[Peak], rng: np.random.Generator) -> Proposal:
    """A proposal that starts from the peaks and the prior, and is refitted to its own weighted draws."""
    found, (centre, spread) = found[:6], space.prior_bulk
    shares = special.softmax([peak.log_mass for peak in found]) + 0.05
    centres, roots = (np.array([getattr(peak, key) for peak in found]) for key in ("point", "root"))
    about_peaks = Proposal(shares / shares.sum(), centres, roots)
    prior = Proposal(np.ones(1), centre[None], np.diag(spread)[None])
    proposal = Proposal.joined(
        (0.55, about_peaks), (0.3, Proposal(about_peaks.shares, centres, 2 * roots)), (0.15, prior)
    )
    rounds: list[Weighted] = []
    while len(rounds) < 10:
        rounds.append(_weighed(space, proposal, _ROUND, rng))
        # Each round counts by its effective draws, so one that has missed a region does not hide it.
        every = Weighted(
            np.vstack([each.points for each in rounds]),
            np.concatenate([each.log_weights + np.log(each.effective) for each in rounds]),
        )
        fitted = _clustered(every.tempered(40 * space.size).resampled(_ROUND, rng), rng)
        wide = Proposal(fitted.shares, fitted.centres, 2 * fitted.roots)
        proposal = Proposal.joined((0.8, fitted), (0.12, wide), (0.05, about_peaks), (0.03, prior))
        if len(rounds) > 1 and every.effective > 1000:
            break
    return proposal


@quietly
def weighted(space: Space, proposal: Proposal, effective: float, rng: np.random.Generator) -> Weighted:
    """Draws until that many are effective, or a limit is reached."""
    found = _weighed(space, proposal, _BATCH, rng)
    while found.effective < effective and len(found.points) < _MOST_POINTS:
        more = _weighed(space, proposal, _BATCH, rng)
        found = Weighted(np.vstack([found.points, more.points]), np.r_[found.log_weights, more.log_weights])
    return found


def reference(space: Space, found: Weighted) -> ExactPosterior:
    """Each parameter's posterior, to check a sampler's draws against."""
    weights = found.weights
    counted = weights > 1e-14
    values, weights = space.values(found.points[counted]), weights[counted]
    return ExactPosterior(METHOD, {name: Marginal.of_weighted(values[name], weights) for name in space.priors})


@quietly
def jumped(space: Space, proposal: Proposal, points: Array, rng: np.random.Generator) -> Array:
    """Each point after a short Metropolis chain of its own, whose proposals can land on any peak."""
    points, moves = points.copy(), np.zeros(len(points))
    standing = space.log_density(points) - proposal.log_density(points)
    for step in range(80):
        offered = _weighed(space, proposal, len(points), rng)
        taken = offered.log_weights - standing > -rng.exponential(size=len(points))
        points[taken], standing[taken] = offered.points[taken], offered.log_weights[taken]
        moves += taken
        if step >= 15 and np.mean(moves >= 3) > 0.99:
            break
    return points
