"""Rivals about the assets of a history: which column names them, and which label ends their records."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.contents import ColumnContents
from wearout.data.columns.identifiers import HOW_TO_EXPORT, rounded_rows
from wearout.data.columns.vocabulary import (
    FAILED,
    NO,
    SURVIVED,
    WINDOW_END,
    YES,
    is_planned,
    is_routine,
    yes_means_failure,
)
from wearout.data.files.cells import Mask, Places, quoted
from wearout.data.readings.ages import age_candidates, may_be_lifetimes
from wearout.data.readings.evidence import Evidence, says_otherwise
from wearout.data.readings.rival import CLEAR, LIKELIER, LIKELY, POSSIBLE, Keys, Rival

_OF_THE_ORDER = (
    names.WORK_WORDS | names.ORDER_KINDS | names.USUAL["event"] | names.listed("description mode cost date priority")
)


def _weight_as_asset(evidence: Evidence, column: ColumnContents) -> float:
    name, rows = column.name, len(column)
    if (
        column.distinct_count < 2
        or column.filled.mean() < 0.8
        or column.dates is not None
        or names.has(name, _OF_THE_ORDER)
    ):
        return 0
    said = names.has(name, names.ASSET_WORDS - {"id"}) or names.is_asset(name)
    if said and column.distinct_count < rows:
        return LIKELIER - 0.5
    if rows < 5 or names.has(name, names.JOB_TIME_WORDS):
        return POSSIBLE * (said or (column.distinct_count < rows and column.numbers is None))
    lengths = np.array([len(key) for key in column.keys])
    if column.numbers is not None:
        # Costs and hours repeat too, but vary in length as names from one series do not.
        if column.counts is None or names.is_time(name) or names.is_count(name) or np.ptp(lengths) > 1:
            return 0
        if column.distinct_count > rows / 2 and not column.is_serial_number:
            return 0
    elif column.column.mostly(r"\s.*\s.*\s") or column.keys & (FAILED | SURVIVED) - set("cfs"):
        return 0
    if column.is_flag or column.distinct_count > rows / (1.1 if column.column.mostly(r"\d") else 1.5):
        # Names that never repeat may number the orders, but orders have no date of installation.
        own_row = column.distinct_count == rows and column.numbers is None and evidence.role("installed") is not None
        return POSSIBLE if said or own_row else 0
    dated = [each for each in evidence.columns if each.dates is not None and each.distinct_count > 1]
    signs = (
        (1, column.column.mostly(r"\d") and np.median(lengths) > 1),
        (1, column.distinct_count > 3),
        (0.25, column.distinct_count > 8),
        (1, column.distinct_count > 3 and all(each is column or each.dates is not None for each in evidence.free)),
        (2, column.distinct_count < rows / 1.5 and any(each.changes_within(column.codes) == 0 for each in dated)),
    )
    return min(POSSIBLE + sum(points for points, seen in signs if seen), LIKELIER - 0.5)


def asset_candidates(evidence: Evidence) -> list[tuple[ColumnContents, float]]:
    """The columns of names that repeat, each with its weight as the asset's, the likeliest first."""
    if (asset := evidence.role("asset")) is not None:
        return [(asset, CLEAR)]
    if evidence.spec.asset is not None:
        return []
    weighed = [(each, _weight_as_asset(evidence, each)) for each in evidence.free]
    return sorted(
        (each for each in weighed if each[1] >= POSSIBLE), key=lambda each: (-each[1], -each[0].distinct_count)
    )


def the_asset(evidence: Evidence) -> Iterator[Rival]:
    log, dated = evidence.log, evidence.role("date") or evidence.role("age")
    if not dated or not evidence.is_open("asset") or (log.observations if log else evidence.spec).repair == "none":
        return
    for rank, (each, weight) in enumerate(asset_candidates(evidence)[:2]):
        # The lesser of two is more often a site, or the kind of order.
        weight = min(weight, POSSIBLE) if rank else weight
        yield Rival({"asset": each.name}, f"{each.name!r} names the asset", weight, each.name, {"asset": "none"})
    for each in evidence.free:
        if each.distinct_count < len(each) and rounded_rows(each.column).any():
            meaning = f"{each.name!r} held the assets' numbers until a spreadsheet rounded them"
            remedy = f"name it with asset. {HOW_TO_EXPORT.rstrip('.')}"
            yield Rival({"asset": None}, meaning, POSSIBLE, each.name, {"asset": "none"}, remedy=remedy)


def closing_label(labels: ColumnContents, owner: Places, time: Array) -> tuple[str, float] | None:
    """A label that only an owner's last row ever has, and the chance of that if labels fell at random."""
    last = np.full(owner.max() + 1, -np.inf)
    np.maximum.at(last, owner, time)
    final, found = time == last[owner], []
    for label, rows in labels.rows_by_label.items():
        if rows.sum() > 1 and final[rows].all() and np.bincount(owner[rows]).max() == 1:
            drawn = np.arange(rows.sum())
            found.append((label, float(np.exp(np.log((final.sum() - drawn) / (len(time) - drawn)).sum()))))
    return min(found, key=lambda each: each[1], default=None)


