"""The forecast: failures in all, by period and by asset."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any

import numpy as np

from wearout.core.summary import NOT_STORED, Array, Summary
from wearout.data.observations import Observations, Repair
from wearout.decisions.advice import Advice
from wearout.decisions.forecast.backtest import Backtest
from wearout.decisions.forecast.periods import Periods, total_of, whole_ends
from wearout.models.assets.frailties import asset_names
from wearout.models.assets.futures import Futures
from wearout.reports.page import Headline


@dataclass(frozen=True)
class Assets:
    """The running assets, worst first. A row of a log that has no names may stand for several units."""

    asset: list[str]
    units: Array
    age: Array
    expected_failures: Array  # of all of its units
    low: Array
    high: Array
    failure_probability: Array  # that one unit fails at all

    @classmethod
    def of(cls, rows: Observations, units: Array, futures: Futures, credible: float) -> "Assets":
        ends = whole_ends(futures.counts, credible, axis=1) if len(rows) else np.zeros((2, 0))
        return cls(
            asset_names(rows), units, rows.entry, futures.expected, ends[0], ends[1], futures.chance
        ).worst_first()

    @classmethod
    def joined(cls, parts: Sequence["Assets"], names: list[str]) -> "Assets":
        columns = (np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)[1:])
        return cls(names, *columns).worst_first()

    def worst_first(self) -> "Assets":
        order = np.argsort(-self.expected_failures, kind="stable")
        return Assets([self.asset[at] for at in order], *(getattr(self, each.name)[order] for each in fields(self)[1:]))


@dataclass(frozen=True)
class Setting:
    """What is asked for, with every duration in the life's unit."""

    edges: Array
    service_level: float
    as_of: datetime | None
    time_unit: str
    credible: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Forecast(Advice):
    """The failures within `horizon`, in `time_unit`, if nothing is replaced before it fails."""

    horizon: float
    start_date: str | None
    repair: Repair  # what follows a failure
    running: int
    failures: Summary
    units_failing: Summary  # of those that are running now
    service_level: float
    spares: int
    periods: Periods
    assets: Assets
    backtest: Backtest | None = None
    of_groups: bool = field(default=False, metadata=NOT_STORED)
    setting: Setting = field(metadata=NOT_STORED)
    scenarios: Array = field(metadata=NOT_STORED)  # failures by period
    first: Array = field(metadata=NOT_STORED)  # each scenario's units that fail at all
    recent: Array = field(metadata=NOT_STORED)  # failures in as many periods before the start, NaN before the records

    @property
    def headline(self) -> Headline:
        return headline(self.failures.mean if self.running else None)


def headline(expected: float | None) -> Headline:
    return Headline("Failures to expect", expected, instead="no running units")


def recent_failures(observed: Observations, end: float, edges: Array) -> Array:
    """Counts in periods like the first, up to the moment `end` of a dated history."""
    assert observed.new is not None
    limits = end - edges[1] * np.arange(len(edges))[::-1]
    counts: Any = np.histogram(np.minimum((observed.new + observed.lower)[observed.failed], end), limits)[0]
    return np.where(limits[:-1] >= (observed.new + observed.entry).min() - 0.05 * edges[1], counts, np.nan)


def summed_up(
    setting: Setting, repair: Repair, assets: Assets, scenarios: Array, first: Array, recent: Array
) -> Forecast:
    credible = setting.credible
    total = total_of(scenarios, assets.expected_failures, credible)
    return Forecast(
        horizon=float(setting.edges[-1]),
        start_date=setting.as_of.date().isoformat() if setting.as_of else None,
        repair=repair,
        running=round(assets.units.sum()),
        failures=total,
        units_failing=total_of(first[:, None], assets.units * assets.failure_probability, credible),
        service_level=setting.service_level,
        spares=int(np.quantile(scenarios.sum(axis=1), setting.service_level, method="inverted_cdf")),
        periods=Periods.of(setting.edges, scenarios, total, setting.as_of, setting.time_unit, credible),
        assets=assets,
        setting=setting,
        scenarios=scenarios,
        first=first,
        recent=recent,
        time_unit=setting.time_unit,
        credible=credible,
    )
