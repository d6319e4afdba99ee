"""Finds each row of an earlier export in a newer one: by its order number, or else by its contents."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.dates import LIKE_A_DATE
from wearout.data.columns.identifiers import rounded_rows
from wearout.data.columns.numbers import missing, try_numbers
from wearout.data.exports.export import Export, shared_columns
from wearout.data.files.cells import Mask, Places, distinct_with_index, label_keys, matches, pc, to_numpy
from wearout.data.files.sheet import SheetColumn

NO_ORDER_NUMBER = "none"
_NUMBER_WORDS = names.word_set("order wo wonum workorder aufnr auftrag notification ticket job id serial ref reference")
_LIKE_AN_IDENTIFIER = r"^[\pL#]*[-_/ ]?\d[\w\-/]*$"
_EXACT_DIGITS = 15  # longer numbers are compared as text, since a float would round them


@dataclass(frozen=True, eq=False)
class ColumnPair:
    """A column of both exports. Cells that mean the same have the same code, however they are written."""

    earlier: SheetColumn
    newer: SheetColumn
    earlier_codes: Places
    newer_codes: Places

    @property
    def name(self) -> str:
        return self.newer.name


def parsed_pair(earlier: Export, newer: Export, columns: Sequence[SheetColumn]) -> tuple[str, Array] | None:
    """Whether both columns hold "dates" or "numbers", with the values of one and then the other. None for text."""
    is_the_date = columns[1] is newer.column("date")
    if (
        not is_the_date
        and max(pc.max(pc.utf8_length(column.cells)).as_py() or 0 for column in columns) <= _EXACT_DIGITS
    ):
        earlier_numbers, newer_numbers = map(try_numbers, columns)
        if earlier_numbers is not None and newer_numbers is not None:
            return "numbers", np.r_[earlier_numbers, newer_numbers]
    if is_the_date or all(column.mostly(LIKE_A_DATE) for column in columns):
        try:
            return "dates", np.r_[earlier.dates_in(columns[0]), newer.dates_in(columns[1])]
        except InputError:
            return None  # if the study reads this column, its reader names the fault
    return None


def _coded(earlier: Export, newer: Export, columns: tuple[SheetColumn, SheetColumn]) -> ColumnPair:
    spellings, spelling_index = distinct_with_index(pa.concat_arrays([column.cells for column in columns]))
    codes = distinct_with_index(label_keys(spellings))[1][spelling_index]
    if (parsed := parsed_pair(earlier, newer, columns)) is not None:
        values = parsed[1]
        has_value = ~np.isnan(values)
        codes[has_value] = len(spellings) + np.unique(values[has_value], return_inverse=True)[1]
    return ColumnPair(*columns, codes[: len(earlier)], codes[len(earlier) :])


def _counts_the_rows(column: SheetColumn) -> bool:
    values = try_numbers(column)
    return values is not None and len(values) > 0 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _lacks_a_number(column: SheetColumn) -> Mask:
    return missing(column) | column.broken


def _occurrences(codes: Places) -> Places:
    """For each entry, how many before it have the same code."""
    order = np.argsort(codes, kind="stable")
    counts = np.empty(len(codes), np.int64)
    counts[order] = np.arange(len(codes)) - np.searchsorted(codes[order], codes[order])
    return counts


def _pairs_by(columns: Sequence[ColumnPair], earlier_rows: Places, newer_rows: Places) -> tuple[Places, Places]:
    """The rows that agree in all these columns, one to one: a row that is there twice must be found twice."""
    codes = np.zeros(len(earlier_rows) + len(newer_rows), np.int64)
    for column in columns:
        cell_codes = np.r_[column.earlier_codes[earlier_rows], column.newer_codes[newer_rows]]
        codes = np.unique(codes * (cell_codes.max(initial=0) + 1) + cell_codes, return_inverse=True)[1]
    earlier_keys, newer_keys = (side * len(codes) + _occurrences(side) for side in np.split(codes, [len(earlier_rows)]))
    _, earlier_found, newer_found = np.intersect1d(earlier_keys, newer_keys, assume_unique=True, return_indices=True)
    return earlier_rows[earlier_found], newer_rows[newer_found]


class RowMatch:
    """Pairs the rows of two exports. `partner` has the newer row of each earlier one, or -1."""

    def __init__(self, earlier: Export, newer: Export, order_column: str | None = None) -> None:
        self.earlier, self.newer = earlier, newer
        self.partner = np.full(len(earlier), -1)
        self.columns = [_coded(earlier, newer, pair) for pair in shared_columns(earlier, newer)]
        self.order = self._stated_order(order_column) if order_column else self._found_order()
        self.columns = [column for column in self.columns if column is self.order or not self._numbers_rows(column)]
        if self.columns:
            self._pair(self.columns)
        if self.order is not None:
            numbered = ~self.order.earlier.blank, ~self.order.newer.blank
            # An order may have several lines, so those that differ least are paired first.
            self._pair_near(*numbered, keeping=[self.order])
            self._pair([self.order], *numbered)
            if others := [column for column in self.columns if column is not self.order]:
                # A row whose number is lost on one side is known by the rest of it.
                self._pair(others, _lacks_a_number(self.order.earlier))
                self._pair(others, True, _lacks_a_number(self.order.newer))
        self._pair_on_the_same_day()

    @property
    def found(self) -> Mask:
        """The earlier rows that the newer export has."""
        return self.partner >= 0

    @property
    def partner_row(self) -> Places:
        """Each earlier row's number in the newer file, or 0."""
        return np.asarray(np.r_[self.newer.sheet.rows, 0][self.partner])

    @property
    def added(self) -> Mask:
        """The newer rows that the earlier export lacks."""
        return ~np.isin(np.arange(len(self.newer)), self.partner)

    def differs(self, only: Collection[str] | None = None) -> Mask:
        """The earlier rows that were found with another value, in any column or in `only` these."""
        differs = np.zeros(len(self.earlier), bool)
        for column in self.columns:
            if only is None or column.name in only:
                differs[self.found] |= column.earlier_codes[self.found] != column.newer_codes[self.partner[self.found]]
        return differs

    def corrections(self, place: int) -> str:
        """The cells of an earlier row that have changed, in words."""
        row = int(self.partner[place])
        return "; ".join(
            f"{column.name}: {column.earlier.cells[place].as_py()[:60]!r} to {column.newer.cells[row].as_py()[:60]!r}"
            for column in self.columns
            if column.earlier_codes[place] != column.newer_codes[row]
        )

    def pair_corrected(self, gone: Mask) -> None:
        """Pair rows that are `gone` with added ones that differ in one cell. A later order is never a correction."""
        is_later = self.newer.dates > self.earlier.last_date
        was_undated = np.isnan(self.earlier.dates)
        earlier_rows, newer_rows = self._unnumbered()
        self._pair_near(gone & earlier_rows, ~is_later & newer_rows, keeping=[])
        self._pair_near(gone & earlier_rows & was_undated, newer_rows, keeping=[])

    def _of_role(self, role: str) -> list[ColumnPair]:
        return [column for column in self.columns if column.newer is self.newer.column(role)]

    def _numbers_rows(self, column: ColumnPair) -> bool:
        has_role = any(column.newer is self.newer.column(role) for role in self.newer.roles)
        return not has_role and _counts_the_rows(column.earlier) and _counts_the_rows(column.newer)

    def _unnumbered(self) -> tuple[Mask, Mask]:
        if self.order is None:
            return np.ones(len(self.earlier), bool), np.ones(len(self.newer), bool)
        return self.order.earlier.blank, np.ones(len(self.newer), bool)

    def _pair(
        self, columns: Sequence[ColumnPair], earlier_rows: Mask | bool = True, newer_rows: Mask | bool = True
    ) -> None:
        unpaired = np.flatnonzero(~self.found & earlier_rows)
        # Of two equal rows, the one that was left out as a copy is the one that may have gone.
        unpaired = unpaired[np.argsort(self.earlier.left_out[unpaired], kind="stable")]
        if len(unpaired):
            places, partners = _pairs_by(columns, unpaired, np.flatnonzero(self.added & newer_rows))
            self.partner[places] = partners

    def _pair_near(self, earlier_rows: Mask, newer_rows: Mask, keeping: Sequence[ColumnPair]) -> None:
        """Pair the rows that differ in one column, which is none of `keeping`."""
        for changed in self.columns if len(self.columns) > 1 else ():
            if changed not in keeping:
                self._pair([column for column in self.columns if column is not changed], earlier_rows, newer_rows)

    def _pair_on_the_same_day(self) -> None:
        """Pair an asset's rows of one date or reading. Where exports only touch, the last day may gain orders."""
        if meter := self._of_role("age"):
            self._pair([*meter, *self._of_role("asset")], *self._unnumbered())
        last = self.earlier.last_date
        keys = [*self._of_role("date"), *self._of_role("asset")]
        if not (self.newer.dates < last).any():
            return
        overlaps = (self.earlier.dates[self.found] < last).any() or (self.newer.dates < last).mean() > 0.5
        earlier_rows, newer_rows = self._unnumbered()
        earlier_rows = earlier_rows & ((self.earlier.dates < last) | (overlaps & (self.earlier.dates == last)))
        self._pair_near(earlier_rows, newer_rows, keeping=keys)
        self._pair(keys, earlier_rows, newer_rows)

    def _stated_order(self, name: str) -> ColumnPair | None:
        if name == NO_ORDER_NUMBER:
            return None
        column = self.newer.sheet.column(name, "order_column")
        if (pair := next((pair for pair in self.columns if pair.newer is column), None)) is None:
            raise InputError(f"order_column: the earlier export has no column {name!r}. Name one that both have.")
        return pair

    def _found_order(self) -> ColumnPair | None:
        """The column that names each row in both exports: an order's number, or an asset with just one row."""
        named_first = sorted(self.columns, key=lambda column: _NUMBER_WORDS.isdisjoint(names.words(column.name)))
        return next(filter(self._identifies_rows, named_first), None)

    def _identifies_rows(self, column: ColumnPair) -> bool:
        sides = (column.earlier, column.earlier_codes), (column.newer, column.newer_codes)
        if any(side.blank.mean() > 0.2 or rounded_rows(side).any() for side, _ in sides if len(side.sheet)):
            return False
        distinct = min(len(np.unique(codes[~side.blank])) / (~side.blank).sum() for side, codes in sides if len(codes))
        roles = {role for role in self.newer.roles if column.newer is self.newer.column(role)}
        if roles:
            has_events = not {"date", "age"}.isdisjoint(self.newer.roles)
            return roles == {"asset"} and distinct == 1 and (not has_events or self.earlier.has_a_row_for_each_asset)
        if self._numbers_rows(column) and _NUMBER_WORDS.isdisjoint(set(names.words(column.name)) - {"id"}):
            return False
        is_named = not _NUMBER_WORDS.isdisjoint(names.words(column.name))
        lengths = to_numpy(pc.utf8_length(column.earlier.cells))
        is_alike = np.median(lengths) >= 4 and (lengths == np.median(lengths)).mean() > 0.8
        is_code = matches(column.earlier.cells, _LIKE_AN_IDENTIFIER).mean() > 0.8
        is_date = column.earlier.mostly(r"^\d{1,4}[-/]\w{1,3}[-/]\d{1,4}")
        if is_date or not is_code or not ((is_named and distinct > 0.5) or (is_alike and distinct > 0.95)):
            return False
        # A number that each export starts afresh is on another order each time.
        places, partners = _pairs_by([column], np.arange(len(self.earlier)), np.arange(len(self.newer)))
        keys = [*self._of_role("date"), *self._of_role("asset")]
        agree = np.all([key.earlier_codes[places] == key.newer_codes[partners] for key in keys], axis=0)
        return not len(places) or not keys or bool(agree.mean() >= 0.5)
