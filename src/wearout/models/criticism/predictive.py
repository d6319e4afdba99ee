"""Does the fitted life predict the log that it was fitted to?

Failures are counted in bins of age and set against those that the life expects from the assets at risk there.
That respects censoring and left truncation without needing to know when a failed asset would have been censored.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from wearout.core.notices import Notice
from wearout.core.summary import Array, quantiles, tails
from wearout.data.observations import Observations
from wearout.models.assets.histories import assets_differ
from wearout.models.criticism.dispersion import overdispersion_warning
from wearout.models.criticism.prior_influence import likelihood_peak
from wearout.models.families.composite import Blend, leaves
from wearout.models.families.distribution import quietly
from wearout.models.families.traits import RESTORATION
from wearout.models.fitted import Fitted, PredictiveCheck, standardised_observations
from wearout.models.inference.likelihood import merge_ties
from wearout.models.inference.rounding import MOST_BINS, spread_rounded_ages

_DRAWS = 400
_MAX_CHECK_BINS = 10
_SIGNIFICANCE = 0.02
_MATERIAL_MISS = 0.2  # the least relative miss in a bin that is worth a warning, since a huge log fails any test


def _deviance(count: Any, expected: Any) -> Any:
    return 2 * special.kl_div(count, np.maximum(expected, 1e-12))


def _round_to_grid(ages: Array, oldest: float, steps: int) -> Array:
    """Ages rounded to a geometric grid, so that a long log costs no more than a short one."""
    span = np.log(oldest / ages[ages > 0].min()) / steps if len(ages) > steps and (ages > 0).any() else 0.0
    return oldest * np.exp(np.round(np.log(ages / oldest) / span) * span) if span else ages


def _snap_edges_to_inspections(edges: Array, ends: Array) -> Array:
    """The edges moved to the `ends` of the log's own inspection intervals, if it has any."""
    ends = ends[(np.diff(ends, prepend=edges[0]) > 1e-9 * ends) & (ends < edges[-1] * (1 - 1e-9))]
    if not 0 < len(ends) <= MOST_BINS:
        return edges
    inner = ends[np.abs(ends - edges[1:-1, None]).argmin(axis=1)] if len(ends) >= _MAX_CHECK_BINS else ends
    return np.unique(np.r_[edges[0], inner, edges[-1]])


def _interval_censored_shares(
    life: Fitted, lower: Array, upper: Array, weight: Array, limits: Array
) -> tuple[Array, Array]:
    """For interval-censored failures: the expected number by each limit, and their cumulative hazard by then."""
    start = life.cumulative_hazard(lower)
    width = np.clip(np.nan_to_num(life.cumulative_hazard(upper) - start), 1e-12, 700)
    failures, exposure = np.zeros((2, life.size, len(limits)))
    for column, hazard_at_limit in enumerate(life.cumulative_hazard(limits).T):
        hazard_passed = np.where(
            limits[column] >= upper, width, np.clip(np.nan_to_num(hazard_at_limit[:, None] - start), 0, width)
        )
        failures[:, column] = (np.expm1(-hazard_passed) / np.expm1(-width)) @ weight
        exposure[:, column] = ((np.expm1(-hazard_passed) + hazard_passed * np.exp(-width)) / np.expm1(-width)) @ weight
    return failures, exposure


