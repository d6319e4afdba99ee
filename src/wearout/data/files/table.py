"""Opens any supported file as a sheet of records."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from wearout.core.errors import InputError, suggestion
from wearout.core.notices import Notes
from wearout.data import names
from wearout.data.files.cells import Grid, Mask, count_with_noun, matches, pc, quoted, to_numpy, with_numbered_columns
from wearout.data.files.delimited import read_delimited
from wearout.data.files.parquet import read_parquet
from wearout.data.files.sheet import Sheet, SheetColumn
from wearout.data.files.source import Source
from wearout.data.files.workbook import read_workbook
from wearout.data.spec import FileSpec

TOTAL_LABEL = r"(?i)^\W*((grand|sub)[ -]?)?(totals?|sum|summe|gesamt|gesamtsumme|average|mean)( (for|of) .*|:.*|\W*)$"


def read_table(
    source: Source, spec: FileSpec | None = None, expected: Collection[str] = (), notes: Notes | None = None
) -> Sheet:
    """Open a file, without its empty rows, repeated headers and `skip_rows`.

    `expected` are the columns that the user named, which help to find the sheet and the header.
    """
    spec = spec or FileSpec.model_validate({"file": source.name})
    notes = notes or Notes()
    grid = with_numbered_columns(_read_grid(source, spec, expected, notes), [*expected, *spec.ignore])
    length = len(grid.columns[0]) if grid.columns else 0
    sheet = Sheet(source.name, source.label, grid, np.arange(length), decimal=spec.decimal, notes=notes)
    places = sheet.places[~_rows_equal_to(sheet, [""] * len(grid.names))]
    if empty_rows := length - len(places):
        notes.choose("empty-rows", None, f"Passed over {count_with_noun(empty_rows, 'empty row')} in {source.name}.")
    sheet = Sheet(source.name, source.label, grid, places, len(places), spec.decimal, notes, _texts=sheet._texts)
    if grid.numbered and spec.header_row != 0:
        notes.assume(
            "no-column-names",
            None,
            f"{source.name} has no column names, so its records start at row {grid.header_row + 1}, and keys call its "
            f"columns {quoted(grid.names, 3)}.",
        )
    elif grid.header_row > 1 and spec.header_row is None:
        notes.choose(
            "header-found",
            "header_row",
            f"Took row {grid.header_row} of {source.name} as the column names (header_row).",
        )
    if absent_rows := sorted(set(spec.skip_rows) - {0} - set(sheet.rows[np.isin(sheet.rows, spec.skip_rows)].tolist())):
        fault = f"skip_rows lists row {absent_rows[0]}, which holds no record. Remove it."
        raise sheet.error(fault, "row-absent", "skip_rows", absent_rows)
    is_listed_to_skip = np.isin(sheet.rows, spec.skip_rows)
    if is_listed_to_skip.sum() > max(3, len(sheet) / 20):
        notes.warn(
            "many-rows-skipped",
            "skip_rows",
            f"skip_rows leaves out {is_listed_to_skip.sum():,} of the {len(sheet):,} rows of "
            f"{source.name}. If they are units, "
            "and above all units that did not fail, the lives come out wrong.",
        )
    sheet = replace(sheet, ignored=_ignored_columns(sheet, spec)).skip(is_listed_to_skip, "listed in skip_rows")
    sheet = sheet.skip(_rows_equal_to(sheet, [name.strip() for name in grid.names]), "repeats the column names")
    if not len(sheet):
        raise InputError(f"{source.label}: has no rows below its column names. Check the export.", code="no-rows")
    if 0 not in spec.skip_rows:
        _refuse_totals(sheet)
    if grid.hidden is not None and len(hidden_rows := sheet.rows[grid.hidden[sheet.places]]):
        notes.warn(
            "hidden-rows",
            "where",
            f"{source.name} has {count_with_noun(len(hidden_rows), 'hidden row')}, from row "
            f"{hidden_rows[0]}. They were read "
            "like the rest. If a filter was meant to leave them out, say the same with where; if not, show them.",
        )
    return sheet


def _ignored_columns(sheet: Sheet, spec: FileSpec) -> frozenset[str]:
    present = [column.name for column in sheet.columns if column.name]
    for name in spec.ignore:
        if names.key(name) not in map(names.key, present):
            text = f"{sheet.name} has no column {name!r}, which ignore lists. {suggestion(name, present)}"
            sheet.notes.warn("ignored-absent", "ignore", text)
    return frozenset(name for name in present if names.key(name) in map(names.key, spec.ignore))


def _read_grid(source: Source, spec: FileSpec, expected: Collection[str], notes: Notes) -> Grid:
    # Tell the format by the content, since exports often have the wrong extension.
    if source.content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(source, spec.sheet, expected, spec.header_row, notes)
    if spec.sheet is not None:
        text = f"{source.label}: is not a workbook, so it has no sheet {spec.sheet!r}. Remove the key sheet."
        raise InputError(text, code="no-sheets", key="sheet", file=source.label)
    if source.content.startswith(b"PAR1\x15") or source.name.lower().endswith(".parquet"):
        return read_parquet(source, notes)
    return read_delimited(source, spec.encoding, expected, spec.header_row, notes)


def _rows_equal_to(sheet: Sheet, cells: list[str]) -> Mask:
    """The rows that consist of exactly these cells."""
    remaining = sheet
    for place, cell in enumerate(cells):
        if len(remaining):
            remaining = remaining.take(to_numpy(pc.equal(remaining.columns[place].cells, cell)))
    return np.isin(sheet.places, remaining.places)


def refuse_total(column: SheetColumn, rows: Mask) -> None:
    row_numbers = column.sheet.rows[rows][:20].tolist()
    column.refuse(
        rows,
        f"looks like a total row, not a record. Leave it out with skip_rows = {row_numbers}; "
        "if it is a record, add 0 to skip_rows.",
        code="total-row",
        key="skip_rows",
        options=row_numbers,
    )


def _refuse_totals(sheet: Sheet) -> None:
    """Raise an error for a row of totals.

    That is a row labelled "Total" or the like that either has empty cells, or is the last row and the only one so
    labelled.

    Anywhere else, "Total" is an ordinary value.
    """
    last_rows = sheet.take(np.arange(max(len(sheet) - 50, 0), len(sheet)))
    for column in [*sheet.columns[:2], *last_rows.columns[2:]]:
        searched_rows = column.sheet
        says_total = matches(column.cells, TOTAL_LABEL)
        if says_total.any() and not says_total.all():
            filled_cell_count = sum(~other.blank * 1 for other in searched_rows.columns)
            with_gaps = says_total & (filled_cell_count < np.median(np.asarray(filled_cell_count)[~says_total]))
            only_at_foot = says_total[-1] and says_total.sum() == 1 and column.place == 0
            refuse_total(column, says_total if only_at_foot else with_gaps)
