"""Keeps logs and fitted lives in memory, for a process that runs one study after another."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

Kept = TypeVar("Kept")


@dataclass
class Memory:
    """Holds what this run and the last one used, so that it never grows."""

    _now: dict[str, Any] = field(default_factory=dict)
    _before: dict[str, Any] = field(default_factory=dict)

    def next_run(self) -> None:
        if self._now:
            self._before, self._now = self._now, {}

    def find(self, key: str) -> Any:
        return self._now.get(key, self._before.get(key))

    def keep(self, key: str, value: Any) -> None:
        self._now[key] = value

    def recall(self, key: str, compute: Callable[[], Kept]) -> Kept:
        found: Kept | None = self.find(key)
        self.keep(key, value := compute() if found is None else found)
        return value
