"""Studies in the making. Each change goes to disk at once, so no reload, crash or second tab loses it."""

import re
import secrets
import threading
import time
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from typing import Any

import tomli_w
from pydantic import BaseModel

from wearout.core.errors import InputError
from wearout.reports.page import Verdict
from wearout.web.study import keys
from wearout.web.study.bench import OWN, Bench
from wearout.web.study.keys import Table

_FOLDER, _KEPT = f"{OWN}/drafts", f"{OWN}/saved"
_MOST_UNDONE, _MOST_ASIDES, _MOST_BEFORE = 100, 30, 8
OF_FILE = " @"  # in an accepted doubt, before the digest of its file


class Remedy(BaseModel):
    words: str
    changes: dict[str, Any]  # values by key; None removes one


class FirstScreen(BaseModel):
    verdicts: list[Verdict]
    warnings: list[str] = []
    failed_checks: list[str] = []
    remedies: list[Remedy] = []


class Variant(BaseModel):
    name: str
    study: str
    files: str  # tells one content of its files from another
    run: str
    advice: FirstScreen


class Saved(BaseModel):
    name: str
    study: str  # the draft's at the time
    file_hash: str  # of its study file
    ours: bool  # the page wrote that file, so it has no comments to lose


@dataclass(frozen=True)
class Record:
    """A row by what it holds, so that it can be found again in another file."""

    cells: tuple[str, ...]
    copies: int  # of the file's rows that hold just this
    place: int  # among those

    @property
    def words(self) -> str:
        return ", ".join(cell[:40] for cell in self.cells[:8] if cell)


class Known(BaseModel):
    """What a file held when the answers on it were given."""

    rows: dict[int, Record] = {}  # that were left out, by their numbers at the time
    without_totals: str = ""  # the digest of the file of which it was said that no row is a total
    labels: dict[str, list[str]] = {}  # by column


class Aside(BaseModel):
    """A step that Undo takes back, though it left the study as it was."""

    after: int  # steps
    removed: Variant | None = None
    place: int = 0  # of that variant
    accepted: str = ""


class Keeping(BaseModel):
    """A variant that waits for its run."""

    name: str
    run: str


class Kept(BaseModel):
    """What belongs to a saved study, and outlasts its drafts."""

    variants: list[Variant] = []
    file_hash: str = ""  # of the study file for which the rest holds
    known: dict[str, Known] = {}
    accepted: list[str] = []


class Draft(BaseModel):
    id: str
    study: str = ""  # as TOML, which keeps dates
    earlier: list[str] = []  # for Undo
    steps: int = 0  # that were made and not undone
    asides: list[Aside] = []
    last_typed: str = ""  # more typing in this key is part of the same step
    shelved: str = ""  # the tables of questions that are not asked now
    parameters: dict[str, str] = {}  # as TOML, by life and family, for when that family is chosen again
    two_ways: dict[str, str] = {}  # by key, the text as it was typed, where it could be read in two ways
    emptied: list[str] = []  # the keys whose fields were cleared, and are still to be shown
    asked: bool = False
    tried: bool = False  # Run was pressed, so an empty field that is needed is now an error
    accepted: list[str] = []  # the doubts that were left as they are, each with the digest of its file
    known: dict[str, Known] = {}  # by the key of each file's table
    remarks: list[str] = []  # on what the page did by itself, until the next step
    variants: list[Variant] = []
    keeping: Keeping | None = None
    saved: Saved | None = None
    run: str = ""  # the latest, whose report is kept
    before: list[str] = []  # the runs from which the latest steps set out
    changed: float = 0.0

    @property
    def table(self) -> Table:
        return tomllib.loads(self.study)

    @property
    def is_saved(self) -> bool:
        return self.saved is not None and tomllib.loads(self.saved.study) == self.table

    @contextmanager
    def amending(self) -> Iterator[Table]:
        """The study, to be changed as a part of the last step."""
        yield (table := self.table)
        try:
            text = tomli_w.dumps(table)
            tomllib.loads(text.encode().decode())
        except (TypeError, ValueError, RecursionError):
            raise InputError("A study cannot hold that value. Type it again.") from None
        if tomllib.loads(text) != self.table:
            self.study = text

    @contextmanager
    def changing(self, typed: str = "") -> Iterator[Table]:
        """The study, to be changed as one step that can be undone."""
        text, old = self.study, self.table
        with self.amending() as table:
            yield table
        if self.study == text:
            return
        if text and not (typed and typed == self.last_typed):
            self.earlier, self.steps = [*self.earlier, text][-_MOST_UNDONE:], self.steps + 1
        self.last_typed, self.remarks = typed, []
        # A number that is listed anew means the row that has it now.
        for key, known in self.known.items():
            added = set(skipped_rows(table, key)) - set(skipped_rows(old, key))
            known.rows = {row: record for row, record in known.rows.items() if row not in added}
            known.without_totals = "" if 0 in added else known.without_totals

    def set_aside(self, **step: Any) -> None:
        self.asides, self.last_typed = [*self.asides, Aside(after=self.steps, **step)][-_MOST_ASIDES:], ""

    def sets_out_from(self, run: str) -> None:
        self.before = [*(each for each in self.before if each != run), run][-_MOST_BEFORE:]


