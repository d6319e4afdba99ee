"""[replacement]: when to replace, or whether to run to failure."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar, cast

import numpy as np

from wearout.core.errors import InputError, suggestion
from wearout.core.notices import Notice
from wearout.decisions.advice import wild_draws
from wearout.decisions.decision import Context, Decision, FleetView, PlannedWork, SuppliedInput
from wearout.decisions.replacement import report
from wearout.decisions.replacement.advice import NEAR_OPTIMAL_MARGIN, ReplacementAdvice, Rules, headline
from wearout.decisions.replacement.cautions import cautions
from wearout.decisions.replacement.due import DueList, DueTotals, due_list, waits_until_due
from wearout.decisions.replacement.fleet import view
from wearout.decisions.replacement.inputs import ReplacementInputs, prepare
from wearout.decisions.replacement.monitor_task import with_faults_found, with_monitoring
from wearout.decisions.replacement.order_costs import (
    completed_costs,
    cost_warnings,
    costs_from_orders,
    yearly_cost_warning,
)
from wearout.decisions.replacement.policies import policy_named
from wearout.decisions.replacement.policies.base import Costs
from wearout.decisions.replacement.ranking import rank_assets
from wearout.decisions.replacement.simulation_check import simulation_check
from wearout.decisions.replacement.solve import IntervalSearch, advise, best_interval
from wearout.decisions.replacement.spec import ReplacementSpec
from wearout.decisions.replacement.yearly import Yearly, scaled, year_in
from wearout.decisions.successors import LIFE_NAME
from wearout.models.assets.frailties import asset_names
from wearout.models.assets.register import AssetsInService
from wearout.models.families.traits import RESTORATION
from wearout.models.fitted import Fitted
from wearout.models.inference.one_family import NEW
from wearout.models.posterior import Sampling
from wearout.reports.numbers import in_words
from wearout.reports.page import Headline, Section, Verdict

_DRAWS_FOR_A_COUNT = 50
_SURELY_DEARER = 0.8  # a posterior probability


def _policy_name(life: Fitted, assets: AssetsInService, inputs: ReplacementInputs) -> str:
    """The policy to use: by default, and for any policy with repairs, the one that matches the life's repairs."""
    spec, restoration = inputs.spec, life.trait(RESTORATION.name)
    observed = assets.history
    in_place = restoration is not None or (observed.repaired_in_place if observed else inputs.repaired_in_place)
    if policy_named(spec.policy).renews() and ("policy" in spec.model_fields_set or not in_place):
        return spec.policy
    return "minimal-repair" if restoration is None else "overhaul"


def _rules(life: Fitted, assets: AssetsInService, inputs: ReplacementInputs) -> Rules:
    spec, (planned, failure) = inputs.spec, completed_costs(inputs.values, inputs.from_orders).values()
    if planned is None or failure is None:
        if spec.costs is None:
            raise InputError("No order gives the cost of a change of this part. Give planned_cost and failure_cost.")
        raise InputError(
            "The table of costs lacks this group's costs. Add them, or give planned_cost and failure_cost."
        )
    if life.is_fixed and (not policy_named(spec.policy).takes_a_fixed_life or not life.mean().all()):
        raise InputError('family: a fixed life needs a value above 0 and policy = "age".')
    modes = {name.casefold(): name for name in life.modes}
    by_mode = {}
    for name, cost in spec.mode_costs.items():
        if name.casefold() not in modes:
            remedy = suggestion(name, modes.values()) if modes else "Name the log's column of failure modes with mode."
            raise InputError(f"mode_costs: there is no mode {name!r}. {remedy}")
        by_mode[modes[name.casefold()]] = cost
    if not all(1e-12 < cost / planned < 1e12 for cost in (failure, *by_mode.values())):
        raise InputError("failure_cost and planned_cost are over 1e12 times apart. Give both in the same currency.")
    costs = Costs(planned, failure, inputs.discount_rate, by_mode, tuple(spec.scales_with_size))
    return Rules(
        costs,
        _policy_name(life, assets, inputs),
        spec.min_saving,
        inputs.values["current"],
        spec.max_failure_probability,
        spec.confidence,
        inputs.intervals,
        inputs.shutdowns.every if inputs.shutdowns else None,
    )


def _due_list(
    advice: ReplacementAdvice, life: Fitted, assets: AssetsInService, inputs: ReplacementInputs
) -> DueList | None:
    """The list of assets that fall due. None without a horizon, or for the pooled "new" group with no assets."""
    if inputs.horizon is None or (assets.history is None and inputs.group == NEW):
        return None
    if assets.history is None or assets.history.shape == "totals":
        raise InputError("horizon: a due list needs a log with the age of each running unit. Leave horizon out.")
    if assets.known_by_condition and not advice.rules.policy_class.renews():
        raise InputError('policy: a worn-out part is renewed, not repaired in place. Use policy = "age".')
    return _simulate(advice, life, assets, inputs, inputs.horizon)


