"""The answers that were given on a file, each with a way to take it back."""

import copy
from collections.abc import Iterator
from typing import Any

from wearout.web.reading import wording
from wearout.web.reading.attempt import Attempt, attempted
from wearout.web.reading.records import record_at
from wearout.web.reading.shown import Answer, Question
from wearout.web.study import keys, roles
from wearout.web.study.typed import text_of

_MOST_ROWS = 20


def _left_out(attempt: Attempt, file: str) -> Question:
    key, sheet = keys.joined(file, "skip_rows"), attempt.sheets.get(file)
    rows = keys.listed(keys.at(attempt.study, key))
    question = Question(f"stated {key}", "Which rows are left out?", "", "assumption", file)
    for row in rows[:_MOST_ROWS]:
        rest = {key: [each for each in rows if each != row] or None}
        if row == 0:
            question.answers.append(Answer("Ask again about rows that look like totals", rest))
        else:
            record = record_at(sheet, row) if sheet and isinstance(row, int) else None
            question.answers.append(Answer(f"Use row {row} again", rest, record.words if record else ""))
    if len(rows) > _MOST_ROWS:
        question.answers.append(Answer(f"Use all {len(rows):,} rows again", {key: None}))
    numbers = ", ".join(str(row) for row in rows if row != 0)
    question.text = f"Your answer: {numbers or 'none, not even one that looks like a total'}."
    return question


def on_opening(attempt: Attempt) -> Iterator[Question]:
    """The answers on which cells are read at all. They are listed even while the file cannot be read."""
    for file in keys.file_keys(attempt.study, attempt.key):
        table = attempt.table(file)
        for name in ("sheet", "header_row"):
            if name in table:
                key, text = keys.joined(file, name), f"Your answer: {table[name]}."
                again = Answer("Take this answer back", {key: None})
                yield Question(f"stated {key}", wording.BY_KEY[name], text, "assumption", file, [again], [key])
        if table.get("skip_rows"):
            yield _left_out(attempt, file)


def _taking_back(key: str, value: Any) -> Answer:
    name = keys.last(key)
    if keys.model_at(key):
        return Answer(f"Do without {value['file'].split('/')[-1]}", {key: None})
    label = roles.offered(keys.parent(key)).get(name) or keys.label_of(key)
    said = next((words for each, words in wording.VALUES.get(name, {}).items() if each == value), text_of(key, value))
    return Answer(f"Take back “{label}: {said[:60]}”", {key: None})


def ways_back(attempt: Attempt) -> list[Answer]:
    """For an error that no new answer settles: the earlier ones without which it does not arise."""
    files = list(keys.file_keys(attempt.study, attempt.key))
    stated = {keys.joined(file, name): value for file in files for name, value in attempt.table(file).items()}
    stated = {key: value for key, value in stated.items() if keys.last(key) != "file" and keys.field_at(key)}
    readable, further = list[Answer](), list[Answer]()
    for key, value in stated.items():
        keys.put(study := copy.deepcopy(attempt.study), key, None)
        if (error := attempted(attempt.bench, attempt.key, study).error) is None:
            readable.append(_taking_back(key, value))
        elif str(error) != str(attempt.error):
            further.append(_taking_back(key, value))
    if not readable:
        keys.put(
            study := copy.deepcopy(attempt.study), attempt.key, bare := {"file": attempt.table(attempt.key)["file"]}
        )
        if stated and str(attempted(attempt.bench, attempt.key, study).error) != str(attempt.error):
            further.append(Answer("Take back every answer on this file", {attempt.key: bare}))
    return readable or further
