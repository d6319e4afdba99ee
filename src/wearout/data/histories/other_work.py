"""Warns of orders that count as other work, but may be failures or planned replacements."""

import re
from collections.abc import Iterator

import numpy as np

from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.contents import ColumnContents
from wearout.data.columns.roles import Roles
from wearout.data.columns.status import like_a_failure, rows_with_label
from wearout.data.columns.vocabulary import SURVIVED, WINDOW_END, WINDOW_START, is_planned, is_routine, says_planned
from wearout.data.files.cells import Mask, count_with_noun, quoted
from wearout.data.files.sheet import SheetColumn
from wearout.data.spec import DataSpec

_MAX_LABELS = 200
_NEW_LABEL_P_VALUE = 0.03  # warn if a label's orders are less likely than this to be all so late by chance
_MIN_ORDERS_TO_COMPARE = 3


def _unlisted_rows(
    roles: Roles, spec: DataSpec, status: SheetColumn | None, other_work: Mask
) -> Iterator[tuple[SheetColumn, Mask, str]]:
    """Yield each column of order types, with the rows whose label the study does not list.

    The third item is text for the warning: what the user must change before listing those labels, or "".
    """
    columns = [(status, other_work, "")] if status else []
    for name, wanted in spec.where.items():
        if (column := roles.sheet.get(name)) and (column is status or names.is_kind(name)) and not spec.renewed:
            first_step = f'drop that condition of where, set event = "{column.name}" with failed, and '
            columns.append((column, ~column.among(wanted), first_step))
    for column, rows, first_step in columns:
        rows = rows & ~column.among(spec.routine)
        if rows.any() and len(np.unique(column.spellings[1][rows])) <= _MAX_LABELS:
            yield column, rows, first_step


def _labels_in(column: SheetColumn, rows: Mask) -> list[str]:
    return list(column.within(column.sheet.take(rows)).labels().shown.to_pylist())


def warn_of_planned_work(roles: Roles, spec: DataSpec, status: SheetColumn | None, other_work: Mask) -> None:
    """Warn of unlisted labels that suggest planned renewals. Missing one joins two lives into one that is too long."""
    for column, rows, first_step in _unlisted_rows(roles, spec, status, other_work):
        # Under a heading such as "preventive", the labels are only yes and no.
        is_planned_flag = column is status and says_planned(column.name)
        if (
            planned_rows := rows & ~column.blank if is_planned_flag else rows & rows_with_label(column, is_planned)
        ).any():
            roles.sheet.notes.warn(
                "unlisted-renewals",
                "renewed",
                f"{quoted(_labels_in(column, planned_rows))} in {column.name!r} "
                f"({count_with_noun(planned_rows.sum(), 'order')}) may be planned "
                f"replacements, but renew nothing here, which makes lives look too long. If they put in a new part, "
                f"{first_step}list them in renewed. If not, list them in routine.",
                column=column.name,
            )


def warn_of_unlisted_failures(
    roles: Roles, spec: DataSpec, status: SheetColumn | None, other_work: Mask, failed: Mask, time: Array
) -> None:
    """Warn of an unlisted label that first appears late in the log, or whose orders resemble the failures."""

    def is_explained(key: str) -> bool:
        not_a_failure = is_planned(key) or is_routine(key) or key in SURVIVED | WINDOW_START | WINDOW_END
        # A label that looks like a word for failure gets a separate warning.
        return not_a_failure or (bool(spec.failed) and like_a_failure(key, spec.failed, orders=True))

    for column, rows, first_step in _unlisted_rows(roles, spec, status, other_work):
        # A selection on a column such as Status is usually about the paperwork, not the type of order.
        holds_order_types = column is status or names.key(column.name) in names.ORDER_KINDS
        if (
            not holds_order_types
            or not (unexplained_rows := rows & ~rows_with_label(column, is_explained) & ~column.blank).any()
        ):
            continue
        codes, reasons = column.labels(loose=True).codes, {}
        codes_like_failures = _labels_like_failures(roles, codes, rows, failed) if column is status else set()
        for code in np.unique(codes[unexplained_rows]).tolist():
            if _appears_late(time, label_rows := unexplained_rows & (codes == code), failed | rows):
                reasons[_labels_in(column, label_rows)[0]] = (
                    f"{count_with_noun(label_rows.sum(), 'order')}, all late in the log"
                )
            elif code in codes_like_failures:
                reasons[_labels_in(column, label_rows)[0]] = (
                    f"{count_with_noun(label_rows.sum(), 'order')}, which are like the failures"
                )
        if reasons:
            labels_text = " and ".join(f"{quoted([label])} ({reason})" for label, reason in list(reasons.items())[:4])
            roles.sheet.notes.warn(
                "unlisted-label",
                "failed",
                f"In {column.name!r}, {labels_text} may mean a failure, but does not count as one, "
                "so lives may look too "
                f"long. If it does, {first_step}list it in failed. If not, list it in routine.",
                column=column.name,
            )


