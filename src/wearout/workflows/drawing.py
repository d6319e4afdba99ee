"""Draws a report's charts on a second core while the first writes its other files."""

import os
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

from wearout.reports.page import Chart

Pictures = dict[str, tuple[bytes, bytes]]


@contextmanager
def drawn_meanwhile(charts: Sequence[Chart], *, fork: bool) -> Iterator[Callable[[], Pictures]]:
    """Yields the function that finishes the drawing and returns each chart's SVG and PNG.

    Only the command line forks: another program's threads might hold a lock at that moment.
    """
    from wearout.reports.figures import rendered

    def here(done: Pictures) -> Pictures:
        return {chart.name: done.get(chart.name) or rendered(chart) for chart in charts}

    if not (fork and sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1 and len(charts) < 256):
        yield lambda: here({})
        return

    # Both processes take the next chart's number from one pipe, until it is empty.
    queue, filling = os.pipe()
    os.write(filling, bytes(range(len(charts))))
    os.close(filling)

    def take_turns() -> Pictures:
        return {charts[turn[0]].name: rendered(charts[turn[0]]) for turn in iter(lambda: os.read(queue, 1), b"")}

    reading, writing = os.pipe()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        child = os.fork()
    if child == 0:
        try:
            os.close(reading)
            with os.fdopen(writing, "wb") as pipe:
                pickle.dump(take_turns(), pipe)
        finally:
            os._exit(0)
    os.close(writing)
    try:
        with os.fdopen(reading, "rb") as answer:

            def finish() -> Pictures:
                done = take_turns()
                # Whatever the child did not manage is drawn here, where its error can be seen.
                with suppress(EOFError, pickle.UnpicklingError):
                    done |= pickle.load(answer)
                return here(done)

            yield finish
    finally:
        os.close(queue)
        os.waitpid(child, 0)
