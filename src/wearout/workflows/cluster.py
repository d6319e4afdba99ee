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


def _with_software(work: Callable[[Any], Any], job: Any) -> tuple[dict[str, str], Any]:
    """A worker may join at any time, so each result says what made it."""
    return software(), work(job)


def _require_same(theirs: dict[str, str]) -> None:
    if unlike := [
        f"{name} {theirs.get(name)}, not {ours}" for name, ours in software().items() if theirs.get(name) != ours
    ]:
        raise InputError(
            f"--scheduler: a worker has {'; '.join(unlike[:4])}. Install the same versions on every machine, "
            "with the same requirements.txt."
        )


def _finished(client: Any, running: list[Any], address: str) -> list[Any]:
    """Wait for some jobs to end. Dask itself would wait for ever for a worker to come back."""
    asked = staffed = time.monotonic()
    while not (done := [future for future in running if future.done()]):
        time.sleep(0.01)
        if (now := time.monotonic()) - asked > 1:
            asked = now
            staffed = now if _threads(client) else staffed
            if now - staffed > _WORKER_WAIT_SECONDS:
                raise InputError(f"--scheduler: {address} has lost its last worker, or no longer answers. {_RESUME}")
    return done


def _threads(client: Any) -> int:
    try:
        return int(sum(client.sync(client.scheduler.ncores, callback_timeout=_CONNECT_SECONDS).values()))
    except Exception:  # a lost scheduler shows as any of several errors
        return 0


def _connected(address: str, stack: ExitStack) -> Any:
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
        found = client.run(software).values()
    except Exception:
        raise InputError("--scheduler: every worker needs this wearout. Install it beside Dask on each.") from None
    for theirs in found:
        _require_same(theirs)
    return client


@contextmanager
def on_cluster(address: str) -> Iterator[Executor]:
    """An executor on the Dask scheduler at this address. Jobs and results travel over the network only."""

    def run(work: Callable[[Any], Any], jobs: Iterable[Any]) -> Iterator[Any]:
        waiting = iter(jobs)

        def submitted(count: int) -> list[Any]:
            return [client.submit(_with_software, work, job, pure=False) for job in islice(waiting, count)]

        def result_of(future: Any) -> Any:
            try:
                return future.result(timeout=_WORKER_WAIT_SECONDS)
            except TimeoutError:  # its worker died with the result, so it is run again
                return None
            except Exception as error:
                raise InputError(
                    f"--scheduler: the cluster at {address} failed ({type(error).__name__}). {_RESUME}"
                ) from None

        running = submitted(4 * max(_threads(client), 1))
        while running:
            for future in _finished(client, running, address):
                if (found := result_of(future)) is None:
                    break
                _require_same(found[0])
                running = [*(each for each in running if each is not future), *submitted(1)]
                yield found[1]

    with ExitStack() as stack:
        client = _connected(address, stack)
        yield run
