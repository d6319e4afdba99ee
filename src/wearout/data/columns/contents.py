"""Tests of what a column holds, by its values, for guessing its role."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.dates import LIKE_A_DATE, likely_dates
from wearout.data.columns.durations import LIKE_A_TIME_OF_DAY
from wearout.data.columns.marks import open_ends
from wearout.data.columns.numbers import LIKE_AN_AGE, missing, try_numbers
from wearout.data.columns.vocabulary import NO, YES
from wearout.data.files.cells import Mask, Places, matches, pc, regex_replace
from wearout.data.files.sheet import Labels, SheetColumn

_PLAIN_NUMBER = r"^[-+]?\d{1,7}([.,]\d+)?$|^\d{1,3}([.,]\d{3})+$"


@dataclass(frozen=True, eq=False)
class ColumnContents:
    """A column with cached tests of its values. None of them raises an error or adds a notice."""

    column: SheetColumn

    @property
    def name(self) -> str:
        return self.column.name

    def __len__(self) -> int:
        return len(self.column.sheet)

    @cached_property
    def filled(self) -> Mask:
        return ~missing(self.column)

    @cached_property
    def labels(self) -> Labels:
        return self.column.labels(loose=True)

    @property
    def codes(self) -> Places:
        return self.labels.codes

    @cached_property
    def rows_by_label(self) -> dict[str, Mask]:
        """The rows of each label, the commonest label first; for a column with few labels."""
        sizes = np.bincount(self.codes[self.filled], minlength=len(self.labels))
        order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
        return {self.labels.shown[code].as_py(): self.codes == code for code in order.tolist()}

    @cached_property
    def keys(self) -> frozenset[str]:
        """The labels in lower case; at most 200 of them."""
        return frozenset(self.labels.keys.take(np.unique(self.codes[self.filled])[:200]).to_pylist())

    @cached_property
    def distinct_count(self) -> int:
        """The number of distinct values."""
        return len(np.unique(self.codes[self.filled]))

    @property
    def is_constant(self) -> bool:
        return self.distinct_count == 1 and bool(self.filled.all())

    @property
    def is_flag(self) -> bool:
        """Whether the column holds just two values, which are usual ways of writing yes and no."""
        return self.distinct_count == 2 and (bool(self.keys & YES and self.keys & NO) or self.keys == {"t", "f"})

    @property
    def yes(self) -> Mask:
        return self.column.among(YES)

    @cached_property
    def is_text(self) -> bool:
        """Whether the column holds phrases, such as descriptions."""
        return (
            self.dates is None and self.column.mostly(r"\pL.*\s.*\pL") and self.distinct_count > min(8, len(self) / 3)
        )

    @property
    def is_time_of_day(self) -> bool:
        return bool(matches(self.column.cells, LIKE_A_TIME_OF_DAY)[self.filled].all())

    @cached_property
    def open_ended(self) -> Mask:
        """The cells that give no number: empty ones, and codes for an open bound such as inf, * and -1."""
        return open_ends(self.column) | ~self.filled

    @cached_property
    def numbers(self) -> Array | None:
        """The numbers, with NaN where a cell is `open_ended`. None if the column holds anything else."""
        if self.open_ended.all() or self.dates is not None or self.is_time_of_day:
            return None
        if (values := try_numbers(self.column.within(self.column.sheet.take(~self.open_ended)))) is None:
            return None
        numbers = np.full(len(self), np.nan)
        numbers[~self.open_ended] = values
        return numbers

    @cached_property
    def ages(self) -> Array | None:
        """The column's numbers, or None if any is negative or the column holds something else.

        Censoring marks such as 459+ and a few unreadable cells are allowed.
        """
        ages = self.numbers
        if ages is None and self.dates is None and self.column.mostly(LIKE_AN_AGE):
            unmarked_cells = regex_replace(regex_replace(self.column.cells, r"^[<>≤≥]=?\s*|\s*[+*]$", ""), ",", ".")
            is_readable = matches(unmarked_cells, r"^\d+(\.\d+)?$")
            if is_readable.mean() >= 0.8:
                ages = np.asarray(pc.if_else(is_readable, unmarked_cells, "nan").cast("float64").to_numpy())
        return None if ages is None or (ages < 0).any() else ages

    @cached_property
    def counts(self) -> Array | None:
        """Whole numbers from 0 up, with 0 for an empty cell. None if the column holds anything else."""
        if self.numbers is None or (self.open_ended & self.filled).any():
            return None
        values = np.nan_to_num(self.numbers)
        return values if ((values >= 0) & (values % 1 == 0)).all() else None

    @cached_property
    def is_serial_number(self) -> bool:
        """Whether the column's numbers are identifiers: consecutive, or large and all close together."""
        if (values := self.counts) is None or not self.filled.all() or len(self) < 3:
            return False
        if self.distinct_count == len(self) and (np.diff(np.sort(values)) == 1).mean() > 0.7:
            return True
        return bool(self.distinct_count > 2 and values.min() >= 1000 and np.ptp(values) < 0.1 * values.min())

    @cached_property
    def dates(self) -> Array | None:
        """The column as seconds since 1970, with NaN for no date. None if it is not a column of dates.

        Plain numbers are read as dates only if the heading suggests a date.
        """
        column = self.column
        if not column.mostly(LIKE_A_DATE):
            return None
        if column.mostly(_PLAIN_NUMBER) and not names.has(self.name, names.USUAL["date"]):
            return None
        return likely_dates(column)

    def changes_within(self, owner: Places) -> float:
        """The share of assets whose rows differ in this column, among the assets with several rows.

        `owner` gives each row's asset, or any other grouping, as an index.
        """
        has_several_rows = np.bincount(owner) > 1
        owner_label_pairs = np.unique(owner * len(self.labels) + self.codes)
        rows_differ = np.bincount(owner_label_pairs // len(self.labels), minlength=len(has_several_rows)) > 1
        return float(rows_differ[has_several_rows].mean()) if has_several_rows.any() else 0.0
