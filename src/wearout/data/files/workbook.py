"""Reads one sheet of an xlsx, xlsb, xls or ods workbook."""

import io
import re
import struct
import zipfile
import zlib
from collections.abc import Collection
from itertools import islice
from typing import IO, Any
from xml.parsers.expat import ExpatError

import numpy as np

from wearout.core.errors import InputError, suggestion
from wearout.core.notices import Notes
from wearout.data import limits, names
from wearout.data.files import xlsb
from wearout.data.files.cells import Grid, Mask, count_with_noun, quoted, text_array, value_as_text
from wearout.data.files.extreme_cells import without_extreme_dates
from wearout.data.files.header import SEARCHED_ROWS, find_header
from wearout.data.files.markup import Markup, read_markup, scan_ods
from wearout.data.files.source import Source

_DAMAGED_FILE_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    struct.error,
    EOFError,
    IndexError,
    RuntimeError,
    OverflowError,
    ExpatError,
)
_WIDE_CELL = re.compile(rb' r="([A-Z]{2,3})\d+"[^>/]*>')
_CELL_ROW = re.compile(rb' r="[A-Z]+(\d+)"[^>/]*>')


def read_workbook(
    source: Source, sheet: str | int | None, expected: Collection[str], header_row: int | None, notes: Notes
) -> Grid:
    import python_calamine as calamine

    try:
        if source.content.startswith(b"PK"):
            check_size(source)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(without_extreme_dates(source.content)))
        worksheets = [
            worksheet for worksheet in book.sheets_metadata if worksheet.typ == calamine.SheetTypeEnum.WorkSheet
        ]
        if sheet is None:
            visible_titles = [
                worksheet.name for worksheet in worksheets if worksheet.visible == calamine.SheetVisibleEnum.Visible
            ]
            worksheet = _guess_sheet(book, visible_titles, expected, source.label)
            if len(worksheets) > 1:
                notes.choose(
                    "sheet-found",
                    "sheet",
                    f"Read the sheet {worksheet.name!r} of {source.name}; the key sheet picks another.",
                )
        else:
            worksheet = book.get_sheet_by_name(
                _find_title([worksheet.name for worksheet in worksheets], sheet, source.label)
            )
        limits.check(source.label, worksheet.width, limits.COLUMNS, "columns")
        limits.check(
            source.label, (worksheet.total_height + 1) * (worksheet.total_width + 1), limits.SHEET_CELLS, "cells"
        )
        rows = worksheet.to_python(skip_empty_area=False)
    except calamine.PasswordError:
        raise InputError(f"{source.label}: is locked with a password. Save a copy without one.") from None
    except BaseException as error:
        # A panic in calamine's Rust code is not an Exception, and its class cannot be imported.
        if (
            not isinstance(error, (calamine.CalamineError, *_DAMAGED_FILE_ERRORS))
            and type(error).__name__ != "PanicException"
        ):
            raise
        raise InputError(
            f"{source.label}: is damaged, too large or no workbook. Unzip it, or save it again as xlsx or CSV."
        ) from None
    markup = _markup_or_warn(source, worksheet.name, notes)
    _insert_broken_cells(rows, markup, source.label)
    first_rows = [[value_as_text(cell) for cell in row] for row in rows[: max(SEARCHED_ROWS, header_row or 0)]]
    found_header = find_header(first_rows, expected, header_row, source.label)
    header, headings = found_header.place, found_header.names
    if header_row is None and not found_header.numbered:
        header, headings = _join_two_header_rows(first_rows, markup, header)
    _fill_merged(rows, markup, header, source.name, notes)
    columns, numeric = [], []
    for place in range(len(headings)):
        cells = [row[place] for row in islice(rows, header + 1, None)]
        columns.append(text_array([cell if type(cell) is str else value_as_text(cell) for cell in cells]))
        numeric.append(np.array([type(cell) is not str for cell in cells], bool))
    broken: dict[int, Mask] = {}
    for row, place in markup.broken:
        if row > header:
            if place not in broken:
                broken[place] = np.zeros(len(rows) - header - 1, bool)
            broken[place][row - header - 1] = True
    hidden = np.zeros(len(rows), bool)
    for span in markup.hidden:
        hidden[span.start : span.stop] = True
    merged_columns = frozenset(
        column_span.start for row_span, column_span in markup.merged if row_span.start > header and len(row_span) > 1
    )
    markings: dict[str, Any] = {"broken": broken, "merged": merged_columns, "hidden": hidden[header + 1 :]}
    markings["currencies"] = _currencies_by_column(markup, header, len(rows))
    return Grid(headings, columns, header + 1, numeric, numbered=found_header.numbered, **markings)


