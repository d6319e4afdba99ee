"""Reads a library: a row for each component, and a column for each life key."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.schema import validated
from wearout.core.typed_text import is_inline
from wearout.data import names
from wearout.data.columns.numbers import missing
from wearout.data.files.cells import quoted
from wearout.data.files.sheet import Sheet, SheetColumn
from wearout.models.borrowed_spec import BorrowedPrior, LibrarySpec
from wearout.models.families import FAMILIES
from wearout.models.families.matching import is_plain
from wearout.models.families.restated import SIZES
from wearout.models.priors.quantities import Unit, quantity_in, unit_from
from wearout.models.spec import LifeSpec
from wearout.reports.numbers import counted
from wearout.reports.page import Verdict
from wearout.workflows.kinds.kind import FileKind, ReadSettings
from wearout.workflows.kinds.library.cells import UnclearMarkError, cell_value, decimal_mark

# Headings that stand for a key, beside its own name, without case, spaces or punctuation.
_OTHER_HEADINGS = {
    "component": "part parttype componentname componenttype name item equipment equipmenttype group",
    "family": "distribution",
    "shape": "beta β weibullshape weibullbeta",
    "scale": "eta η weibullscale weibulleta characteristiclife",
    "rate": "failurerate lambda λ",
    "b10": "b10life l10 l10life",
    "mtbf": "mttf meanlife",
    "time_unit": "unit units timeunits",
    "source": "reference sources",
}
_TEXT_KEYS = ("component", "family", "time_unit", "source", "failure_ages")
_NOT_COLUMNS = ("data", "group", "own_parameters", "pooling", "at", "effect_sigma", "frailty")


class _KeyColumn(NamedTuple):
    column: SheetColumn
    unit: Unit | None  # that its heading names


def _units_of_keys() -> dict[str, str | None]:
    """Every key that can be a column, with "time" or "rate" if it has a unit. Users' own families add theirs."""
    parameters = [*SIZES.values(), *(parameter for family in FAMILIES.values() for parameter in family.parameters)]
    keys = dict.fromkeys(key for key in BorrowedPrior.model_fields if key not in _NOT_COLUMNS)
    return keys | {parameter.name: parameter.unit for parameter in parameters}


def _key_of(heading: str, units: dict[str, str | None]) -> tuple[str, Unit | None] | None:
    """The key that a heading such as "MTBF (years)" stands for, and the unit that it names."""
    keys = {word: key for key, words in _OTHER_HEADINGS.items() for word in words.split()}
    keys |= {names.key(key): key for key in units}
    if names.key(heading) in keys:
        return keys[names.key(heading)], None
    for gap in reversed(list(re.finditer(r"[\s_,(\[]+(?:in\s)?|(?=/)", heading))):
        key, rest = keys.get(names.key(heading[: gap.start()])), heading[gap.end() :].strip(")] ").replace("_", " ")
        if key is None:
            continue
        if keys.get(names.key(rest)) == key:  # as in "Shape (β)"
            return key, None
        unit = unit_from(rest.removeprefix("1"))
        is_known = names.unit_of_word(unit.name) is not None
        if is_known and units[key] == ("rate" if unit.is_rate else "time"):
            return key, unit
    return None


