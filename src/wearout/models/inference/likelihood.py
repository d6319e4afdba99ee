"""The likelihood of censored and truncated lives, as sums over distinct ages, for NumPy and PyTensor."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearout.core.summary import Array
from wearout.data.observations import Observations
from wearout.models.families.family import NUMPY, Family, Values

Strata = NDArray[np.int64]


class AgePoints(NamedTuple):
    """Distinct ages, each with the number of assets that it stands for."""

    stratum: Strata  # a stratum is one group under one set of conditions, so its rows share their parameters
    log_age: Array
    weight: Array


class Spans(NamedTuple):
    """Ranges of age, each adding weight × ln(offset + slope × the probability of failing in it).

    An interval-censored failure has offset 0 and slope 1. A passed test that can miss a failure has offset 1, and minus
    the probability of detection as its slope.
    """

    stratum: Strata
    log_start: Array  # equal to log_end, and unused, for a span that starts at age 0
    log_end: Array
    offset: Array
    slope: Array
    weight: Array


@dataclass(frozen=True, eq=False)
class Terms:
    """ln L = Σ weight × ln hazard over `failures`, minus Σ weight × cumulative hazard over `risk`, plus `spans`.

    In `risk` the weight is positive where assets leave observation, and negative where they enter it (left truncation).
    """

    failures: AgePoints
    risk: AgePoints
    spans: Spans

    @classmethod
    def of(cls, observed: Observations, stratum: Strata | None = None) -> "Terms":
        entry, lower, upper, weight = observed.entry, observed.lower, observed.upper, observed.weight
        stratum = np.zeros(len(observed), np.int64) if stratum is None else stratum
        is_exact = lower == upper
        maybe_undetected = ~observed.failed & (observed.detection < 1)
        leaves = ~maybe_undetected & (lower > entry)
        enters = leaves & (entry > 0)
        risk = merge_ties(
            np.concatenate([stratum[leaves], stratum[enters]]),
            np.log(np.concatenate([lower[leaves], entry[enters]])),
            np.concatenate([weight[leaves], -weight[enters]]),
        )
        has_span = (observed.failed & ~is_exact) | (maybe_undetected & (lower > entry))
        start = np.where(maybe_undetected, entry, lower)[has_span]
        end = np.where(maybe_undetected, lower, upper)[has_span]
        undetected = maybe_undetected[has_span]
        spans = merge_ties(
            stratum[has_span],
            np.log(np.where(start > 0, start, end)),
            np.log(end),
            undetected.astype(float),
            np.where(undetected, -observed.detection, 1.0),
            weight[has_span],
        )
        return cls(
            AgePoints(*merge_ties(stratum[is_exact], np.log(lower[is_exact]), weight[is_exact])),
            AgePoints(*risk),
            Spans(*spans),
        )

    def __len__(self) -> int:
        return len(self.failures.stratum) + len(self.risk.stratum) + len(self.spans.stratum)

    def arrays(self) -> dict[str, Any]:
        """The terms as a dict of named arrays, for a PyMC model. Those of `spans` are left out if they are empty."""
        return dict(self._arrays)

    @cached_property
    def _arrays(self) -> dict[str, Any]:
        tables = {"failures": self.failures, "risk": self.risk} | (
            {"spans": self.spans} if len(self.spans.stratum) else {}
        )
        return {f"{kind}_{name}": array for kind, table in tables.items() for name, array in table._asdict().items()}


def merge_ties(*columns: Any) -> list[Any]:
    """The rows sorted, with equal rows merged and their last column, a weight, summed."""
    *keys, weight = columns
    if not len(weight):
        return list(columns)
    varying_keys = [key for key in keys if key.min() != key.max()] or keys[:1]
    order = np.argsort(varying_keys[0]) if len(varying_keys) == 1 else np.lexsort(varying_keys[::-1])
    keys = [key[order] for key in keys]
    run_starts = np.flatnonzero(np.r_[True, np.any([key[1:] != key[:-1] for key in keys], axis=0)])
    summed_weight = np.add.reduceat(weight[order], run_starts)
    return [*(key[run_starts][summed_weight != 0] for key in keys), summed_weight[summed_weight != 0]]


def log_likelihood(
    family: Family, arrays: dict[str, Any], in_stratum: Callable[[Any], tuple[Values, Any]], math: Any = NUMPY
) -> Any:
    """The log likelihood of `Terms.arrays()`, summed over the last axis, in NumPy or PyTensor.

    `in_stratum` gives some strata's parameters, and the logarithm of the factor by which their conditions lengthen
    life.
    """
    parameters, log_stretch = in_stratum(arrays["failures_stratum"])
    log_hazard = family.log_hazard(arrays["failures_log_age"] - log_stretch, parameters, math) - log_stretch
    total = (arrays["failures_weight"] * log_hazard).sum(axis=-1)

    parameters, log_stretch = in_stratum(arrays["risk_stratum"])
    total -= (
        arrays["risk_weight"] * family.cumulative_hazard(arrays["risk_log_age"] - log_stretch, parameters, math)
    ).sum(axis=-1)

    if "spans_stratum" in arrays:
        parameters, log_stretch = in_stratum(arrays["spans_stratum"])
        start, end = arrays["spans_log_start"], arrays["spans_log_end"]
        hazard_at_start = (start < end) * family.cumulative_hazard(start - log_stretch, parameters, math)
        failure_probability = -math.expm1(
            hazard_at_start - family.cumulative_hazard(end - log_stretch, parameters, math)
        )
        total += (
            arrays["spans_weight"] * math.log(arrays["spans_offset"] + arrays["spans_slope"] * failure_probability)
        ).sum(axis=-1)
    return total


def typical_life(observed: Observations, shape: float) -> float:
    """The Weibull scale that fits the log at a given shape. A log with no failures counts as having half of one."""
    oldest = float(observed.last_seen.max())
    ages = np.where(observed.failed, (observed.lower + observed.last_seen) / 2, observed.lower)
    at_risk = float((observed.weight * ((ages / oldest) ** shape - (observed.entry / oldest) ** shape)).sum())
    # Rounded, so that the order of the rows cannot change it, and so that a prior on it is exactly as printed.
    return float(f"{oldest * (at_risk / max(observed.failures, 0.5)) ** (1 / shape):.4g}")
