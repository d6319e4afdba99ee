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
from wearout.models.families.parts import parts_at, wrapped
from wearout.models.fitted import Fitted, PredictiveCheck
from wearout.reports.numbers import level, number
from wearout.reports.page import Chart
from wearout.reports.style import BLUE, COLOURS, DASHES, GREY, INK, ORANGE, RED, band, percent_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PAPER_TICKS = (1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.03, 0.1, 0.3, 0.63, 0.9, 0.999)


def _draw_parts(axes: "Axes", life: Fitted, ages: Array, curve: str, factor: float = 1.0) -> None:
    """The `curve` of each part of the life, its threshold, and that of any family that explains the log better."""
    for index, (label, part) in enumerate(parts_at(life, ages).items(), start=1):
        style: dict[str, Any] = {"color": COLOURS[index], "linestyle": DASHES[index], "linewidth": 1.5}
        axes.plot(ages, factor * getattr(part, curve), label=label, **style)
    if (found := wrapped(life)) and found[1].onset and (onset := float(np.median(found[0].draws[found[1].onset]))):
        axes.axvline(onset, color=ORANGE, linestyle="--", linewidth=1.5, label="Failure-free until")
    elif found and curve == "cumulative_hazard" and (share := float(np.median(found[0].failing_share()))) < 1:
        axes.axhline(-math.log1p(-share), color=ORANGE, linestyle="--", linewidth=1.5, label="All that can fail")
    _draw_rival(axes, life, ages, curve, factor)


def _draw_rival(axes: "Axes", life: Fitted, ages: Array, curve: str, factor: float = 1.0) -> None:
    if life.fit and life.fit.criticism.alternative:
        values = np.median(getattr(life.fit.criticism.alternative.life.thinned(500), curve)(ages), axis=0)
        axes.plot(ages, factor * values, color=RED, linestyle="--", linewidth=1.6, label="Second opinion")


def draw_survival(axes: "Axes", curves: FitAgainstLog, unit: str) -> None:
    counting = curves.repaired_in_place
    fitted = curves.cumulative_hazard if counting else curves.survival
    band(axes, fitted, "Fitted life", mean=not counting)
    if curves.ages is not None:
        own: Any = curves.own_hazard if counting else curves.own_survival
        if curves.method == "Turnbull":
            axes.plot(curves.ages, own, "o", color=INK, markersize=4, label="The log (Turnbull)")
        else:
            values = np.r_[0.0 if counting else 1.0, own]
            axes.step(
                np.r_[0, curves.ages, curves.oldest],
                np.r_[values, values[-1]],
                where="post",
                color=INK,
                linewidth=1.3,
                label=f"The log ({curves.method})",
            )
    axes.set(
        xlim=(0, fitted.x[-1]),
        xlabel=f"Age ({unit})",
        ylabel="Failures per asset" if counting else "Share still working",
    )
    if not counting:
        percent_axis(axes.yaxis)


def survival(name: str, life: Fitted, curves: FitAgainstLog, modes: dict[str, Band]) -> Chart:
    def draw(axes: "Axes") -> None:
        draw_survival(axes, curves, life.time_unit)
        for index, (mode, curve) in enumerate(modes.items(), start=1):
            style: dict[str, Any] = {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}
            axes.plot(curve.x, curve.mean, linewidth=1.4, label=f"Mode {mode[:30]} alone", **style)
        _draw_rival(axes, life, curves.survival.x, "cumulative_hazard" if curves.repaired_in_place else "survival")
        axes.legend(loc="upper left" if curves.repaired_in_place else "best")

    what = "Expected failures per asset" if curves.repaired_in_place else "Predictive survival"
    banded = f", with its {level(life.credible)} credible band" if life.size > 1 else ""
    against = f", against the log's own {curves.method} estimate" if curves.method else ""
    return Chart(name, f"{what}{banded}{against}.", f"{what} by age in {life.time_unit}{against}.", draw)


def hazard(name: str, life: Fitted, curves: FitAgainstLog) -> Chart:
    ages = curves.survival.x[1:]
    if life.is_richer:
        ages = np.union1d(ages, np.geomspace(ages[0] / 20, ages[-1], 100))
    hazards = life.thinned(1000).hazard(ages)
    usual = np.nanmedian(hazards)
    each = 1_000_000 if usual < 1e-4 else 1000 if usual < 0.01 else 1
    curve = Band.of(ages, hazards * each, life.credible)
    past = ages >= curves.survival.x[1 if life.is_richer else 4]  # a hazard can be infinite at age 0
    per = singular(life.time_unit) if each == 1 else f"{'1,000' if each == 1000 else 'million'} {life.time_unit}"

    def draw(axes: "Axes") -> None:
        band(axes, curve, "Fitted hazard")
        _draw_parts(axes, life, ages, "hazard", each)
        if 0 < curves.oldest < 0.9 * ages[-1]:
            axes.axvline(curves.oldest, color=GREY, linestyle=":", label="Oldest age in the log")
        top = np.nanmin([1.1 * np.nanmax(curve.high[past]), 2.5 * np.nanmax(curve.median[past]), 1e300])
        axes.set(xlim=(0, ages[-1]), ylim=(0, top or 1), xlabel=f"Age ({life.time_unit})", ylabel=f"Failures per {per}")
        if parts_at(life, ages[:1]) and top:
            # Wear at its height would flatten the early part.
            axes.set(yscale="log", ylim=(max(np.nanmin(curve.median[past]) / 5, top / 1e4), 2 * top))
        axes.legend()

    banded = f", with its {level(life.credible)} credible band" if life.size > 1 else ""
    caption = (
        f"The hazard of a unit that has reached each age{banded}. Preventive replacement can pay only where it rises."
    )
    return Chart(name, caption, f"The hazard by age in {life.time_unit}.", draw, height=2.8)


