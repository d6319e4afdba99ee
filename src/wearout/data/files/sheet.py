"""`Sheet` and `SheetColumn`: a table of cells that tracks its file, its row numbers and the rows that were skipped."""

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
    count_with_noun,
    distinct_with_index,
    label_keys,
    matches,
    normalise_text,
    pc,
    quoted,
    text_array,
    to_numpy,
    value_as_text,
)

_ERROR = r"^(#(REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!|SPILL!|CALC!|BEZUG!|WERT!)|Err:5\d\d)$"
_UNCALCULATED = "is a formula that was never calculated. Open the workbook in Excel or LibreOffice, and save it again."


class BadCells(InputError):
    """Some cells of a column cannot be used."""

    cause: tuple["SheetColumn", Mask, str]  # the column, its bad rows, and what is wrong with them
    of_file: bool = False  # the fault is the whole file's, so do not just leave out the affected assets

    def __reduce__(self) -> Any:
        return self.worded(str(self)).__reduce__()  # pickle as a plain InputError, without the sheet


def unused_notice(file_name: str, unused: tuple[str, ...]) -> list[Notice]:
    text = f"Not used from {file_name}: {quoted(unused, 30)}."
    return [Notice("unused-columns", None, text, "choice")] if unused else []


@dataclass(frozen=True, eq=False)
class Sheet:
    """A selection of a file's rows. Every selection taken from it shares its `notes`, `skipped` and `used`."""

    name: str  # the file's name, for reports
    label: str  # its path as the user gave it, for errors
    grid: Grid
    places: Places  # the positions of these rows in the grid
    rows_read: int = 0
    decimal: str | None = None
    notes: Notes = field(default_factory=Notes)
    skipped: dict[str, Places] = field(default_factory=dict)  # row numbers by reason
    used: set[str] = field(default_factory=set)  # column names
    ignored: frozenset[str] = frozenset()  # the columns that the key `ignore` lists
    _texts: dict[int, Cells] = field(default_factory=dict)  # a cache of whole columns as text
    found: dict[str, str] = field(default_factory=dict)  # guessed column names by key; readable after an error

    def __len__(self) -> int:
        return len(self.places)

    @cached_property
    def rows(self) -> Places:
        """Row numbers, as a spreadsheet shows them."""
        return self.places + self.grid.header_row + 1

    @cached_property
    def columns(self) -> list["SheetColumn"]:
        return [SheetColumn(self, place, " ".join(name.split())) for place, name in enumerate(self.grid.names)]

    def get(self, name: str) -> "SheetColumn | None":
        """The column of this name, whatever its case and spacing."""
        for normalise in (str.strip, str.casefold, names.key):
            matching = [column for column in self.columns if column.name and normalise(column.name) == normalise(name)]
            if len(matching) > 1 and not all(column.cells.equals(matching[0].cells) for column in matching):
                raise InputError(f"{self.label}: has {len(matching)} columns named {name!r}. Rename all but one.")
            if matching:
                return matching[0]
        return None

    def column(self, name: str, key: str) -> "SheetColumn":
        """The column that a key names, which must exist."""
        if (column := self.get(name)) is None:
            advice = suggestion(name, [heading[:60] for heading in self.names])
            fault = f"has no column {name!r}, which {key} names. {advice}{self.grid.hint}"
            raise self.error(fault, "column-absent", key, self.names, column=name)
        return column.use()

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns if column.name]

    def error(self, fault: str, code: str, key: str, options: Iterable[Any] = (), **place: Any) -> InputError:
        """An error about this file. `key` is the study key that the user can set to correct it."""
        return InputError(f"{self.label}: {fault}", code=code, key=key, file=self.label, options=options, **place)

    def with_separate_notes(self) -> "Sheet":
        """A copy with its own notices, skipped rows and used columns, so a trial read leaves this sheet unchanged."""
        return replace(self, notes=Notes(dict(self.notes.notices)), skipped=dict(self.skipped), used=set(self.used))

    def unused(self) -> tuple[str, ...]:
        """The names of the columns that were not used, except those with neither a name nor a value."""
        unused = [column for column in self.columns if column.name not in self.used]
        return tuple(
            column.name or f"(unnamed column {column.place + 1})"
            for column in unused
            if column.name or not column.blank.all()
        )

    def unused_notice(self) -> list[Notice]:
        return unused_notice(self.name, self.unused())

    def sample(self, size: int = 5000) -> "Sheet":
        """The first rows, which are enough to tell what kind of column each is."""
        return self if len(self) <= size else self.take(np.arange(size))

    def refuse_broken(self) -> None:
        """Refuse spreadsheet errors in the used columns, so that none is read as an empty cell or a label."""
        for column in self.columns:
            if column.name in self.used and pc.any(pc.match_substring_regex(column.cells, "^[#=]")).as_py():
                column.refuse(column.broken, "")
                if count := int(matches(column.cells, "(?i)^#n/a$").sum()):
                    self.notes.warn(
                        "not-available",
                        None,
                        f"{column.name!r} has #N/A in {count_with_noun(count, 'row')}, read as no value. If that is a "
                        "failed lookup, mend it; if no value is meant, empty the cells.",
                    )

    def take(self, rows: NDArray[Any]) -> "Sheet":
        """The rows picked by a mask or by ascending positions."""
        return self if rows.dtype == bool and rows.all() else replace(self, places=self.places[rows])

    def skip(self, rows: Mask, reason: str) -> "Sheet":
        """The sheet without these rows, which are recorded as skipped for this reason."""
        if rows.any():
            self.skipped[reason] = np.append(self.skipped.get(reason, self.rows[:0]), self.rows[rows])
        return self.take(~rows)

    def select(self, where: Mapping[str, Any], contains: Mapping[str, Any]) -> "Sheet":
        """The rows that meet every condition. The others are counted as skipped."""
        sheet = self
        for key, conditions in (("where", where), ("contains", contains)):
            for name, wanted_values in conditions.items():
                column = sheet.column(name, key)
                sheet = sheet.skip(~column.selected(key, wanted_values), f"left out by {key} on {column.name!r}")
        return sheet


