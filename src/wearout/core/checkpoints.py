"""Points in long work at which whoever asked for it may call it off."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_no_longer_wanted: ContextVar[Callable[[], bool]] = ContextVar("no_longer_wanted", default=lambda: False)


class CalledOff(BaseException):
    """Like Ctrl-C, it must pass through code that recovers from errors."""


def checkpoint() -> None:
    if _no_longer_wanted.get()():
        raise CalledOff


@contextmanager
def called_off_when(no_longer_wanted: Callable[[], bool]) -> Iterator[None]:
    token = _no_longer_wanted.set(no_longer_wanted)
    try:
        yield
    finally:
        _no_longer_wanted.reset(token)
