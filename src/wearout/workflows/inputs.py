"""Reads study files, and gathers every file that a study names."""

import codecs
import os
import posixpath
import re
import sys
import tomllib
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

from wearout.core.errors import InputError, remedy_for
from wearout.data.files.source import Source
from wearout.models.families.family import Family, family_named

Place = Path | Mapping[str, bytes]  # a folder; or files by their paths, in which case no disk is read
_MAX_STUDY_BYTES = 2**20
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
FILE_KEYS = ("data", "register", "renewals", "costs", "library")  # tables that a bare path or frame may stand for
# Tables whose keys are the names of columns or of parts, which may well be "file" or "use".
_USERS_OWN_KEYS = ("where", "contains", "at", "group_words", "position_words", "min_cost", "sources")


def read_toml(path: Path, label: str) -> dict[str, Any]:
    """A TOML file in any encoding that Notepad saves."""
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_STUDY_BYTES + 1)
    except OSError as error:
        raise InputError(f"{label}: cannot be read ({error.strerror}). {remedy_for(error)}.") from None
    return parsed_toml(content, label)


def parsed_toml(content: bytes, label: str) -> dict[str, Any]:
    """A study's keys. `label` names the file in an error."""
    if len(content) > _MAX_STUDY_BYTES:
        raise InputError(f"{label}: is over 1 MiB, too large for a study file. Name a log under [life.data].")
    try:
        text = content.decode(
            next((name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), "utf-8-sig")
        )
    except UnicodeDecodeError:
        # In cp1252, accented letters come one or two at a time. A longer run is another script's code page.
        if re.search(rb"[\x80-\xff]{4}", content):
            raise InputError(f"{label}: is not in UTF-8. Save it again with the encoding UTF-8.") from None
        text = "".join(map(_utf8_or_cp1252, content.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)))
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except tomllib.TOMLDecodeError as error:
        if "\xa0" in text:
            remedy = "It has a no-break space, as text pasted from a page does: type a plain space there."
        elif "```" in text:
            remedy = "Remove the lines of ``` around it."
        elif "\\" in text:
            remedy = "Write a Windows path with forward slashes, or in single quotes."
        elif any(quote in text for quote in "“”"):
            remedy = 'Put text in straight quotes ("), not curly ones.'
        else:
            remedy = 'A study has lines such as time = "hours".'
        raise InputError(f"{label}: is not valid TOML: {error}. {remedy}") from None


