"""Lists the answers already given on a file, each with a button that takes it back."""

import copy
from collections.abc import Iterator
from typing import Any

from wearout.web.reading import wording
from wearout.web.reading.attempt import Attempt, try_reading
from wearout.web.reading.messages import Answer, Question
from wearout.web.reading.row_matching import row_contents
from wearout.web.study import keys, roles
from wearout.web.study.field_text import text_of

_MAX_ROW_BUTTONS = 20


def _skipped_rows_question(attempt: Attempt, file: str) -> Question:
    key, sheet = keys.join(file, "skip_rows"), attempt.sheets.get(file)
    rows = keys.as_list(keys.at(attempt.study, key))
    question = Question(f"stated {key}", "Which rows are left out?", "", "assumption", file)
    for row in rows[:_MAX_ROW_BUTTONS]:
        changes = {key: [other for other in rows if other != row] or None}
        if row == 0:
            question.answers.append(Answer("Ask again about rows that look like totals", changes))
        else:
            record = row_contents(sheet, row) if sheet and isinstance(row, int) else None
            question.answers.append(Answer(f"Use row {row} again", changes, record.words if record else ""))
    if len(rows) > _MAX_ROW_BUTTONS:
        question.answers.append(Answer(f"Use all {len(rows):,} rows again", {key: None}))
    numbers = ", ".join(str(row) for row in rows if row != 0)
    question.text = f"Your answer: {numbers or 'none, not even one that looks like a total'}."
    return question


def opening_questions(attempt: Attempt) -> Iterator[Question]:
    """The user's answers on the sheet, the header row and skipped rows, each with a button to undo it.

    They are listed even while the file cannot be read.
    """
    for file in keys.file_keys(attempt.study, attempt.key):
        table = attempt.table(file)
        for name in ("sheet", "header_row"):
            if name in table:
                key, text = keys.join(file, name), f"Your answer: {table[name]}."
                take_back = Answer("Take this answer back", {key: None})
                yield Question(f"stated {key}", wording.BY_KEY[name], text, "assumption", file, [take_back], [key])
        if table.get("skip_rows"):
            yield _skipped_rows_question(attempt, file)


def _take_back_answer(key: str, value: Any) -> Answer:
    name = keys.last(key)
    if keys.model_at(key):
        return Answer(f"Do without {value['file'].split('/')[-1]}", {key: None})
    label = roles.role_labels_for(keys.parent(key)).get(name) or keys.label_of(key)
    value_text = next(
        (words for choice, words in wording.VALUES.get(name, {}).items() if choice == value), text_of(key, value)
    )
    return Answer(f"Take back “{label}: {value_text[:60]}”", {key: None})


def ways_out_of_error(attempt: Attempt) -> list[Answer]:
    """Buttons that each undo an earlier answer that causes the file's error.

    If undoing some answer makes the file readable, only such buttons are returned. Otherwise they are those that change
    the error.
    """
    files = list(keys.file_keys(attempt.study, attempt.key))
    stated_values = {keys.join(file, name): value for file in files for name, value in attempt.table(file).items()}
    stated_values = {
        key: value for key, value in stated_values.items() if keys.last(key) != "file" and keys.field_at(key)
    }
    answers_that_fix, answers_that_change_error = list[Answer](), list[Answer]()
    for key, value in stated_values.items():
        keys.put(study := copy.deepcopy(attempt.study), key, None)
        if (error := try_reading(attempt.bench, attempt.key, study).error) is None:
            answers_that_fix.append(_take_back_answer(key, value))
        elif str(error) != str(attempt.error):
            answers_that_change_error.append(_take_back_answer(key, value))
    if not answers_that_fix:
        keys.put(
            study := copy.deepcopy(attempt.study),
            attempt.key,
            table_with_file_only := {"file": attempt.table(attempt.key)["file"]},
        )
        if stated_values and str(try_reading(attempt.bench, attempt.key, study).error) != str(attempt.error):
            answers_that_change_error.append(
                Answer("Take back every answer on this file", {attempt.key: table_with_file_only})
            )
    return answers_that_fix or answers_that_change_error
