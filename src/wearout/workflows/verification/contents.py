"""What a report's files say, in one form: series of numbers, and words."""

import base64
import csv
import io
import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from html.parser import HTMLParser
from itertools import compress
from typing import Any

from wearout.workflows.folders.corrections import in_common_words

_NUMBER = re.compile(
    r"(?P<date>\b\d{4}-\d\d-\d\d\b)|(?<![\w.])(?<!\w-)(?:(?:over|under) )?"
    r"(?P<digits>[-−+]?\d[\d,]*(?<!,)(?:\.\d+)?)(?P<power>e[-+]?\d+)?%?(?!\w)"
)
_TAGS = re.compile(
    "html|head|meta|link|title|style|script|body|main|header|nav|section|div|p|h[123]|ul|li|dl|dt|dd|figure|img|"
    "figcaption|table|thead|tbody|tr|th|td|pre|a|label|input|button|svg|b|span"
)
# Lists that are sorted by a sampled figure, and the field that names each entry.
_NAMED_BY = ("input", "asset")


@dataclass(frozen=True)
class Passage:
    text: str
    place: str  # "first screen", or the title of its section

    @cached_property
    def wording(self) -> str:
        """The text with # for each number, and no plural after one."""
        return re.sub(r"(# \w+)s\b", r"\1", _NUMBER.sub("#", in_common_words(self.text)))

    @cached_property
    def numbers(self) -> list[tuple[float, float]]:
        """Each number, and the unit of its last digit."""
        found = []
        for each in _NUMBER.finditer(self.text):
            if each["date"]:
                found.append((_days(each["date"]), 1.0))
                continue
            digits, scale = each["digits"].replace(",", "").replace("−", "-"), float(f"1{each['power'] or ''}")
            whole, _, decimals = digits.partition(".")
            zeros = min(len(whole) - len(whole.rstrip("0")), max(len(whole.lstrip("-+")) - 2, 0))
            found.append((float(digits) * scale, scale * 10.0 ** (-len(decimals) if decimals else zeros)))
        return found


def _days(text: str) -> float:
    try:
        return float((date.fromisoformat(text) - date(2020, 1, 1)).days)
    except ValueError:
        return float("nan")


@dataclass(eq=False)
class Document(HTMLParser):
    """report.html, taken apart."""

    passages: list[Passage] = field(default_factory=list)
    tables: dict[str, list[list[str]]] = field(default_factory=dict)  # with the headings first
    pictures: list[bytes] = field(default_factory=list)
    code: list[str] = field(default_factory=list)  # styles and scripts
    foreign: list[str] = field(default_factory=list)  # markup that no report has
    verdicts: list[Passage] = field(default_factory=list)
    what_if: Any = None

    def __post_init__(self) -> None:
        HTMLParser.__init__(self)
        self._text: list[str] = []
        self._place, self._table, self._open = "first screen", "", ""

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given = {name: value or "" for name, value in attrs}
        hides = "style" in given or ("hidden" in given and given.get("id") != "what-if")
        if not _TAGS.fullmatch(tag) or hides or any(name.startswith("on") for name in given):
            self.foreign.append(self.get_starttag_text() or tag)
        if tag in ("b", "span"):
            return
        self._flush()
        self._open = "verdict" if given.get("class") == "sentence" else tag
        if tag in ("nav", "section"):
            self._place = "" if tag == "section" else "contents"
        elif given.get("id", "").startswith("table-"):
            self._table = given["id"].removeprefix("table-")
            self.foreign += [f"a second table {self._table}"] if self._table in self.tables else []
            self.tables[self._table] = []
        elif tag == "tr":
            self.tables.setdefault(self._table, []).append([])
        elif tag == "img":
            self.pictures.append(base64.b64decode(given.get("src", "").partition("base64,")[2]))
            self.passages.append(Passage(given.get("alt", ""), self._place))
        elif "data-numbers" in given:
            self.what_if = json.loads(given["data-numbers"])

    def handle_endtag(self, tag: str) -> None:
        if tag not in ("b", "span"):
            self._flush()
            self._open = ""

    def handle_data(self, data: str) -> None:
        self._text.append(data)

    def close(self) -> None:
        super().close()
        self._flush()

    def _flush(self) -> None:
        text, self._text = " ".join("".join(self._text).split()), []
        if self._open in ("td", "th") and self.tables.get(self._table):
            self.tables[self._table][-1].append(text)
        elif self._open in ("style", "script"):
            self.code.append(text)
        elif text:
            self._place = self._place or text
            self.passages.append(Passage(text, self._place))
            self.verdicts += self.passages[-1:] if self._open == "verdict" else []


