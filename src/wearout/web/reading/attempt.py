"""Reads a file as a run would, and keeps what was learnt even if that fails."""

import tomllib
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.schema import validated
from wearout.data.columns.roles import Roles, named_columns
from wearout.data.files.sheet import Sheet
from wearout.data.files.source import Source
from wearout.data.files.table import read_table
from wearout.data.inspections.reader import grade_column, inspections_in
from wearout.data.inspections.sightings import Inspections
from wearout.data.inspections.spec import InspectionSpec
from wearout.data.log import Log
from wearout.data.read import log_in
from wearout.data.spec import DataSpec, FileSpec
from wearout.decisions.registry import DECISIONS
from wearout.decisions.replacement.costs import costs_in
from wearout.decisions.replacement.spec import CostTable, ReplacementSpec
from wearout.web.reading.shown import Asked
from wearout.web.study import keys
from wearout.web.study.bench import Bench, Files
from wearout.workflows.study import Settings


@dataclass
class Attempt:
    """The reading of a log with its second files, or of any other file alone."""

    key: str
    study: keys.Table
    bench: Bench
    sheets: dict[str, Sheet] = field(default_factory=dict)  # by the key of each file's table
    read: Log | Inspections | Sheet | None = None  # a table of costs is its own account
    error: InputError | None = None
    failed_in: str = ""  # the key of the file's table
    notices: dict[Notice, str] = field(default_factory=dict)  # with the same
    costs: dict[str, dict[str, float]] = field(default_factory=dict)  # of a table of costs, by group and key

    def table(self, key: str) -> keys.Table:
        return keys.table_at(self.study, key)

    def found(self, key: str) -> dict[str, str]:
        """The columns of this file that were taken unasked, by role."""
        if isinstance(self.read, Log):
            return self.read.columns if key == self.key else self.read.side_files[keys.last(key)].found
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


def _inspections(attempt: Attempt, sheet: Sheet, unit: str | None) -> Inspections:
    table, renewal = attempt.table(attempt.key), attempt.table("renewal")
    if not table.keys() & {"states", "state_limits"}:
        column = grade_column(Roles(sheet, _unchecked(InspectionSpec, table)))
        raise sheet.error("its grades have no order yet.", "grades-unordered", "states", column=column.name)
    misgrading = renewal.get("misgrading")
    return inspections_in(
        sheet,
        validated(InspectionSpec, table),
        unit or str(DECISIONS["renewal"].usual_unit),
        misgraded=None if misgrading is None else str(misgrading).lower() not in ("false", "0", "0.0"),
        survivors_only=renewal.get("survivors_only"),
    )


def _read(attempt: Attempt, files: Files) -> None:
    sources: dict[str, Source] = {}
    for key in keys.file_keys(attempt.study, attempt.key):
        _open(attempt, key, files, sources)
    attempt.failed_in, sheet, table = attempt.key, attempt.sheets[attempt.key], attempt.table(attempt.key)
    unit = validated(Settings, {"time_unit": attempt.study.get("time_unit")}).time_unit
    if keys.model_at(attempt.key) is DataSpec:
        attempt.read = log_in(sheet, validated(DataSpec, table), sources, unit)
    elif keys.model_at(attempt.key) is InspectionSpec:
        attempt.read = _inspections(attempt, sheet, unit)
    else:
        stated: keys.Table = attempt.table("replacement") | {"costs": validated(CostTable, table)}
        attempt.costs = costs_in(sheet, ReplacementSpec.model_construct(**stated), attempt.table(keys.LOG).get("group"))
        attempt.read = sheet
    notices = sheet.notes.notices if isinstance(attempt.read, Sheet) else attempt.read.notices
    attempt.notices = {notice: attempt.notices.get(notice, attempt.key) for notice in notices}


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
