"""What spreadsheets and databases do to a file before wearout reads it. All logs are simulated."""

import io
import struct
import zipfile
from datetime import date, datetime, timedelta
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
import xlwt

NEW = date(2018, 1, 1)
ORDERS = [(n % 6, NEW + timedelta(days=40 + 23 * n + n * n % 17)) for n in range(60)]


def csv(header, rows):
    return "\n".join([header, *(";".join(map(str, row)) for row in rows)])


def totals(log):
    return log.observations.units, log.observations.failures, round(log.observations.exposure, 6)


def xlsx(rows, formats=None):
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"default_date_format": "yyyy-mm-dd"}) as book:
        page = book.add_worksheet()
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                style = [book.add_format({"num_format": formats[column]})] if column in (formats or {}) else []
                page.write(row, column, cell, *style)
    return buffer.getvalue()


def xls(rows, formats):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    page = book.add_sheet("log")
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            page.write(row, column, cell, xlwt.easyxf(num_format_str=formats.get(column, "General")))
    book.save(buffer)
    return buffer.getvalue()


def record(kind, data=b""):
    head = bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])
    return head + bytes([len(data)]) + data


def wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def xlsb(rows, formats=None, hidden=()):
    """A minimal xlsb workbook. Style 1 is a date, and a cell of bytes is the code of an error."""
    sheet = record(129) + record(148, struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1)) + record(145)
    for row, cells in enumerate(rows):
        sheet += record(0, struct.pack("<IIHBBBI", row, 0, 300, 0, 0x10 * (row in hidden), 0, 0))
        for column, cell in enumerate(cells):
            kind, value = (
                (6, wide(cell)) if isinstance(cell, str) else (3, cell) if isinstance(cell, bytes) else (5, None)
            )
            sheet += record(
                kind, struct.pack("<II", column, column in (formats or {})) + (value or struct.pack("<d", cell))
            )
    book = record(131) + record(143) + record(156, bytes(4) + struct.pack("<I", 1) + wide("rId1") + wide("log"))
    styles = b"".join(record(47, struct.pack("<HH12x", 0, number_format)) for number_format in (0, 14))
    link = '<Relationship Id="rId1" Type="worksheet" Target="worksheets/sheet1.bin"/>'
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.bin", book + record(144) + record(157, bytes(26)) + record(132))
        archive.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{link}</Relationships>")
        archive.writestr("xl/styles.bin", record(617, struct.pack("<I", 2)) + styles + record(618))
        archive.writestr("xl/worksheets/sheet1.bin", sheet + record(146) + record(130))
    return buffer.getvalue()


def parquet(columns, **options):
    pq.write_table(pa.table(columns), buffer := io.BytesIO(), **options)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        csv("Equipment;Date", [("1.00004E+11", when) for _, when in ORDERS]),
        csv("Equipment;Date", [(f"1,0000{n % 2}E+11", when) for n, when in ORDERS]),
        csv("Equipment;Date", [(f"12345678901234{n}000", when) for n, when in ORDERS]),
        xlsx([("Equipment", "Date"), *((123456789012345678 + n, when) for n, when in ORDERS)]),
        parquet({"Equipment": pa.array([1e8 + n for n, _ in ORDERS], pa.float32()), "Date": [w for _, w in ORDERS]}),
    ],
    ids=["scientific", "decimal comma", "zeros", "workbook", "float32"],
)
def test_rounded_asset_numbers_are_refused(refusal, content):
    message = refusal(content, installed=NEW)
    assert all(words in message for words in ("row 2", "'Equipment'", "rounded", "as text"))


@pytest.mark.parametrize("name", ["12345678901234567{}", "1E{}", "1.0000400011{}E+11"])
def test_whole_long_numbers_are_kept(read, name):
    log = read(csv("Equipment;Date", [(name.format(n), when) for n, when in ORDERS]))
    assert len(set(log.observations.asset)) == 6


def test_lives_do_without_rounded_serial_numbers(read):
    log = read("Serial,hours,status\n1.00004E+11,5,S\n1.00004E+11,9,F\n1.00004E+11,3,S")
    assert ([notice.code for notice in log.warnings], log.observations.running.sum()) == (["rounded-names"], 2)


@pytest.mark.parametrize("kind", [pa.float64(), pa.decimal128(38, 10), "text"])
def test_whole_floats_and_decimals_are_whole_numbers(read, kind):
    def column(values):
        return [f"{value}.0" for value in values] if kind == "text" else pa.array(map(Decimal, values)).cast(kind)

    tags = [10_000_000_124 + n for n, _ in ORDERS]
    columns = {"Equipment": column(tags), "Date": [when for _, when in ORDERS], "Failed": column([0, 1] * 30)}
    log = read(parquet(columns), register=csv("Equipment;Installed", [(tag, NEW) for tag in set(tags)]))
    assert (log.observations.failures, len(set(log.observations.asset))) == (30, 6)


