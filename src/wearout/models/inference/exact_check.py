"""Compares a sampler's draws with the exact posterior. This catches errors that R-hat cannot see."""

from collections.abc import Iterator
from itertools import repeat

import numpy as np
from scipy import special

from wearout.core.summary import Array, plain, quantiles
from wearout.models.inference.diagnostics import effective_draws
from wearout.models.inference.exact import ExactPosterior, Marginal
from wearout.models.posterior import Discrepancy, ExactCheck

# A correct sampler must fail in under 1 run in 500. The margin is for the noise in the Monte Carlo errors themselves.
_FALSE_ALARMS = 1 / 5000
# Over many seeds, NUTS's estimates scatter up to this much more than their estimated Monte Carlo errors say.
_UNDERSTATED = 1.15
_LEVELS = np.array([0.05, 0.5, 0.95])
_SMALLEST_MASS = 0.05


def _statistics(values: Array, exact: Marginal) -> Iterator[tuple[str, float, float, Array, float, float]]:
    """Each statistic's name, its sampled and exact values, and a series with its exact mean and sd."""
    log_values = np.log(values)
    yield "geometric mean", np.exp(log_values.mean()), np.exp(exact.log_mean), log_values, exact.log_mean, exact.log_sd
    if exact.discrete is None:
        for level, value, sampled in zip(
            _LEVELS, exact.quantile(_LEVELS), quantiles(values.ravel(), _LEVELS), strict=True
        ):
            yield f"{level:.0%} quantile", sampled, value, values <= value, level, np.sqrt(level * (1 - level))
        return
    # Bins of little mass are pooled, since a count of a few draws is far from normal.
    (shapes, masses), first = exact.discrete, 0
    for last in range(len(shapes)):
        mass, mass_above = masses[first : last + 1].sum(), masses[last + 1 :].sum()
        if last == len(shapes) - 1 or (mass >= _SMALLEST_MASS and mass_above >= _SMALLEST_MASS):
            inside = (values >= shapes[first]) & (values <= shapes[last])
            name = f"mass of {shapes[first]:.4g}" + (f" to {shapes[last]:.4g}" if last > first else "")
            yield name, inside.mean(), mass, inside, mass, np.sqrt(max(mass * (1 - mass), 0))
            first = last + 1


def _reference_variances(exact: Marginal) -> Iterator[float]:
    """The variance of the reference's own estimate of each statistic, in their order. It is 0 for an exact one."""
    if exact.weighted is None:
        yield from repeat(0.0)
        return
    values, weights = exact.weighted
    for series in (np.log(values), *(values <= value for value in exact.quantile(_LEVELS))):
        yield float(((weights * (series - weights @ series)) ** 2).sum())


def exact_check(
    draws: dict[str, Array], exact: ExactPosterior, credible: float, *, independent: bool = False
) -> ExactCheck:
    """Each statistic's distance from its exact value, in Monte Carlo errors, and the verdict."""
    comparisons: list[Discrepancy] = []
    for name, marginal in exact.marginals.items():
        rows = zip(_statistics(draws[name], marginal), _reference_variances(marginal), strict=False)
        for (statistic, sampled, wanted, series, mean, sd), variance in rows:
            size = series.size if independent else effective_draws(series)
            # One draw's worth of slack, for a shape that nearly always sits in one bin.
            slack = np.ptp(series.astype(float)) / size if marginal.discrete else 0.0
            errors = (series.mean() - mean) / max(np.sqrt(sd**2 / size + variance), slack, 1e-9)
            comparisons.append(
                Discrepancy(parameter=name, statistic=statistic, sampled=sampled, exact=wanted, errors=errors)
            )
    threshold = -_UNDERSTATED * special.ndtri(_FALSE_ALARMS / 2 / len(comparisons))
    record: ExactCheck = plain(
        {
            "ok": all(abs(row["errors"]) <= threshold for row in comparisons),
            "method": exact.method,
            "parameters": {name: marginal.summary(credible) for name, marginal in exact.marginals.items()},
            "threshold": threshold,
            "comparisons": comparisons,
        }
    )
    return record
