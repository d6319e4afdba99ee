"""What a life that is no single Weibull means for a replacement plan."""

from collections.abc import Iterator

from wearout.decisions.replacement.advice import ReplacementAdvice
from wearout.reports.life.meaning import in_plain_words
from wearout.reports.numbers import duration, percent


def _early_failures(advice: ReplacementAdvice) -> Iterator[str]:
    if (early := advice.early_failures) is None:
        return
    plan = f", replacing at {duration(early.interval_without, advice.time_unit)}" if early.interval_without else ""
    gain = f"the cost would be {percent(early.saving_without)} lower{plan}"
    if early.relative_rate is None:
        yield from [f"Without them {gain}."] * (early.saving_without > 0.005)
        return
    cure = (
        "Replacing sooner will not cure that"
        if early.relative_rate > 0.8
        else "The interval is this short in order to forestall those failures"
    )
    yield cure + f"; without them {gain}" * (early.saving_without > 0.005) + "."


def of_plan(advice: ReplacementAdvice) -> Iterator[str]:
    """Sentences to follow the reason for the advice."""
    yield from in_plain_words(advice.life)
    yield from _early_failures(advice)
    if advice.interval is not None and advice.reason == "cheapest":
        for other in advice.other_minima[:1]:
            extra = percent(other.cost_rate / advice.cost_rate.mean - 1)
            yield f"The cost has another low point at {duration(other.interval, advice.time_unit)}, {extra} higher."
