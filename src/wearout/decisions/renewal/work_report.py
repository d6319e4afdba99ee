"""The report sections that need inspections: the work list, the spend, the model's fit and the rows used."""

from collections.abc import Sequence

import numpy as np

from wearout.core.summary import Summary
from wearout.core.units import singular
from wearout.data.inspections.sightings import Inspections
from wearout.decisions.renewal import charts as renewal_charts
from wearout.decisions.renewal.advice import NetworkAdvice, RenewalAdvice, SharesByAge, StateShares, WorkList
from wearout.decisions.renewal.budget import report as budget_report
from wearout.decisions.renewal.terms import ACTIONS
from wearout.reports.numbers import chance, counted, given, level, number, percent
from wearout.reports.page import Block, Bullets, Column, Fact, Facts, Section, Table, Verdict

_POOR_FIT_CODES = ("misfit", "grades-misread", "survivors-only", "grades-reversed", "grades-mostly-misread")


def range_columns(summaries: Sequence[Summary], credible: float) -> list[Column]:
    """The ends of the credible intervals; nothing for known values."""
    if all(summary.low == summary.high for summary in summaries):
        return []
    return [
        Column(f"{level(credible)} range, {end}", [getattr(summary, end) for summary in summaries], number)
        for end in ("low", "high")
    ]


def _tenths(value: float) -> str:
    return given(round(value, 1))


def work_sentence(plan: WorkList, period: str) -> str:
    jobs = [f"{action} {given(count)}" for action in ACTIONS[:0:-1] if (count := (plan.action == action).sum())]
    assets = counted(len(plan.asset), "asset")
    sentence = (
        f"This {period}, {' and '.join(jobs)} of the {assets}." if jobs else f"Leave the {assets} alone this {period}."
    )
    if len(plan.asset) == 1:
        sentence = f"This {period}, {plan.action[0]} {plan.asset[0]}" + (" alone." if not jobs else ".")
    if plan.needed is not None and (deferred_count := int(((plan.needed != "leave") & (plan.action == "leave")).sum())):
        sentence += f" Work on {given(deferred_count)} more must wait for money."
    return sentence


def verdict(advice: RenewalAdvice | NetworkAdvice, policy_verdict: Verdict) -> Verdict:
    """The verdict on this period's work, followed by `policy_verdict`, which is about a new asset."""
    plan, spend, budget, period = advice.plan, advice.spend, advice.budget, singular(advice.time_unit)
    if plan is None or spend is None:
        return policy_verdict
    sentence, assets = work_sentence(plan, period), counted(len(plan.asset), "asset")
    cost = given(float(f"{plan.cost.sum():.9g}"))
    failures = f"and {number(spend.failure[0])} expected in failure costs"
    work = Fact(f"Cost of this {period}'s work", cost, failures)
    groups = advice.groups.values() if isinstance(advice, NetworkAdvice) else ()
    poor_fit = any(warning.code in _POOR_FIT_CODES for result in (advice, *groups) for warning in result.warnings)
    lead = ""
    if poor_fit:
        lead = "The model does not suit this file, as the warnings say, so these figures may be far off. "
    if budget is not None and plan.needed is not None:
        reason = lead + budget_report.reason(budget, advice.time_unit, advice.credible)
        return Verdict(sentence, reason, [work, *budget_report.facts(budget, advice.time_unit)])
    if plan.agreement is not None and not poor_fit:
        agreed_count = given(int((plan.agreement >= 0.9).sum()))
        lead = f"At least 90% of posterior draws agree on the action for {agreed_count} of the {assets}. "
    return Verdict(sentence, (lead + policy_verdict.reason).strip(), [work, *policy_verdict.facts[:3]])


def _asset_table(plan: WorkList, time_unit: str, size_name: str | None) -> Table:
    has_budget = plan.needed is not None
    columns = [
        Column("Rank", np.arange(1, len(plan.asset) + 1), given),
        Column("Asset", plan.asset),
        Column("Group", plan.group),
        Column("Action", plan.action),
        Column("Cost", plan.cost, given),
        Column("With no limit", plan.needed),
        Column("Saving from work now", plan.saving, number),
        Column("Draws that agree (no limit)" if has_budget else "Draws that agree", plan.agreement, chance),
        Column("Last grade", plan.grade),
        Column("Last state", plan.state, given),
        Column("Likely state now", plan.likely_state, given),
        Column(f"Time in it ({time_unit})", plan.time_in_state, _tenths),
        Column(f"Age ({time_unit})", plan.age, _tenths),
        Column(f"Since inspection ({time_unit})", plan.since_inspection, _tenths),
        Column("Chance failed now", plan.failure_probability, percent),
        Column(f"Size ({size_name})", plan.size, given),
        Column("Consequence", plan.consequence, given),
    ]
    columns_with_values = [column for column in columns if column.values is not None]
    return Table(
        "renewal-assets",
        f"This {singular(time_unit)}'s action for every asset.",
        columns_with_values,
        shown=100,
        sortable=True,
    )


