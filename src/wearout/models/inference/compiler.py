"""Keeps a fit going though the compiler's cache is damaged, full or cannot be written."""

import atexit
import os
import pickletools
import shutil
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

from platformdirs import user_cache_path

from wearout.core.disk import cache_limit, prune
from wearout.core.errors import InputError

Compiled = TypeVar("Compiled")


def _takes_files(folder: Path) -> bool:
    # Not tempfile, which on Windows tries again for ever in a folder that it may not write to.
    probe = folder / f"wearout-{uuid.uuid4().hex}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.write_bytes(bytes(2**16))
        return True
    except OSError:
        return False
    finally:
        with suppress(OSError):
            probe.unlink()


@cache
def _scratch() -> Path:
    try:
        folder = Path(tempfile.mkdtemp(prefix="wearout-"))
    except OSError as error:
        raise InputError(
            f"Neither the home folder nor the temporary folder can be written ({error.strerror}), and PyMC needs one. "
            'Free some space, or set engine = "exact".'
        ) from None
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@contextmanager
def _environment(changes: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in changes}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name) if value is None else os.environ.update({name: value})


@contextmanager
def usable_cache_folders() -> Iterator[None]:
    """ArviZ 0 writes to the user's cache as it is imported. If it could not, it gets a temporary one."""
    usable = "arviz" in sys.modules or _takes_files(user_cache_path())
    with _environment(
        {} if usable else dict.fromkeys(("XDG_CACHE_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA"), str(_scratch()))
    ):
        yield


def import_pymc() -> None:
    """Import PyMC, with a temporary folder for compiled code if PyTensor's own cannot be written."""
    if "pymc" in sys.modules:
        return
    flags, changes = os.environ.get("PYTENSOR_FLAGS", ""), {}
    if "pytensor" not in sys.modules:
        stated = [flag.partition("=")[2] for flag in flags.split(",") if flag.strip().startswith("base_compiledir")]
        local = os.environ.get("LOCALAPPDATA") if sys.platform == "win32" else None
        usual = stated[-1].strip("'\"") if stated else f"{local}/PyTensor" if local else "~/.pytensor"
        base = Path(os.path.expanduser(usual))  # noqa: PTH111 (pathlib raises where there is no home)
        if not (_takes_files(base) and _takes_files(base / "numba")):
            changes["PYTENSOR_FLAGS"] = f"{flags},base_compiledir='{_scratch().as_posix()}'".lstrip(",")
    with usable_cache_folders(), _environment(changes):
        import pymc  # noqa: F401


def _is_whole(path: Path) -> bool:
    """Whether a file is nothing but complete pickles. None of it is run."""
    size = path.stat().st_size
    with path.open("rb") as file:
        try:
            while file.tell() < size:
                for _ in pickletools.genops(file):
                    pass
        except Exception:
            return False
    return size > 0


def despite_the_cache(compiled: Callable[[], Compiled]) -> Compiled:
    """Compile; failing that, without the cache's damaged files; and failing that, without the cache."""
    import_pymc()
    from pytensor import config

    folder = Path(config.base_compiledir, "numba")
    prune(folder, "*.nb[ci]*", cache_limit())
    # PyTensor 3 can keep its generated source in a folder that it tidies, and not leave it among the temporary files.
    tidy = (
        {"generated_src_dir": str(folder.with_name("source"))}
        if getattr(config, "generated_src_dir", True) in (None, "")
        else {}
    )
    with suppress(Exception), config.change_flags(**tidy):
        return compiled()
    damaged = 0
    for path in folder.glob("*.nb[ci]"):
        with suppress(OSError):
            if not _is_whole(path):
                path.unlink()
                damaged += 1
    if damaged:
        with suppress(Exception):
            return compiled()
    try:
        with config.change_flags(numba__cache=False, cxx=""):
            return compiled()
    except OSError as error:
        raise InputError(
            f'The model could not be compiled ({error.strerror or error}). Free some space, or set engine = "exact".'
        ) from None
