"""Sentences on what early failures, a threshold or several minima of the cost mean for a replacement plan."""

from collections.abc import Iterator

from wearout.decisions.replacement.advice import ReplacementAdvice
from wearout.reports.life.meaning import in_plain_words
from wearout.reports.numbers import duration, percent


def _early_failure_sentences(advice: ReplacementAdvice) -> Iterator[str]:
    if (early := advice.early_failures) is None:
        return
    plan = f", replacing at {duration(early.interval_without, advice.time_unit)}" if early.interval_without else ""
    gain, is_material = f"the cost would be {percent(early.saving_without)} lower{plan}", early.saving_without > 0.005
    if early.relative_rate is None:
        if is_material:
            yield f"Without them {gain}."
        return
    effect = (
        "Replacing sooner will not cure that"
        if early.relative_rate > 0.8
        else "The interval is this short in order to forestall those failures"
    )
    yield f"{effect}; without them {gain}." if is_material else f"{effect}."


def explanations(advice: ReplacementAdvice) -> Iterator[str]:
    """The sentences that follow the reason for the advice."""
    yield from in_plain_words(advice.life)
    yield from _early_failure_sentences(advice)
    if advice.interval is not None and advice.reason == "cheapest":
        for other in advice.other_minima[:1]:
            extra = percent(other.cost_rate / advice.cost_rate.mean - 1)
            yield f"The cost has another low point at {duration(other.interval, advice.time_unit)}, {extra} higher."
