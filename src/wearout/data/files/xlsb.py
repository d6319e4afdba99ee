"""The records of an xlsb workbook, as [MS-XLSB] defines them. Rows and columns count from 0."""

import struct
import zipfile
from collections.abc import Iterator

ROW, SHORT_NUMBER, ERROR, NUMBER, FORMULA_NUMBER, FORMULA_ERROR, SHEET, MERGED_CELLS = 0, 2, 3, 5, 9, 11, 156, 176
_FILLED_CELLS = range(SHORT_NUMBER, FORMULA_ERROR + 1)


def records(content: bytes) -> Iterator[tuple[int, int]]:
    """Each record's type, and the offset at which its data starts."""
    offset = 0
    while offset < len(content):
        kind, offset = _varint(content, offset, 2)
        size, offset = _varint(content, offset, 4)
        if offset + size > len(content):
            raise EOFError("a record is cut short")
        yield kind, offset
        offset += size


def _varint(content: bytes, offset: int, most_bytes: int) -> tuple[int, int]:
    value = 0
    for place, byte in enumerate(content[offset : offset + most_bytes]):
        value |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return value, offset + place + 1
    raise EOFError("a record has no end to its header")


def _text(content: bytes, offset: int) -> tuple[str, int]:
    end = offset + 4 + 2 * struct.unpack_from("<I", content, offset)[0]
    return content[offset + 4 : end].decode("utf-16-le"), end


def sheet_links(archive: zipfile.ZipFile) -> dict[str, str]:
    """The id of each sheet's relationship, by the sheet's title."""
    content, links = archive.read("xl/workbook.bin"), {}
    for kind, offset in records(content):
        if kind == SHEET:
            link, end = _text(content, offset + 8)
            links[_text(content, end)[0]] = link
    return links


def cell_span(content: bytes) -> int:
    """The number of cells in a sheet, up to its last filled row and column."""
    row = height = width = 0
    for kind, offset in records(content):
        if kind == ROW:
            row = struct.unpack_from("<I", content, offset)[0]
        elif kind in _FILLED_CELLS:
            height = max(height, row + 1)
            width = max(width, struct.unpack_from("<I", content, offset)[0] + 1)
    return height * width
