"""A process that does the heavy work, so that the server survives a crash and any job can be cancelled."""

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

from wearout.core.checkpoints import Cancelled, cancelled_when
from wearout.core.errors import InputError
from wearout.core.isolation import SAFE_CHILD_ENVIRONMENT, environment
from wearout.workflows.executors import deaf_to_ctrl_c, start_worker

Notify = Callable[[str, Any], None]
_WORKER_DIED = (
    "The work stopped without a result, perhaps for lack of memory. Nothing that you entered is lost: try again."
)


def _run_job(job: tuple[str, tuple[Any, ...], bool], connection: Any) -> tuple[str, Any]:
    """Run one job, and return its status with its result or error."""
    name, arguments, sends_updates = job
    try:
        with cancelled_when(connection.poll):
            extra_arguments = [lambda kind, value: connection.send((kind, value))] if sends_updates else []
            return "done", resolve_name(name)(*arguments, *extra_arguments)
    except Cancelled:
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


def _worker_main(connection: Any, parent: int, cache: str, warm_up: str) -> None:
    start_worker(parent)
    logging.disable(logging.WARNING)
    os.environ.setdefault("WEAROUT_CACHE", cache)
    with suppress(Exception):  # the first job will meet the same error, and report it
        resolve_name(warm_up)()
    with suppress(EOFError, OSError):
        while True:
            if (job := connection.recv()) is not None:  # None cancels a job, which may have ended by now
                connection.send(_run_job(job, connection))


class Worker:
    """Does one job at a time. Functions are given as "module:function", so that the server need not import them."""

    def __init__(self, cache: str, warm_up: str) -> None:
        self._settings, self._closed = (os.getpid(), cache, warm_up), False
        self._job_lock, self._process_lock = threading.Lock(), threading.RLock()
        self._start()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._connection, worker_end = context.Pipe()
        self._process = context.Process(target=_worker_main, args=(worker_end, *self._settings))
        with deaf_to_ctrl_c(), environment(SAFE_CHILD_ENVIRONMENT):
            self._process.start()
        worker_end.close()

    def _restart(self) -> None:
        with self._process_lock:
            self.kill()
            self._connection.close()
            if not self._closed:
                self._start()

    def call(self, name: str, *arguments: Any, notify: Notify | None = None) -> Any:
        """Call the function in the worker and return its result.

        With `notify`, the function gets a last argument, whose calls are passed on to `notify` while it runs.
        """
        with self._job_lock:
            try:
                with self._process_lock:
                    if not self._process.is_alive():
                        self._restart()
                    self._connection.send((name, arguments, notify is not None))
                while (reply := self._receive())[0] not in ("done", "failed", "called off"):
                    assert notify is not None
                    notify(*reply)
            except (EOFError, OSError):
                self._restart()
                raise InputError(_WORKER_DIED, code="crash") from None
        if reply[0] == "done":
            return reply[1]
        raise reply[1] or Cancelled

    def _receive(self) -> tuple[str, Any]:
        # Poll, since the child processes of a dead worker may hold its end of the pipe open.
        while not self._connection.poll(0.5):
            if not self._process.is_alive():
                raise EOFError
        reply: tuple[str, Any] = self._connection.recv()
        return reply

    def request_cancel(self) -> None:
        """Ask the job to stop at its next checkpoint.

        Unlike `kill`, this keeps the worker and all that it has loaded.
        """
        with self._process_lock, suppress(OSError):
            self._connection.send(None)

    def kill(self) -> None:
        """End the worker and its child processes."""
        with self._process_lock:
            descendants: list[psutil.Process] = []
            with suppress(psutil.Error):
                descendants = (
                    psutil.Process(self._process.pid).children(recursive=True) if self._process.is_alive() else []
                )
            self._process.kill()
            for process in descendants:
                with suppress(psutil.Error):
                    process.kill()
            self._process.join(5)

    def close(self) -> None:
        with self._process_lock:
            self._closed = True
            self.kill()
