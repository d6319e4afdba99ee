"""Prices a budget, bounds its cost, and follows the whole network through it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wearout.core.checkpoints import checkpoint
from wearout.core.summary import Array
from wearout.data.inspections.sightings import Whole
from wearout.decisions.renewal.budget import allocation
from wearout.decisions.renewal.budget.allocation import REGRET, Assets, Guide, Needed, Ranks
from wearout.decisions.renewal.budget.network import Part, parts_of
from wearout.decisions.renewal.budget.prices import Constraints, multipliers_for
from wearout.decisions.renewal.chain import Links
from wearout.decisions.renewal.consequences import consequences
from wearout.decisions.renewal.policies import Rule
from wearout.decisions.renewal.programme import Programme
from wearout.decisions.renewal.terms import Economics, Policy, cheapest

ENTRIES = 1.6e7  # nodes × classes × epochs, each of which takes nine bytes
_SEARCH, _ROUNDS = 4e7, (20, 150)  # entries visited in a search for prices, and the limits on its rounds


@dataclass(frozen=True)
class Priced:
    limits: Array
    multipliers: Array
    guide: Guide
    bound: float


def _joined(parts: Sequence[Part], starts: Whole) -> Links:
    rows = np.cumsum([0, *(len(part.wear.moves) for part in parts)])
    shifted = [
        Links(each.state, each.row + row, each.later + node, each.restored + node)
        for each, node, row in zip((part.chain.links for part in parts), starts, rows, strict=False)
    ]
    return Links(*map(np.concatenate, zip(*shifted, strict=True)))


class Trials:
    """Every budget and every way of spending meets the same futures, so that their differences are not noise."""

    def __init__(self, programmes: Sequence[Programme], terms: Economics, seed: int) -> None:
        self.terms, self._seed = terms, seed
        # Prices found on the roughest chain serve as well, and the bound holds at any.
        self.parts, self._rough = parts_of(programmes, terms, ENTRIES), parts_of(programmes, terms, 1, rough=True)
        self._starts = np.cumsum([0, *(len(part.chain) for part in self.parts)])
        self._links = _joined(self.parts, self._starts)
        counts = [len(part.size) for part in self.parts]
        self.assets = Assets(
            np.concatenate([part.size for part in self.parts]),
            np.concatenate([consequences(each.stock) for each in programmes]),
            np.concatenate([part.classes.below for part in self.parts]),
            np.concatenate([part.classes.share for part in self.parts]),
            np.repeat(self._starts[:-1], counts),
        )
        likely = [
            part.chain.node(
                each.plan.likely_state - 1, each.beliefs.age, np.nan_to_num(each.plan.time_in_state).astype(int)
            )
            for part, each in zip(self.parts, programmes, strict=True)
        ]
        self._likely = np.concatenate(likely) + self.assets.new
        self._nodes = np.concatenate(
            [part.where.indices + at for part, at in zip(self.parts, self._starts, strict=False)]
        )
        self._reached = np.cumsum(np.concatenate([part.where.data for part in self.parts]))

    @property
    def entries(self) -> int:
        return len(self._links.state) * self.parts[0].wear.lanes * self.terms.horizon

    def unlimited(self) -> tuple[Priced, Needed]:
        """With no limit, and the best actions then."""
        within = Constraints.of(np.full(self.terms.horizon, 1e200), self.terms, self.assets.size)
        priced = self._at(within, 0 * within.limits)
        return priced, Needed(
            np.array([self._best(table) for table in priced.guide.later]), self._best(priced.guide.first)
        )

    def _best(self, savings: Array) -> Policy:
        costs = self.terms.prices[1:] - savings
        return cheapest(np.array([np.zeros(costs.shape[:-1]), costs[..., 0], costs[..., 1]]))

    def priced(self, limits: Array, start: Array, effort: int = 1) -> Priced:
        """`start` holds the multipliers from which the search begins."""
        within = Constraints.of(limits, self.terms, self.assets.size)
        work = sum(part.outcomes.shape[1] * self.terms.horizon + part.outcomes.nnz for part in self._rough)
        rounds = effort * int(np.clip(_SEARCH / work, *_ROUNDS))
        return self._at(within, multipliers_for(self._rough, self.terms, within, start, rounds))

    def _at(self, within: Constraints, multipliers: Array) -> Priced:
        """The guide and the bound at these multipliers."""
        terms, success = self.terms, self.terms.rehabilitation_success
        later = np.zeros((terms.horizon, self._starts[-1], self.parts[0].wear.lanes, 2), np.float32)
        prices, worth = within.prices(multipliers, terms), within.worth(multipliers)
        bound, first = -terms.weights @ worth, []
        for part, start in zip(self.parts, self._starts, strict=False):
            for epoch, ahead in part.backward(terms, prices):
                own = later[epoch, start : start + len(ahead)]
                own[..., 0] = success * (ahead - ahead[part.chain.links.restored[: len(ahead)]])
                own[..., 1] = ahead - ahead[0]
            left, restored, new = part.first(ahead)
            first.append(np.column_stack([success * (left - restored), left - new]))
            bound += part.owed + part.size @ terms.options(left, restored, new, prices[0]).min(axis=0)
        return Priced(
            within.limits[:, 0].copy(), multipliers, Guide(later, np.concatenate(first), prices, worth), float(bound)
        )

    def ranks(self, rules: Sequence[Rule]) -> Ranks:
        """The worst state first and within it the longest stay, or else the oldest, with each group's rule."""
        chains = [part.chain for part in self.parts]
        action = np.concatenate([rule.actions(chain.links.state) for rule, chain in zip(rules, chains, strict=True)])
        rank = np.concatenate([chain.links.state * 1e8 + chain.stay * 1e4 + chain.age for chain in chains])
        return Ranks(action, rank, self._likely)

    def futures(self, priced: Priced, needed: Needed, ranks: Ranks | None, runs: int, *, drawn: bool = False) -> Array:
        """Shaped (record, epoch, run). A run has one posterior draw's wear if `drawn`, or else the predictive."""
        checkpoint()
        terms, count = self.terms, len(self.assets.size)
        costs = (terms.prices, float(terms.rehabilitation_success), float(terms.failure_cost))
        found = []
        for run in range(runs):
            rng = np.random.default_rng([self._seed, run])
            start = self._nodes[
                np.searchsorted(self._reached[:-1], np.arange(count) + rng.uniform(1e-6, 1 - 1e-6, count))
            ]
            wears = [part.drawn if drawn else part.wear for part in self.parts]
            moves = np.concatenate(
                [wear.moves[..., run * max(wear.lanes, runs) // runs % wear.lanes] for wear in wears]
            )
            luck = rng.random((terms.horizon, count), np.float32)
            arguments = (priced.guide, ranks, needed, costs, priced.limits, start, luck)
            found.append(allocation.run(self._links, moves, self.assets, *arguments))
        return np.stack(found, axis=-1)

    def cost(self, priced: Priced, futures: Array) -> float:
        """The expected cost on the predictive wear. By way of the regrets it has a small part of the runs' noise."""
        return priced.bound + float(self.terms.weights @ futures[REGRET].mean(axis=-1))
