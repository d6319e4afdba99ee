"""Compiles loops with Numba, and caches them on disk. Importing this module loads Numba."""

from contextlib import suppress
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache

# Numba tests any other index for being negative, which slows a loop and keeps it from being vectorised.
unsigned = np.uint64
# Allowing sums to be reordered lets the loops use vector instructions.
_jit = numba.njit(nogil=True, fastmath={"reassoc", "contract"})


class _FaultTolerantCache(FunctionCache):
    """Numba's cache, except that a damaged file or a full disk causes a recompilation and not an error."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def compiled(function: Any) -> Any:
    """A decorator that compiles a function on its first call. The result runs without Python's global lock."""
    loop = _jit(function)
    with suppress(RuntimeError, OSError):  # if no cache folder can be written, compile in every process
        loop._cache = _FaultTolerantCache(function)
    return loop
