"""What a workbook knows beyond its values: errors, uncalculated formulas, hidden rows and merged cells.

calamine gives the first two as empty cells, and says nothing of the third. Rows and columns count from 0.
"""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import IO
from xml.parsers import expat

from wearout.data.files import xlsb

Attributes = dict[str, str]


@dataclass
class Markup:
    broken: dict[tuple[int, int], str] = field(default_factory=dict)  # the error, or the formula with its "="
    hidden: list[range] = field(default_factory=list)
    merged: list[tuple[range, range]] = field(default_factory=list)


def markup_of(content: bytes, title: str) -> Markup:
    """The markup of the sheet with this title."""
    if not content.startswith(b"PK"):
        return _of_xls(content, title)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "content.xml" in archive.namelist():
            return of_ods(archive, title)[0]
        if "xl/workbook.bin" in archive.namelist():
            return _of_xlsb(archive, title)
        return _of_xlsx(archive, title) if "xl/workbook.xml" in archive.namelist() else Markup()


def _walk(
    file: IO[bytes],
    opened: Callable[[str, Attributes], None],
    closed: Callable[[str, str], None] = lambda tag, text: None,
) -> None:
    """Call back for each element, by its name without a prefix. `closed` also gets the text since the last end."""
    parser, text = expat.ParserCreate(), list[str]()

    def start(tag: str, attributes: Attributes) -> None:
        opened(tag.rpartition(":")[2], attributes)

    def end(tag: str) -> None:
        closed(tag.rpartition(":")[2], "".join(text).strip())
        text.clear()

    def refuse(*_: object) -> None:
        raise expat.ExpatError("a workbook declares no document type")

    parser.StartElementHandler, parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = start, text.append, refuse
    parser.EndElementHandler = end
    parser.ParseFile(file)


def _elements(archive: zipfile.ZipFile, member: str, wanted: str) -> list[Attributes]:
    found: list[Attributes] = []
    with archive.open(member) as file:
        _walk(file, lambda tag, attributes: found.append(attributes) if tag == wanted else None)
    return found


def _place(reference: str) -> tuple[int, int]:
    letters = reference.rstrip("0123456789")
    column = sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters.upper())))
    return int(reference[len(letters) :]) - 1, column - 1


def _linked(archive: zipfile.ZipFile, workbook: str, link: str) -> bytes:
    """The sheet that one of the workbook's relationships leads to."""
    targets = {e["Id"]: e["Target"] for e in _elements(archive, f"xl/_rels/{workbook}.rels", "Relationship")}
    member = posixpath.normpath(posixpath.join("/xl", targets[link].replace("\\", "/"))).lstrip("/")
    return archive.read(next(name for name in archive.namelist() if name.casefold() == member.casefold()))


def _of_xlsb(archive: zipfile.ZipFile, title: str) -> Markup:
    from xlrd import error_text_from_code  # the codes are those of xls

    content, found, row = _linked(archive, "workbook.bin", xlsb.sheet_links(archive)[title]), Markup(), 0
    for kind, offset in xlsb.records(content):
        if kind == xlsb.ROW:
            row, flags = struct.unpack_from("<I7xB", content, offset)
            if flags & 0x10:
                found.hidden.append(range(row, row + 1))
        elif kind in (xlsb.ERROR, xlsb.FORMULA_ERROR):
            column, code = struct.unpack_from("<I4xB", content, offset)
            found.broken[row, column] = error_text_from_code.get(code, "#VALUE!")
        elif kind == xlsb.MERGED_CELLS:
            top, bottom, left, right = struct.unpack_from("<4I", content, offset)
            found.merged.append((range(top, bottom + 1), range(left, right + 1)))
    return found


