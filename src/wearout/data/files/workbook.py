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
from wearout.data.files.cells import Grid, Mask, quoted, some, texts, written
from wearout.data.files.extreme_cells import without_extreme_dates
from wearout.data.files.header import SEARCHED_ROWS, find_header
from wearout.data.files.markup import Markup, markup_of, of_ods
from wearout.data.files.source import Source

_DAMAGE = (zipfile.BadZipFile, zlib.error, struct.error, EOFError, IndexError, RuntimeError, OverflowError, ExpatError)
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
        pages = [page for page in book.sheets_metadata if page.typ == calamine.SheetTypeEnum.WorkSheet]
        if sheet is None:
            shown = [page.name for page in pages if page.visible == calamine.SheetVisibleEnum.Visible]
            page = _only_log(book, shown, expected, source.label)
            if len(pages) > 1:
                notes.choose(
                    "sheet-found",
                    "sheet",
                    f"Read the sheet {page.name!r} of {source.name}; the key sheet picks another.",
                )
        else:
            page = book.get_sheet_by_name(_named([page.name for page in pages], sheet, source.label))
        limits.check(source.label, page.width, limits.COLUMNS, "columns")
        limits.check(source.label, (page.total_height + 1) * (page.total_width + 1), limits.SHEET_CELLS, "cells")
        rows = page.to_python(skip_empty_area=False)
    except calamine.PasswordError:
        raise InputError(f"{source.label}: is locked with a password. Save a copy without one.") from None
    except BaseException as error:
        # A panic in calamine's Rust is no Exception, and its class cannot be imported.
        if not isinstance(error, (calamine.CalamineError, *_DAMAGE)) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{source.label}: is damaged, too large or no workbook. Unzip it, or save it again as xlsx or CSV."
        ) from None
    markup = _markup(source, page.name, notes)
    _write_broken(rows, markup, source.label)
    first = [[written(cell) for cell in row] for row in rows[: max(SEARCHED_ROWS, header_row or 0)]]
    found = find_header(first, expected, header_row, source.label)
    header, headings = found.place, found.names
    if header_row is None and not found.numbered:
        header, headings = _two_storeys(first, markup, header)
    _fill_merged(rows, markup, header, source.name, notes)
    columns, numeric = [], []
    for place in range(len(headings)):
        cells = [row[place] for row in islice(rows, header + 1, None)]
        columns.append(texts([cell if type(cell) is str else written(cell) for cell in cells]))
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
    merged = frozenset(across.start for down, across in markup.merged if down.start > header and len(down) > 1)
    markings: dict[str, Any] = {"broken": broken, "merged": merged, "hidden": hidden[header + 1 :]}
    return Grid(headings, columns, header + 1, numeric, numbered=found.numbered, **markings)


def _two_storeys(first: list[list[str]], markup: Markup, header: int) -> tuple[int, list[str]]:
    """Where some names are merged over two rows, the lower row, with each name from whichever row has one."""
    for down, _ in markup.merged:
        if len(down) == 2 and header in down and down.stop <= len(first):
            return down[1], [low or high for high, low in zip(first[down[0]], first[down[1]], strict=True)]
    return header, first[header]


def _markup(source: Source, title: str, notes: Notes) -> Markup:
    try:
        return markup_of(source.content, title)
    except Exception:  # two more parsers, each with errors of its own, on a file whose values were read
        notes.warn(
            "markup-unread",
            None,
            f"{source.name} could not be searched for error cells, hidden rows and merged cells. If it has any, "
            "save it again as xlsx.",
        )
        return Markup()


def _write_broken(rows: list[list[Any]], markup: Markup, label: str) -> None:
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
    merged = [each for each in markup.merged if header < each[0].start < len(rows) and each[1].start < width]
    for down, across in merged:
        value, places = rows[down.start][across.start], range(across.start, min(across.stop, width))
        for row in range(down.start, min(down.stop, len(rows))):
            rows[row][places.start : places.stop] = [value] * len(places)
            if (down.start, across.start) in markup.broken:
                markup.broken.update({(row, place): value for place in places})
    if merged:
        text = f"Gave the value of {some(len(merged), 'merged cell')} in {name} to every row and column that it covers."
        notes.choose("merged-cells", None, text)


