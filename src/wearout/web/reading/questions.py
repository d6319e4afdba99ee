"""Turns each error, warning and assumption from reading a file into a question."""

from collections.abc import Iterator
from typing import Any

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.units import UNNAMED
from wearout.data.log import Log
from wearout.web.reading import parts, past_answers, wording
from wearout.web.reading.attempt import Attempt
from wearout.web.reading.messages import Question
from wearout.web.reading.question_builder import QuestionBuilder
from wearout.web.study import keys

_BLOCKING_CODES = ("rows-after-end", "unlisted-label", "label-like-failure")


def _full_key(key: str | None, file: str) -> str:
    """The dotted study key for a short key in an error or notice, such as life.data.repair for repair.

    It is looked for in the file's table, the tables around that and the study's top level. Empty if it is in none.
    """
    tables = (file, keys.parent(file), keys.parent(keys.parent(file)), "")
    name = (key or "").split("[")[0]
    return next((full for table in tables if name and keys.field_at(full := keys.join(table, name))), "")


def _question_for(attempt: Attempt, issue: InputError | Notice, file: str) -> Question:
    level: Any = "error" if isinstance(issue, InputError) else "warning" if issue.level == "warning" else "assumption"
    key = _full_key(issue.key, file)
    title = wording.BY_CODE.get(issue.code) or wording.BY_KEY.get(keys.last(key)) or wording.BY_LEVEL[level]
    question = Question(f"{issue.code} {key} {issue.column or ''}", title, str(issue), level, file)
    QuestionBuilder(attempt, issue, question, key).fill()
    question.page_only, question.blocks_run = issue.code == "no-unit", issue.code in _BLOCKING_CODES
    if (question.answers or question.form or question.add_file) and question.title != wording.READINGS:
        question.text = wording.without_remedies(question.text)
    if level == "error" and (issue.code in ("bad-cell", "bad-input", "file-absent", "outside-bench") or not key):
        question.add_file = "Replace the file", file
    if level == "error" and not (question.answers or question.form):
        question.answers = past_answers.ways_out_of_error(attempt)
    return question


def _errors_and_notices(attempt: Attempt) -> Iterator[tuple[InputError | Notice, str]]:
    """Everything to ask about, each with the key of its file: the error, or else the notices with warnings first."""
    if attempt.error is not None:
        yield attempt.error, attempt.failed_in
        return
    notices = dict(attempt.notices)
    if isinstance(attempt.records, Log):
        if attempt.records.time_unit == UNNAMED and attempt.key == keys.LOG:
            text = "The file does not say, and the report reads better with it."
            notices[Notice("no-unit", "time_unit", text)] = keys.LOG
        if "failed" in attempt.table(attempt.key) and attempt.column_for("event"):
            notices[Notice("labels-stated", "failed", "", "assumption")] = attempt.key
        stated_values = attempt.table(attempt.key) | keys.restricted_to(attempt.study, ["time_unit"])
        for name in sorted((stated_values.keys() & wording.VALUES.keys()) - {notice.key for notice in notices}):
            value_text = next(
                (words for choice, words in wording.VALUES[name].items() if choice == stated_values[name]),
                stated_values[name],
            )
            notices[Notice("stated", name, f"Your answer: {value_text}.", "assumption")] = attempt.key
        for name, reason in list(attempt.records.unreadable_groups.items())[:5]:
            notices[Notice("group-unreadable", None, f"Group {name} is left out. {reason}")] = attempt.key
    elif "states" in attempt.table(attempt.key) or "state_limits" in attempt.table(attempt.key):
        notices[Notice("grades-unordered", "states", "", "assumption")] = attempt.key
    for notice in sorted(notices, key=lambda notice: notice.level != "warning"):
        if notice.level != "choice" or notice.code in ("status-labels", "header-found"):
            yield notice, notices[notice]


def questions_of(attempt: Attempt) -> list[Question]:
    """The questions on a file. Those that the same buttons settle are merged into one."""
    unique_questions: dict[tuple[str, str], Question] = {}
    for issue, file in _errors_and_notices(attempt):
        question = _question_for(attempt, issue, file)
        buttons = repr((question.answers, question.fields)) if question.answers else ""
        first_alike = unique_questions.setdefault((question.title, question.column or buttons or question.id), question)
        if first_alike is not question and question.level == first_alike.level:
            first_alike.text += f" {question.text}"
            first_alike.blocks_run |= question.blocks_run
    questions = list(unique_questions.values())
    # A warning about the labels stays ahead of the question about the part.
    leading_count = sum(first.level == "warning" and first.form in ("labels", "orders") for first in questions[:1])
    return [
        *questions[:leading_count],
        *parts.part_questions(attempt),
        *questions[leading_count:],
        *past_answers.opening_questions(attempt),
    ]
