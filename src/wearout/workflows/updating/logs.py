"""A study's main file as an export, with the columns that the study reads from it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC
from typing import Any

from wearout.core.errors import InputError
from wearout.core.schema import validated
from wearout.data.columns.roles import named_columns
from wearout.data.exports.export import Export
from wearout.data.files.source import Source
from wearout.data.files.table import read_table
from wearout.data.log import Log
from wearout.data.spec import LABEL_KEYS, FileSpec
from wearout.workflows.folders.packed import PackedReport
from wearout.workflows.inputs import gather
from wearout.workflows.kinds.kind import ReadSettings
from wearout.workflows.kinds.listing import KindListing
from wearout.workflows.lives import blamed_on
from wearout.workflows.registry import usual_unit
from wearout.workflows.study import Study

_NOT_COLUMNS = frozenset(FileSpec.model_fields)


def main_kind(study: Study) -> KindListing | None:
    """The kind of the file that a newer export replaces."""
    return study.life_source or next((listing for listing in study.kinds if listing.has_model), None)


def file_spec_of(study: Study, listing: KindListing) -> FileSpec:
    spec: FileSpec = getattr(study.tables[listing.table], listing.file_field)
    return spec


def stated_roles(spec: FileSpec, export: Export) -> dict[str, str]:
    """The keys that name one of the export's columns."""
    stated = {key: value for key, value in spec if key not in _NOT_COLUMNS and isinstance(value, str)}
    return {key: name for key, name in stated.items() if export.sheet.get(name) is not None}


@dataclass(frozen=True, eq=False)
class EarlierLog:
    listing: KindListing
    spec: FileSpec
    source: Source
    export: Export
    found: Mapping[str, str]  # the columns that were taken without being named, by key
    log: Log | None  # if it is of failures
    used_columns: frozenset[str]

    @classmethod
    def of(cls, report: PackedReport) -> "EarlierLog | None":
        """None if the report's study has no file of records."""
        with blamed_on(report.label):
            table, sources = gather(report.study, report.files)
            return cls.of_study(validated(Study, table), sources)

    @classmethod
    def of_study(cls, study: Study, sources: Mapping[str, Source]) -> "EarlierLog | None":
        if (listing := main_kind(study)) is None:
            return None
        spec, kind = file_spec_of(study, listing), listing.kind
        sheet = read_table(sources[spec.file], spec, named_columns(spec))
        table: Any = study.tables[listing.table]
        records = kind.read(sheet, table, ReadSettings(sources, study.time_unit or usual_unit(listing.table)))
        export = Export.open(sources[spec.file], spec)
        stated = stated_roles(spec, export)
        found = {key: name for key, name in kind.columns(records, sheet).items() if key not in stated}
        export, log = export.with_roles(found | stated), kind.failure_log(records)
        if log and log.as_of:
            export = replace(export, end=log.as_of.replace(tzinfo=UTC).timestamp())
        return cls(
            listing, spec, sources[spec.file], export, found, log, frozenset(sheet.names) - set(records.unused_columns)
        )

    def newer_export(self, source: Source, spec: FileSpec) -> Export:
        """Another export, in which each key reads the column that `spec` names, or else the one that it read before."""
        export = Export.open(source, spec)
        return export.with_roles({**self.found, **stated_roles(spec, export)}).after(self.export)


def columns_read(spec: FileSpec, export: Export) -> list[tuple[str, str]]:
    """Each key that reads a column, with the column's name. The register may have some of them."""
    named = [(key, name) for key, value in spec for name in (value if isinstance(value, list) else [value])]
    of_keys = [(key, name) for key, name in named if key not in LABEL_KEYS and name in named_columns(spec)]
    selecting = [(key, name) for key in ("where", "contains") for name in getattr(spec, key)]
    unnamed = [(key, name) for key, name in export.roles.items() if getattr(spec, key, None) in (None, name)]
    return [*of_keys, *selecting, *unnamed]


def refuse_missing_columns(earlier: EarlierLog, newer: Export, spec: FileSpec) -> None:
    """Earlier rows must not hide that the new ones lack a column, nor new rows drop one that the earlier fit read."""
    for key, name in columns_read(spec, earlier.export):
        if earlier.export.sheet.get(name) is not None:
            try:
                newer.sheet.column(name, key)
            except InputError as error:
                raise error.worded(f"{error} If the column has a new name, set {key} to it.") from None
    with_keys = {earlier.export.sheet.get(name) for _, name in columns_read(earlier.spec, earlier.export)}
    for column in earlier.export.sheet.columns:
        was_read = column.name in earlier.used_columns and column not in with_keys
        if was_read and earlier.log is None and newer.sheet.get(column.name) is None:
            raise InputError(
                f"{newer.sheet.label}: has no column {column.name!r}, which the earlier report read. Where each survey "
                "has a column, add the new one to the whole table.",
                code="column-absent",
                file=newer.sheet.label,
                column=column.name,
            )
