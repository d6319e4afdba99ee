"""How often, and by how much, restoring one asset outlasts the life of the other. All measures follow from these."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from wearout.core.checkpoints import checkpoint
from wearout.core.summary import Array
from wearout.decisions.standby.convolution import (
    HAZARD_LEVELS,
    MAX_TIME,
    RandomTime,
    SumOfTimes,
    refined,
    sorted_together,
)
from wearout.models.families.distribution import Distribution

_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
# Extra grid points, as shares of the usual restoration: a life's failure probability matters there however tiny it is.
_FRACTIONS = np.array([1e-6, 1e-4, 3e-3, 0.03, 0.1, 0.25, 0.45, 0.65, 0.85, 1])


@dataclass(frozen=True)
class Overrun:
    """The overrun of a restoration R beyond a life X."""

    probability: Array  # Pr(R > X)
    downtime: Array  # the mean of max(R - X, 0)


@dataclass(frozen=True, eq=False)
class Restoration:
    """Repair stages done one after another. Grids are placed at the ages that reach the cumulative hazards `levels`."""

    stages: Sequence[Distribution]
    levels: Array

    @cached_property
    def fixed(self) -> Array:
        """The time that the fixed stages take, shaped (draws, 1)."""
        return sum((stage.mean() for stage in self.stages if stage.is_fixed), np.zeros(1))[:, None]

    @cached_property
    def random(self) -> RandomTime | None:
        """The time that the other stages take."""
        # Put the stages with known parameters first, so that their sum is computed once and not for each draw.
        stages: list[RandomTime] = [
            stage for stage in sorted(self.stages, key=lambda stage: stage.size) if not stage.is_fixed
        ]
        return reduce(lambda total, stage: SumOfTimes(total, stage, self.levels), stages) if stages else None

    def survival(self, age: Array) -> Array:
        beyond = age - self.fixed
        if self.random is None:
            return (beyond < 0).astype(float)
        return np.where(beyond <= 0, 1.0, np.exp(-self.random.cumulative_hazard(beyond)))


def coarse_levels(lives: Sequence[Distribution], stages: Sequence[Distribution]) -> Array:
    """The hazard levels that give three digits. The rarer an overrun, the further into the tail they must reach."""
    levels = HAZARD_LEVELS[2:]
    usual, ages = (sum(stage.age_at(hazard) for stage in stages) for hazard in (1, levels))
    rarest = min(life.failure_probability(stages[0].age_at(1)).min() for life in lives)
    negligible = (np.exp(-levels) * ages < 1e-4 * rarest * usual).all(axis=0) & (levels > 10)
    return levels[: np.argmax(negligible) + 1] if negligible.any() else refined(levels, 2)


def _overrun(life: Distribution, restoration: Restoration) -> Overrun:
    """The overrun, by Gauss-Legendre quadrature in the logarithm of the age."""
    levels, fixed = restoration.levels, restoration.fixed
    restoration_grid = usual = fixed
    if restoration.random is not None:
        restoration_grid = sorted_together(fixed, fixed + restoration.random.age_at(levels))
        usual = fixed + restoration.random.age_at(1)
    life_grid = np.minimum(life.age_at(levels), restoration_grid[:, -1:])
    edges = sorted_together(
        restoration_grid, usual * _FRACTIONS, life_grid[:, (life_grid < restoration_grid[:, -1:]).any(axis=0)]
    )
    edges = np.log(np.clip(edges, 1e-300, MAX_TIME))
    half = np.diff(edges)[..., None] / 2
    ages = np.exp(edges[:, :-1, None] + half * (1 + _ROOTS)).reshape(len(edges), -1)
    weighted_survival = (half * _WEIGHTS).reshape(ages.shape) * ages * restoration.survival(ages)
    hazard = life.cumulative_hazard(ages)
    alive = np.exp(-hazard)

    if life.is_fixed:
        probability = restoration.survival(life.mean()[:, None])[:, 0]
    else:
        density = np.where(alive > 0, life.hazard(ages) * alive, 0)
        before = life.failure_probability(np.exp(edges[:, :1]))[:, 0] * (usual[:, 0] > 0)
        probability = np.minimum(before + (weighted_survival * density).sum(axis=1), 1)
    downtime = (weighted_survival * -np.expm1(-hazard)).sum(axis=1)
    # A very heavy tail reaches beyond any grid, but then subtracting from the exact mean loses no accuracy.
    mean = sum(stage.mean() for stage in restoration.stages)
    heavy = np.isinf(mean) | (restoration_grid[:, -1] * np.exp(-HAZARD_LEVELS[-1]) > 1e-10 * mean)
    remainder = mean - (weighted_survival * alive).sum(axis=1) - np.exp(edges[:, 0])
    return Overrun(probability, np.where(heavy, np.maximum(remainder, downtime), downtime))


def overruns(life: Distribution, alone: Restoration, helped: Restoration | None) -> tuple[Overrun, Overrun]:
    """The overruns of a repair done alone, and of one that goes on to the expert's stages."""
    checkpoint()
    first = total = _overrun(life, alone)
    if helped is None:
        return first, first
    if not life.memoryless:
        return first, _overrun(life, helped)
    # An exponential life is memoryless, so the stages' overruns combine without a convolution.
    for stage in helped.stages[1:]:
        of_stage = _overrun(life, Restoration([stage], helped.levels))
        both = total.probability * of_stage.probability
        total = Overrun(
            total.probability + of_stage.probability - both, total.downtime + of_stage.downtime + both * life.mean()
        )
    return first, total