def sections(advice: RenewalAdvice | NetworkAdvice) -> list[Section]:
    """The work list, the spend and the budget; none where there is no plan."""
    plan, spend, inspections = advice.plan, advice.spend, advice.inspections
    if plan is None or spend is None or inspections is None:
        return []
    time_unit, period = advice.time_unit, singular(advice.time_unit)
    date_note = (
        f"Ages are as of {inspections.as_of}, and the wear since each asset's last inspection is allowed for."
        if inspections.as_of
        else "The file has no dates, so each asset's last inspection is taken as today."
    )
    by_period = [
        Column(f"{time_unit.capitalize()} from now", np.arange(len(spend.total)), given),
        Column("Rehabilitation", spend.rehabilitation, number),
        Column("Replacement", spend.replacement, number),
        Column("Failures", spend.failure, number),
        Column("Total", [total.mean for total in spend.total], number),
        *range_columns(spend.total, advice.credible),
    ]
    funded_first = "The work that the budget pays for comes first, the best buy at the top. The other assets"
    blocks: list[Block] = [
        f"{funded_first if advice.budget else 'Assets'} are ranked by what work now saves against waiting a {period}, "
        "with no limit on money; where that is negative, waiting is cheaper. Each is judged on all of its own "
        "inspections. " + date_note,
        _asset_table(plan, time_unit, inspections.size_name),
        renewal_charts.spend_by_period(advice, spend),
        Table("renewal-spend", f"Expected spend by {period}, not discounted.", by_period, shown=6),
    ]
    work_sections = [Section(f"This {period}'s work, and the spend ahead", blocks)]
    return work_sections + ([budget_report.section(advice.budget, time_unit, advice.credible)] if advice.budget else [])


def _share_table(name: str, caption: str, shares: SharesByAge, time_unit: str) -> Table:
    states, bands = shares.observed.shape
    columns = [
        Column("State", np.repeat(np.arange(1, states + 1), bands)),
        Column(f"Mean age ({time_unit})", np.tile(shares.age, states)),
        Column("Inspections", np.tile(shares.inspections, states)),
        Column("Observed share", shares.observed.ravel()),
        Column("Predicted share", shares.predicted.ravel()),
    ]
    return Table(name, caption, columns, shown=0)


def file_summary(inspections: Inspections) -> list[Block]:
    """How many of the file's rows were used, why others were left out, and what was assumed."""
    sightings = inspections.sightings
    facts = [
        Fact("Rows used", given(len(sightings)), f"of {given(inspections.rows_read)} read"),
        Fact("Assets", given(len(inspections.stock.asset)), counted(sightings.records, "record") + " of wear"),
        Fact("Rebuilds", given(inspections.rebuilds), "each starts a new record"),
        Fact("Grades that improved", given(inspections.improvements), "each ends its record"),
    ]
    blocks: list[Block] = [Facts(facts)]
    if skipped := inspections.skipped:
        reasons = [Column("Reason", list(skipped)), Column("Rows", list(skipped.values()), given)]
        blocks.append(Table("renewal-skipped", "Rows left out of the fit.", reasons))
    caveat = "Repairs that kept a grade from falling do not show in the file, and make stays look longer than they are."
    return [*blocks, Bullets([*inspections.choices, *inspections.assumptions, caveat])]


def fit_section(advice: RenewalAdvice, comparison: StateShares) -> Section:
    time_unit, misgrading = advice.time_unit, advice.misgrading
    grades = "Grades are taken as right."
    if misgrading is not None and misgrading.high > 0:
        is_fixed = misgrading.low == misgrading.high
        interval = (
            ""
            if is_fixed
            else f" ({level(advice.credible)} range {percent(misgrading.low)} to {percent(misgrading.high)})"
        )
        grades = f"A working state is read one step off with a chance of {percent(misgrading.median)}{interval}."
    presence = "missing from" if advice.inputs.survivors_only else "in"
    blocks: list[Block] = [
        f"{grades} Assets that had failed before their first inspection are taken to be {presence} the file.",
        renewal_charts.shares_by_age(advice, comparison),
        _share_table("renewal-fit", "Each state's share of first inspections, by age.", comparison.first, time_unit),
        _share_table("renewal-fit-all", "Each state's share of all inspections, by age.", comparison.every, time_unit),
    ]
    blocks += file_summary(advice.inspections) if advice.inspections and not advice.inputs.whole_file else []
    return Section("The model against the inspections", blocks)
