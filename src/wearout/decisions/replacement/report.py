"""The replacement advice in words, with its cost curve."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from wearout.core.summary import Band, Summary
from wearout.core.units import singular
from wearout.decisions.replacement import due_report, meaning, ranking_report
from wearout.decisions.replacement.advice import NEAR_OPTIMAL_MARGIN, ReplacementAdvice, Saving
from wearout.decisions.replacement.curves import curves
from wearout.decisions.replacement.policies import policy_named
from wearout.models.families.composite import Blend
from wearout.models.families.traits import RESTORATION
from wearout.reports.numbers import (
    at_most,
    centre,
    chance,
    counted,
    duration,
    estimate,
    given,
    in_words,
    level,
    listed,
    money,
    number,
    percent,
    span,
    with_unit,
)
from wearout.reports.page import Block, Chart, Column, Fact, Facts, Section, Table, Verdict, WhatIf
from wearout.reports.style import GREEN, GREY, INK, RED, band

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _quotes_probabilities(advice: ReplacementAdvice) -> bool:
    """Whether the life is uncertain and fits its log, so that probabilities mean something."""
    return advice.life.size > 1 and not advice.in_doubt


def _format_chance(advice: ReplacementAdvice, probability: float) -> str:
    if advice.in_doubt:
        return "not given"
    return chance(probability) if advice.life.size > 1 else f"{probability:.0%}"


def _range_note(advice: ReplacementAdvice, summary: Summary) -> str:
    return f"{level(advice.credible)} range {span(summary)}" if summary.low < summary.high else ""


def _why_not_replace(advice: ReplacementAdvice) -> str:
    wears_out = _format_chance(advice, advice.wear_out_probability)
    if advice.reason == "failure-is-cheap":
        return "A planned replacement costs at least as much as a failure, so replacing early can only add cost."
    if advice.life.memoryless:
        return (
            "An exponential life fails at the same rate at every age, so a new part is no better than an old one. "
            "That is an assumption of this family: fit a Weibull to test it."
        )
    if isinstance(advice.life, Blend) and advice.life.leader.memoryless and not advice.in_doubt:
        ageing = next(part for part in advice.life.parts.values() if not part.memoryless)
        return (
            "The exponential life predicts this log best, "
            "and it fails at the same rate at every age. That does not rule "
            f"out wear: fitted as a {ageing.title}, the chance of wear-out is {chance(ageing.wear_out_probability)}."
        )
    if (advice.life.failing_share() < 1).all() and advice.rules.policy_class.renews():
        return (
            "By this family, a part that lasts long enough is one that never fails, and a new one may not be. "
            "So replacing it only brings the risk back, and in the long run failures die out."
        )
    evidence = f" The chance that it wears out at all is {wears_out}." if _quotes_probabilities(advice) else ""
    if advice.reason == "no-wear-out":
        return (
            "The part shows no wear-out: an old one fails no more often than a new one, "
            f"so replacing it buys nothing.{evidence}"
        )
    best = advice.cheapest
    if advice.rules.policy_class.renews() and advice.run_to_failure_cost_rate.high == 0:
        return "The mean life is infinite, so in the long run failures cost nothing and no schedule can pay."
    if advice.run_to_failure_cost_rate.high == 0:
        return "This life's failure rate falls to nothing at great ages, so endless repair looks free in the long run."
    if best.interval is None and advice.life.trait(RESTORATION.name) is not None:
        why = (
            "Once costs are discounted," if advice.rules.costs.discount_rate else "Repairs keep the asset so young that"
        )
        return f"{why} an overhaul does not pay at any interval.{evidence}"
    if best.interval is None:
        return f"The part ages too little for a planned replacement to pay at any interval.{evidence}"
    saving = 1 - best.expected_cost_rate / advice.run_to_failure_cost_rate.mean
    return (
        "The part ages too little for a planned replacement to pay. The best interval, "
        f"{duration(best.interval, advice.time_unit)}, "
        f"would save {percent(saving)}, under the {level(advice.rules.min_saving)} "
        f"that is worth planning for.{evidence}"
    )


def _saving_is_extrapolated(advice: ReplacementAdvice) -> bool:
    return any(warning.code == "saving-beyond-oldest" for warning in advice.warnings)


def _why_replace(advice: ReplacementAdvice) -> str:
    saving, limit = advice.saving, advice.risk_limit
    if limit and limit.binding:
        least_cost_rate = advice.cheapest.expected_cost_rate
        extra = advice.cost_rate.mean / least_cost_rate - 1 if least_cost_rate else math.inf
        without_limit = (
            f"replace at {duration(advice.cheapest.interval, advice.time_unit)}"
            if advice.cheapest.interval
            else "run to failure"
        )
        price = f" Cost alone would say {without_limit}; the limit adds {percent(extra)}." if extra < 100 else ""
        return (
            f"This is the cheapest interval at which we are {level(limit.confidence)} sure that no more than "
            f"{level(limit.max_failure_probability)} of parts fail first.{price}"
        )
    if math.isnan(saving.share):
        certainty = (
            f" The chance that failures do grow more frequent with age is {chance(advice.wear_out_probability)}."
        )
        return "Without replacement, the cost of repairs would keep rising." + (
            certainty if _quotes_probabilities(advice) else ""
        )
    certainty = (
        f" The chance that it is the cheaper plan is {chance(saving.probability)}."
        if _quotes_probabilities(advice)
        else ""
    )
    saving_text = "over 99%" if saving.share > 0.99 else percent(saving.share)
    if _saving_is_extrapolated(advice):
        return (
            "If wear carries on as fitted beyond the oldest age seen, "
            f"that costs {saving_text} less than running to failure."
        )
    return f"That costs {saving_text} less than running to failure.{certainty}"


def _other_policy_sentence(advice: ReplacementAdvice) -> str:
    other = advice.other_policy
    if other is None or other.interval is None:
        return ""
    saving_text = percent(1 - other.cost_rate / advice.cost_rate.mean)
    interval_text, term = duration(other.interval, advice.time_unit), policy_named(other.policy).term
    return f" With {term} instead, at {interval_text}, it would cost {saving_text} less."


def _saving_note(advice: ReplacementAdvice, saving: Saving) -> str:
    certainty = f"chance of a saving {chance(saving.probability)}" if _quotes_probabilities(advice) else ""
    return ", ".join(filter(None, [f"{centre(saving.rate, mean=True)} per {singular(advice.time_unit)}", certainty]))


def _saving_fact(advice: ReplacementAdvice, saving: Saving, other: str) -> Fact:
    if saving.share < 0:
        extra = f"{number(-saving.rate.mean)} per {singular(advice.time_unit)}"
        return Fact(f"Extra cost on {other}", percent(-saving.share), extra)
    return Fact(
        f"Saving on {other}", "over 99%" if saving.share > 0.99 else percent(saving.share), _saving_note(advice, saving)
    )


def _yearly_facts(advice: ReplacementAdvice) -> list[Fact]:
    """The cost a year, where the study counts its parts or their orders."""
    yearly, has_orders = advice.yearly, advice.from_orders and advice.from_orders.is_stated
    if yearly is None or advice.units is None or not (has_orders or "units" in advice.stated_keys):
        return []
    saving = f"saves {money(yearly.saving.mean)}" if yearly.saving.mean > 0 else ""
    note = "; ".join(filter(None, [saving, _range_note(advice, yearly.cost)]))
    return [Fact(f"Cost a year, for {counted(advice.units, 'part')}", money(yearly.cost.mean), note)]


def verdict(advice: ReplacementAdvice) -> Verdict:
    unit, rate_unit, near_optimal = advice.time_unit, singular(advice.time_unit), advice.near_optimal
    note = _range_note(advice, advice.cost_rate) if advice.cost_rate.mean else "in the long run"
    facts = [Fact(f"Cost per {rate_unit}", centre(advice.cost_rate, mean=True), note)]
    if math.isinf(advice.cost_rate.mean) and math.isfinite(advice.cost_rate.median):
        facts = [
            Fact(
                f"Cost per {rate_unit}", centre(advice.cost_rate), "in the long run; without limit if it does wear out"
            )
        ]
    if advice.interval is None:
        sentence, reason = (
            "Run to failure: do not replace this part on a schedule.",
            _why_not_replace(advice) + _other_policy_sentence(advice),
        )
        facts.append(Fact("Mean life", with_unit(advice.mean_life, unit), _range_note(advice, advice.mean_life)))
        facts.append(Fact("One in ten fails by", with_unit(advice.b10, unit, "never"), _range_note(advice, advice.b10)))
    else:
        interval_text, reason = in_words(advice.headline), _why_replace(advice)
        sentence = advice.rules.policy_class.sentence.format(interval_text)
        reason += _other_policy_sentence(advice)
        if near_optimal and near_optimal.low != near_optimal.high:
            at_risk_limit = advice.risk_limit is not None and near_optimal.high == advice.risk_limit.longest_interval
            ends = (
                f"{number(near_optimal.low)} to {(at_most if at_risk_limit else duration)(near_optimal.high, unit)}"
                if near_optimal.high
                else f"{duration(near_optimal.low, unit)} or more"
            )
            facts.append(Fact("Nearly as good", ends, f"within {NEAR_OPTIMAL_MARGIN:.0%} of that cost"))
        if (risk := advice.failure_probability) is not None:
            spread = (
                f"{level(advice.credible)} range {percent(risk.low)} to {percent(risk.high)}"
                if risk.low < risk.high
                else ""
            )
            check = advice.simulation_check
            facts.append(
                Fact("Repairs in a cycle", number(check.solved, 2), "on average")
                if check
                else Fact("Parts that fail first", percent(risk.mean), spread)
            )
    if advice.current:
        facts.append(_saving_fact(advice, advice.current.saving, f"today's {duration(advice.current.interval, unit)}"))
    elif advice.interval and advice.saving.share > 0:
        saving = _saving_fact(advice, advice.saving, "running to failure")
        facts.append(
            replace(saving, note="extrapolated: see the warning") if _saving_is_extrapolated(advice) else saving
        )
    facts += _yearly_facts(advice)
    if advice.due:
        facts.append(due_report.spares_fact(advice.due, unit))
    return _with_ranking(Verdict(sentence, " ".join([reason, *meaning.explanations(advice)]), facts), advice)


def _with_ranking(typical: Verdict, advice: ReplacementAdvice) -> Verdict:
    """The verdict with the ranking added. Where assets differ, it comes before the typical asset's interval."""
    if (ranking := advice.repair_or_replace) is None:
        return typical
    lead, start_with = ranking_report.sentence(ranking), ranking_report.reason(ranking, advice)
    if ranking.frailty_stays is None and advice.typical_size is None:
        return replace(
            typical, reason=" ".join(filter(None, [typical.reason, lead if ranking.replace else "", start_with]))
        )
    rule = f"For a typical asset, {typical.sentence[0].lower()}{typical.sentence[1:]} {typical.reason}"
    facts = [replace(fact, label=f"{fact.label}, typical asset") for fact in typical.facts[:2]]
    spares = [due_report.spares_fact(advice.due, advice.time_unit)] if advice.due else []
    return Verdict(
        lead, f"{start_with} {rule}".strip(), [*ranking_report.facts(ranking, advice.time_unit), *facts, *spares]
    )


