"""One row of the table of inputs, and a key's value in words."""

import re
from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple

from pydantic.fields import FieldInfo

from wearout.core.units import UNNAMED, Duration, DurationOrZero
from wearout.decisions.decision import Basis
from wearout.reports.numbers import given, within_a_phrase
from wearout.workflows.flags import within

THE_STUDY = "the study"
DEFAULT = "wearout's default"


class UsedInput(NamedTuple):
    key: str  # its dotted path in the study, with lists counted from 0
    label: str
    value: str
    basis: Basis
    source: str
    group: str | None = None  # None if it holds for every group that has no row of its own


def label_of(key: str, info: FieldInfo | None = None) -> str:
    """A key as words within a phrase."""
    return within_a_phrase((info.title if info else None) or key.replace("_", " "))


def as_text(value: Any) -> str:
    """A value as a study has it, without the `source` of a prior."""
    if isinstance(value, Mapping):
        if isinstance(ends := value.get("between"), list):
            return f"between {' and '.join(map(as_text, ends))}, {100 * float(value.get('sure', 0.9)):g}% sure"
        pairs = ", ".join(f"{key} {as_text(item)}" for key, item in value.items() if key not in ("dist", "source"))
        if "dist" in value:
            return f"{value['dist']}({pairs})"
        return "; ".join(f"{key}: {as_text(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return "; ".join(f"[{as_text(item)}]" if isinstance(item, list) else as_text(item) for item in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return given(value)
    return value.isoformat() if isinstance(value, date) else str(value)


def value_in_words(value: Any, info: FieldInfo | None, time_unit: str) -> str:
    """With the study's unit after a duration that has none."""
    annotations = within(info.rebuild_annotation()) if info else ()
    is_duration = any(part in (Duration, DurationOrZero) for part in annotations)
    items = value if isinstance(value, list) else [value]
    if is_duration and time_unit != UNNAMED:
        return "; ".join(item if isinstance(item, str) else f"{as_text(item)} {time_unit}" for item in items)
    return as_text(value)


def described_default(info: FieldInfo) -> str | None:
    """The default that a key's help gives in words, as in "By default 8 hours."."""
    match = re.search(r"(?:[Bb]y default|Default:) (.+?)\.?$", info.description or "")
    return match[1] if match else None
