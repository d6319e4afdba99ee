"""The objects that pass between the server and the worker that reads files."""

from dataclasses import dataclass, field
from typing import Any, Literal

from wearout.reports.page import Fact
from wearout.web.study.bench import Bench

PAGE_ROWS = 50


@dataclass(frozen=True)
class ReadRequest:
    """A request to read a file. Equal requests give equal results, so they can be cached."""

    bench: Bench
    key: str  # the dotted key of the file's table in the study, such as life.data
    study: str  # as TOML, with only the keys that bear on reading it
    stamps: tuple[tuple[int, int], ...]  # each file's size and time of modification


@dataclass(frozen=True)
class Answer:
    """A button that answers a question."""

    words: str
    changes: dict[str, Any]  # values by key; None removes one
    result: str = ""  # a note on the button, such as the number of failures that this answer gives
    action: str = "answer"  # the route that takes the changes


@dataclass(frozen=True)
class Label:
    """A distinct text in a column of statuses or grades."""

    text: str
    rows: int
    meaning: str | int  # "failed", "renewed" or "" for a status; the state's number for a grade
    new: bool = False  # the file that this one replaced did not have it


@dataclass
class Question:
    id: str
    title: str
    text: str
    level: Literal["error", "warning", "assumption"]
    file: str  # the key of the file's table
    answers: list[Answer] = field(default_factory=list)
    fields: list[str] = field(default_factory=list)  # the study keys for which a text field is shown
    add_file: tuple[str, str] | None = None  # the button's words, and the key of the file's table
    column: str = ""
    form: Literal["", "labels", "orders", "grades"] = ""
    labels: list[Label] = field(default_factory=list)
    page_only: bool = False  # the report has no such warning
    blocks_run: bool = False  # failures or rows would be lost, so a run waits for the answer
    accept_words: str = ""  # the text of the button that accepts the warning; empty for the default
    fixed_end: str = ""  # the date or meter reading that was given as the end of the records


@dataclass(frozen=True)
class Component:
    name: str
    words: list[str]
    min_cost: float | None
    spend: str
    bar: float  # its spend as a share of the greatest
    running_share: float  # of all spend, down to this row
    orders: int
    changes: int  # the orders that changed the part
    positions: str
    samples: list[str]


@dataclass(frozen=True)
class Components:
    """A site's components, dearest first."""

    rows: list[Component]
    other: Component
    left_over: list[str]  # the dearest orders in `other`
    matching_two: list[str]
    has_costs: bool


@dataclass(frozen=True)
class Reading:
    """The questions on a file and, if it can be read, a summary of it."""

    questions: list[Question]
    sentence: str = ""
    facts: list[Fact] = field(default_factory=list)
    layout: str = ""
    time_unit: str = ""
    groups: list[str] = field(default_factory=list)  # the names of the groups, if the file is a log
    costs: dict[str, dict[str, float]] = field(
        default_factory=dict
    )  # costs by group and key, if it is a table of costs
    components: Components | None = None
    component_order: list[str] = field(default_factory=list)  # in which their words are tried
    proposed: dict[str, Any] = field(default_factory=dict)  # what stands for "auto", by the log's key

    @property
    def blocked(self) -> bool:
        return any(question.level == "error" for question in self.questions)


@dataclass(frozen=True)
class Heading:
    name: str
    role: str
    remark: str
    unused: bool
    doubted: bool  # an error or a warning is about this column


@dataclass(frozen=True)
class Row:
    number: int
    fate: str  # what became of the row, such as "Failure" or "Skipped: no date"
    skipped: bool
    cells: list[str]
    bad: int | None  # the index of a cell that cannot be used


@dataclass(frozen=True)
class Rows:
    """One page of a file."""

    headings: list[Heading]
    rows: list[Row]
    fates: dict[str, int]  # the number of rows with each fate; empty while the file cannot be read
    fate: str  # the fate by which the rows are filtered, if any
    start: int
    total: int
    more_columns: int  # the number of columns that are not shown
