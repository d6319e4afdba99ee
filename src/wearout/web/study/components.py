"""What the table of a site's components does to a draft."""

import re
from typing import Any

from wearout.core.errors import InputError
from wearout.web.study import edits, keys
from wearout.web.study.drafts import Draft

_WORD = re.compile(r'\s*"([^"]+)"\s*(?:,|$)|([^,]+)')


def words_as_text(words: list[str]) -> str:
    """Separated by commas. A word with a comma in it, or a space at an end, stands in quotes."""
    return ", ".join(f'"{word}"' if word != word.strip() or "," in word else word for word in words)


def _words_from(text: str) -> list[str]:
    return [word for quoted, bare in _WORD.findall(text) if (word := quoted or bare.strip()).strip()]


def _least_cost(name: str, text: str) -> float:
    if not re.fullmatch(r"\d+(\.\d{1,2})?", text):
        raise InputError(f"The least cost of {name} is {text!r}. Type a plain number, with no thousands separator.")
    return float(text) if "." in text else int(text)


def start_plan(draft: Draft, changes: dict[str, Any]) -> None:
    """Apply the keys that a plan needs, and ask for replacement advice, as one step."""
    edits.apply_changes(draft, changes)
    with draft.amending() as study:
        study.setdefault("replacement", {})
    draft.asked = True


def set_components(
    draft: Draft, was: list[str], name: list[str], words: list[str], order: list[str], min_cost: list[str] | None = None
) -> None:
    """Write the table into the study. `was` has each row's earlier name, and `order` those names as they were tried.

    A row with no words is dropped. A new one is tried first, so that it takes its orders from the others.
    """
    rows = zip(was, name, words, min_cost or [""] * len(was), strict=False)
    group_words, thresholds = dict[str, list[str]](), dict[str, float]()
    for _, label, text, least in sorted(rows, key=lambda row: order.index(row[0]) if row[0] in order else -1):
        if row_words := _words_from(text):
            label = " ".join(label.split()) or row_words[0].strip()
            # Two rows of one name are one component.
            label = next((known for known in group_words if known.casefold() == label.casefold()), label)
            group_words[label] = list(dict.fromkeys([*group_words.get(label, []), *row_words]))
            if least.strip() and label.casefold() != "other":
                thresholds.setdefault(label, _least_cost(label, least.strip()))
    if not group_words:
        raise InputError("Give at least one component a word.")
    with draft.changing() as study:
        keys.put(study, keys.join(keys.LOG, "group_words"), group_words)
        keys.put(study, keys.join(keys.LOG, "min_cost"), thresholds or None)


def accept_proposals(draft: Draft, proposed: dict[str, Any]) -> None:
    """Write what the reader proposed in place of each "auto", so that the saved study holds words to edit."""
    if proposed:
        with draft.amending() as study:
            for key, value in proposed.items():
                keys.put(study, keys.join(keys.LOG, key), value)
