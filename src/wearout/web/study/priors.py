"""Draws a prior as it is typed, so that its author sees what it says."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from pydantic import TypeAdapter, ValidationError

from wearout.decisions.proof_test.spec import range_of_times
from wearout.models.priors.spec import PriorSpec, number_or_prior
from wearout.web.study import keys
from wearout.workflows.flags import within

WIDTH, HEIGHT = 300, 50
_DRAWS, _BINS = 20_000, 75


@dataclass(frozen=True)
class Drawing:
    outline: str  # the points of a polygon
    middle: str  # the same, for the middle 90%
    ticks: list[tuple[float, str]]
    caption: str


def takes_a_prior(key: str) -> bool:
    info = keys.field_at(key)
    return info is not None and PriorSpec in within(info.annotation)


@cache
def is_a_probability(key: str) -> bool:
    info = keys.field_at(key)
    assert info is not None
    try:
        TypeAdapter(info.rebuild_annotation()).validate_python(2.0)
    except ValidationError:
        return True
    return False


def drawing(key: str, value: Any) -> Drawing | None:
    """None for a plain number, and for what cannot be drawn."""
    try:
        spec, unit = (range_of_times(value) if isinstance(value, str) else None) or (number_or_prior(value), "")
        return _drawn(spec, unit, probability=is_a_probability(key)) if isinstance(spec, PriorSpec) else None
    except ValueError:
        return None


def _drawn(spec: PriorSpec, unit: str, *, probability: bool) -> Drawing | None:
    import numpy as np

    from wearout.models.priors.distributions import draw_input
    from wearout.reports.numbers import number

    with np.errstate(all="ignore"):
        draws = draw_input(spec, _DRAWS, np.random.default_rng(0), "", probability=probability)
        marks = np.quantile(draws, [0.002, 0.05, 0.5, 0.95, 0.998])
    if not (np.isfinite(marks).all() and 0 < marks[0] < marks[-1] * (1 - 1e-9)):
        return None
    logarithmic = marks[3] > 15 * marks[1] and not (probability and marks[2] > 0.02)
    values, at = (np.log(np.maximum(draws, 1e-300)), np.log(marks)) if logarithmic else (draws, marks)
    heights = np.histogram(values, _BINS, (at[0], at[-1]))[0]
    across, at = np.linspace(0, WIDTH, _BINS), WIDTH * (at - at[0]) / (at[-1] - at[0])

    def polygon(start: float, end: float) -> str:
        xs = np.r_[start, across[(across > start) & (across < end)], end]
        ys: Any = HEIGHT - np.interp(xs, across, heights) / heights.max() * (HEIGHT - 2)
        return " ".join(f"{x:.1f},{y:.1f}" for x, y in [(start, HEIGHT), *zip(xs, ys, strict=True), (end, HEIGHT)])

    low, median, high = (number(float(each), 3) for each in marks[1:4])
    caption = f"90% sure of {low} to {high}{f' {unit}' * bool(unit)}; as likely above {median} as below."
    caption += " The axis is logarithmic." * bool(logarithmic)
    return Drawing(polygon(0, WIDTH), polygon(at[1], at[3]), [(float(at[1]), low), (float(at[3]), high)], caption)
