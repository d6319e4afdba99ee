"""Reads the column that says what happened. A label that could mean either is never guessed."""

from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from wearout.core.errors import InputError, suggestion
from wearout.data import names
from wearout.data.columns.roles import Roles
from wearout.data.files.cells import Mask, label_keys, pc, quoted, texts
from wearout.data.files.sheet import Column
from wearout.data.spec import DataSpec

FAILED = names.listed(
    "f fail failed failure fails broken broke breakdown corrective dead died event uncensored exact "
    "ausfall ausgefallen defekt"
)
REMOVED = names.listed("removed withdrawn retired")
SURVIVED = REMOVED.union(
    names.listed("s c susp suspended suspension suspend censored censor right-censored running survived survivor"),
    names.listed("working operating ok alive pass passed unfailed"),
    ("right censored", "still running", "in service", "not failed", "no failure"),
)
_YES, _NO = frozenset(("1", "yes", "y", "true", "t", "ja")), frozenset(("0", "no", "n", "false", "nein"))


@dataclass(frozen=True)
class Status:
    failed: Mask
    renewed: Mask
    retired: Mask
    column: Column | None = None
    by_words: bool = False  # the other rows say that the unit was seen working, and are not just other work


def keys_of(column: Column) -> set[str]:
    """Enough of a column's labels to tell what kind of column it is."""
    many = len(pc.unique(column.cells[:1000])) > 200
    return set(label_keys(column.cells[:1000] if many else column.spellings[0][:200]).to_pylist()) - {""}


def find_status(roles: Roles, spec: DataSpec, *, orders: bool = False) -> Column | None:
    """The event column. Among work `orders`, a column named Status is more often the state of the paperwork."""
    listed = [*spec.failed, *spec.renewed, *spec.retired]

    def by_labels() -> list[Column]:
        found = [column for column in roles.free if listed and column.among(listed).any()]
        return [column for column in found if column in roles.usual("event")] or found

    def by_name() -> list[Column]:
        named = roles.usual("event")
        known = [column for column in named if keys_of(column) & (FAILED | SURVIVED | _YES | _NO)]
        return known if orders else known or named

    def by_content() -> list[Column]:
        found = [(column, keys_of(column)) for column in roles.free]
        # Single letters may as well be sites or phases, unless they are just F and S.
        return [
            column
            for column, keys in found
            if (keys and keys <= {"f", "s", "c"} and "f" in keys)
            or (any(len(key) > 2 for key in keys & (FAILED | SURVIVED)) and len(keys) <= 30)
            or (keys and keys <= _YES | _NO and _meaning_of_yes(column, named_only=True) is not None)
        ]

    def by_part_of_name() -> list[Column]:
        hints = {"status", "state", "event", "failed", "zustand"} | names.SURVIVAL_WORDS | names.TWO_WAY_WORDS
        found = [column for column in roles.free if not orders and hints.intersection(names.words(column.name))]
        return [column for column in found if 0 < len(keys_of(column)) <= 5]

    column = roles.find("event", by_labels, by_name, by_content, by_part_of_name)
    if column is None and listed:
        raise InputError(f"{roles.sheet.label}: no column holds {quoted(listed)}. Name the column with the key event.")
    if column is None and spec.event is None and spec.mode is None:
        codes = [c.name for c in roles.free if (keys := keys_of(c)) and keys <= _YES | _NO and keys & _NO]
        if codes and not orders:
            raise InputError(
                f"{roles.sheet.label}: {quoted(codes)} could say whether a unit failed. "
                'Name the column with the key event, or set event = "none" if every row is a failure.'
            )
    return column


def _meaning_of_yes(column: Column, *, named_only: bool = False) -> bool | None:
    """Whether 1 means a failure in a column of this name; None if the name leaves it open."""
    words = set(names.words(column.name))
    if words & names.TWO_WAY_WORDS:
        return None
    negated = bool(words & {"not", "non"})
    if words & names.SURVIVAL_WORDS or names.key(column.name) in ("iscensored", "rightcensored", "inservice", "ok"):
        return negated
    return None if named_only and not words & (FAILED - {"f"}) else not negated


def read_status(column: Column, spec: DataSpec, whole: Column | None = None, *, orders: bool = False) -> Status:
    """`whole` is the column before any selection, in which a listed label ought to occur."""
    listed = {"failed": spec.failed, "renewed": spec.renewed, "retired": spec.retired}
    failed, renewed, retired = (column.among(labels) for labels in listed.values())
    column.refuse(failed * 1 + renewed + retired > 1, "is listed in two of failed, renewed and retired. Keep one.")
    _check_listed(whole or column, listed, orders)
    rest = ~(failed | renewed | retired)
    if spec.failed:
        others = column.within(column.sheet.take(rest)).labels(loose=True)
        shown = others.shown.to_pylist()
        if shown:
            meaning = "other work, which renews nothing" if orders else "not failed"
            column.sheet.notes.assume(
                "other-labels",
                "failed",
                f"In {column.name!r}, took {quoted([word or '(empty)' for word in shown])} as {meaning}; "
                f"{'failed and renewed change' if orders else 'failed changes'} that.",
            )
        if odd := [word for word, key in zip(shown, others.keys.to_pylist(), strict=True) if _like(key, spec.failed)]:
            column.sheet.notes.warn(
                "label-like-failure",
                "failed",
                f"{quoted(odd)} in {column.name!r} may mean a failure, but does not count as one: failed omits it.",
            )
        return Status(failed, renewed, retired | (rest & column.among(REMOVED) & (not orders)), column)
    failed[rest] = by_words(column.within(column.sheet.take(rest)), orders=orders, found=spec.event is None)
    return Status(failed, renewed, retired | (rest & column.among(REMOVED) & (not orders)), column, by_words=True)


