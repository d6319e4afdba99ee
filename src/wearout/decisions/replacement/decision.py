"""[replacement]: when to replace, or whether to run to failure."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import ClassVar, cast

from wearout.core.errors import InputError, suggestion
from wearout.core.notices import Notice
from wearout.core.units import rate_in_unit
from wearout.decisions.advice import wild_draws
from wearout.decisions.decision import Context, Decision, FleetView, PlannedWork
from wearout.decisions.replacement import report
from wearout.decisions.replacement.advice import NEAR_OPTIMAL_MARGIN, ReplacementAdvice, Rules, headline
from wearout.decisions.replacement.cautions import cautions
from wearout.decisions.replacement.due import DueList, DueTotals, due_list, waits_until_due
from wearout.decisions.replacement.fleet import view
from wearout.decisions.replacement.policies import policy_named
from wearout.decisions.replacement.policies.base import Costs
from wearout.decisions.replacement.ranking import rank_assets
from wearout.decisions.replacement.simulation_check import simulation_check
from wearout.decisions.replacement.solve import IntervalSearch, advise, best_interval
from wearout.decisions.replacement.spec import ReplacementSpec
from wearout.models.assets.frailties import asset_names
from wearout.models.assets.register import AssetsInService
from wearout.models.families.traits import RESTORATION
from wearout.models.fitted import Fitted
from wearout.models.inference.one_family import NEW
from wearout.models.posterior import Sampling
from wearout.reports.numbers import in_words
from wearout.reports.page import Headline, Section, Verdict


@dataclass(frozen=True)
class ReplacementInputs:
    spec: ReplacementSpec
    values: dict[str, float | None]  # planned_cost, failure_cost and current
    discount_rate: float
    horizon: float | None
    as_of: datetime | None
    seed: int
    by_group: dict[str, dict[str, float]] = field(default_factory=dict)
    # Whether the whole log is of assets repaired in place; used for a group with no records.
    repaired_in_place: bool = False
    group: str | None = None


def _policy_name(life: Fitted, assets: AssetsInService, inputs: ReplacementInputs) -> str:
    """The policy to use: by default, and for any policy with repairs, the one that matches the life's repairs."""
    spec, restoration = inputs.spec, life.trait(RESTORATION.name)
    observed = assets.history
    in_place = restoration is not None or (observed.repaired_in_place if observed else inputs.repaired_in_place)
    if policy_named(spec.policy).renews() and ("policy" in spec.model_fields_set or not in_place):
        return spec.policy
    return "minimal-repair" if restoration is None else "overhaul"


def _rules(life: Fitted, assets: AssetsInService, inputs: ReplacementInputs) -> Rules:
    spec, planned, failure = inputs.spec, inputs.values["planned_cost"], inputs.values["failure_cost"]
    if planned is None or failure is None:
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
    )


def _due_list(
    advice: ReplacementAdvice, life: Fitted, assets: AssetsInService, inputs: ReplacementInputs
) -> DueList | None:
    """The list of assets that fall due. None without a horizon, or for the pooled "new" group with no assets."""
    if inputs.horizon is None or (assets.history is None and inputs.group == NEW):
        return None
    if assets.history is None or assets.history.shape == "totals":
        raise InputError("horizon: a due list needs a log with the age of each running unit. Leave horizon out.")
    return due_list(
        life,
        assets,
        advice.interval,
        horizon=inputs.horizon,
        service_level=inputs.spec.service_level,
        costs=advice.rules.costs,
        policy_class=advice.rules.policy_class,
        ranking=advice.repair_or_replace,
        as_of=inputs.as_of,
        rng=Sampling(seed=inputs.seed).rng("due", inputs.group),
    )


