"""Converts the text of a field to a key's value, and back."""

import json
import re
from datetime import date
from typing import Any

from wearout.core import units
from wearout.core.errors import InputError
from wearout.web.study import keys
from wearout.workflows.flags import Kind, kind_of, value_of, within

# Splits a typed list. A comma between digits may be a decimal comma, so it does not split; validation then rejects that
# item.
_SEPARATOR = r"\s*;\s*|\s*,\s+|,\s*$|,(?=\s*[^\W\d])|(?<=[^\W\d]),"


def input_kind_at(key: str) -> Kind:
    """The kind of input that this key takes, as for its command-line flag."""
    info, model = keys.field_at(key), keys.model_at(keys.parent(key))
    if info is None or model is None:
        raise InputError(f"A study has no key {key!r}.")
    return kind_of(info.annotation, model)


def _item_value(text: str, *, as_text: bool) -> Any:
    text = text.strip()
    if len(text) > 1 and text[0] == text[-1] == '"':
        return text[1:-1]
    return text if as_text else _parse_value(text)


def _parse_value(text: str) -> Any:
    """The value that the text stands for.

    Text that TOML could not store as a value is kept, for the schema to report.
    """
    try:
        value = value_of(text, "")
        if "null" in json.dumps(value, default=str, allow_nan=False) and "null" in text:
            return text
    except (ValueError, RecursionError):
        return text
    return float(value) if type(value) is int and 2**63 <= abs(value) < 10**300 else value


def takes_durations(key: str) -> bool:
    info = keys.field_at(key)
    return info is not None and units.Duration in within(info.annotation)


def _with_shared_units(times: list[Any]) -> list[Any]:
    """Give bare numbers the unit of a larger time that follows them, as in "1, 2, 3 years"."""
    times, next_amount_and_unit = list(times), None
    for index in reversed(range(len(times))):
        if isinstance(time := times[index], str):
            parts = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*([^\W\d]+)", time)
            next_amount_and_unit = (float(parts[1]), units.canonical(parts[2])) if parts else None
        elif next_amount_and_unit and isinstance(time, int | float) and 0 < time < next_amount_and_unit[0]:
            times[index], next_amount_and_unit = (
                units.amount(next_amount_and_unit[1], time, str(time)),
                (time, next_amount_and_unit[1]),
            )
        else:
            next_amount_and_unit = None
    return times


def items_of(text: str) -> list[str]:
    return list(filter(None, re.split(_SEPARATOR, text.strip())))


def value_from(key: str, text: str) -> Any:
    """The value for a field's text; None for an empty field."""
    kind, text = input_kind_at(key), text.strip()
    is_file_key = "file" in (keys.model_at(keys.parent(key)) or keys.Study).model_fields
    as_text = is_file_key and keys.last(key) not in ("state_limits", "skip_rows", "header_row", "detection")
    if not text:
        return None
    if kind == "switch":
        return {"true": True, "false": False}.get(text, text)
    if kind in ("list", "pairs") and text[0] in "[{":
        return _parse_value(text)
    items = items_of(text)
    if kind == "list":
        values = [_item_value(item, as_text=as_text) for item in items]
        return _with_shared_units(values) if takes_durations(key) else values
    if kind == "pairs":
        pairs = [item.partition("=") for item in items]
        values_by_name = {name.strip(): _item_value(value, as_text=as_text) for name, equals, value in pairs if equals}
        return values_by_name if len(values_by_name) == len(pairs) else text
    return _item_value(text, as_text=kind == "text" and (as_text or not is_file_key))


def _inline_toml(value: Any) -> str:
    """The value as inline TOML."""
    if isinstance(value, dict):
        names = (name if re.fullmatch(r"[A-Za-z_]+", name) else _inline_toml(name) for name in value)
        return (
            "{"
            + ", ".join(f"{name} = {_inline_toml(item)}" for name, item in zip(names, value.values(), strict=True))
            + "}"
        )
    if isinstance(value, list):
        return f"[{', '.join(map(_inline_toml, value))}]"
    return value.isoformat() if isinstance(value, date) else json.dumps(value, ensure_ascii=False, default=str)


def _plain_text(value: Any) -> str:
    return value if isinstance(value, str) else _inline_toml(value)


def text_of(key: str, value: Any) -> str:
    """The plainest text that reads back as this value."""
    if value is None:
        return ""
    if key == "notes" and isinstance(value, list):
        return "\n\n".join(map(str, value))
    candidates = []
    if isinstance(value, list):
        candidates.append(", ".join(map(_plain_text, value)))
    elif isinstance(value, dict) and value.keys() == {"between", "sure"} and isinstance(value["sure"], float):
        return (
            f"between {' and '.join(map(_plain_text, keys.as_list(value['between'])))}, {100 * value['sure']:g}% sure"
        )
    elif isinstance(value, dict):
        candidates.append(", ".join(f"{name} = {_plain_text(item)}" for name, item in value.items()))
    can_read_back = keys.field_at(key) is not None and not keys.last(key).isdecimal()
    return next(
        (candidate for candidate in candidates if can_read_back and value_from(key, candidate) == value),
        _plain_text(value),
    )