def leaves(value: Any, path: tuple[str | int, ...] = ()) -> Iterator[tuple[tuple[str | int, ...], Any]]:
    """Each plain value within JSON, with its path."""
    if isinstance(value, dict):
        names = next((value[key] for key in _NAMED_BY if isinstance(value.get(key), list)), None)
        for key, item in value.items():
            named = names and isinstance(item, list) and len(item) == len(names)
            yield from leaves(_Named(zip(map(str, names or ()), item, strict=True)) if named else item, (*path, key))
    elif isinstance(value, list):
        for place, item in enumerate(value):
            name = next((item[key] for key in _NAMED_BY if isinstance(item, dict) and key in item), None)
            yield from leaves(item, (*path, place if name is None else Entry(name)))
    elif isinstance(value, _Named):
        for name, item in value.pairs:
            yield from leaves(item, (*path, Entry(name)))
    else:
        yield path, value


class Entry(str):
    """The name of an entry in a list, which stands in a path in place of its position."""


class _Named:
    def __init__(self, pairs: Any) -> None:
        self.pairs = list(pairs)


def number_in(cell: str) -> float | None:
    if re.fullmatch(r"\d{4}-\d\d-\d\d", cell):
        return _days(cell)
    return float(cell) if re.fullmatch(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf)", cell) else None


@dataclass(frozen=True)
class StoredTable:
    """A table's CSV."""

    headings: list[str]
    rows: list[list[str]]

    @cached_property
    def series(self) -> dict[tuple[tuple[tuple[str, str], ...], str, int], list[float]]:
        """Numbers by the words of their row, their heading and their place in the cell. Rows may be in any order."""
        found, headings = defaultdict(list), list(map(in_common_words, self.headings))
        for row in self.rows:
            cells = [(heading, number_in(cell), Passage(cell, "")) for heading, cell in zip(headings, row, strict=True)]
            words = tuple((heading, text.wording) for heading, number, text in cells if number is None and text.text)
            found[words, "", 0].append(0.0)
            for heading, number, text in cells:
                for slot, value in enumerate([each for each, _ in text.numbers] if number is None else [number]):
                    found[words, heading, slot].append(value)
        return dict(found)

    @cached_property
    def vocabulary(self) -> set[tuple[str, str]]:
        return {each for words, _, _ in self.series for each in words}


@dataclass(frozen=True, eq=False)
class Contents:
    files: Mapping[str, bytes]
    _sheets: dict[Any, StoredTable] = field(default_factory=dict)

    @cached_property
    def record(self) -> dict[str, Any]:
        record: dict[str, Any] = json.loads(self.files["result.json"])
        return record

    @cached_property
    def figures(self) -> dict[tuple[str | int, ...], Any]:
        return dict(leaves(self.record))

    @cached_property
    def document(self) -> Document:
        document = Document()
        document.feed(self.files["report.html"].decode())
        document.close()
        return document

    @cached_property
    def worded(self) -> dict[str, list[Passage]]:
        """The page's passages, by their wording."""
        found = defaultdict(list)
        for passage in self.document.passages:
            found[passage.wording].append(passage)
        return dict(found)

    def sheet(self, name: str) -> StoredTable:
        if name not in self._sheets:
            headings, *rows = csv.reader(io.StringIO(self.files[name].decode("utf-8-sig"), newline=""))
            self._sheets[name] = StoredTable(headings, [row or [""] for row in rows])
        return self._sheets[name]

    def sheet_like(self, name: str, other: "Contents") -> StoredTable:
        """A table with only the columns that another report's has. Later code may have added some."""
        if (name, other) not in self._sheets:
            whole, wanted = self.sheet(name), set(map(in_common_words, other.sheet(name).headings))
            kept = [in_common_words(heading) in wanted for heading in whole.headings]
            headings, *rows = (list(compress(row, kept)) for row in (whole.headings, *whole.rows))
            self._sheets[name, other] = whole if all(kept) else StoredTable(headings, rows)
        return self._sheets[name, other]
