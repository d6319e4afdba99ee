"""Replaces many ages by a few weighted ones, so that sampling costs the same for a million rows as for a thousand.

The likelihood is a sum of smooth functions of the logarithm of age. Within a narrow panel of ages, two points with
positive weights sum any cubic exactly as the panel's own ages do (Gaussian quadrature), so the error falls as the
fourth power of the panel's width. Spans have two ends, and keep their panel's mean and covariance on four points.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from wearout.core.summary import Array
from wearout.models.inference.likelihood import AgePoints, Spans, Terms

MAX_PLAIN_TERMS = 1000
# The limit on the range of the approximation's error in log likelihood over the posterior. A mean then moves by about
# a quarter of this, in standard deviations.
MAX_ERROR = 0.02


def _panel_of(values: Array, panels: int, *, sharp_start: bool = False) -> Any:
    """The panel (bin) of each value. Edges are both evenly spaced and at quantiles, which are densest at the ends."""
    ordered = np.sort(values)
    ranks = np.sin(np.linspace(0, np.pi / 2, panels // 2 + 1)) ** 2 * (len(values) - 1)
    if sharp_start:
        # Just after a threshold the terms are far from cubic, so panels start at one row and double.
        ranks = np.r_[ranks, 2.0 ** np.arange(np.log2(len(values) - 1))]
    edges = np.union1d(ordered[ranks.astype(int)], np.linspace(ordered[0], ordered[-1], panels // 2 + 1))
    return np.searchsorted(edges, values, side="right")


def _panel_means(panel: Any, weight: Array) -> tuple[Any, Array, Callable[[Array], Array]]:
    """Each row's index among the non-empty panels, each panel's total weight, and a function for means by panel."""
    position = (np.cumsum(np.bincount(panel) > 0) - 1)[panel]
    total: Any = np.bincount(position, weight)
    return position, total, lambda values: np.bincount(position, weight * values) / total


def _two_points(log_age: Array, weight: Array, panels: int, *, sharp_start: bool = False) -> tuple[Array, Array]:
    """Two weighted ages for each panel, which match its first three moments."""
    if len(log_age) <= 2 * panels:
        return log_age, weight
    position, panel_weight, average = _panel_means(_panel_of(log_age, panels, sharp_start=sharp_start), weight)
    mean = average(log_age)
    deviation = log_age - mean[position]
    sd = np.sqrt(average(deviation * deviation))
    half_skew = average(deviation * deviation * deviation) / np.maximum(sd, 1e-9) ** 3 / 2
    half_gap = np.sqrt(1 + half_skew**2)
    upper_share = (1 - half_skew / half_gap) / 2
    ages = np.concatenate([mean + sd * (half_skew - half_gap), mean + sd * (half_skew + half_gap)])
    return ages, np.concatenate([panel_weight * (1 - upper_share), panel_weight * upper_share])


def _four_points(log_start: Array, log_end: Array, weight: Array, panels: int) -> tuple[Array, Array, Array]:
    """Four weighted spans for each panel, which match the mean and covariance of its spans' ends and widths."""
    if len(weight) <= panels**2:
        return log_start, log_end, weight
    log_width = np.log(log_end - log_start)
    panel = _panel_of(log_end, panels // 2) * (panels + 4) + _panel_of(log_width, panels // 2)
    position, panel_weight, average = _panel_means(panel, weight)
    end, width = average(log_end), average(log_width)
    end_deviation, width_deviation = log_end - end[position], log_width - width[position]
    sd = np.sqrt(average(end_deviation * end_deviation))
    width_slope = average(end_deviation * width_deviation) / np.maximum(sd, 1e-12)
    residual_sd = np.sqrt(np.maximum(average(width_deviation * width_deviation) - width_slope**2, 0))
    corners = [(end + a * sd, width + a * width_slope + b * residual_sd) for a in (-1, 1) for b in (-1, 1)]
    ends, widths = (np.concatenate(coordinate) for coordinate in zip(*corners, strict=True))
    return ends - np.exp(widths), ends, np.tile(panel_weight / 4, 4)


def _shrink_by_stratum(table: Any, kind: Any, shrink: Callable[[Any, int], Any], fineness: int) -> Any:
    """Compress the table: `shrink` replaces each large set of rows with the same stratum and `kind` by fewer rows."""
    set_key = table.stratum * 4 + kind
    order = np.argsort(set_key, kind="stable")
    starts = np.flatnonzero(np.diff(set_key[order], prepend=-1))
    is_uncompressed, pieces = np.ones(len(set_key), bool), []
    for start, stop in zip(starts, [*starts[1:], len(set_key)][: len(starts)], strict=True):
        if stop - start > 48 * fineness:
            rows = order[start:stop]
            is_uncompressed[rows] = False
            panels = (24 if np.abs(table.weight[rows]).sum() < 20_000 else 64) * fineness
            pieces.append(shrink(type(table)(*(column[rows] for column in table)), panels))
    pieces.append([column[is_uncompressed] for column in table])
    return type(table)(*(np.concatenate(columns) for columns in zip(*pieces, strict=True)))


def _shrink_points(points: AgePoints, panels: int, *, sharp_start: bool) -> AgePoints:
    ages, weights = _two_points(points.log_age, np.abs(points.weight), panels, sharp_start=sharp_start)
    return AgePoints(np.full(len(ages), points.stratum[0]), ages, weights * np.sign(points.weight[0]))


def _shrink_spans(spans: Spans, panels: int) -> Spans:
    if spans.log_start[0] == spans.log_end[0]:
        ends, weights = _two_points(spans.log_end, spans.weight, panels)
        starts = ends
    else:
        starts, ends, weights = _four_points(spans.log_start, spans.log_end, spans.weight, panels)
    stratum, offset, slope = (np.full(len(ends), column[0]) for column in (spans.stratum, spans.offset, spans.slope))
    return Spans(stratum, starts, ends, offset, slope, weights)


def compressions(terms: Terms, *, sharp_start: bool = False, beyond: int | None = None) -> Iterator[Terms]:
    """Ever finer approximations of the terms, ending with the terms themselves. Few terms are not approximated."""
    spans, shrink = terms.spans, partial(_shrink_points, sharp_start=sharp_start)
    span_kind = 2 * (spans.offset > 0) + (spans.log_start < spans.log_end)
    for fineness in (1, 2, 4, 16) if len(terms) > (beyond or MAX_PLAIN_TERMS) else ():
        compressed_terms = Terms(
            _shrink_by_stratum(terms.failures, 0, shrink, fineness),
            _shrink_by_stratum(terms.risk, terms.risk.weight < 0, shrink, fineness),
            _shrink_by_stratum(spans, span_kind, _shrink_spans, fineness),
        )
        if len(compressed_terms) < 0.75 * len(terms):
            yield compressed_terms
    yield terms
