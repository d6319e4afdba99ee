"""The charts of a renewal study."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from wearout.core.summary import Band, Summary
from wearout.core.units import singular
from wearout.decisions.renewal.advice import NetworkAdvice, RenewalAdvice, ReportDetails, Spend, StateShares
from wearout.decisions.renewal.terms import ACTIONS, Policy
from wearout.reports import style
from wearout.reports.numbers import level
from wearout.reports.page import Chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ACTION_COLOURS = (style.SKY, style.ORANGE, "#8a1f11")  # light to dark, so that they differ in grey print too
# An action is drawn paler when the share of draws that agree falls below each of these.
_AGREEMENT_LEVELS = (0.95, 0.75)
_OPACITY = (1.0, 0.6, 0.3)
LEGEND_ABOVE: dict[str, Any] = {
    "loc": "lower left",
    "bbox_to_anchor": (0, 1.0),
    "borderaxespad": 0.2,
    "columnspacing": 1.2,
}


def state_name(advice: RenewalAdvice, state: int) -> str:
    """A state's label, such as "State 2" or "State 5 (failed)"."""
    return f"State {state + 1}" + (" (failed)" if state == len(advice.sojourns) else "")


def band_of(summaries: Sequence[Summary]) -> Band:
    """One summary for each epoch, as a band to plot."""
    curves = (
        np.array([getattr(summary, statistic) for summary in summaries])
        for statistic in ("mean", "median", "low", "high")
    )
    return Band(np.arange(len(summaries), dtype=float), *curves)


def _shading_note(advice: RenewalAdvice, details: ReportDetails) -> str:
    return f" Shading is the {level(advice.credible)} range." if details.draws > 1 else ""


