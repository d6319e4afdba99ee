"""The charts of a proof-test study."""

from typing import TYPE_CHECKING

import numpy as np

from wearout.core.summary import Band
from wearout.core.units import singular
from wearout.decisions.proof_test.advice import ProofTestAdvice
from wearout.decisions.proof_test.cells import planning_unit
from wearout.decisions.proof_test.function import PHASES
from wearout.decisions.proof_test.states import STATES
from wearout.reports.numbers import given, level, number
from wearout.reports.page import Chart
from wearout.reports.style import COLOURS, DASHES, GREEN, GREY, INK, ORANGE, PURPLE, RED, SKY, band

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SUBSYSTEM_COLOURS = (GREEN, GREY, PURPLE, ORANGE, SKY)


def _axis_unit(advice: ProofTestAdvice, longest: float) -> tuple[str, float]:
    unit, unit_length = planning_unit(advice)
    return (unit, unit_length) if longest >= unit_length / 2 else (advice.time_unit, 1.0)


def _rescale_band(curve: Band, unit_length: float, factor: float = 1.0) -> Band:
    return Band(
        curve.x / unit_length, *(values * factor for values in (curve.mean, curve.median, curve.low, curve.high))
    )


def _shading_caption(advice: ProofTestAdvice, curve: Band) -> str:
    return f" Shading is the {level(advice.credible)} credible band." if (curve.low < curve.high).any() else ""


def leaks_name(advice: ProofTestAdvice) -> str:
    return "Leaks" if advice.function.lists_subsystems else "Leaks per valve"


def _draw_target(axes: "Axes", advice: ProofTestAdvice) -> None:
    if advice.target is not None:
        axes.axhline(advice.target, color=RED, linestyle="--", linewidth=1.3, label=f"Target {given(advice.target)}")


def against_interval(advice: ProofTestAdvice) -> Chart:
    curves = advice.curves
    unit, unit_length = _axis_unit(advice, curves.pfd_avg.x[-1])
    rate_unit, rate_unit_length = planning_unit(advice)
    has_leaks = bool(curves.leak_frequency.high.any())

    def draw(panels: "Axes | list[Axes]") -> None:
        all_axes = panels if isinstance(panels, list) else [panels]
        band(all_axes[0], _rescale_band(curves.pfd_avg, unit_length), "Average PFD")
        _draw_target(all_axes[0], advice)
        all_axes[0].set(ylabel="Average PFD", yscale="log" if curves.pfd_avg.median.min() > 0 else "linear")
        if has_leaks:
            band(all_axes[1], _rescale_band(curves.leak_frequency, unit_length, rate_unit_length), "Leaks", ORANGE)
            all_axes[1].set(ylabel=f"{leaks_name(advice)} per {singular(rate_unit)}")
            all_axes[1].set_ylim(0, 1.5 * all_axes[1].get_ylim()[1])  # room for the legend
        marks = [("Longest interval", advice.interval, INK, "-")]
        if advice.point_estimate_interval != advice.interval:
            marks.append(("By a point estimate", advice.point_estimate_interval, GREY, ":"))
        for axes in all_axes:
            for label, interval, colour, dashes in marks:
                if interval is not None and np.isfinite(interval):
                    axes.axvline(interval / unit_length, color=colour, linestyle=dashes, linewidth=1.3, label=label)
            axes.set(xlabel=f"Test interval ({unit})", xscale="log", xlim=curves.pfd_avg.x[[0, -1]] / unit_length)
        all_axes[-1].legend(*all_axes[0].get_legend_handles_labels(), loc="upper right" if has_leaks else "lower right")

    subject = "Average PFD and leak frequency" if has_leaks else "Average PFD"
    first, last = (
        f"{number(curves.pfd_avg.median[i], 2)} at {number(curves.pfd_avg.x[i] / unit_length, 2)}" for i in (0, -1)
    )
    caption = f"{subject} against the test interval.{_shading_caption(advice, curves.pfd_avg)}"
    alt = f"{subject} against the test interval. PFD goes from {first} to {last} {unit}."
    return Chart("proof-test-interval", caption, alt, draw, panels=1 + has_leaks, height=3.6)


