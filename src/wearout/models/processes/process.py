"""What every repair process can do."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from wearout.core.summary import Array
from wearout.models.families.distribution import Distribution


class State(NamedTuple):
    """Units in service. The fields broadcast against each other."""

    age: Array  # the virtual one, under imperfect repair
    repaired: Any = 0.0  # the virtual age just after the last repair
    multiplier: Any = 1.0  # of the hazard: size times frailty


class Stint(NamedTuple):
    """Some time in service, shaped (draws, units)."""

    length: Array
    failures: Array
    hazard: Array  # the failures that were to be expected in it


@dataclass(frozen=True)
class Process(ABC):
    life: Distribution
    renews: ClassVar[bool]  # a failure brings a new part

    @abstractmethod
    def run(self, state: State, most: Array, rng: np.random.Generator) -> Stint:
        """Simulate units until they are renewed, or for at `most` some time."""

    def share_of(self, mode: Distribution, age: Array, stint: Stint) -> Array:
        """The chance that a failure in the stint was by this mode."""
        own, every = (each.repairs(age + stint.length) - each.repairs(age) for each in (mode, self.life))
        return own / every