def skipped_rows(study: Table, file: str) -> list[int]:
    return [row for row in keys.listed(keys.table_at(study, file).get("skip_rows")) if type(row) is int]


def merged(variants: list[Variant], more: list[Variant]) -> list[Variant]:
    """Each once. One whose name is taken gets a number."""
    variants = list(variants)
    for each in more:
        if all((each.name, each.run) != (other.name, other.run) for other in variants):
            taken = {other.name for other in variants}
            names = (each.name if number == 1 else f"{each.name} ({number})" for number in count(1))
            variants.append(each.model_copy(update={"name": next(name for name in names if name not in taken)}))
    return variants


class NoSuchDraft(InputError):
    pass


class Drafts:
    """The variants of a saved study are stored under its name, so that all its drafts share them."""

    def __init__(self, bench: Bench) -> None:
        self._bench, self.lock = bench, threading.RLock()
        # An earlier release stored them in each draft.
        for name in self._names():
            with suppress(NoSuchDraft, OSError):
                if (draft := self._stored(name)).saved and draft.variants:
                    self._write(draft, None)

    def _names(self) -> list[str]:
        return [name.removesuffix(".json") for name in self._bench.names_in(_FOLDER, ".json")]

    def _stored(self, name: str) -> Draft:
        with suppress(FileNotFoundError, ValueError):
            if re.fullmatch("[0-9a-f]{12}", name):
                draft = Draft.model_validate_json(self._bench.read(f"{_FOLDER}/{name}.json"))
                tomllib.loads(draft.study)
                return draft.model_copy(update={"id": name})
        raise NoSuchDraft("This study is not in the bench. It may have been discarded in another tab.")

    def kept(self, study: str) -> Kept:
        with self.lock, suppress(FileNotFoundError, ValueError):
            return Kept.model_validate_json(self._bench.read(f"{_KEPT}/{study}.json"))
        return Kept()

    def read(self, name: str) -> Draft:
        with self.lock:
            if (draft := self._stored(name)).saved:
                draft.variants = self.kept(draft.saved.name).variants
            return draft

    def all(self, *, strict: bool = False) -> list[Draft]:
        """The latest first. One that cannot be read is passed over, or with `strict` is an error."""
        found = []
        for name in self._names():
            with suppress(NoSuchDraft, NoSuchDraft if strict else OSError):
                found.append(self.read(name))
        return sorted(found, key=lambda draft: -draft.changed)

    def runs_in_use(self) -> set[str]:
        with self.lock:
            drafts, saved = self.all(strict=True), self._bench.names_in(_KEPT, ".json")
            variants = [each for name in saved for each in self.kept(name.removesuffix(".json")).variants]
        for draft in drafts:
            variants += [*draft.variants, *(each.removed for each in draft.asides if each.removed)]
        return {each.run for each in variants} | {run for draft in drafts for run in (draft.run, *draft.before[-2:])}

    def _write(self, draft: Draft, was_saved_as: str | None) -> None:
        if draft.saved:
            kept = self.kept(draft.saved.name)
            if draft.saved.name != was_saved_as:
                draft.variants = merged(kept.variants, draft.variants)
            fresh = kept.model_copy(update={"variants": draft.variants})
            if draft.is_saved:
                fresh.file_hash, fresh.known, fresh.accepted = draft.saved.file_hash, draft.known, draft.accepted
            if fresh != kept:
                self._bench.write(f"{_KEPT}/{draft.saved.name}.json", fresh.model_dump_json(indent=1).encode())
        text = draft.model_dump_json(indent=1, exclude={"variants"} if draft.saved else None)
        self._bench.write(f"{_FOLDER}/{draft.id}.json", text.encode())

    @contextmanager
    def editing(self, name: str | None) -> Iterator[Draft]:
        """The latest state of a draft, or a new one. Tabs send single changes, so neither overwrites the other's."""
        with self.lock:
            draft = Draft(id=secrets.token_hex(6)) if name is None else self.read(name)
            saved_as = draft.saved.name if draft.saved else None
            yield draft
            draft.changed = time.time()
            self._write(draft, saved_as)

    def replace(self, old: Draft, new: Draft) -> bool:
        """Store a draft that was worked on without the lock, unless it has changed meanwhile."""
        with self.lock:
            if unchanged := self.read(old.id) == old:
                self._write(new, old.saved.name if old.saved else None)
            return unchanged

    def discard(self, name: str) -> None:
        with self.lock:
            self._bench.remove(f"{_FOLDER}/{self.read(name).id}.json")
