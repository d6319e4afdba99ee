"""A report on many groups: one ranked table, a forest plot, and little else, so that it stays light."""

import math
from typing import TYPE_CHECKING

from wearout.decisions.replacement import outlook as due
from wearout.workflows.pages import evidence as fleet_evidence
from wearout.workflows.pages.overview import overview, ranked, saving_of, with_new_group
from wearout.reports.numbers import counted, duration, given, in_words, percent
from wearout.reports.page import Column, Fact, Section, Table, Verdict

if TYPE_CHECKING:
    from wearout.workflows.result import Result


def verdict(result: "Result") -> Verdict:
    groups, unit = ranked(result), result.time_unit
    lives = [
        group.life
        for group in groups.values()
        if group.life and result.log and result.log.observations.group is not None
    ]
    facts = [
        Fact(
            "Groups",
            given(len(groups)),
            f"and {len(result.failed_groups):,} with no result" * bool(result.failed_groups),
        )
    ]
    if lives:
        units = counted(sum(each.data.units for each in lives), "unit")
        facts.append(Fact("Failures", given(sum(each.data.failures for each in lives)), f"among {units}"))
    pooled = "The groups learn from each other, so one with few failures borrows from the rest."
    reason = pooled if result.shared_parameters else "Each group stands on its own log."
    if result.new_group:
        facts += [
            Fact("A new group" + f": {each.label.lower()}" * (each.value is not None), in_words(each))
            for each in result.new_group.headlines.values()
        ]
    if result.due:
        facts.append(
            Fact(f"Spares for {duration(result.due['horizon'], unit)}", given(result.due["spares"]), "over all groups")
        )
    if result.study.replacement is None:
        key, first = next(iter(next(iter(groups.values())).headlines.items()))
        valued = sorted(
            (group.headlines[key].value, name)
            for name, group in groups.items()
            if group.headlines[key].value is not None
        )
        ends = [f"{in_words(groups[name].headlines[key])} ({name})" for _, name in valued[:1] + valued[-1:]]
        spread = f"from {ends[0]} to {ends[1]}" if len(valued) > 1 else "".join(ends[:1]) or in_words(first)
        return Verdict(f"{first.label}, across {counted(len(groups), 'group')}: {spread}.", reason, facts)
    scheduled = [name for name, group in groups.items() if group.replacement.interval]
    if not scheduled:
        return Verdict(f"Run all {counted(len(groups), 'group')} to failure.", f"No schedule pays. {reason}", facts)
    rest = f", and run the other {len(groups) - len(scheduled):,} to failure" * (len(scheduled) < len(groups))
    best = groups[scheduled[0]]
    share = "" if math.isnan(saving_of(best).share) else f", which saves {percent(saving_of(best).share)}"
    lead = f"Start with {scheduled[0]}: replace at {duration(best.replacement.interval, unit)}{share}."
    return Verdict(
        f"Replace {len(scheduled):,} of {counted(len(groups), 'group')} on a schedule{rest}.", f"{lead} {reason}", facts
    )


def sections(result: "Result") -> list[Section]:
    found = [Section("Overview", [overview(result)])]
    if result.failed_groups:
        columns = [Column("Group", list(result.failed_groups)), Column("Reason", list(result.failed_groups.values()))]
        found.append(
            Section(
                "Groups with no result", [Table("failed-groups", "Why each could not be analysed", columns, shown=200)]
            )
        )
    if result.due:
        outlooks = {name: group.replacement.due for name, group in result.groups.items()}
        found.append(due.section(outlooks, result.due, result.time_unit, result.study.credible))
    found.append(
        Section(
            "The groups' lives",
            [
                fleet_evidence.forest(result),
                fleet_evidence.parameters(result),
                *fleet_evidence.probability_plots(result),
            ],
        )
    )
    if warned := [
        (name, text)
        for name, group in with_new_group(result).items()
        for text in (*group.failed_checks, *group.warnings)
    ]:
        columns = list(map(Column, ("Group", "Warning"), zip(*warned, strict=True)))
        found.append(
            Section(
                "Warnings by group",
                [Table("group-warnings", "In the overview's order", columns, shown=500, sortable=True)],
            )
        )
    return [
        *found,
        Section("Priors", fleet_evidence.priors(result)),
        Section("Checks on the groups", fleet_evidence.checks(result)),
    ]
