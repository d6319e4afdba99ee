"""The labels of a status column and what they are taken to mean, and the range of a column of numbers."""

from contextlib import suppress

import numpy as np

from wearout.core.errors import InputError
from wearout.data.columns.numbers import try_numbers
from wearout.data.columns.status import failures_by_label
from wearout.data.columns.vocabulary import FAILED
from wearout.data.files.sheet import SheetColumn
from wearout.data.spec import label_key
from wearout.web.reading.messages import Label
from wearout.web.study import keys
from wearout.workflows.kinds.kind import label_counts


def status_labels(column: SheetColumn, table: keys.Table, *, orders: bool) -> list[Label]:
    """The column's labels. A label gets a meaning only if the study lists it, or it clearly means a failure."""
    meanings = {label_key(str(label)): key for key in ("renewed", "failed") for label in keys.as_list(table.get(key))}
    if "failed" not in table:
        meanings |= dict.fromkeys(FAILED, "failed")
        with suppress(InputError):
            failure_rows = failures_by_label(column.within(column.sheet.with_separate_notes()), orders=orders)
            meanings |= {
                label_key(text): "failed" for text in label_counts(column.within(column.sheet.take(failure_rows)))
            }
    return [Label(text, rows, meanings.get(label_key(text), "")) for text, rows in label_counts(column).items()]


def value_range(column: SheetColumn) -> str:
    values = try_numbers(column)
    return "" if values is None else f"{np.nanmin(values):g} to {np.nanmax(values):g}"
