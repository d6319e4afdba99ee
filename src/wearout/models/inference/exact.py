"""Posteriors that need no sampler: Fallah Nezhad et al.'s closed forms here, and quadrature for other small models."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from wearout.core.summary import Array, Summary, tails
from wearout.models.inference.problem import Problem
from wearout.models.priors.distributions import Beta, Gamma, Prior


@dataclass(frozen=True)
class Marginal:
    """One parameter's exact posterior."""

    mean: float
    sd: float
    log_mean: float  # of the parameter's logarithm
    log_sd: float
    quantile: Callable[[Array], Array]
    discrete: tuple[Array, Array] | None = None  # values and masses, for a shape on a grid
    # Points and importance weights, if it was estimated by importance sampling.
    weighted: tuple[Array, Array] | None = None

    @classmethod
    def of_points(cls, values: Array, masses: Array, quantile: Callable[[Array], Array] | None = None) -> "Marginal":
        """From weighted points. Without a quantile function, the points are the only possible values."""
        values, masses = values[masses > 0], masses[masses > 0]
        moments = []
        for series in (values, np.log(values)):
            mean = float((masses * series).sum())
            with np.errstate(over="ignore"):
                moments += [mean, float(np.sqrt((masses * (series - mean) ** 2).sum()))]
        mean, sd, log_mean, log_sd = moments
        if quantile is not None:
            return cls(mean, sd, log_mean, log_sd, quantile)
        return cls(mean, sd, log_mean, log_sd, lambda levels: values[position_at(masses, levels)], (values, masses))

    @classmethod
    def of_weighted(cls, values: Array, weights: Array) -> "Marginal":
        order = np.argsort(values)
        values, weights = np.maximum(values[order], 1e-300), weights[order]
        cumulative_weights = np.cumsum(weights) - weights / 2
        marginal = cls.of_points(values, weights, lambda levels: np.interp(levels, cumulative_weights, values))
        return replace(marginal, weighted=(values, weights))

    def summary(self, credible: float) -> Summary:
        low, median, high = self.quantile(np.array(tails(credible))).tolist()
        return Summary(self.mean, self.sd, median, low, high)

    def curve(self) -> Array:
        """Quantiles in one row and their cumulative probabilities in another, from which plots take the density."""
        if self.discrete is not None:
            return np.array([self.discrete[0], np.cumsum(self.discrete[1])])
        levels = special.ndtr(np.linspace(-3.3, 3.3, 45))
        return np.array([self.quantile(levels), levels])


@dataclass(frozen=True)
class ExactPosterior:
    method: str
    marginals: dict[str, Marginal]
    at_levels: Callable[[Array, Array], dict[str, Array]] | None = None  # from two uniform numbers to a draw
    log_evidence: float = np.nan  # the logarithm of the marginal likelihood, from quadrature under proper priors

    def draws(self, size: int, rng: np.random.Generator) -> dict[str, Array]:
        """Draws from a randomly shifted, shuffled lattice, which covers the posterior more evenly than chance does."""
        assert self.at_levels is not None
        steps = rng.permutation(size)
        first_levels, second_levels = (steps + rng.uniform()) / size, (steps * (np.sqrt(5) - 1) / 2 + rng.uniform()) % 1
        # Stratify the second coordinate too, so that its tails are always covered.
        second_levels[np.argsort(second_levels)] = (np.arange(size) + rng.uniform()) / size
        return self.at_levels(np.clip(first_levels, 1e-12, 1 - 1e-12), np.clip(second_levels, 1e-12, 1 - 1e-12))


def position_at(masses: Array, levels: Array) -> NDArray[np.intp]:
    """The position at which the cumulative mass reaches each level."""
    return np.minimum(np.searchsorted(np.cumsum(masses), levels), len(masses) - 1)


def grid_shapes(shape: float | Prior) -> tuple[Array, Array]:
    """A grid's shapes and the logarithms of their prior masses. A known shape is a grid of one bin."""
    if isinstance(shape, Beta):
        return shape.grid()
    return np.array([shape], dtype=float), np.zeros(1)


def closed_form(problem: Problem) -> ExactPosterior | None:
    """The conjugate posterior of an exponential rate or of a weibull-grid; None if the prior is not conjugate.

    These are eq. 3 and eqs. 17 and 18 of Fallah Nezhad et al.
    """
    name = problem.family.time_parameter
    prior, terms = problem.priors[name], problem.terms
    if not problem.family.conjugate or not isinstance(prior, Gamma) or len(terms.spans.stratum):
        return None
    shapes, log_prior = grid_shapes(problem.priors.get("shape", 1.0))
    failures = terms.failures.weight.sum()
    posterior_shape = prior.shape + failures

    # Ages are divided by the oldest, so that no power overflows.
    log_oldest_age = terms.risk.log_age.max()
    scaled_exposure = np.array(
        [(terms.risk.weight * np.exp(shape * (terms.risk.log_age - log_oldest_age))).sum() for shape in shapes]
    )
    prior_shift = shapes * problem.alpha_log_age
    with np.errstate(divide="ignore"):
        log_rates = np.logaddexp(np.log(prior.rate) + prior_shift, np.log(scaled_exposure) + shapes * log_oldest_age)
    log_failure_ages = (terms.failures.weight * terms.failures.log_age).sum()
    masses = special.softmax(
        log_prior + prior.shape * prior_shift + failures * np.log(shapes) + (shapes - 1) * log_failure_ages
        - posterior_shape * log_rates
    )  # fmt: skip

    def at_levels(shape_levels: Array, rate_levels: Array) -> dict[str, Array]:
        row = position_at(masses, shape_levels)
        draws = {
            "shape": shapes[row],
            name: Gamma(posterior_shape, 1.0).quantile(rate_levels) * np.exp(-log_rates[row]),
        }
        return {key: draws[key] for key in problem.unknown}

    marginals = {"shape": Marginal.of_points(shapes, masses), name: _gamma_mixture(posterior_shape, log_rates, masses)}
    return ExactPosterior("closed form", {key: marginals[key] for key in problem.unknown}, at_levels)


def _gamma_mixture(gamma_shape: float, log_rates: Array, masses: Array) -> Marginal:
    """The marginal of a mixture of Gamma distributions with one shape, and a rate and a mass for each component."""
    log_masses, all_log_rates = np.log(np.maximum(masses, 1e-300)), log_rates
    mean = gamma_shape * np.exp(special.logsumexp(log_masses - all_log_rates))
    log_second_moment = np.log(gamma_shape * (gamma_shape + 1)) + special.logsumexp(log_masses - 2 * all_log_rates)
    sd = mean * np.sqrt(np.expm1(log_second_moment - 2 * np.log(mean)))
    log_rates, masses = log_rates[masses > 1e-12], masses[masses > 1e-12]
    mean_log_rate = (masses * log_rates).sum()
    log_sd = np.sqrt(special.polygamma(1, gamma_shape) + (masses * (log_rates - mean_log_rate) ** 2).sum())

    def quantile(levels: Array) -> Array:
        log_standard = np.log(Gamma(gamma_shape, 1.0).quantile(levels))
        low, high = log_standard - log_rates.max(), log_standard - log_rates.min()
        while (high - low).max() > 1e-7:
            middle = (low + high) / 2
            too_low = (masses * special.gammainc(gamma_shape, np.exp(middle[:, None] + log_rates))).sum(axis=1) < levels
            low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
        return np.exp((low + high) / 2)

    return Marginal(
        float(mean), float(sd), float(special.digamma(gamma_shape) - mean_log_rate), float(log_sd), quantile
    )
