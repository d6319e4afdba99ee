"""Runs independent jobs: here, on every core, or on a Dask cluster. Each way yields the same results."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from wearout import __version__
from wearout.errors import InputError

Executor = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
_CONNECT_SECONDS = 5
_WORKER_WAIT_SECONDS = 30


def here(work: Callable[[Any], Any], jobs: Iterable[Any]) -> Iterator[Any]:
    return map(work, jobs)


def on_every_core(work: Callable[[Any], Any], jobs: Iterable[Any]) -> Iterator[Any]:
    import joblib

    # One job at a time, so that each finished group reaches the cache at once.
    parallel = joblib.Parallel(
        -1, return_as="generator_unordered", batch_size=1, pre_dispatch="4*n_jobs", max_nbytes=None
    )
    results: Iterator[Any] = parallel(joblib.delayed(work)(job) for job in jobs)
    return results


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
