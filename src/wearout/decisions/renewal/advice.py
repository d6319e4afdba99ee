"""The result of a renewal study. Costs are discounted totals over the horizon; lists go by state, best first."""

from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Generic, Literal, NamedTuple, TypeVar

from numpy.typing import NDArray

from wearout.core.results.fields import Chosen, Counted, Diagnostic, Estimated, Naming, Nested, Stated, Unit
from wearout.core.summary import NOT_STORED, Array, Band, Summary
from wearout.data.inspections.sightings import Inspections
from wearout.decisions.advice import Advice
from wearout.decisions.renewal.inputs import RenewalInputs
from wearout.decisions.renewal.simulation import Simulated
from wearout.decisions.renewal.terms import Economics, Policy
from wearout.models.families.distribution import Distribution
from wearout.models.life_record import LifeRecord
from wearout.reports.page import Headline

HEADLINE = "Cost of the best policy for a new asset"
PolicyResult = TypeVar("PolicyResult")


@dataclass(frozen=True)
class OptimalPolicy:
    """The cheapest policy that knows the state, the age and the time in the state. Actions are the first epoch's."""

    cost: Annotated[list[float], Estimated("Cost from age 0, by starting state", Unit.COST)]
    # Indexed [age][state]. It applies when the time spent in the state is unknown.
    action: Annotated[list[list[str]], Chosen("Action by age and state")] = field(default_factory=list)
    # The share of posterior draws whose own best action is the same. None if the stays have no uncertainty.
    agreement: Annotated[list[list[float]] | None, Chosen("Share of draws that would do the same", Unit.SHARE)] = None
    # Indexed [time in the state][state], for an asset that entered the state at the median age.
    action_by_stay: Annotated[list[list[str]] | None, Chosen("Action by time in the state")] = None


@dataclass(frozen=True)
class ThresholdPolicy:
    """The best threshold rule: take `action` when `state` is first seen, and replace from `replace_state` on."""

    state: Annotated[int, Chosen("First state that gets work")]  # counted from 1
    action: Annotated[str, Chosen("Action in that state")]
    replace_state: Annotated[int, Chosen("First state that is replaced")]
    cost: Annotated[list[float], Estimated("Cost by starting state", Unit.COST)]
    extra_cost: Annotated[list[float], Estimated("Cost over the optimal policy", Unit.COST)]


@dataclass(frozen=True)
class PeriodicPolicy:
    """Kim et al.'s policy: replace on a calendar, and in between rehabilitate where it pays. By starting state."""

    period: Annotated[list[int], Chosen("Replacement period", Unit.PERIODS)]
    cost: Annotated[list[float], Estimated("Cost by starting state", Unit.COST)]


@dataclass(frozen=True)
class Policies(Generic[PolicyResult]):
    """One kind of result for each policy."""

    optimal: Annotated[PolicyResult, Nested("Optimal policy")]
    periodic: Annotated[PolicyResult, Nested("Periodic policy")]
    fixed_period: Annotated[dict[int, PolicyResult], Nested("Fixed periods")]
    replace_on_failure: Annotated[PolicyResult, Nested("Replace on failure")]
    threshold: Annotated[PolicyResult, Nested("Threshold rule")]


