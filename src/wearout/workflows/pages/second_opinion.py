"""A second opinion in a report: its verdicts, which come first, and its evidence."""

import math
from dataclasses import replace

from wearout.models.families import FAMILIES
from wearout.models.families.wrapper import Wrapper
from wearout.models.spec import AUTO
from wearout.reports.life import sections as life
from wearout.reports.life.checks import check_blocks
from wearout.reports.life.meaning import in_plain_words
from wearout.reports.numbers import in_words, number
from wearout.reports.page import Block, Column, Section, Table, Verdict, WhatIf, with_name_prefix
from wearout.workflows.life import Life
from wearout.workflows.outcome import Outcome, SecondOpinion
from wearout.workflows.registry import DECISIONS

_PREFIX = "second-"


def _name_of_family(asked: Life) -> str:
    first = next(iter(asked.modes.values()), asked)
    return "blend of plain families" if first.family == AUTO else first.title


def _finding(asked: Life, opinion: SecondOpinion) -> str:
    family = FAMILIES[opinion.family]
    if isinstance(family, Wrapper):
        return f"This log shows {family.in_words}, which the {_name_of_family(asked)} misses."
    return f"The {family.title or family.name} explains this log better than the {_name_of_family(asked)}."


def _how_to_adopt(asked: Life, opinion: SecondOpinion) -> str:
    dropped = asked.fit.criticism.alternative.dropped if asked.fit and asked.fit.criticism.alternative else ()
    without = f" and without {' and '.join(dropped)}" if dropped else ""
    how = f"To adopt this family, run with {opinion.flags}{without}."
    return " ".join([how, *opinion.refusals])


def _lower_first(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:]


def verdicts(outcome: Outcome, as_asked: list[Verdict]) -> list[Verdict]:
    """The better family's verdicts, and then those that were asked for."""
    asked, opinion = outcome.life, outcome.second_opinion
    if asked is None or opinion is None:
        return as_asked
    better = []
    for key, advice in opinion.advice.items():
        decision = DECISIONS[key].decision
        verdict = decision.verdict(advice)
        better.append(
            replace(verdict, reason=f"{verdict.reason} {decision.regret(outcome.advice[key], advice)}".strip())
        )
    first, *rest = better or [life.verdict(opinion.life)]
    meaning = [sentence for sentence in in_plain_words(opinion.life) if sentence not in first.reason]
    lead = f"{_finding(asked, opinion)} By the {opinion.family} family, {_lower_first(first.sentence)}"
    return [
        Verdict(lead, " ".join([first.reason, *meaning, _how_to_adopt(asked, opinion)]), first.facts),
        *(
            replace(verdict, sentence=f"By the {opinion.family} family, {_lower_first(verdict.sentence)}")
            for verdict in rest
        ),
        *(
            replace(
                verdict,
                sentence=f"By the {_name_of_family(asked)}, which is in doubt, {_lower_first(verdict.sentence)}",
            )
            for verdict in as_asked
        ),
    ]


def _odds(log_bayes_factor: float) -> str:
    return "over a million" if log_bayes_factor > math.log(1e6) else f"about {number(math.exp(log_bayes_factor), 1)}"


def sections(outcome: Outcome) -> list[Section]:
    asked, opinion = outcome.life, outcome.second_opinion
    if asked is None or opinion is None:
        return []
    blocks: list[Block] = [
        f"The {_name_of_family(asked)} {'fails' if asked.fails_its_check else 'passes'} its predictive check. Of the "
        f"families tried, {opinion.family} explains the log best: the log is {_odds(opinion.log_bayes_factor)} times "
        "as probable under it, once its number of parameters is allowed for (the Bayes factor, with default priors). "
        "This section is on that family. All later sections are on the one that was asked for."
    ]
    for key, advice in opinion.advice.items():
        main_blocks = DECISIONS[key].decision.sections(advice)[0].blocks
        # The page's script can drive only one what-if.
        blocks += with_name_prefix(
            [block for block in main_blocks if not isinstance(block, WhatIf)], f"{_PREFIX}{key[:5]}-"
        )
    blocks += [*life.fit_blocks(opinion.life, _PREFIX), *life.prior_blocks(opinion.life, _PREFIX)]
    return [Section("Second opinion", blocks)]


def checks(outcome: Outcome) -> list[Block]:
    if outcome.second_opinion is None:
        return []
    return ["For the second opinion:", *with_name_prefix(check_blocks({"life": outcome.second_opinion.life}), _PREFIX)]


def of_groups(groups: dict[str, Outcome]) -> list[Section]:
    doubted = {name: (group, group.second_opinion) for name, group in groups.items() if group.second_opinion}
    if not doubted:
        return []
    pairs = list(doubted.values())
    columns = [Column("Group", list(doubted)), Column("Better family", [opinion.family for _, opinion in pairs])]
    for key, headline in pairs[0][0].headlines.items():
        better = [Outcome(opinion.life, opinion.advice).headlines.get(key) for _, opinion in pairs]
        columns += [
            Column(f"{headline.label}, by that family", [other and in_words(other) for other in better]),
            Column(f"{headline.label}, as asked", [in_words(group.headlines[key]) for group, _ in pairs]),
        ]
    columns.append(Column("What it means", [" ".join(in_plain_words(opinion.life)) for _, opinion in pairs]))
    caption = "Groups whose log another family explains much better, each fitted alone"
    return [Section("Second opinions", [Table("second-opinions", caption, columns, shown=200, sortable=True)])]
