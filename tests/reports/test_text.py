"""Numbers read well, and users' text stays text."""

import csv
import math
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wearout as wo
from wearout.core.summary import Summary
from wearout.reports import numbers, terminal
from wearout.reports.page import Column, Page, Section, Table

NAMES = ["=HYPERLINK(1)", "@SUM(A1)", "$x^$ {{1}}", "../../up", "[red]b\x1b[2Jold"]


@pytest.fixture(scope="module")
def hostile(wearout, tmp_path_factory):
    folder = tmp_path_factory.mktemp("hostile")
    log = pd.DataFrame({"part": NAMES * 4, "hours": range(20, 40), "failed": [1] * 15 + [0] * 5})
    log.to_csv(folder / "={x} $y$.csv", index=False)
    keys = [
        "--group",
        "part",
        "--cp",
        1,
        "--cf",
        9,
        "--horizon",
        10,
        "--engine",
        "exact",
        "--title",
        "../<i>",
        "--out",
        "out",
    ]
    done = wearout("interval", "={x} $y$.csv", *keys, cwd=folder)
    assert done.returncode == 0
    return folder, done.stdout


def test_names_steer_no_path_and_no_terminal(hostile):
    folder, printed = hostile
    assert {path.name for path in folder.iterdir()} == {"={x} $y$.csv", "out"}
    assert "\x1b" not in printed and "[red]b" in printed


def test_names_are_no_formulas(hostile):
    out = hostile[0] / "out"
    with (out / "tables/overview.csv").open(encoding="utf-8-sig", newline="") as file:
        assert {"'=HYPERLINK(1)", "'@SUM(A1)", "../../up"} <= {row[0] for row in csv.reader(file)}
    book = openpyxl.load_workbook(out / "tables.xlsx")
    assert not any(cell.data_type == "f" for sheet in book for row in sheet.iter_rows() for cell in row)
    assert "=HYPERLINK(1)" in [cell.value for cell in book["overview"]["A"]]
    assert set(book.sheetnames) == {"contents"} | {path.stem for path in out.glob("tables/*.csv")}


def test_names_are_drawn_as_written(hostile):
    figures = hostile[0] / "out/figures"
    assert "$x^$ {{1}}" in "".join(ElementTree.parse(figures / "forest.svg").getroot().itertext())
    assert (figures / "forest.png").read_bytes().startswith(b"\x89PNG")


def test_results_display_in_a_notebook(bearings):
    advice = wo.replacement(bearings, planned_cost=1, failure_cost=10)
    for shown, words in ((bearings, "One in ten fails by"), (advice, "Replace at an age of")):
        assert words in shown._repr_html_() and "<img" in shown._repr_html_()
        assert "megacycles" in shown.plot().axes[0].get_xlabel()
    with pytest.raises(wo.InputError, match="Did you mean 'posterior'"):
        bearings.plot("posterier")


@given(st.floats(1e-30, 1e30), st.integers(1, 6))
def test_a_written_number_reads_back_to_its_digits(value, digits):
    assert math.isclose(float(numbers.number(value, digits).replace(",", "")), value, rel_tol=0.51 * 10 ** (1 - digits))


def test_digits_follow_the_uncertainty():
    assert numbers.estimate(Summary(0, 0, 29270.51, 24501.6, 39641.4), "km") == "29,300 km (24,500 to 39,600)"
    assert numbers.estimate(Summary(0, 0, 16556.9, 4920.8, 111859.3)) == "17,000 (4,900 to 112,000)"
    assert numbers.centre(Summary(0, 0, 0.9998981, 0.99987, 0.99992)) == "0.999898"


@pytest.mark.parametrize(("rows", "last_line"), [(5, "part 5"), (6, "part 6"), (7, "and 2 more")])
def test_the_terminal_never_hides_just_one_row(capsys, rows, last_line):
    table = Table("overview", "Parts", [Column("Part", [f"part {n + 1}" for n in range(rows)])], shown=5)
    terminal.show(Page("Plant", [], sections=[Section("Parts", [table])]))
    assert capsys.readouterr().out.splitlines()[-1].strip() == last_line
