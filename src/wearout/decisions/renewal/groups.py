"""Kinds of asset that were fitted apart, as one network with one work list."""

from collections.abc import Mapping

from wearout.core.notices import Notice
from wearout.decisions.decision import FleetView
from wearout.decisions.renewal import report, work_list
from wearout.decisions.renewal.advice import NetworkAdvice, RenewalAdvice
from wearout.decisions.renewal.work import work_on
from wearout.reports.numbers import counted, estimate, percent
from wearout.reports.page import Column, Page, Section, Table, Verdict, renamed

_IN_FULL = 8  # groups with sections of their own


def network(groups: Mapping[str, RenewalAdvice]) -> NetworkAdvice:
    inputs = next(iter(groups.values())).inputs
    assert inputs.whole_file is not None
    file = inputs.whole_file
    programmes = {
        name: each.details.programme for name, each in groups.items() if each.details and each.details.programme
    }
    work = work_on(programmes, inputs.terms, inputs.budget, inputs.time_unit, inputs.credible, inputs.seed)
    lacking = len(file.stock.asset) - len(work.plan.asset)
    text = f"The work list and the spend leave out {counted(lacking, 'asset')}, in groups with no result."
    return NetworkAdvice(
        time_unit=inputs.time_unit,
        credible=inputs.credible,
        warnings=(*file.warnings, *[Notice("assets-not-planned", "group", text)] * bool(lacking), *work.warnings),
        notes=(*file.choices, *file.assumptions),
        presenter=_page,
        inspections=file,
        plan=work.plan,
        spend=work.spend,
        budget=work.budget,
        groups=dict(groups),
        terms=inputs.terms,
    )


def _columns(rows: list[RenewalAdvice]) -> list[Column]:
    files = [each.inspections for each in rows if each.inspections]
    return [
        Column("Assets", [len(each.stock.asset) for each in files]),
        Column("Inspections", [each.rows_read for each in files]),
        Column("Best plain rule", [report.plain_rule(each) for each in rows]),
    ]


def _stays(advice: NetworkAdvice) -> Section:
    details = [each.details for each in advice.groups.values() if each.details]
    columns = [Column("Group", list(advice.groups))]
    for state, stays in enumerate(zip(*(each.stays for each in details), strict=True), 1):
        columns.append(Column(f"State {state}", [estimate(stay) for stay in stays]))
    if misread := [each.misgrading.median for each in advice.groups.values() if each.misgrading]:
        columns.append(Column("Misgrading", misread, percent))
    caption = f"The median stay in each working state, in {advice.time_unit}, with its range where it is uncertain."
    return Section("How each group wears", [Table("renewal-group-stays", caption, columns, shown=100)])


def _sections(advice: NetworkAdvice) -> list[Section]:
    found = [*work_list.sections(advice), _stays(advice)]
    for place, (name, own) in enumerate(list(advice.groups.items())[:_IN_FULL], 1):
        blocks = [block for each in report.of_one_kind(own) for block in each.blocks]
        found.append(Section(f"Group {name}", renamed(blocks, f"group{place}-")))
    if len(advice.groups) > _IN_FULL:
        text = f"The {_IN_FULL} largest groups are shown in full. Every group's figures are in result.json."
        found.append(Section("The other groups", [text]))
    return [*found, Section("The file", work_list.account(advice.inspections))]


def _verdict(advice: NetworkAdvice) -> Verdict:
    return work_list.verdict(advice, Verdict("", ""))


def _page(advice: NetworkAdvice) -> Page:
    return Page("", [_verdict(advice)], list(advice.warnings), _sections(advice))


def largest_first(groups: Mapping[str, RenewalAdvice]) -> dict[str, RenewalAdvice]:
    sizes = {name: len(each.inspections.stock.asset) for name, each in groups.items() if each.inspections}
    return {name: groups[name] for name in sorted(sizes, key=lambda name: -sizes[name])}


def view(groups: Mapping[str, RenewalAdvice]) -> FleetView:
    whole = network(largest_first(groups))
    verdict, caption = (
        _verdict(whole),
        f"The groups, largest first. Costs are for {report.new_asset(next(iter(groups.values())))}.",
    )
    sentence, lead, facts = verdict.sentence, verdict.reason, verdict.facts
    return FleetView(
        "renewal", list(whole.groups), sentence, lead, caption, _columns, facts, _sections(whole), whole=whole
    )
