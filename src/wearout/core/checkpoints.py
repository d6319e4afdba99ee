"""Cancels long work at points where that is safe."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_cancelled: ContextVar[Callable[[], bool]] = ContextVar("is_cancelled", default=lambda: False)


class Cancelled(BaseException):
    """Raised at a checkpoint of cancelled work. Like KeyboardInterrupt, it passes through `except Exception`."""


def checkpoint() -> None:
    """Stop the work here if it has been cancelled."""
    if _is_cancelled.get()():
        raise Cancelled


@contextmanager
def cancelled_when(is_cancelled: Callable[[], bool]) -> Iterator[None]:
    """Within this context, `checkpoint` stops the work once `is_cancelled` returns true."""
    token = _is_cancelled.set(is_cancelled)
    try:
        yield
    finally:
        _is_cancelled.reset(token)
