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
    join_and_sort,
    refine_levels,
)
from wearout.models.families.distribution import Distribution

_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
# Extra grid points, as fractions of a typical restoration time. The life's failure probability at these ages decides
# the overrun, even where it is tiny.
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
        """The distribution of the total time of the stages that are not fixed; None if all are fixed."""
        # Put the stages with known parameters first, so that their sum is computed once and not for each draw.
        stages: list[RandomTime] = [
            stage for stage in sorted(self.stages, key=lambda stage: stage.size) if not stage.is_fixed
        ]
        return reduce(lambda total, stage: SumOfTimes(total, stage, self.levels), stages) if stages else None

    def survival(self, age: Array) -> Array:
        time_after_fixed = age - self.fixed
        if self.random is None:
            return (time_after_fixed < 0).astype(float)
        return np.where(time_after_fixed <= 0, 1.0, np.exp(-self.random.cumulative_hazard(time_after_fixed)))


def coarse_levels(lives: Sequence[Distribution], stages: Sequence[Distribution]) -> Array:
    """The cumulative hazards at which to place a grid that gives about three significant digits.

    The rarer an overrun is, the further into the tail they reach.
    """
    levels = HAZARD_LEVELS[2:]
    typical_duration, ages = (sum(stage.age_at(hazard) for stage in stages) for hazard in (1, levels))
    least_failure_probability = min(life.failure_probability(stages[0].age_at(1)).min() for life in lives)
    is_negligible = (np.exp(-levels) * ages < 1e-4 * least_failure_probability * typical_duration).all(axis=0) & (
        levels > 10
    )
    return levels[: np.argmax(is_negligible) + 1] if is_negligible.any() else refine_levels(levels, 2)


def _overrun(life: Distribution, restoration: Restoration) -> Overrun:
    """The overrun, by Gauss-Legendre quadrature in the logarithm of the age."""
    levels, fixed_time = restoration.levels, restoration.fixed
    restoration_grid = typical_duration = fixed_time
    if restoration.random is not None:
        restoration_grid = join_and_sort(fixed_time, fixed_time + restoration.random.age_at(levels))
        typical_duration = fixed_time + restoration.random.age_at(1)
    life_grid = np.minimum(life.age_at(levels), restoration_grid[:, -1:])
    edges = join_and_sort(
        restoration_grid,
        typical_duration * _FRACTIONS,
        life_grid[:, (life_grid < restoration_grid[:, -1:]).any(axis=0)],
    )
    edges = np.log(np.clip(edges, 1e-300, MAX_TIME))
    half_widths = np.diff(edges)[..., None] / 2
    ages = np.exp(edges[:, :-1, None] + half_widths * (1 + _ROOTS)).reshape(len(edges), -1)
    weighted_survival = (half_widths * _WEIGHTS).reshape(ages.shape) * ages * restoration.survival(ages)
    hazard = life.cumulative_hazard(ages)
    life_survival = np.exp(-hazard)

    if life.is_fixed:
        probability = restoration.survival(life.mean()[:, None])[:, 0]
    else:
        density = np.where(life_survival > 0, life.hazard(ages) * life_survival, 0)
        failure_before_grid = life.failure_probability(np.exp(edges[:, :1]))[:, 0] * (typical_duration[:, 0] > 0)
        probability = np.minimum(failure_before_grid + (weighted_survival * density).sum(axis=1), 1)
    downtime = (weighted_survival * -np.expm1(-hazard)).sum(axis=1)
    # A very heavy tail extends beyond the grid. There, use E[max(R - X, 0)] = E[R] - E[min(R, X)], which loses no
    # accuracy because the overrun is large.
    mean_restoration = sum(stage.mean() for stage in restoration.stages)
    is_heavy_tailed = np.isinf(mean_restoration) | (
        restoration_grid[:, -1] * np.exp(-HAZARD_LEVELS[-1]) > 1e-10 * mean_restoration
    )
    downtime_by_subtraction = mean_restoration - (weighted_survival * life_survival).sum(axis=1) - np.exp(edges[:, 0])
    return Overrun(probability, np.where(is_heavy_tailed, np.maximum(downtime_by_subtraction, downtime), downtime))


def overruns(life: Distribution, alone: Restoration, helped: Restoration | None) -> tuple[Overrun, Overrun]:
    """The overruns of a repair done alone, and of one that goes on to the expert's stages."""
    checkpoint()
    unaided_overrun = combined_overrun = _overrun(life, alone)
    if helped is None:
        return unaided_overrun, unaided_overrun
    if not life.memoryless:
        return unaided_overrun, _overrun(life, helped)
    # An exponential life is memoryless, so the stages' overruns combine without a convolution.
    for stage in helped.stages[1:]:
        stage_overrun = _overrun(life, Restoration([stage], helped.levels))
        both_overrun = combined_overrun.probability * stage_overrun.probability
        combined_overrun = Overrun(
            combined_overrun.probability + stage_overrun.probability - both_overrun,
            combined_overrun.downtime + stage_overrun.downtime + both_overrun * life.mean(),
        )
    return unaided_overrun, combined_overrun
