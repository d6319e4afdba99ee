"""Ranks the uncertain inputs by how much each moves a result."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from wearout.core.results.fields import Estimated, Naming, Unit
from wearout.core.summary import Array, quantiles, tails
from wearout.decisions import draws

_DRAWS = 500


@dataclass(frozen=True)
class Influence:
    """The result's credible interval when only this input is uncertain, and all others are at their medians."""

    input: Annotated[str, Naming("Input")]  # the study's key
    # This input's share of the result's uncertainty. The shares of all inputs sum to 1.
    share: Annotated[float, Estimated("Share of the uncertainty", Unit.SHARE)]
    low: Annotated[float, Estimated("Low end of the result")]
    high: Annotated[float, Estimated("High end of the result")]


def importance(record: draws.Record, result: Callable[[draws.Record], Array], credible: float) -> list[Influence]:
    """The uncertain fields of an aligned record that move a positive result, the strongest first.

    Each field varies alone, with the others at their medians. A life's parameters vary together, since their posterior
    is correlated. A field's share is the squared width of its interval in the logarithm of the result, over the sum of
    those squares. If effects multiply, that is its share of the variance of the logarithm, but it is robust to an
    extreme draw.
    """
    names = list(draws.uncertain(record))
    few_draws = draws.thinned(record, _DRAWS)
    ends = {name: quantiles(result(draws.central(few_draws, but=name)), tails(credible))[::2] for name in names}
    squared_widths = {name: float(np.ptp(np.log(np.clip(pair, 1e-300, 1e300))) ** 2) for name, pair in ends.items()}
    influential_names = sorted(
        (name for name in names if squared_widths[name] > 1e-16), key=lambda name: -squared_widths[name]
    )
    total = sum(squared_widths[name] for name in influential_names)
    return [Influence(name, squared_widths[name] / total, *ends[name].tolist()) for name in influential_names]
