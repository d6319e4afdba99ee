"""The leave-one-out probability integral transform (PIT) of a log with censoring and late entry.

A failure's PIT is the probability, by the fit to all other assets, of failing no later than it did. An asset that is
still running, or that failed between two inspections, has a range of PITs, over which it is spread evenly. Under a
right model the result is uniform (Czado, Gneiting and Held 2009, for the same device on counts).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.data.observations import Observations
from wearout.models.assets.histories import AssetHistories, assets_differ
from wearout.models.export.observed import ObservedAssets
from wearout.models.families.composite import Blend
from wearout.models.families.distribution import quietly
from wearout.models.fitted import Fitted
from wearout.models.fitting import only_mode
from wearout.models.inference.diagnostics import psis_weights
from wearout.models.inference.rounding import spread_rounded_ages
from wearout.models.inference.scores import asset_log_likelihood

_MOST_DRAWS, _FEWEST_DRAWS = 1000, 100
_VALUES_HELD = 10_000_000  # draws × rows; a long log gets fewer draws
_ROWS_AT_ONCE = 1000
_NEARLY_CONSTANT = 0.3  # a row whose log likelihood varies less than this over the draws needs no smoothing
_LEVELS = 60
_SIMULATIONS = 4000


class Departure(NamedTuple):
    """The share of PITs below each level minus that level, and how far a right model may stray."""

    levels: Array
    difference: Array
    limit: float  # a right model's whole curve stays within this with the life's credible probability
    p_value: float


class PitRanges(NamedTuple):
    """The least and greatest PIT of each row of one log, which are equal for a failure at a known age."""

    low: Array
    high: Array
    weight: Array  # the assets that each row stands for
    log_likelihood: Array  # of one of them, less its mean, shaped (draws, rows)


@quietly
def _hazards_and_likelihood(life: Fitted, rows: Observations) -> Array:
    """Minus the log survival from entry to each row's lower and last age, and its log likelihood: (3, draws, rows)."""
    if isinstance(life, Blend):
        blended = np.empty((3, life.size, len(rows)))
        for index, member in enumerate(life.members.values()):
            if len(draws := np.flatnonzero(life.choice == index)):
                blended[:, draws] = _hazards_and_likelihood(member.take(draws), rows)
        return blended
    if life.modes:
        return np.asarray(sum(_hazards_and_likelihood(mode, only_mode(rows, key)) for key, mode in life.modes.items()))
    if assets_differ(life):
        histories = AssetHistories(rows, life.kijima)
        hazards = histories.hazards(life)
        if (frailty := histories.frailties_before_rows(life, hazards)) is not None:
            hazards = frailty.shape * np.log1p(hazards / frailty.rate)
        to_lower = to_last = hazards
    else:
        effects = life.fit.effects if life.fit else None
        factor = np.exp(-effects.log_stretch(rows.covariates)) if effects else 1.0
        at_entry = life.cumulative_hazard(rows.entry * factor) * (rows.entry > 0)
        to_lower, to_last = (life.cumulative_hazard(age * factor) - at_entry for age in (rows.lower, rows.last_seen))
    return np.array([to_lower, to_last, asset_log_likelihood(life, rows)])


def _left_out_mean(bounds: Array, log_likelihood: Array) -> Array:
    """The mean of (2, draws, rows) bounds under the posterior that leaves out each row."""
    log_weights = -log_likelihood.T
    if (uneven := log_likelihood.std(axis=0) > _NEARLY_CONSTANT).any():
        log_weights[uneven] = psis_weights(log_likelihood.T[uneven])[0]
    return np.asarray(np.einsum("edr,rd->er", bounds, special.softmax(log_weights, axis=1)))


