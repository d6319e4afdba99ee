"""Finds the replacement interval, what it saves and how sure that is."""

from dataclasses import replace

import numpy as np

from wearout.core.errors import InputError
from wearout.core.summary import WILD_SHARE, Array, Summary, cap_on_wild_draws, quantiles
from wearout.decisions.replacement import search
from wearout.decisions.replacement.advice import (
    NEAR_OPTIMAL_MARGIN,
    CurrentInterval,
    EarlyFailures,
    IntervalRange,
    Minimum,
    OtherPolicy,
    OtherRule,
    Reason,
    ReplacementAdvice,
    RiskLimit,
    Rules,
    Saving,
    ValueOfInformation,
)
from wearout.decisions.replacement.policies.age import AgeReplacement
from wearout.decisions.replacement.policies.base import Costs, Cycle
from wearout.decisions.replacement.yearly import evenly_spaced
from wearout.models.families.distribution import Distribution, quietly
from wearout.models.families.parts import early_part

_LEAST_RIDGE = 0.02  # the share by which the cost must rise between two minima for both to count


class IntervalSearch:
    """The search for one life's interval.

    `cheapest` has the least expected cost rate. `without_limit` is the same if it saves enough, and `interval` also
    keeps the limit on risk. Each is None for running to failure.
    """

    def __init__(self, life: Distribution, rules: Rules) -> None:
        self.life, self.rules, self.policy = life, rules, rules.policy_for(life)
        self.finely = life.size <= 50
        self.run_to_failure_rate = self.policy.run_to_failure_rate
        self._cycles: dict[bytes, Cycle] = {}
        self.scan = search.scan(self.policy)
        candidates = np.unique(rules.intervals) if rules.intervals else self.policy.candidates(self.scan)
        self.has_few_choices = candidates is not None
        self.scan = self.scan if candidates is None else candidates
        self.scanned = self.policy.cycle(self.scan)
        self.scanned_rates = self.scanned.rate.mean(axis=0)
        self.minima, self.cheapest = self._minima_and_cheapest(self.mean_rate, self.scanned_rates)
        if self.cheapest is not None and self.rates(self.cheapest).mean() >= self.run_to_failure_rate.mean() * (
            1 - 1e-5
        ):
            self.cheapest = None
        self.without_limit = (
            self.cheapest if self.pays(self.rates(self.cheapest).mean(), self.run_to_failure_rate.mean()) else None
        )
        self.interval, self.longest_allowed = self.without_limit, np.inf
        if rules.max_failure_probability is not None:
            self.longest_allowed = float(
                quantiles(life.quantile(rules.max_failure_probability)[:, 0], 1 - rules.confidence)
            )
            if (self.interval or np.inf) > self.longest_allowed:
                allowed_intervals = [interval for interval, _ in self.minima if interval <= self.longest_allowed]
                allowed_intervals += [] if self.has_few_choices else [self.longest_allowed]
                if not allowed_intervals:
                    raise InputError(
                        f"intervals: none keeps max_failure_probability, which needs {self.longest_allowed:.3g} "
                        f"{life.time_unit} or less. Allow a shorter one."
                    )
                self.interval = min(allowed_intervals, key=lambda option: float(self.rates(option).mean()))

    def _minima_and_cheapest(self, curve: search.Curve, costs: Array) -> tuple[list[tuple[float, float]], float | None]:
        """The intervals that are worth a look with their costs, cheapest first; and the best of them, if any is."""
        if self.has_few_choices:
            choices = sorted(zip(self.scan.tolist(), costs.tolist(), strict=True), key=lambda choice: choice[1])
            return choices, choices[0][0]
        minima = search.local_minima(curve, self.scan, costs, finely=self.finely)
        return minima, search.cheapest(minima, costs)

    def _rates_just_beyond(self, interval: float | None) -> Array:
        """Each draw's cost rate at a 20% longer interval, or with no planned replacement if `interval` is None.

        Extreme draws that pull the optimum down are easiest to detect there.
        """
        if interval is None:
            return (
                self.run_to_failure_rate
                if np.isfinite(self.run_to_failure_rate).mean() > 1 - WILD_SHARE
                else self.scanned.rate[:, -1]
            )
        return self.rates(1.2 * interval)

    def without_wild_draws(self) -> "IntervalSearch":
        """This search, or a new one without the costliest draws if a few extreme ones dominate the mean cost."""
        if cap_on_wild_draws(self._rates_just_beyond(self.cheapest)) is None:
            return self
        kept_count = self.life.size - int(np.ceil(WILD_SHARE * self.life.size))
        costs = np.partition(np.nan_to_num(self.scanned.rate, nan=np.inf), kept_count, axis=0)[:kept_count].mean(axis=0)
        best = None if costs.argmin() == len(costs) - 1 else float(self.scan[costs.argmin()])
        kept_draws = np.sort(
            np.argpartition(np.nan_to_num(self._rates_just_beyond(best), nan=np.inf), kept_count)[:kept_count]
        )
        return IntervalSearch(self.life.take(kept_draws), self.rules)

    def _cycle(self, intervals: Array) -> Cycle:
        """The policy's cycle at these intervals. Cached, since the predictive search tries mostly the same ones."""
        if (key := intervals.tobytes()) not in self._cycles:
            self._cycles[key] = self.policy.cycle(intervals)
        return self._cycles[key]

    def mean_rate(self, intervals: Array) -> Array:
        return np.asarray(self._cycle(intervals).rate.mean(axis=0))

    def _crossing(self, level: float, inside: float, outside: float) -> float:
        rate_at = dict(zip(self.scan, self.scanned_rates, strict=True))
        costs = [rate_at[end] if end in rate_at else self.rates(end).mean() for end in (inside, outside)]
        return search.crossing(self.mean_rate, level, np.array([inside, outside]), np.array(costs))

    def rates(self, interval: float | None) -> Array:
        """Each draw's cost rate at the interval, or when running to failure if it is None."""
        return (
            self.run_to_failure_rate if interval is None else self._cycle(np.array([interval], dtype=float)).rate[:, 0]
        )

    def pays(self, rate: float, run_to_failure: float) -> bool:
        """Whether a cost rate saves enough on that of running to failure."""
        return (
            not self.policy.needs_min_saving
            or np.isinf(run_to_failure)
            or rate <= (1 - self.rules.min_saving) * run_to_failure
        )

    def predictive(self) -> OtherRule:
        """The best interval for the posterior-predictive life."""

        def rate(intervals: Array) -> Array:
            return self.policy.predictive_rate(intervals, self._cycle(intervals))

        costs = self.policy.predictive_rate(self.scan, self.scanned)
        interval = self._minima_and_cheapest(rate, costs)[1]
        run_to_failure = (
            float(rate(search.scan(self.policy)[-1:])[0] if self.has_few_choices else costs[-1])
            if self.policy.predictive_run_to_failure_rate is None
            else self.policy.predictive_run_to_failure_rate
        )
        cost = run_to_failure if interval is None else float(rate(np.array([interval]))[0])
        if not self.pays(cost, run_to_failure) or cost > run_to_failure:
            interval, cost = None, run_to_failure
        return OtherRule(interval, cost, float(self.rates(interval).mean()))

    def plug_in(self) -> OtherRule:
        """The best interval if the posterior medians were the true parameters."""
        at_medians = self if self.life.size == 1 else IntervalSearch(self.life.central(), self.rules)
        return OtherRule(
            at_medians.without_limit,
            float(at_medians.rates(at_medians.without_limit)[0]),
            float(self.rates(at_medians.without_limit).mean()),
        )

    def near_optimal(self) -> IntervalRange | None:
        """The intervals around the advice whose expected cost is at most `NEAR_OPTIMAL_MARGIN` higher."""
        cost_limit = (1 + NEAR_OPTIMAL_MARGIN) * float(self.rates(self.interval).mean())
        if self.has_few_choices:
            good = self.scan[(self.scanned_rates <= cost_limit) & (self.scan <= self.longest_allowed)].tolist()
            return IntervalRange(good[0], good[-1] if self.interval else None) if good else None
        good_interval = self.interval or self.scan[-1]
        too_dear = self.scan[~(self.scanned_rates <= cost_limit)]
        if not np.isfinite(cost_limit) or (self.interval is None and not self.scanned_rates[-1] <= cost_limit):
            return None
        dear_shorter, dear_longer = too_dear[too_dear < good_interval], too_dear[too_dear > good_interval]
        lower_bracket = dear_shorter[-1] if len(dear_shorter) else min(good_interval, self.scan[0]) / 3
        low = self._crossing(cost_limit, min(good_interval, self.scan[self.scan > lower_bracket][0]), lower_bracket)
        high = np.inf
        if len(dear_longer):
            high = self._crossing(
                cost_limit, max([good_interval, *self.scan[self.scan < dear_longer[0]]]), dear_longer[0]
            )
        high = min(high, self.longest_allowed)
        return IntervalRange(low, high if np.isfinite(high) else None)

    def other_minima(self) -> list[Minimum]:
        """The other local minima of the cost, each separated from every cheaper one by a clear rise."""
        minima: list[Minimum] = []
        for rank, (interval, cost) in enumerate([] if self.has_few_choices else self.minima):
            cheaper_intervals = [other for other, _ in self.minima[:rank]]
            if self.scanned_rates[-1] < cost:
                cheaper_intervals.append(np.inf)
            masks_between = [
                (self.scan > min(interval, other)) & (self.scan < max(interval, other)) for other in cheaper_intervals
            ]
            if masks_between and all(
                self.scanned_rates[mask].max(initial=0) > (1 + _LEAST_RIDGE) * cost for mask in masks_between
            ):
                minima.append(Minimum(interval, cost))
        return minima

    def information(self) -> ValueOfInformation:
        if self.life.size == 1:
            return ValueOfInformation(0.0, 0.0)
        # Few draws are enough, as the two costs are compared draw by draw.
        policy = self.rules.policy_for(self.life.thinned(1000))
        advised_rates = (
            policy.run_to_failure_rate if self.cheapest is None else policy.cycle([self.cheapest]).rate[:, 0]
        )
        best_rates = (
            np.minimum(policy.cycle(self.scan).rate.min(axis=1), policy.run_to_failure_rate)
            if self.has_few_choices
            else search.best_rate_of_each_draw(policy)
        )
        share = float(np.maximum(advised_rates - best_rates, 0).mean() / advised_rates.mean())
        return ValueOfInformation(share * float(self.rates(self.cheapest).mean()), share)

    def reason(self, wear_out_probability: float) -> Reason:
        costs = self.rules.costs
        if self.interval is not None:
            return "cheapest" if self.interval == self.without_limit else "risk-limit"
        if self.policy.renews() and costs.planned >= max([costs.failure, *costs.by_mode.values()]):
            return "failure-is-cheap"
        return "no-wear-out" if self.cheapest is None and wear_out_probability < 0.5 else "saving-too-small"


