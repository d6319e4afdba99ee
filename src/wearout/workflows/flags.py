"""Every study key as a flag of the same name, and flags back into a study. Both follow from the schema."""

import os
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from wearout.core.errors import InputError
from wearout.core.typed_text import is_inline, value_of
from wearout.data.spec import FileSpec
from wearout.models.spec import LifeSpec
from wearout.models.stated_life import StatedLife
from wearout.workflows.kinds.listing import KindListing
from wearout.workflows.registry import DATA_KINDS, DECISIONS, USUAL_KIND, kind_for, kind_named
from wearout.workflows.signature import KEY_OF_ARGUMENT, Signature, SourcedSignature
from wearout.workflows.study import Settings

Kind = Literal["text", "value", "switch", "list", "pairs", "file", "life", "lives"]
_REPEATABLE = ("list", "pairs", "lives")
_ALIASES = {"planned_cost": "--cp", "failure_cost": "--cf"}
_ONE_VALUE_OR_PAIRS = ("group_words", "position_words", "min_cost")
_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?(\s+[^\W\d]+|[^\W\d]*)\s*")


@dataclass(frozen=True)
class Flag:
    name: str  # with underscores
    path: tuple[str, ...]  # of its key in a study
    kind: Kind
    help: str
    panel: str
    metavar: str = "VALUE"

    @property
    def spellings(self) -> list[str]:
        flag = "--" + self.name.replace("_", "-")
        if self.kind == "switch":
            return [f"{flag}/--no-{flag[2:]}"]
        return [flag, *filter(None, [_ALIASES.get(self.name)])]

    @property
    def repeats(self) -> bool:
        return self.kind in _REPEATABLE


def within(annotation: Any) -> Iterator[Any]:
    """The annotation and every type nested in it."""
    yield annotation
    for argument in get_args(annotation):
        yield from within(argument)


def kind_of(annotation: Any, model: type[BaseModel]) -> Kind:
    """The kind of command-line input for this annotation."""
    types = list(within(annotation))
    origins = [get_origin(part) for part in types]
    if table_in(annotation, StatedLife):
        return "lives" if list in origins else "life"
    if table_in(annotation, FileSpec):
        return "file"
    if dict in origins:
        return "pairs"
    if list in origins:
        return "list"
    if bool in types:
        return "switch"
    text = choices_of(annotation) or (str in types and float not in types) or issubclass(model, FileSpec)
    return "text" if text else "value"


def table_in(annotation: Any, base: type[BaseModel]) -> Any:
    """The schema of the table that a key holds, if that derives from `base`."""
    return next((part for part in within(annotation) if isinstance(part, type) and issubclass(part, base)), None)


def choices_of(annotation: Any) -> tuple[str, ...]:
    return next((get_args(part) for part in within(annotation) if get_origin(part) is Literal), ())


def _flags_of(model: type[BaseModel], path: tuple[str, ...], panel: str, prefix: str = "") -> Iterator[Flag]:
    for key, info in model.model_fields.items():
        if key in ("file", "data", "format", "borrowed") or info.exclude:
            continue
        kind, text = kind_of(info.annotation, model), info.description or ""
        nested, choices = table_in(info.annotation, FileSpec), choices_of(info.annotation)
        if key == "learn_from":
            text += " A file, a folder, or a TOML table."
        elif kind in ("life", "lives"):
            text += " A log, a fixed time, or a TOML table."
        if not info.is_required() and isinstance(info.default, str | int | float) and kind != "switch":
            text += f" Default: {info.default}."
        names = {"pairs": "NAME=VALUE", "file": "FILE", "life": "LIFE", "lives": "LIFE", "text": "TEXT"}
        if choices:
            text += f" One of: {' '.join(choices)}."
        if kind in _REPEATABLE:
            text += " Repeatable."
        yield Flag(prefix + key, (*path, key), kind, text, panel, names.get(kind, "VALUE"))
        if nested:
            yield from _flags_of(nested, (*path, key), f"Reading --{key}", f"{key}_")


def _reading_flags(listing: KindListing, taken: Collection[str]) -> list[Flag]:
    """The keys of a kind's file. One whose name another flag has becomes --data-KEY."""
    flags = _flags_of(listing.file_spec, (listing.table, listing.file_field), "Reading the log")
    return [replace(flag, name=f"data_{flag.name}") if flag.name in taken else flag for flag in flags]


def signature_flags(keys: type[Signature]) -> list[Flag]:
    """--author, --report-date and the like."""
    names = {key: name for name, key in KEY_OF_ARGUMENT.items()}
    return [replace(flag, name=names[flag.name]) for flag in _flags_of(keys, (), "Study")]


def signature_of(given: dict[str, Any]) -> dict[str, Any]:
    """The study's keys for those flags."""
    flags = (flag for flag in signature_flags(SourcedSignature) if given.get(flag.name))
    return {flag.path[0]: _study_value(flag, given[flag.name]) for flag in flags}


def flags_for(decision: str | None) -> list[Flag]:
    """The flags of a decision's command, or of `fit`."""
    flags = list(_flags_of(DECISIONS[decision].spec, (decision,), "Decision")) if decision else []
    listing = kind_for(decision)
    if listing is USUAL_KIND:
        flags += _flags_of(LifeSpec, ("life",), "Life")
        flags.append(Flag("use", ("life", "use"), "text", "A TOML file of the life's keys.", "Life", "FILE"))
    for key in listing.further_decisions:
        flags += _flags_of(DECISIONS[key].spec, (key,), DECISIONS[key].title)
    flags += [*_flags_of(Settings, (), "Study"), *signature_flags(SourcedSignature)]
    return flags + _reading_flags(listing, {flag.name for flag in flags})