def _key_columns(sheet: Sheet, spec: LibrarySpec, group_column: str | None) -> dict[str, _KeyColumn]:
    units, columns = _units_of_keys(), dict[str, _KeyColumn]()
    named = sheet.column(spec.component, "component") if spec.component else sheet.get("component")
    named = named or (sheet.get(group_column) if group_column else None)
    for column in sheet.columns:
        if column is named or column.name in sheet.ignored or not (found := _key_of(column.name, units)):
            continue
        if found[0] in columns and found[0] != "component":
            both = quoted([columns[found[0]].column.name, column.name])
            fault = f"the columns {both} would both give {found[0]}. Remove one, or list it in ignore."
            raise sheet.error(fault, "column-unclear", "ignore", column=column.name)
        columns.setdefault(found[0], _KeyColumn(column, found[1]))
    if not columns.keys() - {*_TEXT_KEYS, "trust"}:
        fault = (
            f"has no column that describes a life, among {quoted(sheet.names, 12)}. Name its columns as a life's keys, "
            f"such as component, shape, b10, mtbf, rate, time_unit and source.{sheet.grid.hint}"
        )
        raise InputError(f"{sheet.label}: {fault}", file=sheet.label)
    if named is None and "component" not in columns:
        named = sheet.columns[0]
        if any(named is taken.column for taken in columns.values()):
            raise sheet.error("has no column of component names. Add one.", "column-absent", "component", sheet.names)
        sheet.notes.choose("column-found", "component", f"Took the column {named.name!r} as component.")
    columns |= {"component": _KeyColumn(named, None)} if named else {}
    sheet.found["component"] = columns["component"].column.name
    for taken in columns.values():
        taken.column.use()
    return columns


def _family_named(text: str) -> str:
    by_key = {names.key(name): family.name for family in FAMILIES.values() for name in (family.title, family.name)}
    return by_key.get(names.key(text), text)


def _family_with(keys: dict[str, Any], preferred: str) -> str:
    """The family of a row that names none: the preferred one if that has the row's parameters, or else another."""
    parameters = {name for family in FAMILIES.values() for name in family.names if name in keys}
    families = sorted(FAMILIES.values(), key=lambda family: (not is_plain(family), family.name != preferred))
    suitable = (
        family.name
        for family in families
        if parameters <= set(family.names)
        and all(size in family.log_sizes for size in SIZES if size in keys)
        and (family.from_two_points or "survival" not in keys)
    )
    return next(suitable, preferred)


