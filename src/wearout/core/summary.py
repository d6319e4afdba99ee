"""A quantity's posterior in five numbers, and results as strict JSON."""

import math
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
WILD_SHARE = 0.01  # the share of draws that a mean leaves out, where those few would decide it


def quantiles(draws: ArrayLike, levels: ArrayLike) -> Array:
    """Quantiles along the first axis. Unlike NumPy's, they stay right where some draws are infinite."""
    ordered = np.sort(np.asarray(draws, dtype=float), axis=0)
    position = np.asarray(levels, dtype=float) * (len(ordered) - 1)
    below, above = ordered[np.floor(position).astype(int)], ordered[np.ceil(position).astype(int)]
    share = (position % 1).reshape(position.shape + (1,) * (ordered.ndim - 1))
    with np.errstate(invalid="ignore"):
        return np.where(below == above, below, below * (1 - share) + above * share)


def cap_on_wild_draws(draws: Array, least: float = 0.0) -> float | None:
    """The 99th percentile, if a few draws above it decide the mean, so that another seed would give another one.

    That is where their excess is over 5% of the mean, and the mean's Monte Carlo error is over 3%. No cap is below
    `least`.
    """
    if len(draws) < 100 or not np.isfinite(cap := max(float(quantiles(draws, 1 - WILD_SHARE)), least)):
        return None
    if np.isinf(draws).any():
        return cap
    scaled = draws / max(draws.max(), 1e-300)
    excess, error = np.maximum(draws - cap, 0).mean(), scaled.std() / np.sqrt(len(draws))
    return cap if excess > 0.05 * draws.mean() and error > 0.03 * scaled.mean() else None


def wild_counts_capped(counts: Array) -> Array | None:
    """The factor that caps each scenario's count, or None if the mean needs no cap. No cap is below 20."""
    cap = cap_on_wild_draws(counts, least=20)
    return None if cap is None else cap / np.maximum(counts, cap)


def tails(credible: float) -> list[float]:
    """The levels of the low end, the median and the high end of an equal-tailed interval."""
    return [(1 - credible) / 2, 0.5, (1 + credible) / 2]


@dataclass(frozen=True)
class Summary:
    """A posterior's mean, standard deviation, median and equal-tailed credible interval, in the quantity's unit.

    Attributes
    ----------
    mean, sd, median : float
    low, high : float
        The ends of the interval, whose probability is the study's `credible`.

    Examples
    --------
    >>> Summary.of([1, 2, 3], credible=0.5)
    Summary(mean=2.0, sd=1.0, median=2.0, low=1.5, high=2.5)
    """

    mean: float
    sd: float
    median: float
    low: float
    high: float

    @classmethod
    def of(cls, draws: ArrayLike, credible: float) -> "Summary":
        values = np.asarray(draws, dtype=float).ravel()
        low, median, high = quantiles(values, tails(credible)).tolist()
        if values.min() == values.max():
            return cls(median, 0.0 if math.isfinite(median) else math.nan, median, low, high)
        with np.errstate(invalid="ignore", over="ignore"):
            return cls(float(values.mean()), float(values.std(ddof=1)), median, low, high)


@dataclass(frozen=True)
class Band:
    """A curve's posterior mean, median and credible band at the points `x`."""

    x: Array
    mean: Array
    median: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, x: ArrayLike, draws: Array, credible: float) -> "Band":
        """From draws shaped (draws, points)."""
        low, median, high = quantiles(draws, tails(credible))
        with np.errstate(invalid="ignore", over="ignore"):
            return cls(np.asarray(x, dtype=float), draws.mean(axis=0), median, low, high)


class Record(dict[str, Any]):
    """A part of result.json, whose fields can also be read as attributes."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    @classmethod
    def of(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return cls({key: cls.of(item) for key, item in value.items()})
        return [cls.of(item) for item in value] if isinstance(value, list) else value

    def to_dict(self) -> dict[str, Any]:
        return {key: plain(item) for key, item in self.items()}


# Metadata for a dataclass field that serves the report and stays out of result.json.
NOT_STORED = {"stored": False}


def plain(value: Any) -> Any:
    """The value in JSON's types. Infinite and undefined numbers become None."""
    if (kind := type(value)) in (str, int, bool, float):  # most values, so tested first
        return None if kind is float and not math.isfinite(value) else value
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if is_dataclass(value):
        return stored_fields(value)
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def stored_fields(record: Any) -> dict[str, Any]:
    """A dataclass's fields in JSON's types, but for those marked NOT_STORED."""
    return {
        field.name: plain(getattr(record, field.name)) for field in fields(record) if field.metadata.get("stored", True)
    }
