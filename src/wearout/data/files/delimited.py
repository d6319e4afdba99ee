"""Reads CSV and TSV in whatever encoding and dialect they were saved."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import islice

import pyarrow as pa
import pyarrow.csv

from wearout.core.errors import InputError
from wearout.core.notices import Notes
from wearout.data import limits
from wearout.data.files.cells import Cells, Grid, text_array
from wearout.data.files.header import SEARCHED_ROWS, find_header
from wearout.data.files.source import Source

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE_BYTES = 2**18
_NUMBER_WITH_COMMA = re.compile(r"-?(\d+|\d{1,3}(\.\d{3})+),\d+|\d{1,3}(,\d{3})+(\.\d+)?")
_NO_SEPARATOR = "\x1f"


def read_delimited(
    source: Source, encoding: str | None, expected: Collection[str], header_row: int | None, notes: Notes
) -> Grid:
    content, hint = _as_utf8(source, encoding, notes)
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.rstrip(b"\n\x1a") + b"\n"
    if content.startswith(b"```") and content.endswith(b"\n```\n"):
        content = content[content.index(b"\n") : -4]
    row_count = content.count(b"\n") - 1
    limits.check(source.label, row_count, limits.ROWS, "rows")
    sample = content[:_SAMPLE_BYTES].decode(errors="ignore")
    if sample.lstrip().startswith(("<", "{", "[{", "%PDF", "MIME-Version")):
        raise InputError(f"{source.label}: is a web page or a document, not a table. Save it as CSV or xlsx.")
    if separator_line := re.match(r'"?sep=(.)"?\n', sample):
        content, sample = content[content.index(b"\n") :], sample[separator_line.end() - 1 :]
    separator = separator_line[1] if separator_line and separator_line[1] in ",;\t|" else _detect_separator(sample)
    first_rows = _first_rows(sample, separator, max(SEARCHED_ROWS, header_row or 0))
    header, names, numbered = find_header(first_rows, expected, header_row, source.label)
    if numbered and header_row != 0 and separator == "," and _may_be_decimals(first_rows[header + 1 :]):
        raise InputError(
            f"{source.label}: has no column names, so its commas may be decimal marks or may separate two columns. "
            "If they separate columns, set header_row = 0. If not, add a first row with a name, such as hours."
        )
    limits.check(source.label, len(names), limits.COLUMNS, "columns")
    limits.check(source.label, row_count * len(names), limits.CELLS, "cells")
    columns = None if f'{separator} "' in sample else _read_with_arrow(content, separator, header, len(names))
    if columns is None:
        columns = _read_with_python(content.decode(), separator, header, len(names), source.label)
    return Grid(names, columns, header + 1, separator=separator.strip(_NO_SEPARATOR), hint=hint, numbered=numbered)


def _may_be_decimals(rows: list[list[str]]) -> bool:
    """Whether rows such as 12,5 may be single numbers with a decimal comma.

    If the part after the comma takes just the values 0 and 1, it is read as a status column instead.
    """
    filled = [row for row in rows if row]
    numbers = all(_NUMBER_WITH_COMMA.fullmatch(",".join(row)) for row in filled)
    return numbers and {row[-1] for row in filled} != {"0", "1"}


def _as_utf8(source: Source, stated_encoding: str | None, notes: Notes) -> tuple[bytes, str]:
    """The file's content as UTF-8, and a hint for error messages if its encoding had to be guessed."""
    content, start = source.content, source.content[:2000]
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), stated_encoding)
    if content.startswith(codecs.BOM_UTF8):
        content, encoding = content[3:], None
    if encoding is None and (zeros := abs(start[::2].count(0) - start[1::2].count(0))) > len(start) / 4:
        encoding = "utf-16-be" if start[::2].count(0) >= zeros else "utf-16-le"
    if encoding:
        try:
            return content.decode(encoding).encode(), ""
        except (UnicodeError, LookupError):
            raise InputError(
                f"{source.label}: is not {encoding} text. Set encoding to its code page, or save it as UTF-8."
            ) from None
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > len(start) / 50 or start.count(0) > len(start) / 2:
        raise InputError(f"{source.label}: is not a table. Give CSV, TSV, xlsx, xls, ods or Parquet, not zipped.")
    try:
        content.decode()
        return content, ""
    except UnicodeDecodeError:
        pass
    # Decode only the invalid bytes as cp1252, so that a UTF-8 file with one stray letter keeps its others.
    cp1252_table = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
    text = re.sub(
        "[\udc80-\udcff]+", lambda run: run[0].translate(cp1252_table), content.decode(errors="surrogateescape")
    )
    hint = f'{source.name} is not UTF-8 and was read as Western European text; encoding = "cp1251", say, changes that.'
    notes.assume("code-page", "encoding", hint, doubtful=re.search(rb"[\x80-\xff]{4}", content[:_SAMPLE_BYTES]))
    return text.encode(), f" {hint}"


