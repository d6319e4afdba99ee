"""Notices: what a run tells the user, in a form that a program can also act on."""

from dataclasses import dataclass, field
from typing import Any, Literal, Self

Level = Literal["choice", "assumption", "warning", "failed-check"]


class AlternativeKeys(dict[str, Any]):
    """Keys that together settle a doubt, with what they mean and what they lead to. A value of None removes a key."""

    def __init__(
        self, keys: dict[str, Any] | None = None, meaning: str = "", result: str = "", sentence: str = ""
    ) -> None:
        super().__init__(keys or {})
        self.meaning, self.result = meaning, result
        self.sentence = sentence  # the part of the message that offers this alternative


class Notice(str):
    """A message for the user, as a string with attributes that a program can act on.

    Attributes
    ----------
    text : str
        The message, as a plain string.
    code : str
        The kind of notice. It does not change with the wording.
    key : str or None
        The study key that settles it.
    level : {"choice", "assumption", "warning", "failed-check"}
        How serious it is, from least to most.
    column : str or None
        The column of the log that it is about, if any.
    options : tuple
        Likely values of `key`; or sets of keys, where one key alone cannot settle it.
    table : str
        The table of the study that it is about: a life, a decision or a subsystem. Lists count from 0.
    path : str or None
        In a study's result, `key` with the tables around it, such as ``standby.repair.family``.

    Examples
    --------
    >>> notice = Notice("trend", "repair", "Successive lives get shorter.")
    >>> notice.code, notice.level
    ('trend', 'warning')
    """

    code: str
    key: str | None
    level: Level
    column: str | None
    options: tuple[Any, ...]
    table: str
    path: str | None

    def __new__(
        cls,
        code: str,
        key: str | None,
        text: str,
        level: Level = "warning",
        column: str | None = None,
        options: tuple[Any, ...] = (),
        table: str = "",
        path: str | None = None,
    ) -> Self:
        notice = super().__new__(cls, text)
        notice.code, notice.key, notice.level, notice.column, notice.options = code, key, level, column, options
        notice.table, notice.path = table, path
        return notice

    def __reduce__(self) -> Any:
        return Notice, (self.code, self.key, self.text, self.level, self.column, self.options, self.table, self.path)

    @property
    def text(self) -> str:
        return str.__str__(self)

    def changed(self, **fields: Any) -> "Notice":
        """A copy with these attributes changed."""
        attributes: dict[str, Any] = vars(self) | {"text": self.text}
        return Notice(**attributes | fields)

    def about(self, subject: str) -> "Notice":
        """A copy whose text starts with the life, mode or group that it concerns."""
        return self.changed(text=f"{subject}: {self}")

    def record(self) -> dict[str, str | None]:
        """The notice as result.json holds it."""
        return {"code": self.code, "text": self.text, "level": self.level, "key": self.key, "path": self.path}


@dataclass
class Notes:
    """Collects the notices of one reading of a file, in order and without repeats."""

    notices: dict[Notice, None] = field(default_factory=dict)

    def add(self, *notices: Notice) -> None:
        self.notices.update(dict.fromkeys(notices))

    def choose(self, code: str, key: str | None, text: str) -> None:
        """Note something that the study did not state, but that the file makes certain."""
        self.add(Notice(code, key, text, "choice"))

    def assume(self, code: str, key: str | None, text: str, *, doubtful: Any = False, **details: Any) -> None:
        """Note something that the file does not say. It becomes a warning if `doubtful` is true."""
        self.add(Notice(code, key, text, "warning" if doubtful else "assumption", **details))

    def warn(self, code: str, key: str | None, text: str, **details: Any) -> None:
        self.add(Notice(code, key, text, **details))


class Noted:
    """A base for what was read from a file, which sorts its `notices` by level."""

    notices: tuple[Notice, ...]

    def _of_level(self, level: Level) -> tuple[Notice, ...]:
        return tuple(notice for notice in self.notices if notice.level == level)

    @property
    def choices(self) -> tuple[Notice, ...]:
        return self._of_level("choice")

    @property
    def assumptions(self) -> tuple[Notice, ...]:
        return self._of_level("assumption")

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return self._of_level("warning")
