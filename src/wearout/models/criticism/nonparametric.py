"""Nonparametric estimates from a log, beside the fitted life's curves."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wearout.core.summary import Array, Band
from wearout.data.observations import Observations
from wearout.models.families.distribution import quietly
from wearout.models.fitted import Fitted, standardised_observations
from wearout.models.inference.likelihood import merge_ties

_MAX_STEPS = 300
_KNOTS = 30


def at_risk(observed: Observations, ages: Array) -> Array:
    """The number of assets at risk just before each age."""

    def count_before(times: Array) -> Array:
        return np.cumsum(np.bincount(np.searchsorted(ages, times, side="right"), observed.weight, len(ages) + 1))[:-1]

    return count_before(observed.entry) - count_before(observed.lower)


def step_hazards(observed: Observations) -> tuple[Array, Array]:
    """Each age at which assets failed, and the share of those at risk that did: Kaplan and Meier's steps."""
    ages, failures = merge_ties(observed.lower[observed.failed], observed.weight[observed.failed])
    return ages, failures / np.maximum(at_risk(observed, ages), 1)


def turnbull_hazards(observed: Observations) -> tuple[Array, Array]:
    """Ages, and the share of those at risk that fail by each, from Turnbull's estimate for interval-censored data."""
    knots = np.unique(np.r_[observed.lower, observed.last_seen])
    knots = knots[knots > 0]
    knots = knots[np.unique(np.linspace(0, len(knots) - 1, min(len(knots), _KNOTS)).round().astype(int))]
    last = np.searchsorted(knots, observed.upper)
    first = np.minimum(np.searchsorted(knots, observed.lower, side="right"), last)
    entry = np.minimum(np.searchsorted(knots, observed.entry, side="right"), first)
    entry, first, last, weight = (column[:, None] for column in merge_ties(entry, first, last, observed.weight))
    bins = np.arange(len(knots) + 1)
    undetected = (last == len(knots)) * (bins >= entry) * (1 - observed.detection)
    can_fail_in_bin = np.maximum((bins >= first) & (bins <= last), undetected)
    hazards: Any = np.r_[np.full(len(knots), 0.1), 1.0]
    for _ in range(400):
        shares = can_fail_in_bin * (hazards * np.r_[1.0, np.cumprod(1 - hazards[:-1])])
        shares *= weight / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
        at_risk_in_bin = ((bins >= entry) * np.cumsum(shares[:, ::-1], axis=1)[:, ::-1]).sum(axis=0)
        hazards = np.r_[np.minimum(shares.sum(axis=0) / np.maximum(at_risk_in_bin, 1e-300), 1 - 1e-9)[:-1], 1.0]
    return knots, hazards[:-1]


@dataclass(frozen=True)
class FitAgainstLog:
    """Curves of the fitted life, and the log's nonparametric estimate where it has ages."""

    survival: Band
    cumulative_hazard: Band  # on the same ages
    log_spaced_hazard: Band  # the cumulative hazard on ages that span the failures, for the probability plot
    method: str = ""
    ages: Array | None = None
    empirical_survival: Array | None = None  # the step function's value just after each of `ages`
    empirical_hazard: Array | None = None  # cumulative, halfway up each step
    repaired_in_place: bool = False
    oldest: float = 0.0


@quietly
def fit_against_log(life: Fitted) -> FitAgainstLog:
    observed, thinned_life = standardised_observations(life), life.thinned(1000)
    empirical_fields: dict[str, Any] = {}
    typical_quantiles = np.median(
        thinned_life.quantile(thinned_life.failing_share()[:, None] * [0.01, 0.9, 0.99]), axis=0
    )
    if observed is None or observed.shape == "totals":
        start, end = float(typical_quantiles[0]), float(typical_quantiles[2])
    else:
        oldest = float(observed.last_seen.max())
        end = oldest * 1.05 if observed.failures else max(oldest * 1.05, min(float(typical_quantiles[1]), oldest * 5))
        interval_censored = (observed.failed & (observed.lower < observed.upper)).any()
        ages, hazards = turnbull_hazards(observed) if interval_censored else step_hazards(observed)
        # The log is left-truncated at its first entry, so its curve starts from the fit's value there.
        hazard_at_entry = float(np.median(thinned_life.cumulative_hazard(observed.entry.min())))
        survival = np.exp(-hazard_at_entry) * np.cumprod(1 - np.minimum(hazards, 1))
        midstep_hazard = -np.log(
            survival if interval_censored else (survival + np.r_[np.exp(-hazard_at_entry), survival[:-1]]) / 2
        )
        if observed.repaired_in_place:
            midstep_hazard = hazard_at_entry + np.cumsum(hazards)
        plotted_steps = np.unique(
            np.r_[np.linspace(1, len(ages), _MAX_STEPS), np.geomspace(1, max(len(ages), 1), 40)].astype(int) - 1
        )
        plotted_steps = plotted_steps[(plotted_steps >= 0) & (plotted_steps < len(ages))]
        start = float(ages[0]) * 0.7 if len(ages) else end / 100
        method = "Nelson-Aalen" if observed.repaired_in_place else "Turnbull" if interval_censored else "Kaplan-Meier"
        empirical_fields = {
            "method": method,
            "ages": ages[plotted_steps],
            "empirical_survival": survival[plotted_steps],
            "empirical_hazard": midstep_hazard[plotted_steps],
        }
        empirical_fields |= {"repaired_in_place": observed.repaired_in_place, "oldest": oldest}
    end = min(max(end, 1e-300), 1e300)
    even_ages = np.linspace(0, end, 80)
    geometric_ages = np.geomspace(max(min(start, end / 2), 1e-301), end, 200 if life.is_richer else 50)
    hazard = thinned_life.cumulative_hazard(even_ages)
    return FitAgainstLog(
        Band.of(even_ages, np.exp(-hazard), life.credible),
        Band.of(even_ages, hazard, life.credible),
        Band.of(geometric_ages, thinned_life.cumulative_hazard(geometric_ages), life.credible),
        **empirical_fields,
    )
