"""Writes the latest period's export and the earlier rows as one CSV file."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wearout.data.columns.dates import DAY, moment
from wearout.data.exports.export import Export, shared_columns
from wearout.data.exports.matching import parsed_pair
from wearout.data.files.cells import Mask, Places, as_text, matches, numbered_column_name, value_as_text
from wearout.data.files.sheet import SheetColumn

_ISO_DATE = r"^\d{4}-\d\d-\d\d"
_WITH_A_MARK = r"^[-+]?[\d.,]*[.,][\d.,]*$"


def _date_text(seconds: float) -> str:
    return moment(seconds).isoformat(" ") if seconds % DAY else f"{moment(seconds):%Y-%m-%d}"


def _number_text(value: float, mark: str) -> str:
    text = value_as_text(value)
    if re.fullmatch(r"-?\d{1,3}\.\d{3}", text):
        text += "0"  # 1.450 could be read as 1450
    return text.replace(".", mark)


def _written_alike(earlier: Export, newer: Export, columns: Sequence[SheetColumn]) -> tuple[list[str], list[str]]:
    """The cells of both columns. Dates and numbers are written anew if the two exports write them differently."""
    cells = [cell for column in columns for cell in column.cells.to_pylist()]
    kind, values = parsed_pair(earlier, newer, columns) or ("text", np.zeros(0))
    if kind == "dates":
        orders = {earlier.day_order_of(columns[0]), newer.day_order_of(columns[1])} - {None}
        if len(orders) > 1 or columns[0].mostly(_ISO_DATE) != columns[1].mostly(_ISO_DATE):
            for place in np.flatnonzero(~np.isnan(values)):
                cells[place] = _date_text(values[place])
    separators = {export.sheet.grid.separator for export in (earlier, newer)}
    if kind == "numbers" and (len(separators) > 1 or any(column.numeric.any() for column in columns)):
        has_mark = np.concatenate([matches(column.cells, _WITH_A_MARK) for column in columns])
        for place in np.flatnonzero(has_mark & np.isfinite(values)):
            cells[place] = _number_text(float(values[place]), newer.sheet.decimal or ".")
    return cells[: len(earlier)], cells[len(earlier) :]


def merged_csv(earlier: Export, newer: Export, kept: Mask, partner_row: Places) -> tuple[bytes, int]:
    """The newer export and then the `kept` rows of the earlier, with the number of the first of those.

    The newer export's rows keep their numbers, so that a message about one of them is true of the user's file.
    `partner_row` has each earlier row's number there, or 0. It keeps the cells of a column that only the earlier has.
    """
    grid = newer.sheet.grid
    length = len(grid.columns[0])
    every_row = replace(newer, sheet=replace(newer.sheet, places=np.arange(length)), left_out=np.zeros(length, bool))
    partners = {column.place: earlier_column for earlier_column, column in shared_columns(earlier, every_row)}
    headings, columns = [], []
    for column in every_row.sheet.columns:
        earlier_cells, cells = [""] * len(earlier), as_text(grid.columns[column.place]).to_pylist()
        if column.place in partners:
            earlier_cells, cells = _written_alike(earlier, every_row, (partners[column.place], column))
        headings.append("" if column.name == numbered_column_name(column.place) else column.name)
        columns.append([*cells, *np.array(earlier_cells, object)[kept]])
    for column in earlier.sheet.columns:
        if column not in partners.values() and not column.blank.all():
            all_cells, repeated = np.array(column.cells.to_pylist(), object), np.full(length, "", object)
            repeated[partner_row[partner_row > 0] - grid.header_row - 1] = all_cells[partner_row > 0]
            headings.append(column.name)
            columns.append([*repeated, *all_cells[kept]])
    text = io.StringIO()
    writer = csv.writer(text, delimiter=grid.separator or ",", lineterminator="\n")
    if grid.numbered:
        text.write("\n" * grid.header_row)
    else:
        text.write("\n" * (grid.header_row - 1))
        writer.writerow(headings)
    writer.writerows(zip(*columns, strict=True))
    return text.getvalue().encode("utf-8-sig"), grid.header_row + length + 1