@dataclass(frozen=True, eq=False)
class Library:
    """A library once its columns are found. A row is read only when it is wanted, so a bad one stops no other."""

    sheet: Sheet
    columns: dict[str, _KeyColumn]
    rows: dict[str, list[int]]  # positions in the sheet, by component
    mark: str | None  # the decimal mark, if the file settles it

    @property
    def name(self) -> str:
        return self.sheet.name

    @property
    def rows_read(self) -> int:
        return self.sheet.rows_read

    @property
    def skipped_rows(self) -> dict[str, NDArray[np.int64]]:
        return self.sheet.skipped

    @property
    def unused_columns(self) -> tuple[str, ...]:
        return self.sheet.unused()

    @property
    def notices(self) -> tuple[Notice, ...]:
        return (*self.sheet.notes.notices, *self.sheet.unused_notice())

    def to_dict(self) -> dict[str, Any]:
        return {"file": self.name, "components": list(self.rows)}

    def _refuse(self, key: str, positions: list[int], fault: str, /, **details: Any) -> None:
        self.columns[key].column.refuse(np.isin(np.arange(len(self.sheet)), positions), fault, **details)

    def _mark_for(self, key: str, position: int, text: str) -> str | None:
        """The decimal mark of one cell. As in a log, a point is one unless the file has a European separator."""
        separator = self.sheet.grid.separator
        if self.columns[key].column.numeric[position]:
            return "."
        if self.mark is None and not _units_of_keys()[key]:
            return "," if re.search(r"\d,\d{3}", text) else "."  # no shape is in the thousands
        is_point = separator == "," or (separator != ";" and not re.search(r"\d,\d{3}", text))
        return self.mark or ("." if is_point else None)

    def _keys_at(self, position: int) -> dict[str, Any]:
        cells = {}
        for key, (column, _) in self.columns.items():
            self._refuse(key, [position] if column.broken[position] else [], "")
            if not missing(column)[position]:
                cells[key] = " ".join(column.cells[position].as_py().split())
        keys: dict[str, Any] = {key: cells[key] for key in ("component", "source") if key in cells}
        row_unit = unit_from(cells["time_unit"].removeprefix("1")) if "time_unit" in cells else None
        units = [row_unit]
        for key in (key for key in cells if key not in _TEXT_KEYS):
            unit = self.columns[key].unit or (row_unit if key == "rate" and row_unit and row_unit.is_rate else None)
            try:
                keys[key] = value = cell_value(cells[key], self._mark_for(key, position, cells[key]), unit)
                quantity = quantity_in(value) if isinstance(value, str) else None
            except UnclearMarkError as number:
                fault = f'has {number}, with a decimal mark or a thousands separator. Set decimal = "." or "," for it.'
                self._refuse(key, [position], fault, code="decimal-mark", key="decimal")
            except ValueError as error:
                self._refuse(key, [position], f"cannot be read: {str(error).rstrip('.')}.")
            if is_inline(cells[key]) and unit and (unit.size != 1 or unit.name != (row_unit or unit).name):
                self._refuse(key, [position], f"is a prior, which cannot be {unit}. Give it as a range.")
            units.append(quantity.unit if quantity else unit)
        if "family" in cells:
            keys["family"] = _family_named(cells["family"])
        if "failure_ages" in cells:
            keys["failure_ages"] = cells["failure_ages"].replace(",", ".").split()
        return keys | next(({"time_unit": unit.name} for unit in units if unit), {})

    def prior_of(self, component: str, preferred_family: str) -> dict[str, Any]:
        """A component's row, as the checked keys of a `BorrowedPrior`."""
        position, *repeats = self.rows[component]
        self._refuse("component", repeats, "has an earlier row too. Keep one, or choose one with where.")
        keys = self._keys_at(position)
        if not keys.keys() - {*_TEXT_KEYS, "trust"}:
            self._refuse("component", [position], "has no figures in its row. Fill them in, or remove the row.")
        keys.setdefault("family", _family_with(keys, preferred_family))
        try:
            validated(BorrowedPrior, keys)
        except InputError as error:
            key, row = str(error.key).partition("[")[0], int(self.sheet.rows[position])
            column = self.columns[key].column.name if key in self.columns else None
            place = f"row {row}, column {column!r}" if column else f"row {row}"
            message = f"{self.sheet.label}: {place}: {str(error).removeprefix(f'{error.key}: ')}"
            raise InputError(message, code="bad-cell", file=self.sheet.label, row=row, column=column) from None
        return keys


def _library_in(sheet: Sheet, spec: LibrarySpec, group_column: str | None) -> Library:
    sheet = sheet.select(spec.where, spec.contains)
    columns = _key_columns(sheet, spec, group_column)
    if (unnamed := columns["component"].column.blank).all():
        columns["component"].column.require()
    sheet = sheet.skip(unnamed, "names no component")
    columns = {key: _KeyColumn(column.within(sheet), unit) for key, (column, unit) in columns.items()}
    rows: dict[str, list[int]] = {}
    for position, component in enumerate(columns["component"].column.text()):
        rows.setdefault(component, []).append(position)
    figures = [column for key, (column, _) in columns.items() if key not in _TEXT_KEYS]
    written = (cell for column in figures for cell in column.cells.filter(~column.numeric).to_pylist())
    return Library(sheet, columns, rows, sheet.decimal or decimal_mark(written))


class LibraryFile(FileKind[LifeSpec, Library]):
    def read(self, sheet: Sheet, table: LifeSpec, settings: ReadSettings) -> Library:
        assert table.library is not None
        return _library_in(sheet, table.library, settings.group_column)

    def summary(self, records: Library) -> Verdict:
        keys = [key for key in records.columns if key not in _TEXT_KEYS]
        components = counted(len(records.rows), "component")
        return Verdict(
            f"{records.name} gives {', '.join(keys)} for {components}: {quoted(list(records.rows), 12)}.", ""
        )


KIND = LibraryFile()
