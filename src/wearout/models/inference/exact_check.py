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
_FALSE_ALARM_RATE = 1 / 5000
# Measured over many seeds, NUTS's true Monte Carlo error is up to this factor times its estimated one.
_ERROR_INFLATION = 1.15
_LEVELS = np.array([0.05, 0.5, 0.95])
_SMALLEST_MASS = 0.05


def _statistics(draws: Array, exact: Marginal) -> Iterator[tuple[str, float, float, Array, float, float]]:
    """Each statistic's name, sampled value and exact value; then the series to test, with its exact mean and sd."""
    log_draws = np.log(draws)
    yield "geometric mean", np.exp(log_draws.mean()), np.exp(exact.log_mean), log_draws, exact.log_mean, exact.log_sd
    if exact.discrete is None:
        for level, exact_quantile, sampled_quantile in zip(
            _LEVELS, exact.quantile(_LEVELS), quantiles(draws.ravel(), _LEVELS), strict=True
        ):
            yield (
                f"{level:.0%} quantile",
                sampled_quantile,
                exact_quantile,
                draws <= exact_quantile,
                level,
                np.sqrt(level * (1 - level)),
            )
        return
    # Bins of little mass are pooled, since a count of a few draws is far from normal.
    (shapes, masses), first = exact.discrete, 0
    for last in range(len(shapes)):
        mass, mass_above = masses[first : last + 1].sum(), masses[last + 1 :].sum()
        if last == len(shapes) - 1 or (mass >= _SMALLEST_MASS and mass_above >= _SMALLEST_MASS):
            inside = (draws >= shapes[first]) & (draws <= shapes[last])
            name = f"mass of {shapes[first]:.4g}" + (f" to {shapes[last]:.4g}" if last > first else "")
            yield name, inside.mean(), mass, inside, mass, np.sqrt(max(mass * (1 - mass), 0))
            first = last + 1


def _reference_variances(exact: Marginal) -> Iterator[float]:
    """The Monte Carlo variance of each statistic in an importance-sampled reference; 0 for an exact posterior."""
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
        for (statistic, sampled_value, exact_value, series, mean, sd), variance in rows:
            effective_size = series.size if independent else effective_draws(series)
            # Allow a difference of one draw, since the error is nearly 0 for a shape that almost always falls in one
            # bin.
            slack = np.ptp(series.astype(float)) / effective_size if marginal.discrete else 0.0
            errors = (series.mean() - mean) / max(np.sqrt(sd**2 / effective_size + variance), slack, 1e-9)
            comparisons.append(
                Discrepancy(
                    parameter=name, statistic=statistic, sampled=sampled_value, exact=exact_value, errors=errors
                )
            )
    threshold = -_ERROR_INFLATION * special.ndtri(_FALSE_ALARM_RATE / 2 / len(comparisons))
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
