"""The report of a proof-test study."""

import math
from collections.abc import Sequence

from wearout.core.summary import Summary
from wearout.core.units import singular
from wearout.decisions.importance import report as importance
from wearout.decisions.proof_test import charts
from wearout.decisions.proof_test.advice import IntervalRow, ProofTestAdvice
from wearout.decisions.proof_test.states import STATES
from wearout.reports.numbers import at_most, centre, chance, duration, estimate, given, level, number, percent, span
from wearout.reports.page import Block, Bullets, Column, Fact, Section, Table, Verdict

_INPUTS = {
    "life": "the valve's failure rate",
    "test_error": "the test error",
    "repair_error": "the repair error",
    "common_cause": "the common-cause share",
}
_SIL_BANDS = {"none": "No SIL", "1": "SIL 1", "2": "SIL 2", "3": "SIL 3", "4": "SIL 4"}


def _interval(advice: ProofTestAdvice, value: float | None, *, both: bool = True) -> str:
    if value is None or math.isinf(value):
        return "none" if value is None else "any"
    stated = value in advice.valve.intervals or value == advice.valve.service_life
    written = duration(value, advice.time_unit, 6) if stated else at_most(value, advice.time_unit)
    unit, length = charts.calendar(advice)
    if not both or unit == advice.time_unit or value < length / 2:
        return written
    return f"{written} ({(duration if stated else at_most)(value / length, unit)})"


def _times(summary: Summary, factor: float) -> Summary:
    return Summary(*(value * factor for value in vars(summary).values()))


def _likeliest_sil(advice: ProofTestAdvice, outcome: IntervalRow) -> Fact:
    name, probability = max(outcome.sil_probabilities.items(), key=lambda item: item[1])
    known = advice.in_doubt or outcome.pfd_avg.low == outcome.pfd_avg.high
    return Fact("SIL band, by PFD alone", _SIL_BANDS[name], "" if known else f"probability {chance(probability)}")


def _range(advice: ProofTestAdvice, summary: Summary) -> str:
    return "" if summary.low == summary.high else f"{level(advice.credible)} range {span(summary)}"


def _words(advice: ProofTestAdvice) -> tuple[str, str]:
    """The advice, and the reason for it."""
    shown, longest = _interval(advice, advice.detail.interval), _interval(advice, advice.interval)
    cycle = " in every cycle of the service life" if advice.cycles else ""
    if advice.target is None:
        pfd = f"the average probability of failure on demand (PFD){' in the worst cycle' if advice.cycles else ''}"
        if advice.least_risk_interval is not None:
            reason = f"No target was set. At that interval {pfd} is {estimate(advice.detail.pfd_avg)}."
            return f"Test every {shown} for the least total risk.", reason
        sentence = f"With a test every {shown}, {pfd} is {estimate(advice.detail.pfd_avg)}."
        if advice.valve.demand_rate is not None:
            return "At these costs no test pays for itself.", f"{sentence} Set a target to keep PFD within a limit."
        return sentence, "Set a target to get the longest interval that meets it."
    sure = f", with {level(advice.confidence)} confidence" if advice.importance else ""
    goal = f"the average probability of failure on demand (PFD) within {given(advice.target)}{cycle}{sure}"
    if advice.no_interval_reason is not None:
        return f"No test interval keeps {goal}.", advice.no_interval_reason
    if advice.interval == math.inf:
        return "Any test interval meets the target.", f"The valve fails so rarely that it keeps {goal}."
    reason = f"That is the longest interval that keeps {goal}."
    sentence = f"Test at least once every {longest}."
    if advice.least_risk_interval is not None and advice.least_risk_interval != advice.interval:
        sentence = f"Test every {shown} for the least total risk, and at least once every {longest} to meet the target."
        reason = f"The second is the longest interval that keeps {goal}."
    elif advice.least_risk_interval is not None:
        reason += " It also has the least total risk of those that do."
    if not advice.importance:
        reason += " Every input to PFD is taken as known exactly."
    elif advice.in_doubt:
        reason += " That confidence holds only within a family that does not suit the log."
    elif advice.point_estimate_probability is not None:
        reason += (
            f" A point estimate would allow {_interval(advice, advice.point_estimate_interval)}, where the chance of "
            f"meeting the target is {chance(advice.point_estimate_probability)}."
        )
    return sentence, reason