def _like(key: str, failed: list[str]) -> bool:
    """Whether a label is a word for failure, or a slip for a listed word. Codes such as PM01 are all alike."""
    words = [word.casefold() for word in failed if len(word) > 4 and not any(map(str.isdigit, word))]
    return key in FAILED or (key not in SURVIVED and bool(get_close_matches(key, words, 1, 0.8)))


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
        doubt = key == "failed" and (FAILED.intersection(others) if orders else set(others) - SURVIVED - _NO - _YES)
        if len(absent) == len(labels) and (near or doubt):
            advice = suggestion(absent[0], [cell[:60] for cell in column.spellings[0][:2000].to_pylist()])
            raise InputError(f"{column.sheet.label}: {fault}. {advice}{column.sheet.grid.hint}")
        column.sheet.notes.warn("label-absent", key, f"In {column.sheet.name}, {fault}. Check the spelling.")


def by_words(column: Column, *, orders: bool = False, found: bool = False) -> Mask:
    """The rows that are failures, going by the words and codes that have one meaning."""
    labels = column.labels(loose=True)
    keys, shown = labels.keys.to_pylist(), labels.shown.to_pylist()
    remedy = "List the labels that mean a failure with the key failed"
    remedy += ", and those of a planned renewal with renewed." if orders else "."
    if found:
        remedy += ' If the column is no status, name another with event, or set event = "none".'
    yes, no = _YES, _NO
    # F is false beside T, and in a column such as "censored" it could be either.
    if "f" in keys and set(keys) <= {"t", "f"} and ("t" in keys or _meaning_of_yes(column) is not True):
        no |= {"f"}
    column.refuse(
        column.blank, "does not say whether the unit failed. Fill it in, or list the labels of a failure with failed."
    )
    if "2" in keys and set(keys) <= {"1", "2"}:
        column.refuse(
            np.equal(labels.codes, keys.index("2")),
            "is one of the codes 1 and 2, and either could mean a failure. Set failed = [1] or failed = [2].",
        )
    unknown = np.array([key not in FAILED | SURVIVED | yes | no for key in keys], bool)
    column.refuse(
        unknown[labels.codes],
        f"is not a known status. The column holds {quoted(shown)}. {remedy}{column.sheet.grid.hint}",
    )
    meaning = _meaning_of_yes(column)
    coded = np.array([key in yes | no for key in keys], bool)
    if meaning is None:
        column.refuse(coded[labels.codes], f"could mean failed or censored in a column of this name. {remedy}")
    fails = np.array([(key in yes) == meaning if key in yes | no else key in FAILED for key in keys], bool)
    parts = [
        f"{quoted([word for word, each in zip(shown, fails, strict=True) if each == wanted])} as {text}"
        for wanted, text in ((True, "failed"), (False, "not failed"))
        if (fails == wanted).any()
    ]
    if parts:
        column.sheet.notes.choose("status-labels", "failed", f"In {column.name!r}, took {' and '.join(parts)}.")
    return fails[labels.codes]


def status_of(roles: Roles, spec: DataSpec, sheet_rows: Mask | None = None, *, orders: bool = False) -> Status:
    """What happened in each of the picked rows: by the event column, else by the mode, else all failed."""
    sheet = roles.sheet if sheet_rows is None else roles.sheet.take(sheet_rows)
    if (column := find_status(roles, spec, orders=orders)) is not None:
        return read_status(column.within(sheet), spec, column, orders=orders)
    none = np.zeros(len(sheet), bool)
    if spec.mode is not None and spec.event is None:
        mode = sheet.column(spec.mode, "mode")
        survived = mode.among([*(word for word in SURVIVED if len(word) > 1), "", "-", "none", "0"])
        sheet.notes.assume(
            "status-from-mode",
            "event",
            f"A row is a failure if it names a mode in {mode.name!r}; the key event names a column that says instead.",
        )
        return Status(~survived, none, none, by_words=not orders)
    if spec.event is None:
        pairs = [column.name for column in roles.free if not orders and len(sheet) > 3 and len(keys_of(column)) == 2]
        sheet.notes.assume(
            "no-status",
            "event",
            "No column is a status, so every row is taken as a failure; the key event names one"
            + (f", such as {quoted(pairs, 3)}." if pairs else "."),
        )
    return Status(~none, none, none)
