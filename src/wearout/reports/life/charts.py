"""Charts of a fitted life."""

import math
import re
from typing import TYPE_CHECKING, Any

import numpy as np

from wearout.core.summary import Array, Band
from wearout.core.units import singular
from wearout.models.criticism.nonparametric import FitAgainstLog
from wearout.models.criticism.prior_influence import Marginals
from wearout.models.families.composite import Blend, leaves
from wearout.models.families.parts import part_curves, wrapper_of
from wearout.models.families.restated import SIZES
from wearout.models.fitted import Fitted, PredictiveCheck
from wearout.reports.numbers import level, number
from wearout.reports.page import Chart
from wearout.reports.style import BLUE, COLOURS, DASHES, GREY, INK, ORANGE, RED, band, percent_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PROBABILITY_TICKS = (1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.03, 0.1, 0.3, 0.63, 0.9, 0.999)


def _draw_parts(axes: "Axes", life: Fitted, ages: Array, curve: str, factor: float = 1.0) -> None:
    """Overlay the life's components, its failure-free threshold, and any better-fitting family.

    `curve` names the function to plot: "hazard" or "cumulative_hazard".
    """
    for index, (label, part) in enumerate(part_curves(life, ages).items(), start=1):
        style: dict[str, Any] = {"color": COLOURS[index], "linestyle": DASHES[index], "linewidth": 1.5}
        axes.plot(ages, factor * getattr(part, curve), label=label, **style)
    if (
        (wrapper := wrapper_of(life))
        and wrapper[1].onset
        and (onset := float(np.median(wrapper[0].draws[wrapper[1].onset])))
    ):
        axes.axvline(onset, color=ORANGE, linestyle="--", linewidth=1.5, label="Failure-free until")
    elif wrapper and curve == "cumulative_hazard" and (share := float(np.median(wrapper[0].failing_share()))) < 1:
        axes.axhline(-math.log1p(-share), color=ORANGE, linestyle="--", linewidth=1.5, label="All that can fail")
    _draw_alternative(axes, life, ages, curve, factor)


def _draw_alternative(axes: "Axes", life: Fitted, ages: Array, curve: str, factor: float = 1.0) -> None:
    if life.fit and life.fit.criticism.alternative:
        values = np.median(getattr(life.fit.criticism.alternative.life.thinned(500), curve)(ages), axis=0)
        axes.plot(ages, factor * values, color=RED, linestyle="--", linewidth=1.6, label="Second opinion")


def draw_survival(axes: "Axes", curves: FitAgainstLog, unit: str) -> None:
    plots_failure_counts = curves.repaired_in_place
    fitted_curve = curves.cumulative_hazard if plots_failure_counts else curves.survival
    band(axes, fitted_curve, "Fitted life", mean=not plots_failure_counts)
    if curves.ages is not None:
        empirical: Any = curves.empirical_hazard if plots_failure_counts else curves.empirical_survival
        if curves.method == "Turnbull":
            axes.plot(curves.ages, empirical, "o", color=INK, markersize=4, label="The log (Turnbull)")
        else:
            values = np.r_[0.0 if plots_failure_counts else 1.0, empirical]
            axes.step(
                np.r_[0, curves.ages, curves.oldest],
                np.r_[values, values[-1]],
                where="post",
                color=INK,
                linewidth=1.3,
                label=f"The log ({curves.method})",
            )
    axes.set(
        xlim=(0, fitted_curve.x[-1]),
        xlabel=f"Age ({unit})",
        ylabel="Failures per asset" if plots_failure_counts else "Share still working",
    )
    if not plots_failure_counts:
        percent_axis(axes.yaxis)


def survival(name: str, life: Fitted, curves: FitAgainstLog, modes: dict[str, Band]) -> Chart:
    def draw(axes: "Axes") -> None:
        draw_survival(axes, curves, life.time_unit)
        for index, (mode, curve) in enumerate(modes.items(), start=1):
            style: dict[str, Any] = {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}
            axes.plot(curve.x, curve.mean, linewidth=1.4, label=f"Mode {mode[:30]} alone", **style)
        _draw_alternative(
            axes, life, curves.survival.x, "cumulative_hazard" if curves.repaired_in_place else "survival"
        )
        axes.legend(loc="upper left" if curves.repaired_in_place else "best")

    subject = "Expected failures per asset" if curves.repaired_in_place else "Predictive survival"
    band_clause = f", with its {level(life.credible)} credible band" if life.size > 1 else ""
    comparison_clause = f", against the log's own {curves.method} estimate" if curves.method else ""
    return Chart(
        name,
        f"{subject}{band_clause}{comparison_clause}.",
        f"{subject} by age in {life.time_unit}{comparison_clause}.",
        draw,
    )