@quietly
def best_interval(life: Distribution, rules: Rules) -> float | None:
    """The advised interval alone; None for running to failure."""
    return IntervalSearch(life, rules).without_wild_draws().interval


def _other_policy(life: Distribution, rules: Rules) -> OtherPolicy | None:
    if (name := rules.policy_class.compared_with) is None:
        return None
    other = IntervalSearch(life, replace(rules, policy=name)).without_wild_draws()
    return OtherPolicy(name, other.interval, float(other.rates(other.interval).mean()))


def _early_failures(life: Distribution, rules: Rules, interval: float | None) -> EarlyFailures | None:
    if (early := early_part(life.thinned(1000))) is None:
        return None
    search_without_early = IntervalSearch(early.rest, rules)
    cost = float(search_without_early.rates(search_without_early.interval).mean())
    policy = rules.policy_for(early.life)
    present_cost = float((policy.run_to_failure_rate if interval is None else policy.cycle([interval]).rate).mean())
    share = early.share_by(np.inf)
    relative_rate = 1.0 if rules.policy_class.renews() else None
    if relative_rate and interval is not None:
        length = AgeReplacement(early.life, Costs(1, 1)).cycle([interval]).length[:, 0]
        relative_rate = float((early.share_by(interval) / length).mean() / (share / early.life.mean()).mean())
    saving = 1 - cost / present_cost if present_cost > 0 else np.nan
    return EarlyFailures(Summary.of(share, life.credible), relative_rate, search_without_early.interval, cost, saving)


