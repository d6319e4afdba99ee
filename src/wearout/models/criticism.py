"""Does the fitted life predict the log that it was fitted to?

Failures are counted in bands of age and set against those that the life expects from the units at risk there.
That respects censoring and late entry without needing to know when a failed unit would have been censored.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from wearout.core.notices import Notice
from wearout.core.summary import Array, quantiles, tails
from wearout.data.observations import Observations
from wearout.models.composite import Blend, leaves
from wearout.models.life import Life, quietly
from wearout.models.likelihood import tied

_DRAWS = 400
_MAX_BANDS = 10
_SURPRISE = 0.02
_MATERIAL = 0.2  # with many failures every family is measurably wrong; only this relative miss is worth a warning


@dataclass(frozen=True)
class PredictiveCheck:
    ok: bool
    p_value: float  # the chance that a log simulated from the fit misses by as much
    edges: Array  # of the bands of age
    observed: Array
    expected: Array
    low: Array  # the predictive interval of each band's count
    high: Array

    @property
    def worst(self) -> int:
        return int(_deviance(self.observed, self.expected).argmax())


def comparable(life: Life) -> Observations | None:
    """The life's log, with ages converted to the life's operating conditions."""
    if life.fit is None or life.fit.observations is None:
        return None
    first = next(leaves(life.leader if isinstance(life, Blend) else life))[1].fit
    if first is None or first.effects is None:
        return life.fit.observations
    # Modes age at their own rates, so no one conversion serves them all.
    return None if life.family == "competing" else first.effects.equivalent(life.fit.observations)


def _deviance(count: Any, expected: Any) -> Any:
    return 2 * special.kl_div(count, np.maximum(expected, 1e-12))


def _rounded(ages: Array, top: float, steps: int) -> Array:
    """Ages on a geometric grid, so that a long log costs no more than a short one."""
    span = np.log(top / ages[ages > 0].min()) / steps if len(ages) > steps and (ages > 0).any() else 0.0
    return top * np.exp(np.round(np.log(ages / top) / span) * span) if span else ages


def _spread_out(life: Life, observed: Observations) -> Observations:
    """The log with each failure that is known only between two ages shared among five likely ages."""
    vague = observed.failed & (observed.lower < observed.upper)
    if not vague.any():
        return observed
    typical, rows = life.central(), observed.take(np.flatnonzero(vague).repeat(5))
    start, end = typical.cumulative_hazard(rows.lower)[0], typical.cumulative_hazard(rows.upper)[0]
    levels = np.resize((np.arange(5) + 0.5) / 5, len(rows))
    ages = np.clip(typical.age_at(start - np.log1p(levels * np.expm1(start - end)))[0], rows.lower, rows.upper)
    rest = observed.take(~vague)
    return Observations.of_lifetimes(
        np.r_[rest.lower, ages],
        np.r_[rest.failed, rows.failed],
        np.r_[rest.entry, rows.entry],
        np.r_[rest.weight, rows.weight / 5],
    )


def _by_time_at_risk(life: Life, observed: Observations, bands: int) -> tuple[Array, Array, Array]:
    observed = _spread_out(life, observed)
    top, late = float(observed.lower.max()), observed.entry > 0
    ages = _rounded(np.r_[observed.lower, observed.entry[late]], top, 1500)
    ages, weight = tied(ages, np.r_[observed.weight, -observed.weight[late]])
    left = np.r_[np.cumsum(weight[::-1])[::-1], 0.0]

    def expected_by(life: Life, limits: Array) -> Array:
        passed = np.searchsorted(ages, limits)
        ended = np.cumsum(np.c_[np.zeros(life.size), weight * life.cumulative_hazard(ages)], axis=1)
        return ended[:, passed] + left[passed] * life.cumulative_hazard(limits)

    # Bands that expect equal numbers: edges set by the failures themselves would bias the counts.
    fine = np.union1d(np.geomspace(top * 1e-6, top, 200), ages)
    growth = np.maximum.accumulate(expected_by(life.central(), fine)[0])
    edges = np.unique(
        np.r_[observed.entry.min(), np.interp(growth[-1] * np.arange(1, bands) / bands, growth, fine), top]
    )
    counts = np.histogram(observed.lower[observed.failed], edges, weights=observed.weight[observed.failed])[0]
    return edges, counts, np.maximum(np.diff(expected_by(life, edges), axis=1), 0)


def _by_tests(
    life: Life, observed: Observations, bands: int, rng: np.random.Generator
) -> tuple[Array, Array, Array, Array]:
    top = float(observed.last_seen.max())
    ages = _rounded(observed.last_seen, top, 60)
    age, entry, tested = tied(ages, np.minimum(_rounded(observed.entry, top, 60), ages), observed.weight)
    ends = np.unique(age[np.searchsorted(np.cumsum(tested), tested.sum() * (np.arange(1, bands + 1) - 1e-9) / bands)])
    chance = observed.detection * -np.expm1(np.minimum(life.cumulative_hazard(entry) - life.cumulative_hazard(age), 0))
    starts = np.r_[0, np.searchsorted(age, ends[:-1], side="right")]
    counts: Any = np.bincount(np.searchsorted(ends, ages), observed.weight * observed.failed, len(ends))
    simulated = rng.binomial(tested.round().astype(np.int64), chance)
    return (
        np.r_[0.0, ends],
        counts,
        np.add.reduceat(tested * chance, starts, axis=1),
        np.add.reduceat(simulated, starts, axis=1),
    )


@quietly
def predictive_check(life: Life, rng: np.random.Generator) -> PredictiveCheck | None:
    """None where the log has no ages to compare, or no failure."""
    observed = comparable(life)
    if observed is None or observed.shape == "totals" or not observed.failures:
        return None
    draws = life.take(np.arange(_DRAWS) * life.size // _DRAWS)
    bands = int(np.clip(observed.failures // 4, 2, _MAX_BANDS))
    if observed.shape == "tests":
        edges, counts, expected, simulated = _by_tests(draws, observed, max(bands, 4), rng)
    else:
        edges, counts, expected = _by_time_at_risk(draws, observed, bands)
        expected = np.tile(np.minimum(np.nan_to_num(expected), 1e15), (5, 1))
        simulated = rng.poisson(expected).astype(float)
    p_value = float(np.mean(_deviance(simulated, expected).sum(axis=1) >= _deviance(counts, expected).sum(axis=1)))
    typical = np.median(expected, axis=0)
    material = (np.abs(counts - typical) > _MATERIAL * typical).any()
    low, _, high = quantiles(simulated, tails(life.credible))
    return PredictiveCheck(bool(p_value >= _SURPRISE or not material), p_value, edges, counts, typical, low, high)


def _misfit(life: Life, check: PredictiveCheck) -> Notice:
    band, unit = check.worst, life.time_unit
    start, end = (f"{float(f'{edge:.3g}'):,.10g}" for edge in check.edges[band : band + 2])
    tail_off = check.observed[-1] < 0.5 * check.expected[-1]
    what = "No family fits" if life.family == "auto" else f"The {life.family} life does not fit"
    cause = (
        "Failures die away with age, as when only a fraction of the units can fail. "
        if tail_off
        else "The log may mix kinds of unit, failure modes or changes in record keeping. "
    )
    return Notice(
        "misfit",
        "family",
        f"{what} this log: from age {start} to {end} {unit} it has {check.observed[band]:,.0f} failures, where the fit "
        f"expects {check.expected[band]:,.1f}. {cause}Split the log with group, mode or where"
        + ("" if life.family == "auto" else ', or try family = "auto",')
        + " before relying on the result.",
    )


def criticised(life: Life, rng: np.random.Generator) -> Life:
    """The life with its predictive check, and a warning if it fails."""
    assert life.fit is not None
    check = predictive_check(life, rng)
    misfit = (_misfit(life, check),) if check and not check.ok else ()
    return replace(life, fit=replace(life.fit, predictive_check=check, warnings=misfit + life.fit.warnings))
