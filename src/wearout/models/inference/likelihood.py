"""The one likelihood, as sums over tied ages."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearout.core.summary import Array
from wearout.data.observations import Observations
from wearout.models.families.family import NUMPY, Family, Values

Cells = NDArray[np.int64]


class Points(NamedTuple):
    cell: Cells  # rows of one cell share their parameters: one group, under one set of conditions
    log_age: Array
    weight: Array


class Spans(NamedTuple):
    """Stretches of age, each adding weight × log(offset + slope × the chance of failing in it)."""

    cell: Cells
    log_start: Array  # equal to log_end, and unused, for a span that starts at age 0
    log_end: Array
    offset: Array
    slope: Array
    weight: Array


@dataclass(frozen=True, eq=False)
class Terms:
    """log L = Σ weight × log hazard over `failures`, less Σ weight × cumulative hazard over `risk`, plus `spans`.

    In `risk` the weight is positive where units leave observation and negative where they enter it.
    """

    failures: Points
    risk: Points
    spans: Spans

    @classmethod
    def of(cls, observed: Observations, cell: Cells | None = None) -> "Terms":
        entry, lower, upper, weight = observed.entry, observed.lower, observed.upper, observed.weight
        cell = np.zeros(len(observed), np.int64) if cell is None else cell
        exact = lower == upper
        missed = ~observed.failed & (observed.detection < 1)
        leaves = ~missed & (lower > entry)
        enters = leaves & (entry > 0)
        risk = tied(
            np.concatenate([cell[leaves], cell[enters]]),
            np.log(np.concatenate([lower[leaves], entry[enters]])),
            np.concatenate([weight[leaves], -weight[enters]]),
        )
        spanned = (observed.failed & ~exact) | (missed & (lower > entry))
        start, end = np.where(missed, entry, lower)[spanned], np.where(missed, lower, upper)[spanned]
        unseen = missed[spanned]
        spans = tied(
            cell[spanned],
            np.log(np.where(start > 0, start, end)),
            np.log(end),
            unseen.astype(float),
            np.where(unseen, -observed.detection, 1.0),
            weight[spanned],
        )
        return cls(Points(*tied(cell[exact], np.log(lower[exact]), weight[exact])), Points(*risk), Spans(*spans))

    def __len__(self) -> int:
        return len(self.failures.cell) + len(self.risk.cell) + len(self.spans.cell)

    def arrays(self) -> dict[str, Any]:
        """The terms as a model's data. Spans, which most logs lack, are left out when there are none."""
        return dict(self._arrays)

    @cached_property
    def _arrays(self) -> dict[str, Any]:
        parts = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "spans" or len(self.spans.cell)}
        return {f"{part}_{name}": array for part, table in parts.items() for name, array in table._asdict().items()}


def tied(*columns: Any) -> list[Any]:
    """Rows in order, with equal rows merged and their last column, a weight, summed."""
    *keys, weight = columns
    if not len(weight):
        return list(columns)
    varying = [key for key in keys if key.min() != key.max()] or keys[:1]
    order = np.argsort(varying[0]) if len(varying) == 1 else np.lexsort(varying[::-1])
    keys = [key[order] for key in keys]
    first = np.flatnonzero(np.r_[True, np.any([key[1:] != key[:-1] for key in keys], axis=0)])
    total = np.add.reduceat(weight[order], first)
    return [*(key[first][total != 0] for key in keys), total[total != 0]]


def log_likelihood(
    family: Family, arrays: dict[str, Any], in_cell: Callable[[Any], tuple[Values, Any]], math: Any = NUMPY
) -> Any:
    """The log likelihood of `Terms.arrays()`, summed over the last axis, in NumPy or PyTensor.

    `in_cell` gives those cells' parameters, and the log of the factor by which their conditions lengthen life.
    """
    values, shift = in_cell(arrays["failures_cell"])
    log_hazard = family.log_hazard(arrays["failures_log_age"] - shift, values, math) - shift
    total = (arrays["failures_weight"] * log_hazard).sum(axis=-1)

    values, shift = in_cell(arrays["risk_cell"])
    total -= (arrays["risk_weight"] * family.cumulative_hazard(arrays["risk_log_age"] - shift, values, math)).sum(
        axis=-1
    )

    if "spans_cell" in arrays:
        values, shift = in_cell(arrays["spans_cell"])
        start, end = arrays["spans_log_start"], arrays["spans_log_end"]
        before = (start < end) * family.cumulative_hazard(start - shift, values, math)
        chance = -math.expm1(before - family.cumulative_hazard(end - shift, values, math))
        total += (arrays["spans_weight"] * math.log(arrays["spans_offset"] + arrays["spans_slope"] * chance)).sum(
            axis=-1
        )
    return total


def typical_life(observed: Observations, shape: float) -> float:
    """The Weibull scale that fits the log at a given shape. It moves with the time unit, and needs no failure."""
    oldest = float(observed.last_seen.max())
    seen = np.where(observed.failed, (observed.lower + observed.last_seen) / 2, observed.lower)
    at_risk = float((observed.weight * ((seen / oldest) ** shape - (observed.entry / oldest) ** shape)).sum())
    # Rounded, so that the order of the rows cannot change it, and a prior on it is exactly as printed.
    return float(f"{oldest * (at_risk / max(observed.failures, 0.5)) ** (1 / shape):.4g}")