def regret(asked: ReplacementAdvice, better: ReplacementAdvice) -> str:
    """A sentence on the cost of following the advice `asked`, if the life behind `better` is the true one."""
    policy, plan = better.rules.policy_for(better.life), asked.interval
    if plan is None and better.interval is None:
        return ""
    cost = float((policy.run_to_failure_rate if plan is None else policy.cycle([plan]).rate).mean())
    subject = "Running to failure" if plan is None else f"Replacing at {duration(plan, asked.time_unit)}"
    subject += " instead"
    if not math.isfinite(cost):
        return f"{subject} would cost more and more."
    if not 0 < better.cost_rate.mean < math.inf:
        return f"{subject} would cost {number(cost)} per {singular(asked.time_unit)}."
    extra = cost / better.cost_rate.mean - 1
    if extra < 0 and better.risk_limit and plan != better.interval:
        breaks_limit = (plan or math.inf) > better.risk_limit.longest_interval
        return f"{subject} would break the limit on risk." if breaks_limit else ""
    if extra > 100:
        return f"{subject} would cost many times as much."
    return f"{subject} would cost {f'{percent(extra)} more' if extra > 0.005 else 'about the same'}."


def _cost_chart(advice: ReplacementAdvice, curve: Band) -> Chart:
    unit, run_to_failure = advice.time_unit, advice.run_to_failure_cost_rate.mean

    def draw(axes: "Axes") -> None:
        band(axes, curve, "Expected cost", mean=True)
        lowest = float(curve.mean.min())
        top = max(
            2.2 * lowest,
            1.15 * float(curve.high[curve.mean.argmin()]),
            1.3 * run_to_failure if run_to_failure < 4 * lowest else 0,
        )
        if 0 < run_to_failure < top:
            axes.axhline(run_to_failure, color=GREY, linestyle="--", linewidth=1.4, label="Run to failure")
        if advice.interval:
            if near_optimal := advice.near_optimal:
                ends = [near_optimal.low, min(near_optimal.high or math.inf, curve.x[-1])]
                axes.plot(
                    ends,
                    [0.03 * top] * 2,
                    color=GREEN,
                    linewidth=6,
                    solid_capstyle="butt",
                    label=f"Within {NEAR_OPTIMAL_MARGIN:.0%}",
                )
            axes.plot(advice.interval, advice.cost_rate.mean, "o", color=INK, markersize=8, label="Advice")
            top = max(top, 1.2 * advice.cost_rate.mean)
        if advice.current and advice.current.interval <= curve.x[-1]:
            axes.axvline(advice.current.interval, color=RED, linestyle=":", label="Today")
        axes.set(
            xlim=(0, curve.x[-1]),
            ylim=(0, top),
            xlabel=f"Replacement interval ({unit})",
            ylabel=f"Cost per {singular(unit)}",
        )
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, columnspacing=1.2, handlelength=1.6)

    shape = (
        f"is lowest near {duration(advice.cheapest.interval, unit)}" if advice.cheapest.interval else "keeps falling"
    )
    band_clause = f", with its {level(advice.credible)} credible band" if advice.life.size > 1 else ""
    caption = f"The long-run cost of one part's place at each interval{band_clause}."
    return Chart("cost-curve", caption, f"Cost against the replacement interval. The curve {shape}.", draw)


