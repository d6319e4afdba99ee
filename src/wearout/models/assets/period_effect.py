"""A factor on all assets' failure rates that changes from one calendar period to the next, as winters do.

It is estimated after the life, from each past period's failures against those that the life expects. Its logarithm is
a level that drifts as a random walk, plus a part that is new in each period. The factor has a mean of 1, so it widens
ranges and moves no expected count: a level that has drifted away from the life's counts as doubt about the future's.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np
from scipy import special

from wearout.core.results.fields import Counted, Estimated, Unit
from wearout.core.summary import NOT_STORED, Array
from wearout.core.units import HOURS_IN
from wearout.data.observations import Observations
from wearout.models.assets.histories import AssetHistories
from wearout.models.assets.seasons import MONTHS, Seasons
from wearout.models.families.distribution import quietly
from wearout.models.fitted import Fitted

_PERIOD_HOURS = {"year": 8766.0, "quarter": 8766 / 4, "month": 8766 / 12}
_FEWEST_PERIODS, _MOST_PERIODS = 5, 40
_FEWEST_EXPECTED = 3.0  # failures; a period that expects fewer says too little, and is left out
_SIGNIFICANCE = 0.01
_MATERIAL_SCATTER, _MATERIAL_SHIFT = 0.05, 0.2
# Half-normal priors on the two standard deviations, and the grid of their quantiles on which the posterior is found.
_SCATTER_PRIOR, _YEARLY_DRIFT_PRIOR = 0.4, 0.1
_GRID = special.ndtri(0.5 + (np.arange(60) + 0.5) / 120)


@dataclass(frozen=True, eq=False)
class Calendar:
    """Equal periods that end where the records do. Times are since 1970, in the unit of the ages."""

    name: str  # of one period
    edges: Array

    @classmethod
    def before(cls, end: float, observed: Observations, unit: str) -> "Calendar | None":
        """The longest periods of which a dated log has enough. None if it is too short."""
        assert observed.new is not None
        start = float((observed.new + observed.entry).min())
        for name, hours in _PERIOD_HOURS.items():
            length = hours / HOURS_IN[unit]
            if (count := min(int((end - start) / length + 0.02), _MOST_PERIODS)) >= _FEWEST_PERIODS:
                return cls(name, end - length * np.arange(count + 1)[::-1])
        return None


@dataclass(frozen=True, eq=False)
class PastPeriods:
    """The failures in each period of a calendar, beside those that the life expects."""

    calendar: Calendar
    observed: Array
    expected: Array
    by_month: Array  # the failures in each twelfth of each period, shaped (periods, 12)

    @classmethod
    @quietly
    def of(cls, life: Fitted, history: Observations | None, calendar: Calendar | None) -> "PastPeriods | None":
        if calendar is None or history is None or history.new is None or not len(history):
            return None
        histories, median_life = AssetHistories(history, life.kijima), life.central()
        _, start, end = histories.ages(median_life)
        multiplier, began = histories.multipliers(median_life)[0] * history.weight, history.new + history.entry
        so_far = [
            histories.conditions.hazard_between(median_life, start, np.minimum(start + edge - began, end))[0]
            @ multiplier
            for edge in calendar.edges
        ]
        # The last day of the records counts whole, so a failure may lie just after their end.
        failure_times = np.minimum((history.new + history.lower)[history.failed], calendar.edges[-1])
        twelfths = np.linspace(calendar.edges[0], calendar.edges[-1], MONTHS * (len(calendar.edges) - 1) + 1)
        counts = np.histogram(failure_times, twelfths, weights=history.weight[history.failed])[0].reshape(-1, MONTHS)
        return cls(calendar, counts.sum(axis=1), np.diff(so_far), counts)

    @classmethod
    def added(cls, groups: Sequence["PastPeriods | None"]) -> "PastPeriods | None":
        """Those of a whole fleet, whose groups share their winters."""
        if not (known := [past for past in groups if past]):
            return None
        observed, expected = np.sum([(past.observed, past.expected) for past in known], axis=0)
        return replace(
            known[0], observed=observed, expected=expected, by_month=np.sum([each.by_month for each in known], axis=0)
        )


@dataclass(frozen=True, eq=False)
class PeriodEffect:
    """How far all assets' failure rates move together from period to period, beyond what the life explains."""

    period: Annotated[str, Counted("Period")]  # "year", "quarter" or "month"
    observed: Annotated[Array, Counted("Failures in each past period", Unit.NUMBER)]  # the latest last
    expected: Annotated[Array, Estimated("Those that the life expects", slack=0.02)]
    # Posterior means of two standard deviations of the logarithm of the rate.
    scatter: Annotated[float, Estimated("Scatter of one period", slack=0.05)]
    drift: Annotated[float, Estimated("Lasting change in one period", slack=0.05)]
    level: Annotated[float, Estimated("Recent failure rate over the life's", slack=0.02)]
    has_shifted: bool = field(metadata=NOT_STORED)  # that level is far from 1, and surely so
    seasons: Seasons | None = field(metadata=NOT_STORED)
    length: float = field(metadata=NOT_STORED)  # of a period, in the unit of the ages
    # For each point of the grid: its posterior weight, scatter and drift, and the mean and variance of today's level.
    posterior: Array = field(metadata=NOT_STORED)

    def factors(self, edges: Array, scenarios: int, rng: np.random.Generator) -> Array:
        """The mean factor between each two `edges`, which count from the end of the records; (scenarios, periods)."""
        _, scatter, drift, level, variance = rng.choice(self.posterior, scenarios, p=self.posterior[:, 0]).T[..., None]
        # A very long horizon takes several periods at a step.
        periods_in_step = np.ceil(edges[-1] / self.length / 200)
        step = self.length * periods_in_step
        starts = step * np.arange(max(np.ceil(edges[-1] / step - 0.01), 1))
        shape = scenarios, len(starts)
        log_factor = (
            np.sqrt(variance + level**2) * rng.standard_normal((scenarios, 1))
            + drift * np.sqrt(periods_in_step) * np.cumsum(rng.standard_normal(shape), axis=1)
            + scatter / np.sqrt(periods_in_step) * rng.standard_normal(shape)
        )
        factor = np.exp(log_factor)
        factor /= factor.mean(axis=0)
        if self.seasons and len(starts) <= _MOST_PERIODS and periods_in_step == 1:
            factor = (factor[..., None] * self.seasons.drawn(*shape, rng)).reshape(scenarios, -1)
            factor /= self.seasons.mean_over(edges[-1] / step)
            starts = step / MONTHS * np.arange(factor.shape[1])
        ends = np.r_[starts[1:], np.inf]
        overlap = np.maximum(np.minimum(ends[:, None], edges[1:]) - np.maximum(starts[:, None], edges[:-1]), 0)
        return np.asarray(factor @ (overlap / np.diff(edges)))

    def applied(self, counts: Array, edges: Array, rng: np.random.Generator) -> Array:
        """Simulated failures, shaped (scenarios, periods), as they would come with this effect."""
        return at_factors(counts, self.factors(edges, len(counts), rng), rng)


