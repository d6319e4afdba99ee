"""Formats numbers for reports, with only as many digits as their uncertainty supports."""

import math
from collections.abc import Sequence

from wearout.core.summary import Summary
from wearout.core.units import HOURS_IN, amount
from wearout.reports.page import Headline


def number(value: float | None, digits: int = 3) -> str:
    """To `digits` significant digits, with thousands separators."""
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value):
        return "infinite" if value > 0 else "minus infinity"
    if value == 0:
        return "0"
    value = float(f"{value:.{digits}g}")
    order = math.floor(math.log10(abs(value)))
    if not -4 <= order < 10:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return f"{mantissa}e{int(exponent)}"
    return f"{value:,.{max(digits - 1 - order, 0)}f}"


def given(value: float) -> str:
    """An exact value, such as an input or a count: whole numbers in full, and others to six digits."""
    return f"{value:,.0f}" if value == round(value) and abs(value) < 1e15 else f"{value:,.6g}"


def digits_for(value: float, low: float, high: float) -> int:
    """The significant digits that resolve about a tenth of the range."""
    width = high - low
    if not (math.isfinite(width) and math.isfinite(value)) or value == 0:
        return 2
    if width <= 0:
        return 4
    if abs(value) > 2 * max(abs(low), abs(high)):
        return 2  # a mean that a heavy tail has carried far outside the range
    return min(max(math.floor(math.log10(abs(value))) - math.floor(math.log10(width / 2)) + 2, 2), 9)


def span(summary: Summary) -> str:
    """A credible interval, as "1.5 to 2.6"."""
    ends = (summary.low, summary.high)
    return " to ".join(number(end, digits_for(end, *ends)) for end in ends)


def centre(summary: Summary, *, mean: bool = False) -> str:
    """The median, or the mean, to the digits that its interval supports."""
    value = summary.mean if mean else summary.median
    return number(value, digits_for(value, summary.low, summary.high))


def with_unit(summary: Summary, unit: str, endless: str = "infinite") -> str:
    """The median with its unit, or a word if it is infinite."""
    return endless if summary.median == math.inf else f"{centre(summary)} {unit}".strip()


def estimate(summary: Summary, unit: str = "", *, mean: bool = False) -> str:
    """An estimate with its credible interval, such as "2.01 hours (1.53 to 2.56)". A known value has no interval."""
    text = f"{centre(summary, mean=True)} {unit}".strip() if mean else with_unit(summary, unit)
    return text if summary.low == summary.high else f"{text} ({span(summary)})"


def duration(value: float, unit: str, digits: int = 3) -> str:
    """A duration with its unit, such as "28.2 hours"."""
    number_text = number(value, digits)
    return amount(
        unit,
        value,
        number_text.rstrip("0").rstrip(".") if "." in number_text and "e" not in number_text else number_text,
    )


def at_most(value: float, unit: str) -> str:
    """A duration rounded down, since a limit that is rounded up is no longer met."""
    step = 10.0 ** (math.floor(math.log10(value)) - 2)
    return duration(math.floor(value / step + 1e-9) * step, unit)


def round_duration(value: float, unit: str, *, down: bool = False) -> str:
    """A duration as a planner would say it, such as "11 months": in the longest calendar unit that is within 4%."""
    hours = value * HOURS_IN.get(unit, math.nan)
    for name, steps in (("years", 2), ("months", 1), ("weeks", 1), ("days", 1)) if hours < 1e9 else ():
        count = steps * hours / HOURS_IN[name]
        rounded = math.floor(count + 1e-9) if down else round(count)
        if rounded >= steps and abs(rounded - count) <= 0.04 * count and (name != "years" or rounded != 3):
            return amount(name, rounded / steps, given(rounded / steps))
    return at_most(value, unit) if down else duration(value, unit, 2)


def whole(value: float) -> str:
    """An amount without its cents, unless it is small."""
    return f"{value:,.0f}" if 100 <= abs(value) < math.inf else number(value)


def money(value: float, currency: str = "", digits: int = 3) -> str:
    """An amount with its currency, such as "$1.2 million" or "4,500 EUR". With over 3 digits it is written in full."""
    if not math.isfinite(value):
        return "without limit" if value > 0 else "–"
    if digits > 3:
        text = f"{abs(value):,.2f}".removesuffix(".00")
    elif (rounded := float(f"{abs(value):.{digits}g}")) >= 1e6:
        text = f"{rounded / 1e9:,g} billion" if rounded >= 1e9 else f"{rounded / 1e6:g} million"
    else:
        text = number(abs(value), digits)
    sign = "−" if value < 0 else ""
    return f"{sign}{text} {currency}" if currency[-1:].isalpha() else f"{sign}{currency}{text}"


def listed(names: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def within_a_phrase(label: str) -> str:
    """The label without its first capital. An abbreviation such as "P-F" or "B10" keeps it."""
    return label[0].lower() + label[1:] if label[1:2].islower() else label


def percent(share: float | None) -> str:
    """A share, as "42%", "3.1%" or "0.05%"."""
    if share is None or not math.isfinite(share):
        return "–"
    if 0 < share < 1e-8:
        return "under 0.000001%"
    return f"{share * 100:,.0f}%" if abs(share) >= 0.0995 else f"{float(f'{share * 100:.2g}') + 0:g}%"


def chance(probability: float) -> str:
    """A probability counted from draws, which never shows as 0% or 100%."""
    return "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else f"{probability:.0%}"


def counted(count: float, noun: str, plural: str = "") -> str:
    """A count with its noun, such as "1 failure" or "1,200 failures"."""
    return f"{given(count)} {noun if count == 1 else plural or noun + 's'}"


def level(credible: float) -> str:
    """A stated probability, as "90%" or "97.5%"."""
    return f"{credible * 100:.6g}%"


def in_words(headline: Headline) -> str:
    """A decision's main figure with its unit, or the words that stand in its place."""
    if headline.value is None:
        return headline.instead
    if headline.value == math.inf and not headline.limit:
        return "infinite"
    if headline.limit and 0 < headline.value < math.inf:
        return at_most(headline.value, headline.unit)
    if not headline.unit and 0.9 < headline.value < 1:
        # Near 1, as an availability is, the digits that matter come after the nines.
        return number(headline.value, 2 + min(int(-math.log10(1 - headline.value)), 12))
    return duration(headline.value, headline.unit).strip()
