"""The long-run measures of a cold-standby pair. Times are in the study's unit; arrays hold one draw or many."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wearout.core.summary import Array
from wearout.decisions import draws
from wearout.decisions.standby.convolution import HAZARD_LEVELS, refine_levels
from wearout.decisions.standby.layout import PAIR, Layout
from wearout.decisions.standby.overrun import Overrun, Restoration, coarse_levels, overruns
from wearout.models.families.distribution import Distribution, quietly


@dataclass(frozen=True, kw_only=True, eq=False)
class StandbyInputs:
    """The keys of [standby], as numbers and lives."""

    time_unit: str
    credible: float
    unaided: Array
    repair: Distribution
    instruction: Distribution | None  # this and second_repair are None if there is no expert
    second_repair: Distribution | None
    revenue: float
    repairer_cost: float
    expert_cost: float
    visit_cost: float
    availability_target: float | None
    trained_unaided: float
    layout: Layout = PAIR
    start_failure: Array = field(default_factory=lambda: np.zeros(1))
    seed: int = 0
    weighs_additions: bool = False  # whether a pair's report also says what one more unit or crew would bring
    # A station's simulation, once there is one. It then serves under other priors and families.
    simulated: Any = None

    @property
    def is_a_pair(self) -> bool:
        """Whether the closed forms of this module hold."""
        return self.layout == PAIR and not self.start_failure.any()

    @property
    def stages(self) -> list[Distribution]:
        return [stage for stage in (self.repair, self.instruction, self.second_repair) if stage is not None]

    @property
    def has_expert(self) -> bool:
        return self.instruction is not None

    @property
    def has_money(self) -> bool:
        return any((self.revenue, self.repairer_cost, self.expert_cost, self.visit_cost))


@dataclass(frozen=True, kw_only=True, eq=False)
class Pair(StandbyInputs):
    """The inputs with the units' life. Under another `layout` it is a station."""

    life: Distribution


@dataclass(frozen=True)
class Measures:
    """Draws of each measure. Shares are of all time, and visits and profit are per time unit."""

    mtsf: Array
    mtsf_from_repair: Array | None  # only for a pair
    unavailability: Array  # computed separately, since 1 - availability would lose its digits
    availability: Array
    output: Array  # the mean share of the needed units that run
    repairer_busy: Array
    expert_busy: Array
    expert_visits: Array
    profit: Array
    mean_repair_time: Array


@quietly
def pair_overruns(pair: Pair, mean_lives: Array | None = None) -> list[tuple[Overrun, Overrun]]:
    """How often and by how much a repair outlasts the other asset's life, as (unaided, with the expert).

    The list has one pair for the life as it is, or one for the life rescaled to each of `mean_lives`.
    """
    draw_count = max(life.size for life in (pair.life, *pair.stages))
    results_by_chunk = []
    for chunk in [pair] if draw_count == 1 else draws.chunks(pair, 128):
        lives = [chunk.life] if mean_lives is None else [_with_mean(chunk.life, mean) for mean in mean_lives]
        # With few draws, use a grid accurate to five digits. With many, three digits are enough, since the posterior's
        # spread is far larger.
        levels = (
            coarse_levels(lives, chunk.stages)
            if draw_count > 100
            else refine_levels(HAZARD_LEVELS, 6 if draw_count <= 4 else 2)
        )
        alone = Restoration([chunk.repair], levels)
        helped = Restoration(chunk.stages, levels) if pair.has_expert else None
        by_life = [
            [(overrun.probability, overrun.downtime) for overrun in overruns(life, alone, helped)] for life in lives
        ]
        rows = 1 if draw_count == 1 else draws.size(chunk)
        results_by_chunk.append(
            [
                [[np.broadcast_to(values, rows) for values in kind] for kind in alone_and_helped]
                for alone_and_helped in by_life
            ]
        )
    return [(Overrun(*alone), Overrun(*helped)) for alone, helped in np.concatenate(results_by_chunk, axis=-1)]


def _with_mean(life: Distribution, mean: float) -> Distribution:
    return life.stretched(mean / life.mean())


def times_chance(chance: Array, value: Array) -> Array:
    """The product, which is 0 where the chance is 0 even if the value is infinite."""
    return np.where(chance > 0, chance * value, 0.0)


@quietly
def measures(pair: Pair, unaided: Array, overrun: tuple[Overrun, Overrun] | None) -> Measures:
    """The measures, by the renewal-reward theorem: the system regenerates whenever the other asset takes over.

    Without `overrun` there is no spare, so every failure stops the system for the whole restoration.
    """
    helped_share, mean_life = 1 - unaided, pair.life.mean()
    first_repair, instruction, second_repair = (*(stage.mean() for stage in pair.stages), np.zeros(1), np.zeros(1))[:3]
    repairer_time, expert_time = (
        first_repair + times_chance(helped_share, second_repair),
        times_chance(helped_share, instruction),
    )
    if overrun is None:
        probability, downtime = np.ones(1), repairer_time + expert_time
    else:
        probability = unaided * overrun[0].probability + helped_share * overrun[1].probability
        downtime = times_chance(unaided, overrun[0].downtime) + times_chance(helped_share, overrun[1].downtime)
    # With an infinite mean repair time the system ends up down, with the repairer or else the expert at work.
    never_restored = np.isinf(repairer_time + expert_time)
    cycle_length = mean_life + downtime
    unavailability = np.where(never_restored, 1.0, downtime / cycle_length)
    availability = np.where(never_restored, 0.0, 1 / (1 + downtime / mean_life))
    repairer_busy = np.where(never_restored, np.isinf(repairer_time), np.minimum(repairer_time / cycle_length, 1))
    expert_busy = np.where(never_restored, np.isfinite(repairer_time), np.minimum(expert_time / cycle_length, 1))
    visits = np.where(never_restored, 0.0, helped_share / cycle_length)
    costs = pair.repairer_cost * repairer_busy + pair.expert_cost * expert_busy + pair.visit_cost * visits
    return Measures(
        mtsf=mean_life + (0 if overrun is None else mean_life / probability),
        mtsf_from_repair=mean_life / probability,
        unavailability=unavailability,
        availability=availability,
        output=availability,
        repairer_busy=repairer_busy,
        expert_busy=expert_busy,
        expert_visits=visits,
        profit=pair.revenue * availability - costs,
        mean_repair_time=repairer_time + expert_time,
    )


def evaluate(pair: Pair) -> Measures:
    """The measures of a pair whose draws are aligned, with its present chance of an unaided repair."""
    return measures(pair, pair.unaided, pair_overruns(pair)[0])
