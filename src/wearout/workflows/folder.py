"""Puts a folder in place whole or not at all, and never loses a file that wearout did not write."""

import ctypes
import hashlib
import json
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from wearout.core.errors import InputError

MANIFEST = "manifest.json"
_ABANDONED_AFTER_SECONDS = 3600


def sha256(content: bytes | Path) -> str:
    if isinstance(content, bytes):
        return hashlib.sha256(content).hexdigest()
    with content.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def manifest_of(folder: Path) -> dict[str, Any] | None:
    """The folder's manifest, if wearout wrote it."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    return manifest if isinstance(manifest, dict) and manifest.get("generator") == "wearout" else None


def _earlier(folder: Path) -> Path:
    return folder.with_name(f"{folder.name}.previous")


def writable(folder: Path) -> Path:
    """The folder's real path, if a report may go there. Checked before the work as well as after it."""
    try:
        real = folder.resolve()
        if real == Path.cwd().resolve() or real in Path.cwd().resolve().parents:
            raise InputError(
                f"{folder}: is or holds the current folder. Give --out a folder of its own, such as report."
            )
        if not real.exists() and manifest_of(_earlier(real)):
            _earlier(real).rename(real)  # a run was killed between its two renames
        if any(each.exists() and not each.is_dir() for each in (real, *real.parents)):
            raise InputError(f"{folder}: is or lies under a file. Give --out a new folder.")
        if real.exists() and any(real.iterdir()) and manifest_of(real) is None:
            raise InputError(f"{folder}: holds files that are not a wearout report. Give --out a new or empty folder.")
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"{folder}: cannot be used ({getattr(error, 'strerror', error)}). Give --out another."
        ) from None
    return real


def _not_ours(folder: Path) -> Iterator[Path]:
    """What the user added to an earlier report, or changed in it, relative to it."""
    listed = (manifest_of(folder) or {}).get("files")
    hashes = listed if isinstance(listed, dict) else {}
    for parent, folders, files in os.walk(folder):
        for path in (Path(parent, name) for name in (*folders, *files)):
            name = path.relative_to(folder).as_posix()
            if path.is_symlink():
                yield path.relative_to(folder)
            elif path.is_dir():
                if not any(path.iterdir()):
                    yield path.relative_to(folder)
            elif name != MANIFEST and (name not in hashes or not path.is_file() or sha256(path) != hashes[name]):
                yield path.relative_to(folder)


def _carry_over(old: Path, draft: Path) -> None:
    for name in _not_ours(old):
        source, target = old / name, draft / name
        if source.is_dir() and not source.is_symlink():
            target.mkdir(parents=True, exist_ok=True)
            continue
        if source.is_file() and target.is_file() and sha256(source) == sha256(target):
            continue
        while os.path.lexists(target):
            target = target.with_name(f"{target.stem}.edited{target.suffix}")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(source, target, follow_symlinks=False)
        except (OSError, NotImplementedError):
            shutil.copy2(source, target, follow_symlinks=False)


def _exchanged(first: Path, second: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    library = ctypes.CDLL(None) if os.name == "posix" else None
    names = os.fsencode(first), os.fsencode(second)
    if sys.platform == "linux" and hasattr(library, "renameat2"):
        here, exchange = -100, 2  # AT_FDCWD, RENAME_EXCHANGE
        return bool(library and library.renameat2(here, names[0], here, names[1], exchange) == 0)
    return bool(library and hasattr(library, "renamex_np") and library.renamex_np(*names, 2) == 0)  # RENAME_SWAP


def _swap_in(draft: Path, folder: Path) -> None:
    """Afterwards `draft`, if it still exists, is the earlier report."""
    with suppress(OSError):
        draft.rename(folder)
        return
    _carry_over(writable(folder), draft)
    if _exchanged(draft, folder):
        return
    folder.rename(_earlier(folder))
    try:
        draft.rename(folder)
    except OSError:
        _earlier(folder).rename(folder)
        raise
    _earlier(folder).rename(draft)


def put_in_place(files: Mapping[str, bytes], folder: Path) -> None:
    """Write the files beside the folder, then swap them in."""
    real = writable(folder)
    prefix = f".{real.name[:80]}.wearout-draft-"
    try:
        real.parent.mkdir(parents=True, exist_ok=True)
        for left in real.parent.iterdir():
            with suppress(OSError):
                if left.name.startswith(prefix) and time.time() - left.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                    shutil.rmtree(left)
        with tempfile.TemporaryDirectory(prefix=prefix, dir=real.parent, ignore_cleanup_errors=True) as scratch:
            draft = Path(scratch, "report")
            for name, content in files.items():
                (draft / name).parent.mkdir(parents=True, exist_ok=True)
                with (draft / name).open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
            _swap_in(draft, real)
    except OSError as error:
        raise InputError(
            f"{folder}: the report could not be written ({error.strerror or error}). "
            "Any earlier report there is as it was. "
            "Free some space, close its files, or give --out another folder."
        ) from None