def _appears_late(time: Array, label_rows: Mask, orders: Mask) -> bool:
    """Whether a label's orders all lie in the later half of the log, and are too many for that to be chance."""
    dated_orders = orders & ~np.isnan(time)
    if not (label_rows & dated_orders).any():
        return False
    share_later = (time[dated_orders] >= time[label_rows & dated_orders].min()).mean()
    return bool(share_later < 0.5 and share_later ** (label_rows & dated_orders).sum() < _NEW_LABEL_P_VALUE)


def _labels_like_failures(roles: Roles, codes: np.ndarray, other_work: Mask, failed: Mask) -> set[int]:
    """The codes of the labels whose orders look like failures.

    They resemble the failures in some column, such as cost, downtime or description, and differ clearly in none.
    """
    rows = np.flatnonzero(other_work | failed)[-5000:]
    sheet, codes, failed = roles.sheet.take(rows), codes[rows], failed[rows]
    labels = [code for code in np.unique(codes[~failed]).tolist() if (codes == code).sum() >= _MIN_ORDERS_TO_COMPARE]
    if failed.sum() < _MIN_ORDERS_TO_COMPARE or not labels:
        return set()
    overlaps_by_column = []
    for column in roles.free:
        contents = ColumnContents(column.within(sheet))
        if contents.is_constant or contents.dates is not None or contents.is_serial_number:
            continue
        overlaps = np.array([_overlap(contents, codes == code, failed) for code in labels])
        # A site or a shift is alike for all labels, so a column counts only if it tells some label apart.
        if (overlaps < 0.4).any() or (len(labels) == 1 and _is_about_the_job(contents)):
            overlaps_by_column.append(overlaps)
    if not overlaps_by_column:
        return set()
    alike = (np.max(overlaps_by_column, axis=0) > 0.6) & (np.min(overlaps_by_column, axis=0) >= 0.4)
    return {code for code, is_alike in zip(labels, alike, strict=True) if is_alike}


def _is_about_the_job(contents: ColumnContents) -> bool:
    """Whether a column looks like a cost, a downtime or a description."""
    return contents.is_text or (contents.numbers is not None and contents.distinct_count > 10)


def _overlap(contents: ColumnContents, label_rows: Mask, failed: Mask) -> float:
    """How alike a label's rows and the failures are in one column, from 0 to 1.

    Numbers are compared by their ranks, and text by the shares of its words.
    """
    if contents.numbers is not None and contents.distinct_count > 10:
        label_values, failure_values = (np.nan_to_num(contents.numbers[rows]) for rows in (label_rows, failed))
        below = sum(np.searchsorted(np.sort(failure_values), label_values, side=side) for side in ("left", "right"))
        return float(1 - abs(np.mean(below) / len(failure_values) - 1))
    cells = contents.column.cells
    label_words, failure_words = (
        _word_shares(cells.filter(rows).to_pylist(), contents.is_text) for rows in (label_rows, failed)
    )
    return sum(min(share, failure_words.get(word, 0.0)) for word, share in label_words.items())


def _word_shares(cells: list[str], by_word: bool) -> dict[str, float]:
    words = [word for cell in cells for word in (re.findall(r"[^\W\d]{3,}", cell) if by_word else [cell]) or [""]]
    distinct_words, counts = np.unique([word.casefold() for word in words], return_counts=True)
    return dict(zip(distinct_words.tolist(), (counts / len(words)).tolist(), strict=True))
