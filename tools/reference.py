"""Writes docs/reference.md from the study's schema and the results' declarations: python tools/reference.py"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from wearout.core.results.fields import item_annotation, split_annotation, stored_annotations
from wearout.core.summary import Summary
from wearout.data.spec import FileSpec
from wearout.models.spec import LifeSpec
from wearout.workflows.comparing.findings import comparison_type
from wearout.workflows.comparing.spec import CompareSpec
from wearout.workflows.flags import choices_of, table_in
from wearout.workflows.registry import DECISIONS
from wearout.workflows.result_schema import result_type
from wearout.workflows.signature import SourcedSignature
from wearout.workflows.study import Settings, Study

PAGE = Path(__file__).parents[1] / "docs/reference.md"
_INTRODUCTION = """# Reference

`make reference` writes this page from the code. A default or the choices follow a key, in brackets.
[Studies](studies.md) says how to write times and priors, and how keys become flags and arguments.
"""
_ON_RESULTS = """## Results

These are the fields of result.json, and the attributes of results in Python, with a label where the name needs one.
Times are in `time_unit`, and rates are per that unit. A field marked ± is a summary: `mean`, `sd`, `median`, and the
`low` and `high` ends of its range. An infinite or undefined value is null, as is the interval of running to failure.
`help(type(advice))` says more. `log` also accounts for the file's `layout`, `columns` and `rows`.
"""
_FILLERS = {"a", "an", "the", "of", "in", "by", "to", "at", "for", "its", "that", "s", "end", "as", "it"}


def _key_line(key: str, info: FieldInfo) -> str:
    default = None if info.is_required() else info.default
    choices = [str(choice) if str(choice)[0].isalnum() else f'"{choice}"' for choice in choices_of(info.annotation)]
    if len(choices) > 1:
        remark = ", ".join(f"**{choice}**" if choice == default else choice for choice in choices)
    else:
        remark = "required" if info.is_required() else json.dumps(default) if type(default) in (int, float, str) else ""
    return f"- `{key}`{f' ({remark})' if remark else ''}: {info.description}"


def _own_table(info: FieldInfo) -> Any:
    """The schema of a key's table, unless it is a prior or a life, which are described once."""
    table = table_in(info.annotation, BaseModel)
    is_described = table and any(field.description for field in table.model_fields.values())
    return table if is_described and not issubclass(table, LifeSpec) else None


def _key_sections(heading: str, model: type[BaseModel], described: set[tuple[str, str | None]]) -> Iterator[str]:
    """A table's keys and then its inner tables'. Keys that it shares with a table above are not repeated."""
    inherited = [base for base in model.__mro__[1:] if (base.__name__, None) in described]
    fields = {key: info for key, info in model.model_fields.items() if info.description and not info.exclude}
    own = {key: info for key, info in fields.items() if not any(_has(base, key, info) for base in inherited)}
    described |= {(base.__name__, None) for base in model.__mro__ if issubclass(base, BaseModel)}
    yield "\n".join([f"### {heading}\n", *(_key_line(key, info) for key, info in own.items())]) + "\n"
    for key, info in own.items():
        if (table := _own_table(info)) and (table.__name__, None) not in described:
            yield from _key_sections(f"{heading[:-2]}.{key}]`", table, described)


def _has(model: Any, key: str, info: FieldInfo) -> bool:
    return key in model.model_fields and model.model_fields[key].description == info.description


def _keys() -> Iterator[str]:
    described: set[tuple[str, str | None]] = set()
    yield "## Keys\n\nA table whose `file` is a path takes the keys of any file. A subsystem takes a valve's.\n"
    yield from _key_sections("The study", Settings, described)
    yield from _key_sections("The study's signature", SourcedSignature, described)
    yield from _key_sections("Any file", FileSpec, described)
    tables = {"life": LifeSpec, **{key: listing.spec for key, listing in DECISIONS.items()}}
    tables |= {"update": table_in(Study.model_fields["update"].annotation, BaseModel), "compare": CompareSpec}
    for key, model in tables.items():
        yield from _key_sections(f"`[{key}]`", model, described)


def _innermost(annotation: Any) -> Any:
    bare = split_annotation(annotation)[0]
    return bare if (item := item_annotation(bare)) is Any else _innermost(item)


def _words(text: str) -> set[str]:
    text = text.lower().replace("chance", "probability").replace("a year", "yearly")
    return {word.removesuffix("s") for word in re.findall(r"[a-z0-9]+", text)} - _FILLERS


def _field_text(name: str, annotation: Any, path: str) -> str:
    declared = split_annotation(annotation)[1]
    text = f"`{name}`" + ("±" if _innermost(annotation) is Summary else "")
    is_a_record = stored_annotations(_innermost(annotation)) and _innermost(annotation) is not Summary
    if declared is None or is_a_record:
        return text
    says_more = len(_words(declared.label) - _words(f"{path} {name}")) > 1
    is_a_name = re.match(r"\S+[A-Z]", declared.label)  # such as PFD or Crow-AMSAA
    label = declared.label if is_a_name else declared.label[0].lower() + declared.label[1:]
    return f"{text} ({label})" if says_more else text


def _result_lines(path: str, record: Any, paths: dict[Any, str]) -> Iterator[str]:
    fields = stored_annotations(record)
    yield f"- **{path or 'result'}**: " + ", ".join(_field_text(name, fields[name], path) for name in fields)
    for name, annotation in fields.items():
        inner, declared = _innermost(annotation), split_annotation(annotation)[1]
        writes_itself = hasattr(inner, "to_dict") and not hasattr(inner, "page")
        if declared and declared.stored_as:
            inner, writes_itself = _innermost(declared.stored_as), False
        if stored_annotations(inner) and inner is not Summary and inner not in paths and not writes_itself:
            paths[inner] = inner_path = f"{path}.{name}".lstrip(".")
            if name != "groups" or path:
                yield from _result_lines(inner_path, inner, paths)


def _results() -> Iterator[str]:
    every_decision = dict.fromkeys(DECISIONS, ())
    single, grouped = result_type(every_decision), result_type(every_decision | {"groups": {"": {}}})
    paths: dict[Any, str] = {}
    yield _ON_RESULTS
    yield from _result_lines("", single, paths)
    yield "\nWith groups, each of `groups` and a pool's `new_group` has its own life and decisions. The totals are:\n"
    for name in sorted(
        stored_annotations(grouped).keys() - stored_annotations(single).keys() - {"groups", "new_group"}
    ):
        yield from _result_lines(name, _innermost(stored_annotations(grouped)[name]), paths)
    yield "\nA comparison has a result of its own, in which each decision's main figure is given as `b10` is:\n"
    yield from _result_lines("comparison", comparison_type([]), paths)


def text() -> str:
    return "\n".join([_INTRODUCTION, *_keys(), *_results()]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8", newline="\n")
