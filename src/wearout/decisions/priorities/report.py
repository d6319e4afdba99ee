"""The list of priorities in words, tables and a chart."""

from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from wearout.core.summary import Summary
from wearout.core.units import dates_after
from wearout.decisions.forecast.report import period_effect_sentence
from wearout.decisions.priorities.advice import Priorities
from wearout.decisions.priorities.backtest import BASELINES, Backtest
from wearout.reports.numbers import counted, duration, given, level, listed, money, number, percent, whole
from wearout.reports.page import Block, Chart, Column, Fact, Section, Table, Verdict
from wearout.reports.style import BLUE, INK

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SHOWN, _RUNNERS_UP = 500, 10


def _count(mean: float) -> str:
    return number(mean, 3 if abs(mean) >= 100 else 2)


def _amount(amount: float) -> str:
    return given(amount) if amount < 100 and amount == round(amount) else money(amount)


def _range(count: Summary, credible: float) -> str:
    return f"{level(credible)} range {given(count.low)} to {given(count.high)}"


def _within_horizon(advice: Priorities) -> str:
    start, unit = advice.settings.as_of, advice.time_unit
    span, (end,) = duration(advice.horizon, unit), dates_after([advice.horizon], start, unit)
    return f"in the {span} to {date.fromisoformat(end):%B %Y}" if end else f"in the next {span}"


def _nothing_chosen(advice: Priorities) -> Verdict:
    assets = advice.assets
    facts = [Fact("Failures to expect", _count(advice.expected_failures), f"among {counted(advice.running, 'asset')}")]
    if not (gains := assets.failures_avoided * assets.consequence > 0).any():
        reason = f"A new asset in the place of any of them would fail at least as often {_within_horizon(advice)}."
        if (assets.failures_avoided > 0).any():
            reason = "The only assets that a replacement would improve have a consequence of 0."
        return Verdict("Spend nothing: no replacement would do any good.", reason, facts)
    if advice.is_of_a_group:
        return Verdict("None of the budget goes to this group.", "Other groups' assets are better value.", facts)
    reason = f"The cheapest replacement that avoids any failures costs {money(assets.cost[gains].min())}."
    return Verdict(f"A budget of {_amount(advice.budget or 0)} buys no replacement.", reason, facts)


def _backtest_sentence(backtest: Backtest, consequence: str | None) -> str:
    weighted = listed([_rounded(each.weighted_failures) for each in (backtest, *backtest.baselines.values())])
    past, age = (backtest.baselines[name].failures for name in BASELINES)
    return (
        f"Had this list been drawn up on {backtest.start}, its assets would have had {backtest.failures:,} of the "
        f"{counted(backtest.observed, 'failure')} that followed; those picked by past failures had {past:,}, and the "
        f"oldest had {age:,}."
    ) + (f" Weighted by {consequence}, that is {weighted}." if consequence else "")


def verdict(advice: Priorities) -> Verdict:
    if not advice.chosen:
        return _nothing_chosen(advice)
    avoided, assets, settings = advice.failures_avoided, advice.assets, advice.settings
    sentence = (
        f"Replace {advice.chosen:,} of the {counted(advice.running, 'asset')} for {_amount(advice.spend)}, to avoid "
        f"about {_count(avoided.mean)} failures {_within_horizon(advice)}."
    )
    weighted = f", weighted by {settings.consequence}" if settings.consequence else ""
    reason = [f"These avoid the most failures for the money{weighted}. Each is replaced by {advice.replace_with}."]
    buys_all = not ((assets.units_chosen < assets.units) & (assets.failures_avoided * assets.consequence > 0)).any()
    if buys_all and advice.chosen < advice.running and not advice.is_of_a_group:
        reason.append("No other replacement would do any good.")
    if advice.backtest:
        reason.append(_backtest_sentence(advice.backtest, settings.consequence))
    if advice.in_doubt:
        reason.append("The life does not fit the log well, so the range may be too narrow.")
    size = float(np.nansum(assets.size * assets.units_chosen))
    of_size = (
        f"{whole(size)} of {settings.size}, or {percent(size / float(assets.size @ assets.units))}" if size else ""
    )
    facts = [
        Fact("Failures avoided", _count(avoided.mean), _range(avoided, advice.credible)),
        Fact(
            "Share of all failures",
            percent(avoided.mean / advice.expected_failures),
            f"of the {_count(advice.expected_failures)} to expect otherwise",
        ),
        Fact("Assets to replace", given(advice.chosen), of_size or f"{percent(advice.chosen / advice.running)} of all"),
        Fact(
            "Cost of each failure avoided",
            money(advice.spend / avoided.mean, digits=2),
            f"from a budget of {_amount(advice.budget)}" if advice.budget else "",
        ),
    ]
    return Verdict(sentence, " ".join(reason), facts)


