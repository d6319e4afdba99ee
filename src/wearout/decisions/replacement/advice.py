"""The result of a replacement decision."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np

from wearout.core.results.fields import Chosen, Counted, Estimated, Nested, Stated, Unit
from wearout.core.summary import NOT_STORED, Array, Summary
from wearout.decisions.advice import Advice
from wearout.decisions.replacement.due import DueList
from wearout.decisions.replacement.order_costs import OrderCosts
from wearout.decisions.replacement.policies import policy_named
from wearout.decisions.replacement.policies.base import Costs, Policy
from wearout.decisions.replacement.ranking import Ranking
from wearout.decisions.replacement.simulation_check import SimulationCheck
from wearout.decisions.replacement.yearly import Yearly
from wearout.models.families.distribution import Distribution
from wearout.models.processes.simulation import Shutdowns
from wearout.reports.page import Headline

NEAR_OPTIMAL_MARGIN = 0.05  # an interval is nearly as good if it costs at most this share more
Reason = Literal["cheapest", "risk-limit", "no-wear-out", "saving-too-small", "failure-is-cheap"]


@dataclass(frozen=True)
class Rules:
    """The costs and limits under which to choose, with every duration in the life's unit."""

    costs: Costs
    policy: str = "age"
    min_saving: float = 0.01
    current: float | None = None
    max_failure_probability: float | None = None
    confidence: float = 0.9
    intervals: tuple[float, ...] = ()  # the only ones allowed; empty for any
    shutdown_every: float | None = None

    def policy_for(self, life: Distribution) -> Policy:
        return self.policy_class(life, self.costs, self.shutdown_every)

    @property
    def policy_class(self) -> type[Policy]:
        policy_class: type[Policy] = policy_named(self.policy)
        return policy_class

    @property
    def least_saving(self) -> float:
        return self.min_saving if self.policy_class.needs_min_saving else 0.0


@dataclass(frozen=True)
class OtherRule:
    """The interval that another method would choose; None for running to failure."""

    interval: Annotated[float | None, Chosen("Interval", Unit.TIME)]
    cost_rate: Annotated[float, Estimated("Cost rate as that method estimates it", Unit.COST_RATE, slack=0.1)]
    # The posterior mean cost rate at that interval, comparable with the advice's own.
    expected_cost_rate: Annotated[float, Estimated("Expected cost rate", Unit.COST_RATE)]


@dataclass(frozen=True)
class OtherPolicy:
    """The best that another policy can do with the same life and costs."""

    policy: Annotated[str, Chosen("Policy")]
    interval: Annotated[float | None, Chosen("Interval", Unit.TIME)]
    cost_rate: Annotated[float, Estimated("Cost rate", Unit.COST_RATE)]


@dataclass(frozen=True)
class Minimum:
    """A local minimum of the expected cost rate."""

    interval: Annotated[float, Chosen("Interval", Unit.TIME)]
    cost_rate: Annotated[float, Estimated("Cost rate", Unit.COST_RATE)]


@dataclass(frozen=True)
class EarlyFailures:
    """What a life's early failures mean for the plan."""

    # The share of assets that would fail early if none were replaced on a schedule.
    share: Annotated[Summary, Estimated("Share of assets that fail early", Unit.PROBABILITY)]
    # The rate of early failures under the advice, divided by that when running to failure.
    relative_rate: Annotated[float | None, Estimated("Relative rate of early failures")]
    interval_without: Annotated[float | None, Chosen("Interval if there were none", Unit.TIME)]
    cost_rate_without: Annotated[float, Estimated("Cost rate if there were none", Unit.COST_RATE)]
    saving_without: Annotated[float, Estimated("Share of the cost that they cause", Unit.SHARE)]


@dataclass(frozen=True)
class Saving:
    """What the advice saves on another plan."""

    share: Annotated[float, Estimated("Share saved", Unit.SHARE)]  # as a share of the other plan's mean cost rate
    rate: Annotated[Summary, Estimated("Saving", Unit.COST_RATE)]
    probability: Annotated[float, Estimated("Chance that the advice is the cheaper", Unit.SHARE)]

    @classmethod
    def of(cls, advised: Array, other: Array, credible: float) -> "Saving":
        share = 1 - advised.mean() / other.mean() if np.isfinite(other.mean()) else np.nan
        return cls(float(share), Summary.of(other - advised, credible), float((advised < other).mean()))


