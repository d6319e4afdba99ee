"""Reads the column that says what happened. A label that could mean either is never guessed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from wearout.core.errors import suggestion
from wearout.data import names
from wearout.data.columns.roles import Roles
from wearout.data.columns.vocabulary import (
    CLOSES,
    FAILED,
    INTERVAL,
    LEFT,
    NO,
    OPENS,
    REMOVED,
    RIGHT,
    SIDES,
    SURVIVED,
    YES,
    is_planned,
    is_routine,
    is_unplanned,
    keys_of,
    meaning_of_yes,
    says_planned,
)
from wearout.data.files.cells import Mask, label_keys, quoted, some, texts
from wearout.data.files.sheet import Column, Labels
from wearout.data.spec import LABEL_KEYS, DataSpec

_NO_MODE = [*(word for word in SURVIVED - SIDES if len(word) > 2), "ok", "", "-", "none", "0", "na", "n/a", "nan"]
_BY_LABELS: dict[str, Any] = {"of_file": True, "code": "labels-unclear", "key": "failed"}


@dataclass(frozen=True)
class Status:
    failed: Mask
    renewed: Mask
    retired: Mask
    left: Mask  # the failures that came before the row's age
    sighted: Mask  # the rows that say that the unit was seen working, and are not just other work
    column: Column | None = None


def status_columns(roles: Roles, spec: DataSpec, *, orders: bool = False) -> list[Column]:
    """The candidates for event. Among work `orders`, a column named Status is more often the state of the paperwork."""
    listed = [label for key in LABEL_KEYS if key != "routine" for label in getattr(spec, key)]

    def by_labels() -> list[Column]:
        found = [column for column in roles.free if listed and column.among(listed).any()]
        return [column for column in found if column in roles.usual("event")] or found

    def by_name() -> list[Column]:
        named = roles.usual("event")
        known = [column for column in named if keys_of(column) & (FAILED | SURVIVED | LEFT | YES | NO)]
        return known if orders else known or named

    def by_content() -> list[Column]:
        found = [(column, keys_of(column)) for column in roles.free]
        # Single letters may as well be sites or phases, unless they are just F and S.
        return [
            column
            for column, keys in found
            if (keys and keys <= {"f", "s", "c"} and "f" in keys)
            or (len(keys) > 1 and keys - SIDES and keys <= FAILED | RIGHT | LEFT | INTERVAL)
            or (any(len(key) > 2 for key in keys & (FAILED | SURVIVED | LEFT) - SIDES - {"active"}) and len(keys) <= 30)
            or (keys and keys <= YES | NO and meaning_of_yes(column.name, named_only=True) is not None)
        ]

    def by_part_of_name() -> list[Column]:
        hints = names.listed("status state event failed zustand") | names.TWO_WAY_WORDS
        coded = [c for c in roles.free if names.says_survival(c.name) and keys_of(c) <= YES | NO | {"2", "f"}]
        found = [c for c in roles.free if not orders and (names.has(c.name, hints) or c in coded)]
        return [column for column in found if 0 < len(keys_of(column)) <= 5 and not names.is_count(column.name)]

    return roles.peek("event", by_labels, by_name, by_content, by_part_of_name)


def find_status(roles: Roles, spec: DataSpec, *, orders: bool = False) -> Column | None:
    column = roles.find("event", lambda: status_columns(roles, spec, orders=orders))
    if column is None and (listed := [label for key in LABEL_KEYS if key != "routine" for label in getattr(spec, key)]):
        fault = f"no column holds {quoted(listed)}. Name the column with the key event."
        raise roles.sheet.error(fault, "column-needed", "event", roles.sheet.names)
    return column


def read_status(column: Column, spec: DataSpec, whole: Column | None = None, *, orders: bool = False) -> Status:
    """`whole` is the column before any selection, in which a listed label ought to occur."""
    listed = {key: getattr(spec, key) for key in LABEL_KEYS}
    failed, left, renewed, retired, *others = (column.among(labels) for labels in listed.values())
    claims = np.sum([failed | left, renewed, retired, *others], axis=0)
    column.refuse(claims > 1, "is listed in two of failed, renewed and the like. Keep one.", **_BY_LABELS)
    _check_listed(whole or column, listed, orders)
    rest, sighted = claims == 0, np.zeros(len(failed), bool)
    if spec.failed or (spec.left_censored and not keys_of(column) & (FAILED | SURVIVED)):
        _note_others(column.within(column.sheet.take(rest)), spec, orders)
    else:
        part = column.within(column.sheet.take(rest))
        failed[rest] = by_words(part, orders=orders, found=spec.event is None)
        sighted = rest & ~failed & ~labelled(column, lambda key: is_planned(key) or is_routine(key) or key in OPENS)
        sighted &= not says_planned(column.name)
    if not orders:
        left |= failed & column.among(LEFT | ({"l"} if "r" in keys_of(column) else set()))
        retired |= rest & column.among(REMOVED)
        renewed |= rest & ~failed & (labelled(column, is_planned) | says_planned(column.name))
    return Status(failed | left, renewed, retired, left, sighted, column)


def labelled(column: Column, test: Callable[[str], bool]) -> Mask:
    """The rows whose folded label passes a test."""
    spellings, spelling = column.spellings
    return np.array([test(key) for key in label_keys(spellings).to_pylist()], bool)[spelling]


def _note_others(rest: Column, spec: DataSpec, orders: bool) -> None:
    others, notes = rest.labels(loose=True), rest.sheet.notes
    shown = others.shown.to_pylist()
    if shown:
        meaning = "other work, which renews nothing" if orders else "not failed"
        notes.assume(
            "other-labels",
            "failed",
            f"In {rest.name!r}, took {quoted([word or '(empty)' for word in shown])} as {meaning}; "
            f"{'failed and renewed change' if orders else 'failed changes'} that.",
        )
    keys = others.keys.to_pylist()
    if odd := [word for word, key in zip(shown, keys, strict=True) if like_a_failure(key, spec.failed, orders=orders)]:
        text = f"{quoted(odd)} in {rest.name!r} may mean a failure, but does not count as one: failed omits it."
        notes.warn("label-like-failure", "failed", text, column=rest.name)


def like_a_failure(key: str, failed: list[str], *, orders: bool) -> bool:
    """Whether a label is a word for failure, or a slip for a listed word. Codes such as PM01 are all alike."""
    words = [word.casefold() for word in failed if len(word) > 4 and not any(map(str.isdigit, word))]
    if orders and is_unplanned(key):
        return True
    return key in FAILED | LEFT | INTERVAL or (key not in SURVIVED and bool(get_close_matches(key, words, 1, 0.8)))


def _check_listed(column: Column, listed: dict[str, list[str]], orders: bool) -> None:
    """A misspelt label would quietly turn failures into survivors."""
    present = set(label_keys(column.spellings[0]).to_pylist())
    keys = {key: label_keys(texts(labels)).to_pylist() for key, labels in listed.items()}
    others = sorted(present.difference(*keys.values()))[:2000]
    for key, labels in listed.items():
        absent = [label for label, folded in zip(labels, keys[key], strict=True) if folded not in present]
        if not absent:
            continue
        fault = f"no row of {column.name!r} is {quoted(absent)}, which {key} lists"
        near = get_close_matches(absent[0].casefold(), others, 1, 0.8)
        doubt = key == "failed" and (FAILED.intersection(others) if orders else set(others) - SURVIVED - NO - YES)
        if len(absent) == len(labels) and (near or doubt):
            advice = suggestion(absent[0], [cell[:60] for cell in column.spellings[0][:2000].to_pylist()])
            fault = f"{fault}. {advice}{column.sheet.grid.hint}"
            raise column.sheet.error(fault, "label-absent", key, column=column.name)
        column.sheet.notes.warn("label-absent", key, f"In {column.sheet.name}, {fault}. Check the spelling.")


def by_words(column: Column, *, orders: bool = False, found: bool = False) -> Mask:
    """The rows that are failures, going by the words and codes that have one meaning."""
    labels = column.labels(loose=True)
    keys, shown = labels.keys.to_pylist(), labels.shown.to_pylist()
    remedy = "List the labels that mean a failure with the key failed"
    remedy += ", and those of a planned renewal with renewed." if orders else "."
    if not orders and {"-1", "2", "3"}.intersection(keys) and len(keys) > 2:
        remedy += " List any that means failed before that age with left_censored."
    if not orders and all(map(str.isdecimal, keys)) and max(map(int, keys), default=0) > 3:
        remedy = "If these are numbers of failures, name the column with failures. " + remedy.replace(
            "List", "If not, list", 1
        )
    if found:
        remedy += ' If the column is no status, name another with event, or set event = "none".'
    meaning, no = meaning_of_yes(column.name), NO
    # F is false beside T, and in a column such as "censored" it could be either.
    if "f" in keys and set(keys) <= {"t", "f"} and ("t" in keys or meaning is not True):
        no |= {"f"}
    column.refuse(
        column.blank,
        "does not say whether the unit failed. Fill it in, or if an empty cell means no failure, list the labels of a "
        "failure with failed.",
        **_BY_LABELS,
    )
    if "2" in keys and set(keys) <= {"1", "2"}:
        column.refuse(
            np.equal(labels.codes, keys.index("2")),
            f"is one of the codes 1 and 2, and either could mean a failure. The column holds {_with_rows(labels)}. "
            "Set failed = [1] or failed = [2].",
            **_BY_LABELS,
        )
    failing, lasting = (FAILED, SURVIVED | OPENS | CLOSES) if orders else (FAILED | LEFT | INTERVAL, SURVIVED | CLOSES)
    if not orders and "r" in keys and {"l", "i"}.intersection(keys):
        failing, lasting = failing | {"l", "i", "e"}, lasting | {"r"}
    known = [key in failing | lasting | YES | no or is_planned(key) or (orders and is_routine(key)) for key in keys]
    column.refuse(
        ~np.array(known, bool)[labels.codes],
        f"is not a known status. The column holds {_with_rows(labels)}. {remedy}{column.sheet.grid.hint}",
        **_BY_LABELS,
    )
    coded = np.array([key in YES | no for key in keys], bool)
    if meaning is None:
        fault = f"could mean failed or censored in a column of this name. It holds {_with_rows(labels)}. {remedy}"
        column.refuse(coded[labels.codes], fault, **_BY_LABELS)
    fails = np.array([(key in YES) == meaning if key in YES | no else key in failing for key in keys], bool)
    parts = [
        f"{quoted([word for word, each in zip(shown, fails, strict=True) if each == wanted])} as {text}"
        for wanted, text in ((True, "failed"), (False, "not failed"))
        if (fails == wanted).any()
    ]
    if parts:
        column.sheet.notes.choose("status-labels", "failed", f"In {column.name!r}, took {' and '.join(parts)}.")
    return fails[labels.codes]


def _with_rows(labels: Labels, most: int = 8) -> str:
    """Each label with its number of rows, which would be the failures if it means one."""
    rows = np.bincount(labels.codes, minlength=len(labels))
    shown = [
        f"{quoted([word])} ({some(rows[code], 'row')})" for code, word in enumerate(labels.shown[:most].to_pylist())
    ]
    return ", ".join(shown) + (f" and {len(labels) - most:,} more" if len(labels) > most else "")


def _cause_with_gaps(roles: Roles) -> list[Column]:
    """Columns such as "failure mode" that only some rows fill in."""
    named = [c for c in roles.free if names.has(c.name, "mode cause mechanism reason fault defect")]
    return [column for column in named if 0 < column.among(_NO_MODE).sum() < len(roles.sheet)]


def status_of(
    roles: Roles, spec: DataSpec, sheet_rows: Mask | None = None, *, orders: bool = False, marked: bool = False
) -> Status:
    """What happened in each of the picked rows: by the event column, else by the mode, else all failed.

    `marked` says that the ages themselves tell survivors from failures.
    """
    sheet = roles.sheet if sheet_rows is None else roles.sheet.take(sheet_rows)
    column = find_status(roles, spec, orders=orders)
    none = np.zeros(len(sheet), bool)
    all_failed = Status(~none, none, none, none, none)
    if column is not None and (spec.failed or orders or not _names_causes(column)):
        return read_status(column.within(sheet), spec, column, orders=orders)
    if column is None and spec.event is None and spec.mode is not None:
        column = sheet.column(spec.mode, "mode")
    elif column is None and spec.event is None and not (orders or marked) and len(_cause_with_gaps(roles)) == 1:
        column = roles.find("event", lambda: _cause_with_gaps(roles))
    if column is not None:
        survived = column.within(sheet).among(_NO_MODE)
        planned = none if orders else labelled(column.within(sheet), is_planned) & (column.name != spec.mode)
        found = spec.event is None and spec.mode is None
        sheet.notes.assume(
            "status-from-mode",
            "event",
            f"A row is a failure if it names a mode in {column.name!r}, and {survived.sum():,} rows name none. "
            + (f'event = "{column.name}" confirms that; if all failed, set event = "none".' if found else "")
            + ("" if found else "The key event names a column that says instead."),
            doubtful=found,
            column=column.name,
        )
        return replace(all_failed, failed=~survived & ~planned, renewed=planned, sighted=survived & (not orders))
    if spec.event is None and not marked:
        text = "No column is a status, so every row is taken as a failure; the key event names one."
        sheet.notes.assume("no-status", "event", text)
    return all_failed


def _names_causes(column: Column) -> bool:
    named = names.has(column.name, "mode cause mechanism reason fault defect")
    return named and not keys_of(column) & (FAILED | YES) and bool(column.among(_NO_MODE).any())
