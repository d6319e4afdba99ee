"""Puts a folder in place whole or not at all, and never loses a file that wearout did not write."""

import hashlib
import json
import os
import re
import shutil
import stat
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from wearout.core.disk import retry_if_locked
from wearout.core.errors import InputError, remedy_for

MANIFEST = "manifest.json"
GIT_ATTRIBUTES = b"# These files are hashed, so Git must not change their line ends.\n* -text\n"
_LOCK_SECONDS = 300


def sha256(content: bytes | Path) -> str:
    if isinstance(content, bytes):
        return hashlib.sha256(content).hexdigest()
    with content.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def manifest_of(folder: Path) -> dict[str, Any] | None:
    """The folder's manifest, if wearout wrote it."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes()) if (folder / MANIFEST).is_file() else None
    except (OSError, ValueError, RecursionError):
        return None
    return manifest if isinstance(manifest, dict) and manifest.get("generator") == "wearout" else None


def result_digest(folder: Path) -> str | None:
    """The hash that a report's manifest gives for its result.json, by which the report can be recognised."""
    files = (manifest_of(folder) or {}).get("files")
    return files.get("result.json") if isinstance(files, dict) else None


@contextmanager
def _locked(real: Path) -> Iterator[None]:
    """Hold the folder's lock, so that one run at a time uses it. The system frees the lock of a killed run."""
    from filelock import FileLock, Timeout

    if not real.parent.is_dir():
        yield
        return
    path = real.with_name(f".{real.name[:80]}.wearout-lock")
    try:
        lock = FileLock(path, timeout=_LOCK_SECONDS).acquire()
    except Timeout:
        raise InputError(f"{real}: another run is still writing there. Wait for it, or give --out another.") from None
    with lock:
        try:
            yield
        finally:
            # Removed while it is held, so that a waiting run makes a new lock file.
            with suppress(OSError):
                path.unlink()


def _set_aside_reports(real: Path) -> list[Path]:
    """The earlier reports that an interrupted run renamed and did not remove, the latest first."""
    pattern = re.escape(real.name[:80]) + r"\.previous-[0-9a-f]{8}"
    reports = [path for path in real.parent.iterdir() if re.fullmatch(pattern, path.name) and manifest_of(path)]
    return sorted(reports, key=lambda path: -(path / MANIFEST).stat().st_mtime)


def _recover_and_check(folder: Path, real: Path) -> None:
    """Put back a report that a killed run left renamed. Refuse a folder that holds something else."""
    if not real.exists() and real.parent.is_dir():
        first_release = real.with_name(f"{real.name[:80]}.previous")
        for earlier in [*_set_aside_reports(real), *filter(manifest_of, [first_release])][:1]:
            _rename(earlier, real)  # a run was killed between its two renames
    if real.exists() and any(real.iterdir()) and manifest_of(real) is None:
        raise InputError(f"{folder}: holds files that are not a wearout report. Give --out a new or empty folder.")


def writable(folder: Path) -> Path:
    """The resolved path, if a report may go there. A run checks this before its analysis and again when it writes."""
    try:
        real = folder.resolve()
        if real == Path.cwd().resolve() or real in Path.cwd().resolve().parents:
            raise InputError(
                f"{folder}: is or holds the current folder. Give --out a folder of its own, such as report."
            )
        if any(path.is_file() for path in (real, *real.parents)):
            raise InputError(f"{folder}: is or lies under a file. Give --out a new folder.")
        with _locked(real):
            _recover_and_check(folder, real)
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"{folder}: cannot be used ({getattr(error, 'strerror', error)}). Give --out another."
        ) from None
    return real


def _users_files(folder: Path) -> Iterator[Path]:
    """What the user added to an earlier report, or changed in it, relative to it."""
    listed = (manifest_of(folder) or {}).get("files")
    hashes = listed if isinstance(listed, dict) else {}
    for parent, folders, files in os.walk(folder):
        for path in (Path(parent, name) for name in (*folders, *files)):
            name = path.relative_to(folder).as_posix()
            if path.name.startswith("~$"):  # Excel's mark on an open workbook
                continue
            if path.is_symlink():
                yield path.relative_to(folder)
            elif path.is_dir():
                if not any(path.iterdir()):
                    yield path.relative_to(folder)
            elif name != MANIFEST and (name not in hashes or not path.is_file() or sha256(path) != hashes[name]):
                yield path.relative_to(folder)


