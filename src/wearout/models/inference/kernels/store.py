"""Caches compiled kernels on disk. If the cache is damaged or unwritable, the kernel is compiled again."""

import hashlib
import sys
import types
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from platformdirs import user_cache_path

from wearout.core.disk import cache_limit, prune
from wearout.core.version import installed

_GRAPH_LIBRARIES = ("pymc", "pytensor")


class Kernel(NamedTuple):
    framed: Any
    for_nutpie: Any
    keep_point: Any


def folder() -> Path:
    """Where kernels are kept. Never in WEAROUT_CACHE, which may be shared: these files are code."""
    return user_cache_path("wearout", appauthor=False) / "kernels"


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


@cache
def _generator_digest() -> str:
    """A hash of the PyMC and PyTensor versions and of all source under models/, which generate a kernel's text."""
    models = Path(__file__).parents[2]
    return _digest(*map(installed, _GRAPH_LIBRARIES), *(path.read_bytes() for path in sorted(models.rglob("*.py"))))


def _module_name(text: str) -> str:
    return f"wearout_kernel_{_digest(text)}"


def _write(path: Path, text: str) -> None:
    """Write the file unless it already has this text, since Numba's cache goes by the time of modification."""
    with suppress(OSError, ValueError):
        if path.read_text(encoding="utf-8") == text:
            return
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary_file = path.with_name(f"{uuid.uuid4().hex}.part")
    try:
        temporary_file.write_text(text, encoding="utf-8")
        temporary_file.replace(path)
    finally:
        temporary_file.unlink(missing_ok=True)


def _stored_source(index_file: Path) -> str | None:
    """The cached kernel source that this index file points to; None if it is absent or damaged."""
    with suppress(OSError, ValueError):
        name = index_file.read_text(encoding="utf-8")
        if _module_name(text := (folder() / f"{name}.py").read_text(encoding="utf-8")) == name:
            return text
    return None


def _compile_kernel(text: str, *, on_disk: bool, by_pytensor: Any = None) -> Kernel:
    import numba
    from numba.types import CPointer, float64, int64, uint64, voidptr

    name = _module_name(text) + ("" if on_disk else "_in_memory")
    module: Any = types.ModuleType(name)
    module.by_pytensor, sys.modules[name] = by_pytensor, module  # Numba looks it up when it loads the machine code
    exec(compile(text, str(folder() / f"{name}.py"), "exec"), vars(module))
    array, pointer, options = float64[::1], CPointer(float64), {"cache": on_disk, "error_model": "numpy"}
    module.compiled_density = numba.njit(float64(array, array, array, int64[::1]), **options)(
        module.transformed_density
    )
    return Kernel(
        module.compiled_density,
        numba.cfunc(int64(uint64, pointer, pointer, pointer, voidptr), **options)(module.for_nutpie),
        numba.cfunc(int64(uint64, uint64, pointer, pointer, voidptr), **options)(module.keep_point),
    )


@cache
def _prune_once() -> None:
    prune(folder(), "**/*.*", cache_limit())


def kernel_of(kind: str | None, write_source: Callable[[], tuple[str, Any]]) -> Kernel:
    """The compiled kernel. `write_source` needs PyMC, and is called only if the source for `kind` is not on disk."""
    index_file = folder() / f"{_digest(kind, _generator_digest())}.txt"
    if (text := _stored_source(index_file) if kind else None) is None:
        text, by_pytensor = write_source()
        if by_pytensor is not None:
            return _compile_kernel(text, on_disk=False, by_pytensor=by_pytensor)
    _prune_once()
    for _ in range(2):
        try:
            _write(folder() / f"{_module_name(text)}.py", text)
            if kind:
                _write(index_file, _module_name(text))
            return _compile_kernel(text, on_disk=True)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                for stale_file in folder().rglob(f"{_module_name(text)}*"):
                    stale_file.unlink()
    return _compile_kernel(text, on_disk=False)
