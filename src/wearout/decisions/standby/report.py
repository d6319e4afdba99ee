"""The report of a standby study."""

import math
from collections.abc import Callable, Sequence

from wearout.core.summary import Summary
from wearout.core.units import HOURS_IN, singular
from wearout.decisions.importance import report as importance
from wearout.decisions.standby import charts
from wearout.decisions.standby.advice import Gain, Option, StandbyAdvice
from wearout.reports.numbers import centre, chance, estimate, given, level, number, span
from wearout.reports.page import Block, Bullets, Column, Fact, Section, Table, Verdict

INPUT_WORDS = {
    "life": "the unit's life",
    "unaided": "the chance of repairing unaided",
    "start_failure": "the chance of failing to start",
    "repair": "the first repair's time",
    "instruction": "the instruction time",
    "second_repair": "the second repair's time",
}


def uptime_in_words(share: float) -> str:
    """An availability as a percentage, with enough decimals to show two digits of the unavailability."""
    if share == 1:
        return "100%"
    if share > 1 - 1e-10:
        return "over 99.99999999%"
    return f"{share * 100:.{max(-math.floor(math.log10(1 - share)) - 1, 1)}f}%"


def downtime_in_words(advice: StandbyAdvice, share: float) -> str:
    if advice.time_unit in HOURS_IN:
        return f"{number(share * HOURS_IN['years'], 2)} hours a year"
    return f"{number(share * 100, 2)}% of the time"


def range_note(advice: StandbyAdvice, summary: Summary, show: Callable[[float], str] | None = None) -> str:
    if summary.low == summary.high:
        return ""
    return f"{level(advice.credible)} range " + (
        f"{show(summary.low)} to {show(summary.high)}" if show else span(summary)
    )


def _gain_fact(advice: StandbyAdvice, label: str, gain: Gain) -> Fact:
    if advice.pair.has_money:
        note = "; ".join(filter(None, ["expected extra profit", range_note(advice, gain.profit)]))
        return Fact(label, f"{centre(gain.profit, mean=True)} per {singular(advice.time_unit)}", note)
    return Fact(label, downtime_in_words(advice, gain.availability.mean), "less downtime, on average")


def _target_text(advice: StandbyAdvice, probability: float | None) -> str:
    assert probability is not None
    return chance(probability) if advice.importance else "yes" if probability else "no"


def verdict(advice: StandbyAdvice) -> Verdict:
    availability, target, unit = advice.availability, advice.availability_target, advice.time_unit
    uptime = uptime_in_words(
        min(availability.median, 1 - 1e-12) if advice.unavailability.median else availability.median
    )
    sentence = f"With its spare the system is up {uptime} of the time"
    if target is None or advice.target_probability is None:
        sentence += f", against {uptime_in_words(advice.single_unit.availability.median)} for a single unit."
    elif advice.in_doubt:
        sentence += f", against a target of {level(target)}."
    elif advice.importance:
        sentence += f"; the chance that it meets the target of {level(target)} is {chance(advice.target_probability)}."
    else:
        sentence += f", which {'meets' if advice.target_probability else 'misses'} the target of {level(target)}."
    reason = (
        f"It is down {downtime_in_words(advice, advice.unavailability.median)}, where a single unit would be down "
        f"{downtime_in_words(advice, advice.single_unit.unavailability.median)}."
    )
    if not advice.importance:
        reason += " Every input that bears on this is taken as known exactly."
    elif advice.trained is not None and advice.trained.target_probability is not None and not advice.in_doubt:
        reason += (
            f" With the repairer trained to do {level(advice.trained_unaided or 0)} of repairs unaided, the chance of "
            f"meeting the target is {chance(advice.trained.target_probability)}."
        )
    mtsf = f"{centre(advice.mtsf)} {unit}" if math.isfinite(advice.mtsf.median) else "infinite"
    facts = [
        Fact("Availability", uptime, range_note(advice, availability, uptime_in_words)),
        Fact("Mean time to system failure", mtsf, range_note(advice, advice.mtsf)),
        _gain_fact(advice, "The spare is worth", advice.spare_gain),
    ]
    if advice.training_gain is not None and advice.trained_unaided is not None:
        label = f"Training to {level(advice.trained_unaided)} unaided is worth"
        facts.append(_gain_fact(advice, label, advice.training_gain))
    return Verdict(sentence, reason, facts)


def _option_columns(advice: StandbyAdvice, options: Sequence[Option]) -> list[Column]:
    columns = [
        Column("Availability", [option.availability.median for option in options], uptime_in_words),
        Column(f"MTSF ({advice.time_unit})", [option.mtsf.median for option in options], number),
    ]
    if advice.availability_target is not None:
        target_probabilities = [option.target_probability for option in options]
        columns.append(
            Column("Meets the target", target_probabilities, lambda probability: _target_text(advice, probability))
        )
    return columns


