"""The report of a proof-test study."""

import math

from wearout.core.summary import Summary
from wearout.core.units import singular
from wearout.decisions.importance import report as importance
from wearout.decisions.proof_test import cells, charts, standard
from wearout.decisions.proof_test.advice import IntervalRow, ProofTestAdvice
from wearout.decisions.proof_test.function import Subsystem, name_in_sentence
from wearout.decisions.proof_test.states import STATES
from wearout.reports.numbers import centre, chance, duration, estimate, given, level, number, percent, span
from wearout.reports.page import Block, Bullets, Column, Fact, Section, Table, Verdict

_INPUT_WORDS = {
    "life": "failure rate",
    "test_error": "test error",
    "repair_error": "repair error",
    "common_cause": "common-cause share",
    "common_cause_detected": "common-cause share of detected failures",
    "diagnostic_coverage": "diagnostic coverage",
    "repair_time": "repair time",
    "proof_test_coverage": "proof-test coverage",
    "partial_test.coverage": "partial test's coverage",
    "partial_test.interval": "partial test's interval",
    "overhaul": "time between overhauls",
}


def _input_names(advice: ProofTestAdvice) -> dict[str, str]:
    names = {}
    for key in (influence.input for influence in advice.importance):
        subsystem, _, name = key.rpartition(": ")
        if subsystem:
            names[key] = f"the {_INPUT_WORDS[name]} of {name_in_sentence(subsystem)}"
        else:
            names[key] = f"the valve's {_INPUT_WORDS[name]}" if name == "life" else f"the {_INPUT_WORDS[name]}"
    return names


def _scale_summary(summary: Summary, factor: float) -> Summary:
    return Summary(*(value * factor for value in vars(summary).values()))


def _likeliest_sil(advice: ProofTestAdvice, outcome: IntervalRow) -> Fact:
    name, probability = max(outcome.sil_probabilities.items(), key=lambda item: item[1])
    omit_probability = advice.in_doubt or outcome.pfd_avg.low == outcome.pfd_avg.high
    band, bands = cells.SIL_BANDS[name], list(cells.SIL_BANDS)
    probability_of_better = sum(outcome.sil_probabilities[higher] for higher in bands[bands.index(name) + 1 :])
    if name != "none" and probability_of_better > 0:
        band, probability = f"{band} or better", probability + probability_of_better
    return Fact("SIL band, by PFD alone", band, "" if omit_probability else f"probability {chance(probability)}")


def _range_note(advice: ProofTestAdvice, summary: Summary) -> str:
    return "" if summary.low == summary.high else f"{level(advice.credible)} range {span(summary)}"


def _schedule_text(advice: ProofTestAdvice) -> str:
    if advice.plan or not advice.function.on_common_interval:
        return "each subsystem at its own interval"
    exceptions = [name_in_sentence(subsystem.name) for subsystem in advice.function.subsystems if subsystem.interval]
    text = f"a test every {cells.interval_text(advice, advice.detail.interval)}"
    return f"{text}, except for {' and '.join(exceptions)}" if exceptions else text


def _overhaul_sentence(advice: ProofTestAdvice) -> str:
    if (needed_overhaul := advice.needed_overhaul) is None:
        return ""
    tests = ""
    if needed_overhaul.interval < needed_overhaul.overhaul:
        tests = f", with a proof test every {cells.interval_text(advice, needed_overhaul.interval)},"
    return (
        f" An overhaul at least every {cells.interval_text(advice, needed_overhaul.overhaul)}{tests} would meet the "
        "target."
    )


def _median_overhaul(advice: ProofTestAdvice) -> float | None:
    """The median time between overhauls, which caps the point estimate's interval. None without an overhaul."""
    return None if advice.function.overhaul is None else advice.function.span


