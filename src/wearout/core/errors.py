"""The one error that a user's input can cause."""

import errno
import os
import sys
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Any

_DETAILS = ("code", "key", "file", "row", "column", "options")

_LONGEST_WINDOWS_PATH = 248  # of a folder; a file may have 260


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


def remedy_for(error: OSError) -> str:
    """What to do about a file that the system would not read or write, without a full stop."""
    paths = [Path(name).absolute() for name in (error.filename, error.filename2) if isinstance(name, str | Path)]
    longest = max((len(str(path)) for path in paths), default=0)
    # Windows says that a long path does not exist, and that access is denied to a folder or to a file in use.
    unfound = error.errno in (errno.ENOENT, errno.EINVAL) and sys.platform == "win32"
    if error.errno == errno.ENAMETOOLONG or (unfound and longest >= _LONGEST_WINDOWS_PATH):
        return f"The path is too long, at {longest} characters. Use a shorter name, or a folder nearer the drive's root"
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "Free some space"
    if isinstance(error, PermissionError) and not any(map(os.path.isdir, paths)):
        return "Close it in any program that has it open, such as Excel, and check that you may use it"
    return "Check the path"
