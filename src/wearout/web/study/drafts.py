"""Studies that are being edited. Each change goes to disk at once, so no reload, crash or second tab loses it.

The field names of these classes are the keys of the stored files.
"""

import re
import secrets
import threading
import time
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from typing import Any, ClassVar

import tomli_w
from pydantic import BaseModel

from wearout.core.errors import InputError
from wearout.reports.page import Verdict
from wearout.web.study import keys
from wearout.web.study.bench import INTERNAL, Bench
from wearout.web.study.keys import Table

_FOLDER, _SAVED_FOLDER = f"{INTERNAL}/drafts", f"{INTERNAL}/saved"
_MAX_UNDO_STEPS, _MAX_SIDE_STEPS, _MAX_PREVIOUS_RUNS = 100, 30, 8
DIGEST_SEPARATOR = " @"  # in `Draft.accepted`, between a question's id and the digest of its file


class Remedy(BaseModel):
    """A button that applies a setting that a warning suggests."""

    words: str
    changes: dict[str, Any]  # values by key; None removes one


class FirstScreen(BaseModel):
    """The top of a report, which the page shows before the rest is ready."""

    verdicts: list[Verdict]
    warnings: list[str] = []
    failed_checks: list[str] = []
    # The report's template asks for these. They come with the full report.
    byline: ClassVar[str] = ""
    caveats: ClassVar[tuple[str, ...]] = ()
    remedies: list[Remedy] = []


class KeptVariant(BaseModel):
    """A finished run that was kept for comparison."""

    name: str
    study: str  # as TOML
    files: str  # a digest of the contents of its files
    run: str  # the run's key
    advice: FirstScreen


class SavedAs(BaseModel):
    """The saved study that a draft was opened from or saved to."""

    name: str
    study: str  # the draft's study at that time, as TOML
    file_hash: str  # the SHA-256 of the saved study file
    ours: bool  # the page wrote that file, so it has no comments to lose


@dataclass(frozen=True)
class RowContents:
    """A row identified by its contents, so that it can be found again in another file."""

    cells: tuple[str, ...]
    copies: int  # the number of the file's rows with exactly these cells
    place: int  # which of the identical rows this is, from 0

    @property
    def words(self) -> str:
        return ", ".join(cell[:40] for cell in self.cells[:8] if cell)


class FileSnapshot(BaseModel):
    """What a file held when the answers on it were given."""

    rows: dict[int, RowContents] = {}  # the skipped rows, by their row numbers at the time
    without_totals: str = ""  # the digest of the file for which the user answered that no row is a total
    labels: dict[str, list[str]] = {}  # the status labels that the file had, by column name


class SideStep(BaseModel):
    """A step that Undo can take back but that did not change the study: a variant removed, or a warning accepted."""

    after: int  # how many edits to the study had been made at the time
    removed: KeptVariant | None = None
    place: int = 0  # the removed variant's index in the list
    accepted: str = ""  # the id of the question whose warning was accepted


class PendingVariant(BaseModel):
    """A variant that will be kept when its run ends."""

    name: str
    run: str


class SavedStudyState(BaseModel):
    """A saved study's variants and answers. All its drafts share them, and they outlast those drafts."""

    variants: list[KeptVariant] = []
    file_hash: str = ""  # the SHA-256 of the study file to which `known` and `accepted` apply
    known: dict[str, FileSnapshot] = {}
    accepted: list[str] = []


class Draft(BaseModel):
    id: str
    study: str = ""  # stored as TOML text, since JSON has no dates
    earlier: list[str] = []  # the study before each step, for Undo
    steps: int = 0  # the number of edits made and not undone
    asides: list[SideStep] = []
    last_typed: str = ""  # the key last typed into; more typing there joins the same undo step
    shelved: str = ""  # as TOML, the tables of decisions that were chosen and then dropped
    parameters: dict[str, str] = {}  # TOML by life and family, restored if that family is chosen again
    two_ways: dict[str, str] = {}  # ambiguous text as it was typed, such as 1.450, by key
    emptied: list[str] = []  # the keys whose fields were cleared, and are still to be shown
    asked: bool = False  # a decision, or the life alone, has been chosen
    tried: bool = False  # Run was pressed, so an empty field that is needed is now an error
    accepted: list[str] = []  # the ids of the questions whose warnings were accepted, each with its file's digest
    known: dict[str, FileSnapshot] = {}  # what each file held when its questions were answered, by its key
    remarks: list[str] = []  # messages on changes that the page made by itself; shown until the next edit
    variants: list[KeptVariant] = []
    keeping: PendingVariant | None = None
    saved: SavedAs | None = None
    run: str = ""  # the key of the latest run, whose report is kept
    before: list[str] = []  # the keys of the runs before the latest steps, to compare the advice with
    compared: dict[str, str] = {}  # what the form that compares two lives holds
    suggested_name: str = ""  # to save an update under, beside the report that it follows
    changed: float = 0.0  # the time of the last edit, in seconds since the epoch

    @property
    def table(self) -> Table:
        return tomllib.loads(self.study)

    @property
    def is_saved(self) -> bool:
        return self.saved is not None and tomllib.loads(self.saved.study) == self.table

    @contextmanager
    def amending(self) -> Iterator[Table]:
        """Yield the study for editing, without adding an undo step."""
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
        """Yield the study to be changed, as one step that can be undone. `typed` is the key, if it is being typed."""
        text, old_table = self.study, self.table
        with self.amending() as table:
            yield table
        if self.study == text:
            return
        if text and not (typed and typed == self.last_typed):
            self.earlier, self.steps = [*self.earlier, text][-_MAX_UNDO_STEPS:], self.steps + 1
        self.last_typed, self.remarks = typed, []
        # A number newly added to skip_rows means the row that has that number now, so forget any earlier contents.
        for key, snapshot in self.known.items():
            newly_skipped_rows = set(skipped_rows(table, key)) - set(skipped_rows(old_table, key))
            snapshot.rows = {row: contents for row, contents in snapshot.rows.items() if row not in newly_skipped_rows}
            snapshot.without_totals = "" if 0 in newly_skipped_rows else snapshot.without_totals

    def add_side_step(self, **step: Any) -> None:
        """Record a `SideStep` with these fields."""
        self.asides = [*self.asides, SideStep(after=self.steps, **step)][-_MAX_SIDE_STEPS:]
        self.last_typed = ""

    def compare_next_with(self, run: str) -> None:
        """Record the run with which the next advice is to be compared."""
        self.before = [*(key for key in self.before if key != run), run][-_MAX_PREVIOUS_RUNS:]


