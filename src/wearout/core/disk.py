"""Waits for a file that is held, and keeps a cache's folder within a size."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

Done = TypeVar("Done")
_RETRY_SECONDS = (0.05, 0.2, 0.5, 1.0)


def patiently(action: Callable[[], Done]) -> Done:
    """On Windows a virus scanner or an indexer holds new files for a moment."""
    for pause in _RETRY_SECONDS:
        with suppress(PermissionError):
            return action()
        time.sleep(pause)
    return action()


def prune(folder: Path, pattern: str, most_bytes: float) -> None:
    """Delete the files that were used longest ago, until those that match the pattern fit."""
    files: list[tuple[float, int, Path]] = []
    with suppress(OSError):
        for path in folder.glob(pattern):
            with suppress(OSError):
                about = path.stat()
                files.append((max(about.st_mtime, about.st_atime), about.st_size, path))
    excess = sum(size for _, size, _ in files) - most_bytes
    for _, size, path in sorted(files):
        if excess <= 0:
            break
        with suppress(OSError):
            path.unlink()
            excess -= size


def cache_limit() -> float:
    """The most bytes that each cache may hold."""
    with suppress(KeyError, ValueError):
        if (megabytes := float(os.environ["WEAROUT_CACHE_MB"])) >= 0:
            return megabytes * 2**20
    return 2**30
