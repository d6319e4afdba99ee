"""Rivals about what happened: which column tells failures from the rest, and which way round it reads."""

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
from wearout.data.readings.evidence import Evidence, says_otherwise
from wearout.data.readings.rival import CLEAR, LIKELIER, LIKELY, POSSIBLE, Rival

_STILL_RUNNING = r"(?i)still (running|working|in service|ok)|not fail|no fail|did not|suspend|censored|run-?out|surviv"
_STATUS_WORDS = names.FAILURE_WORDS | names.AMBIGUOUS_CENSORING_WORDS | names.listed("status state outcome result flag")
_OF_THE_JOB = names.listed("priority crew technician description mode cost") | names.WORK_WORDS - {"work", "order"}


def _outcomes(column: ColumnContents) -> dict[str, Mask]:
    """The rows of each label, with the empty cells as a label of their own."""
    return column.rows_by_label | ({} if column.filled.all() else {"": ~column.filled})


def _yes_and_no(flag: ColumnContents) -> list[str]:
    return sorted(flag.rows_by_label, key=lambda label: not flag.yes[flag.rows_by_label[label]].any())


def _in_words(column: ColumnContents, failed: list[str]) -> str:
    labels = quoted([label for label in failed if label], 4) or "an empty cell"
    return f"only {labels} in {column.name!r} {'means' if len(failed) == 1 else 'mean'} a failure"


def _surviving_label(evidence: Evidence, column: ColumnContents) -> str | None:
    """The label that the other values show to be the survivors'."""
    ages, outcomes = evidence.last_seen, _outcomes(column)
    date, asset = evidence.role("date"), evidence.role("asset")
    if evidence.layout == "histories" and date is not None:
        ages = np.asarray(date.dates, float)
    known = ~np.isnan(ages)
    if evidence.layout != "bounds" and known.any():
        # Watching stops for many units at once, and failures do not come at once.
        oldest = ages == ages[known].max()
        for label, rows in outcomes.items():
            if (oldest & rows).sum() >= 3 and not (oldest & ~rows).any() and rows.mean() ** oldest.sum() < 0.05:
                return label
    if asset is not None and asset.distinct_count < len(asset):
        order = ages if evidence.layout == "histories" and date is not None else np.arange(len(ages), dtype=float)
        if (found := closing_label(column, asset.codes, np.nan_to_num(order))) and found[1] < 1e-3:
            return found[0] if outcomes[found[0]].sum() >= 0.9 * asset.distinct_count else None
    return None


def the_status(evidence: Evidence) -> Iterator[Rival]:
    """Where every row counts as a failure, the column of a few labels that is likeliest to say otherwise."""
    log = evidence.log
    if log is None or not evidence.is_open("event") or evidence.spec.mode is not None:
        return
    orders = evidence.layout == "histories" and log.observations.repair != "none"
    if not orders and (
        evidence.layout not in ("lifetimes", "bounds", "histories") or not log.observations.failed.all()
    ):
        return
    judge = _as_kind_of_order if orders else _as_status
    found = [list(judge(evidence, each)) for each in evidence.free if each.dates is None and each.distinct_count <= 30]
    yield from max(found, key=lambda rivals: max((each.weight for each in rivals), default=0), default=[])


def _as_status(evidence: Evidence, column: ColumnContents) -> Iterator[Rival]:
    outcomes, name = _outcomes(column), column.name
    said = names.has(name, _STATUS_WORDS) or names.says_survival(name) or names.is_kind(name)
    if len(outcomes) < 2 or (says_otherwise(name) and not (said or column.is_flag)) or column.is_text:
        return
    if column.numbers is not None and (column.distinct_count > 3 or np.nanmax(np.abs(column.numbers)) > 2):
        return
    weights = _weights_of_flag(column) if column.is_flag and len(outcomes) == 2 else _weights(evidence, column, said)
    if (survivors := _surviving_label(evidence, column) or _label_without_a_measure(evidence, column)) is not None:
        weights = {label: CLEAR + 1 if label == survivors else 0 for label in outcomes}
    for label, weight in weights.items():
        failed = [other for other in outcomes if other != label]
        yield Rival({"event": name, "failed": failed}, _in_words(column, failed), weight, name)


def _weights_of_flag(column: ColumnContents) -> dict[str, float]:
    """The weight of each label as the survivors'."""
    yes, no = _yes_and_no(column)
    if says_planned(column.name):
        return {yes: CLEAR}
    if yes_means_failure(column.name) is None:
        return {yes: LIKELIER, no: LIKELIER}
    if says_otherwise(column.name):
        return {no: POSSIBLE}
    return {no: LIKELY + 0.5, yes: POSSIBLE}


def _weights(evidence: Evidence, column: ColumnContents, said: bool) -> dict[str, float]:
    """The weight of each label as the survivors'."""
    outcomes = _outcomes(column)
    lasted = [label for label in outcomes if label.casefold() in SURVIVED - SIDES]
    if len(outcomes) == 2 and lasted and column.keys & FAILED:
        return {lasted[0]: CLEAR}
    if len(column) <= 3 and not said:
        return {}
    if "" in outcomes and len(outcomes) > 2:  # causes, which only the failures have
        recur = column.distinct_count <= max(2, column.filled.sum() / 2)
        return {"": POSSIBLE} if said or (recur and 0.1 < column.filled.mean() < 0.9) else {}
    if len(outcomes) > 4:
        return {}
    lower = evidence.role("lower")
    if lower is not None and (gaps := [label for label, rows in outcomes.items() if (rows == lower.open_ended).all()]):
        return {gaps[0]: LIKELY}
    words = column.column.mostly(r"\pL{3}") and len(evidence.columns) == 2 and len(outcomes) == 3
    return dict.fromkeys(outcomes, POSSIBLE + said) if len(outcomes) == 2 or said or words else {}