@dataclass(frozen=True)
class CurrentInterval:
    """Today's interval, and what the advice saves on it."""

    interval: Annotated[float, Stated("Today's interval", Unit.TIME)]
    cost_rate: Annotated[Summary, Estimated("Cost rate", Unit.COST_RATE)]
    saving: Annotated[Saving, Nested("Saving")]


@dataclass(frozen=True)
class MonitorTask:
    """Inspections at their best interval, with replacement when a fault is found."""

    pays: Annotated[bool, Chosen("Monitoring is the cheapest task")]
    interval: Annotated[float, Chosen("Time between inspections", Unit.TIME)]
    cost_rate: Annotated[Summary, Estimated("Cost rate", Unit.COST_RATE)]
    saving: Annotated[Saving, Nested("Against today's interval, or else running to failure")]
    failure_share: Annotated[float, Estimated("Share of parts that still fail", Unit.SHARE)]
    pf_interval: Annotated[float, Stated("P-F interval", Unit.TIME)]
    inspection_cost: Annotated[float, Stated("Cost of an inspection", Unit.COST)]
    detection: Annotated[float, Stated("Chance that an inspection finds a fault", Unit.SHARE)]
    rate_draws: Array = field(metadata=NOT_STORED)  # as those of the advice


@dataclass(frozen=True)
class IntervalRange:
    low: Annotated[float, Chosen("Shortest interval", Unit.TIME)]
    high: Annotated[float | None, Chosen("Longest interval", Unit.TIME)]  # None where every longer interval is as good


@dataclass(frozen=True)
class RiskLimit:
    """A limit on the probability of failing before replacement, and whether it decides the interval."""

    max_failure_probability: Annotated[float, Stated("Highest chance of failing", Unit.PROBABILITY)]
    confidence: Annotated[float, Stated("Required confidence", Unit.SHARE)]
    longest_interval: Annotated[float, Chosen("Longest interval within the limit", Unit.TIME)]
    binding: Annotated[bool, Chosen("The limit decides the interval")]


@dataclass(frozen=True)
class ValueOfInformation:
    """The expected value of perfect information: the most that more data could save."""

    rate: Annotated[float, Estimated("Most that more data could save", Unit.COST_RATE)]
    share: Annotated[float, Estimated("That as a share of the cost", Unit.SHARE)]


