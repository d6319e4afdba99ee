"""Reads a file as a run would, and keeps the partial results if that fails."""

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
from wearout.web.reading.messages import ReadRequest
from wearout.web.study import keys
from wearout.web.study.bench import Bench, BenchFiles
from wearout.workflows.kinds.kind import FileKind, ReadSettings, Records
from wearout.workflows.registry import usual_unit
from wearout.workflows.study import Settings


@dataclass
class Attempt:
    """The outcome of reading a log with its side files, or any other file alone."""

    key: str
    study: keys.Table
    bench: Bench
    sheets: dict[str, Sheet] = field(default_factory=dict)  # by the key of each file's table
    records: Records | None = None  # None if the reading failed
    error: InputError | None = None
    failed_in: str = ""  # the key of the file that has the error
    notices: dict[Notice, str] = field(default_factory=dict)  # each with the key of the file that it is about

    @property
    def kind(self) -> FileKind[Any, Any]:
        return keys.kind_at(self.key).reader

    def table(self, key: str) -> keys.Table:
        return keys.table_at(self.study, key)

    def detected_columns(self, key: str) -> dict[str, str]:
        """The columns of this file that the reader chose by itself, by role."""
        if self.records is not None and key == self.key:
            return dict(self.kind.columns(self.records, self.sheets[key]))
        if isinstance(self.records, Log):
            return self.records.side_files[keys.last(key)].found
        return self.sheets[key].found if key in self.sheets else {}

    def column_for(self, role: str) -> str | None:
        """The name of the main file's column that has this role, whether stated or detected."""
        name = self.table(self.key).get(role) or self.detected_columns(self.key).get(role)
        return str(name) if name and self.sheets[self.key].get(str(name)) else None


def _unvalidated_spec(model: Any, table: keys.Table) -> Any:
    """A spec in which only the keys needed to open the file are validated. The column names are taken as they are."""
    file_spec = validated(FileSpec, {name: value for name, value in table.items() if name in FileSpec.model_fields})
    column_names = {
        name: value for name, value in table.items() if isinstance(value, str) and name in model.model_fields
    }
    return model.model_construct(**column_names | dict(file_spec))


def read_all_rows(source: Source, key: str, table: keys.Table) -> Sheet:
    """The file's sheet with all its rows, including those that `skip_rows` lists."""
    spec = _unvalidated_spec(keys.model_at(key), table | {"skip_rows": [0]})
    return read_table(source, spec, named_columns(spec))


def _open(attempt: Attempt, key: str, files: BenchFiles, sources: dict[str, Source]) -> None:
    attempt.failed_in, spec = key, _unvalidated_spec(keys.model_at(key), attempt.table(key))
    source = sources[spec.file] = Source(name := spec.file.split("/")[-1], name, files[spec.file])
    try:
        attempt.sheets[key] = read_table(source, spec, named_columns(spec))
    except InputError as error:
        with suppress(InputError):
            if error.code in ("total-row", "row-absent"):
                attempt.sheets[key] = read_all_rows(source, key, attempt.table(key))
        raise
    attempt.notices |= dict.fromkeys(attempt.sheets[key].notes.notices, key)


def _read(attempt: Attempt, files: BenchFiles) -> None:
    sources: dict[str, Source] = {}
    for key in keys.file_keys(attempt.study, attempt.key):
        _open(attempt, key, files, sources)
    attempt.failed_in, sheet, table = attempt.key, attempt.sheets[attempt.key], attempt.table(attempt.key)
    unit = validated(Settings, {"time_unit": attempt.study.get("time_unit")}).time_unit
    listing = keys.kind_at(attempt.key)
    attempt.kind.ask_first(sheet, _unvalidated_spec(listing.file_spec, table), table)
    # The user may not have filled in the enclosing table, such as [life], so validate only the file's own keys.
    table_values: keys.Table = {name: attempt.table(keys.parent(attempt.key)).get(name) for name in listing.read_with}
    table_values[listing.file_field] = validated(listing.file_spec, table)
    spec = listing.table_spec.model_construct(**table_values)
    log_keys = attempt.table(keys.LOG)
    settings = ReadSettings(sources, unit or usual_unit(listing.table), log_keys.get("group"), "cost" in log_keys)
    attempt.records = attempt.kind.read(sheet, spec, settings)
    attempt.notices = {notice: attempt.notices.get(notice, attempt.key) for notice in attempt.records.notices}


def try_reading(bench: Bench, key: str, study: keys.Table) -> Attempt:
    attempt = Attempt(key, study, bench)
    try:
        _read(attempt, BenchFiles(bench))
    except InputError as error:
        files_with_error = [key for key, sheet in attempt.sheets.items() if sheet.label == error.file]
        attempt.error, attempt.failed_in = error, files_with_error[0] if files_with_error else attempt.failed_in
    return attempt


@lru_cache(maxsize=2)
def cached_attempt(request: ReadRequest) -> Attempt:
    return try_reading(request.bench, request.key, tomllib.loads(request.study))
