"""The replacement interval, what it saves and how sure that is."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from wearout.core.summary import NOT_STORED, WILD_SHARE, Array, Summary, cap_on_wild_draws, quantiles
from wearout.decisions.advice import Advice
from wearout.decisions.replacement import search
from wearout.decisions.replacement.due import Due
from wearout.decisions.replacement.policies import policy_named
from wearout.decisions.replacement.policies.age import AgeReplacement
from wearout.decisions.replacement.policies.base import Costs, Cycle, Policy
from wearout.decisions.replacement.ranking import Ranking
from wearout.decisions.replacement.simulation import SimulationCheck
from wearout.models.families.distribution import Distribution, quietly
from wearout.models.families.parts import early_part
from wearout.reports.page import Headline

NEAR = 0.05
_RIDGE = 0.02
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

    def on(self, life: Distribution) -> Policy:
        return self.kind(life, self.costs)

    @property
    def kind(self) -> type[Policy]:
        kind: type[Policy] = policy_named(self.policy)
        return kind

    @property
    def least_saving(self) -> float:
        return self.min_saving if self.kind.weighs_its_saving else 0.0


@dataclass(frozen=True)
class OtherRule:
    """The interval that another method would choose; None for running to failure."""

    interval: float | None
    cost_rate: float  # as that method reckons it
    expected_cost_rate: float  # the posterior mean, as for the advice


@dataclass(frozen=True)
class OtherPolicy:
    """The best that another policy can do with the same life and costs."""

    policy: str
    interval: float | None
    cost_rate: float


@dataclass(frozen=True)
class Minimum:
    interval: float
    cost_rate: float


@dataclass(frozen=True)
class EarlyFailures:
    """What a life's early failures mean for the plan."""

    share: Summary  # of units that fail early, if left to run
    relative_rate: float | None  # how often they come under the advice, over how often when running to failure
    interval_without: float | None  # the advice if there were none
    cost_rate_without: float
    saving_without: float  # the share of the advice's cost that being rid of them would save


@dataclass(frozen=True)
class Saving:
    share: float  # of the other plan's mean cost rate
    rate: Summary  # per unit of time
    probability: float  # that the advice is the cheaper

    @classmethod
    def of(cls, advised: Array, other: Array, credible: float) -> "Saving":
        share = 1 - advised.mean() / other.mean() if np.isfinite(other.mean()) else np.nan
        return cls(float(share), Summary.of(other - advised, credible), float((advised < other).mean()))


@dataclass(frozen=True)
class Current:
    interval: float
    cost_rate: Summary
    saving: Saving


@dataclass(frozen=True)
class Range:
    low: float
    high: float | None  # None where every longer interval is as good


@dataclass(frozen=True)
class RiskLimit:
    max_failure_probability: float
    confidence: float
    longest_interval: float
    binding: bool


@dataclass(frozen=True)
class Information:
    """The expected value of perfect information: the most that more data could save."""

    rate: float
    share: float


@dataclass(frozen=True, kw_only=True, repr=False)
class ReplacementAdvice(Advice):
    """When to replace. Intervals are in `time_unit`, and cost rates in the costs' currency per `time_unit`."""

    advice: Literal["replace", "run-to-failure"]
    reason: Reason
    policy: str
    interval: float | None
    cost_rate: Summary
    run_to_failure_cost_rate: Summary
    cheapest: OtherRule  # with no risk limit and no least saving
    predictive: OtherRule
    plug_in: OtherRule
    near_optimal: Range | None  # the intervals that cost at most 5% more than the advice
    saving: Saving  # against running to failure
    current: Current | None
    failure_probability: Summary | None  # of a new unit, before the interval
    risk_limit: RiskLimit | None
    wear_out_probability: float
    b10: Summary
    mean_life: Summary
    perfect_information: Information
    planned_cost: float
    failure_cost: float
    other_policy: OtherPolicy | None = None
    other_minima: list[Minimum] = field(default_factory=list)  # of the cost curve, all dearer than `cheapest`
    early_failures: EarlyFailures | None = None
    simulation_check: SimulationCheck | None = None  # of an overhaul's interval
    repair_or_replace: Ranking | None = None
    due: Due | None = None
    scan: Array = field(metadata=NOT_STORED)  # intervals that enclose the best one
    life: Distribution = field(metadata=NOT_STORED)  # less any wild draws
    rules: Rules = field(metadata=NOT_STORED)
    typical_size: float | None = field(default=None, metadata=NOT_STORED)  # of the asset that the interval is for

    @property
    def headline(self) -> Headline:
        return headline(self.interval, self.time_unit, limit=self.reason == "risk-limit")


def headline(interval: float | None, time_unit: str, *, limit: bool = False) -> Headline:
    return Headline("Replace at", interval, time_unit, "run to failure", limit)


