"""Removes the format from a workbook's numbers that are too large to be dates or durations.

calamine raises an error at such a number if it is formatted as a date or a duration. Without the format it is read as a
plain number.
"""

import io
import re
import struct
import zipfile

from wearout.data.files import xlsb

_MAX_DAYS = 1e9 - 1  # the most that Python's timedelta holds
_LONG_VALUE = rb"v>\s*(-?(?:\d{9,}(?:\.\d*)?|\d(?:\.\d+)?[Ee]\+?\d+))\s*<"
_STYLED_CELL = re.compile(
    rb"""\ss=["']\d+["']((?:\s+\w+=["'][^"'<>]*["'])*\s*>\s*"""
    rb"(?:<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>)\s*)?<(?:\w+:)?" + _LONG_VALUE + rb")"
)
# Matches an xls NUMBER or FORMULA record. Group 1 is the index of the cell's format, and group 2 is its value.
_XLS_CELL = re.compile(rb"(?s)(?=(?:\x03\x02\x0e\x00|\x06\x00[\x16-\xff]\x00)...\x00(..)(.{8}))")


def without_extreme_dates(content: bytes) -> bytes:
    """The workbook's bytes, with the cell format removed from each number too large to be a date."""
    if not content.startswith(b"PK"):
        return _unformat_xls(content)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        changed_sheets = {}
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.(xml|bin)", name):
                sheet = archive.read(name)
                if (new_sheet := _unformat_xlsb(sheet) if name.endswith(".bin") else _unformat_xlsx(sheet)) != sheet:
                    changed_sheets[name] = new_sheet
        if not changed_sheets:
            return content
        with zipfile.ZipFile(copy := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new_archive:
            for name in dict.fromkeys(archive.namelist()):
                new_archive.writestr(name, changed_sheets.get(name) or archive.read(name))
    return copy.getvalue()


def _unformat_xlsx(sheet: bytes) -> bytes:
    if not re.search(_LONG_VALUE, sheet):
        return sheet
    return _STYLED_CELL.sub(lambda cell: cell[1] if abs(float(cell[2])) > _MAX_DAYS else cell[0], sheet)


def _unformat_xlsb(sheet: bytes) -> bytes:
    unformatted = bytearray(sheet)
    for kind, offset in xlsb.records(sheet):
        if kind in (xlsb.NUMBER, xlsb.FORMULA_NUMBER):
            value = sheet[offset + 8 : offset + 16]
        elif kind == xlsb.SHORT_NUMBER and not sheet[offset + 8] & 2:  # stored as a double's top 4 bytes
            value = bytes(4) + sheet[offset + 8 : offset + 12]
        else:
            continue
        if abs(struct.unpack("<d", value)[0]) > _MAX_DAYS:
            unformatted[offset + 4 : offset + 7] = bytes(3)
    return bytes(unformatted)


def _unformat_xls(content: bytes) -> bytes:
    unformatted = bytearray(content)
    for cell in _XLS_CELL.finditer(content):
        # Other data can look like a record's header, so require that a cell or row record follows.
        end = cell.start() + 4 + content[cell.start() + 2]
        if abs(struct.unpack("<d", cell[2])[0]) > _MAX_DAYS and _starts_a_record(content[end : end + 4]):
            unformatted[cell.start(1) : cell.end(1)] = bytes(2)
    return bytes(unformatted)


def _starts_a_record(header: bytes) -> bool:
    cells_and_rows = (0x6, 0xBD, 0xBE, 0xD7, 0xE5, 0xFD, 0x201, 0x203, 0x204, 0x205, 0x208, 0x23E, 0x27E, 0x4BC, 0xA)
    return len(header) == 4 and struct.unpack("<H", header[:2])[0] in cells_and_rows