def curve_chart(advice: Priorities) -> Chart | None:
    if (curve := advice.curve) is None:
        return None

    def draw(axes: "Axes") -> None:
        axes.fill_between(curve.budget, curve.low, curve.high, color=BLUE, alpha=0.18, linewidth=0)
        axes.plot(curve.budget, curve.mean, color=BLUE)
        if advice.budget is not None and advice.budget <= curve.budget[-1]:
            axes.axvline(advice.budget, color=INK, linewidth=1, linestyle="--", label="The budget")
            axes.plot(advice.budget, advice.failures_avoided.mean, "o", color=INK)
            axes.legend(loc="lower right")
        axes.set(xlabel="Spend", ylabel="Failures avoided", xlim=(0, curve.budget[-1]))
        axes.set_ylim(bottom=min(curve.low.min(), 0))
        axes.xaxis.set_major_formatter(lambda amount, _: _amount(amount))

    when = _within_horizon(advice)
    caption = f"The failures that each spend would avoid {when}, with their {level(advice.credible)} range."
    return Chart("failures-avoided", caption, "Failures avoided against the money spent.", draw, height=2.6)


def _rounded(value: float) -> str:
    return given(float(f"{value:.4g}"))


def _list(advice: Priorities) -> Table:
    assets, settings = advice.assets, advice.settings
    has_counts, has_failed = bool((assets.units != 1).any()), bool(assets.past_failures.any())
    benefit = assets.failures_avoided * assets.consequence
    columns = [
        Column("Rank", np.arange(len(assets.asset)) + 1),
        Column("Asset", assets.asset),
        Column("Group", assets.group) if len(set(assets.group)) > 1 else None,
        Column("Units", assets.units, given) if has_counts else None,
        Column("To replace", assets.units_chosen, given) if has_counts else None,
        None if has_counts else Column("Replace", np.where(assets.chosen, "yes", "no").tolist()),
        Column("Cost", assets.cost, whole),
        Column("Failures if kept", assets.expected_failures, _count),
        Column("Failures avoided", assets.failures_avoided, _count),
        Column(settings.consequence, assets.consequence, given) if settings.consequence else None,
        Column("Past failures", assets.past_failures, given) if has_failed else None,
        Column("Last failure", assets.last_failure) if any(assets.last_failure) else None,
        Column(f"Age ({advice.time_unit})", assets.age, lambda age: given(float(f"{age:.3g}"))),
        Column(settings.size, assets.size, _rounded) if settings.size else None,
    ]
    headings = {column.heading for column in columns if column}
    for name, by_asset in advice.details.items():
        values = [by_asset[asset] for asset in assets.asset]
        show = given if values and isinstance(values[0], float) else None
        columns.append(Column(f"{name} (as read)" if name in headings else name, values, show))
    heading = "Cost of each failure avoided" + (", over its consequence" if settings.consequence else "")
    columns.append(Column(heading, assets.cost / np.where(benefit > 0, benefit, np.nan)))
    # The last of the budget goes on small assets far down the list, and all that are chosen must be seen together.
    order = np.argsort(~np.asarray(assets.chosen, bool), kind="stable")
    in_order = [
        Column(column.heading, [column.values[row] for row in order], column.show) for column in columns if column
    ]
    caption = "The chosen assets and then the others, each best value first"
    caption += ". Costs and failures are those of one unit" if has_counts else ""
    shown = min(int(np.count_nonzero(assets.chosen)) + _RUNNERS_UP, _MOST_SHOWN)
    return Table("to-replace", caption, in_order, shown=shown, sortable=True, opens_workbook=True)


