"""A file gives the same lives however it was saved, or a message that names the cause."""

import io
import zipfile
from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

from wearout.core.errors import InputError
from wearout.data import limits
from wearout.data.files.source import Source
from wearout.data.files.table import read_table

CLEAN = "unit,hours,status\nLüfter 1,1450.5,F\n007,820.25,S\n7,12210,F\n"
ROWS = [["unit", "hours", "status"], ["Lüfter 1", 1450.5, "F"], ["007", 820.25, "S"], ["7", 12210, "F"]]
FRAME = pd.DataFrame(ROWS[1:], columns=ROWS[0])


def xlsx(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(buffer)
    return buffer.getvalue()


def xls():
    book, buffer = xlwt.Workbook(), io.BytesIO()
    page = book.add_sheet("log")
    for (row, column), value in np.ndenumerate(np.array(ROWS, object)):
        page.write(row, column, value)
    book.save(buffer)
    return buffer.getvalue()


def ods():
    buffer = io.BytesIO()
    FRAME.to_excel(buffer, engine="odf", index=False)
    return buffer.getvalue()


SAME = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "decimal commas": "unit;hours;status\nLüfter 1;1.450,5;F\n007;820,25;S\n7;12.210;F\n",
    "thousands commas": CLEAN.replace("1450.5", '"1,450.5"').replace("12210", '"12,210"'),
    "thousands spaces": CLEAN.replace("1450", "1\u202f450").replace("12210", "12 210"),
    "units in cells": CLEAN.replace("1450.5", "1450.5 h").replace("12210", "508.75 days"),
    "titles": "Fans in hours, plant 2\nExported,2024-01-05\n\n" + CLEAN,
    "empty rows and columns": "".join(f",{line},\n,,,,\n \n" for line in CLEAN.splitlines()),
    "case and spaces": ' UNIT , Hours , STATUS\n"Lüfter 1", "1450.5", f\n007 ,820.25\xa0, s\n7,12210,Failed.',
    "repeated header": CLEAN.replace("007", "unit,hours,status\n007"),
    "line break in a cell": 'unit,hours,status,note\nLüfter 1,1450.5,F,"a\nb"\n007,820.25,S\n7,12210,F,\n',
    "xlsx": xlsx(log=ROWS),
    "xlsx with titles": xlsx(about=[["Read me"]], log=[["Fans"], [], *([None, *row] for row in ROWS)]),
    "xlsx with typed text": xlsx(log=[ROWS[0], ["Lüfter 1", "1.450,5", "F"], *ROWS[2:]]),
    "xls": xls(),
    "ods": ods(),
    "parquet": FRAME.to_parquet(),
    "frame with repeats in its index": FRAME.set_axis([5, 5, 2]),
    "frame with a named index": FRAME.set_index("unit"),
    "frame with two levels": FRAME.set_index(["unit", "hours"]),
    "frame of categories": FRAME.astype("category"),
    "frame of booleans": FRAME.assign(status=[True, False, True]),
    "frame of nullable types": FRAME.assign(status=[1, 0, 1]).convert_dtypes(),
    "frame of mixed objects": FRAME.assign(unit=["Lüfter 1", "007", 7], hours=["1450.5", 820.25, 12210]),
    "frame of durations": FRAME.assign(hours=pd.to_timedelta(FRAME.hours, "h")),
    "frame with odd columns": pd.concat([FRAME, pd.DataFrame({3: [[1], {}, None], ("a", 1): [1j, 2, 3]})], axis=1),
}


@pytest.mark.parametrize("name", SAME)
def test_every_form_gives_the_same_lives(read, name):
    log = read(SAME[name])
    assert log.observations.lower.tolist() == [1450.5, 820.25, 12210]
    assert log.observations.failed.tolist() == [True, False, True]
    assert log.observations.asset.tolist() == ["Lüfter 1", "007", "7"]
    assert log.time_unit == "hours"


def test_rows_are_numbered_as_a_spreadsheet_shows_them(read):
    assert read('Title\n\nhours,note\n5,"a\nb"\n\n7,c\n').observations.row.tolist() == [4, 6]
    assert read("Title\n\nhours,note\n5,a\n\n7,c\n").observations.row.tolist() == [4, 6]
    assert read(xlsx(log=[[], ["Title"], ["hours", "note"], [5, "a"], [], [7, "c"]])).observations.row.tolist() == [
        4,
        6,
    ]


