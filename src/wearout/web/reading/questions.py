"""Turns each error, warning and assumption of a reading into a question, with buttons that settle it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from wearout.core.errors import InputError
from wearout.core.notices import Alternative, Notice
from wearout.core.units import UNNAMED
from wearout.data.columns.dates import LIKE_A_DATE
from wearout.data.columns.numbers import LIKE_AN_AGE
from wearout.data.columns.vocabulary import keys_of
from wearout.data.files.sheet import BadCells, Column, Sheet
from wearout.data.log import Log
from wearout.data.spec import LABEL_KEYS
from wearout.web.reading import earlier, labels, parts, wording
from wearout.web.reading.attempt import Attempt
from wearout.web.reading.shown import Answer, Label, Question
from wearout.web.study import keys, roles
from wearout.workflows.flags import choices_of
from wearout.workflows.kinds.kind import MOST_LABELS

_MOST_BUTTONS = 40
_FEW_ROWS, _MOST_LEFT_OUT = 20, 500  # more rows alike than these, or than a tenth, are data and no slips
_PRESSING = ("rows-after-end", "unlisted-label", "label-like-failure")
_LACK_A_COLUMN = ("no-status", "undated-is-running", "no-asset", "no-survivors", "grades-improved", "register-repeats")
_ASKED_BY_LABELS = ("every-order-fails",)
_MOMENTS = ("installed", "observed_from", "observed_until")


@dataclass
class _Asker:
    """Fills in one question."""

    attempt: Attempt
    doubt: InputError | Notice
    question: Question
    key: str  # in full; empty if no key settles the doubt

    @property
    def name(self) -> str:
        return keys.last(self.key)

    @property
    def home(self) -> str:
        """The file that the question is about."""
        return keys.parent(self.key) if keys.parent(self.key) in self.attempt.sheets else self.question.file

    @property
    def sheet(self) -> Sheet | None:
        return self.attempt.sheets.get(self.home)

    @property
    def columns(self) -> list[Column]:
        return (
            [each for each in self.sheet.sample().columns if each.name and not each.blank.all()] if self.sheet else []
        )

    def offer(self, words: str, **changes: Any) -> None:
        self.question.answers.append(Answer(words, {keys.joined(self.home, k): v for k, v in changes.items()}))

    def offer_values(self, values: dict[Any, str]) -> None:
        self.question.answers += [Answer(words, {self.key: value}) for value, words in values.items()]

    def more(self, name: str, *values: Any) -> list[Any]:
        return [*keys.listed(self.attempt.table(self.home).get(name)), *values]

    def fill(self) -> None:
        code, name = self.doubt.code, self.name
        if code not in _ASKED_BY_LABELS and any(isinstance(each, Alternative) for each in self.doubt.options):
            self.readings()
        elif code in _BY_CODE:
            _BY_CODE[code](self)
        elif code in wording.ALTERNATIVES and self.doubt.options:
            self.question.title, *words = wording.ALTERNATIVES[code]
            for each, changes in zip(words, self.doubt.options, strict=True):
                self.offer(each, **changes)
        elif name in LABEL_KEYS and name not in ("window_start", "window_end") and self.home == self.attempt.key:
            self.statuses()
        elif name in ("states", "state_limits", "missing"):
            self.grades()
        elif name in ("register", "renewals"):
            self.question.add_file = wording.ADD[name], self.key
        elif name in _MOMENTS and self.home == self.attempt.key and isinstance(self.attempt.read, Log | None):
            self.moment()
        elif name in roles.offered(self.home) and name != roles.UNUSED:
            if isinstance(self.doubt, InputError) or code in _LACK_A_COLUMN:
                self.column()
        elif self.key:
            self.value()
        if isinstance(self.doubt, InputError) and self.doubt.readings:
            offered = [{self.key: each[name]} for each in self.doubt.readings if each.keys() == {name}]
            self.question.answers = [each for each in self.question.answers if each.changes not in offered]
            self.offer_readings(self.doubt.readings)

    def offer_readings(self, readings: Iterable[Alternative]) -> None:
        """Each button says what its reading means and gives, so the text need not."""
        for each in readings:
            changes = {keys.joined(self.attempt.key, name): value for name, value in each.items()}
            self.question.answers.append(Answer(each.meaning, changes, each.result))
            self.question.text = self.question.text.replace(each.sentence, "").strip()

    def readings(self) -> None:
        self.question.title = wording.READINGS
        self.offer_readings(self.doubt.options)

    def value(self) -> None:
        info, known = keys.field_at(self.key), wording.VALUES.get(self.name, {})
        assert info is not None
        values = {
            each: known.get(each, str(each)) for each in self.doubt.options or known or choices_of(info.annotation)
        }
        self.offer_values(values)
        closed = choices_of(info.annotation) or self.name in ("day_first", "sheet", "survivors_only", "misgrading")
        if not (values and closed) and self.name not in ("where", "contains", roles.UNUSED):
            self.question.fields = [self.key]

    def column(self) -> None:
        role = roles.offered(self.home)[self.name]
        self.question.title = wording.WHICH_COLUMN.get(self.name, f"Which column is “{role}”?")
        taken = {*self.attempt.found(self.home).values()} - {self.attempt.found(self.home).get(self.name)}
        free = [
            each
            for each in self.columns
            if each.name not in taken
            and not set(roles.stated(self.home, self.attempt.table(self.home), each.name)) - {self.name, roles.UNUSED}
        ]
        if self.doubt.code == "column-unclear":
            free = [each for each in free if each.name in self.doubt.options]
        elif self.name == "event":
            free = [each for each in free if len(keys_of(each)) <= MOST_LABELS]
        elif self.name == "state":
            free.sort(key=lambda each: len(keys_of(each)))
        if self.name in ("age", "date", "time") and self.doubt.code == "column-needed":
            self.clock(free)
        else:
            self.offer_values({each.name: each.name for each in free[:_MOST_BUTTONS]})
        if self.name in wording.NO_COLUMN and self.home == self.attempt.key:
            self.offer_values({"none": wording.NO_COLUMN[self.name]})
        elif self.doubt.code in ("column-absent", "bad-key"):
            self.offer_values({None: "None of them"})

    def clock(self, columns: list[Column]) -> None:
        """A log that has no plain column of ages may have dates instead, and the other way round."""
        self.question.title = "Which column says when?"
        age = "time" if self.name == "time" else "age"
        for each in columns[:_MOST_BUTTONS]:
            ages = each.mostly(LIKE_AN_AGE)
            if each.mostly(LIKE_A_DATE) and (not ages or each.mostly(r"^((19|20)\d\d|[34]\d{4}|\d{8})$")):
                self.offer(f"{each.name}, as dates", date=each.name)
            if ages:
                self.offer(f"{each.name}, as ages", **{age: each.name})

    def moment(self) -> None:
        lead = "Until" if self.name == "observed_until" else "From"
        self.offer_values(
            {each: f"{lead} {each}" for each in self.doubt.options if self.doubt.code != "column-unclear"}
        )
        stated = str(self.attempt.table(self.home).get(self.name, ""))
        is_column = any(sheet.get(stated) for sheet in self.attempt.sheets.values())
        if self.name == "observed_until" and self.doubt.code == "stated" and stated[:1].isdigit() and not is_column:
            self.question.fixed_end = stated
            self.offer_values({None: "At the file's last record"})
        self.offer_values(wording.VALUES[self.name])
        if self.doubt.code == "column-unclear":
            self.offer_values({each: f"The column {each}" for each in self.doubt.options})
        self.question.fields = [self.key]
        if self.name == "installed" and "register" not in self.attempt.table(self.home):
            self.question.add_file = wording.ADD["register"], keys.joined(self.home, "register")

    def statuses(self) -> None:
        name = self.doubt.column or self.attempt.column_for("event")
        if self.sheet is None or name is None or (column := self.sheet.get(name)) is None:
            self.key = keys.joined(self.home, "event")
            self.column()
            return
        read, table = self.attempt.read, self.attempt.table(self.home)
        orders = (
            read.layout == "histories" if isinstance(read, Log) else any(map(self.attempt.column_for, ("date", "age")))
        )
        question = self.question
        question.id, question.title = f"labels of {name}", "Which of these labels mean a failure?"
        question.column, question.form = name, "orders" if orders else "labels"
        question.labels = labels.statuses(column, table, orders=orders)
        if self.doubt.code == "labels-unclear":
            question.text = ""
        if len(question.labels) > MOST_LABELS:
            question.text += f" Only the commonest labels of {name!r} are shown."
        others = [each for each in self.doubt.options if isinstance(each, Alternative) and "event" not in each]
        self.offer_readings(others)
        if self.doubt.code == "every-order-fails":
            question.text = "Every order now counts as a failure."
        if "event" not in table:
            self.offer("Every row is a failure", event="none")
            self.offer(f"{name} is not the status", ignore=self.more("ignore", name))

    def grades(self) -> None:
        name = self.attempt.column_for("state")
        if self.sheet is None or name is None or (column := self.sheet.get(name)) is None:
            return
        question, table = self.question, self.attempt.table(self.home)
        question.id, question.text = f"grades of {name}", "" if self.doubt.code == "grades-unordered" else question.text
        if (ranked := self.attempt.kind.ordered_labels(column, table)) is None:
            question.title = f"At which values of {name} does an asset pass into a worse state?"
            if self.doubt.code == "grades-unordered" and (span := labels.span(column)):
                question.text = (
                    f"It runs from {span}. List the limits from best to worst: past the last, it has failed."
                )
            question.fields = [
                keys.joined(self.home, each) for each in ("state_limits", *["missing"] * (self.name == "missing"))
            ]
            return
        question.title, question.column, question.form = "What does each grade mean?", name, "grades"
        question.labels = [Label(*label) for label in ranked]
        real, none = ([each.text for each in question.labels if bool(each.meaning) == own] for own in (True, False))
        for order in (real, real[::-1]) if len(real) > 1 else ():
            words = f"{order[0]} is the best, {order[-1]} is failed" + f"; {', '.join(none)} is no grade" * bool(none)
            self.offer(words, state=name, states=[[each] for each in order], missing=none or None)

    def unused(self) -> None:
        name, offered = self.doubt.column, roles.offered(self.home)
        if name is None:
            return
        words = offered.get(self.name) or roles.offered(self.attempt.key).get(self.name)
        self.question.title = f"Does the column {name} matter?"
        if words and self.name != "lower":
            self.question.answers.append(Answer(f"Yes, use it as “{words}”", {self.key: name}))
        home = next((key for key, sheet in self.attempt.sheets.items() if name in sheet.names), self.home)
        home = self.home if self.sheet and name in self.sheet.names else home
        ignored = [*keys.listed(self.attempt.table(home).get("ignore")), name]
        self.question.answers.append(Answer("No, it does not matter", {keys.joined(home, "ignore"): ignored}))

    def orders_or_lifetimes(self) -> None:
        dated, timed = self.doubt.options[0], self.doubt.column
        self.question.text = f"The file has dates, in {dated!r}, and times, in {timed!r}."
        self.offer(f"A work order, dated by {dated}", date=dated)
        self.offer(f"A work order, with {timed} as the meter", age=timed)
        self.offer(f"A whole life, of length {timed}", time=timed)

    def clash(self) -> None:
        for name in self.doubt.options:
            value = ", ".join(map(str, self.more(name))) if name not in ("register", "renewals") else "its file"
            self.offer(f"Drop “{roles.offered(self.home).get(name, name)}” ({value})", **{name: None})

    def total_row(self) -> None:
        self.offer("It is a total: leave it out", skip_rows=self.more("skip_rows", *self.doubt.options))
        self.offer("It is a record: keep it", skip_rows=self.more("skip_rows", 0))

    def row_absent(self) -> None:
        rest = [each for each in self.more("skip_rows") if each not in self.doubt.options]
        self.question.text = f"The file has no record in row {', '.join(map(str, self.doubt.options))}."
        self.offer("Stop leaving it out", skip_rows=rest or None)

    def no_sheets(self) -> None:
        self.offer("Read it without a sheet", sheet=None)

    def rows_after_end(self) -> None:
        self.offer_values({each: f"Count them: the records run to {each}" for each in self.doubt.options})
        self.offer_values({None: "Count them, and always end at the file's last record"})
        self.question.fields, self.question.leave = [self.key], "Leave them out"

    def bad_cell(self) -> None:
        if isinstance(self.doubt, BadCells):
            column, rows, _ = self.doubt.cause
            if self.key:
                self.value()
            elif rows.sum() <= min(max(_FEW_ROWS, len(column.sheet) / 10), _MOST_LEFT_OUT):
                numbers = column.sheet.rows[rows].tolist()
                words = f"Leave out row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"
                words = words if len(numbers) <= 5 else f"Leave out these {len(numbers)} rows"
                changes = {keys.joined(self.home, "skip_rows"): self.more("skip_rows", *numbers)}
                caution = "" if column.or_skip(rows) else "If they are units, the lives come out wrong without them."
                self.question.answers.append(Answer(words, changes, caution))
            self.offer(
                f"Do not use {column.name}", ignore=self.more("ignore", column.name), **self._roles_of(column.name)
            )

    def _roles_of(self, column: str) -> dict[str, Any]:
        table = self.attempt.table(self.home)
        stated = [name for name in roles.stated(self.home, table, column) if name != roles.UNUSED]
        return {
            name: [each for each in keys.listed(table[name]) if not roles.same(each, column)] or None for name in stated
        }

    def nothing_selected(self) -> None:
        rest = {
            k: v
            for k, v in keys.table_at(self.attempt.study, self.key).items()
            if not roles.same(k, str(self.doubt.column))
        }
        self.question.answers.append(Answer(f"Drop the condition on {self.doubt.column}", {self.key: rest or None}))


_BY_CODE = {
    "unused-column": _Asker.unused,
    "orders-or-lifetimes": _Asker.orders_or_lifetimes,
    "keys-clash": _Asker.clash,
    "total-row": _Asker.total_row,
    "row-absent": _Asker.row_absent,
    "no-sheets": _Asker.no_sheets,
    "rows-after-end": _Asker.rows_after_end,
    "bad-cell": _Asker.bad_cell,
    "nothing-selected": _Asker.nothing_selected,
    "every-order-fails": _Asker.statuses,
    "status-from-mode": _Asker.statuses,
    "status-unread": _Asker.statuses,
    "status-against-bounds": _Asker.statuses,
}


def _in_full(key: str | None, file: str) -> str:
    """A reader's key is of its file, of the table around that, or of the study."""
    homes = (file, keys.parent(file), keys.parent(keys.parent(file)), "")
    name = (key or "").split("[")[0]
    return next((full for home in homes if name and keys.field_at(full := keys.joined(home, name))), "")


