"""Retries operations on locked files, and keeps a cache's folder within its size limit."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

Returned = TypeVar("Returned")
_RETRY_SECONDS = (0.05, 0.2, 0.5, 1.0)


def retry_if_locked(action: Callable[[], Returned]) -> Returned:
    """Run a file operation, and retry it for about two seconds if permission is denied.

    On Windows a virus scanner or an indexer locks new files for a moment.
    """
    for pause in _RETRY_SECONDS:
        with suppress(PermissionError):
            return action()
        time.sleep(pause)
    return action()


def prune(folder: Path, pattern: str, max_bytes: float) -> None:
    """Delete the least recently used files that match the pattern, until the rest fit in `max_bytes`."""
    files: list[tuple[float, int, Path]] = []
    with suppress(OSError):
        for path in folder.glob(pattern):
            with suppress(OSError):
                status = path.stat()
                files.append((max(status.st_mtime, status.st_atime), status.st_size, path))
    excess = sum(size for _, size, _ in files) - max_bytes
    for _, size, path in sorted(files):
        if excess <= 0:
            break
        with suppress(OSError):
            path.unlink()
            excess -= size


def cache_limit() -> float:
    """The size limit of each cache in bytes: WEAROUT_CACHE_MB, or else 1 GiB."""
    with suppress(KeyError, ValueError):
        if (megabytes := float(os.environ["WEAROUT_CACHE_MB"])) >= 0:
            return megabytes * 2**20
    return 2**30