def hazard(name: str, life: Fitted, curves: FitAgainstLog) -> Chart:
    ages = curves.survival.x[1:]
    if life.is_richer:
        ages = np.union1d(ages, np.geomspace(ages[0] / 20, ages[-1], 100))
    hazards = life.thinned(1000).hazard(ages)
    median_hazard = np.nanmedian(hazards)
    multiple = 1_000_000 if median_hazard < 1e-4 else 1000 if median_hazard < 0.01 else 1
    curve = Band.of(ages, hazards * multiple, life.credible)
    sets_axis_limits = ages >= curves.survival.x[1 if life.is_richer else 4]  # a hazard can be infinite at age 0
    rate_unit = (
        singular(life.time_unit) if multiple == 1 else f"{'1,000' if multiple == 1000 else 'million'} {life.time_unit}"
    )

    def draw(axes: "Axes") -> None:
        band(axes, curve, "Fitted hazard")
        _draw_parts(axes, life, ages, "hazard", multiple)
        if 0 < curves.oldest < 0.9 * ages[-1]:
            axes.axvline(curves.oldest, color=GREY, linestyle=":", label="Oldest age in the log")
        top = np.nanmin(
            [1.1 * np.nanmax(curve.high[sets_axis_limits]), 2.5 * np.nanmax(curve.median[sets_axis_limits]), 1e300]
        )
        axes.set(
            xlim=(0, ages[-1]), ylim=(0, top or 1), xlabel=f"Age ({life.time_unit})", ylabel=f"Failures per {rate_unit}"
        )
        if part_curves(life, ages[:1]) and top:
            # On a linear axis, the large wear-out hazard would hide the early-failure hazard.
            axes.set(yscale="log", ylim=(max(np.nanmin(curve.median[sets_axis_limits]) / 5, top / 1e4), 2 * top))
        axes.legend()

    band_clause = f", with its {level(life.credible)} credible band" if life.size > 1 else ""
    caption = (
        f"The hazard of a unit that has reached each age{band_clause}. "
        "Preventive replacement can pay only where it rises."
    )
    return Chart(name, caption, f"The hazard by age in {life.time_unit}.", draw, height=2.8)


def draw_probability(axes: "Axes", curves: FitAgainstLog, unit: str) -> None:
    fitted_curve, empirical = curves.log_spaced_hazard, curves.empirical_hazard
    band(axes, fitted_curve, "Fitted life")
    plotted_hazards = np.array([]) if empirical is None else empirical[np.isfinite(empirical) & (empirical > 1e-8)]
    if empirical is not None and curves.ages is not None:
        axes.plot(curves.ages, empirical, "o", color=INK, markersize=3.5, label="The log")
    low = max(plotted_hazards.min() / 3 if len(plotted_hazards) else fitted_curve.median[0], 1e-8)
    high = max(
        plotted_hazards.max() * 2 if len(plotted_hazards) else 0, min(fitted_curve.median[-1] * 1.5, 12), low * 5
    )
    axes.set(xscale="log", yscale="log", xlim=fitted_curve.x[[0, -1]], ylim=(low, high), xlabel=f"Age ({unit})")
    if curves.repaired_in_place:
        axes.set_ylabel("Failures per asset")
        return
    shares = [share for share in _PROBABILITY_TICKS if low <= -math.log1p(-share) <= high]
    axes.set_yticks([-math.log1p(-share) for share in shares], [level(share) for share in shares])
    axes.set_ylabel("Share failed")


