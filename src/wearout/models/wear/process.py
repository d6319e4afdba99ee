"""`WearProcess`: the wear behind a life, for decisions that need more than the time to the limit."""

from dataclasses import dataclass

import numpy as np

from wearout.core.summary import Array
from wearout.models.families.distribution import Distribution, quietly
from wearout.models.families.wear import WearFamily


@quietly
def passage_clock(margin: Array, rate: Array, wander: Array, rng: np.random.Generator) -> Array:
    """Random times, on the path's clock, until wear has first grown by the margin. They are inverse Gaussian.

    This is the method of Michael, Schucany and Haas, in a form that holds its digits as the wander goes to 0.
    """
    mean = np.maximum(margin, 0) / rate
    scatter = wander**2 * rng.standard_normal(mean.shape) ** 2 / (2 * rate * np.maximum(margin, 1e-100))
    factor = 1 + scatter + np.sqrt(scatter) * np.sqrt(scatter + 2)
    is_early = rng.uniform(size=mean.shape) * (1 + factor) < factor
    return np.where(margin > 0, np.where(is_early, mean / factor, mean * factor), 0.0)


@dataclass(frozen=True, eq=False)
class WearProcess:
    """The draws of a life of wear, by what they mean. Each is shaped (draws,)."""

    family: WearFamily
    draws: dict[str, Array]

    @classmethod
    def of(cls, life: Distribution) -> "WearProcess | None":
        """None for a life that does not come from wear."""
        if life.parts or not isinstance(life.law, WearFamily):
            return None
        return cls(life.law, life.draws)

    @property
    def exponent(self) -> Array:
        return self.draws.get("exponent", np.ones_like(self.draws["rate"]))

    @property
    def margin(self) -> Array:
        """The wear from a typical new asset to its limit."""
        return np.asarray(self.family.margin(self.draws))

    @property
    def limit(self) -> float:
        return float(self.draws["limit"][0])

    @property
    def start(self) -> float:
        return float(np.median(self.draws["start"]))

    @property
    def direction(self) -> int:
        return 1 if self.limit > self.start else -1

    def short_of_limit(self, reading: float) -> float:
        """The wear that is left between a reading and the limit."""
        return float(self.direction * (self.family.level(self.limit) - self.family.level(reading)))

    def reading_short_by(self, wear: Array) -> Array:
        """The inverse of `short_of_limit`."""
        return np.asarray(self.family.reading_at(self.family.level(self.limit) - self.direction * wear))
