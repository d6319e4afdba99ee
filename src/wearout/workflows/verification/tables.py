"""Compares a report's CSV files with its result rendered again, and its workbook with those files."""

import csv
import io
import math
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from wearout.reports.tables import CONTENTS
from wearout.workflows.verification.rendering import Conditions, Discrepancies, Rendering
from wearout.workflows.wording import Likeness, likeness

Rows = list[list[str]]  # with the headings first
_MAX_WORKBOOK_ROWS = 20_000  # every release has left only longer tables out of the workbook
_NEAR_TIES = 0.05  # the share of a table's rows whose choice may fall the other way on another machine


def _rows(content: bytes) -> Rows:
    return [row or [""] for row in csv.reader(io.StringIO(content.decode("utf-8-sig"), newline=""))]


def _shared_columns(stored: Rows, rendered: Rows) -> tuple[Rows, Rows]:
    """Both tables with only the columns that each has, since another release may have added or renamed some."""
    shared = [heading for heading in stored[0] if heading in rendered[0]]
    first, second = (
        [[row[rows[0].index(heading)] for heading in shared] for row in rows] for rows in (stored, rendered)
    )
    return first, second


def _differing_cells(stored: Rows, rendered: Rows) -> Iterator[tuple[int, int, Likeness]]:
    for row, (stored_row, rendered_row) in enumerate(zip(stored, rendered, strict=True)):
        if stored_row != rendered_row:
            for column, cells in enumerate(zip(stored_row, rendered_row, strict=True)):
                if (alike := likeness(*cells)) != Likeness.SAME:
                    yield row, column, alike


def _table_fault(name: str, stored: Rows, rendered: Rows, conditions: Conditions) -> tuple[str | None, bool]:
    """What is wrong with the table, if anything; and whether all of it agrees."""
    headings = stored[0]
    if headings != rendered[0]:
        if conditions.same_code:
            return f"{name} has other columns than the stored result gives.", False
        stored, rendered = _shared_columns(stored, rendered)
    if len(stored) != len(rendered):
        fault = f"{name} has {len(stored) - 1:,} rows, and the stored result gives {len(rendered) - 1:,}."
        return fault if conditions.same_code else None, False
    cells = list(_differing_cells(stored, rendered))
    reworded_rows = {row for row, _, alike in cells if alike == Likeness.OTHER_WORDS}
    few = not conditions.same_run and len(reworded_rows) <= _NEAR_TIES * len(stored)
    excused = reworded_rows if few or not conditions.same_code else set()
    for row, column, _ in cells:
        if row not in excused:
            return (
                f"{name}: row {row + 1:,} of {stored[0][column]!r} is {stored[row][column][:60]!r}, and the stored "
                f"result gives {rendered[row][column][:60]!r}."
            ), False
    return None, not cells and stored[0] == headings


def compare_tables(
    files: Mapping[str, bytes], renderings: Sequence[Rendering], conditions: Conditions, discrepancies: Discrepancies
) -> set[str]:
    """Returns the tables that could not be compared in full."""
    not_compared = set()
    for name in (name for name in files if name.startswith("tables/")):
        versions = [rendering.tables.get(name) for rendering in renderings]
        if files[name] in versions or not any(versions):
            continue
        verdicts = (
            _table_fault(name, _rows(files[name]), _rows(version), conditions) for version in versions if version
        )
        fault, agrees = max(verdicts, key=lambda verdict: verdict[1])
        if fault and len(set(versions)) == 1:
            discrepancies.faults.append(fault)
        elif not agrees:
            not_compared.add(name)
    discrepancies.not_compared += sorted(not_compared)
    return not_compared


def workbook_faults(files: Mapping[str, bytes]) -> Iterator[str]:
    """The workbook must have a sheet for each CSV file that is not too long, and each sheet must hold its file."""
    from python_calamine import CalamineError, CalamineWorkbook

    from wearout.data.files.source import Source
    from wearout.data.files.workbook import check_size

    try:
        check_size(Source("tables.xlsx", "tables.xlsx", files["tables.xlsx"]))
        book = CalamineWorkbook.from_filelike(io.BytesIO(files["tables.xlsx"]))
        sheets = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for title in book.sheet_names
            if title != CONTENTS
        }
    except (CalamineError, zipfile.BadZipFile, zlib.error):
        yield "tables.xlsx cannot be read as a workbook."
        return
    unmatched = {name: _rows(content) for name, content in files.items() if name.startswith("tables/")}
    for title, sheet in sheets.items():
        # A sheet's name is cut short where its table's is over 31 characters.
        cut_short = [name for name in unmatched if len(name) > 42 and name.startswith(f"tables/{title[:27]}")]
        names = [f"tables/{title}.csv"] if f"tables/{title}.csv" in unmatched else cut_short
        if not (holding := [name for name in names if _sheet_holds(sheet, unmatched[name])]):
            yield f"The sheet {title!r} of tables.xlsx is not its table in tables/."
        for name in (holding or names)[:1]:
            del unmatched[name]
    lacking = (name for name, rows in unmatched.items() if len(rows) - 1 <= _MAX_WORKBOOK_ROWS)
    yield from (f"tables.xlsx has no sheet for {name}." for name in lacking)


def _cell_holds(value: Any, text: str) -> bool:
    if isinstance(value, int | float):
        try:
            return math.isclose(value, float(text), rel_tol=1e-9)
        except ValueError:
            return False
    text = text[1:] if re.match(r"'(\s*[=+\-@]|[\t\r])", text) else text  # the apostrophe that disarms a formula
    in_sheet, in_file = (
        re.sub(r"_x[0-9A-F]{4}_|[\x00-\x1f\ufffe\uffff]", "", cell).strip() for cell in (str(value), text[:32_767])
    )
    return in_file in ("inf", "-inf", "nan") or in_sheet in (in_file, {"true": "yes", "false": "no"}.get(in_file))


def _sheet_holds(sheet: list[list[Any]], rows: Rows) -> bool:
    padded = [
        *sheet,
        *[[""] * len(rows[0]) for _ in range(len(rows) - len(sheet))],
    ]  # empty rows at its end are not read
    return len(padded) == len(rows) and all(
        len(values) == len(texts) and all(map(_cell_holds, values, texts))
        for values, texts in zip(padded, rows, strict=True)
    )
