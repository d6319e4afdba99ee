"""Asks which part a study is about, since work orders often cover many parts and only their text tells them apart."""

import re
from collections import Counter

import numpy as np

from wearout.data import names
from wearout.data.files.sheet import SheetColumn
from wearout.data.log import Log
from wearout.web.reading.attempt import Attempt
from wearout.web.reading.messages import Answer, Question
from wearout.web.reading.site import site_answers
from wearout.web.study.bench import is_word_character

_DESCRIPTION_HEADING = r"(?i)descr|text|component|part|remark|comment|summary|problem|beschreibung"
_NOT_PART_NAMES = names.word_set(
    "the and for not has was with from out off due per replace replaced replacing repair repaired change changed "
    "changeout check checked inspect inspection fix fit fitted remove removed install installed failed failure fault "
    "faulty broken leak leaks leaking worn damaged cracked missing noise noisy high low new left right front rear "
    "pump unit machine working needs found seized"
)
_MAX_ROWS, _MAX_WORDS = 5000, 8


def _words(cell: str) -> list[str]:
    letters = (
        character if is_word_character(character) else " " for character in re.sub(r"[\d_]", " ", cell.casefold())
    )
    return sorted({word for word in "".join(letters).split() if len(word) > 2})


def _common_words(column: SheetColumn) -> list[str]:
    """The words that may name a part: those in a fair share of the column's cells, but not in nearly all."""
    cells = column.cells.to_pylist()
    rows_by_word = Counter(word for cell in cells for word in _words(cell))
    common_words = [
        word for word, count in rows_by_word.most_common() if max(3, len(cells) / 100) <= count < 0.9 * len(cells)
    ]
    return [word for word in common_words if word not in _NOT_PART_NAMES][:_MAX_WORDS]


def part_questions(attempt: Attempt) -> list[Question]:
    """One question if the orders could give a site's plan, or their text names several parts; otherwise none."""
    log, table = attempt.records, attempt.table(attempt.key)
    if not isinstance(log, Log) or log.timeline is None or table.keys() & {"contains", "group", "mode"}:
        return []
    sheet = attempt.sheets[attempt.key]
    whole_site = site_answers(attempt)
    failures = sheet.take(np.isin(sheet.rows, log.observations.row[log.observations.failed])).sample(_MAX_ROWS)
    for column in failures.columns:
        is_unused = column.name in log.unused_columns and column.name not in sheet.ignored
        if is_unused and re.search(_DESCRIPTION_HEADING, column.name) and len(words := _common_words(column)) > 1:
            text = (
                f"Every failure now counts as the same part's, though {column.name!r} names several things. For advice "
                "on one part, keep only its orders: by a word here, or by the filter above the table."
            )
            answers = [Answer(f"Only “{word}”", {f"{attempt.key}.contains": {column.name: [word]}}) for word in words]
            ignored_columns = [*sheet.ignored, column.name]
            answers.append(Answer("The whole asset", {f"{attempt.key}.ignore": sorted(ignored_columns)}))
            title = "Which part is this about?"
            return [Question("parts", title, text, "warning", attempt.key, [*whole_site, *answers], page_only=True)]
    if whole_site and whole_site[0].changes.get(f"{attempt.key}.group") in set(log.unused_columns) - sheet.ignored:
        text = "These orders have a cost and a text, so they can be sorted into components and planned together."
        title = "Is this about one part, or the whole site?"
        return [
            Question("parts", title, text, "warning", attempt.key, whole_site, page_only=True, accept_words="One part")
        ]
    return []