def _method(advice: Priorities) -> list[Block]:
    settings = advice.settings
    costs = [
        *([money(advice.fixed_cost, digits=6)] if advice.fixed_cost else []),
        *([f"{money(advice.cost_by_size, digits=6)} for each unit of {settings.size}"] if advice.cost_by_size else []),
    ]
    times = f", times its {settings.consequence}" if settings.consequence else ""
    ranking = (
        f"An asset's benefit is its expected failures {_within_horizon(advice)}, given its age and its past, less "
        f"those of its replacement{times}. It is replaced by {advice.replace_with}: new, of the same size and of "
        f"average soundness. That costs {', plus '.join(costs)}. The assets are ranked by benefit over cost, and the "
        "budget is filled in that order, passing over what does not fit."
    )
    if advice.benefit and advice.budget:
        gap = advice.upper_bound / advice.benefit - 1
        ranking += f" No other choice for this money could do more than {percent(max(gap, 0.001))} better."
    limits = (
        "The range allows for doubt about the life and about each asset, and for luck. The list says where the money "
        "does most good, and not whether it pays: set the cost of each failure avoided against what a failure costs. "
        "Failures after the horizon count for nothing. If bad assets do not stay bad, fewer failures will be avoided, "
        "which only trying the list on the past can show."
    )
    if advice.period_effect:
        limits += f" {period_effect_sentence(advice.period_effect)}"
    return [ranking, limits]


def _backtest_section(backtest: Backtest, advice: Priorities) -> Section:
    text = (
        f"The same model was fitted to the records before {backtest.start}, and the same budget was spent on the "
        f"assets of that time. They had {counted(backtest.observed, 'failure')} in the "
        f"{duration(backtest.length, advice.time_unit)} that followed."
    )
    if backtest.predicted:
        text += (
            f" In the first {duration(advice.horizon, advice.time_unit)}, the chosen ones were predicted to have "
            f"{_count(backtest.predicted.mean)} ({_range(backtest.predicted, advice.credible)}), and had "
            f"{backtest.within_horizon:,}."
        )
    purchases = [backtest, *backtest.baselines.values()]
    columns = [
        Column("Ranked by", ["This list", *(words.capitalize() for words in BASELINES.values())]),
        Column("Assets chosen", [each.assets for each in purchases]),
        Column("Spend", [each.spend for each in purchases], whole),
        Column("Their later failures", [each.failures for each in purchases]),
        Column("Share of all", [each.failures / max(backtest.observed, 1) for each in purchases], percent),
    ]
    if advice.settings.consequence:
        columns.append(Column("Times their consequences", [each.weighted_failures for each in purchases], _rounded))
    caveat = (
        "An asset that really was renewed or retired in that time had fewer failures than it would have had. A "
        "register that lists only today's assets lacks the worst of the past, for all three rankings alike."
    )
    table = Table("budget-backtest", "The list beside two rankings that need no model", columns)
    return Section("The list, tried on the past", [text, table, caveat])


def sections(advice: Priorities) -> list[Section]:
    blocks: list[Block] = [*filter(None, [curve_chart(advice)]), _list(advice)]
    if curve := advice.curve:
        columns = [
            Column("Budget", curve.budget),
            Column("Failures avoided", curve.mean),
            Column("Low", curve.low),
            Column("High", curve.high),
        ]
        blocks.append(Table("other-budgets", "What other budgets would avoid", columns, shown=0))
    backtest = [_backtest_section(advice.backtest, advice)] if advice.backtest else []
    return [Section("What to replace", blocks), *backtest, Section("How the list is made", _method(advice))]
