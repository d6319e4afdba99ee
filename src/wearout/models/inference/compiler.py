"""Imports PyMC, nutpie and ArviZ, even where the folders in which they keep files cannot be written."""

import atexit
import os
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from wearout.core.errors import InputError
from wearout.core.isolation import environment
from wearout.core.version import installed


def _is_writable(folder: Path) -> bool:
    # tempfile is avoided here: on Windows it retries for ever in a folder that it may not write to.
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
def _temporary_folder() -> Path:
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
def usable_cache_folders() -> Iterator[None]:
    """Redirect the user's cache to a temporary folder if it is not writable. ArviZ 0.x writes there on import."""
    usable = "arviz" in sys.modules or _is_writable(user_cache_path())
    with environment(
        {} if usable else dict.fromkeys(("XDG_CACHE_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA"), str(_temporary_folder()))
    ):
        yield


@cache
def uses_datatree() -> bool:
    """Whether ArviZ is 1.0 or later."""
    return not installed("arviz").startswith("0.")


def import_nutpie() -> None:
    with usable_cache_folders():
        # Importing arviz_base scans every loaded module, so it is faster before nutpie has loaded many more.
        if uses_datatree():
            import arviz_base  # noqa: F401
        import nutpie  # noqa: F401


def import_pymc() -> None:
    """Import PyMC, with a temporary folder for compiled code if PyTensor's own cannot be written."""
    if "pymc" in sys.modules:
        return
    flags, environment_changes = os.environ.get("PYTENSOR_FLAGS", ""), {}
    if "pytensor" not in sys.modules:
        configured_folders = [
            flag.partition("=")[2] for flag in flags.split(",") if flag.strip().startswith("base_compiledir")
        ]
        local_app_data = os.environ.get("LOCALAPPDATA") if sys.platform == "win32" else None
        compile_folder = (
            configured_folders[-1].strip("'\"")
            if configured_folders
            else f"{local_app_data}/PyTensor"
            if local_app_data
            else "~/.pytensor"
        )
        base = Path(os.path.expanduser(compile_folder))  # noqa: PTH111 (pathlib raises where there is no home)
        if not (_is_writable(base) and _is_writable(base / "numba")):
            environment_changes["PYTENSOR_FLAGS"] = (
                f"{flags},base_compiledir='{_temporary_folder().as_posix()}'".lstrip(",")
            )
    with usable_cache_folders(), environment(environment_changes):
        import pymc  # noqa: F401
