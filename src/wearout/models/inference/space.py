"""One log's posterior density in NumPy, at many points at once, on the unconstrained scale that NUTS moves in."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from wearout.core.summary import Array
from wearout.models.families.distribution import quietly
from wearout.models.families.family import NUMPY
from wearout.models.inference.problem import EFFECTS, Problem
from wearout.models.priors.distributions import Prior

_CHUNK = 30_000  # points × terms, so that the arrays stay in the processor's cache
_LEVELS = (np.arange(64) + 0.5) / 64


@dataclass(frozen=True, eq=False)
class ParameterSpace:
    """The unconstrained space of an unpooled problem with proper priors.

    A point's coordinates are the unknown parameters in order, and then any covariate effects.
    """

    problem: Problem

    @cached_property
    def priors(self) -> dict[str, Prior]:
        return self.problem.unknown

    @property
    def effects(self) -> int:
        return 0 if self.problem.design is None else self.problem.design.shape[1]

    @property
    def size(self) -> int:
        return len(self.priors) + self.effects

    @cached_property
    def prior_bulk(self) -> tuple[Array, Array]:
        """The centre and the spread of the prior along each axis."""
        centre = [float(prior.unconstrain(prior.quantile(0.5))) for prior in self.priors.values()]
        spread = [prior.spread for prior in self.priors.values()]
        return np.r_[centre, np.zeros(self.effects)], np.r_[spread, np.full(self.effects, self.problem.effect_sigma)]

    @cached_property
    def _log_prior_mass(self) -> float:
        """The logarithm of the priors' normalising constant, allowing for a constraint such as early_scale < scale."""
        problem, allowed_mass = self.problem, 1.0
        if problem.family.ordered and problem.bounded:
            lesser, greater = (
                prior.quantile(_LEVELS) if isinstance(prior := problem.priors[name], Prior) else np.array([prior])
                for name in problem.family.ordered
            )
            allowed_mass = max(float((lesser[:, None] < greater).mean()), 1e-4)
        effects_log_mass = self.effects * np.log(problem.effect_sigma * np.sqrt(2 * np.pi))
        return float(sum(prior.log_mass for prior in self.priors.values()) + effects_log_mass + np.log(allowed_mass))

    def _limit(self, parameters: dict[str, Array]) -> Array:
        problem, bounded = self.problem, self.problem.bounded
        assert bounded is not None
        shifts = None if problem.design is None else parameters[EFFECTS] @ problem.design.T
        limit = bounded.limit(problem.known | parameters, problem.first_failures, shifts, NUMPY)
        return self.priors[bounded.name].unconstrain(limit if bounded.by else limit[..., 0])

    @quietly
    def _values_and_log_prior(self, points: Array) -> tuple[dict[str, Array], Array]:
        unconstrained, log_prior = (
            dict(zip(self.priors, points.T, strict=False)),
            np.full(len(points), -self._log_prior_mass),
        )
        parameters = {name: prior.constrain(unconstrained[name]) for name, prior in self.priors.items()}
        if self.effects:
            parameters[EFFECTS] = points[:, len(self.priors) :]
            log_prior -= 0.5 * ((parameters[EFFECTS] / self.problem.effect_sigma) ** 2).sum(axis=1)
        if bounded := self.problem.bounded:
            unconstrained[bounded.name], log_jacobian = bounded.within(
                unconstrained[bounded.name], self._limit(parameters), NUMPY
            )
            parameters[bounded.name], log_prior = (
                self.priors[bounded.name].constrain(unconstrained[bounded.name]),
                log_prior + log_jacobian,
            )
        return parameters, np.asarray(
            log_prior + sum(prior.log_density(unconstrained[name]) for name, prior in self.priors.items())
        )

    def _chunks(self, points: Array) -> list[Array]:
        rows = max(_CHUNK // (len(self.problem.terms) + 1), 8)
        return [points[start : start + rows] for start in range(0, len(points), rows)]

    def values(self, points: Array) -> dict[str, Array]:
        """The parameters at points shaped (points, size)."""
        pieces = [self._values_and_log_prior(chunk)[0] for chunk in self._chunks(points)]
        return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}

    def log_density(self, points: Array) -> Array:
        """The log density of prior × likelihood, normalised so that its integral is the marginal likelihood."""
        pieces = map(self._values_and_log_prior, self._chunks(points.reshape(-1, self.size)))
        densities = np.concatenate(
            [log_prior + self.problem.log_likelihood(parameters) for parameters, log_prior in pieces]
        )
        return np.where(np.isnan(densities), -np.inf, densities).reshape(points.shape[:-1])

    @quietly
    def points(self, parameters: dict[str, Array]) -> Array:
        """The inverse of `values`. A value that its prior or its limit rules out is moved a little way inside."""
        unconstrained = {name: prior.unconstrain(parameters[name]) for name, prior in self.priors.items()}
        if bounded := self.problem.bounded:
            gap = np.maximum(bounded.side * (self._limit(parameters) - unconstrained[bounded.name]), 0.02)
            unconstrained[bounded.name] = self._limit(parameters) - bounded.side * (gap + special.log1p(-np.exp(-gap)))
        centre, spread = self.prior_bulk
        points = np.column_stack([*unconstrained.values(), *([parameters[EFFECTS]] if self.effects else [])])
        return np.clip(np.nan_to_num(points), centre - 6 * spread, centre + 6 * spread)
