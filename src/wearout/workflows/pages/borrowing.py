"""The report's section on borrowed knowledge: its source and weight, and the advice with and without it."""

from collections.abc import Mapping
from dataclasses import replace

from wearout.models.criticism.borrowing import TOO_HOPEFUL
from wearout.reports.life import borrowing as charts
from wearout.reports.life.borrowing import borrowing_of, weight_sentence
from wearout.reports.numbers import chance, counted, estimate, in_words, level, within_a_phrase
from wearout.reports.page import Block, Column, Headline, Section, Table, Verdict
from wearout.workflows.life import Life
from wearout.workflows.outcome import Outcome
from wearout.workflows.pages.overview import headline_column

TITLE = "Borrowed knowledge"
_PLOTTED = 6
_METHOD = (
    "Knowledge from elsewhere may not apply here. The prior is therefore a mixture of what the source says and of a "
    "wide prior, and the log decides between the two. Below 20% the log contradicts the source."
)


def _borrowing_lives(outcome: Outcome) -> dict[str, Life]:
    return {label: life for label, life in outcome.lives.items() if borrowing_of(life)}


def _as_phrase(headline: Headline) -> str:
    return headline.instead if headline.value is None else f"{within_a_phrase(headline.label)} {in_words(headline)}"


def with_source(verdicts: list[Verdict], outcome: Outcome) -> list[Verdict]:
    """The first verdict says what the main life borrows."""
    if not verdicts or (borrowing := borrowing_of(outcome.life)) is None:
        return verdicts
    reason = f"{verdicts[0].reason} {weight_sentence(borrowing)}".strip()
    if outcome.without_borrowing and any(warning.code == TOO_HOPEFUL for warning in outcome.warnings):
        reason += f" Without borrowing: {'; '.join(map(_as_phrase, outcome.without_borrowing.headlines.values()))}."
    return [replace(verdicts[0], reason=reason), *verdicts[1:]]


def of_fleet(groups: Mapping[str, Outcome], on_pooling: str) -> str:
    """What a fleet's verdict says of the groups' evidence; empty if none borrows."""
    origins = [borrowing.origin for group in groups.values() if (borrowing := borrowing_of(group.life))]
    if not origins:
        return ""
    subject = "Every group" if len(origins) == len(groups) else f"Of {len(groups):,} groups, {len(origins):,}"
    verb = "borrows" if len(origins) in (1, len(groups)) else "borrow"
    return f"{subject} {verb} from {origins[0]}. {on_pooling}".strip()


def _with_and_without(outcome: Outcome) -> list[Block]:
    if outcome.without_borrowing is None:
        return []
    columns = [Column("", ["With borrowing", "Without borrowing"])]
    for key, headline in outcome.headlines.items() if outcome.advice else ():
        without = outcome.without_borrowing.headlines.get(key, headline)
        columns.append(Column(headline.label, [in_words(headline), in_words(without)]))
    if outcome.life and (borrowing := borrowing_of(outcome.life)) and borrowing.log_alone:
        lives, unit = (outcome.life, borrowing.log_alone), outcome.life.time_unit
        ranges = f"({level(outcome.life.credible)} range)"
        columns.append(Column(f"B10 life {ranges}", [estimate(life.b10, unit) for life in lives]))
        columns.append(Column(f"Mean life {ranges}", [estimate(life.mean_life, unit) for life in lives]))
    return [Table("borrowing", "The result with and without borrowing", columns)]


def sections(outcome: Outcome, titles: Mapping[str, str]) -> list[Section]:
    """`titles` are those of the decisions' own lives, by label."""
    blocks: list[Block] = []
    for number, (label, life) in enumerate(_borrowing_lives(outcome).items(), start=1):
        borrowing = borrowing_of(life)
        assert borrowing is not None
        sentence = weight_sentence(borrowing)
        blocks.append(sentence if label == "life" else f"{titles[label]}: {sentence}")
        blocks += (
            [charts.of_one_life("borrowing" if number == 1 else f"borrowing-{number}", life)] if life.size > 1 else []
        )
    return [Section(TITLE, [*_with_and_without(outcome), *blocks, _METHOD])] if blocks else []


def fleet_sections(groups: Mapping[str, Outcome]) -> list[Section]:
    """A row for each group, and a chart of those whose logs agree least with their source."""
    lives = {name: next(iter(_borrowing_lives(group).values()), None) for name, group in groups.items()}
    by_group = {name: borrowing for name, life in lives.items() if (borrowing := borrowing_of(life))}
    if not by_group:
        return []
    columns = [
        Column("Group", list(groups)),
        Column("Borrows from", [by_group[name].source if name in by_group else "nothing" for name in groups]),
        Column(
            "Chance that it applies", [by_group[name].weight if name in by_group else None for name in groups], chance
        ),
    ]
    for key, first in next(iter(groups.values())).headlines.items():
        without: list[Headline] = [
            (group.without_borrowing.headlines if group.without_borrowing else {}).get(key, group.headlines[key])
            for group in groups.values()
        ]
        columns.append(headline_column(first.label, [group.headlines[key] for group in groups.values()]))
        columns.append(headline_column("Without borrowing", without))
    least_alike = sorted(by_group, key=lambda name: (round(by_group[name].weight, 1), name))[:_PLOTTED]
    text = f"Of {counted(len(groups), 'group')}, {len(by_group):,} {'borrows' if len(by_group) == 1 else 'borrow'}."
    if len(by_group) > _PLOTTED:
        text += " The chart shows those whose logs agree least with their source."
    table = Table("borrowing", "Each group's result with and without borrowing", columns, shown=50, sortable=True)
    chart = charts.of_groups("borrowing", {name: life for name in least_alike if (life := lives[name])})
    return [Section(TITLE, [f"{_METHOD} {text}", table, chart])]
