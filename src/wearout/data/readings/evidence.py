"""What is known when rivals are formed: the present reading, and what each column holds."""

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
class Evidence:
    rows: Sheet  # all that are selected
    spec: DataSpec
    reading: Log | InputError
    taken: dict[str, str]  # the columns that the reading uses, or had taken when it failed, by key
    side_file: Callable[[str], Sheet]  # opens the register or the renewals

    @cached_property
    def columns(self) -> list[ColumnContents]:
        """The first rows of each column that has a value and is not ruled out."""
        sheet = self.rows.sample()
        return [
            ColumnContents(each) for each in sheet.columns if each.name not in sheet.ignored and not each.blank.all()
        ]

    @cached_property
    def unstated(self) -> list[ColumnContents]:
        """The columns to which no key of the study gives a part."""
        spec = self.spec
        moments = [each for each in (spec.observed_from, spec.observed_until) if isinstance(each, str)]
        stated = {names.key(name) for name in (*named_columns(spec), *moments, *spec.where, *spec.contains)}
        return [each for each in self.columns if names.key(each.name) not in stated]

    @cached_property
    def free(self) -> list[ColumnContents]:
        """The columns that play no part."""
        if self.log is not None:
            unused = {name.removeprefix("(unnamed ").removesuffix(")") for name in self.log.unused_columns}
            return [each for each in self.columns if each.name.removesuffix(")") in unused]
        return [each for each in self.unstated if each.name not in self.taken.values()]

    @property
    def log(self) -> Log | None:
        return self.reading if isinstance(self.reading, Log) else None

    @property
    def error(self) -> InputError | None:
        return self.reading if isinstance(self.reading, InputError) else None

    @property
    def layout(self) -> str | None:
        return self.log.layout if self.log else None

    def role(self, key: str) -> ColumnContents | None:
        """The column that plays this part."""
        name = self.taken.get(key) or getattr(self.spec, key, None)
        wanted = names.key(name) if isinstance(name, str) else None
        return next((each for each in self.columns if names.key(each.name) == wanted), None)

    def is_open(self, key: str) -> bool:
        """Whether a part is neither played nor ruled out."""
        return key not in self.taken and getattr(self.spec, key) is None

    def states(self, keys: str) -> bool:
        """Whether the study gives any of these keys."""
        return any(getattr(self.spec, key) not in (None, []) for key in keys.split())

    @cached_property
    def last_seen(self) -> Array:
        """The age at which each row's life ended or was last seen; NaN for a row that gave none."""
        return self._by_row(self.log.observations.last_seen) if self.log else np.full(len(self.rows.sample()), np.nan)

    @cached_property
    def failed(self) -> np.ndarray:
        """The rows that count as failures."""
        rows = self.rows.sample().rows
        return np.isin(rows, self.log.observations.row[self.log.observations.failed] if self.log else [])

    def _by_row(self, values: Array) -> Array:
        assert self.log is not None
        rows, source = self.rows.sample().rows, self.log.observations.row
        found, own = np.full(len(rows), np.nan), np.isin(source, rows)
        found[np.searchsorted(rows, source[own])] = values[own]
        return found


def says_otherwise(name: str) -> bool:
    """Whether a heading names a trait of the unit or the unit itself, and so no age, count or status."""
    return (names.has(name, names.CONDITION_WORDS) and not names.is_time(name)) or names.is_asset(name)


def chance_of_order(lower: Array, upper: Array) -> float:
    """Roughly, the chance that `lower` is never above `upper` if the two have nothing to do with each other."""
    above = len(upper) - np.searchsorted(np.sort(upper), lower)
    return float(np.exp(np.log(np.maximum(above, 1) / len(upper)).sum()))


def go_together(first: Array, second: Array) -> bool:
    """Whether two measures rise and fall together, as a unit's hours and its kilometres do."""
    both = ~np.isnan(first) & ~np.isnan(second)
    if both.sum() < 5 or not (np.ptp(first[both]) and np.ptp(second[both])):
        return False
    ranks = [np.searchsorted(np.sort(each[both]), each[both]) for each in (first, second)]
    return bool(np.corrcoef(np.array(ranks, float))[0, 1] > max(0.7, 1 - both.sum() / 50))