def _same_content(first: Path, second: Path) -> bool:
    if first.is_symlink() and second.is_symlink():
        return first.readlink() == second.readlink()
    return first.is_file() and second.is_file() and sha256(first) == sha256(second)


def _carry_over(old: Path, draft: Path) -> None:
    """Copy the user's files into the new report. One whose name is taken becomes NAME.edited.EXT."""
    for name in _users_files(old):
        source, target = old / name, draft / name
        if source.is_dir() and not source.is_symlink():
            target.mkdir(parents=True, exist_ok=True)
            continue
        while os.path.lexists(target) and not _same_content(source, target):
            target = target.with_name(f"{target.stem}.edited{target.suffix}")
        if os.path.lexists(target):
            continue
        target.parent.mkdir(parents=True, exist_ok=True)
        # A read-only file is copied, not linked: `_remove` makes the old one writable, and so any link to it.
        if source.lstat().st_mode & stat.S_IWRITE:
            with suppress(OSError, NotImplementedError):
                os.link(source, target, follow_symlinks=False)
                continue
        shutil.copy2(source, target, follow_symlinks=False)


def _rename(source: Path, target: Path) -> None:
    retry_if_locked(partial(source.rename, target))


def _new_draft_path(real: Path) -> Path:
    return real.with_name(f".{real.name[:80]}.wearout-draft-{uuid.uuid4().hex[:8]}")


def _swap_in(draft: Path, real: Path, folder: Path) -> None:
    if not real.exists():
        _rename(draft, real)
        return
    _carry_over(real, draft)
    earlier = real.with_name(f"{real.name[:80]}.previous-{uuid.uuid4().hex[:8]}")
    _rename(real, earlier)
    try:
        _rename(draft, real)
    except OSError as error:
        try:
            _rename(earlier, real)
        except OSError:
            raise InputError(
                f"{folder}: the report could not be written ({error.strerror}). The earlier one is whole in "
                f"{earlier.name}, and the next run puts it back. Close its files, and run again."
            ) from None
        raise
    with suppress(OSError):
        earlier.rename(_new_draft_path(real))


def _remove(folder: Path) -> None:
    """Delete a folder. Windows refuses read-only files, as those from an archive often are, so unlock them."""
    shutil.rmtree(folder, ignore_errors=True)
    for parent, _, files in os.walk(folder):
        for path in (Path(parent), *(Path(parent, name) for name in files)):
            with suppress(OSError):
                if not path.is_symlink():
                    path.chmod(path.stat().st_mode | stat.S_IWRITE)
    shutil.rmtree(folder, ignore_errors=True)


def _remove_leftovers(real: Path) -> None:
    """Remove what this run or an earlier one left beside the folder. Whatever is in use stays for the next."""
    with suppress(OSError):
        for earlier in _set_aside_reports(real) if real.exists() else ():
            with suppress(OSError):
                _carry_over(earlier, real)
                earlier.rename(_new_draft_path(real))
        for path in real.parent.iterdir():
            if path.name.startswith(f".{real.name[:80]}.wearout-draft-"):
                _remove(path)


def put_in_place(files: Mapping[str, bytes], folder: Path) -> None:
    """Write the files beside the folder, then swap them in."""
    real = writable(folder)
    try:
        real.parent.mkdir(parents=True, exist_ok=True)
        with _locked(real):
            try:
                _recover_and_check(folder, real)
                # Not mkdtemp: on Windows its folder, and all made in it, can be opened by its owner alone.
                draft = _new_draft_path(real)
                for name, content in files.items():
                    (draft / name).parent.mkdir(parents=True, exist_ok=True)
                    with (draft / name).open("wb") as file:
                        file.write(content)
                        file.flush()
                        os.fsync(file.fileno())
                _swap_in(draft, real, folder)
            finally:
                _remove_leftovers(real)
    except OSError as error:
        in_use = isinstance(error, PermissionError)
        remedy = "Close its files, such as tables.xlsx in Excel" if in_use else remedy_for(error)
        raise InputError(
            f"{folder}: the report could not be written ({error.strerror or error}). "
            f"Any earlier report there is as it was. {remedy}, or give --out another folder."
        ) from None
