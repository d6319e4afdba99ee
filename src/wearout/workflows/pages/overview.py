"""A fleet's groups in one ranked table."""

from wearout.reports.numbers import counted, in_words, number
from wearout.reports.page import Column, Headline, Table
from wearout.workflows.findings import Findings
from wearout.workflows.outcome import Outcome

_SHOWN_GROUPS = 2000
NEW_GROUP = "(a new group)"


def ranked(result: Findings) -> dict[str, Outcome]:
    """The groups, most pressing first."""
    view = next(iter(result.better_views), result.fleet)
    return {name: result.groups[name] for name in view.order} if view else result.groups


def with_new_group(result: Findings) -> dict[str, Outcome]:
    return ranked(result) | ({NEW_GROUP: result.new_group} if result.new_group else {})


def headline_column(heading: str, headlines: list[Headline]) -> Column:
    unit = next((headline.unit for headline in headlines if headline.unit), "")
    shown = {
        headline.value: number(headline.value) if unit else in_words(headline)
        for headline in headlines
        if headline.value is not None
    }
    values = [headline.instead if headline.value is None else headline.value for headline in headlines]
    return Column(f"{heading} ({unit})" if unit else heading, values, lambda value: shown.get(value, value))


def _note(group: Outcome) -> str:
    if group.failed_checks:
        return "check failed"
    return counted(len(group.warnings), "warning") if group.warnings else ""


def _second_opinion(group: Outcome, key: str) -> str:
    if (opinion := group.second_opinion) is None:
        return ""
    headline = Outcome(opinion.life, opinion.advice).headlines.get(key)
    return opinion.family + (f": {in_words(headline)}" if headline else "")


def overview(result: Findings) -> Table:
    rows = with_new_group(result)
    groups = list(rows.values())
    columns = [Column("Group", list(rows))]
    columns += [
        headline_column(first.label, [group.headlines[key] for group in groups])
        for key, first in groups[0].headlines.items()
    ]
    caption = result.fleet.caption if result.fleet else "Every group."
    if result.fleet:
        columns += result.fleet.columns([group.advice[result.fleet.key] for group in groups])
    if groups[0].life and (result.study.life or result.log):
        all_totals = [group.life.totals for group in groups if group.life]
        columns += [
            Column("Failures", [totals.failures for totals in all_totals]),
            Column("Units", [totals.units for totals in all_totals]),
        ]
    notes = list(map(_note, groups))
    if any(group.second_opinion for group in groups):
        key = next(iter(groups[0].headlines))
        columns.insert(2, Column("Second opinion", [_second_opinion(group, key) for group in groups]))
    return Table("overview", caption, [*columns, Column("Notes", notes)], shown=_SHOWN_GROUPS, sortable=True)
