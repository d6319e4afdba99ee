"""Divides a horizon into periods, and summarises the simulated failures in each."""

import math
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Annotated

import numpy as np

from wearout.core.errors import InputError
from wearout.core.results.fields import Counted, Estimated, Stated, Unit
from wearout.core.summary import Array, Summary, tails, wild_counts_capped
from wearout.core.units import HOURS_IN, dates_after

_USUAL_PERIODS, _MOST_PERIODS = 12, 500
_CALENDAR_HOURS = (24, 168, 730, 2190, 4380, 8760, 2 * 8760, 5 * 8760, 10 * 8760)  # a day up to ten years


@dataclass(frozen=True)
class Periods:
    """The failures to expect in each period, and in all up to its end."""

    end: Annotated[Array, Stated("End of the period", Unit.TIME)]  # from the start of the forecast
    end_date: Annotated[list[str | None], Counted("Date of that end")]
    mean: Annotated[Array, Estimated("Expected failures")]
    low: Annotated[Array, Estimated("Fewest failures", Unit.NUMBER)]
    high: Annotated[Array, Estimated("Most failures", Unit.NUMBER)]
    cumulative_mean: Annotated[Array, Estimated("Expected failures so far")]
    cumulative_low: Annotated[Array, Estimated("Fewest failures so far", Unit.NUMBER)]
    cumulative_high: Annotated[Array, Estimated("Most failures so far", Unit.NUMBER)]

    @classmethod
    def of(
        cls, edges: Array, scenarios: Array, total: Summary, start: datetime | None, unit: str, credible: float
    ) -> "Periods":
        """Summarise simulated failures shaped (scenarios, periods). The means are scaled to add up to `total.mean`."""
        capping_factor = wild_counts_capped(scenarios.sum(axis=1))
        means = (scenarios if capping_factor is None else scenarios * capping_factor[:, None]).mean(axis=0)
        means = means * total.mean / (means.sum() or 1)
        by_period, cumulative = (
            count_interval(scenarios, credible),
            count_interval(np.cumsum(scenarios, axis=1), credible),
        )
        dates = dates_after(edges[1:].tolist(), start, unit)
        return cls(edges[1:], dates, means, by_period[0], by_period[1], np.cumsum(means), cumulative[0], cumulative[1])


def count_interval(counts: Array, credible: float, axis: int = 0) -> Array:
    """The low and the high end of a count's predictive interval, as whole numbers."""
    return np.asarray(np.quantile(counts, tails(credible)[::2], axis=axis, method="inverted_cdf"), float)


def summary_of_total(totals: Array, expected: Array, credible: float) -> Summary:
    """The summary of each scenario's total. Its mean is the sum of `expected`, which has less Monte Carlo error."""
    low, high = count_interval(totals, credible).tolist()
    return replace(Summary.of(totals, credible), mean=float(expected.sum()), low=low, high=high)


def period_edges(length: float, period: float | None, unit: str, *, dated: bool) -> Array:
    """The edges of the periods from 0 to `length`. A remainder under 5% of a period joins the last one."""
    if period is None:
        power = 10.0 ** math.floor(math.log10(length / _USUAL_PERIODS))
        steps = [power * leading_digit for leading_digit in (1, 2, 5, 10)]
        if unit in HOURS_IN and (dated or HOURS_IN[unit] >= 24) and 72 <= length * HOURS_IN[unit] <= 120 * 8760:
            steps = [hours / HOURS_IN[unit] for hours in _CALENDAR_HOURS]
        period = next(step for step in steps if length <= (_USUAL_PERIODS + 0.05) * step)
    if (period_count := max(math.ceil(length / period - 0.05), 1)) > _MOST_PERIODS:
        raise InputError(f"period: that makes {period_count:,} periods, and the limit is {_MOST_PERIODS}. Lengthen it.")
    return np.r_[period * np.arange(period_count), length]
