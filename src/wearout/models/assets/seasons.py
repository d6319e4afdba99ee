"""How a year's failures fall among its months, where the log shows seasons."""

from typing import NamedTuple

import numpy as np
from scipy import special

from wearout.core.summary import Array

MONTHS = 12
_SIGNIFICANCE = 0.01


class Seasons(NamedTuple):
    factors: Array  # each month's rate over the year's, from the month after the records end
    variance: float  # of a further factor on one month of one year, such as a hard February

    @classmethod
    def of(cls, counts: Array) -> "Seasons | None":
        """From failures shaped (years, months). None if the months differ by no more than chance."""
        counts = counts[counts.any(axis=1)]
        if len(counts) < 2:
            return None
        totals = counts.sum(axis=0)
        shares = (totals + 0.5) / (totals + 0.5).sum()
        expected, freedom = np.outer(counts.sum(axis=1), shares), (len(counts) - 1) * (MONTHS - 1)
        excess = max(float(((counts - expected) ** 2 / expected).sum()) - freedom, 0)
        statistic = ((totals - totals.mean()) ** 2).sum() / totals.mean() / (1 + excess / freedom)
        if special.chdtrc(MONTHS - 1, statistic) >= _SIGNIFICANCE:
            return None
        # The second term is the error of the months' own factors.
        return cls(MONTHS * shares, excess / counts.sum() + 1 / totals.mean())

    def drawn(self, scenarios: int, years: int, rng: np.random.Generator) -> Array:
        """Factors shaped (scenarios, years, months), whose mean in each year is 1."""
        factors = self.factors * rng.gamma(1 / self.variance, size=(scenarios, years, MONTHS))
        return np.asarray(factors / np.maximum(factors.mean(axis=2, keepdims=True), 1e-300))

    def mean_over(self, years: float) -> float:
        """The mean factor from the end of the records until so many years later."""
        so_far = np.r_[0, np.cumsum(self.factors)] / MONTHS
        return float((years // 1 + np.interp(MONTHS * (years % 1), np.arange(MONTHS + 1), so_far)) / years)
