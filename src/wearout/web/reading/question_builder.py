"""Gives a question the buttons and fields that settle its error or notice."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from wearout.core.errors import InputError
from wearout.core.notices import AlternativeKeys, Notice
from wearout.data.columns.dates import LIKE_A_DATE
from wearout.data.columns.numbers import LIKE_AN_AGE
from wearout.data.columns.vocabulary import keys_of
from wearout.data.files.sheet import BadCells, Sheet, SheetColumn
from wearout.data.log import Log
from wearout.data.spec import LABEL_KEYS
from wearout.web.reading import labels, wording
from wearout.web.reading.attempt import Attempt
from wearout.web.reading.messages import Answer, Label, Question
from wearout.web.study import keys, roles
from wearout.workflows.flags import choices_of
from wearout.workflows.kinds.kind import MOST_LABELS

_MAX_BUTTONS = 40
# Skipping rows with bad cells is offered for up to 20 rows or a tenth of the file, and never for over 500. So many bad
# cells would be real records, not typos.
_FEW_ROWS, _MAX_ROWS_LEFT_OUT = 20, 500
_MISSING_COLUMN_CODES = (
    "no-status",
    "undated-is-running",
    "no-asset",
    "no-survivors",
    "grades-improved",
    "register-repeats",
)
_BUTTON_ONLY_KEYS = ("day_first", "sheet", "survivors_only", "misgrading", "keep_all")
_LABEL_QUESTION_CODES = ("every-order-fails",)
_START_AND_END_KEYS = ("installed", "observed_from", "observed_until")


@dataclass
class QuestionBuilder:
    """Adds the buttons and fields to the question about one error or notice."""

    attempt: Attempt
    issue: InputError | Notice
    question: Question
    key: str  # the dotted study key that the user can set to resolve the issue; empty if there is none

    @property
    def name(self) -> str:
        return keys.last(self.key)

    @property
    def file_key(self) -> str:
        """The key of the file that the question is about."""
        return keys.parent(self.key) if keys.parent(self.key) in self.attempt.sheets else self.question.file

    @property
    def sheet(self) -> Sheet | None:
        return self.attempt.sheets.get(self.file_key)

    @property
    def columns(self) -> list[SheetColumn]:
        return (
            [column for column in self.sheet.sample().columns if column.name and not column.blank.all()]
            if self.sheet
            else []
        )

    def offer(self, words: str, **changes: Any) -> None:
        """Add a button that makes these changes to the file's keys."""
        self.question.answers.append(
            Answer(words, {keys.join(self.file_key, name): value for name, value in changes.items()})
        )

    def offer_values(self, values: dict[Any, str]) -> None:
        """Add a button for each value of the key. `values` maps them to the buttons' words."""
        self.question.answers += [Answer(words, {self.key: value}) for value, words in values.items()]

    def extended(self, name: str, *values: Any) -> list[Any]:
        """The key's present list of values, with these added."""
        return [*keys.as_list(self.attempt.table(self.file_key).get(name)), *values]

    def fill(self) -> None:
        """Choose the form of the question from the notice's code and key."""
        code, name = self.issue.code, self.name
        if code not in _LABEL_QUESTION_CODES and any(
            isinstance(option, AlternativeKeys) for option in self.issue.options
        ):
            self.ask_readings()
        elif code in _BY_CODE:
            _BY_CODE[code](self)
        elif code in wording.ALTERNATIVES and self.issue.options:
            self.question.title, *words = wording.ALTERNATIVES[code]
            for button_words, changes in zip(words, self.issue.options, strict=True):
                self.offer(button_words, **changes)
        elif name in LABEL_KEYS and name not in ("window_start", "window_end") and self.file_key == self.attempt.key:
            self.ask_statuses()
        elif name in ("states", "state_limits", "missing"):
            self.ask_grades()
        elif name in ("register", "renewals"):
            self.question.add_file = wording.ADD[name], self.key
        elif (
            name in _START_AND_END_KEYS
            and self.file_key == self.attempt.key
            and isinstance(self.attempt.records, Log | None)
        ):
            self.ask_start_or_end()
        elif name in roles.role_labels_for(self.file_key) and name != roles.UNUSED:
            if isinstance(self.issue, InputError) or code in _MISSING_COLUMN_CODES:
                self.ask_column()
        elif self.key:
            self.ask_value()
        if isinstance(self.issue, InputError) and self.issue.readings:
            duplicate_changes = [
                {self.key: reading[name]} for reading in self.issue.readings if reading.keys() == {name}
            ]
            self.question.answers = [
                answer for answer in self.question.answers if answer.changes not in duplicate_changes
            ]
            self.offer_readings(self.issue.readings)

    def offer_readings(self, readings: Iterable[AlternativeKeys]) -> None:
        """Add a button for each other way to read the file, and remove from the text what the buttons now say."""
        for reading in readings:
            changes = {keys.join(self.attempt.key, name): value for name, value in reading.items()}
            self.question.answers.append(Answer(reading.meaning, changes, reading.result))
            self.question.text = self.question.text.replace(reading.sentence, "").strip()

    def ask_readings(self) -> None:
        self.question.title = wording.BY_CODE.get(self.issue.code, wording.READINGS)
        self.offer_readings(self.issue.options)

    def ask_value(self) -> None:
        info, value_words = keys.field_at(self.key), wording.VALUES.get(self.name, {})
        assert info is not None
        values = {
            value: value_words.get(value, str(value))
            for value in self.issue.options or value_words or choices_of(info.annotation)
        }
        self.offer_values(values)
        only_these_values = choices_of(info.annotation) or self.name in _BUTTON_ONLY_KEYS
        if not (values and only_these_values) and self.name not in ("where", "contains", roles.UNUSED):
            self.question.fields = [self.key]

    def ask_column(self) -> None:
        role = roles.role_labels_for(self.file_key)[self.name]
        self.question.title = wording.WHICH_COLUMN.get(self.name, f"Which column is “{role}”?")
        detected_columns = self.attempt.detected_columns(self.file_key)
        table = self.attempt.table(self.file_key)
        assigned_names = set(detected_columns.values()) - {detected_columns.get(self.name)}
        candidates = [
            column
            for column in self.columns
            if column.name not in assigned_names
            and not set(roles.stated_roles_of(self.file_key, table, column.name)) - {self.name, roles.UNUSED}
        ]
        if self.issue.code == "column-unclear":
            candidates = [column for column in candidates if column.name in self.issue.options]
        elif self.name == "event":
            candidates = [column for column in candidates if len(keys_of(column)) <= MOST_LABELS]
        elif self.name == "state":
            candidates.sort(key=lambda column: len(keys_of(column)))
        if self.name in ("age", "date", "time") and self.issue.code == "column-needed":
            self.ask_time_column(candidates)
        else:
            self.offer_values({column.name: column.name for column in candidates[:_MAX_BUTTONS]})
        if self.name in wording.NO_COLUMN and self.file_key == self.attempt.key:
            self.offer_values({"none": wording.NO_COLUMN[self.name]})
        elif self.issue.code in ("column-absent", "bad-key"):
            self.offer_values({None: "None of them"})

    def ask_time_column(self, columns: list[SheetColumn]) -> None:
        """Offer each column as dates or as ages, since a log that lacks the one may have the other."""
        self.question.title = "Which column says when?"
        age_key = "time" if self.name == "time" else "age"
        for column in columns[:_MAX_BUTTONS]:
            like_ages = column.mostly(LIKE_AN_AGE)
            if column.mostly(LIKE_A_DATE) and (not like_ages or column.mostly(r"^((19|20)\d\d|[34]\d{4}|\d{8})$")):
                self.offer(f"{column.name}, as dates", date=column.name)
            if like_ages:
                self.offer(f"{column.name}, as ages", **{age_key: column.name})

    def ask_start_or_end(self) -> None:
        preposition = "Until" if self.name == "observed_until" else "From"
        self.offer_values(
            {option: f"{preposition} {option}" for option in self.issue.options if self.issue.code != "column-unclear"}
        )
        stated_value = str(self.attempt.table(self.file_key).get(self.name, ""))
        is_column = any(sheet.get(stated_value) for sheet in self.attempt.sheets.values())
        if (
            self.name == "observed_until"
            and self.issue.code == "stated"
            and stated_value[:1].isdigit()
            and not is_column
        ):
            self.question.fixed_end = stated_value
            self.offer_values({None: "At the file's last record"})
        self.offer_values(wording.VALUES[self.name])
        if self.issue.code == "column-unclear":
            self.offer_values({option: f"The column {option}" for option in self.issue.options})
        self.question.fields = [self.key]
        if self.name == "installed" and "register" not in self.attempt.table(self.file_key):
            self.question.add_file = wording.ADD["register"], keys.join(self.file_key, "register")

    def ask_one_date(self) -> None:
        self.question.fields = [self.key]

    def ask_statuses(self) -> None:
        name = self.issue.column or self.attempt.column_for("event")
        if self.sheet is None or name is None or (column := self.sheet.get(name)) is None:
            self.key = keys.join(self.file_key, "event")
            self.ask_column()
            return
        records, table = self.attempt.records, self.attempt.table(self.file_key)
        are_orders = (
            records.layout == "histories"
            if isinstance(records, Log)
            else any(map(self.attempt.column_for, ("date", "age")))
        )
        question = self.question
        question.id, question.title = f"labels of {name}", "Which of these labels mean a failure?"
        question.column, question.form = name, "orders" if are_orders else "labels"
        question.labels = labels.status_labels(column, table, orders=are_orders)
        if self.issue.code == "labels-unclear":
            question.text = ""
        if len(question.labels) > MOST_LABELS:
            question.text += f" Only the commonest labels of {name!r} are shown."
        others = [
            option for option in self.issue.options if isinstance(option, AlternativeKeys) and "event" not in option
        ]
        self.offer_readings(others)
        if self.issue.code == "every-order-fails":
            question.text = "Every order now counts as a failure."
        if "event" not in table:
            self.offer("Every row is a failure", event="none")
            self.offer(f"{name} is not the status", ignore=self.extended("ignore", name))

    def ask_grades(self) -> None:
        name = self.attempt.column_for("state")
        if self.sheet is None or name is None or (column := self.sheet.get(name)) is None:
            return
        question, table = self.question, self.attempt.table(self.file_key)
        question.id, question.text = f"grades of {name}", "" if self.issue.code == "grades-unordered" else question.text
        if (ordered_grades := self.attempt.kind.ordered_labels(column, table)) is None:
            question.title = f"At which values of {name} does an asset pass into a worse state?"
            if self.issue.code == "grades-unordered" and (span := labels.value_range(column)):
                question.text = (
                    f"It runs from {span}. List the limits from best to worst: past the last, it has failed."
                )
            names = ("state_limits", "missing") if self.name == "missing" else ("state_limits",)
            question.fields = [keys.join(self.file_key, key_name) for key_name in names]
            return
        question.title, question.column, question.form = "What does each grade mean?", name, "grades"
        question.labels = [Label(*label) for label in ordered_grades]
        grades, non_grades = (
            [label.text for label in question.labels if bool(label.meaning) == is_grade] for is_grade in (True, False)
        )
        for order in (grades, grades[::-1]) if len(grades) > 1 else ():
            words = f"{order[0]} is the best, {order[-1]} is failed"
            if non_grades:
                words += f"; {', '.join(non_grades)} is no grade"
            self.offer(words, state=name, states=[[grade] for grade in order], missing=non_grades or None)

    def ask_unused_column(self) -> None:
        name, role_labels = self.issue.column, roles.role_labels_for(self.file_key)
        if name is None:
            return
        words = role_labels.get(self.name) or roles.role_labels_for(self.attempt.key).get(self.name)
        self.question.title = f"Does the column {name} matter?"
        if words and self.name != "lower":
            self.question.answers.append(Answer(f"Yes, use it as “{words}”", {self.key: name}))
        file_key = next((key for key, sheet in self.attempt.sheets.items() if name in sheet.names), self.file_key)
        file_key = self.file_key if self.sheet and name in self.sheet.names else file_key
        ignored_columns = [*keys.as_list(self.attempt.table(file_key).get("ignore")), name]
        self.question.answers.append(Answer("No, it does not matter", {keys.join(file_key, "ignore"): ignored_columns}))

    def ask_orders_or_lifetimes(self) -> None:
        date_column, time_column = self.issue.options[0], self.issue.column
        self.question.text = f"The file has dates, in {date_column!r}, and times, in {time_column!r}."
        self.offer(f"A work order, dated by {date_column}", date=date_column)
        self.offer(f"A work order, with {time_column} as the meter", age=time_column)
        self.offer(f"A whole life, of length {time_column}", time=time_column)

    def ask_clashing_keys(self) -> None:
        for name in self.issue.options:
            value = ", ".join(map(str, self.extended(name))) if name not in ("register", "renewals") else "its file"
            self.offer(f"Drop “{roles.role_labels_for(self.file_key).get(name, name)}” ({value})", **{name: None})

    def ask_total_row(self) -> None:
        self.offer("It is a total: leave it out", skip_rows=self.extended("skip_rows", *self.issue.options))
        self.offer("It is a record: keep it", skip_rows=self.extended("skip_rows", 0))

    def ask_absent_row(self) -> None:
        remaining_rows = [row for row in self.extended("skip_rows") if row not in self.issue.options]
        self.question.text = f"The file has no record in row {', '.join(map(str, self.issue.options))}."
        self.offer("Stop leaving it out", skip_rows=remaining_rows or None)

    def ask_no_sheets(self) -> None:
        self.offer("Read it without a sheet", sheet=None)

    def ask_rows_after_end(self) -> None:
        self.offer_values({end: f"Count them: the records run to {end}" for end in self.issue.options})
        self.offer_values({None: "Count them, and always end at the file's last record"})
        self.question.fields, self.question.accept_words = [self.key], "Leave them out"

    def ask_bad_cell(self) -> None:
        if isinstance(self.issue, BadCells):
            column, rows, _ = self.issue.cause
            if self.key:
                self.ask_value()
            elif rows.sum() <= min(max(_FEW_ROWS, len(column.sheet) / 10), _MAX_ROWS_LEFT_OUT):
                numbers = column.sheet.rows[rows].tolist()
                words = f"Leave out {'rows' if len(numbers) > 1 else 'row'} {', '.join(map(str, numbers))}"
                words = words if len(numbers) <= 5 else f"Leave out these {len(numbers)} rows"
                changes = {keys.join(self.file_key, "skip_rows"): self.extended("skip_rows", *numbers)}
                caution = (
                    "" if column.skip_rows_advice(rows) else "If they are units, the lives come out wrong without them."
                )
                self.question.answers.append(Answer(words, changes, caution))
            self.offer(
                f"Do not use {column.name}",
                ignore=self.extended("ignore", column.name),
                **self._without_roles(column.name),
            )

    def _without_roles(self, column: str) -> dict[str, Any]:
        """The changes that take this column out of each role that it was given."""
        table = self.attempt.table(self.file_key)
        role_names = [name for name in roles.stated_roles_of(self.file_key, table, column) if name != roles.UNUSED]
        return {
            name: [
                column_name for column_name in keys.as_list(table[name]) if not roles.names_column(column_name, column)
            ]
            or None
            for name in role_names
        }

    def ask_nothing_selected(self) -> None:
        other_conditions = {
            column: wanted
            for column, wanted in keys.table_at(self.attempt.study, self.key).items()
            if not roles.names_column(column, str(self.issue.column))
        }
        self.question.answers.append(
            Answer(f"Drop the condition on {self.issue.column}", {self.key: other_conditions or None})
        )


_BY_CODE = {
    "unused-column": QuestionBuilder.ask_unused_column,
    "orders-or-lifetimes": QuestionBuilder.ask_orders_or_lifetimes,
    "keys-clash": QuestionBuilder.ask_clashing_keys,
    "total-row": QuestionBuilder.ask_total_row,
    "row-absent": QuestionBuilder.ask_absent_row,
    "no-installation": QuestionBuilder.ask_one_date,
    "no-sheets": QuestionBuilder.ask_no_sheets,
    "rows-after-end": QuestionBuilder.ask_rows_after_end,
    "bad-cell": QuestionBuilder.ask_bad_cell,
    "nothing-selected": QuestionBuilder.ask_nothing_selected,
    "every-order-fails": QuestionBuilder.ask_statuses,
    "status-from-mode": QuestionBuilder.ask_statuses,
    "status-unread": QuestionBuilder.ask_statuses,
    "status-against-bounds": QuestionBuilder.ask_statuses,
}
