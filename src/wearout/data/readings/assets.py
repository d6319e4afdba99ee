"""Other ways to interpret a history's columns: which names the assets, and which label ends their records."""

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
from wearout.data.readings.evidence import FileEvidence, names_an_attribute
from wearout.data.readings.rival import CLEAR, LIKELIER, LIKELY, POSSIBLE, KeyChanges, RivalReading

_ORDER_WORDS = (
    names.WORK_WORDS | names.ORDER_KINDS | names.USUAL["event"] | names.word_set("description mode cost date priority")
)


def _score_as_asset(evidence: FileEvidence, column: ColumnContents) -> float:
    """A score, in points, for how much a column looks like the assets' names."""
    name, row_count = column.name, len(column)
    if (
        column.distinct_count < 2
        or column.filled.mean() < 0.8
        or column.dates is not None
        or names.has(name, _ORDER_WORDS)
    ):
        return 0
    named_as_asset = names.has(name, names.ASSET_WORDS - {"id"}) or names.is_asset(name)
    if named_as_asset and column.distinct_count < row_count:
        return LIKELIER - 0.5
    if row_count < 5 or names.has(name, names.JOB_TIME_WORDS):
        return POSSIBLE if named_as_asset or (column.distinct_count < row_count and column.numbers is None) else 0
    lengths = np.array([len(key) for key in column.keys])
    if column.numbers is not None:
        # Costs and hours repeat too, but they vary in length, unlike asset numbers from one series.
        if column.counts is None or names.is_time(name) or names.is_count(name) or np.ptp(lengths) > 1:
            return 0
        if column.distinct_count > row_count / 2 and not column.is_serial_number:
            return 0
    elif column.column.mostly(r"\s.*\s.*\s") or column.keys & (FAILED | SURVIVED) - set("cfs"):
        return 0
    if column.is_flag or column.distinct_count > row_count / (1.1 if column.column.mostly(r"\d") else 1.5):
        # Names that never repeat may number the orders, unless each row has a date of installation.
        row_per_asset = (
            column.distinct_count == row_count
            and column.numbers is None
            and evidence.column_for("installed") is not None
        )
        return POSSIBLE if named_as_asset or row_per_asset else 0
    date_columns = [other for other in evidence.columns if other.dates is not None and other.distinct_count > 1]
    signs = (
        (1, column.column.mostly(r"\d") and np.median(lengths) > 1),
        (1, column.distinct_count > 3),
        (0.25, column.distinct_count > 8),
        (1, column.distinct_count > 3 and all(other is column or other.dates is not None for other in evidence.free)),
        (
            2,
            column.distinct_count < row_count / 1.5
            and any(other.changes_within(column.codes) == 0 for other in date_columns),
        ),
    )
    return min(POSSIBLE + sum(points for points, present in signs if present), LIKELIER - 0.5)


def asset_candidates(evidence: FileEvidence) -> list[tuple[ColumnContents, float]]:
    """The columns that may name the assets, each with its score, the likeliest first."""
    if (asset := evidence.column_for("asset")) is not None:
        return [(asset, CLEAR)]
    if evidence.spec.asset is not None:
        return []
    column_scores = [(column, _score_as_asset(evidence, column)) for column in evidence.free]
    candidates = [(column, score) for column, score in column_scores if score >= POSSIBLE]
    return sorted(candidates, key=lambda pair: (-pair[1], -pair[0].distinct_count))


def asset_rivals(evidence: FileEvidence) -> Iterator[RivalReading]:
    """Propose a column as the asset's name, in a history that was read without one."""
    log = evidence.log
    time_column = evidence.column_for("date") or evidence.column_for("age")
    if (
        not time_column
        or not evidence.is_unassigned("asset")
        or (log.observations if log else evidence.spec).repair == "none"
    ):
        return
    for rank, (column, score) in enumerate(asset_candidates(evidence)[:2]):
        # The second candidate is more often a site, or the type of order.
        score = min(score, POSSIBLE) if rank else score
        yield RivalReading(
            {"asset": column.name}, f"{column.name!r} names the asset", score, column.name, {"asset": "none"}
        )
    for column in evidence.free:
        if column.distinct_count < len(column) and rounded_rows(column.column).any():
            meaning = f"{column.name!r} held the assets' numbers until a spreadsheet rounded them"
            remedy = f"name it with asset. {HOW_TO_EXPORT.rstrip('.')}"
            yield RivalReading({"asset": None}, meaning, POSSIBLE, column.name, {"asset": "none"}, remedy=remedy)


def closing_label(labels: ColumnContents, owner: Places, time: Array) -> tuple[str, float] | None:
    """The label that occurs only in the last row of an asset, and the probability of that by chance. Else None.

    `owner` is each row's asset, as an index.
    """
    last_time = np.full(owner.max() + 1, -np.inf)
    np.maximum.at(last_time, owner, time)
    is_last_row, candidates = time == last_time[owner], []
    for label, rows in labels.rows_by_label.items():
        if rows.sum() > 1 and is_last_row[rows].all() and np.bincount(owner[rows]).max() == 1:
            draw_index = np.arange(rows.sum())
            candidates.append(
                (label, float(np.exp(np.log((is_last_row.sum() - draw_index) / (len(time) - draw_index)).sum())))
            )
    return min(candidates, key=lambda pair: pair[1], default=None)


