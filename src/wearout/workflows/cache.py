"""Keeps posteriors on disk, so that a change of costs does not sample again.

An entry is a zip of plain arrays and JSON, which carries checksums and runs no code. It is written under another name
and then renamed, so runs that overlap cannot collide. An entry that cannot be read is sampled again.
"""

import json
import os
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from platformdirs import user_cache_path

from wearout.core.disk import cache_limit, prune
from wearout.models.posterior import Posterior, fingerprint
from wearout.workflows.environment import environment

Posteriors = dict[str, Posterior]
_ARRAYS = ("draws", "sample_stats", "curves")


def folder() -> Path:
    return Path(os.environ.get("WEAROUT_CACHE") or user_cache_path("wearout", appauthor=False))


def _path(key: str) -> Path:
    return folder() / f"{fingerprint(key, environment())[:40]}.npz"


def read(key: str) -> Posteriors:
    """The entry's posteriors; none if it is absent or damaged."""
    try:
        with _path(key).open("rb") as file, np.load(file, allow_pickle=False) as entry:
            index = json.loads(entry["index"].tobytes())
            if index["key"] != key:
                return {}
            with suppress(OSError):
                os.utime(_path(key))  # pruning goes by the last use
            return {
                name: Posterior(
                    diagnostics=record["diagnostics"],
                    exact_check=record["exact_check"],
                    **{part: {array: entry[f"{name}.{part}.{array}"] for array in record[part]} for part in _ARRAYS},
                )
                for name, record in index["posteriors"].items()
            }
    except Exception:  # damage shows as any of a dozen errors from zip, zlib, NumPy and JSON
        return {}


def write(key: str, posteriors: Posteriors) -> None:
    arrays: dict[str, Any] = {}
    index = {}
    for name, posterior in posteriors.items():
        index[name] = {"diagnostics": posterior.diagnostics, "exact_check": posterior.exact_check}
        for part in _ARRAYS:
            by_name = getattr(posterior, part)
            index[name][part] = list(by_name)  # type: ignore[assignment]
            arrays |= {f"{name}.{part}.{array}": values for array, values in by_name.items()}
    arrays["index"] = np.frombuffer(json.dumps({"key": key, "posteriors": index}).encode(), np.uint8)
    # A cache that is full or read-only costs time, and nothing else.
    with suppress(OSError):
        folder().mkdir(parents=True, exist_ok=True)
        draft = folder() / f"{uuid.uuid4().hex}.npz.part"
        try:
            with draft.open("xb") as file:
                np.savez(file, **arrays)
            draft.replace(_path(key))
        finally:
            draft.unlink(missing_ok=True)


def trim() -> None:
    """Drop the entries that were used longest ago, beyond the limit."""
    prune(folder(), "[0-9a-f]" * 32 + "*.npz*", cache_limit())


def remember(key: str, compute: Callable[[], Posterior]) -> Posterior:
    """One posterior, from the disk if it is there."""
    if (posterior := read(key).get("only")) is None:
        posterior = compute()
        write(key, {"only": posterior})
        trim()
    return posterior


@dataclass
class Bundle:
    """A group's posteriors, which travel with it to a worker and back, so that workers need no disk."""

    earlier: Posteriors
    used: Posteriors = field(default_factory=dict)

    def remember(self, key: str, compute: Callable[[], Posterior]) -> Posterior:
        self.used[key] = self.earlier.get(key) or compute()
        return self.used[key]

    @property
    def changed(self) -> bool:
        """Whether the cache entry must be written again."""
        return self.used.keys() != self.earlier.keys()
