"""Stands a few weighted ages in for many, so that sampling costs the same for a million rows as for a thousand.

The likelihood is a sum of smooth functions of log age. Within a narrow panel of ages, two points with positive
weights sum any cubic exactly as the panel's own ages do (Gauss's rule), so the error falls as the fourth power of
the panel's width. Spans have two ends, and keep their panel's mean and covariance on four points.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from wearout.core.summary import Array
from wearout.models.inference.likelihood import Points, Spans, Terms

MAX_PLAIN_TERMS = 1000
# The most by which the error of the log likelihood may vary over the posterior. A mean then moves by about
# a quarter of this, in standard deviations.
MAX_ERROR = 0.02


def _panel_of(values: Array, panels: int, *, sharp_start: bool = False) -> Any:
    """Panels that are narrow both in width and in share of the rows, and narrowest at the ends."""
    ordered = np.sort(values)
    ranks = np.sin(np.linspace(0, np.pi / 2, panels // 2 + 1)) ** 2 * (len(values) - 1)
    if sharp_start:
        # Just after a threshold the terms are far from cubic, so panels start at one row and double.
        ranks = np.r_[ranks, 2.0 ** np.arange(np.log2(len(values) - 1))]
    edges = np.union1d(ordered[ranks.astype(int)], np.linspace(ordered[0], ordered[-1], panels // 2 + 1))
    return np.searchsorted(edges, values, side="right")


def _averager(panel: Any, weight: Array) -> tuple[Any, Array, Callable[[Array], Array]]:
    """Each row's place among the occupied panels, those panels' weights, and a function for their means."""
    place = (np.cumsum(np.bincount(panel) > 0) - 1)[panel]
    total: Any = np.bincount(place, weight)
    return place, total, lambda values: np.bincount(place, weight * values) / total


def _two_points(log_age: Array, weight: Array, panels: int, *, sharp_start: bool = False) -> tuple[Array, Array]:
    if len(log_age) <= 2 * panels:
        return log_age, weight
    place, total, average = _averager(_panel_of(log_age, panels, sharp_start=sharp_start), weight)
    mean = average(log_age)
    apart = log_age - mean[place]
    sd = np.sqrt(average(apart * apart))
    lean = average(apart * apart * apart) / np.maximum(sd, 1e-9) ** 3 / 2
    reach = np.sqrt(1 + lean**2)
    upper_share = (1 - lean / reach) / 2
    ages = np.concatenate([mean + sd * (lean - reach), mean + sd * (lean + reach)])
    return ages, np.concatenate([total * (1 - upper_share), total * upper_share])


def _four_points(log_start: Array, log_end: Array, weight: Array, panels: int) -> tuple[Array, Array, Array]:
    if len(weight) <= panels**2:
        return log_start, log_end, weight
    log_width = np.log(log_end - log_start)
    panel = _panel_of(log_end, panels // 2) * (panels + 4) + _panel_of(log_width, panels // 2)
    place, total, average = _averager(panel, weight)
    end, width = average(log_end), average(log_width)
    along, across = log_end - end[place], log_width - width[place]
    sd = np.sqrt(average(along * along))
    slant = average(along * across) / np.maximum(sd, 1e-12)
    rest = np.sqrt(np.maximum(average(across * across) - slant**2, 0))
    corners = [(end + a * sd, width + a * slant + b * rest) for a in (-1, 1) for b in (-1, 1)]
    ends, widths = (np.concatenate(part) for part in zip(*corners, strict=True))
    return ends - np.exp(widths), ends, np.tile(total / 4, 4)


def _by_part(table: Any, kind: Any, shrink: Callable[[Any, int], Any], fineness: int) -> Any:
    """Shrink each long run of rows that share a cell and a kind."""
    part = table.cell * 4 + kind
    order = np.argsort(part, kind="stable")
    starts = np.flatnonzero(np.diff(part[order], prepend=-1))
    small, pieces = np.ones(len(part), bool), []
    for start, stop in zip(starts, [*starts[1:], len(part)][: len(starts)], strict=True):
        if stop - start > 48 * fineness:
            rows = order[start:stop]
            small[rows] = False
            panels = (24 if np.abs(table.weight[rows]).sum() < 20_000 else 64) * fineness
            pieces.append(shrink(type(table)(*(column[rows] for column in table)), panels))
    pieces.append([column[small] for column in table])
    return type(table)(*(np.concatenate(columns) for columns in zip(*pieces, strict=True)))


def _shrink_points(points: Points, panels: int, *, sharp_start: bool) -> Points:
    ages, weights = _two_points(points.log_age, np.abs(points.weight), panels, sharp_start=sharp_start)
    return Points(np.full(len(ages), points.cell[0]), ages, weights * np.sign(points.weight[0]))


def _shrink_spans(spans: Spans, panels: int) -> Spans:
    if spans.log_start[0] == spans.log_end[0]:
        ends, weights = _two_points(spans.log_end, spans.weight, panels)
        starts = ends
    else:
        starts, ends, weights = _four_points(spans.log_start, spans.log_end, spans.weight, panels)
    cell, offset, slope = (np.full(len(ends), column[0]) for column in (spans.cell, spans.offset, spans.slope))
    return Spans(cell, starts, ends, offset, slope, weights)


def compressions(terms: Terms, *, sharp_start: bool = False, beyond: int | None = None) -> Iterator[Terms]:
    """Ever finer stand-ins for the terms, ending with the terms themselves."""
    spans, shrink = terms.spans, partial(_shrink_points, sharp_start=sharp_start)
    span_kind = 2 * (spans.offset > 0) + (spans.log_start < spans.log_end)
    for fineness in (1, 2, 4, 16) if len(terms) > (beyond or MAX_PLAIN_TERMS) else ():
        smaller = Terms(
            _by_part(terms.failures, 0, shrink, fineness),
            _by_part(terms.risk, terms.risk.weight < 0, shrink, fineness),
            _by_part(spans, span_kind, _shrink_spans, fineness),
        )
        if len(smaller) < 0.75 * len(terms):
            yield smaller
    yield terms
