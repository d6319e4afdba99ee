"""Formats intervals and summaries for the report of a proof-test study."""

import math
from collections.abc import Sequence

from wearout.core.summary import Summary
from wearout.core.units import HOURS_IN
from wearout.decisions.proof_test.advice import IntervalRow, ProofTestAdvice
from wearout.reports.numbers import at_most, duration, level, number
from wearout.reports.page import Column

SIL_BANDS = {"none": "No SIL", "1": "SIL 1", "2": "SIL 2", "3": "SIL 3", "4": "SIL 4"}


def planning_unit(advice: ProofTestAdvice) -> tuple[str, float]:
    """The unit that people plan tests in, and its length in the study's unit."""
    if advice.time_unit in HOURS_IN:
        return "years", HOURS_IN["years"] / HOURS_IN[advice.time_unit]
    return advice.time_unit, 1.0


def interval_text(advice: ProofTestAdvice, value: float | None, *, both: bool = True) -> str:
    """An interval as text. One that the search found is rounded down, and one that the study states is not.

    With `both`, a long interval is also given in years.
    """
    if value is None or math.isinf(value):
        return "none" if value is None else "any"
    function = advice.function
    subsystem_intervals = (subsystem.interval for subsystem in function.subsystems)
    is_stated = value in (
        *function.intervals,
        *function.calendar,
        *subsystem_intervals,
        function.service_life,
        function.usual_interval,
    )
    is_stated = is_stated or (function.overhaul is not None and function.overhaul.tolist() == [value])
    text = duration(value, advice.time_unit, 6) if is_stated else at_most(value, advice.time_unit)
    unit, unit_length = planning_unit(advice)
    if not both or unit == advice.time_unit or value < unit_length / 2:
        return text
    return f"{text} ({(duration if is_stated else at_most)(value / unit_length, unit)})"


def in_months_or_years(advice: ProofTestAdvice, value: float) -> str:
    """Such as "3 months" or "2 years" if it is a whole number of those, and otherwise in the study's unit."""
    months = 12 * value / planning_unit(advice)[1]
    if advice.time_unit not in HOURS_IN or abs(months - round(months)) > 1e-6 * months:
        return duration(value, advice.time_unit, 6)
    return duration(round(months), "months") if round(months) % 12 else duration(round(months / 12), "years")


def sorted_rows(advice: ProofTestAdvice) -> list[IntervalRow]:
    by_interval = {row.interval: row for row in [*advice.table, advice.detail, advice.longest] if row is not None}
    return [by_interval[interval] for interval in sorted(by_interval)]


def interval_column(advice: ProofTestAdvice, rows: Sequence[IntervalRow]) -> Column:
    return Column(
        f"Interval ({advice.time_unit})", [row.interval for row in rows], lambda value: interval_text(advice, value)
    )


def with_range(heading: str, summaries: Sequence[Summary], credible: float) -> list[Column]:
    """A column of medians, followed by the ends of the credible intervals if any is uncertain."""
    columns = [Column(heading, [summary.median for summary in summaries], number)]
    if any(summary.low != summary.high for summary in summaries):
        columns.append(
            Column(f"{level(credible)} low", [summary.low for summary in summaries], lambda value: number(value, 2))
        )
        columns.append(
            Column(f"{level(credible)} high", [summary.high for summary in summaries], lambda value: number(value, 2))
        )
    return columns
