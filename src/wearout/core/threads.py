"""Spreads compiled loops, which run without Python's lock, over the cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
_MOST_THREADS = 4  # more would mostly wait for the lock between loops


def on_threads(work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """The result for each item, in order. Each must be short work: an interruption waits for those that have begun."""
    if (threads := min(len(items), os.cpu_count() or 1, _MOST_THREADS)) < 2:
        return list(map(work, items))
    pool = ThreadPoolExecutor(threads)
    try:
        # The context holds the test for cancelling, and NumPy's handling of errors.
        return [future.result() for future in [pool.submit(copy_context().run, work, item) for item in items]]
    finally:
        pool.shutdown(cancel_futures=True)