def _plans_table(advice: ReplacementAdvice) -> Table:
    plans = [
        ("The advice", advice.interval, advice.cost_rate.mean),
        ("Predictive rule (Fallah Nezhad et al.)", advice.predictive.interval, advice.predictive.expected_cost_rate),
        ("Plug-in: the median parameters taken as known", advice.plug_in.interval, advice.plug_in.expected_cost_rate),
        *(("Another low point of the curve", low.interval, low.cost_rate) for low in advice.other_minima),
        *([("Today's interval", advice.current.interval, advice.current.cost_rate.mean)] if advice.current else []),
        ("Never replacing on a schedule", None, advice.run_to_failure_cost_rate.mean),
    ]
    if advice.rules.policy_class.repair == "imperfect":
        del plans[1]  # Fallah Nezhad et al. have no predictive rule for imperfect repair
    names, intervals, costs = zip(*plans, strict=True)
    base = advice.cost_rate.mean
    return Table(
        "replacement-plans",
        "What other ways of choosing would give, each costed on the whole posterior",
        [
            Column("Plan", names),
            Column(f"Interval ({advice.time_unit})", [age or "run to failure" for age in intervals], _number_or_text),
            Column(f"Expected cost per {singular(advice.time_unit)}", costs),
            Column(
                "Against the advice",
                [cost / base - 1 if 0 < base < math.inf else None for cost in costs],
                _format_change,
            ),
        ],
    )


