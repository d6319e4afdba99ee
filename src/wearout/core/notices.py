"""What a run has to tell the user, in a form that a program can act on."""

from dataclasses import dataclass, field
from typing import Any, Literal, Self

Level = Literal["choice", "assumption", "warning", "failed-check"]


class Alternative(dict[str, Any]):
    """Keys that settle a doubt together, with what they mean and what they lead to. None removes a key."""

    def __init__(
        self, keys: dict[str, Any] | None = None, meaning: str = "", result: str = "", sentence: str = ""
    ) -> None:
        super().__init__(keys or {})
        self.meaning, self.result = meaning, result
        self.sentence = sentence  # the part of the message that offers it


class Notice(str):
    """A sentence for the user. `code` never changes with its wording, and `key` is the study key that settles it.

    In a study's result, `path` is that key with the tables around it, such as standby.repair.family.
    """

    code: str
    key: str | None
    level: Level
    column: str | None  # of a log, if it is about one
    options: tuple[Any, ...]  # likely values of the key; or tables of keys, where one alone cannot settle it
    table: str  # of the study, that it is about: a life, a decision or a subsystem. Lists count from 0.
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
        own: dict[str, Any] = vars(self) | {"text": self.text}
        return Notice(**own | fields)

    def about(self, subject: str) -> "Notice":
        """The same notice, opened by the life, mode or group that it concerns."""
        return self.changed(text=f"{subject}: {self}")

    def record(self) -> dict[str, str | None]:
        """The notice as it stands in result.json."""
        return {"code": self.code, "text": self.text, "level": self.level, "key": self.key, "path": self.path}


@dataclass
class Notes:
    """The notices that a reader gathers, each once."""

    notices: dict[Notice, None] = field(default_factory=dict)

    def add(self, *notices: Notice) -> None:
        self.notices.update(dict.fromkeys(notices))

    def choose(self, code: str, key: str | None, text: str) -> None:
        """Something certain that was found without being named."""
        self.add(Notice(code, key, text, "choice"))

    def assume(self, code: str, key: str | None, text: str, *, doubtful: Any = False, **about: Any) -> None:
        """Something that the file does not say. It is a warning if it is `doubtful`."""
        self.add(Notice(code, key, text, "warning" if doubtful else "assumption", **about))

    def warn(self, code: str, key: str | None, text: str, **about: Any) -> None:
        self.add(Notice(code, key, text, **about))


class Noted:
    """Something read, whose `notices` can be had by level."""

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
