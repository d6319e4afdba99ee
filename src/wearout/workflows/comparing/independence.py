"""Whether the draws of two lives are independent, come from one pooled fit, or rest on the same rows."""

from typing import Literal

import numpy as np

from wearout.data.exports.matching import NO_ORDER_NUMBER, RowMatch
from wearout.data.observations import Observations
from wearout.data.overlap import shared_records
from wearout.models.families.composite import leaves
from wearout.models.inference.one_family import shared_draws
from wearout.workflows.comparing.sides import Side
from wearout.workflows.life import Life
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
    # Round ages coincide too often to show anything, but not on nearly all the same rows, as where a file has grown.
    failures = [log.take(log.failed) for log in (first, second)]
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
