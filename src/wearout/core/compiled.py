"""Loops compiled by Numba and kept on disk. Importing this loads Numba."""

from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache

# Summing in any order lets the loops use vector instructions.
_jit = numba.njit(nogil=True, fastmath={"reassoc", "contract"})


class _ForgivingCache(FunctionCache):
    """Numba's cache, except that a damaged file or a full disk costs only a compilation."""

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
    loop = _jit(function)
    with suppress(RuntimeError, OSError):  # no folder can be written
        loop._cache = _ForgivingCache(function)
    return loop
