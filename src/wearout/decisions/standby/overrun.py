"""How often, and by how much, restoring one unit outlasts the life of the other. All the measures follow from these."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from wearout.core.checkpoints import checkpoint
from wearout.core.summary import Array
from wearout.decisions.standby.convolution import LONGEST, RUNGS, Sum, Time, merged, refined
from wearout.models.families.distribution import Distribution

_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
# A life's failure probability must be followed below the restoration's usual length, however tiny it is there.
_FRACTIONS = np.array([1e-6, 1e-4, 3e-3, 0.03, 0.1, 0.25, 0.45, 0.65, 0.85, 1])


@dataclass(frozen=True)
class Overrun:
    """For a life X and a restoration R."""

    probability: Array  # Pr(R > X)
    downtime: Array  # the mean of max(R - X, 0)


@dataclass(frozen=True, eq=False)
class Restoration:
    """Stages done one after another. `rungs` are the cumulative hazards on whose ages the grids are laid."""

    stages: Sequence[Distribution]
    rungs: Array

    @cached_property
    def fixed(self) -> Array:
        """The time that the fixed stages take, shaped (draws, 1)."""
        return sum((stage.mean() for stage in self.stages if stage.is_fixed), np.zeros(1))[:, None]

    @cached_property
    def random(self) -> Time | None:
        """The time that the other stages take."""
        # Known stages come first, so that their sum is worked out once.
        stages: list[Time] = [s for s in sorted(self.stages, key=lambda stage: stage.size) if not s.is_fixed]
        return reduce(lambda total, stage: Sum(total, stage, self.rungs), stages) if stages else None

    def survival(self, age: Array) -> Array:
        beyond = age - self.fixed
        if self.random is None:
            return (beyond < 0).astype(float)
        return np.where(beyond <= 0, 1.0, np.exp(-self.random.cumulative_hazard(beyond)))


def coarse_rungs(lives: Sequence[Distribution], stages: Sequence[Distribution]) -> Array:
    """The rungs that matter to three digits. The rarer an overrun, the further into the tail it may be decided."""
    rungs = RUNGS[2:]
    usual, ages = (sum(stage.age_at(hazard) for stage in stages) for hazard in (1, rungs))
    rarest = min(life.failure_probability(stages[0].age_at(1)).min() for life in lives)
    negligible = (np.exp(-rungs) * ages < 1e-4 * rarest * usual).all(axis=0) & (rungs > 10)
    return rungs[: np.argmax(negligible) + 1] if negligible.any() else refined(rungs, 2)


def _integrated(life: Distribution, restoration: Restoration) -> Overrun:
    rungs, fixed = restoration.rungs, restoration.fixed
    marks = usual = fixed
    if restoration.random is not None:
        marks = merged(fixed, fixed + restoration.random.age_at(rungs))
        usual = fixed + restoration.random.age_at(1)
    own = np.minimum(life.age_at(rungs), marks[:, -1:])
    edges = merged(marks, usual * _FRACTIONS, own[:, (own < marks[:, -1:]).any(axis=0)])
    edges = np.log(np.clip(edges, 1e-300, LONGEST))
    half = np.diff(edges)[..., None] / 2
    ages = np.exp(edges[:, :-1, None] + half * (1 + _ROOTS)).reshape(len(edges), -1)
    waiting = (half * _WEIGHTS).reshape(ages.shape) * ages * restoration.survival(ages)
    hazard = life.cumulative_hazard(ages)
    alive = np.exp(-hazard)

    if life.is_fixed:
        probability = restoration.survival(life.mean()[:, None])[:, 0]
    else:
        density = np.where(alive > 0, life.hazard(ages) * alive, 0)
        before = life.failure_probability(np.exp(edges[:, :1]))[:, 0] * (usual[:, 0] > 0)
        probability = np.minimum(before + (waiting * density).sum(axis=1), 1)
    downtime = (waiting * -np.expm1(-hazard)).sum(axis=1)
    # A very heavy tail reaches beyond any grid, but then subtracting from the exact mean loses nothing.
    mean = sum(stage.mean() for stage in restoration.stages)
    heavy = np.isinf(mean) | (marks[:, -1] * np.exp(-RUNGS[-1]) > 1e-10 * mean)
    remainder = mean - (waiting * alive).sum(axis=1) - np.exp(edges[:, 0])
    return Overrun(probability, np.where(heavy, np.maximum(remainder, downtime), downtime))


def overruns(life: Distribution, alone: Restoration, helped: Restoration | None) -> tuple[Overrun, Overrun]:
    """For a repair done alone, and for one that goes on to the expert's stages."""
    checkpoint()
    first = total = _integrated(life, alone)
    if helped is None:
        return first, first
    if not life.memoryless:
        return first, _integrated(life, helped)
    # A life without memory meets each stage afresh, so no sum of stages is needed.
    for stage in helped.stages[1:]:
        then = _integrated(life, Restoration([stage], helped.rungs))
        both = total.probability * then.probability
        total = Overrun(
            total.probability + then.probability - both, total.downtime + then.downtime + both * life.mean()
        )
    return first, total
