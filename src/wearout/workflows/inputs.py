"""Reads study files, and gathers every file that a study names."""

import codecs
import os
import posixpath
import re
import sys
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from wearout.core.errors import InputError, remedy_for
from wearout.data.files.source import Source
from wearout.models.families.family import Family, family_named

Place = Path | Mapping[str, bytes]  # a folder; or files by their paths, in which case no disk is read
_MAX_STUDY_BYTES = 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
FILE_KEYS = ("data", "register", "renewals", "costs")  # tables that a bare path or frame may stand for
_USERS_OWN_KEYS = ("where", "contains", "at")  # tables whose keys are column names, which may well be "file" or "use"


def read_toml(path: Path, label: str) -> dict[str, Any]:
    """A TOML file in any encoding that Notepad saves."""
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_STUDY_BYTES + 1)
    except OSError as error:
        raise InputError(f"{label}: cannot be read ({error.strerror}). {remedy_for(error)}.") from None
    return parsed_toml(content, label)


def parsed_toml(content: bytes, label: str) -> dict[str, Any]:
    if len(content) > _MAX_STUDY_BYTES:
        raise InputError(f"{label}: is over 1 MiB, too large for a study file. Name a log under [life.data].")
    try:
        text = content.decode(next((name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8-sig"))
    except UnicodeDecodeError:
        # Western text has its accented letters one or two at a time. Longer runs are some other script's code page.
        if re.search(rb"[\x80-\xff]{4}", content):
            raise InputError(f"{label}: is not in UTF-8. Save it again with the encoding UTF-8.") from None
        text = "".join(map(_western, content.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)))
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


def _western(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def is_frame(value: Any) -> bool:
    of_pandas = "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)
    return of_pandas or hasattr(type(value), "__arrow_c_stream__")


def gather(table: Mapping[str, Any], folder: Place) -> tuple[dict[str, Any], dict[str, Source]]:
    """The table with each `use` read in and each `file` renamed to its place in a report folder, and those files."""
    sources: dict[str, Source] = {}
    held = None if isinstance(folder, Path) else folder

    def from_memory(given: Any, base: Path) -> tuple[Path, bytes]:
        name = posixpath.normpath(posixpath.join(base.as_posix(), str(given)))
        if held is None or name not in held:
            raise InputError(f"{given}: is not one of the report's own files, so it is not read.")
        return Path(name), held[name]

    def store(given: Any, base: Path) -> Any:
        if is_frame(given):
            source = Source.from_frame(given)
        elif held is not None:
            path, content = from_memory(given, base)
            source = Source(path.name, str(given), content)
        elif isinstance(given, str | os.PathLike):
            source = Source.from_path(_located(given, base), str(given))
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

    def walk(value: Any, base: Path, within: tuple[Path, ...]) -> Any:
        if isinstance(value, list | tuple):
            return [walk(item, base, within) for item in value]
        if isinstance(value, str) and re.search("[\ud800-\udfff]", value):
            raise InputError(f"{value!a}: is not valid text. Set the terminal to UTF-8, or give it in a study file.")
        if isinstance(value, type) and issubclass(value, Family):
            return family_named(value).name
        if not isinstance(value, Mapping):
            return value.tolist() if hasattr(value, "tolist") else value
        walked = used(value["use"], base, within) if "use" in value else {}
        for key, item in value.items():
            if key in FILE_KEYS and (is_frame(item) or isinstance(item, str | os.PathLike)):
                item = {"file": item}
            if key == "file":
                walked[key] = store(item, base)
            elif key in _USERS_OWN_KEYS and isinstance(item, Mapping):
                walked[key] = {column: walk(wanted, base, within) for column, wanted in item.items()}
            elif key == "data" and isinstance(item, Mapping) and isinstance(walked.get(key), dict):
                walked[key] |= walk(item, base, within)
            elif key != "use" and item is not None:
                walked[key] = walk(item, base, within)
        return walked

    def used(name: Any, base: Path, within: tuple[Path, ...]) -> dict[str, Any]:
        if not isinstance(name, str | os.PathLike):
            raise InputError(f"use: must be the path of a TOML file, not {name!r}.")
        path = _located(name, base).resolve() if held is None else from_memory(name, base)[0]
        if path in within:
            raise InputError(f"{name}: uses itself. Remove the `use` that leads back to it.")
        read = read_toml(path, str(name)) if held is None else parsed_toml(from_memory(name, base)[1], str(name))
        keys: dict[str, Any] = walk(read, path.parent, (*within, path))
        return keys

    return walk(table, folder if isinstance(folder, Path) else Path(), ()), sources


def _located(given: "str | os.PathLike[str]", base: Path) -> Path:
    if "\0" in str(given):
        raise InputError(f"{given!r}: is not a path.")
    path = base / os.path.expanduser(given)  # noqa: PTH111 (pathlib raises for an unknown user)
    # A study written on Windows still finds its files.
    return path if os.path.lexists(path) else base / os.path.expanduser(str(given).replace("\\", "/"))  # noqa: PTH111
