"""The parts of a report in the terms of IEC 61508 and 61511: subsystems, the standard's figure, and the SIL claim."""

from collections.abc import Sequence

import numpy as np

from wearout.core.summary import Array, Summary
from wearout.core.units import singular
from wearout.decisions.proof_test import cells
from wearout.decisions.proof_test.advice import Cheapest, ProofTestAdvice
from wearout.decisions.proof_test.function import name_in_sentence
from wearout.reports.numbers import chance, estimate, given, number, percent
from wearout.reports.page import Block, Bullets, Column, Fact, Section, Table

_OTHER_SIL_REQUIREMENTS = (
    "Hardware fault tolerance: enough redundancy for the SIL, by the safe failure fraction or by field experience.",
    "Systematic capability: devices and software that are assessed for the SIL, or justified by prior use.",
    "Independence from the control system and from the other layers of protection.",
    "A low demand rate: at most one a year. Above that the measure is the frequency of dangerous failure, not PFD.",
    "Tests that are carried out on time and with the coverage assumed, under a managed safety life cycle.",
)


def _percent_with_range(draws: Array, credible: float) -> str:
    summary = Summary.of(draws, credible)
    ranged = f" ({percent(summary.low)} to {percent(summary.high)})" if summary.low != summary.high else ""
    return percent(summary.median) + ranged


def coverage_fact(advice: ProofTestAdvice) -> Fact:
    parts = advice.function.subsystems
    least = min(parts, key=lambda part: float(np.median(part.proof_test_coverage)))
    if not least.has_uncovered_faults:
        return Fact("Proof-test coverage", "100%", "assumed: every hidden fault can be found")
    note = f"the lowest, for {name_in_sentence(least.name)}" if len(parts) > 1 else "assumed; other faults stay hidden"
    return Fact("Proof-test coverage", percent(float(np.median(least.proof_test_coverage))), note)


def _settings_table(advice: ProofTestAdvice) -> Table:
    parts, credible, unit = advice.function.subsystems, advice.credible, advice.time_unit

    def time(draws: Array) -> str:
        return given(float(draws[0])) if len(draws) == 1 else estimate(Summary.of(draws, credible))

    partial = [
        "none"
        if part.partial_interval is None
        else f"{_percent_with_range(part.partial_coverage, credible)}, every {time(part.partial_interval)} {unit}"
        for part in parts
    ]
    common = [
        f"{_percent_with_range(part.common_cause, credible)}; "
        f"{_percent_with_range(part.effective_common_cause_detected, credible)} if detected"
        if part.diagnostic_coverage.any()
        else _percent_with_range(part.common_cause, credible)
        for part in parts
    ]
    columns = [
        *([Column("Subsystem", [part.name for part in parts])] if advice.function.lists_subsystems else []),
        Column("Voting", [part.voting for part in parts]),
        Column("Common cause", [text if part.channels > 1 else None for text, part in zip(common, parts, strict=True)]),
        Column("Diagnostic coverage", [_percent_with_range(part.diagnostic_coverage, credible) for part in parts]),
        Column("Proof-test coverage", [_percent_with_range(part.proof_test_coverage, credible) for part in parts]),
        Column("Partial test", partial),
        Column(f"Repair time ({unit})", [time(part.repair_time) for part in parts]),
    ]
    return Table(
        "proof-test-settings", "What was assumed. The tests' coverages are shares of the hidden failures.", columns
    )


def _reasons_for_difference(advice: ProofTestAdvice) -> list[str]:
    """Why the standard's formula may differ from the PFD here, as clauses to follow "The formula"."""
    function, rows = advice.function, cells.sorted_rows(advice)
    high = [row for row in rows if row.pfd_iec.median > 0.03]
    reasons = {
        "leaves out tests and repairs that go wrong": any(
            part.test_error.any() or part.effective_repair_error.any() for part in function.subsystems
        ),
        "takes an ageing device's mean failure rate": any(not part.life.memoryless for part in function.subsystems),
        "is for the whole service life, not its worst cycle": function.service_life is not None,
        "overstates a PFD above about 0.03": bool(high)
        and all(row.pfd_iec.median > row.pfd_avg.median for row in high),
    }
    return [text for text, holds in reasons.items() if holds]


