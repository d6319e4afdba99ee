"""The parts of a report in the terms of IEC 61508 and 61511: subsystems, the standard's figure, and the SIL claim."""

from collections.abc import Sequence

import numpy as np

from wearout.core.summary import Array, Summary
from wearout.core.units import singular
from wearout.decisions.proof_test import cells
from wearout.decisions.proof_test.advice import Cheapest, ProofTestAdvice
from wearout.decisions.proof_test.function import mentioned
from wearout.reports.numbers import chance, estimate, given, number, percent
from wearout.reports.page import Block, Bullets, Column, Fact, Section, Table

_BEYOND_PFD = (
    "Hardware fault tolerance: enough redundancy for the SIL, by the safe failure fraction or by field experience.",
    "Systematic capability: devices and software that are assessed for the SIL, or justified by prior use.",
    "Independence from the control system and from the other layers of protection.",
    "A low demand rate: at most one a year. Above that the measure is the frequency of dangerous failure, not PFD.",
    "Tests that are carried out on time and with the coverage assumed, under a managed safety life cycle.",
)


def _shares(draws: Array, credible: float) -> str:
    found = Summary.of(draws, credible)
    ranged = f" ({percent(found.low)} to {percent(found.high)})" * (found.low != found.high)
    return percent(found.median) + ranged


def coverage(advice: ProofTestAdvice) -> Fact:
    parts = advice.function.subsystems
    least = min(parts, key=lambda part: float(np.median(part.proof_test_coverage)))
    if not least.uncovered:
        return Fact("Proof-test coverage", "100%", "assumed: every hidden fault can be found")
    note = f"the lowest, for {mentioned(least.name)}" if len(parts) > 1 else "assumed; other faults stay hidden"
    return Fact("Proof-test coverage", percent(float(np.median(least.proof_test_coverage))), note)


def _settings(advice: ProofTestAdvice) -> Table:
    parts, credible, unit = advice.function.subsystems, advice.credible, advice.time_unit

    def time(draws: Array) -> str:
        return given(float(draws[0])) if len(draws) == 1 else estimate(Summary.of(draws, credible))

    partial = [
        "none"
        if each.partial_interval is None
        else f"{_shares(each.partial_coverage, credible)}, every {time(each.partial_interval)} {unit}"
        for each in parts
    ]
    common = [
        f"{_shares(each.common_cause, credible)}; {_shares(each.detected_in_common, credible)} if detected"
        if each.diagnostic_coverage.any()
        else _shares(each.common_cause, credible)
        for each in parts
    ]
    columns = [
        *([Column("Subsystem", [each.name for each in parts])] if advice.function.named else []),
        Column("Voting", [each.voting for each in parts]),
        Column("Common cause", [text if each.channels > 1 else None for text, each in zip(common, parts, strict=True)]),
        Column("Diagnostic coverage", [_shares(each.diagnostic_coverage, credible) for each in parts]),
        Column("Proof-test coverage", [_shares(each.proof_test_coverage, credible) for each in parts]),
        Column("Partial test", partial),
        Column(f"Repair time ({unit})", [time(each.repair_time) for each in parts]),
    ]
    return Table(
        "proof-test-settings", "What was assumed. The tests' coverages are shares of the hidden failures.", columns
    )


def _differences(advice: ProofTestAdvice) -> list[str]:
    function, rows = advice.function, cells.rows(advice)
    high = [row for row in rows if row.pfd_iec.median > 0.03]
    reasons = {
        "leaves out tests and repairs that go wrong": any(
            p.test_error.any() or p.failed_repair.any() for p in function.subsystems
        ),
        "takes an ageing device's mean failure rate": any(not each.life.memoryless for each in function.subsystems),
        "is for the whole service life, not its worst cycle": function.service_life is not None,
        "overstates a PFD above about 0.03": bool(high)
        and all(row.pfd_iec.median > row.pfd_avg.median for row in high),
    }
    return [text for text, holds in reasons.items() if holds]


