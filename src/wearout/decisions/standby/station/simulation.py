"""A station's measures for every posterior draw, from simulations of some of them.

Each simulated measure is divided by that of the exact chain with the same mean times. The ratio varies little and
smoothly with the inputs, so a regression on them averages the simulations' errors out and serves for all draws.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from wearout.core.checkpoints import checkpoint
from wearout.core.summary import Array
from wearout.decisions import draws
from wearout.decisions.standby.layout import Layout
from wearout.decisions.standby.pair import Pair
from wearout.decisions.standby.station import chain
from wearout.decisions.standby.station.chain import LongRun, Rates
from wearout.models.families.distribution import Distribution

_SIMULATED_DRAWS = 100  # each is run twice, and the two runs' difference measures the simulation's error
_PILOT_FAILURES, _MOST_COPIES = 1500, 200
_FEWEST_STOPS = 100  # with fewer system failures seen, only a bound is given
_LONGEST = 1e100  # stands for an infinite mean
_FEATURE_HAZARDS = np.array([0.05, 0.7, 3.0])
_MOST_COMPONENTS, _MOST_CURVED = 7, 2


def _bounded_mean(time: Distribution) -> Array:
    return np.clip(np.nan_to_num(time.mean(), nan=_LONGEST), 1 / _LONGEST, _LONGEST)


def exponential_rates(station: Pair, *, by_stage: bool) -> Rates:
    """The rates that give the same mean times. Unless `by_stage`, a whole restoration is one stage."""
    means = [_bounded_mean(stage) for stage in station.stages]
    if not by_stage:
        means = [means[0] + (1 - station.unaided) * sum(means[1:])]
    return Rates(1 / _bounded_mean(station.life), [1 / mean for mean in means], station.unaided, station.start_failure)


def _features(station: Pair) -> Array:
    """What sets draws apart, shaped (draws, features): the size and the spread of each time, and the two chances."""
    columns = [np.log(np.clip(station.start_failure, 1e-6, 1))[:, None], station.unaided[:, None]]
    for time in (station.life, *station.stages):
        mean = _bounded_mean(time)[:, None]
        columns += [np.log(mean), np.log(np.clip(time.age_at(_FEATURE_HAZARDS) / mean, 1e-6, 1e6))]
    return np.hstack([np.broadcast_to(column, (draws.size(station), column.shape[1])) for column in columns])


@dataclass(frozen=True, eq=False)
class _Basis:
    """The main directions in which the simulated draws differ."""

    centre: Array
    directions: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, features: Array) -> "_Basis":
        centre = features.mean(axis=0)
        _, lengths, directions = np.linalg.svd(features - centre, full_matrices=False)
        spreads = lengths / np.sqrt(len(features))
        kept = np.flatnonzero(spreads > 0.01)[:_MOST_COMPONENTS]
        directions = directions[kept].T / spreads[kept]
        scores = (features - centre) @ directions
        return cls(centre, directions, scores.min(axis=0) - 1, scores.max(axis=0) + 1)

    def design(self, features: Array) -> Array:
        scores = np.clip((features - self.centre) @ self.directions, self.low, self.high)
        curved = range(min(_MOST_CURVED, scores.shape[1]))
        products = [scores[:, first] * scores[:, second] for first in curved for second in curved if first <= second]
        return np.column_stack([np.ones(len(scores)), scores, *products])


class Ratio(NamedTuple):
    """The regression of a simulated measure over the chain's."""

    coefficients: Array
    error: float  # the relative standard error that the simulation leaves in one draw's value


def _fit_ratio(design: Array, ratios: Array) -> Ratio:
    """A gamma regression with a log link, which a run with no event does not upset. `ratios` is shaped (2, draws)."""
    mean_ratios = ratios.mean(axis=0)
    if not mean_ratios.any():
        return Ratio(np.r_[-np.inf, np.zeros(design.shape[1] - 1)], np.inf)
    used = design if (mean_ratios > 0).mean() > 0.5 else design[:, :1]
    coefficients = np.r_[np.log(mean_ratios.mean()), np.zeros(used.shape[1] - 1)]
    inverse = np.linalg.pinv(used)
    for _ in range(60):
        step = inverse @ (mean_ratios / np.exp(used @ coefficients) - 1)
        coefficients += step / max(1, np.abs(used @ step).max())
    relative = ratios / np.exp(used @ coefficients)
    count, terms = used.shape
    scatter = float(((relative.mean(axis=0) - 1) ** 2).sum() / (count - terms))
    noise = float((np.diff(relative, axis=0) ** 2).mean() / 4)
    # Scatter beyond the noise, and beyond the chance difference of the two, is what the regression misses.
    missed = max(scatter - noise * (1 + 4 / np.sqrt(count)), 0) if design.shape[1] > 1 else 0.0
    padded = np.r_[coefficients, np.zeros(design.shape[1] - terms)]
    return Ratio(padded, float(np.sqrt(scatter * terms / count + missed)))