def _counts_by_time_at_risk(life: Fitted, observed: Observations, bin_count: int) -> tuple[Array, Array, Array]:
    """The bins' edges, and each draw's observed and expected failures. An interval's failure is split among bins."""
    oldest = float(observed.last_seen.max())
    is_truncated = observed.entry > 0
    interval_censored = observed.failed & (observed.lower < observed.upper)
    ages = _round_to_grid(np.r_[observed.lower, observed.entry[is_truncated]], oldest, 1500)
    ages, weight = merge_ties(ages, np.r_[observed.weight, -observed.weight[is_truncated]])
    still_at_risk = np.r_[np.cumsum(weight[::-1])[::-1], 0.0]
    intervals = merge_ties(
        observed.lower[interval_censored], observed.upper[interval_censored], observed.weight[interval_censored]
    )
    if len(intervals[0]) > 2000:
        intervals = merge_ties(
            *_round_to_grid(np.r_[intervals[0], intervals[1]], oldest, 100).reshape(2, -1), intervals[2]
        )

    def counted_and_expected_by(life: Fitted, limits: Array) -> tuple[Array, Array]:
        ages_passed = np.searchsorted(ages, limits)
        hazard_of_ended = np.cumsum(np.c_[np.zeros(life.size), weight * life.cumulative_hazard(ages)], axis=1)
        interval_failures, interval_hazard = (
            _interval_censored_shares(life, intervals[0], intervals[1], intervals[2], limits)
            if interval_censored.any()
            else np.zeros((2, 1, len(limits)))
        )
        return interval_failures, hazard_of_ended[:, ages_passed] + still_at_risk[ages_passed] * life.cumulative_hazard(
            limits
        ) + interval_hazard

    # Bins that expect equal numbers: edges set by the failures themselves would bias the counts.
    fine_ages = np.union1d(
        np.geomspace(oldest * 1e-6, oldest, 200), ages[:: 1 + len(ages) // 200] if interval_censored.any() else ages
    )
    cumulative_expected = np.maximum.accumulate(counted_and_expected_by(life.central(), fine_ages)[1][0])
    edges = np.r_[
        observed.entry.min(),
        np.interp(cumulative_expected[-1] * np.arange(1, bin_count) / bin_count, cumulative_expected, fine_ages),
        oldest,
    ]
    edges = _snap_edges_to_inspections(np.unique(edges), np.union1d(intervals[0], intervals[1]))
    exact = observed.lower == observed.upper
    interval_counts, expected = (np.diff(cumulative, axis=1) for cumulative in counted_and_expected_by(life, edges))
    counts = np.histogram(observed.lower[exact], edges, weights=observed.weight[exact])[0] + np.maximum(
        interval_counts, 0
    )
    return edges, counts, np.maximum(expected, 0)


def inspected_once(observed: Observations) -> bool:
    """Whether each asset was inspected just once, at an age that did not depend on what was found."""
    failures, survivors = observed.take(observed.failed), observed.take(~observed.failed)
    if (
        (failures.lower > failures.entry).any()
        or (failures.lower == failures.upper).any()
        or not (len(survivors) and len(failures))
    ):
        return False
    return len(np.unique(survivors.lower)) > 2 and bool(survivors.lower.min() < failures.upper.max())


def _counts_by_tests(
    life: Fitted, observed: Observations, bin_count: int, rng: np.random.Generator
) -> tuple[Array, Array, Array, Array]:
    """For pass-or-fail tests: the bins' edges, the failures found, and each draw's expected and simulated ones."""
    oldest = float(observed.last_seen.max())
    ages = _round_to_grid(observed.last_seen, oldest, 60)
    age, entry, number_tested = merge_ties(
        ages, np.minimum(_round_to_grid(observed.entry, oldest, 60), ages), observed.weight
    )
    ends = np.unique(
        age[
            np.searchsorted(
                np.cumsum(number_tested), number_tested.sum() * (np.arange(1, bin_count + 1) - 1e-9) / bin_count
            )
        ]
    )
    chance = observed.detection * -np.expm1(np.minimum(life.cumulative_hazard(entry) - life.cumulative_hazard(age), 0))
    starts = np.r_[0, np.searchsorted(age, ends[:-1], side="right")]
    counts: Any = np.bincount(np.searchsorted(ends, ages), observed.weight * observed.failed, len(ends))
    simulated = rng.binomial(number_tested.round().astype(np.int64), chance)
    return (
        np.r_[0.0, ends],
        counts,
        np.add.reduceat(number_tested * chance, starts, axis=1),
        np.add.reduceat(simulated, starts, axis=1),
    )


@quietly
def predictive_check(life: Fitted, rng: np.random.Generator) -> PredictiveCheck | None:
    """The check of the life against its log. None where the log has no ages to compare, or no failure."""
    observed = standardised_observations(life)
    if observed is None or observed.shape == "totals" or not observed.failures:
        return None
    resized_life = life.resized(_DRAWS)
    bin_count = int(np.clip(observed.failures // 4, 2, _MAX_CHECK_BINS))
    if observed.shape == "tests" or inspected_once(observed):
        edges, counts, expected, simulated = _counts_by_tests(resized_life, observed, max(bin_count, 4), rng)
    else:
        edges, counts, expected = _counts_by_time_at_risk(resized_life, spread_rounded_ages(observed), bin_count)
        counts = np.tile(np.broadcast_to(counts, expected.shape), (5, 1))
        expected = np.tile(np.minimum(np.nan_to_num(expected), 1e15), (5, 1))
        simulated = rng.poisson(expected).astype(float)
    p_value = float(np.mean(_deviance(simulated, expected).sum(axis=1) >= _deviance(counts, expected).sum(axis=1)))
    median_expected, counts = np.median(expected, axis=0), np.median(np.atleast_2d(counts), axis=0)
    miss_is_material = (np.abs(counts - median_expected) > _MATERIAL_MISS * median_expected).any()
    low, _, high = quantiles(simulated, tails(life.credible))
    return PredictiveCheck(
        bool(p_value >= _SIGNIFICANCE or not miss_is_material), p_value, edges, counts, median_expected, low, high
    )


def _misfit_warning(life: Fitted, check: PredictiveCheck) -> Notice:
    worst_bin, unit = int(_deviance(check.observed, check.expected).argmax()), life.time_unit
    start, end = (f"{float(f'{edge:.3g}'):,.10g}" for edge in check.edges[worst_bin : worst_bin + 2])
    tail_off = check.observed[-1] < 0.5 * check.expected[-1]
    subject = "No family fits" if isinstance(life, Blend) else f"The {life.family} life does not fit"
    cause = (
        "Failures die away with age, as when only a fraction of the units can fail. "
        if tail_off
        else "The log may mix kinds of unit, failure modes or changes in record keeping. "
    )
    leaf_fit = next(leaves(life))[1].fit
    if leaf_fit and leaf_fit.effects:
        unit += " (converted to one set of conditions)"
    age = "virtual age" if life.trait(RESTORATION.name) is not None else "age"
    return Notice(
        "misfit",
        "family",
        f"{subject} this log: from {age} {start} to {end} {unit} it has {check.observed[worst_bin]:,.0f} "
        "failures, where the fit "
        f"expects {check.expected[worst_bin]:,.1f}. {cause}Split the log with group, mode or where"
        + ("" if isinstance(life, Blend) else ', or try family = "auto",')
        + " before relying on the result.",
    )


def _correct_for_rounding(life: Fitted) -> Fitted | None:
    """The life with its draws corrected for rounded ages; None if the ages are not rounded or it cannot be done.

    The correction is the ratio of the maximum-likelihood estimates with the ages as intervals and as exact.
    """
    observed = standardised_observations(life)
    if (
        observed is None
        or life.parts
        or life.size == 1
        or life.is_richer
        or assets_differ(life)
        or spread_rounded_ages(observed) is observed
    ):
        return None
    peak_if_exact, peak_if_intervals = (
        likelihood_peak(life, version)[0] for version in (observed, spread_rounded_ages(observed))
    )
    corrected_draws = {name: life.draws[name] * peak_if_intervals[name] / peak_if_exact[name] for name in peak_if_exact}
    return replace(life, draws=life.draws | corrected_draws)


_ROUNDED_AGES_NOTICE = Notice(
    "rounded-ages",
    "lower",
    "The ages at failure are rounded so coarsely that taking them as exact distorts the fit. Give each as the range "
    "that it stands for, such as 0-1, or in two columns named with lower and upper.",
)


def with_predictive_check(life: Fitted, rng: np.random.Generator) -> Fitted:
    """The life with its predictive check, and a warning if it fails."""
    check = predictive_check(life, rng)
    misfit: tuple[Notice, ...] = (_misfit_warning(life, check),) if check and not check.ok else ()
    if (
        misfit
        and (corrected_life := _correct_for_rounding(life))
        and (second_check := predictive_check(corrected_life, rng))
        and second_check.ok
    ):
        check, misfit = second_check, (_ROUNDED_AGES_NOTICE,)
    if (observed := standardised_observations(life)) is not None and observed.shape == "totals" and not life.modes:
        misfit = tuple(overdispersion_warning(observed, rng))
    return life.with_criticism(predictive_check=check).with_fit(warnings=misfit + life.warnings)