@dataclass(frozen=True, kw_only=True, repr=False)
class ReplacementAdvice(Advice):
    """When to replace a part, or the advice to run it to failure.

    Intervals are in `time_unit`, and cost rates in the costs' currency per `time_unit`.

    Attributes
    ----------
    advice : {"replace", "run-to-failure"}
    reason : {"cheapest", "risk-limit", "no-wear-out", "saving-too-small", "failure-is-cheap"}
    policy : str
        "age", "block", "shutdown", "minimal-repair" or "overhaul".
    interval : float or None
        None for running to failure.
    cost_rate, run_to_failure_cost_rate : Summary
        The long-run cost rate under the advice, and without planned replacement.
    saving : Saving
        Against running to failure. `current.saving` is against today's interval.
    near_optimal : IntervalRange or None
        The intervals that cost at most 5% more than the advice.
    cheapest, predictive, plug_in : OtherRule
        The interval with no risk limit and no least saving, and those that two other methods would choose.
    repair_or_replace : Ranking or None
        The assets worth replacing now, where they differ and are repaired in place.
    due : DueList or None
        What falls due, if a horizon was given.
    monitor : MonitorTask or None
        For a group with a P-F interval in the table of costs. If it `pays`, it is the plan's task, and `yearly` is its.
    units : int
        The parts in service.
    yearly : Yearly or None
        Their `cost` and `saving` in a year, and the cost of doing as `today`. None in a unit such as km.
    from_orders : OrderCosts or None
        What changes have cost by the work orders, with the number of orders behind each mean.

    Examples
    --------
    >>> import wearout as wo
    >>> part = wo.Life.from_draws("weibull", shape=2.5, scale=1000, time_unit="hours")
    >>> advice = wo.replacement(part, planned_cost=1, failure_cost=5)
    >>> advice.advice, round(advice.interval)
    ('replace', 493)
    """

    advice: Annotated[Literal["replace", "run-to-failure"], Chosen("Advice", main=True)]
    reason: Annotated[Reason, Chosen("Reason")]
    policy: Annotated[str, Chosen("Policy")]
    interval: Annotated[float | None, Chosen("Replacement interval", Unit.TIME, main=True)]
    cost_rate: Annotated[Summary, Estimated("Cost rate", Unit.COST_RATE)]
    run_to_failure_cost_rate: Annotated[Summary, Estimated("Cost rate of running to failure", Unit.COST_RATE)]
    cheapest: Annotated[OtherRule, Nested("With no risk limit and no least saving")]
    predictive: Annotated[OtherRule, Nested("By the predictive life")]
    plug_in: Annotated[OtherRule, Nested("By the point estimate")]
    near_optimal: Annotated[IntervalRange | None, Nested("Intervals within 5% of the least cost")]
    saving: Annotated[Saving, Nested("Against running to failure")]
    current: Annotated[CurrentInterval | None, Nested("Against today's interval")]
    failure_probability: Annotated[Summary | None, Estimated("Chance of failing before replacement", Unit.PROBABILITY)]
    risk_limit: Annotated[RiskLimit | None, Nested("Limit on risk")]
    wear_out_probability: Annotated[float, Estimated("Chance that the hazard rises", Unit.SHARE)]
    b10: Annotated[Summary, Estimated("B10 life", Unit.TIME)]
    mean_life: Annotated[Summary, Estimated("Mean life", Unit.TIME)]
    perfect_information: Annotated[ValueOfInformation, Nested("Value of perfect information")]
    planned_cost: Annotated[float, Stated("Cost of a planned replacement", Unit.COST)]
    failure_cost: Annotated[float, Stated("Cost of a failure", Unit.COST)]
    other_policy: Annotated[OtherPolicy | None, Nested("Under another policy")] = None
    other_minima: Annotated[list[Minimum], Nested("Other minima of the cost curve")] = field(default_factory=list)
    early_failures: Annotated[EarlyFailures | None, Nested("Early failures")] = None
    # Set only for the overhaul policy: its expected repairs in one interval, checked by simulation.
    simulation_check: Annotated[SimulationCheck | None, Nested("Check by simulation")] = None
    repair_or_replace: Annotated[Ranking | None, Nested("Repair or replace")] = None
    due: Annotated[DueList | None, Nested("What falls due")] = None
    monitor: Annotated[MonitorTask | None, Nested("Monitoring")] = None
    units: Annotated[int | None, Counted("Parts in service", Unit.NUMBER)] = None
    yearly: Annotated[Yearly | None, Nested("For all parts in a year")] = None
    from_orders: Annotated[OrderCosts | None, Nested("By the work orders")] = None
    stated_keys: frozenset[str] = field(default=frozenset(), metadata=NOT_STORED)  # of the costs, and units
    shutdowns: Shutdowns | None = field(default=None, metadata=NOT_STORED)
    downtime_cost_per_hour: float = field(default=0.0, metadata=NOT_STORED)
    next_year: DueList | None = field(default=None, metadata=NOT_STORED)  # for a site's plan
    # The cost rates under the advice and as today, shaped (2, draws), in the order of the whole life's draws.
    rate_draws: Array = field(metadata=NOT_STORED)
    has_few_choices: bool = field(default=False, metadata=NOT_STORED)  # only certain intervals were tried
    scan: Array = field(metadata=NOT_STORED)  # the grid of intervals that was searched
    life: Distribution = field(metadata=NOT_STORED)  # minus any extreme draws that would dominate the mean cost
    rules: Rules = field(metadata=NOT_STORED)
    # The median asset size, which the interval is for.
    typical_size: float | None = field(default=None, metadata=NOT_STORED)

    def orders_behind(self, key: str) -> int:
        """The number of work orders that give a cost.

        Parameters
        ----------
        key : {"planned_cost", "failure_cost"}

        Returns
        -------
        int
            0 if the cost is stated, or if no order gives it.

        Examples
        --------
        >>> advice.orders_behind("failure_cost")  # doctest: +SKIP
        41
        """
        measured = self.from_orders and getattr(self.from_orders, key.removesuffix("_cost"))
        return int(measured.orders) if measured and measured.mean > 0 and key not in self.stated_keys else 0

    @property
    def monitored(self) -> MonitorTask | None:
        """The monitoring, if it is cheaper than this advice and so takes its place in a plan."""
        return self.monitor if self.monitor and self.monitor.pays else None

    @property
    def headline(self) -> Headline:
        return headline(self.interval, self.time_unit, limit=self.reason == "risk-limit")


def headline(interval: float | None, time_unit: str, *, limit: bool = False) -> Headline:
    return Headline("Replace at", interval, time_unit, "run to failure", limit)
