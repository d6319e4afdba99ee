"""Finds a budget's multipliers and lower bound, and simulates the whole network under it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wearout.core.checkpoints import checkpoint
from wearout.core.summary import Array
from wearout.core.threads import on_threads
from wearout.data.inspections.sightings import IntArray
from wearout.decisions.renewal.budget import allocation
from wearout.decisions.renewal.budget.allocation import (
    REGRET,
    ActionSavings,
    NetworkAssets,
    UnlimitedActions,
    WorstFirstOrder,
)
from wearout.decisions.renewal.budget.multipliers import Constraints, find_multipliers
from wearout.decisions.renewal.budget.network import GroupChain, group_chains
from wearout.decisions.renewal.chain import Links
from wearout.decisions.renewal.consequences import consequences
from wearout.decisions.renewal.policies import ThresholdRule
from wearout.decisions.renewal.programme import Programme
from wearout.decisions.renewal.terms import Economics, Policy, cheapest

MAX_ENTRIES = 1.6e7  # nodes × levels of consequence × epochs, each of which takes nine bytes
_MAX_SEARCH_VISITS = 4e7  # caps the work of one search for multipliers, in table entries read
_ROUND_LIMITS = (20, 150)  # the fewest and the most iterations of the search for multipliers


@dataclass(frozen=True)
class PricedBudget:
    """A budget for each epoch, with its multipliers and the savings and lower bound that they give."""

    limits: Array
    multipliers: Array
    action_savings: ActionSavings
    bound: float


def _joined_links(groups: Sequence[GroupChain], starts: IntArray) -> Links:
    """Join the groups' chains into one, renumbering nodes and rows. `starts` holds each group's first node."""
    first_rows = np.cumsum([0, *(len(group.wear.transitions) for group in groups)])
    shifted_links = [
        Links(links.state, links.row + row, links.next_node + node, links.restored + node)
        for links, node, row in zip((group.chain.links for group in groups), starts, first_rows, strict=False)
    ]
    return Links(*map(np.concatenate, zip(*shifted_links, strict=True)))


class BudgetSimulator:
    """Simulates budgets.

    Every budget and way of spending uses the same random numbers, so differences are not noise.
    """

    def __init__(self, programmes: Sequence[Programme], terms: Economics, seed: int) -> None:
        self.terms, self._seed = terms, seed
        # Multipliers are searched for on coarse chains, which is quicker. The lower bound is valid for any multipliers.
        self.groups = group_chains(programmes, terms, MAX_ENTRIES)
        self._coarse_groups = group_chains(programmes, terms, 1, rough=True)
        self._starts = np.cumsum([0, *(len(group.chain) for group in self.groups)])
        self._links = _joined_links(self.groups, self._starts)
        asset_counts = [len(group.size) for group in self.groups]
        self.assets = NetworkAssets(
            np.concatenate([group.size for group in self.groups]),
            np.concatenate([consequences(programme.stock) for programme in programmes]),
            np.concatenate([group.levels.below for group in self.groups]),
            np.concatenate([group.levels.share for group in self.groups]),
            np.repeat(self._starts[:-1], asset_counts),
        )
        likely_nodes = [
            group.chain.node(
                programme.plan.likely_state - 1,
                programme.beliefs.age,
                np.nan_to_num(programme.plan.time_in_state).astype(int),
            )
            for group, programme in zip(self.groups, programmes, strict=True)
        ]
        self._likely_nodes = np.concatenate(likely_nodes) + self.assets.new
        self._possible_nodes = np.concatenate(
            [group.node_probability.indices + start for group, start in zip(self.groups, self._starts, strict=False)]
        )
        self._cumulative_probability = np.cumsum(np.concatenate([group.node_probability.data for group in self.groups]))

    @property
    def entries(self) -> int:
        return len(self._links.state) * self.groups[0].wear.lanes * self.terms.horizon

    def unlimited(self) -> tuple[PricedBudget, UnlimitedActions]:
        """A budget with no limit, and the best actions under it."""
        constraints = Constraints.of(np.full(self.terms.horizon, 1e200), self.terms, self.assets.size)
        priced_budget = self._with_multipliers(constraints, 0 * constraints.limits)
        return priced_budget, UnlimitedActions(
            np.array([self._best_actions(table) for table in priced_budget.action_savings.later]),
            self._best_actions(priced_budget.action_savings.first),
        )

    def _best_actions(self, savings: Array) -> Policy:
        costs = self.terms.prices[1:] - savings
        return cheapest(np.array([np.zeros(costs.shape[:-1]), costs[..., 0], costs[..., 1]]))

    def price_budget(self, limits: Array, start: Array, effort: int = 1) -> PricedBudget:
        """Search for the budget's Lagrange multipliers, and return the savings and lower bound that they give.

        `start` is the first guess at the multipliers. `effort` multiplies the number of iterations.
        """
        constraints = Constraints.of(limits, self.terms, self.assets.size)
        visits = sum(group.outcomes.shape[1] * self.terms.horizon + group.outcomes.nnz for group in self._coarse_groups)
        rounds = effort * int(np.clip(_MAX_SEARCH_VISITS / visits, *_ROUND_LIMITS))
        return self._with_multipliers(
            constraints, find_multipliers(self._coarse_groups, self.terms, constraints, start, rounds)
        )

    def _with_multipliers(self, constraints: Constraints, multipliers: Array) -> PricedBudget:
        """The action savings and the lower bound at these multipliers."""
        terms, success = self.terms, float(self.terms.rehabilitation_success)
        later_savings = np.zeros((terms.horizon, self._starts[-1], self.groups[0].wear.lanes, 2), np.float32)
        prices = constraints.prices(multipliers, terms)
        budget_value = constraints.budget_value(multipliers)

        def plan_group(group_and_start: tuple[GroupChain, int]) -> tuple[float, Array]:
            group, start = group_and_start
            for epoch, ahead in group.backward(terms, prices):
                allocation.record_savings(ahead, group.chain.links.restored, success, later_savings[epoch, start:])
            cost_if_left, cost_if_restored, cost_if_new = group.first_costs(ahead)
            savings = np.column_stack([success * (cost_if_left - cost_if_restored), cost_if_left - cost_if_new])
            least_cost = terms.action_costs(cost_if_left, cost_if_restored, cost_if_new, prices[0]).min(axis=0)
            return group.first_failure_cost + float(group.size @ least_cost), savings

        costs, first_savings = zip(
            *on_threads(plan_group, list(zip(self.groups, self._starts, strict=False))), strict=True
        )
        bound = sum(costs) - terms.discounts @ budget_value
        return PricedBudget(
            constraints.limits[:, 0].copy(),
            multipliers,
            ActionSavings(later_savings, np.concatenate(first_savings), prices, budget_value),
            float(bound),
        )

    def ranks(self, rules: Sequence[ThresholdRule]) -> WorstFirstOrder:
        """The worst-first order: by state, then by stay, then by age. Each group's action is that of its rule."""
        chains = [group.chain for group in self.groups]
        action = np.concatenate([rule.actions(chain.links.state) for rule, chain in zip(rules, chains, strict=True)])
        rank = np.concatenate([chain.links.state * 1e8 + chain.stay * 1e4 + chain.age for chain in chains])
        return WorstFirstOrder(action, rank, self._likely_nodes)

    def futures(
        self,
        priced_budget: PricedBudget,
        unlimited_actions: UnlimitedActions,
        ranks: WorstFirstOrder | None,
        runs: int,
        *,
        drawn: bool = False,
    ) -> Array:
        """Simulated futures, shaped (recorded quantity, epoch, run).

        If `drawn`, each run uses one posterior draw's transition probabilities; otherwise the posterior predictive.
        """
        checkpoint()
        terms, asset_count = self.terms, len(self.assets.size)
        costs = (terms.prices, float(terms.rehabilitation_success), float(terms.failure_cost))

        def future(run: int) -> Array:
            rng = np.random.default_rng([self._seed, run])
            # Sample every asset's starting node at once. Each asset's probabilities sum to 1, so asset i covers the
            # range i to i + 1 of their running total.
            picks = np.arange(asset_count) + rng.uniform(1e-6, 1 - 1e-6, asset_count)
            start_nodes = self._possible_nodes[np.searchsorted(self._cumulative_probability[:-1], picks)]
            wears = [group.drawn if drawn else group.wear for group in self.groups]
            transitions = np.concatenate(
                [wear.transitions[..., run * max(wear.lanes, runs) // runs % wear.lanes] for wear in wears]
            )
            uniforms = rng.random((terms.horizon, asset_count), np.float32)
            arguments = (
                priced_budget.action_savings,
                ranks,
                unlimited_actions,
                costs,
                priced_budget.limits,
                start_nodes,
                uniforms,
            )
            return allocation.simulate_future(self._links, transitions, self.assets, *arguments)

        return np.stack(on_threads(future, range(runs)), axis=-1)

    def cost(self, priced_budget: PricedBudget, futures: Array) -> float:
        """The expected total discounted cost, under the posterior predictive transition probabilities.

        It is computed as the bound plus the mean regret, which has far less noise than the mean of the runs' costs.
        """
        return priced_budget.bound + float(self.terms.discounts @ futures[REGRET].mean(axis=-1))
