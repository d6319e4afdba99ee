"""What typed text stands for, in a flag, a field or a cell: inline TOML, a number, a name, or the text itself."""

import json
import re
import tomllib
from contextlib import suppress
from typing import Any

from wearout.core.errors import InputError

_INLINE = re.compile(r"\s*'?[{\[]")
_BARE_VALUE = re.compile(r"(?<=[=,\[])\s*([^=,{}\[\]\s][^=,{}\[\]]*?)\s*(?=[,}\]])")


def folded(name: str) -> str:
    """A name in the form in which a typed one is matched, whatever its letter case and spacing."""
    return " ".join(name.split()).casefold()


def is_inline(text: str) -> bool:
    """Whether the text looks like a TOML table or list."""
    return bool(_INLINE.match(text))


def _quoted_if_text(word: re.Match[str]) -> str:
    try:
        tomllib.loads(f"value = {word[1]}")
    except tomllib.TOMLDecodeError:
        return json.dumps(word[1], ensure_ascii=False) if re.search(r"[^\W\d]|%", word[1]) else word[0]
    return word[0]


def _inline_table(text: str, name: str) -> Any:
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(f"value = {text}")["value"]
    with suppress(ValueError):
        return json.loads(text)
    # PowerShell 5.1 and cmd take the double quotes out of an argument.
    if not re.search("[\"']", text):
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(f"value = {_BARE_VALUE.sub(_quoted_if_text, text)}")["value"]
    raise InputError(
        f"{name}: {text!r} is not valid TOML. Put the whole in double quotes and any text in single ones, as in "
        "\"{dist='gamma', shape=2, rate=1}\"."
    )


def value_of(text: str, name: str) -> Any:
    """Inline TOML where the text looks like it, a number where it is one, and else the text."""
    if is_inline(text):
        return _inline_table(text.strip().removeprefix("'").removesuffix("'"), name)  # cmd leaves single quotes in
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return text