class Replacement(Decision[ReplacementSpec, ReplacementInputs, ReplacementAdvice]):
    fleet_result_types: ClassVar = {"due": DueTotals}

    def tells_assets_apart(self, advice: ReplacementAdvice) -> bool:
        return not advice.rules.policy_class.renews()

    def prepare(self, spec: ReplacementSpec, context: Context) -> ReplacementInputs:
        rate = spec.discount_rate
        if isinstance(rate, str):
            rate = rate_in_unit(rate, context.time_unit, "discount_rate")
        current, horizon = (
            None if value is None else context.duration(value, key)
            for key, value in (("current", spec.current), ("horizon", spec.horizon))
        )
        return ReplacementInputs(
            spec,
            {"planned_cost": spec.planned_cost, "failure_cost": spec.failure_cost, "current": current},
            rate,
            horizon,
            context.log.as_of if context.log else None,
            context.sampling.seed,
            context.records("replacement.costs").by_group if spec.costs else {},
            bool(context.log and context.log.observations.repaired_in_place),
        )

    def decide(self, life: Fitted, assets: AssetsInService, inputs: ReplacementInputs) -> ReplacementAdvice:
        rules, sampling = _rules(life, assets, inputs), Sampling(seed=inputs.seed)
        advice = replace(advise(life, rules), typical_size=assets.typical_size)
        without_wild_draws, policy_class = cast(Fitted, advice.life), rules.policy_class
        if policy_class.repair == "imperfect" and advice.interval:
            check = simulation_check(without_wild_draws, advice.interval, sampling.rng(inputs.group, "simulation"))
            advice = replace(advice, simulation_check=check)
        if assets.differ(life) and assets.history and assets.history.repaired_in_place and not policy_class.renews():
            rng = sampling.rng(inputs.group, "ranking")
            ranking = rank_assets(without_wild_draws, assets, rules.costs, advice.interval, rng)
            advice = replace(advice, repair_or_replace=ranking)
        due = _due_list(advice, life, assets, inputs)
        if rules.policy == "overhaul" and inputs.spec.policy == "minimal-repair":
            text = "This life's repairs are imperfect, so the policy is overhaul, which allows for that."
            advice = replace(advice, notes=(Notice("policy-is-overhaul", "policy", text, "choice"),))

        warnings = list(cautions(advice, life, assets, discount_has_unit=isinstance(inputs.spec.discount_rate, str)))
        if without_wild_draws.size < life.size:
            warnings.append(wild_draws("the interval and its cost", "Both leave out the dearest 1% of the draws."))
        if due:
            warnings += [notice.about("For the due list").changed(level="warning") for notice in assets.age_assumptions]
        if due and due.capped:
            warnings.append(
                wild_draws("the failures that fall due", "The highest 1% count only as the 99th percentile.")
            )
        return replace(advice, due=due, warnings=tuple(warnings))

    def headline(self, life: Fitted, assets: AssetsInService, inputs: ReplacementInputs) -> Headline:
        return headline(best_interval(life, _rules(life, assets, inputs)), life.time_unit)

    def first_word(self, life: Fitted, assets: AssetsInService, inputs: ReplacementInputs) -> Verdict | None:
        if not assets.differ(life):
            return None
        return Verdict(f"Interval for a typical asset: {in_words(self.headline(life, assets, inputs))}.", "")

    def still_serves(self, earlier: float | None, advice: ReplacementAdvice) -> bool:
        """An interval serves while it keeps any limit on risk, and is nearly as cheap as the advised one."""
        if advice.risk_limit and (earlier is None or earlier > advice.risk_limit.longest_interval):
            return earlier == advice.interval
        search = IntervalSearch(advice.life, advice.rules)
        return bool(search.rates(earlier).mean() <= (1 + NEAR_OPTIMAL_MARGIN) * search.rates(advice.interval).mean())

    def planned_work(self, life: Fitted, assets: AssetsInService, advice: ReplacementAdvice) -> PlannedWork | None:
        running, ranking = assets.running, advice.repair_or_replace
        if not len(running) or running.shape == "totals" or not (advice.interval or ranking):
            return None
        due_in = waits_until_due(life, assets, advice.interval, advice.rules.policy_for(life), ranking)
        return PlannedWork(asset_names(running), ["replace"] * len(running), due_in, running)

    def for_group(self, inputs: ReplacementInputs, name: str) -> ReplacementInputs:
        group_values = inputs.by_group.get(" ".join(name.split()).casefold(), {})
        return replace(inputs, values=inputs.values | group_values, by_group={}, group=name)

    def fleet(self, advice: Mapping[str, ReplacementAdvice]) -> FleetView:
        return view(advice)

    def regret(self, asked: ReplacementAdvice, better: ReplacementAdvice) -> str:
        return report.regret(asked, better)

    def verdict(self, advice: ReplacementAdvice) -> Verdict:
        return report.verdict(advice)

    def sections(self, advice: ReplacementAdvice) -> list[Section]:
        return report.sections(advice)


DECISION = Replacement()
