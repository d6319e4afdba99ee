"""Runs independent jobs on a Dask cluster whose workers have this machine's software."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any

from wearout.core.errors import InputError
from wearout.workflows.environment import software
from wearout.workflows.executors import Executor

_CONNECT_SECONDS = 5
_WORKER_WAIT_SECONDS = 30
_RESUME = "Finished groups are in the cache, so run again to carry on."


def _work_and_versions(work: Callable[[Any], Any], job: Any) -> tuple[dict[str, str], Any]:
    """A worker may join at any time, so each result comes with the versions that made it."""
    return software(), work(job)


def _require_same_software(worker_software: dict[str, str]) -> None:
    if mismatches := [
        f"{name} {worker_software.get(name)}, not {version}"
        for name, version in software().items()
        if worker_software.get(name) != version
    ]:
        raise InputError(
            f"--scheduler: a worker has {'; '.join(mismatches[:4])}. Install the same versions on every machine, "
            "with the same requirements.txt."
        )


def _wait_for_any(client: Any, running: list[Any], address: str) -> list[Any]:
    """The jobs that have ended, once there are any. Dask itself would wait for ever for a worker to come back."""
    last_poll = last_seen_worker = time.monotonic()
    while not (done := [future for future in running if future.done()]):
        time.sleep(0.01)
        if (now := time.monotonic()) - last_poll > 1:
            last_poll = now
            last_seen_worker = now if _worker_threads(client) else last_seen_worker
            if now - last_seen_worker > _WORKER_WAIT_SECONDS:
                raise InputError(f"--scheduler: {address} has lost its last worker, or no longer answers. {_RESUME}")
    return done


def _worker_threads(client: Any) -> int:
    try:
        return int(sum(client.sync(client.scheduler.ncores, callback_timeout=_CONNECT_SECONDS).values()))
    except Exception:  # a lost scheduler shows as any of several errors
        return 0


def _connect(address: str, stack: ExitStack) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask. From the project\'s folder, run: pip install ".[cluster]"') from None
    logger = logging.getLogger("distributed")
    stack.callback(logger.setLevel, logger.level)
    logger.setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        raise InputError(
            f"--scheduler: no Dask scheduler answers at {address}. "
            "Start one with `dask scheduler`, or leave the flag out."
        ) from None
    stack.callback(client.close)
    try:
        client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
    except TimeoutError:
        raise InputError(f"--scheduler: {address} has no workers. Start them with `dask worker {address}`.") from None
    try:
        workers = client.run(software).values()
    except Exception:
        raise InputError("--scheduler: every worker needs this wearout. Install it beside Dask on each.") from None
    for worker_software in workers:
        _require_same_software(worker_software)
    return client


@contextmanager
def on_cluster(address: str) -> Iterator[Executor]:
    """An executor on the Dask scheduler at this address. Jobs and results travel over the network only."""

    def run(work: Callable[[Any], Any], jobs: Iterable[Any]) -> Iterator[Any]:
        waiting = iter(jobs)

        def submit(count: int) -> list[Any]:
            return [client.submit(_work_and_versions, work, job, pure=False) for job in islice(waiting, count)]

        def result_of(future: Any) -> Any:
            try:
                return future.result(timeout=_WORKER_WAIT_SECONDS)
            except TimeoutError:  # its worker died with the result, so it is run again
                return None
            except Exception as error:
                raise InputError(
                    f"--scheduler: the cluster at {address} failed ({type(error).__name__}). {_RESUME}"
                ) from None

        running = submit(4 * max(_worker_threads(client), 1))
        while running:
            for future in _wait_for_any(client, running, address):
                if (reply := result_of(future)) is None:
                    break
                _require_same_software(reply[0])
                running = [*(other for other in running if other is not future), *submit(1)]
                yield reply[1]

    with ExitStack() as stack:
        client = _connect(address, stack)
        yield run
