"""A fleet's groups in one ranked table."""

from wearout.reports.numbers import counted, in_words, number
from wearout.reports.page import Column, Headline, Table
from wearout.workflows.findings import Findings
from wearout.workflows.outcome import Outcome

_SHOWN_GROUPS = 2000
NEW_GROUP = "(a new group)"


def ranked(result: Findings) -> dict[str, Outcome]:
    view = next(iter(result.better_views), result.fleet)
    return {name: result.groups[name] for name in view.order} if view else result.groups


def with_new_group(result: Findings) -> dict[str, Outcome]:
    return ranked(result) | ({NEW_GROUP: result.new_group} if result.new_group else {})


def headline_column(heading: str, headlines: list[Headline]) -> Column:
    unit = next((each.unit for each in headlines if each.unit), "")
    shown = {each.value: number(each.value) if unit else in_words(each) for each in headlines if each.value is not None}
    values = [each.instead if each.value is None else each.value for each in headlines]
    return Column(heading + f" ({unit})" * bool(unit), values, lambda value: shown.get(value, value))


def _note(group: Outcome) -> str:
    return "check failed" if group.failed_checks else counted(len(group.warnings), "warning") * bool(group.warnings)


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
        headline_column(first.label, [g.headlines[key] for g in groups]) for key, first in groups[0].headlines.items()
    ]
    caption = result.fleet.caption if result.fleet else "Every group."
    if result.fleet:
        columns += result.fleet.columns([group.advice[result.fleet.key] for group in groups])
    if groups[0].life:
        data = [group.life.totals for group in groups if group.life]
        columns += [
            Column("Failures", [each.failures for each in data]),
            Column("Units", [each.units for each in data]),
        ]
    notes = list(map(_note, groups))
    if any(group.second_opinion for group in groups):
        key = next(iter(groups[0].headlines))
        columns.insert(2, Column("Second opinion", [_second_opinion(group, key) for group in groups]))
    return Table("overview", caption, [*columns, Column("Notes", notes)], shown=_SHOWN_GROUPS, sortable=True)
