"""Simulates the failures of units in service, draw by draw. Only those that fail are followed one by one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wearout.core.checkpoints import checkpoint
from wearout.core.errors import InputError
from wearout.core.summary import Array, wild_counts_capped
from wearout.data.observations import Repair
from wearout.models.assets.histories import Gammas, in_chunks
from wearout.models.assets.in_service import InService, Start
from wearout.models.families.distribution import quietly
from wearout.models.fitted import Fitted
from wearout.models.processes.imperfect_repair import MOST_FAILURES, after_repair, kept_share, rounds
from wearout.models.processes.process import State

SCENARIOS = 4000
MOST_REPAIRS = 10_000  # that one unit may be expected to need within a horizon, under minimal repair
_FEWEST_DRAWS = 200
_WORK = 30_000_000  # draws × rows, where a failure counts as four
_MOST_FOLLOWED = 500_000  # failures at a time; beyond that, each stands for several


@dataclass(frozen=True, eq=False)
class Futures:
    by_period: Array  # failures, shaped (SCENARIOS, periods); with fewer draws, each is repeated
    first: Array  # each scenario's units that fail at all
    counts: Any  # shaped (assets, draws)
    expected: Array  # by asset
    chance: Array  # that one unit of each asset fails at all
    capped: bool = False  # `expected` counts wild scenarios at the 99th percentile


def too_many_failures(most: int, horizon: float, time_unit: str) -> InputError:
    return InputError(f"horizon: a unit would fail over {most:,} times in {horizon:g} {time_unit}. Shorten it.")


@dataclass(frozen=True, eq=False)
class _Simulation:
    units: InService
    repair: Repair
    offsets: Array  # when each span starts
    edges: Array  # of the periods
    rng: np.random.Generator

    @property
    def most_followed(self) -> int:
        """Minimal repairs are all counted at once, and followed only to share them among the periods."""
        return _MOST_FOLLOWED // 10 if self.repair == "minimal" else _MOST_FOLLOWED

    def run(self, life: Fitted) -> Sequence[Array]:
        """The fields of Futures for these draws, with sums in place of means."""
        units, rng, weight = self.units, self.rng, self.units.spans.weight
        start = units.start(life)
        frailty = np.broadcast_to(units.frailties(start, rng), start.hazard.shape)
        if self.repair == "minimal":
            counts: Any = rng.poisson(np.minimum(start.hazard * frailty * weight, 1e9)).astype(float)
            expected = np.minimum(start.hazard * start.mean_frailty * weight, 1e9).sum(axis=0)
        else:
            chance = -np.expm1(-start.hazard * frailty)
            one_each = (weight == 1).all()
            counts = (
                rng.uniform(size=chance.shape) < chance if one_each else rng.binomial(weight.astype(np.int64), chance)
            ).astype(float)
            expected = start.chance().sum(axis=0) * weight
        first = np.minimum(counts, weight).sum(axis=1)
        by_period = self._follow(life, start, frailty, counts, expected)
        owners, known = units.owners, start.frailty
        known = known and Gammas(known.shape[:, owners.first_rows], known.rate[:, owners.first_rows])
        at_all = start._replace(hazard=owners.sums(start.hazard), frailty=known).chance().sum(axis=0)
        return by_period, first, owners.sums(counts), owners.sums(expected), at_all

    def _follow(self, life: Fitted, start: Start, frailty: Array, counts: Array, expected: Array) -> Array:
        """Each draw's failures by period. The failures that follow on those `counts` are added to the last two."""
        checkpoint()
        periods, rng = len(self.edges) - 1, self.rng
        by_period, (draw, span) = np.zeros(life.size * periods), np.nonzero(counts)
        if not len(draw):
            return by_period.reshape(life.size, periods)
        count = counts[draw, span]
        times = np.ceil(count * min(self.most_followed / count.sum(), 1)).astype(np.int64)
        draw, span, weight = draw.repeat(times), span.repeat(times), (count / times).repeat(times)
        age, repaired, hazard, frailty = (
            np.broadcast_to(each, counts.shape)[draw, span] for each in (*start[:3], frailty)
        )
        own, length = self.units.conditions.paired(life, draw, span), self.units.lengths[span]
        multiplier, levels = frailty * self.units.spans.relative_size[span], rng.uniform(size=len(draw))
        whole = hazard * frailty
        gain = levels * whole if self.repair == "minimal" else -np.log1p(levels * np.expm1(-whole))
        reached = own.age_at(own.cumulative_hazard(age[:, None]) + (gain / multiplier)[:, None])[:, 0]
        run = np.clip(np.nan_to_num(reached - age), 0, length)

        def count_at(places: Any, left: Array) -> None:
            period = np.searchsorted(self.edges[1:-1], self.offsets[span[places]] + length[places] - left)
            np.add.at(by_period, draw[places] * periods + period, weight[places])

        count_at(np.arange(len(draw)), length - run)
        if self.repair in ("renew", "imperfect"):
            kept = kept_share(own) * (self.repair == "imperfect")
            age = after_repair(repaired, age + run, kept, life.kijima)
            for each in rounds(own, kept, State(age, age, multiplier), length - run, rng):
                count_at(each.failed, each.left)
                np.add.at(expected, span[each.unit], weight[each.unit] * each.chance)
                np.add.at(counts, (draw[each.failed], span[each.failed]), weight[each.failed])
        return by_period.reshape(life.size, periods)