def _label_without_a_measure(evidence: Evidence, column: ColumnContents) -> str | None:
    """The no of a flag, if some other column is filled in just where it says yes, as one kept for failures is."""
    if not (column.is_flag and len(column) >= 10 and yes_means_failure(column.name)):
        return None
    return _yes_and_no(column)[1] if any((each.filled == column.yes).all() for each in evidence.free) else None


def _as_kind_of_order(evidence: Evidence, column: ColumnContents) -> Iterator[Rival]:
    name, asset, outcomes = column.name, evidence.role("asset"), _outcomes(column)
    heading, said = " ".join(names.words(name)), names.is_kind(name)

    def rival(failed: list[str], weight: float) -> Rival:
        keys = {"event": name, "failed": failed}
        return Rival(keys, _in_words(column, failed), weight, name, {"event": "none"}, "every-order-fails")

    if len(outcomes) == 2 and (column.is_flag or "" in outcomes) and (says_planned(name) or is_unplanned(heading)):
        yes = column.yes if column.is_flag else column.filled
        failed = [label for label, rows in outcomes.items() if yes[rows].any() != says_planned(name)]
        yield rival(failed, CLEAR if says_planned(name) or names.has(name, "unplanned unscheduled") else LIKELY)
        return
    if len(outcomes) < 2:
        return
    if not said:
        asset = next((each for each, _ in asset_candidates(evidence) if each.distinct_count > 2), asset)
        varies = asset is None or column.changes_within(asset.codes) >= 0.3
        codes = column.numbers is None or (column.counts is not None and column.distinct_count <= 4)
        few = len(outcomes) <= min(8, len(column) / 2) and not column.is_text
        other = says_otherwise(name) and not names.has(name, "type kind class category")
        date = evidence.role("date")
        other = other or (date is not None and names.has(date.name, names.FAILURE_WORDS))  # all rows are failures
        if not (varies and codes and few) or other or names.has(name, _OF_THE_JOB):
            return
    # Of two such columns, the one with fewer labels is likelier to be the kind of order.
    weight = POSSIBLE + said + 0.5 / len(outcomes) + 0.1 * column.is_flag
    # A Status is more often the state of the paperwork, and phrases are descriptions.
    weight += 0.5 * (names.key(name) in names.ORDER_KINDS) + 0.3 * (not any(" " in key for key in column.keys))
    labels = [label for label in outcomes if not (is_planned(label.casefold()) or is_routine(label.casefold()))]
    known = [label for label in labels if is_unplanned(label.casefold())]
    common = [[label] for label in labels[:3] if outcomes[label].mean() >= 0.02]
    for failed in [known] if known else common:
        yield rival(failed, weight)


def reversed_status(evidence: Evidence) -> Iterator[Rival]:
    """A column of yes and no is read with yes as a failure, which only some headings vouch for."""
    status = evidence.role("event")
    if evidence.log is None or status is None or evidence.spec.failed or not status.is_flag:
        return
    if yes_means_failure(status.name, named_only=True) is not None or not yes_means_failure(status.name):
        return
    yes, no = _yes_and_no(status)
    survivors = _surviving_label(evidence, status)
    usual = names.has(status.name, names.USUAL["event"] | {"d", "e"}) or is_unplanned(status.name.casefold())
    usual = usual or evidence.spec.event is None  # it was found by its heading
    weight = 0 if survivors == no else LIKELY if survivors == yes else 0 if usual else POSSIBLE
    keys = {"event": status.name, "failed": [no]}
    yield Rival(keys, _in_words(status, [no]), weight, status.name, {"failed": [yes]}, "status-may-be-reversed")


def contradictions(evidence: Evidence) -> Iterator[Rival]:
    """Columns that speak against the present reading in words, though no key reads them as they stand."""
    log = evidence.log
    if log is None or evidence.layout not in ("lifetimes", "bounds") or evidence.spec.event is not None:
        return
    seen = log.observations
    for each in evidence.free:
        name = each.name
        if names.has(name, "left interval") and (
            names.says_survival(name) or names.has(name, names.AMBIGUOUS_CENSORING_WORDS)
        ):
            if not (each.keys <= NO or (seen.failed & (seen.lower < seen.upper)).any()):
                meaning = f"{name!r} marks failures whose age is not known"
                yield Rival({"lower": None}, meaning, POSSIBLE, name, remedy="give bounds with lower and upper")
        elif (
            each.keys & (FAILED | LEFT_CENSORED) - SIDES
            and each.keys & SURVIVED - SIDES
            and max(map(len, each.keys)) > 2
        ):
            if (each.column.among(SURVIVED) & evidence.failed).any():
                yield Rival({"event": name}, f"{name!r} is the status", POSSIBLE, name)
        elif seen.failed.all() and each.numbers is None and matches(each.column.cells, _STILL_RUNNING).any():
            meaning = f"{name!r} says that some units did not fail"
            yield Rival({"event": None}, meaning, POSSIBLE, name, remedy="add a column of F and S")
