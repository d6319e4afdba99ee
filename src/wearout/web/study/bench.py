"""The one folder that the page reads and writes."""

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

from wearout.core.disk import patiently
from wearout.core.errors import InputError
from wearout.data.files.source import Source
from wearout.workflows.folders.swap import GIT_ATTRIBUTES, sha256

STUDIES, REPORTS, DATA, OWN = "workflows", "reports", "data", ".wearout"
# Windows takes these for devices, whatever spaces or extension follow.
_RESERVED = r"(?is)(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[\d¹²³]) *(\..*)?"
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet")


def _shortened(text: str, most_bytes: int) -> str:
    return text.encode()[:most_bytes].decode(errors="ignore")


def plain_name(name: str) -> str:
    """A file name that is safe on every system."""
    name = re.sub('[\x00-\x1f\x7f<>:"|?*\u202a-\u202e\u2066-\u2069]', "_", re.split(r"[/\\]", name)[-1]).strip(" .")
    name = ((_shortened(Path(name).stem, 120) or "log") + Path(name).suffix[:12]).rstrip(" .")
    return "_" * bool(re.fullmatch(_RESERVED, name)) + name


def is_of_a_word(character: str) -> bool:
    """Unlike \\w, this counts marks, such as the vowel signs of Devanagari and Thai."""
    return character.isalnum() or character == "_" or unicodedata.category(character).startswith("M")


def study_name(name: str) -> str:
    """A name that needs no quotes in any shell."""
    letters = (each if is_of_a_word(each) or each == "-" else " " for each in unicodedata.normalize("NFC", name))
    name = _shortened("-".join("".join(letters).split()).strip("-_")[:60], 180) or "study"
    return name + "-study" * bool(re.fullmatch(_RESERVED, name))


def remove_part(part: Path) -> None:
    """One that is still held goes at the next launch."""
    with suppress(OSError):
        part.unlink()


@lru_cache(maxsize=256)
def _digest(path: Path, stamp: tuple[int, int]) -> str:
    return patiently(partial(sha256, path))


@dataclass(frozen=True)
class Bench:
    root: Path  # with its links resolved

    @classmethod
    def at(cls, folder: Path) -> "Bench":
        try:
            folder.mkdir(parents=True, exist_ok=True)
            bench = cls(folder.resolve())
            bench.write(f"{OWN}/.gitignore", b"*\n")
            for left in bench.path(OWN).glob("*.part"):
                remove_part(left)
        except OSError as error:
            raise InputError(f"{folder}: cannot be written ({error.strerror}). Give another folder.") from None
        return bench

    def path(self, name: str | Path) -> Path:
        """The real place of a file, which must be inside the bench."""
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
        with suppress(OSError, InputError):
            found = [each for each in self.path(folder).iterdir() if each.suffix.lower() in suffixes]
            inside = [each for each in found if each.resolve().is_relative_to(self.root) and each.is_file()]
            return sorted(
                (each.name for each in inside if re.match(r"[^.~][^\ud800-\udfff]*$", each.name)), key=str.casefold
            )
        return []

    @property
    def logs(self) -> list[str]:
        return self.names_in(DATA, *_TABLES)

    def scratch(self) -> Path:
        """A new name for a file that is not whole yet."""
        self.path(OWN).mkdir(exist_ok=True)
        return self.path(f"{OWN}/{uuid.uuid4().hex}.part")

    def read(self, name: str | Path) -> bytes:
        return patiently(self.path(name).read_bytes)

    def remove(self, name: str) -> None:
        patiently(self.path(name).unlink)

    def write(self, name: str, content: bytes) -> None:
        """Whole or not at all."""
        target, part = self.path(name), self.scratch()
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            part.write_bytes(content)
            patiently(partial(part.replace, target))
        finally:
            remove_part(part)

    def keep_line_ends(self, folder: str) -> None:
        """Its files are hashed, so Git must leave them alone."""
        if not any(os.path.lexists(self.root / place / ".gitattributes") for place in ("", folder)):
            self.write(f"{folder}/.gitattributes", GIT_ATTRIBUTES)

    def adopt(self, name: str, part: Path) -> str:
        """Move a file into data/, beside any other of its name, and return its path as a study gives it."""
        folder, wanted = self.path(DATA), Path(plain_name(name))
        folder.mkdir(exist_ok=True)
        self.keep_line_ends(DATA)
        taken = {each.name.casefold(): each for each in folder.iterdir()}
        for attempt in count(1):
            name = wanted.name if attempt == 1 else f"{wanted.stem}-{attempt}{wanted.suffix}"
            if (there := taken.get(name.casefold())) is None:
                patiently(partial(part.rename, folder / name))
                break
            if not there.is_symlink() and there.is_file() and patiently(partial(filecmp.cmp, there, part, False)):
                name = there.name
                break
        remove_part(part)
        return f"../{DATA}/{name}"

    def add(self, name: str, content: bytes) -> str:
        """As `adopt`, for a file that is in memory."""
        (part := self.scratch()).write_bytes(content)
        return self.adopt(name, part)

    def located(self, file: str) -> Path:
        """A file as a study names it."""
        return self.path(Path(STUDIES, file.replace("\\", "/")))

    def stamp(self, file: str) -> tuple[int, int]:
        """What changes when the file does."""
        with suppress(OSError, InputError):
            about = self.located(file).stat()
            return about.st_size, about.st_mtime_ns
        return 0, 0

    def digest(self, file: str) -> str:
        """Of its contents; empty if it cannot be read."""
        with suppress(OSError, InputError):
            if (path := self.located(file)).is_file():
                return _digest(path, self.stamp(file))
        return ""


@dataclass
class Files(Mapping[str, bytes]):
    """A bench's files by the paths that its studies give, for a run that may read no others."""

    bench: Bench
    read: dict[bytes, Path] = field(default_factory=dict)

    def __contains__(self, name: object) -> bool:
        return True  # so that the error comes from reading it, and says why

    def __getitem__(self, name: str) -> bytes:
        path = self.bench.located(name)
        if not path.is_file():
            raise InputError(f"{name}: is no longer in the bench. Add it again.", code="file-absent")
        content = Source.from_path(path, name).content
        self.read.setdefault(content, path)
        return content

    def __iter__(self) -> Iterator[str]:
        return map(str, self.read.values())

    def __len__(self) -> int:
        return len(self.read)