@dataclass(frozen=True, eq=False)
class Labels:
    """A column's distinct labels, sorted. Spellings that differ only in case or spacing are one label."""

    keys: Cells  # for comparing
    shown: Cells  # the commonest spelling
    codes: Places  # each row's index into the labels

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def text(self) -> NDArray[Any]:
        return to_numpy(self.shown)[self.codes]


@dataclass(frozen=True, eq=False)
class SheetColumn:
    """One column of a sheet, restricted to the sheet's rows."""

    sheet: Sheet
    place: int  # its position in the file, from 0
    name: str

    @cached_property
    def cells(self) -> Cells:
        sheet = self.sheet
        file_column = self.sheet.grid.columns[self.place]
        if self.place not in sheet._texts:
            if 20 * len(sheet) < len(file_column):
                return as_text(file_column.take(sheet.places))
            sheet._texts[self.place] = as_text(file_column)
        all_cells = sheet._texts[self.place]
        return all_cells if len(sheet) == len(all_cells) else all_cells.take(sheet.places)

    @cached_property
    def spellings(self) -> tuple[Cells, Places]:
        """The distinct cells, and each row's index into them."""
        return distinct_with_index(self.cells)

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
        flagged_by_workbook = self.sheet.grid.broken.get(self.place)
        return matches(self.cells, _ERROR) | (
            False if flagged_by_workbook is None else flagged_by_workbook[self.sheet.places]
        )

    def use(self) -> "SheetColumn":
        """Record that this column is used, and return it."""
        self.sheet.used.add(self.name)
        return self

    def within(self, sheet: Sheet) -> "SheetColumn":
        """The same column in another selection of the file's rows."""
        return sheet.columns[self.place]

    def refuse(self, rows: Mask, fault: str, *, of_file: bool = False, **details: Any) -> None:
        """Raise `BadCells` for the first of these rows, if there is any.

        In the message, `fault` follows the quoted cell and says what to do. `details` are passed on to the error.
        """
        if rows.any():
            if self.broken[rows].any():
                rows, of_file, details = rows & self.broken, False, {}
                formula = self.cells[int(rows.argmax())].as_py().startswith("=")
                fault = _UNCALCULATED if formula else "is a spreadsheet's error, not a value. Mend the cell."
            label = self.sheet.label
            row = int(self.sheet.rows[rows.argmax()])
            message = f"{label}: {self.complaint(np.flatnonzero(rows), fault)}"
            error = BadCells(message, file=label, row=row, column=self.name, **{"code": "bad-cell"} | details)
            error.cause, error.of_file = (self, rows, fault), of_file
            raise error

    def complaint(self, rows: Places, fault: str) -> str:
        """The message about bad cells: the first one's row and content, the fault, and how many more there are."""
        first, others = int(rows[0]), len(rows) - 1
        cell = self.cells[first].as_py()
        more = f" ({others:,} more {'row is' if others == 1 else 'rows are'} like it.)" if others else ""
        return (
            f"row {self.sheet.rows[first]}, column {self.name!r}: "
            f"{quoted([cell]) if cell else 'an empty cell'} {fault}{more}"
        )

    def require(self, rows: Mask | bool = True) -> None:
        """Refuse an empty cell in any of these rows."""
        self.refuse(gaps := self.blank & rows, f"cannot be used. Fill it in{self.skip_rows_advice(gaps)}.")

    def skip_rows_advice(self, rows: Mask) -> str:
        """A clause that suggests `skip_rows`, or "" if there are more than a few such rows.

        If many rows have the same fault they are real records, often the survivors, and skipping them biases the fit.
        """
        if not 0 < rows.sum() <= max(1, min(20, len(rows) // 100)):
            return ""
        return f", or if it is no record of a unit, leave it out with skip_rows = {self.sheet.rows[rows].tolist()}"

    def labels(self, *, loose: bool = False) -> Labels:
        """The column's distinct labels. `loose` also makes 1.0 the same as 1, which suits codes but not names."""
        spellings, spelling_index = self.spellings
        # pandas saves a whole column of numbers with .0 if one of its cells is empty.
        loose = loose or bool(matches(spellings[:1], r"^(\d+\.0)?$").all() and matches(spellings, r"^(\d+\.0)?$").all())
        keys, key = distinct_with_index(label_keys(spellings) if loose else normalise_text(spellings))
        order = to_numpy(pc.sort_indices(keys))
        key = np.argsort(order)[key]
        # Break ties alphabetically, so that the order of the rows does not matter.
        ranking = pa.table({"key": key, "rarity": -np.bincount(spelling_index, minlength=len(key)), "text": spellings})
        spelling_order = to_numpy(pc.sort_indices(ranking, [(name, "ascending") for name in ranking.column_names]))
        commonest = spelling_order[np.diff(key[spelling_order], prepend=-1) > 0]
        return Labels(keys.take(order), spellings.take(commonest), key[spelling_index])

    def text(self, *, required: Mask | bool = True) -> NDArray[Any]:
        """Each row's label, in its commonest spelling."""
        self.require(required)
        return self.labels().text

    def among(self, wanted: Iterable[Any]) -> Mask:
        """The rows whose label is one of these."""
        if not (words := [value_as_text(value) for value in wanted]):
            return np.zeros(len(self.sheet), bool)
        spellings, spelling_index = self.spellings
        return to_numpy(pc.is_in(label_keys(spellings), label_keys(text_array(words))))[spelling_index]

    def selected(self, key: str, wanted: Any, *, allow_none: bool = False) -> Mask:
        """The rows that meet one condition of `where` or `contains`."""
        self.use()
        values = [value_as_text(value) for value in (wanted if isinstance(wanted, list | tuple) else [wanted])]
        self.refuse(self.broken, "", of_file=True)
        if key == "where":
            rows = self.among(values)
            present = to_numpy(pc.is_in(label_keys(text_array(values)), label_keys(self.spellings[0])))
        else:
            keys = normalise_text(self.cells)
            hits = [to_numpy(pc.match_substring(keys, part)) for part in normalise_text(text_array(values)).to_pylist()]
            rows, present = np.any(hits, axis=0), np.any(hits, axis=1)
        absent = [value for value, is_present in zip(values, present, strict=True) if not is_present]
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


def only_candidate(candidates: Collection[SheetColumn], key: str) -> SheetColumn | None:
    """The only candidate column for a key, with a notice of the choice. None if none, and an error if several."""
    if not candidates:
        return None
    column, *others = candidates
    if others:
        candidate_names = quoted([candidate.name for candidate in candidates], 20)
        fault = f"{key} could be any of the columns {candidate_names}. Name one with {key}."
        if key == "time":
            fault += " If two of them bound the age at failure, name those with lower and upper instead."
        raise column.sheet.error(fault, "column-unclear", key, [candidate.name for candidate in candidates])
    column.sheet.found[key] = column.name
    column.sheet.notes.choose("column-found", key, f"Took the column {column.name!r} as {key}.")
    return column