def _currencies_by_column(markup: Markup, header: int, height: int) -> dict[int, Any]:
    by_column: dict[int, Any] = {}
    for (row, place), sign in markup.currencies.items():
        if header < row < height:
            if place not in by_column:
                by_column[place] = np.full(height - header - 1, "", object)
            by_column[place][row - header - 1] = sign
    return by_column


def _join_two_header_rows(first_rows: list[list[str]], markup: Markup, header: int) -> tuple[int, list[str]]:
    """The header's row and names. If cells are merged over two header rows, each name comes from either row."""
    for row_span, _ in markup.merged:
        if len(row_span) == 2 and header in row_span and row_span.stop <= len(first_rows):
            return row_span[1], [
                lower or upper for upper, lower in zip(first_rows[row_span[0]], first_rows[row_span[1]], strict=True)
            ]
    return header, first_rows[header]


def _markup_or_warn(source: Source, title: str, notes: Notes) -> Markup:
    try:
        return read_markup(source.content, title)
    except Exception:  # expat and xlrd raise many types, and the values have been read without them
        notes.warn(
            "markup-unread",
            None,
            f"{source.name} could not be searched for error cells, hidden rows and merged cells. If it has any, "
            "save it again as xlsx.",
        )
        return Markup()


def _insert_broken_cells(rows: list[list[Any]], markup: Markup, label: str) -> None:
    """Put the errors and uncalculated formulas into `rows`, where calamine left empty cells."""
    if not markup.broken:
        return
    height = max(len(rows), 1 + max(row for row, _ in markup.broken))
    width = max(len(rows[0]) if rows else 0, 1 + max(place for _, place in markup.broken))
    limits.check(label, height * width, limits.SHEET_CELLS, "cells")
    rows.extend([] for _ in range(height - len(rows)))
    for cells in rows:
        cells.extend([""] * (width - len(cells)))
    for (row, place), text in markup.broken.items():
        rows[row][place] = text


def _fill_merged(rows: list[list[Any]], markup: Markup, header: int, name: str, notes: Notes) -> None:
    """Give a merged cell's value to its whole range, below the column names."""
    width = len(rows[header])
    merged_ranges = [
        (row_span, column_span)
        for row_span, column_span in markup.merged
        if header < row_span.start < len(rows) and column_span.start < width
    ]
    for row_span, column_span in merged_ranges:
        value = rows[row_span.start][column_span.start]
        places = range(column_span.start, min(column_span.stop, width))
        for row in range(row_span.start, min(row_span.stop, len(rows))):
            rows[row][places.start : places.stop] = [value] * len(places)
            if (row_span.start, column_span.start) in markup.broken:
                markup.broken.update({(row, place): value for place in places})
    if merged_ranges:
        text = (
            f"Gave the value of {count_with_noun(len(merged_ranges), 'merged cell')} in {name} to every row and column "
            "that it covers."
        )
        notes.choose("merged-cells", None, text)