def check_size(source: Source) -> None:
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.check(source.label, unpacked, limits.UNPACKED_BYTES, "bytes unpacked")
        if "content.xml" in archive.namelist():
            _, cells, text = of_ods(archive, None)
            most = limits.expansion(len(source.content), limits.SHEET_CELLS // 25, limits.SHEET_CELLS)
            limits.check(source.label, cells, most, "cells, repeats included")
            limits.check_text(source.label, text, len(source.content))
        limits.check_text(source.label, _shared_text(archive), len(source.content))
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.(xml|bin)", name):
                with archive.open(name) as member:
                    cells = _rectangle(member) if name.endswith(".xml") else xlsb.rectangle(member.read())
                if cells > limits.SHEET_CELLS:
                    raise InputError(
                        f"{source.label}: a sheet spans {cells:,} cells, over the limit of {limits.SHEET_CELLS:,}. "
                        "Delete any stray cell far from the table, or save the log as CSV."
                    )


def _shared_text(archive: zipfile.ZipFile) -> int:
    """The length of an xlsx's shared texts, times their uses."""
    if "xl/sharedStrings.xml" not in archive.namelist():
        return 0
    lengths = np.array([*map(len, re.split(rb"<(?:\w+:)?si[ >/]", archive.read("xl/sharedStrings.xml"))[1:]), 0])
    sheets = [each for each in archive.infolist() if each.filename.startswith("xl/worksheets/")]
    # No cell takes fewer than 20 bytes of its sheet.
    if int(lengths.max()) * sum(each.file_size for each in sheets) // 20 <= limits.UNPACKED_BYTES // 8:
        return 0
    uses = (re.findall(rb"t=.s.[^>]*>\s*<(?:\w+:)?v>(\d{1,9})", archive.read(each)) for each in sheets)
    return sum(int(lengths.take(np.array(found, bytes).astype(int), mode="clip").sum()) for found in uses)


def _rectangle(member: IO[bytes]) -> int:
    """The cells up to the last filled row and column, counting at least 26 columns."""
    width, height, tail = 26, 0, b""
    while chunk := member.read(2**22):
        chunk = tail + chunk
        for letters in set(_WIDE_CELL.findall(chunk)):
            width = max(width, sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters))))
        height = max([height, *map(int, _CELL_ROW.findall(chunk[-5000:]) or _CELL_ROW.findall(chunk))])
        tail = chunk[-200:]
    return width * height


def _named(titles: list[str], sheet: str | int, label: str) -> str:
    for same in (str, names.key):
        for title in titles:
            if same(title) == same(str(sheet)):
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


def _only_log(book: Any, titles: list[str], expected: Collection[str], label: str) -> Any:
    """The one sheet that has the named columns, or else the one that has columns like a log's."""
    if len(titles) == 1:
        return book.get_sheet_by_name(titles[0])
    wanted = {names.key(name) for name in expected}
    scores = {}
    for title in titles:
        page = book.get_sheet_by_name(title)
        rows = [[written(cell) for cell in row] for row in page.to_python(nrows=SEARCHED_ROWS)]
        try:
            header = find_header(rows, expected, None, label)
        except InputError:
            continue
        keys = [names.key(name) for name in header.names]
        usual = bool(names.HEADINGS.intersection(keys)) or any(map(names.unit_in, header.names))
        digits = any(cell[:1].isdigit() for row in rows[header.place + 1 :] for cell in row)
        scores[title] = (len(wanted.intersection(keys)), usual and digits, digits, not header.numbered)
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if len(best) != 1:
        raise InputError(
            f"{label}: has the sheets {quoted(best or titles, 30)}. Name one with the key sheet.",
            code="sheet-unclear",
            key="sheet",
            file=label,
            options=best or titles,
        )
    return book.get_sheet_by_name(best[0])
