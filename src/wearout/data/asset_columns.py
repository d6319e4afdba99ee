"""Reads further columns about a log's assets, which a decision asks for, from its register or from the log itself."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearout.core.errors import InputError, suggestion
from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.numbers import numbers, try_numbers
from wearout.data.columns.roles import named_columns
from wearout.data.files.cells import Mask, Places, matches, quoted, with_numbered_columns
from wearout.data.files.sheet import Sheet, SheetColumn, unused_notice
from wearout.data.files.table import read_table
from wearout.data.log import Log
from wearout.data.observations import Observations


def _keys(rows: Observations) -> Places:
    """What identifies each row's asset in any part of the log."""
    return rows.row if rows.position is None else rows.position


@dataclass(frozen=True, eq=False)
class AssetValues:
    """A number or a text for each asset of a log."""

    name: str  # of the column
    keys: Places  # sorted
    values: NDArray[Any]

    @classmethod
    def from_rows(cls, name: str, observed: Observations, values: NDArray[Any]) -> "AssetValues":
        keys, first_rows = np.unique(_keys(observed), return_index=True)
        return cls(name, keys, values[first_rows])

    def of(self, rows: Observations) -> NDArray[Any]:
        return self.values[np.searchsorted(self.keys, _keys(rows))]


class AssetColumns:
    """The files of a log, opened again."""

    def __init__(self, log: Log) -> None:
        assert log.files is not None
        self._log, self._sheets = log, dict[str, Sheet]()
        self._keys, self._first_rows = np.unique(_keys(log.observations), return_index=True)

    def _sheet(self, key: str) -> Sheet:
        if key not in self._sheets:
            assert self._log.files is not None
            spec, source = self._log.files[key]
            sheet = read_table(source, spec, named_columns(spec))
            self._sheets[key] = replace(sheet, grid=with_numbered_columns(sheet.grid, named_columns(spec)))
        return self._sheets[key]

    def _find(self, name: str, key: str) -> tuple[SheetColumn, Places]:
        """The column, and each asset's position in it, or -1. The register comes first, since it has every asset."""
        log, headings = self._log, []
        if log.timeline and log.timeline.register_row is not None:
            sheet = self._sheet("register")
            if column := sheet.get(name):
                return column, _places(sheet, log.timeline.register_row[self._first_rows])
            headings = sheet.names
        sheet = self._sheet("log")
        if (column := sheet.get(name)) is None:
            headings, files = [*headings, *sheet.names], " or ".join(each.label for each in self._sheets.values())
            text = f"{key}: there is no column {name!r} in {files}. {suggestion(name, headings)}"
            raise InputError(text, code="column-absent", key=key, column=name, options=headings)
        if log.timeline is None or "asset" not in log.columns:
            rows = np.zeros(len(self._keys), np.int64)
            np.maximum.at(rows, np.searchsorted(self._keys, _keys(log.observations)), log.observations.row)
            return column, _places(sheet, rows)
        return column, self._last_filled_orders(column, must_agree=key == "consequence")

    def _last_filled_orders(self, column: SheetColumn, *, must_agree: bool) -> Places:
        asset, log = column.sheet.column(self._log.columns["asset"], "asset").labels(), self._log
        filled, last = np.flatnonzero(~column.blank), np.full(len(asset), -1)
        np.maximum.at(last, asset.codes[filled], filled)
        if must_agree:
            codes = column.labels(loose=True).codes
            differs = ~column.blank & (codes != codes[last[asset.codes]])
            column.refuse(differs, "differs from a later row of its asset. Give each asset one value.")
        place_of = dict(zip((text.casefold() for text in asset.shown.to_pylist()), last.tolist(), strict=True))
        assert log.observations.asset is not None
        labels = (label.casefold() for label in log.observations.asset[self._first_rows])
        # A part's label has its side after its asset's name.
        return np.array([place_of.get(label, place_of.get(label.rpartition(" (")[0], -1)) for label in labels])

    def shown(self, name: str, key: str) -> AssetValues:
        """A column as it stands, with NaN or "" where an asset has no value."""
        column, places = self._find(name, key)
        values: Any = None if matches(column.cells, r"^0\d").any() else try_numbers(column)
        values, nothing = (column.text(required=False), "") if values is None else (values, np.nan)
        return AssetValues(column.name, self._keys, np.append(values, nothing)[places])

    def weights(self, name: str, key: str, needed: Mask, default: float | None) -> tuple[AssetValues, int]:
        """A column of numbers, 0 or more, for the assets of the `needed` observations; and how many took `default`."""
        column, places = self._find(name, key)
        is_needed = np.isin(self._keys, _keys(self._log.observations)[needed])
        cells = np.isin(np.arange(len(column.sheet)), places[is_needed])
        values: Array = np.full(len(cells) + 1, np.nan)
        values[np.flatnonzero(cells)] = numbers(column.within(column.sheet.take(cells)), required=False)
        unknown = is_needed & ~(values[places] >= 0)
        if default is None and unknown.any():
            remedy = f"Correct it, or give default_{key} for all such assets."
            column.refuse(cells & ~(values[:-1] >= 0), f"is no {key} of 0 or more. {remedy}", key=f"default_{key}")
            assert self._log.observations.asset is not None
            lacking = quoted(list(self._log.observations.asset[self._first_rows[unknown]]), 3)
            text = f"{column.sheet.label}: column {column.name!r} has no value for {lacking}. {remedy}"
            raise InputError(text, key=f"default_{key}")
        filled = np.where(unknown, default or 0.0, values[places])
        return AssetValues(column.name, self._keys, filled), int(unknown.sum())


def _places(sheet: Sheet, rows: Places) -> Places:
    places = np.minimum(np.searchsorted(sheet.rows, rows), len(sheet) - 1)
    return np.where(sheet.rows[places] == rows, places, -1)


def with_columns_used(log: Log, used: Collection[str]) -> Log:
    """The log without these among the columns that it reports as unused."""
    wanted, notices = set(map(names.key, used)), list(log.notices)

    def rest(name: str, unused: tuple[str, ...]) -> tuple[str, ...]:
        others = tuple(column for column in unused if names.key(column) not in wanted)
        if (before := unused_notice(name, unused)) and before[0] in notices:
            place = notices.index(before[0])
            notices[place : place + 1] = unused_notice(name, others)
        wanted.difference_update(map(names.key, unused))
        return others

    register = log.register and replace(
        log.register, unused_columns=rest(log.register.name, log.register.unused_columns)
    )
    return replace(log, register=register, unused_columns=rest(log.name, log.unused_columns), notices=tuple(notices))
