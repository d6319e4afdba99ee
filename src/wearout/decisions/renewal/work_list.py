"""The parts of a renewal report that need inspections: the work list, the spend, the fit and the file's account."""

from collections.abc import Sequence

import numpy as np

from wearout.core.summary import Summary
from wearout.core.units import singular
from wearout.data.inspections.sightings import Inspections
from wearout.decisions.renewal import charts as renewal_charts
from wearout.decisions.renewal.advice import Plan, RenewalAdvice, Shares, Spend, StateShares
from wearout.reports.numbers import chance, counted, given, level, number, percent
from wearout.reports.page import Block, Bullets, Column, Fact, Facts, Section, Table


def range_columns(summaries: Sequence[Summary], credible: float) -> list[Column]:
    """The ends of the credible intervals; nothing for known values."""
    if all(each.low == each.high for each in summaries):
        return []
    return [
        Column(f"{level(credible)} range, {end}", [getattr(s, end) for s in summaries], number)
        for end in ("low", "high")
    ]


def _tenths(value: float) -> str:
    return given(round(value, 1))


def work(advice: RenewalAdvice, plan: Plan, spend: Spend, inspections: Inspections) -> Section:
    unit, period = advice.time_unit, singular(advice.time_unit)
    when = (
        f"Ages are as of {inspections.as_of}, and the wear since each asset's last inspection is allowed for."
        if inspections.as_of
        else "The file has no dates, so each asset's last inspection is taken as today."
    )
    columns = [
        Column("Rank", np.arange(1, len(plan.asset) + 1), given),
        Column("Asset", plan.asset),
        Column("Action", plan.action),
        Column("Saving from work now", plan.saving, number),
        *([] if plan.agreement is None else [Column("Draws that agree", plan.agreement, chance)]),
        Column("Last grade", plan.grade),
        Column("Last state", plan.state, given),
        Column(f"Age ({unit})", plan.age, _tenths),
        Column(f"Since inspection ({unit})", plan.since_inspection, _tenths),
        Column("Chance failed now", plan.failure_probability, percent),
    ]
    by_period = [
        Column(f"{unit.capitalize()} from now", np.arange(len(spend.total)), given),
        Column("Rehabilitation", spend.rehabilitation, number),
        Column("Replacement", spend.replacement, number),
        Column("Failures", spend.failure, number),
        Column("Total", [each.mean for each in spend.total], number),
        *range_columns(spend.total, advice.credible),
    ]
    blocks: list[Block] = [
        f"Assets are ranked by what work now saves against waiting a {period}; where that is negative, waiting is "
        f"cheaper. {when}",
        Table("renewal-assets", f"This {period}'s action for every asset.", columns, shown=100, sortable=True),
        renewal_charts.spend_by_period(advice, spend),
        Table("renewal-spend", f"Expected spend by {period}, not discounted.", by_period, shown=6),
    ]
    return Section(f"This {period}'s work, and the spend ahead", blocks)


def _share_table(name: str, caption: str, shares: Shares, unit: str) -> Table:
    states, bands = shares.observed.shape
    columns = [
        Column("State", np.repeat(np.arange(1, states + 1), bands)),
        Column(f"Mean age ({unit})", np.tile(shares.age, states)),
        Column("Inspections", np.tile(shares.inspections, states)),
        Column("Observed share", shares.observed.ravel()),
        Column("Predicted share", shares.predicted.ravel()),
    ]
    return Table(name, caption, columns, shown=0)


def evidence(advice: RenewalAdvice, comparison: StateShares, inspections: Inspections) -> Section:
    sightings, unit = inspections.sightings, advice.time_unit
    facts = [
        Fact("Rows used", given(len(sightings)), f"of {given(inspections.rows_read)} read"),
        Fact("Assets", given(len(inspections.stock.asset)), counted(sightings.records, "record") + " of wear"),
        Fact("Rebuilds", given(inspections.rebuilds), "each starts a new record"),
        Fact("Grades that improved", given(inspections.improvements), "each ends its record"),
    ]
    blocks: list[Block] = [
        renewal_charts.shares_by_age(advice, comparison),
        _share_table("renewal-fit", "Each state's share of first inspections, by age.", comparison.first, unit),
        _share_table("renewal-fit-all", "Each state's share of all inspections, by age.", comparison.every, unit),
        Facts(facts),
    ]
    if skipped := inspections.skipped:
        reasons = [Column("Reason", list(skipped)), Column("Rows", list(skipped.values()), given)]
        blocks.append(Table("renewal-skipped", "Rows left out of the fit.", reasons))
    limits = (
        "Assets that failed and left the register are not in the file, and repairs that kept a grade from falling do "
        "not show. Both make stays look longer than they are."
    )
    blocks.append(Bullets([*inspections.choices, *inspections.assumptions, limits]))
    return Section("The model against the inspections", blocks)