def _rate_draws(life: Distribution, interval_search: IntervalSearch) -> Array:
    """The cost rates under the advice and as today, with a place for every draw, so that groups can be added up."""
    rules, plans = interval_search.rules, (interval_search.interval, interval_search.rules.current)
    if interval_search.life.size == life.size:
        return evenly_spaced(np.array([interval_search.rates(interval) for interval in plans]))
    policy = rules.policy_for(life)
    rates = [policy.run_to_failure_rate if plan is None else policy.cycle([plan]).rate[:, 0] for plan in plans]
    return evenly_spaced(np.array(rates))


@quietly
def advise(life: Distribution, rules: Rules) -> ReplacementAdvice:
    """The interval with the least posterior mean cost rate, with its savings, risks and alternatives."""
    interval_search, credible = IntervalSearch(life, rules).without_wild_draws(), life.credible
    interval, rates = interval_search.interval, interval_search.rates(interval_search.interval)
    wear_out_probability = life.wear_out_probability
    current = limit = None
    if rules.current is not None:
        current_rates = interval_search.rates(rules.current)
        current = CurrentInterval(
            rules.current, Summary.of(current_rates, credible), Saving.of(rates, current_rates, credible)
        )
    if rules.max_failure_probability is not None:
        limit = RiskLimit(
            rules.max_failure_probability,
            rules.confidence,
            interval_search.longest_allowed,
            interval != interval_search.without_limit,
        )
    least_rate = float(interval_search.rates(interval_search.cheapest).mean())
    return ReplacementAdvice(
        advice="run-to-failure" if interval is None else "replace",
        reason=interval_search.reason(wear_out_probability),
        policy=rules.policy,
        interval=interval,
        cost_rate=Summary.of(rates, credible),
        run_to_failure_cost_rate=Summary.of(interval_search.run_to_failure_rate, credible),
        cheapest=OtherRule(interval_search.cheapest, least_rate, least_rate),
        predictive=interval_search.predictive(),
        plug_in=interval_search.plug_in(),
        near_optimal=interval_search.near_optimal(),
        saving=Saving.of(rates, interval_search.run_to_failure_rate, credible),
        current=current,
        failure_probability=None if interval is None else Summary.of(life.failure_probability(interval), credible),
        risk_limit=limit,
        wear_out_probability=wear_out_probability,
        b10=life.b10,
        mean_life=life.mean_life,
        perfect_information=interval_search.information(),
        planned_cost=rules.costs.planned,
        failure_cost=rules.costs.failure,
        other_policy=_other_policy(life, rules),
        other_minima=interval_search.other_minima(),
        early_failures=_early_failures(life, rules, interval),
        rate_draws=_rate_draws(life, interval_search),
        has_few_choices=interval_search.has_few_choices,
        scan=interval_search.scan,
        life=interval_search.life,
        rules=rules,
        time_unit=life.time_unit,
        credible=credible,
    )
