"""Finds the study keys that a message names, so that the command line and the page can rename them."""

import re
from collections.abc import Callable

_QUOTED = r"""(?<!\w)'[^']*'(?!\w)|"[^"]*"|“[^”]*”"""
_VALUE = r""""[^"]*"|\[(?:[^][]|\[[^][]*\])*\]|\{(?:[^{}]|\{[^{}]*\})*\}|[-\w]+(?:\.\d+)?"""
_MENTION = re.compile(
    rf"(?P<quoted>{_QUOTED})|(?<![\w./\\-])(?P<called>[Tt]he keys? )?(?P<key>[a-z][a-z0-9_]*(?:\.[a-z][a-z0-9_]*)*)"
    rf"(?![\w/\\'-]|\.\w)(?: = (?P<value>{_VALUE}))?"
)
# A key that is also an ordinary word, such as "age", counts only in the wording of a remedy.
_ORDER_BEFORE = re.compile(r"(?i)\b(set|give|check|loosen|raise|lower) $")
_PLACE_BEFORE = re.compile(r"(?i)(\b(with|in|of|or|and|use) |\(|; |\. )$")
_END_AFTER = re.compile(r"[.,;)]|$| (or|and|to|too|instead|changes?|names|lists|gives|keeps)\b")
_SELDOM_WORDS = frozenset(
    ("where", "contains", "ignore", "routine", "renewed", "installed", "missing", "unregistered", "current", "group")
)

# Given a key and any value that the message sets it to, the words for that; None if it is no key.
Namer = Callable[[str, str | None], str | None]


def _is_meant_as_a_key(match: re.Match[str], main_key: str | None, after_a_key: bool) -> bool:
    key, before, after = match["key"], match.string[: match.start()], match.string[match.end() :]
    if match["called"] or match["value"] or "_" in key or "." in key or (not before and after.startswith(": ")):
        return True
    if not _END_AFTER.match(after):
        return False
    asks_for_a_name = re.search(r"(?i)\b(name|list) [^.;]* (with|in) $", before)
    is_likely = key == main_key or key in _SELDOM_WORDS or after_a_key or asks_for_a_name
    starts_a_pair = before.endswith("; ") and re.match(r" (and|or) \w+ changes?\b", after)
    return bool(_ORDER_BEFORE.search(before) or starts_a_pair or (is_likely and _PLACE_BEFORE.search(before)))


def with_keys_renamed(text: str, name: Namer, main_key: str | None = None) -> str:
    """The message with each key that it names in `name`'s words. `main_key` is the one that settles it.

    Quoted text is the user's own, and stays as it is.

    Examples
    --------
    >>> with_keys_renamed("The age of 'time_unit' is odd. Set age.", lambda key, value: f"--{key}")
    "The age of 'time_unit' is odd. Set --age."
    """
    end_of_last_key = -1

    def renamed(match: re.Match[str]) -> str:
        nonlocal end_of_last_key
        after_a_key = end_of_last_key >= 0 and text[end_of_last_key : match.start()] in (" and ", " or ", ", or ")
        if match["quoted"] or not _is_meant_as_a_key(match, main_key, after_a_key):
            return match[0]
        if (words := name(match["key"], match["value"])) is None:
            return match[0]
        end_of_last_key = match.end()
        return words

    return _MENTION.sub(renamed, text)