def _asked(attempt: Attempt, doubt: InputError | Notice, file: str) -> Question:
    level: Any = "error" if isinstance(doubt, InputError) else "warning" if doubt.level == "warning" else "assumption"
    key = _in_full(doubt.key, file)
    title = wording.BY_CODE.get(doubt.code) or wording.BY_KEY.get(keys.last(key)) or wording.BY_LEVEL[level]
    question = Question(f"{doubt.code} {key} {doubt.column or ''}", title, str(doubt), level, file)
    _Asker(attempt, doubt, question, key).fill()
    question.own, question.pressing = doubt.code == "no-unit", doubt.code in _PRESSING
    if (question.answers or question.form or question.add_file) and question.title != wording.READINGS:
        question.text = wording.without_remedies(question.text)
    if level == "error" and (doubt.code in ("bad-cell", "bad-input", "file-absent", "outside-bench") or not key):
        question.add_file = "Replace the file", file
    if level == "error" and not (question.answers or question.form):
        question.answers = earlier.ways_back(attempt)
    return question


def _doubts(attempt: Attempt) -> Iterator[tuple[InputError | Notice, str]]:
    if attempt.error is not None:
        yield attempt.error, attempt.failed_in
        return
    notices = dict(attempt.notices)
    if isinstance(attempt.read, Log):
        if attempt.read.time_unit == UNNAMED and attempt.key == keys.LOG:
            notices[Notice("no-unit", "time_unit", "The file does not say, and the report reads better with it.")] = (
                keys.LOG
            )
        if "failed" in attempt.table(attempt.key) and attempt.column_for("event"):
            notices[Notice("labels-stated", "failed", "", "assumption")] = attempt.key
        stated = attempt.table(attempt.key) | keys.only(attempt.study, ["time_unit"])
        for name in sorted((stated.keys() & wording.VALUES.keys()) - {each.key for each in notices}):
            said = next((words for each, words in wording.VALUES[name].items() if each == stated[name]), stated[name])
            notices[Notice("stated", name, f"Your answer: {said}.", "assumption")] = attempt.key
        for name, reason in list(attempt.read.unreadable_groups.items())[:5]:
            notices[Notice("group-unreadable", None, f"Group {name} is left out. {reason}")] = attempt.key
    elif "states" in attempt.table(attempt.key) or "state_limits" in attempt.table(attempt.key):
        notices[Notice("grades-unordered", "states", "", "assumption")] = attempt.key
    for notice in sorted(notices, key=lambda each: each.level != "warning"):
        if notice.level != "choice" or notice.code in ("status-labels", "header-found"):
            yield notice, notices[notice]


def questions_of(attempt: Attempt) -> list[Question]:
    """Doubts that the same buttons settle are one question."""
    found: dict[tuple[str, str], Question] = {}
    for doubt, file in _doubts(attempt):
        question = _asked(attempt, doubt, file)
        settled_by = (
            question.column or repr((question.answers, question.fields)) * bool(question.answers) or question.id
        )
        if (
            same := found.setdefault((question.title, settled_by), question)
        ) is not question and question.level == same.level:
            same.text += f" {question.text}"
            same.pressing |= question.pressing
    asked = list(found.values())
    first = sum(each.level == "warning" and each.form in ("labels", "orders") for each in asked[:1])
    return [*asked[:first], *parts.question(attempt), *asked[first:], *earlier.on_opening(attempt)]
