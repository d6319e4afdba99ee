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
from wearout.data.files.sheet import Column
from wearout.data.spec import DataSpec

_MOST_LABELS = 200
_BY_CHANCE = 0.03  # that a label of routine work has all its orders so late
_FEWEST_ALIKE = 3  # orders, to compare them with the failures


def _unlisted(
    roles: Roles, spec: DataSpec, status: Column | None, other_work: Mask
) -> Iterator[tuple[Column, Mask, str]]:
    """Each column of kinds of order, its rows that no key accounts for, and what to do before listing them."""
    found = [(status, other_work, "")] if status else []
    for name, wanted in spec.where.items():
        if (column := roles.sheet.get(name)) and (column is status or names.is_kind(name)) and not spec.renewed:
            how = f'drop that condition of where, set event = "{column.name}" with failed, and '
            found.append((column, ~column.among(wanted), how))
    for column, rows, how in found:
        rows = rows & ~column.among(spec.routine)
        if rows.any() and len(np.unique(column.spellings[1][rows])) <= _MOST_LABELS:
            yield column, rows, how


def _shown(column: Column, rows: Mask) -> list[str]:
    return list(column.within(column.sheet.take(rows)).labels().shown.to_pylist())


def warn_of_planned_work(roles: Roles, spec: DataSpec, status: Column | None, other_work: Mask) -> None:
    """A planned change that is passed over joins two lives into one that is too long."""
    for column, rows, how in _unlisted(roles, spec, status, other_work):
        # Under a heading such as "preventive", the labels are only yes and no.
        flagged = column is status and says_planned(column.name)
        if (planned := rows & ~column.blank if flagged else rows & rows_with_label(column, is_planned)).any():
            roles.sheet.notes.warn(
                "unlisted-renewals",
                "renewed",
                f"{quoted(_shown(column, planned))} in {column.name!r} "
                f"({count_with_noun(planned.sum(), 'order')}) may be planned "
                f"replacements, but renew nothing here, which makes lives look too long. If they put in a new part, "
                f"{how}list them in renewed. If not, list them in routine.",
                column=column.name,
            )


def warn_of_failures_unlisted(
    roles: Roles, spec: DataSpec, status: Column | None, other_work: Mask, failed: Mask, time: Array
) -> None:
    """A label in no list may be a failure if it is new late in the log, or if its orders are like the failures'."""

    def explained(key: str) -> bool:
        known = is_planned(key) or is_routine(key) or key in SURVIVED | WINDOW_START | WINDOW_END
        return known or (bool(spec.failed) and like_a_failure(key, spec.failed, orders=True))  # warned of already

    for column, rows, how in _unlisted(roles, spec, status, other_work):
        # A selection by Status is more often by the state of the paperwork.
        of_kinds = column is status or names.key(column.name) in names.ORDER_KINDS
        if not of_kinds or not (doubted := rows & ~rows_with_label(column, explained) & ~column.blank).any():
            continue
        codes, reasons = column.labels(loose=True).codes, {}
        alike = _like_the_failures(roles, codes, rows, failed) if column is status else set()
        for code in np.unique(codes[doubted]).tolist():
            if _is_new(time, own := doubted & (codes == code), failed | rows):
                reasons[_shown(column, own)[0]] = f"{count_with_noun(own.sum(), 'order')}, all late in the log"
            elif code in alike:
                reasons[_shown(column, own)[0]] = f"{count_with_noun(own.sum(), 'order')}, which are like the failures"
        if reasons:
            listed = " and ".join(f"{quoted([label])} ({reason})" for label, reason in list(reasons.items())[:4])
            roles.sheet.notes.warn(
                "unlisted-label",
                "failed",
                f"In {column.name!r}, {listed} may mean a failure, but does not count as one, so lives may look too "
                f"long. If it does, {how}list it in failed. If not, list it in routine.",
                column=column.name,
            )


def _is_new(time: Array, own: Mask, orders: Mask) -> bool:
    dated = orders & ~np.isnan(time)
    if not (own & dated).any():
        return False
    later = (time[dated] >= time[own & dated].min()).mean()
    return bool(later < 0.5 and later ** (own & dated).sum() < _BY_CHANCE)


def _like_the_failures(roles: Roles, codes: np.ndarray, other_work: Mask, failed: Mask) -> set[int]:
    """The labels whose costs, downtimes, priorities or texts are like the failures', and in no column unlike them."""
    rows = np.flatnonzero(other_work | failed)[-5000:]
    sheet, codes, failed = roles.sheet.take(rows), codes[rows], failed[rows]
    labels = [code for code in np.unique(codes[~failed]).tolist() if (codes == code).sum() >= _FEWEST_ALIKE]
    if failed.sum() < _FEWEST_ALIKE or not labels:
        return set()
    verdicts = []
    for column in roles.free:
        contents = ColumnContents(column.within(sheet))
        if contents.is_constant or contents.dates is not None or contents.is_serial_number:
            continue
        overlaps = np.array([_overlap(contents, codes == code, failed) for code in labels])
        # A site or a shift is alike for all labels, so a column counts only where it tells some label apart.
        if (overlaps < 0.4).any() or (len(labels) == 1 and _is_about_the_job(contents)):
            verdicts.append(overlaps)
    if not verdicts:
        return set()
    alike = (np.max(verdicts, axis=0) > 0.6) & (np.min(verdicts, axis=0) >= 0.4)
    return {code for code, each in zip(labels, alike, strict=True) if each}


def _is_about_the_job(contents: ColumnContents) -> bool:
    """A cost, a downtime or a description."""
    return contents.is_text or (contents.numbers is not None and contents.distinct_count > 10)


def _overlap(contents: ColumnContents, own: Mask, failed: Mask) -> float:
    """How alike two sets of rows are in one column, from 0 to 1."""
    if contents.numbers is not None and contents.distinct_count > 10:
        ours, theirs = (np.nan_to_num(contents.numbers[rows]) for rows in (own, failed))
        below = sum(np.searchsorted(np.sort(theirs), ours, side=side) for side in ("left", "right"))
        return float(1 - abs(np.mean(below) / len(theirs) - 1))
    cells = contents.column.cells
    words, of_failures = (_word_shares(cells.filter(rows).to_pylist(), contents.is_text) for rows in (own, failed))
    return sum(min(share, of_failures.get(word, 0.0)) for word, share in words.items())


def _word_shares(cells: list[str], by_word: bool) -> dict[str, float]:
    words = [word for cell in cells for word in (re.findall(r"[^\W\d]{3,}", cell) if by_word else [cell]) or [""]]
    different, counts = np.unique([word.casefold() for word in words], return_counts=True)
    return dict(zip(different.tolist(), (counts / len(words)).tolist(), strict=True))
