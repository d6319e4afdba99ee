"""The advice in money a year, for all the parts in service."""

from dataclasses import astuple, dataclass, field, replace
from typing import Annotated

import numpy as np

from wearout.core.results.fields import Estimated, Unit
from wearout.core.summary import NOT_STORED, Array, Summary, cap_on_wild_draws
from wearout.core.units import HOURS_IN

DRAWS = 1000  # kept of each figure, to add groups up draw by draw


@dataclass(frozen=True)
class Yearly:
    """Long-run costs for a year of 8,760 hours. Today is the interval `current`, or else running to failure."""

    cost: Annotated[Summary, Estimated("Cost a year", Unit.COST)]
    saving: Annotated[Summary, Estimated("Saving a year", Unit.COST)]
    today: Annotated[Summary, Estimated("Cost a year of doing as today", Unit.COST)]
    draws: Array = field(metadata=NOT_STORED)  # of the cost and of today's, shaped (2, DRAWS)


def year_in(time_unit: str) -> float | None:
    """The length of a year. None in a unit such as km."""
    return HOURS_IN["years"] / HOURS_IN[time_unit] if time_unit in HOURS_IN else None


def scaled(summary: Summary, factor: float) -> Summary:
    return Summary(*(value * factor if factor else 0.0 for value in astuple(summary)))


def evenly_spaced(rates: Array) -> Array:
    """`DRAWS` of each row, with any that are wild enough to decide a mean capped."""
    kept = rates[:, np.arange(DRAWS) * rates.shape[1] // DRAWS]
    return np.array([np.minimum(row, cap_on_wild_draws(row) or np.inf) for row in kept])


def total_of(parts: list[Yearly], credible: float) -> Yearly:
    """The sum over groups. Pooled groups share their draws, so their errors do not cancel."""
    cost, today = draws = np.sum([part.draws for part in parts], axis=0)
    with np.errstate(invalid="ignore"):
        totals = {"cost": cost, "saving": today - cost, "today": today}
    summaries = {
        name: replace(Summary.of(values, credible), mean=sum(getattr(part, name).mean for part in parts))
        for name, values in totals.items()
    }
    return Yearly(**summaries, draws=draws)