def _advice_and_reason(advice: ProofTestAdvice) -> tuple[str, str]:
    """The advice, and the reason for it."""
    interval_text = cells.interval_text(advice, advice.detail.interval)
    longest = cells.interval_text(advice, advice.interval)
    function = advice.function
    cycle_clause = " in every cycle of the service life" if advice.function.service_life else ""
    if advice.target is None:
        worst_cycle_clause = " in the worst cycle" if function.service_life else ""
        pfd = f"the average probability of failure on demand (PFD){worst_cycle_clause}"
        if advice.least_risk_interval is not None:
            reason = f"No target was set. At that interval {pfd} is {estimate(advice.detail.pfd_avg)}."
            return f"Test every {interval_text} for the least total risk.", reason
        sentence = f"With {_schedule_text(advice)}, {pfd} is {estimate(advice.detail.pfd_avg)}."
        if not function.on_common_interval:
            return sentence, "Set a target to get the probability of meeting it."
        if function.demand_rate is not None:
            return "At these costs no test pays for itself.", f"{sentence} Set a target to keep PFD within a limit."
        return sentence, "Set a target to get the longest interval that meets it."
    confidence_clause = f", with {level(advice.confidence)} confidence" if advice.importance else ""
    goal = (
        "the average probability of failure on demand (PFD) within "
        f"{given(advice.target)}{cycle_clause}{confidence_clause}"
    )
    if advice.no_interval_reason is not None:
        subject = (
            "No test interval keeps" if function.on_common_interval else "The subsystems' own intervals do not keep"
        )
        return f"{subject} {goal}.", advice.no_interval_reason
    if not function.on_common_interval:
        return "The subsystems' own intervals meet the target.", f"They keep {goal}."
    exceptions = " and ".join(
        name_in_sentence(subsystem.name) for subsystem in function.subsystems if subsystem.interval
    )
    if plan := advice.plan:
        way = "the calendar's cheapest way" if plan.proven else "the cheapest way found"
        reason = f"That is {way} to keep {goal}. {standard.cost_in_words(advice, plan)}"
        if len(function.on_common_interval) > 1 and advice.interval != math.inf:
            exception_clause = f" but {exceptions}" if exceptions else ""
            reason += f" At one interval for all{exception_clause}, the longest is {longest}."
        return f"Test {standard.intervals_in_words(advice, plan)}.", reason
    if advice.interval == math.inf:
        return (
            "Any test interval meets the target.",
            f"The {'function' if function.lists_subsystems else 'valve'} fails so rarely that it keeps {goal}.",
        )
    reason = f"That is the longest interval that keeps {goal}."
    sentence = f"Test at least once every {longest}."
    if advice.least_risk_interval is not None and advice.least_risk_interval != advice.interval:
        sentence = (
            f"Test every {interval_text} for the least total risk, "
            f"and at least once every {longest} to meet the target."
        )
        reason = f"The second is the longest interval that keeps {goal}."
    elif advice.least_risk_interval is not None:
        reason += " It also has the least total risk of those that do."
    if function.overhaul is not None and advice.interval == function.overhaul.max():
        reason = f"The overhaul alone keeps {goal}."
    if exceptions:
        reason += f" It does not apply to {exceptions}, tested as the study states."
    if not advice.importance:
        reason += " Every input to PFD is taken as known exactly."
    elif advice.in_doubt:
        reason += " That confidence holds only within a family that does not suit the log."
    elif advice.point_estimate_probability is not None and advice.point_estimate_interval != _median_overhaul(advice):
        reason += (
            f" A point estimate would allow {cells.interval_text(advice, advice.point_estimate_interval)}, where the "
            f"chance of meeting the target is {chance(advice.point_estimate_probability)}."
        )
    return sentence, reason


def _is_lee_model(advice: ProofTestAdvice) -> bool:
    """Whether Lee et al.'s six states describe the whole study."""
    return not advice.function.lists_subsystems and advice.valve.is_basic_model and advice.function.overhaul is None


def verdict(advice: ProofTestAdvice) -> Verdict:
    detail, (rate_unit, rate_unit_length), (sentence, reason) = (
        advice.advised,
        cells.planning_unit(advice),
        _advice_and_reason(advice),
    )
    separate_intervals = advice.plan or not advice.function.on_common_interval
    interval_clause = (
        "at those intervals" if separate_intervals else f"at {cells.interval_text(advice, detail.interval, both=False)}"
    )
    label = (
        f"Worst cycle's average PFD {interval_clause}"
        if advice.function.service_life
        else f"Average PFD {interval_clause}"
    )
    facts = [Fact(label, centre(detail.pfd_avg), _range_note(advice, detail.pfd_avg)), _likeliest_sil(advice, detail)]
    if not _is_lee_model(advice):
        facts.append(Fact("By IEC 61508's formula", centre(detail.pfd_iec), _range_note(advice, detail.pfd_iec)))
        facts.append(
            Fact(
                "Risk reduction factor",
                number(detail.risk_reduction.median, 2),
                _range_note(advice, detail.risk_reduction),
            )
        )
        return Verdict(sentence, reason + _overhaul_sentence(advice), [*facts, standard.coverage_fact(advice)])
    if detail.leak_frequency.high > 0:
        leaks = _scale_summary(detail.leak_frequency, rate_unit_length)
        value_and_note = (
            (centre(leaks), _range_note(advice, leaks)) if leaks.high > 1.01 * leaks.low else (number(leaks.median), "")
        )
        facts.append(Fact(f"{charts.leaks_name(advice)} per {singular(rate_unit)}", *value_and_note))
    if detail.risk is not None:
        risk = _scale_summary(detail.risk, rate_unit_length)
        facts.append(
            Fact(f"Expected total risk per {singular(rate_unit)}", centre(risk, mean=True), _range_note(advice, risk))
        )
    elif len(advice.importance) > 1:
        main_influence = advice.importance[0]
        facts.append(
            Fact(
                "Share of the uncertainty",
                percent(main_influence.share),
                f"comes from {_input_names(advice)[main_influence.input]}",
            )
        )
    return Verdict(sentence, reason, [*facts, standard.coverage_fact(advice)])


