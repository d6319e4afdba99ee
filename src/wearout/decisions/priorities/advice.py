"""The ranked list, and what the budget buys of it."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from wearout.core.results.fields import Chosen, Counted, Estimated, Naming, Nested, Stated, Unit
from wearout.core.summary import NOT_STORED, Array, Summary
from wearout.data.observations import Observations
from wearout.decisions.advice import Advice
from wearout.decisions.forecast.backtest import BacktestWindow
from wearout.decisions.forecast.periods import count_interval, summary_of_total
from wearout.decisions.priorities.allocation import fill, upper_bound
from wearout.decisions.priorities.backtest import Backtest, Trial
from wearout.decisions.priorities.candidates import Candidates
from wearout.models.assets.period_effect import PastPeriods, PeriodEffect, at_factors, period_effect
from wearout.models.posterior import Sampling
from wearout.reports.page import Headline

_STEPS_TO_THE_BUDGET, _BUDGETS_SHOWN = 12, 3


@dataclass(frozen=True)
class RankedAssets:
    """The assets in service, best value first. A row may stand for several, and then its figures are those of one."""

    asset: Annotated[list[str], Naming("Asset")]
    chosen: Annotated[NDArray[np.bool_], Chosen("Within the budget")]
    units: Annotated[Array, Counted("Assets that the row stands for", Unit.NUMBER)]
    units_chosen: Annotated[Array, Chosen("Those of them within the budget", Unit.NUMBER)]
    cost: Annotated[Array, Counted("Cost of replacing it", Unit.COST)]
    failures_avoided: Annotated[Array, Estimated("Failures that this avoids")]
    expected_failures: Annotated[Array, Estimated("Failures if it is kept")]
    consequence: Annotated[Array, Counted("Consequence")]
    age: Annotated[Array, Counted("Age", Unit.TIME)]
    size: Annotated[Array, Counted("Size")]
    past_failures: Annotated[Array, Counted("Past failures", Unit.NUMBER)]
    last_failure: Annotated[list[str | None], Counted("Last failure")]
    group: Annotated[list[str], Counted("Group")]


@dataclass(frozen=True)
class Curve:
    """The failures that other budgets would avoid."""

    budget: Annotated[Array, Estimated("Budget", Unit.COST)]
    mean: Annotated[Array, Estimated("Failures avoided")]
    low: Annotated[Array, Estimated("Fewest failures avoided", Unit.NUMBER)]
    high: Annotated[Array, Estimated("Most failures avoided", Unit.NUMBER)]


@dataclass(frozen=True)
class Settings:
    """What holds for all groups."""

    horizon: float
    budget: float  # infinite for none
    fixed_cost: float
    cost_by_size: float
    replace_with: str
    consequence: str | None  # the names of two columns
    size: str | None
    window: BacktestWindow | None
    as_of: datetime | None
    time_unit: str
    credible: float
    seed: int


@dataclass(frozen=True, kw_only=True, repr=False)
class Priorities(Advice):
    """The assets in service by the failures that replacing each avoids for the money, and those that a budget buys.

    Attributes
    ----------
    horizon : float
        How far ahead failures are counted, in `time_unit`.
    budget : float or None
    spend : float
        The cost of the chosen assets.
    chosen, running : int
        The numbers of assets that are chosen, and in service.
    failures_avoided : Summary
        The failures that the chosen assets would have within the horizon, less those of their replacements.
    expected_failures : float
        Those of all assets in service, if none is replaced.
    benefit, upper_bound : float
        The failures avoided times their consequences, and a limit on what any choice within the budget could give.
    assets : RankedAssets
        Arrays, best value first.
    curve : Curve
        The failures avoided against the budget.
    backtest : Backtest or None
        What the list would have bought at an earlier moment, if that was asked for.

    Examples
    --------
    >>> import wearout as wo
    >>> fans = wo.fit("data/generator_fans.csv", time="hours", event="status", shape=2, engine="exact")
    >>> wo.priorities(fans, horizon=2000, budget=1000, fixed_cost=100).chosen
    10
    """

    horizon: Annotated[float, Stated("Horizon", Unit.TIME)]
    budget: Annotated[float | None, Stated("Budget", Unit.COST)]
    fixed_cost: Annotated[float, Stated("Cost of any replacement", Unit.COST)]
    cost_by_size: Annotated[float, Stated("Further cost for each unit of size", Unit.COST)]
    replace_with: Annotated[str, Stated("An asset is replaced by")]
    running: Annotated[int, Counted("Assets in service", Unit.NUMBER)]
    chosen: Annotated[int, Estimated("Assets chosen", Unit.NUMBER, slack=0.1)]
    spend: Annotated[float, Estimated("Spend", Unit.COST, slack=0.05)]
    failures_avoided: Annotated[Summary, Estimated("Failures avoided", Unit.NUMBER)]
    expected_failures: Annotated[float, Estimated("Failures if none is replaced")]
    benefit: Annotated[float, Estimated("Failures avoided, times their consequences")]
    upper_bound: Annotated[float, Estimated("The most that any choice could give")]
    assets: Annotated[RankedAssets, Nested("Assets")]
    curve: Annotated[Curve | None, Nested("Against the budget")]
    backtest: Annotated[Backtest | None, Nested("Backtest")] = None
    # Conditions and further columns: by the column's name, and then by asset.
    details: Mapping[str, Mapping[str, Any]] = field(metadata=NOT_STORED)
    period_effect: PeriodEffect | None = field(metadata=NOT_STORED)
    settings: Settings = field(metadata=NOT_STORED)
    is_of_a_group: bool = field(default=False, metadata=NOT_STORED)  # it has that group's share of the budget
    # What the groups' lists are joined from, in the order of the log.
    candidates: Candidates = field(metadata=NOT_STORED)
    bought: Array = field(metadata=NOT_STORED)
    past: PastPeriods | None = field(metadata=NOT_STORED)
    trial: Trial | None = field(default=None, metadata=NOT_STORED)
    rows: Observations | None = field(default=None, metadata=NOT_STORED)

    @property
    def headline(self) -> Headline:
        return of_group(self.candidates) if self.is_of_a_group else headline(self.failures_avoided.mean)


def headline(avoided: float) -> Headline:
    return Headline("Failures avoided", avoided)


def of_group(candidates: Candidates) -> Headline:
    """A group's share of the budget depends on the other groups, so its own figure is the one with no limit."""
    return Headline("Failures avoidable with no limit", candidates.avoidable)


