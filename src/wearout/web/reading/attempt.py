"""Reads a file as a run would, and keeps what was learnt even if that fails."""

import tomllib
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.schema import validated
from wearout.data.columns.roles import named_columns
from wearout.data.files.sheet import Sheet
from wearout.data.files.source import Source
from wearout.data.files.table import read_table
from wearout.data.log import Log
from wearout.data.spec import FileSpec
from wearout.web.reading.shown import Asked
from wearout.web.study import keys
from wearout.web.study.bench import Bench, Files
from wearout.workflows.kinds.kind import FileKind, ReadSettings, Records
from wearout.workflows.registry import usual_unit
from wearout.workflows.study import Settings


@dataclass
class Attempt:
    """The reading of a log with its second files, or of any other file alone."""

    key: str
    study: keys.Table
    bench: Bench
    sheets: dict[str, Sheet] = field(default_factory=dict)  # by the key of each file's table
    read: Records | None = None
    error: InputError | None = None
    failed_in: str = ""  # the key of the file's table
    notices: dict[Notice, str] = field(default_factory=dict)  # with the same

    @property
    def kind(self) -> FileKind[Any, Any]:
        return keys.kind_at(self.key).reader

    def table(self, key: str) -> keys.Table:
        return keys.table_at(self.study, key)

    def found(self, key: str) -> dict[str, str]:
        """The columns of this file that were taken unasked, by role."""
        if self.read is not None and key == self.key:
            return dict(self.kind.columns(self.read, self.sheets[key]))
        if isinstance(self.read, Log):
            return self.read.side_files[keys.last(key)].found
        return self.sheets[key].found if key in self.sheets else {}

    def column_for(self, role: str) -> str | None:
        name = self.table(self.key).get(role) or self.found(self.key).get(role)
        return str(name) if name and self.sheets[self.key].get(str(name)) else None


def _unchecked(model: Any, table: keys.Table) -> Any:
    """The file's own keys, which are enough to show its cells, with its columns' names."""
    own = validated(FileSpec, {name: value for name, value in table.items() if name in FileSpec.model_fields})
    named = {name: value for name, value in table.items() if isinstance(value, str) and name in model.model_fields}
    return model.model_construct(**named | dict(own))


def records(source: Source, key: str, table: keys.Table) -> Sheet:
    """Every record of a file, whichever its keys leave out."""
    spec = _unchecked(keys.model_at(key), table | {"skip_rows": [0]})
    return read_table(source, spec, named_columns(spec))


def _open(attempt: Attempt, key: str, files: Files, sources: dict[str, Source]) -> None:
    attempt.failed_in, spec = key, _unchecked(keys.model_at(key), attempt.table(key))
    source = sources[spec.file] = Source(name := spec.file.split("/")[-1], name, files[spec.file])
    try:
        attempt.sheets[key] = read_table(source, spec, named_columns(spec))
    except InputError as error:
        with suppress(InputError):
            if error.code in ("total-row", "row-absent"):
                attempt.sheets[key] = records(source, key, attempt.table(key))
        raise
    attempt.notices |= dict.fromkeys(attempt.sheets[key].notes.notices, key)


def _read(attempt: Attempt, files: Files) -> None:
    sources: dict[str, Source] = {}
    for key in keys.file_keys(attempt.study, attempt.key):
        _open(attempt, key, files, sources)
    attempt.failed_in, sheet, table = attempt.key, attempt.sheets[attempt.key], attempt.table(attempt.key)
    unit = validated(Settings, {"time_unit": attempt.study.get("time_unit")}).time_unit
    listing = keys.kind_at(attempt.key)
    attempt.kind.ask_first(sheet, _unchecked(listing.file_spec, table), table)
    # The rest of the kind's table may still be unfinished, so only the file's own keys are checked.
    stated: keys.Table = {name: attempt.table(keys.parent(attempt.key)).get(name) for name in listing.read_with}
    stated[listing.file_field] = validated(listing.file_spec, table)
    owner = listing.table_spec.model_construct(**stated)
    settings = ReadSettings(sources, unit or usual_unit(listing.table), attempt.table(keys.LOG).get("group"))
    attempt.read = attempt.kind.read(sheet, owner, settings)
    attempt.notices = {notice: attempt.notices.get(notice, attempt.key) for notice in attempt.read.notices}


def attempted(bench: Bench, key: str, study: keys.Table) -> Attempt:
    attempt = Attempt(key, study, bench)
    try:
        _read(attempt, Files(bench))
    except InputError as error:
        own = [key for key, sheet in attempt.sheets.items() if sheet.label == error.file]
        attempt.error, attempt.failed_in = error, own[0] if own else attempt.failed_in
    return attempt


@lru_cache(maxsize=2)
def attempt_at(asked: Asked) -> Attempt:
    return attempted(asked.bench, asked.key, tomllib.loads(asked.study))
