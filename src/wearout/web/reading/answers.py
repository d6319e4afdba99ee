"""Ties each answer to what it was about, since a file may be replaced, or overwritten in the bench."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from wearout.data.inspections.spec import grade_key
from wearout.data.spec import LABEL_KEYS
from wearout.web.reading.shown import Question
from wearout.web.study import keys
from wearout.web.study.bench import Bench
from wearout.web.study.drafts import OF_FILE, Draft, Known, Record, skipped_rows

Finder = Callable[[str, tuple[tuple[int, Record | None], ...]], dict[int, tuple[int, Record]] | None]


def _file(draft: Draft, key: str) -> str:
    return str(keys.table_at(draft.table, key).get("file", ""))


def follow_rows(draft: Draft, bench: Bench, find: Finder) -> None:
    """A row stays left out wherever it now is. One that has been corrected or removed takes its answer with it."""
    for key in keys.file_keys(draft.table):
        if not (rows := skipped_rows(draft.table, key)):
            continue
        known, digest = draft.known.setdefault(key, Known()), bench.digest(_file(draft, key))
        if (found := find(key, tuple((row, known.rows.get(row)) for row in rows if row))) is None:
            continue
        now: dict[int, int | None] = {row: place for row, (place, _) in found.items()}
        if 0 in rows:
            known.without_totals = known.without_totals or digest
            now[0] = 0 if known.without_totals == digest else None
        for row in rows:
            if row not in now and row in known.rows:
                now[row] = None
                draft.remarks.append(
                    f"Row {row} ({known.rows[row].words}) was left out. {_file(draft, key).split('/')[-1]} no longer "
                    "holds that row as it was, so no row is left out for it."
                )
        known.rows |= dict(found.values())
        if any(row != place for row, place in now.items()):
            with draft.amending() as study:
                listed = keys.listed(keys.at(study, own := keys.joined(key, "skip_rows")))
                moved = [now.get(row, row) if type(row) is int else row for row in listed]
                keys.put(study, own, [row for row in moved if row is not None] or None)


def _token(draft: Draft, bench: Bench, question: Question) -> str:
    return question.id + OF_FILE + bench.digest(_file(draft, question.file))[:16]


def _end_id(question: Question) -> str:
    return f"end {question.file} {question.fixed_end}"


def _has_statuses(question: Question) -> bool:
    return question.form in ("labels", "orders")


def _with_new_labels(draft: Draft, question: Question) -> Question:
    seen = draft.known.get(question.file, Known()).labels.get(question.column)
    if seen is None:
        return question
    table = keys.table_at(draft.table, question.file)
    old = {grade_key(str(each)) for own in (seen, *map(table.get, LABEL_KEYS)) for each in keys.listed(own)}
    labels = [replace(each, new=grade_key(each.text) not in old) for each in question.labels]
    if not (new := [repr(each.text[:80]) for each in labels if each.new]):
        return question
    text = f"New in this file: {', '.join(new)}."
    if question.level != "assumption":
        return replace(question, labels=labels, text=f"{text} {question.text}", pressing=True)
    return replace(question, labels=labels, text=text, level="warning", pressing=True, own=True)


def _as_it_stands(draft: Draft, question: Question) -> Question:
    if question.fixed_end:
        text = f"The end of the records was given as {question.fixed_end} when the file held other rows."
        leave = f"They still end at {question.fixed_end}"
        return replace(question, id=_end_id(question), text=text, level="warning", pressing=True, leave=leave)
    return _with_new_labels(draft, question) if _has_statuses(question) else question


def take_note(draft: Draft, bench: Bench, questions: Iterable[Question]) -> None:
    """What is seen for the first time is what the answers so far were about."""
    accepted = [each for each in draft.accepted if OF_FILE in each]
    for question in questions:
        if _has_statuses(question):
            labels = draft.known.setdefault(question.file, Known()).labels
            labels.setdefault(question.column, [each.text for each in question.labels])
        asked = _as_it_stands(draft, question)
        first_end = question.fixed_end and not any(each.startswith(asked.id + OF_FILE) for each in accepted)
        if (first_end or asked.id in draft.accepted) and (token := _token(draft, bench, asked)) not in accepted:
            accepted.append(token)
    draft.accepted = accepted


def sorted_out(draft: Draft, bench: Bench, questions: Iterable[Question]) -> tuple[list[Question], list[Question]]:
    """The questions that are open, and the rest."""
    asking, settled = [], []
    for question in questions:
        asked = _as_it_stands(draft, question)
        if asked.level == "error" or (asked.level == "warning" and _token(draft, bench, asked) not in draft.accepted):
            asking.append(asked)
        else:
            settled.append(question)
    return asking, settled
