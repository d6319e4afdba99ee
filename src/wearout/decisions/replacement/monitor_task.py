"""Monitoring as a third task for a group whose row of the cost table has a P-F interval and an inspection cost."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wearout.core.notices import Notice
from wearout.core.summary import Array, Summary, quantiles
from wearout.decisions.replacement.advice import MonitorTask, ReplacementAdvice, Saving
from wearout.decisions.replacement.due import DueList
from wearout.decisions.replacement.yearly import DRAWS, evenly_spaced
from wearout.models.families.distribution import Distribution, quietly
from wearout.models.processes.delay_time import MonitoringCosts, best_pf_interval, pf_cycle

_KEYS = ("pf_interval", "inspection_cost")


def _obstacle(advice: ReplacementAdvice, values: Mapping[str, float | None]) -> str:
    """Why monitoring cannot be set beside this advice; "" if it can."""
    if absent := [key for key in _KEYS if values.get(key) is None]:
        return f"its row of the cost table has no {absent[0]}"
    if not advice.rules.policy_class.renews():
        return "its assets are repaired in place, and monitoring is costed for parts that are renewed"
    if advice.rules.costs.discount_rate:
        return "its cost is worked out with no discount_rate"
    return "a fixed life needs no inspections" if advice.life.is_fixed else ""


def _rates_today(advice: ReplacementAdvice) -> Array:
    policy, current = advice.rules.policy_for(advice.life), advice.rules.current
    return policy.run_to_failure_rate if current is None else policy.cycle([current]).rate[:, 0]


@quietly
def with_monitoring(
    advice: ReplacementAdvice, life: Distribution, values: Mapping[str, float | None]
) -> ReplacementAdvice:
    """The advice with the best monitoring beside it, if `values` has the keys for that. `life` has every draw."""
    if all(values.get(key) is None for key in _KEYS):
        return advice
    if obstacle := _obstacle(advice, values):
        warning = Notice("monitoring-not-weighed", "costs", f"Monitoring was not weighed as a task, since {obstacle}.")
        return replace(advice, warnings=(*advice.warnings, warning))
    rules, run_to_failure = advice.rules, advice.run_to_failure_cost_rate.mean
    warning_time, inspection_cost, detection = (values.get(key) or 1.0 for key in (*_KEYS, "detection"))
    pf_interval, failure_cost = Distribution.from_draws("fixed", value=warning_time), advice.failure_cost
    if rules.costs.by_mode:
        failure_cost = float(np.mean(rules.policy_for(advice.life).run_to_failure_rate * advice.life.mean()))
    costs = MonitoringCosts(inspection_cost, advice.planned_cost, failure_cost)
    if (interval := best_pf_interval(advice.life, pf_interval, detection, costs).interval) is None:
        return advice
    cycle = pf_cycle(advice.life, pf_interval, detection, interval)
    rates, limit = cycle.cost_rate(costs), rules.max_failure_probability
    keeps_limit = limit is None or quantiles(cycle.failures, rules.confidence) <= limit
    is_cheapest = rates.mean() < advice.cost_rate.mean and rates.mean() <= (1 - rules.min_saving) * run_to_failure
    of_every_draw = pf_cycle(life.resized(DRAWS), pf_interval, detection, interval).cost_rate(costs)
    task = MonitorTask(
        pays=bool(is_cheapest and keeps_limit),
        interval=interval,
        cost_rate=Summary.of(rates, advice.credible),
        saving=Saving.of(rates, _rates_today(advice), advice.credible),
        failure_share=float(cycle.failures.mean()),
        pf_interval=warning_time,
        inspection_cost=inspection_cost,
        detection=detection,
        rate_draws=np.array([evenly_spaced(of_every_draw[None])[0], advice.rate_draws[1]]),
    )
    return replace(advice, monitor=task)


def with_faults_found(due: DueList, advice: ReplacementAdvice, rng: np.random.Generator) -> DueList:
    """The due list of running to failure, with the inspections paid for and most failures caught in time.

    A part is taken to be replaced when it would have failed, though its fault is found a little sooner.
    """
    assert advice.monitored is not None
    task, (lives_ended, _, failure_spend) = advice.monitored, due.scenarios
    failures = rng.binomial(lives_ended.astype(np.int64), task.failure_share).astype(float)
    inspecting = due.running * due.horizon / task.interval * task.inspection_cost
    failure_cost = failure_spend.sum() / lives_ended.sum() if lives_ended.any() else advice.failure_cost
    replacements = lives_ended - failures
    scenarios = np.array(
        [failures, replacements, failures * failure_cost + replacements * advice.planned_cost + inspecting]
    )
    failed, replaced, spend = (Summary.of(totals, advice.credible) for totals in scenarios)
    words = " Parts are inspected, and replaced when a fault is found. The spend includes the inspections."
    return replace(due, failures=failed, replacements=replaced, spend=spend, scenarios=scenarios, plan_words=words)
