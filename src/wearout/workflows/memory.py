"""Keeps logs and fitted lives in memory, for a process that runs one study after another."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

Kept = TypeVar("Kept")


@dataclass
class Memory:
    """Holds only what this run and the one before it used, so it stays small."""

    _this_run: dict[str, Any] = field(default_factory=dict)
    _last_run: dict[str, Any] = field(default_factory=dict)

    def next_run(self) -> None:
        if self._this_run:
            self._last_run, self._this_run = self._this_run, {}

    def find(self, key: str) -> Any:
        return self._this_run.get(key, self._last_run.get(key))

    def keep(self, key: str, value: Any) -> None:
        self._this_run[key] = value

    def recall(self, key: str, compute: Callable[[], Kept]) -> Kept:
        """The value under this key, computed if it is not held."""
        held: Kept | None = self.find(key)
        self.keep(key, value := compute() if held is None else held)
        return value
