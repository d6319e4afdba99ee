"""Chooses a kind of path, and checks a model of wear, by predicting later readings from earlier ones."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from wearout.core.summary import Array, quantiles, tails
from wearout.data.wear.paths import Positions, WearPaths
from wearout.models.families.wear import WEAR_FAMILIES
from wearout.models.wear.approximate import approximate_draws
from wearout.models.wear.findings import CHECKED_RANGE, LastReadingCheck, PathScore
from wearout.models.wear.priors import Stated, wear_priors
from wearout.models.wear.series import Values, WearSeries

_TRIAL_DRAWS = 50
_FALSE_ALARM = 0.002  # of each of the check's tests
_JUMP = 4.0  # standard deviations


def _earlier_part(series: WearSeries, counts: Positions) -> WearSeries | None:
    """The series with only that many readings of each path. None if that leaves too little to fit."""
    paths = series.paths.with_first(counts)
    return (
        WearSeries(paths, series.family)
        if (paths.age > 0).sum() >= 3 and len(paths.age) < len(series.paths.age)
        else None
    )


def _scores_of_later_readings(series: WearSeries, earlier: WearSeries, stated: Stated) -> Array:
    draws = approximate_draws(earlier, wear_priors(earlier, stated), _TRIAL_DRAWS)
    rows = [dict(zip(draws, row, strict=True)) for row in zip(*draws.values(), strict=True)]
    scores = np.array([series.log_densities(values) - earlier.log_densities(values) for values in rows])
    return np.asarray(special.logsumexp(scores, axis=0) - np.log(len(rows)))


def is_clear(difference: PathScore) -> bool:
    """Whether one path predicts clearly better or worse than another."""
    # One asset that a path misses badly inflates the standard error as much as the gain, so the bar has a ceiling.
    return bool(abs(difference.score) > np.clip(1.5 * difference.standard_error, 2, 10))


def choose_path(paths: WearPaths, candidates: Sequence[str], stated: Stated) -> tuple[str, dict[str, PathScore]]:
    """The path that best predicts the last third of each asset's readings, and the scores of all.

    The first candidate is the simplest, and is kept unless another is clearly better. There are no scores if the
    assets have too few readings.
    """
    counts, scores = paths.counts - np.where(paths.counts > 1, np.maximum(paths.counts // 3, 1), 0), {}
    for name in candidates:
        series = WearSeries(paths, WEAR_FAMILIES[name])
        if (earlier := _earlier_part(series, counts)) is None:
            return candidates[0], {}
        scores[name] = _scores_of_later_readings(series, earlier, stated)[counts < paths.counts]

    def against(name: str, other: str) -> PathScore:
        differences = scores[name] - scores[other]
        return PathScore(float(differences.sum()), float(np.sqrt(len(differences)) * differences.std()))

    best = max(candidates, key=lambda name: scores[name].sum())
    gain = against(best, candidates[0])
    chosen = best if is_clear(gain) else candidates[0]
    return chosen, {name: against(name, chosen) for name in candidates}


def _predicted_last_readings(series: WearSeries, earlier: WearSeries, stated: Stated) -> Array:
    """The last readings, and the low ends, medians and high ends of their predictions."""
    paths, rng, repeats = series.paths, np.random.default_rng(0), 40
    draws = approximate_draws(earlier, wear_priors(earlier, stated), _TRIAL_DRAWS)
    held_out = np.flatnonzero(earlier.paths.counts < paths.counts)
    repeated = {name: np.repeat(values, repeats) for name, values in draws.items()}
    exponent, ranges = repeated.get("exponent", 1.0), []
    for chunk in np.array_split(held_out, len(held_out) // 500 + 1):
        known = WearSeries(earlier.paths.take(chunk), series.family)
        states = known.states(draws, repeats, rng)
        step = paths.last_age[chunk, None] ** exponent - known.paths.last_age[:, None] ** exponent
        variance = states.variance + repeated["wander"] ** 2 * step + repeated["reading_error"] ** 2
        wear = rng.normal(states.wear + states.rate * step, np.sqrt(variance))
        levels = known.start_levels(repeated["start"]) + paths.direction * wear
        ranges.append(series.family.reading_at(quantiles(levels.T, tails(CHECKED_RANGE))))
    return np.vstack([paths.last_reading[held_out], np.hstack(ranges)])


def _is_too_many(count: int, total: int, share: float) -> bool:
    """Whether so many of the total would be rare, if each had that chance."""
    return count > 0 and bool(special.bdtrc(count - 1, total, share) < _FALSE_ALARM)


def _faults_of_last_readings(worse: int, better: int, total: int) -> Iterator[str]:
    # The shares allow for the error of the fit itself, which all the predictions have in common.
    if _is_too_many(worse, total, 0.08):
        yield f"{worse:,} of {total:,} last readings were worse than predicted, where 5% should be"
    elif _is_too_many(better, total, 0.08):
        yield f"{better:,} of {total:,} last readings were better than predicted, where 5% should be"
    elif _is_too_many(worse + better, total, 0.14):
        yield f"{worse + better:,} of {total:,} last readings fell outside their 90% range"


def _faults_of_steps(series: WearSeries, values: Values) -> Iterator[str]:
    """What the steps from one reading to the next show. These catch a misfit in a few assets with many readings."""
    paths, surprises = series.paths, series.surprises(values)
    jumps = int((np.abs(surprises) > _JUMP).sum())
    if _is_too_many(jumps, len(surprises), 0.001):
        yield f"{jumps:,} of the {len(surprises):,} readings jump further than wander and reading error allow"
    # The sum of several steps in a row should scatter no more than independent steps do.
    position = np.arange(len(surprises)) - paths.edges[paths.path_of_reading]
    run_length = int(np.clip(np.median(paths.counts) // 4, 2, 20))
    run = np.cumsum(position % run_length == 0) - 1
    is_whole = np.bincount(run) == run_length
    if (runs := int(is_whole.sum())) >= 10:
        ratio = np.mean(np.bincount(run, surprises)[is_whole] ** 2) / np.mean(np.bincount(run, surprises**2)[is_whole])
        if ratio > 1.25 and special.chdtrc(runs, runs * ratio) < _FALSE_ALARM:
            yield "assets speed up and slow down for longer spells than wander allows"


def check_predictions(series: WearSeries, stated: Stated, medians: Values) -> LastReadingCheck | None:
    """The check of a fit whose posterior has these medians. None if the assets have too few readings for one."""
    counts = series.paths.counts
    if (earlier := _earlier_part(series, counts - (counts > 1))) is None:
        return None
    readings = _predicted_last_readings(series, earlier, stated)
    above, below = int((readings[0] > readings[3]).sum()), int((readings[0] < readings[1]).sum())
    worse, better = (above, below) if series.paths.direction > 0 else (below, above)
    total = readings.shape[1]
    faults = [*_faults_of_last_readings(worse, better, total), *_faults_of_steps(series, medians)]
    return LastReadingCheck(not faults, total, total - worse - better, worse, better, faults, readings)
