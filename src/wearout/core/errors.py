"""The one error that a user's input can cause."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

_DETAILS = ("code", "key", "file", "row", "column", "options")


class InputError(ValueError):
    """A log, study or argument cannot be used. The message names the place and the remedy.

    For a program, `code` never changes with the wording, and `key` is the study key that settles it. `file`, `row`
    and `column` say where the fault is, and `options` are likely values of the key. Each is empty where it is unknown.
    """

    def __init__(
        self,
        *message: object,
        code: str = "bad-input",
        key: str | None = None,
        file: str | None = None,
        row: int | None = None,
        column: str | None = None,
        options: Iterable[Any] = (),
    ) -> None:
        super().__init__(*message)
        self.code, self.key, self.file, self.row, self.column = code, key, file, row, column
        self.options = tuple(options)
        self.readings: tuple[Any, ...] = ()  # tables of keys with which the file reads without this fault

    def worded(self, message: str) -> "InputError":
        """The same fault in other words."""
        return InputError(message, **{name: getattr(self, name) for name in _DETAILS})


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or all of them."""
    choices = list(known)
    folded = {choice.casefold(): choice for choice in choices}
    if nearest := get_close_matches(word.casefold(), folded, n=1):
        return f"Did you mean {folded[nearest[0]]!r}?"
    more = f" and {len(choices) - 40} more" if len(choices) > 40 else ""
    return f"Choose from: {', '.join(choices[:40])}{more}."