@pytest.mark.parametrize("written", ["%d/%m/%Y", "%m/%d/%Y"])
def test_dates_that_a_spreadsheet_half_swapped(read, written):
    def opened(when):
        return date(when.year, when.day, when.month) if when.day <= 12 else f"{when:{written}}"

    right = read(csv("Equipment;Date", ORDERS), installed=NEW).observations
    for content in (
        xlsx([("Equipment", "Date"), *((n, opened(when)) for n, when in ORDERS)]),
        csv("Equipment;Date", [(n, opened(when)) for n, when in ORDERS]),
    ):
        log = read(content, installed=NEW)
        assert log.observations.lower.tolist() == right.lower.tolist()
        assert "dates-swapped" in [notice.code for notice in log.warnings]


def test_two_spellings_of_dates_are_no_swap(read):
    text = csv("Equipment;Date", [(n, when if n % 2 else f"{when:%d/%m/%Y}") for n, when in ORDERS])
    assert read(text, installed=NEW, repair="minimal").warnings == ()


@pytest.mark.parametrize("none", ["1900-01-01", "01/01/1900", "30.12.1899", "1753-01-01 00:00:00.000", "00.00.0000"])
def test_a_database_has_a_date_for_no_date(read, none):
    def log(cell):
        register = csv("Equipment;Installed", [(n, NEW if n else cell) for n in range(6)])
        return read(csv("Equipment;Date", ORDERS), register=register)

    assert totals(log(none)) == totals(log(""))
    assert none in log(none).warnings[0]


def test_among_old_mains_1900_is_a_year_like_any_other(read):
    register = csv("Equipment;Installed", [(n, f"{1900 + 3 * n}-01-01") for n in range(6)])
    log = read(csv("Equipment;Date", ORDERS), register=register, observed_from=NEW, repair="minimal")
    assert (log.observations.failures, log.warnings) == (60, ())


@pytest.mark.parametrize("spark", [False, True])
def test_the_last_day_of_the_calendar_means_still_in_service(read, spark):
    removed = [datetime(2019, 1, 1), datetime(9999, 12, 31), datetime(2020, 1, 1)]
    columns = {"Serial": [*"ABC"], "Install date": [datetime(2018, 1, 1)] * 3, "Removal date": removed}
    log = read(parquet(columns, use_deprecated_int96_timestamps=spark))
    assert totals(log) == (3, 2, 365 + 730 + 730)
    assert log.warnings == ()


def test_an_order_needs_a_true_date(refusal):
    assert "row 3" in refusal("date\n2020-01-05\n1900-01-01\n2020-03-01")


def test_an_error_in_a_binary_workbook_is_no_survivor(read, refusal):
    rows = [["lower", "upper", "note"], [5, 8, b"\x07"], [6, b"\x17", "b"], [7, 9, "c"]]
    assert "row 3, column 'upper': '#REF!' is a spreadsheet's error" in refusal(xlsb(rows))
    rows[2][1] = 8
    log = read(xlsb(rows, hidden=[3]))
    assert (log.observations.failures, [notice.code for notice in log.warnings]) == (3, ["hidden-rows"])


@pytest.mark.parametrize("book", [xlsx, xls, xlsb])
@pytest.mark.parametrize("style", ["yyyy-mm-dd", "[h]:mm:ss"])
@pytest.mark.parametrize("extreme", [-1e12, 2e9, -1e300])
def test_an_extreme_cell_in_an_unused_column_stops_nothing(read, capfd, book, style, extreme):
    log = read(book([["hours", "note"], [5, extreme], [6, 44_000]], {1: style}))
    assert (totals(log), capfd.readouterr().err) == ((2, 2, 11), "")


@pytest.mark.parametrize("cell", ["1543:30:00", "1543:30", "PT1543H30M00S", "P64DT7H30M", "64 days 07:30:00"])
@pytest.mark.parametrize("heading", ["run time", "Laufzeit"])
def test_durations(read, heading, cell):
    log = read(f"{heading};status\n{cell};F\n{cell};S", decimal=",")
    assert (totals(log), log.time_unit) == ((2, 1, 3087), "hours")
    assert read(f"{heading}\n{cell}", unit="days").observations.exposure == pytest.approx(1543.5 / 24)


@pytest.mark.parametrize("keys", [{}, {"header_row": 1}, {"header_row": 0}])
@pytest.mark.parametrize(
    ("rows", "right"),
    [([[120], [340.5], [90]], (3, 3, 550.5)), ([[120, "F"], [340, "S"], [90, "F"]], (3, 2, 550))],
)
def test_a_file_with_no_headings_keeps_its_first_row(read, keys, rows, right):
    text = "\n".join(",".join(map(str, row)) for row in rows)
    for content in (text, xlsx(rows)):
        log = read(content, **keys)
        assert (totals(log), log.observations.row.tolist(), log.warnings) == (right, [1, 2, 3], ())


@pytest.mark.parametrize(
    ("text", "keys", "right"),
    [
        ("F;120\nS;340\nF;90", {}, (3, 2, 550)),
        ("120,5\n340\n90,25", {}, (3, 3, 550.75)),
        ("Seal lives\n\n120,F\n340,S\n90,F", {}, (3, 2, 550)),
        ("0\n120\n340", {}, (2, 2, 460)),
        ("120,1\n340,0\n90,1", {"event": "column 2"}, (3, 2, 550)),
    ],
)
def test_other_files_with_no_headings(read, text, keys, right):
    assert totals(read(text, **keys)) == right
