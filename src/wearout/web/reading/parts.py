"""An export of work orders often covers many parts of each asset, and only its descriptions tell them apart."""

import re
from collections import Counter

import numpy as np

from wearout.data import names
from wearout.data.files.sheet import Column
from wearout.data.log import Log
from wearout.web.reading.attempt import Attempt
from wearout.web.reading.shown import Answer, Question
from wearout.web.study.bench import is_of_a_word

_DESCRIBES = r"(?i)descr|text|component|part|remark|comment|summary|problem|beschreibung"
_NO_PART = names.listed(
    "the and for not has was with from out off due per replace replaced replacing repair repaired change changed "
    "changeout check checked inspect inspection fix fit fitted remove removed install installed failed failure fault "
    "faulty broken leak leaks leaking worn damaged cracked missing noise noisy high low new left right front rear "
    "pump unit machine working needs found seized"
)
_MOST_ROWS, _MOST_WORDS = 5000, 8


def _words(cell: str) -> list[str]:
    letters = (each if is_of_a_word(each) else " " for each in re.sub(r"[\d_]", " ", cell.casefold()))
    return sorted({word for word in "".join(letters).split() if len(word) > 2})


def _common_words(column: Column) -> list[str]:
    cells = column.cells.to_pylist()
    rows = Counter(word for cell in cells for word in _words(cell))
    common = [word for word, count in rows.most_common() if max(3, len(cells) / 100) <= count < 0.9 * len(cells)]
    return [word for word in common if word not in _NO_PART][:_MOST_WORDS]


def question(attempt: Attempt) -> list[Question]:
    log, table = attempt.read, attempt.table(attempt.key)
    if not isinstance(log, Log) or log.timeline is None or table.keys() & {"contains", "group", "mode"}:
        return []
    sheet = attempt.sheets[attempt.key]
    failures = sheet.take(np.isin(sheet.rows, log.observations.row[log.observations.failed])).sample(_MOST_ROWS)
    for column in failures.columns:
        idle = column.name in log.unused_columns and column.name not in sheet.ignored
        if idle and re.search(_DESCRIBES, column.name) and len(words := _common_words(column)) > 1:
            text = (
                f"Every failure now counts as the same part's, though {column.name!r} names several things. For advice "
                "on one part, keep only its orders: by a word here, or by the filter above the table."
            )
            answers = [Answer(f"Only “{word}”", {f"{attempt.key}.contains": {column.name: [word]}}) for word in words]
            ignored = [*sheet.ignored, column.name]
            answers.append(Answer("The whole asset", {f"{attempt.key}.ignore": sorted(ignored)}))
            return [Question("parts", "Which part is this about?", text, "warning", attempt.key, answers, own=True)]
    return []
