"""Reads the column that says whether each asset failed. A label that could mean either is never guessed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from wearout.core.errors import suggestion
from wearout.data import names
from wearout.data.columns.roles import Roles
from wearout.data.columns.vocabulary import (
    FAILED,
    INTERVAL_CENSORED,
    LEFT_CENSORED,
    NO,
    REMOVED,
    RIGHT_CENSORED,
    SIDES,
    SURVIVED,
    WINDOW_END,
    WINDOW_START,
    YES,
    is_planned,
    is_routine,
    is_unplanned,
    keys_of,
    says_planned,
    yes_means_failure,
)
from wearout.data.files.cells import Mask, count_with_noun, label_keys, quoted, text_array
from wearout.data.files.sheet import Labels, SheetColumn
from wearout.data.spec import LABEL_KEYS, DataSpec

_NO_MODE = [*(word for word in SURVIVED - SIDES if len(word) > 2), "ok", "", "-", "none", "0", "na", "n/a", "nan"]
_LABEL_ERROR: dict[str, Any] = {"of_file": True, "code": "labels-unclear", "key": "failed"}


@dataclass(frozen=True)
class Status:
    """What happened in each row."""

    failed: Mask
    renewed: Mask
    retired: Mask
    left_censored: Mask  # the failures that came at some time before the row's age
    seen_working: Mask  # the rows that report the asset as working; routine jobs do not count
    column: SheetColumn | None = None


def status_columns(roles: Roles, spec: DataSpec, *, orders: bool = False) -> list[SheetColumn]:
    """The columns that may say whether the asset failed, which are the candidates for the key `event`.

    `orders` says that the rows are work orders, where a column named Status is more often about the paperwork.
    """
    listed_labels = [label for key in LABEL_KEYS if key != "routine" for label in getattr(spec, key)]

    def by_labels() -> list[SheetColumn]:
        columns = [column for column in roles.free if listed_labels and column.among(listed_labels).any()]
        return [column for column in columns if column in roles.usual("event")] or columns

    def by_name() -> list[SheetColumn]:
        named_like_status = roles.usual("event")
        with_known_labels = [
            column for column in named_like_status if keys_of(column) & (FAILED | SURVIVED | LEFT_CENSORED | YES | NO)
        ]
        return with_known_labels if orders else with_known_labels or named_like_status

    def by_content() -> list[SheetColumn]:
        labels_by_column = [(column, keys_of(column)) for column in roles.free]
        # Single letters may as well be sites or phases, unless they are just F and S.
        return [
            column
            for column, keys in labels_by_column
            if (keys and keys <= {"f", "s", "c"} and "f" in keys)
            or (len(keys) > 1 and keys - SIDES and keys <= FAILED | RIGHT_CENSORED | LEFT_CENSORED | INTERVAL_CENSORED)
            or (
                any(len(key) > 2 for key in keys & (FAILED | SURVIVED | LEFT_CENSORED) - SIDES - {"active"})
                and len(keys) <= 30
            )
            or (keys and keys <= YES | NO and yes_means_failure(column.name, named_only=True) is not None)
        ]

    def by_part_of_name() -> list[SheetColumn]:
        hints = names.word_set("status state event failed zustand") | names.AMBIGUOUS_CENSORING_WORDS
        coded_survival_columns = [
            column
            for column in roles.free
            if names.says_survival(column.name) and keys_of(column) <= YES | NO | {"2", "f"}
        ]
        columns = [
            column
            for column in roles.free
            if not orders and (names.has(column.name, hints) or column in coded_survival_columns)
        ]
        return [column for column in columns if 0 < len(keys_of(column)) <= 5 and not names.is_count(column.name)]

    return roles.candidates("event", by_labels, by_name, by_content, by_part_of_name)


def find_status(roles: Roles, spec: DataSpec, *, orders: bool = False) -> SheetColumn | None:
    column = roles.find("event", lambda: status_columns(roles, spec, orders=orders))
    if column is None and (
        listed_labels := [label for key in LABEL_KEYS if key != "routine" for label in getattr(spec, key)]
    ):
        fault = f"no column holds {quoted(listed_labels)}. Name the column with the key event."
        raise roles.sheet.error(fault, "column-needed", "event", roles.sheet.names)
    return column


def read_status(
    column: SheetColumn, spec: DataSpec, unselected: SheetColumn | None = None, *, orders: bool = False
) -> Status:
    """Read a column of statuses, by the labels that the study lists or else by their usual meanings.

    `unselected` is the column before any selection of rows, in which each listed label should occur.
    """
    labels_by_key = {key: getattr(spec, key) for key in LABEL_KEYS}
    failed, left_censored, renewed, retired, *others = (column.among(labels) for labels in labels_by_key.values())
    times_listed = np.sum([failed | left_censored, renewed, retired, *others], axis=0)
    column.refuse(times_listed > 1, "is listed in two of failed, renewed and the like. Keep one.", **_LABEL_ERROR)
    _check_listed_labels(unselected or column, labels_by_key, orders, priced=spec.cost is not None)
    unlisted, seen_working = times_listed == 0, np.zeros(len(failed), bool)
    if spec.failed or (spec.left_censored and not keys_of(column) & (FAILED | SURVIVED)):
        _note_unlisted_labels(column.within(column.sheet.take(unlisted)), spec, orders)
    else:
        unlisted_column = column.within(column.sheet.take(unlisted))
        failed[unlisted] = failures_by_label(unlisted_column, orders=orders, guessed_column=spec.event is None)
        seen_working = (
            unlisted
            & ~failed
            & ~rows_with_label(column, lambda key: is_planned(key) or is_routine(key) or key in WINDOW_START)
        )
        seen_working &= not says_planned(column.name)
    if not orders:
        left_censored |= failed & column.among(LEFT_CENSORED | ({"l"} if "r" in keys_of(column) else set()))
        retired |= unlisted & column.among(REMOVED)
        renewed |= unlisted & ~failed & (rows_with_label(column, is_planned) | says_planned(column.name))
    return Status(failed | left_censored, renewed, retired, left_censored, seen_working, column)


def rows_with_label(column: SheetColumn, test: Callable[[str], bool]) -> Mask:
    """The rows whose normalised label passes a test."""
    spellings, spelling_index = column.spellings
    return np.array([test(key) for key in label_keys(spellings).to_pylist()], bool)[spelling_index]


def _note_unlisted_labels(unlisted: SheetColumn, spec: DataSpec, orders: bool) -> None:
    """Note the labels that the study does not list, and warn of any that looks like a failure."""
    other_labels, notes = unlisted.labels(loose=True), unlisted.sheet.notes
    label_texts = other_labels.shown.to_pylist()
    if label_texts:
        meaning = "other work, which renews nothing" if orders else "not failed"
        notes.assume(
            "other-labels",
            "failed",
            f"In {unlisted.name!r}, took {quoted([word or '(empty)' for word in label_texts])} as {meaning}; "
            f"{'failed and renewed change' if orders else 'failed changes'} that.",
        )
    keys = other_labels.keys.to_pylist()
    if suspect_labels := [
        word for word, key in zip(label_texts, keys, strict=True) if like_a_failure(key, spec.failed, orders=orders)
    ]:
        text = (
            f"{quoted(suspect_labels)} in {unlisted.name!r} may mean a failure, but does not count as "
            "one: failed omits it."
        )
        notes.warn("label-like-failure", "failed", text, column=unlisted.name)


def like_a_failure(key: str, failed: list[str], *, orders: bool) -> bool:
    """Whether a label is a word for failure, or a misspelling of one in `failed`.

    Codes such as PM01 are not compared, since they all resemble each other.
    """
    words = [word.casefold() for word in failed if len(word) > 4 and not any(map(str.isdigit, word))]
    if orders and is_unplanned(key):
        return True
    return key in FAILED | LEFT_CENSORED | INTERVAL_CENSORED or (
        key not in SURVIVED and bool(get_close_matches(key, words, 1, 0.8))
    )


def _check_listed_labels(column: SheetColumn, labels_by_key: dict[str, list[str]], orders: bool, priced: bool) -> None:
    """Raise an error or warn if the study lists a label that no row has.

    A misspelt label would turn failures into survivors. In a priced export, any unlisted label may be the failures
    in another language, and a plan without them would advise running everything to failure.
    """
    labels_in_file = set(label_keys(column.spellings[0]).to_pylist())
    keys = {key: label_keys(text_array(labels)).to_pylist() for key, labels in labels_by_key.items()}
    unlisted_labels = sorted(labels_in_file.difference(*keys.values()))[:2000]
    for key, labels in labels_by_key.items():
        absent_labels = [
            label for label, label_key in zip(labels, keys[key], strict=True) if label_key not in labels_in_file
        ]
        if not absent_labels:
            continue
        fault = f"no row of {column.name!r} is {quoted(absent_labels)}, which {key} lists"
        close_match = get_close_matches(absent_labels[0].casefold(), unlisted_labels, 1, 0.8)
        failures_may_be_missed = key == "failed" and (
            FAILED.intersection(unlisted_labels)
            if orders and not priced
            else set(unlisted_labels) - SURVIVED - NO - YES
        )
        if len(absent_labels) == len(labels) and (close_match or failures_may_be_missed):
            advice = suggestion(absent_labels[0], [cell[:60] for cell in column.spellings[0][:2000].to_pylist()])
            if orders and priced and key == "failed":
                advice += " If nothing has failed, list the other labels in routine."
            fault = f"{fault}. {advice}{column.sheet.grid.hint}"
            raise column.sheet.error(fault, "label-absent", key, column=column.name)
        column.sheet.notes.warn("label-absent", key, f"In {column.sheet.name}, {fault}. Check the spelling.")


def failures_by_label(column: SheetColumn, *, orders: bool = False, guessed_column: bool = False) -> Mask:
    """The rows that are failures, by the words and codes that have only one meaning. Any other label is an error.

    `guessed_column` says that the study did not name the column, so an error also offers to choose another.
    """
    labels = column.labels(loose=True)
    keys, texts = labels.keys.to_pylist(), labels.shown.to_pylist()
    remedy = "List the labels that mean a failure with the key failed"
    remedy += ", and those of a planned renewal with renewed." if orders else "."
    if not orders and {"-1", "2", "3"}.intersection(keys) and len(keys) > 2:
        remedy += " List any that means failed before that age with left_censored."
    if not orders and all(map(str.isdecimal, keys)) and max(map(int, keys), default=0) > 3:
        remedy = "If these are numbers of failures, name the column with failures. " + remedy.replace(
            "List", "If not, list", 1
        )
    if guessed_column:
        remedy += ' If the column is no status, name another with event, or set event = "none".'
    yes_means_failed, no_labels = yes_means_failure(column.name), NO
    # F means false when T is also present. In a column such as "censored" it could mean false or failed.
    if "f" in keys and set(keys) <= {"t", "f"} and ("t" in keys or yes_means_failed is not True):
        no_labels |= {"f"}
    column.refuse(
        column.blank,
        "does not say whether the unit failed. Fill it in, or if an empty cell means no failure, list the labels of a "
        "failure with failed.",
        **_LABEL_ERROR,
    )
    if "2" in keys and set(keys) <= {"1", "2"}:
        column.refuse(
            np.equal(labels.codes, keys.index("2")),
            "is one of the codes 1 and 2, and either could mean a failure. The column holds "
            f"{_labels_with_counts(labels)}. Set failed = [1] or failed = [2].",
            **_LABEL_ERROR,
        )
    failure_labels, survival_labels = (
        (FAILED, SURVIVED | WINDOW_START | WINDOW_END)
        if orders
        else (FAILED | LEFT_CENSORED | INTERVAL_CENSORED, SURVIVED | WINDOW_END)
    )
    if not orders and "r" in keys and {"l", "i"}.intersection(keys):
        failure_labels, survival_labels = failure_labels | {"l", "i", "e"}, survival_labels | {"r"}
    is_recognised = [
        key in failure_labels | survival_labels | YES | no_labels or is_planned(key) or (orders and is_routine(key))
        for key in keys
    ]
    column.refuse(
        ~np.array(is_recognised, bool)[labels.codes],
        f"is not a known status. The column holds {_labels_with_counts(labels)}. {remedy}{column.sheet.grid.hint}",
        **_LABEL_ERROR,
    )
    is_yes_or_no = np.array([key in YES | no_labels for key in keys], bool)
    if yes_means_failed is None:
        fault = (
            f"could mean failed or censored in a column of this name. It holds {_labels_with_counts(labels)}. {remedy}"
        )
        column.refuse(is_yes_or_no[labels.codes], fault, **_LABEL_ERROR)
    is_failed = np.array(
        [(key in YES) == yes_means_failed if key in YES | no_labels else key in failure_labels for key in keys], bool
    )
    phrases = [
        f"{quoted([word for word, is_failure in zip(texts, is_failed, strict=True) if is_failure == wanted])} as {text}"
        for wanted, text in ((True, "failed"), (False, "not failed"))
        if (is_failed == wanted).any()
    ]
    if phrases:
        column.sheet.notes.choose("status-labels", "failed", f"In {column.name!r}, took {' and '.join(phrases)}.")
    return is_failed[labels.codes]


def _labels_with_counts(labels: Labels, limit: int = 8) -> str:
    """The labels for a message, each with its number of rows."""
    row_counts = np.bincount(labels.codes, minlength=len(labels))
    phrases = [
        f"{quoted([word])} ({count_with_noun(row_counts[code], 'row')})"
        for code, word in enumerate(labels.shown[:limit].to_pylist())
    ]
    return ", ".join(phrases) + (f" and {len(labels) - limit:,} more" if len(labels) > limit else "")


def _partly_filled_mode_columns(roles: Roles) -> list[SheetColumn]:
    """Columns such as "failure mode" that only some rows fill in."""
    mode_columns = [
        column for column in roles.free if names.has(column.name, "mode cause mechanism reason fault defect")
    ]
    return [column for column in mode_columns if 0 < column.among(_NO_MODE).sum() < len(roles.sheet)]


def row_statuses(
    roles: Roles, spec: DataSpec, sheet_rows: Mask | None = None, *, orders: bool = False, marked: bool = False
) -> Status:
    """The status of each of `sheet_rows`.

    It comes from the event column, or else from the failure mode column. With neither, every row is a failure.

    `marked` says that the ages have censoring marks, which already tell survivors from failures.
    """
    sheet = roles.sheet if sheet_rows is None else roles.sheet.take(sheet_rows)
    column = find_status(roles, spec, orders=orders)
    no_rows = np.zeros(len(sheet), bool)
    all_failed = Status(~no_rows, no_rows, no_rows, no_rows, no_rows)
    if column is not None and (spec.failed or orders or not _holds_failure_modes(column)):
        return read_status(column.within(sheet), spec, column, orders=orders)
    if column is None and spec.event is None and spec.mode is not None:
        column = sheet.column(spec.mode, "mode")
    elif (
        column is None
        and spec.event is None
        and not (orders or marked)
        and len(_partly_filled_mode_columns(roles)) == 1
    ):
        column = roles.find("event", lambda: _partly_filled_mode_columns(roles))
    if column is not None:
        survived = column.within(sheet).among(_NO_MODE)
        planned = no_rows if orders else rows_with_label(column.within(sheet), is_planned) & (column.name != spec.mode)
        guessed_column = spec.event is None and spec.mode is None
        sheet.notes.assume(
            "status-from-mode",
            "event",
            f"A row is a failure if it names a mode in {column.name!r}, and {survived.sum():,} rows name none. "
            + (f'event = "{column.name}" confirms that; if all failed, set event = "none".' if guessed_column else "")
            + ("" if guessed_column else "The key event names a column that says instead."),
            doubtful=guessed_column,
            column=column.name,
        )
        return replace(all_failed, failed=~survived & ~planned, renewed=planned, seen_working=survived & (not orders))
    if spec.event is None and not marked:
        text = "No column is a status, so every row is taken as a failure; the key event names one."
        sheet.notes.assume("no-status", "event", text)
    return all_failed


def _holds_failure_modes(column: SheetColumn) -> bool:
    """Whether a column names failure modes, with gaps for the survivors, instead of holding statuses."""
    is_named_like_mode = names.has(column.name, "mode cause mechanism reason fault defect")
    return is_named_like_mode and not keys_of(column) & (FAILED | YES) and bool(column.among(_NO_MODE).any())
