"""Studies in the making. Each change goes to disk at once, so no reload, crash or second tab loses it."""

import re
import secrets
import threading
import time
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import tomli_w
from pydantic import BaseModel

from wearout.core.errors import InputError
from wearout.reports.page import Verdict
from wearout.web.study.bench import OWN, Bench
from wearout.web.study.keys import Table

_FOLDER = f"{OWN}/drafts"
_MOST_UNDONE = 100


class FirstScreen(BaseModel):
    verdicts: list[Verdict]
    warnings: list[str] = []
    failed_checks: list[str] = []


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


class Draft(BaseModel):
    id: str
    study: str = ""  # as TOML, which keeps dates
    earlier: list[str] = []  # for Undo
    last_typed: str = ""  # more typing in this key is part of the same step
    shelved: str = ""  # the tables of questions that are not asked now
    parameters: dict[str, str] = {}  # as TOML, by life and family, for when that family is chosen again
    two_ways: dict[str, str] = {}  # by key, a number as it was typed, where its point may have meant thousands
    asked: bool = False
    tried: bool = False  # Run was pressed, so an empty field that is needed is now an error
    accepted: list[str] = []  # the doubts that were left as they are
    variants: list[Variant] = []
    saved: Saved | None = None
    run: str = ""  # the latest, whose report is kept
    changed: float = 0.0

    @property
    def table(self) -> Table:
        return tomllib.loads(self.study)

    @property
    def is_saved(self) -> bool:
        return self.saved is not None and tomllib.loads(self.saved.study) == self.table

    @contextmanager
    def changing(self, typed: str = "") -> Iterator[Table]:
        """The study, to be changed as one step that can be undone."""
        yield (table := self.table)
        try:
            text = tomli_w.dumps(table)
            tomllib.loads(text.encode().decode())
        except (TypeError, ValueError, RecursionError):
            raise InputError("A study cannot hold that value. Type it again.") from None
        if tomllib.loads(text) != self.table:
            if self.study and not (typed and typed == self.last_typed):
                self.earlier = [*self.earlier, self.study][-_MOST_UNDONE:]
            self.study, self.last_typed = text, typed


class NoSuchDraft(InputError):
    pass


class Drafts:
    def __init__(self, bench: Bench) -> None:
        self._bench, self._lock = bench, threading.RLock()

    def read(self, name: str) -> Draft:
        with self._lock, suppress(OSError, ValueError):
            if re.fullmatch("[0-9a-f]{12}", name):
                draft = Draft.model_validate_json(self._bench.read(f"{_FOLDER}/{name}.json"))
                tomllib.loads(draft.study)
                return draft.model_copy(update={"id": name})
        raise NoSuchDraft("This study is not in the bench. It may have been discarded in another tab.")

    def all(self) -> list[Draft]:
        """The latest first."""
        found = []
        for name in self._bench.names_in(_FOLDER, ".json"):
            with suppress(NoSuchDraft):
                found.append(self.read(name.removesuffix(".json")))
        return sorted(found, key=lambda draft: -draft.changed)

    @contextmanager
    def editing(self, name: str | None) -> Iterator[Draft]:
        """The latest state of a draft, or a new one. Tabs send single changes, so neither overwrites the other's."""
        with self._lock:
            yield (draft := Draft(id=secrets.token_hex(6)) if name is None else self.read(name))
            draft.changed = time.time()
            self._bench.write(f"{_FOLDER}/{draft.id}.json", draft.model_dump_json(indent=1).encode())

    def discard(self, name: str) -> None:
        with self._lock:
            self._bench.remove(f"{_FOLDER}/{self.read(name).id}.json")
