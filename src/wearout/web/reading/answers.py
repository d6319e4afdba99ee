"""Keeps the user's answers about a file valid when the file is replaced or overwritten, or asks them again."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from wearout.data.spec import LABEL_KEYS, label_key
from wearout.web.reading.messages import Question
from wearout.web.study import keys
from wearout.web.study.bench import Bench
from wearout.web.study.drafts import DIGEST_SEPARATOR, Draft, FileSnapshot, RowContents, skipped_rows

RowLocator = Callable[[str, tuple[tuple[int, RowContents | None], ...]], dict[int, tuple[int, RowContents]] | None]


def _file(draft: Draft, key: str) -> str:
    return str(keys.table_at(draft.table, key).get("file", ""))


def follow_skipped_rows(draft: Draft, bench: Bench, locate: RowLocator) -> None:
    """Renumber `skip_rows` to follow rows that have moved, and drop the rows that were corrected or removed.

    Row 0 in `skip_rows` stands for the answer that no row is a total. It is dropped when the file changes.
    """
    for key in keys.file_keys(draft.table):
        if not (rows := skipped_rows(draft.table, key)):
            continue
        snapshot = draft.known.setdefault(key, FileSnapshot())
        digest = bench.digest(_file(draft, key))
        if (new_locations := locate(key, tuple((row, snapshot.rows.get(row)) for row in rows if row))) is None:
            continue
        new_numbers: dict[int, int | None] = {row: number for row, (number, _) in new_locations.items()}
        if 0 in rows:
            snapshot.without_totals = snapshot.without_totals or digest
            new_numbers[0] = 0 if snapshot.without_totals == digest else None
        for row in rows:
            if row not in new_numbers and row in snapshot.rows:
                new_numbers[row] = None
                draft.remarks.append(
                    f"Row {row} ({snapshot.rows[row].words}) was left out. {_file(draft, key).split('/')[-1]} "
                    "no longer "
                    "holds that row as it was, so no row is left out for it."
                )
        snapshot.rows |= dict(new_locations.values())
        if any(row != number for row, number in new_numbers.items()):
            with draft.amending() as study:
                old_numbers = keys.as_list(keys.at(study, skip_key := keys.join(key, "skip_rows")))
                updated_numbers = [new_numbers.get(row, row) if type(row) is int else row for row in old_numbers]
                keys.put(study, skip_key, [row for row in updated_numbers if row is not None] or None)


def _acceptance_token(draft: Draft, bench: Bench, question: Question) -> str:
    """The entry of `Draft.accepted` that records this warning as accepted for the file's current contents."""
    return question.id + DIGEST_SEPARATOR + bench.digest(_file(draft, question.file))[:16]


def _end_question_id(question: Question) -> str:
    return f"end {question.file} {question.fixed_end}"


def _has_statuses(question: Question) -> bool:
    return question.form in ("labels", "orders")


def _with_new_labels(draft: Draft, question: Question) -> Question:
    """The question, made a blocking warning if its column has labels that the earlier file lacked."""
    earlier_labels = draft.known.get(question.file, FileSnapshot()).labels.get(question.column)
    if earlier_labels is None:
        return question
    table = keys.table_at(draft.table, question.file)
    known_labels = {
        label_key(str(label))
        for group in (earlier_labels, *map(table.get, LABEL_KEYS))
        for label in keys.as_list(group)
    }
    labels = [replace(label, new=label_key(label.text) not in known_labels) for label in question.labels]
    if not (new_labels := [repr(label.text[:80]) for label in labels if label.new]):
        return question
    text = f"New in this file: {', '.join(new_labels)}."
    if question.level != "assumption":
        return replace(question, labels=labels, text=f"{text} {question.text}", blocks_run=True)
    return replace(question, labels=labels, text=text, level="warning", blocks_run=True, page_only=True)


def _reopen_if_file_changed(draft: Draft, question: Question) -> Question:
    """The question, turned into a blocking warning if a change in the file may have made its answer wrong.

    That applies to new status labels, and to a fixed date for the end of the records.
    """
    if question.fixed_end:
        text = f"The end of the records was given as {question.fixed_end} when the file held other rows."
        accept_words = f"They still end at {question.fixed_end}"
        return replace(
            question,
            id=_end_question_id(question),
            text=text,
            level="warning",
            blocks_run=True,
            accept_words=accept_words,
        )
    return _with_new_labels(draft, question) if _has_statuses(question) else question


def record_first_sight(draft: Draft, bench: Bench, questions: Iterable[Question]) -> None:
    """Record the file's labels and hash when a question first appears, so that later changes can be detected."""
    accepted_tokens = [entry for entry in draft.accepted if DIGEST_SEPARATOR in entry]
    for question in questions:
        if _has_statuses(question):
            labels = draft.known.setdefault(question.file, FileSnapshot()).labels
            labels.setdefault(question.column, [label.text for label in question.labels])
        updated_question = _reopen_if_file_changed(draft, question)
        is_first_fixed_end = question.fixed_end and not any(
            entry.startswith(updated_question.id + DIGEST_SEPARATOR) for entry in accepted_tokens
        )
        if (is_first_fixed_end or updated_question.id in draft.accepted) and (
            token := _acceptance_token(draft, bench, updated_question)
        ) not in accepted_tokens:
            accepted_tokens.append(token)
    draft.accepted = accepted_tokens


def split_open_and_settled(
    draft: Draft, bench: Bench, questions: Iterable[Question]
) -> tuple[list[Question], list[Question]]:
    """The questions that are open, and those that are settled or only state an assumption."""
    still_open, settled = [], []
    for question in questions:
        updated_question = _reopen_if_file_changed(draft, question)
        if updated_question.level == "error" or (
            updated_question.level == "warning"
            and _acceptance_token(draft, bench, updated_question) not in draft.accepted
        ):
            still_open.append(updated_question)
        else:
            settled.append(question)
    return still_open, settled
