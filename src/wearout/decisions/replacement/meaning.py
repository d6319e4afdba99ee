"""What a life that is no single Weibull means for a replacement plan."""

from collections.abc import Iterator

from wearout.decisions.replacement.advice import ReplacementAdvice
from wearout.reports.life.meaning import in_plain_words
from wearout.reports.numbers import duration, percent


def _early_failures(advice: ReplacementAdvice) -> Iterator[str]:
    if (early := advice.early_failures) is None:
        return
    cure = (
        "Replacing sooner will not cure that"
        if early.still_failing > 0.5
        else "The interval is this short in order to forestall most of those failures"
    )
    if not early.saving_without > 0.005:
        yield f"{cure}."
        return
    plan = f", replacing at {duration(early.interval_without, advice.time_unit)}" if early.interval_without else ""
    yield f"{cure}; without them the cost would be {percent(early.saving_without)} lower{plan}."


def of_plan(advice: ReplacementAdvice) -> Iterator[str]:
    """Sentences to follow the reason for the advice."""
    yield from in_plain_words(advice.life)
    yield from _early_failures(advice)
    if advice.interval is not None and advice.reason == "cheapest":
        for other in advice.other_minima[:1]:
            extra = percent(other.cost_rate / advice.cost_rate.mean - 1)
            yield f"The cost has another low point at {duration(other.interval, advice.time_unit)}, {extra} higher."
