"""Each doubt about a file is a question whose buttons settle it as they say."""

import re

import pandas as pd
import pytest

from wearout.web.reading import jobs, tables
from wearout.web.reading.messages import ReadRequest
from wearout.web.study import edits, keys
from wearout.web.study.bench import Bench
from wearout.web.study.drafts import Draft

LIVES = "hours,status\n" + "".join(f"{100 + 7 * n},{'failed' if n % 3 else 'running'}\n" for n in range(12))
METER = "engine,km,status\n" + "".join(
    f"{engine},{k * 900 + n * 13},failed\n" for n, engine in enumerate("ABCD") for k in range(1, 6)
)


class Page:
    def __init__(self, folder, name, content):
        self.bench, self.draft = Bench.at(folder), Draft(id="0")
        self.add(keys.LOG, name, content)
        edits.set_data_kind(self.draft, jobs.recognised_kind(self.asked))

    def add(self, key, name, content):
        (part := self.bench.scratch()).write_bytes(content.encode() if isinstance(content, str) else content)
        edits.attach(self.draft, key, self.bench.adopt(name, part))

    @property
    def asked(self):
        return ReadRequest(self.bench, next(keys.file_keys(self.draft.table)), self.draft.study, ())

    @property
    def reading(self):
        return jobs.read_file(self.asked)

    def press(self, title, words):
        question = next(question for question in self.reading.questions if title in question.title)
        edits.apply_changes(self.draft, next(answer for answer in question.answers if words in answer.words).changes)

    def fact(self, label):
        return next(fact.value for fact in self.reading.facts if fact.label == label)


@pytest.mark.parametrize(
    ("content", "title", "words", "label", "value"),
    [
        ("hours,cycles\n5,1\n6,20\n9,300\n", "Which column is the age", "cycles", "Time seen working", "321 cycles"),
        (
            "km;x\n1,250;a\n2,500;a\n3,750;a\n",
            "decimal mark",
            "The point",
            "Time seen working",
            "7,500 km",
        ),
        (LIVES + "Total,\n", "a total", "leave it out", "Units", "12"),
        (LIVES.replace("107", "soon"), "A cell cannot", "Leave out row 3", "Units", "11"),
        ("hours,w\n5,1\n6,1\n9,1\n12,40\n", "How is this file", "number of units", "Units", "43"),
        ("hours,w\n5,1\n6,1\n9,1\n12,40\n", "How is this file", "read rightly", "Units", "4"),
        (
            "tag,date\nA,01/02/2021\nA,01/03/2021\nA,01/04/2021\n",
            "day or the month",
            "The day",
            "Time seen working",
            "59 days",
        ),
        (
            "tag,date,hours\nA,2021-01-01,3\nA,2021-01-11,4\nA,2021-01-31,2\n",
            "one row",
            "dated",
            "Time seen working",
            "30 days",
        ),
        (
            "tag,date,hours\nA,2021-01-01,3\nA,2021-01-11,4\nA,2021-01-31,2\n",
            "one row",
            "whole life",
            "Time seen working",
            "9 hours",
        ),
        (METER, "meter", "length of each life", "Time seen working", "54,390 km"),
        ("age\n5\n6\n", "What unit", "miles", "Time seen working", "11 miles"),
    ],
)
def test_a_button_settles_its_question(tmp_path, content, title, words, label, value):
    page = Page(tmp_path, "log.csv", content)
    page.press(title, words)
    assert re.sub(r"\.0+ ", " ", page.fact(label)) == value
    assert not [
        question for question in page.reading.questions if title in question.title and question.level != "assumption"
    ]


def test_codes_that_could_mean_either_are_asked_about_and_not_marked(tmp_path):
    page = Page(tmp_path, "log.csv", "hours,status\n5,1\n6,2\n9,2\n")
    (question,) = page.reading.questions
    assert [(label.text, label.rows, label.meaning) for label in question.labels] == [("2", 2, ""), ("1", 1, "")]
    edits.set_labels(page.draft, question.file, question.column, ["1"])
    assert [row.fate for row in tables.page_of_rows(page.asked, keys.LOG, "", None).rows] == [
        "Failure",
        *["Not failed (censored)"] * 2,
    ]


