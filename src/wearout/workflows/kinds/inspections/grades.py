"""Recognises a column of condition grades, and proposes an order for them before the user has given one."""

import re
from collections.abc import Mapping
from typing import Any

from wearout.data import names
from wearout.data.columns.numbers import try_numbers
from wearout.data.columns.vocabulary import FAILED, NO, SURVIVED, YES, keys_of
from wearout.data.files.sheet import Sheet, SheetColumn
from wearout.data.inspections.grades import USUAL_MISSING
from wearout.data.inspections.spec import MAX_STATES
from wearout.data.spec import label_key
from wearout.workflows.kinds.kind import OrderedLabel, label_counts

_BEST_FIRST = (
    "new", "excellent", "very good", "good", "satisfactory", "fair", "poor", "very poor", "bad", "critical", "failed",
)  # fmt: skip
_NO_GRADE = USUAL_MISSING | {"na", "n/a", "-"}
_GRADE_HEADINGS = "grade rating condition score bci pci deck superstructure"


def _natural_order(grade: str) -> tuple[float, str]:
    key = label_key(grade)
    if re.fullmatch(r"-?\d+\.\d+", key):
        return float(key), key
    return (_BEST_FIRST.index(key) if key in _BEST_FIRST else 1e9), key


def _as_list(value: Any) -> list[Any]:
    return [] if value is None else value if isinstance(value, list) else [value]


def ranked_grades(column: SheetColumn, stated: Mapping[str, Any]) -> list[OrderedLabel] | None:
    """The grades in their natural order, each with its state as stated, or else as that order has it.

    None for a condition index, which has too many values to list.
    """
    if len(keys_of(column)) > MAX_STATES or "state_limits" in stated:
        return None
    rows = label_counts(column)
    grades = sorted(rows, key=_natural_order)
    if "states" in stated:
        by_state = enumerate([stated.get("missing"), *_as_list(stated["states"])])
        states = {label_key(str(grade)): state for state, members in by_state for grade in _as_list(members)}
    else:
        real = [grade for grade in grades if label_key(grade) not in _NO_GRADE]
        states = {label_key(grade): state for state, grade in enumerate(real, 1)}
    return [OrderedLabel(grade, rows[grade], states.get(label_key(grade), 0)) for grade in grades]


def _holds_grades(column: SheetColumn) -> bool:
    labels = keys_of(column)
    graded = try_numbers(column) is not None or len(labels & set(_BEST_FIRST)) > 2 or column.mostly(r"^\d$")
    return graded and len(labels) > 2


def _says_what_failed(column: SheetColumn) -> bool:
    labels = keys_of(column)
    yes_or_no = names.key(column.name) in names.USUAL["event"] and labels <= YES | NO
    return yes_or_no or bool(labels & FAILED and labels & SURVIVED)


def looks_inspected(sheet: Sheet) -> bool:
    """Whether some column is named like a condition grade and holds grades, and none says what failed."""
    columns = sheet.sample().columns
    graded = any(names.has(column.name, _GRADE_HEADINGS) and _holds_grades(column) for column in columns)
    return graded and not any(map(_says_what_failed, columns))
