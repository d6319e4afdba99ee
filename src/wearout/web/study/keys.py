"""A study's keys by their dotted names, such as proof_test.subsystems.0.voting."""

from collections.abc import Collection, Iterator
from functools import lru_cache
from typing import Any, get_origin

from pydantic.fields import FieldInfo

from wearout.core.errors import InputError
from wearout.core.schema import Keys
from wearout.data.spec import FileSpec
from wearout.models.stated_life import StatedLife
from wearout.workflows.flags import table_in, within
from wearout.workflows.kinds.listing import KindListing
from wearout.workflows.registry import DATA_KINDS, DECISIONS, KINDS, USUAL_KIND, kind_for
from wearout.workflows.study import Study

Table = dict[str, Any]
LOG, SUBSYSTEMS = USUAL_KIND.file_key, "proof_test.subsystems"
MAIN_FILES = tuple(listing.file_key for listing in DATA_KINDS.values())  # where a study's first file can go


def join(*parts: str | int) -> str:
    return ".".join(str(part) for part in parts if part != "")


def parent(key: str) -> str:
    return key.rpartition(".")[0]


def last(key: str) -> str:
    return key.rpartition(".")[2]


def is_list(info: FieldInfo) -> bool:
    return any(get_origin(annotation) is list for annotation in within(info.annotation))


@lru_cache(maxsize=4096)
def _schema_at(key: str) -> tuple[FieldInfo | None, type[Keys] | None]:
    """The schema's field at this key, and its schema if it is a table."""
    info, in_list = None, False
    model: type[Keys] | None = Study
    for part in key.split(".") if key else ():
        if model is None or in_list != part.isdecimal():
            return None, None
        if in_list:
            in_list = False
            continue
        if (info := model.model_fields.get(part)) is None or info.exclude:
            return None, None
        model, in_list = table_in(info.annotation, Keys), is_list(info)
        model = model if model and (model.main_keys or issubclass(model, FileSpec)) else None
    return info, model


def field_at(key: str) -> FieldInfo | None:
    """The schema's field at this key. For one table of a list, it is the list's field."""
    return _schema_at(key)[0]


def model_at(key: str) -> type[Keys] | None:
    """The schema of the table at this key; None for any other value. A form treats a prior as one value."""
    return _schema_at(key)[1]


def is_life(key: str) -> bool:
    """Whether the table at this key states a life, as [life] and `learn_from` do."""
    return issubclass(model_at(key) or object, StatedLife)


def kind_at(key: str) -> KindListing:
    """The kind of data in the file at this key. A register or a file of renewals has the kind of its log."""
    model = model_at(key)
    return next(listing for listing in KINDS.values() if model is listing.file_spec or model in listing.side_files)


def at(study: Table, key: str) -> Any:
    """The value at this key; None if there is none."""
    value: Any = study
    for part in filter(None, key.split(".")):
        if isinstance(value, list) and part.isdecimal():
            value = value[int(part)] if int(part) < len(value) else None
        else:
            value = value.get(part) if isinstance(value, dict) else None
    return value


def table_at(study: Table, key: str) -> Table:
    return value if isinstance(value := at(study, key), dict) else {}


def put(study: Table, key: str, value: Any) -> None:
    """Set a key, or with None remove it."""
    if field_at(key) is None:
        raise InputError(f"A study has no key {key!r}.")
    holder, name = at(study, parent(key)), last(key)
    if value is None and at(study, key) is None:
        return
    if not isinstance(holder, list if name.isdecimal() else dict):
        put(study, parent(key), holder := [] if name.isdecimal() else {})
    if isinstance(holder, list):
        holder[int(name) : int(name) + 1] = [] if value is None else [value]
    elif value is None:
        del holder[name]
    else:
        holder[name] = value


def as_list(value: Any) -> list[Any]:
    """The value of a key that takes one value or many, as a list."""
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def subsystems(study: Table) -> list[str]:
    return [join(SUBSYSTEMS, index) for index in range(len(as_list(at(study, SUBSYSTEMS))))]


def replaces_life(decisions: Collection[str]) -> bool:
    """Whether one of these decisions has its own file, which takes the place of [life]."""
    return any(listing is not USUAL_KIND and listing.gives_life for listing in map(kind_for, decisions))


def main_file_for(decisions: Collection[str]) -> str:
    """The key of the main file, in a study that has these decisions and no [life]."""
    return next((listing for listing in map(kind_for, decisions) if listing is not USUAL_KIND), USUAL_KIND).file_key


def needs_life(study: Table) -> bool:
    """Whether any decision uses the study's own [life]."""
    decision_keys = [key for key in DECISIONS if key in study]
    subsystem_keys = subsystems(study)
    own_lives = bool(subsystem_keys) and all(at(study, join(part, "life")) is not None for part in subsystem_keys)
    if replaces_life(decision_keys):
        return False
    return not decision_keys or any(
        DECISIONS[key].on_life and not (key == "proof_test" and own_lives) for key in decision_keys
    )


def file_keys(study: Table, key: str = "") -> Iterator[str]:
    """The keys of the tables that name a file, a log before its register."""
    value, model = at(study, key), model_at(key)
    if model and isinstance(value, dict) and issubclass(model, FileSpec) and isinstance(value.get("file"), str):
        yield key
    names = range(len(value)) if isinstance(value, list) else value if isinstance(value, dict) else ()
    for name in sorted(names, key=lambda name: (name != "life", name in ("library", "learn_from"))) if model else ():
        yield from file_keys(study, join(key, name))


def report_keys(study: Table) -> list[str]:
    """The keys that name a stored report to learn from."""
    return [key for key, value in flatten(study) if key.endswith("learn_from.report") and isinstance(value, str)]


def restricted_to(study: Table, wanted: Collection[str], key: str = "") -> Any:
    """The study with none but the wanted keys. A list keeps its length, so that its tables keep their keys."""
    value = at(study, key)
    if key in wanted:
        return value
    wanted_within = [wanted_key for wanted_key in wanted if not key or wanted_key.startswith(f"{key}.")]
    if isinstance(value, list) and wanted_within:
        return [restricted_to(study, wanted_within, join(key, index)) for index in range(len(value))]
    names = [
        name
        for name in table_at(study, key)
        if any(f"{wanted_key}.".startswith(f"{join(key, name)}.") for wanted_key in wanted_within)
    ]
    return {name: restricted_to(study, wanted_within, join(key, name)) for name in names}


def flatten(study: Table, key: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each dotted key that has a value in the study, with that value."""
    value = at(study, key)
    if model_at(key) is None or not isinstance(value, dict | list):
        yield key, value
        return
    for name in range(len(value)) if isinstance(value, list) else value:
        yield from flatten(study, join(key, name))


def label_of(key: str) -> str:
    """What a form calls this key."""
    if last(key).isdecimal():
        return f"{label_of(parent(key)).removesuffix('s')} {int(last(key)) + 1}"
    info = field_at(key)
    return info.title if info and info.title else last(key).replace("_", " ").capitalize()


def name_of(key: str, study: Table) -> str:
    """A subsystem's own name if it has one, and otherwise the key's label."""
    return str((last(key).isdecimal() and table_at(study, key).get("name")) or label_of(key))


def breadcrumb(key: str, within: str = "", study: Table | None = None) -> str:
    """The key's label after those of its tables, as "Life › Log › Repair". Tables up to `within` are left out."""
    parts = key.split(".")
    ends = [end for end in range(1, len(parts) + 1) if not join(*parts[end : end + 1]).isdecimal()]
    return " › ".join(name_of(step, study or {}) for end in ends if len(step := join(*parts[:end])) > len(within))
