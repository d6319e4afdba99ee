"""One export of a log, opened so that its rows can be set against those of another."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.dates import DAY, dates, day_order
from wearout.data.columns.roles import named_columns
from wearout.data.files.cells import Mask, matches, with_numbered_columns
from wearout.data.files.sheet import Sheet, SheetColumn
from wearout.data.files.source import Source
from wearout.data.files.table import TOTAL_LABEL, read_table
from wearout.data.histories.silence import end_of_regular_orders
from wearout.data.spec import FileSpec


@dataclass(frozen=True, eq=False)
class Export:
    """Every row of a file, including those that the study leaves out."""

    sheet: Sheet
    roles: Mapping[str, str]  # the column that each key reads, such as "date"
    left_out: Mask  # the rows that `skip_rows` lists
    day_first: bool | None  # as the study states it, or else as an earlier export showed it
    is_stated: bool = False  # whether the study states `day_first`
    has_a_row_for_each_asset: bool = False  # so a later row of an asset corrects the earlier, and is no new event
    end: float = np.inf  # the end of the records by the study, in seconds since 1970

    @classmethod
    def open(cls, source: Source, spec: FileSpec) -> "Export":
        sheet = read_table(source, spec.model_copy(update={"skip_rows": [0]}), named_columns(spec))
        sheet = replace(sheet, grid=with_numbered_columns(sheet.grid))
        return cls(
            sheet,
            {},
            np.isin(sheet.rows, spec.skip_rows),
            spec.day_first,
            spec.day_first is not None,
            getattr(spec, "repair", None) == "none",
        )

    def __len__(self) -> int:
        return len(self.sheet)

    def take(self, rows: Mask) -> "Export":
        return replace(self, sheet=self.sheet.take(rows), left_out=self.left_out[rows])

    def with_roles(self, roles: Mapping[str, str]) -> "Export":
        return replace(self, roles=roles)

    def after(self, earlier: "Export") -> "Export":
        """The same export, whose dates are read as those of the earlier one wherever it shows nothing else."""
        column = earlier.column("date")
        return self if self.is_stated or column is None else replace(self, day_first=earlier.day_order_of(column))

    def column(self, role: str) -> SheetColumn | None:
        return self.sheet.get(self.roles[role]) if role in self.roles else None

    def day_order_of(self, column: SheetColumn) -> bool | None:
        shown = None if self.is_stated else day_order([column], None)
        return self.day_first if shown is None else shown

    def dates_in(self, column: SheetColumn) -> Array:
        """Seconds since 1970, with NaN for a cell that is no date."""
        return dates(column, self.day_order_of(column) is not False, required=False, checked=False)

    @cached_property
    def dates(self) -> Array:
        """Each row's date. All are NaN in a log that has none."""
        column = self.column("date")
        return np.full(len(self), np.nan) if column is None else self.dates_in(column)

    @cached_property
    def last_date(self) -> float:
        """The date of its latest orders. Work that is planned for after the end, and stray dates, do not count."""
        return end_of_regular_orders(self.dates[~self.left_out & (self.dates < self.end + DAY)])

    @cached_property
    def says_total(self) -> Mask:
        return np.asarray(np.any([matches(column.cells, TOTAL_LABEL) for column in self.sheet.columns], axis=0))

    def words(self, place: int) -> str:
        """A row's first cells, for a message."""
        cells = [column.cells[place].as_py() for column in self.sheet.columns[:8]]
        return ", ".join(cell[:40] for cell in cells if cell)


def shared_columns(earlier: Export, newer: Export) -> list[tuple[SheetColumn, SheetColumn]]:
    """The columns that both have: by the key that reads them, or else by their names."""
    by_name = {names.key(column.name): column for column in reversed(earlier.sheet.columns)}
    for role, name in newer.roles.items():
        if (column := earlier.column(role)) is not None and newer.sheet.get(column.name) is None:
            by_name[names.key(name)] = column
    pairs = [(by_name.pop(names.key(column.name), None), column) for column in newer.sheet.columns]
    return [(earlier_column, column) for earlier_column, column in pairs if earlier_column is not None]


def footers(earlier: Export, newer: Export) -> tuple[Mask, Mask]:
    """The rows of each that are no records: totals and remarks that were left out before, and those like them now.

    They differ from one export to the next, so they are known by their form and not by their contents.
    """
    pairs = shared_columns(earlier, newer)
    if not pairs or not earlier.left_out.any():
        return np.zeros(len(earlier), bool), np.zeros(len(newer), bool)
    blanks = np.vstack([np.column_stack([pair[side].blank for pair in pairs]) for side in (0, 1)])
    earlier_form, newer_form = np.split(np.unique(blanks, axis=0, return_inverse=True)[1].ravel(), [len(earlier)])
    unlike_a_record = ~np.isin(earlier_form, earlier_form[~earlier.left_out]) & np.isnan(earlier.dates)
    was_total = earlier.left_out & earlier.says_total
    was_remark = earlier.left_out & unlike_a_record & ("date" in earlier.roles)
    is_total = newer.says_total & np.isin(newer_form, earlier_form[was_total])
    is_remark = np.isin(newer_form, earlier_form[was_remark]) & np.isnan(newer.dates)
    # An order with neither date nor asset has the form of a remark, but remarks do not multiply.
    if is_remark.sum() > was_remark.sum():
        is_remark[:] = False
    return was_total | was_remark, is_total | is_remark
