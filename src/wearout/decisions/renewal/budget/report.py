"""The report's section on a budget: the plan against worst-first spending, the outlook, and other budgets."""

from typing import TYPE_CHECKING

import numpy as np

from wearout.core.summary import Summary
from wearout.core.units import singular
from wearout.decisions.renewal.advice import Budget, SpendingOutlook
from wearout.decisions.renewal.budget.solve import periods_judged
from wearout.decisions.renewal.charts import LEGEND_ABOVE, band_of
from wearout.reports import style
from wearout.reports.numbers import duration, estimate, given, level, number, percent, span
from wearout.reports.page import Block, Chart, Column, Fact, Section, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OUTLOOK_TITLES = {"condition": "Mean state (1 is best)", "backlog": "Backlog", "failures": "New failures"}


def in_words(budget: Budget, period: str) -> str:
    """The budget as a phrase, such as "a budget of 900 a year"."""
    if len(set(budget.limit)) == 1:
        return f"a budget of {given(budget.limit[0])} a {period}"
    return f"a budget of {given(budget.limit[0])} this {period}, changing to {given(budget.limit[-1])} by the end"


def _saving_in_words(budget: Budget) -> str:
    worst_first_cost = budget.worst_first.cost
    if abs(worst_first_cost - budget.cost) <= 0.001 * worst_first_cost:
        return "the same as the plan"
    return (
        f"the plan saves {percent(1 - budget.cost / worst_first_cost)}"
        if worst_first_cost > budget.cost
        else "less than the plan"
    )


def reason(budget: Budget, time_unit: str, credible: float) -> str:
    horizon = duration(len(budget.limit), time_unit, 4)
    cost_range = budget.cost_range
    interval = f" ({level(credible)} range {span(cost_range)})" if cost_range.high > 1.001 * cost_range.low else ""
    bound_clause = (
        f"save more than {percent(budget.gap / (1 + budget.gap))} on this one" if budget.gap > 0.001 else "cost less"
    )
    return (
        f"With {in_words(budget, singular(time_unit))}, work and failures cost about {number(budget.cost)} over "
        f"{horizon}{interval}, against {number(budget.unlimited_cost)} with no limit. No plan within the budget can "
        f"expect to {bound_clause}."
    )


def facts(budget: Budget, time_unit: str) -> list[Fact]:
    period = singular(time_unit)
    holding_text = "none" if budget.holding_budget is None else f"{number(budget.holding_budget, 2)} a {period}"
    holding_notes = {"plan": "by this plan", "worst-first": "only with work that does not pay", None: "no budget can"}
    facts = [
        Fact("Backlog left", number(budget.backlog[0].mean), f"after this {period}'s work"),
        Fact("Worst first, at that budget", number(budget.worst_first.cost), _saving_in_words(budget)),
        Fact("To hold today's condition", holding_text, holding_notes[budget.held_by]),
    ]
    return facts[: 3 if periods_judged(len(budget.limit)) else 2]


def _holding_paragraph(budget: Budget, time_unit: str) -> str:
    period = singular(time_unit)
    judged_time = duration(periods_judged(len(budget.limit)), time_unit, 4)
    meaning = (
        f"Today's mean state is {budget.condition_today:.2f}, where 1 is best. To hold it is to be no worse, both on "
        f"average over the next {judged_time} and at the end of that time."
    )
    if budget.holding_budget is None:
        return f"{meaning} No budget does that, since assets wear between one {period}'s work and the next."
    least_budget = f"{number(budget.holding_budget, 2)} a {period}"
    if budget.held_by == "plan":
        return f"{meaning} The least budget at which the plan does so is {least_budget}."
    return (
        f"{meaning} At no budget does the plan do so, because at these costs it is cheaper to let it slip to "
        f"{budget.curve.condition[-1]:.2f}. Holding it all the same takes {least_budget}, spent on the worst assets "
        "first and then on any that are worn."
    )


def _outlook_chart(budget: Budget, time_unit: str, credible: float) -> Chart:
    def draw(panels: "list[Axes]") -> None:
        for axes, (name, title) in zip(panels, _OUTLOOK_TITLES.items(), strict=True):
            style.band(axes, band_of(getattr(budget, name)), "Plan", mean=True)
            worst_first_band = band_of(getattr(budget.worst_first, name))
            style.band(axes, worst_first_band, "Worst first", style.ORANGE, mean=True, linestyle="--")
            axes.set(title=title, xlabel=f"{time_unit.capitalize()} from now")
            axes.set_ylim(1 if name == "condition" else 0, None)
        panels[0].axhline(budget.condition_today, color=style.GREY, linestyle=":", label="Today")
        panels[0].legend(loc="best", fontsize=8)

    caption = (
        f"The {time_unit} ahead under the budget, with {level(credible)} ranges that cover chance and any uncertainty "
        "in the stays. The backlog is the price of the work that would be done with no limit. Toward the horizon, "
        "work stops only because nothing after it is counted."
    )
    alt = "Condition, backlog and failures in each period, for the plan and for worst first."
    return Chart("renewal-outlook", caption, alt, draw, panels=3, height=2.9)


