"""The report of a comparison."""

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from wearout.core.units import singular
from wearout.reports import alone, style
from wearout.reports.numbers import chance, counted, duration, given, in_words, level, number, span
from wearout.reports.page import Block, Chart, Code, Column, Fact, Page, Section, Table, Verdict
from wearout.workflows.comparing.findings import ComparedLife, ComparisonFindings, Ownership, Ratio
from wearout.workflows.comparing.ratios import ALIKE, SURE, side_favoured

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WORDS = {
    "better": "B is better",
    "worse": "B is worse",
    "mixed": "mixed",
    "no-difference": "alike",
    "too-early": "too early to tell",
    "not-independent": "share rows",
}
_MOST_PANELS = 6


def _value(ratio: Ratio, value: float | None) -> str:
    return in_words(replace(ratio.headline, value=value)) or "none"


def _times(ratio: Ratio) -> str:
    """Such as "1.8 times (1.2 to 2.7)"."""
    if ratio.ratio is None:
        return "–"
    text = f"{number(ratio.ratio.median)} times"
    return f"{text} ({span(ratio.ratio)})" if ratio.ratio.low < ratio.ratio.high else text


def _distinct(found: ComparisonFindings) -> list[Ratio]:
    """The ratios, but for a decision's whose figure is one of the life's own."""
    of_lives = [ratio for ratio in (found.mean_life, found.b10) if ratio]
    labels = {ratio.label for ratio in of_lives}
    return [*of_lives, *(ratio for ratio in found.decisions.values() if ratio.label not in labels)]


def _sentence(found: ComparisonFindings) -> str:
    a, b = f"A ({found.a.name})", f"B ({found.b.name})"
    has_lives = found.mean_life is not None
    if found.verdict == "not-independent":
        return f"{a} and {b} share rows, so this shows how they differ, and not which is better."
    if found.verdict == "too-early":
        return f"It is too early to tell whether {b} is better than {a}."
    if found.verdict == "no-difference":
        return f"{b} and {a} are alike, to within {ALIKE - 1:.0%}."
    if found.verdict == "mixed":
        longer, earlier = (b, a) if side_favoured(found.mean_life) > 0 else (a, b)
        return f"{longer} lasts longer on average, but has more early failures than {earlier}."
    if found.verdict == "better":
        return f"{b} is better: on average it lasts longer than {a}." if has_lives else f"{b} is better than {a}."
    return f"{b} is worse: on average it fails sooner than {a}." if has_lives else f"{b} is worse than {a}."


def _reason(found: ComparisonFindings) -> str:
    if (lead := next((ratio for ratio in found.ratios.values() if ratio.ratio), None)) is None:
        return ""
    text = f"{lead.label}: B's is {_times(lead)} A's."
    if lead.probability_greater is None:
        return text
    text += f" The chance that B's is the greater is {chance(lead.probability_greater)}."
    if found.verdict == "too-early" and side_favoured(lead) and (seen := found.restricted_mean):
        text += (
            f" But that rests on ages that one of them has not reached. {seen.label}: the chance is "
            f"{chance(seen.probability_greater or 0)}."
        )
    elif found.verdict == "too-early":
        text += f" A verdict needs {level(SURE)} either way, and more failures would narrow the range."
        if lead is found.mean_life and (favoured := side_favoured(found.b10)):
            text += f" But B surely has {'fewer' if favoured > 0 else 'more'} early failures, as B10 shows."
    elif found.verdict in ("better", "worse") and found.b10 and not side_favoured(found.b10):
        text += " It is not yet clear which has fewer early failures, as B10 shows."
    return text


def _ownership_verdict(found: ComparisonFindings, ownership: Ownership) -> Verdict:
    cost, per = ownership.cost_rate, f"per {singular(found.time_unit)}"
    letter, life = ("B", found.b) if ownership.cheaper == "b" else ("A", found.a)
    reason = f"B costs {_times(cost)} as much as A."
    sentence = f"{letter} ({life.name}) is cheaper to own."
    if cost.probability_greater is not None:
        cheaper_chance = 1 - cost.probability_greater if letter == "B" else cost.probability_greater
        reason += f" The chance that {letter} is the cheaper is {chance(cheaper_chance)}."
        if cheaper_chance < SURE:
            sentence = f"{letter} ({life.name}) looks cheaper to own, but it is too early to be sure."
    reason += (
        " Each price is added to the study's costs of a change, and each design has its own best interval."
        if ownership.with_costs
        else " That is the price alone, paid at each failure. With [replacement] in both studies, their costs count."
    )
    facts = [
        Fact(
            f"{side}, at a price of {given(price)}",
            f"{number(rate)} {per}",
            f"replaced at {duration(interval, found.time_unit)}" if interval else "run to failure",
        )
        for side, price, rate, interval in zip(
            "AB", ownership.prices, (cost.a, cost.b), ownership.intervals, strict=True
        )
    ]
    return Verdict(sentence if ownership.cheaper else "Both cost the same to own.", reason, facts)


def _verdict_on_groups(found: ComparisonFindings) -> Verdict:
    names = {verdict: [name for name, group in found.groups.items() if group.verdict == verdict] for verdict in _WORDS}
    facts = [
        Fact(_WORDS[verdict][0].upper() + _WORDS[verdict][1:], given(len(groups)), ", ".join(groups[:4]))
        for verdict, groups in names.items()
        if groups
    ]
    if found.verdict == "not-independent":
        return Verdict(_sentence(found), "", facts)
    sentence = (
        f"Of the {counted(len(found.groups), 'group')} in both, {len(names['better']):,} last longer in B "
        f"({found.b.name}) and {len(names['worse']):,} in A ({found.a.name})."
    )
    return Verdict(sentence, "Among many groups, a few whose lives are equal fall on each side by chance.", facts)