def _of_xlsx(archive: zipfile.ZipFile, title: str) -> Markup:
    sheet = next(each for each in _elements(archive, "xl/workbook.xml", "sheet") if each.get("name") == title)
    link = next(value for name, value in sheet.items() if name.endswith(":id"))
    content, found = _linked(archive, "workbook.xml", link), Markup()
    if not re.search(rb"t=.e[\"']|[<:]f[ >/]|hidden=.[1t]|mergeCell", content):
        return found
    row, column, kind = -1, -1, ""
    parts: dict[str, str] = {}
    zeros, calculated = dict[tuple[int, int], str](), False

    def opened(tag: str, attributes: Attributes) -> None:
        nonlocal row, column, kind
        if tag == "c":
            column, kind = _place(attributes["r"])[1] if "r" in attributes else column + 1, attributes.get("t", "n")
            parts.clear()
        elif tag == "row":
            row, column = int(attributes.get("r", row + 2)) - 1, -1
            if attributes.get("hidden") in ("1", "true"):
                found.hidden.append(range(row, row + 1))
        elif tag == "mergeCell" and ":" in attributes["ref"]:
            (top, left), (bottom, right) = map(_place, attributes["ref"].split(":"))
            found.merged.append((range(top, bottom + 1), range(left, right + 1)))

    def closed(tag: str, text: str) -> None:
        nonlocal calculated
        if tag != "c":
            parts[tag] = text
        elif kind == "e":
            found.broken[row, column] = parts.get("v") or "#VALUE!"
        elif "f" in parts:
            if not parts.get("v") and not (kind == "str" and "v" in parts) and "is" not in parts:
                found.broken[row, column] = f"={parts['f']}"
            elif parts.get("v") == "0":
                zeros[row, column] = f"={parts['f']}"
            else:
                calculated = True

    _walk(io.BytesIO(content), opened, closed)
    # Programs that cannot calculate store 0 for every formula, and ask Excel to calculate on opening.
    pending = any(e.get("fullCalcOnLoad") in ("1", "true") for e in _elements(archive, "xl/workbook.xml", "calcPr"))
    if pending and not calculated:
        found.broken |= zeros
    return found


def of_ods(archive: zipfile.ZipFile, title: str | None) -> tuple[Markup, int, int]:
    """A sheet's markup; and over all sheets, the cells that they span and their text's length, repeats included."""
    found, wanted = Markup(), False
    row = column = rows = columns = height = width = spanned = length = spaces = 0
    cell: Attributes = {}
    text = ""

    def opened(tag: str, attributes: Attributes) -> None:
        nonlocal wanted, row, column, rows, columns, cell, text, height, width, spaces
        if tag == "table":
            wanted, row, height, width = attributes.get("table:name") == title, 0, 0, 0
        elif tag == "table-row":
            column, rows = 0, _repeats(attributes, "table:number-rows-repeated")
            if wanted and attributes.get("table:visibility", "visible") != "visible":
                found.hidden.append(range(row, row + rows))
        elif tag in ("table-cell", "covered-table-cell"):
            cell, text, spaces, columns = attributes, "", 0, _repeats(attributes, "table:number-columns-repeated")
        elif tag == "s":
            spaces += _repeats(attributes, "text:c")

    def closed(tag: str, last: str) -> None:
        nonlocal row, column, text, height, width, spanned, length
        if tag == "table":
            spanned += height * width
        elif tag == "table-row":
            row += rows
        elif tag not in ("table-cell", "covered-table-cell"):
            text += last
        else:
            if text or "office:value-type" in cell or "table:formula" in cell:
                height, width = row + rows, max(width, column + columns)
                length += rows * columns * (len(text) + spaces + len(cell.get("office:string-value", "")))
            if wanted:
                _note_ods_cell(found, cell, text, range(row, row + rows), range(column, column + columns))
            column += columns

    with archive.open("content.xml") as file:
        _walk(file, opened, closed)
    return found, spanned, length


def _repeats(attributes: Attributes, name: str) -> int:
    count = attributes.get(name, "1")
    if not count.isdecimal() or len(count) > 18:
        raise expat.ExpatError(f"{name} is no count")
    return int(count)


def _note_ods_cell(found: Markup, cell: Attributes, text: str, rows: range, columns: range) -> None:
    formula, broken = cell.get("table:formula"), None
    if cell.get("calcext:value-type") == "error" or (formula and text.startswith(("#", "Err:"))):
        broken = text if text.startswith("#") else "#VALUE!"
    elif formula and "office:value-type" not in cell and not text and "calcext:value-type" not in cell:
        broken = "=" + formula.partition("=")[2]
    if broken:
        found.broken.update({(row, column): broken for row in rows for column in columns})
    down, across = (int(cell.get(f"table:number-{way}-spanned", 1)) for way in ("rows", "columns"))
    if down * across > 1:
        found.merged.append((range(rows.start, rows.start + down), range(columns.start, columns.start + across)))


def _of_xls(content: bytes, title: str) -> Markup:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, on_demand=True, logfile=io.StringIO())
    page = book.sheet_by_name(title)
    return Markup(
        {
            (row, column): xlrd.error_text_from_code.get(page.cell_value(row, column), "#VALUE!")
            for row in range(page.nrows)
            for column, kind in enumerate(page.row_types(row))
            if kind == xlrd.XL_CELL_ERROR
        },
        [range(row, row + 1) for row, about in page.rowinfo_map.items() if about.hidden],
        [(range(top, bottom), range(left, right)) for top, bottom, left, right in page.merged_cells],
    )
