"""This year's work on a stock of inspected assets, and what the policy spends in the years after."""

from dataclasses import dataclass

import numpy as np

from wearout.core.summary import Array
from wearout.data.inspections.sightings import Stock, Whole
from wearout.decisions.renewal.policies import LEAVE, REHABILITATE, REPLACE, Economics, Policy, cheapest


@dataclass(frozen=True)
class Cohorts:
    """Assets that were last seen in the same state at the same whole age, and are now as old as each other."""

    state: Whole
    age_seen: Whole
    age_now: Whole
    size: Whole
    of_asset: Whole

    @classmethod
    def of(cls, stock: Stock) -> "Cohorts":
        now = np.rint(stock.age_now)
        seen = np.maximum(now - np.rint(stock.age_now - stock.age_seen), 0)
        keys = np.column_stack([stock.state, seen, now]).astype(np.int64)
        found, which, size = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
        return cls(found[:, 0], found[:, 1], found[:, 2], size, which.ravel())

    def states_now(self, moves: Array) -> Array:
        """The chance of each state after the periods since the last inspection, shaped (state, cohort, draw)."""
        chance = np.repeat(np.eye(len(moves))[:, self.state, None], moves.shape[-1], axis=2)
        for elapsed in range((self.age_now - self.age_seen).max()):
            due = np.flatnonzero(self.age_seen + elapsed < self.age_now)
            chance[:, due] = np.einsum(
                "icd,ijcd->jcd", chance[:, due], moves.take(self.age_seen[due] + elapsed, axis=2)
            )
        return chance

    def costs(self, chance: Array, first: Array) -> Array:
        """The expected cost after each first action, shaped (action, cohort, draw). `first` is from `optimal`."""
        by_state = first.take(self.age_now, axis=2)
        return (np.where(chance > 0, by_state, 0) * chance).sum(axis=1)


def urgency(costs: Array) -> tuple[Policy, Array]:
    """Each cohort's action, and what the best work now saves against waiting a period: negative where waiting wins."""
    leave, rehabilitate, replace = costs
    return cheapest(leave, rehabilitate, replace), leave - np.minimum(rehabilitate, replace)


def _acted(assets: Array, terms: Economics) -> tuple[Array, Array]:
    """From the numbers of assets by (action, state, age, draw): the spend by purpose, and where they are afterwards."""
    treated, replaced = assets[REHABILITATE].sum(axis=0), assets[REPLACE].sum(axis=(0, 1))
    price = terms.rehabilitation_cost if np.isfinite(terms.rehabilitation_cost) else 0.0
    failed = assets[:, -1].sum(axis=(0, 1))
    spent = np.array([price * treated.sum(axis=0), terms.replacement_cost * replaced, terms.failure_cost * failed])
    after = assets[LEAVE] + (1 - terms.rehabilitation_success) * assets[REHABILITATE]
    after[0] += terms.rehabilitation_success * treated
    after[0, 0] += replaced
    return spent, after


def spend(cohorts: Cohorts, chance: Array, actions: Policy, policy: Policy, moves: Array, terms: Economics) -> Array:
    """The expected undiscounted spend on rehabilitation, replacement and failures, shaped (purpose, epoch, draw).

    The first epoch carries out `actions`, one for each cohort, and the later ones follow `policy`.
    """
    states, _, draws = chance.shape
    assets = np.zeros((3, cohorts.age_now.max() + 1, states, draws))
    np.add.at(assets, (actions, cohorts.age_now), (chance * cohorts.size[:, None]).swapaxes(0, 1))
    assets = assets.swapaxes(1, 2)
    spent = np.zeros((3, terms.horizon, draws))
    for epoch in range(terms.horizon):
        spent[:, epoch], after = _acted(assets, terms)
        if epoch + 1 < terms.horizon:
            ages = after.shape[1]
            aged = np.zeros((states, ages + 1, draws))
            aged[:, 1:] = np.einsum("iad,ijad->jad", after, moves[:, :, :ages])
            assets = aged * (policy[epoch + 1, :, : ages + 1, None] == np.arange(3).reshape(3, 1, 1, 1))
    return spent