def criticism(name: str, life: Fitted, curves: FitAgainstLog, check: PredictiveCheck) -> Chart:
    """The probability plot beside the predictive check."""

    def draw(panels: "list[Axes]") -> None:
        probability_plot, counts_plot = panels
        draw_probability(probability_plot, curves, life.time_unit)
        lines = len(probability_plot.lines)
        _draw_parts(probability_plot, life, curves.log_spaced_hazard.x, "cumulative_hazard")
        if added_lines := list(probability_plot.lines)[lines:]:
            probability_plot.legend(handles=added_lines, fontsize=8, handlelength=2, labelspacing=0.2)
        probability_plot.set_title("Weibull probability plot")
        positions = np.arange(len(check.observed))
        counts_plot.bar(
            positions + 0.5, check.high - check.low, 0.75, check.low, color=BLUE, alpha=0.25, label="Predicted"
        )
        counts_plot.plot(positions + 0.5, check.observed, "o", color=INK, label="The log")
        labelled_edges = np.arange(0, len(check.edges), math.ceil(len(check.edges) / 4))
        counts_plot.set_xticks(labelled_edges, [number(edge, 2) for edge in check.edges[labelled_edges]])
        top = max(check.high.max(), check.observed.max())
        counts_plot.set(
            xlim=(0, len(positions)),
            ylim=(-0.03 * top, 1.3 * top),
            xlabel=f"Bands of age ({life.time_unit})",
            ylabel="Failures",
        )
        counts_plot.set_title("Predictive check")
        counts_plot.legend(loc="upper center", ncols=2, columnspacing=0.8, handletextpad=0.3, handlelength=1.2)

    caption = (
        f"Left: the points should follow the line and its {level(life.credible)} band. "
        "Right: failures in each band of age, "
        f"against the {level(life.credible)} range that the fit predicts for the units at risk there."
    )
    alt = (
        "A probability plot, and observed against predicted failures by age. "
        f"They {'agree' if check.ok else 'disagree'}."
    )
    return Chart(name, caption, alt, draw, panels=2)


def parameter_unit(name: str, life: Fitted) -> str:
    """The unit of a parameter, or of a prior's own parameter such as scale_median; empty for a pure number."""
    name, rate_unit = name.rpartition(": ")[2], f"per {singular(life.time_unit)}"
    units = {"time": life.time_unit, "rate": rate_unit, "rate to the shape": f"{rate_unit}^shape", None: ""}
    units["rate to the exponent"] = f"{rate_unit}^exponent"
    parameters = [*(parameter for _, leaf in leaves(life) for parameter in leaf.law.parameters), *SIZES.values()]
    return next(
        (
            units[parameter.unit]
            for parameter in parameters
            if re.fullmatch(f"{re.escape(parameter.name)}(_median)*", name)
        ),
        "",
    )


def posteriors(name: str, life: Fitted, marginals: dict[str, Marginals]) -> Chart:
    """Each parameter's draws, beside its prior and its exact posterior."""
    fits = (leaf.fit for _, leaf in leaves(life.leader if isinstance(life, Blend) else life))
    by_importance = any(fit and fit.posterior and "peaks" in fit.posterior.diagnostics for fit in fits)
    reference = "Importance sampling" if by_importance else "Exact posterior"

    def draw(axes_or_panels: Any) -> None:
        panels = axes_or_panels if isinstance(axes_or_panels, list) else [axes_or_panels]
        for axes, (parameter, marginal) in zip(panels, marginals.items(), strict=True):
            axes.stairs(marginal.sampled, marginal.edges, fill=True, color=BLUE, alpha=0.35, label="Draws")
            middles = np.sqrt(marginal.edges[1:]) * np.sqrt(marginal.edges[:-1])
            if marginal.exact is not None:
                axes.plot(middles, marginal.exact, color=INK, linewidth=1.4, label=reference)
            if marginal.prior is not None:
                axes.plot(middles, marginal.prior, color=ORANGE, linestyle="--", label="Prior")
            unit = parameter_unit(parameter, life)
            axes.set(
                xscale="log",
                xlim=marginal.edges[[0, -1]],
                yticks=[],
                xlabel=parameter.replace("_", " ") + (f" ({unit})" if unit else ""),
            )
            axes.set_ylim(0, 1.45 * marginal.sampled.max())
            axes.spines["left"].set_color(GREY)
        panels[0].set_ylabel("Probability")
        panels[0].legend(loc="upper left", fontsize=9, labelspacing=0.2)

    has_exact_posterior = any(marginal.exact is not None for marginal in marginals.values())
    caption = "Where the draws are much narrower than the prior, the data decide."
    if has_exact_posterior:
        caption += f" The {'solid line' if by_importance else 'exact posterior'} should trace the draws."
    alt = f"The prior and the posterior of {', '.join(marginals)}."
    return Chart(name, caption, alt, draw, panels=len(marginals), height=2.7 if len(marginals) < 4 else 4.8)
