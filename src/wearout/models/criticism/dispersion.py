"""Do the rows of a log of totals share one failure rate?

Such a log has no ages to check. Dean's (1992) score sets the scatter of its counts against that of Poisson counts.
"""

import numpy as np
from scipy import special

from wearout.core.notices import Notice
from wearout.core.summary import Array
from wearout.data.observations import Observations

_SIGNIFICANCE = 0.02
_MATERIAL_SPREAD = 0.2  # the least coefficient of variation of the rates that is worth a warning
_MOST_SIMULATED_ROWS = 2000  # with more, the score is close to normal


def _excess_variance(counts: Array, expected: Array) -> Array:
    """The variance beyond Poisson's, summed over the rows."""
    return np.asarray(((counts - expected) ** 2 - counts).sum(axis=-1))


def _p_value(counts: Array, expected: Array, rng: np.random.Generator) -> float:
    excess = _excess_variance(counts, expected)
    if len(counts) > _MOST_SIMULATED_ROWS:
        return float(special.ndtr(-excess / np.sqrt(2 * (expected**2).sum())))
    # Given their total, the counts do not depend on the rate.
    simulated_counts = rng.multinomial(round(counts.sum()), expected / expected.sum(), 2000).astype(float)
    return float(np.mean(_excess_variance(simulated_counts, expected) >= excess - 1e-9 * abs(excess)))


def overdispersion_warning(observed: Observations, rng: np.random.Generator) -> list[Notice]:
    """A warning if the failures by row scatter more than one rate allows."""
    rows, row = np.unique(observed.row, return_inverse=True)
    counts = np.bincount(row, observed.weight * observed.failed)
    exposure = np.bincount(row, observed.weight * (observed.lower - observed.entry))
    if len(rows) < 2 or counts.sum() < 2:
        return []
    expected = exposure * counts.sum() / exposure.sum()
    # The excess variance expected if the rates' coefficient of variation is 1, corrected for fitting the mean rate.
    shares = exposure / exposure.sum()
    excess_per_variance = counts.sum() ** 2 * ((shares**2).sum() - 2 * (shares**3).sum() + (shares**2).sum() ** 2)
    if (
        _excess_variance(counts, expected) < _MATERIAL_SPREAD**2 * excess_per_variance
        or _p_value(counts, expected, rng) >= _SIGNIFICANCE
    ):
        return []
    worst = int(special.kl_div(counts, expected).argmax())
    text = (
        f"One failure rate does not fit this log: row {rows[worst]} has {counts[worst]:,.0f} failures, where the "
        f"average rate expects {expected[worst]:,.1f}. The result is for that average and is too sure: any one unit "
        'may fail far more often. Name the column of units or sites with group, and set pooling = "partial".'
    )
    return [Notice("misfit", "group", text)]
