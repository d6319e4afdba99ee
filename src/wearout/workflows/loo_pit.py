"""The public predictive check that respects censoring, with its chart."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from wearout.core.summary import Array
from wearout.models.export.pit import Departure, departure_from_uniform, pit_ranges
from wearout.models.fitted import Fitted
from wearout.models.posterior import Sampling
from wearout.reports.numbers import level
from wearout.reports.page import Chart
from wearout.reports.style import BLUE, GREY

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BINS = 10


@dataclass(frozen=True, eq=False, repr=False)
class LooPit:
    """Each asset's leave-one-out probability integral transform, which is uniform if the model is right.

    Attributes
    ----------
    values : ndarray
        One for each asset, in the order of the dimension `unit` of `idata`. A censored asset's is drawn from its range.
    low, high : ndarray
        That range: the probabilities of failing by the two ages between which the failure is known to lie.
    p_value : float
        The probability that a right model strays as far from uniform. It uses the ranges, and not the drawn values.
    """

    values: Array
    low: Array
    high: Array
    _departure: Departure
    _credible: float

    @property
    def p_value(self) -> float:
        return self._departure.p_value

    @classmethod
    def of(cls, lives: Sequence[Fitted]) -> "LooPit":
        logs, credible = pit_ranges(lives), lives[0].credible
        rng = Sampling().rng("loo pit", logs[0].low)
        low, high = np.hstack([np.repeat([log.low, log.high], log.weight.astype(np.int64), axis=1) for log in logs])
        return cls(rng.uniform(low, high), low, high, departure_from_uniform(logs, credible, rng), credible)

    def plot(self) -> "Figure":
        """The histogram of the values, and their departure from uniform with the band that a right model keeps to.

        Examples
        --------
        >>> fit("data/generator_fans.csv").loo_pit().plot().savefig("pit.png")  # doctest: +SKIP
        """
        from wearout.reports.figures import figure

        levels, difference, limit, p_value = self._departure

        def draw(panels: "list[Axes]") -> None:
            histogram, curve = panels
            edges = np.linspace(0, 1, _BINS + 1)
            histogram.stairs(np.histogram(self.values, edges)[0], edges, fill=True, color=BLUE, alpha=0.6)
            histogram.axhline(len(self.values) / _BINS, color=GREY, linestyle="--", linewidth=1.2)
            histogram.set(xlabel="LOO-PIT", ylabel="Assets")
            curve.axhspan(-limit, limit, color=GREY, alpha=0.18, linewidth=0, label=f"{level(self._credible)} band")
            curve.plot(levels, difference, color=BLUE, label=f"This log (p = {p_value:.2g})")
            curve.set(xlabel="LOO-PIT, as far as the log reaches", ylabel="Share below, minus uniform")
            curve.margins(y=0.35)
            curve.legend(loc="upper left", fontsize=8)

        return figure(Chart("loo-pit", "", "", draw, panels=2))

    def __repr__(self) -> str:
        return f"<LooPit: {len(self.values):,} assets, p = {self.p_value:.2g}>"