def check_size(source: Source) -> None:
    """Refuse a zipped workbook that would be too large once unpacked and read."""
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        unpacked_bytes = sum(member.file_size for member in archive.infolist())
        limits.check(source.label, unpacked_bytes, limits.UNPACKED_BYTES, "bytes unpacked")
        if "content.xml" in archive.namelist():
            _, cell_count, text_length = scan_ods(archive, None)
            cell_limit = limits.expansion_limit(len(source.content), limits.SHEET_CELLS // 25, limits.SHEET_CELLS)
            limits.check(source.label, cell_count, cell_limit, "cells, repeats included")
            limits.check_text(source.label, text_length, len(source.content))
        limits.check_text(source.label, _shared_text_size(archive), len(source.content))
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.(xml|bin)", name):
                with archive.open(name) as member:
                    cell_count = _xlsx_cell_span(member) if name.endswith(".xml") else xlsb.cell_span(member.read())
                if cell_count > limits.SHEET_CELLS:
                    raise InputError(
                        f"{source.label}: a sheet spans {cell_count:,} cells, over the limit of "
                        f"{limits.SHEET_CELLS:,}. "
                        "Delete any stray cell far from the table, or save the log as CSV."
                    )


def _shared_text_size(archive: zipfile.ZipFile) -> int:
    """The total length of an xlsx file's shared strings over all their uses, or 0 if it cannot be near the limit."""
    if "xl/sharedStrings.xml" not in archive.namelist():
        return 0
    lengths = np.array([*map(len, re.split(rb"<(?:\w+:)?si[ >/]", archive.read("xl/sharedStrings.xml"))[1:]), 0])
    sheets = [member for member in archive.infolist() if member.filename.startswith("xl/worksheets/")]
    # No cell takes fewer than 20 bytes of its sheet.
    if int(lengths.max()) * sum(member.file_size for member in sheets) // 20 <= limits.UNPACKED_BYTES // 8:
        return 0
    uses = (re.findall(rb"t=.s.[^>]*>\s*<(?:\w+:)?v>(\d{1,9})", archive.read(member)) for member in sheets)
    return sum(int(lengths.take(np.array(indices, bytes).astype(int), mode="clip").sum()) for indices in uses)


def _xlsx_cell_span(member: IO[bytes]) -> int:
    """The number of cells up to the last filled row and column, counting at least 26 columns."""
    width, height, tail = 26, 0, b""
    while chunk := member.read(2**22):
        chunk = tail + chunk
        for letters in set(_WIDE_CELL.findall(chunk)):
            width = max(width, sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters))))
        height = max([height, *map(int, _CELL_ROW.findall(chunk[-5000:]) or _CELL_ROW.findall(chunk))])
        tail = chunk[-200:]
    return width * height


def _find_title(titles: list[str], sheet: str | int, label: str) -> str:
    """The title that the key `sheet` means, by name or by number from 1."""
    for normalise in (str, names.key):
        for title in titles:
            if normalise(title) == normalise(str(sheet)):
                return title
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(titles):
        return titles[int(sheet) - 1]
    raise InputError(
        f"{label}: has no sheet {sheet!r}. {suggestion(str(sheet), titles)}",
        code="sheet-unclear",
        key="sheet",
        file=label,
        options=titles,
    )


def _guess_sheet(book: Any, titles: list[str], expected: Collection[str], label: str) -> Any:
    """The only sheet that has the named columns, or else the only one whose columns look like a log's."""
    if len(titles) == 1:
        return book.get_sheet_by_name(titles[0])
    expected_keys = {names.key(name) for name in expected}
    scores = {}
    for title in titles:
        worksheet = book.get_sheet_by_name(title)
        rows = [[value_as_text(cell) for cell in row] for row in worksheet.to_python(nrows=SEARCHED_ROWS)]
        try:
            header = find_header(rows, expected, None, label)
        except InputError:
            continue
        keys = [names.key(name) for name in header.names]
        has_usual_names = bool(names.HEADINGS.intersection(keys)) or any(map(names.unit_in_name, header.names))
        has_digits = any(cell[:1].isdigit() for row in rows[header.place + 1 :] for cell in row)
        scores[title] = (
            len(expected_keys.intersection(keys)),
            has_usual_names and has_digits,
            has_digits,
            not header.numbered,
        )
    best_titles = [title for title, score in scores.items() if score == max(scores.values())]
    if len(best_titles) != 1:
        raise InputError(
            f"{label}: has the sheets {quoted(best_titles or titles, 30)}. Name one with the key sheet.",
            code="sheet-unclear",
            key="sheet",
            file=label,
            options=best_titles or titles,
        )
    return book.get_sheet_by_name(best_titles[0])
