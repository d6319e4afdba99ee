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
    range_text = f" ({percent(summary.low)} to {percent(summary.high)})" if summary.low != summary.high else ""
    return percent(summary.median) + range_text


def coverage_fact(advice: ProofTestAdvice) -> Fact:
    subsystems = advice.function.subsystems
    least_covered = min(subsystems, key=lambda subsystem: float(np.median(subsystem.proof_test_coverage)))
    if not least_covered.has_uncovered_faults:
        return Fact("Proof-test coverage", "100%", "assumed: every hidden fault can be found")
    note = (
        f"the lowest, for {name_in_sentence(least_covered.name)}"
        if len(subsystems) > 1
        else "assumed; other faults stay hidden"
    )
    return Fact("Proof-test coverage", percent(float(np.median(least_covered.proof_test_coverage))), note)


def _settings_table(advice: ProofTestAdvice) -> Table:
    subsystems, credible, unit = advice.function.subsystems, advice.credible, advice.time_unit

    def time(draws: Array) -> str:
        return given(float(draws[0])) if len(draws) == 1 else estimate(Summary.of(draws, credible))

    partial_test_texts = [
        "none"
        if subsystem.partial_interval is None
        else f"{_percent_with_range(subsystem.partial_coverage, credible)}, "
        f"every {time(subsystem.partial_interval)} {unit}"
        for subsystem in subsystems
    ]
    common_cause_texts = [
        f"{_percent_with_range(subsystem.common_cause, credible)}; "
        f"{_percent_with_range(subsystem.effective_common_cause_detected, credible)} if detected"
        if subsystem.diagnostic_coverage.any()
        else _percent_with_range(subsystem.common_cause, credible)
        for subsystem in subsystems
    ]
    columns = [
        *(
            [Column("Subsystem", [subsystem.name for subsystem in subsystems])]
            if advice.function.lists_subsystems
            else []
        ),
        Column("Voting", [subsystem.voting for subsystem in subsystems]),
        Column(
            "Common cause",
            [
                text if subsystem.channels > 1 else None
                for text, subsystem in zip(common_cause_texts, subsystems, strict=True)
            ],
        ),
        Column(
            "Diagnostic coverage",
            [_percent_with_range(subsystem.diagnostic_coverage, credible) for subsystem in subsystems],
        ),
        Column(
            "Proof-test coverage",
            [_percent_with_range(subsystem.proof_test_coverage, credible) for subsystem in subsystems],
        ),
        Column("Partial test", partial_test_texts),
        Column(f"Repair time ({unit})", [time(subsystem.repair_time) for subsystem in subsystems]),
    ]
    return Table(
        "proof-test-settings", "What was assumed. The tests' coverages are shares of the hidden failures.", columns
    )


def _reasons_for_difference(advice: ProofTestAdvice) -> list[str]:
    """Why the standard's formula may differ from the PFD here, as clauses to follow "The formula"."""
    function, rows = advice.function, cells.sorted_rows(advice)
    high_pfd_rows = [row for row in rows if row.pfd_iec.median > 0.03]
    reasons = {
        "leaves out tests and repairs that go wrong": any(
            subsystem.test_error.any() or subsystem.effective_repair_error.any() for subsystem in function.subsystems
        ),
        "takes an ageing device's mean failure rate": any(
            not subsystem.life.memoryless for subsystem in function.subsystems
        ),
        "is for the whole service life, not its worst cycle": function.service_life is not None,
        "overstates a PFD above about 0.03": bool(high_pfd_rows)
        and all(row.pfd_iec.median > row.pfd_avg.median for row in high_pfd_rows),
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
    rate_unit, rate_unit_length = cells.planning_unit(advice)
    text = f"The tests cost {number(cheapest.test_cost * rate_unit_length)} a {singular(rate_unit)}"
    if cheapest.common_test_cost is None or cheapest.common_test_cost <= cheapest.test_cost * (1 + 1e-9):
        return f"{text}."
    return (
        f"{text}, against {number(cheapest.common_test_cost * rate_unit_length)} at the calendar's best common "
        "interval."
    )


def subsystems_section(advice: ProofTestAdvice) -> Section:
    row, cheapest = advice.advised, advice.cheapest
    subsystems = row.subsystems
    columns = [
        Column("Subsystem", [subsystem.name for subsystem in subsystems]),
        Column(
            f"Interval ({advice.time_unit})",
            [subsystem.interval for subsystem in subsystems],
            lambda value: cells.interval_text(advice, value),
        ),
        *cells.with_range("Average PFD", [subsystem.pfd_avg for subsystem in subsystems], advice.credible),
        Column("By the standard's formula", [subsystem.pfd_iec.median for subsystem in subsystems], number),
        Column("Share of the PFD", [subsystem.share for subsystem in subsystems], percent),
    ]
    if subsystems[0].uncertainty_share is not None:
        columns.append(
            Column("Share of its uncertainty", [subsystem.uncertainty_share for subsystem in subsystems], percent)
        )
    largest = max(subsystems, key=lambda subsystem: subsystem.share)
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
