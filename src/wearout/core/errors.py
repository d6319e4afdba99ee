"""`InputError`, the only error that a user's input should cause, and helpers for wording it."""

import errno
import os
import sys
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Any

_DETAILS = ("code", "key", "file", "row", "column", "options")

_LONGEST_WINDOWS_PATH = 248  # of a folder; a file's path may have 260 characters


class InputError(ValueError):
    """A log, study or argument cannot be used. The message says where the fault is and what to do.

    Parameters
    ----------
    *message : object
        The message, as for `ValueError`.
    code : str, default "bad-input"
        The kind of fault. It does not change with the wording, so a program can rely on it.
    key : str, optional
        The study key that would settle the fault.
    file : str, optional
        The file that has the fault.
    row : int, optional
        The row that has the fault, as a spreadsheet numbers it.
    column : str, optional
        The name of the column that has the fault.
    options : iterable, optional
        Likely values of `key`.

    Attributes
    ----------
    code, key, file, row, column, options
        As above. Each is None or empty if it is not known.
    readings : tuple of dict
        Sets of keys with which the file can be read without this fault.

    Examples
    --------
    >>> import wearout as wo
    >>> try:
    ...     wo.fit("data/ball_bearings.csv", time="age in weeks")
    ... except ValueError as error:
    ...     print(type(error).__name__, error.code, error.key)
    InputError column-absent time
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
        self.readings: tuple[Any, ...] = ()

    def worded(self, message: str) -> "InputError":
        """A copy of this error with another message."""
        return InputError(message, **{name: getattr(self, name) for name in _DETAILS})


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that suggests the closest of the `choices` to a mistyped word, or else lists them."""
    choices = list(choices)
    folded = {choice.casefold(): choice for choice in choices}
    if nearest := get_close_matches(word.casefold(), folded, n=1):
        return f"Did you mean {folded[nearest[0]]!r}?"
    more = f" and {len(choices) - 40} more" if len(choices) > 40 else ""
    return f"Choose from: {', '.join(choices[:40])}{more}."


def remedy_for(error: OSError) -> str:
    """What to do about a file that the system would not read or write, without a full stop."""
    paths = [Path(name).absolute() for name in (error.filename, error.filename2) if isinstance(name, str | Path)]
    longest = max((len(str(path)) for path in paths), default=0)
    # Windows reports a long path as missing, and denies access both to a folder and to a file that is in use.
    missing_on_windows = error.errno in (errno.ENOENT, errno.EINVAL) and sys.platform == "win32"
    if error.errno == errno.ENAMETOOLONG or (missing_on_windows and longest >= _LONGEST_WINDOWS_PATH):
        return f"The path is too long, at {longest} characters. Use a shorter name, or a folder nearer the drive's root"
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "Free some space"
    if isinstance(error, PermissionError) and not any(map(os.path.isdir, paths)):
        return "Close it in any program that has it open, such as Excel, and check that you may use it"
    return "Check the path"