def sawtooth(advice: ProofTestAdvice, schedule: str) -> Chart:
    (curve, *subsystem_curves), function = advice.sawteeth, advice.function
    unit, unit_length = _axis_unit(advice, curve.x[-1])

    def draw(axes: "Axes") -> None:
        band(axes, _rescale_band(curve, unit_length), "PFD at each moment", linewidth=1.4)
        for index, subsystem in enumerate(
            function.subsystems if 1 < len(subsystem_curves) <= len(_SUBSYSTEM_COLOURS) else ()
        ):
            axes.plot(
                curve.x / unit_length,
                subsystem_curves[index].median,
                color=_SUBSYSTEM_COLOURS[index],
                linewidth=0.8,
                label=subsystem.name[:24],
            )
        if advice.cycles and not advice.plan:
            edges = np.array([0, *(cycle.end for cycle in advice.cycles)]) / unit_length
            averages = [cycle.pfd_avg.median for cycle in advice.cycles]
            axes.stairs(
                averages, edges, baseline=None, color=INK, linewidth=1.3, label="Average of each cycle", zorder=3
            )
        else:
            label = (
                "Worst cycle's average" if function.service_life else "Average" if function.span else "Long-run average"
            )
            axes.axhline(advice.advised.pfd_avg.median, color=INK, linewidth=1.3, label=label)
        _draw_target(axes, advice)
        axes.set(xlabel=f"Time in service from new ({unit})", ylabel="PFD", xlim=(0, curve.x[-1] / unit_length))
        axes.set_ylim(bottom=0)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)

    caption = f"PFD over time with {schedule}.{_shading_caption(advice, curve)}"
    if advice.target is not None:
        averaging_time = "a cycle's average" if function.overhaul is None else "the average between overhauls"
        caption += f" The target applies to {averaging_time}, not to its peak."
    alt = f"A sawtooth: PFD climbs between tests, to {number(curve.median.max(), 2)} at most, and drops at each test."
    return Chart("proof-test-sawtooth", caption, alt, draw)


def risk(advice: ProofTestAdvice) -> Chart:
    total, risk_parts = advice.curves.risk, advice.curves.risk_parts
    assert total is not None and risk_parts is not None
    unit, unit_length = _axis_unit(advice, total.x[-1])
    rate_unit, rate_unit_length = planning_unit(advice)

    def draw(axes: "Axes") -> None:
        band(axes, _rescale_band(total, unit_length, rate_unit_length), "Total", mean=True)
        styles = zip(("Failed demands", "Leaks", "Tests"), (PURPLE, ORANGE, GREEN), DASHES[1:], risk_parts, strict=True)
        for label, colour, dashes, risk_part in styles:
            if risk_part.any():
                axes.plot(
                    total.x / unit_length,
                    risk_part * rate_unit_length,
                    color=colour,
                    linestyle=dashes,
                    linewidth=1.5,
                    label=label,
                )
        if advice.least_risk_interval is not None:
            axes.axvline(advice.least_risk_interval / unit_length, color=INK, linewidth=1.3, label="Least risk")
        if advice.interval is not None and advice.interval < total.x[-1]:
            axes.axvspan(
                advice.interval / unit_length,
                total.x[-1] / unit_length,
                color=GREY,
                alpha=0.12,
                label="Misses the target",
            )
        axes.set(xlabel=f"Test interval ({unit})", ylabel=f"Expected cost per {singular(rate_unit)}")
        axes.set(xscale="log", xlim=total.x[[0, -1]] / unit_length, ylim=(0, None))
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)

    caption = f"Expected total risk, and its parts, against the test interval.{_shading_caption(advice, total)}"
    alt = (
        "Longer intervals cost less in tests and leaks and more in failed demands; the chart shows these and their sum."
    )
    return Chart("proof-test-risk", caption, alt, draw, height=3.8)


def states(advice: ProofTestAdvice) -> Chart:
    history = advice.states
    unit, unit_length = _axis_unit(advice, history.time[-1])
    # The end of the second operating phase, and the test after it.
    last_row = max(row for row, cycle in enumerate(history.cycle) if cycle == 2)
    test_rows = slice(last_row - len(PHASES), last_row + 1)
    shown_states = [state for state in range(1, len(STATES)) if history.probabilities[:, state].max() > 1e-12] or [2]

    def draw(panels: "list[Axes]") -> None:
        for state in shown_states:
            chances = history.probabilities[:, state]
            style = {"color": COLOURS[state - 1], "linestyle": DASHES[(state - 1) % 4], "linewidth": 1.5}
            panels[0].plot(history.time / unit_length, chances, **style)  # type: ignore[arg-type]
            label = f"{state + 1}: {STATES[state]}"
            panels[1].plot(["before", *PHASES], chances[test_rows], marker="o", markersize=4, label=label, **style)  # type: ignore[arg-type]
        panels[0].set(xlabel=f"Time from new ({unit})", ylabel="Probability", ylim=(0, None))
        panels[1].set(xlabel="After each phase of the second test")
        top = panels[0].get_ylim()[1] * (1.1 + 0.16 * len(shown_states))
        for axes in panels:
            axes.set_ylim(0, top)
        panels[1].tick_params(axis="x", labelrotation=25)
        panels[1].legend(loc="upper left", fontsize=9, labelspacing=0.2)

    caption = "The chance that one valve is in each state other than 1, working and tight; means over the posterior."
    alt = "Failures build up unseen in service. A test finds them, repair clears them, and isolation can start leaks."
    return Chart("proof-test-states", caption, alt, draw, panels=2, height=3.9)