class Choice:
    """The search for one life's interval."""

    def __init__(self, life: Distribution, rules: Rules) -> None:
        self.life, self.rules, self.policy = life, rules, rules.on(life)
        self.finely = life.size <= 50
        self.never = self.policy.never
        self._cycles: dict[bytes, Cycle] = {}
        self.scan = search.scan(self.policy)
        self.scanned = self.policy.cycle(self.scan)
        self.means = self.scanned.rate.mean(axis=0)
        self.dips = search.dips(self.mean_rate, self.scan, self.means, finely=self.finely)
        self.cheapest = search.lowest(self.dips, self.means)
        if self.cheapest is not None and self.rates(self.cheapest).mean() >= self.never.mean() * (1 - 1e-5):
            self.cheapest = None
        self.unlimited = self.cheapest if self.pays(self.rates(self.cheapest).mean(), self.never.mean()) else None
        self.interval, self.longest = self.unlimited, np.inf
        if rules.max_failure_probability is not None:
            self.longest = float(quantiles(life.quantile(rules.max_failure_probability)[:, 0], 1 - rules.confidence))
            if (self.interval or np.inf) > self.longest:
                allowed = [interval for interval, _ in self.dips if interval <= self.longest]
                self.interval = min([*allowed, self.longest], key=lambda each: float(self.rates(each).mean()))

    def _just_beyond(self, interval: float | None) -> Array:
        """Each draw's cost a little later, where the draws that hold the optimum back have their say."""
        if interval is None:
            return self.never if np.isfinite(self.never).mean() > 1 - WILD_SHARE else self.scanned.rate[:, -1]
        return self.rates(1.2 * interval)

    def steadied(self) -> "Choice":
        """This choice; or, if a few wild draws decide its mean cost, the choice without them."""
        if cap_on_wild_draws(self._just_beyond(self.cheapest)) is None:
            return self
        kept = self.life.size - int(np.ceil(WILD_SHARE * self.life.size))
        costs = np.partition(np.nan_to_num(self.scanned.rate, nan=np.inf), kept, axis=0)[:kept].mean(axis=0)
        best = None if costs.argmin() == len(costs) - 1 else float(self.scan[costs.argmin()])
        tame = np.sort(np.argpartition(np.nan_to_num(self._just_beyond(best), nan=np.inf), kept)[:kept])
        return Choice(self.life.take(tame), self.rules)

    def _cycle(self, intervals: Array) -> Cycle:
        """The search for the predictive optimum mostly retraces that for the mean's."""
        if (key := intervals.tobytes()) not in self._cycles:
            self._cycles[key] = self.policy.cycle(intervals)
        return self._cycles[key]

    def mean_rate(self, intervals: Array) -> Array:
        return np.asarray(self._cycle(intervals).rate.mean(axis=0))

    def _crossing(self, level: float, inside: float, outside: float) -> float:
        known = dict(zip(self.scan, self.means, strict=True))
        costs = [known[end] if end in known else self.rates(end).mean() for end in (inside, outside)]
        return search.crossing(self.mean_rate, level, np.array([inside, outside]), np.array(costs))

    def rates(self, interval: float | None) -> Array:
        return self.never if interval is None else self._cycle(np.array([interval], dtype=float)).rate[:, 0]

    def pays(self, rate: float, never: float) -> bool:
        return not self.policy.weighs_its_saving or np.isinf(never) or rate <= (1 - self.rules.min_saving) * never

    def predictive(self) -> OtherRule:
        def rate(intervals: Array) -> Array:
            return self.policy.predictive_rate(intervals, self._cycle(intervals))

        costs = self.policy.predictive_rate(self.scan, self.scanned)
        interval = search.lowest(search.dips(rate, self.scan, costs, finely=self.finely), costs)
        never = float(costs[-1]) if self.policy.predictive_never is None else self.policy.predictive_never
        cost = never if interval is None else float(rate(np.array([interval]))[0])
        if not self.pays(cost, never):
            interval, cost = None, never
        return OtherRule(interval, cost, float(self.rates(interval).mean()))

    def plug_in(self) -> OtherRule:
        known = self if self.life.size == 1 else Choice(self.life.central(), self.rules)
        return OtherRule(
            known.unlimited, float(known.rates(known.unlimited)[0]), float(self.rates(known.unlimited).mean())
        )

    def near_optimal(self) -> Range | None:
        level = (1 + NEAR) * float(self.rates(self.interval).mean())
        inside = self.interval or self.scan[-1]
        dear = self.scan[~(self.means <= level)]
        if not np.isfinite(level) or (self.interval is None and not self.means[-1] <= level):
            return None
        sooner, later = dear[dear < inside], dear[dear > inside]
        first = sooner[-1] if len(sooner) else min(inside, self.scan[0]) / 3
        low = self._crossing(level, min(inside, self.scan[self.scan > first][0]), first)
        high = np.inf
        if len(later):
            high = self._crossing(level, max([inside, *self.scan[self.scan < later[0]]]), later[0])
        high = min(high, self.longest)
        return Range(low, high if np.isfinite(high) else None)

    def other_minima(self) -> list[Minimum]:
        """The curve's other low points that a ridge divides from every cheaper one."""
        found: list[Minimum] = []
        for place, (interval, cost) in enumerate(self.dips):
            others = [other for other, _ in self.dips[:place]] + [np.inf] * bool(self.means[-1] < cost)
            between = [(self.scan > min(interval, other)) & (self.scan < max(interval, other)) for other in others]
            if between and all(self.means[own].max(initial=0) > (1 + _RIDGE) * cost for own in between):
                found.append(Minimum(interval, cost))
        return found

    def information(self) -> Information:
        if self.life.size == 1:
            return Information(0.0, 0.0)
        # On fewer draws, as the two costs are compared draw by draw.
        policy = self.rules.on(self.life.thinned(1000))
        now = policy.never if self.cheapest is None else policy.cycle([self.cheapest]).rate[:, 0]
        share = float(np.maximum(now - search.own_best_rates(policy), 0).mean() / now.mean())
        return Information(share * float(self.rates(self.cheapest).mean()), share)

    def reason(self, wears_out: float) -> Reason:
        costs = self.rules.costs
        if self.interval is not None:
            return "cheapest" if self.interval == self.unlimited else "risk-limit"
        if self.policy.process.renews and costs.planned >= max([costs.failure, *costs.by_mode.values()]):
            return "failure-is-cheap"
        return "no-wear-out" if self.cheapest is None and wears_out < 0.5 else "saving-too-small"