def _interval_tables(advice: ProofTestAdvice) -> list[Block]:
    rows, (rate_unit, rate_unit_length) = cells.sorted_rows(advice), cells.planning_unit(advice)
    interval_column = cells.interval_column(advice, rows)
    pfd_heading = "Worst cycle's average PFD" if advice.function.service_life else "Average PFD"
    columns = [interval_column, *cells.with_range(pfd_heading, [row.pfd_avg for row in rows], advice.credible)]
    if advice.target is not None:
        show = chance if advice.importance else lambda met: "yes" if met else "no"
        columns.append(Column("Meets the target", [row.target_probability for row in rows], show))
    if service_life_pfds := [row.pfd_service_life.median for row in rows if row.pfd_service_life]:
        columns.append(Column("Average over the service life", service_life_pfds, number))
    if any(row.leak_frequency.high for row in rows):
        leaks = [row.leak_frequency.median * rate_unit_length for row in rows]
        columns.append(Column(f"{charts.leaks_name(advice)} per {singular(rate_unit)}", leaks, number))
    if risks := [row.risk.mean * rate_unit_length for row in rows if row.risk]:
        columns.append(Column(f"Expected risk per {singular(rate_unit)}", risks, number))
    show = chance if advice.importance else lambda within: "yes" if within else "–"
    bands = [
        Column(label, [row.sil_probabilities[name] for row in rows], show) for name, label in cells.SIL_BANDS.items()
    ]
    sil = (
        "The probability of each safety integrity level's band: SIL 1 is an average PFD below 0.1, and each further "
        "level ten times lower. A SIL claim must also meet rules on architecture and systematic faults."
    )
    return [
        Table(
            "proof-test-intervals", "Each interval compared. Figures are medians, except the expected risk.", columns
        ),
        Table("proof-test-sil", sil, [interval_column, *bands]),
    ]


def _curves_table(advice: ProofTestAdvice) -> Table:
    curves = advice.curves
    pfd_heading = "Worst cycle's average PFD" if advice.function.service_life else "Average PFD"
    columns = [Column(f"Interval ({advice.time_unit})", curves.pfd_avg.x)] + [
        Column(f"{name}, {statistic}", getattr(curve, statistic))
        for name, curve in (
            (pfd_heading, curves.pfd_avg),
            (f"Leaks per {singular(advice.time_unit)}", curves.leak_frequency),
        )
        for statistic in ("median", "low", "high")
    ]
    return Table("proof-test-curves", "The chart's curves.", columns, shown=0)


def _over_time_section(advice: ProofTestAdvice) -> Section:
    unit = advice.time_unit
    blocks: list[Block] = [charts.sawtooth(advice, _schedule_text(advice))]
    if advice.cycles:
        columns = [
            Column("Cycle", list(range(1, len(advice.cycles) + 1)), given),
            Column(f"Ends at ({unit})", [cycle.end for cycle in advice.cycles], number),
            *cells.with_range("Average PFD", [cycle.pfd_avg for cycle in advice.cycles], advice.credible),
        ]
        blocks.append(Table("proof-test-cycles", "The service life, cycle by cycle.", columns))
    if not _is_lee_model(advice):
        return Section("Between tests", blocks)
    history = advice.states
    states = [
        Column(f"Time ({unit})", history.time),
        Column("Cycle", history.cycle),
        Column("Phase", history.phase),
        *(Column(f"P{n + 1}: {name}", history.probabilities[:, n]) for n, name in enumerate(STATES)),
    ]
    blocks += [charts.states(advice), Table("proof-test-states", "One valve's state probabilities.", states, shown=0)]
    return Section("Between tests, and during them", blocks)


def _lee_section(advice: ProofTestAdvice) -> Section:
    rows, valve = cells.sorted_rows(advice), advice.valve
    difference = (
        "Lee, Barros, Lundteigen and Paltrinieri take the chance of an undetected failure halfway through the second "
        "cycle, which leaves out valves whose repair failed and that still cannot open; the figure here counts those "
        "too, and averages over "
        f"{'the worst cycle of the service life' if advice.function.service_life else 'a long-run cycle'}."
    )
    if valve.channels > 1:
        difference += f" Their figure is also for one valve, and ours for the {valve.voting} system."
    columns = [
        cells.interval_column(advice, rows),
        Column(
            "PFD by Lee et al.'s method",
            [row.pfd_mid_second_cycle.median for row in rows if row.pfd_mid_second_cycle],
            number,
        ),
        Column("Average PFD here", [row.pfd_avg.median for row in rows], number),
    ]
    return Section(
        "Beside Lee et al.'s figure", [difference, Table("proof-test-paper", "Both figures, as medians.", columns)]
    )