def verdict(advice: ProofTestAdvice) -> Verdict:
    detail = advice.detail
    per, period = charts.calendar(advice)
    at = f"at {_interval(advice, detail.interval, both=False)}"
    label = f"Worst cycle's average PFD {at}" if advice.cycles else f"Average PFD {at}"
    facts = [Fact(label, centre(detail.pfd_avg), _range(advice, detail.pfd_avg)), _likeliest_sil(advice, detail)]
    if detail.leak_frequency.high > 0:
        leaks = _times(detail.leak_frequency, period)
        shown = (centre(leaks), _range(advice, leaks)) if leaks.high > 1.01 * leaks.low else (number(leaks.median), "")
        facts.append(Fact(f"Leaks per valve per {singular(per)}", *shown))
    if detail.risk is not None:
        risk = _times(detail.risk, period)
        facts.append(Fact(f"Expected total risk per {singular(per)}", centre(risk, mean=True), _range(advice, risk)))
    elif len(advice.importance) > 1:
        first = advice.importance[0]
        facts.append(Fact("Share of the uncertainty", percent(first.share), f"comes from {_INPUTS[first.input]}"))
    return Verdict(*_words(advice), facts)


def _rows(advice: ProofTestAdvice) -> list[IntervalRow]:
    rows = {row.interval: row for row in [*advice.table, advice.detail, advice.longest] if row is not None}
    return [rows[interval] for interval in sorted(rows)]


def _interval_column(advice: ProofTestAdvice, rows: Sequence[IntervalRow]) -> Column:
    return Column(
        f"Interval ({advice.time_unit})", [row.interval for row in rows], lambda value: _interval(advice, value)
    )


def _with_range(heading: str, summaries: Sequence[Summary], credible: float) -> list[Column]:
    columns = [Column(heading, [each.median for each in summaries], number)]
    if any(each.low != each.high for each in summaries):
        columns.append(Column(f"{level(credible)} low", [each.low for each in summaries], lambda v: number(v, 2)))
        columns.append(Column(f"{level(credible)} high", [each.high for each in summaries], lambda v: number(v, 2)))
    return columns


def _interval_tables(advice: ProofTestAdvice) -> list[Block]:
    rows, (per, period) = _rows(advice), charts.calendar(advice)
    first = _interval_column(advice, rows)
    judged = "Worst cycle's average PFD" if advice.cycles else "Average PFD"
    columns = [first, *_with_range(judged, [row.pfd_avg for row in rows], advice.credible)]
    if advice.target is not None:
        show = chance if advice.importance else lambda met: "yes" if met else "no"
        columns.append(Column("Meets the target", [row.target_probability for row in rows], show))
    if lifelong := [row.pfd_service_life.median for row in rows if row.pfd_service_life]:
        columns.append(Column("Average over the service life", lifelong, number))
    if any(row.leak_frequency.high for row in rows):
        leaks = [row.leak_frequency.median * period for row in rows]
        columns.append(Column(f"Leaks per valve per {singular(per)}", leaks, number))
    if risks := [row.risk.mean * period for row in rows if row.risk]:
        columns.append(Column(f"Expected risk per {singular(per)}", risks, number))
    show = chance if advice.importance else lambda within: "yes" if within else "–"
    bands = [Column(label, [row.sil_probabilities[name] for row in rows], show) for name, label in _SIL_BANDS.items()]
    curves = advice.curves
    drawn = [Column(f"Interval ({advice.time_unit})", curves.pfd_avg.x)] + [
        Column(f"{name}, {part}", getattr(curve, part))
        for name, curve in (
            (judged, curves.pfd_avg),
            (f"Leaks per {singular(advice.time_unit)}", curves.leak_frequency),
        )
        for part in ("median", "low", "high")
    ]
    sil = (
        "The probability of each safety integrity level's band: SIL 1 is an average PFD below 0.1, and each further "
        "level ten times lower. A SIL claim must also meet rules on architecture and systematic faults."
    )
    return [
        Table(
            "proof-test-intervals", "Each interval compared. Figures are medians, except the expected risk.", columns
        ),
        Table("proof-test-sil", sil, [first, *bands]),
        Table("proof-test-curves", "The chart's curves.", drawn, shown=0),
    ]