def _options_section(advice: StandbyAdvice) -> Section:
    rate_unit = singular(advice.time_unit)
    pair = Option(advice.mtsf, advice.availability, advice.unavailability, advice.profit, advice.target_probability)
    options = {"Single unit": advice.single_unit, "With the spare": pair}
    if advice.trained is not None and advice.trained_unaided is not None:
        options[f"Trained: {level(advice.trained_unaided)} unaided"] = advice.trained
    columns = [Column("Option", list(options)), *_option_columns(advice, list(options.values()))]
    caption = "Availability and mean time to system failure (MTSF) are medians."
    if advice.pair.has_money:
        profits = [option.profit.mean for option in options.values()]
        columns.append(Column(f"Expected profit per {rate_unit}", profits, lambda value: number(value, 5)))
        caption += (
            " Profit is before the cost of owning the spare and of training: each pays if it costs less than it adds."
        )
    blocks: list[Block] = [charts.options(advice), Table("standby-options", caption, columns)]
    if advice.training_curve:
        levels, trained, gains = zip(*advice.training_curve, strict=True)
        columns = [Column("Repairs done unaided", levels, level), *_option_columns(advice, trained)]
        if advice.pair.has_money:
            columns.append(
                Column(f"Expected extra profit per {rate_unit}", [gain.profit.mean for gain in gains], number)
            )
        blocks += [
            f"The chance p that the repairer needs no expert is now {estimate(advice.unaided)}. Training raises it.",
            Table("standby-training", "What each level of training would give.", columns),
        ]
    return Section("What the spare and training are worth" if advice.trained else "What the spare is worth", blocks)


def _measures_section(advice: StandbyAdvice) -> Section:
    unit, rate_unit = advice.time_unit, singular(advice.time_unit)
    labels = {
        "mtsf": f"MTSF, both units good\n({unit})",
        "mtsf_from_repair": f"MTSF, one in repair\n({unit})",
        "availability": "Availability\n(share of time)",
        "repairer_busy": "Repairer busy\n(share of time)",
    }
    if advice.pair.has_expert:
        labels |= {"expert_busy": "Expert busy\n(share of time)", "expert_visits": f"Expert visits\n(per {rate_unit})"}
    if advice.pair.has_money:
        labels["profit"] = f"Profit\n(per {rate_unit})"
    labels["mean_repair_time"] = f"Mean time to restore\n({unit})"
    return Section("The pair's measures", measure_blocks(advice, labels, "The pair in the long run."))


def measure_blocks(advice: StandbyAdvice, labels: dict[str, str], caption: str) -> list[Block]:
    """A table of the measures that `labels` names, with their histograms if they are uncertain."""
    summaries = [getattr(advice, name) for name in labels]
    all_known = all(summary.low == summary.high for summary in summaries)
    statistics = {"Value": "median"} if all_known else {"Median": "median", "Mean": "mean"}
    if not all_known:
        statistics |= {f"{level(advice.credible)} {end}": end for end in ("low", "high")}
    # A column has one formatter, but an availability or a profit needs more digits, so look each value's text up.
    texts = {
        value: uptime_in_words(value) if name in ("availability", "output") else text
        for name, summary in zip(labels, summaries, strict=True)
        for value in vars(summary).values()
        if not math.isnan(value) and (text := centre(Summary(value, summary.sd, value, summary.low, summary.high)))
    }
    columns = [Column("Measure", [label.replace("\n", " ") for label in labels.values()])] + [
        Column(heading, [getattr(summary, statistic) for summary in summaries], lambda value: texts.get(value, "–"))
        for heading, statistic in statistics.items()
    ]
    blocks: list[Block] = [Table("standby-measures", caption, columns)]
    return blocks if all_known else [*blocks, charts.posteriors(advice, labels)]


def _sweep_sections(advice: StandbyAdvice) -> list[Section]:
    if not any(math.isfinite(curve.median[-1]) for curve in advice.sweep.values()):
        return []
    rates = next(iter(advice.sweep.values())).x
    columns = [Column(f"Failure rate (per {singular(advice.time_unit)})", rates)] + [
        Column(f"MTSF at p = {unaided:g}, {statistic} ({advice.time_unit})", getattr(curve, statistic))
        for unaided, curve in advice.sweep.items()
        for statistic in ("median", "low", "high")
    ]
    table = Table("standby-sweep", "The chart's curves.", columns, shown=0)
    return [Section("If the units failed more or less often", [charts.sweep(advice), table])]


def _assumptions(advice: StandbyAdvice) -> Section:
    pair, rate_unit = advice.pair, singular(advice.time_unit)
    items = [
        "The two units are alike. The spare does not age or fail while it waits, and takes over at once and for sure.",
        "One repairer works on one unit at a time, and leaves it as good as new. All times are independent.",
        "The system is down only while both units are failed.",
    ]
    if pair.has_expert:
        items.append(
            "When the first repair fails, the expert gives instructions, and the second repair always succeeds."
        )
    if pair.has_money:
        items.append(
            f"Per {rate_unit}, running earns {given(pair.revenue)}, the repairer at work costs "
            f"{given(pair.repairer_cost)} and the expert {given(pair.expert_cost)}. "
            f"A visit by the expert costs {given(pair.visit_cost)}."
        )
    return Section("What the standby model assumes", [Bullets(items)])


def sections(advice: StandbyAdvice) -> list[Section]:
    return [
        _options_section(advice),
        _measures_section(advice),
        *_sweep_sections(advice),
        *importance.section("standby", advice.importance, INPUT_WORDS, "the share of time down", advice.credible),
        _assumptions(advice),
    ]
