"""The page of a whole site's orders: a first screen for a manager, with all else folded away."""

from dataclasses import replace

from wearout.core.notices import Notice
from wearout.decisions.replacement.plan import report
from wearout.reports.numbers import in_words
from wearout.reports.page import Page, Section, Verdict
from wearout.reports.spend import sections as spend_report
from wearout.workflows.findings import Findings

# The doubts that move a plan most come first. Any that is not listed stands where None is.
_MOST_PRESSING_FIRST = (
    "gap-between-exports",
    "many-rows-removed",
    "new-labels",
    "new-components",
    "new-groups",
    "new-assets",
    "every-order-fails",
    "mixed-assets",
    "mixed-jobs",
    "several-positions",
    "repeated-orders",
    "rows-after-end",
    "orders-thin-out",
    "meter-years",
    "groups-without-result",
    None,
    "unlike-recent-years",
    "downtime-not-priced",
    "downtime-missing",
    "costed-by-orders",
    "silent-assets",
    "yearly-cost-unlike-orders",
    "installation-unknown",
    "planned-changes-today",
    "cost-unknown",
    "changes-at-no-cost",
    "assets-left-out",
    "unlisted-label",
    "second-opinion-in-groups",
    "misfit-in-groups",
    "trend",
    "warnings-in-groups",
)


def is_of_a_site(result: Findings) -> bool:
    """Whether the study plans a site's components, or asks only where its money goes."""
    if result.plan:
        return result.plan.next_year is not None
    return bool(result.groups and result.spend and not result.study.decisions)


def things_to_check(result: Findings) -> list[Notice]:
    """The warnings, the most pressing first."""

    def rank(warning: Notice) -> int:
        return _MOST_PRESSING_FIRST.index(warning.code if warning.code in _MOST_PRESSING_FIRST else None)

    return sorted(result.cautions, key=rank)


def verdicts(result: Findings) -> list[Verdict]:
    if result.plan is None:
        assert result.spend is not None
        return [spend_report.verdict(result.spend)]
    of_other_decisions = [view for view in result.views if view.key not in ("replacement", "spares")]
    return [
        report.verdict(result.plan),
        *(Verdict(view.sentence, view.lead, view.facts) for view in of_other_decisions),
    ]


def plan_sections(result: Findings) -> list[Section]:
    if result.plan is None:
        return []
    second_opinions = {
        name: f"the family {opinion.family} fits better, and gives: {in_words(opinion.replacement.headline)}"
        for name, group in result.groups.items()
        if (opinion := group.second_opinion) and opinion.replacement
    }
    return report.sections(result.plan, second_opinions)


def order_sections(result: Findings) -> list[Section]:
    """Where the money went, and how the orders were sorted."""
    book, sections = result.log.site_orders if result.log else None, []
    if result.spend:
        leads_with_pareto = is_of_a_site(result) and result.plan is None
        sections.append(spend_report.spend_section(result.spend, with_pareto=not leads_with_pareto))
    if book and book.group_words:
        sections.append(spend_report.components_section(book))
    return sections


def folded(page: Page, result: Findings) -> Page:
    chart = (
        report.lead_chart(result.plan) if result.plan else result.spend and spend_report.component_pareto(result.spend)
    )
    return replace(page, warnings=things_to_check(result), lead_chart=chart or None, folded=True)
