"""A table of cells that knows its file, its row numbers and which rows were skipped."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from wearout.core.errors import InputError, suggestion
from wearout.core.notices import Notes
from wearout.data import names
from wearout.data.files.cells import (
    Cells,
    Grid,
    Mask,
    Places,
    as_text,
    distinct,
    folded,
    label_keys,
    matches,
    pc,
    quoted,
    texts,
    to_numpy,
    written,
)


class BadCells(InputError):
    """Some cells of a column cannot be used."""

    cause: tuple["Column", Mask, str]

    def __reduce__(self) -> Any:
        return InputError, self.args  # the sheet need not follow it to another process


@dataclass(frozen=True, eq=False)
class Sheet:
    """Some rows of a file. Every part taken from it shares its `notes` and `skipped`."""

    name: str
    label: str
    grid: Grid
    places: Places  # of these rows in the grid
    rows_read: int = 0
    decimal: str | None = None
    notes: Notes = field(default_factory=Notes)
    skipped: dict[str, Places] = field(default_factory=dict)  # row numbers by reason
    _texts: dict[int, Cells] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.places)

    @cached_property
    def rows(self) -> Places:
        """Row numbers, as a spreadsheet shows them."""
        return self.places + self.grid.header_row + 1

    @cached_property
    def columns(self) -> list["Column"]:
        return [Column(self, place, " ".join(name.split())) for place, name in enumerate(self.grid.names)]

    def get(self, name: str) -> "Column | None":
        """The column of this name, whatever its case and spacing."""
        for same in (str.strip, str.casefold, names.key):
            found = [column for column in self.columns if column.name and same(column.name) == same(name)]
            if len(found) > 1 and not all(column.cells.equals(found[0].cells) for column in found):
                raise InputError(f"{self.label}: has {len(found)} columns named {name!r}. Rename all but one.")
            if found:
                return found[0]
        return None

    def column(self, name: str, key: str) -> "Column":
        """The column that a key names, which must exist."""
        if (column := self.get(name)) is None:
            advice = suggestion(name, [column.name[:60] for column in self.columns if column.name])
            raise InputError(f"{self.label}: has no column {name!r}, which {key} names. {advice}{self.grid.hint}")
        return column

    def take(self, rows: NDArray[Any]) -> "Sheet":
        """The rows picked by a mask or by ascending positions."""
        return self if rows.dtype == bool and rows.all() else replace(self, places=self.places[rows])

    def skip(self, rows: Mask, reason: str) -> "Sheet":
        """The other rows, with these counted under a reason."""
        if rows.any():
            self.skipped[reason] = np.append(self.skipped.get(reason, self.rows[:0]), self.rows[rows])
        return self.take(~rows)

    def select(self, where: Mapping[str, Any], contains: Mapping[str, Any]) -> "Sheet":
        """The rows that meet every condition. The others are counted as skipped."""
        sheet = self
        for key, conditions in (("where", where), ("contains", contains)):
            for name, wanted in conditions.items():
                column = sheet.column(name, key)
                sheet = sheet.skip(~column.selected(key, wanted), f"left out by {key} on {column.name!r}")
        return sheet


@dataclass(frozen=True, eq=False)
class Labels:
    """A column's different labels, sorted. Spellings that differ only in case or spacing are one label."""

    keys: Cells  # for comparing
    shown: Cells  # the commonest spelling
    codes: Places  # each row's label

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def text(self) -> NDArray[Any]:
        return to_numpy(self.shown)[self.codes]