def _chain_values(station: Pair, *, restarts: bool) -> list[Array]:
    rates = exponential_rates(station, by_stage=False)
    values = [chain.system_failure_rate(station.layout, rates)] if restarts else chain.long_run(station.layout, rates)
    return [np.maximum(value, 1e-300) for value in values]


@dataclass(frozen=True, eq=False)
class Simulated:
    """What the simulations found of one station. The first measure is its unavailability, or its rate of failure."""

    basis: _Basis
    ratios: list[Ratio]
    restarts: bool
    events: int
    stops: int  # the system failures seen
    bound: float | None  # on the first measure, if there were too few

    @property
    def error(self) -> float:
        return self.ratios[0].error

    def values(self, station: Pair) -> list[Array]:
        """Each measure for these draws of the same station."""
        design, by_chain = self.basis.design(_features(station)), _chain_values(station, restarts=self.restarts)
        values = [
            value * np.exp(design @ ratio.coefficients) for value, ratio in zip(by_chain, self.ratios, strict=True)
        ]
        if self.bound is not None:
            values[:2] = [np.full(len(design), self.bound)] * len(values[:2])
        return values

    def long_run(self, station: Pair) -> LongRun:
        unavailability, lost_output, repairs = self.values(station)
        never_restored = np.max(np.broadcast_arrays(*map(_bounded_mean, station.stages)), axis=0) >= _LONGEST
        unavailability = np.where(never_restored, 1, np.minimum(unavailability, 1))
        lost_output = np.clip(lost_output, unavailability / station.layout.needed, unavailability)
        return LongRun(unavailability, np.where(never_restored, 1, lost_output), repairs)


