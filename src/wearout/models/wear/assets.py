"""Assets that are known by their readings, and their futures given those readings."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wearout.core.checkpoints import checkpoint
from wearout.core.summary import Array, quantiles, tails
from wearout.data.observations import Observations
from wearout.data.wear.paths import Positions, WearPaths
from wearout.models.assets.register import AssetsInService
from wearout.models.assets.spans import ServiceSpans, SpanState
from wearout.models.families.distribution import Distribution, quietly
from wearout.models.families.wear import WearFamily
from wearout.models.fitted import Fitted
from wearout.models.posterior import fingerprint
from wearout.models.wear.findings import LastReadingCheck, PathScore
from wearout.models.wear.process import passage_clock
from wearout.models.wear.series import WearSeries

_CHUNK = 400  # assets whose futures are held at once
_MANY_ASSETS = 400  # with more, each has fewer futures


class Futures(NamedTuple):
    """Draws for each asset, shaped (assets, futures)."""

    rate: Array
    remaining_life: Array  # from the last reading


class Outlook(NamedTuple):
    """Summaries of each asset's futures."""

    rate: Array  # its median
    remaining_life: Array  # at each level that was asked for, shaped (levels, assets)
    limit_probability: Array


def _series(paths: WearPaths, life: Distribution) -> WearSeries:
    assert isinstance(life.law, WearFamily)
    return WearSeries(paths, life.law)


@quietly
def draw_futures(paths: WearPaths, life: Distribution, repeats: int, rng: np.random.Generator) -> Futures:
    """`repeats` futures of each path for each draw of the life."""
    checkpoint()
    series, draws = _series(paths, life), {name: np.repeat(values, repeats) for name, values in life.draws.items()}
    states = series.states(life.draws, repeats, rng)
    margin = series.wear_at(paths.limit, draws["start"]) - rng.normal(states.wear, np.sqrt(states.variance))
    clock = passage_clock(margin, states.rate, draws["wander"], rng)
    if "exponent" in draws:
        age, exponent = paths.last_age[:, None], draws["exponent"]
        clock = np.where(clock > 0, np.maximum((age**exponent + clock) ** (1 / exponent) - age, 0), 0)
    return Futures(states.rate, clock)


def _own_rng(life: Distribution) -> np.random.Generator:
    """A generator that is seeded by the draws, and so by the study's seed."""
    return np.random.default_rng(int(fingerprint(life.draws)[:32], 16))


def outlook(
    paths: WearPaths, life: Distribution, levels: list[float], within: Array | float, rng: np.random.Generator
) -> Outlook:
    """Each path's rate, quantiles of its remaining life, and chance of passing the limit `within` that time."""
    draws, repeats = (1000, 20) if len(paths) <= _MANY_ASSETS else (250, 16)
    life, within, parts = life.resized(draws), np.broadcast_to(within, len(paths)), []
    for chunk in np.array_split(np.arange(len(paths)), len(paths) // _CHUNK + 1):
        rate, remaining = draw_futures(paths.take(chunk), life, repeats, rng)
        chance = (remaining <= within[chunk, None]).mean(axis=1)
        parts.append(Outlook(np.median(rate, axis=1), quantiles(remaining.T, levels), chance))
    return Outlook(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))


@quietly
def fan(paths: WearPaths, life: Distribution, ages: Array) -> Array:
    """The low end, median and high end of each path's true reading at its later `ages`. Shaped (3, paths, ages)."""
    life, repeats, rng = life.resized(200), 10, np.random.default_rng(0)
    series, draws = _series(paths, life), {name: np.repeat(values, repeats) for name, values in life.draws.items()}
    states, exponent = series.states(life.draws, repeats, rng), draws.get("exponent", 1.0)
    scores, bands = rng.standard_normal(states.rate.shape), []
    for age in ages.T:
        step = age[:, None] ** exponent - paths.last_age[:, None] ** exponent
        wear = states.wear + states.rate * step + scores * np.sqrt(states.variance + draws["wander"] ** 2 * step)
        levels = series.start_levels(draws["start"]) + paths.direction * wear
        bands.append(series.family.reading_at(quantiles(levels.T, tails(life.credible))))
    return np.stack(bands, axis=-1)


class WearSpans(ServiceSpans):
    """Spans of service in which each asset fails when its own wear reaches its own limit."""

    def __init__(self, life: Fitted, rows: Observations, paths: WearPaths) -> None:
        super().__init__(life, rows, rows)
        self._paths, self.values_per_draw = paths, 8 * len(rows)

    def state(self, life: Fitted) -> SpanState:
        remaining = draw_futures(self._paths, life, 1, _own_rng(life)).remaining_life.T
        time_to_failure = np.maximum(remaining - self._paths.since_last_reading, 0)
        # Each draw has its own future, so the failure is certain or impossible.
        hazard = np.where(time_to_failure <= self.lengths, 1e200, 0.0)
        return SpanState(self.rows.entry[None], np.zeros((1, len(self))), hazard, None, time_to_failure)

    def failure_probabilities(self, life: Fitted) -> Array:
        within = self.lengths + self._paths.since_last_reading
        return outlook(self._paths, life, [0.5], within, _own_rng(life)).limit_probability


@dataclass(frozen=True, eq=False, kw_only=True)
class WornAssets(AssetsInService):
    """The assets of a file of readings. Their ages are those at the file's latest reading."""

    paths: WearPaths  # of the assets in service
    readings: int  # in the file, with those of parts that were replaced
    path_scores: dict[str, PathScore] = field(default_factory=dict)  # empty if the path was not chosen by prediction
    check: LastReadingCheck | None = None

    @classmethod
    def of(cls, paths: WearPaths, path_scores: dict[str, PathScore], check: LastReadingCheck | None) -> "WornAssets":
        current = paths.take(paths.in_service)
        ages = Observations.of_lifetimes(current.last_age + current.since_last_reading, failed=False)
        return cls(
            replace(ages, asset=current.asset, row=current.last_row),
            paths=current,
            readings=len(paths.age),
            path_scores=path_scores,
            check=check,
        )

    @property
    def as_of(self) -> datetime | None:
        return self.paths.as_of

    @property
    def known_by_condition(self) -> bool:
        return True

    @cached_property
    def _position_of(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.paths.asset)}

    def _paths_of(self, rows: Observations) -> WearPaths:
        assert rows.asset is not None
        positions: Positions = np.array([self._position_of[name] for name in rows.asset], np.int64)
        return self.paths.take(positions)

    def differ(self, life: Fitted) -> bool:
        return True

    def ahead(self, life: Fitted, length: float | Array, rows: Observations | None = None) -> ServiceSpans:
        rows = self.running if rows is None else rows
        return WearSpans(life, replace(rows, entry=rows.lower, lower=rows.lower + length), self._paths_of(rows))

    def time_to_risk(self, life: Fitted, rows: Observations, risk: float) -> Array:
        paths = self._paths_of(rows)
        remaining = outlook(paths, life, [risk], 0.0, _own_rng(life)).remaining_life[0]
        return np.maximum(remaining - paths.since_last_reading, 0)
