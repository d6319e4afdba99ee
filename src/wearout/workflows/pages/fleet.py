"""A report on many groups: mainly one ranked table and a forest plot, so that it stays small."""

from wearout.decisions.decision import FleetView
from wearout.decisions.replacement.plan.report import yearly_facts
from wearout.models.inference.one_family import shared_draws
from wearout.reports.numbers import counted, given, in_words
from wearout.reports.page import Column, Fact, Section, Table, Verdict
from wearout.workflows.findings import Findings
from wearout.workflows.pages import borrowing, league, second_opinion
from wearout.workflows.pages import evidence as fleet_evidence
from wearout.workflows.pages.overview import overview, ranked, with_new_group

_TERMS = (
    "A shape (β) above 1 is a hazard that rises with age, the only kind against which preventive replacement can pay. "
    "The scale (η) is the characteristic life, and the mean life is the MTTF. Units that have not failed count as "
    "censored."
)


def verdicts(result: Findings) -> list[Verdict]:
    """As for one log, the better families' verdicts come first, and then those that were asked for if they differ."""
    views = result.better_views or result.views
    all_verdicts = [_verdict(result, next(iter(views), None))]
    all_verdicts += [Verdict(view.sentence, view.lead, view.facts) for view in views[1:]]
    for better, asked in zip(result.better_views, result.views, strict=False):
        if (asked.sentence, asked.lead) != (better.sentence, better.lead):
            sentence = f"By the family asked for, which is in doubt, {asked.sentence[0].lower()}{asked.sentence[1:]}"
            all_verdicts.append(Verdict(sentence, "The tables below are by that family.", asked.facts))
    return all_verdicts


def _verdict(result: Findings, view: FleetView | None) -> Verdict:
    groups = ranked(result)
    lives = [
        group.life
        for group in groups.values()
        if group.life and result.log and result.log.observations.group is not None
    ]
    without_result = f"and {len(result.failed_groups):,} with no result" if result.failed_groups else ""
    facts = [Fact("Groups", given(len(groups)), without_result)]
    if lives:
        units = counted(sum(life.totals.units for life in lives), "unit")
        facts.append(Fact("Failures", given(sum(life.totals.failures for life in lives)), f"among {units}"))
    pooled = "The groups learn from each other, so one with few failures borrows from the rest."
    own_lives_pooled = any(shared_draws(life) for group in groups.values() for life in group.own_lives.values())
    reason = pooled if result.shared_parameters or own_lives_pooled else "Each group stands on its own log."
    reason = reason if result.study.life or not result.fleet else "Each group is fitted on its own."
    reason = borrowing.of_fleet(groups, pooled if result.shared_parameters else "") or reason
    if doubted := sum(bool(group.second_opinion) for group in groups.values()):
        reason += f" For {counted(doubted, 'group')}, marked in the overview, another family fits better"
        reason += ", and this goes by that one." if result.better_views else "."
    if result.failed_groups and view:
        reason += f" All of this leaves out the {counted(len(result.failed_groups), 'group')} with no result."
    if view and view.key == "forecast":
        reason += league.sentence(result)
    if result.new_group:
        facts += [
            Fact(
                "A new group" if headline.value is None else f"A new group: {headline.label.lower()}",
                in_words(headline),
            )
            for headline in result.new_group.headlines.values()
        ]
    if result.plan:
        facts += yearly_facts(result.plan)
    if view:
        return Verdict(
            view.sentence,
            f"{view.lead} {reason}".strip(),
            [*facts[: 1 if view.whole else None], *view.facts],
        )
    key, first = next(iter(next(iter(groups.values())).headlines.items()))
    valued = sorted(
        (group.headlines[key].value, name) for name, group in groups.items() if group.headlines[key].value is not None
    )
    ends = [f"{in_words(groups[name].headlines[key])} ({name})" for _, name in valued[:1] + valued[-1:]]
    spread = f"from {ends[0]} to {ends[1]}" if len(valued) > 1 else "".join(ends[:1]) or in_words(first)
    return Verdict(f"{first.label}, across {counted(len(groups), 'group')}: {spread}.", reason, facts)


def sections(result: Findings) -> list[Section]:
    parts = [
        Section("Overview", [overview(result)]),
        *league.sections(result),
        *second_opinion.of_groups(ranked(result)),
    ]
    if result.failed_groups:
        columns = [Column("Group", list(result.failed_groups)), Column("Reason", list(result.failed_groups.values()))]
        parts.append(
            Section(
                "Groups with no result", [Table("failed-groups", "Why each could not be analysed", columns, shown=200)]
            )
        )
    parts += [section for view in result.views for section in view.sections]
    parts += borrowing.fleet_sections(ranked(result))
    parts += fleet_evidence.of_histories(result)
    if result.study.life or not result.fleet:  # otherwise the decision's own sections have shown the lives
        blocks = [
            fleet_evidence.forest(result),
            fleet_evidence.parameters(result),
            *fleet_evidence.probability_plots(result),
        ]
        parts.append(Section("The groups' lives", [_TERMS, *blocks]))
    if warned := [
        (name, text)
        for name, group in with_new_group(result).items()
        for text in (*group.failed_checks, *group.warnings)
    ]:
        columns = list(map(Column, ("Group", "Warning"), zip(*warned, strict=True)))
        parts.append(
            Section(
                "Warnings by group",
                [Table("group-warnings", "In the overview's order", columns, shown=500, sortable=True)],
            )
        )
    return [
        *parts,
        Section("Priors", fleet_evidence.priors(result)),
        Section("Checks on the groups", fleet_evidence.checks(result)),
    ]
