"""Tells whoever is listening which step of long work has begun."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

SLOW = 5.0  # seconds
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def announce(step: str) -> None:
    if listener := _listener.get():
        listener(step)


@contextmanager
def announced_to(listener: Callable[[str], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def _someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def shown_if_slow() -> Iterator[None]:
    """For the public functions: in a terminal or a notebook, print the current step every few seconds."""
    if _listener.get() or not _someone_is_watching():
        yield
        return
    steps, has_ended, start = ["Working"], threading.Event(), time.monotonic()

    def show() -> None:
        while not has_ended.wait(SLOW):
            print(f"wearout: {steps[-1]} ({time.monotonic() - start:.0f} s)", file=sys.stderr, flush=True)

    threading.Thread(target=show, daemon=True).start()
    try:
        with announced_to(steps.append):
            yield
    finally:
        has_ended.set()
