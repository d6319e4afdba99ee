"""The examples, and the studies that are saved in the bench with their reports."""

import io
import json
import os
import pprint
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path

import tomli_w

from wearout.core.errors import InputError
from wearout.core.schema import validated
from wearout.web.study import keys
from wearout.web.study.bench import REPORTS, STUDIES, Bench, BenchFiles, is_word_character, study_name
from wearout.web.study.drafts import Draft, SavedAs
from wearout.workflows.folders import swap
from wearout.workflows.folders.bench import examples_folder
from wearout.workflows.inputs import gather, read_toml
from wearout.workflows.registry import DECISIONS
from wearout.workflows.study import FORMAT, Settings, Study

DUE_LISTS = ("due-list", "replacement-due-list")
_IDENTIFYING_FILES = ("study.toml", "result.json")  # with the inputs, these files tell whether two reports are the same


@dataclass(frozen=True)
class ListedStudy:
    name: str
    title: str
    question: str


def title_of(study: keys.Table, otherwise: str = "A study without a log") -> str:
    files = [Path(keys.table_at(study, key)["file"]).name for key in keys.file_keys(study)]
    return str(study.get("title") or next(iter(files), otherwise))


def question_of(study: keys.Table) -> str:
    return " and ".join(listing.title for key, listing in DECISIONS.items() if key in study).capitalize()


def examples() -> Bench:
    return Bench(examples_folder())


def list_studies(bench: Bench) -> Iterator[ListedStudy]:
    for name in bench.names_in(STUDIES, ".toml"):
        try:
            study = read_toml(bench.path(f"{STUDIES}/{name}"), name)
        except InputError:
            study = {}  # still list an unreadable study; opening it shows the error
        yield ListedStudy(Path(name).stem, str(study.get("title") or Path(name).stem), question_of(study))


def saved_reports(bench: Bench) -> list[str]:
    """The names of the bench's report folders."""
    with suppress(OSError, InputError):
        folders = bench.path(REPORTS).iterdir()
        return sorted(folder.name for folder in folders if (folder / swap.MANIFEST).is_file() and folder.name[0] != ".")
    return []


def _study_file(bench: Bench, name: str) -> Path:
    if f"{name}.toml" not in bench.names_in(STUDIES, ".toml"):
        raise InputError(f"There is no study {name!r}.")
    return bench.path(f"{STUDIES}/{name}.toml")


def file_hash(bench: Bench, name: str) -> str:
    path = bench.path(f"{STUDIES}/{name}.toml")
    return swap.sha256(path) if path.is_file() else ""


def _tables_with_files(study: keys.Table) -> list[str]:
    """Those of the logs, and that of an earlier report which an update holds."""
    return [*keys.file_keys(study), *(["update"] if keys.at(study, "update.file") else [])]


def open_study(bench: Bench, name: str, home: Bench) -> keys.Table:
    """A study of the bench `home`, with every `use` expanded. Files from another bench are copied into `bench`."""
    files = BenchFiles(home)
    study, sources = gather(read_toml(_study_file(home, name), f"{name}.toml"), files)
    validated(Study, study, f"{name}.toml")
    for key in ("renewal.sojourns", "proof_test.subsystems"):
        keys.put(study, key, keys.as_list(keys.at(study, key)) or None)
    for key in _tables_with_files(study):
        source = sources[keys.table_at(study, key)["file"]]
        if home == bench:
            path = Path(os.path.relpath(files.paths_read[source.content], bench.root / STUDIES)).as_posix()
        else:
            path = bench.add(source.name, source.content)
        keys.table_at(study, key)["file"] = path
    return study


def stored_report(bench: Bench, name: str, study: keys.Table) -> Path | None:
    """The folder of this name under reports/, if it was made from this study and from its files as they are now."""
    with suppress(InputError, OSError):
        manifest = swap.manifest_of(bench.path(f"{REPORTS}/{name}/{swap.MANIFEST}").parent) or {}
        report_study = read_toml(bench.path(f"{REPORTS}/{name}/study.toml"), "")
        table, sources = gather(study, BenchFiles(bench))
        defaults = {"format": FORMAT} | {key: Settings.model_fields[key].default for key in ("seed", "engine")}
        hashes = {place: swap.sha256(source.content) for place, source in sources.items()}
        if report_study == defaults | table and hashes.items() <= keys.table_at(manifest, "files").items() and manifest:
            return bench.path(f"{REPORTS}/{name}")
    return None


def files_of(bench: Bench, report: Path) -> dict[str, bytes]:
    """The contents of the files that wearout wrote in a report folder, by name."""
    manifest_files = keys.table_at(swap.manifest_of(report) or {}, "files")
    paths = {name: bench.path(report / name) for name in (*manifest_files, swap.MANIFEST, ".gitattributes")}
    return {name: bench.read(path) for name, path in paths.items() if path.is_relative_to(report) and path.is_file()}


def inputs_of(bench: Bench, report: Path) -> dict[str, Path]:
    """A report's own copies of its study's files, by the keys of their tables. Empty if the report is gone."""
    with suppress(InputError):
        study = read_toml(bench.path(report / "study.toml"), "")
        places = {key: bench.path(report / keys.table_at(study, key)["file"]) for key in keys.file_keys(study)}
        return {key: path for key, path in places.items() if path.is_file()}
    return {}


