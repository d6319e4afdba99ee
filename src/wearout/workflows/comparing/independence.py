"""Whether the draws of two lives are independent, come from one pooled fit, or rest on the same rows."""

from typing import Any, Literal

import numpy as np
from scipy import special

from wearout.core.summary import Array
from wearout.core.units import HOURS_IN
from wearout.data.exports.matching import NO_ORDER_NUMBER, RowMatch
from wearout.data.observations import Observations
from wearout.models.families.composite import leaves
from wearout.models.inference.one_family import shared_draws
from wearout.workflows.comparing.sides import Side
from wearout.workflows.life import Life
from wearout.workflows.updating.logs import EarlierLog

Relation = Literal["independent", "paired", "shared-rows"]
_BY_CHANCE = 0.002  # the chance of as many equal failures, below which they are taken to be the same ones
_SHIFTS = [*range(-10, 0), *range(1, 11)]
_SHARED_RECORDS = 0.3  # of the smaller file's rows, where they are not failures


def _pool_draws(side: Side) -> list[bytes]:
    lives = (leaf for life in side.outcome.lives.values() for _, leaf in leaves(life))
    return [draws.tobytes() for leaf in lives for draws in shared_draws(leaf).values()]


def _own_draws(side: Side) -> list[bytes]:
    lives = (leaf for life in side.outcome.lives.values() for _, leaf in leaves(life))
    return [draws.tobytes() for leaf in lives for draws in leaf.draws.values()]


def _matches_by_chance(first: list[tuple[str, float]], second: list[tuple[str, float]], step: float) -> float:
    """How many failures would be equal in two unrelated logs: as many as are once one log's times are shifted."""
    others = {(asset, round(time / step)) for asset, time in second}
    shifted = (len({(asset, round(time / step) + shift) for asset, time in first} & others) for shift in _SHIFTS)
    return sum(shifted) / len(_SHIFTS)


def _ties_between(weights: list[Array], times: list[Array]) -> float:
    """How many pairs would tie across two logs at the rate at which they tie within each, as round ages do."""
    counts = [
        np.bincount(np.unique(time, return_inverse=True)[1], weight)
        for time, weight in zip(times, weights, strict=True)
    ]
    ties = sum(float((count * (count - 1)).sum()) for count in counts)
    pairs = sum(float(count.sum() * (count.sum() - 1)) for count in counts)
    return ties / max(pairs, 1) * float(counts[0].sum() * counts[1].sum())


def share_failures(first: Observations, second: Observations, day: float | None = None) -> bool:
    """Whether two logs in one unit have more failures in common than chance would give. `day` is one day in it."""
    if len(first) == len(second) and all(
        np.allclose(np.sort(getattr(first, name)), np.sort(getattr(second, name)), rtol=1e-9, atol=0)
        for name in ("lower", "upper", "weight")
    ):
        return True
    logs = [log.take(log.failed) for log in (first, second)]
    if not min(map(len, logs)) or "totals" in (first.shape, second.shape):
        return False
    are_histories = all(log.new is not None for log in logs)
    times = [
        np.array(
            [float(f"{time:.10g}") for time in log.upper + (log.new if are_histories and log.new is not None else 0)]
        )
        for log in logs
    ]
    named = all(log.asset is not None for log in logs)
    events: list[Any] = [
        list(
            zip(log.asset.tolist() if named and log.asset is not None else [""] * len(log), time.tolist(), strict=True)
        )
        for log, time in zip(logs, times, strict=True)
    ]
    in_both = len(set(events[0]) & set(events[1]))
    steps = np.diff(np.unique(np.concatenate(times)))
    if not in_both or not len(steps):
        return False
    by_chance = _matches_by_chance(events[0], events[1], day if are_histories and day else float(steps.min()))
    if not named:
        by_chance = max(by_chance, _ties_between([log.weight for log in logs], times))
    if special.pdtrc(in_both - 1, by_chance + 0.05) < _BY_CHANCE:
        return True
    # Round ages tie too often to show anything, but not on the same rows of both files.
    on_rows = [
        set(zip(log.row.tolist(), time.tolist(), log.weight.tolist(), strict=True))
        for log, time in zip(logs, times, strict=True)
    ]
    return len(on_rows[0] & on_rows[1]) >= max(5, 0.9 * min(map(len, on_rows)))


def _observations(life: Life | None) -> Observations | None:
    return life.fit.data.observations if life and life.fit else None


def _same_rows_of_one_file(a: Side, b: Side, first: Observations, second: Observations) -> bool:
    files = []
    for side in (a, b):
        data = side.result and side.result.study.life and side.result.study.life.data
        if not data or side.result is None or side.result.log is None:
            return False
        times = [side.result.log.columns.get(key) for key in ("time", "date", "age", "failures", "upper")]
        files.append((side.result.sources[data.file].content, data.sheet, times))
    return files[0] == files[1] and bool(np.intersect1d(first.row[first.row > 0], second.row[second.row > 0]).size)


def _share_other_records(a: Side, b: Side) -> bool:
    """For inspections and other files that are not of failures."""
    exports = []
    for result in (a.result, b.result):
        if result is None or (log := EarlierLog.of_study(result.study, result.sources)) is None:
            return False
        skipped = [row for rows in result.records[log.listing.name].skipped_rows.values() for row in rows.tolist()]
        exports.append(log.export.take(~np.isin(log.export.sheet.rows, skipped)))
    match = RowMatch(exports[0], exports[1], NO_ORDER_NUMBER)
    return bool((match.found & ~match.differs()).sum() >= _SHARED_RECORDS * min(map(len, exports)))


def relation_of(a: Side, b: Side, factor: float) -> Relation:
    """`factor` converts B's times to A's unit."""
    if a.outcome is b.outcome or (a.life is not None and a.life is b.life):
        return "shared-rows"
    if (pool := _pool_draws(a)) and pool == _pool_draws(b):
        return "shared-rows" if _own_draws(a) == _own_draws(b) else "paired"
    if a.result is not None and a.result is b.result:
        return "independent"  # groups, or the two sides of a date
    has_failure_logs = all(side.result is None or side.result.log is not None for side in (a, b))
    if not has_failure_logs and _share_other_records(a, b):
        return "shared-rows"
    day = 24 / HOURS_IN[a.time_unit] if a.time_unit in HOURS_IN else None
    lives = [[side.life] if side.life else list(side.outcome.own_lives.values()) for side in (a, b)]
    for first in filter(None, map(_observations, lives[0])):
        for second in filter(None, map(_observations, lives[1])):
            if _same_rows_of_one_file(a, b, first, second) or share_failures(first, second.stretched(factor), day):
                return "shared-rows"
    return "independent"