class _Simulator:
    def __init__(self, station: Pair, rng: np.random.Generator, *, restarts: bool) -> None:
        from wearout.decisions.standby.station import events

        self.events, self.rng, self.restarts = events, rng, restarts
        means = np.broadcast_arrays(
            *(_bounded_mean(time) for time in (station.life, *station.stages)), station.unaided, station.start_failure
        )
        usable = np.flatnonzero(np.max(means, axis=0) < _LONGEST)
        usable = usable if len(usable) else np.arange(draws.size(station))
        self.station = draws.select_draws(
            station, usable[np.arange(_SIMULATED_DRAWS) * len(usable) // _SIMULATED_DRAWS]
        )
        self.layout, self.inputs = station.layout, self._arrays(self.station, _SIMULATED_DRAWS)
        self.copies, self.events_per_failure = self._tuned_copies(draws.central(self.station))

    def _arrays(self, station: Pair, count: int) -> tuple[Array, Array]:
        hazards = self.events.HAZARDS
        ages = [
            np.broadcast_to(time.age_at(hazards), (count, len(hazards))) for time in (station.life, *station.stages)
        ]
        tables = np.log(np.clip(np.nan_to_num(np.stack(ages, axis=1), nan=_LONGEST), 1 / _LONGEST, _LONGEST))
        chances = [np.broadcast_to(chance, count) for chance in (station.unaided, station.start_failure)]
        return np.ascontiguousarray(tables), np.column_stack(chances)

    def _run(self, inputs: tuple[Array, Array], copies: Array, failures: int) -> tuple[Array, Array]:
        checkpoint()
        whole_copies = np.ascontiguousarray(np.clip(np.round(copies), 1, _MOST_COPIES), np.int64)
        run: Any = self.events.simulate(tuple(self.layout), *inputs, whole_copies, failures, self.restarts, self.rng)
        return run[0], run[1]

    def _odds_against_rising(self, station: Pair) -> Array:
        """By the chain, shaped (draws, levels): how much rarer each number of failed units is than the one before."""
        rates, (units, needed, crews) = exponential_rates(station, by_stage=False), self.layout
        upwards = (needed * rates.failure)[:, None] / (
            np.minimum(np.arange(1, units + 2), crews) * rates.stages[0][:, None]
        )
        return np.asarray(1 / np.minimum(upwards + station.start_failure[:, None], 1))

    def _tuned_copies(self, central: Pair) -> tuple[Array, float]:
        """The copies at each level that let about as many paths reach the next, by short runs of the median draw."""
        copies, inputs = np.ones((1, self.layout.units + 1)), self._arrays(central, 1)
        for _ in range(min(2 * self.layout.down_at, 12)):
            totals, (entries,) = self._run(inputs, copies, _PILOT_FAILURES)
            before = copies.copy()
            for level in range(2, self.layout.down_at):
                if entries[level + 1] > 0:
                    copies[0, level] = min(entries[level] / entries[level + 1], _MOST_COPIES)
                elif entries[level] > 0:
                    copies[0, level] = min(5 * copies[0, level], _MOST_COPIES)
            if np.allclose(copies, before, rtol=0.5):
                break
        # Rounding down, and a little more, keeps the number of paths from growing level after level.
        by_draw = 0.8 * copies * self._odds_against_rising(self.station) / self._odds_against_rising(central)
        by_draw = np.broadcast_to(np.where(copies > 1, by_draw, 1), (_SIMULATED_DRAWS, copies.shape[1]))
        return by_draw, float(totals[0, self.events.EVENTS]) / _PILOT_FAILURES

    def totals(self, event_budget: float) -> Array:
        """Shaped (2, draws, totals). A run that had to be cut short is NaN."""
        failures = int(max(event_budget / (2 * _SIMULATED_DRAWS * self.events_per_failure), 60 * self.layout.needed))
        return np.array([self._run(self.inputs, self.copies, failures)[0] for _ in range(2)])

    def fitted(self, totals: Array) -> Simulated:
        events = self.events
        columns = [events.STOPS] if self.restarts else [events.TIME_DOWN, events.OUTPUT_LOST, events.REPAIRS]
        is_whole = (totals[:, :, events.TIME] > 0).all(axis=0)
        time, features = totals[:, is_whole, events.TIME], _features(self.station)
        features = np.broadcast_to(features, (_SIMULATED_DRAWS, features.shape[1]))[is_whole]
        basis, by_chain = _Basis.of(features), _chain_values(self.station, restarts=self.restarts)
        ratios = [
            _fit_ratio(
                basis.design(features),
                totals[:, is_whole, column] / time / np.broadcast_to(value, _SIMULATED_DRAWS)[is_whole],
            )
            for column, value in zip(columns, by_chain, strict=True)
        ]
        stops, bound = int(totals[:, :, events.STOPS_SEEN].sum()), None
        if stops < _FEWEST_STOPS and (self.restarts or totals[:, :, events.TIME_DOWN].sum() < 0.01 * time.sum()):
            # The rule of three, beside three times what was seen; and a stop lasts no longer than a long restoration.
            bound = float(3 * (1 + totals[:, is_whole, events.STOPS].sum()) / time.sum())
            longest = sum(float(np.median(stage.quantile(0.95))) for stage in self.station.stages)
            bound = bound if self.restarts else max(bound * longest, 1e-300)
        return Simulated(basis, ratios, self.restarts, int(totals[:, :, events.EVENTS].sum()), stops, bound)


def simulated(
    station: Pair, rng: np.random.Generator, event_budget: float, *, restarts: bool = False, rounds: int = 1
) -> Simulated:
    """Simulate about this many events. Further `rounds`, of four times as many each, go on while the error is large."""
    simulator = _Simulator(station, rng, restarts=restarts)
    totals = simulator.totals(event_budget)
    for number in range(1, rounds):
        fit = simulator.fitted(totals)
        if fit.bound is None and fit.error <= wanted_error(fit.values(simulator.station)[0]):
            return fit
        totals = totals + simulator.totals(3 * event_budget * 4 ** (number - 1))
    return simulator.fitted(totals)


def spread_of(values: Array) -> float:
    """The standard deviation of a positive measure's logarithm, which is about its relative one."""
    return float(np.log(np.maximum(values, 1e-300)).std())


def wanted_error(values: Array) -> float:
    """A fifth of the posterior's spread widens a range by 2%. Known inputs are simulated to 1%."""
    return max(0.2 * spread_of(values), 0.01)


def with_layout(station: Pair, **changes: int) -> Pair:
    return replace(station, layout=Layout(**station.layout._asdict() | changes))
