"""Tables as text for the page, as CSV and as a workbook. A user's text never becomes a formula."""

import io
import math
import numbers
from collections.abc import Sequence
from datetime import date, datetime
from typing import Any

import numpy as np

from wearout.reports.numbers import given, number
from wearout.reports.page import Column, Table

_MAX_WORKBOOK_ROWS = 20_000  # a longer table would be slow to write and open, so it goes only to its CSV file
CONTENTS = "contents"  # the sheet that lists the others
_FORMULA_START = r"^(\s*[=+\-@]|[\t\r])"


def cell(value: Any) -> float | int | str | None:
    """A value as a plain number or text; None for an empty cell."""
    if isinstance(value, float):  # most cells, so tested first
        return None if math.isnan(value) else float(value)
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return None if math.isnan(value) else float(value)
    return None if value is None else str(value)


def _cell_text(column: Column, value: Any) -> str:
    plain_value = cell(value)
    if plain_value is None:
        return "–"
    if column.show:
        return column.show(value)
    return (
        plain_value
        if isinstance(plain_value, str)
        else given(plain_value)
        if isinstance(plain_value, int)
        else number(plain_value)
    )


def shown_cells(table: Table, rows: int) -> list[list[str]]:
    columns = [[_cell_text(column, value) for value in column.values[:rows]] for column in table.columns]
    return [list(row) for row in zip(*columns, strict=True)]


def csv(table: Table) -> bytes:
    """UTF-8 with the byte order mark that Excel needs. Text that would run as a formula gets an apostrophe first."""
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv as arrow_csv

    def escape_formulas(texts: Any) -> Any:
        return pc.replace_substring_regex(texts, _FORMULA_START, r"'\1")

    def to_arrow_array(values: Any) -> Any:
        try:
            arrow_array = pa.array(values, from_pandas=True)
        except (pa.ArrowException, TypeError):
            plain_value = [cell(value) for value in values]
            return pa.array(
                [
                    entry
                    if entry is None
                    else escape_formulas([entry])[0].as_py()
                    if isinstance(entry, str)
                    else repr(entry)
                    for entry in plain_value
                ]
            )
        return escape_formulas(arrow_array) if pa.types.is_string(arrow_array.type) else arrow_array

    headings = escape_formulas([column.heading for column in table.columns]).to_pylist()
    buffer = io.BytesIO()
    buffer.write(b"\xef\xbb\xbf")
    arrow_csv.write_csv(pa.table([to_arrow_array(column.values) for column in table.columns], names=headings), buffer)
    return buffer.getvalue()


def workbook(tables: Sequence[Table]) -> bytes:
    """A sheet for each table. The contents come first, but for the tables that are to open the workbook."""
    import xlsxwriter

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # a fixed date keeps the file reproducible
        bold = book.add_format({"bold": True, "text_wrap": True, "valign": "top"})
        as_date = book.add_format({"num_format": "yyyy-mm-dd", "align": "left"})
        names = [table.name if len(table.name) <= 31 else f"{table.name[:27]}-{n}" for n, table in enumerate(tables)]
        first_sheets = {
            name: book.add_worksheet(name)
            for name, table in zip(names, tables, strict=True)
            if table.opens_workbook and len(table) <= _MAX_WORKBOOK_ROWS
        }
        contents = book.add_worksheet(CONTENTS)
        contents.set_column(0, 0, 32)
        for index, (name, table) in enumerate(zip(names, tables, strict=True)):
            too_long = len(table) > _MAX_WORKBOOK_ROWS
            contents.write_string(index, 0, name)
            contents.write_string(
                index, 1, f"Too long for the workbook: see tables/{table.name}.csv" if too_long else table.caption
            )
            if too_long:
                continue
            sheet = first_sheets.get(name) or book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, len(table.columns) - 1, 20)
            for column_number, column in enumerate(table.columns):
                sheet.write_string(0, column_number, column.heading, bold)
                for row_number, entry in enumerate(column.values, start=1):
                    if isinstance(entry, date):
                        sheet.write_datetime(row_number, column_number, entry, as_date)
                    elif isinstance(value := cell(entry), str):
                        sheet.write_string(row_number, column_number, value)
                    elif value is not None and math.isfinite(value):
                        sheet.write_number(row_number, column_number, value)
                    elif value is not None:
                        sheet.write_string(row_number, column_number, number(value))
    return buffer.getvalue()
