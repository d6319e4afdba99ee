"""From a budget to this period's work, the years ahead, and what other budgets would give."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.summary import Array, Summary
from wearout.core.units import singular
from wearout.decisions.renewal import policies
from wearout.decisions.renewal.advice import Budget, Curve, Outlook, Plan, Spend
from wearout.decisions.renewal.budget import allocation
from wearout.decisions.renewal.budget.allocation import BACKLOG, CONDITION, FAILURES, OWED, Ranks
from wearout.decisions.renewal.budget.trial import ENTRIES, Priced, Trials
from wearout.decisions.renewal.consequences import consequences
from wearout.decisions.renewal.policies import Rule
from wearout.decisions.renewal.programme import Programme
from wearout.decisions.renewal.terms import ACTIONS, Economics

_SHARES = (3, 1.8, 1.3, 1, 0.85, 0.7, 0.4, 0)  # of the mean spend with no limit: the budgets tried
_STEPS = 8e6  # assets × epochs × runs for the expected cost; each other budget gets a quarter
_FUTURES = (40, 400)  # the fewest and the most for the bands
_EFFORT = 5  # of the search for the stated budget's prices, against another's
_REFINEMENTS = 3
_LOOSE = 0.1


@dataclass(frozen=True)
class Funded:
    budget: Budget
    plan: Plan  # in the stocks' order
    priority: Array  # what each asset's work saves for its price, at the budget's prices
    spend: Spend
    warnings: tuple[Notice, ...]


def held_for(horizon: int) -> int:
    """The periods over which condition is judged. In the later half, work tails off toward the horizon."""
    return horizon // 2


def _held(futures: Array) -> float:
    """The mean state over the periods judged, or in their last tenth if that is worse."""
    judged = futures[CONDITION, min(1, futures.shape[1] - 1) : held_for(futures.shape[1]) + 1].mean(axis=-1)
    return float(max(judged.mean(), judged[-max(len(judged) // 10, 1) :].mean()))


def _least(tried: dict[float, float], slip: Callable[[float], float]) -> float | None:
    """The least budget at which nothing slips, by false position between those tried."""
    for refinement in range(_REFINEMENTS + 1):
        high = min((budget for budget, slipped in tried.items() if slipped <= 0), default=None)
        low = max((budget for budget in tried if high is not None and budget < high), default=None)
        if high is None or low is None:
            return high
        between = low + (high - low) * tried[low] / (tried[low] - tried[high])
        if refinement < _REFINEMENTS:
            tried[between] = slip(between)
    return float(between)


class _Study:
    def __init__(self, programmes: Sequence[Programme], terms: Economics, seed: int) -> None:
        self.trials, self.terms = Trials(programmes, terms, seed), terms
        if self.trials.entries > 6 * ENTRIES:
            raise InputError(
                f"renewal.budget: {terms.horizon:,} periods are too many to plan a budget for these states and groups. "
                "Use a longer time_unit, such as the year of the budget, or shorten the horizon."
            )
        size, states = self.trials.assets.size, np.concatenate([each.beliefs.states for each in programmes])
        self.today = float(np.average(states @ np.arange(1, states.shape[1] + 1), weights=size))
        self.free, self.needed = self.trials.unlimited()
        self.runs = int(np.clip(_STEPS / (len(size) * terms.horizon), 4, 200))
        typical = (terms.failure_cost * float(np.median(consequences(each.stock))) for each in programmes)
        self.rules = [
            policies.best_rule(part.chain, replace(terms, failure_cost=cost))
            for part, cost in zip(self.trials.parts, typical, strict=True)
        ]
        self.worst_first = self.trials.ranks(self.rules)
        self._multipliers = {np.inf: self.free.multipliers}

    def priced(self, limits: Array, effort: int = 1) -> Priced:
        """The search starts from the prices of the next larger budget tried."""
        start = self._multipliers[min(each for each in self._multipliers if each >= limits.mean())]
        priced = self.trials.priced(limits, start, effort)
        self._multipliers[float(limits.mean())] = priced.multipliers
        return priced

    def _followed(self, priced: Priced, ranks: Ranks | None = None) -> Array:
        return self.trials.futures(priced, self.needed, ranks, max(self.runs // 4, 1))

    def _row(self, budget: float) -> tuple[float, ...]:
        """A point of the curve."""
        priced = self.priced(np.full(self.terms.horizon, budget))
        plan, plain = self._followed(priced), self._followed(priced, self.worst_first)
        return budget, self.trials.cost(priced, plan), priced.bound, self.trials.cost(priced, plain), _held(plan)

    def curve(self) -> tuple[Curve, float | None]:
        """The plan at constant budgets, and the least of them at which it holds today's condition."""
        usual = float(self._followed(self.free)[:2, : held_for(self.terms.horizon) + 1].sum(axis=0).mean())
        budgets = list(dict.fromkeys(usual * share for share in _SHARES))
        if (dearest := self.trials.assets.size.max() * self.terms.replacement_cost) + usual > budgets[0] > 0:
            budgets.insert(0, dearest + usual)  # below this, one asset may never be mended
        curve = Curve(*np.array(list(map(self._row, budgets)))[::-1].T)

        def slip(budget: float) -> float:
            return _held(self._followed(self.priced(np.full(self.terms.horizon, budget)))) - self.today

        return curve, _least(dict(zip(curve.budget.tolist(), curve.condition - self.today, strict=True)), slip)

    def _holding_by(self, rules: Sequence[Rule]) -> float | None:
        ranks, everything = self.trials.ranks(rules), self.trials.assets.size.sum() * self.terms.outlays.max()

        def slip(budget: float) -> float:
            limits = np.full(self.terms.horizon, budget)
            return _held(self._followed(replace(self.free, limits=limits), ranks)) - self.today

        tried = {0.0: slip(0.0)}
        for budget in everything / 2.0 ** np.arange(7, -1, -1):
            if min(tried.values()) > 0:
                tried[budget] = slip(budget)
        return _least(tried, slip)

    def holding_regardless(self) -> float | None:
        """The least budget that holds today's condition when it is spent worst first, whether or not the work pays."""
        ways = [[Rule(1, 1)] * len(self.rules)]
        ways += [[Rule(1, rule.replace) for rule in self.rules]] * self.terms.can_rehabilitate
        return min((found for found in map(self._holding_by, ways) if found is not None), default=None)