@dataclass(frozen=True)
class WorkList:
    """This period's action for every asset, most urgent first. Each field is an array with one entry for an asset."""

    asset: Annotated[NDArray[Any], Naming("Asset")]
    action: Annotated[NDArray[Any], Chosen("Action")]
    # What the best work now saves against waiting a period; negative where waiting is cheaper.
    saving: Annotated[Array, Chosen("Saving of work now against waiting a period", Unit.COST)]
    agreement: Annotated[Array | None, Chosen("Share of draws that would do the same", Unit.SHARE)]
    grade: Annotated[NDArray[Any], Counted("Grade at the last inspection")]
    state: Annotated[NDArray[Any], Counted("State at the last inspection")]  # counted from 1
    age: Annotated[Array, Counted("Age", Unit.TIME)]
    since_inspection: Annotated[Array, Counted("Time since the last inspection", Unit.TIME)]
    failure_probability: Annotated[Array, Estimated("Chance of being in the last state now", Unit.SHARE)]
    cost: Annotated[Array, Chosen("Cost of the action", Unit.COST)]
    likely_state: Annotated[NDArray[Any], Chosen("Likeliest state now")]  # counted from 1
    # The expected time already spent in `likely_state`. NaN if that is the first state or the last.
    time_in_state: Annotated[Array, Chosen("Expected time in that state", Unit.TIME)]
    size: Annotated[Array | None, Counted("Size")] = None
    consequence: Annotated[Array | None, Counted("Consequence of a failure")] = None
    group: Annotated[NDArray[Any] | None, Counted("Group")] = None
    # The best action if money were unlimited. Set only under a budget; `saving` and `agreement` then refer to it.
    needed: Annotated[NDArray[Any] | None, Chosen("Action with no limit on spending")] = None
    needed_cost: Annotated[Array | None, Chosen("Cost of that action", Unit.COST)] = None


@dataclass(frozen=True)
class Spend:
    """The stock's expected undiscounted spend at each epoch under the optimal policy, or within the budget."""

    rehabilitation: Annotated[Array, Estimated("Spend on rehabilitation", Unit.COST)]
    replacement: Annotated[Array, Estimated("Spend on replacement", Unit.COST)]
    failure: Annotated[Array, Estimated("Cost of failures", Unit.COST)]
    total: Annotated[list[Summary], Estimated("Total spend", Unit.COST, lumpy=True)]

    @classmethod
    def of(cls, draws: Array, credible: float) -> "Spend":
        """The summary of draws shaped (purpose, epoch, draw). The purposes are this class's first three fields."""
        rehabilitation, replacement, failure = draws.mean(axis=-1)
        return cls(rehabilitation, replacement, failure, [Summary.of(epoch, credible) for epoch in draws.sum(axis=0)])


@dataclass(frozen=True)
class SpendingOutlook:
    """The outcome of one way of spending a budget.

    Summaries cover both posterior uncertainty and random variation. Lists go by epoch.
    """

    # Computed with the posterior predictive transition probabilities.
    cost: Annotated[float, Estimated("Expected cost of all work and failures", Unit.COST)]
    cost_range: Annotated[Summary, Estimated("Range of that cost", Unit.COST)]
    spend: Annotated[list[Summary], Estimated("Spend on work", Unit.COST, lumpy=True)]
    # The mean state, weighted by size and counted from 1.
    condition: Annotated[list[Summary], Estimated("Mean state", lumpy=True)]
    # The cost of deferred work: what unlimited money would buy for the assets that get no work in the period.
    backlog: Annotated[list[Summary], Estimated("Backlog", Unit.COST, lumpy=True)]
    failures: Annotated[list[Summary], Estimated("Assets that fail in the period", Unit.NUMBER, lumpy=True)]


@dataclass(frozen=True)
class BudgetCurve:
    """The plan at other budgets, each the same in every period."""

    budget: Annotated[Array, Estimated("Budget", Unit.COST)]
    cost: Annotated[Array, Estimated("Cost of the plan", Unit.COST)]
    lower_bound: Annotated[Array, Estimated("Lower bound on the cost", Unit.COST)]
    worst_first: Annotated[Array, Estimated("Cost of worst first", Unit.COST)]
    # The mean state over the first half of the horizon, or over the end of that half if worse.
    condition: Annotated[Array, Estimated("Mean state held")]


