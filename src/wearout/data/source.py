"""An input file held in memory, so that what is read, hashed and stored with a report is the same bytes."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wearout.errors import InputError


@dataclass(frozen=True)
class Source:
    name: str  # the file's own name, for reports, which must not depend on the folder
    label: str  # the path as the user gave it, for messages
    content: bytes = field(repr=False)

    @classmethod
    def from_path(cls, path: Path, label: str) -> "Source":
        try:
            return cls(path.name, label, path.read_bytes())
        except OSError as error:
            raise InputError(f"{label}: cannot be read ({error.strerror}). Check the path.") from None

    @classmethod
    def from_frame(cls, frame: Any) -> "Source":
        return cls("frame.parquet", "the data frame", frame.to_parquet())