def inspect_flags(listing: KindListing) -> list[Flag]:
    """The flags that bear on reading a file of this kind."""
    flags = [flag for flag in _flags_of(Settings, (), "Study") if flag.name == "time_unit"]
    of_table = _flags_of(listing.table_spec, (listing.table,), "Decision")
    flags += [flag for flag in of_table if flag.name in listing.read_with]
    return flags + _reading_flags(listing, {flag.name for flag in flags})


def inspect_flags_of_all_kinds() -> list[Flag]:
    """Each name once. A flag that the usual kind lacks is listed under the first kind that has it."""
    flags = {flag.name: flag for flag in inspect_flags(USUAL_KIND)}
    for listing in DATA_KINDS.values():
        for flag in inspect_flags(listing):
            flags.setdefault(flag.name, replace(flag, panel=f"Reading {listing.contents}"))
    return list(flags.values())


def _life_table(text: str, flag: Flag) -> Any:
    """A life from a flag: an inline table, a fixed time, a TOML file or a log."""
    if is_inline(text) and not os.path.exists(text):  # noqa: PTH110 (pathlib raises on a long name)
        return value_of(text, flag.spellings[0])
    if flag.name == "learn_from":
        return text
    if _NUMBER.fullmatch(text) and not Path(text).exists():
        return {"family": "fixed", "value": value_of(text, flag.spellings[0])}
    return {"use": text} if text.lower().endswith(".toml") else {"data": {"file": text}}


def _pairs(flag: Flag, given: list[str]) -> dict[str, list[str]]:
    texts_by_name: dict[str, list[str]] = {}
    for pair in given:
        name, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f"{flag.spellings[0]}: {pair!r} needs the form NAME=VALUE.")
        texts_by_name.setdefault(name, []).append(text)
    return texts_by_name


def _successor(flag: Flag, given: list[str]) -> Any:
    """A life as for any other flag, a group's name, or conditions."""
    text = given[0]
    if len(given) == 1 and (is_inline(text) or text.lower().endswith(".toml") or os.path.isfile(text)):  # noqa: PTH113
        return _life_table(text, flag)
    if len(given) == 1 and "=" not in text:
        return text
    return {name.strip(): texts[-1].strip() for name, texts in _pairs(flag, given).items()}


def _study_value(flag: Flag, given: Any) -> Any:
    # Values that are matched against a file's cells stay text.
    names_cells = flag.panel.startswith("Reading")
    if flag.name == "replace_with":
        return _successor(flag, given)
    if flag.kind == "pairs" and flag.name in _ONE_VALUE_OR_PAIRS:
        if len(given) == 1 and (is_inline(given[0]) or "=" not in given[0]):
            return value_of(given[0], flag.spellings[0])
        if flag.name == "min_cost":
            return {name: value_of(texts[-1], flag.spellings[0]) for name, texts in _pairs(flag, given).items()}
        return {name: re.split(", ?", ",".join(texts)) for name, texts in _pairs(flag, given).items()}
    if flag.kind == "pairs" and len(given) == 1 and given[0].lstrip().startswith("{"):
        return value_of(given[0], flag.spellings[0])
    if flag.kind == "pairs":
        return {name: texts if names_cells else texts[-1] for name, texts in _pairs(flag, given).items()}
    if flag.kind == "list":
        items: list[Any] = []
        for text in given:
            value = text if names_cells and not text.startswith("[") else value_of(text, flag.spellings[0])
            items += value if isinstance(value, list) and (len(given) == 1 or flag.name != "states") else [value]
        return items
    if flag.kind == "lives":
        lives = [_life_table(text, flag) for text in given]
        return lives[0] if len(lives) == 1 and isinstance(lives[0], list) else lives
    if flag.kind == "file":
        return value_of(given, flag.spellings[0]) if given.lstrip().startswith("{") else {"file": given}
    if flag.kind == "life":
        return _life_table(given, flag)
    return value_of(given, flag.spellings[0]) if flag.kind == "value" else given


def put(study: dict[str, Any], path: tuple[str, ...], value: Any) -> None:
    for key in path[:-1]:
        study = study.setdefault(key, {})
    study[path[-1]] = value


def study_of(decision: str | None, log: str | None, flags: list[Flag], given: dict[str, Any]) -> dict[str, Any]:
    """The study that a command's arguments describe."""
    study: dict[str, Any] = {decision: {}} if decision else {}
    listing = kind_for(decision)
    file_path = listing.table, listing.file_field
    if log is not None:
        put(study, (*file_path, "file"), log)
    for flag in flags:
        if (value := given.get(flag.name)) is not None and value != []:
            if log is None and flag.path[:2] == file_path:
                raise InputError(f"{flag.spellings[0]} says how to read a log, but there is none. Name the log first.")
            put(study, flag.path, _study_value(flag, value))
    return study


def study_to_inspect(log: str, kind: str | None, given: dict[str, Any]) -> tuple[KindListing, dict[str, Any]]:
    """The kind of data that `inspect` was asked to read, and the file's keys as a study."""
    listing = kind_named(kind, given)
    flags = inspect_flags(listing)
    if foreign := sorted(given.keys() - {flag.name for flag in flags}):
        raise InputError(
            f"--{foreign[0].replace('_', '-')}: is not for a file of {listing.contents}. Leave it out, or give --kind."
        )
    return listing, study_of(None if listing is USUAL_KIND else listing.table, log, flags, given)
