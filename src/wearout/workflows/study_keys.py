"""A study's keys by their paths, such as ("replacement", "failure_cost"), and how two studies differ in them."""

import copy
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from wearout.core.results.fields import Naming, Stated
from wearout.data.files.cells import value_as_text
from wearout.data.files.source import Source
from wearout.workflows.study import Settings

KeyPath = tuple[str, ...]
NOT_SET = "(not set)"
_ABOUT_THE_REPORT = ("update", "format", "title", "seed", "author", "date", "notes", "sources")
_ABOUT_A_SOURCE = ("sha256", "notes", "warnings", "failure_ages")


@dataclass(frozen=True)
class DifferentKey:
    """A key that two studies set differently, with its value in each as text."""

    key: Annotated[str, Naming("Key")]
    a: Annotated[str, Stated("In the first study")]
    b: Annotated[str, Stated("In the second study")]


def with_sources(value: Any, sources: Mapping[str, Source]) -> Any:
    """A copy of gathered keys with each `file` as its Source, so that keys of two studies can be put together."""
    if isinstance(value, list):
        return [with_sources(item, sources) for item in value]
    if not isinstance(value, dict):
        return value
    return {
        key: sources.get(item, item) if key == "file" and isinstance(item, str) else with_sources(item, sources)
        for key, item in value.items()
    }


def flattened(table: Mapping[str, Any], path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    """Each value with its path. The tables of a list are numbered from 0."""
    for key, value in table.items():
        if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            value = {str(index): item for index, item in enumerate(value)}
        if isinstance(value, dict) and value:
            yield from flattened(value, (*path, key))
        else:
            yield (*path, key), value


def value_at(table: Any, path: KeyPath) -> Any:
    """The value at this path; None if there is none."""
    for key in path:
        if isinstance(table, list) and key.isdecimal() and int(key) < len(table):
            table = table[int(key)]
        else:
            table = table.get(key) if isinstance(table, dict) else None
    return table


def with_values(table: Mapping[str, Any], values: Mapping[KeyPath, Any]) -> dict[str, Any]:
    """A copy of the table with these values. None removes a key."""
    changed = copy.deepcopy(dict(table))
    for path, value in values.items():
        if value is None and value_at(changed, path) is None:
            continue
        holder: Any = changed
        for key in path[:-1]:
            if not isinstance(inner := value_at(holder, (key,)), dict | list):
                inner = holder[key] = {}
            holder = inner
        if value is None:
            del holder[path[-1]]
        else:
            holder[path[-1]] = value
    return changed


def _bears_on_the_result(path: KeyPath) -> bool:
    return path[0] not in _ABOUT_THE_REPORT and not ("borrowed" in path and path[-1] in _ABOUT_A_SOURCE)


def _comparable(value: Any) -> Any:
    return value.content if isinstance(value, Source) else value


def differing_paths(first: Mapping[str, Any], second: Mapping[str, Any]) -> list[KeyPath]:
    """The keys that two tables from `with_sources` set differently, of those that matter. Files count by contents."""
    defaults = {(key,): field.default for key, field in Settings.model_fields.items()}
    values = [
        defaults | {path: value for path, value in flattened(table) if _bears_on_the_result(path)}
        for table in (first, second)
    ]
    return [
        path for path in values[0] | values[1] if _comparable(values[0].get(path)) != _comparable(values[1].get(path))
    ]


def _as_text(value: Any) -> str:
    if isinstance(value, Source):
        return value.name
    if isinstance(value, list | dict | bool):
        return json.dumps(value, ensure_ascii=False, default=str)
    return NOT_SET if value is None else value_as_text(value)


def different_key(path: KeyPath, first: Mapping[str, Any], second: Mapping[str, Any]) -> DifferentKey:
    before, after = (_as_text(value_at(table, path)) for table in (first, second))
    return DifferentKey(".".join(path), before, f"{after} (other contents)" if before == after else after)