def verdicts(found: ComparisonFindings) -> list[Verdict]:
    if found.groups:
        return [_verdict_on_groups(found)]
    facts = []
    for ratio in _distinct(found):
        note = f"A {_value(ratio, ratio.a)}, B {_value(ratio, ratio.b)}"
        facts.append(Fact(f"{ratio.label}, B over A", _times(ratio), note))
    of_ownership = [_ownership_verdict(found, found.ownership)] if found.ownership else []
    return [Verdict(_sentence(found), _reason(found), facts), *of_ownership]


def _legend(letter: str, life: ComparedLife) -> str:
    record = "" if life.failures is None else f" ({counted(life.failures, 'failure')})"
    return f"{letter}: {life.name[:40]}{record}"


def _draw_survival(axes: "Axes", found: ComparisonFindings) -> None:
    style.band(axes, found.survival[0], _legend("A", found.a), style.BLUE)
    style.band(axes, found.survival[1], _legend("B", found.b), style.ORANGE, linestyle="--")
    axes.set(
        xlabel=f"Age ({found.time_unit})", ylabel="Still working", ylim=(0, 1.02), xlim=(0, found.survival[0].x[-1])
    )
    style.percent_axis(axes.yaxis)
    axes.legend()


def _ratio_table(found: ComparisonFindings) -> Table:
    ratios = [
        *_distinct(found),
        *filter(None, [found.restricted_mean]),
        *([found.ownership.cost_rate] if found.ownership else []),
    ]
    columns = [
        Column("Figure", [ratio.label for ratio in ratios]),
        Column("A", [_value(ratio, ratio.a) for ratio in ratios]),
        Column("B", [_value(ratio, ratio.b) for ratio in ratios]),
        Column("B over A", [ratio.ratio.median if ratio.ratio else math.nan for ratio in ratios]),
    ]
    if found.relation != "shared-rows":
        columns += [
            Column("Low", [ratio.ratio.low if ratio.ratio else math.nan for ratio in ratios]),
            Column("High", [ratio.ratio.high if ratio.ratio else math.nan for ratio in ratios]),
            Column("Chance that B is greater", [ratio.probability_greater for ratio in ratios], chance),
        ]
        caption = (
            f"Each ratio with its {level(found.credible)} range. For a decision, that is of the figure as it would be "
            "if the lives were known."
        )
        return Table("ratios", caption, columns)
    return Table("ratios", "How the figures differ", columns)


def _draw_groups(panels: "Axes | list[Axes]", found: ComparisonFindings) -> None:
    panels = panels if isinstance(panels, list) else [panels]
    for axes, (name, group) in zip(panels, found.groups.items(), strict=False):
        style.band(axes, group.survival[0], "A", style.BLUE)
        style.band(axes, group.survival[1], "B", style.ORANGE, linestyle="--")
        axes.set(title=name[:24], xlabel=f"Age ({found.time_unit})", ylim=(0, 1.02))
        style.percent_axis(axes.yaxis)
    panels[0].legend()


def _group_blocks(found: ComparisonFindings) -> list[Block]:
    groups, panels = list(found.groups.values()), min(len(found.groups), _MOST_PANELS)
    columns = [
        Column("Group", list(found.groups)),
        Column("Verdict", [_WORDS[group.verdict] for group in groups]),
        Column("Mean life, B over A", [group.mean_life and _times(group.mean_life) for group in groups]),
        Column("B10, B over A", [group.b10 and _times(group.b10) for group in groups]),
    ]
    if found.relation != "shared-rows":
        chances = [group.mean_life and group.mean_life.probability_greater for group in groups]
        columns.append(Column("Chance that B lasts longer", chances, chance))
    caption = "The share that survives to each age, in the groups at the top of the table."
    draw = partial(_draw_groups, found=found)
    return [
        Table("groups", "The groups that both have, the clearest difference first", columns, shown=500),
        Chart(
            "survival", caption, "The survival curves of A and B by group.", draw, panels, 3.0 if panels < 4 else 5.0
        ),
    ]


def page(found: ComparisonFindings, study_text: str | None) -> Page:
    blocks: list[Block] = []
    if found.survival:
        caption = f"The share that survives to each age, with its {level(found.credible)} band."
        blocks.append(
            Chart("survival", caption, "The survival curves of A and B.", partial(_draw_survival, found=found))
        )
    sections = [Section("The two lives", _group_blocks(found) if found.groups else [*blocks, _ratio_table(found)])]
    if found.inputs:
        columns = [
            Column("Key", [key.key for key in found.inputs]),
            Column("A", [key.a for key in found.inputs]),
            Column("B", [key.b for key in found.inputs]),
        ]
        text = "Any of these, and not only the design, may be behind a difference."
        sections.append(
            Section("Inputs that differ", [text, Table("inputs-that-differ", "The keys of the two studies", columns)])
        )
    notes = [notice for notice in found.notices if notice not in found.warnings]
    sections.append(Section("Notes", notes))
    if study_text is not None:
        sections.append(Section("Reproduce it", [alone.OF_A_COMPARISON, Code(alone.VERIFY_COMMAND), Code(study_text)]))
    cautions = [notice for notice in found.warnings if notice.level == "warning"]
    sections = [section for section in sections if section.blocks]
    return Page(found.title, verdicts(found), cautions, sections, found.failed_checks, notes)
