"""A table of cells that knows its file, its row numbers and which rows were skipped."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from wearout.core.errors import InputError, suggestion
from wearout.core.notices import Notes, Notice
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
    some,
    texts,
    to_numpy,
    written,
)

_ERROR = r"^(#(REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!|SPILL!|CALC!|BEZUG!|WERT!)|Err:5\d\d)$"
_UNCALCULATED = "is a formula that was never calculated. Open the workbook in Excel or LibreOffice, and save it again."


class BadCells(InputError):
    """Some cells of a column cannot be used."""

    cause: tuple["Column", Mask, str]
    of_file: bool = False  # the remedy is a key for the whole file, so no asset is to be left out for it

    def __reduce__(self) -> Any:
        return self.worded(str(self)).__reduce__()  # the sheet need not follow it to another process


@dataclass(frozen=True, eq=False)
class Sheet:
    """Some rows of a file. Every part taken from it shares its `notes`, `skipped` and `used`."""

    name: str
    label: str
    grid: Grid
    places: Places  # of these rows in the grid
    rows_read: int = 0
    decimal: str | None = None
    notes: Notes = field(default_factory=Notes)
    skipped: dict[str, Places] = field(default_factory=dict)  # row numbers by reason
    used: set[str] = field(default_factory=set)  # column names
    ignored: frozenset[str] = frozenset()
    _texts: dict[int, Cells] = field(default_factory=dict)
    found: dict[str, str] = field(default_factory=dict)  # the columns taken unasked, by key; kept if the reading fails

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
            advice = suggestion(name, [each[:60] for each in self.names])
            fault = f"has no column {name!r}, which {key} names. {advice}{self.grid.hint}"
            raise self.error(fault, "column-absent", key, self.names, column=name)
        return column.use()

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns if column.name]

    def error(self, fault: str, code: str, key: str, options: Iterable[Any] = (), **place: Any) -> InputError:
        """A fault of this file that a key settles."""
        return InputError(f"{self.label}: {fault}", code=code, key=key, file=self.label, options=options, **place)

    def afresh(self) -> "Sheet":
        """The same rows with an account of their own, for a reading that may be abandoned."""
        return replace(self, notes=Notes(dict(self.notes.notices)), skipped=dict(self.skipped), used=set(self.used))

    def unused(self) -> tuple[str, ...]:
        """The columns that played no part. One with neither a name nor a value is no column."""
        idle = [column for column in self.columns if column.name not in self.used]
        return tuple(c.name or f"(unnamed column {c.place + 1})" for c in idle if c.name or not c.blank.all())

    def unused_notice(self) -> list[Notice]:
        unused = self.unused()
        text = f"Not used from {self.name}: {quoted(unused, 30)}."
        return [Notice("unused-columns", None, text, "choice")] if unused else []

    def sample(self, size: int = 5000) -> "Sheet":
        """The first rows, which are enough to tell what kind of column each is."""
        return self if len(self) <= size else self.take(np.arange(size))

    def refuse_broken(self) -> None:
        """An error cell in a used column must not pass for an empty cell or a label."""
        for column in self.columns:
            if column.name in self.used and pc.any(pc.match_substring_regex(column.cells, "^[#=]")).as_py():
                column.refuse(column.broken, "")
                if count := int(matches(column.cells, "(?i)^#n/a$").sum()):
                    self.notes.warn(
                        "not-available",
                        None,
                        f"{column.name!r} has #N/A in {some(count, 'row')}, read as no value. If that is a failed "
                        "lookup, mend it; if no value is meant, empty the cells.",
                    )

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

    @cached_property
    def broken(self) -> Mask:
        """The cells that hold a spreadsheet's error, or a formula that was never calculated."""
        marked = self.sheet.grid.broken.get(self.place)
        return matches(self.cells, _ERROR) | (False if marked is None else marked[self.sheet.places])

    def use(self) -> "Column":
        self.sheet.used.add(self.name)
        return self

    def within(self, sheet: Sheet) -> "Column":
        """The same column in another part of the file."""
        return sheet.columns[self.place]

    def refuse(self, rows: Mask, fault: str, *, of_file: bool = False, **remedy: Any) -> None:
        """Raise an error for the first of these rows, if there is one. `fault` follows its cell and gives a remedy."""
        if rows.any():
            if self.broken[rows].any():
                rows, of_file, remedy = rows & self.broken, False, {}
                formula = self.cells[int(rows.argmax())].as_py().startswith("=")
                fault = _UNCALCULATED if formula else "is a spreadsheet's error, not a value. Mend the cell."
            label, row = self.sheet.label, int(self.sheet.rows[rows.argmax()])
            message = f"{label}: {self.complaint(np.flatnonzero(rows), fault)}"
            error = BadCells(message, file=label, row=row, column=self.name, **{"code": "bad-cell"} | remedy)
            error.cause, error.of_file = (self, rows, fault), of_file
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
        self.refuse(gaps := self.blank & rows, f"cannot be used. Fill it in{self.or_skip(gaps)}.")

    def or_skip(self, rows: Mask) -> str:
        """The offer of skip_rows, but only for a stray row: many rows alike are data, and often the survivors."""
        if not 0 < rows.sum() <= max(1, min(20, len(rows) // 100)):
            return ""
        return f", or if it is no record of a unit, leave it out with skip_rows = {self.sheet.rows[rows].tolist()}"

    def labels(self, *, loose: bool = False) -> Labels:
        """`loose` also makes 1.0 the same as 1, which suits codes but not names."""
        spellings, spelling = self.spellings
        # pandas saves a whole column of numbers with .0 if one of its cells is empty.
        loose = loose or bool(matches(spellings[:1], r"^(\d+\.0)?$").all() and matches(spellings, r"^(\d+\.0)?$").all())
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
        self.use()
        values = [written(value) for value in (wanted if isinstance(wanted, list | tuple) else [wanted])]
        self.refuse(self.broken, "", of_file=True)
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
            fault = f"{key} leaves nothing: {fault}{among}. {advice}{self.sheet.grid.hint}"
            raise self.sheet.error(fault, "nothing-selected", key, column=self.name)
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
        pair = " If two of them bound the age at failure, name those with lower and upper instead." * (key == "time")
        fault = f"{key} could be any of the columns {listed}. Name one with {key}.{pair}"
        raise column.sheet.error(fault, "column-unclear", key, [each.name for each in found])
    column.sheet.found[key] = column.name
    column.sheet.notes.choose("column-found", key, f"Took the column {column.name!r} as {key}.")
    return column
