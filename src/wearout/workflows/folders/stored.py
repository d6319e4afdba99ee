"""Opens a report folder. Nothing outside it is read, and only JSON and arrays, so no stored code can run."""

import io
import json
import os
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from wearout.core.errors import InputError
from wearout.core.results.loading import as_records
from wearout.core.summary import Record
from wearout.workflows.folders.swap import MANIFEST, manifest_of, sha256
from wearout.workflows.study import FORMAT

COMPARISON = "comparison"  # the `kind` in the manifest of a comparison of two lives


class ChangedFileError(InputError):
    """A file of a report is not as its manifest records it."""


def _is_relative(name: str) -> bool:
    """Whether a name is a path within a folder, on any system."""
    forms = PurePosixPath(name), PureWindowsPath(name)
    return "\0" not in name and all(not form.anchor and ".." not in form.parts for form in forms)


def _leads_outside(folder: Path, name: str) -> bool:
    try:
        return not (folder / name).resolve().is_relative_to(folder.resolve())
    except (OSError, RuntimeError):  # a loop of links
        return True


def _check_format(record: Any, path: Path) -> None:
    version = record.get("format") if isinstance(record, dict) else None
    if version != FORMAT:
        raise InputError(
            f"{path}: is in format {version!r}, and this wearout reads format {FORMAT}. "
            "For a newer one, upgrade wearout."
        )


@dataclass(frozen=True)
class ReportFolder:
    path: Path
    manifest: dict[str, Any]

    @classmethod
    def at(cls, path: Path, *, may_be_comparison: bool = False) -> "ReportFolder":
        manifest = None if _leads_outside(path, MANIFEST) else manifest_of(path)
        if manifest is None:
            raise InputError(
                f"{path}: is not a wearout report, as it has no readable {MANIFEST}. Give the folder that --out wrote."
            )
        _check_format(manifest, path / MANIFEST)
        files, needed = manifest.get("files"), {"result.json", "study.toml", "posterior.nc"}
        if manifest.get("kind") == COMPARISON:
            if not may_be_comparison:
                raise InputError(
                    f"{path}: is a comparison, whose figures are in its result.json. Give a study's report."
                )
            needed = {"result.json"}
        complete = isinstance(files, dict) and isinstance(manifest.get("versions"), dict) and needed <= files.keys()
        if not complete or not all(map(_is_relative, manifest["files"])):
            raise InputError(f"{path / MANIFEST}: is damaged. Restore it from the original report.")
        return cls(path, manifest)

    def read(self, name: str) -> bytes:
        """A file of the manifest, checked against its hash. Line ends that Git has changed are put back."""
        if _leads_outside(self.path, name):
            raise ChangedFileError(f"{name} is a link that leads out of the folder, and is not read.")
        try:
            content = (self.path / name).read_bytes() if (self.path / name).is_file() else None
        except (OSError, ValueError) as error:
            raise ChangedFileError(f"{name} cannot be read ({getattr(error, 'strerror', error)}).") from None
        if content is None:
            raise ChangedFileError(f"{name} is missing since the report was written.")
        if sha256(content) == self.manifest["files"][name]:
            return content
        for original in (unix := content.replace(b"\r\n", b"\n"), unix.replace(b"\n", b"\r\n")):
            if sha256(original) == self.manifest["files"][name]:
                return original
        raise ChangedFileError(f"{name} has been changed since the report was written.")


def stored_result(content: bytes, path: Path) -> dict[str, Any]:
    try:
        record: dict[str, Any] = json.loads(content)
    except (ValueError, RecursionError):
        raise InputError(f"{path}: is damaged. Restore it, or run the folder's study.toml again.") from None
    _check_format(record, path)
    return record


def stored_posterior(content: bytes, path: Path) -> Any:
    """posterior.nc as a tree. HDF5 can link to other files; a report never does, so such a file is refused."""
    import h5py
    import xarray as xr

    def reaches_out(group: Any, depth: int = 0) -> bool:
        for name in group:
            if depth > 4 or not isinstance(group.get(name, getlink=True), h5py.HardLink):
                return True
            item = group[name]
            if reaches_out(item, depth + 1) if isinstance(item, h5py.Group) else item.external or item.is_virtual:
                return True
        return False

    try:
        with h5py.File(io.BytesIO(content)) as file:
            if reaches_out(file):
                raise InputError(f"{path}: refers to other files, which are not read. Restore it from the original.")
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf") as opened:
            return opened.load()
    except InputError:
        raise
    except (OSError, ValueError, KeyError, AttributeError):
        raise InputError(f"{path}: is damaged. Restore it, or run the folder's study.toml again.") from None


class StoredResult(Record):
    """A stored result.json, with its lives as Life objects and its posterior as `idata`."""

    def __init__(self, record: dict[str, Any], idata: Any, folder: Path) -> None:
        super().__init__(record)
        self.idata, self.folder = idata, folder

    @property
    def update(self) -> Any:
        """What changed since the earlier report. In a report that is no update, it is still the dict's method."""
        return self["update"] if "update" in self else super().update

    def __repr__(self) -> str:
        return f"<StoredResult: {self['title']}>"


def load(folder: "str | os.PathLike[str]") -> StoredResult:
    """The result and posterior of a report, without sampling or running anything.

    Every field of result.json is an attribute, in the report's `time_unit`. `life` is a Life, ready for a new decision.

    Parameters
    ----------
    folder : str or path
        A report's folder.

    Returns
    -------
    StoredResult
        A dict whose keys are also attributes. Each decision's advice and each `Summary` is an instance of the class
        that wrote it, with lists in place of arrays and None in place of an infinite value.

    Examples
    --------
    >>> stored = load("reports/ball_bearings")
    >>> stored.replacement.advice, stored.life.family
    ('replace', 'weibull')
    """
    from wearout.models.export.layout import lives_from_posterior
    from wearout.models.fitted import Fitted
    from wearout.models.inference.diagnostics import for_arviz
    from wearout.workflows.life import as_life
    from wearout.workflows.result_schema import result_type

    report = ReportFolder.at(Path(folder))
    try:
        stored = stored_result(report.read("result.json"), report.path / "result.json")
        tree = stored_posterior(report.read("posterior.nc"), report.path / "posterior.nc")
    except ChangedFileError as error:
        name, _, fault = str(error).partition(" ")
        raise InputError(f"{report.path / name}: {fault} Restore it, or run its study.toml again.") from None
    record = as_records(stored, result_type(stored))
    lives, groups = lives_from_posterior(tree["posterior"].to_dataset())

    def put_lives_into(part: Record, by_label: "dict[str, Fitted]") -> None:
        for label, life in by_label.items():
            holder = part["new_group"] if label == "new_group" else part if label == "life" else part["lives"]
            key = "life" if label == "new_group" else label
            failed = not holder[key]["diagnostics"]["ok"] or holder[key]["exact_check"]["ok"] is False
            life = life.with_criticism(failed_when_stored=failed)
            holder[key] = replace(as_life(life), stored=holder[key])

    put_lives_into(record, lives)
    for name, by_label in groups.items():
        put_lives_into(record["groups"][name], by_label)
    return StoredResult(record, for_arviz(tree), report.path.resolve())