def choice(candidates: Candidates, budget: float) -> Array:
    """How many assets of each row the budget buys."""
    return fill(candidates.worth_replacing, candidates.cost, candidates.units, budget)


def _distinct_names(candidates: Candidates) -> Any:
    """A name that repeats gets its group, and then a number."""
    names = candidates.asset
    if len(set(names)) < len(names) and len(set(candidates.group)) > 1:
        names = names + " (" + candidates.group + ")"
    if len(set(names)) == len(names):
        return names
    seen, distinct = Counter[str](), []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return np.array(distinct, object)


def _other_budgets(candidates: Candidates, budget: float) -> Array:
    """Even steps to some times the budget, or to the cost of all that is worth replacing."""
    everything = float((candidates.cost * candidates.units)[candidates.benefit > 0].sum())
    steps = np.linspace(0, min(_BUDGETS_SHOWN * budget, everything), _BUDGETS_SHOWN * _STEPS_TO_THE_BUDGET + 1)
    return steps if everything else steps[:0]


def priorities_from(
    candidates: Candidates, settings: Settings, past: PastPeriods | None, share: Array | None = None
) -> Priorities:
    """The list for these candidates. `share` is what one group gets of a budget that is spent on all groups."""
    bought = choice(candidates, settings.budget) if share is None else share
    budgets = _other_budgets(candidates, settings.budget) if share is None else np.zeros(0)
    choices = np.array([bought, *(choice(candidates, budget) for budget in budgets)])
    rng, effect = Sampling(seed=settings.seed).rng("priorities", "totals"), period_effect(past)
    kept, new = candidates.simulated(choices, rng)
    if effect:
        factors = effect.factors(np.array([0, settings.horizon]), len(kept), rng)
        kept, new = at_factors(kept, factors, rng), at_factors(new, factors, rng)
    avoided, order, spend = kept - new, candidates.order, float(bought @ candidates.cost)
    low, high = count_interval(avoided[:, 1:], settings.credible) if len(budgets) else np.zeros((2, 0))
    names = _distinct_names(candidates).tolist()
    columns: dict[str, Any] = {
        name: getattr(candidates, name)[order]
        for name in RankedAssets.__annotations__.keys() - {"asset", "chosen", "units_chosen"}
    }
    columns |= {name: columns[name].tolist() for name in ("last_failure", "group")}
    limit = settings.budget if share is None else spend
    return Priorities(
        horizon=settings.horizon,
        budget=settings.budget if math.isfinite(settings.budget) else None,
        fixed_cost=settings.fixed_cost,
        cost_by_size=settings.cost_by_size,
        replace_with=settings.replace_with,
        running=round(candidates.units.sum()),
        chosen=round(bought.sum()),
        spend=spend,
        failures_avoided=summary_of_total(avoided[:, 0], bought * candidates.failures_avoided, settings.credible),
        expected_failures=float(candidates.expected_failures @ candidates.units),
        benefit=float(bought @ candidates.benefit),
        upper_bound=upper_bound(
            candidates.worth_replacing, candidates.cost, candidates.benefit, candidates.units, limit
        ),
        assets=RankedAssets([names[row] for row in order], bought[order] > 0, units_chosen=bought[order], **columns),
        curve=Curve(budgets, choices[1:] @ candidates.failures_avoided, low, high) if len(budgets) else None,
        details={name: dict(zip(names, values.tolist(), strict=True)) for name, values in candidates.details.items()},
        period_effect=effect,
        settings=settings,
        is_of_a_group=share is not None,
        candidates=candidates,
        bought=bought,
        past=past,
        time_unit=settings.time_unit,
        credible=settings.credible,
    )
