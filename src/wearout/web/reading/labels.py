"""The labels of a status column and the grades of a condition column, as they are understood so far."""

import re
from contextlib import suppress

import numpy as np

from wearout.core.errors import InputError
from wearout.data import names
from wearout.data.columns.numbers import glance
from wearout.data.columns.status import by_words
from wearout.data.columns.vocabulary import FAILED, NO, SURVIVED, YES, keys_of
from wearout.data.files.sheet import Column, Sheet
from wearout.data.inspections.grades import USUAL_MISSING
from wearout.data.inspections.spec import MAX_STATES, grade_key
from wearout.web.reading.shown import Label
from wearout.web.study import keys

MOST_LABELS = 60
_BEST_FIRST = (
    "new",
    "excellent",
    "very good",
    "good",
    "satisfactory",
    "fair",
    "poor",
    "very poor",
    "bad",
    "critical",
    "failed",
)


def _counted(column: Column) -> dict[str, int]:
    """The commonest labels first."""
    labels = column.labels(loose=True)
    rows = np.bincount(labels.codes, minlength=len(labels))
    order = np.argsort(-rows, kind="stable")[: MOST_LABELS + 1]
    found = zip(labels.shown.take(order).to_pylist(), rows[order].tolist(), strict=True)
    return {text: count for text, count in found if text}


def statuses(column: Column, table: keys.Table, *, orders: bool) -> list[Label]:
    """Only what the keys say, or a word with one meaning, is marked beforehand."""
    meanings = {grade_key(str(each)): key for key in ("renewed", "failed") for each in keys.listed(table.get(key))}
    if "failed" not in table:
        meanings |= dict.fromkeys(FAILED, "failed")
        with suppress(InputError):
            fails = by_words(column.within(column.sheet.afresh()), orders=orders)
            meanings |= {grade_key(text): "failed" for text in _counted(column.within(column.sheet.take(fails)))}
    return [Label(text, rows, meanings.get(grade_key(text), "")) for text, rows in _counted(column).items()]


def _rank(grade: str) -> tuple[float, str]:
    key = grade_key(grade)
    return float(key) if re.fullmatch(r"-?\d+\.\d+", key) else _BEST_FIRST.index(
        key
    ) if key in _BEST_FIRST else 1e9, key


def is_an_index(column: Column) -> bool:
    return len(keys_of(column)) > MAX_STATES


def span(column: Column) -> str:
    values = glance(column)
    return "" if values is None else f"{np.nanmin(values):g} to {np.nanmax(values):g}"


def grades(column: Column, table: keys.Table) -> list[Label]:
    """In their natural order, each with its state as stated, or else as that order has it."""
    counted = _counted(column)
    order = sorted(counted, key=_rank)
    stated = {
        grade_key(str(grade)): state
        for state, own in enumerate([table.get("missing"), *keys.listed(table.get("states"))])
        for grade in keys.listed(own)
    }
    real = [grade for grade in order if grade_key(grade) not in USUAL_MISSING | {"na", "n/a", "-"}]
    states = stated if "states" in table else {grade_key(grade): state for state, grade in enumerate(real, 1)}
    return [Label(grade, counted[grade], states.get(grade_key(grade), 0)) for grade in order]


def looks_inspected(sheet: Sheet) -> bool:
    """Whether some column is named like a condition grade and holds grades, and none says what failed."""
    columns = sheet.sample().columns
    named = [
        each for each in columns if names.has(each.name, "grade rating condition score bci pci deck superstructure")
    ]
    graded = [
        each
        for each in named
        if glance(each) is not None or len(keys_of(each) & set(_BEST_FIRST)) > 2 or each.mostly(r"^\d$")
    ]
    statuses = [each for each in columns if keys_of(each) & FAILED and keys_of(each) & SURVIVED]
    statuses += [each for each in columns if names.key(each.name) in names.USUAL["event"] and keys_of(each) <= YES | NO]
    return any(len(keys_of(each)) > 2 for each in graded) and not statuses
