"""The part of a report that a later one rests on, packed as one file so that the later report stands alone."""

import io
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from wearout.core.errors import InputError
from wearout.data import limits
from wearout.data.files.source import Source
from wearout.workflows.folders.stored import ChangedFileError, ReportFolder, stored_result
from wearout.workflows.folders.swap import sha256
from wearout.workflows.inputs import Place, parsed_toml

_NEEDED = ("study.toml", "result.json", "posterior.nc")


@dataclass(frozen=True, eq=False)
class PackedReport:
    """A report's study, inputs, result and posterior, by their paths in its folder."""

    label: str  # names it in messages
    files: Mapping[str, bytes]

    @classmethod
    def from_folder(cls, path: Path) -> "PackedReport":
        """The folder's files, checked against their hashes. The report that it rested on in turn is left behind."""
        folder = ReportFolder.at(path)
        try:
            update = parsed_toml(folder.read("study.toml"), str(path / "study.toml")).get("update")
            its_own_earlier = update.get("file") if isinstance(update, dict) else None
            inputs = [
                name for name in folder.manifest["files"] if name.startswith("inputs/") and name != its_own_earlier
            ]
            return cls(str(path), {name: folder.read(name) for name in (*_NEEDED, *inputs)})
        except ChangedFileError as error:
            raise InputError(f"{path}: {error} Restore it, or run its study.toml again.") from None

    @classmethod
    def named(cls, report: str, folder: Place) -> "PackedReport":
        """The report that a study names, by a path from the study's own folder."""
        if not isinstance(folder, Path):
            raise InputError(
                f"{report}: is not one of the study's own files, so it is not read. Run it with wearout run."
            )
        return cls.from_folder(folder / Path(report.replace("\\", "/")))

    @classmethod
    def from_zip(cls, source: Source) -> "PackedReport":
        try:
            with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
                size = sum(member.file_size for member in archive.infolist())
                limits.check(source.label, size, 4 * limits.FILE_BYTES, "bytes")
                files = {name: archive.read(name) for name in archive.namelist()}
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
            files = {}
        if not files.keys() >= set(_NEEDED):
            raise InputError(f"{source.label}: is not a report that wearout packed. Name the report's folder instead.")
        return cls(source.label, files)

    def zipped(self) -> bytes:
        """The same bytes for the same files, whenever and wherever they are packed."""
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, content in sorted(self.files.items()):
                member = zipfile.ZipInfo(name)
                member.create_system, member.external_attr = 3, 0o644 << 16
                archive.writestr(member, content)
        return buffer.getvalue()

    @cached_property
    def record(self) -> dict[str, Any]:
        """Its result.json."""
        return stored_result(self.files["result.json"], Path(self.label, "result.json"))

    @property
    def study(self) -> dict[str, Any]:
        """Its study's keys, without [update]."""
        table = parsed_toml(self.files["study.toml"], f"{self.label}: study.toml")
        return {key: value for key, value in table.items() if key != "update"}

    @property
    def order_column(self) -> str | None:
        """The column that its own [update] named for matching rows, if any."""
        update = parsed_toml(self.files["study.toml"], f"{self.label}: study.toml").get("update")
        return update.get("order_column") if isinstance(update, dict) else None

    @property
    def digest(self) -> str:
        """The hash of its result.json, by which its folder can be recognised."""
        return sha256(self.files["result.json"])
