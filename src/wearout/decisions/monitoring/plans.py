"""The two ways to monitor: readings of wear against an alarm, and looks for a fault within its P-F interval."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from wearout.core.summary import Array, Band
from wearout.decisions.monitoring.advice import MonitoringCurve
from wearout.models.families.distribution import Distribution
from wearout.models.posterior import Sampling
from wearout.models.processes.delay_time import (
    MonitoredCycle,
    MonitoringCosts,
    best_pf_interval,
    pf_cycle,
    round_down,
)
from wearout.models.wear.process import WearProcess

if TYPE_CHECKING:
    from wearout.models.wear.alarms import SimulatedWear

_ALARMS = 200
_STEP = 1.15  # from one interval that is tried to the next


class BestPlan(NamedTuple):
    interval: float | None  # None if the cost only falls as inspections get rarer
    alarm: float | None
    curve: MonitoringCurve


@dataclass(frozen=True, eq=False)
class PfMonitoring:
    life: Distribution
    pf_interval: Distribution
    detection: float
    costs: MonitoringCosts

    def best(self) -> BestPlan:
        interval, tried, rates = best_pf_interval(self.life, self.pf_interval, self.detection, self.costs)
        return BestPlan(interval, None, MonitoringCurve(Band.of(tried, rates, self.life.credible), None))

    def cycle(self, interval: float, alarm: float | None) -> MonitoredCycle:
        return pf_cycle(self.life, self.pf_interval, self.detection, interval)


@dataclass(frozen=True, eq=False)
class AlarmMonitoring:
    life: Distribution
    costs: MonitoringCosts
    seed: int
    paths: int  # simulated for the search, over all draws

    def _process(self, life: Distribution) -> WearProcess:
        process = WearProcess.of(life)
        assert process is not None
        return process

    def _simulated(self, life: Distribution, paths: int, purpose: str) -> "SimulatedWear":
        from wearout.models.wear.alarms import SimulatedWear

        rng = Sampling(seed=self.seed).rng("monitoring", purpose)
        return SimulatedWear.of(self._process(life), paths // life.size, rng)

    @cached_property
    def _for_costing(self) -> "SimulatedWear":
        """Other paths than those of the search, whose luck would flatter the plan that won on them."""
        return self._simulated(self.life, 8 * self.paths, "costing")

    def _alarm_levels(self) -> Array:
        """Round readings from the start to the limit."""
        process = self._process(self.life)
        readings = process.reading_short_by(float(np.median(process.margin)) * np.linspace(1, 0, _ALARMS + 1)[1:])
        decimals = -math.floor(math.log10(abs(process.limit - process.start) / 50))
        rounded = np.unique(process.direction * readings.round(decimals)) * process.direction
        within = (process.direction * (rounded - process.start) > 0) & (
            process.direction * (rounded - process.limit) <= 0
        )
        return np.asarray(rounded[within] + 0.0)

    def best(self) -> BestPlan:
        life, levels = self.life.thinned(100), self._alarm_levels()
        simulated, process = self._simulated(life, self.paths, "search"), self._process(self.life)
        alarms = np.array([process.short_of_limit(level) for level in levels])
        rates, best_levels = dict[float, Array](), dict[float, float]()

        def mean_rate(interval: float) -> float:
            if interval not in rates:
                by_alarm = simulated.cycle(interval, alarms).cost_rate(self.costs)
                best = int(by_alarm.mean(axis=0).argmin())
                rates[interval], best_levels[interval] = by_alarm[:, best], float(levels[best])
            return float(rates[interval].mean())

        interval = longest = round_down(float(np.median(life.quantile(0.9))), 2)
        least = mean_rate(longest)
        while interval > longest / 1000 and self.costs.inspection / interval < least:
            interval = round_down(interval / _STEP, 2)
            least = min(least, mean_rate(interval))
            if mean_rate(interval) > 1.3 * least and interval < min(rates, key=mean_rate) / 3:
                break
        for factor in (0.93, 0.965, 1.04, 1.08):
            mean_rate(min(round_down(factor * min(rates, key=mean_rate), 2), longest))
        tried, cheapest = sorted(rates), min(rates, key=mean_rate)
        band = Band.of(tried, np.column_stack([rates[interval] for interval in tried]), life.credible)
        curve = MonitoringCurve(band, np.array([best_levels[interval] for interval in tried]))
        return BestPlan(cheapest, best_levels[cheapest], curve) if cheapest < longest else BestPlan(None, None, curve)

    def cycle(self, interval: float, alarm: float | None) -> MonitoredCycle:
        assert alarm is not None
        cycle = self._for_costing.cycle(interval, np.array([self._process(self.life).short_of_limit(alarm)]))
        return MonitoredCycle(*(means[:, 0] for means in cycle))
