"""The result of a renewal study. Costs are discounted totals over the horizon; lists go by state, best first."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

from numpy.typing import NDArray

from wearout.core.summary import NOT_STORED, Array, Band, Summary
from wearout.data.inspections.sightings import Inspections
from wearout.decisions.advice import Advice
from wearout.decisions.renewal.policies import Economics, Policy
from wearout.models.families.distribution import Distribution
from wearout.reports.page import Headline


@dataclass(frozen=True)
class Optimal:
    """The cheapest policy that knows the state and the age."""

    cost: list[float]  # from age 0, by starting state
    action: list[list[str]] = field(default_factory=list)  # at the first epoch, by age and then state
    agreement: list[list[float]] | None = None  # the share of draws that would do the same; None for known lives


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


@dataclass(frozen=True)
class Spend:
    """The stock's expected undiscounted spend at each epoch under the optimal policy."""

    rehabilitation: Array
    replacement: Array
    failure: Array
    total: list[Summary]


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


@dataclass(frozen=True)
class Details:
    """What only the report shows."""

    policy: Policy  # the optimal action by (epoch, state, age)
    oldest: int  # the policy map's last age
    matrices: Array  # (from, to, age)
    matrix_band: Array | None  # (from, to, age, low or high)
    state_curves: list[Band]
    schedules: Policy  # the periodic policy's action by (epoch, state, starting state)
    periodic_curves: list[Band]  # cost against period, by starting state
    fixed_curves: Array  # (starting state, period)
    stays: list[Summary]  # the median stay in each working state
    draws: int
    agreement_draws: int
    comparison: StateShares | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class RenewalAdvice(Advice):
    """Policies are chosen on the posterior-predictive matrices and costed draw by draw. A cost is the draws' mean.

    >>> advice.optimal.cost[0], advice.optimal.action[30], advice.periodic.period[0]  # doctest: +SKIP
    """

    kind: ClassVar[str] = "renewal"

    sojourns: list[Distribution]
    optimal: Optimal
    periodic: Periodic | None = None
    fixed_period: dict[int, list[float]] = field(default_factory=dict)
    replace_on_failure: list[float] = field(default_factory=list)
    state_probabilities: Array | None = None  # by age and then state, for a new asset that is left alone
    bands: Policies | None = None  # a list of summaries for each policy
    simulation: Policies | None = None  # a Simulated for each policy
    inspections: Inspections | None = None
    plan: Plan | None = None
    spend: Spend | None = None
    terms: Economics = field(metadata=NOT_STORED)
    matrix_kind: str = field(metadata=NOT_STORED)
    details: Details | None = field(default=None, metadata=NOT_STORED)

    @property
    def headline(self) -> Headline:
        return Headline("Cost of the best policy for a new asset", self.optimal.cost[0])


def each_policy(results: Policies) -> list[Any]:
    """The results in a report's order: optimal, periodic, the fixed periods, replace on failure."""
    return [results.optimal, results.periodic, *results.fixed_period.values(), results.replace_on_failure]