def test_a_workbooks_sheet_is_a_choice(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name, hours in (("Seals", [5, 6]), ("Bearings", [7, 8, 9])):
            pd.DataFrame({"hours": hours, "status": "failed"}).to_excel(book, sheet_name=name, index=False)
    page = Page(tmp_path / "bench", "book.xlsx", (tmp_path / "book.xlsx").read_bytes())
    page.press("Which sheet", "Bearings")
    assert page.fact("Units") == "3"


def test_a_registers_doubt_is_settled_in_the_register(tmp_path):
    page = Page(tmp_path, "log.csv", "tag,date\nA,2021-05-20\nB,2021-07-25\nA,2022-01-15\n")
    page.add("life.data.register", "assets.csv", "tag,installed\nA,01/02/2020\nB,03/04/2020\nC,05/06/2020\n")
    page.press("day or the month", "The month")
    assert keys.at(page.draft.table, "life.data.register.day_first") is False
    assert [heading.role for heading in tables.page_of_rows(page.asked, "life.data.register", "", None).headings] == [
        "asset",
        "installed",
    ]


def test_a_bad_cell_far_down_is_brought_into_view(tmp_path):
    page = Page(tmp_path, "log.csv", "hours\n" + "5\n" * 400 + "soon\n" + "6\n" * 100)
    rows = tables.page_of_rows(page.asked, keys.LOG, "", None).rows
    assert [(row.number, row.cells[row.bad]) for row in rows if row.bad is not None] == [(402, "soon")]


def test_every_row_of_every_example_log_has_one_fate(root, tmp_path):
    for path in sorted((root / "data").glob("*.csv")):
        page = Page(tmp_path, path.name, path.read_bytes())
        if page.asked.key == "renewal.data" and page.reading.questions[0].answers:
            edits.apply_changes(page.draft, page.reading.questions[0].answers[0].changes)
        rows = tables.page_of_rows(page.asked, page.asked.key, "", None)
        assert rows.total == len(pd.read_csv(path)), path.name
        assert page.reading.blocked or sum(rows.fates.values()) == rows.total, path.name


def test_an_answer_can_be_found_and_changed(tmp_path):
    page = Page(tmp_path, "log.csv", METER)
    edits.apply_changes(page.draft, {"life.data.age": "km", "life.data.repair": "minimal"})
    assert "As old as it was" in next(
        question.text for question in page.reading.questions if "a repair leave" in question.title
    )
    page.press("a repair leave", "As good as new")
    assert keys.at(page.draft.table, "life.data.repair") == "renew"


ORDERS = "tag,date\n" + "".join(f"{tag},202{y}-0{m}-1{m}\n" for m, tag in enumerate("ABCDEF", 1) for y in range(1, 4))
LENGTHS = "tag,installed,length\n" + "".join(f"{tag},2020-01-15,{10 + 7 * n}\n" for n, tag in enumerate("ABCDG"))


@pytest.mark.parametrize(
    ("content", "stated", "words", "units"),
    [
        (LIVES, {"sheet": "Seals"}, "without a sheet", "12"),
        (LIVES, {"skip_rows": [3, 99]}, "Stop leaving it out", "11"),
        (LIVES, {"header_row": 99}, "Take back “Header row: 99”", "12"),
        (LIVES, {"encoding": "none"}, "Take back “Encoding: none”", "12"),
        (LIVES.replace("107", "1o7").replace("149", "l49"), {}, "Leave out rows 3, 9", "10"),
        pytest.param(LIVES + "200,failed\n" * 300 + "soon,failed\n" * 25, {}, "these 25 rows", "312", id="many"),
    ],
)
def test_an_answer_that_no_longer_fits_has_a_way_past_it(tmp_path, content, stated, words, units):
    page = Page(tmp_path, "log.csv", content)
    edits.apply_changes(page.draft, {f"life.data.{name}": value for name, value in stated.items()})
    assert page.reading.blocked
    page.press("", words)
    assert page.fact("Units") == units


def test_two_answers_that_do_not_go_together_can_each_be_taken_back(tmp_path):
    page = Page(tmp_path, "log.csv", ORDERS)
    page.add("life.data.register", "assets.csv", LENGTHS)
    page.press("How is this file", "size")
    page.press("register lacks", "Count them")
    assert [answer.words for answer in page.reading.questions[0].answers] == [
        "Take back “Size or length: length”",
        "Take back “Unregistered: Count them”",
    ]
    page.press("", "Size or length")
    assert not page.reading.blocked


@pytest.mark.parametrize("content", [LIVES, METER, ORDERS, LIVES.replace("107", "soon") + "Total,\n"])
def test_no_two_presses_lead_to_an_error_without_a_button(tmp_path, content):
    page = Page(tmp_path, "log.csv", content)
    if content == ORDERS:
        page.add("life.data.register", "assets.csv", LENGTHS)
    studies, visited = {page.draft.study}, set()
    for _ in range(3):
        visited, new, studies = visited | studies, studies - visited, set()
        for study in new:
            page.draft.study = study
            for question in page.reading.questions:
                assert question.level != "error" or question.answers or question.form, (study, question.text)
                for answer in question.answers:
                    page.draft.study = study
                    edits.apply_changes(page.draft, answer.changes)
                    studies.add(page.draft.study)
    assert len(visited) > 1 or content == LIVES


def test_the_chosen_sheet_and_each_row_left_out_are_among_the_answers(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name in ("Seals", "Bearings"):
            pd.DataFrame({"hours": [7, "soon", 9], "status": "failed"}).to_excel(book, sheet_name=name, index=False)
    page = Page(tmp_path / "bench", "book.xlsx", (tmp_path / "book.xlsx").read_bytes())
    page.press("Which sheet", "Bearings")
    page.press("A cell cannot", "Leave out row 3")
    answered = {question.title: question for question in page.reading.questions}
    assert answered["Which sheet holds the log?"].text == "Your answer: Bearings."
    assert [(answer.words, answer.result) for answer in answered["Which rows are left out?"].answers] == [
        ("Use row 3 again", "soon, failed")
    ]


def test_a_label_that_is_marked_is_no_longer_filtered_out():
    draft = Draft(id="0", study='[life.data]\nfile = "a.csv"\nwhere = {Type = "Breakdown"}\n')
    edits.set_labels(draft, keys.LOG, "Type", ["Breakdown", "Emergency"], routine=["Breakdown", "Emergency", "Oil"])
    assert keys.at(draft.table, "life.data.where") == {"Type": ["Breakdown", "Emergency"]}
