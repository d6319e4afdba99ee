"""Puts the page's own labels in a message, in place of the study keys that it names."""

import re
from functools import cache

from wearout.core.key_mentions import with_keys_renamed
from wearout.web.study import keys, roles
from wearout.web.study.bench import DATA
from wearout.workflows.flags import flags_for
from wearout.workflows.registry import DECISIONS


@cache
def _paths() -> list[tuple[str, ...]]:
    """Every key that has a field, with the main log's before those of its side files."""
    return sorted(dict.fromkeys(flag.path for decision in DECISIONS for flag in flags_for(decision)), key=len)


def _label(key: str, value: str | None) -> str | None:
    parts = tuple(key.split("."))
    if (path := next((path for path in _paths() if path[-len(parts) :] == parts), None)) is None:
        return None
    full_key = keys.join(*path)
    is_a_role = value is None and path[-1] != roles.UNUSED and path[-1] in roles.role_labels_for(keys.parent(full_key))
    label = roles.role_labels_for(keys.parent(full_key))[path[-1]] if is_a_role else keys.label_of(full_key)
    if value is None:
        return f"“{label}”"
    typed = {"true": "yes", "false": "no"}.get(value, value.strip('"'))
    return f"“{label}: {typed}”"


def in_page_words(message: object) -> str:
    """The message as the page shows it. A file is named without its path in the study."""
    text = re.sub(r"Give it as a key, or as the flag \S+\w", "Fill it in", str(message).replace(f"../{DATA}/", ""))
    return with_keys_renamed(text, _label, getattr(message, "key", None))