def policy_map(advice: RenewalAdvice, details: ReportDetails, rule: str) -> Chart:
    actions = np.vectorize(ACTIONS.index)(advice.optimal.action).T
    agreement = advice.optimal.agreement
    paleness = (
        np.zeros_like(actions)
        if agreement is None
        else (np.array(agreement).T[..., None] < _AGREEMENT_LEVELS).sum(axis=-1)
    )

    def draw(axes: "Axes") -> None:
        from matplotlib.patches import Patch

        for state, shades in enumerate(actions * 3 + paleness):
            starts = np.flatnonzero(np.diff(shades, prepend=-1))
            spans = list(zip(starts - 0.5, np.diff(starts, append=len(shades)), strict=True))
            colours = [(_ACTION_COLOURS[shade // 3], _OPACITY[shade % 3]) for shade in shades[starts]]
            axes.broken_barh(spans, (state - 0.42, 0.84), facecolors=colours, linewidth=0)
        handles = [
            Patch(color=_ACTION_COLOURS[action], label=ACTIONS[action].capitalize()) for action in np.unique(actions)
        ]
        axes.legend(handles=handles, ncols=3, **LEGEND_ABOVE)
        axes.set_yticks(range(len(actions)), [state_name(advice, state) for state in range(len(actions))])
        axes.set(xlim=(-0.5, details.oldest + 0.5), ylim=(len(actions) - 0.5, -0.5), xlabel=f"Age ({advice.time_unit})")
        axes.grid(False)

    caption = f"What to do this {singular(advice.time_unit)} with an asset of a given state and age"
    caption += "." if details.by_stay is None else ", where its time in that state is not known."
    if agreement is not None:
        caption += (
            f" Full colour: at least {_AGREEMENT_LEVELS[0]:.0%} of {details.agreement_draws} posterior draws agree;"
            f" paler: at least {_AGREEMENT_LEVELS[1]:.0%}; palest: fewer."
        )
    return Chart(
        "renewal-policy",
        caption,
        f"Map of the best action by state and age. {rule}",
        draw,
        height=1.5 + 0.36 * len(actions),
    )


def policy_by_stay(advice: RenewalAdvice, actions: Policy, states: list[int]) -> Chart:
    time_unit = advice.time_unit

    def draw(panel_or_panels: Any) -> None:
        from matplotlib.patches import Patch, Rectangle

        panels = panel_or_panels if isinstance(panel_or_panels, list) else [panel_or_panels]
        for axes, state in zip(panels, states, strict=True):
            ages, stays = actions[state].shape
            for action, colour in enumerate(_ACTION_COLOURS):
                is_chosen = (actions[state] == action) & (np.arange(stays) <= np.arange(ages)[:, None])
                age, edge = np.nonzero(np.diff(is_chosen, prepend=False, append=False))
                style: dict[str, Any] = {"facecolor": colour, "linewidth": 0, "antialiased": False, "in_layout": False}
                for left, low, high in zip(age[::2] - 0.5, edge[::2] - 0.5, edge[1::2] - 0.5, strict=True):
                    axes.add_artist(Rectangle((left, low), 1, high - low, **style))  # `bar` is slow to find limits
            axes.set(
                title=state_name(advice, state), xlabel=f"Age ({time_unit})", xlim=(0, ages - 1), ylim=(0, stays - 1)
            )
            axes.grid(False)
        panels[0].set_ylabel(f"{time_unit.capitalize()} in the state")
        handles = [
            Patch(color=_ACTION_COLOURS[action], label=ACTIONS[action].capitalize())
            for action in np.unique(actions[states])
        ]
        panels[0].legend(handles=handles, loc="upper left", fontsize=8, frameon=True, facecolor="white", framealpha=0.9)

    caption = f"What to do this {singular(time_unit)} where the time since the state was first seen is known."
    alt = "The best action by age and time in the state, one panel a state."
    rows = 2 if len(states) == 4 else -(-len(states) // 3)
    return Chart("renewal-policy-by-stay", caption, alt, draw, panels=len(states), height=0.5 + 2.4 * rows)


def cost_by_period(advice: RenewalAdvice, details: ReportDetails) -> Chart:
    assert advice.periodic is not None
    curve, period, cost = details.periodic_curves[0], advice.periodic.period[0], advice.periodic.cost[0]

    def draw(axes: "Axes") -> None:
        style.band(axes, curve, "Calendar, with rehabilitation", mean=True)
        axes.plot(curve.x, details.fixed_curves[0], "--", color=style.ORANGE, label="Calendar only")
        axes.axhline(advice.replace_on_failure[0], color=style.GREY, linestyle=":", label="Replace on failure")
        axes.axhline(advice.optimal.cost[0], color=style.GREEN, linestyle="-.", label="Best policy")
        axes.plot(period, cost, "o", color=style.BLUE)
        top = max(2.5 * cost, 1.2 * advice.replace_on_failure[0], 1.3 * details.fixed_curves[0].min())
        axes.set(xlabel=f"Replacement period ({advice.time_unit})", ylabel="Discounted cost, from new")
        axes.set_ylim(0, top or None)
        axes.legend(ncols=2, **LEGEND_ABOVE)

    caption = "What a replacement calendar costs. The dot is the best period." + _shading_note(advice, details)
    alt = f"Cost against the replacement period; it is least at {period} {advice.time_unit}."
    return Chart("renewal-cost-by-period", caption, alt, draw, height=3.7)


def state_probabilities(advice: RenewalAdvice, details: ReportDetails) -> Chart:
    def draw(axes: "Axes") -> None:
        for state, curve in enumerate(details.state_curves):
            cycle, colour = divmod(state, len(style.COLOURS))
            dashes = style.DASHES[(colour + cycle) % len(style.DASHES)]
            style.band(axes, curve, state_name(advice, state), style.COLOURS[colour], mean=True, linestyle=dashes)
        axes.set(
            xlabel=f"Age ({advice.time_unit})", ylabel="Chance of being in the state", ylim=(0, 1.02), xlim=(0, None)
        )
        style.percent_axis(axes.yaxis)
        axes.legend(ncols=5, **LEGEND_ABOVE)

    caption = "How a new asset wears if it is left alone." + _shading_note(advice, details)
    return Chart(
        "renewal-state-probabilities", caption, "The chance of each state against age, one curve a state.", draw
    )


def shares_by_age(advice: RenewalAdvice, comparison: StateShares) -> Chart:
    states, first_inspections, all_inspections = len(comparison.curves), comparison.first, comparison.every

    def draw(panels: list["Axes"]) -> None:
        for state, axes in enumerate(panels):
            style.band(axes, comparison.curves[state], "Model", mean=True)
            axes.plot(
                all_inspections.age,
                all_inspections.observed[state],
                "o",
                color=style.GREY,
                markersize=4.5,
                fillstyle="none",
            )
            axes.plot(first_inspections.age, first_inspections.observed[state], "o", color=style.INK, markersize=3.5)
            axes.set(title=state_name(advice, state), xlabel=f"Age ({advice.time_unit})", ylim=(-0.03, 1.03))
            style.percent_axis(axes.yaxis)
        panels[0].set_ylabel("Share of assets")

    caption = (
        f"The share of assets in each state. The line is the model, with its {level(advice.credible)} range. Dots are "
        "first inspections, in bands of age: far from the line, they mean that the model misses something. Rings are "
        "all inspections, which look better than the line where worn assets were rebuilt."
    )
    if advice.inputs.survivors_only:
        caption += " The line is for assets that have not failed, as in the file."
    alt = "Predicted and observed shares against age, one panel a state."
    return Chart(
        "renewal-fit", caption, alt, draw, panels=states, height=0.4 + 2.1 * (2 if states == 4 else -(-states // 3))
    )


def spend_by_period(advice: RenewalAdvice | NetworkAdvice, spend: Spend) -> Chart:
    period = singular(advice.time_unit)
    total = band_of(spend.total)
    mean, high = total.mean, total.high
    # A backlog of work often dwarfs every later period, and would flatten the chart.
    backlog_is_off_scale = len(mean) > 2 and mean[0] > 2 * high[1:].max() > 0

    def draw(axes: "Axes") -> None:
        style.band(axes, total, "Work and failures", style.BLUE, mean=True, marker="o" if len(mean) < 10 else None)
        spend_by_purpose = zip(
            ("Rehabilitation", "Replacement", "Failure costs"),
            (spend.rehabilitation, spend.replacement, spend.failure),
            strict=True,
        )
        for (label, amounts), colour, dashes in zip(
            spend_by_purpose, (*_ACTION_COLOURS[1:], style.GREY), style.DASHES[1:], strict=True
        ):
            axes.plot(total.x, amounts, linestyle=dashes, color=colour, label=label, linewidth=1.5)
        if advice.budget:
            axes.step(
                total.x, advice.budget.limit, where="mid", color=style.INK, linewidth=0.8, label="Budget for work"
            )
        axes.set(xlabel=f"{advice.time_unit.capitalize()} from now", ylabel=f"Expected spend a {period}")
        axes.set_ylim(0, 1.25 * high[int(backlog_is_off_scale) :].max() or None)
        axes.legend(ncols=3, **LEGEND_ABOVE)

    policy_clause = "under the best policy"
    range_clause = f"of that expectation; any one {period} will also vary by chance"
    if advice.budget:
        policy_clause = "within the budget, which failures are not paid from"
        range_clause = f"of one {period}'s total"
    caption = (
        f"Expected spend on all assets {policy_clause}, not discounted. Shading is the {level(advice.credible)} range "
        f"{range_clause}. Toward the horizon, work gives way to failures only because nothing after it is counted."
        + (f" The first {period}'s backlog is off the scale." if backlog_is_off_scale else "")
    )
    return Chart("renewal-spend", caption, f"Expected spend in each {period}, in total and by purpose.", draw)
