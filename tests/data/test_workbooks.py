"""What a workbook holds beyond its values, and frames other than pandas's."""

import io

import openpyxl
import polars as pl
import pyarrow as pa
import pytest
import xlsxwriter
import xlwt
from odf import opendocument, table, text

import wearout as wo

ROWS = [["site", "lower", "upper", "note"], ["N", 5, 8, "a"], [None, 6, None, "b"], ["S", 7, 9, "c"]]


def xlsx(error=None, formula=None):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in ROWS:
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.active.row_dimensions[4].hidden = True
    for place, value in ((error, "#N/A"), (formula, "=B3+1")):
        if place:
            book.active.cell(place[0] + 1, place[1] + 1, value)
    book.save(buffer)
    return buffer.getvalue()


def xls(error=None):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    page = book.add_sheet("log", cell_overwrite_ok=True)
    for row, cells in enumerate(ROWS):
        for column, value in enumerate(cells):
            page.write(row, column, value)
    page.write_merge(1, 2, 0, 0, "N")
    page.row(3).hidden = True
    if error:
        page.row(error[0]).set_cell_error(error[1], 0x2A)
    book.save(buffer)
    return buffer.getvalue()


def ods(error=None, formula=None):
    book, page, buffer = opendocument.OpenDocumentSpreadsheet(), table.Table(name="log"), io.BytesIO()
    for row, cells in enumerate(ROWS):
        line = table.TableRow(visibility="filter" if row == 3 else "visible")
        for column, value in enumerate(cells):
            cell = table.CoveredTableCell() if (row, column) == (2, 0) else table.TableCell()
            if (row, column) in (error, formula):
                cell, value = table.TableCell(formula="of:=NA()"), "#N/A" if error else None
            elif value is not None:
                cell = table.TableCell(valuetype="string", numberrowsspanned=2 if value == "N" else 1)
            if value is not None:
                cell.addElement(text.P(text=str(value)))
            line.addElement(cell)
        page.addElement(line)
    book.spreadsheet.addElement(page)
    book.write(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize("book", [xlsx, xls, ods])
def test_merged_cells_hidden_rows_and_errors(read, refusal, book):
    log = read(book(error=(1, 3)), group="site")
    assert log.observations.group.tolist() == ["N", "N", "S"]
    assert [warning.split(".")[1] for warning in log.warnings] == ["csv has 1 hidden row, from row 4"]
    assert "row 3, column 'upper': '#N/A' is a spreadsheet's error" in refusal(book(error=(2, 2)))
    assert "row 4, column 'site'" in refusal(book(error=(3, 0)), where={"site": "N"})
    assert read(book(error=(2, 2)), where={"site": "S"}).observations.units == 1


@pytest.mark.parametrize("book", [xlsx, ods])
def test_a_formula_that_was_never_calculated(refusal, book):
    assert "row 3, column 'upper'" in (message := refusal(book(formula=(2, 2))))
    assert "is a formula that was never calculated" in message


def test_a_formula_with_a_stored_value_or_a_placeholder(read, refusal):
    def written(*value):
        with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
            page = book.add_worksheet()
            page.write_row(0, 0, ["hours", "failed"])
            page.write(1, 0, 5)
            page.write_formula(1, 1, "=A2-4", None, *value)
        return buffer.getvalue()

    assert read(written(1)).observations.failures == 1
    assert "formula" in refusal(written())


def test_errors_saved_as_text(read, refusal):
    assert "spreadsheet's error" in refusal("hours,site\n5,N\n6,#REF!", group="site")
    assert "#N/A in 1 row" in read("lower,upper\n5,6\n7,#N/A").warnings[0]


@pytest.mark.parametrize(
    "frame",
    [pa.table, pa.record_batch, pl.DataFrame, lambda columns: pl.DataFrame(columns).cast({"site": pl.Categorical})],
)
def test_polars_and_arrow_frames(read, frame):
    columns = {"site": ["N", "S", "N"], "lower": [5, 6, 7], "upper": [8.0, None, float("nan")]}
    observed = read(frame(columns), group="site").observations
    assert (observed.group.tolist(), observed.failed.tolist()) == (["N", "S", "N"], [True, False, False])
    assert wo.fit(frame(columns), engine="exact").data.exposure == 18


def test_a_column_is_no_frame():
    with pytest.raises(wo.InputError, match="not a table"):
        wo.fit(pl.Series([1, 2]))


def test_names_on_two_rows_and_a_merged_count(read):
    def merged(rows, *ranges):
        book, buffer = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        for cells in ranges:
            book.active.merge_cells(cells)
        book.save(buffer)
        return read(buffer.getvalue())

    observed = merged(
        [["Hours", "Units"], [None, "Failed", "Suspended"], [5, 1, 0], [9, 2, 4]], "A1:A2", "B1:C1"
    ).observations
    assert (observed.units, observed.failures) == (7, 3)
    assert merged([["Hours", "Status", "Qty"], [5, "F", 10], [5, "S"]], "C2:C3").warnings[0].code == "merged-count"