def at_factors(counts: Array, factors: Array, rng: np.random.Generator) -> Array:
    """Simulated failures, which have a row for each scenario, as they would come at these times the rate."""
    means = counts.sum(axis=1, keepdims=True) * counts.sum(axis=0) / max(counts.sum(), 1)
    # A Poisson count at a lower rate is the same count thinned, and at a higher rate the same with more added.
    kept = rng.binomial(np.minimum(counts, 1e15).astype(np.int64), np.minimum(factors, 1))
    return np.asarray(kept + rng.poisson(np.minimum(np.maximum(factors - 1, 0) * means, 1e15)), float)


def _scatters_beyond_chance(observed: Array, expected: Array) -> bool:
    """Pearson's test of the counts, given their total."""
    expected = expected * observed.sum() / expected.sum()
    statistic, freedom = ((observed - expected) ** 2 / expected).sum(), len(observed) - 1
    is_material = statistic - freedom > _MATERIAL_SCATTER**2 * observed.sum()
    return bool(is_material and special.chdtrc(freedom, statistic) < _SIGNIFICANCE)


def period_effect(past: PastPeriods | None) -> PeriodEffect | None:
    """The effect, if the periods scatter more than chance allows. None if they do not, or are too few to tell."""
    if past is None:
        return None
    counts = past.expected >= _FEWEST_EXPECTED
    observed, expected = past.observed[counts], past.expected[counts]
    if len(observed) < _FEWEST_PERIODS or not observed.any() or not _scatters_beyond_chance(observed, expected):
        return None
    years = _PERIOD_HOURS[past.calendar.name] / _PERIOD_HOURS["year"]
    grids = np.meshgrid(_SCATTER_PRIOR * _GRID, _YEARLY_DRIFT_PRIOR * np.sqrt(years) * _GRID)
    scatter, drift = (grid.ravel() for grid in grids)
    # A Kalman filter of the level at every point of the grid, with each count's logarithm taken as normal.
    level, variance, log_likelihood = np.zeros(len(drift)), np.full(len(drift), 100.0), np.zeros(len(drift))
    for count, mean, is_used in zip(past.observed, past.expected, counts, strict=True):
        variance = variance + drift**2
        if is_used:
            surprise = np.log((count + 0.5) / mean) - level
            spread = variance + scatter**2 + 2 / (count + mean)
            log_likelihood -= (np.log(spread) + surprise**2 / spread) / 2
            level, variance = level + variance / spread * surprise, variance * (1 - variance / spread)
    weight = special.softmax(log_likelihood)
    mean_level = float(weight @ level)
    level_sd = np.sqrt(weight @ (variance + (level - mean_level) ** 2))
    # The life's own posterior already has the error of a level that is counted from this many failures.
    variance = np.maximum(variance - 1 / observed.sum(), 0)
    return PeriodEffect(
        period=past.calendar.name,
        observed=past.observed,
        expected=past.expected,
        scatter=float(weight @ scatter),
        drift=float(weight @ drift),
        level=float(np.exp(mean_level)),
        has_shifted=bool(abs(mean_level) > max(_MATERIAL_SHIFT, 2 * level_sd)),
        seasons=Seasons.of(past.by_month) if past.calendar.name == "year" else None,
        length=float(past.calendar.edges[1] - past.calendar.edges[0]),
        posterior=np.column_stack([weight, scatter, drift, level, variance]),
    )
