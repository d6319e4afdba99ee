"""Does the fitted life predict the log that it was fitted to?

Failures are counted in bands of age and set against those that the life expects from the units at risk there.
That respects censoring and late entry without needing to know when a failed unit would have been censored.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from wearout.core.notices import Notice
from wearout.core.summary import Array, quantiles, tails
from wearout.data.observations import Observations
from wearout.models.assets.histories import assets_differ
from wearout.models.criticism.dispersion import unlike_rates
from wearout.models.criticism.prior_influence import likelihood_peak
from wearout.models.families.composite import Blend, leaves
from wearout.models.families.distribution import quietly
from wearout.models.families.traits import RESTORATION
from wearout.models.fitted import Fitted, PredictiveCheck, standardised_observations
from wearout.models.inference.likelihood import tied
from wearout.models.inference.rounding import MOST_BINS, unrounded

_DRAWS = 400
_MAX_BANDS = 10
_SURPRISE = 0.02
_MATERIAL = 0.2  # with many failures every family is measurably wrong; only this relative miss is worth a warning


def _deviance(count: Any, expected: Any) -> Any:
    return 2 * special.kl_div(count, np.maximum(expected, 1e-12))


def _rounded(ages: Array, top: float, steps: int) -> Array:
    """Ages on a geometric grid, so that a long log costs no more than a short one."""
    span = np.log(top / ages[ages > 0].min()) / steps if len(ages) > steps and (ages > 0).any() else 0.0
    return top * np.exp(np.round(np.log(ages / top) / span) * span) if span else ages


def _snapped(edges: Array, ends: Array) -> Array:
    """Edges moved to the `ends` of the log's own bins, if it has any."""
    ends = ends[(np.diff(ends, prepend=edges[0]) > 1e-9 * ends) & (ends < edges[-1] * (1 - 1e-9))]
    if not 0 < len(ends) <= MOST_BINS:
        return edges
    inner = ends[np.abs(ends - edges[1:-1, None]).argmin(axis=1)] if len(ends) >= _MAX_BANDS else ends
    return np.unique(np.r_[edges[0], inner, edges[-1]])


def _within_bounds(life: Fitted, lower: Array, upper: Array, weight: Array, limits: Array) -> tuple[Array, Array]:
    """Of failures known between two ages: how many came by each limit, and the hazard that they had run by then."""
    start = life.cumulative_hazard(lower)
    width = np.clip(np.nan_to_num(life.cumulative_hazard(upper) - start), 1e-12, 700)
    count, run = np.zeros((2, life.size, len(limits)))
    for place, reached in enumerate(life.cumulative_hazard(limits).T):
        passed = np.where(limits[place] >= upper, width, np.clip(np.nan_to_num(reached[:, None] - start), 0, width))
        count[:, place] = (np.expm1(-passed) / np.expm1(-width)) @ weight
        run[:, place] = ((np.expm1(-passed) + passed * np.exp(-width)) / np.expm1(-width)) @ weight
    return count, run


