"""Whether the draws of two lives are independent, come from one pooled fit, or rest on the same rows."""

from functools import lru_cache
from typing import Literal

import numpy as np

from wearout.data.exports.matching import NO_ORDER_NUMBER, RowMatch
from wearout.data.observations import Observations
from wearout.data.overlap import shared_records
from wearout.models.families.composite import leaves
from wearout.models.inference.one_family import shared_draws
from wearout.workflows.comparing.sides import Side
from wearout.workflows.life import Life
from wearout.workflows.result import Result
from wearout.workflows.updating.logs import EarlierLog

Relation = Literal["independent", "paired", "shared-rows"]
_FEWEST_ROWS, _NEARLY_ALL = 5, 0.9
_FEWEST_COUNTS, _MOST = 4, 0.75
_SHARED_RECORDS = 0.3  # of the smaller file's rows, where they are not failures


def _pool_draws(side: Side) -> list[bytes]:
    lives = (leaf for life in side.outcome.lives.values() for _, leaf in leaves(life))
    return [draws.tobytes() for leaf in lives for draws in shared_draws(leaf).values()]


def _own_draws(side: Side) -> list[bytes]:
    lives = (leaf for life in side.outcome.lives.values() for _, leaf in leaves(life))
    return [draws.tobytes() for leaf in lives for draws in leaf.draws.values()]


def _dated_lives(rows: Observations) -> set[tuple[str, float, float]]:
    """Each life of a history by its asset, its start and its length. Empty for any other log."""
    if rows.new is None or rows.asset is None:
        return set()
    return set(zip(rows.asset.tolist(), rows.new.round(6).tolist(), rows.upper.round(6).tolist(), strict=True))


def share_failures(first: Observations, second: Observations, *, same_file: bool = False) -> bool:
    """Whether two logs in one unit have records in common."""
    if shared_records(first, second, same_file=same_file):
        return True
    # Rows that count several units, as of tests or totals, are known by their counts.
    counts = [
        {
            row
            for row in zip(log.lower.round(6).tolist(), log.upper.round(6).tolist(), log.weight.tolist(), strict=True)
            if row[2] > 1
        }
        for log in (first, second)
    ]
    if len(counts[0] & counts[1]) >= max(_FEWEST_COUNTS, _MOST * min(map(len, counts))):
        return True
    # A few ages, or round ones, coincide too often to show anything; but not on the same dates, or the same rows.
    failures = [log.take(log.failed) for log in (first, second)]
    if all(dated := [_dated_lives(log) for log in failures]) and len(dated[0] & dated[1]) >= _MOST * min(
        map(len, dated)
    ):
        return True
    on_rows = [set(zip(log.row.tolist(), log.upper.tolist(), log.weight.tolist(), strict=True)) for log in failures]
    return len(on_rows[0] & on_rows[1]) >= max(_FEWEST_ROWS, _NEARLY_ALL * min(map(len, on_rows)))


def _observations(life: Life | None) -> Observations | None:
    return life.fit.data.observations if life and life.fit else None


def _log_files(side: Side) -> set[tuple[bytes, str | None]]:
    """The file and sheet of its study's log, if it has one."""
    data = side.result and side.result.study.life and side.result.study.life.data
    return {(side.result.sources[data.file].content, data.sheet)} if side.result and data else set()


def _rests_on(later: Side, other: Side) -> bool:
    """Whether one life is an update of the other, or has learnt from it."""
    if later.updates in other.digests and later.group == other.group:
        return True
    life = later.result.study.life if later.result else None
    return bool(life and life.borrowed and life.borrowed.key == "learn_from" and life.borrowed.sha256 in other.digests)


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


@lru_cache(maxsize=1)  # it is asked again for each group
def _whole_logs_overlap(a: Result, b: Result, factor: float) -> bool:
    return bool(a.log and b.log and share_failures(a.log.observations, b.log.observations.stretched(factor)))


def relation_of(a: Side, b: Side, factor: float) -> Relation:
    """`factor` converts B's times to A's unit."""
    if a.outcome is b.outcome or (a.life is not None and a.life is b.life):
        return "shared-rows"
    if (pool := _pool_draws(a)) and pool == _pool_draws(b):
        return "shared-rows" if _own_draws(a) == _own_draws(b) else "paired"
    if a.result is not None and a.result is b.result:
        return "independent"  # groups, or the two sides of a date
    if _rests_on(a, b) or _rests_on(b, a):
        return "shared-rows"
    is_one_group = a.group is not None and b.group is not None and a.group.casefold() == b.group.casefold()
    if is_one_group and _whole_logs_overlap(a.result, b.result, factor):
        return "shared-rows"  # which a group with few failures cannot show by itself
    has_failure_logs = all(side.result is None or side.result.log is not None for side in (a, b))
    if not has_failure_logs and _share_other_records(a, b):
        return "shared-rows"
    same_file = bool(_log_files(a) & _log_files(b))
    lives = [[side.life] if side.life else list(side.outcome.own_lives.values()) for side in (a, b)]
    for first in filter(None, map(_observations, lives[0])):
        for second in filter(None, map(_observations, lives[1])):
            if share_failures(first, second.stretched(factor), same_file=same_file):
                return "shared-rows"
    return "independent"
