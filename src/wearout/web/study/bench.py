"""The bench: the only folder that the page reads and writes."""

import filecmp
import os
import re
import unicodedata
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import count
from pathlib import Path

from wearout.core.disk import retry_if_locked
from wearout.core.errors import InputError
from wearout.data.files.source import Source
from wearout.workflows.folders.swap import GIT_ATTRIBUTES, sha256

STUDIES, REPORTS, DATA, INTERNAL = "workflows", "reports", "data", ".wearout"
# Windows treats these names as devices, whatever spaces or extension follow.
_RESERVED = r"(?is)(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[\d¹²³]) *(\..*)?"
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet")


def _truncate_to_bytes(text: str, max_bytes: int) -> str:
    return text.encode()[:max_bytes].decode(errors="ignore")


def safe_file_name(name: str) -> str:
    """A file name that is safe on every system."""
    name = re.sub('[\x00-\x1f\x7f<>:"|?*\u202a-\u202e\u2066-\u2069]', "_", re.split(r"[/\\]", name)[-1]).strip(" .")
    name = ((_truncate_to_bytes(Path(name).stem, 120) or "log") + Path(name).suffix[:12]).rstrip(" .")
    return f"_{name}" if re.fullmatch(_RESERVED, name) else name


def is_word_character(character: str) -> bool:
    """Whether a character can be part of a word. Combining marks count, such as Devanagari and Thai vowel signs."""
    return character.isalnum() or character == "_" or unicodedata.category(character).startswith("M")


def study_name(name: str) -> str:
    """A name that needs no quotes in any shell."""
    letters = (
        character if is_word_character(character) or character == "-" else " "
        for character in unicodedata.normalize("NFC", name)
    )
    name = _truncate_to_bytes("-".join("".join(letters).split()).strip("-_")[:60], 180) or "study"
    return f"{name}-study" if re.fullmatch(_RESERVED, name) else name


def remove_partial_file(partial_file: Path) -> None:
    """Delete a file from `Bench.scratch`. One that is still locked is deleted at the next launch."""
    with suppress(OSError):
        partial_file.unlink()


@lru_cache(maxsize=256)
def _digest(path: Path, stamp: tuple[int, int]) -> str:
    """The file's SHA-256. `stamp` serves only as part of the cache key."""
    return retry_if_locked(partial(sha256, path))


