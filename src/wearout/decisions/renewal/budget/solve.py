"""From a budget to this period's work, the outlook for later periods, and the outcome of other budgets."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.progress import announce
from wearout.core.summary import Array, Summary
from wearout.core.units import singular
from wearout.decisions.renewal import policies
from wearout.decisions.renewal.advice import Budget, BudgetCurve, Spend, SpendingOutlook, WorkList
from wearout.decisions.renewal.budget import allocation
from wearout.decisions.renewal.budget.allocation import BACKLOG, CONDITION, FAILURE_COST, FAILURES, WorstFirstOrder
from wearout.decisions.renewal.budget.multipliers import Constraints
from wearout.decisions.renewal.budget.simulator import MAX_ENTRIES, BudgetSimulator, PricedBudget
from wearout.decisions.renewal.consequences import consequences
from wearout.decisions.renewal.policies import ThresholdRule
from wearout.decisions.renewal.programme import Programme
from wearout.decisions.renewal.terms import ACTIONS, Economics, Policy

# The budgets tried, as multiples of the mean spend with no limit.
_BUDGET_MULTIPLES = (3, 1.8, 1.3, 1, 0.85, 0.7, 0.4, 0)
_MAX_SIMULATED_STEPS = 8e6  # caps assets × epochs × runs; each point of the budget curve gets a quarter of the runs
_FUTURE_LIMITS = (40, 400)  # the fewest and the most futures simulated for the credible intervals
_STATED_BUDGET_EFFORT = 5  # how many times longer the search for multipliers is for the stated budget
_REFINEMENTS = 3  # false-position steps in the search for the least budget that holds today's condition
_GAP_LIMIT = 0.1  # warn if the plan costs this share more than its lower bound


@dataclass(frozen=True)
class FundedWork:
    budget: Budget
    plan: WorkList  # in the order of the groups' assets, not yet ranked
    priority: Array  # each asset's saving per unit of money spent on it; 0 if it gets no work
    spend: Spend
    warnings: tuple[Notice, ...]


def periods_judged(horizon: int) -> int:
    """The number of periods over which a plan's condition is compared with today's.

    It is the first half of the horizon. Later, work tails off because costs beyond the horizon are ignored.
    """
    return horizon // 2


def _judged_condition(futures: Array) -> float:
    """The mean state over the first half of the horizon, or over the last tenth of that half if that is worse."""
    mean_states = futures[CONDITION, min(1, futures.shape[1] - 1) : periods_judged(futures.shape[1]) + 1].mean(axis=-1)
    return float(max(mean_states.mean(), mean_states[-max(len(mean_states) // 10, 1) :].mean()))


def _least_holding_budget(tried: dict[float, float], worsening: Callable[[float], float]) -> float | None:
    """The least budget at which the condition does not worsen, by the method of false position.

    `worsening(budget)` is the future mean state minus today's. `tried` maps the budgets tried so far to that value.
    """
    for refinement in range(_REFINEMENTS + 1):
        high = min((budget for budget, change in tried.items() if change <= 0), default=None)
        low = max((budget for budget in tried if high is not None and budget < high), default=None)
        if high is None or low is None:
            return high
        interpolated_budget = low + (high - low) * tried[low] / (tried[low] - tried[high])
        if refinement < _REFINEMENTS:
            tried[interpolated_budget] = worsening(interpolated_budget)
    return float(interpolated_budget)


def _refuse_too_many_periods(simulator: BudgetSimulator) -> None:
    if simulator.entries > 6 * MAX_ENTRIES:
        raise InputError(
            f"renewal.budget: {simulator.terms.horizon:,} periods are too many to plan a budget for these states and "
            "groups. Use a longer time_unit, such as the year of the budget, or shorten the horizon."
        )


class _BudgetSearch:
    """Evaluates the plan at many budgets for one network of assets, reusing the multipliers already found."""

    def __init__(self, programmes: Sequence[Programme], terms: Economics, seed: int) -> None:
        self.simulator = BudgetSimulator(programmes, terms, seed)
        self.terms = terms
        _refuse_too_many_periods(self.simulator)
        size = self.simulator.assets.size
        states = np.concatenate([programme.beliefs.states for programme in programmes])
        self.today = float(np.average(states @ np.arange(1, states.shape[1] + 1), weights=size))
        self.unlimited, self.needed = self.simulator.unlimited()
        self.runs = int(np.clip(_MAX_SIMULATED_STEPS / (len(size) * terms.horizon), 4, 200))
        typical_failure_costs = (
            terms.failure_cost * float(np.median(consequences(programme.stock))) for programme in programmes
        )
        self.rules = [
            policies.best_rule(group.chain, replace(terms, failure_cost=cost))
            for group, cost in zip(self.simulator.groups, typical_failure_costs, strict=True)
        ]
        self.worst_first = self.simulator.ranks(self.rules)
        self._multipliers = {np.inf: self.unlimited.multipliers}

    def price_budget(self, limits: Array, effort: int = 1) -> PricedBudget:
        """Find the budget's Lagrange multipliers, starting from those of the next larger budget already tried."""
        start = self._multipliers[min(budget for budget in self._multipliers if budget >= limits.mean())]
        priced = self.simulator.price_budget(limits, start, effort)
        self._multipliers[float(limits.mean())] = priced.multipliers
        return priced

    def _futures(self, priced_budget: PricedBudget, ranks: WorstFirstOrder | None = None) -> Array:
        return self.simulator.futures(priced_budget, self.needed, ranks, max(self.runs // 4, 1))

    def _curve_point(self, budget: float) -> tuple[float, ...]:
        """One point of the curve, in the order of `BudgetCurve`'s fields."""
        announce(f"Trying a budget of {budget:,.0f}")
        priced_budget = self.price_budget(np.full(self.terms.horizon, budget))
        plan_futures = self._futures(priced_budget)
        worst_first_futures = self._futures(priced_budget, self.worst_first)
        return (
            budget,
            self.simulator.cost(priced_budget, plan_futures),
            priced_budget.bound,
            self.simulator.cost(priced_budget, worst_first_futures),
            _judged_condition(plan_futures),
        )

    def curve(self) -> tuple[BudgetCurve, float | None]:
        """The plan at constant budgets, and the least of them at which it holds today's condition."""
        usual_spend = float(
            self._futures(self.unlimited)[:2, : periods_judged(self.terms.horizon) + 1].sum(axis=0).mean()
        )
        budgets = list(dict.fromkeys(usual_spend * multiple for multiple in _BUDGET_MULTIPLES))
        largest_job = self.simulator.assets.size.max() * self.terms.replacement_cost
        if largest_job + usual_spend > budgets[0] > 0:
            budgets.insert(0, largest_job + usual_spend)  # below this, the largest asset may never be replaced
        curve = BudgetCurve(*np.array(list(map(self._curve_point, budgets)))[::-1].T)

        def worsening(budget: float) -> float:
            return _judged_condition(self._futures(self.price_budget(np.full(self.terms.horizon, budget)))) - self.today

        return curve, _least_holding_budget(
            dict(zip(curve.budget.tolist(), curve.condition - self.today, strict=True)), worsening
        )

    def _holding_budget_by(self, rules: Sequence[ThresholdRule]) -> float | None:
        """The least budget that holds today's condition when it is spent worst first by these rules."""
        ranks = self.simulator.ranks(rules)
        full_cost = self.simulator.assets.size.sum() * self.terms.finite_prices.max()

        def worsening(budget: float) -> float:
            limits = np.full(self.terms.horizon, budget)
            return _judged_condition(self._futures(replace(self.unlimited, limits=limits), ranks)) - self.today

        tried = {0.0: worsening(0.0)}
        for budget in full_cost / 2.0 ** np.arange(7, -1, -1):
            if min(tried.values()) > 0:
                tried[budget] = worsening(budget)
        return _least_holding_budget(tried, worsening)

    def holding_worst_first(self) -> float | None:
        """The least budget that holds today's condition when it is spent worst first, whether or not the work pays."""
        rule_sets = [[ThresholdRule(1, 1)] * len(self.rules)]
        if self.terms.can_rehabilitate:
            rule_sets.append([ThresholdRule(1, rule.replace) for rule in self.rules])
        return min((budget for budget in map(self._holding_budget_by, rule_sets) if budget is not None), default=None)


def _summaries(runs: Array, credible: float) -> list[Summary]:
    return [Summary.of(epoch, credible) for epoch in runs]


def _outlook(cost: float, futures: Array, terms: Economics, credible: float) -> SpendingOutlook:
    records = (futures[:2].sum(axis=0), futures[CONDITION], futures[BACKLOG], futures[FAILURES])
    total = Summary.of(terms.discounts @ futures[: FAILURE_COST + 1].sum(axis=0), credible)
    return SpendingOutlook(cost, total, *(_summaries(record, credible) for record in records))


def _budget_warnings(budget: Budget, plan: WorkList, terms: Economics, period: str) -> Iterator[Notice]:
    size = np.ones(len(plan.asset)) if plan.size is None else plan.size
    unaffordable = np.flatnonzero(size * terms.replacement_cost > max(budget.limit))
    if len(unaffordable) and max(budget.limit) > 0:
        largest = unaffordable[size[unaffordable].argmax()]
        names = f"{plan.asset[largest]}"
        if len(unaffordable) > 1:
            names += f" or any of {len(unaffordable) - 1:,} more"
        yield Notice(
            "work-beyond-budget",
            "budget",
            f"No {period}'s budget can pay to replace {names}, and money is not carried over, so the plan never "
            "does. Check that the budget and the costs are in one unit, or split large assets.",
        )
    if budget.gap > _GAP_LIMIT:
        yield Notice(
            "plan-far-from-bound",
            "budget",
            f"The plan costs {budget.gap:.0%} more than its lower bound, so a better one may exist. The bound is loose "
            f"where a {period}'s budget pays for only a few jobs.",
        )


def first_funded_actions(programmes: Sequence[Programme], terms: Economics, limits: Array) -> Policy:
    """This period's action on each asset, from one search for multipliers and no simulation."""
    simulator = BudgetSimulator(programmes, terms, seed=0)
    _refuse_too_many_periods(simulator)
    no_multipliers = 0 * Constraints.of(limits, terms, simulator.assets.size).limits
    savings = simulator.price_budget(limits, no_multipliers, _STATED_BUDGET_EFFORT).action_savings.first
    return np.asarray(allocation.best_value_actions(savings, simulator.assets.size, terms.prices, limits[0]))


def fund_work(
    programmes: Sequence[Programme],
    plan: WorkList,
    terms: Economics,
    limits: Array,
    time_unit: str,
    credible: float,
    seed: int,
) -> FundedWork:
    """The work that the budget pays for, and its outlook. `plan` is the programmes' joined work list, with no limit."""
    search = _BudgetSearch(programmes, terms, seed)
    simulator, unlimited_actions = search.simulator, search.needed
    curve, holding_budget = search.curve()
    worst_first_holding = search.holding_worst_first() if holding_budget is None else None
    announce("Simulating the years under your budget")
    priced_budget = search.price_budget(limits, _STATED_BUDGET_EFFORT)
    outlooks, futures = [], []
    for ranks in (None, search.worst_first):
        cost = simulator.cost(priced_budget, simulator.futures(priced_budget, unlimited_actions, ranks, search.runs))
        futures.append(
            simulator.futures(
                priced_budget, unlimited_actions, ranks, int(np.clip(8 * search.runs, *_FUTURE_LIMITS)), drawn=True
            )
        )
        outlooks.append(_outlook(cost, futures[-1], terms, credible))
    if np.ptp(limits) == 0 and limits[0] < 2 * curve.budget[-1]:
        point = (limits[0], outlooks[0].cost, priced_budget.bound, outlooks[1].cost, _judged_condition(futures[0]))
        index = np.searchsorted(curve.budget, limits[0])
        curve = BudgetCurve(*np.insert(np.array(list(vars(curve).values())), index, point, axis=1))
    bound = max(priced_budget.bound, search.unlimited.bound)
    budget = Budget(
        **vars(outlooks[0]),
        limit=limits.tolist(),
        lower_bound=bound,
        gap=outlooks[0].cost / bound - 1 if bound > 0 else 0.0,
        unlimited_cost=search.unlimited.bound,
        worst_first=outlooks[1],
        curve=curve,
        condition_today=search.today,
        holding_budget=worst_first_holding if holding_budget is None else holding_budget,
        held_by="plan" if holding_budget is not None else None if worst_first_holding is None else "worst-first",
        runs=futures[0].shape[-1],
    )
    size, savings = simulator.assets.size, priced_budget.action_savings.first
    action = allocation.best_value_actions(savings, size, terms.prices, limits[0])
    priority = (savings / np.maximum(terms.prices[1:], 1e-100))[np.arange(len(size)), action - 1]
    cost = size * terms.finite_prices[action]
    plan = replace(plan, action=np.array(ACTIONS)[action], cost=cost, needed=plan.action, needed_cost=plan.cost)
    spend = Spend.of(futures[0][: FAILURE_COST + 1], credible)
    return FundedWork(
        budget,
        plan,
        np.where(action > 0, priority, 0),
        spend,
        tuple(_budget_warnings(budget, plan, terms, singular(time_unit))),
    )
