"""Stops the current folder from supplying code or settings, since someone else may have sent it."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import chdir, contextmanager, suppress
from importlib import import_module
from pathlib import Path

# Without these, Python searches the current folder for a child process's modules, and Windows searches it for programs
# such as PyTensor's g++.
SAFE_CHILD_ENVIRONMENT = {"PYTHONSAFEPATH": "1", "NoDefaultCurrentDirectoryInExePath": "1"}
# Settings files that libraries read from the current folder. Numba's can name a folder of compiled code to load.
_SETTINGS_FILES = {".numba_config.yaml": "numba", "matplotlibrc": "matplotlib", "arvizrc": "arviz"}


@contextmanager
def environment(changes: Mapping[str, str]) -> Iterator[None]:
    """Set environment variables within this context, and restore them afterwards."""
    before = {name: os.environ.get(name) for name in changes}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name)
            else:
                os.environ[name] = value


def ignore_the_current_folder() -> None:
    """Stop this process and its children from loading code or settings from the current folder.

    Call it only in wearout's own processes, before they start a thread or load a library, and never in a user's
    program.
    """
    os.environ.update(SAFE_CHILD_ENVIRONMENT)
    for file, library in _SETTINGS_FILES.items():
        if Path(file).exists():
            with chdir(Path(__file__).parent), suppress(OSError):  # ArviZ 0 raises if it cannot write to its cache
                import_module(library)
    if config := sys.modules.get("numba.core.config"):
        vars(config)["_config_fname"] = ""  # Numba looks for the file again before each compilation
