"""Reads what a workbook holds besides values: errors, uncalculated formulas, hidden rows, merges and currencies.

calamine returns the first two as empty cells, and does not report hidden rows. Rows and columns count from 0.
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
_CURRENCY_FORMAT = re.compile(r"\[\$([^\]\s-]+)|(?<!\[)([$€£¥₹₩₽₺])")  # as in [$€-407]; [$-409] only names a language


@dataclass
class Markup:
    broken: dict[tuple[int, int], str] = field(default_factory=dict)  # by (row, column): the error, or the formula
    hidden: list[range] = field(default_factory=list)  # runs of rows
    merged: list[tuple[range, range]] = field(default_factory=list)  # each merged cell's rows and columns
    currencies: dict[tuple[int, int], str] = field(default_factory=dict)  # the sign in a cell's format; xlsx only


def read_markup(content: bytes, title: str) -> Markup:
    """The error cells, uncalculated formulas, hidden rows and merged cells of the sheet with this title."""
    if not content.startswith(b"PK"):
        return _xls_markup(content, title)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "content.xml" in archive.namelist():
            return scan_ods(archive, title)[0]
        if "xl/workbook.bin" in archive.namelist():
            return _xlsb_markup(archive, title)
        return _xlsx_markup(archive, title) if "xl/workbook.xml" in archive.namelist() else Markup()


def _parse_xml(
    file: IO[bytes],
    on_start: Callable[[str, Attributes], None],
    on_end: Callable[[str, str], None] = lambda tag, text: None,
) -> None:
    """Call `on_start` and `on_end` for each XML element, with its name less any prefix.

    `on_end` also gets the text since the previous closing tag.
    """
    parser, text = expat.ParserCreate(), list[str]()

    def start(tag: str, attributes: Attributes) -> None:
        on_start(tag.rpartition(":")[2], attributes)

    def end(tag: str) -> None:
        on_end(tag.rpartition(":")[2], "".join(text).strip())
        text.clear()

    def refuse(*_: object) -> None:
        raise expat.ExpatError("a workbook declares no document type")

    parser.StartElementHandler, parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = start, text.append, refuse
    parser.EndElementHandler = end
    parser.ParseFile(file)


def _elements(archive: zipfile.ZipFile, member: str, wanted: str) -> list[Attributes]:
    """The attributes of each element named `wanted` in one XML file of the archive."""
    elements: list[Attributes] = []
    with archive.open(member) as file:
        _parse_xml(file, lambda tag, attributes: elements.append(attributes) if tag == wanted else None)
    return elements


def _row_and_column(reference: str) -> tuple[int, int]:
    """The zero-based row and column of a reference such as "B7"."""
    letters = reference.rstrip("0123456789")
    column = sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters.upper())))
    return int(reference[len(letters) :]) - 1, column - 1


def _linked_sheet(archive: zipfile.ZipFile, workbook: str, link: str) -> bytes:
    """The content of the sheet that one of the workbook's relationships points to."""
    targets = {
        element["Id"]: element["Target"] for element in _elements(archive, f"xl/_rels/{workbook}.rels", "Relationship")
    }
    member = posixpath.normpath(posixpath.join("/xl", targets[link].replace("\\", "/"))).lstrip("/")
    return archive.read(next(name for name in archive.namelist() if name.casefold() == member.casefold()))


def _xlsb_markup(archive: zipfile.ZipFile, title: str) -> Markup:
    from xlrd import error_text_from_code  # xlsb uses the same error codes as xls

    content = _linked_sheet(archive, "workbook.bin", xlsb.sheet_links(archive)[title])
    markup = Markup()
    row = 0
    for kind, offset in xlsb.records(content):
        if kind == xlsb.ROW:
            row, flags = struct.unpack_from("<I7xB", content, offset)
            if flags & 0x10:
                markup.hidden.append(range(row, row + 1))
        elif kind in (xlsb.ERROR, xlsb.FORMULA_ERROR):
            column, code = struct.unpack_from("<I4xB", content, offset)
            markup.broken[row, column] = error_text_from_code.get(code, "#VALUE!")
        elif kind == xlsb.MERGED_CELLS:
            top, bottom, left, right = struct.unpack_from("<4I", content, offset)
            markup.merged.append((range(top, bottom + 1), range(left, right + 1)))
    return markup


