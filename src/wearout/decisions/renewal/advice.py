"""The result of a renewal study. Costs are discounted totals over the horizon; lists go by state, best first."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple

from numpy.typing import NDArray

from wearout.core.summary import NOT_STORED, Array, Band, Summary
from wearout.data.inspections.sightings import Inspections
from wearout.decisions.advice import Advice
from wearout.decisions.renewal.inputs import RenewalInputs
from wearout.decisions.renewal.terms import Economics, Policy
from wearout.models.families.distribution import Distribution
from wearout.reports.page import Headline

HEADLINE = "Cost of the best policy for a new asset"


@dataclass(frozen=True)
class Optimal:
    """The cheapest policy that knows the state, the age and the time in the state. Actions are the first epoch's."""

    cost: list[float]  # from age 0, by starting state
    action: list[list[str]] = field(default_factory=list)  # by age and then state, where the time in it is unknown
    agreement: list[list[float]] | None = None  # the share of draws that would do the same; None for known lives
    action_by_stay: list[list[str]] | None = None  # by the time in the state and then the state, at a usual age


@dataclass(frozen=True)
class Threshold:
    """The best plain rule: take `action` when `state` is first seen, and replace from `replace_state` on."""

    state: int  # counted from 1
    action: str
    replace_state: int
    cost: list[float]
    extra_cost: list[float]  # over the optimal policy


@dataclass(frozen=True)
class Periodic:
    """Kim et al.'s policy: replace on a calendar, and in between rehabilitate where it pays. By starting state."""

    period: list[int]
    cost: list[float]


@dataclass(frozen=True)
class Policies:
    """One kind of result for each policy."""

    optimal: Any
    periodic: Any
    fixed_period: dict[int, Any]
    replace_on_failure: Any
    threshold: Any


@dataclass(frozen=True)
class Plan:
    """This period's action for every asset, most urgent first. Each field is an array with one entry for an asset."""

    asset: NDArray[Any]
    action: NDArray[Any]
    saving: Array  # of the best work now against waiting a period; negative where waiting is cheaper
    agreement: Array | None
    grade: NDArray[Any]  # at the last inspection
    state: NDArray[Any]  # likewise, counted from 1
    age: Array
    since_inspection: Array
    failure_probability: Array  # of being in the last state now
    cost: Array  # of the action
    likely_state: NDArray[Any]  # now, counted from 1
    time_in_state: Array  # expected, if that is its state; NaN in the first state and the last
    size: Array | None = None
    consequence: Array | None = None
    group: NDArray[Any] | None = None
    needed: NDArray[Any] | None = (
        None  # under a budget: the action with no limit, of which `saving` and `agreement` speak
    )
    needed_cost: Array | None = None


@dataclass(frozen=True)
class Spend:
    """The stock's expected undiscounted spend at each epoch under the optimal policy, or within the budget."""

    rehabilitation: Array
    replacement: Array
    failure: Array
    total: list[Summary]

    @classmethod
    def of(cls, draws: Array, credible: float) -> "Spend":
        """From draws shaped (purpose, epoch, draw)."""
        rehabilitation, replacement, failure = draws.mean(axis=-1)
        return cls(rehabilitation, replacement, failure, [Summary.of(each, credible) for each in draws.sum(axis=0)])


@dataclass(frozen=True)
class Outlook:
    """Where one way of spending a budget leads. Summaries are over posterior draws and chance; lists go by epoch."""

    cost: float  # of the work and the failures of all assets, expected on the predictive wear
    cost_range: Summary
    spend: list[Summary]  # on work
    condition: list[Summary]  # the mean state, weighted by size and counted from 1
    backlog: list[Summary]  # the price of the work that would be done with no limit, on the assets that get none
    failures: list[Summary]  # assets that fail during the period


@dataclass(frozen=True)
class Curve:
    """The plan at other budgets, each the same in every period."""

    budget: Array
    cost: Array
    lower_bound: Array
    worst_first: Array
    condition: Array  # the figure that is held against today's


@dataclass(frozen=True)
class Budget(Outlook):
    """The plan within the `limit` of each epoch."""

    limit: list[float]
    lower_bound: float
    gap: float  # the share by which the cost exceeds that
    unlimited_cost: float
    worst_first: Outlook
    curve: Curve
    condition_today: float
    holding_budget: float | None  # the least that holds today's condition
    held_by: Literal["plan", "worst-first"] | None  # worst-first, where holding it takes work that does not pay
    runs: int


@dataclass(frozen=True)
class Shares:
    """The share of inspections that found each state, in bands of age, beside the model's. Shaped (state, band)."""

    age: Array
    inspections: NDArray[Any]
    observed: Array
    predicted: Array


@dataclass(frozen=True)
class StateShares:
    """The model's state probabilities at every age, and what the inspections found.

    Only first inspections are a fair test: later ones lack the assets that were rebuilt because they had worn.
    """

    curves: list[Band]
    first: Shares
    every: Shares


class FirstWork(NamedTuple):
    action: int
    state: int
    age: int
    stay: int


@dataclass(frozen=True)
class Details:
    """What only the report shows."""

    first_work: FirstWork | None
    oldest: int  # the policy map's last age
    by_stay: Policy | None  # the first epoch's action by (state, age, stay)
    matrices: Array  # (from, to, age)
    matrix_band: Array | None  # (from, to, age, low or high)
    state_curves: list[Band]
    schedule: Policy  # the periodic policy's action for a new asset, by (epoch, state, stay)
    periodic_curves: list[Band]  # cost against period, by starting state
    fixed_curves: Array  # (starting state, period)
    stays: list[Summary]  # the median stay in each working state
    draws: int
    agreement_draws: int
    comparison: StateShares | None = None
    programme: Any = None  # one group's Programme, for the work list of all


@dataclass(frozen=True, kw_only=True, repr=False)
class RenewalAdvice(Advice):
    """Policies are chosen on the posterior-predictive wear and costed draw by draw. A cost is the draws' mean.

    >>> advice.optimal.cost[0], advice.optimal.action[30], advice.periodic.period[0]  # doctest: +SKIP
    """

    kind: ClassVar[str] = "renewal"

    sojourns: list[Distribution]
    optimal: Optimal
    threshold: Threshold
    periodic: Periodic | None = None
    fixed_period: dict[int, list[float]] = field(default_factory=dict)
    replace_on_failure: list[float] = field(default_factory=list)
    state_probabilities: Array | None = None  # by age and then state, for a new asset that is left alone
    bands: Policies | None = None  # a list of summaries for each policy
    simulation: Policies | None = None  # a Simulated for each policy
    inspections: Inspections | None = None
    plan: Plan | None = None
    spend: Spend | None = None
    budget: Budget | None = None
    misgrading: Summary | None = None
    inputs: RenewalInputs = field(metadata=NOT_STORED)
    details: Details | None = field(default=None, metadata=NOT_STORED)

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
    """The work on the assets of all groups. Each group's stays and policies are in `groups[NAME]`."""

    kind: ClassVar[str] = "renewal"

    inspections: Inspections
    plan: Plan
    spend: Spend
    budget: Budget | None
    groups: dict[str, RenewalAdvice] = field(metadata=NOT_STORED)
    terms: Economics = field(metadata=NOT_STORED)

    @property
    def headline(self) -> Headline:
        return Headline("Cost of this period's work", float(self.plan.cost.sum()))


def each_policy(results: Policies) -> list[Any]:
    """The results in a report's order: optimal, the plain rule, periodic, the fixed periods, replace on failure."""
    fixed = results.fixed_period.values()
    return [results.optimal, results.threshold, results.periodic, *fixed, results.replace_on_failure]