def beside_the_standard(advice: ProofTestAdvice) -> Section:
    rows, reasons = cells.rows(advice), _differences(advice)
    columns = [
        cells.interval_column(advice, rows),
        *cells.with_range("Average PFD", [row.pfd_avg for row in rows], advice.credible),
        Column("By the standard's formula", [row.pfd_iec.median for row in rows], number),
        Column("Risk reduction factor", [row.risk_reduction.median for row in rows], number),
    ]
    text = (
        "The formula of IEC 61508-6, Annex B, approximates the average PFD, which is worked out here moment by moment."
    )
    text += f" The formula {', and '.join(reasons)}." * bool(reasons)
    shortfalls = [1 - row.pfd_iec.median / row.pfd_avg.median for row in rows if row.pfd_avg.median]
    if (shortfall := max(shortfalls, default=0)) > 0.05:
        text += f" Here it is too low, by up to {percent(shortfall)}."
    blocks: list[Block] = [
        f"{text} The risk reduction factor is 1 over the average PFD.",
        Table("proof-test-iec", "Both figures, as medians.", columns),
        _settings(advice),
        "A PFD within a band is not yet a claim to that SIL. IEC 61508 and 61511 also ask for the following, none of "
        "which is checked here.",
        Bullets(_BEYOND_PFD),
    ]
    return Section("Beside IEC 61508", blocks)


def set_in_words(advice: ProofTestAdvice, cheapest: Cheapest) -> str:
    """As "the valve every 6 months; the logic solver every 4 years"."""
    together: dict[float, list[str]] = {}
    for name, interval in sorted(cheapest.intervals.items(), key=lambda each: each[1]):
        together.setdefault(interval, []).append(mentioned(name))
    return "; ".join(
        f"{_listed(names)} every {cells.on_the_calendar(advice, each).removeprefix('1 ')}"
        for each, names in together.items()
    )


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def cost_in_words(advice: ProofTestAdvice, cheapest: Cheapest) -> str:
    per, period = cells.calendar(advice)
    text = f"The tests cost {number(cheapest.test_cost * period)} a {singular(per)}"
    if cheapest.common_test_cost is None or cheapest.common_test_cost <= cheapest.test_cost * (1 + 1e-9):
        return f"{text}."
    return f"{text}, against {number(cheapest.common_test_cost * period)} at the calendar's best common interval."


def subsystems(advice: ProofTestAdvice) -> Section:
    row, cheapest = advice.advised, advice.cheapest
    parts = row.subsystems
    columns = [
        Column("Subsystem", [each.name for each in parts]),
        Column(
            f"Interval ({advice.time_unit})", [each.interval for each in parts], lambda v: cells.interval(advice, v)
        ),
        *cells.with_range("Average PFD", [each.pfd_avg for each in parts], advice.credible),
        Column("By the standard's formula", [each.pfd_iec.median for each in parts], number),
        Column("Share of the PFD", [each.share for each in parts], percent),
    ]
    if parts[0].uncertainty_share is not None:
        columns.append(Column("Share of its uncertainty", [each.uncertainty_share for each in parts], percent))
    largest = max(parts, key=lambda each: each.share)
    blocks: list[Block] = [
        f"The function fails if any subsystem does. The largest share of its PFD, {percent(largest.share)}, is that "
        f"of {mentioned(largest.name)}.",
        Table(
            "proof-test-subsystems", "Each subsystem" + (" at the cheapest intervals." if advice.plan else "."), columns
        ),
    ]
    if cheapest:
        choices = _listed([cells.on_the_calendar(advice, each) for each in sorted(advice.function.calendar)])
        bands = [
            Column(label, [cheapest.row.sil_probabilities[name]], chance) for name, label in cells.SIL_BANDS.items()
        ]
        blocks.append(
            f"Of {choices}, the tests that meet the target at the least cost are: {set_in_words(advice, cheapest)}. "
            + cost_in_words(advice, cheapest)
        )
        blocks += [Table("proof-test-cheapest-sil", "The probability of each band at those intervals.", bands)] * bool(
            advice.importance
        )
    return Section("The subsystems", blocks)