@quietly
def _bounds(life: Fitted, rows: Observations, counts: Array | None) -> tuple[Array, Array]:
    """Each row's least and greatest PIT, and its log likelihood by draw. `counts` are a log of totals' failures."""
    to_lower, to_last, log_likelihood = _hazards_and_likelihood(life, rows)
    if counts is not None:
        bounds = [np.where(counts > 0, special.pdtr(counts - 1, to_last), 0), special.pdtr(counts, to_last)]
        log_likelihood = special.xlogy(counts, to_last) - to_last
    else:
        low, high = (-np.expm1(-hazard) * rows.detection for hazard in (to_lower, to_last))
        bounds = [low, np.where(rows.failed, high, 1.0)]
    return _left_out_mean(np.clip(np.nan_to_num(bounds, nan=1.0), 0, 1), log_likelihood), log_likelihood


def _ranges_of(life: Fitted, observed: Observations) -> PitRanges:
    assets = ObservedAssets.of(observed)
    can_be_rounded = not (observed.shape == "totals" or life.modes or assets_differ(life))
    rows = (spread_rounded_ages(observed) if can_be_rounded else observed).take(np.unique(assets.source))
    counts = assets.values if assets.name == "failures" else None
    bounds, log_likelihood = np.empty((2, len(rows))), np.empty((life.size, len(rows)))
    # An asset's rows stay together, since each may depend on the earlier ones.
    batches = rows.owners() % math.ceil(len(rows) / _ROWS_AT_ONCE)
    for batch in (batches == number for number in np.unique(batches)):
        of_batch = _bounds(life, rows.take(batch), None if counts is None else counts[batch])
        bounds[:, batch], log_likelihood[:, batch] = of_batch
    bounds[1, bounds[1] > 1 - 1e-9] = 1.0  # a weighted mean of ones is not exactly 1
    weight = rows.weight if counts is None else np.ones(len(rows))
    return PitRanges(bounds[0], bounds.max(axis=0), weight, log_likelihood - log_likelihood.mean(axis=0))


def pit_ranges(lives: Sequence[Fitted]) -> list[PitRanges]:
    """The ranges of each life that has a log."""
    logs = [(life, life.fit.data.observations) for life in lives if life.fit and life.fit.data.observations]
    if not logs:
        raise InputError("loo_pit: needs a life that was fitted to a log of failures, and this one holds none.")
    draws = int(np.clip(_VALUES_HELD // sum(len(observed) for _, observed in logs), _FEWEST_DRAWS, _MOST_DRAWS))
    return [_ranges_of(life.thinned(draws), observed) for life, observed in logs]


@quietly
def departure_from_uniform(logs: Sequence[PitRanges], credible: float, rng: np.random.Generator) -> Departure:
    """The greatest gap from uniform, against that of Gaussian curves with the covariance of the assets' residuals."""
    # Under heavy censoring the log says nothing of the upper levels, so the levels stop where it does.
    last = max(max(log.low.max(), log.high[log.high < 1].max(initial=0.0)) for log in logs)
    levels, assets = np.linspace(0, last, _LEVELS + 1), sum(log.weight.sum() for log in logs)
    total, covariance = np.zeros(len(levels)), np.zeros((len(levels), len(levels)))
    for log in logs:
        low, high = log.low[:, None], log.high[:, None]
        residuals = np.where(high > low, np.clip((levels - low) / (high - low), 0, 1), levels >= low) - levels
        total += log.weight @ residuals
        # The fit absorbs the part of the residuals that a change of its parameters explains. Without this, the
        # test would pass most wrong models.
        by_draw = (log.log_likelihood * log.weight) @ residuals
        residuals -= log.log_likelihood.T @ by_draw / len(by_draw)
        covariance += (residuals.T * log.weight) @ residuals
    curves = rng.multivariate_normal(0 * levels, covariance, _SIMULATIONS, method="eigh", check_valid="ignore")
    greatest = np.abs(curves).max(axis=1)
    p_value = float(np.mean(greatest >= np.abs(total).max()))
    return Departure(levels, total / assets, float(np.quantile(greatest, credible) / assets), p_value)