def _utf8_or_cp1252(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def is_frame(value: Any) -> bool:
    of_pandas = "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)
    return of_pandas or hasattr(type(value), "__arrow_c_stream__")


def gather(table: Mapping[str, Any], folder: Place) -> tuple[dict[str, Any], dict[str, Source]]:
    """The table with each `use` read in and each `file` renamed to its path in a report folder; and the files."""
    sources: dict[str, Source] = {}
    in_memory = None if isinstance(folder, Path) else folder

    def from_memory(given: Any, base: Path) -> tuple[Path, bytes]:
        name = posixpath.normpath(posixpath.join(base.as_posix(), str(given)))
        if in_memory is None or name not in in_memory:
            raise InputError(f"{given}: is not one of the report's own files, so it is not read.")
        return Path(name), in_memory[name]

    def store(given: Any, base: Path) -> Any:
        if isinstance(given, Source):
            source = given
        elif is_frame(given):
            source = Source.from_frame(given)
        elif in_memory is not None:
            path, content = from_memory(given, base)
            source = Source(path.name, str(given), content)
        elif isinstance(given, str | os.PathLike):
            source = Source.from_path(_path_from(given, base), str(given))
        else:
            raise InputError(f"file: must be a path, or a pandas, polars or Arrow table, not {type(given).__name__}.")
        # Two files of one name, in any letter case, go to different folders.
        for attempt in range(1, len(sources) + 2):
            place = f"inputs/{source.name}" if attempt == 1 else f"inputs/{attempt}/{source.name}"
            if place in sources and sources[place].content == source.content:
                break
            if place.casefold() not in map(str.casefold, sources):
                sources[place] = source
                break
        return place

    def walk(value: Any, base: Path, chain: tuple[Path, ...]) -> Any:
        """`chain` has the files whose `use` led here, so that a loop can be refused."""
        if isinstance(value, list | tuple):
            return [walk(item, base, chain) for item in value]
        if isinstance(value, str) and re.search("[\ud800-\udfff]", value):
            raise InputError(f"{value!a}: is not valid text. Set the terminal to UTF-8, or give it in a study file.")
        if isinstance(value, type) and issubclass(value, Family):
            return family_named(value).name
        if not isinstance(value, Mapping):
            return value.tolist() if hasattr(value, "tolist") else value
        walked = keys_from_file(value["use"], base, chain) if "use" in value else {}
        for key, item in value.items():
            if key in FILE_KEYS and (is_frame(item) or isinstance(item, str | os.PathLike)):
                item = {"file": item}
            if key == "file":
                walked[key] = store(item, base)
            elif key == "learn_from" and item is not None:
                walked[key] = source_table(item, base, chain)
            elif key in _USERS_OWN_KEYS and isinstance(item, Mapping):
                walked[key] = {column: walk(wanted, base, chain) for column, wanted in item.items()}
            elif key == "data" and isinstance(item, Mapping) and isinstance(walked.get(key), dict):
                walked[key] |= walk(item, base, chain)
            elif key != "use" and item is not None:
                walked[key] = walk(item, base, chain)
        return walked

    def source_table(given: Any, base: Path, chain: tuple[Path, ...]) -> Any:
        """`learn_from` as a table. It may be given as a log, a report's folder, a TOML file or fitted lives."""
        if lives := lives_in(given):
            return {"lives": lives}
        if isinstance(given, str | os.PathLike):
            given = _keys_for_path(str(given), base if in_memory is None else None)
        source = walk({"data": given} if is_frame(given) else given, base, chain)
        if not isinstance(source, dict):
            return source
        if isinstance(source.get("life"), dict):  # a whole study
            source = source["life"] | {key: source[key] for key in ("time_unit",) if key in source}
        if isinstance(report := source.get("report"), str | os.PathLike):
            on_disk = str(_path_from(report, base).absolute())
            source["report"] = (
                on_disk if in_memory is None else posixpath.join(base.as_posix(), report).removeprefix("./")
            )
        return source

    def keys_from_file(name: Any, base: Path, chain: tuple[Path, ...]) -> dict[str, Any]:
        if not isinstance(name, str | os.PathLike):
            raise InputError(f"use: must be the path of a TOML file, not {name!r}.")
        path = _path_from(name, base).resolve() if in_memory is None else from_memory(name, base)[0]
        if path in chain:
            raise InputError(f"{name}: uses itself. Remove the `use` that leads back to it.")
        file_keys = (
            read_toml(path, str(name)) if in_memory is None else parsed_toml(from_memory(name, base)[1], str(name))
        )
        keys: dict[str, Any] = walk(file_keys, path.parent, (*chain, path))
        return keys

    return walk(table, folder if isinstance(folder, Path) else Path(), ()), sources


def _is_life(value: Any) -> bool:
    return hasattr(type(value), "mean_life")  # the class itself would load NumPy


def lives_in(given: Any) -> dict[str, Any]:
    """The lives of a Life, of a dict of them or of a result, by group or else under "". Empty for any other value."""
    if _is_life(given):
        return {"": given}
    if isinstance(given, Mapping) and given and all(_is_life(life) for life in given.values()):
        return {str(name): life for name, life in given.items() if name != "life"} or {"": given["life"]}
    if is_frame(given):
        return {}
    outcomes = getattr(given, "groups", None) or {"": given}
    lives = {name: getattr(outcome, "life", None) for name, outcome in outcomes.items()}
    return {name: life for name, life in lives.items() if _is_life(life)}


def _keys_for_path(given: str, base: Path | None) -> dict[str, str]:
    """What a path under `learn_from` names. Where no disk is read, a path without a suffix is a folder's."""
    name = PureWindowsPath(given)
    if name.name.lower() in ("report.html", "result.json"):
        return {"report": name.parent.as_posix()}
    if name.suffix.lower() == ".toml":
        return {"use": given}
    is_folder = not name.suffix if base is None else os.path.isdir(_path_from(given, base))  # noqa: PTH112
    return {"report" if is_folder else "data": given}


def folder_in(place: Place, path: str) -> Path:
    """The folder at a path that `gather` has rewritten. Files in memory have none, unless they are a bench's."""
    if isinstance(place, Path):
        return Path(path)
    if (located := getattr(place, "located", None)) is None:
        raise InputError(f"{path}: is not one of the report's own files, so it is not read.")
    folder: Path = located(path)
    return folder


def _path_from(given: "str | os.PathLike[str]", base: Path) -> Path:
    if "\0" in str(given):
        raise InputError(f"{given!r}: is not a path.")
    path = base / os.path.expanduser(given)  # noqa: PTH111 (pathlib raises for an unknown user)
    # A study written on Windows still finds its files.
    return path if os.path.lexists(path) else base / os.path.expanduser(str(given).replace("\\", "/"))  # noqa: PTH111