def skipped_rows(study: Table, file: str) -> list[int]:
    return [row for row in keys.as_list(keys.table_at(study, file).get("skip_rows")) if type(row) is int]


def merge_variants(variants: list[KeptVariant], more: list[KeptVariant]) -> list[KeptVariant]:
    """Both lists of variants without duplicates. A different variant whose name is taken gets a number."""
    variants = list(variants)
    for variant in more:
        if all((variant.name, variant.run) != (other.name, other.run) for other in variants):
            taken_names = {other.name for other in variants}
            names = (variant.name if number == 1 else f"{variant.name} ({number})" for number in count(1))
            variants.append(
                variant.model_copy(update={"name": next(name for name in names if name not in taken_names)})
            )
    return variants


class NoSuchDraft(InputError):
    pass


class Drafts:
    """The store of drafts. A saved study's variants are stored under its name, so that all its drafts share them."""

    def __init__(self, bench: Bench) -> None:
        self._bench, self.lock = bench, threading.RLock()
        # Move variants out of the drafts of saved studies, where an earlier release stored them.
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

    def saved_state(self, study: str) -> SavedStudyState:
        with self.lock, suppress(FileNotFoundError, ValueError):
            return SavedStudyState.model_validate_json(self._bench.read(f"{_SAVED_FOLDER}/{study}.json"))
        return SavedStudyState()

    def read(self, name: str) -> Draft:
        with self.lock:
            if (draft := self._stored(name)).saved:
                draft.variants = self.saved_state(draft.saved.name).variants
            return draft

    def all(self, *, strict: bool = False) -> list[Draft]:
        """All drafts, the latest first. A file that cannot be read is skipped, or with `strict` is an error."""
        drafts = []
        for name in self._names():
            with suppress(NoSuchDraft, NoSuchDraft if strict else OSError):
                drafts.append(self.read(name))
        return sorted(drafts, key=lambda draft: -draft.changed)

    def runs_in_use(self) -> set[str]:
        """The keys of the runs whose reports must be kept."""
        with self.lock:
            drafts = self.all(strict=True)
            saved_names = self._bench.names_in(_SAVED_FOLDER, ".json")
            variants = [
                variant for name in saved_names for variant in self.saved_state(name.removesuffix(".json")).variants
            ]
        for draft in drafts:
            variants += [*draft.variants, *(step.removed for step in draft.asides if step.removed)]
        return {variant.run for variant in variants} | {
            run for draft in drafts for run in (draft.run, *draft.before[-2:])
        }

    def _write(self, draft: Draft, was_saved_as: str | None) -> None:
        if draft.saved:
            saved_state = self.saved_state(draft.saved.name)
            if draft.saved.name != was_saved_as:
                draft.variants = merge_variants(saved_state.variants, draft.variants)
            new_state = saved_state.model_copy(update={"variants": draft.variants})
            if draft.is_saved:
                new_state.file_hash, new_state.known, new_state.accepted = (
                    draft.saved.file_hash,
                    draft.known,
                    draft.accepted,
                )
            if new_state != saved_state:
                self._bench.write(
                    f"{_SAVED_FOLDER}/{draft.saved.name}.json", new_state.model_dump_json(indent=1).encode()
                )
        text = draft.model_dump_json(indent=1, exclude={"variants"} if draft.saved else None)
        self._bench.write(f"{_FOLDER}/{draft.id}.json", text.encode())

    @contextmanager
    def editing(self, name: str | None) -> Iterator[Draft]:
        """Yield the latest state of a draft, or with None a new one, and store it afterwards.

        Tabs send single changes, which are applied to the latest state, so neither overwrites the other's.
        """
        with self.lock:
            draft = Draft(id=secrets.token_hex(6)) if name is None else self.read(name)
            saved_as = draft.saved.name if draft.saved else None
            yield draft
            draft.changed = time.time()
            self._write(draft, saved_as)

    def replace(self, old: Draft, new: Draft) -> bool:
        """Store a draft that was changed without the lock, unless the stored one is no longer `old`.

        Returns whether `new` was stored.
        """
        with self.lock:
            if unchanged := self.read(old.id) == old:
                self._write(new, old.saved.name if old.saved else None)
            return unchanged

    def discard(self, name: str) -> None:
        with self.lock:
            self._bench.remove(f"{_FOLDER}/{self.read(name).id}.json")
