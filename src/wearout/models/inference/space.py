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
    """A point has the unknown parameters in order, and then any effects. Priors are proper, and groups not pooled."""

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
        """The logarithm of the priors' normalising constant, with any truncation to an order."""
        problem, allowed_mass = self.problem, 1.0
        if problem.family.ordered and problem.bounded:
            lesser, greater = (
                prior.quantile(_LEVELS) if isinstance(prior := problem.priors[name], Prior) else np.array([prior])
                for name in problem.family.ordered
            )
            allowed_mass = max(float((lesser[:, None] < greater).mean()), 1e-4)
        of_effects = self.effects * np.log(problem.effect_sigma * np.sqrt(2 * np.pi))
        return float(sum(prior.log_mass for prior in self.priors.values()) + of_effects + np.log(allowed_mass))

    def _limit(self, values: dict[str, Array]) -> Array:
        problem, bounded = self.problem, self.problem.bounded
        assert bounded is not None
        shifts = None if problem.design is None else values[EFFECTS] @ problem.design.T
        limit = bounded.limit(problem.known | values, problem.first_failures, shifts, NUMPY)
        return self.priors[bounded.name].unconstrain(limit if bounded.by else limit[..., 0])

    @quietly
    def _values_and_log_prior(self, points: Array) -> tuple[dict[str, Array], Array]:
        free, log_prior = dict(zip(self.priors, points.T, strict=False)), np.full(len(points), -self._log_prior_mass)
        values = {name: prior.constrain(free[name]) for name, prior in self.priors.items()}
        if self.effects:
            values[EFFECTS] = points[:, len(self.priors) :]
            log_prior -= 0.5 * ((values[EFFECTS] / self.problem.effect_sigma) ** 2).sum(axis=1)
        if bounded := self.problem.bounded:
            free[bounded.name], log_jacobian = bounded.within(free[bounded.name], self._limit(values), NUMPY)
            values[bounded.name], log_prior = (
                self.priors[bounded.name].constrain(free[bounded.name]),
                log_prior + log_jacobian,
            )
        return values, np.asarray(log_prior + sum(prior.log_density(free[name]) for name, prior in self.priors.items()))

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
        densities = np.concatenate([log_prior + self.problem.log_likelihood(values) for values, log_prior in pieces])
        return np.where(np.isnan(densities), -np.inf, densities).reshape(points.shape[:-1])

    @quietly
    def points(self, values: dict[str, Array]) -> Array:
        """The inverse of `values`. A value that its prior or its limit rules out is moved a little way inside."""
        free = {name: prior.unconstrain(values[name]) for name, prior in self.priors.items()}
        if bounded := self.problem.bounded:
            gap = np.maximum(bounded.side * (self._limit(values) - free[bounded.name]), 0.02)
            free[bounded.name] = self._limit(values) - bounded.side * (gap + special.log1p(-np.exp(-gap)))
        centre, spread = self.prior_bulk
        points = np.column_stack([*free.values(), *([values[EFFECTS]] if self.effects else [])])
        return np.clip(np.nan_to_num(points), centre - 6 * spread, centre + 6 * spread)
