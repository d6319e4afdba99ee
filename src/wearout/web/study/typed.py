"""From what is typed into a field to a key's value, and back."""

import json
import re
from datetime import date
from typing import Any

from wearout.core import units
from wearout.core.errors import InputError
from wearout.web.study import keys
from wearout.workflows.flags import Kind, kind_of, value_of, within

# A comma with no space after it may be a decimal comma, so it stays in its item and is refused there.
_SEPARATOR = r"\s*;\s*|\s*,\s+|,\s*$|,(?=\s*[^\W\d])|(?<=[^\W\d]),"


def kind_at(key: str) -> Kind:
    info, model = keys.field_at(key), keys.model_at(keys.parent(key))
    if info is None or model is None:
        raise InputError(f"A study has no key {key!r}.")
    return kind_of(info.annotation, model)


def _one(text: str, *, as_text: bool) -> Any:
    text = text.strip()
    if len(text) > 1 and text[0] == text[-1] == '"':
        return text[1:-1]
    return text if as_text else _storable(text)


def _storable(text: str) -> Any:
    """Text that is no value stays as it was typed, for the schema to mark."""
    try:
        value = value_of(text, "")
        if "null" in json.dumps(value, default=str, allow_nan=False) and "null" in text:
            return text
    except (ValueError, RecursionError):
        return text
    return float(value) if type(value) is int and 2**63 <= abs(value) < 10**300 else value


def is_of_times(key: str) -> bool:
    info = keys.field_at(key)
    return info is not None and units.Duration in within(info.annotation)


def _with_shared_units(times: list[Any]) -> list[Any]:
    """Numbers that rise to one with a unit have that unit too, as in "1, 2, 3 years"."""
    times, above = list(times), None
    for place in reversed(range(len(times))):
        if isinstance(time := times[place], str):
            parts = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*([^\W\d]+)", time)
            above = (float(parts[1]), units.canonical(parts[2])) if parts else None
        elif above and isinstance(time, int | float) and 0 < time < above[0]:
            times[place], above = units.amount(above[1], time, str(time)), (time, above[1])
        else:
            above = None
    return times


def items_of(text: str) -> list[str]:
    return list(filter(None, re.split(_SEPARATOR, text.strip())))


def value_from(key: str, text: str) -> Any:
    """None for an empty field."""
    kind, text = kind_at(key), text.strip()
    of_a_file = "file" in (keys.model_at(keys.parent(key)) or keys.Study).model_fields
    as_text = of_a_file and keys.last(key) not in ("state_limits", "skip_rows", "header_row", "detection")
    if not text:
        return None
    if kind == "switch":
        return {"true": True, "false": False}.get(text, text)
    if kind in ("list", "pairs") and text[0] in "[{":
        return _storable(text)
    items = items_of(text)
    if kind == "list":
        values = [_one(item, as_text=as_text) for item in items]
        return _with_shared_units(values) if is_of_times(key) else values
    if kind == "pairs":
        pairs = [item.partition("=") for item in items]
        named = {name.strip(): _one(value, as_text=as_text) for name, equals, value in pairs if equals}
        return named if len(named) == len(pairs) else text
    return _one(text, as_text=kind == "text" and (as_text or not of_a_file))


def _inline(value: Any) -> str:
    """As TOML writes it on one line."""
    if isinstance(value, dict):
        names = (name if re.fullmatch(r"[A-Za-z_]+", name) else _inline(name) for name in value)
        return (
            "{" + ", ".join(f"{name} = {_inline(each)}" for name, each in zip(names, value.values(), strict=True)) + "}"
        )
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return value.isoformat() if isinstance(value, date) else json.dumps(value, ensure_ascii=False, default=str)


def _plain(value: Any) -> str:
    return value if isinstance(value, str) else _inline(value)


def text_of(key: str, value: Any) -> str:
    """The plainest text that reads back as this value."""
    if value is None:
        return ""
    forms = []
    if isinstance(value, list):
        forms.append(", ".join(map(_plain, value)))
    elif isinstance(value, dict) and value.keys() == {"between", "sure"} and isinstance(value["sure"], float):
        return f"between {' and '.join(map(_plain, keys.listed(value['between'])))}, {100 * value['sure']:g}% sure"
    elif isinstance(value, dict):
        forms.append(", ".join(f"{name} = {_plain(each)}" for name, each in value.items()))
    known = keys.field_at(key) is not None and not keys.last(key).isdecimal()
    return next((form for form in forms if known and value_from(key, form) == value), _plain(value))