def _summaries(runs: Array, credible: float) -> list[Summary]:
    return [Summary.of(epoch, credible) for epoch in runs]


def _outlook(cost: float, futures: Array, terms: Economics, credible: float) -> Outlook:
    records = (futures[:2].sum(axis=0), futures[CONDITION], futures[BACKLOG], futures[FAILURES])
    total = Summary.of(terms.weights @ futures[: OWED + 1].sum(axis=0), credible)
    return Outlook(cost, total, *(_summaries(each, credible) for each in records))


def _cautions(budget: Budget, plan: Plan, terms: Economics, period: str) -> Iterator[Notice]:
    size = np.ones(len(plan.asset)) if plan.size is None else plan.size
    dear = np.flatnonzero(size * terms.replacement_cost > max(budget.limit))
    if len(dear) and max(budget.limit) > 0:
        largest = dear[size[dear].argmax()]
        which = f"{plan.asset[largest]}" + f" or any of {len(dear) - 1:,} more" * (len(dear) > 1)
        yield Notice(
            "work-beyond-budget",
            "budget",
            f"No {period}'s budget can pay to replace {which}, and money is not carried over, so the plan never "
            "does. Check that the budget and the costs are in one unit, or split large assets.",
        )
    if budget.gap > _LOOSE:
        yield Notice(
            "plan-far-from-bound",
            "budget",
            f"The plan costs {budget.gap:.0%} more than its lower bound, so a better one may exist. The bound is loose "
            f"where a {period}'s budget pays for only a few jobs.",
        )


def funded(
    programmes: Sequence[Programme],
    plan: Plan,
    terms: Economics,
    limits: Array,
    time_unit: str,
    credible: float,
    seed: int,
) -> Funded:
    """`plan` is the programmes' own, joined."""
    study = _Study(programmes, terms, seed)
    trials, needed = study.trials, study.needed
    curve, holding = study.curve()
    regardless = study.holding_regardless() if holding is None else None
    priced = study.priced(limits, _EFFORT)
    outlooks, futures = [], []
    for ranks in (None, study.worst_first):
        cost = trials.cost(priced, trials.futures(priced, needed, ranks, study.runs))
        futures.append(trials.futures(priced, needed, ranks, int(np.clip(8 * study.runs, *_FUTURES)), drawn=True))
        outlooks.append(_outlook(cost, futures[-1], terms, credible))
    if np.ptp(limits) == 0 and limits[0] < 2 * curve.budget[-1]:
        point = (limits[0], outlooks[0].cost, priced.bound, outlooks[1].cost, _held(futures[0]))
        at = np.searchsorted(curve.budget, limits[0])
        curve = Curve(*np.insert(np.array(list(vars(curve).values())), at, point, axis=1))
    bound = max(priced.bound, study.free.bound)
    budget = Budget(
        **vars(outlooks[0]),
        limit=limits.tolist(),
        lower_bound=bound,
        gap=outlooks[0].cost / bound - 1 if bound > 0 else 0.0,
        unlimited_cost=study.free.bound,
        worst_first=outlooks[1],
        curve=curve,
        condition_today=study.today,
        holding_budget=regardless if holding is None else holding,
        held_by="plan" if holding is not None else None if regardless is None else "worst-first",
        runs=futures[0].shape[-1],
    )
    size, savings = trials.assets.size, priced.guide.first
    action = allocation.by_value(savings, size, terms.prices, limits[0])
    priority = (savings / np.maximum(terms.prices[1:], 1e-100))[np.arange(len(size)), action - 1]
    cost = size * terms.outlays[action]
    plan = replace(plan, action=np.array(ACTIONS)[action], cost=cost, needed=plan.action, needed_cost=plan.cost)
    spend = Spend.of(futures[0][: OWED + 1], credible)
    return Funded(
        budget,
        plan,
        np.where(action > 0, priority, 0),
        spend,
        tuple(_cautions(budget, plan, terms, singular(time_unit))),
    )