def _simulate(
    advice: ReplacementAdvice, life: Fitted, assets: AssetsInService, inputs: ReplacementInputs, horizon: float
) -> DueList:
    interval, rng = None if advice.monitored else advice.interval, Sampling(seed=inputs.seed).rng("due", inputs.group)
    due = due_list(
        life,
        assets,
        interval,
        horizon=horizon,
        service_level=inputs.spec.service_level,
        costs=advice.rules.costs,
        policy_class=advice.rules.policy_class,
        ranking=advice.repair_or_replace,
        as_of=inputs.as_of or assets.as_of,
        rng=rng,
        shutdowns=inputs.shutdowns if interval else None,
    )
    return with_faults_found(due, advice, rng) if advice.monitored else due


def _units(assets: AssetsInService, inputs: ReplacementInputs) -> int:
    """The parts in service: as stated, or by the log, or else one."""
    if (stated := inputs.values["units"]) is not None:
        return round(stated)
    if inputs.parts_in_service is not None:
        return inputs.parts_in_service
    running = assets.running
    if running.shape == "histories":
        return round(running.weight.sum())
    return 1 if running.shape == "totals" else round(running.weight.sum()) or 1


def _with_money(
    advice: ReplacementAdvice, life: Fitted, assets: AssetsInService, inputs: ReplacementInputs
) -> ReplacementAdvice:
    """The advice with its cost a year, checked against what the orders have cost."""
    units, year, orders = _units(assets, inputs), year_in(life.time_unit), inputs.from_orders
    warnings = list(cost_warnings(inputs.values, orders)) if orders else []
    yearly = next_year = None
    if year is not None:
        today = advice.current.cost_rate if advice.current else advice.run_to_failure_cost_rate
        task = advice.monitored or advice
        rates = (task.cost_rate, (advice.monitored or advice.current or advice).saving.rate, today)
        draws = task.rate_draws * (units * year) if units else np.zeros_like(task.rate_draws)
        yearly = Yearly(
            scaled(rates[0], units * year), scaled(rates[1], units * year), scaled(today, units * year), draws
        )
        if orders and (warning := yearly_cost_warning(orders, advice.cost_rate.mean, today.mean, year)):
            warnings.append(warning)
        if inputs.plans_next_year and assets.history is not None:
            with suppress(InputError):  # a part that lasts only a day or two is costed at its long-run rate
                next_year = advice.due if inputs.horizon == year else _simulate(advice, life, assets, inputs, year)
    return replace(
        advice,
        units=units,
        yearly=yearly,
        next_year=next_year,
        from_orders=orders if orders and orders.is_stated else None,
        stated_keys=frozenset(key for key, value in inputs.values.items() if value is not None),
        downtime_cost_per_hour=inputs.downtime_cost_per_hour,
        warnings=(*warnings, *advice.warnings),
    )