def _by_time_at_risk(life: Fitted, observed: Observations, bands: int) -> tuple[Array, Array, Array]:
    """The edges, and each draw's counted and expected failures. One between two ages is shared out by its chances."""
    top, late, vague = (
        float(observed.last_seen.max()),
        observed.entry > 0,
        observed.failed & (observed.lower < observed.upper),
    )
    ages = _rounded(np.r_[observed.lower, observed.entry[late]], top, 1500)
    ages, weight = tied(ages, np.r_[observed.weight, -observed.weight[late]])
    left = np.r_[np.cumsum(weight[::-1])[::-1], 0.0]
    bins = tied(observed.lower[vague], observed.upper[vague], observed.weight[vague])
    if len(bins[0]) > 2000:
        bins = tied(*_rounded(np.r_[bins[0], bins[1]], top, 100).reshape(2, -1), bins[2])

    def by(life: Fitted, limits: Array) -> tuple[Array, Array]:
        passed = np.searchsorted(ages, limits)
        ended = np.cumsum(np.c_[np.zeros(life.size), weight * life.cumulative_hazard(ages)], axis=1)
        count, run = (
            _within_bounds(life, bins[0], bins[1], bins[2], limits) if vague.any() else np.zeros((2, 1, len(limits)))
        )
        return count, ended[:, passed] + left[passed] * life.cumulative_hazard(limits) + run

    # Bands that expect equal numbers: edges set by the failures themselves would bias the counts.
    fine = np.union1d(np.geomspace(top * 1e-6, top, 200), ages[:: 1 + len(ages) // 200] if vague.any() else ages)
    growth = np.maximum.accumulate(by(life.central(), fine)[1][0])
    edges = np.r_[observed.entry.min(), np.interp(growth[-1] * np.arange(1, bands) / bands, growth, fine), top]
    edges = _snapped(np.unique(edges), np.union1d(bins[0], bins[1]))
    exact = observed.lower == observed.upper
    shared, expected = (np.diff(each, axis=1) for each in by(life, edges))
    counts = np.histogram(observed.lower[exact], edges, weights=observed.weight[exact])[0] + np.maximum(shared, 0)
    return edges, counts, np.maximum(expected, 0)


def inspected_once(observed: Observations) -> bool:
    """Whether each unit was looked at just once, at an age that did not depend on what was found."""
    failed, lasted = observed.take(observed.failed), observed.take(~observed.failed)
    if (failed.lower > failed.entry).any() or (failed.lower == failed.upper).any() or not (len(lasted) and len(failed)):
        return False
    return len(np.unique(lasted.lower)) > 2 and bool(lasted.lower.min() < failed.upper.max())


def _by_tests(
    life: Fitted, observed: Observations, bands: int, rng: np.random.Generator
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
def predictive_check(life: Fitted, rng: np.random.Generator) -> PredictiveCheck | None:
    """None where the log has no ages to compare, or no failure."""
    observed = standardised_observations(life)
    if observed is None or observed.shape == "totals" or not observed.failures:
        return None
    draws = life.resized(_DRAWS)
    bands = int(np.clip(observed.failures // 4, 2, _MAX_BANDS))
    if observed.shape == "tests" or inspected_once(observed):
        edges, counts, expected, simulated = _by_tests(draws, observed, max(bands, 4), rng)
    else:
        edges, counts, expected = _by_time_at_risk(draws, unrounded(observed), bands)
        counts = np.tile(np.broadcast_to(counts, expected.shape), (5, 1))
        expected = np.tile(np.minimum(np.nan_to_num(expected), 1e15), (5, 1))
        simulated = rng.poisson(expected).astype(float)
    p_value = float(np.mean(_deviance(simulated, expected).sum(axis=1) >= _deviance(counts, expected).sum(axis=1)))
    typical, counts = np.median(expected, axis=0), np.median(np.atleast_2d(counts), axis=0)
    material = (np.abs(counts - typical) > _MATERIAL * typical).any()
    low, _, high = quantiles(simulated, tails(life.credible))
    return PredictiveCheck(bool(p_value >= _SURPRISE or not material), p_value, edges, counts, typical, low, high)


def _misfit(life: Fitted, check: PredictiveCheck) -> Notice:
    band, unit = int(_deviance(check.observed, check.expected).argmax()), life.time_unit
    start, end = (f"{float(f'{edge:.3g}'):,.10g}" for edge in check.edges[band : band + 2])
    tail_off = check.observed[-1] < 0.5 * check.expected[-1]
    what = "No family fits" if isinstance(life, Blend) else f"The {life.family} life does not fit"
    cause = (
        "Failures die away with age, as when only a fraction of the units can fail. "
        if tail_off
        else "The log may mix kinds of unit, failure modes or changes in record keeping. "
    )
    plain = next(leaves(life))[1].fit
    unit += " (converted to one set of conditions)" * bool(plain and plain.effects)
    age = "virtual age" if life.trait(RESTORATION.name) is not None else "age"
    return Notice(
        "misfit",
        "family",
        f"{what} this log: from {age} {start} to {end} {unit} it has {check.observed[band]:,.0f} "
        "failures, where the fit "
        f"expects {check.expected[band]:,.1f}. {cause}Split the log with group, mode or where"
        + ("" if isinstance(life, Blend) else ', or try family = "auto",')
        + " before relying on the result.",
    )


def _without_rounding(life: Fitted) -> Fitted | None:
    """The life moved by as much as the rounding of its log's ages has moved its likelihood, if they are rounded."""
    observed = standardised_observations(life)
    if (
        observed is None
        or life.parts
        or life.size == 1
        or life.is_richer
        or assets_differ(life)
        or unrounded(observed) is observed
    ):
        return None
    as_given, spread = (likelihood_peak(life, each)[0] for each in (observed, unrounded(observed)))
    moved = {name: life.draws[name] * spread[name] / as_given[name] for name in as_given}
    return replace(life, draws=life.draws | moved)


_ROUNDED = Notice(
    "rounded-ages",
    "lower",
    "The ages at failure are rounded so coarsely that taking them as exact distorts the fit. Give each as the range "
    "that it stands for, such as 0-1, or in two columns named with lower and upper.",
)


def criticised(life: Fitted, rng: np.random.Generator) -> Fitted:
    """The life with its predictive check, and a warning if it fails."""
    check = predictive_check(life, rng)
    misfit: tuple[Notice, ...] = (_misfit(life, check),) if check and not check.ok else ()
    if misfit and (moved := _without_rounding(life)) and (again := predictive_check(moved, rng)) and again.ok:
        check, misfit = again, (_ROUNDED,)
    if (observed := standardised_observations(life)) is not None and observed.shape == "totals" and not life.modes:
        misfit = tuple(unlike_rates(observed, rng))
    return life.with_criticism(predictive_check=check).with_fit(warnings=misfit + life.warnings)