def _budget_chart(budget: Budget, time_unit: str) -> Chart:
    curve, period = budget.curve, singular(time_unit)
    stated_budget, is_constant = budget.limit[0], len(set(budget.limit)) == 1

    def draw(axes: "Axes") -> None:
        axes.plot(curve.budget, curve.cost, ".-", color=style.BLUE, label="Plan")
        axes.plot(curve.budget, curve.worst_first, ".--", color=style.ORANGE, label="Worst first")
        axes.plot(curve.budget, curve.lower_bound, ":", color=style.INK, label="Lower bound")
        if is_constant and stated_budget <= curve.budget[-1]:
            axes.plot(stated_budget, budget.cost, "o", color=style.BLUE, markersize=8, label="Your budget")
        if budget.holding_budget is not None:
            axes.axvline(budget.holding_budget, color=style.GREEN, linestyle="-.", label="Holds condition")
        axes.set(xlabel=f"Budget a {period}", ylabel="Cost of work and failures", xlim=(0, None))
        cost_at_holding_budget = np.interp(budget.holding_budget or np.inf, curve.budget, curve.cost)
        top = max(3 * curve.cost.min(), 1.3 * budget.worst_first.cost, 1.2 * cost_at_holding_budget)
        axes.set_ylim(0, 1.1 * min(curve.cost.max(), top) or None)
        axes.legend(ncols=3, **LEGEND_ABOVE)

    caption = f"What each budget comes to over the horizon, if it is the same in every {period}."
    return Chart("renewal-budget", caption, "Total cost against the budget, for the plan and for worst first.", draw)


def _outlook_table(name: str, outlook: SpendingOutlook, limit: list[float], time_unit: str, credible: float) -> Table:
    columns = [Column(f"{time_unit.capitalize()} from now", np.arange(len(limit))), Column("Budget", limit)]
    for field, title in {"spend": "Spend", **_OUTLOOK_TITLES}.items():
        rows: list[Summary] = getattr(outlook, field)
        columns.append(Column(title, [row.mean for row in rows]))
        columns += [
            Column(f"{title}, {level(credible)} {end}", [getattr(row, end) for row in rows]) for end in ("low", "high")
        ]
    return Table(f"renewal-outlook-{name}", f"Each {singular(time_unit)} under the budget: {name}.", columns, shown=0)


def section(budget: Budget, time_unit: str, credible: float) -> Section:
    ways, last_judged, curve = (budget, budget.worst_first), periods_judged(len(budget.limit)), budget.curve
    judged_time = duration(last_judged, time_unit, 4)
    comparison_columns = [
        Column("Way of spending", ["The plan", "Worst first", "Lower bound", "No limit"]),
        Column("Expected cost", [*(way.cost for way in ways), budget.lower_bound, budget.unlimited_cost], number),
        Column(
            f"Simulated cost ({level(credible)} range)",
            [*(estimate(way.cost_range, mean=True) for way in ways), None, None],
        ),
        Column(
            f"Mean state in {judged_time}",
            [*(way.condition[last_judged].mean for way in ways), None, None],
            "{:.2f}".format,
        ),
        Column(f"Backlog in {judged_time}", [*(way.backlog[last_judged].mean for way in ways), None, None], number),
    ]
    headings = ("Budget", "Plan", "Lower bound", "Worst first", "Mean state held")
    by_budget = list(map(Column, headings, vars(curve).values()))
    blocks: list[Block] = [
        "The plan buys the work that saves most for the money, allowing for how scarce money will be later. Worst "
        "first gives the plain rule's work to the assets in the worst state, until the money is gone; it heeds neither "
        "consequence nor that a cheaper action would reach more assets. No plan within "
        "the budget can expect to cost less than the lower bound. The budget pays for work, and not for failures. What "
        "is left of it is not carried over.",
        Table(
            "renewal-ways",
            f"Work and failures on all assets. Expected costs are for average wear; each of the {budget.runs:,} "
            "simulated futures has its own luck and, where the stays are uncertain, its own draw of them.",
            comparison_columns,
        ),
        _outlook_chart(budget, time_unit, credible),
        _outlook_table("plan", budget, budget.limit, time_unit, credible),
        _outlook_table("worst-first", budget.worst_first, budget.limit, time_unit, credible),
        *([_holding_paragraph(budget, time_unit)] if last_judged else []),
        _budget_chart(budget, time_unit),
        Table("renewal-budget", "Cost against the budget.", by_budget, shown=0),
    ]
    return Section("What the budget buys", blocks)