def _over_time(advice: ProofTestAdvice) -> Section:
    unit, history = advice.time_unit, advice.states
    blocks: list[Block] = [charts.sawtooth(advice, _interval(advice, advice.detail.interval))]
    if advice.cycles:
        columns = [
            Column("Cycle", list(range(1, len(advice.cycles) + 1)), given),
            Column(f"Ends at ({unit})", [cycle.end for cycle in advice.cycles], number),
            *_with_range("Average PFD", [cycle.pfd_avg for cycle in advice.cycles], advice.credible),
        ]
        blocks.append(Table("proof-test-cycles", "The service life, cycle by cycle.", columns))
    states = [
        Column(f"Time ({unit})", history.time),
        Column("Cycle", history.cycle),
        Column("Phase", history.phase),
        *(Column(f"P{n + 1}: {name}", history.probabilities[:, n]) for n, name in enumerate(STATES)),
    ]
    blocks += [charts.states(advice), Table("proof-test-states", "One valve's state probabilities.", states, shown=0)]
    return Section("Between tests, and during them", blocks)


def _beside_the_paper(advice: ProofTestAdvice) -> Section:
    rows, valve = _rows(advice), advice.valve
    gap = (
        "Lee, Barros, Lundteigen and Paltrinieri take the chance of an undetected failure halfway through the second "
        "cycle, which leaves out valves whose repair failed and that still cannot open; the figure here counts those "
        f"too, and averages over {'the worst cycle of the service life' if advice.cycles else 'a long-run cycle'}."
    )
    if valve.channels > 1:
        gap += f" Their figure is also for one valve, and ours for the {valve.needed}oo{valve.channels} system."
    columns = [
        _interval_column(advice, rows),
        Column("PFD by Lee et al.'s method", [row.pfd_mid_second_cycle.median for row in rows], number),
        Column("Average PFD here", [row.pfd_avg.median for row in rows], number),
    ]
    return Section("Beside Lee et al.'s figure", [gap, Table("proof-test-paper", "Both figures, as medians.", columns)])


def _assumptions(advice: ProofTestAdvice) -> Section:
    valve, unit = advice.valve, advice.time_unit
    inputs = ", ".join(f"{key} {estimate(summary)}" for key, summary in advice.inputs.items())
    if valve.life.memoryless:
        ageing = "The failure rate does not change with age."
    elif valve.test_renews:
        ageing = "A working valve comes back from each test as good as new, and so does a repaired one."
    else:
        ageing = "A passed test leaves the valve's age as it was. A successful repair makes it as good as new."
    items = [
        f"Inputs, with rates per {singular(unit)}: {inputs}.",
        ageing,
        f"A test has four phases of {duration(valve.phase_duration, unit)}: isolation, test, repair and reinstatement. "
        "The valve neither ages nor meets a demand meanwhile. The interval is the time in service between tests.",
        "A failure that a test misses, or a repair fails to mend, has the same chance of being put right next time.",
        f"A leak is seen at once, and takes {duration(valve.leak_repair_time, unit)} on average to stop.",
    ]
    if valve.service_life is not None:
        items.append(f"The valve starts new and serves {_interval(advice, valve.service_life)}.")
    if valve.channels > 1:
        items.append(
            f"{valve.needed} of {valve.channels} like valves must open, and all are tested together. A common-cause "
            "failure is one fault in all of them, which is found and repaired, or missed, as one."
        )
    if valve.demand_rate is not None:
        items.append(
            f"A failed demand costs {given(valve.failed_demand_cost)}, a leak {given(valve.leak_cost)} and a test "
            f"{given(valve.test_cost)}."
        )
    return Section("What the proof-test model assumes", [Bullets(items)])


def sections(advice: ProofTestAdvice) -> list[Section]:
    found = [Section("Choosing the test interval", [charts.against_interval(advice), *_interval_tables(advice)])]
    if advice.valve.demand_rate is not None:
        found.append(Section("Total risk", [charts.risk(advice)]))
    return [
        *found,
        _over_time(advice),
        *importance.section("proof-test", advice.importance, _INPUTS, "the average PFD", advice.credible),
        _beside_the_paper(advice),
        _assumptions(advice),
    ]