@quietly
def simulated(
    life: Fitted,
    units: InService,
    repair: Repair,
    edges: Array,
    rng: np.random.Generator,
    *,
    offsets: Array | None = None,
    roughly: bool = False,
) -> Futures:
    """`repair` says what follows a failure. `roughly` takes few draws, which serve for a mean."""
    if not len(units.spans):
        return Futures(
            np.zeros((SCENARIOS, len(edges) - 1)), np.zeros(SCENARIOS), np.zeros((0, 1)), np.zeros(0), np.zeros(0)
        )
    simulation = _Simulation(units, repair, np.zeros(len(units.spans)) if offsets is None else offsets, edges, rng)
    most, followed, middle = MOST_FAILURES // 3, repair in ("renew", "imperfect"), life.central()
    # An imperfectly repaired unit that does not wear out runs longer than a new one, so only a trial can tell.
    by_first_run = repair == "renew" or (followed and middle.wears_out().all())
    span = np.median(units.lengths[None] / units.conditions.stretch(middle))
    too_long = by_first_run and span > most * middle.quantile(0.6)
    if repair == "minimal" and np.median(units.start(middle).hazard) > MOST_REPAIRS:
        raise too_many_failures(MOST_REPAIRS, edges[-1], life.time_unit)
    failures = np.zeros(1) if too_long else simulation.run(middle)[2][0]
    if too_long or (followed and (failures / units.owners.sums(units.spans.weight)).max() > most):
        raise too_many_failures(most, edges[-1], life.time_unit)
    work = units.work + 4 * min(failures.sum(), simulation.most_followed)
    size = int(np.clip(_WORK // work, _FEWEST_DRAWS, SCENARIOS))
    size = max(size // 16, 50) if roughly else size
    counts, at = np.empty((len(failures), size), np.float32), 0
    by_period, first, (expected, chance) = [], [], np.zeros((2, len(failures)))
    for chunk in in_chunks(life.resized(size), work):
        own = simulation.run(chunk)
        by_period.append(own[0])
        first.append(own[1])
        counts[:, at : at + chunk.size], at = own[2].T.round(), at + chunk.size
        expected, chance = expected + own[3] / size, chance + own[4] / size
    repeated = np.arange(SCENARIOS) * size // SCENARIOS
    by_then = np.cumsum(np.vstack(by_period), axis=1).round()
    if (factor := wild_counts_capped(by_then[:, -1])) is not None:
        expected = counts @ factor / size
    by_scenario = np.diff(by_then, prepend=0)[repeated], np.concatenate(first)[repeated]
    return Futures(*by_scenario, counts, expected, chance, factor is not None)