@dataclass(frozen=True, eq=False)
class Column:
    sheet: Sheet
    place: int
    name: str

    @cached_property
    def cells(self) -> Cells:
        sheet, stored = self.sheet, self.sheet.grid.columns[self.place]
        if self.place not in sheet._texts:
            if 20 * len(sheet) < len(stored):
                return as_text(stored.take(sheet.places))
            sheet._texts[self.place] = as_text(stored)
        whole = sheet._texts[self.place]
        return whole if len(sheet) == len(whole) else whole.take(sheet.places)

    @cached_property
    def spellings(self) -> tuple[Cells, Places]:
        """The different cells, and each row's place among them."""
        return distinct(self.cells)

    @cached_property
    def blank(self) -> Mask:
        return to_numpy(pc.equal(self.cells, ""))

    @property
    def numeric(self) -> Mask:
        """The cells that the file stores as numbers, whose point is therefore a decimal point."""
        grid = self.sheet.grid
        if grid.numeric is not None:
            return grid.numeric[self.place][self.sheet.places]
        kind = grid.columns[self.place].type
        return np.full(len(self.sheet), pa.types.is_floating(kind) or pa.types.is_decimal(kind))

    def within(self, sheet: Sheet) -> "Column":
        """The same column in another part of the file."""
        return sheet.columns[self.place]

    def refuse(self, rows: Mask, fault: str) -> None:
        """Raise an error for the first of these rows, if there is one. `fault` follows its cell and gives a remedy."""
        if rows.any():
            error = BadCells(f"{self.sheet.label}: {self.complaint(np.flatnonzero(rows), fault)}")
            error.cause = (self, rows, fault)
            raise error

    def complaint(self, rows: Places, fault: str) -> str:
        first, others = int(rows[0]), len(rows) - 1
        cell = self.cells[first].as_py()
        more = f" ({others:,} more {'row is' if others == 1 else 'rows are'} like it.)" if others else ""
        return (
            f"row {self.sheet.rows[first]}, column {self.name!r}: "
            f"{quoted([cell]) if cell else 'an empty cell'} {fault}{more}"
        )

    def require(self, rows: Mask | bool = True) -> None:
        self.refuse(self.blank & rows, "cannot be used. Fill it in, or leave the row out with skip_rows.")

    def labels(self, *, loose: bool = False) -> Labels:
        """`loose` also makes 1.0 the same as 1, which suits codes but not names."""
        spellings, spelling = self.spellings
        keys, key = distinct(label_keys(spellings) if loose else folded(spellings))
        order = to_numpy(pc.sort_indices(keys))
        key = np.argsort(order)[key]
        # Ties go by the alphabet, so that the order of the rows does not matter.
        ranking = pa.table({"key": key, "rarity": -np.bincount(spelling, minlength=len(key)), "text": spellings})
        ranked = to_numpy(pc.sort_indices(ranking, [(name, "ascending") for name in ranking.column_names]))
        commonest = ranked[np.diff(key[ranked], prepend=-1) > 0]
        return Labels(keys.take(order), spellings.take(commonest), key[spelling])

    def text(self, *, required: Mask | bool = True) -> NDArray[Any]:
        """Each row's label, in one spelling."""
        self.require(required)
        return self.labels().text

    def among(self, wanted: Iterable[Any]) -> Mask:
        """The rows whose label is one of these."""
        if not (words := [written(value) for value in wanted]):
            return np.zeros(len(self.sheet), bool)
        spellings, spelling = self.spellings
        return to_numpy(pc.is_in(label_keys(spellings), label_keys(texts(words))))[spelling]

    def selected(self, key: str, wanted: Any, *, allow_none: bool = False) -> Mask:
        """The rows that meet one condition of `where` or `contains`."""
        values = [written(value) for value in (wanted if isinstance(wanted, list | tuple) else [wanted])]
        if key == "where":
            rows = self.among(values)
            present = to_numpy(pc.is_in(label_keys(texts(values)), label_keys(self.spellings[0])))
        else:
            keys = folded(self.cells)
            found = [to_numpy(pc.match_substring(keys, part)) for part in folded(texts(values)).to_pylist()]
            rows, present = np.any(found, axis=0), np.any(found, axis=1)
        absent = [value for value, there in zip(values, present, strict=True) if not there]
        if allow_none:
            return rows
        fault = f"no row of {self.name!r} {'is' if key == 'where' else 'contains'} {quoted(absent)}"
        if not rows.any():
            advice = suggestion(absent[0], [cell[:60] for cell in self.spellings[0][:2000].to_pylist()])
            advice = advice if key == "where" else "Try a shorter text."
            among = " among the rows still selected" if self.sheet.skipped else ""
            raise InputError(
                f"{self.sheet.label}: {key} leaves nothing: {fault}{among}. {advice}{self.sheet.grid.hint}"
            )
        if absent:
            self.sheet.notes.warn(
                "selection-absent", key, f"In {self.sheet.name}, {fault}, which {key} lists. Check the spelling."
            )
        return rows

    def mostly(self, pattern: str) -> bool:
        """Whether most of the first filled cells match a pattern."""
        cells = self.within(self.sheet.take(np.arange(min(len(self.sheet), 1000)))).cells
        return bool(2 * matches(cells, pattern).sum() > matches(cells, ".").sum())


def one_of(found: Collection[Column], key: str) -> Column | None:
    """The only candidate for a key, which is then reported as a choice."""
    if not found:
        return None
    column, *others = found
    if others:
        listed = quoted([each.name for each in found], 20)
        raise InputError(f"{column.sheet.label}: {key} could be any of the columns {listed}. Name one with {key}.")
    column.sheet.notes.choose("column-found", key, f"Took the column {column.name!r} as {key}.")
    return column
