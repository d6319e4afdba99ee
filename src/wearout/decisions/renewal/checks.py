"""Compares the model with the inspections, and gives the warnings of a renewal study."""

from collections.abc import Iterator

import numpy as np

from wearout.core.notices import Notice
from wearout.core.summary import Array, Band
from wearout.core.units import amount, singular
from wearout.data.inspections.sightings import IntArray
from wearout.decisions.renewal.advice import RenewalAdvice, SharesByAge, StateShares, in_report_order
from wearout.decisions.renewal.inputs import RenewalInputs
from wearout.models.inspections.histories import grade_probabilities
from wearout.reports.numbers import number

_MAX_AGE_BANDS = 14
_MISFIT_LIMIT = 0.1  # warn if a state's predicted share is off by this much more than three standard errors
_MISGRADING_LIMIT = 0.4


def _shares(age: Array, state: IntArray, curves: list[Band]) -> SharesByAge:
    """Observed and predicted shares in bands of age that hold about as many inspections each."""
    band_count = int(np.clip(len(age) // 30, 1, _MAX_AGE_BANDS))
    _, band = np.unique(
        np.searchsorted(np.quantile(age, np.arange(1, band_count) / band_count), age), return_inverse=True
    )
    inspections_in_band = np.bincount(band)
    observed = np.array([np.bincount(band, state == grade) for grade in range(len(curves))])
    predicted = np.array([np.bincount(band, np.interp(age, curve.x, curve.mean)) for curve in curves])
    return SharesByAge(
        np.bincount(band, age) / inspections_in_band,
        inspections_in_band,
        observed / inspections_in_band,
        predicted / inspections_in_band,
    )


def state_shares(inputs: RenewalInputs, probabilities: Array) -> StateShares:
    """The shares of each grade that the model predicts and that the inspections found.

    `probabilities` are those of the true states, shaped (state, age, draw). Misgrading and missing failed assets are
    applied to them first.
    """
    assert inputs.inspections is not None
    sightings = inputs.inspections.sightings
    misgrading = 0 if inputs.misgrading is None else inputs.misgrading.mean()
    grade_probability = grade_probabilities(sightings.states, misgrading)[:-1]
    grade_shares = np.tensordot(grade_probability, probabilities[:, : int(np.ceil(sightings.age.max())) + 1], axes=1)
    if inputs.survivors_only:
        grade_shares[-1] = 0
        grade_shares /= np.maximum(grade_shares.sum(axis=0), 1e-300)
    curves = [Band.of(np.arange(len(state)), state.T, inputs.credible) for state in grade_shares]
    first_inspection_shares = _shares(sightings.age[sightings.first], sightings.state[sightings.first], curves)
    return StateShares(curves, first_inspection_shares, _shares(sightings.age, sightings.state, curves))


def _misfit_warning(shares: SharesByAge, time_unit: str) -> Iterator[Notice]:
    sampling_error = 3 * np.sqrt(np.maximum(shares.predicted * (1 - shares.predicted), 0) / shares.inspections)
    excess = abs(shares.observed - shares.predicted) - sampling_error
    state, band = np.unravel_index(excess.argmax(), excess.shape)
    if excess[state, band] > _MISFIT_LIMIT:
        age = round(float(shares.age[band]))
        yield (
            Notice(
                "misfit",
                None,
                f"The model does not fit the inspections: at an age of about {amount(time_unit, age, str(age))} it "
                f"puts {shares.predicted[state, band]:.0%} of assets in state {state + 1}, where "
                f"{shares.observed[state, band]:.0%} were at their first inspection. Unrecorded repairs, missing "
                "failed assets (survivors_only), misread grades (misgrading) or a mix of kinds (group) can cause "
                "this.",
            )
        )


def _simulation_warning(advice: RenewalAdvice) -> Notice:
    assert advice.simulation is not None
    text = "A simulated cost differs from the computed one by more than chance allows"
    optimal = advice.simulation.optimal
    if advice.matrix_kind == "stays":
        return Notice(
            "simulation-disagrees",
            "time_unit",
            f"{text}. Stays that are short or nearly fixed can cause this: use a shorter time_unit.",
        )
    return Notice(
        "simulation-disagrees",
        "matrices",
        f"{text}. Matrices by age hold only for assets that are left alone: on the stays themselves, the best policy "
        f"here costs about {number(optimal.cost[0])} from new, against {number(optimal.computed[0])}. "
        'Set matrices = "stays".',
    )


def renewal_warnings(advice: RenewalAdvice) -> Iterator[Notice]:
    """Warnings on a complete result."""
    terms, details, period = advice.terms, advice.details, singular(advice.time_unit)
    assert details is not None and advice.simulation is not None and advice.bands is not None
    if terms.discount < 0.5:
        yield (
            Notice(
                "steep-discount",
                "discount",
                f"discount = {terms.discount:g} makes next {period}'s costs worth {terms.discount:.0%} of today's. "
                "It is a factor, not a rate: for 3% a period give 0.971.",
            )
        )
    if terms.failure_cost == 0:
        yield Notice("free-failure", "failure_cost", "failure_cost is 0, so no work can ever pay.")
    if terms.replacement_cost <= terms.rehabilitation_cost < np.inf:
        yield Notice(
            "dear-rehabilitation",
            "rehabilitation_cost",
            "Rehabilitation costs at least as much as replacement. Check both costs.",
        )
    for state, stay in enumerate(details.stays, 1):
        if stay.median < 1:
            yield (
                Notice(
                    "stay-under-a-period",
                    "time_unit",
                    f"The typical stay in state {state} is shorter than the one {period} between decisions, so an "
                    "asset can pass through it unseen. Check the unit, or use a shorter time_unit.",
                )
            )
    if advice.state_probabilities is not None and advice.state_probabilities[terms.horizon, -1] < 0.01:
        horizon = amount(advice.time_unit, terms.horizon, str(terms.horizon))
        yield (
            Notice(
                "short-horizon",
                "horizon",
                f"Under 1% of new assets fail within the horizon of {horizon}, and nothing "
                "after it is counted, which favours doing nothing. Check the unit, or lengthen the horizon.",
            )
        )
    if periods_beyond_horizon := [str(length) for length in advice.fixed_period if length > terms.horizon]:
        yield Notice(
            "period-beyond-horizon",
            "horizon",
            f"A period of {' or '.join(periods_beyond_horizon)} {advice.time_unit} is beyond the horizon, "
            "so it never replaces.",
        )
    if min(band[0].mean for band in in_report_order(advice.bands)) < 0.99 * advice.optimal.cost[0]:
        yield (
            Notice(
                "uncertain-stays",
                "sojourns",
                "The stays are so uncertain that the best policy, which is chosen for average wear, costs "
                "more over the posterior draws than a simpler one. Get more inspections or firmer priors.",
            )
        )
    if not all(result.ok for result in in_report_order(advice.simulation)):
        yield _simulation_warning(advice)
    if advice.misgrading is not None and advice.misgrading.median > _MISGRADING_LIMIT:
        yield Notice(
            "grades-mostly-misread",
            "misgrading",
            f"The misgrading is {advice.misgrading.median:.0%}, so the grades hardly tell the states apart, or "
            "unrecorded work passes for misreading. Merge states, or name the column of such work with rebuilt.",
        )
    if details.comparison is not None:
        yield from _misfit_warning(details.comparison.first, advice.time_unit)