@dataclass(frozen=True)
class Budget(SpendingOutlook):
    """The outcome of the plan that keeps within the `limit` of each epoch."""

    limit: Annotated[list[float], Stated("Budget in each period", Unit.COST)]
    lower_bound: Annotated[float, Estimated("Lower bound on the cost", Unit.COST)]
    gap: Annotated[float, Estimated("Cost over the lower bound", Unit.SHARE)]
    unlimited_cost: Annotated[float, Estimated("Cost with no limit on spending", Unit.COST)]
    worst_first: Annotated[SpendingOutlook, Nested("Worst first")]
    curve: Annotated[BudgetCurve, Nested("At other budgets")]
    condition_today: Annotated[float, Estimated("Mean state today")]
    holding_budget: Annotated[float | None, Chosen("Least budget that holds today's condition", Unit.COST)]
    # "worst-first" if only work that does not pay for itself can keep the mean state at today's level.
    held_by: Annotated[Literal["plan", "worst-first"] | None, Chosen("Way of spending that holds it")]
    runs: Annotated[int, Diagnostic("Simulated futures")]


@dataclass(frozen=True)
class SharesByAge:
    """The share of inspections that found each state, in bands of age, beside the model's. Shaped (state, band)."""

    age: Array
    inspections: NDArray[Any]
    observed: Array
    predicted: Array


@dataclass(frozen=True)
class StateShares:
    """The model's state probabilities at every age, and the shares that the inspections found.

    Only first inspections are a fair test: later ones lack the assets that were rebuilt because they had worn.
    """

    curves: list[Band]
    first: SharesByAge
    every: SharesByAge  # all inspections


class FirstWork(NamedTuple):
    """The usual first work on a new asset, and the state, age and stay at which it is done."""

    action: int
    state: int
    age: int
    stay: int


@dataclass(frozen=True)
class ReportDetails:
    """Figures that the report shows and result.json does not store."""

    first_work: FirstWork | None
    oldest: int  # the oldest age in the table of best actions
    by_stay: Policy | None  # the first epoch's action by (state, age, stay)
    matrices: Array  # transition probabilities, shaped (from state, to state, age)
    matrix_band: Array | None  # their credible intervals, shaped (from state, to state, age, 2)
    state_curves: list[Band]
    schedule: Policy  # the periodic policy's action for a new asset, by (epoch, state, stay)
    periodic_curves: list[Band]  # cost against period, by starting state
    fixed_curves: Array  # cost with no rehabilitation, shaped (starting state, replacement period)
    stays: list[Summary]  # the median stay in each working state
    draws: int
    agreement_draws: int
    cost_draws: Array  # of the optimal policy, for a new asset
    comparison: StateShares | None = None
    programme: Any = None  # a group's `Programme`, from which the whole network's work list is made


