"""The long-run measures of a cold-standby pair. Times are in the study's unit; arrays hold one draw or many."""

from dataclasses import dataclass

import numpy as np

from wearout.core.summary import Array
from wearout.decisions import draws
from wearout.decisions.standby.convolution import HAZARD_LEVELS, refined
from wearout.decisions.standby.overrun import Overrun, Restoration, coarse_levels, overruns
from wearout.models.families.distribution import Distribution, quietly


@dataclass(frozen=True, kw_only=True, eq=False)
class StandbyInputs:
    """The keys of [standby], as numbers and lives."""

    time_unit: str
    credible: float
    unaided: Array
    repair: Distribution
    instruction: Distribution | None  # None, with second_repair, where there is no expert
    second_repair: Distribution | None
    revenue: float
    repairer_cost: float
    expert_cost: float
    visit_cost: float
    availability_target: float | None
    trained_unaided: float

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
    life: Distribution


@dataclass(frozen=True)
class Measures:
    """Draws of each measure. Shares are of all time, and visits and profit are per time unit."""

    mtsf: Array
    mtsf_from_repair: Array
    unavailability: Array  # computed separately, since 1 - availability would lose its digits
    availability: Array
    repairer_busy: Array
    expert_busy: Array
    expert_visits: Array
    profit: Array
    mean_repair_time: Array


@quietly
def pair_overruns(pair: Pair, mean_lives: Array | None = None) -> list[tuple[Overrun, Overrun]]:
    """The overruns of repairs done alone and with help: for the life, or for it scaled to each of `mean_lives`."""
    count = max(life.size for life in (pair.life, *pair.stages))
    parts = []
    for part in [pair] if count == 1 else draws.chunks(pair, 128):
        lives = [part.life] if mean_lives is None else [_with_mean(part.life, mean) for mean in mean_lives]
        # Known lives get five digits. With many draws, three digits are far finer than the posterior's width.
        levels = coarse_levels(lives, part.stages) if count > 100 else refined(HAZARD_LEVELS, 6 if count <= 4 else 2)
        alone = Restoration([part.repair], levels)
        helped = Restoration(part.stages, levels) if pair.has_expert else None
        by_life = [
            [(overrun.probability, overrun.downtime) for overrun in overruns(life, alone, helped)] for life in lives
        ]
        rows = 1 if count == 1 else draws.size(part)
        parts.append([[[np.broadcast_to(values, rows) for values in kind] for kind in both] for both in by_life])
    return [(Overrun(*alone), Overrun(*helped)) for alone, helped in np.concatenate(parts, axis=-1)]


def _with_mean(life: Distribution, mean: float) -> Distribution:
    return life.stretched(mean / life.mean())


def _weighted(chance: Array, value: Array) -> Array:
    """The product, which is 0 where the chance is 0 even if the value is infinite."""
    return np.where(chance > 0, chance * value, 0.0)


@quietly
def measures(pair: Pair, unaided: Array, overrun: tuple[Overrun, Overrun] | None) -> Measures:
    """The measures, by the renewal-reward theorem: the system regenerates whenever the other asset takes over.

    Without `overrun` there is no spare, so every failure stops the system for the whole restoration.
    """
    helped, mean_life = 1 - unaided, pair.life.mean()
    first, instruction, second = (*(stage.mean() for stage in pair.stages), np.zeros(1), np.zeros(1))[:3]
    repairing, instructing = first + _weighted(helped, second), _weighted(helped, instruction)
    if overrun is None:
        probability, downtime = np.ones(1), repairing + instructing
    else:
        probability = unaided * overrun[0].probability + helped * overrun[1].probability
        downtime = _weighted(unaided, overrun[0].downtime) + _weighted(helped, overrun[1].downtime)
    # With an infinite mean repair time the system ends up down, with the repairer or else the expert at work.
    never_restored = np.isinf(repairing + instructing)
    cycle = mean_life + downtime
    unavailability = np.where(never_restored, 1.0, downtime / cycle)
    availability = np.where(never_restored, 0.0, 1 / (1 + downtime / mean_life))
    repairer_busy = np.where(never_restored, np.isinf(repairing), np.minimum(repairing / cycle, 1))
    expert_busy = np.where(never_restored, np.isfinite(repairing), np.minimum(instructing / cycle, 1))
    visits = np.where(never_restored, 0.0, helped / cycle)
    costs = pair.repairer_cost * repairer_busy + pair.expert_cost * expert_busy + pair.visit_cost * visits
    return Measures(
        mtsf=mean_life + (0 if overrun is None else mean_life / probability),
        mtsf_from_repair=mean_life / probability,
        unavailability=unavailability,
        availability=availability,
        repairer_busy=repairer_busy,
        expert_busy=expert_busy,
        expert_visits=visits,
        profit=pair.revenue * availability - costs,
        mean_repair_time=repairing + instructing,
    )


def evaluate(pair: Pair) -> Measures:
    """The measures of a pair whose draws are aligned, with its present chance of an unaided repair."""
    return measures(pair, pair.unaided, pair_overruns(pair)[0])
