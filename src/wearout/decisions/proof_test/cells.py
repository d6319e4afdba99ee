"""Intervals and summaries as the pages of a proof-test study write them."""

import math
from collections.abc import Sequence

from wearout.core.summary import Summary
from wearout.core.units import HOURS_IN
from wearout.decisions.proof_test.advice import IntervalRow, ProofTestAdvice
from wearout.reports.numbers import at_most, duration, level, number
from wearout.reports.page import Column

SIL_BANDS = {"none": "No SIL", "1": "SIL 1", "2": "SIL 2", "3": "SIL 3", "4": "SIL 4"}


def calendar(advice: ProofTestAdvice) -> tuple[str, float]:
    """The unit that people plan tests in, and its length in the study's unit."""
    if advice.time_unit in HOURS_IN:
        return "years", HOURS_IN["years"] / HOURS_IN[advice.time_unit]
    return advice.time_unit, 1.0


def interval(advice: ProofTestAdvice, value: float | None, *, both: bool = True) -> str:
    """One that was searched for is rounded down."""
    if value is None or math.isinf(value):
        return "none" if value is None else "any"
    function = advice.function
    own = (each.interval for each in function.subsystems)
    stated = value in (*function.intervals, *function.calendar, *own, function.service_life, function.usual_interval)
    stated = stated or (function.overhaul is not None and function.overhaul.tolist() == [value])
    written = duration(value, advice.time_unit, 6) if stated else at_most(value, advice.time_unit)
    unit, length = calendar(advice)
    if not both or unit == advice.time_unit or value < length / 2:
        return written
    return f"{written} ({(duration if stated else at_most)(value / length, unit)})"


def on_the_calendar(advice: ProofTestAdvice, value: float) -> str:
    """As "3 months" or "2 years", where it is a whole number of those."""
    months = 12 * value / calendar(advice)[1]
    if advice.time_unit not in HOURS_IN or abs(months - round(months)) > 1e-6 * months:
        return duration(value, advice.time_unit, 6)
    return duration(round(months), "months") if round(months) % 12 else duration(round(months / 12), "years")


def rows(advice: ProofTestAdvice) -> list[IntervalRow]:
    found = {row.interval: row for row in [*advice.table, advice.detail, advice.longest] if row is not None}
    return [found[each] for each in sorted(found)]


def interval_column(advice: ProofTestAdvice, listed: Sequence[IntervalRow]) -> Column:
    return Column(f"Interval ({advice.time_unit})", [row.interval for row in listed], lambda v: interval(advice, v))


def with_range(heading: str, summaries: Sequence[Summary], credible: float) -> list[Column]:
    columns = [Column(heading, [each.median for each in summaries], number)]
    if any(each.low != each.high for each in summaries):
        columns.append(Column(f"{level(credible)} low", [each.low for each in summaries], lambda v: number(v, 2)))
        columns.append(Column(f"{level(credible)} high", [each.high for each in summaries], lambda v: number(v, 2)))
    return columns
