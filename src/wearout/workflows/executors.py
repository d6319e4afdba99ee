"""Runs independent jobs: here, on every core, or on a Dask cluster. Each way yields the same results."""

import ctypes
import gc
import logging
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from contextlib import contextmanager
from itertools import islice
from typing import Any

from wearout import __version__
from wearout.core.errors import InputError

Executor = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
_CONNECT_SECONDS = 5
_WORKER_WAIT_SECONDS = 30


def here(work: Callable[[Any], Any], jobs: Iterable[Any]) -> Iterator[Any]:
    return map(work, jobs)


def _exit_with(parent: int) -> None:
    """A run that is killed must not leave its workers behind."""
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def _start_worker() -> None:
    threading.Thread(target=_exit_with, args=[os.getppid()], daemon=True).start()
    warnings.simplefilter("ignore")
    gc.set_threshold(200_000, 20, 20)
    if sys.platform == "linux" and (tune := getattr(ctypes.CDLL(None), "mallopt", None)):
        # Else glibc hands each freed array back to the system, and fetching it again is a tenth of the work.
        trim_threshold, mmap_threshold = -1, -3
        tune(trim_threshold, 2**27), tune(mmap_threshold, 2**25)


def on_every_core(work: Callable[[Any], Any], jobs: Iterable[Any]) -> Iterator[Any]:
    from joblib import cpu_count
    from joblib.externals import loky

    if (cores := cpu_count()) == 1:
        yield from here(work, jobs)
        return
    # Unlike multiprocessing, loky needs no `if __name__ == "__main__"` in the user's script.
    pool = loky.ProcessPoolExecutor(cores, initializer=_start_worker, env={"OPENBLAS_NUM_THREADS": "1"})
    waiting = iter(jobs)
    try:
        running = {pool.submit(work, job) for job in islice(waiting, 4 * cores)}
        while running:
            done, running = futures.wait(running, return_when=futures.FIRST_COMPLETED)
            running |= {pool.submit(work, job) for job in islice(waiting, len(done))}
            yield from (future.result() for future in done)
    except futures.BrokenExecutor:
        raise InputError(
            "A worker process died, perhaps for lack of memory. "
            "Finished groups are in the cache, so run again to carry on."
        ) from None
    finally:
        pool.shutdown(kill_workers=True)


def _version_there() -> str:
    from wearout import __version__ as there

    return there


@contextmanager
def on_cluster(address: str) -> Iterator[Executor]:
    """An executor on the Dask scheduler at this address. Jobs and results travel over the network only."""
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask. From the project\'s folder, run: pip install ".[cluster]"') from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        raise InputError(
            f"--scheduler: no Dask scheduler answers at {address}. "
            "Start one with `dask scheduler`, or leave the flag out."
        ) from None

    def run(work: Callable[[Any], Any], jobs: Iterable[Any]) -> Iterator[Any]:
        waiting = iter(jobs)
        window = 4 * max(sum(client.nthreads().values()), 1)
        running = distributed.as_completed(loop=client.loop)
        running.update([client.submit(work, job, pure=False) for job in islice(waiting, window)])
        for future in running:
            try:
                result = future.result()
            except Exception as error:
                raise InputError(
                    f"--scheduler: the cluster at {address} failed ({type(error).__name__}). "
                    "Finished groups are in the cache, so run again to carry on."
                ) from None
            running.update([client.submit(work, job, pure=False) for job in islice(waiting, 1)])
            yield result

    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
        except TimeoutError:
            raise InputError(
                f"--scheduler: {address} has no workers. Start them with `dask worker {address}`."
            ) from None
        try:
            versions = set(client.run(_version_there).values())
        except Exception:
            versions = set()
        if versions != {__version__}:
            raise InputError(f"--scheduler: every worker needs wearout {__version__}. Install it beside Dask on each.")
        yield run
