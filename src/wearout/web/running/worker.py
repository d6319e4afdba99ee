"""A process that does the heavy work, so that the server outlives a crash and a cancel can end anything."""

import logging
import multiprocessing
import os
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from pkgutil import resolve_name
from typing import Any

import psutil

from wearout.core.checkpoints import CalledOff, called_off_when
from wearout.core.errors import InputError
from wearout.core.isolation import FOR_CHILDREN, environment
from wearout.workflows.executors import deaf_to_ctrl_c, start_worker

Tell = Callable[[str, Any], None]
_DIED = "The work stopped without a result, perhaps for lack of memory. Nothing that you entered is lost: try again."


def _reply(job: tuple[str, tuple[Any, ...], bool], connection: Any) -> tuple[str, Any]:
    name, arguments, tells = job
    try:
        with called_off_when(connection.poll):
            tell = [lambda kind, news: connection.send((kind, news))] * tells
            return "done", resolve_name(name)(*arguments, *tell)
    except CalledOff:
        return "called off", None
    except InputError as error:
        return "failed", error.worded(str(error))
    except MemoryError:
        return "failed", InputError("There is not enough memory. Export fewer rows and columns, or set fewer draws.")
    except Exception as error:
        traceback.print_exc()
        text = (
            f"wearout itself failed ({type(error).__name__}: {error}). Its terminal has the details for a bug report."
        )
        return "failed", InputError(text, code="crash")


def _work(connection: Any, parent: int, cache: str, warm_up: str) -> None:
    start_worker(parent)
    logging.disable(logging.WARNING)
    os.environ.setdefault("WEAROUT_CACHE", cache)
    with suppress(Exception):  # the first job will meet the same fault, and report it
        resolve_name(warm_up)()
    with suppress(EOFError, OSError):
        while True:
            if (job := connection.recv()) is not None:  # None calls off a job, which may have ended by now
                connection.send(_reply(job, connection))


class Worker:
    """Does one job at a time. Functions go by name, so that the server need not import them."""

    def __init__(self, cache: str, warm_up: str) -> None:
        self._settings, self._closed = (os.getpid(), cache, warm_up), False
        self._turn, self._state = threading.Lock(), threading.RLock()
        self._start()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._connection, theirs = context.Pipe()
        self._process = context.Process(target=_work, args=(theirs, *self._settings))
        with deaf_to_ctrl_c(), environment(FOR_CHILDREN):
            self._process.start()
        theirs.close()

    def _restart(self) -> None:
        with self._state:
            self.kill()
            self._connection.close()
            if not self._closed:
                self._start()

    def call(self, name: str, *arguments: Any, tell: Tell | None = None) -> Any:
        """The function's result. With `tell`, it gets a last argument through which to send news meanwhile."""
        with self._turn:
            try:
                with self._state:
                    if not self._process.is_alive():
                        self._restart()
                    self._connection.send((name, arguments, tell is not None))
                while (reply := self._received())[0] not in ("done", "failed", "called off"):
                    assert tell is not None
                    tell(*reply)
            except (EOFError, OSError):
                self._restart()
                raise InputError(_DIED, code="crash") from None
        if reply[0] == "done":
            return reply[1]
        raise reply[1] or CalledOff

    def _received(self) -> tuple[str, Any]:
        # A dead worker's own workers may hold its end of the pipe open.
        while not self._connection.poll(0.5):
            if not self._process.is_alive():
                raise EOFError
        reply: tuple[str, Any] = self._connection.recv()
        return reply

    def call_off(self) -> None:
        """Ask the job to stop at its next checkpoint, which leaves the worker warm."""
        with self._state, suppress(OSError):
            self._connection.send(None)

    def kill(self) -> None:
        with self._state:
            family: list[psutil.Process] = []
            with suppress(psutil.Error):
                family = psutil.Process(self._process.pid).children(recursive=True) if self._process.is_alive() else []
            self._process.kill()
            for each in family:
                with suppress(psutil.Error):
                    each.kill()
            self._process.join(5)

    def close(self) -> None:
        with self._state:
            self._closed = True
            self.kill()