@pytest.mark.parametrize(
    ("content", "keys", "hours"),
    [
        ("hours\n17,88\n28,9\n33\n", {}, [17.88, 28.9, 33]),
        ("Bearing hours by rig\n\nrevs\n17.5\n28\n", {}, [17.5, 28]),
        ("hours;status\n1.450;F\n820;S\n", {}, [1450, 820]),
        ('hours,status\n"1,451",F\n"2,002",S\n', {}, [1451, 2002]),
        ("hours,status\n1.451,F\n2.002,S\n", {}, [1.451, 2.002]),
        ("hours;cost\n1.451;12,5\n2.002;3\n", {}, [1451, 2002]),
        ("hours;status\n1.451;F\n2.002;S\n", {"decimal": ","}, [1451, 2002]),
        ("hours,status\n1.451,F\n2.002,S\n", {"decimal": ","}, [1451, 2002]),
        ("hours,status\n1e-3,F\n1E+9,S\n", {}, [1e-3, 1e9]),
        ("часы,вид\n5,отказ\n".encode("cp1251"), {"encoding": "cp1251", "time": "Часы", "failed": "отказ"}, [5]),
        (CLEAN + "Total,14480.75,\n", {"skip_rows": [5]}, [1450.5, 820.25, 12210]),
        ("hours,loss\n5,Total\n6,Partial\n7,Total\n", {}, [5, 6, 7]),
        ("hours\n1\n2\n3\n4\n5\n6\n21\n", {"skip_rows": 0}, [1, 2, 3, 4, 5, 6, 21]),
        ("a,b\nhours,2\n5,1\n", {"header_row": 2, "event": "none"}, [5]),
        (xlsx(old=ROWS, new=[["hours"], [3]]), {"sheet": "NEW"}, [3]),
        (xlsx(old=ROWS, new=[["hours"], [3]]), {"sheet": 2}, [3]),
    ],
)
def test_the_file_or_a_key_settles_a_doubt(read, content, keys, hours):
    assert read(content, **keys).observations.lower.tolist() == hours


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", ["is empty"]),
        ("hours,status\n", ["no rows"]),
        ("5,1\n6,25\n", ["no column names", "decimal marks"]),
        ("hours\nn/a\n5\n6\n", ["row 2", "'n/a'"]),
        ("revs\nabout 4\n5\n6\n", ["row 2", "'about 4'"]),
        ("hours;status\n1.451;F\n2.002;S\n", ["1.451", "decimal"]),
        ("hours,status\n1.450,F\n820,S\n", ["1.450", "decimal"]),
        ("hours;status\n1,5;F\n2.25;S\n3,5;F\n", ["row 3", "decimal"]),
        ("hours,status\n5,F\n1,450,F\n", ["row 3", "3 cells"]),
        ('hours,note\n5,"open\n6,b\n7,c\n', ["row 2", "quote"]),
        ('hours,note\n5,"open\n6,pipe 2"\n7,c\n', ["row 2", "quote"]),
        ("hours,Hours\n5,6\n", ["'hours', 'Hours'"]),
        (CLEAN + "Total,14480.75,\n", ["row 5", "total", "skip_rows = [5]"]),
        ("unit,hours\na,5\nb,6\nTOTAL:,11\n", ["row 4", "total"]),
        ("unit,hours\na,5\nb,6\nc,1\nd,2\n,14\n", ["row 6", "total"]),
        (xlsx(old=ROWS, new=ROWS), ["'old', 'new'", "sheet"]),
        (xlsx(log=ROWS)[:900], ["damaged"]),
        (FRAME.to_parquet()[:200], ["damaged"]),
        ("<html><table></table></html>", ["not a table"]),
        (bytes(range(256)) * 4, ["not a table"]),
    ],
    ids=lambda value: "" if not isinstance(value, list) else value[-1],
)
def test_a_doubtful_file_is_refused_with_its_cause(refusal, content, words):
    message = refusal(content)
    assert all(word in message for word in ["log.csv", *words]), message


def test_a_missing_value_in_a_frame_of_one_column_is_reported(read):
    assert "1 empty row" in " ".join(read(pd.DataFrame({"hours": [1.0, np.nan, 3.0]})).choices)


def test_typed_dates_of_workbooks_and_frames_are_read(read):
    days = [date(2021, 3, 1), datetime(2021, 3, 11, 12), "2021-04-01"]
    zoned = pd.DataFrame({"cost": 1}, index=pd.to_datetime(days).tz_localize("UTC").tz_convert("Asia/Tokyo"))
    for content in (xlsx(log=[["date"], *([day] for day in days)]), pd.DataFrame({"date": days}), zoned):
        observed = read(content, repair="renew").observations
        assert observed.lower[observed.failed].tolist() == [10.5, 20.5]


@pytest.mark.parametrize(
    ("limit", "size", "content"),
    [
        ("ROWS", 2, CLEAN),
        ("ROWS", 2, FRAME),
        ("CELLS", 8, CLEAN),
        ("COLUMNS", 2, CLEAN),
        ("UNPACKED_BYTES", 999, xlsx(log=ROWS)),
    ],
    ids=["rows", "frame", "cells", "columns", "unpacked"],
)
def test_limits_are_enforced(refusal, monkeypatch, limit, size, content):
    monkeypatch.setattr(limits, limit, size)
    assert "over the limit" in refusal(content)


def test_a_large_file_is_refused_unread(tmp_path):
    with (tmp_path / "log.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 512 MiB"):
        Source.from_path(tmp_path / "log.csv", "log.csv")


def test_a_stray_cell_in_the_far_corner_is_refused_before_it_fills_memory(refusal):
    book, buffer = openpyxl.load_workbook(io.BytesIO(xlsx(log=ROWS))), io.BytesIO()
    book.active["XFD1048576"] = 1
    book.save(buffer)
    assert "stray cell" in refusal(buffer.getvalue())


def test_a_zipped_log_is_refused(refusal):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("log.csv", CLEAN)
    assert "Unzip" in refusal(buffer.getvalue())


def test_a_frame_is_stored_as_the_same_bytes_each_time():
    assert Source.from_frame(FRAME).content == Source.from_frame(FRAME.copy()).content


@given(st.lists(st.floats(1e-9, 1e12), min_size=1, max_size=5))
def test_numbers_survive_a_frame_and_a_decimal_comma_exactly(read, hours):
    german = "hours;status\n" + "".join(f"{value!r};F\n" for value in hours).replace(".", ",")
    assert read(pd.DataFrame({"hours": hours})).observations.lower.tolist() == hours
    assert read(german).observations.lower.tolist() == hours


@given(st.text('ab1,;" \t\n.', max_size=40))
def test_any_text_is_a_table_or_an_input_error(text):
    try:
        sheet = read_table(Source("log.csv", "log.csv", f"hours,status\n{text}".encode()))
    except InputError as error:
        assert "log.csv" in str(error)
    else:
        assert len(sheet) + sum(map(len, sheet.skipped.values())) == sheet.rows_read
