"""Keeps the current folder from supplying code or settings. It may be a bench that someone else sent."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import chdir, contextmanager, suppress
from importlib import import_module
from pathlib import Path

# Python would look in the current folder for a child's modules, and Windows for programs such as PyTensor's g++.
FOR_CHILDREN = {"PYTHONSAFEPATH": "1", "NoDefaultCurrentDirectoryInExePath": "1"}
# Libraries that read a file of settings from the current folder. Numba's can name a folder of compiled code to load.
_READERS = {".numba_config.yaml": "numba", "matplotlibrc": "matplotlib", "arvizrc": "arviz"}


@contextmanager
def environment(changes: Mapping[str, str]) -> Iterator[None]:
    """Set environment variables for a while."""
    before = {name: os.environ.get(name) for name in changes}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name) if value is None else os.environ.update({name: value})


def ignore_the_current_folder() -> None:
    """For wearout's own processes, before they start a thread or load a library. A user's program is left alone."""
    os.environ.update(FOR_CHILDREN)
    for file, library in _READERS.items():
        if Path(file).exists():
            with chdir(Path(__file__).parent), suppress(OSError):  # ArviZ 0 raises if it cannot write to its cache
                import_module(library)
    if config := sys.modules.get("numba.core.config"):
        vars(config)["_config_fname"] = ""  # Numba looks for it again before each compilation