def _currencies_by_style(archive: zipfile.ZipFile) -> dict[bytes, str]:
    """The sign of each cell style that shows one. The built-in formats show the reader's own, so they say nothing."""
    signs, formats, in_cell_styles = dict[str, str](), list[str](), False

    def on_start(tag: str, attributes: Attributes) -> None:
        nonlocal in_cell_styles
        if tag == "numFmt" and (match := _CURRENCY_FORMAT.search(attributes.get("formatCode", ""))):
            signs[attributes["numFmtId"]] = match[1] or match[2]
        elif tag in ("cellXfs", "cellStyleXfs"):
            in_cell_styles = tag == "cellXfs"
        elif tag == "xf" and in_cell_styles:
            formats.append(attributes.get("numFmtId", ""))

    if "xl/styles.xml" in archive.namelist():
        with archive.open("xl/styles.xml") as file:
            _parse_xml(file, on_start)
    return {str(style).encode(): signs[number] for style, number in enumerate(formats) if number in signs}


def _xlsx_markup(archive: zipfile.ZipFile, title: str) -> Markup:
    sheet = next(element for element in _elements(archive, "xl/workbook.xml", "sheet") if element.get("name") == title)
    link = next(value for name, value in sheet.items() if name.endswith(":id"))
    content = _linked_sheet(archive, "workbook.xml", link)
    markup = Markup()
    if signs := _currencies_by_style(archive):
        for reference, style in re.findall(rb'<(?:\w+:)?c r="([A-Z]+\d+)"[^>]*? s="(\d+)"', content):
            if style in signs:
                markup.currencies[_row_and_column(reference.decode())] = signs[style]
    if not re.search(rb"t=.e[\"']|[<:]f[ >/]|hidden=.[1t]|mergeCell", content):
        return markup
    row, column, cell_type = -1, -1, ""
    children: dict[str, str] = {}
    zero_formulas, has_calculated_formula = dict[tuple[int, int], str](), False

    def on_start(tag: str, attributes: Attributes) -> None:
        nonlocal row, column, cell_type
        if tag == "c":
            column = _row_and_column(attributes["r"])[1] if "r" in attributes else column + 1
            cell_type = attributes.get("t", "n")
            children.clear()
        elif tag == "row":
            row = int(attributes.get("r", row + 2)) - 1
            column = -1
            if attributes.get("hidden") in ("1", "true"):
                markup.hidden.append(range(row, row + 1))
        elif tag == "mergeCell" and ":" in attributes["ref"]:
            (top, left), (bottom, right) = map(_row_and_column, attributes["ref"].split(":"))
            markup.merged.append((range(top, bottom + 1), range(left, right + 1)))

    def on_end(tag: str, text: str) -> None:
        nonlocal has_calculated_formula
        if tag != "c":
            children[tag] = text
        elif cell_type == "e":
            markup.broken[row, column] = children.get("v") or "#VALUE!"
        elif "f" in children:
            if not children.get("v") and not (cell_type == "str" and "v" in children) and "is" not in children:
                markup.broken[row, column] = f"={children['f']}"
            elif children.get("v") == "0":
                zero_formulas[row, column] = f"={children['f']}"
            else:
                has_calculated_formula = True

    _parse_xml(io.BytesIO(content), on_start, on_end)
    # Programs that cannot calculate store 0 for every formula, and ask Excel to calculate on opening.
    recalculates_on_load = any(
        element.get("fullCalcOnLoad") in ("1", "true") for element in _elements(archive, "xl/workbook.xml", "calcPr")
    )
    if recalculates_on_load and not has_calculated_formula:
        markup.broken |= zero_formulas
    return markup


