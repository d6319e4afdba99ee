"""Opens a report folder. Only JSON and arrays are read, so no stored code can run."""

import json
import os
from pathlib import Path, PurePosixPath
from typing import Any

from wearout.core.errors import InputError
from wearout.core.summary import Record
from wearout.workflows.folder import MANIFEST, manifest_of, sha256
from wearout.workflows.study import FORMAT


def checked_manifest(folder: Path) -> dict[str, Any]:
    manifest = manifest_of(folder)
    if manifest is None:
        raise InputError(
            f"{folder}: is not a wearout report, as it has no readable {MANIFEST}. Give the folder that --out wrote."
        )
    _check_format(manifest, folder / MANIFEST)
    files, versions = manifest.get("files"), manifest.get("versions")
    whole = (
        isinstance(files, dict)
        and isinstance(versions, dict)
        and {"result.json", "study.toml", "posterior.nc"} <= files.keys()
    )
    if not whole or any(
        PurePosixPath(name).is_absolute() or ".." in PurePosixPath(name).parts for name in manifest["files"]
    ):
        raise InputError(f"{folder / MANIFEST}: is damaged. Restore it from the original report.")
    return manifest


def _check_format(record: Any, path: Path) -> None:
    found = record.get("format") if isinstance(record, dict) else None
    if found != FORMAT:
        raise InputError(
            f"{path}: is in format {found!r}, and this wearout reads format {FORMAT}. For a newer one, upgrade wearout."
        )


def changed_files(folder: Path, manifest: dict[str, Any]) -> dict[str, str]:
    """How each file differs from what the manifest records."""
    changes = {}
    for name, recorded in manifest["files"].items():
        if not (folder / name).is_file():
            changes[name] = "is missing"
        elif sha256(folder / name) != recorded:
            changes[name] = "has been changed"
    return changes


def stored_result(folder: Path) -> dict[str, Any]:
    path = folder / "result.json"
    try:
        record: dict[str, Any] = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        raise InputError(f"{path}: is missing or damaged. Restore it, or run the folder's study.toml again.") from None
    _check_format(record, path)
    return record


class StoredResult(Record):
    """A stored result.json, with its lives as Life objects and its posterior as `idata`."""

    def __init__(self, record: dict[str, Any], idata: Any) -> None:
        super().__init__(record)
        self.idata = idata

    def __repr__(self) -> str:
        return f"<StoredResult: {self['title']}>"


def load(folder: "str | os.PathLike[str]") -> StoredResult:
    """The result and posterior of a report, without sampling or running anything.

    Every field of result.json is an attribute, in the report's `time_unit`. `life` is a Life, ready for a new decision.

    >>> stored = load("reports/ball_bearings")
    >>> stored.replacement.advice, stored.life.family
    ('replace', 'weibull')
    """
    from dataclasses import replace

    import xarray as xr

    from wearout.models.diagnostics import for_arviz
    from wearout.models.fit_record import Fit
    from wearout.models.idata import lives_in

    path = Path(folder)
    manifest = checked_manifest(path)
    record = Record.of(stored_result(path))
    needed = {"files": {name: manifest["files"][name] for name in ("result.json", "posterior.nc")}}
    for name, change in changed_files(path, needed).items():
        raise InputError(
            f"{path / name}: {change} since the report was written. Restore it, or run its study.toml again."
        )
    with xr.open_datatree(path / "posterior.nc", engine="h5netcdf") as opened:
        tree = opened.load()
    lives, groups = lives_in(tree["posterior"].to_dataset())

    def revive(part: Record, own: dict[str, Any]) -> None:
        for label, life in own.items():
            holder = part["new_group"] if label == "new_group" else part if label == "life" else part["lives"]
            key = "life" if label == "new_group" else label
            holder[key] = replace(life, fit=replace(life.fit or Fit(), stored=holder[key]))

    revive(record, lives)
    for name, own in groups.items():
        revive(record["groups"][name], own)
    return StoredResult(record, for_arviz(tree))
