"""Plots a prior as it is typed, so that the user sees what it implies."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from pydantic import TypeAdapter, ValidationError

from wearout.models.priors.quantities import quantity_in
from wearout.models.priors.spec import PriorSpec, number_or_prior
from wearout.web.study import keys
from wearout.workflows.flags import within

WIDTH, HEIGHT = 300, 50
_DRAWS, _BINS = 20_000, 75


@dataclass(frozen=True)
class Drawing:
    outline: str  # the points of an SVG polygon under the density
    middle: str  # the points of an SVG polygon under the central 90% interval
    ticks: list[tuple[float, str]]
    caption: str


def takes_a_prior(key: str) -> bool:
    info = keys.field_at(key)
    return info is not None and PriorSpec in within(info.annotation)


@cache
def is_a_probability(key: str) -> bool:
    """Whether the key is a probability, judged by whether its schema refuses 2."""
    info = keys.field_at(key)
    assert info is not None
    try:
        TypeAdapter(info.rebuild_annotation()).validate_python(2.0)
    except ValidationError:
        return True
    return False


def drawing(key: str, value: Any) -> Drawing | None:
    """The plot of a prior; None for a plain number, and for a prior that cannot be plotted."""
    try:
        quantity = quantity_in(value) if isinstance(value, str) else None
        spec, unit = (quantity.value, str(quantity.unit)) if quantity else (number_or_prior(value), "")
        return _plot(spec, unit, probability=is_a_probability(key)) if isinstance(spec, PriorSpec) else None
    except ValueError:
        return None


def _plot(spec: PriorSpec, unit: str, *, probability: bool) -> Drawing | None:
    import numpy as np

    from wearout.models.priors.distributions import draw_input
    from wearout.reports.numbers import number

    with np.errstate(all="ignore"):
        draws = draw_input(spec, _DRAWS, np.random.default_rng(0), "", probability=probability)
        quantiles = np.quantile(draws, [0.002, 0.05, 0.5, 0.95, 0.998])
    if not (np.isfinite(quantiles).all() and 0 < quantiles[0] < quantiles[-1] * (1 - 1e-9)):
        return None
    logarithmic = quantiles[3] > 15 * quantiles[1] and not (probability and quantiles[2] > 0.02)
    values, positions = (np.log(np.maximum(draws, 1e-300)), np.log(quantiles)) if logarithmic else (draws, quantiles)
    heights = np.histogram(values, _BINS, (positions[0], positions[-1]))[0]
    bin_positions = np.linspace(0, WIDTH, _BINS)
    positions = WIDTH * (positions - positions[0]) / (positions[-1] - positions[0])

    def polygon(start: float, end: float) -> str:
        xs = np.r_[start, bin_positions[(bin_positions > start) & (bin_positions < end)], end]
        ys: Any = HEIGHT - np.interp(xs, bin_positions, heights) / heights.max() * (HEIGHT - 2)
        return " ".join(f"{x:.1f},{y:.1f}" for x, y in [(start, HEIGHT), *zip(xs, ys, strict=True), (end, HEIGHT)])

    low, median, high = (number(float(quantile), 3) for quantile in quantiles[1:4])
    unit_suffix = f" {unit}" if unit else ""
    caption = f"90% sure of {low} to {high}{unit_suffix}; as likely above {median} as below."
    if logarithmic:
        caption += " The axis is logarithmic."
    return Drawing(
        polygon(0, WIDTH),
        polygon(positions[1], positions[3]),
        [(float(positions[1]), low), (float(positions[3]), high)],
        caption,
    )