def draw_probability(axes: "Axes", curves: FitAgainstLog, unit: str) -> None:
    fitted, own = curves.log_spaced_hazard, curves.own_hazard
    band(axes, fitted, "Fitted life")
    seen = np.array([]) if own is None else own[np.isfinite(own) & (own > 1e-8)]
    if own is not None and curves.ages is not None:
        axes.plot(curves.ages, own, "o", color=INK, markersize=3.5, label="The log")
    low = max(seen.min() / 3 if len(seen) else fitted.median[0], 1e-8)
    high = max(seen.max() * 2 if len(seen) else 0, min(fitted.median[-1] * 1.5, 12), low * 5)
    axes.set(xscale="log", yscale="log", xlim=fitted.x[[0, -1]], ylim=(low, high), xlabel=f"Age ({unit})")
    if curves.repaired_in_place:
        axes.set_ylabel("Failures per asset")
        return
    shares = [share for share in _PAPER_TICKS if low <= -math.log1p(-share) <= high]
    axes.set_yticks([-math.log1p(-share) for share in shares], [level(share) for share in shares])
    axes.set_ylabel("Share failed")


def criticism(name: str, life: Fitted, curves: FitAgainstLog, check: PredictiveCheck) -> Chart:
    def draw(panels: "list[Axes]") -> None:
        paper, counts = panels
        draw_probability(paper, curves, life.time_unit)
        lines = len(paper.lines)
        _draw_parts(paper, life, curves.log_spaced_hazard.x, "cumulative_hazard")
        if more := list(paper.lines)[lines:]:
            paper.legend(handles=more, fontsize=8, handlelength=2, labelspacing=0.2)
        paper.set_title("Weibull probability plot")
        places = np.arange(len(check.observed))
        counts.bar(places + 0.5, check.high - check.low, 0.75, check.low, color=BLUE, alpha=0.25, label="Predicted")
        counts.plot(places + 0.5, check.observed, "o", color=INK, label="The log")
        marked = np.arange(0, len(check.edges), math.ceil(len(check.edges) / 4))
        counts.set_xticks(marked, [number(edge, 2) for edge in check.edges[marked]])
        top = max(check.high.max(), check.observed.max())
        counts.set(
            xlim=(0, len(places)),
            ylim=(-0.03 * top, 1.3 * top),
            xlabel=f"Bands of age ({life.time_unit})",
            ylabel="Failures",
        )
        counts.set_title("Predictive check")
        counts.legend(loc="upper center", ncols=2, columnspacing=0.8, handletextpad=0.3, handlelength=1.2)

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
    name, per = name.rpartition(": ")[2], f"per {singular(life.time_unit)}"
    units = {"time": life.time_unit, "rate": per, "rate to the shape": f"{per}^shape", None: ""}
    declared = (each for _, leaf in leaves(life) for each in leaf.law.parameters)
    return next((units[each.unit] for each in declared if re.fullmatch(f"{re.escape(each.name)}(_median)*", name)), "")


def posteriors(name: str, life: Fitted, marginals: dict[str, Marginals]) -> Chart:
    fits = (leaf.fit for _, leaf in leaves(life.leader if isinstance(life, Blend) else life))
    weighed = any(fit and fit.posterior and "peaks" in fit.posterior.diagnostics for fit in fits)
    reference = "Importance sampling" if weighed else "Exact posterior"

    def draw(given: Any) -> None:
        panels = given if isinstance(given, list) else [given]
        for axes, (parameter, each) in zip(panels, marginals.items(), strict=True):
            axes.stairs(each.sampled, each.edges, fill=True, color=BLUE, alpha=0.35, label="Draws")
            middles = np.sqrt(each.edges[1:]) * np.sqrt(each.edges[:-1])
            if each.exact is not None:
                axes.plot(middles, each.exact, color=INK, linewidth=1.4, label=reference)
            if each.prior is not None:
                axes.plot(middles, each.prior, color=ORANGE, linestyle="--", label="Prior")
            unit = parameter_unit(parameter, life)
            axes.set(
                xscale="log",
                xlim=each.edges[[0, -1]],
                yticks=[],
                xlabel=parameter.replace("_", " ") + (f" ({unit})" if unit else ""),
            )
            axes.set_ylim(0, 1.45 * each.sampled.max())
            axes.spines["left"].set_color(GREY)
        panels[0].set_ylabel("Probability")
        panels[0].legend(loc="upper left", fontsize=9, labelspacing=0.2)

    exact = any(each.exact is not None for each in marginals.values())
    caption = (
        "Where the draws are much narrower than the prior, the data decide."
        + f" The {'solid line' if weighed else 'exact posterior'} should trace the draws." * exact
    )
    alt = f"The prior and the posterior of {', '.join(marginals)}."
    return Chart(name, caption, alt, draw, panels=len(marginals), height=2.7 if len(marginals) < 4 else 4.8)