def end_of_record_rivals(evidence: FileEvidence) -> Iterator[RivalReading]:
    """Propose that a label found only in assets' last rows ends the record, and that other rows are failures."""
    histories = evidence.layout == "histories"
    if not (histories or may_be_lifetimes(evidence)) or evidence.states_any(
        "failed renewed retired window_end routine mode"
    ):
        return
    if evidence.spec.repair == "none" or evidence.column_for("entry"):
        return
    assigned_time_columns = [column for key in ("date", "age", "time") if (column := evidence.column_for(key))]
    status = evidence.column_for("event")
    label_columns = [status] if status else evidence.free if evidence.spec.event is None else []
    label_columns = [column for column in label_columns if 1 < column.distinct_count <= 5 and column.filled.all()]
    if not label_columns:
        return
    time_columns = assigned_time_columns[:1] or age_candidates(evidence)[:3]
    asset_columns = [column for column, _ in asset_candidates(evidence)[:3]]
    # Try columns of words before numbers, since a count of failures is also 0 at the ends.
    for columns in product(
        sorted(label_columns, key=lambda column: column.numbers is not None), asset_columns, time_columns
    ):
        if len(set(columns)) == 3 and (
            rivals := list(_rivals_for_end_label(evidence, *(_all_rows(evidence, column) for column in columns)))
        ):
            yield from rivals
            return


def _all_rows(evidence: FileEvidence, column: ColumnContents) -> ColumnContents:
    """The column over all selected rows. In a log sorted by time, the ends of records lie beyond the sample."""
    return column if len(column) == len(evidence.rows) else ColumnContents(column.column.within(evidence.rows))


def _rivals_for_end_label(
    evidence: FileEvidence, labels: ColumnContents, asset: ColumnContents, time_column: ColumnContents
) -> Iterator[RivalReading]:
    log, dated = evidence.log, time_column.dates is not None
    if log is not None and labels.name == evidence.taken.get("event") and log.observations.failures > 0:
        return  # its labels already have known meanings
    if (time := time_column.dates if dated else time_column.ages) is None or np.isnan(time).any():
        return
    if (label_and_p_value := closing_label(labels, asset.codes, time)) is None or label_and_p_value[1] > 0.02:
        return
    end_label, p_value = label_and_p_value
    end_rows = labels.rows_by_label[end_label]
    others = [label for label in labels.rows_by_label if label != end_label]
    not_failures = [label for label in others if label.casefold() in SURVIVED or is_routine(label.casefold())]
    if (
        end_label.casefold() in FAILED
        or not_failures == others
        or (end_label.casefold() in YES and yes_means_failure(labels.name, named_only=True))
    ):
        return
    if dated and labels.changes_within(asset.codes) == 0:
        return  # the label is an attribute of assets that have had only one order
    keys: KeyChanges = {
        "asset": asset.name,
        "date" if dated else "age": time_column.name,
        "event": labels.name,
        "time": None,
    }
    in_every_asset = end_rows.sum() >= 0.9 * asset.distinct_count
    ends_together = len(np.unique(time[end_rows])) <= end_rows.sum() / 2
    certain = p_value < 1e-3 or (in_every_asset and (ends_together or end_label.casefold() in WINDOW_END))
    score = LIKELY if not certain or (dated and not in_every_asset) else CLEAR if in_every_asset else LIKELIER
    end_of_record_keys = keys | {"window_end": [end_label]}
    others = [label for label in others if label not in not_failures]
    unplanned = [label for label in others if not is_planned(label.casefold())] or others
    meter_clause = "" if dated else f", and {time_column.name!r} is the meter of each {asset.name!r}"
    count_column = _failure_count_column(evidence, end_rows)

    def rival(failed: list[str], score: float, count_column: ColumnContents | None = None) -> RivalReading:
        # Several failures at one moment cannot each have renewed the asset.
        count_keys = {"count": count_column.name, "repair": evidence.spec.repair or "minimal"} if count_column else {}
        meaning = f"{quoted([end_label])} in {labels.name!r} ends an asset's record, each {quoted(failed)} is a failure"
        meaning += f" or as many as {count_column.name!r} says" if count_column else ""
        return RivalReading(
            end_of_record_keys | {"failed": failed} | count_keys,
            meaning + meter_clause,
            score,
            labels.name,
            code="reading-unclear",
        )

    yield rival(unplanned, score, count_column)
    if count_column is not None and count_column.name != labels.name and not names.is_count(count_column.name):
        yield rival(unplanned, score - LIKELY)
    if len(unplanned) > 1 and (count_column is None or count_column.name != labels.name):
        yield from (rival([label], score, count_column) for label in unplanned)
    if not (ends_together or end_label.casefold() in WINDOW_END | SURVIVED | NO) or not in_every_asset:
        meaning = f"{quoted([end_label])} in {labels.name!r} is the failure that ends an asset's life{meter_clause}"
        fatal_failure_keys = keys | {"failed": [end_label], "repair": "none"}
        yield RivalReading(
            fatal_failure_keys, meaning, score - (LIKELY if in_every_asset else 1), labels.name, code="reading-unclear"
        )


def _failure_count_column(evidence: FileEvidence, ends: Mask) -> ColumnContents | None:
    """A column that is 0 exactly at the ends of records, and mostly 1 or 2 elsewhere, which a cost is not."""
    for column in evidence.unstated if evidence.spec.count is None else ():
        values = column.counts
        if values is None or values.max() < 2 or not ((values == 0) == ends[: len(column)]).all():
            continue
        named_otherwise = (
            names_an_attribute(column.name)
            or names.is_time(column.name)
            or names.has(column.name, names.JOB_TIME_WORDS)
        )
        if names.is_count(column.name) or (np.median(values[values > 0]) <= 2 and not named_otherwise):
            return column
    return None