def iec_section(advice: ProofTestAdvice) -> Section:
    rows, reasons = cells.sorted_rows(advice), _reasons_for_difference(advice)
    columns = [
        cells.interval_column(advice, rows),
        *cells.with_range("Average PFD", [row.pfd_avg for row in rows], advice.credible),
        Column("By the standard's formula", [row.pfd_iec.median for row in rows], number),
        Column("Risk reduction factor", [row.risk_reduction.median for row in rows], number),
    ]
    text = (
        "The formula of IEC 61508-6, Annex B, approximates the average PFD, which is worked out here moment by moment."
    )
    if reasons:
        text += f" The formula {', and '.join(reasons)}."
    shortfalls = [1 - row.pfd_iec.median / row.pfd_avg.median for row in rows if row.pfd_avg.median]
    if (shortfall := max(shortfalls, default=0)) > 0.05:
        text += f" Here it is too low, by up to {percent(shortfall)}."
    blocks: list[Block] = [
        f"{text} The risk reduction factor is 1 over the average PFD.",
        Table("proof-test-iec", "Both figures, as medians.", columns),
        _settings_table(advice),
        "A PFD within a band is not yet a claim to that SIL. IEC 61508 and 61511 also ask for the following, none of "
        "which is checked here.",
        Bullets(_OTHER_SIL_REQUIREMENTS),
    ]
    return Section("Beside IEC 61508", blocks)


def intervals_in_words(advice: ProofTestAdvice, cheapest: Cheapest) -> str:
    """Such as "the valve every 6 months; the logic solver every 4 years"."""
    names_by_interval: dict[float, list[str]] = {}
    for name, interval in sorted(cheapest.intervals.items(), key=lambda item: item[1]):
        names_by_interval.setdefault(interval, []).append(name_in_sentence(name))
    return "; ".join(
        f"{_joined_with_and(names)} every {cells.in_months_or_years(advice, interval).removeprefix('1 ')}"
        for interval, names in names_by_interval.items()
    )


def _joined_with_and(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def cost_in_words(advice: ProofTestAdvice, cheapest: Cheapest) -> str:
    per, period = cells.planning_unit(advice)
    text = f"The tests cost {number(cheapest.test_cost * period)} a {singular(per)}"
    if cheapest.common_test_cost is None or cheapest.common_test_cost <= cheapest.test_cost * (1 + 1e-9):
        return f"{text}."
    return f"{text}, against {number(cheapest.common_test_cost * period)} at the calendar's best common interval."


def subsystems_section(advice: ProofTestAdvice) -> Section:
    row, cheapest = advice.advised, advice.cheapest
    parts = row.subsystems
    columns = [
        Column("Subsystem", [part.name for part in parts]),
        Column(
            f"Interval ({advice.time_unit})",
            [part.interval for part in parts],
            lambda value: cells.interval_text(advice, value),
        ),
        *cells.with_range("Average PFD", [part.pfd_avg for part in parts], advice.credible),
        Column("By the standard's formula", [part.pfd_iec.median for part in parts], number),
        Column("Share of the PFD", [part.share for part in parts], percent),
    ]
    if parts[0].uncertainty_share is not None:
        columns.append(Column("Share of its uncertainty", [part.uncertainty_share for part in parts], percent))
    largest = max(parts, key=lambda part: part.share)
    blocks: list[Block] = [
        f"The function fails if any subsystem does. The largest share of its PFD, {percent(largest.share)}, is that "
        f"of {name_in_sentence(largest.name)}.",
        Table(
            "proof-test-subsystems", "Each subsystem" + (" at the cheapest intervals." if advice.plan else "."), columns
        ),
    ]
    if cheapest:
        choices = _joined_with_and(
            [cells.in_months_or_years(advice, interval) for interval in sorted(advice.function.calendar)]
        )
        bands = [
            Column(label, [cheapest.row.sil_probabilities[name]], chance) for name, label in cells.SIL_BANDS.items()
        ]
        blocks.append(
            f"Of {choices}, the tests that meet the target at the least cost are: "
            f"{intervals_in_words(advice, cheapest)}. " + cost_in_words(advice, cheapest)
        )
        if advice.importance:
            blocks.append(Table("proof-test-cheapest-sil", "The probability of each band at those intervals.", bands))
    return Section("The subsystems", blocks)
