"""Combines groups of assets that were fitted separately into one network with one work list."""

from collections.abc import Mapping

from wearout.core.notices import Notice
from wearout.decisions.decision import FleetView
from wearout.decisions.renewal import report, work_report
from wearout.decisions.renewal.advice import NetworkAdvice, RenewalAdvice
from wearout.decisions.renewal.work import plan_work
from wearout.reports.numbers import counted, estimate, percent
from wearout.reports.page import Column, Page, Section, Table, Verdict, with_name_prefix

_GROUPS_SHOWN_IN_FULL = 8  # how many of the largest groups get their own report section


def network(groups: Mapping[str, RenewalAdvice]) -> NetworkAdvice:
    """The work list, spend and budget of all groups together."""
    inputs = next(iter(groups.values())).inputs
    assert inputs.whole_file is not None
    whole_file = inputs.whole_file
    programmes = {
        name: advice.details.programme for name, advice in groups.items() if advice.details and advice.details.programme
    }
    work = plan_work(programmes, inputs.terms, inputs.budget, inputs.time_unit, inputs.credible, inputs.seed)
    unplanned_count = len(whole_file.stock.asset) - len(work.plan.asset)
    text = f"The work list and the spend leave out {counted(unplanned_count, 'asset')}, in groups with no result."
    unplanned_warnings = [Notice("assets-not-planned", "group", text)] if unplanned_count else []
    return NetworkAdvice(
        time_unit=inputs.time_unit,
        credible=inputs.credible,
        warnings=(*whole_file.warnings, *unplanned_warnings, *work.warnings),
        notes=(*whole_file.choices, *whole_file.assumptions),
        presenter=_page,
        inspections=whole_file,
        plan=work.plan,
        spend=work.spend,
        budget=work.budget,
        groups=dict(groups),
        terms=inputs.terms,
    )


def _columns(rows: list[RenewalAdvice]) -> list[Column]:
    files = [advice.inspections for advice in rows if advice.inspections]
    return [
        Column("Assets", [len(file.stock.asset) for file in files]),
        Column("Inspections", [file.rows_read for file in files]),
        Column("Best plain rule", [report.plain_rule(advice) for advice in rows]),
    ]


def _stays_section(advice: NetworkAdvice) -> Section:
    details = [group.details for group in advice.groups.values() if group.details]
    columns = [Column("Group", list(advice.groups))]
    for state, stays in enumerate(zip(*(group.stays for group in details), strict=True), 1):
        columns.append(Column(f"State {state}", [estimate(stay) for stay in stays]))
    if misgrading := [group.misgrading.median for group in advice.groups.values() if group.misgrading]:
        columns.append(Column("Misgrading", misgrading, percent))
    caption = f"The median stay in each working state, in {advice.time_unit}, with its range where it is uncertain."
    return Section("How each group wears", [Table("renewal-group-stays", caption, columns, shown=100)])


def _sections(advice: NetworkAdvice) -> list[Section]:
    sections = [*work_report.sections(advice), _stays_section(advice)]
    for number, (name, group) in enumerate(list(advice.groups.items())[:_GROUPS_SHOWN_IN_FULL], 1):
        blocks = [block for section in report.policy_sections(group) for block in section.blocks]
        sections.append(Section(f"Group {name}", with_name_prefix(blocks, f"group{number}-")))
    if len(advice.groups) > _GROUPS_SHOWN_IN_FULL:
        text = (
            f"The {_GROUPS_SHOWN_IN_FULL} largest groups are shown in full. Every group's figures are in result.json."
        )
        sections.append(Section("The other groups", [text]))
    return [*sections, Section("The file", work_report.file_summary(advice.inspections))]


def _verdict(advice: NetworkAdvice) -> Verdict:
    return work_report.verdict(advice, Verdict("", ""))


def _page(advice: NetworkAdvice) -> Page:
    return Page("", [_verdict(advice)], list(advice.warnings), _sections(advice))


def groups_largest_first(groups: Mapping[str, RenewalAdvice]) -> dict[str, RenewalAdvice]:
    sizes = {name: len(advice.inspections.stock.asset) for name, advice in groups.items() if advice.inspections}
    return {name: groups[name] for name in sorted(sizes, key=lambda name: -sizes[name])}


def fleet_view(groups: Mapping[str, RenewalAdvice]) -> FleetView:
    network_advice = network(groups_largest_first(groups))
    verdict = _verdict(network_advice)
    caption = f"The groups, largest first. Costs are for {report.new_asset(next(iter(groups.values())))}."
    sentence, lead, facts = verdict.sentence, verdict.reason, verdict.facts
    return FleetView(
        "renewal",
        list(network_advice.groups),
        sentence,
        lead,
        caption,
        _columns,
        facts,
        _sections(network_advice),
        whole=network_advice,
    )
