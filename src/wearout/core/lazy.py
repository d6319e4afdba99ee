"""NumPy and SciPy's special functions, loaded at their first use. `--help` reads the families, and needs neither."""

from importlib import import_module
from typing import Any


class _Deferred:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        setattr(self, name, found := getattr(import_module(self._module), name))
        return found


np: Any = _Deferred("numpy")
special: Any = _Deferred("scipy.special")
