"""What a column holds, going by its values alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.dates import LIKE_A_DATE, likely_dates
from wearout.data.columns.durations import LIKE_A_TIME_OF_DAY
from wearout.data.columns.marks import open_ends
from wearout.data.columns.numbers import LIKE_AN_AGE, glance, missing
from wearout.data.columns.vocabulary import NO, YES
from wearout.data.files.cells import Mask, Places, matches, pc, replaced
from wearout.data.files.sheet import Column, Labels

_PLAIN_NUMBER = r"^[-+]?\d{1,7}([.,]\d+)?$|^\d{1,3}([.,]\d{3})+$"


@dataclass(frozen=True, eq=False)
class Contents:
    column: Column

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
    def different(self) -> int:
        """The number of different values."""
        return len(np.unique(self.codes[self.filled]))

    @property
    def is_constant(self) -> bool:
        return self.different == 1 and bool(self.filled.all())

    @property
    def is_flag(self) -> bool:
        """Whether it says yes and no, in any of the usual ways."""
        return self.different == 2 and (bool(self.keys & YES and self.keys & NO) or self.keys == {"t", "f"})

    @property
    def yes(self) -> Mask:
        return self.column.among(YES)

    @cached_property
    def is_text(self) -> bool:
        """Whether it holds phrases, such as descriptions."""
        return self.dates is None and self.column.mostly(r"\pL.*\s.*\pL") and self.different > min(8, len(self) / 3)

    @property
    def is_time_of_day(self) -> bool:
        return bool(matches(self.column.cells, LIKE_A_TIME_OF_DAY)[self.filled].all())

    @cached_property
    def open(self) -> Mask:
        """The cells that give no bound: empty, or such as inf, * and -1."""
        return open_ends(self.column) | ~self.filled

    @cached_property
    def numbers(self) -> Array | None:
        """NaN where a cell is `open`. None if the column holds anything else."""
        if self.open.all() or self.dates is not None or self.is_time_of_day:
            return None
        if (values := glance(self.column.within(self.column.sheet.take(~self.open)))) is None:
            return None
        numbers = np.full(len(self), np.nan)
        numbers[~self.open] = values
        return numbers

    @cached_property
    def ages(self) -> Array | None:
        """As `numbers`, for a column that could hold ages. Marks such as 459+ and a few bad cells are passed over."""
        values = self.numbers
        if values is None and self.dates is None and self.column.mostly(LIKE_AN_AGE):
            bare = replaced(replaced(self.column.cells, r"^[<>≤≥]=?\s*|\s*[+*]$", ""), ",", ".")
            readable = matches(bare, r"^\d+(\.\d+)?$")
            if readable.mean() >= 0.8:
                values = np.asarray(pc.if_else(readable, bare, "nan").cast("float64").to_numpy())
        return None if values is None or (values < 0).any() else values

    @cached_property
    def tallies(self) -> Array | None:
        """Whole numbers from 0 up, with 0 for an empty cell. None if the column holds anything else."""
        if self.numbers is None or (self.open & self.filled).any():
            return None
        values = np.nan_to_num(self.numbers)
        return values if ((values >= 0) & (values % 1 == 0)).all() else None

    @cached_property
    def is_serial_number(self) -> bool:
        """Whether its numbers name the rows: they run on one by one, or are large and all close together."""
        if (values := self.tallies) is None or not self.filled.all() or len(self) < 3:
            return False
        if self.different == len(self) and (np.diff(np.sort(values)) == 1).mean() > 0.7:
            return True
        return bool(self.different > 2 and values.min() >= 1000 and np.ptp(values) < 0.1 * values.min())

    @cached_property
    def dates(self) -> Array | None:
        """Seconds since 1970, NaN for no date. Plain numbers are dates only under a heading that says so."""
        column = self.column
        if not column.mostly(LIKE_A_DATE):
            return None
        if column.mostly(_PLAIN_NUMBER) and not names.has(self.name, names.USUAL["date"]):
            return None
        return likely_dates(column)

    def changes_within(self, owner: Places) -> float:
        """The share of owners with several rows whose rows differ in this column."""
        several = np.bincount(owner) > 1
        pairs = np.unique(owner * len(self.labels) + self.codes)
        differing = np.bincount(pairs // len(self.labels), minlength=len(several)) > 1
        return float(differing[several].mean()) if several.any() else 0.0