@dataclass(frozen=True, kw_only=True, repr=False)
class RenewalAdvice(Advice):
    """The advice of `wo.renewal`: the best policy, simpler ones to compare it with, and this period's work.

    Policies are chosen on the posterior predictive wear and then costed on each posterior draw. A cost is the mean over
    the draws of the discounted total over the horizon, in the currency of the inputs. Lists of costs go by starting
    state, best first. Ages and periods are in `time_unit`.

    Attributes
    ----------
    sojourns : list of Life
        The distribution of the stay in each working state.
    optimal
        The cheapest policy: its `cost`, its `action` by age and state, and the draws' `agreement` with each action.
    threshold
        The best rule that looks at the state alone: `state`, `action`, `replace_state`, `cost` and `extra_cost`.
    periodic
        The best replacement calendar, with rehabilitation in between: its `period` and `cost`.
    fixed_period : dict of int to list of float
        The cost of replacing at each of `compare_periods`, and doing nothing else.
    replace_on_failure : list of float
        The cost of replacing only what has failed.
    state_probabilities : ndarray
        The probability of each state for a new asset that is left alone, shaped (age, state).
    bands, simulation
        Each policy's credible intervals, and the check of its cost by simulation.
    inspections, plan, spend
        The records as read, this period's action for every asset, and the expected undiscounted spend in each
        period. None without inspections.
    budget
        The cost and outlook within the budget, beside spending it worst first. None without a budget.
    misgrading : Summary or None
        The probability that a working state is graded one step off.

    Examples
    --------
    >>> import wearout as wo
    >>> stays = [{"survival": [[15, 0.5], [25, 0.1]]}, {"shape": 2, "scale": 12}]
    >>> advice = wo.renewal(stays, failure_cost=200, replacement_cost=100, horizon=60, discount=0.97)
    >>> advice.optimal.action[30]
    ['leave', 'replace', 'replace']
    """

    kind: ClassVar[str] = "renewal"

    sojourns: Annotated[list[Distribution], Nested("Stays", stored_as=list[LifeRecord])]
    optimal: Annotated[OptimalPolicy, Nested("Optimal policy")]
    threshold: Annotated[ThresholdPolicy, Nested("Threshold rule")]
    periodic: Annotated[PeriodicPolicy | None, Nested("Periodic policy")] = None
    fixed_period: Annotated[dict[int, list[float]], Estimated("Cost of each fixed period", Unit.COST)] = field(
        default_factory=dict
    )
    replace_on_failure: Annotated[list[float], Estimated("Cost of replacing on failure", Unit.COST)] = field(
        default_factory=list
    )
    # Indexed [age, state], for a new asset that gets no work.
    state_probabilities: Annotated[Array | None, Estimated("Chance of each state by age", Unit.SHARE)] = None
    bands: Annotated[Policies[list[Summary]] | None, Estimated("Range of each policy's cost", Unit.COST)] = None
    simulation: Annotated[Policies[Simulated] | None, Nested("Check by simulation")] = None
    inspections: Annotated[Inspections | None, Counted("Inspections", stored_as=dict)] = None
    plan: Annotated[WorkList | None, Nested("Work list")] = None
    spend: Annotated[Spend | None, Nested("Spend by period")] = None
    budget: Annotated[Budget | None, Nested("Within the budget")] = None
    misgrading: Annotated[Summary | None, Estimated("Chance of misgrading", Unit.PROBABILITY)] = None
    inputs: RenewalInputs = field(metadata=NOT_STORED)
    details: ReportDetails | None = field(default=None, metadata=NOT_STORED)

    @property
    def terms(self) -> Economics:
        return self.inputs.terms

    @property
    def matrix_kind(self) -> str:
        return self.inputs.matrices

    @property
    def headline(self) -> Headline:
        return Headline(HEADLINE, self.optimal.cost[0])


@dataclass(frozen=True, kw_only=True, repr=False)
class NetworkAdvice(Advice):
    """The advice of `wo.renewal` with `group`: one work list for the assets of all groups.

    Attributes
    ----------
    inspections
        The records of the whole file, as read.
    plan
        This period's action for every asset, most urgent first, as arrays such as `asset`, `group` and `action`.
    spend
        The expected undiscounted spend in each period, in the currency of the inputs.
    budget
        The cost and outlook within the budget, which all groups share. None without a budget.
    groups : dict of str to RenewalAdvice
        Each group's stays and policies, largest group first.

    Examples
    --------
    >>> costs = {"failure_cost": 200, "replacement_cost": 100}
    >>> advice = wo.renewal(data="pipes.csv", states=[1, 2, 3], group="material", **costs)  # doctest: +SKIP
    >>> advice.plan.asset[:10], advice.groups["clay"].optimal.cost[0]  # doctest: +SKIP
    """

    kind: ClassVar[str] = "renewal"

    inspections: Annotated[Inspections, Counted("Inspections", stored_as=dict)]
    plan: Annotated[WorkList, Nested("Work list")]
    spend: Annotated[Spend, Nested("Spend by period")]
    budget: Annotated[Budget | None, Nested("Within the budget")]
    groups: dict[str, RenewalAdvice] = field(metadata=NOT_STORED)
    terms: Economics = field(metadata=NOT_STORED)

    @property
    def headline(self) -> Headline:
        return Headline("Cost of this period's work", float(self.plan.cost.sum()))


def in_report_order(results: Policies[PolicyResult]) -> list[PolicyResult]:
    """The results as a list: optimal, the threshold rule, periodic, the fixed periods, replace on failure."""
    fixed = results.fixed_period.values()
    return [results.optimal, results.threshold, results.periodic, *fixed, results.replace_on_failure]
