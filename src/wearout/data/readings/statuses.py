"""Other ways to interpret the status: which column marks the failures, and which of its labels mean one."""

from collections.abc import Iterator

import numpy as np

from wearout.data import names
from wearout.data.columns.contents import ColumnContents
from wearout.data.columns.vocabulary import (
    FAILED,
    LEFT_CENSORED,
    NO,
    SIDES,
    SURVIVED,
    is_planned,
    is_routine,
    is_unplanned,
    says_planned,
    yes_means_failure,
)
from wearout.data.files.cells import Mask, matches, quoted
from wearout.data.readings.assets import asset_candidates, closing_label
from wearout.data.readings.evidence import FileEvidence, names_an_attribute
from wearout.data.readings.rival import CLEAR, LIKELIER, LIKELY, POSSIBLE, RivalReading

_STILL_RUNNING = r"(?i)still (running|working|in service|ok)|not fail|no fail|did not|suspend|censored|run-?out|surviv"
_STATUS_WORDS = (
    names.FAILURE_WORDS | names.AMBIGUOUS_CENSORING_WORDS | names.word_set("status state outcome result flag")
)
_JOB_WORDS = names.word_set("priority crew technician description mode cost") | names.WORK_WORDS - {"work", "order"}


def _rows_by_label(column: ColumnContents) -> dict[str, Mask]:
    """The rows of each label, with the empty cells as a label of their own."""
    return column.rows_by_label | ({} if column.filled.all() else {"": ~column.filled})


def _yes_and_no(flag: ColumnContents) -> list[str]:
    return sorted(flag.rows_by_label, key=lambda label: not flag.yes[flag.rows_by_label[label]].any())


def _failure_meaning(column: ColumnContents, failed: list[str]) -> str:
    labels = quoted([label for label in failed if label], 4) or "an empty cell"
    return f"only {labels} in {column.name!r} {'means' if len(failed) == 1 else 'mean'} a failure"


def _surviving_label(evidence: FileEvidence, column: ColumnContents) -> str | None:
    """The label that seems to mean survival, or None.

    It is the label shared by the rows tied at the greatest age, or the one found only in each asset's last row.
    """
    ages, outcomes = evidence.last_seen, _rows_by_label(column)
    date, asset = evidence.column_for("date"), evidence.column_for("asset")
    if evidence.layout == "histories" and date is not None:
        ages = np.asarray(date.dates, float)
    has_age = ~np.isnan(ages)
    if evidence.layout != "bounds" and has_age.any():
        # Many survivors can share the greatest age, when observation stops. Failures rarely tie.
        is_oldest = ages == ages[has_age].max()
        for label, rows in outcomes.items():
            if (
                (is_oldest & rows).sum() >= 3
                and not (is_oldest & ~rows).any()
                and rows.mean() ** is_oldest.sum() < 0.05
            ):
                return label
    if asset is not None and asset.distinct_count < len(asset):
        order = ages if evidence.layout == "histories" and date is not None else np.arange(len(ages), dtype=float)
        if (label_and_p_value := closing_label(column, asset.codes, np.nan_to_num(order))) and label_and_p_value[
            1
        ] < 1e-3:
            return label_and_p_value[0] if outcomes[label_and_p_value[0]].sum() >= 0.9 * asset.distinct_count else None
    return None


def status_rivals(evidence: FileEvidence) -> Iterator[RivalReading]:
    """Propose the likeliest status column, if the file was read with every row as a failure."""
    log = evidence.log
    if log is None or not evidence.is_unassigned("event") or evidence.spec.mode is not None:
        return
    orders = evidence.layout == "histories" and log.observations.repair != "none"
    if not orders and (
        evidence.layout not in ("lifetimes", "bounds", "histories") or not log.observations.failed.all()
    ):
        return
    find_rivals = _rivals_as_order_type if orders else _rivals_as_status
    by_column = [
        list(find_rivals(evidence, column))
        for column in evidence.free
        if column.dates is None and column.distinct_count <= 30
    ]
    yield from max(by_column, key=lambda rivals: max((rival.score for rival in rivals), default=0), default=[])