def _first_rows(sample: str, separator: str, count: int) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        rows.extend(islice(csv.reader(io.StringIO(sample), delimiter=separator, skipinitialspace=True), count))
    except csv.Error:
        return rows or [[sample[:80]]]  # reading the whole file will report the error
    return rows


def _detect_separator(sample: str) -> str:
    """The separator that splits most rows into the same number of cells.

    A comma loses ties, since numbers and text contain commas too. A single column gives `_NO_SEPARATOR`.
    """

    def agreement(separator: str) -> int:
        widths = Counter(len(row) for row in _first_rows(sample, separator, SEARCHED_ROWS) if len(row) > 1)
        # Rows of any width add to the score, so that decimal commas in every row do not beat the true separator.
        return widths.total() + max(widths.values(), default=0)

    scores = {separator: agreement(separator) for separator in "\t;|,"}
    best = max(scores, key=lambda separator: scores[separator])
    lines = [line.strip() for line in sample.split("\n", SEARCHED_ROWS)[:SEARCHED_ROWS] if line.strip()]
    if best == ",":
        text_lines = [line for line in lines if not re.fullmatch(r'[-+\d.,eE\s"]+', line)]
        number_lines = [line for line in lines if line not in text_lines]
        one_column = bool(text_lines and number_lines) and "," not in lines[max(lines.index(number_lines[0]) - 1, 0)]
        one_column = one_column or (not text_lines and not all("," in line for line in number_lines))
        if one_column and all(
            _NUMBER_WITH_COMMA.fullmatch(line) for line in number_lines if "," in line and '"' not in line
        ):
            return _NO_SEPARATOR
    return best if scores[best] else _NO_SEPARATOR


def _read_with_arrow(content: bytes, separator: str, header: int, width: int) -> list[Cells] | None:
    """Read the columns quickly. None unless each record is one line and is as wide as the header."""
    *above, body = content.split(b"\n", header + 1)
    if not body or any(line.count(b'"') % 2 for line in above):
        return None
    names = [str(place) for place in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=True, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    # Fewer records than lines may be a stray quote that has swallowed its neighbours.
    return list(table.columns) if len(table) == body.count(b"\n") else None


def _padded_records(text: str, separator: str, header: int, width: int, label: str) -> Iterator[list[str]]:
    """The records below the header, each padded or trimmed to `width` cells."""
    lines = io.StringIO(text).readlines()
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    row = line = 0
    try:
        for row, cells in enumerate(reader, 1):
            if reader.line_num > line + 1 or (cells and cells[-1].endswith("\n")):
                _check_quotes(lines[line : reader.line_num], separator, width, f"{label}: row {row}")
            line = reader.line_num
            if row <= header + 1:
                continue
            if len(cells) > width and "".join(cells[width:]).strip():
                raise InputError(
                    f"{label}: row {row} has {len(cells)} cells, but the header (row {header + 1}) has {width}. "
                    f"Put any text or number that holds {separator!r} in double quotes, or set header_row."
                )
            yield cells if len(cells) == width else (cells + [""] * width)[:width]
    except csv.Error:
        raise InputError(
            f'{label}: row {row + 1} has a cell of over 131,072 characters. Close or remove its quote (").'
        ) from None


def _check_quotes(lines: list[str], separator: str, width: int, location: str) -> None:
    """Refuse a record of several lines if it is badly quoted, or if each of its lines is a whole record."""
    try:
        list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
        if len(lines) == 1 or width == 1 or any(line.count(separator) < width - 1 for line in lines):
            return
    except csv.Error:
        pass
    raise InputError(f'{location} opens a quote (") that is not closed in its cell. Close it or remove it.')


def _read_with_python(text: str, separator: str, header: int, width: int, label: str) -> list[Cells]:
    """Read the columns of a file that Arrow cannot: one with ragged rows, or with line breaks in cells."""
    records = _padded_records(text, separator, header, width, label)
    chunks: list[list[Cells]] = [[] for _ in range(width)]
    while batch := list(islice(records, 2_000)):
        for chunk, cells in zip(chunks, zip(*batch, strict=True), strict=True):
            chunk.append(text_array(cells))
    return [pa.chunked_array(chunk, pa.string()) for chunk in chunks]