@quietly
def best_interval(life: Distribution, rules: Rules) -> float | None:
    """The advised interval alone; None for running to failure."""
    return Choice(life, rules).steadied().interval


def _other_policy(life: Distribution, rules: Rules) -> OtherPolicy | None:
    if (name := rules.kind.compared_with) is None:
        return None
    choice = Choice(life, replace(rules, policy=name)).steadied()
    return OtherPolicy(name, choice.interval, float(choice.rates(choice.interval).mean()))


def _early_failures(life: Distribution, rules: Rules, interval: float | None) -> EarlyFailures | None:
    if (early := early_part(life.thinned(1000))) is None:
        return None
    without = Choice(early.rest, rules)
    cost = float(without.rates(without.interval).mean())
    policy = rules.on(early.life)
    now = float((policy.never if interval is None else policy.cycle([interval]).rate).mean())
    share = early.share_by(np.inf)
    relative = 1.0 if rules.kind.process.renews else None
    if relative and interval is not None:
        length = AgeReplacement(early.life, Costs(1, 1)).cycle([interval]).length[:, 0]
        relative = float((early.share_by(interval) / length).mean() / (share / early.life.mean()).mean())
    saving = 1 - cost / now if now > 0 else np.nan
    return EarlyFailures(Summary.of(share, life.credible), relative, without.interval, cost, saving)


@quietly
def advise(life: Distribution, rules: Rules) -> ReplacementAdvice:
    """The interval with the least posterior mean cost rate, and all that goes with it."""
    choice, credible = Choice(life, rules).steadied(), life.credible
    interval, rates = choice.interval, choice.rates(choice.interval)
    wears_out = life.wear_out_probability
    current = limit = None
    if rules.current is not None:
        now = choice.rates(rules.current)
        current = Current(rules.current, Summary.of(now, credible), Saving.of(rates, now, credible))
    if rules.max_failure_probability is not None:
        limit = RiskLimit(rules.max_failure_probability, rules.confidence, choice.longest, interval != choice.unlimited)
    least = float(choice.rates(choice.cheapest).mean())
    return ReplacementAdvice(
        advice="run-to-failure" if interval is None else "replace",
        reason=choice.reason(wears_out),
        policy=rules.policy,
        interval=interval,
        cost_rate=Summary.of(rates, credible),
        run_to_failure_cost_rate=Summary.of(choice.never, credible),
        cheapest=OtherRule(choice.cheapest, least, least),
        predictive=choice.predictive(),
        plug_in=choice.plug_in(),
        near_optimal=choice.near_optimal(),
        saving=Saving.of(rates, choice.never, credible),
        current=current,
        failure_probability=None if interval is None else Summary.of(life.failure_probability(interval), credible),
        risk_limit=limit,
        wear_out_probability=wears_out,
        b10=life.b10,
        mean_life=life.mean_life,
        perfect_information=choice.information(),
        planned_cost=rules.costs.planned,
        failure_cost=rules.costs.failure,
        other_policy=_other_policy(life, rules),
        other_minima=choice.other_minima(),
        early_failures=_early_failures(life, rules, interval),
        scan=choice.scan,
        life=choice.life,
        rules=rules,
        time_unit=life.time_unit,
        credible=credible,
    )