@dataclass(frozen=True)
class Bench:
    root: Path  # with symbolic links resolved

    @classmethod
    def at(cls, folder: Path) -> "Bench":
        """The bench in this folder, which is created if need be."""
        try:
            folder.mkdir(parents=True, exist_ok=True)
            bench = cls(folder.resolve())
            bench.write(f"{INTERNAL}/.gitignore", b"*\n")
            for leftover in bench.path(INTERNAL).glob("*.part"):
                remove_partial_file(leftover)
        except OSError as error:
            raise InputError(f"{folder}: cannot be written ({error.strerror}). Give another folder.") from None
        return bench

    def path(self, name: str | Path) -> Path:
        """The resolved path of a file, which must be inside the bench."""
        with suppress(OSError, RuntimeError, ValueError):
            # Checked as text first, since merely resolving a Windows share would contact its server.
            path = Path(os.path.normpath(self.root / name))
            if path.is_relative_to(self.root) and (real := path.resolve()).is_relative_to(self.root):
                return real
        raise InputError(
            f"{Path(name).name}: lies outside the bench, where this page reads nothing. Add a copy of it instead.",
            code="outside-bench",
        )

    def names_in(self, folder: str, *suffixes: str) -> list[str]:
        """The sorted names of the folder's files with these suffixes, except hidden ones and links to elsewhere."""
        with suppress(OSError, InputError):
            matching_paths = [path for path in self.path(folder).iterdir() if path.suffix.lower() in suffixes]
            paths_in_bench = [
                path for path in matching_paths if path.resolve().is_relative_to(self.root) and path.is_file()
            ]
            return sorted(
                (path.name for path in paths_in_bench if re.match(r"[^.~][^\ud800-\udfff]*$", path.name)),
                key=str.casefold,
            )
        return []

    @property
    def logs(self) -> list[str]:
        return self.names_in(DATA, *_TABLE_SUFFIXES)

    def scratch(self) -> Path:
        """A new path for a file that is still being written."""
        self.path(INTERNAL).mkdir(exist_ok=True)
        return self.path(f"{INTERNAL}/{uuid.uuid4().hex}.part")

    def read(self, name: str | Path) -> bytes:
        return retry_if_locked(self.path(name).read_bytes)

    def remove(self, name: str) -> None:
        retry_if_locked(self.path(name).unlink)

    def write(self, name: str, content: bytes) -> None:
        """Write a file atomically."""
        target, partial_file = self.path(name), self.scratch()
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            partial_file.write_bytes(content)
            retry_if_locked(partial(partial_file.replace, target))
        finally:
            remove_partial_file(partial_file)

    def keep_line_ends(self, folder: str) -> None:
        """Add a .gitattributes file, so that Git does not alter line endings and so change the files' hashes."""
        if not any(os.path.lexists(self.root / place / ".gitattributes") for place in ("", folder)):
            self.write(f"{folder}/.gitattributes", GIT_ATTRIBUTES)

    def adopt(self, name: str, partial_file: Path) -> str:
        """Move a file into data/, and return its path as a study gives it.

        If a different file has that name, the new one gets a number. If an identical one has, that one is used.
        """
        folder, safe_name = self.path(DATA), Path(safe_file_name(name))
        folder.mkdir(exist_ok=True)
        self.keep_line_ends(DATA)
        existing_files = {path.name.casefold(): path for path in folder.iterdir()}
        for attempt in count(1):
            name = safe_name.name if attempt == 1 else f"{safe_name.stem}-{attempt}{safe_name.suffix}"
            if (existing := existing_files.get(name.casefold())) is None:
                retry_if_locked(partial(partial_file.rename, folder / name))
                break
            if (
                not existing.is_symlink()
                and existing.is_file()
                and retry_if_locked(partial(filecmp.cmp, existing, partial_file, False))
            ):
                name = existing.name
                break
        remove_partial_file(partial_file)
        return f"../{DATA}/{name}"

    def add(self, name: str, content: bytes) -> str:
        """Write `content` to data/, numbering the name if it is taken, and return its path as a study gives it."""
        (partial_file := self.scratch()).write_bytes(content)
        return self.adopt(name, partial_file)

    def located(self, file: str) -> Path:
        """The resolved path of a file that a study names."""
        return self.path(Path(STUDIES, file.replace("\\", "/")))

    def stamp(self, file: str) -> tuple[int, int]:
        """The file's size and time of modification; zeros if it cannot be read."""
        with suppress(OSError, InputError):
            status = self.located(file).stat()
            return status.st_size, status.st_mtime_ns
        return 0, 0

    def digest(self, file: str) -> str:
        """The SHA-256 of the file's contents; empty if it cannot be read."""
        with suppress(OSError, InputError):
            if (path := self.located(file)).is_file():
                return _digest(path, self.stamp(file))
        return ""


@dataclass
class BenchFiles(Mapping[str, bytes]):
    """A bench's files by the paths that its studies give, for a run that may read no others."""

    bench: Bench
    paths_read: dict[bytes, Path] = field(default_factory=dict)  # by content

    def located(self, name: str) -> Path:
        """The path of a file or of a report's folder, which must be inside the bench."""
        return self.bench.located(name)

    def __contains__(self, name: object) -> bool:
        return True  # a missing file then fails in __getitem__, with a message that says why

    def __getitem__(self, name: str) -> bytes:
        path = self.bench.located(name)
        if not path.is_file():
            raise InputError(f"{name}: is no longer in the bench. Add it again.", code="file-absent")
        content = Source.from_path(path, name).content
        self.paths_read.setdefault(content, path)
        return content

    def __iter__(self) -> Iterator[str]:
        return map(str, self.paths_read.values())

    def __len__(self) -> int:
        return len(self.paths_read)
