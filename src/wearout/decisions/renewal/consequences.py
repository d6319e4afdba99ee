"""Policies are solved at a few levels of consequence. An asset's costs are interpolated between the nearest two."""

from dataclasses import dataclass

import numpy as np

from wearout.core.summary import Array
from wearout.data.inspections.sightings import IntArray, Stock

_MAX_LEVELS = 10
_LEVEL_RATIO = 1.5  # the ratio between neighbouring levels; it is wider if the range would need too many


def sizes(stock: Stock) -> Array:
    return np.ones(len(stock.asset)) if stock.size is None else stock.size


def consequences(stock: Stock) -> Array:
    return np.ones(len(stock.asset)) if stock.consequence is None else stock.consequence


@dataclass(frozen=True)
class ConsequenceLevels:
    values: Array
    below: IntArray  # the index of the level at or below each asset's consequence
    share: Array  # the interpolation weight of the next level up

    @classmethod
    def of(cls, values: Array) -> "ConsequenceLevels":
        levels = np.unique(values)
        if len(levels) > _MAX_LEVELS:
            low, high = np.quantile(levels[levels > 0], [0.01, 0.99], method="nearest")
            level_count = np.clip(np.ceil(np.log(high / low) / np.log(_LEVEL_RATIO)) + 1, 2, _MAX_LEVELS - 2)
            levels = np.unique([levels[0], *np.geomspace(low, high, int(level_count)), levels[-1]])
        below, share = np.divmod(np.interp(values, levels, np.arange(len(levels))), 1)
        return cls(levels, below.astype(np.int64), share)

    @property
    def nearest(self) -> IntArray:
        return np.asarray(self.below + (self.share > 0.5))

    def weights(self, level: int) -> Array:
        """Each asset's interpolation weight on this level."""
        return np.asarray((self.below == level) * (1 - self.share) + (self.below + 1 == level) * self.share)