def failed_checks(bench: Bench, report: Path) -> list[str]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        result = json.loads(bench.read(report / "result.json"))
        texts = [str(notice["text"]) for notice in result.get("notices", ()) if notice["level"] == "failed-check"]
        if not texts and result["ok"] is False:
            return ["See the report."]
        return texts
    return []


def due_list(report: Path) -> str:
    """The name of the report's table of what falls due, if it has one."""
    return next((name for name in DUE_LISTS if (report / "tables" / f"{name}.csv").is_file()), "")


def _exists(bench: Bench, name: str) -> bool:
    return bool(file_hash(bench, name)) or bench.path(f"{REPORTS}/{name}").exists()


def free_name(bench: Bench, name: str) -> str:
    """The name, with a number if a study or a report has it."""
    stem = re.sub(r"-\d{1,2}$", "", name)[:55]
    names = chain([name], (f"{stem}-{n}" for n in count(2)))
    return next(candidate for candidate in map(study_name, names) if not _exists(bench, candidate))


def _is_drafts_file(bench: Bench, draft: Draft, name: str) -> bool:
    """Whether the study file of this name is the one that the draft was opened from or saved to."""
    return draft.saved is not None and (draft.saved.name, draft.saved.file_hash) == (name, file_hash(bench, name))


def has_same_report(bench: Bench, name: str, report: Path) -> bool:
    """Whether the folder of this name under reports/ has the same study, files and result as this report."""

    def contents(folder: Path) -> dict[str, str]:
        manifest_files = keys.table_at(swap.manifest_of(folder) or {}, "files")
        return {
            name: digest
            for name, digest in manifest_files.items()
            if name in _IDENTIFYING_FILES or name.startswith("inputs/")
        }

    return contents(bench.path(f"{REPORTS}/{name}")) == contents(report)


def is_taken(bench: Bench, draft: Draft, name: str, report: Path) -> bool:
    """Whether saving under this name would replace another study, or a report with other figures."""
    if _is_drafts_file(bench, draft, name) and draft.is_saved:
        return bench.path(f"{REPORTS}/{name}").exists() and not has_same_report(bench, name, report)
    return _exists(bench, name)


def save(bench: Bench, draft: Draft, name: str, report: Path) -> None:
    """Save the draft and its report under this name.

    A study file that the page did not write is never lost: it is kept under another name.
    """
    file, text, saved_as = f"{STUDIES}/{name}.toml", tomli_w.dumps(draft.table), draft.saved
    keep_existing_file = not (saved_as and _is_drafts_file(bench, draft, name) and (saved_as.ours or draft.is_saved))
    if "update" in draft.table:
        earlier = json.loads(bench.read(report / "result.json"))["update"]["earlier"]
        if swap.result_digest(bench.path(f"{REPORTS}/{name}")) == earlier:
            raise InputError(f"{name} is the report that this one updates, and is never changed. Give another name.")
    bench.path(REPORTS).mkdir(exist_ok=True)
    swap.put_in_place(files_of(bench, report), bench.path(f"{REPORTS}/{name}"))
    if saved_as and not keep_existing_file and saved_as.name == name and draft.is_saved and file_hash(bench, name):
        return
    if keep_existing_file and file_hash(bench, name):
        backup_name = next(candidate for n in count(1) if not file_hash(bench, candidate := f"{name}-earlier-{n}"))
        bench.write(f"{STUDIES}/{backup_name}.toml", bench.read(file))
    bench.write(file, text.encode())
    draft.saved = SavedAs(name=name, study=draft.study, file_hash=file_hash(bench, name), ours=True)


def zip_report(bench: Bench, report: Path, name: str) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for place, content in files_of(bench, report).items():
            archive.writestr(f"{name}/{place}", content)
    return buffer.getvalue()


def shell_command(name: str) -> str:
    """The command that runs the saved study; empty if the name has characters that are special to a shell."""
    if not (special_characters := {character for character in name if not is_word_character(character)}) <= set(
        " .,()+-"
    ):
        return ""
    quote = "" if special_characters <= set(".-") else '"'
    return f"wearout run {quote}{STUDIES}/{name}.toml{quote} --out {quote}{REPORTS}/{name}{quote}"


def python_script(study: keys.Table, name: str) -> str:
    """A script that runs the same study from the bench's folder, and writes the report of this name."""
    for key in _tables_with_files(study):
        table = keys.table_at(study, key)
        table["file"] = Path(os.path.normpath(Path(STUDIES, table["file"]))).as_posix()
    for key in keys.report_keys(study):
        keys.put(study, key, Path(os.path.normpath(Path(STUDIES, keys.at(study, key)))).as_posix())
    study_source = pprint.pformat(study, width=100, sort_dicts=False).replace("\n", "\n" + " " * len("study = "))
    imports = "import wearout as wo"
    if "datetime." in study_source:
        imports = f"import datetime\n\n{imports}"
    return f"{imports}\n\nstudy = {study_source}\nresult = wo.run(study)\nresult.write({f'{REPORTS}/{name}'!r})\n"