def _ageing_sentence(valve: Subsystem) -> str:
    if valve.life.memoryless:
        return "The failure rate does not change with age."
    if valve.test_renews:
        return "A working valve comes back from each test as good as new, and so does a repaired one."
    return "A passed test leaves the valve's age as it was. A successful repair makes it as good as new."


def _valve_assumptions(advice: ProofTestAdvice) -> list[str]:
    valve, unit = advice.valve, advice.time_unit
    shown_inputs = {
        key: summary for key, summary in advice.inputs.items() if key.endswith(("_error", "_rate", "_cause"))
    }
    items = [
        f"Inputs, with rates per {singular(unit)}: "
        f"{', '.join(f'{key} {estimate(summary)}' for key, summary in shown_inputs.items())}.",
        _ageing_sentence(valve),
        f"A test has four phases of {duration(valve.phase_duration, unit)}: isolation, test, repair and reinstatement. "
        "The valve neither ages nor meets a demand meanwhile. The interval is the time in service between tests.",
        "A failure that a test misses, or a repair fails to mend, has the same chance of being put right next time.",
        f"A leak is seen at once, and takes {duration(valve.leak_repair_time, unit)} on average to stop.",
    ]
    if valve.channels > 1:
        items.append(
            f"{valve.needed} of {valve.channels} like valves must open, and all are tested together. A common-cause "
            "failure is one fault in all of them, which is found and repaired, or missed, as one."
        )
    return items


def _subsystem_assumptions(advice: ProofTestAdvice) -> list[str]:
    keys = ("_error", "_rate")
    errors = [
        f"{key} {estimate(summary)}" for key, summary in advice.inputs.items() if key.endswith(keys) and summary.high
    ]
    items = [
        "Subsystems fail independently. The channels of one are alike and tested together, and a common-cause failure "
        "is one fault in all of them.",
        "No demand comes while a subsystem is being tested. If the plant runs on with it bypassed, add that time.",
        f"With rates per {singular(advice.time_unit)}: {'; '.join(errors)}."
        if errors
        else "No test or repair goes wrong.",
    ]
    return items + [
        f"{subsystem.name}: {_ageing_sentence(subsystem)}"
        for subsystem in advice.function.subsystems
        if not subsystem.life.memoryless
    ]


def _assumptions(advice: ProofTestAdvice) -> Section:
    function = advice.function
    items = _subsystem_assumptions(advice) if function.lists_subsystems else _valve_assumptions(advice)
    if any(subsystem.has_uncovered_faults for subsystem in function.subsystems):
        items.append("The faults beyond a proof test's coverage stay hidden, however often it is made.")
    else:
        items.append(
            "A proof test can find every hidden fault. If some are beyond it, set proof_test_coverage and overhaul."
        )
    if function.overhaul is not None:
        overhaul_text = estimate(advice.inputs["overhaul"], advice.time_unit)
        items.append(f"Everything is renewed every {overhaul_text}, and PFD is averaged over that time.")
    if function.service_life is not None:
        subject = "function" if function.lists_subsystems else "valve"
        if function.lists_subsystems:
            items.append("Subsystems with different intervals each count at their own worst cycle.")
        items.append(f"The {subject} starts new and serves {cells.interval_text(advice, function.service_life)}.")
    if function.demand_rate is not None:
        tests = given(sum(subsystem.test_cost for subsystem in function.subsystems))
        if function.lists_subsystems:
            tests += " in all"
        items.append(
            f"A failed demand costs {given(function.failed_demand_cost)}, a leak {given(function.leak_cost)} and a "
            f"test {tests}."
        )
    return Section("What the proof-test model assumes", [Bullets(items)])


def sections(advice: ProofTestAdvice) -> list[Section]:
    function, tables = advice.function, _interval_tables(advice)
    first_sections = [standard.subsystems_section(advice)] if function.lists_subsystems else []
    if not function.on_common_interval:
        first_sections.append(Section("The target and the SIL bands", tables))
    else:
        title = "Choosing a common test interval" if function.lists_subsystems else "Choosing the test interval"
        first_sections.append(Section(title, [charts.against_interval(advice), *tables, _curves_table(advice)]))
        first_sections += [Section("Total risk", [charts.risk(advice)])] if function.demand_rate is not None else []
    return [
        *first_sections,
        _over_time_section(advice),
        standard.iec_section(advice),
        *importance.section("proof-test", advice.importance, _input_names(advice), "the average PFD", advice.credible),
        *([_lee_section(advice)] if _is_lee_model(advice) else []),
        _assumptions(advice),
    ]