def _number_or_text(value: float | str) -> str:
    return value if isinstance(value, str) else number(value)


def _format_change(share: float) -> str:
    return f"{share:+,.1%}".replace("-0.0%", "+0.0%") if math.isfinite(share) else "without limit"


def _assumptions(advice: ReplacementAdvice) -> str:
    costs = advice.rules.costs
    failure = advice.rules.policy_class.failure_words
    text = f"A planned replacement costs {given(costs.planned)} and {failure} {given(costs.failure)}"
    text += "".join(f", or {given(cost)} by mode {mode}" for mode, cost in costs.by_mode.items())
    discount = (
        f" Costs are discounted at {costs.discount_rate:.3g} per {singular(advice.time_unit)}."
        if costs.discount_rate
        else ""
    )
    return f"{text}. All costs in this report are in that same currency.{discount}{_sources(advice)}"


def _sources(advice: ReplacementAdvice) -> str:
    """Sentences on the costs that come from work orders, and on the intervals that could be chosen."""
    text, rules = "", advice.rules
    for key, noun in (("planned_cost", "planned cost"), ("failure_cost", "failure cost")):
        if orders := advice.orders_behind(key):
            downtime = ", with their downtime" if advice.downtime_cost_per_hour else ""
            text += f" The {noun} is the mean of {counted(orders, 'order')}{downtime}."
    if rules.shutdown_every:
        text += f" Shutdowns come every {duration(rules.shutdown_every, advice.time_unit)}."
    if rules.intervals:
        text += f" The intervals allowed are {listed([number(age) for age in rules.intervals])} {advice.time_unit}."
    return text


