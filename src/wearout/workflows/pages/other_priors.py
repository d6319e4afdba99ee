"""The table of the result under other priors, and under other values of its inputs."""

import re
from collections.abc import Mapping, Sequence

from wearout.reports.numbers import in_words
from wearout.reports.page import Block, Column, Headline, Table
from wearout.workflows.other_inputs import STEP
from wearout.workflows.outcome import Outcome, Variant

_SHOWN = 17  # the result as stated, and the eight pairs that move it most


def _columns(heading: str, stated: Mapping[str, Headline], variants: Sequence[Variant]) -> list[Column]:
    columns = [Column(heading, ["as stated", *(variant.name for variant in variants)])]
    for key, figure in stated.items():
        others = [in_words(variant.headlines[key]) if key in variant.headlines else None for variant in variants]
        columns.append(Column(figure.label, [in_words(figure), *others]))
    return columns


def _spread(stated: Mapping[str, Headline], variants: Sequence[Variant]) -> float:
    """How far the figures move between a lower and a higher value, as a share; 1 if one appears or vanishes."""
    spreads = {}
    for key, figure in stated.items():
        values = [variant.headlines[key].value for variant in variants if key in variant.headlines]
        values += [figure.value] if len(values) == 1 or figure.value is None else []
        sizes = [abs(value) for value in values if value is not None]
        if len(set(values)) < 2:
            spreads[key] = 0.0
        else:
            spreads[key] = 1.0 if len(sizes) < len(values) else 1 - min(sizes) / max(sizes)
    # Several leading figures count as one, since a set of intervals can flip at a near tie.
    leading = [spread for key, spread in spreads.items() if "." in key]
    return sum(spread for key, spread in spreads.items() if "." not in key) + sum(leading) / max(len(leading), 1)


def _most_moving_first(stated: Mapping[str, Headline], variants: Sequence[Variant]) -> list[Variant]:
    pairs: dict[str, list[Variant]] = {}
    for variant in variants:
        pairs.setdefault(re.sub(r"\b(lower|higher) | \(.*\)$", "", variant.name), []).append(variant)
    return [
        variant
        for pair in sorted(pairs.values(), key=lambda pair: _spread(stated, pair), reverse=True)
        for variant in pair
    ]


def blocks(outcome: Outcome) -> list[Block]:
    stated = outcome.figures
    if not (variants := _most_moving_first(stated, [*outcome.priors, *outcome.other_inputs])):
        return []
    text = (
        'Each row changes one thing, and those that move the result most come first. "Lower" and "higher" move a '
        f"prior's centre to its quartiles, and a number that was stated with no range by a factor of {STEP:g} (a "
        'probability by that factor in its odds). "Wider" halves the weight of a life\'s priors. The rows use fewer '
        "draws than the advice, so a few per cent may be noise, and more for an interval about which the cost is flat."
    )
    caption = "The result under other priors and inputs"
    return [text, Table("other-priors", caption, _columns("Prior or input", stated, variants), _SHOWN)]


def blocks_as_released(outcome: Outcome) -> list[Block]:
    """The table of a report from before other inputs were tried."""
    if not outcome.priors:
        return []
    text = (
        "The same draws, reweighted to other reasonable priors. "
        '"Lower" and "higher" move a prior\'s centre to its quartiles; '
        '"wider" halves the weight of them all. A result that hardly moves is decided by the data.'
    )
    columns = _columns("Prior", outcome.headlines, outcome.priors)
    return [text, Table("other-priors", "The result under other priors", columns)]
