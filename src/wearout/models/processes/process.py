"""What every repair process can do."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from wearout.core.summary import Array
from wearout.models.families.distribution import Distribution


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
    def run(self, age: Array, most: Array, rng: np.random.Generator) -> Stint:
        """Simulate units from their ages until they are renewed, or for at `most` some time."""

    @abstractmethod
    def share_of(self, mode: Distribution, age: Array, stint: Stint) -> Array:
        """The chance that a failure in the stint was by this mode."""