def sections(advice: ReplacementAdvice) -> list[Section]:
    (curve, what_if), unit, information = curves(advice), advice.time_unit, advice.perfect_information
    blocks: list[Block] = [_cost_chart(advice, curve), _assumptions(advice)]
    blocks.append(
        f"The policy is {advice.rules.policy_class.term}, set against corrective maintenance alone (run to failure)."
    )
    if check := advice.simulation_check:
        blocks.append(
            f"The repairs to expect in a cycle are solved numerically, as {number(check.solved)}. Simulating the cycle "
            f"gives {number(check.simulated)}, with a standard error of {number(check.error, 1)}."
        )
    if what_if:
        remark = "The modes' own costs move in proportion to the failure cost." if advice.rules.costs.by_mode else ""
        blocks.append(WhatIf(what_if | {"unit": unit, "perUnit": singular(unit), "remark": remark}))
    facts = [
        Fact(
            "Chance that it wears out",
            _format_chance(advice, advice.wear_out_probability),
            "as this family does not suit the log"
            if advice.in_doubt
            else "by the blend's weights, which favour simple families"
            if isinstance(advice.life, Blend)
            else "that its failure rate (hazard) rises with age",
        ),
        Fact(
            "B10 life",
            estimate(advice.b10, unit),
            "one in ten has failed by then" if math.isfinite(advice.b10.median) else "fewer than one in ten ever fails",
        ),
        Fact("Mean life (MTTF)", estimate(advice.mean_life, unit)),
    ]
    if advice.life.size > 1 and not math.isnan(information.share):
        facts.append(
            Fact(
                "The most that more data could save",
                percent(information.share),
                f"{number(information.rate, 2)} per {singular(unit)}",
            )
        )
    cost = f"cost per {singular(unit)}"
    columns = [
        Column(f"Interval ({unit})", curve.x),
        Column(f"Mean {cost}", curve.mean),
        Column(f"Low {cost}", curve.low),
        Column(f"High {cost}", curve.high),
    ]
    blocks += [
        _plans_table(advice),
        Facts(facts),
        Table("cost-curve", "The cost rate at each interval", columns, shown=0),
    ]
    due = [due_report.section({"": advice.due}, advice.due, unit, advice.credible)] if advice.due else []
    result = [Section("Cost against the interval", blocks)]
    if ranking := advice.repair_or_replace:
        ranking_comes_first = ranking.frailty_stays is not None or advice.typical_size is not None
        result.insert(0 if ranking_comes_first else 1, ranking_report.section(ranking, advice))
    return [*result, *due]
