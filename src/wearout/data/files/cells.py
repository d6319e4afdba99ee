"""Operations on columns of text. Every file format is converted to text, so that one set of rules reads them all."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute
from numpy.typing import NDArray

from wearout.core.typed_text import folded

pc: Any = pyarrow.compute  # its functions are generated on import, so a type checker cannot see them
Cells = Any  # an Arrow array of text, without nulls
Mask = NDArray[np.bool_]
Places = NDArray[np.int64]  # zero-based positions, of rows or in a list of distinct values

_SPACES = " \t\r\n\v\f\0\x1a\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"


@dataclass(frozen=True)
class Grid:
    """A file's column names, and the columns of cells below them."""

    names: list[str]
    columns: list[Any]  # Arrow arrays; those from Parquet keep their types until they are used
    header_row: int = 1
    numeric: list[Mask] | None = None  # the cells that a workbook stores as numbers
    separator: str = ""
    hint: str = ""  # a possible cause, such as the encoding, to append to an error about a name or a label
    broken: dict[int, Mask] = field(default_factory=dict)  # by column: a workbook's errors and uncalculated formulas
    merged: frozenset[int] = frozenset()  # the columns that have a merged cell covering several rows
    hidden: Mask | None = None  # the rows that a workbook does not show
    currencies: dict[int, Any] = field(default_factory=dict)  # by column: the sign that each cell's format shows
    numbered: bool = False  # the file has no column names, so its columns are "column 1" and so on


def numbered_column_name(place: int) -> str:
    """The name by which keys refer to a column that has no heading."""
    return f"column {place + 1}"


def with_numbered_columns(grid: Grid, wanted: Collection[str] | None = None) -> Grid:
    """The grid with a name such as "column 3" for each column without a heading, or only for those in `wanted`."""
    wanted_names = None if wanted is None else {folded(name) for name in wanted}
    names = [
        numbered_column_name(place)
        if not name.strip() and (wanted_names is None or numbered_column_name(place) in wanted_names)
        else name
        for place, name in enumerate(grid.names)
    ]
    return grid if names == grid.names else replace(grid, names=names)


def value_as_text(value: Any) -> str:
    """A value from a workbook or a frame, as text that parses back to the same value."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(float(value))
    if isinstance(value, timedelta):
        return f"{value.total_seconds() / 3600!r} hours"
    if isinstance(value, Decimal) and value.is_finite() and abs(value.adjusted()) < 80:
        return format(value, "f").rstrip("0").rstrip(".") if "." in format(value, "f") else format(value, "f")
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(value)


def casts_to_text(arrow_type: Any) -> bool:
    """Whether Arrow can cast values of this type to text."""
    tests = ("integer", "floating", "boolean", "string", "large_string", "timestamp", "date", "decimal", "null")
    return any(getattr(pa.types, f"is_{test}")(arrow_type) for test in tests)


def as_text(array: Any) -> Cells:
    """Any Arrow array as trimmed text."""
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    if pa.types.is_dictionary(array.type):
        array = as_text(array.dictionary).take(array.indices)
    if pa.types.is_string_view(array.type):
        array = array.cast(pa.string())
    if not casts_to_text(array.type):
        array = text_array(["" if value is None else value_as_text(value) for value in array.to_pylist()])
    cells = pc.utf8_trim(array.cast(pa.string()).fill_null(""), _SPACES)
    return _without_exponents(cells, array.type)


def _without_exponents(cells: Cells, arrow_type: Any) -> Cells:
    """Numbers written out in full, so that they match names and labels.

    Arrow writes the float 10000000124 as 1.0000000124e+10, and a decimal 0 as 0E-10.
    """
    if not (pa.types.is_floating(arrow_type) or pa.types.is_decimal(arrow_type)):
        return cells
    if (has_exponent := matches(cells, r"E|e\+(0?\d|1[0-5])$")).any():
        spellings, spelling_index = distinct_with_index(cells.filter(has_exponent))
        in_full = text_array([format(Decimal(text), "f") for text in spellings.to_pylist()])
        cells = pc.replace_with_mask(cells, pa.array(has_exponent), in_full.take(spelling_index))
    return regex_replace(cells, r"\.0*$|(\.\d*[1-9])0+$", r"\1") if pa.types.is_decimal(arrow_type) else cells


def text_array(words: Sequence[str]) -> Cells:
    return pa.array(words, pa.string())


def to_numpy(array: Any) -> NDArray[Any]:
    return np.asarray(array.to_numpy(zero_copy_only=False))


def matches(cells: Cells, pattern: str) -> Mask:
    return to_numpy(pc.match_substring_regex(cells, pattern))


def regex_replace(cells: Cells, pattern: str, replacement: str) -> Cells:
    return pc.replace_substring_regex(cells, pattern, replacement)


def normalise_text(cells: Cells) -> Cells:
    """Text in a form for comparing: in lower case, with single spaces and one Unicode form for each letter."""
    if not pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
        cells = pc.utf8_normalize(cells, "NFKD")
    if matches(cells, r"\s\s|[\t\r\n]").any():
        cells = regex_replace(cells, r"\s+", " ")
    return pc.utf8_lower(pc.utf8_trim(cells, _SPACES))


def label_keys(cells: Cells) -> Cells:
    """Labels in a form for comparing: lower case, single spaces, "1.0" as "1" and "Failed." as "failed".

    It does not suit asset names, where 1.0 and 1 may be different assets.
    """
    return regex_replace(regex_replace(normalise_text(cells), r"^(-?\d+)[.,]0+$", r"\1"), r"([^\d.])\.$", r"\1")


def distinct_with_index(cells: Cells) -> tuple[Cells, Places]:
    """The distinct values, and each cell's index into them."""
    encoded_array = cells.dictionary_encode()
    return encoded_array.dictionary, to_numpy(encoded_array.indices).astype(np.int64)


def quoted(words: Sequence[str], limit: int = 8) -> str:
    """The user's words, quoted for a message. Long words and long lists are shortened."""
    text = ", ".join(repr(word if len(word) <= 60 else f"{word[:57]}...") for word in words[:limit])
    return text + (f" and {len(words) - limit:,} more" if len(words) > limit else "")


def count_with_noun(count: Any, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