def ends_of_records(evidence: Evidence) -> Iterator[Rival]:
    """A label that only ends an asset's rows is the end of its record, and the other rows are its failures."""
    histories = evidence.layout == "histories"
    if not (histories or may_be_lifetimes(evidence)) or evidence.states(
        "failed renewed retired window_end routine mode"
    ):
        return
    if evidence.spec.repair == "none" or evidence.role("entry"):
        return
    taken = [each for key in ("date", "age", "time") if (each := evidence.role(key))]
    status = evidence.role("event")
    kinds = [status] if status else evidence.free if evidence.spec.event is None else []
    kinds = [each for each in kinds if 1 < each.distinct_count <= 5 and each.filled.all()]
    if not kinds:
        return
    clocks, owners = taken[:1] or age_candidates(evidence)[:3], [each for each, _ in asset_candidates(evidence)[:3]]
    # Words before numbers, since a count of failures is 0 at the ends too.
    for trio in product(sorted(kinds, key=lambda each: each.numbers is not None), owners, clocks):
        if len(set(trio)) == 3 and (found := list(_ended_by(evidence, *(_whole(evidence, each) for each in trio)))):
            yield from found
            return


def _whole(evidence: Evidence, column: ColumnContents) -> ColumnContents:
    """In a log sorted by time, the ends all lie beyond the first rows."""
    return column if len(column) == len(evidence.rows) else ColumnContents(column.column.within(evidence.rows))


def _ended_by(
    evidence: Evidence, kind: ColumnContents, asset: ColumnContents, clock: ColumnContents
) -> Iterator[Rival]:
    log, dated = evidence.log, clock.dates is not None
    if log is not None and kind.name == evidence.taken.get("event") and log.observations.failures > 0:
        return  # its labels are known words
    if (time := clock.dates if dated else clock.ages) is None or np.isnan(time).any():
        return
    if (found := closing_label(kind, asset.codes, time)) is None or found[1] > 0.02:
        return
    end, chance = found
    ends, others = kind.rows_by_label[end], [label for label in kind.rows_by_label if label != end]
    lasted = [label for label in others if label.casefold() in SURVIVED or is_routine(label.casefold())]
    if (
        end.casefold() in FAILED
        or lasted == others
        or (end.casefold() in YES and yes_means_failure(kind.name, named_only=True))
    ):
        return
    if dated and kind.changes_within(asset.codes) == 0:
        return  # a kind of asset, of which none has had a second order
    keys: Keys = {"asset": asset.name, "date" if dated else "age": clock.name, "event": kind.name, "time": None}
    everyone, together = ends.sum() >= 0.9 * asset.distinct_count, len(np.unique(time[ends])) <= ends.sum() / 2
    certain = chance < 1e-3 or (everyone and (together or end.casefold() in WINDOW_END))
    weight = LIKELY if not certain or (dated and not everyone) else CLEAR if everyone else LIKELIER
    ended, others = keys | {"window_end": [end]}, [label for label in others if label not in lasted]
    unplanned = [label for label in others if not is_planned(label.casefold())] or others
    meter, count = "" if dated else f", and {clock.name!r} is the meter of each {asset.name!r}", _count(evidence, ends)

    def ending(failed: list[str], weight: float, count: ColumnContents | None = None) -> Rival:
        # Several failures at one moment cannot each have renewed the asset.
        counted = {"count": count.name, "repair": evidence.spec.repair or "minimal"} if count else {}
        meaning = f"{quoted([end])} in {kind.name!r} ends an asset's record, each {quoted(failed)} is a failure"
        meaning += f" or as many as {count.name!r} says" if count else ""
        return Rival(ended | {"failed": failed} | counted, meaning + meter, weight, kind.name, code="reading-unclear")

    yield ending(unplanned, weight, count)
    if count is not None and count.name != kind.name and not names.is_count(count.name):
        yield ending(unplanned, weight - LIKELY)
    if len(unplanned) > 1 and (count is None or count.name != kind.name):
        yield from (ending([label], weight, count) for label in unplanned)
    if not (together or end.casefold() in WINDOW_END | SURVIVED | NO) or not everyone:
        meaning = f"{quoted([end])} in {kind.name!r} is the failure that ends an asset's life{meter}"
        fatal = keys | {"failed": [end], "repair": "none"}
        yield Rival(fatal, meaning, weight - (LIKELY if everyone else 1), kind.name, code="reading-unclear")


def _count(evidence: Evidence, ends: Mask) -> ColumnContents | None:
    """A column that is 0 just at the ends, and mostly 1 or 2 elsewhere. A cost is 0 at the ends too."""
    for each in evidence.unstated if evidence.spec.count is None else ():
        values = each.counts
        if values is None or values.max() < 2 or not ((values == 0) == ends[: len(each)]).all():
            continue
        other = says_otherwise(each.name) or names.is_time(each.name) or names.has(each.name, names.JOB_TIME_WORDS)
        if names.is_count(each.name) or (np.median(values[values > 0]) <= 2 and not other):
            return each
    return None
