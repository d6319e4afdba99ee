"""A few consequences for which policies are solved. An asset's costs lie on the line between its two neighbours'."""

from dataclasses import dataclass

import numpy as np

from wearout.core.summary import Array
from wearout.data.inspections.sightings import Stock, Whole

_MOST = 10
_RATIO = 1.5  # between neighbours, where that many can cover the range


def sizes(stock: Stock) -> Array:
    return np.ones(len(stock.asset)) if stock.size is None else stock.size


def consequences(stock: Stock) -> Array:
    return np.ones(len(stock.asset)) if stock.consequence is None else stock.consequence


@dataclass(frozen=True)
class Classes:
    levels: Array
    below: Whole  # each asset's level
    share: Array  # of the next level up

    @classmethod
    def of(cls, values: Array) -> "Classes":
        levels = np.unique(values)
        if len(levels) > _MOST:
            low, high = np.quantile(levels[levels > 0], [0.01, 0.99], method="nearest")
            count = np.clip(np.ceil(np.log(high / low) / np.log(_RATIO)) + 1, 2, _MOST - 2)
            levels = np.unique([levels[0], *np.geomspace(low, high, int(count)), levels[-1]])
        below, share = np.divmod(np.interp(values, levels, np.arange(len(levels))), 1)
        return cls(levels, below.astype(np.int64), share)

    @property
    def nearest(self) -> Whole:
        return np.asarray(self.below + (self.share > 0.5))

    def weights(self, level: int) -> Array:
        """How much of each asset's costs are this level's."""
        return np.asarray((self.below == level) * (1 - self.share) + (self.below + 1 == level) * self.share)
