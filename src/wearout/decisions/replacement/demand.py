"""Simulates the failures, planned replacements and spend of running units under a plan.

Every unit's time until its first failure or replacement is drawn, so no overdue unit is missed among many young ones.
Only what comes after that is followed on a sample, and only where there is very much of it.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from wearout.core.checkpoints import checkpoint
from wearout.core.summary import Array
from wearout.data.observations import Observations
from wearout.decisions.replacement.policies.base import Costs, Policy, Work
from wearout.models.assets.frailties import frailty_stays
from wearout.models.assets.histories import in_chunks
from wearout.models.assets.in_service import InService, Start
from wearout.models.assets.register import AssetsInService
from wearout.models.families.traits import FRAILTY
from wearout.models.fitted import Fitted
from wearout.models.processes.imperfect_repair import after_repair, kept_share
from wearout.models.processes.minimal_repair import MinimalRepair
from wearout.models.processes.process import State, Stint

SCENARIOS = 1000
_FEWEST_DRAWS = 200
_WORK = 20_000_000  # draws × rows
_MOST_FOLLOWED = 1000  # units in one scenario; beyond that, each stands for several
_MOST_AGES = 2000
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Plan:
    running: Observations
    due_in: Array  # each row's time until its planned replacement; infinite for none
    intervals: Array
    horizon: float
    kind: type[Policy]
    costs: Costs


class Demand(NamedTuple):
    """Totals in each scenario."""

    failures: Array
    replacements: Array
    failure_spend: Array
    planned_spend: Array


def _with_like_ages_merged(plan: Plan) -> Plan:
    """Units that differ only a little in age become one row. One that falls due never joins one that does not."""
    running = plan.running
    band = np.floor(running.lower / max(running.lower.max(), 1e-300) * _MOST_AGES)
    band = 3 * band + (plan.due_in <= plan.horizon) + (plan.due_in == 0)
    _, first, row = np.unique(-band, return_index=True, return_inverse=True)
    weight = np.bincount(row, running.weight)
    ages, due_in = (np.bincount(row, running.weight * each) / weight for each in (running.lower, plan.due_in))
    merged = replace(running.take(first), lower=ages, weight=weight)
    return replace(plan, running=merged, due_in=due_in, intervals=plan.intervals[first])


@dataclass(frozen=True, eq=False)
class _Simulation:
    plan: Plan
    units: InService  # until each row's planned replacement, or the horizon
    keeps_frailty: bool
    rng: np.random.Generator

    def _repairs(self, life: Fitted, start: Start) -> Array:
        """Expected under minimal repair. A unit of a mixed life stays in its population, which its hazard hides."""
        if not life.is_richer:
            return start.hazard
        if life.modes:
            return np.asarray(sum(self._repairs(mode, self.units.start(mode)) for mode in life.modes.values()))
        stretch, level = self.units.conditions.stretch(life), self.rng.uniform(size=start.hazard.shape)
        repairs = life.repairs_between(start.age / stretch, (start.age + self.units.lengths) / stretch, level)
        return np.asarray(np.nan_to_num(repairs) * self.units.spans.relative_size)

    def _price_of_repairs(self, life: Fitted, start: Start) -> Array:
        costs, price = self.plan.costs, np.full(start.hazard.shape, self.plan.costs.failure)
        for mode, cost in costs.by_mode.items():
            share = np.nan_to_num(self.units.start(life.modes[mode]).hazard / start.hazard)
            price = price + (cost - costs.failure) * share
        return price

    def run(self, life: Fitted) -> Array:
        """By draw: the fields of `Demand` until each unit's first failure or replacement, and then `_later`'s rows."""
        checkpoint()
        plan, rng, weight = self.plan, self.rng, self.plan.running.weight
        start, shape = self.units.start(life), (life.size, len(weight))
        frailty = np.broadcast_to(self.units.frailties(start, rng), shape)
        price: Any = plan.costs.failure
        planned_scale, failure_scale = plan.costs.scales(plan.running.relative_size)
        if plan.kind.process is MinimalRepair:
            failures: Any = rng.poisson(np.minimum(self._repairs(life, start) * frailty * weight, 1e9))
            broken, price = np.zeros(shape), self._price_of_repairs(life, start)
        else:
            failures = broken = rng.binomial(weight.astype(np.int64), -np.expm1(-start.hazard * frailty)).astype(float)
        planned = (weight - broken) * (plan.due_in <= plan.horizon)
        spend = failures * price * failure_scale, planned * plan.costs.planned * planned_scale
        first = np.array([each.sum(axis=1) for each in (failures, planned, *spend)], float)
        later, surcharge = self._later(life, start, frailty, np.hstack([broken, planned]))
        first[2] += surcharge
        return np.vstack([first, later])

    def _later(self, life: Fitted, start: Start, frailty: Array, counts: Array) -> tuple[Array, Array]:
        """What follows for the units that `counts` has as broken, and then as replaced.

        The rows are the fields of `Work`, summed over the units that were followed, and how many each stands for.
        Beside them is what the modes of the first failures add to their cost.
        """
        plan, rng, rows = self.plan, self.rng, len(self.plan.running)
        units = counts.sum(axis=1)
        followed = np.minimum(units, _MOST_FOLLOWED).astype(np.int64)
        each_for, draw = units / np.maximum(followed, 1), np.arange(life.size).repeat(followed)
        if not len(draw):
            return np.vstack([np.zeros((len(Work._fields), life.size)), each_for]), np.zeros(life.size)
        number = np.arange(len(draw)) - (np.cumsum(followed) - followed)[draw]
        position = (np.cumsum(units) - units)[draw] + (number + rng.uniform(size=life.size)[draw]) * each_for[draw]
        place = np.searchsorted(np.cumsum(counts), position, side="right") % (2 * rows)
        row, broken = place % rows, place < rows
        # A sample's times of failure are spread evenly, since their luck would count many times over.
        even = (rng.uniform(size=life.size)[draw] + number * _GOLDEN) % 1
        levels = np.where(each_for[draw] > 1, even, rng.uniform(size=len(draw)))

        policy, size = (
            plan.kind(self.units.conditions.paired(life, draw, row), plan.costs),
            plan.running.relative_size[row],
        )
        age, repaired, hazard, frailty = (
            np.broadcast_to(each, frailty.shape)[draw, row] for each in (*start[:3], frailty)
        )
        gain = -np.log1p(levels * np.expm1(-hazard * frailty)) / (frailty * size)
        reached = policy.life.age_at(policy.life.cumulative_hazard(age[:, None]) + gain[:, None])[:, 0]
        length = self.units.lengths[row]
        run = np.where(broken, np.clip(np.nan_to_num(reached - age), 0, length), length)
        scales = plan.costs.scales(size)
        price = policy.price(age[:, None], Stint(run[:, None], broken[:, None].astype(float), gain[:, None]))[:, 0]
        surcharge = np.bincount(draw, (price - plan.costs.failure) * broken * scales[1], life.size) * each_for

        renewed = frailty
        if (variance := life.trait(FRAILTY.name)) is not None and not self.keeps_frailty:
            renewed = rng.gamma(1 / variance[draw], variance[draw])
        runs_on = broken & (not policy.process.renews)
        age = np.where(runs_on, after_repair(repaired, age + run, kept_share(policy.life), life.kijima), 0)
        state = State(age, age, np.where(runs_on, frailty, renewed) * size)
        due = np.where(runs_on | (broken & policy.by_calendar), plan.due_in[row] - run, plan.intervals[row])
        work = policy.simulated(state, renewed * size, due, plan.intervals[row], plan.horizon - run, scales, rng)
        return np.vstack([*(np.bincount(draw, each, life.size) for each in work), each_for]), surcharge


def _scaled_up(work: Work, each_for: Array, price: float, rng: np.random.Generator) -> Demand:
    """From the units that were followed to all of them."""
    others = np.maximum(each_for - 1, 0)
    if not others.any():
        return Demand(work.failures, work.planned, work.failure_spend, work.planned_spend)
    # The others' failures follow the sample's hazard or its count. Both are unbiased, so the steadier one serves.
    by_hazard, by_count = rng.poisson(np.minimum(others * work.hazard, 1e15)), (others * work.failures).round()
    more: Any = min(by_hazard, by_count, key=np.var) if work.failures.mean() > 1 else by_hazard
    price = work.failure_spend.sum() / work.failures.sum() if work.failures.any() else price
    planned = (each_for * work.planned).round()
    return Demand(work.failures + more, planned, work.failure_spend + more * price, each_for * work.planned_spend)


def simulated(life: Fitted, assets: AssetsInService, plan: Plan, rng: np.random.Generator) -> Demand:
    """With very many rows there are fewer draws, and each is repeated."""
    if not len(plan.running):
        return Demand(*np.zeros((4, SCENARIOS)))
    if len(plan.running) > _MOST_AGES and not (plan.running.covariates or assets.differ(life)):
        plan = _with_like_ages_merged(plan)
    units = assets.ahead(life, np.minimum(plan.due_in, plan.horizon), plan.running)
    assert assets.history is not None
    simulation = _Simulation(plan, units, frailty_stays(assets.history), rng)
    draws = int(np.clip(_WORK // units.work, _FEWEST_DRAWS, SCENARIOS))
    work = units.work + min(plan.running.weight.sum(), _MOST_FOLLOWED)
    found = np.hstack([simulation.run(chunk) for chunk in in_chunks(life.resized(draws), work)])
    later = _scaled_up(Work(*found[4:-1]), found[-1], plan.costs.failure, rng)
    return Demand(*(found[:4] + later)[:, np.arange(SCENARIOS) * draws // SCENARIOS])
