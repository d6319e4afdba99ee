"""NumPy and SciPy's special functions, imported on first use, so that `--help` can list the families quickly."""

from importlib import import_module
from typing import Any


class _LazyModule:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        attribute = getattr(import_module(self._module), name)
        setattr(self, name, attribute)
        return attribute


np: Any = _LazyModule("numpy")
special: Any = _LazyModule("scipy.special")
