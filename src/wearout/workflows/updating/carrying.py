"""A report's stored study as the study of its update: every earlier answer, the new export, and any changed keys."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from wearout.core.errors import InputError, suggestion
from wearout.core.schema import validated
from wearout.data.files.source import Source
from wearout.data.spec import FileSpec
from wearout.models.families import FAMILIES
from wearout.workflows.folders.packed import PackedReport
from wearout.workflows.folders.stored import COMPARISON, ReportFolder, stored_result
from wearout.workflows.folders.swap import MANIFEST, manifest_of
from wearout.workflows.inputs import FILE_KEYS, gather, is_frame
from wearout.workflows.lives import blamed_on
from wearout.workflows.signature import KEY_OF_ARGUMENT
from wearout.workflows.study import Settings, Study, UpdateSpec
from wearout.workflows.study_keys import KeyPath, flattened, value_at, with_sources, with_values
from wearout.workflows.updating.joining import END_KEYS
from wearout.workflows.updating.logs import file_spec_of, main_kind

_DATED_NAME = r"-(\d{4}-\d\d-\d\d|update-\d+)(-\d+)?$"


def updates_behind(folder: Path) -> int:
    """How many updates led to this report."""
    with suppress(InputError, KeyError, TypeError):
        return int(stored_result(ReportFolder.at(folder).read("result.json"), folder)["update"]["number"])
    return 0


def _is_a_studys_report(folder: Path) -> bool:
    """Not a comparison, nor what an interrupted run left behind."""
    manifest = None if re.search(r"^\.|\.previous", folder.name) else manifest_of(folder)
    return manifest is not None and manifest.get("kind") != COMPARISON


def latest_report(path: Path) -> Path:
    """The report at this path; or in a folder of one study's reports, the one that has been updated most often."""
    if manifest_of(path) is not None or not path.is_dir():
        return path
    reports = [folder for folder in path.iterdir() if _is_a_studys_report(folder)]
    numbers = {folder: updates_behind(folder) for folder in reports}
    if len(originals := sorted(folder.name for folder in reports if not numbers[folder])) > 1:
        raise InputError(
            f"{path}: holds the reports of several studies ({', '.join(originals[:5])}). Name one of them, or keep "
            "each study's reports in a folder of their own."
        )
    return max(reports, key=lambda folder: (numbers[folder], (folder / MANIFEST).stat().st_mtime), default=path)


def folder_beside(report: Path, number: int, date: str | None) -> Path:
    """A folder that does not exist yet, named as the report with the new end of its records."""
    report = report if report.name not in ("", "..") else report.resolve()
    stem = f"{re.sub(_DATED_NAME, '', report.name)}-{date or f'update-{number}'}"
    names = (stem if attempt == 1 else f"{stem}-{attempt}" for attempt in count(1))
    return next(folder for folder in map(report.with_name, names) if not os.path.lexists(folder))


def _path_of(key: str, study: Study, log: KeyPath, log_spec: FileSpec) -> KeyPath:
    """Where a key stands in the study. Without dots, it is looked for in the tables that the study has."""
    if "." in key:
        return tuple(key.split("."))
    if key in KEY_OF_ARGUMENT:
        return (KEY_OF_ARGUMENT[key],)
    tables: dict[KeyPath, type[BaseModel]] = {(name,): type(table) for name, table in study.tables.items()}
    preferred: dict[KeyPath, type[BaseModel]] = {(): Settings, ("update",): UpdateSpec, log: type(log_spec)}
    for candidates in (preferred, tables):
        paths = [(*path, key) for path, model in candidates.items() if key in model.model_fields]
        if len(paths) > 1:
            raise InputError(f"{key}: could be {' or '.join(map('.'.join, paths))}. Give it in full.")
        if paths:
            return paths[0]
    if study.life is not None and any(key in family.names for family in FAMILIES.values()):
        return "life", key
    known = [name for model in (preferred | tables).values() for name in model.model_fields]
    raise InputError(f"{key}: is no key of this study's tables. {suggestion(key, known)}")


def study_for_update(folder: Path, log: Any, keys: Mapping[str, Any]) -> dict[str, Any]:
    """The study stored in `folder`, with `log` as its export and [update] naming the folder. None removes a key."""
    report = PackedReport.from_folder(folder)
    with blamed_on(report.label):
        stored, sources = gather(report.study, report.files)
        study = validated(Study, stored)
    if (listing := main_kind(study)) is None:
        raise InputError(
            f"{folder}: its study has no one log for a newer export to replace. Name the new files in the study, add "
            f'[update] with report = "{folder.as_posix()}", and run it.'
        )
    table, path = with_sources(stored, sources), (listing.table, listing.file_field)
    earlier_update = report.record.get("update") or {}
    values: dict[KeyPath, Any] = {(*path, "file"): log, (*path, "skip_rows"): None}
    values |= {(*path, key): None for key in END_KEYS}  # joining the exports brings these back, moved
    if sheet := value_at(earlier_update, ("export", "sheet")):
        values[*path, "sheet"] = sheet
    # A register on another sheet of the earlier workbook comes with the new one.
    earlier_file = value_at(table, (*path, "file"))
    new_name = log.name if isinstance(log, Source) else "" if is_frame(log) else str(log)
    if Path(new_name).suffix.lower() == Path(earlier_file.name).suffix.lower():
        values |= {other: log for other, value in flattened(table) if value is earlier_file}
    values |= {("author",): None, ("date",): None}  # they are the earlier report's; its notes still hold
    values["update", "report"] = str(folder)
    values["update", "order_column"] = report.order_column
    for key, value in keys.items():
        key_path = _path_of(key, study, path, file_spec_of(study, listing))
        is_file = key_path[-1] in FILE_KEYS and (is_frame(value) or isinstance(value, str | os.PathLike))
        values[(*key_path, "file") if is_file else key_path] = value
    return with_values(table, values)