def _rivals_as_status(evidence: FileEvidence, column: ColumnContents) -> Iterator[RivalReading]:
    outcomes, name = _rows_by_label(column), column.name
    named_as_status = names.has(name, _STATUS_WORDS) or names.says_survival(name) or names.is_kind(name)
    if len(outcomes) < 2 or (names_an_attribute(name) and not (named_as_status or column.is_flag)) or column.is_text:
        return
    if column.numbers is not None and (column.distinct_count > 3 or np.nanmax(np.abs(column.numbers)) > 2):
        return
    scores = (
        _flag_scores(column)
        if column.is_flag and len(outcomes) == 2
        else _label_scores(evidence, column, named_as_status)
    )
    if (survivors := _surviving_label(evidence, column) or _label_with_empty_details(evidence, column)) is not None:
        scores = {label: CLEAR + 1 if label == survivors else 0 for label in outcomes}
    for label, score in scores.items():
        failed = [other for other in outcomes if other != label]
        yield RivalReading({"event": name, "failed": failed}, _failure_meaning(column, failed), score, name)


def _flag_scores(column: ColumnContents) -> dict[str, float]:
    """For a column of yes and no, the score of each label as the one that means survival."""
    yes, no = _yes_and_no(column)
    if says_planned(column.name):
        return {yes: CLEAR}
    if yes_means_failure(column.name) is None:
        return {yes: LIKELIER, no: LIKELIER}
    if names_an_attribute(column.name):
        return {no: POSSIBLE}
    return {no: LIKELY + 0.5, yes: POSSIBLE}


def _label_scores(evidence: FileEvidence, column: ColumnContents, named_as_status: bool) -> dict[str, float]:
    """The score of each label as the one that means survival."""
    outcomes = _rows_by_label(column)
    survival_labels = [label for label in outcomes if label.casefold() in SURVIVED - SIDES]
    if len(outcomes) == 2 and survival_labels and column.keys & FAILED:
        return {survival_labels[0]: CLEAR}
    if len(column) <= 3 and not named_as_status:
        return {}
    if "" in outcomes and len(outcomes) > 2:  # failure causes, which only the failures have
        labels_recur = column.distinct_count <= max(2, column.filled.sum() / 2)
        return {"": POSSIBLE} if named_as_status or (labels_recur and 0.1 < column.filled.mean() < 0.9) else {}
    if len(outcomes) > 4:
        return {}
    lower = evidence.column_for("lower")
    if lower is not None and (
        no_lower_bound_labels := [label for label, rows in outcomes.items() if (rows == lower.open_ended).all()]
    ):
        return {no_lower_bound_labels[0]: LIKELY}
    is_three_word_column = column.column.mostly(r"\pL{3}") and len(evidence.columns) == 2 and len(outcomes) == 3
    return (
        dict.fromkeys(outcomes, POSSIBLE + named_as_status)
        if len(outcomes) == 2 or named_as_status or is_three_word_column
        else {}
    )


def _label_with_empty_details(evidence: FileEvidence, column: ColumnContents) -> str | None:
    """The label for "no" in a yes/no column, if another column is filled in exactly in its "yes" rows. Else None.

    The other column is then taken to hold details of failures, so "no" means survival.
    """
    if not (column.is_flag and len(column) >= 10 and yes_means_failure(column.name)):
        return None
    return _yes_and_no(column)[1] if any((other.filled == column.yes).all() for other in evidence.free) else None