def scan_ods(archive: zipfile.ZipFile, title: str | None) -> tuple[Markup, int, int]:
    """A sheet's markup, the number of cells that all sheets span, and the length of all their text.

    Repeated rows and columns count as often as they repeat.
    """
    markup, in_wanted_sheet = Markup(), False
    row = column = row_repeats = column_repeats = height = width = cell_count = text_length = spaces = 0
    cell: Attributes = {}
    text = ""

    def on_start(tag: str, attributes: Attributes) -> None:
        nonlocal in_wanted_sheet, row, column, row_repeats, column_repeats, cell, text, height, width, spaces
        if tag == "table":
            in_wanted_sheet = attributes.get("table:name") == title
            row = 0
            height = 0
            width = 0
        elif tag == "table-row":
            column = 0
            row_repeats = _repeats(attributes, "table:number-rows-repeated")
            if in_wanted_sheet and attributes.get("table:visibility", "visible") != "visible":
                markup.hidden.append(range(row, row + row_repeats))
        elif tag in ("table-cell", "covered-table-cell"):
            cell = attributes
            text = ""
            spaces = 0
            column_repeats = _repeats(attributes, "table:number-columns-repeated")
        elif tag == "s":
            spaces += _repeats(attributes, "text:c")

    def on_end(tag: str, new_text: str) -> None:
        nonlocal row, column, text, height, width, cell_count, text_length
        if tag == "table":
            cell_count += height * width
        elif tag == "table-row":
            row += row_repeats
        elif tag not in ("table-cell", "covered-table-cell"):
            text += new_text
        else:
            if text or "office:value-type" in cell or "table:formula" in cell:
                height = row + row_repeats
                width = max(width, column + column_repeats)
                text_length += (
                    row_repeats * column_repeats * (len(text) + spaces + len(cell.get("office:string-value", "")))
                )
            if in_wanted_sheet:
                _note_ods_cell(
                    markup, cell, text, range(row, row + row_repeats), range(column, column + column_repeats)
                )
            column += column_repeats

    with archive.open("content.xml") as file:
        _parse_xml(file, on_start, on_end)
    return markup, cell_count, text_length


def _repeats(attributes: Attributes, name: str) -> int:
    count = attributes.get(name, "1")
    if not count.isdecimal() or len(count) > 18:
        raise expat.ExpatError(f"{name} is no count")
    return int(count)


def _note_ods_cell(markup: Markup, cell: Attributes, text: str, rows: range, columns: range) -> None:
    formula, error_text = cell.get("table:formula"), None
    if cell.get("calcext:value-type") == "error" or (formula and text.startswith(("#", "Err:"))):
        error_text = text if text.startswith("#") else "#VALUE!"
    elif formula and "office:value-type" not in cell and not text and "calcext:value-type" not in cell:
        error_text = "=" + formula.partition("=")[2]
    if error_text:
        markup.broken.update({(row, column): error_text for row in rows for column in columns})
    row_span, column_span = (int(cell.get(f"table:number-{way}-spanned", 1)) for way in ("rows", "columns"))
    if row_span * column_span > 1:
        markup.merged.append(
            (range(rows.start, rows.start + row_span), range(columns.start, columns.start + column_span))
        )


def _xls_markup(content: bytes, title: str) -> Markup:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, on_demand=True, logfile=io.StringIO())
    sheet = book.sheet_by_name(title)
    return Markup(
        {
            (row, column): xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#VALUE!")
            for row in range(sheet.nrows)
            for column, kind in enumerate(sheet.row_types(row))
            if kind == xlrd.XL_CELL_ERROR
        },
        [range(row, row + 1) for row, row_info in sheet.rowinfo_map.items() if row_info.hidden],
        [(range(top, bottom), range(left, right)) for top, bottom, left, right in sheet.merged_cells],
    )
