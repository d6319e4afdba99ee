"""Runs independent jobs, in this process or on every core. Both give the same results."""

import gc
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from wearout.core.errors import InputError
from wearout.core.isolation import SAFE_CHILD_ENVIRONMENT, environment, ignore_the_current_folder

Executor = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


def here(work: Callable[[Any], Any], jobs: Iterable[Any]) -> Iterator[Any]:
    """Run the jobs one after another, in this process."""
    return map(work, jobs)


def _exit_with(parent: int) -> None:
    """End this worker when its parent is killed. On Windows, os.getppid() does not change, so psutil watches."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(1)
    os._exit(1)


def start_worker(parent: int) -> None:
    """Set up a worker process. `parent` is the id of the process that it must not outlive."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches every process, and is the parent's to act on
    ignore_the_current_folder()
    threading.Thread(target=_exit_with, args=[parent], daemon=True).start()
    warnings.simplefilter("ignore")
    gc.set_threshold(200_000, 20, 20)  # lower than the command's, as a worker may go through thousands of groups


@contextmanager
def deaf_to_ctrl_c() -> Iterator[None]:
    """Ignore Ctrl-C. Workers that start meanwhile inherit that, so they print no traceback while they load."""
    handler = signal.getsignal(signal.SIGINT) if threading.current_thread() is threading.main_thread() else None
    if handler is not None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        if handler is not None:
            signal.signal(signal.SIGINT, handler)


def on_every_core(work: Callable[[Any], Any], jobs: Iterable[Any]) -> Iterator[Any]:
    """Run the jobs in this process and one worker for each other core. Results come in the order they finish."""
    from joblib import cpu_count
    from joblib.externals import loky

    if (cores := cpu_count()) == 1:
        yield from here(work, jobs)
        return
    waiting, running = iter(jobs), set[futures.Future[Any]]()
    # Compiling makes a worker's memory grow. loky takes that for a leak and replaces the worker. No job is lost.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
    # Unlike multiprocessing, loky needs no `if __name__ == "__main__"` in the user's script.
    worker_environment = SAFE_CHILD_ENVIRONMENT | {"OPENBLAS_NUM_THREADS": "1"}
    with environment(SAFE_CHILD_ENVIRONMENT):  # loky starts its trackers of resources without `env`
        pool = loky.ProcessPoolExecutor(
            cores - 1, initializer=start_worker, initargs=(os.getpid(),), env=worker_environment
        )
    try:
        # The first job starts the workers. It must be a real one: loky measures a worker's growth from its first job
        # on, and would replace a worker that then loaded the sampler.
        first_jobs = list(islice(waiting, 1))
        with deaf_to_ctrl_c(), environment(SAFE_CHILD_ENVIRONMENT):
            running |= {pool.submit(work, job) for job in first_jobs}
        while True:
            # Submit only what fits in loky's queue: with more pending, it raises when its workers are killed.
            running |= {pool.submit(work, job) for job in islice(waiting, 2 * (cores - 1) + 1 - len(running))}
            # This process has its libraries loaded already, so it takes the last core.
            yield from (done_here := [work(job) for job in islice(waiting, 1)])
            if not (done_here or running):
                break
            # With no timeout, Ctrl-C cannot end a wait on Windows.
            done, running = futures.wait(running, timeout=0 if done_here else 0.5, return_when=futures.FIRST_COMPLETED)
            yield from (future.result() for future in done)
    except futures.BrokenExecutor:
        raise InputError(
            "A worker process died, perhaps for lack of memory. "
            "Finished groups are in the cache, so run again to carry on."
        ) from None
    finally:
        # loky's own thread raises if the workers are killed before it has queued a job that was just submitted.
        for _ in range(50 if running else 0):
            time.sleep(0.02)
            if all(future.running() or future.done() for future in running):
                break
        pool.shutdown(kill_workers=True)
