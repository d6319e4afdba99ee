"""What is known when other interpretations of a file are scored: the current one, and each column's contents."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.contents import ColumnContents
from wearout.data.columns.roles import named_columns
from wearout.data.files.sheet import Sheet
from wearout.data.log import Log
from wearout.data.spec import DataSpec


@dataclass(frozen=True, eq=False)
class FileEvidence:
    """The result of reading a file (a log or an error), with the contents of its columns."""

    rows: Sheet  # all the rows that the study selects
    spec: DataSpec
    reading: Log | InputError
    taken: dict[str, str]  # the columns that the reading uses, or had taken when it failed, by key
    side_file: Callable[[str], Sheet]  # opens the register or the renewals

    @cached_property
    def columns(self) -> list[ColumnContents]:
        """A sample of each column that is neither empty nor ignored."""
        sheet = self.rows.sample()
        return [
            ColumnContents(column)
            for column in sheet.columns
            if column.name not in sheet.ignored and not column.blank.all()
        ]

    @cached_property
    def unstated(self) -> list[ColumnContents]:
        """The columns that no key of the study names."""
        spec = self.spec
        moments = [value for value in (spec.observed_from, spec.observed_until) if isinstance(value, str)]
        stated_names = {names.key(name) for name in (*named_columns(spec), *moments, *spec.where, *spec.contains)}
        return [column for column in self.columns if names.key(column.name) not in stated_names]

    @cached_property
    def free(self) -> list[ColumnContents]:
        """The columns that the present reading does not use."""
        if self.log is not None:
            unused = {name.removeprefix("(unnamed ").removesuffix(")") for name in self.log.unused_columns}
            return [column for column in self.columns if column.name.removesuffix(")") in unused]
        return [column for column in self.unstated if column.name not in self.taken.values()]

    @property
    def log(self) -> Log | None:
        return self.reading if isinstance(self.reading, Log) else None

    @property
    def error(self) -> InputError | None:
        return self.reading if isinstance(self.reading, InputError) else None

    @property
    def layout(self) -> str | None:
        return self.log.layout if self.log else None

    def column_for(self, key: str) -> ColumnContents | None:
        """The column that the present reading uses for this key."""
        name = self.taken.get(key) or getattr(self.spec, key, None)
        wanted = names.key(name) if isinstance(name, str) else None
        return next((column for column in self.columns if names.key(column.name) == wanted), None)

    def is_unassigned(self, key: str) -> bool:
        """Whether this key has no column, and the study does not set it."""
        return key not in self.taken and getattr(self.spec, key) is None

    def states_any(self, keys: str) -> bool:
        """Whether the study gives any of these keys."""
        return any(getattr(self.spec, key) not in (None, []) for key in keys.split())

    @cached_property
    def last_seen(self) -> Array:
        """The age at which each sampled row's life ended or was last seen; NaN for a row that gave no observation."""
        return self._by_row(self.log.observations.last_seen) if self.log else np.full(len(self.rows.sample()), np.nan)

    @cached_property
    def failed(self) -> np.ndarray:
        """The rows that count as failures."""
        rows = self.rows.sample().rows
        return np.isin(rows, self.log.observations.row[self.log.observations.failed] if self.log else [])

    def _by_row(self, values: Array) -> Array:
        assert self.log is not None
        rows, source = self.rows.sample().rows, self.log.observations.row
        by_row, in_sample = np.full(len(rows), np.nan), np.isin(source, rows)
        by_row[np.searchsorted(rows, source[in_sample])] = values[in_sample]
        return by_row


def names_an_attribute(name: str) -> bool:
    """Whether a heading names the asset or one of its attributes, and so not an age, a count or a status."""
    return (names.has(name, names.CONDITION_WORDS) and not names.is_time(name)) or names.is_asset(name)


def chance_never_above(lower: Array, upper: Array) -> float:
    """Roughly, the probability that `lower` is never above `upper` if the two are independent."""
    count_above = len(upper) - np.searchsorted(np.sort(upper), lower)
    return float(np.exp(np.log(np.maximum(count_above, 1) / len(upper)).sum()))


def are_correlated(first: Array, second: Array) -> bool:
    """Whether two measures have a high rank correlation, as an asset's hours and kilometres do."""
    both = ~np.isnan(first) & ~np.isnan(second)
    if both.sum() < 5 or not (np.ptp(first[both]) and np.ptp(second[both])):
        return False
    ranks = [np.searchsorted(np.sort(values[both]), values[both]) for values in (first, second)]
    return bool(np.corrcoef(np.array(ranks, float))[0, 1] > max(0.7, 1 - both.sum() / 50))
