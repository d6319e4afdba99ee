"""The failures since the earlier report against its prediction, and the alarms that follow.

A lasting change may be too small to show in one update, so the sums over the latest updates are tested too. They
start afresh after an alarm, so that one run of bad luck is not reported every month.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC
from itertools import takewhile

import numpy as np
from scipy import special

from wearout.core.summary import Summary, tails
from wearout.data.histories.clock import Clock
from wearout.data.log import Log
from wearout.data.observations import Observations
from wearout.models.criticism import new_exposure
from wearout.models.criticism.new_exposure import NewExposure
from wearout.models.posterior import Sampling
from wearout.workflows.lives import by_group
from wearout.workflows.result import Result
from wearout.workflows.update_record import WHOLE, Alarm, FailureCheck, GroupFailures, HistoryEntry, Score

MOST_UPDATES_SUMMED = 12
# A count raises an alarm if its chance is below the first figure, and below the second shared among the groups.
_LIMITS: dict[Alarm, tuple[float, float]] = {"more": (0.005, 0.25), "fewer": (0.002, 0.03)}


@dataclass(frozen=True)
class Surprise:
    alarm: Alarm | None
    updates: int  # how many of the latest were summed
    chance: float  # of a count as far out on that side, as a multiple of the limit


def _chances_of_sum(scores: Sequence[Score]) -> dict[Alarm, float]:
    """The chances of as many and of as few, by a negative binomial count with the summed mean and variance.

    Each prediction was made from all the records before it, so their errors are uncorrelated.
    """
    observed, mean = sum(score.observed for score in scores), sum(score.predicted for score in scores)
    if mean <= 0:
        return {"more": 1.0, "fewer": 1.0}
    variance = max(sum(score.sd**2 for score in scores), mean * (1 + 1e-6))
    shape, share = mean**2 / (variance - mean), mean / variance
    as_many = float(special.betainc(observed, shape, 1 - share)) if observed else 1.0
    return {"more": as_many, "fewer": float(special.betainc(shape, observed + 1, share))}


def surprise(latest: NewExposure, scores: Sequence[Score], group_count: int) -> Surprise:
    """The least likely of the sums that end with the latest update. `scores` has each update's, the latest last."""
    chances: list[dict[Alarm, float]] = [{"more": latest.chance_of_as_many(), "fewer": latest.chance_of_as_few()}]
    chances += [_chances_of_sum(scores[-updates:]) for updates in range(2, min(len(scores), MOST_UPDATES_SUMMED) + 1)]
    chance, updates, side = min(
        (by_side[side] / min(alone, shared / group_count), updates, side)
        for updates, by_side in enumerate(chances, start=1)
        for side, (alone, shared) in _LIMITS.items()
    )
    return Surprise(side, updates, chance) if chance < 1 else Surprise(None, 1, chance)


def _predicted(exposure: NewExposure, credible: float) -> Summary:
    mean = float(exposure.hazard.mean())
    low, median, high = map(exposure.quantile, tails(credible))
    return Summary(mean, float(np.sqrt(mean + exposure.hazard.var())), median, low, high)


def _score(exposure: NewExposure, credible: float) -> Score:
    predicted = _predicted(exposure, credible)
    return Score(exposure.failures, predicted.mean, predicted.sd, predicted.low, predicted.high)


def _rows_by_group(log: Log) -> Mapping[str, Observations]:
    return {WHOLE: log.observations} if log.observations.group is None else by_group(log.observations)


def _new_exposures(earlier: Result, now: Result) -> dict[str, NewExposure]:
    """Of each group that both results have, or of WHOLE."""
    if earlier.log is None or now.log is None or earlier.log.observations.repair != now.log.observations.repair:
        return {}
    as_of, sampling = earlier.log.as_of, Sampling(seed=earlier.study.seed)
    end = None if as_of is None else as_of.replace(tzinfo=UTC).timestamp() / Clock(True, earlier.time_unit).ticks
    rows_then, rows_now, exposures = _rows_by_group(earlier.log), _rows_by_group(now.log), {}
    for name in rows_then.keys() & rows_now.keys():
        outcome = earlier.outcome if name == WHOLE else earlier.groups.get(name)
        past, rows = rows_then[name], rows_now[name]
        if (
            outcome is None
            or (life := outcome.life) is None
            or life.is_fixed
            or past.covariates.keys() - rows.covariates.keys()
        ):
            continue
        if past.new is not None and rows.new is not None:
            exposures[name] = new_exposure.of_histories(life, past, rows, end, sampling.rng("update", name))
        elif (exposure := new_exposure.of_lives(life, past, rows)) is not None:
            exposures[name] = exposure
    return {name: exposures[name] for name in rows_now if name in exposures}


def check_failures(
    earlier: Result, now: Result, history: Sequence[HistoryEntry]
) -> tuple[FailureCheck | None, dict[str, Score]]:
    """The check, and this update's scores by group for the history."""
    if not (exposures := _new_exposures(earlier, now)):
        return None, {}
    assert earlier.log is not None and now.log is not None
    credible, groups = now.study.credible, [name for name in exposures if name != WHOLE]
    whole = exposures[WHOLE] = NewExposure(
        sum(exposure.failures for exposure in exposures.values()),
        np.sum([exposure.hazard for exposure in exposures.values()], axis=0),
    )
    scores = {name: _score(exposure, credible) for name, exposure in exposures.items()}
    surprises = {}
    for name, exposure in exposures.items():
        latest_first = (entry.failures[name] for entry in reversed(history) if name in entry.failures)
        since_alarm = list(takewhile(lambda score: score.alarm is None, latest_first))[::-1]
        surprises[name] = surprise(exposure, [*since_alarm, scores[name]], 1 if name == WHOLE else len(groups))
        scores[name] = replace(scores[name], alarm=surprises[name].alarm)
    groups.sort(key=lambda name: float(f"{surprises[name].chance:.6g}"))
    by_group_table = GroupFailures(
        group=groups,
        observed=[scores[name].observed for name in groups],
        predicted=[scores[name].predicted for name in groups],
        low=[scores[name].low for name in groups],
        high=[scores[name].high for name in groups],
        alarm=[surprises[name].alarm for name in groups],
        updates=[surprises[name].updates for name in groups],
    )
    check = FailureCheck(
        observed=whole.failures,
        predicted=_predicted(whole, credible),
        alarm=surprises[WHOLE].alarm,
        updates=surprises[WHOLE].updates,
        unscored=now.log.observations.failures - earlier.log.observations.failures - whole.failures,
        groups=by_group_table if groups else None,
    )
    return check, scores