def _rivals_as_order_type(evidence: FileEvidence, column: ColumnContents) -> Iterator[RivalReading]:
    name, asset, outcomes = column.name, evidence.column_for("asset"), _rows_by_label(column)
    heading, named_as_type = " ".join(names.words(name)), names.is_kind(name)

    def rival(failed: list[str], score: float) -> RivalReading:
        keys = {"event": name, "failed": failed}
        return RivalReading(keys, _failure_meaning(column, failed), score, name, {"event": "none"}, "every-order-fails")

    if len(outcomes) == 2 and (column.is_flag or "" in outcomes) and (says_planned(name) or is_unplanned(heading)):
        yes = column.yes if column.is_flag else column.filled
        failed = [label for label, rows in outcomes.items() if yes[rows].any() != says_planned(name)]
        yield rival(failed, CLEAR if says_planned(name) or names.has(name, "unplanned unscheduled") else LIKELY)
        return
    if len(outcomes) < 2:
        return
    if not named_as_type:
        asset = next((candidate for candidate, _ in asset_candidates(evidence) if candidate.distinct_count > 2), asset)
        varies_within_assets = asset is None or column.changes_within(asset.codes) >= 0.3
        holds_codes = column.numbers is None or (column.counts is not None and column.distinct_count <= 4)
        has_few_labels = len(outcomes) <= min(8, len(column) / 2) and not column.is_text
        named_otherwise = names_an_attribute(name) and not names.has(name, "type kind class category")
        date = evidence.column_for("date")
        # Under a heading such as "failure date", every row is a failure.
        named_otherwise = named_otherwise or (date is not None and names.has(date.name, names.FAILURE_WORDS))
        if (
            not (varies_within_assets and holds_codes and has_few_labels)
            or named_otherwise
            or names.has(name, _JOB_WORDS)
        ):
            return
    # Of two such columns, the one with fewer labels is likelier to be the type of order.
    score = POSSIBLE + named_as_type + 0.5 / len(outcomes) + 0.1 * column.is_flag
    # Prefer a usual name and one-word labels: a Status is often about the paperwork, and phrases are descriptions.
    score += 0.5 * (names.key(name) in names.ORDER_KINDS) + 0.3 * (not any(" " in key for key in column.keys))
    labels = [label for label in outcomes if not (is_planned(label.casefold()) or is_routine(label.casefold()))]
    unplanned_labels = [label for label in labels if is_unplanned(label.casefold())]
    common_labels = [[label] for label in labels[:3] if outcomes[label].mean() >= 0.02]
    for failed in [unplanned_labels] if unplanned_labels else common_labels:
        yield rival(failed, score)


def reversed_status_rivals(evidence: FileEvidence) -> Iterator[RivalReading]:
    """Propose that "no" means failure in a yes/no status column whose heading leaves that in doubt."""
    status = evidence.column_for("event")
    if evidence.log is None or status is None or evidence.spec.failed or not status.is_flag:
        return
    if yes_means_failure(status.name, named_only=True) is not None or not yes_means_failure(status.name):
        return
    yes, no = _yes_and_no(status)
    survival_label = _surviving_label(evidence, status)
    has_usual_heading = names.has(status.name, names.USUAL["event"] | {"d", "e"}) or is_unplanned(
        status.name.casefold()
    )
    has_usual_heading = has_usual_heading or evidence.spec.event is None  # it was found by its heading
    score = 0 if survival_label == no else LIKELY if survival_label == yes else 0 if has_usual_heading else POSSIBLE
    keys = {"event": status.name, "failed": [no]}
    yield RivalReading(
        keys, _failure_meaning(status, [no]), score, status.name, {"failed": [yes]}, "status-may-be-reversed"
    )


def contradiction_rivals(evidence: FileEvidence) -> Iterator[RivalReading]:
    """Report unused columns whose words contradict the current reading, even if no setting can make use of them."""
    log = evidence.log
    if log is None or evidence.layout not in ("lifetimes", "bounds") or evidence.spec.event is not None:
        return
    observed = log.observations
    for column in evidence.free:
        name = column.name
        if names.has(name, "left interval") and (
            names.says_survival(name) or names.has(name, names.AMBIGUOUS_CENSORING_WORDS)
        ):
            if not (column.keys <= NO or (observed.failed & (observed.lower < observed.upper)).any()):
                meaning = f"{name!r} marks failures whose age is not known"
                yield RivalReading({"lower": None}, meaning, POSSIBLE, name, remedy="give bounds with lower and upper")
        elif (
            column.keys & (FAILED | LEFT_CENSORED) - SIDES
            and column.keys & SURVIVED - SIDES
            and max(map(len, column.keys)) > 2
        ):
            if (column.column.among(SURVIVED) & evidence.failed).any():
                yield RivalReading({"event": name}, f"{name!r} is the status", POSSIBLE, name)
        elif observed.failed.all() and column.numbers is None and matches(column.column.cells, _STILL_RUNNING).any():
            meaning = f"{name!r} says that some units did not fail"
            yield RivalReading({"event": None}, meaning, POSSIBLE, name, remedy="add a column of F and S")