class Replacement(Decision[ReplacementSpec, ReplacementInputs, ReplacementAdvice]):
    fleet_result_types: ClassVar = {"due": DueTotals}
    own_lives_are = ""

    def own_life_name(self, advice: ReplacementAdvice, label: str) -> str:
        return LIFE_NAME

    def tells_assets_apart(self, advice: ReplacementAdvice) -> bool:
        return not advice.rules.policy_class.renews()

    def prepare(self, spec: ReplacementSpec, context: Context) -> ReplacementInputs:
        return prepare(spec, context)

    def decide(self, life: Fitted, assets: AssetsInService, inputs: ReplacementInputs) -> ReplacementAdvice:
        rules, sampling = _rules(life, assets, inputs), Sampling(seed=inputs.seed)
        advice = replace(advise(life, rules), typical_size=assets.typical_size, shutdowns=inputs.shutdowns)
        without_wild_draws, policy_class = cast(Fitted, advice.life), rules.policy_class
        if policy_class.repair == "imperfect" and advice.interval:
            check = simulation_check(without_wild_draws, advice.interval, sampling.rng(inputs.group, "simulation"))
            advice = replace(advice, simulation_check=check)
        is_ranked = assets.differ(life) or inputs.successor is not None
        if inputs.successor and policy_class.renews():
            raise InputError("replace_with: has no part in a policy that renews at each failure. Leave policy out.")
        if is_ranked and assets.history and assets.history.repaired_in_place and not policy_class.renews():
            rng = sampling.rng(inputs.group, "ranking")
            ranking = rank_assets(without_wild_draws, assets, rules.costs, advice.interval, rng, inputs.successor)
            advice = replace(advice, repair_or_replace=ranking)
        advice = with_monitoring(advice, life, inputs.values)
        due = _due_list(advice, life, assets, inputs)
        if rules.policy == "overhaul" and inputs.spec.policy == "minimal-repair":
            text = "This life's repairs are imperfect, so the policy is overhaul, which allows for that."
            advice = replace(advice, notes=(Notice("policy-is-overhaul", "policy", text, "choice"),))

        discount_has_unit = isinstance(inputs.spec.discount_rate, str)
        warnings = [*advice.warnings, *cautions(advice, life, assets, discount_has_unit=discount_has_unit)]
        if without_wild_draws.size < life.size:
            warnings.append(wild_draws("the interval and its cost", "Both leave out the dearest 1% of the draws."))
        if due:
            warnings += [notice.about("For the due list").changed(level="warning") for notice in assets.age_assumptions]
        if due and due.capped:
            warnings.append(
                wild_draws("the failures that fall due", "The highest 1% count only as the 99th percentile.")
            )
        return _with_money(replace(advice, due=due, warnings=tuple(warnings)), life, assets, inputs)

    def headline(self, life: Fitted, assets: AssetsInService, inputs: ReplacementInputs) -> Headline:
        return headline(best_interval(life, _rules(life, assets, inputs)), life.time_unit)

    def leading_figures(self, advice: ReplacementAdvice) -> dict[str, Headline]:
        ranking = advice.repair_or_replace
        return {} if ranking is None else {"replace": Headline("Assets to replace now", ranking.replace)}

    def figures(self, life: Fitted, assets: AssetsInService, inputs: ReplacementInputs) -> dict[str, Headline]:
        rules = _rules(life, assets, inputs)
        interval, rng = best_interval(life, rules), Sampling(seed=inputs.seed).rng(inputs.group, "ranking")
        ranking = rank_assets(life.thinned(_DRAWS_FOR_A_COUNT), assets, rules.costs, interval, rng, inputs.successor)
        count = ranking.replace if ranking else 0
        return {"replace": Headline("Assets to replace now", count), "": headline(interval, life.time_unit)}

    def supplied_inputs(self, inputs: ReplacementInputs, advice: ReplacementAdvice) -> dict[str, SuppliedInput]:
        supplied = costs_from_orders(inputs.values, inputs.from_orders)
        if inputs.values["units"] is None and inputs.parts_in_service is None and advice.units == 1:
            supplied["units"] = SuppliedInput(1, "default", "one, as no more are known to be running")
        return supplied

    def first_word(self, life: Fitted, assets: AssetsInService, inputs: ReplacementInputs) -> Verdict | None:
        if not assets.differ(life):
            return None
        return Verdict(f"Interval for a typical asset: {in_words(self.headline(life, assets, inputs))}.", "")

    def still_serves(self, earlier: float | None, advice: ReplacementAdvice) -> bool:
        """An interval serves while it keeps any limit on risk, and is nearly as cheap as the advised one.

        The margin is three times as wide while the log leaves open which of the two is the cheaper.
        """
        if advice.risk_limit and (earlier is None or earlier > advice.risk_limit.longest_interval):
            return earlier == advice.interval
        search = IntervalSearch(advice.life, advice.rules)
        kept, advised = search.rates(earlier), search.rates(advice.interval)
        is_surely_dearer = (advised < kept).mean() >= _SURELY_DEARER
        return bool(kept.mean() <= (1 + NEAR_OPTIMAL_MARGIN * (1 if is_surely_dearer else 3)) * advised.mean())

    def planned_work(self, life: Fitted, assets: AssetsInService, advice: ReplacementAdvice) -> PlannedWork | None:
        running, ranking = assets.running, advice.repair_or_replace
        if not len(running) or running.shape == "totals" or advice.monitored or not (advice.interval or ranking):
            return None
        due_in = waits_until_due(life, assets, advice.interval, advice.rules.policy_for(life), ranking)
        due_in = advice.shutdowns.at_or_after(due_in) if advice.shutdowns else due_in
        return PlannedWork(asset_names(running), ["replace"] * len(running), due_in, running)

    def for_group(self, inputs: ReplacementInputs, name: str) -> ReplacementInputs:
        return inputs.for_group(name)

    def fleet(self, advice: Mapping[str, ReplacementAdvice]) -> FleetView:
        return view(advice)

    def regret(self, asked: ReplacementAdvice, better: ReplacementAdvice) -> str:
        return report.regret(asked, better)

    def verdict(self, advice: ReplacementAdvice) -> Verdict:
        return report.verdict(advice)

    def sections(self, advice: ReplacementAdvice) -> list[Section]:
        return report.sections(advice)


DECISION = Replacement()
