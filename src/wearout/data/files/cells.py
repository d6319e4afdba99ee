"""Every format is reduced to cells of text, so that one set of rules reads them all."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute
from numpy.typing import NDArray

pc: Any = pyarrow.compute  # its functions are made at import, unseen by a type checker
Cells = Any  # an Arrow array of text, without nulls
Mask = NDArray[np.bool_]
Places = NDArray[np.int64]

_SPACES = " \t\r\n\v\f\0\x1a\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"


@dataclass(frozen=True)
class Grid:
    """A file's header and the columns below it."""

    names: list[str]
    columns: list[Any]  # Arrow arrays; those from Parquet keep their types until they are used
    header_row: int = 1
    numeric: list[Mask] | None = None  # the cells that a workbook stores as numbers
    separator: str = ""
    hint: str = ""  # a doubt about the whole file, for the end of a message about a name or a label
    broken: dict[int, Mask] = field(default_factory=dict)  # by column: a workbook's errors and uncalculated formulas
    merged: frozenset[int] = frozenset()  # the columns in which one cell was given to several rows
    hidden: Mask | None = None  # the rows that a workbook does not show
    numbered: bool = False  # the file has no column names, so its columns are "column 1" and so on


def column_number(place: int) -> str:
    """What keys call a column that has no heading."""
    return f"column {place + 1}"


def with_numbers(grid: Grid, wanted: Collection[str] | None = None) -> Grid:
    """With a name for each column that has no heading, or for those of them that are wanted."""
    asked = None if wanted is None else {" ".join(name.casefold().split()) for name in wanted}
    names = [
        column_number(place) if not name.strip() and (asked is None or column_number(place) in asked) else name
        for place, name in enumerate(grid.names)
    ]
    return grid if names == grid.names else replace(grid, names=names)


def written(value: Any) -> str:
    """A workbook's or a frame's value as text that reads back the same."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(float(value))
    if isinstance(value, timedelta):
        return f"{value.total_seconds() / 3600!r} hours"
    if isinstance(value, Decimal) and value.is_finite() and abs(value.adjusted()) < 80:
        return format(value, "f").rstrip("0").rstrip(".") if "." in format(value, "f") else format(value, "f")
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(value)


def plain(kind: Any) -> bool:
    """Whether Arrow itself can write values of this type as text."""
    tests = ("integer", "floating", "boolean", "string", "large_string", "timestamp", "date", "decimal", "null")
    return any(getattr(pa.types, f"is_{test}")(kind) for test in tests)


def as_text(array: Any) -> Cells:
    """Any Arrow array as trimmed text."""
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    if pa.types.is_dictionary(array.type):
        array = as_text(array.dictionary).take(array.indices)
    if pa.types.is_string_view(array.type):
        array = array.cast(pa.string())
    if not plain(array.type):
        array = texts(["" if value is None else written(value) for value in array.to_pylist()])
    cells = pc.utf8_trim(array.cast(pa.string()).fill_null(""), _SPACES)
    return _without_exponents(cells, array.type)


def _without_exponents(cells: Cells, kind: Any) -> Cells:
    """Arrow writes the float 10000000124 as 1.0000000124e+10 and a decimal 0 as 0E-10, which match no name or label."""
    if not (pa.types.is_floating(kind) or pa.types.is_decimal(kind)):
        return cells
    if (odd := matches(cells, r"E|e\+(0?\d|1[0-5])$")).any():
        spellings, spelling = distinct(cells.filter(odd))
        in_full = texts([format(Decimal(each), "f") for each in spellings.to_pylist()])
        cells = pc.replace_with_mask(cells, pa.array(odd), in_full.take(spelling))
    return replaced(cells, r"\.0*$|(\.\d*[1-9])0+$", r"\1") if pa.types.is_decimal(kind) else cells


def texts(words: Sequence[str]) -> Cells:
    return pa.array(words, pa.string())


def to_numpy(array: Any) -> NDArray[Any]:
    return np.asarray(array.to_numpy(zero_copy_only=False))


def matches(cells: Cells, pattern: str) -> Mask:
    return to_numpy(pc.match_substring_regex(cells, pattern))


def replaced(cells: Cells, pattern: str, replacement: str) -> Cells:
    return pc.replace_substring_regex(cells, pattern, replacement)


def folded(cells: Cells) -> Cells:
    """Text for comparing: without letter case, doubled spaces or the several encodings of one letter."""
    if not pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
        cells = pc.utf8_normalize(cells, "NFKD")
    if matches(cells, r"\s\s|[\t\r\n]").any():
        cells = replaced(cells, r"\s+", " ")
    return pc.utf8_lower(pc.utf8_trim(cells, _SPACES))


def label_keys(cells: Cells) -> Cells:
    """As `folded`, and 1.0 is 1 and "Failed." is "failed". Asset names are never compared so loosely."""
    return replaced(replaced(folded(cells), r"^(-?\d+)[.,]0+$", r"\1"), r"([^\d.])\.$", r"\1")


def distinct(cells: Cells) -> tuple[Cells, Places]:
    """The different cells, and each cell's place among them."""
    coded = cells.dictionary_encode()
    return coded.dictionary, to_numpy(coded.indices).astype(np.int64)


def quoted(words: Sequence[str], most: int = 8) -> str:
    """A user's words for a message, cut short."""
    shown = ", ".join(repr(word if len(word) <= 60 else f"{word[:57]}...") for word in words[:most])
    return shown + (f" and {len(words) - most:,} more" if len(words) > most else "")


def some(count: Any, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
